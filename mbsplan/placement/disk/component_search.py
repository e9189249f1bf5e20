"""The search behind ``best`` and ``exact``: rounds of growing effort on each island of points."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.placement.disk.lattice import try_lattices
from mbsplan.placement.disk.neighbourhood_search import sweep
from mbsplan.placement.disk.subproblem import Subproblem
from mbsplan.placement.disk.tile_bound import bound_by_tiles
from mbsplan.placement.effort import Budget
from mbsplan.placement.geometry.cover_test import Reach, nearest
from mbsplan.placement.geometry.kdtree import Tree, build_tree
from mbsplan.placement.geometry.maximal_disks import crowding
from mbsplan.placement.geometry.packing import islands, loners

_LARGE = 130
"""A cover of more disks is searched in windows."""
_WORK_PER_DISK = 1e5
_STACKED = 1.5
"""Where more points than this share a position, on average, one stands for them all."""
_GROWTH = 3
_LAST_GROWTH = 20
_PROVING = 200
"""How many times the work of a round's local search ``exact`` gives to branch and bound."""


def default_work(point_count: int) -> float:
    """The effort of a search that has no time limit: from under a second to about ten."""
    return min(max(1.2e6 * point_count, 5.5e8), 5e9)


class ComponentSearch:
    """Holds a cover and a true bound at every moment, so it may be stopped at any."""

    def __init__(self, tree: Tree, centers: Floats, reach: Reach, rng: np.random.Generator) -> None:
        if crowding(tree, 0.0) > _STACKED:
            tree = build_tree(np.unique(tree.xy.view(np.complex128)).view(np.float64))
        self._tree, self._start, self._reach, self._rng = tree, centers, reach, rng
        self._loners = loners(tree, reach.bound_m)
        self._center_islands = np.zeros(len(centers), np.int64)
        self._islands: dict[int, tuple[Subproblem, int, int]] = {}
        """The islands being searched, each with the count and the bound that it began with."""

    @property
    def centers(self) -> Floats:
        untouched = self._start[~np.isin(self._center_islands, list(self._islands))]
        return np.concatenate([untouched, *(r.centers for r, _, _ in self._islands.values())])

    @property
    def count(self) -> int:
        saved = (count - len(r.centers) + r.saved for r, count, _ in self._islands.values())
        return len(self._start) - sum(saved)

    @property
    def bound(self) -> int:
        return len(self._loners) + sum(r.bound - bound for r, _, bound in self._islands.values())

    def run(self, budget: Budget, *, proving: bool = False, goal: int | None = None) -> None:
        """Search until the minimum is proven, or it is settled whether ``goal`` disks can cover.

        With ``proving``, branch and bound gets most of the effort.
        """
        regions, level = self._open_islands(budget), 0
        while not budget.over and not self._settles(goal):
            still_open, sharers = [], self.count
            for region in regions:
                if (share := budget.work_left / sharers) <= 0:
                    return
                self._improve(region, level, share, proving, budget)
                if not region.closed:
                    still_open.append(region)
            if not still_open:
                return
            regions, level = iter(still_open), level + 1

    def _settles(self, goal: int | None) -> bool:
        return self.count == self.bound or (
            goal is not None and not self.bound <= goal < self.count
        )

    def _open_islands(self, budget: Budget) -> Iterator[Subproblem]:
        """The islands whose loners do not already prove their cover, largest first."""
        tree, reach = self._tree, self._reach
        labels = islands(tree, reach.bound_m)
        owners = nearest(tree, self._start, reach.test_m)[0]
        self._center_islands[:] = labels[0]  # An idle centre may count for any island.
        self._center_islands[owners] = labels
        bounds = np.bincount(labels[self._loners])
        counts = np.bincount(self._center_islands)
        slots = np.argsort(labels, kind="stable")
        rows = np.argsort(self._center_islands, kind="stable")
        slot_ends, row_ends = np.cumsum(np.bincount(labels)), np.cumsum(counts)
        budget.spend(100 * len(labels))
        order = np.argsort(-counts, kind="stable")
        for label in order[(counts > bounds)[order]].tolist():
            own = slots[slot_ends[label - 1] if label else 0 : slot_ends[label]]
            count, bound = int(counts[label]), int(bounds[label])
            centers = self._start[rows[row_ends[label] - count : row_ends[label]]]
            region = Subproblem(
                tree if len(own) == len(slots) else build_tree(tree.xy[own]), centers, reach, bound
            )
            self._islands[label] = region, count, bound
            yield region

    def _improve(
        self, region: Subproblem, level: int, share: float, proving: bool, budget: Budget
    ) -> None:
        """One round. ``share`` is the work left for each disk of the whole cover."""
        rng, count = self._rng, len(region.centers)
        base = _WORK_PER_DISK * max(1.0, math.sqrt(len(region.tree.xy) / count / 15))
        growth = float(_GROWTH) ** min(level, _LAST_GROWTH)
        if level == 0:
            try_lattices(region, min(10 * base, share / 6) * count, rng, budget)
            base = min(base, share / 2)  # The first round must reach every disk.
        work = base * growth * count

        if count > _LARGE:
            if level in (0, 3):
                bound_by_tiles(region, 200 * (level + 1), share * count / 4, budget)
            # Many short sweeps do better than a few long ones, as slack moves between windows.
            for _ in range(round(growth**0.75)):
                if region.closed or budget.over:
                    break
                sweep(region, base * growth**0.25, rng, budget)
        else:
            region.search(work, rng, budget)
            if not region.sparse and level:
                region.search_listed(work / 2, rng, budget)
        near = len(region.centers) - region.bound <= 2
        if count <= _LARGE or near or (proving and level > 3):
            region.price(work / 2, budget)
        if level >= 2 and (near or proving):
            region.prove(min(work * (_PROVING if proving else 4), budget.work_left / 2), budget)
