import re
from pathlib import Path

import numpy as np
import pytest
from flight_cases import (
    GEOD,
    ORIGIN,
    corners_m,
    degrees,
    least_gap_m,
    metres,
    samples_m,
    scenario,
    square,
    zone,
)
from plan_audit import faults
from scipy.ndimage import map_coordinates
from terrain_check import Raster

from mbsplan import (
    InputError,
    MbsplanError,
    load_scenario,
    make_plan,
    plan_coverage,
    read_terminals,
)
from mbsplan.geo.terrain import Terrain

MISSIONS = Path(__file__).parents[2] / "missions"
CELL_M, HALF_M = 20, 3000


def terrain(height):
    """A raster of a function of east and north."""
    east, north = np.meshgrid(*[np.arange(-HALF_M + CELL_M / 2, HALF_M, CELL_M)] * 2)
    crs = f"+proj=aeqd +lat_0={ORIGIN[0]} +lon_0={ORIGIN[1]} +datum=WGS84"
    return Terrain("made-up", crs, (CELL_M, 0, -HALF_M, 0, CELL_M, -HALF_M), height(east, north))


def assert_clear(plan, height):
    for uav in plan.uavs:
        places = samples_m(uav.mission, 3)
        above = places[:, 2] - height(*places[:, :2].T)
        away = np.hypot(*(places[:, :2] - corners_m(uav.mission)[0, :2]).T) > 0.1
        assert above[away].min() >= 30 and above.max() <= 120
    assert least_gap_m(plan) >= 13


def test_paths_follow_hills_and_stations_stand_above_their_own_ground():
    def hills(east, north):
        return 500 + 70 * np.sin(east / 300) * np.cos(north / 400) + 0.04 * east

    points = np.random.default_rng(0).uniform(-2300, 2300, (60, 2))
    plan = make_plan(scenario(points, [(-2000, -2000)], terrain=terrain(hills), radius_m=500))
    assert_clear(plan, hills)
    for uav in plan.uavs:
        (station,) = (item for item in uav.mission if item.command == 19)
        ground = hills(*metres(station.lat, station.lon)[0])
        assert uav.mission[0].alt_m + station.alt_m - ground == pytest.approx(100, abs=0.2)
    assert not any("Flat ground" in note for note in plan.notes)


def test_a_terminal_behind_a_ridge_is_never_counted_and_gets_its_own_station():
    def ridge(east, _north):
        return np.maximum(0, 60 - 0.6 * abs(east - 600))

    # From 100 m above the middle, the ray to 750 m east passes the crest 21 m up.
    points, options = [(-750, 0), (750, 0), (400, 0)], {"terrain": terrain(ridge), "radius_m": 800}
    plan = make_plan(scenario(points, stations=degrees([(0, 0)]), **options))
    assert [(group.reason, group.terminals) for group in plan.coverage.unserved] == [
        ("hidden", (1,))
    ]
    assert plan.coverage.assignment.tolist() == [0, -1, 0]
    assert plan.stations[0].terminal_count == 2
    assert not plan.coverage.optimal
    plan = make_plan(scenario(points, **options))
    assert len(plan.stations) == 2 and not plan.coverage.unserved


def test_a_terminal_far_below_is_out_of_range():
    # Both are 490 m out. One is 198 m below the UAV: 528 m away, where 510 m are allowed.
    slope = terrain(lambda east, _north: 500 + 0.2 * east)
    points, station = [(-490, 0), (490, 0)], degrees([(0, 0)])
    plan = make_plan(scenario(points, terrain=slope, radius_m=500, stations=station))
    assert plan.coverage.assignment.tolist() == [-1, 0]


def test_a_cliff_is_flown_round_or_named():
    def tower(east, north):
        return np.where((abs(east - 1000) < 100) & (abs(north) < 300), 400.0, 0.0)

    assert_clear(make_plan(scenario([(2000, 0)], terrain=terrain(tower))), tower)
    with pytest.raises(MbsplanError, match="too steep") as refusal:
        make_plan(scenario([(2000, 0)], terrain=terrain(lambda east, _: 400.0 * (east > 1000))))
    place = map(float, re.search(r"at (\S+),(\S+),", str(refusal.value)).groups())
    assert metres(*place)[0] == pytest.approx((1000, 0), abs=40)


def test_those_behind_a_cliff_are_listed_and_the_rest_served():
    cliff = terrain(lambda east, _north: 400.0 * (east > 1000))
    plan = make_plan(scenario([(2000, 0), (0, 500)], terrain=cliff))
    assert [(group.reason, group.terminals) for group in plan.coverage.unserved] == [
        ("steep", (0,))
    ]


def test_a_fleet_shares_a_winding_gorge():
    def gorge(east, north):
        wall = 400 * (abs(north) < 700) * (abs(east - 200 * np.sin(north / 250)) > 110)
        return wall + 25 * np.sin(north / 60)

    points = [(east, 2000) for east in range(-1500, 1501, 500)]
    plan = make_plan(scenario(points, [(0, -1500)], terrain=terrain(gorge)))
    assert len(plan.uavs) == 7 and not plan.coverage.unserved
    assert_clear(plan, gorge)


def test_a_centre_on_a_cliff_is_not_the_launch_site():
    cliff = terrain(lambda east, _north: 400.0 * (east > 0))
    plan = make_plan(scenario([(-1000, 0), (-1000, 50), (1000, 0)], None, terrain=cliff))
    assert plan.coverage.assignment.tolist() == [0, 0, -1]


def test_missing_terrain_is_an_error():
    void = terrain(lambda east, _north: np.where(abs(east - 1000) < 50, np.nan, 0))
    for points, home, words in [
        ([(2000, 0)], (0, 0), "under the path of a UAV to row 1"),
        ([(4000, 0)], (2000, 0), "at 1 terminal: row 1"),
        ([(0, 0)], (-3500, 0), "launch position"),
    ]:
        with pytest.raises(InputError, match=words):
            make_plan(scenario(points, [home], terrain=void))


def test_backhaul_counts_the_terrains_heights():
    slope = terrain(lambda east, _north: 1000 + 0.4 * east)
    plan = make_plan(scenario([(2000, 0)], terrain=slope, backhaul_range_m=500, method="best"))
    east = [0, *sorted(metres(s.lat, s.lon)[0, 0] for s in plan.stations)]
    rises = 0.4 * np.diff(east) + np.r_[100, np.zeros(len(east) - 2)]
    assert np.hypot(np.diff(east), rises).max() <= 500


def clearances_m(plan, file):
    """Sampled from the raster without mbsplan: as flat cells, and interpolated."""
    import rasterio

    with rasterio.open(file) as raster:
        heights, inverse = raster.read(1).astype(float), ~raster.transform
    for uav in plan.uavs:
        origin = uav.pad.lat, uav.pad.lon
        places = samples_m(uav.mission, 4, origin)
        lat, lon = degrees(places[:, :2], origin).T
        col, row = inverse.a * lon + inverse.c, inverse.e * lat + inverse.f
        away = GEOD.inv(lon, lat, np.full_like(lon, origin[1]), np.full_like(lat, origin[0]))[2]
        station = plan.hover_point_of(uav)
        in_transit = np.hypot(*metres(lat, lon, (station.lat, station.lon)).T) > 0.1
        for order in 0, 1:  # A station's own height counts from the interpolated ground.
            ground = map_coordinates(heights, [row - 0.5, col - 0.5], order=order, mode="nearest")
            yield (places[:, 2] - ground)[(away > 0.1) & (in_transit | bool(order))]


def test_porto_alegre_keeps_its_clearance(data):
    pytest.importorskip("rasterio")
    people = read_terminals(data / "places/porto_alegre_population.csv")
    on_tile = (abs(people.lon + 51.1975) < 0.05736) & (abs(people.lat + 30.05361) < 0.05597)
    file = data / "places/porto_alegre_elevation.tif"
    options = {"radius_m": 2000, "endurance_s": "90min", "method": "spiral", "terrain": file}
    plan = make_plan(load_scenario(np.c_[people.lat, people.lon][on_tile], **options))
    heights = np.concatenate(list(clearances_m(plan, file)))
    assert (~on_tile).sum() == 5
    assert heights.min() >= 30 and heights.max() <= 120
    assert not plan.coverage.unserved


def test_zion_is_flown_through_its_canyons_under_the_usual_ceiling(data):
    pytest.importorskip("rasterio")
    points = degrees((np.random.default_rng(2).random((200, 2)) - 0.5) * 6000, (37.25, -112.96))
    file = data / "places/zion_srtm.tif"
    plan = make_plan(load_scenario(points, radius_m=1500, endurance_s="3h", terrain=file))
    heights = np.concatenate(list(clearances_m(plan, file)))
    assert heights.min() >= 30 and heights.max() <= 120
    assert not plan.coverage.unserved


def test_terminals_in_pits_get_stations_above_them():
    def pits(east, north):
        return -80.0 * (np.hypot(abs(east) - 1000, abs(north) - 400) < 25) + 80

    hidden, options = [(1000, 400), (1000, -400)], {"terrain": terrain(pits), "radius_m": 450}
    with pytest.raises(MbsplanError, match=r"no terminal can be served .*hides"):
        make_plan(scenario(hidden, no_fly=[zone(square(800, -700, 1200, 700))], **options))
    plan = make_plan(scenario([*hidden, (2000, 0)], **options))
    assert [station.terminal_count for station in plan.stations] == [1, 1, 1]


def test_the_hill_example_serves_those_whom_a_flat_placement_leaves_out():
    pytest.importorskip("rasterio")
    hills, flat = MISSIONS / "hills.toml", MISSIONS / "hills-flat-stations.csv"
    assert not plan_coverage(load_scenario(hills, stations=flat, terrain="none")).unserved
    assert (plan_coverage(load_scenario(hills, stations=flat)).assignment < 0).sum() >= 12
    plan = make_plan(load_scenario(hills))
    assert not plan.coverage.unserved
    assert list(faults(plan, Raster.read(MISSIONS / "hills.tif"))) == []
