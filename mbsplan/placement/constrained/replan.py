"""Replanning: start from the earlier stations, and move them only to save a new UAV."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.errors import MbsplanError, counted
from mbsplan.placement.adjust.match_previous import match
from mbsplan.placement.adjust.station_layout import groups
from mbsplan.placement.constrained import candidate_positions
from mbsplan.placement.constrained.context import Cells, SearchContext
from mbsplan.placement.constrained.fleet_search import FleetSearch
from mbsplan.placement.constrained.max_coverage import improve
from mbsplan.placement.constrained.solutions import (
    NEW_UAV_RADII,
    cells_of,
    consider,
    realise,
    realise_any,
)
from mbsplan.placement.effort import Deadline
from mbsplan.placement.geometry.cover_test import by_row, nearest
from mbsplan.placement.geometry.nearest_feasible import circles_round, nearest_spot
from mbsplan.placement.problem import Placement

_STRETCHES = (0.5, 0.25, 0.1, 0.03, 0.001)
"""In radii beyond the edge. The last only makes up for rounding."""
_TRIES = 8
_PASSES = ((4.0, 1e5), (12.0, 1e6), (40.0, 3e6))
"""What moving a radius costs, in terminals, and each try's work. Long tries must stray less."""
_ALL_WORK = 2e8


def replan(
    job: SearchContext, previous_m: Floats, fresh: Placement, deadline: Deadline
) -> Placement:
    """``fresh`` is the fallback, and shows how much a short fleet should serve."""
    options, fleet = [cells_of(fresh)], job.problem.max_uavs
    if len(previous_m) and job.can_seat(len(previous_m)):
        if fleet and fresh.assignment.min() < 0:
            options.append(_earlier_cells(job, previous_m, _STRETCHES[-1:]))
            with contextlib.suppress(MbsplanError):
                kept = consider(job, realise(job, options[-1]))
                if job.weight(kept.assignment) >= job.weight(fresh.assignment) * (1 - 1e-12):
                    return kept
        stretched = _earlier_cells(job, previous_m, _STRETCHES)
        options.append(_mended(job, previous_m, stretched, deadline.share(0.5)))
    consider(job, replace(fresh, previous=tuple(match(fresh.centers_m, previous_m).tolist())))
    drafts = [consider(job, draft) for draft in realise_any(job, options)]
    assert job.best is not None
    if fleet and job.best.assignment.min() < 0:
        improve(job, fleet, drafts, deadline)
    return job.best


def _earlier_cells(job: SearchContext, previous_m: Floats, stretches: Sequence[float]) -> Cells:
    """The earlier stations, each moved if it can thereby take in those just beyond its edge."""
    problem, centers_m = job.problem, job.zone.nearest_allowed(previous_m)
    closest = by_row(job.tree, nearest(job.tree, centers_m, 1.5 * problem.radius_m)[0])
    distance_m = np.where(closest < 0, np.inf, np.hypot(*(problem.points_m - centers_m[closest]).T))
    covered = distance_m <= job.reach.accept_m
    for station, rows in enumerate(groups(closest, len(centers_m))):
        for extra in stretches:
            wanted = rows[distance_m[rows] <= (1 + extra) * problem.radius_m]
            if covered[wanted].all():
                break
            duties = circles_round(problem.points_m[wanted], job.reach.build_m)
            if (spot := nearest_spot(centers_m[station], duties, job.zone.edges)) is not None:
                centers_m[station], covered[wanted] = spot, True
    disks = candidate_positions.disks_at(job.tree, centers_m, job.reach.test_m)
    return FleetSearch(job, disks, len(centers_m), np.where(covered, closest, -1)).tidied()


def _mended(job: SearchContext, previous_m: Floats, start: Cells, deadline: Deadline) -> Cells:
    """Serve everyone. With backhaul, stations that serve nobody stay on as possible relays."""
    problem = job.problem
    nudged_m = candidate_positions.nudged(
        job.tree, start.centers_m, problem.radius_m, job.most_disks // 4
    )
    near_m = job.scattered(start.centers_m, min(job.most_disks // 4, 40 * len(previous_m)))
    others_m = [job.spots(start.centers_m), nudged_m[job.zone.allows(nudged_m)], near_m]
    search = FleetSearch.from_spots(job, *start, np.concatenate(others_m))
    search.homes_m[: len(previous_m)] = previous_m
    _ground_needless(search)
    search.homes_m[search.seats < 0] = np.nan
    new = search.fill_up()

    if job.searches:
        end = search.work + _ALL_WORK
        cap_m = NEW_UAV_RADII * problem.radius_m
        for price, work in _PASSES:
            search.rules = search.rules._replace(
                move_price=price / problem.radius_m, move_cap=cap_m
            )
            for slot in reversed(new):
                if search.seats[slot] >= 0 and search.work < end and not deadline.passed:
                    job.progress(f"replanning: {counted(search.size, 'UAV')}")
                    over = search.size > (problem.max_uavs or np.inf)
                    _do_without(
                        search, slot, np.inf if over else cap_m, job.effort * work, deadline
                    )
    _ground_needless(search)
    centers_m, owners = search.tidied()
    if problem.backhaul:
        idle = np.isnan(search.homes_m[: len(previous_m), 0]) | (
            search.seats[: len(previous_m)] < 0
        )
        centers_m = np.concatenate([centers_m, start.centers_m[idle]])
    return Cells(centers_m, owners)


def _ground_needless(search: FleetSearch) -> None:
    """Ground each UAV whose terminals the others can serve from where they are."""
    sizes = np.bincount(search.owners + 1, minlength=len(search.seats) + 1)[1:]
    for slot in np.argsort(sizes, kind="stable").tolist():
        if (seat := int(search.seats[slot])) >= 0:
            before = search.unserved
            search.reseat(slot, -1)
            if search.unserved > before:
                search.reseat(slot, seat)


def _do_without(
    search: FleetSearch, slot: int, allowance_m: float, work: float, deadline: Deadline
) -> None:
    """Ground a new UAV if moving the others by at most this much serves its terminals."""
    start = best = search.snapshot()
    least_m = _travel_m(search) + allowance_m
    for _ in range(_TRIES):
        search.reseat(slot, -1)
        if search.serve_all(work, deadline) and _travel_m(search) < least_m:
            best, least_m = search.snapshot(), _travel_m(search)
        search.restore(start)
        search.reset_values()
    search.restore(best)


def _travel_m(search: FleetSearch) -> float:
    moves_m = (search.disks.centers[search.seats] - search.homes_m)[search.seats >= 0]
    return float(np.nansum(np.hypot(*moves_m.T)))
