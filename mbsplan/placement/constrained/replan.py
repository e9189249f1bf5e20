"""Replanning: start from the earlier stations, and move them only to save a new UAV."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.errors import counted
from mbsplan.placement.adjust.match_previous import match
from mbsplan.placement.adjust.station_layout import groups
from mbsplan.placement.constrained import candidate_positions
from mbsplan.placement.constrained.context import Cells, SearchContext
from mbsplan.placement.constrained.fleet_search import FleetSearch
from mbsplan.placement.constrained.incumbent import Incumbent
from mbsplan.placement.constrained.max_coverage import improve
from mbsplan.placement.constrained.solutions import (
    NEW_UAV_RADII,
    cells_of,
    repair,
    repair_each,
    update_incumbent,
)
from mbsplan.placement.effort import Deadline
from mbsplan.placement.geometry.cover_test import by_row, nearest
from mbsplan.placement.geometry.nearest_feasible import circles_round, nearest_feasible
from mbsplan.placement.problem import Infeasible, Placement

_STRETCHES = (0.5, 0.25, 0.1, 0.03, 0.001)
"""In radii beyond the edge. The last only makes up for rounding."""
_TRIES = 8
"""Random restarts in search of a way to do without one new UAV. Tuned."""
_PASSES = ((4.0, 1e5), (12.0, 1e6), (40.0, 3e6))
"""What moving a radius costs, in terminals, and each try's work. Long tries must stray less."""
_ALL_WORK = 2e8
"""Caps all the tries together at about a second."""


def replan(
    context: SearchContext,
    incumbent: Incumbent,
    previous_m: Floats,
    fresh: Placement,
    deadline: Deadline,
) -> Placement:
    """``fresh`` is the fallback, and shows how much a short fleet should serve."""
    options, fleet = [cells_of(fresh)], context.problem.max_uavs
    if len(previous_m) and context.fits_in_memory(len(previous_m)):
        if fleet and fresh.assignment.min() < 0:
            options.append(_earlier_cells(context, previous_m, _STRETCHES[-1:]))
            if not isinstance(repaired := repair(context, options[-1]), Infeasible):
                kept = update_incumbent(context, incumbent, repaired)
                if context.weight(kept.assignment) >= context.weight(fresh.assignment) * (
                    1 - 1e-12
                ):
                    return kept
        stretched = _earlier_cells(context, previous_m, _STRETCHES)
        options.append(_repaired(context, previous_m, stretched, deadline.share(0.5)))
    update_incumbent(
        context,
        incumbent,
        replace(fresh, previous=tuple(match(fresh.centers_m, previous_m).tolist())),
    )
    solutions = [
        update_incumbent(context, incumbent, solution)
        for solution in repair_each(context, incumbent, options)
    ]
    assert incumbent.best is not None
    if fleet and incumbent.best.assignment.min() < 0:
        improve(context, incumbent, fleet, solutions, deadline)
    return incumbent.best


def _earlier_cells(context: SearchContext, previous_m: Floats, stretches: Sequence[float]) -> Cells:
    """The earlier stations, each moved if it can thereby take in those just beyond its edge."""
    problem, centers_m = context.problem, context.zone.nearest_allowed(previous_m)
    closest = by_row(context.tree, nearest(context.tree, centers_m, 1.5 * problem.radius_m)[0])
    distance_m = np.where(closest < 0, np.inf, np.hypot(*(problem.points_m - centers_m[closest]).T))
    covered = distance_m <= context.reach.accept_m
    for station, rows in enumerate(groups(closest, len(centers_m))):
        for extra in stretches:
            wanted = rows[distance_m[rows] <= (1 + extra) * problem.radius_m]
            if covered[wanted].all():
                break
            duties = circles_round(problem.points_m[wanted], context.reach.build_m)
            if (
                position_m := nearest_feasible(centers_m[station], duties, context.zone.edges)
            ) is not None:
                centers_m[station], covered[wanted] = position_m, True
    disks = candidate_positions.disks_at(context.tree, centers_m, context.reach.test_m)
    return FleetSearch(context, disks, len(centers_m), np.where(covered, closest, -1)).tidied()


def _repaired(
    context: SearchContext, previous_m: Floats, start: Cells, deadline: Deadline
) -> Cells:
    """Serve everyone. With backhaul, stations that serve nobody stay on as possible relays."""
    problem = context.problem
    nudged_m = candidate_positions.nudged(
        context.tree, start.centers_m, problem.radius_m, context.most_disks // 4
    )
    near_m = context.scattered(start.centers_m, min(context.most_disks // 4, 40 * len(previous_m)))
    others_m = [context.positions(start.centers_m), nudged_m[context.zone.allows(nudged_m)], near_m]
    search = FleetSearch.from_positions(context, *start, np.concatenate(others_m))
    search.earlier_m[: len(previous_m)] = previous_m
    _remove_needless(search)
    search.earlier_m[search.candidates < 0] = np.nan
    new = search.fill_up()

    if context.searches:
        end = search.work + _ALL_WORK
        cap_m = NEW_UAV_RADII * problem.radius_m
        for penalty, work in _PASSES:
            search.rules = search.rules._replace(
                move_penalty=penalty / problem.radius_m, move_cap=cap_m
            )
            for uav in reversed(new):
                if search.candidates[uav] >= 0 and search.work < end and not deadline.passed:
                    context.progress(f"replanning: {counted(search.size, 'UAV')}")
                    over = search.size > (problem.max_uavs or np.inf)
                    _do_without(
                        search, uav, np.inf if over else cap_m, context.effort * work, deadline
                    )
    _remove_needless(search)
    centers_m, assignment = search.tidied()
    if problem.backhaul:
        idle = np.isnan(search.earlier_m[: len(previous_m), 0]) | (
            search.candidates[: len(previous_m)] < 0
        )
        centers_m = np.concatenate([centers_m, start.centers_m[idle]])
    return Cells(centers_m, assignment)


def _remove_needless(search: FleetSearch) -> None:
    """Remove each UAV whose terminals the others can serve from where they are."""
    sizes = np.bincount(search.assignment + 1, minlength=len(search.candidates) + 1)[1:]
    for uav in np.argsort(sizes, kind="stable").tolist():
        if (candidate := int(search.candidates[uav])) >= 0:
            before = search.unserved
            search.relocate(uav, -1)
            if search.unserved > before:
                search.relocate(uav, candidate)


def _do_without(
    search: FleetSearch, uav: int, allowance_m: float, work: float, deadline: Deadline
) -> None:
    """Remove a new UAV if moving the others by at most this much serves its terminals."""
    start = best = search.snapshot()
    least_m = _travel_m(search) + allowance_m
    for _ in range(_TRIES):
        search.relocate(uav, -1)
        if search.serve_all(work, deadline) and _travel_m(search) < least_m:
            best, least_m = search.snapshot(), _travel_m(search)
        search.restore(start)
        search.reset_values()
    search.restore(best)


def _travel_m(search: FleetSearch) -> float:
    moves_m = (search.disks.centers[search.candidates] - search.earlier_m)[search.candidates >= 0]
    return float(np.nansum(np.hypot(*moves_m.T)))
