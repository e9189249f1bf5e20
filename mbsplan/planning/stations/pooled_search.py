"""A short fleet among very many terminals, as a population raster gives.

The search runs on pools: the terminals of one small square count as one, with their total weight.
Each terminal is then assigned on its own, so pooling costs a little weight and no promise.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mbsplan.arrays import Bools, Floats, Ints
from mbsplan.placement.constrained.unserved import why_unserved
from mbsplan.placement.geometry.kdtree import build_tree
from mbsplan.placement.geometry.keep_out import KeepOut
from mbsplan.placement.geometry.packing import independent_set
from mbsplan.placement.problem import Placement, Problem

_LEAST_TERMINALS = 100_000  # Fewer are searched as they are, in a few seconds.
_POOL_RADII = 1 / 10  # A pool's side. Tuned: finer ones leave too little ground to search.
_POOLS, _POOLS_PER_UAV = 15_000, 1500  # The most that are searched; a disk holds about 300.
_FEW_POOLS = 5000  # With fewer, as under wide cells, finer ones cost little.
_CURVE_FLEETS = 2  # Beyond so many fleets, ground that was left out would add to the curve.


def solve_pooled(problem: Problem, method: str, solve: Callable[[Problem], Placement]) -> Placement:
    """``solve(problem)``, on pools if the terminals are many and the fleet is short."""
    points_m, fleet = problem.points_m, problem.max_uavs
    if len(points_m) < _LEAST_TERMINALS or not fleet or problem.capacity or method != "best":
        return solve(problem)
    weights = np.ones(len(points_m)) if problem.weights is None else problem.weights
    rows, pooled = _pools(points_m, weights, side_m := _POOL_RADII * problem.radius_m)
    if len(rows) < _FEW_POOLS:
        rows, pooled = _pools(points_m, weights, side_m * math.sqrt(len(rows) / _FEW_POOLS))
    bound = _packing_bound(problem, points_m[rows])
    most = max(_POOLS, _POOLS_PER_UAV * fleet)
    is_cut = len(rows) > most and bound > fleet and problem.backhaul is None
    if is_cut:
        kept = _promising(problem, points_m[rows], pooled, most)
        rows, pooled = rows[kept], pooled[kept]
    found = solve(
        pools := replace(problem, points_m=points_m[rows], weights=pooled, is_pooled=True)
    )
    if bound <= fleet and "fleet" not in why_unserved(pools, found):
        return solve(problem)  # The fleet may serve all, and pools would leave gaps at the edges.

    assignment = _assigned(problem, found)
    assignment[rows] = np.where(found.assignment >= 0, found.assignment, assignment[rows])
    curve = np.array(found.coverage_curve[: _CURVE_FLEETS * fleet if is_cut else None])
    if len(curve) and (estimate := curve[:fleet][-1]):
        curve = np.minimum(curve / estimate * weights[assignment >= 0].sum(), weights.sum())
    return replace(
        found,
        assignment=assignment,
        lower_bound=max(found.lower_bound, bound),  # Pools lie at terminals, so both bounds hold.
        optimal=False,
        coverage_curve=tuple(curve.tolist()),
    )


def _squares(points_m: Floats, side_m: float) -> tuple[Ints, int]:
    """A number for each point's square, and the difference to the number of the one east of it."""
    column, row = ((points_m - points_m.min(axis=0)) // side_m).astype(np.int64).T
    stride = int(row.max()) + 3
    return column * stride + row, stride


def _pools(points_m: Floats, weights: Floats, side_m: float) -> tuple[Ints, Floats]:
    """For each pool, the terminal nearest its centre of weight, and its total weight."""
    _, pool = np.unique(_squares(points_m, side_m)[0], return_inverse=True)
    totals = np.asarray(np.bincount(pool, weights), float)
    pull = np.where(totals[pool] > 0, weights, 1.0)
    middles_m = np.column_stack([np.bincount(pool, pull * along) for along in points_m.T])
    away_m = np.hypot(*(points_m - (middles_m / np.bincount(pool, pull)[:, None])[pool]).T)
    least_m, rows = np.full(len(totals), np.inf), np.empty(len(totals), np.int64)
    np.minimum.at(least_m, pool, away_m)
    nearest = np.flatnonzero(away_m == least_m[pool])
    rows[pool[nearest]] = nearest
    return rows, totals


def _packing_bound(problem: Problem, points_m: Floats) -> int:
    """Terminals under open airspace, no two of which share a disk."""
    points_m = points_m[KeepOut(problem.keep_out, problem.radius_m).allows(points_m)]
    if not len(points_m):
        return 0
    radius_m = (problem.bound_radius_m or problem.radius_m) * (1 + 1e-6)
    return len(independent_set(build_tree(points_m), radius_m))


def _promising(problem: Problem, points_m: Floats, weights: Floats, most: int) -> Bools:
    """About ``most`` pools: those round the places where a disk could hold the most weight.

    A disk that is centred in a square of one radius lies within the nine squares round it.
    """
    numbers, stride = _squares(points_m, problem.radius_m)
    squares, first, square = np.unique(numbers, return_index=True, return_inverse=True)
    steps = np.add.outer([-stride, 0, stride], [-1, 0, 1]).ravel()
    around = np.searchsorted(squares, squares[:, None] + steps).clip(max=len(squares) - 1)
    exists = squares[around] == squares[:, None] + steps
    own = np.bincount(square, weights)
    # The middle square counts twice, as a disk takes all of it and only a part of the others.
    promise = (own[around] * exists).sum(axis=1) + own
    if problem.keep_out is not None:
        deep = KeepOut(problem.keep_out.buffer(-math.sqrt(2) * problem.radius_m), problem.radius_m)
        promise[~deep.allows(points_m[first])] = -1
    for station_m in () if problem.previous_m is None else problem.previous_m:
        promise[np.hypot(*(points_m[first] - station_m).T).argmin()] = np.inf
    rank = np.argsort(np.argsort(-promise, kind="stable"))
    turn = np.where(exists, rank[around], len(squares)).min(axis=1)[square]
    return np.asarray(turn <= np.partition(turn, most)[most])


def _assigned(problem: Problem, found: Placement) -> Ints:
    """Each terminal's nearest station in range. Relays serve nobody."""
    from scipy.spatial import KDTree

    cells = np.unique(found.assignment[found.assignment >= 0])
    if not len(cells):
        return np.full(len(problem.points_m), -1)
    _, nearest = KDTree(found.centers_m[cells]).query(
        problem.points_m, distance_upper_bound=problem.radius_m
    )
    return np.asarray(np.append(cells, -1)[nearest])
