"""Row-weighting local search without a list of disks, for points too dense to have one.

The search holds one disk fewer than its best cover. Each step takes a random uncovered point and
moves one disk so that the point lies on its rim: a neighbour, or the disk that is missed least.
The disk and its place are those that cover most weight, and what stays uncovered grows heavier.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.jit import kernel
from mbsplan.placement.effort import Budget
from mbsplan.placement.geometry.cover_test import CoverRadii
from mbsplan.placement.geometry.kdtree import Tree, within

_WORK_PER_CALL = 20_000_000
"""Some hundredths of a second, after which the deadline and Ctrl-C are looked at."""
_PLACES = 32
"""How many places are tried along the arc round the uncovered point."""
_SHORTEST_ARC = 0.05
"""Each step draws its arc's length, so that some moves are bold and others precise."""
_NEIGHBOURHOOD = 1.8
"""In radii: disks this near the uncovered point may shift to it."""
_FEW_OPEN = 24
"""With more points uncovered, only those near the move grow heavier. The rest would otherwise
outweigh whole disks by the time that their turn came."""

# The entries of _ShiftState.tally.
_DISKS, _OPEN, _MOVED, _RANDOM, _WORK = range(5)


class _ShiftState(NamedTuple):
    centers: Floats
    losses: Ints
    """For each disk, the weight that it alone covers."""
    weights: Ints
    counts: Ints
    """How many disks hold each point."""
    sums: Ints
    """The sum of their numbers, which names the disk where there is just one."""
    open_points: Ints
    open_places: Ints
    found: Ints
    near: Ints
    bins: Ints
    tally: Ints


class ShiftSearch:
    """Disks over a tree's points. Effort is counted in ``work``, about a nanosecond each."""

    def __init__(
        self, tree: Tree, centers: Floats, reach: CoverRadii, rng: np.random.Generator
    ) -> None:
        self._tree, self._reach = tree, reach
        point_count, most_disks = len(tree.xy), len(centers)
        self._state = _ShiftState(
            centers=np.empty((most_disks, 2)),
            losses=np.zeros(most_disks, np.int64),
            weights=np.ones(point_count, np.int64),
            counts=np.zeros(point_count, np.int64),
            sums=np.zeros(point_count, np.int64),
            open_points=np.arange(point_count, dtype=np.int64),
            open_places=np.arange(point_count, dtype=np.int64),
            found=np.empty(point_count, np.int64),
            near=np.empty(point_count, np.int64),
            bins=np.zeros(_PLACES + 1, np.int64),
            tally=np.array([0, point_count, -1, rng.integers(1, 2**31 - 1), 0], np.int64),
        )
        for center in centers:
            self._add(center)

    @property
    def centers(self) -> Floats:
        return self._state.centers[: self._state.tally[_DISKS]].copy()

    @property
    def weights(self) -> Ints:
        """For each point, how hard it has been to cover."""
        return self._state.weights

    def repair(self, work: float, budget: Budget) -> bool:
        """Move the disks until they cover every point, if ``work`` is enough for that."""
        tally, reach = self._state.tally, self._reach
        end = tally[_WORK] + work
        while tally[_OPEN] and tally[_WORK] < end and not budget.over:
            before = int(tally[_WORK])
            until = int(min(end + 1, before + _WORK_PER_CALL))
            _search(self._tree, self._state, reach.build_m, reach.accept_m, until)
            budget.spend(int(tally[_WORK]) - before)
        return not tally[_OPEN]

    def covers(self, target: int, work: float, budget: Budget) -> Iterator[Floats]:
        """From a cover, ever smaller ones down to ``target`` disks.

        Where the work runs out, another of the last size may follow, for a fresh start.
        """
        state, tally = self._state, self._state.tally
        end = tally[_WORK] + work
        while tally[_DISKS] > max(1, target):
            self._drop(int(np.argmin(state.losses[: tally[_DISKS]])))
            if not self.repair(end - tally[_WORK], budget):
                self._add(self._tree.xy[state.open_points[0]])
                if self.repair(work / 4, budget):
                    yield self.centers
                return
            yield self.centers

    def _add(self, center: Floats) -> None:
        disk = int(self._state.tally[_DISKS])
        self._state.centers[disk] = center
        self._state.tally[_DISKS] += 1
        _lay(self._tree, self._state, self._reach.accept_m, disk, 1)

    def _drop(self, disk: int) -> None:
        """The last disk takes the dropped one's number."""
        tree, state, radius = self._tree, self._state, self._reach.accept_m
        state.tally[_DISKS] -= 1
        last = int(state.tally[_DISKS])
        _lay(tree, state, radius, last, -1)
        if disk != last:
            _lay(tree, state, radius, disk, -1)
            state.centers[disk] = state.centers[last]
            _lay(tree, state, radius, disk, 1)


@kernel
def _lay(tree: Tree, s: _ShiftState, radius: float, disk: int, sign: int) -> None:
    """Put a disk down (1) or pick it up (-1)."""
    tally, counts, sums, losses = s.tally, s.counts, s.sums, s.losses
    size = within(tree, s.centers[disk, 0], s.centers[disk, 1], radius, s.found)
    tally[_WORK] += 10 * size + 100
    for i in range(size):
        tree_index = s.found[i]
        others = counts[tree_index] - (sign < 0)
        if others == 0:
            losses[disk] += sign * s.weights[tree_index]
            if sign > 0:
                tally[_OPEN] -= 1
                moved, place = s.open_points[tally[_OPEN]], s.open_places[tree_index]
                s.open_points[place], s.open_places[moved] = moved, place
            else:
                s.open_points[tally[_OPEN]], s.open_places[tree_index] = tree_index, tally[_OPEN]
                tally[_OPEN] += 1
        elif others == 1:
            losses[sums[tree_index] - disk * (sign < 0)] -= sign * s.weights[tree_index]
        counts[tree_index] += sign
        sums[tree_index] += sign * disk


@kernel
def _search(tree: Tree, s: _ShiftState, radius: float, accept: float, until_work: int) -> None:
    xy, tally, centers, losses = tree.xy, s.tally, s.centers, s.losses
    while tally[_OPEN] and tally[_WORK] < until_work:
        tally[_RANDOM] = tally[_RANDOM] * 48271 % 2147483647
        tree_index = s.open_points[tally[_RANDOM] % tally[_OPEN]]
        x, y = xy[tree_index, 0], xy[tree_index, 1]
        near = s.near[: within(tree, x, y, 2 * radius, s.near)]
        idlest = 0
        for disk in range(tally[_DISKS]):
            if losses[disk] < losses[idlest]:
                idlest = disk

        best, most, best_x, best_y = -1, -(1 << 62), x, y
        for disk in range(tally[_DISKS]):
            dx, dy = centers[disk, 0] - x, centers[disk, 1] - y
            far = dx * dx + dy * dy > (_NEIGHBOURHOOD * radius) ** 2
            if (far and disk != idlest) or disk == tally[_MOVED]:
                continue
            tally[_RANDOM] = tally[_RANDOM] * 48271 % 2147483647
            draw = tally[_RANDOM] / 2147483647
            if far:
                ux, uy, arc = math.cos(2 * math.pi * draw), math.sin(2 * math.pi * draw), 1.5
            else:
                length = math.sqrt(dx * dx + dy * dy)
                ux, uy, arc = dx / length, dy / length, _SHORTEST_ARC**draw
            weight, t = _best_place(
                xy, s, near, disk, pivot=tree_index, ux=ux, uy=uy, radius=radius, arc=arc
            )
            tally[_WORK] += 4 * len(near) + 150
            if weight - losses[disk] > most:
                best, most = disk, weight - losses[disk]
                cos, sin = (1 - t * t) / (1 + t * t), 2 * t / (1 + t * t)
                best_x = x + radius * (ux * cos - uy * sin)
                best_y = y + radius * (uy * cos + ux * sin)

        tally[_MOVED] = best
        if best >= 0:
            for sign in range(-1, 2, 2):  # Up from the old place, and down on the new.
                _lay(tree, s, accept, best, sign)
                centers[best, 0], centers[best, 1] = best_x, best_y
        for tree_index in s.open_points[: tally[_OPEN]] if tally[_OPEN] <= _FEW_OPEN else near:
            s.weights[tree_index] += s.counts[tree_index] == 0
        tally[_WORK] += 6 * len(near) + 2 * tally[_DISKS] + 200


@kernel
def _best_place(
    xy: Floats,
    s: _ShiftState,
    near: Ints,
    disk: int,
    pivot: int,
    ux: float,
    uy: float,
    radius: float,
    arc: float,
) -> tuple[int, float]:
    """Swing a disk round ``pivot``; give the most weight that it alone can cover, and where.

    A place is t = tan(half the angle from ``u``), within ``arc`` either way. A point that lies
    a along ``u`` and b across it is inside where (k + a) t² - 2 b t + k - a <= 0, for
    k = (a² + b²) / 2r. The roots go into bins, so nothing is sorted.
    """
    bins, counts, sums, weights = s.bins, s.counts, s.sums, s.weights
    for place in range(len(bins)):
        bins[place] = 0
    scale, top = (_PLACES - 1) / (2 * arc), float(_PLACES)
    for tree_index in near:
        if counts[tree_index] > 1 or (counts[tree_index] == 1 and sums[tree_index] != disk):
            continue
        dx, dy = xy[tree_index, 0] - xy[pivot, 0], xy[tree_index, 1] - xy[pivot, 1]
        a, b, k = dx * ux + dy * uy, dy * ux - dx * uy, (dx * dx + dy * dy) / (2 * radius)
        square = a * a + b * b - k * k
        if k == 0 or (
            k + a < 0 and square > 0
        ):  # Inside everywhere, or everywhere but between the roots.
            bins[0] += weights[tree_index]
        if square > 0 and k + a != 0:
            enters = ((b - math.sqrt(square)) / (k + a) + arc) * scale + 1
            leaves = ((b + math.sqrt(square)) / (k + a) + arc) * scale + 1
            bins[int(min(top, max(0.0, enters)))] += weights[tree_index]
            bins[int(min(top, max(0.0, leaves)))] -= weights[tree_index]
    most, first, last, weight = -1, 0, 0, 0
    for place in range(_PLACES):
        weight += bins[place]
        if weight > most:
            most, first, last = weight, place, place
        elif weight == most and last == place - 1:
            last = place
    return most, (first + last) / 2 / scale - arc
