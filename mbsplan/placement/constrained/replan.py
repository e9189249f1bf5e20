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
    cells_of,
    repair,
    repair_each,
    update_incumbent,
)
from mbsplan.placement.effort import Deadline
from mbsplan.placement.geometry.cover_test import by_row, nearest
from mbsplan.placement.geometry.nearest_feasible import circles_round, nearest_feasible
from mbsplan.placement.problem import Infeasible, Placement
from mbsplan.placement.setcover.least_moves import remove_needless, save_new_uavs

_STRETCHES = (0.5, 0.25, 0.1, 0.03, 0.001)
"""In radii beyond the edge. The last only makes up for rounding."""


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
    remove_needless(search)
    search.earlier_m[search.candidates < 0] = np.nan
    new = search.fill_up()
    if context.searches:
        context.progress(f"replanning: {counted(search.size, 'UAV')}")
        save_new_uavs(
            search,
            new,
            radius_m=problem.radius_m,
            fleet=problem.max_uavs or np.inf,
            effort=context.effort,
            deadline=deadline,
        )
    remove_needless(search)
    centers_m, assignment = search.tidied()
    if problem.backhaul:
        idle = np.isnan(search.earlier_m[: len(previous_m), 0]) | (
            search.candidates[: len(previous_m)] < 0
        )
        centers_m = np.concatenate([centers_m, start.centers_m[idle]])
    return Cells(centers_m, assignment)
