"""The checks, on made-up telemetry whose right answers are known in closed form."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from sim_support import SITE, SITE_AMSL_M, offset, small_plan

from mbsplan.geo.position import Zone
from mbsplan.geo.terrain import Terrain
from mbsplan.planning.checks.flown.delivered_service import DeliveredService
from mbsplan.planning.checks.flown.flight_record import FlightRecord, FlownSortie
from mbsplan.planning.checks.flown.intervals import length_s, longest, runs_of
from mbsplan.planning.checks.flown.track_checks import check_flights
from mbsplan.planning.checks.flown.tracks import closest_pair
from mbsplan.planning.plan import HoverPoint, Unserved


def flight(east_m, *, station=(0, 80, 15), hold_s=30, via=None, end=(0, 0, 0), site=SITE, **rest):
    """Up in 10 s, out at 5 m/s in 16 s, and back the same way. Places are from the pad."""
    top, via = (0, 0, 15), via or (0, 40, 15)
    corners = np.array([(0, 0, 0), top, via, station, station, via, top, end], float)
    corner_s = np.cumsum([0, 10, 8, 8, hold_s, 8, 8, 10])
    time_s = np.arange(0, corner_s[-1] + 0.1, 0.5)
    east, north, up = (np.interp(time_s, corner_s, axis) for axis in corners.T)
    places = [offset(e + east_m, n, site) for e, n in zip(east, north, strict=True)]
    return FlightRecord(
        np.column_stack([time_s, places, up + SITE_AMSL_M]), **{"disarmed": True} | rest
    )


def checked(plan, flights):
    pairs = zip(plan.uavs, flights, strict=True)
    return check_flights(plan, [FlownSortie(uav.id, uav.launch_s, f) for uav, f in pairs])


def failures(plan, *flights):
    return {check.name: check.detail for check in checked(plan, flights)[0] if not check.passed}


def details(plan, *flights):
    checks = checked(plan, flights)[0]
    assert all(check.passed for check in checks), checks
    return {check.name: check.detail for check in checks}


@pytest.mark.parametrize("site", [SITE, (65.0, 179.9998), (0.0, 0.0)])
def test_a_good_flight_passes_with_its_figures(site):
    plan, flights = small_plan(site=site), [flight(0, site=site), flight(20, site=site)]
    found = details(plan, *flights)
    # Within 3 m for 0.6 s either side of the 30 s hold; the second launches 2 s later.
    assert "together for 29 s (15 s asked), from 28 s" in found["service window"]
    assert float(found["separation"].split(" are ")[1].split()[0]) == pytest.approx(20, abs=0.02)
    assert "took 82 s of 1,440 s" in found["endurance"]
    tracks = checked(plan, flights)[1]
    assert [track.on_station_s for track in tracks] == [(25.5, 56.5), (27.5, 58.5)]
    assert tracks[1].time_s.tolist() == list(range(2, 85))


def test_a_station_off_by_more_than_the_position_error():
    assert details(small_plan(), flight(0), flight(20, station=(0, 77.2, 15)))
    found = failures(small_plan(), flight(0), flight(20, station=(0, 76, 15)))
    assert found.keys() == {"stations", "service window"}
    assert "uav-02 came no nearer to its station than 4.0" in found["stations"]


def test_a_station_at_the_wrong_height():
    found = failures(small_plan(), flight(0, station=(0, 80, 25)), flight(20))
    assert {"stations", "coverage"} <= found.keys()


def test_a_terminal_out_of_range_is_named():
    found = failures(small_plan(), flight(0), flight(20, station=(0, 69, 15)))
    assert "for 0 s" in found["coverage"]
    assert "uav-02 did not reach farm 2" in found["coverage"]


def test_holds_that_are_long_enough_but_not_together():
    plan = small_plan()
    plan = replace(plan, uavs=(plan.uavs[0], replace(plan.uavs[1], launch_s=25.0)))
    found = failures(plan, flight(0), flight(20))
    assert found.keys() == {"service window", "coverage"}
    assert "uav-02 arrived at 50 s and uav-01 left at 56 s" in found["service window"]


def test_a_short_hold():
    found = failures(small_plan(), flight(0, hold_s=10), flight(20))
    assert found["stations"] == "uav-01 held its station for only 11 s"


def test_tracks_that_come_close_fail_even_at_different_times():
    plan = small_plan(hold_s=300)
    plan = replace(plan, uavs=(plan.uavs[0], replace(plan.uavs[1], launch_s=100.0)))
    found = failures(plan, flight(0, via=(10.5, 40, 15), hold_s=300), flight(20, hold_s=100))
    assert found.keys() == {"separation"}
    assert "uav-01 and uav-02, are 9.5" in found["separation"]


@pytest.mark.parametrize(
    ("changes", "name", "words"),
    [
        ({"end": (-5, 0, 0)}, "landing", "uav-01 came down 5.0 m from its pad"),
        ({"end": (0, 0, 12)}, "landing", "uav-01 disarmed at 12.0 m"),
        ({"disarmed": False}, "landing", "uav-01 was not seen to land"),
        ({"hold_s": 1400}, "endurance", "uav-01, took 1,452 s of 1,440 s"),
        ({"failsafe": "left its mission"}, "failsafes", "uav-01 left its mission"),
        ({"fault": "was lost"}, "flights", "uav-01 was lost"),
        ({"via": (0, 40, 8)}, "ground clearance", "uav-01 flew 8.0 m above the ground"),
        ({"via": (0, 40, 123)}, "ceiling", "uav-01 rose to 123.0 m"),
    ],
)
def test_each_miss_is_named(changes, name, words):
    assert words in failures(small_plan(), flight(0, **changes), flight(20))[name]


def test_a_uav_that_never_flew():
    found = failures(small_plan(), flight(0), FlightRecord.unflown("never took off"))
    assert found.keys() == {"flights", "stations", "service window", "coverage", "landing"}
    assert failures(small_plan(1), FlightRecord.unflown("x")) == {"flights": "uav-01 x"}


def test_a_no_fly_zone():
    ring = tuple(offset(*xy) for xy in ((-25, 30), (-25, 50), (-45, 50), (-45, 30)))
    plan = small_plan(1, no_fly=(Zone("mast", ring),))
    assert "25.0 m off" in details(plan, flight(0))["no-fly zones"]
    assert failures(plan, flight(0, via=(-10, 40, 15))) == {
        "no-fly zones": "uav-01 passed 15.0 m from 'mast'"
    }


def test_a_short_fleet_is_checked_on_what_it_promised():
    plan = small_plan(3, max_uavs=2)
    left_out = (Unserved("fleet", "too few UAVs", (2,)),)
    far = replace(plan.coverage, stations=plan.stations[:2], assignment=np.array([0, 1, -1]))
    plan = replace(plan, uavs=plan.uavs[:2], coverage=replace(far, unserved=left_out))
    flights = flight(0), flight(20, station=(-2, 78, 15))
    assert "the 2 of 3 terminals that the plan promised" in details(plan, *flights)["coverage"]
    greedy = replace(plan, coverage=replace(far, assignment=np.array([0, 1, 0])))
    assert "uav-01 did not reach farm 3" in failures(greedy, *flights)["coverage"]


@pytest.mark.parametrize(("range_m", "holds"), [(81.5, True), (81.0, False)])
def test_backhaul_hops_are_measured_in_three_dimensions(range_m, holds):
    plan = small_plan(backhaul_range_m=range_m)
    one, two = plan.stations
    stations = replace(one, uplink_site=0), replace(two, uplink_uav_id=1)
    plan = replace(plan, coverage=replace(plan.coverage, stations=stations))
    check = next(c for c in checked(plan, [flight(0), flight(20)])[0] if c.name == "backhaul")
    assert check.passed == holds
    assert f"uav-01 to its launch site, was {np.hypot(80, 15):.1f} m" in check.detail


def terrain_with_wall(north_m, height_m):
    step = 2 / 110_950
    heights = np.full((200, 200), SITE_AMSL_M)
    heights[150 - north_m // 2 - 1 : 150 - north_m // 2 + 1] += height_m
    grid = (step, 0, SITE[1] - 100 * step, 0, -step, SITE[0] + 150 * step)
    return Terrain("wall", "EPSG:4326", grid, heights)


def test_terrain_under_the_track_and_in_the_line_of_sight():
    assert details(small_plan(1, terrain=terrain_with_wall(100, 4)), flight(0))
    hidden = failures(small_plan(1, terrain=terrain_with_wall(100, 12)), flight(0))
    assert hidden.keys() == {"coverage"}
    low = failures(small_plan(1, terrain=terrain_with_wall(40, 9)), flight(0))
    assert low == {"ground clearance": "uav-01 flew 6.0 m above the ground (floor 10 m)"}


@pytest.mark.parametrize("seed", range(20))
def test_the_closest_pair_agrees_with_shapely(seed):
    random = np.random.default_rng(seed)
    flat = random.uniform(0, 200, (5, 1, 2)) + random.normal(0, 20, (5, 6, 2)).cumsum(axis=1)
    heights_m = random.permutation(5) * 4.0
    lines = shapely.linestrings(flat)
    gaps_m = np.hypot(shapely.distance(lines[:, None], lines), heights_m[:, None] - heights_m)
    np.fill_diagonal(gaps_m, np.inf)
    gap_m, i, j = closest_pair([np.c_[xy, [z] * 6] for xy, z in zip(flat, heights_m, strict=True)])
    assert gaps_m.min() - 0.002 <= gap_m <= gaps_m.min() + 0.011
    assert gaps_m[i, j] == pytest.approx(gap_m, abs=0.011)


def test_the_longest_interval():
    assert longest(runs_of(np.array([1, 0, 1, 1, 1, 0, 1, 1], bool))) == slice(2, 5)
    assert length_s(slice(2, 5)) == 0.5
    assert length_s(longest(runs_of(np.zeros(4, bool)))) == 0


def test_a_late_relief_cuts_off_the_stations_behind_it():
    """Each serves from 24.8 to 57.2 s after its launch, so 25 s apart they overlap by 7.3 s."""
    plan = small_plan(4, backhaul_range_m=100)
    points = [HoverPoint(s.uav_id, s.lat, s.lon, SITE_AMSL_M + 15) for s in plan.stations]
    stations = (
        replace(plan.stations[0], relief_points=tuple(points[:2]), uplink_site=0),
        replace(plan.stations[2], relief_points=tuple(points[2:]), uplink_uav_id=1),
    )
    coverage = replace(plan.coverage, stations=stations, assignment=np.array([0, 0, 1, 1]))
    plan, records = replace(plan, coverage=coverage), [flight(20 * n) for n in range(4)]
    flown = [
        FlownSortie(n + 1, 25 * turn + 15 * (first == 0 and turn == 150) + first, records[n])
        for turn in range(200)
        for first in (0, 2)
        for n in [first + turn % 2]
    ]
    gaps = DeliveredService(plan, flown).gaps(30, 5000)
    assert [gap.station for gap in gaps] == [0, 1]
    for gap in gaps:
        assert gap.start_s == pytest.approx(149 * 25 + 57.2, abs=1.5)
        assert gap.end_s == pytest.approx(150 * 25 + 15 + 24.8, abs=1.5)
