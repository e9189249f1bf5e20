"""Row-weighting local search for the set cover problem, after Gao, Yao, Weise and Li (2015).

The search holds one disk fewer than its best cover. Each step drops the disk that is missed
least, adds the best disk over a random uncovered point, and makes the points that stay uncovered
weigh more.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mbsplan.arrays import Bools, Ints
from mbsplan.jit import kernel
from mbsplan.placement.effort import Deadline
from mbsplan.placement.geometry.maximal_disks import Disks, Indices

_WORK_PER_CALL = 10_000_000
"""Some hundredths of a second, after which the deadline and Ctrl-C are looked at."""

# The entries of _CoverState.tally.
_CHOSEN, _OPEN, _BEST, _STEP, _RANDOM, _NEWEST, _WORK = range(7)


class _CoverState(NamedTuple):
    starts: Ints
    members: Indices
    point_starts: Ints
    covered_by: Indices
    scores: Ints
    """For a chosen disk, the weight that it alone covers; else the open weight it would cover."""
    stamps: Ints
    """The step at which each disk last came or went."""
    allowed: Bools
    """A dropped disk may return only once something near it has changed."""
    weights: Ints
    counts: Ints
    """How many chosen disks hold each point."""
    sums: Ints
    """The sum of their numbers, which names the disk where there is just one."""
    chosen: Ints
    open_points: Ints
    open_places: Ints
    best: Ints
    tally: Ints


class CoverSearch:
    """A search that can be run in stretches. Every point must lie in some disk.

    ``start`` need not be a cover: it is completed greedily. Effort is counted in ``work``, the
    matrix entries visited, of which one core does some hundreds of millions a second.
    """

    def __init__(self, disks: Disks, start: Ints, rng: np.random.Generator) -> None:
        points = disks.point_count

        def zeros(count: int) -> Ints:
            return np.zeros(count, np.int64)

        self._state = state = _CoverState(
            disks.starts,
            disks.members,
            *disks.by_point,
            scores=np.diff(disks.starts),
            stamps=zeros(len(disks)),
            allowed=np.ones(len(disks), bool),
            weights=zeros(points) + 1,
            counts=zeros(points),
            sums=zeros(points),
            chosen=zeros(len(disks)),
            open_points=np.arange(points, dtype=np.int64),
            open_places=np.arange(points, dtype=np.int64),
            best=zeros(len(disks)),
            tally=zeros(7),
        )
        state.tally[[_OPEN, _BEST, _RANDOM]] = points, len(disks) + 1, rng.integers(1, 2**31 - 1)
        _begin(state, np.unique(start).astype(np.int64))
        _search(state, 0, 0)

    @property
    def best(self) -> Ints:
        """The disks of the latest among the smallest covers found."""
        return self._state.best[: self._state.tally[_BEST]].copy()

    @property
    def work(self) -> int:
        return int(self._state.tally[_WORK])

    def run(
        self,
        work: float,
        target: int,
        deadline: Deadline,
        spend: Callable[[float], None] = lambda _work: None,
    ) -> Ints:
        """Search until a cover has at most ``target`` disks or ``work`` more is done."""
        end, target = self.work + work, max(1, int(target))
        while self._state.tally[_BEST] > target and self.work < end and not deadline.passed:
            before = self.work
            _search(self._state, int(min(end + 1, before + _WORK_PER_CALL)), target)
            spend(self.work - before)
        return self.best


def disks_like(disks: Disks, assignment: Ints) -> Ints:
    """For each group of points assigned to one centre, the disk that holds most of it."""
    order = np.argsort(assignment, kind="stable").astype(np.int64, copy=False)
    order = order[assignment[order] >= 0]
    edges = np.flatnonzero(np.diff(assignment[order], prepend=-1, append=-1)).astype(np.int64)
    picks = np.empty(max(0, len(edges) - 1), np.int64)
    _most_alike(*disks.by_point, order, edges, np.zeros(len(disks), np.int64), picks)
    return picks


@kernel
def _most_alike(
    starts: Ints, covered_by: Indices, order: Ints, edges: Ints, shared: Ints, picks: Ints
) -> None:
    for group in range(len(picks)):
        base = most = edges[group]  # Above every count that earlier groups left in ``shared``.
        for i in range(edges[group], edges[group + 1]):
            for entry in range(starts[order[i]], starts[order[i] + 1]):
                disk = covered_by[entry]
                shared[disk] = max(shared[disk], base) + 1
                if shared[disk] > most:
                    picks[group], most = disk, shared[disk]


@kernel
def _begin(s: _CoverState, start: Ints) -> None:
    for i in range(len(start)):
        _add(s, start[i])
    while s.tally[_OPEN]:
        _add(s, _best_over(s, s.open_points[0]))


@kernel
def _search(s: _CoverState, until_work: int, target: int) -> None:
    tally, scores, weights, covered_by = s.tally, s.scores, s.weights, s.covered_by
    while True:
        while tally[_OPEN] == 0:
            tally[_BEST] = tally[_CHOSEN]
            for i in range(tally[_CHOSEN]):
                s.best[i] = s.chosen[i]
            if tally[_CHOSEN] <= 1:
                return
            _drop_least_missed(s)
        if tally[_BEST] <= target or tally[_WORK] >= until_work:
            return
        tally[_STEP] += 1
        _drop_least_missed(s)
        tally[_RANDOM] = tally[_RANDOM] * 48271 % 2147483647
        tally[_NEWEST] = _best_over(s, s.open_points[tally[_RANDOM] % tally[_OPEN]])
        _add(s, tally[_NEWEST])
        for i in range(tally[_OPEN]):
            point = s.open_points[i]
            weights[point] += 1
            first, last = s.point_starts[point], s.point_starts[point + 1]
            for entry in range(first, last):
                scores[covered_by[entry]] += 1
            tally[_WORK] += last - first


@kernel
def _best_over(s: _CoverState, point: int) -> int:
    """The allowed disk over an open point that gains most; of equals, the longest unused."""
    scores, stamps, allowed, covered_by = s.scores, s.stamps, s.allowed, s.covered_by
    best, most = covered_by[s.point_starts[point]], -1
    for entry in range(s.point_starts[point], s.point_starts[point + 1]):
        disk = covered_by[entry]
        if allowed[disk] and (
            scores[disk] > most or (scores[disk] == most and stamps[disk] < stamps[best])
        ):
            best, most = disk, scores[disk]
    return int(best)


@kernel
def _add(s: _CoverState, disk: int) -> None:
    tally, scores, covered_by, allowed = s.tally, s.scores, s.covered_by, s.allowed
    gain = scores[disk]
    for member in range(s.starts[disk], s.starts[disk + 1]):
        point = s.members[member]
        weight = s.weights[point]
        if s.counts[point] == 0:
            tally[_OPEN] -= 1
            moved, place = s.open_points[tally[_OPEN]], s.open_places[point]
            s.open_points[place], s.open_places[moved] = moved, place
            first, last = s.point_starts[point], s.point_starts[point + 1]
            for entry in range(first, last):
                scores[covered_by[entry]] -= weight
                allowed[covered_by[entry]] = True
            tally[_WORK] += last - first
        elif s.counts[point] == 1:
            scores[s.sums[point]] -= weight
        s.counts[point] += 1
        s.sums[point] += disk
    scores[disk], s.stamps[disk] = gain, tally[_STEP]
    s.chosen[tally[_CHOSEN]] = disk
    tally[_CHOSEN] += 1


@kernel
def _drop_least_missed(s: _CoverState) -> None:
    """Drop the disk that alone covers least; of equals, the oldest. The newest is spared."""
    tally, scores, stamps, chosen = s.tally, s.scores, s.stamps, s.chosen
    covered_by, allowed = s.covered_by, s.allowed
    place, least = 0, 1 << 62
    for i in range(tally[_CHOSEN]):
        score = scores[chosen[i]]
        if score <= least and (chosen[i] != tally[_NEWEST] or score == 0):  # noqa: SIM102
            if score < least or stamps[chosen[i]] < stamps[chosen[place]]:
                place, least = i, score
    disk = chosen[place]
    loss = scores[disk]
    tally[_WORK] += tally[_CHOSEN] + 100
    tally[_CHOSEN] -= 1
    chosen[place] = chosen[tally[_CHOSEN]]
    for member in range(s.starts[disk], s.starts[disk + 1]):
        point = s.members[member]
        weight = s.weights[point]
        s.counts[point] -= 1
        s.sums[point] -= disk
        if s.counts[point] == 0:
            s.open_points[tally[_OPEN]], s.open_places[point] = point, tally[_OPEN]
            tally[_OPEN] += 1
            first, last = s.point_starts[point], s.point_starts[point + 1]
            for entry in range(first, last):
                scores[covered_by[entry]] += weight
                allowed[covered_by[entry]] = True
            tally[_WORK] += last - first
        elif s.counts[point] == 1:
            scores[s.sums[point]] += weight
    scores[disk], stamps[disk], allowed[disk] = loss, tally[_STEP], False
