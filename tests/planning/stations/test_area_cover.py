"""Areas covered wholly, measured with shapely in a plane that the planner does not use."""

import json
from dataclasses import replace

import numpy as np
import pytest
import shapely
from flight_cases import degrees, metres, square, zone

from mbsplan import load_plan, load_scenario, make_plan, plan_coverage, save_plan
from mbsplan.planning.checks.area_check import check_areas
from mbsplan.planning.stations.area_rows import row_covers

L_SHAPE = shapely.box(-400, -300, 400, 300) - shapely.box(0, 0, 400, 300)


def in_degrees(shape):
    return shapely.transform(shape, lambda xy: degrees(xy)[:, ::-1])


def gap_m2(shape, centers_m, radius_m):
    disks = shapely.buffer(shapely.points(centers_m), radius_m, quad_segs=256)
    return (shape - shapely.union_all(disks)).area


def places_m(stations):
    return metres([station.lat for station in stations], [station.lon for station in stations])


def test_a_5_km_square_takes_at_most_45():
    shape = shapely.box(-2500, -2500, 2500, 2500)
    coverage = plan_coverage(load_scenario(in_degrees(shape), radius_m=500))
    assert coverage.lower_bound <= len(coverage.stations) <= 45
    assert gap_m2(shape, places_m(coverage.stations), 497) == 0


def test_rows_cover_any_rectangle():
    rng = np.random.default_rng(0)
    for _ in range(15):
        shape = shapely.affinity.rotate(
            shapely.box(0, 0, *rng.uniform(0.1, 9, 2)), rng.uniform(0, 90)
        )
        assert {gap_m2(shape, centers, 1.0001) for centers in row_covers(shape, 1.0)} == {0}


@pytest.mark.parametrize(
    "options",
    [{"capacity": 8}, {"no_fly": zone(square(-250, -200, -150, -100))}],
    ids=["capacity", "zone"],
)
def test_constraints_leave_no_gap(options):
    scenario = load_scenario(in_degrees(L_SHAPE), radius_m=250, method="spiral", **options)
    stations = plan_coverage(scenario).stations
    assert gap_m2(L_SHAPE, places_m(stations), 247) == 0
    assert sum(station.weight for station in stations) == pytest.approx(36, rel=0.01)
    assert max(station.weight for station in stations) <= options.get("capacity", 36)


@pytest.fixture(scope="module")
def plan():
    return make_plan(load_scenario(in_degrees(L_SHAPE), radius_m=300, homes=["47,8"]))


def test_a_plan_keeps_its_areas_and_a_replan_its_stations(plan, tmp_path, cli):
    assert gap_m2(L_SHAPE, places_m(plan.stations), 297) == 0
    save_plan(plan, tmp_path / "plan")
    assert load_plan(tmp_path / "plan").scenario.terminals == plan.scenario.terminals
    (path := tmp_path / "camp.geojson").write_text(shapely.to_geojson(in_degrees(L_SHAPE)))
    again = json.loads(cli("place", path, "--from", tmp_path / "plan", "--json").out)["stations"]
    assert [(s["lat"], s["lon"]) for s in again] == [(s.lat, s.lon) for s in plan.stations]


def test_the_check_finds_a_gap(plan):
    missions = {uav.id: uav.mission for uav in plan.uavs}
    assert [check.passed for check in check_areas(plan, missions)] == [True]
    link = replace(plan.coverage.link, radius_m=200)
    (check,) = check_areas(replace(plan, coverage=replace(plan.coverage, link=link)), missions)
    assert not check.passed and "gaps" in check.detail


def test_own_stations_are_told_their_share():
    shape = shapely.box(-200, -200, 200, 200)
    scenario = load_scenario(in_degrees(shape), radius_m=103, stations=degrees([(0, 0)]))
    (check,) = (check for check in make_plan(scenario).checks if check.name == "areas")
    assert check.passed and check.detail.startswith("19.6% ")  # π 100² of 400².
