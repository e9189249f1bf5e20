import math

import numpy as np
import pytest
from placement_cases import grid, pair_disks, ring, squared_radii, uniform, villages
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull
from scipy.spatial.distance import cdist, pdist

from mbsplan.placement.geometry.cover_test import by_row
from mbsplan.placement.geometry.enclosing_circle import enclosing_circle
from mbsplan.placement.geometry.hull import hull_corners
from mbsplan.placement.geometry.kdtree import build_tree, remove, within
from mbsplan.placement.geometry.maximal_disks import maximal_disks
from mbsplan.placement.geometry.packing import component_labels, independent_set


@pytest.mark.parametrize("count", [1, 15, 16, 17, 500])
def test_the_tree_finds_what_a_scan_finds_as_points_are_removed(count):
    rng = np.random.default_rng(count)
    tree, found = build_tree(rng.integers(0, 12, (count, 2))), np.empty(count, np.int64)
    alive = np.ones(count, bool)
    for x, y in rng.integers(0, 12, (20, 2)).astype(float):
        size = within(tree, x, y, 5.0, found)
        near = np.square(tree.xy - [x, y]).sum(axis=1) <= 25
        assert found[:size].tolist() == np.flatnonzero(alive & near).tolist()
        remove(tree, found, size // 3)
        alive[found[: size // 3]] = False


@pytest.mark.parametrize("seed", range(40))
def test_the_one_center_matches_exact_arithmetic(seed):
    rng = np.random.default_rng(seed)
    line = rng.random((6, 1)) * [3, 1] + rng.normal(0, 1e-13, (6, 2))
    points = [rng.random((6, 2)), rng.integers(0, 3, (6, 2)), ring(7, 2), line][seed % 4]
    center, radius = enclosing_circle(rng.permutation(points))
    assert radius == pytest.approx(math.sqrt(squared_radii(points)[-1]), rel=1e-12)
    assert np.hypot(*(points - center).T).max() <= radius * (1 + 1e-12)


@pytest.mark.parametrize("points", [uniform(900, 5, 1), ring(200, 3), grid(9, 1)])
def test_the_hull_is_qhulls_and_runs_counterclockwise(points):
    tree = build_tree(points)
    corners, expected = tree.rows[hull_corners(tree)], ConvexHull(points).vertices
    assert np.roll(corners, -corners.argmin()).tolist() == (
        np.roll(expected, -expected.argmin()).tolist()
    )


@pytest.mark.parametrize(
    "points", [*(uniform(50, side, side) for side in (2, 4, 9)), grid(6, 1), grid(5, math.sqrt(2))]
)
def test_maximal_disks_are_the_pair_disks_that_no_other_contains(points):
    sets = [frozenset(np.flatnonzero(row).tolist()) for row in pair_disks(points * (1 - 1e-12))]
    expected = {one for one in sets if not any(one < other for other in sets)}
    disks = maximal_disks(points, 1 + 1e-11)
    members = np.split(disks.members, disks.starts[1:-1])
    assert len(disks) == len(expected)
    assert {frozenset(own.tolist()) for own in members} == expected
    for center, own in zip(disks.centers, members, strict=True):
        assert np.hypot(*(points[own] - center).T).max() <= 1 + 1e-10


@pytest.mark.parametrize("points", [uniform(300, 35, 0), villages(300, 30, 1), grid(5, 2)])
def test_independent_set_and_components_agree_with_the_distances(points):
    tree = build_tree(points)
    independent = tree.xy[independent_set(tree, 1.0)]
    assert pdist(independent).min() > 2
    assert cdist(points, independent).min(axis=1).max() <= 2
    labels = by_row(tree, component_labels(tree, 1.0))
    expected = connected_components(cdist(points, points) <= 2)[1]
    assert np.array_equal(labels[:, None] == labels, expected[:, None] == expected)
