import numpy as np
import pytest
from placement_cases import pair_disks, uniform
from scipy.optimize import linprog

from mbsplan.placement.effort import Budget, Deadline
from mbsplan.placement.geometry.maximal_disks import maximal_disks
from mbsplan.placement.setcover.lagrangian import lp_multipliers


def test_multipliers_are_feasible_and_near_the_linear_optimum():
    points = uniform(120, 8, 4)
    holds = pair_disks(points).astype(float)
    optimum = -linprog(-np.ones(len(points)), A_ub=holds, b_ub=np.ones(len(holds))).fun
    multipliers = lp_multipliers(maximal_disks(points, 1 + 1e-9), 2000, np.inf, Budget(Deadline()))
    assert multipliers.min() >= 0
    assert (holds @ multipliers).max() <= 1 + 1e-12
    assert multipliers.sum() == pytest.approx(optimum, rel=0.005)
