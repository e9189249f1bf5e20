"""How the weight served grows with each further UAV."""

from __future__ import annotations

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.placement.backhaul.deployment_order import best_first
from mbsplan.placement.constrained.bounds import depths
from mbsplan.placement.constrained.connected_cover import grow, growth_disks
from mbsplan.placement.constrained.context import SearchContext
from mbsplan.placement.constrained.fleet_search import FleetSearch
from mbsplan.placement.constrained.incumbent import Incumbent
from mbsplan.placement.constrained.max_coverage import initial_temperature, nobody, value_search
from mbsplan.placement.constrained.solutions import cell_weights, cells_of
from mbsplan.placement.effort import Deadline
from mbsplan.placement.problem import Placement
from mbsplan.placement.setcover.relocation_search import MOST_LINKED

_MOST_SEARCHED = 300
"""A longer curve is only greedy, as each size would get too little work to gain."""
_LARGEST_DISK = 500
"""The same where a disk holds more terminals than this, which makes each move slow."""
_MOST_REGROWN = 8
"""How many flat steps of the curve get a network grown afresh. Tuned."""
_STEP_WORK = 3e6
"""The search at one size of fleet: some milliseconds."""
_ALL_WORK = 1.5e8
"""Caps the searches at all sizes together at under a second."""
_LONGEST = 200_000
"""Keeps an absurd fleet size from filling the memory with a flat curve."""


def coverage_curve(
    context: SearchContext, incumbent: Incumbent, chosen: Placement
) -> tuple[float, ...]:
    """For 1, 2, ... UAVs, the most that any placement met with served, up to all the weight.

    At the size of the fleet the curve gives what ``chosen`` serves.
    """
    problem, count, served = (
        context.problem,
        len(chosen.centers_m),
        context.weight(chosen.assignment),
    )
    full, fleet = incumbent.full, min(problem.max_uavs or count, _LONGEST)
    if chosen.assignment.min() >= 0:
        full, fleet = chosen, count
    length = max(fleet, len(full.centers_m) if full else 0)
    curve = np.zeros(length)

    def note(values: Floats) -> None:
        curve[: len(values)] = np.maximum(curve[: len(values)], values)
        np.maximum.accumulate(curve, out=curve)

    for solution in filter(None, (chosen, full)):
        note(_by_order(context, solution))
    if (backhaul := problem.backhaul) and not context.deadline.passed:
        disks = growth_disks(context, backhaul, chosen.centers_m)
        onward = np.cumsum(
            cell_weights(
                context, grow(context, backhaul, disks, cells_of(chosen), most=length, thrift=1)
            )
        )
        note(onward * (np.arange(len(onward)) >= count))
        # Where the next UAV is only a relay, another network of that size may serve more.
        sizes = 1 + np.flatnonzero(np.diff(curve[:MOST_LINKED], prepend=0) == 0)
        sizes = sizes[sizes >= depths(context).min()]
        for size in (length, *sizes[:_MOST_REGROWN].tolist()):
            if not context.deadline.passed:
                grown = grow(context, backhaul, disks, nobody(context), most=size, thrift=1)
                note(np.cumsum(cell_weights(context, grown)))
    elif context.fits_in_memory(length) and not context.deadline.passed:
        search = value_search(context, nobody(context))
        search.fill_up(length)
        note(np.cumsum(cell_weights(context, search.stations())))
        if context.searches and length <= _MOST_SEARCHED and context.disk_size <= _LARGEST_DISK:
            note(
                _by_search(
                    context,
                    incumbent,
                    value_search(context, cells_of(chosen)),
                    length,
                    context.deadline,
                )
            )

    total = float(context.weights.sum())
    curve[curve >= total * (1 - 1e-12)] = total
    curve[:fleet] = curve[:fleet].clip(max=served)
    curve[max(count - 1, 0) : fleet] = served
    note(curve)
    return tuple(curve[: max(fleet, int(np.searchsorted(curve, total)) + 1)].tolist())


def _by_order(context: SearchContext, solution: Placement) -> Floats:
    weights = cell_weights(context, cells_of(solution))
    return np.cumsum(weights[best_first(weights, solution.uplinks)])


def _by_search(
    context: SearchContext,
    incumbent: Incumbent,
    search: FleetSearch,
    length: int,
    deadline: Deadline,
) -> Floats:
    """Take UAVs away one by one, then add them, with a short search at each size."""
    curve, start, size = np.zeros(length), search.snapshot(), search.size
    for count in (*range(size - 1, 0, -1), *range(size + 1, length + 1)):
        if deadline.passed:
            break
        context.progress(f"coverage with {count} of {length} UAVs")
        if count == size + 1:
            search.restore(start)
        if count < size:
            search.drop_one()
        search.fill_up(count)
        search.anneal(
            context.effort * min(_STEP_WORK, _ALL_WORK / length),
            initial_temperature(context, incumbent),
            deadline,
        )
        curve[count - 1] = context.weight(search.assignment)
    return curve
