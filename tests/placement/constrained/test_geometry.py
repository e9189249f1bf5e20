"""Zones, spacing and channels, and the geometry under them."""

import itertools

import numpy as np
import pytest
import shapely
from limits_check import uniform, violations
from scipy.spatial import KDTree

from mbsplan.placement.adjust.channels import assign_channels
from mbsplan.placement.constrained.unserved import why_unserved
from mbsplan.placement.geometry.close_pairs import close_pairs
from mbsplan.placement.geometry.keep_out import KeepOut
from mbsplan.placement.geometry.nearest_feasible import nearest_spot
from mbsplan.placement.problem import Problem
from mbsplan.placement.solve import solve


@pytest.mark.parametrize("seed", range(40))
def test_no_point_of_a_fine_grid_is_nearer_than_the_nearest_spot(seed):
    rng = np.random.default_rng(seed)
    circles = np.column_stack([rng.uniform(-0.7, 0.7, (6, 2)), [1, 1, 1, -0.3, -0.3, -0.3]])
    zone, target = shapely.Point(rng.uniform(-1, 1, 2)).buffer(0.5, 2), rng.uniform(-2, 2, 2)

    def allowed(points, slack):
        beyond = np.linalg.norm(points[:, None] - circles[:, :2], axis=2) - abs(circles[:, 2])
        inside = (beyond * np.sign(circles[:, 2]) <= slack).all(axis=1)
        return inside & ~shapely.intersects_xy(zone, points)

    grid = np.mgrid[-2:2:0.02, -2:2:0.02].reshape(2, -1).T
    least = np.linalg.norm(grid[allowed(grid, 0)] - target, axis=1).min(initial=np.inf)
    spot = nearest_spot(target, circles, KeepOut(zone, 1.0).edges)
    assert spot is not None or least == np.inf
    if spot is not None:
        assert allowed(spot[None], 1e-9).all()
        assert np.linalg.norm(spot - target) <= least + 1e-6


@pytest.mark.parametrize("count", [0, 1, 50, 900])
def test_close_pairs(count):
    points = uniform(count, 20, count).round(1)
    found = [tuple(sorted(pair)) for pair in zip(*close_pairs(points, 1.01), strict=True)]
    assert sorted(found) == sorted(KDTree(points).query_pairs(1.01))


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


@pytest.mark.parametrize("seed", range(10))
def test_a_plain_cover_is_spaced_even_where_spacing_rivals_the_radius(seed):
    problem = Problem(uniform(150, 120, seed), 15, spacing_m=13.3, preferred_spacing_m=30)
    assert not violations(problem, solve(problem, "random", seed, 0))


def test_the_preferred_spacing_is_taken_where_it_is_free():
    problem = Problem(np.zeros((3, 2)), 300, capacity=1, spacing_m=13, preferred_spacing_m=30)
    assert not KDTree(solve(problem).centers_m).query_pairs(29.999)


@pytest.mark.parametrize("seed", range(15))
def test_channels_are_as_few_as_any_colouring_has(seed):
    centers = uniform(8, 5, seed)
    a, b = KDTree(centers).query_pairs(2, output_type="ndarray").T
    channels = np.array(assign_channels(centers, ["cell"] * 8, 1.0))
    fewer = np.array(list(itertools.product(range(channels.max() - 1), repeat=8)))
    assert channels.min() == 1
    assert (channels[a] != channels[b]).all()
    assert (fewer[:, a] == fewer[:, b]).any(axis=1).all()


def test_a_honeycomb_takes_three_channels_and_a_relay_none():
    column, row = np.mgrid[:15, :15].reshape(2, -1)
    centers = np.column_stack([np.sqrt(3) * (column + row % 2 / 2), 1.5 * row])
    channels = assign_channels(np.vstack([centers, [1, 1]]), ["cell"] * 225 + ["relay"], 1.0)
    assert (set(channels[:-1]), channels[-1]) == ({1, 2, 3}, 0)


def test_channels_differ_even_where_the_overlaps_are_too_many_to_list():
    centers = np.vstack([np.zeros((3200, 2)), uniform(800, 12, 0) - 6])
    channels = np.array(assign_channels(centers, ["cell"] * 4000, 1.0))
    for channel in range(1, channels.max() + 1):
        assert not KDTree(centers[channels == channel]).query_pairs(2)
