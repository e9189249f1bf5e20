"""How the weight served grows with each further UAV."""

from __future__ import annotations

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.placement.budget import Deadline
from mbsplan.placement.limits.draft import cell_weights, cells_of
from mbsplan.placement.limits.fleet import heat, nobody, seated, worth
from mbsplan.placement.limits.job import Job
from mbsplan.placement.limits.network import grow, linked_spots
from mbsplan.placement.limits.order import best_first
from mbsplan.placement.limits.search import Search
from mbsplan.placement.model import Placement

_MOST_SEARCHED = 300
_STEP_WORK = 3e6
_ALL_WORK = 1.5e8
_LONGEST = 200_000


def coverage_curve(job: Job, chosen: Placement, full: Placement | None) -> tuple[float, ...]:
    """For 1, 2, ... UAVs, the most that any placement met with served, up to all the weight.

    ``full`` serves everyone. At the size of the fleet the curve gives what ``chosen`` serves.
    """
    problem, count, served = job.problem, len(chosen.centers_m), job.weight(chosen.assignment)
    fleet = min(problem.max_uavs or count, _LONGEST)
    if chosen.assignment.min() >= 0:
        full, fleet = chosen, count
    length = max(fleet, len(full.centers_m) if full else 0)
    curves = [_by_order(job, draft) for draft in (chosen, full) if draft]
    if backhaul := problem.backhaul:
        disks = job.disks(np.zeros((0, 2)), linked_spots(job, backhaul, chosen.centers_m))
        for start in (nobody(job), cells_of(chosen)):
            grown = grow(job, backhaul, disks, start, length, 1.0, worth(job))
            curves.append(np.cumsum(cell_weights(job, grown)))
            curves[-1][: len(start.centers_m)] = 0
    elif job.can_seat(length):
        search = seated(job, nobody(job))
        search.fill_up(length)
        curves.append(np.cumsum(cell_weights(job, search.stations())))
        if job.searches and length <= _MOST_SEARCHED:
            curves.append(_by_search(job, seated(job, cells_of(chosen)), length, job.deadline))

    curve = np.zeros(length)
    for values in curves:
        curve[: len(values)] = np.maximum(curve[: len(values)], values)
    total = float(job.weights.sum())
    curve = np.maximum.accumulate(curve)
    curve[curve >= total * (1 - 1e-12)] = total
    curve[:fleet] = curve[:fleet].clip(max=served)
    curve[max(count - 1, 0) : fleet] = served
    return tuple(curve[: max(fleet, int(np.searchsorted(curve, total)) + 1)].tolist())


def _by_order(job: Job, draft: Placement) -> Floats:
    weights = cell_weights(job, cells_of(draft))
    return np.cumsum(weights[best_first(weights, draft.uplinks)])


def _by_search(job: Job, search: Search, length: int, deadline: Deadline) -> Floats:
    """Take UAVs away one by one, then add them, with a short search at each size."""
    curve, start, size = np.zeros(length), search.snapshot(), search.size
    for count in (*range(size - 1, 0, -1), *range(size + 1, length + 1)):
        if deadline.passed:
            break
        job.progress(f"coverage with {count} of {length} UAVs")
        if count == size + 1:
            search.restore(start)
        if count < size:
            search.drop_one()
        search.fill_up(count)
        search.anneal(min(_STEP_WORK, _ALL_WORK / length), heat(job), deadline)
        curve[count - 1] = job.weight(search.owners)
    return curve
