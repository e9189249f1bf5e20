import numpy as np
import pytest
from limits_check import uniform, violations
from scipy.spatial import KDTree

from mbsplan.placement.problem import Problem
from mbsplan.placement.solve import solve


@pytest.mark.parametrize("seed", range(10))
def test_a_plain_cover_is_spaced_even_where_spacing_rivals_the_radius(seed):
    problem = Problem(uniform(150, 120, seed), 15, spacing_m=13.3, preferred_spacing_m=30)
    assert not violations(problem, solve(problem, "random", seed, 0))


def test_the_preferred_spacing_is_taken_where_it_is_free():
    problem = Problem(np.zeros((3, 2)), 300, capacity=1, spacing_m=13, preferred_spacing_m=30)
    assert not KDTree(solve(problem).centers_m).query_pairs(29.999)
