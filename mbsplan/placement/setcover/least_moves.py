"""Replanning on a table: the earlier stations move only to save a new UAV."""

from __future__ import annotations

import numpy as np

from mbsplan.placement.effort import Deadline
from mbsplan.placement.setcover.relocation_search import RelocationSearch

NEW_UAV_RADII = 3.0
"""When replanning, one UAV more is as bad as moving the stations by this many radii in all."""

CELLS_PER_RADIUS = 0.1
"""With a short fleet, moving a station by a radius must gain this much of an average cell."""

_TRIES = 8
"""Random restarts in search of a way to do without one new UAV. Tuned."""
_PASSES = ((4.0, 1e5), (12.0, 1e6), (40.0, 3e6))
"""What moving a radius costs, in terminals, and each try's work. Long tries must stray less."""
_ALL_WORK = 2e8
"""Caps all the tries together at about a second."""


def save_new_uavs(
    search: RelocationSearch,
    new: list[int],
    *,
    radius_m: float,
    fleet: float,
    effort: float,
    deadline: Deadline,
) -> None:
    """Do without each of the ``new`` UAVs where short moves allow, or the fleet demands it."""
    end, cap_m = search.work + _ALL_WORK, NEW_UAV_RADII * radius_m
    for penalty, work in _PASSES:
        search.rules = search.rules._replace(move_penalty=penalty / radius_m, move_cap=cap_m)
        for uav in reversed(new):
            if search.work >= end or deadline.passed:
                return
            if search.candidates[uav] >= 0 and not search.carries_backhaul(uav):
                allowance_m = np.inf if search.aircraft > fleet else cap_m
                _do_without(search, uav, allowance_m, effort * work, deadline)


def remove_needless(search: RelocationSearch, *, idle_only: bool = False) -> bool:
    """Remove each UAV whose terminals the others can serve as they stand. True if any went."""
    count = search.size
    sizes = np.bincount(search.assignment + 1, minlength=len(search.candidates) + 1)[1:]
    for uav in np.argsort(sizes, kind="stable").tolist():
        if idle_only and sizes[uav]:
            break
        if (candidate := int(search.candidates[uav])) >= 0 and not search.carries_backhaul(uav):
            before = search.unserved
            search.relocate(uav, -1)
            if search.unserved > before:
                search.relocate(uav, candidate)
    return search.size < count


def _do_without(
    search: RelocationSearch, uav: int, allowance_m: float, work: float, deadline: Deadline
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


def _travel_m(search: RelocationSearch) -> float:
    moves_m = (search.disks.centers[search.candidates] - search.earlier_m)[search.candidates >= 0]
    return float(np.nansum(np.hypot(*moves_m.T)))
