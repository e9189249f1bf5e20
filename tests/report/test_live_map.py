"""The live map: its server, and its page in headless Chromium."""

import json
import math
import socket
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

import chromium
import pytest
from chromium import expect, tip_at
from export_plans import HOME, ODD_NAMES, away, spoke_plan

from mbsplan.errors import InputError
from mbsplan.report.live.server import LiveMap
from mbsplan.report.live.snapshot import Alert, LiveAircraft, Snapshot
from mbsplan.report.scene import Scene

browser = chromium.browser


def ask(live, path="/state", method="GET", **headers):
    with closing(HTTPConnection(urlsplit(live.url).netloc, timeout=30)) as connection:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read()


def holding(station, **changes):
    known = {"height_m": 100, "battery_percent": 80, "off_corridor_m": 0.3, "is_serving": True}
    return LiveAircraft(
        station.uav_id, "on station", station.lat, station.lon, is_airborne=True, **known | changes
    )


@contextmanager
def watching(browser, live):
    """The page must raise nothing, and ask for nothing from anywhere else."""
    with browser.new_context(viewport={"width": 1400, "height": 900}) as context:
        page, troubles = context.new_page(), []
        page.on("pageerror", lambda error: troubles.append(str(error)))
        page.on("request", lambda r: r.url.startswith(live.url) or troubles.append(r.url))
        page.goto(live.url)
        yield page
    assert troubles == []


@pytest.fixture(scope="module")
def served(small):
    with LiveMap(Scene(small)) as live:
        yield live


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("127.0.0.1:1234", 200),
        ("LOCALHOST", 200),
        ("maps.example", 403),
        ("localhost.example:80", 403),
        ("", 403),
    ],
)
def test_it_answers_only_requests_addressed_to_this_computer(served, host, status):
    assert [ask(served, path, Host=host)[0] for path in ("/", "/state")] == [status, status]


def test_it_listens_on_loopback_takes_no_command_and_serves_no_file(served):
    assert served._server.socket.getsockname()[0] == "127.0.0.1"
    assert [ask(served, method=method)[0] for method in ("POST", "PUT", "DELETE")] == [501] * 3
    assert [ask(served, path)[0] for path in ("/recall", "/plan.json")] == [404, 404]


def test_a_port_in_use_is_refused_in_words(small):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"cannot use port {port} .*another port"):
            LiveMap(Scene(small), port)


def test_figures_that_are_not_known_stay_valid_json(served):
    served.show(Snapshot(None, (LiveAircraft(2, "waiting", math.nan, 8.5, math.inf),)))
    state = json.loads(ask(served)[1], parse_constant=pytest.fail)
    first, second, _ = state["aircraft"]
    assert first is None and second["at"] is None and second["height"] is None


def test_the_page_follows_a_flight_to_its_end(browser):
    plan = spoke_plan(4)
    one, two, three, _ = plan.stations
    with LiveMap(Scene(plan)) as live, watching(browser, live) as page:
        expect(page.locator("#contact")).to_have_text("Waiting for the aircraft")

        astray = LiveAircraft(3, "outbound", *away(HOME, 135, 400), 63, 19, 282.8, is_airborne=True)
        waiting = LiveAircraft(4, "waiting", *HOME, battery_percent=100, next_launch_s=215)
        alerts = Alert(60, None, ODD_NAMES[0], False), Alert(120, 3, "283 m off its corridor")
        live.show(Snapshot(125, (holding(one), holding(two), astray, waiting), alerts))
        expect(page.locator("#now-served dd")).to_have_text("8of 16 terminals")
        assert [row.split("\t") for row in page.locator("#aircraft tr").all_inner_texts()] == [
            ["uav-03", "outbound", "19%", "63 m", "282.8 m"],
            ["uav-01", "on station", "80%", "100 m", "0.3 m"],
            ["uav-02", "on station", "80%", "100 m", "0.3 m"],
            ["uav-04", "waiting, launch in 1 min 30 s", "100%", "–", "–"],
        ]
        assert page.locator("#alerts span").all_text_contents() == [
            "uav-03: 283 m off its corridor",
            ODD_NAMES[0],
        ]
        assert page.title().startswith("(1) ")
        assert tip_at(page, 283, -283) == "uav-03\nOutbound, 63 m above its pad"

        live.show(Snapshot(200, (holding(one), holding(two, silent_s=8), holding(three))))
        expect(page.locator("#now-airborne dd")).to_have_text("3of 4; 1 silent")
        assert page.inner_text("#now-served strong") == "8"

        expect(page.locator("#contact")).to_contain_text("No news from fly")
        live.close()
        expect(page.locator("#contact")).to_contain_text("fly has ended with 3 in the air")


def test_sixty_aircraft_and_no_service_without_backhaul(browser, full):
    plan = spoke_plan(60, each=1)
    with LiveMap(Scene(plan)) as live, watching(browser, live) as page:
        live.show(Snapshot(300, tuple(map(holding, plan.stations))))
        expect(page.locator("#aircraft tr.serving")).to_have_count(60)
    with LiveMap(Scene(full)) as live, watching(browser, live) as page:
        live.show(Snapshot(300, tuple(map(holding, full.stations[:3]))))  # The relay is not up.
        expect(page.locator("#now-served strong")).to_have_text("20")
        assert "8 of 16 terminals" in page.inner_text("#now-served")
