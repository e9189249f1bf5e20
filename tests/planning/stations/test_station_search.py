"""Stations over made-up terrain and within a battery's reach, checked by separate code."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from flight_cases import GEOD, ORIGIN, metres, scenario, square, zone
from made_up_terrain import hills
from terrain_check import HANDSET_M, Raster

from mbsplan import InputError, plan_coverage
from mbsplan.geo.position import Position
from mbsplan.geo.terrain import Terrain
from mbsplan.placement.sampled import refinement, sampled_search
from mbsplan.planning.scenario import Deployed
from mbsplan.planning.site.operating_area import build_area
from mbsplan.planning.site.reach import Reach
from mbsplan.planning.stations.station_search import StationSearch

HILLS = hills(1, relief_m=130, cells=100)
POINTS_M = np.random.default_rng(0).uniform(-1500, 1500, (24, 2))


def shaped(height):
    east, north = np.meshgrid(*[np.arange(-2980, 3000, 40)] * 2)
    crs = f"+proj=aeqd +lat_0={ORIGIN[0]} +lon_0={ORIGIN[1]} +datum=WGS84"
    return Terrain("shaped", crs, (40, 0, -3000, 0, 40, -3000), height(east, north))


RIDGE = shaped(lambda east, _north: np.maximum(0, 400 - 2.0 * abs(east - 1020)))


def hilly(points_m=POINTS_M, **options):
    defaults = {"terrain": HILLS, "radius_m": 900, "endurance_s": None, "method": "best"}
    return scenario(points_m, **defaults | options)


def reasons(coverage):
    return {group.reason: list(group.terminals) for group in coverage.unserved}


def stations_m(coverage):
    return metres([s.lat for s in coverage.stations], [s.lon for s in coverage.stations])


def checked(given, coverage=None):
    """The coverage, once every link, hop, load and gap is confirmed."""
    coverage, terminals = coverage or plan_coverage(given), given.terminals
    raster = Raster.of(given.terrain)
    places = {s.uav_id: (s.lat, s.lon, s.alt_amsl_m) for s in coverage.stations}
    handsets_m = raster.height(terminals.lat, terminals.lon) + HANDSET_M
    for index, station in enumerate(coverage.stations):
        place, rows = places[station.uav_id], np.flatnonzero(coverage.assignment == index)
        assert terminals.weights[rows].sum() <= (given.capacity or np.inf)
        ends = [(terminals.lat[k], terminals.lon[k], handsets_m[k]) for k in rows]
        assert all(apart_m(place, end) <= given.radius_m - 3 for end in ends)
        if given.backhaul_range_m:
            site = given.homes[station.uplink_site or 0]
            antenna = site.lat, site.lon, raster.height(site.lat, site.lon)[0] + HANDSET_M
            ends.append(hop := places.get(station.uplink_uav_id, antenna))
            assert np.hypot(apart_m(place, hop), place[2] - hop[2]) <= given.backhaul_range_m
        assert all(raster.clearance(place, end, per_cell=6) >= 0 for end in ends)
    assert all(apart_m(a, b) >= given.gap_m for a, b in combinations(places.values(), 2))
    left_out = sorted(row for rows in reasons(coverage).values() for row in rows)
    assert left_out == np.flatnonzero(coverage.assignment < 0).tolist()
    return coverage


def apart_m(a, b):
    return GEOD.inv(a[1], a[0], b[1], b[0])[2]


@pytest.fixture(scope="module")
def over_hills():
    return checked(hilly())


def test_hills_take_more_stations_than_flat_ground_and_everyone_is_served(over_hills):
    flat = plan_coverage(hilly(terrain=None))
    count = len(over_hills.stations)
    assert not over_hills.unserved and flat.optimal and not over_hills.optimal
    assert over_hills.lower_bound <= len(flat.stations) < over_hills.candidate_bound <= count
    assert over_hills.headline.endswith("among the candidate positions")


def test_a_level_raster_gives_the_minimum_of_flat_ground():
    level = checked(hilly(terrain=shaped(lambda east, _north: 0.0 * east)))
    assert len(level.stations) == len(plan_coverage(hilly(terrain=None)).stations)
    assert level.optimal and not level.unserved


def test_a_scheme_keeps_its_own_stations_and_gains_more(over_hills):
    published = plan_coverage(hilly(terrain=None, method="strip"))
    repaired = checked(hilly(method="strip"))
    assert {(s.lat, s.lon) for s in published.stations} < {
        (s.lat, s.lon) for s in repaired.stations
    }
    assert not repaired.unserved and len(repaired.stations) >= len(over_hills.stations)


def test_a_relay_stands_on_the_ridge_that_hides_a_station_from_its_site():
    coverage = checked(hilly([(2000, 0)], terrain=RIDGE, radius_m=200, backhaul_range_m=2500))
    assert sorted(station.role for station in coverage.stations) == ["cell", "relay"]
    assert sorted(stations_m(coverage)[:, 0])[0] == pytest.approx(1020, abs=100)


def test_each_terminal_that_is_shut_out_gets_its_own_reason():
    points_m = [(0, 100), (-2600, 0), (0, -1200), (4000, 0)]
    options = {"terrain": RIDGE, "radius_m": 200, "endurance_s": "12min", "service_time_s": 60}
    options |= {"no_fly": (zone(square(-400, -1600, 400, -800)),)}
    with pytest.raises(InputError, match=r"1 terminal: row 4.*--partial"):
        plan_coverage(hilly(points_m, **options))
    found = reasons(checked(hilly(points_m, partial=True, **options)))
    assert found == {"battery": [1], "no-fly": [2], "no-terrain": [3]}
    mesa = shaped(lambda east, north: 400.0 * (np.hypot(east - 1500, north) < 600))
    given = hilly([(0, 100), (1500, 0)], terrain=mesa, radius_m=200, endurance_s="2h")
    assert reasons(checked(given)) == {"steep": [1]}


def test_hops_that_cannot_cross_a_zone_leave_out_those_beyond_it():
    wall = zone(square(-1400, -3500, -600, 3500))
    given = hilly([(0, 300), (-2000, 0)], terrain=RIDGE, radius_m=200, no_fly=(wall,))
    assert reasons(checked(replace(given, backhaul_range_m=600))) == {"backhaul": [1]}
    assert not checked(replace(given, backhaul_range_m=1000)).unserved


def test_a_short_fleet_serves_as_much_as_its_curve_says(over_hills):
    one, three = (checked(hilly(max_uavs=fleet)) for fleet in (1, 3))
    served = (three.assignment >= 0).sum()
    assert len(three.stations) == 3 and list(reasons(three)) == ["fleet"]
    assert served >= sum(sorted(s.terminal_count for s in over_hills.stations)[-3:])
    assert three.coverage_curve[2] == served and three.coverage_curve[-1] == len(POINTS_M)
    assert three.coverage_curve[0] == pytest.approx((one.assignment >= 0).sum(), abs=1)


def test_a_crowd_is_shared_within_the_capacity_and_linked():
    crowd_m = np.random.default_rng(1).normal((900, 900), 15, (30, 2))
    coverage = checked(hilly(crowd_m, capacity=6, backhaul_range_m=1000))
    assert not coverage.unserved
    assert coverage.lower_bound == 5 <= len(coverage.stations) <= 6


def test_a_replan_moves_nothing_that_still_serves(over_hills):
    earlier = [
        Deployed(s.uav_id, Position(*ORIGIN), Position(s.lat, s.lon)) for s in over_hills.stations
    ]
    same = checked(replace(hilly(seed=5), previous=tuple(earlier)))
    assert [(s.uav_id, s.moved_m) for s in same.stations] == [(uav.id, 0) for uav in earlier]
    more = checked(replace(hilly([*POINTS_M, (2700, 3500)]), previous=tuple(earlier)))
    assert [s.moved_m for s in more.stations] == [0] * len(earlier) + [None]


@pytest.mark.parametrize("options", [{}, {"capacity": 40}, {"backhaul_range_m": 1500}])
def test_terminals_outside_the_sample_are_all_served(monkeypatch, options):
    for name in "_ALL_LISTED", "_LISTED", "_LISTED_PER_STATION", "_COVER_ROUNDS":
        monkeypatch.setattr(sampled_search, name, 2)
    monkeypatch.setattr(refinement, "_CLOSING_ROUNDS", 0)
    monkeypatch.setattr(refinement, "_LISTED_PER_ROUND", 5)
    points_m = np.random.default_rng(2).uniform(-1200, 1200, (150, 2))
    assert not checked(hilly(points_m, **options)).unserved


@pytest.mark.parametrize("terrain", [HILLS, None])
def test_a_second_run_keeps_out_of_the_places_that_failed(terrain):
    given = hilly(POINTS_M[:12], terrain=terrain, endurance_s="1h", ceiling_m=400)
    area = build_area(given)
    reach, search = Reach(given, area), StationSearch(given, area)
    first = search.run(reach).stations[0]
    second = search.run(reach.without(area.frame.to_local([first.lat], [first.lon]), 150))
    assert not second.unserved
    assert min(apart_m((s.lat, s.lon), (first.lat, first.lon)) for s in second.stations) > 149.9
    if terrain is not None:
        checked(given, second)


def test_ctrl_c_keeps_a_whole_placement_and_ends_later_runs_too():
    statuses = []

    def progress(status):
        statuses.append(status)
        if len(statuses) == 3:
            raise KeyboardInterrupt

    given = hilly(time_limit_s=3600)
    search = StationSearch(given, build_area(given), progress)
    for _ in range(2):
        coverage = checked(given, search.run())
        assert not coverage.unserved and "interrupted" in coverage.notes[-1]
    assert len(statuses) <= 5


def test_on_flat_ground_a_fleet_and_its_curve_keep_within_the_battery():
    points_m = [(0, 500), (0, 520), (900, 0), *[(0, -9000 + k) for k in range(5)]]
    given = hilly(points_m, terrain=None, radius_m=200, max_uavs=1)
    assert plan_coverage(given).coverage_curve == (5, 7, 8)
    within = plan_coverage(
        hilly(points_m, terrain=None, radius_m=200, max_uavs=1, endurance_s=1800)
    )
    assert within.coverage_curve == (2, 3)
    assert reasons(within) == {"fleet": [2], "battery": [3, 4, 5, 6, 7]}


def test_a_cell_that_cannot_reach_the_ground_is_not_blamed_on_the_terrain():
    given = hilly([(0, 0)], terrain=RIDGE, radius_m=8)
    assert reasons(StationSearch(given, build_area(given)).run()) == {"range": [0]}
