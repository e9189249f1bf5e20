import itertools

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching
from scipy.spatial.distance import cdist

import mbsplan


def test_a_functions_centres_stay_and_each_point_takes_the_nearest():
    points = [(0, 0), (90, 0), (100, 0), (250, 0), (500, 0)]
    centers = [(150, 0), (9000, 0), (0, 0)]
    result = mbsplan.place(points, 100, method=lambda points_m, radius_m: centers)
    assert result.centers_m.tolist() == [[150, 0], [9000, 0], [0, 0]]
    assert result.assignment.tolist() == [2, 0, 0, 0, -1]
    assert (result.lower_bound, result.optimal) == (3, False)


def test_a_function_may_change_its_points_and_may_return_a_placement():
    def own(points_m, radius_m):
        result = mbsplan.place(points_m, radius_m, "spiral")
        points_m[:] = 0
        return result

    result = mbsplan.place([(0, 0), (1000, 0)], 100, method=own)
    assert sorted(result.assignment) == [0, 1] and result.optimal


@pytest.mark.parametrize("returned", [None, [], [1, 2], [[np.nan, 0]], "text", [[1, 2, 3]]])
def test_what_is_no_list_of_centres_is_refused(returned):
    with pytest.raises(mbsplan.InputError, match="what the method returns"):
        mbsplan.place([(0, 0)], 100, method=lambda *_: returned)


def test_more_centres_than_the_fleet_are_refused():
    with pytest.raises(mbsplan.InputError, match="returns 2 centres and max_uavs is 1"):
        mbsplan.place([(0, 0), (5, 5)], 1, method=lambda points, _: points, max_uavs=1)


@pytest.mark.parametrize("seed", range(10))
def test_a_capacity_serves_as_many_as_a_matching(seed):
    rng = np.random.default_rng(seed)
    points, centers = rng.random((120, 2)) * 1000, rng.random((9, 2)) * 1000
    result = mbsplan.place(points, 300, method=lambda *_: centers, capacity=12.5)
    reaches, served = cdist(points, centers) <= 300, result.assignment >= 0
    matching = maximum_bipartite_matching(csr_array(np.repeat(reaches, 12, axis=1)), "column")
    assert served.sum() == (matching >= 0).sum()
    assert reaches[served, result.assignment[served]].all()
    assert np.bincount(result.assignment[served]).max() <= 12


@pytest.mark.parametrize("seed", range(10))
def test_unequal_weights_serve_as_much_as_brute_force(seed):
    rng = np.random.default_rng(seed)
    points, centers = rng.random((8, 2)) * 500, rng.random((2, 2)) * 500
    weights, reaches = rng.integers(0, 12, 8), cdist(points, centers) <= 300
    choices = np.array(list(itertools.product(*([-1, *np.flatnonzero(r)] for r in reaches))))
    loads = np.array([(choices == center) @ weights for center in (0, 1)])
    result = mbsplan.place(points, 300, method=lambda *_: centers, capacity=10, weights=weights)
    own = [weights[result.assignment == center].sum() for center in (0, 1)]
    assert max(own) <= 10 and sum(own) == loads.sum(axis=0)[loads.max(axis=0) <= 10].max()


def test_many_unequal_weights_fill_a_neighbour_before_any_is_left_out():
    # All reach the first centre and prefer it; only those east of 0 reach the second too.
    rng = np.random.default_rng(0)
    x, weights = np.r_[rng.uniform(-90, -1, 1500), rng.uniform(1, 40, 1500)], rng.random(3000)
    capacity = max(weights[:1500].sum(), weights[1500:].sum()) + 2
    points, centers = np.column_stack([x, 0 * x]), [(0, 0), (100, 0)]
    result = mbsplan.place(points, 100, lambda *_: centers, capacity=capacity, weights=weights)
    assert weights[result.assignment < 0].sum() < 1
    assert max(weights[result.assignment == center].sum() for center in (0, 1)) <= capacity


def test_place_reports_progress():
    lines = []
    points = np.random.default_rng(0).random((60, 2)) * 3000
    mbsplan.place(points, 500, max_uavs=3, progress=lines.append)
    assert lines and all(isinstance(line, str) for line in lines)
