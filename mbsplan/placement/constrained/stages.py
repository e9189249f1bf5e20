"""Placement under limits: the stages, in their order."""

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
from mbsplan.placement.constrained.max_coverage import serve_most
from mbsplan.placement.constrained.min_stations import first_cells, improve_cells
from mbsplan.placement.constrained.replan import replan
from mbsplan.placement.constrained.solutions import offer
from mbsplan.placement.constrained.unserved import screen
from mbsplan.placement.disk.disk_cover import cover
from mbsplan.placement.effort import Deadline
from mbsplan.placement.geometry.cover_test import Reach
from mbsplan.placement.problem import Placement, Problem
from mbsplan.progress import Progress, silent

_LARGE_COVER = 200


def solve_limited(
    problem: Problem,
    method: str = "best",
    seed: int = 0,
    time_limit_s: float | None = None,
    progress: Progress = silent,
) -> Placement:
    """Serve everyone who can be served with the fewest UAVs or, if the fleet is short, the most.

    ``lower_bound`` is for serving all of those under every limit but the fleet. ``optimal`` says
    that the count meets it or, where the fleet leaves some out, that no more weight can be served.
    """
    deadline, screening = Deadline.after(time_limit_s), screen(problem)
    assignment = np.full(len(problem.points_m), -1)
    if not screening.servable.any():
        return Placement(np.zeros((0, 2)), assignment, 0, False)
    servable = _narrowed(problem, screening.servable)
    plain = _plain_cover(servable, method, seed, deadline, progress)
    job = SearchContext(
        servable,
        screening.zone,
        screening.detours,
        Reach.of(problem.points_m, problem.radius_m, problem.bound_radius_m),
        method,
        np.random.default_rng(seed),
        Deadline.after(0) if plain.interrupted else deadline,
        progress,
        plain,
    )
    try:
        best = replace(_run(job, problem.previous_m), interrupted=plain.interrupted)
    except KeyboardInterrupt:
        job.deadline, job.progress = Deadline.after(0), silent
        best = replace(_run(job, problem.previous_m), interrupted=True)

    bound = count_bound(job)
    if best.assignment.min() >= 0:
        optimal = len(best.centers_m) <= bound
    else:
        optimal = job.is_most(best.assignment) and not screening.borderline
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
        if quick.interrupted or crowded or (short_fleet and count > _LARGE_COVER):
            return quick
        method = "best" if short_fleet or problem.capacity else method
    return cover(bare, method, seed, deadline.left_s / 3 if deadline.limited else None, progress)


def _run(job: SearchContext, previous_m: Floats | None) -> Placement:
    """Run again after the deadline, this finishes quickly from what the job already holds."""
    if job.fresh is None:
        job.fresh = _afresh(job, job.deadline.share(1.0 if previous_m is None else 0.6))
    best = job.fresh
    if previous_m is not None:
        if job.problem.previous_m is None:
            job.problem, job.best = replace(job.problem, previous_m=previous_m), None
        best = replan(job, previous_m, job.fresh, job.deadline.share(0.85))
    if job.problem.max_uavs is None:
        return best
    return replace(best, coverage_curve=coverage_curve(job, best))


def _afresh(job: SearchContext, deadline: Deadline) -> Placement:
    problem, fleet = job.problem, job.problem.max_uavs
    job.progress("placing under the limits")
    job.cells = job.cells or first_cells(job)
    if count_bound(job) <= (fleet or math.inf):
        improve_cells(job, deadline.share(0.4 if fleet or problem.backhaul else 1.0))
        try:
            job.full = job.full or offer(job, job.cells)
        except MbsplanError:
            if fleet is None:
                raise
        if problem.backhaul and job.full:
            improve_network(job, problem.backhaul, job.full, deadline.share(0.5 if fleet else 1.0))
    if fleet and (job.best is None or job.best.assignment.min() < 0):
        serve_most(job, fleet, job.cells, deadline.share(0.85))
    assert job.best is not None
    return job.best
