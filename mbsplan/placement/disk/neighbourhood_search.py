"""Improving a large cover one window at a time.

A window is some dozens of neighbouring disks. The points that only they cover are a small problem
of their own, so time and memory grow in step with the cover.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.jit import kernel
from mbsplan.placement.disk.subproblem import Subproblem
from mbsplan.placement.effort import Budget
from mbsplan.placement.geometry.cover_test import CoverRadii
from mbsplan.placement.geometry.kdtree import Tree, build_tree, within, writable

_SIZE = 60
"""Disks in a window of dense points. Tuned."""
_SPARSE_SIZE = 200
"""Disks in a window of sparse points, where a step of the search is cheaper. Tuned."""


def sweep(
    subproblem: Subproblem, work_per_disk: float, rng: np.random.Generator, budget: Budget
) -> None:
    """Cut the cover into windows at random, and search each in turn."""
    tree, reach, start = subproblem.tree, subproblem.reach, subproblem.centers
    depths = _Depths(tree, reach)
    depths.change(start, 1)
    size = _SPARSE_SIZE if subproblem.sparse else _SIZE
    windows = [start[rows] for rows in _windows(start, size, rng)]
    try:
        for number, centers in enumerate(windows):
            if budget.over:
                break
            points = tree.xy[depths.change(centers, -1)]
            if len(points):
                window = Subproblem(build_tree(points), centers, reach)
                window.search(work_per_disk * len(centers), rng, budget)
                windows[number] = window.centers
            else:
                windows[number] = centers[:0]
            depths.change(windows[number], 1)
            subproblem.saved += len(centers) - len(windows[number])
            budget.spend(1e5 + 200 * len(points))
    finally:
        subproblem.centers, subproblem.saved = np.concatenate(windows), 0


def _windows(centers: Floats, size: int, rng: np.random.Generator) -> Iterator[Ints]:
    """Groups of about ``size`` centres, from uneven cuts along and across a random line."""
    turn = rng.uniform(0, np.pi)
    across = centers @ np.array([np.cos(turn), np.sin(turn)])
    along = centers @ np.array([-np.sin(turn), np.cos(turn)])
    pending = [np.arange(len(centers), dtype=np.int64)]
    while pending:
        rows = pending.pop()
        if len(rows) <= 1.4 * size:
            yield rows
            continue
        key = max(across[rows], along[rows], key=np.ptp)
        cut = int(len(rows) * rng.uniform(0.35, 0.65))
        pending += np.split(rows[np.argsort(key, kind="stable")], [cut])


class _Depths:
    """How many disks cover each point."""

    def __init__(self, tree: Tree, reach: CoverRadii) -> None:
        self._tree, self._distance = tree, reach.accept_m
        self._depths = np.zeros_like(tree.rows)
        self._found, self._bare = np.empty_like(tree.rows), np.empty_like(tree.rows)

    def change(self, centers: Floats, step: int) -> Ints:
        """Add (1) or take away (-1) disks. Returns the points that this leaves uncovered."""
        arrays = self._depths, self._found, self._bare
        return self._bare[: _change(self._tree, writable(centers), self._distance, step, *arrays)]


@kernel
def _change(
    tree: Tree, centers: Floats, distance: float, step: int, depths: Ints, found: Ints, bare: Ints
) -> int:
    count = 0
    for center in range(len(centers)):
        for i in range(within(tree, centers[center, 0], centers[center, 1], distance, found)):
            depths[found[i]] += step
            if depths[found[i]] == 0:
                bare[count] = found[i]
                count += 1
    return count
