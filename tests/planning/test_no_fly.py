import json

import numpy as np
import pytest
import shapely
from flight_cases import corners_m, least_gap_m, metres, scenario, square, zone
from scipy.sparse.csgraph import dijkstra

from mbsplan import MbsplanError, make_plan, save_plan, verify
from mbsplan.planning.routing.visibility_graph import VisibilityGraph, length_m


def area(ring):
    return shapely.Polygon(metres(*np.transpose(ring)))


def assert_kept_out(plan, barred):
    """Paths keep the buffer, and each fence holds its path and shuts out every zone."""
    for uav in plan.uavs:
        line = shapely.LineString(corners_m(uav.mission)[:, :2])
        assert line.distance(barred) >= 20
        fenced = [area(ring) for ring in uav.fence.polygons] + [
            shapely.Point(metres(c.lat, c.lon)[0]).buffer(c.radius_m, quad_segs=64)
            for c in uav.fence.circles
        ]
        free = area(uav.fence.boundary) - shapely.union_all(fenced)
        assert free.contains(line.buffer(3))
        assert not free.intersects(barred.buffer(-0.3))
        assert uav.fence.item_count <= 38


def test_terminals_inside_are_covered_from_outside_or_listed():
    points = [(1050, 0), (1500, 0), (2500, 0), (1500, 700)]
    corners = square(1000, -500, 2000, 500)
    plan = make_plan(scenario(points, no_fly=[zone(corners)], method="best"))
    assert [(group.reason, group.terminals) for group in plan.coverage.unserved] == [
        ("no-fly", (1,))
    ]
    assert_kept_out(plan, shapely.Polygon(corners))
    assert len(plan.uavs[0].fence.polygons[0]) == 4
    # Round one side: to the near corner, along the edge, and on to the station.
    assert max(uav.path_m for uav in plan.uavs) < 1.05 * (1127 + 1000 + 721)


@pytest.mark.parametrize(("count", "size", "segments"), [(3, 400, 1), (10, 200, 16), (45, 60, 2)])
def test_many_overlapping_zones(count, size, segments):
    rng = np.random.default_rng(count)
    middles = shapely.points(rng.uniform(600, 3000, (count, 2)))
    shapes = shapely.buffer(middles, size * rng.uniform(0.4, 1, count), quad_segs=segments)
    zones = [zone(shape.exterior.coords[:-1]) for shape in shapes]
    plan = make_plan(
        scenario(rng.uniform(0, 3000, (20, 2)), no_fly=zones, radius_m=450, method="best")
    )
    assert_kept_out(plan, shapely.union_all(shapes))
    assert least_gap_m(plan) >= 13


def test_a_hole_is_open_only_from_a_site_inside_it():
    shell, hole = square(500, -1500, 3500, 1500), square(1500, -500, 2500, 500)
    points, ring = [(2200, 200), (0, 300)], [zone(shell, [hole])]
    for homes, unserved in ([(0, 0)], [(0,)]), ([(2000, 0)], [(1,)]), ([(0, 0), (2000, 0)], []):
        plan = make_plan(scenario(points, homes, no_fly=ring, method="best"))
        assert [group.terminals for group in plan.coverage.unserved] == unserved
        assert_kept_out(plan, shapely.Polygon(shell, [hole]))


def test_a_home_in_a_zone_is_refused_and_the_default_one_moves_out():
    points, zones = [(-600, 0), (600, 0)], [zone(square(-200, -200, 200, 200), name="Stadium")]
    with pytest.raises(MbsplanError, match="no-fly zone 'Stadium'"):
        make_plan(scenario(points, no_fly=zones))
    assert_kept_out(
        make_plan(scenario(points, None, no_fly=zones)), shapely.box(-200, -200, 200, 200)
    )


def test_a_zone_across_the_date_line_and_one_far_away():
    origin, corners = (-17, 180), square(-100, 300, 100, 500)
    zones = [zone(corners, origin=origin), zone(square(-900, -900, 900, 900), origin=(17, 0))]
    (uav,) = make_plan(scenario([(0, 900)], origin=origin, no_fly=zones)).uavs
    line = shapely.LineString(corners_m(uav.mission, origin)[:, :2])
    assert 20 <= line.distance(shapely.Polygon(corners)) < 25


def test_nothing_to_serve():
    with pytest.raises(MbsplanError, match="no terminal can be served"):
        make_plan(scenario([(1500, 0)], no_fly=[zone(square(1000, -500, 2000, 500))]))


@pytest.mark.parametrize("seed", range(10))
def test_ways_are_as_short_as_the_full_visibility_graph(seed):
    rng = np.random.default_rng(seed)
    west, south = rng.uniform(1000, 7000, (2, 12))
    walls = shapely.union_all(
        shapely.box(west, south, *(np.array([west, south]) + rng.uniform(200, 2500, (2, 12))))
    )
    ends = np.array([(0.0, 0.0), (10_000.0, 10_000.0)])
    nodes = np.vstack([ends, shapely.get_coordinates(walls.buffer(0.01, join_style="mitre"))])
    pairs = np.stack(np.broadcast_arrays(nodes[:, None], nodes[None]), axis=2)
    lengths = np.where(shapely.intersects(walls, shapely.linestrings(pairs)), 0, length_m(pairs))
    _, way = VisibilityGraph(walls).shortest_track(ends[0], ends[1:], np.zeros(1))
    assert not shapely.LineString(way).intersects(walls)
    assert 0 <= length_m(way) - dijkstra(lengths, indices=0)[1] < 100


@pytest.mark.parametrize("simulator", ["builtin", "ardupilot"])
def test_a_fence_at_the_date_line_can_be_flown(simulator, request, tmp_path):
    if simulator == "ardupilot":
        request.getfixturevalue("arducopter")
    origin, options = (-17, 180), {"altitude_m": 30, "service_time_s": 5}
    zones = [zone(square(-30, 30, 30, 60), origin=origin)]
    plan = make_plan(scenario([(50, 0)], [(-50, 0)], origin, no_fly=zones, **options))
    save_plan(plan, tmp_path)
    fence = json.loads((tmp_path / "uav-01.plan").read_text())["geoFence"]
    assert [circle["inclusion"] for circle in fence["circles"]] == [True]
    sides = [{lon > 0 for _, lon in polygon["polygon"]} for polygon in fence["polygons"]]
    assert sides in ([{True}, {False}], [{False}, {True}])
    assert verify(tmp_path, simulator=simulator).passed
