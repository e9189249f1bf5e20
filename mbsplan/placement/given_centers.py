"""Centres that the caller chose. They are not moved: only who serves whom is decided."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.errors import InputError, counted
from mbsplan.placement import validation
from mbsplan.placement.adjust.channels import assign_channels
from mbsplan.placement.disk.disk_cover import cover
from mbsplan.placement.effort import Deadline
from mbsplan.placement.geometry.cover_test import CoverRadii
from mbsplan.placement.problem import Placement, Problem
from mbsplan.placement.setcover import highs

PlacementFunction = Callable[[Floats, float], Any]
"""From (K, 2) points and a radius, in metres, to (M, 2) centres."""

_MOST_PACKED = 1000
"""With more links, unequal weights are shared out as if they could be split, and rounded."""
_UNITS = 1e6
"""Into how many parts a capacity is then split."""
_MOST_NODES = 200
"""Of branch and bound. Unequal weights are a bin packing, whose last proof can take hours."""
_ROUNDING = 1 + 1e-12
"""A sum of weights may pass the capacity by this factor."""


class Pairs(NamedTuple):
    """Every centre and point whose link holds."""

    center: Ints
    point: Ints
    cost: Floats
    """A point prefers the centre with the least."""


def centers_from(function: PlacementFunction, points_m: Floats, radius_m: float) -> Floats:
    """Call a user's method. It gets a copy of the points, and its own errors pass unchanged."""
    centers = function(np.array(points_m), radius_m)
    name = "what the method returns"
    return validation.points(getattr(centers, "centers_m", centers), name)


def place_by(function: PlacementFunction, problem: Problem) -> Placement:
    """The function's centres on flat ground, each with the points that it serves."""
    from scipy.spatial import KDTree

    centers_m = centers_from(function, problem.points_m, problem.radius_m)
    if len(centers_m) > (problem.max_uavs or len(centers_m)):
        raise InputError(
            f"the method returns {counted(len(centers_m), 'centre')} and max_uavs is "
            f"{problem.max_uavs}; return fewer, or leave max_uavs out"
        )
    reach = CoverRadii.of(problem.points_m, problem.radius_m)
    near = KDTree(centers_m).sparse_distance_matrix(
        KDTree(problem.points_m), reach.test_m, output_type="ndarray"
    )
    weights = np.ones(len(problem.points_m)) if problem.weights is None else problem.weights
    assignment = assign(Pairs(near["i"], near["j"], near["v"]), weights, problem.capacity)
    bound, roles = quick_bound(problem), ("cell",) * len(centers_m)
    return Placement(
        centers_m,
        assignment,
        lower_bound=bound,
        optimal=len(centers_m) == bound and assignment.min() >= 0,
        roles=roles,
        channels=assign_channels(centers_m, roles, problem.radius_m),
    )


def quick_bound(problem: Problem) -> int:
    """No fewer disks serve every point that fits the capacity. It needs no search."""
    weights = np.ones(len(problem.points_m)) if problem.weights is None else problem.weights
    capacity = (problem.capacity or np.inf) * _ROUNDING
    if not (fits := weights <= capacity).any():
        return 0
    fitting = replace(problem, points_m=problem.points_m[fits], weights=None)
    return max(cover(fitting, "spiral").lower_bound, int(np.ceil(weights[fits].sum() / capacity)))


def assign(pairs: Pairs, weights: Floats, capacity: float | None) -> Ints:
    """For each point a centre, or -1: the one it prefers, unless the capacity asks for another.

    With equal weights no assignment serves more.
    """
    limit = (capacity or np.inf) * _ROUNDING
    order = np.lexsort((pairs.center, pairs.cost, pairs.point))
    order = order[weights[pairs.point[order]] <= limit]
    pairs = Pairs(*(column[order] for column in pairs))  # type: ignore[arg-type]
    points, firsts = np.unique(pairs.point, return_index=True)
    assignment = np.full(len(weights), -1, np.int64)
    assignment[points] = pairs.center[firsts]
    if not len(points) or np.bincount(assignment[points], weights[points]).max() <= limit:
        return assignment
    return _within_capacity(pairs, weights, limit)


def _within_capacity(pairs: Pairs, weights: Floats, limit: float) -> Ints:
    """``pairs`` are in the order of their points, and then of their cost."""
    points, firsts = np.unique(pairs.point, return_index=True)
    is_split = len(pairs.point) > _MOST_PACKED and len(np.unique(weights[weights > 0])) > 1
    unit_weights = np.full(len(weights), limit / _UNITS) if is_split else weights
    units = weights / unit_weights if is_split else np.ones(len(weights))
    # Units of one weight that reach the same centres can stand in for each other.
    groups: dict[tuple[float, frozenset[int]], int] = {}
    group_of = np.zeros(len(weights), np.int64)
    for point, centers in zip(points.tolist(), np.split(pairs.center, firsts[1:]), strict=True):
        key = float(unit_weights[point]), frozenset(centers.tolist())
        group_of[point] = groups.setdefault(key, len(groups))
    count = int(pairs.center.max()) + 1
    keys, share_of = np.unique(group_of[pairs.point] * count + pairs.center, return_inverse=True)
    quotas = _quotas(
        group=keys // count,
        center=keys % count,
        sizes=np.bincount(group_of[points], units[points]).astype(np.float64),
        weights=np.array([weight for weight, _ in groups]),
        limit=limit,
    ).tolist()

    assignment, room = [-1] * len(weights), [limit] * count
    by_cost = np.argsort(pairs.cost, kind="stable")
    columns = pairs.center, pairs.point, weights[pairs.point], units[pairs.point], share_of
    links = list(zip(*(column[by_cost].tolist() for column in columns), strict=True))
    for keeps_quotas in True, False:  # The second pass fills the room that rounding left.
        for center, point, weight, size, share in links:
            allowed = quotas[share] >= size or not keeps_quotas
            if allowed and assignment[point] < 0 and weight <= room[center]:
                assignment[point] = center
                room[center] -= weight
                quotas[share] -= size
    # Lastly, points go to a centre that they prefer wherever it has room.
    settled: set[int] = set()
    for center, point, weight, *_ in links:
        if point not in settled and (assignment[point] == center or weight <= room[center]):
            settled.add(point)
            if assignment[point] >= 0:
                room[assignment[point]] += weight
            assignment[point] = center
            room[center] -= weight
    return np.array(assignment, np.int64)


def _quotas(*, group: Ints, center: Ints, sizes: Floats, weights: Floats, limit: float) -> Ints:
    """How many units of ``group[k]`` go to ``center[k]``, so that the most weight is served."""
    columns, rows = len(group), len(sizes) + int(center.max()) + 1
    loads, room = weights[group] / limit, 1.0
    unequal = len(np.unique(loads[loads > 0])) > 1
    if not unequal:  # Counted in points this is a flow, whose linear optimum is whole.
        loads, room = np.sign(loads), np.floor(1 / loads.max())
    solver = highs.new_solver(mip_max_nodes=_MOST_NODES, mip_rel_gap=1e-6)
    by_column, maximise, offset = 1, -1, 0.0
    solver.passModel(
        *(columns, rows, 2 * columns, by_column, maximise, offset),
        *(loads, np.zeros(columns), sizes[group]),
        *(np.full(rows, -np.inf), np.r_[sizes, np.full(rows - len(sizes), room)]),
        np.arange(0, 2 * columns + 1, 2, dtype=np.int32),
        np.column_stack([group, len(sizes) + center]).ravel().astype(np.int32),
        np.column_stack([np.ones(columns), loads]).ravel(),
        np.full(columns, unequal, np.int32),
    )
    highs.run(solver, Deadline())
    return np.array(np.floor(np.add(solver.getSolution().col_value, 1e-6)), np.int64)
