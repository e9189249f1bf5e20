"""The maximal disks of a point set: the only disks that a smallest cover needs.

A centre that circles a point at distance r sees each neighbour enter its disk and leave it.
Between an entry and the exit that follows, the disk is the largest on that stretch. Such a disk
is maximal unless another sweep saw the same points with its own point added.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mbsplan.arrays import Bools, Floats, Ints
from mbsplan.jit import kernel
from mbsplan.placement.geometry.close_pairs import ranges
from mbsplan.placement.geometry.kdtree import Tree, build_tree, count_within, within

Indices = NDArray[np.int32]
_TURN = 2 * math.pi


@dataclass(frozen=True, eq=False)
class Disks:
    """Disks and their points: disk j holds ``members[starts[j]:starts[j + 1]]``."""

    centers: Floats
    starts: Ints
    members: Indices
    point_count: int

    def __len__(self) -> int:
        return len(self.centers)

    @cached_property
    def entry_disks(self) -> Indices:
        """For each entry of ``members``, its disk."""
        return np.repeat(np.arange(len(self), dtype=np.int32), np.diff(self.starts))

    @cached_property
    def by_point(self) -> tuple[Ints, Indices]:
        """The transpose, ``starts`` and ``covered_by``: which disks hold each point."""
        starts = _starts(np.bincount(self.members, minlength=self.point_count))
        covered_by = np.empty_like(self.members)
        _transpose(self.members, self.entry_disks, starts.copy(), covered_by)
        return starts, covered_by

    def loads(self, values: Floats) -> Floats:
        """For each disk, the sum of its points' values."""
        totals = np.zeros(len(self))
        _add_up(self.starts, self.members, np.array(values, np.float64), totals)
        return totals

    def restricted(self, disks: Bools, points: Bools) -> Disks:
        """Only the marked disks and points, both renumbered in order."""
        kept = disks[self.entry_disks] & points[self.members]
        sizes = np.bincount(self.entry_disks[kept], minlength=len(self))[disks]
        members = (np.cumsum(points) - 1).astype(np.int32)[self.members[kept]]
        return Disks(self.centers[disks], _starts(sizes), members, int(points.sum()))

    def taken(self, disks: Ints) -> Disks:
        """The disks with these numbers, in this order."""
        first, last = self.starts[disks], self.starts[disks + 1]
        members = self.members[ranges(first, last)]
        return Disks(self.centers[disks], _starts(last - first), members, self.point_count)

    def joined(self, other: Disks) -> Disks:
        """These disks and then the others, which are over the same points."""
        return Disks(
            np.concatenate([self.centers, other.centers]),
            np.concatenate([self.starts, self.starts[-1] + other.starts[1:]]),
            np.concatenate([self.members, other.members]),
            self.point_count,
        )

    def widened(self, other: Disks) -> Disks:
        """With the points of ``other``, which lists the same disks, numbered after these."""
        count, starts = self.point_count, self.starts + other.starts
        members = np.empty(starts[-1], np.int32)
        middles = starts[:-1] + np.diff(self.starts)
        members[ranges(starts[:-1], middles)] = self.members
        members[ranges(middles, starts[1:])] = other.members + count
        return Disks(self.centers, starts, members, count + other.point_count)

    def matrix(self) -> Any:
        """A SciPy sparse array of ones, with a row for each point and a column for each disk."""
        from scipy.sparse import csc_array

        entries = np.ones(len(self.members)), self.members.copy(), self.starts.astype(np.int32)
        return csc_array(entries, shape=(self.point_count, len(self)))


class _SweepArrays(NamedTuple):
    turns: Floats
    events: Ints
    """Round one anchor: the angles at which neighbours enter and leave, and which they are."""
    sets: Ints
    anchors: Ints
    angles: Floats
    """For each locally largest disk: the key of its points, its anchor and its centre's angle."""
    beaten: Ints


def maximal_disks(points: ArrayLike, radius: float) -> Disks:
    """Disks such that any points that fit in ``radius`` lie together in one of them.

    That holds to 1e-13 of the radius either way, so pass ``CoverRadii.build_m`` for a cover and
    ``CoverRadii.bound_m`` for a bound. Each centre has a point on its rim. Time and memory grow
    with the pairs of points within two radii; see ``crowding``.
    """
    tree, radius = build_tree(points), float(radius)
    found = np.empty_like(tree.rows)
    pairs = int(count_within(tree, tree.xy, 2 * radius).sum())
    # A set of points is known by the XOR of their random keys.
    keys = np.random.default_rng(0).integers(0, 2**63, len(found))
    beaten = np.empty(2 * pairs, np.int64)
    sets, anchors, angles = np.empty(pairs, np.int64), np.empty(pairs, np.int64), np.empty(pairs)
    arrays = _SweepArrays(
        turns=np.empty(2 * len(found)),
        events=np.empty(2 * len(found), np.int64),
        sets=sets,
        anchors=anchors,
        angles=angles,
        beaten=beaten,
    )
    count, seen = _sweep(tree, radius, keys, found, arrays)

    sets, first = np.unique(sets[:count], return_index=True)
    beaten[seen] = np.iinfo(np.int64).max
    beaten = beaten[: seen + 1]
    beaten.sort()
    chosen = np.sort(first[beaten[np.searchsorted(beaten, sets)] != sets])
    anchors, angles = anchors[chosen], angles[chosen]
    offsets = radius * np.column_stack([np.cos(angles), np.sin(angles)])

    starts, members = np.zeros(len(chosen) + 1, np.int64), np.empty(0, np.int32)
    _fill(tree, radius, anchors, offsets, found=found, starts=starts, members=members)
    members = np.empty(starts[-1], np.int32)
    _fill(tree, radius, anchors, offsets, found=found, starts=starts, members=members)
    return Disks(tree.xy[anchors] + offsets, starts, members, len(found))


def crowding(tree: Tree, radius: float) -> float:
    """How many points lie within two radii of a point: the root mean square over a sample."""
    sample = tree.xy[:: max(1, len(tree.xy) // 200)]
    return math.sqrt(np.mean(count_within(tree, sample, 2 * radius) ** 2.0))


def listing_work(tree: Tree, radius: float) -> float:
    """About what it takes to list the maximal disks and reduce them, in a ``Budget``'s units."""
    near = crowding(tree, radius)
    return 3e5 + len(tree.xy) * near * (200 + 4 * near)


def _starts(sizes: ArrayLike) -> Ints:
    return np.concatenate([np.zeros(1, np.int64), np.cumsum(sizes, dtype=np.int64)])


@kernel
def _sweep(
    tree: Tree, radius: float, keys: Ints, found: Ints, arrays: _SweepArrays
) -> tuple[int, int]:
    """List the locally largest disks, and in ``beaten`` the sets that one more point can join.

    An event is twice a neighbour's index, plus one where it leaves. Returns both lists' lengths.
    """
    xy = tree.xy
    turns, events, sets, anchors, angles, beaten = arrays
    count, seen = 0, 0
    for anchor in range(len(xy)):
        own, others, size = 0, 0, 0
        for i in range(within(tree, xy[anchor, 0], xy[anchor, 1], 2 * radius, found)):
            tree_index = found[i]
            dx, dy = xy[tree_index, 0] - xy[anchor, 0], xy[tree_index, 1] - xy[anchor, 1]
            if dx == 0 and dy == 0:
                own ^= keys[tree_index]
                continue
            half = math.acos(min(math.sqrt(dx * dx + dy * dy) / (2 * radius), 1.0)) + 1e-14
            enters = math.atan2(dy, dx) - half
            if enters < 0:
                enters += _TURN
            leaves = enters + 2 * half
            if leaves >= _TURN:
                leaves -= _TURN
                others ^= keys[tree_index]
            turns[size], turns[size + 1] = enters, leaves
            events[size], events[size + 1] = 2 * tree_index, 2 * tree_index + 1
            size += 2
        if size == 0:
            sets[count], anchors[count], angles[count] = own, anchor, 0.0
            count += 1
        _sort(turns, events, size)
        for i in range(size):
            others ^= keys[events[i] >> 1]
            beaten[seen] = others
            seen += 1
            following = i + 1 if i + 1 < size else 0
            if events[i] & 1 == 0 and events[following] & 1 == 1:
                end = turns[following] + (0.0 if following else _TURN)
                sets[count], anchors[count] = own ^ others, anchor
                angles[count] = (turns[i] + end) / 2
                count += 1
    return count, seen


@kernel
def _sort(turns: Floats, events: Ints, size: int) -> None:
    """Shell sort by turn. It compiles in a fraction of the time that ``np.argsort`` takes."""
    gap = size
    while gap > 1:
        gap = max(1, gap * 5 // 16) | 1
        for i in range(gap, size):
            turn, event, j = turns[i], events[i], i
            while j >= gap and turns[j - gap] > turn:
                turns[j], events[j] = turns[j - gap], events[j - gap]
                j -= gap
            turns[j], events[j] = turn, event


@kernel
def _fill(
    tree: Tree,
    radius: float,
    anchors: Ints,
    offsets: Floats,
    found: Ints,
    starts: Ints,
    members: Indices,
) -> None:
    """Fill ``starts``, and ``members`` unless it is empty. Distances go by way of the anchor."""
    xy, limit = tree.xy, radius * radius * (1 + 2e-13)
    size, near = 0, 0
    for disk in range(len(anchors)):
        x, y = xy[anchors[disk], 0], xy[anchors[disk], 1]
        if disk == 0 or anchors[disk] != anchors[disk - 1]:
            near = within(tree, x, y, 2 * radius, found)
        for i in range(near):
            dx = xy[found[i], 0] - x - offsets[disk, 0]
            dy = xy[found[i], 1] - y - offsets[disk, 1]
            if dx * dx + dy * dy <= limit:
                if len(members):
                    members[size] = tree.rows[found[i]]
                size += 1
        starts[disk + 1] = size


@kernel
def _add_up(starts: Ints, members: Indices, values: Floats, totals: Floats) -> None:
    for disk in range(len(totals)):
        total = 0.0
        for entry in range(starts[disk], starts[disk + 1]):
            total += values[members[entry]]
        totals[disk] = total


@kernel
def _transpose(members: Indices, entry_disks: Indices, cursors: Ints, covered_by: Indices) -> None:
    for entry in range(len(members)):
        covered_by[cursors[members[entry]]] = entry_disks[entry]
        cursors[members[entry]] += 1
