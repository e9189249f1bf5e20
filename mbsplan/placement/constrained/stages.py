"""Placement under constraints: the stages, in their order."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from mbsplan.arrays import Bools, Floats
from mbsplan.errors import MbsplanError
from mbsplan.placement.adjust.station_layout import loads_of
from mbsplan.placement.constrained.bounds import count_bound
from mbsplan.placement.constrained.connected_cover import improve_network
from mbsplan.placement.constrained.context import SearchContext
from mbsplan.placement.constrained.coverage_curve import coverage_curve
from mbsplan.placement.constrained.incumbent import Incumbent
from mbsplan.placement.constrained.max_coverage import serve_most
from mbsplan.placement.constrained.min_stations import first_cells, improve_cells
from mbsplan.placement.constrained.replan import replan
from mbsplan.placement.constrained.solutions import repair_and_update
from mbsplan.placement.constrained.unserved import screen
from mbsplan.placement.disk.disk_cover import cover
from mbsplan.placement.effort import Deadline
from mbsplan.placement.geometry.cover_test import CoverRadii
from mbsplan.placement.problem import Placement, Problem
from mbsplan.progress import Progress, silent

_LARGE_COVER = 200
"""With a short fleet, a cover of more disks is not searched: most would be cut away."""

# Shares of the time left, all tuned. Each stage leaves the rest to those that follow it.
_FRESH_TIME_SHARE = 0.6  # Replanning follows.
_COVER_TIME_SHARE = 0.4  # The relay and fleet searches follow.
_RELAY_TIME_SHARE = 0.5  # The fleet search follows.
_SEARCH_TIME_SHARE = 0.85  # The coverage curve follows.


def solve_limited(
    problem: Problem,
    method: str = "best",
    seed: int = 0,
    time_limit_s: float | None = None,
    progress: Progress = silent,
) -> Placement:
    """Serve everyone who can be served with the fewest UAVs or, if the fleet is short, the most.

    ``lower_bound`` is for serving all of those with a fleet of any size. ``optimal`` says
    that the count meets it or, where the fleet leaves some out, that no more weight can be served.
    """
    deadline, screening = Deadline.after(time_limit_s), screen(problem)
    assignment = np.full(len(problem.points_m), -1)
    if not screening.servable.any():
        return Placement(np.zeros((0, 2)), assignment, 0, False)
    servable = _narrowed(problem, screening.servable)
    plain = _plain_cover(servable, method, seed, deadline, progress)
    context = SearchContext(
        problem=servable,
        zone=screening.zone,
        detours=screening.detours,
        reach=CoverRadii.of(problem.points_m, problem.radius_m, problem.bound_radius_m),
        method=method,
        rng=np.random.default_rng(seed),
        deadline=Deadline.after(0) if plain.interrupted else deadline,
        progress=progress,
        plain=plain,
    )
    incumbent = Incumbent()
    try:
        best = replace(_run(context, incumbent, problem.previous_m), interrupted=plain.interrupted)
    except KeyboardInterrupt:
        context = context.replaced(deadline=Deadline.after(0), progress=silent)
        best = replace(_run(context, incumbent, problem.previous_m), interrupted=True)

    bound = count_bound(context, incumbent)
    if best.assignment.min() >= 0:
        optimal = len(best.centers_m) <= bound
    else:
        optimal = (
            incumbent.meets_weight_bound(context, best.assignment) and not screening.borderline
        )
    assignment[screening.servable] = best.assignment
    sizes = np.bincount(assignment + 1, minlength=len(best.centers_m) + 1)[1:]
    roles = tuple("cell" if size else "relay" for size in sizes.tolist())
    return replace(best, assignment=assignment, lower_bound=bound, optimal=optimal, roles=roles)


def _narrowed(problem: Problem, servable: Bools) -> Problem:
    """The servable terminals, the capacity cut to what they can add up to, no earlier plan."""
    weights, capacity = loads_of(problem)[servable], problem.capacity
    if capacity is not None and capacity >= weights.sum():
        capacity = None
    elif capacity is not None:
        lightest = weights[weights > 0].min()
        for step in (lightest, 1.0):
            if not (weights % step).any():
                capacity = math.floor(capacity / step * (1 + 1e-14)) * step
                break
    points_m = problem.points_m[servable]
    return replace(problem, points_m=points_m, weights=weights, capacity=capacity, previous_m=None)


def _plain_cover(
    problem: Problem, method: str, seed: int, deadline: Deadline, progress: Progress
) -> Placement:
    """The method's own cover; but the spiral's where a long search would be thrown away."""
    bare = Problem(problem.points_m, problem.radius_m, problem.bound_radius_m)
    if method in ("best", "exact") and (problem.capacity or problem.max_uavs):
        quick = cover(bare, "spiral", seed, None, progress)
        count = len(quick.centers_m)
        crowded = loads_of(problem).sum() > count * (problem.capacity or math.inf)
        short_fleet = quick.lower_bound > (problem.max_uavs or math.inf)
        is_large = count > _LARGE_COVER or problem.is_pooled
        if quick.interrupted or crowded or (short_fleet and is_large):
            return quick
        method = "best" if short_fleet or problem.capacity else method
    return cover(bare, method, seed, deadline.left_s / 3 if deadline.limited else None, progress)


def _run(context: SearchContext, incumbent: Incumbent, previous_m: Floats | None) -> Placement:
    """Run again after the deadline, this finishes quickly from what the incumbent holds."""
    if incumbent.fresh is None:
        incumbent.fresh = _afresh(
            context,
            incumbent,
            context.deadline.share(1.0 if previous_m is None else _FRESH_TIME_SHARE),
        )
    best = incumbent.fresh
    if previous_m is not None:
        context = context.replaced(problem=replace(context.problem, previous_m=previous_m))
        if not incumbent.replanning:
            incumbent.best, incumbent.replanning = None, True
        best = replan(
            context,
            incumbent,
            previous_m,
            incumbent.fresh,
            context.deadline.share(_SEARCH_TIME_SHARE),
        )
    if context.problem.max_uavs is None:
        return best
    return replace(best, coverage_curve=coverage_curve(context, incumbent, best))


def _afresh(context: SearchContext, incumbent: Incumbent, deadline: Deadline) -> Placement:
    problem, fleet = context.problem, context.problem.max_uavs
    context.progress("placing under the constraints")
    incumbent.cells = incumbent.cells or first_cells(context, incumbent)
    if count_bound(context, incumbent) <= (fleet or math.inf):
        improve_cells(
            context,
            incumbent,
            deadline.share(_COVER_TIME_SHARE if fleet or problem.backhaul else 1.0),
        )
        incumbent.full = incumbent.full or repair_and_update(context, incumbent, incumbent.cells)
        if problem.backhaul and incumbent.full:
            improve_network(
                context,
                incumbent,
                problem.backhaul,
                incumbent.full,
                deadline.share(_RELAY_TIME_SHARE if fleet else 1.0),
            )
    if fleet and (incumbent.best is None or incumbent.best.assignment.min() < 0):
        serve_most(context, incumbent, fleet, incumbent.cells, deadline.share(_SEARCH_TIME_SHARE))
    if incumbent.best is None:
        assert incumbent.failure is not None
        raise MbsplanError(incumbent.failure.reason)
    return incumbent.best
