"""Take stations that cannot be flown out of a placement, with all that depends on them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mbsplan.arrays import frozen
from mbsplan.planning.plan import EXPLANATIONS, Coverage, Unserved


def without_stations(coverage: Coverage, reasons: Mapping[int, str]) -> Coverage:
    """``reasons`` holds, by a station's index, why its terminals go without."""
    stations = coverage.stations
    index_of = {station.uav_id: index for index, station in enumerate(stations)}

    def chain(index: int) -> list[int]:
        """The station, and each hop from it to its site."""
        hop = stations[index].uplink_uav_id
        return [index] if hop is None else [index, *chain(index_of[hop])]

    kept: set[int] = set()
    lost = defaultdict(list, {group.reason: list(group.terminals) for group in coverage.unserved})
    for index, station in enumerate(stations):
        if broken := [hop for hop in chain(index) if hop in reasons]:
            lost[reasons[broken[0]]] += np.flatnonzero(coverage.assignment == index).tolist()
        elif station.role == "cell":
            kept.update(chain(index))
    new_index = np.full(len(stations), -1)
    new_index[sorted(kept)] = np.arange(len(kept))
    assignment = np.where(coverage.assignment < 0, -1, new_index[coverage.assignment])
    weight = sum(stations[index].weight for index in kept)
    return replace(
        coverage,
        stations=tuple(stations[index] for index in sorted(kept)),
        assignment=frozen(assignment, np.int64),
        unserved=_groups(coverage, lost),
        optimal=False,
        candidate_bound=0,
        coverage_curve=tuple(min(served, weight) for served in coverage.coverage_curve),
    )


def unserved_for(coverage: Coverage, reason: str) -> tuple[int, ...]:
    return next((group.terminals for group in coverage.unserved if group.reason == reason), ())


def with_reason(coverage: Coverage, reason: str, rows: set[int], in_place_of: set[str]) -> Coverage:
    """Those of these terminals that go without for one of the other reasons get this one."""
    lost = defaultdict(list)
    for group in coverage.unserved:
        for row in group.terminals:
            is_changed = group.reason in in_place_of and row in rows
            lost[reason if is_changed else group.reason].append(row)
    return replace(coverage, unserved=_groups(coverage, lost))


def _groups(coverage: Coverage, lost: Mapping[str, list[int]]) -> tuple[Unserved, ...]:
    explanations = EXPLANATIONS | {group.reason: group.explanation for group in coverage.unserved}
    return tuple(
        Unserved(reason, explanations[reason], tuple(sorted(rows)))
        for reason, rows in lost.items()
        if rows
    )
