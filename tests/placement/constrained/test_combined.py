"""Limits together, every method, and the ways in which a search ends."""

import numpy as np
import pytest
import shapely
from limits_check import mixed_problem, served, uniform, violations

from mbsplan.errors import InputError
from mbsplan.placement.methods import METHODS
from mbsplan.placement.problem import Backhaul, Placement, Problem
from mbsplan.placement.solve import place, solve


def all_limits(**changes):
    limits = {
        "max_uavs": 9,
        "capacity": 6,
        "keep_out": shapely.box(2, 1, 4.5, 4),
        "spacing_m": 0.05,
        "backhaul": Backhaul(2.0, [[0, 0], [7, 0]], 1.8),
    }
    return Problem(uniform(50, 7, 3), 1.0, **(limits | changes))


@pytest.mark.parametrize("seed", range(20))
def test_every_limit_is_kept(seed):
    problem = mixed_problem(seed, 50)
    assert not violations(problem, solve(problem, seed=seed))


@pytest.mark.parametrize("seed", range(140, 200))
def test_a_plan_made_with_no_time_keeps_every_limit(seed):
    problem = mixed_problem(seed)
    assert not violations(problem, solve(problem, seed=seed, time_limit_s=0))


@pytest.mark.parametrize("fleet", [None, 9])
def test_every_method_keeps_the_limits_and_none_beats_a_bound(fleet):
    problem = all_limits(max_uavs=fleet)
    placements = {method: solve(problem, method) for method in METHODS}
    for placement in placements.values():
        assert not violations(problem, placement)
        assert served(problem, placement) <= served(problem, placements["best"])
        if fleet is None:
            assert placement.lower_bound <= len(placements["best"].centers_m)
            assert len(placements["best"].centers_m) <= len(placement.centers_m)


def test_exact_refuses_what_it_could_never_prove():
    with pytest.raises(InputError, match="--method exact cannot prove"):
        place([[0, 0], [5, 0], [9, 0]], 1.0, "exact", max_uavs=2, weights=[1e9, 1, 2])


def test_the_same_seed_gives_the_same_placement():
    assert solve(all_limits(), seed=5) == solve(all_limits(), seed=5)


@pytest.mark.parametrize("status", ["placing under", "fewest", "most coverage", "coverage with"])
def test_ctrl_c_gives_the_best_so_far(status):
    problem = (
        all_limits(max_uavs=None) if status == "fewest" else all_limits(backhaul=None, max_uavs=5)
    )

    def press(line):
        if line.startswith(status):
            raise KeyboardInterrupt

    placement = solve(problem, progress=press)
    assert placement.interrupted
    assert placement.assignment.max() >= 0
    assert not violations(problem, placement)


def test_far_from_the_origin():
    offset = np.array([7e5, 9e6])
    problem = Problem(
        uniform(30, 1800, 1) + offset,
        300.0,
        capacity=5,
        keep_out=shapely.Point(offset + 900).buffer(400),
        spacing_m=13,
        backhaul=Backhaul(700, [offset], 690),
    )
    assert not violations(problem, solve(problem))


def test_the_checker_sees_each_broken_limit():
    backhaul = Backhaul(1.0, [[0, 0]], 1.0)
    problem = Problem(
        [[0, 0], [0, 0], [9, 0]], 1, None, None, 1, 1, shapely.box(2, -1, 4, 1), 0.5, 0, backhaul
    )
    wrong = Placement([[3, 0], [3.1, 0]], [0, 0, 1], 3, True, ("cell",) * 2, (1, 1), (-1, 0))
    limits = {"radius", "fleet", "capacity", "spacing", "zones", "channels", "backhaul", "bound"}
    assert limits <= set(violations(problem, wrong))
