import numpy as np
import shapely
from limits_check import uniform, violations

from mbsplan.placement.constrained.unserved import why_unserved
from mbsplan.placement.geometry.keep_out import KeepOut
from mbsplan.placement.problem import Problem
from mbsplan.placement.solve import solve


def test_terminals_in_a_zone_are_served_from_outside_as_far_as_the_radius_allows():
    problem = Problem(
        [[0.99, 5], [1.01, 8], [5, 5], [9.5, 5]], 1, keep_out=shapely.box(0, 0, 10, 10)
    )
    placement = solve(problem)
    assert not violations(problem, placement)
    assert why_unserved(problem, placement)["no-fly"].tolist() == [1, 2]
    assert (len(placement.centers_m), placement.optimal) == (2, True)


def test_a_station_may_stand_in_a_hole():
    zone = shapely.box(-9, -9, 9, 9).difference(shapely.box(0, 0, 0.1, 0.1))
    problem = Problem([[0.9, 0], [-0.8, 0]], 1, keep_out=zone)
    assert solve(problem).assignment.tolist() == [0, 0]


def test_a_zone_over_the_only_shared_spot_costs_a_uav():
    placement = solve(Problem([[-0.99, 0], [0.99, 0]], 1, keep_out=shapely.Point(0, 0).buffer(0.2)))
    assert (len(placement.centers_m), placement.optimal) == (2, True)


def test_a_zone_over_everything():
    problem = Problem(uniform(5, 1, 0), 1, keep_out=shapely.box(-5, -5, 5, 5))
    placement = solve(problem)
    assert len(placement.centers_m) == 0
    assert len(why_unserved(problem, placement)["no-fly"]) == 5


def test_the_depth_of_many_points_is_that_of_each_one():
    zone = shapely.box(-900, -900, 900, 900) - shapely.Point(100, 0).buffer(200, quad_segs=3)
    points = np.random.default_rng(0).uniform(-1000, 1000, (12_000, 2))
    depths = shapely.distance(zone.boundary, shapely.points(points))
    expected = shapely.contains_xy(zone, points) & (depths > 150)
    assert np.array_equal(KeepOut(zone, 150).is_deeper(points, 150), expected)
