"""How the weight served grows with each further UAV."""

from __future__ import annotations

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.placement.backhaul.deployment_order import best_first
from mbsplan.placement.constrained.bounds import depths
from mbsplan.placement.constrained.connected_cover import grow, growth_disks
from mbsplan.placement.constrained.context import SearchContext
from mbsplan.placement.constrained.fleet_search import MOST_LINKED, FleetSearch
from mbsplan.placement.constrained.max_coverage import heat, nobody, seated
from mbsplan.placement.constrained.solutions import cell_weights, cells_of
from mbsplan.placement.effort import Deadline
from mbsplan.placement.problem import Placement

_MOST_SEARCHED = 300
_LARGEST_DISK = 500
_MOST_REGROWN = 8
_STEP_WORK = 3e6
_ALL_WORK = 1.5e8
_LONGEST = 200_000


def coverage_curve(job: SearchContext, chosen: Placement) -> tuple[float, ...]:
    """For 1, 2, ... UAVs, the most that any placement met with served, up to all the weight.

    At the size of the fleet the curve gives what ``chosen`` serves.
    """
    problem, count, served = job.problem, len(chosen.centers_m), job.weight(chosen.assignment)
    full, fleet = job.full, min(problem.max_uavs or count, _LONGEST)
    if chosen.assignment.min() >= 0:
        full, fleet = chosen, count
    length = max(fleet, len(full.centers_m) if full else 0)
    curve = np.zeros(length)

    def note(values: Floats) -> None:
        curve[: len(values)] = np.maximum(curve[: len(values)], values)
        np.maximum.accumulate(curve, out=curve)

    for draft in filter(None, (chosen, full)):
        note(_by_order(job, draft))
    if (backhaul := problem.backhaul) and not job.deadline.passed:
        disks = growth_disks(job, backhaul, chosen.centers_m)
        onward = np.cumsum(
            cell_weights(job, grow(job, backhaul, disks, cells_of(chosen), length, 1))
        )
        note(onward * (np.arange(len(onward)) >= count))
        # Where the next UAV is only a relay, another network of that size may serve more.
        sizes = 1 + np.flatnonzero(np.diff(curve[:MOST_LINKED], prepend=0) == 0)
        sizes = sizes[sizes >= depths(job).min()]
        for size in (length, *sizes[:_MOST_REGROWN].tolist()):
            if not job.deadline.passed:
                note(np.cumsum(cell_weights(job, grow(job, backhaul, disks, nobody(job), size, 1))))
    elif job.can_seat(length) and not job.deadline.passed:
        search = seated(job, nobody(job))
        search.fill_up(length)
        note(np.cumsum(cell_weights(job, search.stations())))
        if job.searches and length <= _MOST_SEARCHED and job.disk_size <= _LARGEST_DISK:
            note(_by_search(job, seated(job, cells_of(chosen)), length, job.deadline))

    total = float(job.weights.sum())
    curve[curve >= total * (1 - 1e-12)] = total
    curve[:fleet] = curve[:fleet].clip(max=served)
    curve[max(count - 1, 0) : fleet] = served
    note(curve)
    return tuple(curve[: max(fleet, int(np.searchsorted(curve, total)) + 1)].tolist())


def _by_order(job: SearchContext, draft: Placement) -> Floats:
    weights = cell_weights(job, cells_of(draft))
    return np.cumsum(weights[best_first(weights, draft.uplinks)])


def _by_search(job: SearchContext, search: FleetSearch, length: int, deadline: Deadline) -> Floats:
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
        search.anneal(job.effort * min(_STEP_WORK, _ALL_WORK / length), heat(job), deadline)
        curve[count - 1] = job.weight(search.owners)
    return curve
