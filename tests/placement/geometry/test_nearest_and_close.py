import numpy as np
import pytest
import shapely
from limits_check import uniform
from scipy.spatial import KDTree

from mbsplan.placement.geometry.close_pairs import close_pairs
from mbsplan.placement.geometry.keep_out import KeepOut
from mbsplan.placement.geometry.nearest_feasible import nearest_feasible


@pytest.mark.parametrize("seed", range(40))
def test_no_point_of_a_fine_grid_is_nearer_than_the_nearest_feasible_one(seed):
    rng = np.random.default_rng(seed)
    circles = np.column_stack([rng.uniform(-0.7, 0.7, (6, 2)), [1, 1, 1, -0.3, -0.3, -0.3]])
    zone, target = shapely.Point(rng.uniform(-1, 1, 2)).buffer(0.5, 2), rng.uniform(-2, 2, 2)

    def allowed(points, slack):
        beyond = np.linalg.norm(points[:, None] - circles[:, :2], axis=2) - abs(circles[:, 2])
        inside = (beyond * np.sign(circles[:, 2]) <= slack).all(axis=1)
        return inside & ~shapely.intersects_xy(zone, points)

    grid = np.mgrid[-2:2:0.02, -2:2:0.02].reshape(2, -1).T
    least = np.linalg.norm(grid[allowed(grid, 0)] - target, axis=1).min(initial=np.inf)
    position_m = nearest_feasible(target, circles, KeepOut(zone, 1.0).edges)
    assert position_m is not None or least == np.inf
    if position_m is not None:
        assert allowed(position_m[None], 1e-9).all()
        assert np.linalg.norm(position_m - target) <= least + 1e-6


@pytest.mark.parametrize("count", [0, 1, 50, 900])
def test_close_pairs(count):
    points = uniform(count, 20, count).round(1)
    found = [tuple(sorted(pair)) for pair in zip(*close_pairs(points, 1.01), strict=True)]
    assert sorted(found) == sorted(KDTree(points).query_pairs(1.01))
