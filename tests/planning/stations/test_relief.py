from itertools import combinations
from pathlib import Path

import numpy as np
from flight_cases import GEOD, metres, scenario, square, zone
from plan_audit import faults

from mbsplan import load_scenario, make_plan, plan_coverage, save_plan
from mbsplan.planning.site.operating_area import build_area
from mbsplan.planning.site.reach import Reach
from mbsplan.planning.stations.relief import ring_places

RELIEF = {"relief": True, "service_time_s": "6h", "endurance_s": "30min", "method": "best"}
PAPER = Path(__file__).parents[3] / "missions/paper.toml"


def crews(coverage):
    return [[point.uav_id for point in station.hover_points] for station in coverage.stations]


def test_the_paper_s_setting_takes_at_most_24_aircraft_or_22_on_a_longer_battery():
    plan = make_plan(load_scenario(PAPER, relief=True, service_time_s="6h"))
    assert len(plan.uavs) <= 24 and (plan.coverage.assignment >= 0).all()
    assert not list(faults(plan))
    count = len(plan.stations)
    assert [crew[0] for crew in crews(plan.coverage)] == list(range(1, count + 1))
    assert [uav.id for uav in plan.uavs] == list(range(1, len(plan.uavs) + 1))
    longer = load_scenario(PAPER, relief=True, service_time_s="6h", endurance_s="45min")
    assert len(plan_coverage(longer).hover_points) <= 22


def test_a_station_moves_towards_the_site_to_save_an_aircraft():
    # Two aircraft can hold a station 1,400 m out, but not one at 1,800 m.
    (station,) = plan_coverage(scenario([(1800, 0)], radius_m=500, **RELIEF)).stations
    assert len(station.hover_points) == 2
    (station,) = plan_coverage(scenario([(1800, 0)], radius_m=100, **RELIEF)).stations
    assert len(station.hover_points) == 3
    for a, b in combinations(station.hover_points, 2):
        assert GEOD.inv(a.lon, a.lat, b.lon, b.lat)[2] >= 13
    away_m = np.hypot(
        *(metres(*np.transpose([(p.lat, p.lon) for p in station.hover_points])) - [1800, 0]).T
    )
    assert station.farthest_m == round(away_m.max(), 2) <= 97


def test_two_near_stations_beat_one_far_one():
    # The one place that serves both is 3,000 m from either site, and takes five aircraft.
    terminals, homes = [(0, -900), (0, 900)], [(0, -3000), (0, 3000)]
    coverage = plan_coverage(scenario(terminals, homes, radius_m=930, **RELIEF))
    assert list(map(len, crews(coverage))) == [2, 2]


def test_the_fleet_counts_aircraft():
    terminals = [(500, 0), (500, 1), (-500, 0), (0, 2000), (1, 2000), (2, 2000)]
    for fleet, served in (2, 2), (4, 3), (5, 5):
        coverage = plan_coverage(scenario(terminals, radius_m=100, max_uavs=fleet, **RELIEF))
        assert (coverage.assignment >= 0).sum() == served
        assert len(coverage.hover_points) <= fleet


def test_no_hover_point_lies_in_a_zone():
    near = scenario([(500, 0)], no_fly=(zone(square(400, 100, 600, 200)),), **RELIEF)
    area = build_area(near)
    # The frame's origin is the terminal. The buffer starts 80 m north, and a ring is 13.3 m wide.
    counts, places = ring_places(near, area, Reach(near, area), np.array([[0, 70.0], [0, 76.0]]))
    assert counts.tolist() == [2, 0]
    assert np.isfinite(places[0]).all() and np.isnan(places[1]).all()


def test_a_replan_keeps_its_aircraft_and_uses_those_set_free(tmp_path):
    first = make_plan(scenario([(600, 0), (-600, 0)], **RELIEF))
    save_plan(first, tmp_path)
    (east,) = (
        crew for crew, s in zip(crews(first.coverage), first.stations, strict=True) if s.lon > 8
    )
    moved = plan_coverage(scenario([(600, 0), (0, 2000)], previous=tmp_path, **RELIEF))
    assert east in crews(moved) and not moved.stood_down
    assert sorted(point.uav_id for point in moved.hover_points) == [1, 2, 3, 4, 5]
    fewer = plan_coverage(scenario([(600, 0)], previous=tmp_path, **RELIEF))
    assert crews(fewer) == [east] and set(fewer.stood_down) == {1, 2, 3, 4} - set(east)
