"""Sets of instants, as sorted rows of a first tick and the tick after the last."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from mbsplan.arrays import Bools, Ints

TICK_S = 0.25
"""Between the instants at which the fleet is checked."""

NEVER: Ints = np.empty((0, 2), np.int64)


def runs_of(holds: Bools) -> Ints:
    """The unbroken runs of true ticks."""
    return np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2)


def union(sets: Iterable[Ints]) -> Ints:
    return _in_at_least(1, list(sets))


def intersection(sets: Sequence[Ints]) -> Ints:
    return _in_at_least(len(sets), sets)


def _in_at_least(count: int, sets: Sequence[Ints]) -> Ints:
    rows = np.concatenate([NEVER, *sets])
    ticks, index = np.unique(rows.ravel(), return_inverse=True)
    depth = np.bincount(index, np.tile([1, -1], len(rows)), len(ticks)).cumsum()
    return ticks[runs_of(depth >= max(count, 1))]


def complement(intervals: Ints, first: int, stop: int) -> Ints:
    """The ticks from ``first`` up to ``stop`` that are not in the set."""
    rows: Ints = np.r_[first, intervals.ravel().clip(first, stop), stop].reshape(-1, 2)
    return rows[rows[:, 1] > rows[:, 0]]


def longest(intervals: Ints) -> slice:
    """The longest interval; empty if there is none."""
    if not len(intervals):
        return slice(0, 0)
    first, stop = intervals[np.argmax(intervals[:, 1] - intervals[:, 0])]
    return slice(int(first), int(stop))


def length_s(interval: slice) -> float:
    """From its first tick to its last."""
    return float(max(interval.stop - interval.start - 1, 0) * TICK_S)
