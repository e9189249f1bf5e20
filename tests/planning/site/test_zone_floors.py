"""Zones with heights and inclusion fences, from the file to the plan and to a replan."""

import json
from dataclasses import replace

import numpy as np
import pytest
import shapely
from flight_cases import ORIGIN, degrees, metres, samples_m, scenario, square, zone
from terminal_files import saved
from zone_files import FIELD, ed269, ed269_zone, fence_rows, polygon, shape_m

from mbsplan import InputError, MbsplanError, load_plan, load_scenario, make_plan, save_plan
from mbsplan.geo.position import Floor
from mbsplan.geo.terrain import Terrain
from mbsplan.planning.checks.safety import check_missions

BEYOND = [(900, 0)]
HOME_AT_400 = {"homes_m": None, "homes": (*ORIGIN, 400)}


def shelf(height_m, datum, corners_m=FIELD):
    return replace(zone(corners_m, name="Shelf"), floor=Floor(height_m, datum))


def terrain_of(height):
    crs = f"+proj=aeqd +lat_0={ORIGIN[0]} +lon_0={ORIGIN[1]} +datum=WGS84"
    east, north = np.meshgrid(*[np.arange(-1980, 2000, 40)] * 2)
    return Terrain("made-up", crs, (40, 0, -2000, 0, 40, -2000), height(east, north))


def flown_m(plan):
    return np.vstack([samples_m(uav.mission, 3) for uav in plan.uavs])


def failed(plan):
    checks = check_missions(plan, {uav.id: uav.mission for uav in plan.uavs})
    return {check.name: check.detail for check in checks if not check.passed}


@pytest.mark.parametrize(
    ("floor", "options", "blocks"),
    [
        ((130, "ground"), {}, False),
        ((110, "ground"), {}, True),
        ((110, "ground"), {"altitude_m": 60, "ceiling_m": 100}, False),
        ((125, "ground"), {"ceiling_m": 120}, True),
        ((540, "sea"), HOME_AT_400, False),
        ((530, "sea"), HOME_AT_400, True),
        ((600, "ellipsoid"), HOME_AT_400, True),
        ((914, "pressure"), HOME_AT_400, True),
        ((1981, "pressure"), HOME_AT_400, False),
        ((3000, "sea"), {}, True),
    ],
)
def test_which_floors_block(floor, options, blocks):
    found = scenario(BEYOND, no_fly=shelf(*floor), **options)
    assert (len(found.no_fly), len(found.zones_set_aside)) == (blocks, not blocks)
    (warning,) = found.warnings
    assert f"'Shelf' {'blocks' if blocks else 'is set aside'}: its floor" in warning


def test_only_a_zone_that_has_surely_ended_is_set_aside():
    zones = [replace(zone(FIELD, name=day), ends=day) for day in ("2020-01-01", "2999-01-01")]
    found = scenario(BEYOND, no_fly=zones)
    assert [zone.name for zone in found.no_fly] == ["2999-01-01"]
    assert "ended on 2020-01-01" in found.zones_set_aside[0].reason


def test_the_default_ceiling_makes_room_under_a_floor_at_the_legal_height():
    plan = make_plan(scenario(BEYOND, no_fly=shelf(120, "ground", square(-5e4, -5e4, 5e4, 5e4))))
    assert "ceiling is lowered to 110 m" in plan.scenario.warnings[0]
    assert flown_m(plan)[:, 2].max() <= 110


def test_a_floor_blocks_only_where_a_hill_lifts_the_flight_to_it():
    hill = terrain_of(lambda x, y: 400 + 150 * np.exp(-((x - 600) ** 2 + y**2) / 250**2))
    wide = shelf(600, "sea", square(-3000, -3000, 3000, 3000))
    plan = make_plan(scenario([(1300, 0)], no_fly=wide, terrain=hill))
    (part,) = plan.scenario.no_fly
    assert part.name == "Shelf"
    # The ground passes 600 - 120 - 20 m at 239 m from the summit.
    summit = shapely.Point(600, 0)
    assert summit.buffer(340).contains(shape_m(part))
    assert shape_m(part).contains(summit.buffer(239))
    assert flown_m(plan)[:, 2].max() < 590
    again = load_scenario(degrees([(1300, 0)]), previous=plan)
    assert again.no_fly == (part,)


def test_a_home_that_is_higher_than_the_terrain_counts_against_the_floor():
    level = terrain_of(lambda x, y: np.full(x.shape, 400.0))
    for home_m, blocks in (400, False), (450, True):
        options = {"homes": (*ORIGIN, home_m), "terrain": level, "no_fly": shelf(560, "sea")}
        assert bool(scenario(BEYOND, None, **options).no_fly) == blocks


def test_the_safety_check_finds_a_mission_raised_into_a_floor():
    plan = make_plan(scenario(BEYOND, no_fly=shelf(140, "ground")))
    assert not failed(plan)
    (uav,) = plan.uavs
    raised = tuple(replace(i, alt_m=135) if i.alt_m > 20 else i for i in uav.mission)
    faults = failed(replace(plan, uavs=(replace(uav, mission=raised),)))
    assert "within 5.0 m of the floor of 'Shelf'" in faults["zone floors"]


ELL = [(-150, -150), (1000, -150), (1000, 1000), (700, 1000), (700, 60), (-150, 60)]


@pytest.mark.parametrize(
    ("rows", "allowed"),
    [
        ([(5001, 6, corner) for corner in ELL], shapely.Polygon(ELL)),
        ([(5003, 700, (420, 420))], shapely.Point(420, 420).buffer(700, quad_segs=200)),
    ],
    ids=["polygon", "circle"],
)
def test_an_inclusion_fence_binds_stations_pads_paths_and_the_geofence(tmp_path, rows, allowed):
    path = saved(tmp_path, fence_rows(*rows), "field.waypoints")
    points = [(850, 900), (1150, 300), (300, -300), (3000, 3000)]
    plan = make_plan(scenario(points, no_fly=path, method="best"))
    assert (plan.coverage.assignment >= 0).tolist() == [True, True, True, False]
    assert shapely.contains_xy(allowed.buffer(-19.9), flown_m(plan)[:, :2]).all()
    for uav in plan.uavs:
        boundary = shapely.Polygon(metres(*np.transpose(uav.fence.boundary)))
        assert allowed.buffer(0.3).contains(boundary)
    with pytest.raises(MbsplanError, match="outside the inclusion fence 'field 1'"):
        make_plan(scenario(points, [(-400, 0)], no_fly=path))
    free = make_plan(scenario(points[:3], method="best"))
    faults = failed(replace(free, scenario=replace(free.scenario, no_fly=plan.scenario.no_fly)))
    assert "leaves 'field 1'" in faults["no-fly zones"]
    assert "reaches outside the inclusion fence" in faults["fence"]


def test_an_inclusion_fence_across_the_date_line():
    origin = (-16.8, 179.998)
    fence = replace(zone(square(-200, -200, 1000, 200), origin=origin), inclusion=True)
    (uav,) = make_plan(scenario([(800, 0)], origin=origin, no_fly=fence)).uavs
    rings = [metres(*np.transpose(ring), origin) for ring in uav.fence.polygons]
    closed = shapely.union_all(list(map(shapely.Polygon, rings)))
    assert shapely.contains_xy(closed, [400, 400], [230, -230]).all()


def test_a_refusal_names_the_zone():
    zones = [zone(FIELD, name="Field"), zone(square(1000, -900, 3000, 900), name="Airport")]
    with pytest.raises(MbsplanError, match="the no-fly zone 'Airport'"):
        make_plan(scenario([(2000, 0)], no_fly=zones))
    high = shelf(3000, "sea", square(-5000, -5000, 5000, 5000))
    with pytest.raises(MbsplanError, match=r"in the no-fly zone 'Shelf'.*a height in --home"):
        make_plan(scenario(BEYOND, no_fly=[high, *zones]))
    with pytest.raises(MbsplanError, match=r"in the no-fly zone 'Field'.*launch from elsewhere"):
        make_plan(scenario(BEYOND, [(400, 0)], no_fly=[high, *zones]))


def test_a_replan_sorts_the_zones_again_and_knows_where_the_file_was_cut(tmp_path):
    far = [ed269_zone("Far", polygon(square(x, 6e4, x + 50, 61e3))) for x in range(0, 6000, 100)]
    path = saved(tmp_path, ed269(ed269_zone("<Shelf>", lower=150), *far), "country.json")
    plan = make_plan(scenario(BEYOND, no_fly=path, endurance_s="30min"))
    save_plan(plan, tmp_path / "plan")
    assert load_plan(tmp_path / "plan").scenario == plan.scenario

    def again(points_m=BEYOND, **options):
        return load_scenario(degrees(points_m), previous=tmp_path / "plan", **options)

    assert [item.zone.name for item in again().zones_set_aside] == ["<Shelf>"]
    assert [zone.name for zone in again(altitude_m=160).no_fly] == ["<Shelf>"]
    assert not again(no_fly="none").zones_set_aside
    with pytest.raises(InputError, match=r"only the zones of country\.json"):
        again([(0, 59_000)])
    assert len(again([(0, 59_000)], no_fly=path).no_fly) == 60


def test_a_file_with_nothing_near_gives_a_warning(tmp_path):
    swapped = {"type": "Polygon", "coordinates": [degrees(FIELD).tolist()]}
    found = scenario(BEYOND, no_fly=saved(tmp_path, json.dumps(swapped), "a.json"))
    assert "no zone of a.json lies within" in found.warnings[0]


ZONE_FILES = "ed269.json ed269_list.json ed318.geojson boxes.kml openair.txt depot.poly"


@pytest.mark.parametrize("name", [*ZONE_FILES.split(), "fence.waypoints", "fence.plan"])
def test_the_reference_zones(data, name):
    folder = data / "inputs"
    expected = json.loads((folder / "expected.json").read_text())
    site, places = expected["site"], expected["zones"][name]
    plan = make_plan(
        load_scenario(
            folder / site["terminals"],
            radius_m=site["radius_m"],
            homes=site["home"],
            terrain=folder / site["terrain"],
            no_fly=folder / name,
        )
    )

    def is_barred(lat, lon):
        return any(
            shapely.contains_xy(shapely.Polygon(zone.shell, zone.holes), lat, lon) != zone.inclusion
            for zone in plan.scenario.no_fly
        )

    assert all(is_barred(*place) for place in places["avoid"])
    assert not any(is_barred(*place) for place in places["free"])
    assert (plan.coverage.assignment >= 0).sum() == 12
