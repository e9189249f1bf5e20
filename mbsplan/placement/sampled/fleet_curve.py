"""How the weight served grows with each further aircraft, on the plan's own table."""

from __future__ import annotations

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.placement.backhaul.deployment_order import best_first
from mbsplan.placement.setcover.deployment import uplinks_of
from mbsplan.placement.setcover.selection import Selection, Selector

_MOST_SEARCHED = 24
"""So many sizes of fleet get a search of their own. The rest take a part of a larger solution."""


def best_stations_first(selector: Selector, selection: Selection) -> Selection:
    """In the order that serves most soonest, each after its uplink."""
    count, hops = len(selection.rows), selector.table.hops
    uplinks = {} if hops is None else uplinks_of(hops, selection.rows)
    gains = _cell_weights(selector, selection) / selector.table.aircraft[selection.rows]
    order = best_first(gains, [uplinks[k] for k in range(count)] if uplinks else ())
    return Selection(selection.rows[order], np.append(np.argsort(order), -1)[selection.assignment])


def weight_by_fleet(
    selector: Selector, chosen: Selection, full: Selection, length: int, work: float
) -> Floats:
    """For 1 to ``length`` aircraft. Both selections keep the constraints."""
    curve = np.zeros(length + 1)

    def note(selection: Selection) -> Selection:
        selection = best_stations_first(selector, selection)
        sizes = np.cumsum(selector.table.aircraft[selection.rows])
        weights = np.cumsum(_cell_weights(selector, selection))
        np.maximum.at(curve, sizes[sizes <= length], weights[sizes <= length])
        return selection

    note(full)
    chosen = note(chosen)
    if not selector.deadline.passed:
        note(selector.extended(selector.at(chosen.rows[:0]), length))
        note(selector.extended(chosen, length))
    own = selector.aircraft(chosen)
    sizes = sorted(range(1, length), key=lambda size: abs(size - own))[:_MOST_SEARCHED]
    for direction in (-1, 1):
        start = chosen
        for size in sizes:
            if work and (size - own) * direction > 0 and not selector.deadline.passed:
                start = note(selector.most_weight(start, size, work / len(sizes)))
    if start is not chosen:  # The largest that was searched.
        note(selector.extended(start, length))
    return np.maximum.accumulate(curve)[1:]


def _cell_weights(selector: Selector, selection: Selection) -> Floats:
    totals = np.bincount(selection.assignment + 1, selector.weights, len(selection.rows) + 1)
    return totals[1:].astype(float)
