"""What the report says, without a browser."""

import base64
import html
import re
from dataclasses import replace

import numpy as np
import pytest
from export_plans import HOME, ODD_NAMES, away, flown, relief_plan, spoke_plan

from mbsplan.geo.position import SetAside, Zone
from mbsplan.inputs.terminals import Terminals
from mbsplan.planning.checks.verdict import Track
from mbsplan.planning.plan import Unserved
from mbsplan.report import formatting
from mbsplan.report.html import terminal_data
from mbsplan.report.html.page import render_report
from mbsplan.report.html.real_flight import served_over_time
from mbsplan.report.html.replay import TOLERANCE_M, needed
from mbsplan.report.scene import Scene


def text_of(plan, anchor, verdict=None):
    page = render_report(Scene(plan), verdict)
    pattern = (
        "<header>.*?</header>" if anchor == "header" else f'<section id="{anchor}".*?</section>'
    )
    part = re.search(pattern, page, re.S)[0]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", part)).split())


@pytest.mark.parametrize(
    ("anchor", "phrases"),
    [
        (
            "header",
            [
                "4 UAVs cover 12 of 16 terminals",
                "4 terminals not covered",
                "75% a weight of 30 of 40",
            ],
        ),
        ("left-out", ["3 terminals, weight 6", "The terrain hides them.", "x</b> (line 14)"]),
        ("notes", ["Line 18 has no position."]),
        ("changes", ["uav-02 station moves 200 m N", "uav-04 joins", "uav-09 is no longer"]),
        ("stations", ["the capacity, 12", "uav-01 cell 4 10 1", "uav-04, 990 m", "uav-04 relay"]),
        ("fleet", ["to cover all 5 This plan 4", "not ruled out", "5 UAVs: 36 (90%)"]),
        ("side-view", ["3 transit layers: 2 at 50 m, 1 at 63 m", "Over the terrain"]),
        ("timeline", ["for 5 min from T+03:00", "down by T+12:00", "window of 16 min 40 s"]),
        ("checks", ["✓ Separation", "28.3 m apart", "Not yet simulated"]),
        ("link-budget", ["Transmit power 20 16 dBm", "limited by the uplink"]),
        ("scenario", ["--backhaul-range 1,200 m", "--terrain slope.tif", "--endurance 30 min"]),
        ("launch-sheet", ["uav-02 T+00:10 20 m E 47.397700, 8.545872 uav-02.waypoints 2 T+11:40"]),
    ],
)
def test_each_section_tells_its_part(full, anchor, phrases):
    text = text_of(full, anchor)
    assert [phrase for phrase in phrases if phrase not in text] == []


def test_a_proof_is_claimed_only_where_there_is_one(small):
    assert "proven" in text_of(small, "header") and "is proven" in text_of(small, "fleet")
    unproven = replace(small, coverage=replace(small.coverage, optimal=False, lower_bound=2))
    assert "proven" not in text_of(unproven, "header") + text_of(unproven, "fleet")


def test_a_relief_plan_shows_its_bound_its_rota_and_its_supplies():
    plan = relief_plan(2, hours=72)
    assert "4 UAVs cover all 8 terminals for 3 d" in text_of(plan, "header")
    fleet = text_of(plan, "fleet")
    assert "Stations 2 Pooled bound 3 This plan 4" in fleet and "proven" not in fleet
    assert "19 batteries and 15 chargers" in fleet
    assert "1,040 sorties hold every station" in text_of(plan, "timeline")
    assert "1,040 batteries, if none is" in text_of(replace(plan, supplies=()), "launch-sheet")


@pytest.mark.parametrize(
    ("column", "words"),
    [("Population", "cover 30 of 40 people ✕ 10 people not"), ("jobs", "cover 12 of 16 terminals")],
)
def test_weights_are_called_people_only_where_their_source_says_so(full, column, words):
    old = full.scenario.terminals
    terminals = Terminals(old.lat, old.lon, old.weights, notes=[f"weights: {column!r}"])
    plan = replace(full, scenario=replace(full.scenario, terminals=terminals))
    assert words in text_of(plan, "header")


def test_zones_are_named_with_what_they_do(full):
    ring = tuple(away(HOME, bearing, 3000) for bearing in (0, 120, 240))
    aside = SetAside(Zone("Class C", ring), "its floor is at 900 m")
    zones = (*full.scenario.no_fly, Zone("Permit", ring, inclusion=True))
    plan = replace(
        full, scenario=replace(full.scenario, no_fly=zones, zones_set_aside=(aside,) * 2)
    )
    assert text_of(plan, "zones").endswith(
        f"{ODD_NAMES[0]} Blocks at every height Permit The UAVs stay inside it "
        "Class C Set aside: its floor is at 900 m"
    )
    ((_, inside),) = Scene(plan).boundaries
    assert inside.area == pytest.approx(3 * 3**0.5 / 4 * 3000**2, rel=1e-3)


def test_a_terminal_far_off_the_terrain_does_not_move_the_map(small):
    old = small.scenario.terminals
    terminals = Terminals([-33.9, *old.lat[1:]], [151.2, *old.lon[1:]])
    coverage = replace(
        small.coverage,
        assignment=np.r_[-1, small.coverage.assignment[1:]],
        unserved=(Unserved("no-terrain", "the terrain has no height there", (0,)),),
    )
    plan = replace(small, scenario=replace(small.scenario, terminals=terminals), coverage=coverage)
    assert np.abs(Scene(plan).bounds_m).max() < 1300
    assert "Add a --terrain file" in text_of(plan, "left-out")


def test_merged_terminals_keep_every_count_and_weight(monkeypatch):
    monkeypatch.setattr(terminal_data, "MOST_MARKS", 300)
    plan = spoke_plan(3, each=2000)
    old, weights = plan.scenario.terminals, np.arange(6000.0)
    scenario = replace(plan.scenario, terminals=Terminals(old.lat, old.lon, weights))
    data = terminal_data.terminal_data(Scene(replace(plan, scenario=scenario)))
    station, counts, merged = (
        np.frombuffer(base64.b64decode(data[name]), kind)
        for name, kind in (("station", "<i4"), ("counts", "<i4"), ("weights", "<f8"))
    )
    assert 150 < len(station) <= 300
    assert np.bincount(station, counts).tolist() == [2000] * 3
    assert np.bincount(station, merged).tolist() == weights.reshape(3, -1).sum(axis=1).tolist()


def test_service_is_delivered_only_while_the_relay_is_there_too(full):
    # UAVs 1 to 4 hold from 100, 110, 120 and 130 s, for 400 s. The first needs the fourth.
    times_s, shares = served_over_time(Scene(full), flown(full))
    assert times_s.tolist() == [0, 110, 120, 130, 500, 510, 520]
    assert shares.tolist() == [0, 0.25, 0.5, 0.75, 0.5, 0.25, 0]


def test_parameters_set_for_a_simulation_stand_beside_its_verdict(small):
    verdict = replace(flown(small), parameters=(("WPNAV_SPEED", 500.0),))
    assert "not ArduPilot, with WPNAV_SPEED=500" in text_of(small, "header", verdict)
    assert "--param WPNAV_SPEED=500" in text_of(small, "checks", verdict)


def test_the_simulator_and_a_failure_are_named(small):
    builtin = text_of(small, "header", flown(small))
    assert "Passed on the built-in simulator, which is not ArduPilot" in builtin
    failed = flown(small, simulator="ardupilot", passed=False)
    assert "Failed on ArduPilot SITL (ArduCopter 4.6.2)" in text_of(small, "header", failed)
    assert "✕ Landing Failed: 0.4 m off" in text_of(small, "checks", failed)


def test_a_flight_without_telemetry_has_no_slider(small):
    silent = replace(flown(small, passed=False), tracks=(Track(1, *np.empty((4, 0))),))
    assert "Play" in text_of(small, "map", flown(small))
    assert "Play" not in text_of(small, "map", silent)


def test_a_refusal_on_the_ground_is_not_called_a_flight(small):
    refused = replace(flown(small, simulator="ardupilot", passed=False), tracks=())
    text = text_of(small, "header", refused) + text_of(small, "checks", refused)
    assert "Verification failed, and nothing flew" in text and "ArduPilot" not in text


def test_one_uav_and_one_terminal():
    assert "1 UAV covers 1 terminal " in text_of(spoke_plan(1, each=1), "header")


def test_a_thinned_track_stays_true_at_every_moment():
    rng = np.random.default_rng(6)
    time_s = np.cumsum(rng.uniform(0, 0.4, 3000))
    corners_s = np.sort(rng.uniform(0, time_s[-1], 12))
    points_m = np.transpose([np.interp(time_s, corners_s, rng.uniform(0, 500, 12)) for _ in "xyz"])
    points_m += rng.normal(0, 0.02, points_m.shape)
    kept = needed(time_s, points_m)
    again_m = np.transpose([np.interp(time_s, time_s[kept], axis[kept]) for axis in points_m.T])
    assert kept.sum() < 100
    assert np.linalg.norm(again_m - points_m, axis=1).max() <= TOLERANCE_M


def test_rounding_hides_nobody():
    shares = [formatting.share(part, 100_000) for part in (0, 1, 50_000, 99_999, 100_000)]
    assert shares == ["0%", "0.1%", "50%", "99.9%", "100%"]
    numbers = [formatting.number(x) for x in (0, 0.00025, 10, 12.5, 99.99, 1234.4)]
    assert numbers == ["0", "0.00025", "10", "12.5", "100", "1,234"]
    assert [formatting.clock(x) for x in (59.6, 3725)] == ["01:00", "1:02:05"]


def test_times_count_from_the_first_launch_for_days():
    clocks = [formatting.launch_clock(x) for x in (-30, -0.2, 780, 86_399.6, 176_530)]
    assert clocks == ["T-00:30", "T+00:00", "T+13:00", "T+1d 00:00:00", "T+2d 01:02:10"]
    lengths = [formatting.duration(x) for x in (0, 750, 21_600, 266_400)]
    assert lengths == ["0 s", "12 min 30 s", "6 h", "3 d 2 h"]
