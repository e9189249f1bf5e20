import numpy as np
import shapely
from scipy.spatial.distance import cdist

from mbsplan.placement.problem import Problem
from mbsplan.placement.solve import solve
from mbsplan.planning.stations import pooled_search

TOWNS_M = np.array([[1500, 1200], [5000, 6100], [6900, 900]])


def test_a_short_fleet_finds_the_open_towns_among_many_cells(monkeypatch):
    monkeypatch.setattr(pooled_search, "_POOLS", 0)
    points_m = np.mgrid[0:8000:20, 0:8000:20].reshape(2, -1).T.astype(float)
    in_town = cdist(points_m, TOWNS_M) < 250
    weights = 0.001 + in_town @ [1, 2, 5]
    closed = shapely.Point(TOWNS_M[2]).buffer(1200)
    problem = Problem(points_m, 400, weights=weights, max_uavs=2, keep_out=closed)
    sizes = []

    def search(pooled):
        sizes.append(len(pooled.points_m))
        return solve(pooled, time_limit_s=0.3)

    found = pooled_search.solve_pooled(problem, "best", search)
    served = found.assignment >= 0
    assert sizes[0] < len(points_m) / 20
    assert served[in_town[:, :2].any(axis=1)].all()
    assert (served == (cdist(points_m, found.centers_m).min(axis=1) <= 400)).all()
    assert np.hypot(*(points_m - found.centers_m[found.assignment])[served].T).max() <= 400
    assert np.isclose(found.coverage_curve[1], weights[served].sum())
    assert 2 < found.lower_bound <= 15**2  # Squares of 565 m fit in a disk.
