"""What the report says, without a browser."""

import html
import re
from dataclasses import replace

import numpy as np
import pytest
from export_plans import flown, spoke_plan

from mbsplan.planning.checks.verdict import Track
from mbsplan.report import formatting
from mbsplan.report.html.page import render_report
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
            ["4 UAVs cover 12 of 16 terminals", "4 terminals not covered", "75% of the weight"],
        ),
        ("left-out", ["3 terminals, weight 6", "The terrain hides them.", "x</b> (line 14)"]),
        ("notes", ["Line 18 has no position."]),
        ("changes", ["uav-02 station moves 200 m N", "uav-04 joins", "uav-09 is no longer"]),
        ("stations", ["the capacity, 12", "uav-01 cell 4 10 1", "uav-04, 990 m", "uav-04 relay"]),
        ("fleet", ["to cover all 5 This plan 4", "not ruled out", "5 UAVs: 36 (90%)"]),
        ("side-view", ["3 transit layers: 2 at 50 m, 1 at 63 m", "Over the terrain"]),
        ("timeline", ["from T+03:00 to T+08:00", "down by T+12:00", "window of 16 min 40 s"]),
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


def test_a_bound_over_terrain_says_what_it_leaves_out(full, small):
    assert "for flat ground; the terrain then cuts off 1 terminal" in text_of(full, "fleet")
    assert "flat ground" not in text_of(small, "fleet")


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
