"""Core-sets branch and bound for the p-center problem, asked for p = 1, 2, ... until ρ* <= r.

Each of the p clusters is known by a few of its points, its core-set, and their smallest circle.
The point farthest from every centre must join some cluster, and the search tries each, depth
first. A branch ends when a circle outgrows r. The time is exponential in p.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.jit import kernel
from mbsplan.placement.effort import Budget
from mbsplan.placement.geometry.cover_test import CoverRadii, nearest
from mbsplan.placement.geometry.enclosing_circle import CORE_SIZE, one_center
from mbsplan.placement.geometry.kdtree import Tree
from mbsplan.placement.geometry.packing import independent_set

_WORK_PER_CALL = 20_000_000
"""Some hundredths of a second, after which the deadline and Ctrl-C are looked at."""
_RUNNING, _COVERED, _REFUTED = range(3)

# The entries of _Stack.tally.
_DEPTH, _USED, _WORK = range(3)


class _Stack(NamedTuple):
    tree_indices: Ints
    """For each depth, the point that it branches on."""
    clusters: Ints
    """For each depth, the cluster that its point is in, or -1 before the first branch."""
    earlier: Ints
    """For each depth, the depth of the point that joined that cluster before, or -1."""
    undo: Floats
    """For each depth, that cluster's centre before the point joined."""
    latest: Ints
    """For each cluster, the depth of its newest point, or -1."""
    centers: Floats
    members: Ints
    core: Floats
    tally: Ints


class CoreSets:
    """Raises the bound until a cover of that size turns up; till then the given cover stands."""

    def __init__(self, tree: Tree, centers: Floats, reach: CoverRadii) -> None:
        self._tree, self._reach = tree, reach
        self.centers, self.bound = centers, len(independent_set(tree, reach.bound_m))

    @property
    def count(self) -> int:
        return len(self.centers)

    def run(self, budget: Budget) -> None:
        tree, reach, p = self._tree, self._reach, self.bound
        while p < self.count:
            outcome, centers = _decide(tree.xy, p, reach.bound_m, budget)
            if outcome == _REFUTED:
                self.bound = p + 1
            elif outcome == _COVERED and nearest(tree, centers, reach.accept_m)[0].min() < 0:
                # Only the bound's slightly larger disks are known to do it.
                outcome, centers = _decide(tree.xy, p, reach.build_m, budget)
            if outcome == _RUNNING:
                return
            if outcome == _COVERED:
                self.centers = centers
            p += 1


def _decide(xy: Floats, p: int, radius: float, budget: Budget) -> tuple[int, Floats]:
    """Whether ``p`` disks can cover, and their centres if so."""
    depths = len(xy) + 1
    stack = _Stack(
        tree_indices=np.zeros(depths, np.int64),
        clusters=np.full(depths, -1, np.int64),
        earlier=np.empty(depths, np.int64),
        undo=np.empty((depths, 2)),
        latest=np.full(p, -1, np.int64),
        centers=np.zeros((p, 2)),
        members=np.empty(depths, np.int64),
        core=np.empty((CORE_SIZE, 2)),
        tally=np.zeros(3, np.int64),
    )
    stack.tree_indices[0] = np.argmax(np.square(xy - xy[0]).sum(axis=1))
    outcome = _RUNNING
    while outcome == _RUNNING and not budget.over:
        stack.tally[_WORK] = 0
        outcome = _branch(xy, radius, stack)
        budget.spend(int(stack.tally[_WORK]))
    return outcome, stack.centers[: stack.tally[_USED]]


@kernel
def _branch(xy: Floats, radius: float, s: _Stack) -> int:
    tally, centers = s.tally, s.centers
    while tally[_WORK] < _WORK_PER_CALL:
        depth = tally[_DEPTH]
        tree_index, cluster = s.tree_indices[depth], s.clusters[depth]
        if cluster >= 0:  # Take the point back out of the cluster that was tried last.
            s.latest[cluster] = s.earlier[depth]
            centers[cluster, 0], centers[cluster, 1] = s.undo[depth, 0], s.undo[depth, 1]
            tally[_USED] -= s.earlier[depth] < 0

        # The next cluster that it fits in. Empty clusters are alike, so only one is tried.
        x, y, needed = 0.0, 0.0, np.inf
        while needed > radius and cluster < min(tally[_USED], len(centers) - 1):
            cluster += 1
            s.members[0], size, member = tree_index, 1, s.latest[cluster]
            while member >= 0:
                other = s.tree_indices[member]
                square = (xy[other, 0] - xy[tree_index, 0]) ** 2 + (
                    xy[other, 1] - xy[tree_index, 1]
                ) ** 2
                if square > 4 * radius * radius:
                    break
                s.members[size], member = other, s.earlier[member]
                size += 1
            if member < 0:
                x, y, needed = one_center(xy, s.members, size, s.core)
            tally[_WORK] += 10 + 30 * size
        if needed > radius:
            if depth == 0:
                return _REFUTED
            tally[_DEPTH] -= 1
            continue

        s.clusters[depth], s.earlier[depth], s.latest[cluster] = cluster, s.latest[cluster], depth
        s.undo[depth, 0], s.undo[depth, 1] = centers[cluster, 0], centers[cluster, 1]
        centers[cluster, 0], centers[cluster, 1] = x, y
        tally[_USED] += s.earlier[depth] < 0
        tree_index = _farthest_outside(xy, centers[: tally[_USED]], radius)
        tally[_WORK] += len(xy) * (2 + tally[_USED] // 2)
        if tree_index < 0 or depth == len(xy) - 1:
            return _COVERED
        tally[_DEPTH] += 1
        s.tree_indices[depth + 1], s.clusters[depth + 1] = tree_index, -1
    return _RUNNING


@kernel
def _farthest_outside(xy: Floats, centers: Floats, radius: float) -> int:
    """The point farthest from its nearest centre, or -1 if the disks cover them all."""
    farthest, most = -1, radius * radius
    for tree_index in range(len(xy)):
        least = np.inf
        for center in range(len(centers)):
            dx, dy = xy[tree_index, 0] - centers[center, 0], xy[tree_index, 1] - centers[center, 1]
            least = min(least, dx * dx + dy * dy)
            if least <= most:
                break
        if least > most:
            farthest, most = tree_index, least
    return farthest
