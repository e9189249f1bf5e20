"""Counts, weights, bounds and proofs against a search of every subset."""

import itertools
import math

import numpy as np
import pytest
import shapely
from limits_check import served, uniform, violations, weights_of

from mbsplan.placement.problem import Problem
from mbsplan.placement.solve import solve


def fewest_for_each_subset(problem, radius):
    """By bit mask. A cell's centre lies where its terminals' disks meet, outside the zones."""
    count, weights = len(problem.points_m), weights_of(problem)
    disks = shapely.buffer(shapely.points(problem.points_m), radius, quad_segs=128)
    regions = {0: shapely.box(-9, -9, 99, 99).difference(problem.keep_out or shapely.Polygon())}
    for mask in range(1, 1 << count):
        rows = [row for row in range(count) if mask >> row & 1]
        rest = mask ^ 1 << rows[0]
        if rest in regions and weights[rows].sum() <= (problem.capacity or math.inf):
            region = regions[rest].intersection(disks[rows[0]])
            if not region.is_empty:
                regions[mask] = region
    fewest = [0] + [math.inf] * ((1 << count) - 1)
    for mask, cell in itertools.product(range(1, 1 << count), list(regions)[1:]):
        if cell & mask == cell:
            fewest[mask] = min(fewest[mask], fewest[mask ^ cell] + 1)
    return np.array(fewest)


def small_problem(seed):
    rng, count = np.random.default_rng(seed), 9
    side = rng.uniform(2, 6)
    weights = [None, rng.integers(0, 9, count), rng.uniform(0.1, 5, count)][seed % 3]
    x, y = rng.random(2) * side
    return Problem(
        uniform(count, side, seed),
        1.0,
        weights=weights,
        max_uavs=int(rng.integers(1, 4)) if seed % 2 else None,
        capacity=(2.5 if weights is None else 7) * rng.uniform(0.7, 1.5) if seed % 5 else None,
        keep_out=shapely.box(x - 1.3, y - 0.9, x + 1.3, y + 1.4) if seed % 5 < 3 else None,
    )


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("method", ["best", "exact"])
def test_small_problems_are_solved_and_proven(seed, method):
    problem = small_problem(seed)
    fewest, placement = fewest_for_each_subset(problem, 1.0), solve(problem, method, seed)
    weight = (np.arange(len(fewest))[:, None] >> np.arange(9) & 1) @ weights_of(problem)
    everyone = fewest[np.isfinite(fewest)].max()
    fleet = problem.max_uavs or everyone

    assert not violations(problem, placement)
    assert served(problem, placement) == pytest.approx(weight[fewest <= fleet].max())
    assert placement.lower_bound <= everyone
    assert len(placement.centers_m) == everyone or fleet < everyone
    assert placement.optimal
    for count, promised in enumerate(placement.coverage_curve, 1):
        assert promised <= weight[fewest <= count].max() + 1e-9


@pytest.mark.parametrize("seed", range(12))
def test_bounds_and_proofs_hold_for_the_larger_radius(seed):
    base = small_problem(seed)
    problem = Problem(**(vars(base) | {"bound_radius_m": 1.25}))
    fewest, placement = fewest_for_each_subset(problem, 1.25), solve(problem, seed=seed)
    weight = (np.arange(len(fewest))[:, None] >> np.arange(9) & 1) @ weights_of(problem)
    assert not violations(problem, placement)
    assert placement.lower_bound <= fewest[np.isfinite(fewest)].max()
    if placement.optimal and placement.lower_bound > len(placement.centers_m):
        assert served(problem, placement) == pytest.approx(weight[fewest <= base.max_uavs].max())


@pytest.mark.parametrize("seed", range(30))
def test_the_integer_program_finds_the_optimum_without_the_local_search(seed, monkeypatch):
    monkeypatch.setattr("mbsplan.placement.constrained.context.SearchContext.effort", 0.0)
    test_small_problems_are_solved_and_proven(seed, "exact")
