"""The report in headless Chromium, with the network off."""

import base64
import math
import re
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import chromium
import numpy as np
import pytest
from chromium import FIT_MARGIN_PX, expect, picture, settle, tip_at
from export_plans import HOME, ODD_NAMES, apart_m, behind_a_wall, flown, relief_plan, spoke_plan
from scipy.spatial.distance import pdist

from mbsplan.planning.plan import Unserved
from mbsplan.report.html import map_data

browser, report = chromium.browser, chromium.report

RECORD_TEXT = """() => {
    const context = document.getElementById("map-canvas").getContext("2d");
    context.fillText = (...what) => window.texts?.push([String(what[0]), what[1], what[2]]);
}"""
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
ONE_PIXEL = base64.b64decode("R0lGODlhAQABAIAAAP8A/wAAACwAAAAAAQABAAACAkQBADs=")


def slide(page, time_s):
    page.fill("#time", str(time_s))
    return page.inner_text("#fleet-state")


def test_the_slider_moves_the_uavs(report):
    plan = spoke_plan(4)
    with report(plan, flown(plan)) as page:
        assert slide(page, 0) == "0 airborne · 0 of 4 on station · 0 of 16 terminals served"
        on_the_ground = picture(page)
        assert tip_at(page, 0, 360).startswith("Corridor of uav-01")

        assert slide(page, 50).startswith("4 airborne · 0 of 4 on station")
        assert picture(page) != on_the_ground
        assert tip_at(page, 0, 360) == "uav-01\nIn flight at T+00:50, 50 m above its pad"

        assert slide(page, 105) == "4 airborne · 1 of 4 on station · 4 of 16 terminals served"
        assert tip_at(page, 0, 700).startswith("uav-01\nOn station at T+01:45, 100 m above")
        assert slide(page, 300).endswith("16 of 16 terminals served")
        assert slide(page, 630).startswith("0 airborne")

        slide(page, 1)
        page.click("#play")
        expect(page.locator("#clock")).not_to_have_text("T+00:01")
        assert "not ArduPilot" in page.inner_text(".replay")


def test_a_cell_serves_nobody_until_its_relay_is_there_and_lost_uavs_show(report, full):
    verdict = flown(full)
    one, two, *rest = verdict.tracks
    cut = {name: getattr(two, name)[:200] for name in ("time_s", "lat", "lon", "alt_amsl_m")}
    tracks = (one, replace(two, **cut, on_station_s=(110, 209)), *rest)
    with report(full, replace(verdict, tracks=tracks)) as page:
        assert slide(page, 105).endswith("1 of 4 on station · 0 of 16 terminals served")
        assert slide(page, 135).endswith("4 of 4 on station · 12 of 16 terminals served")
        assert slide(page, 300).endswith("1 without telemetry · 8 of 16 terminals served")


def test_pan_zoom_and_the_scale_bar(report):
    with report(spoke_plan(4)) as page:

        def pixels_a_metre():
            settle(page)
            metres = int(page.inner_text("#scale").removesuffix(" m"))
            return page.locator("#scale").bounding_box()["width"] / metres

        box, whole = page.locator("#map-canvas").bounding_box(), picture(page)
        fitted = (box["height"] - 2 * FIT_MARGIN_PX) / 2000
        assert pixels_a_metre() == pytest.approx(fitted, rel=0.01)
        assert tip_at(page, 700, 0).startswith("uav-02\n4 terminals on channel 2")
        assert tip_at(page, 0, 0).startswith("Launch site\n4 pads")

        page.mouse.down()
        tip_at(page, 300, -200)
        page.mouse.up()
        assert tip_at(page, 300, 500).startswith("uav-01\n")

        page.get_by_label("Zoom in").click()
        assert pixels_a_metre() == pytest.approx(2 * fitted, rel=0.01)
        page.locator("#map-canvas").press("0")
        assert picture(page) == whole


def test_every_layer_draws_and_one_uav_stands_out_everywhere(report, full):
    with report(full, flown(full)) as page:
        switches = page.locator("#layers input:not(#show-streets)").all()
        assert len(switches) == 14
        for switch in switches:
            before = picture(page)
            switch.click()
            assert picture(page) != before, switch.get_attribute("id")
            switch.click()
        page.click("#stations tr[data-uav='3']")
        assert page.inner_text("#launch-sheet tr.selected").startswith("uav-03")
        assert page.locator(".profile:visible").get_attribute("data-uav") == "3"


def test_names_stay_text_and_those_left_out_can_be_found(report, full):
    with report(full) as page:
        page.click("#left-out tr[data-terminal='12']")
        name, reason, weight, place = page.inner_text("#tip").split("\n")
        assert name == f"{ODD_NAMES[0]} (line 14)" and weight == "Weight 1"
        assert reason == "Not covered: the fleet is too small to reach them"
        terminals = full.scenario.terminals
        expected = terminals.lat[12], terminals.lon[12]
        assert tuple(map(float, place.split(","))) == pytest.approx(expected, abs=1e-6)
        assert page.locator("#injected").count() == 0


@pytest.mark.parametrize("home", [(-16.8, 179.9995), (89.99, -60.0)])
def test_the_map_is_true_at_the_date_line_and_the_pole(report, home):
    plan = spoke_plan(4, home=home)
    lost = Unserved("fleet", "too few", (5,))
    with report(replace(plan, coverage=replace(plan.coverage, unserved=(lost,)))) as page:
        page.click("#left-out tr[data-terminal='5']")
        shown = tuple(map(float, page.inner_text("#tip").split("\n")[-1].split(",")))
        terminals = plan.scenario.terminals
        assert apart_m(shown, (terminals.lat[5], terminals.lon[5])) < 0.1


def test_it_fits_a_phone(report, full):
    with report(full, flown(full), **PHONE) as page:
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert page.locator("#map-canvas").bounding_box()["width"] == 360


def test_a_finger_names_things_and_two_zoom(report):
    with report(spoke_plan(4), **PHONE) as page:
        canvas = page.locator("#map-canvas")
        canvas.tap()
        expect(page.locator("#tip")).to_contain_text("Launch site")
        assert page.inner_text("#scale") == "500 m"
        box, touch = canvas.bounding_box(), page.context.new_cdp_session(page)
        for kind, spread in ("touchStart", 20), ("touchMove", 40), ("touchMove", 80):
            y = box["y"] + box["height"] / 2
            fingers = [{"x": 180 + side * spread, "y": y, "id": side + 1} for side in (-1, 1)]
            touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
        expect(page.locator("#scale")).to_have_text("100 m")


def test_the_launch_sheet_prints_alone_on_one_page(report):
    with report(spoke_plan(11)) as page:

        def pages():
            return len(re.findall(rb"/Type /Page\b", page.pdf(format="Letter")))

        assert pages() > 2
        page.evaluate("() => { window.print = () => {}; }")
        page.click("#print-sheet")
        assert pages() == 1


def test_a_hundred_thousand_terminals(report):
    plan = spoke_plan(4, each=25_000)
    with report(plan, flown(plan)) as page:
        assert slide(page, 105).endswith("25,000 of 100,000 terminals served")
        assert "Served by uav-02" in tip_at(page, 700, 200)
        assert page.evaluate("document.querySelectorAll('*').length") < 2000


def test_the_signal_and_the_profile_show_a_shadow(report):
    with report(behind_a_wall()) as page:
        page.click("#left-out tr[data-terminal='0']")  # The map now spans 300 m each way from it.
        assert "Not covered: the terrain hides them" in page.inner_text("#profile-title")
        # The ridge, 100 m along, is 50 m high where the ray from 100 m to 1.5 m is at 34.3 m.
        ground, ray = (
            np.reshape(re.split("[ ,]", page.get_attribute(name, "points")), (-1, 2)).astype(float)
            for name in ("#profile .terrain", "#profile .ray")
        )
        x, y = ground[ground[:, 1].argmin()]
        height_m = 100 - 98.5 * (y - ray[0, 1]) / (ray[1, 1] - ray[0, 1])
        # Samples half a cell apart may miss a quarter of a crest that is one cell wide.
        assert 0.15 * x == pytest.approx(100, abs=4) and 37.4 < height_m < 50.1
        page.click("#profile-close")
        assert tip_at(page, 0, 100, span_m=600).startswith("No signal\nGround 400 m")
        # Free space, 100 m from under the UAV, against the edge: 20 log10(316 / 141), less error.
        assert tip_at(page, -150, 100, span_m=600).startswith("About 7 dB to spare")
        assert "Its link has 4." in tip_at(page, -300, 0, span_m=600)
        page.mouse.down()
        page.mouse.up()
        assert page.inner_text("#profile-title").startswith("From uav-01 to Terminal 2")
        page.click("#stations tr[data-uav='1']")
        page.click("#stations tr[data-uav='1']")
        assert page.inner_text("#profile-title").startswith("The corridor of uav-01")


def test_numbers_are_thinned_until_there_is_room_and_the_grid_is_true(report):
    with report(spoke_plan(130, each=1)) as page:
        page.evaluate(RECORD_TEXT)

        def texts():
            page.evaluate("window.texts = []")
            page.locator("#map-canvas").press("ArrowLeft")
            page.locator("#map-canvas").press("ArrowRight")
            settle(page)
            return {text: place for text, *place in page.evaluate("window.texts")}

        page.uncheck("#show-pads")
        drawn = texts()
        places = np.array([place for text, place in drawn.items() if text.isdigit()])
        assert 20 < len(places) < 130 and pdist(places).min() > 21
        box = page.locator("#map-canvas").bounding_box()
        south_m = (drawn["47.395°N"][1] - box["height"] / 2) * 2000 / (box["height"] - 44)
        assert south_m == pytest.approx(apart_m(HOME, (47.395, HOME[1])), abs=25)


def test_the_crew_sheet_and_the_rota_page_through_three_days(report):
    with report(relief_plan(2, hours=72), timezone_id="UTC") as page:
        rows = page.locator(".log li")
        assert rows.count() < 200
        assert rows.nth(4).inner_text().split("\n") == [
            *("T+10:30", "▼ lands", "uav-01", "pad 1", "+60 s in wind; next T+16:40")
        ]
        page.select_option("#shift", label="hours 25 to 30")
        page.fill("#first-launch", "2030-01-31T23:00")
        assert "Hour 25, from Fri 1 Feb, 23:00:00" in page.inner_text(".log h4").replace(
            "Fri,", "Fri"
        )
        assert rows.first.inner_text().startswith("23:02:00\n▲ launch\nuav-03")  # At 86,520 s.
        page.locator("#rota-start").press("End")
        assert page.locator("#timeline .tick:not(.left)").last.text_content().startswith("3 d")


def test_street_tiles_are_fetched_only_when_asked_for(report, monkeypatch):
    asked = []

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(200)
            self.end_headers()
            self.wfile.write(ONE_PIXEL)

    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setattr(map_data, "TILE_SERVER", f"http://127.0.0.1:{server.server_port}")
        try:
            with report(spoke_plan(4), offline=False) as page:
                settle(page)
                assert asked == []
                # The slippy-map formula, at the zoom whose pixels are nearest the map's 3 m.
                x = (HOME[1] + 180) / 360
                y = (1 - math.asinh(math.tan(math.radians(HOME[0]))) / math.pi) / 2
                with page.expect_response(f"**/15/{int(x * 2**15)}/{int(y * 2**15)}.png"):
                    page.check("#show-streets")
                assert "OpenStreetMap" in page.inner_text("#tile-credit")
        finally:
            server.shutdown()
