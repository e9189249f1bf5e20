"""The search of ``best`` and ``exact``: rounds of growing effort on each connected component."""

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
from mbsplan.placement.geometry.cover_test import CoverRadii, nearest
from mbsplan.placement.geometry.kdtree import Tree, build_tree
from mbsplan.placement.geometry.maximal_disks import crowding
from mbsplan.placement.geometry.packing import component_labels, independent_set

_LARGE = 130
"""A cover of more disks is searched in windows."""
_WORK_PER_DISK = 1e5
"""The first round's local search, for each disk of the cover. Tuned."""
_STACKED = 1.5
"""Where more points than this share a position, on average, one stands for them all."""
_GROWTH = 3
"""Each round has this many times the work of the last, so early rounds cost little."""
_LAST_GROWTH = 20
"""The round after which the work stops growing, so that it cannot overflow."""
_PROVING = 200
"""How many times the work of a round's local search ``exact`` gives to branch and bound."""


def default_work(point_count: int) -> float:
    """The effort of a search that has no time limit: from under a second to about ten."""
    return min(max(1.2e6 * point_count, 5.5e8), 5e9)


class ComponentSearch:
    """Holds a cover and a true bound at every moment, so it may be stopped at any."""

    def __init__(
        self, tree: Tree, centers: Floats, reach: CoverRadii, rng: np.random.Generator
    ) -> None:
        if crowding(tree, 0.0) > _STACKED:
            tree = build_tree(np.unique(tree.xy.view(np.complex128)).view(np.float64))
        self._tree, self._start, self._reach, self._rng = tree, centers, reach, rng
        self._independent = independent_set(tree, reach.bound_m)
        self._center_components = np.zeros(len(centers), np.int64)
        self._components: dict[int, tuple[Subproblem, int, int]] = {}
        """The components being searched, each with the count and the bound that it began with."""

    @property
    def centers(self) -> Floats:
        untouched = self._start[~np.isin(self._center_components, list(self._components))]
        return np.concatenate([untouched, *(r.centers for r, _, _ in self._components.values())])

    @property
    def count(self) -> int:
        saved = (count - len(r.centers) + r.saved for r, count, _ in self._components.values())
        return len(self._start) - sum(saved)

    @property
    def bound(self) -> int:
        return len(self._independent) + sum(
            r.bound - bound for r, _, bound in self._components.values()
        )

    def run(self, budget: Budget, *, proving: bool = False, goal: int | None = None) -> None:
        """Search until the minimum is proven, or it is settled whether ``goal`` disks can cover.

        With ``proving``, branch and bound gets most of the effort.
        """
        subproblems, level = self._open_components(budget), 0
        while not budget.over and not self._settles(goal):
            still_open, sharers = [], self.count
            for subproblem in subproblems:
                if (share := budget.work_left / sharers) <= 0:
                    return
                self._improve(subproblem, level, share, proving, budget)
                if not subproblem.closed:
                    still_open.append(subproblem)
            if not still_open:
                return
            subproblems, level = iter(still_open), level + 1

    def _settles(self, goal: int | None) -> bool:
        return self.count == self.bound or (
            goal is not None and not self.bound <= goal < self.count
        )

    def _open_components(self, budget: Budget) -> Iterator[Subproblem]:
        """The components whose packing bound does not already prove their cover, largest first."""
        tree, reach = self._tree, self._reach
        labels = component_labels(tree, reach.bound_m)
        assignment = nearest(tree, self._start, reach.test_m)[0]
        self._center_components[:] = labels[0]  # An idle centre may count for any component.
        self._center_components[assignment] = labels
        bounds = np.bincount(labels[self._independent])
        counts = np.bincount(self._center_components)
        tree_indices = np.argsort(labels, kind="stable")
        rows = np.argsort(self._center_components, kind="stable")
        index_ends, row_ends = np.cumsum(np.bincount(labels)), np.cumsum(counts)
        budget.spend(100 * len(labels))
        order = np.argsort(-counts, kind="stable")
        for label in order[(counts > bounds)[order]].tolist():
            own = tree_indices[index_ends[label - 1] if label else 0 : index_ends[label]]
            count, bound = int(counts[label]), int(bounds[label])
            centers = self._start[rows[row_ends[label] - count : row_ends[label]]]
            subproblem = Subproblem(
                tree if len(own) == len(tree_indices) else build_tree(tree.xy[own]),
                centers,
                reach,
                bound,
            )
            self._components[label] = subproblem, count, bound
            yield subproblem

    def _improve(
        self, subproblem: Subproblem, level: int, share: float, proving: bool, budget: Budget
    ) -> None:
        """One round. ``share`` is the work left for each disk of the whole cover."""
        rng, count = self._rng, len(subproblem.centers)
        base = _WORK_PER_DISK * max(1.0, math.sqrt(len(subproblem.tree.xy) / count / 15))
        growth = float(_GROWTH) ** min(level, _LAST_GROWTH)
        if level == 0:
            try_lattices(subproblem, min(10 * base, share / 6) * count, rng, budget)
            base = min(base, share / 2)  # The first round must reach every disk.
        work = base * growth * count

        if count > _LARGE:
            if level in (0, 3):
                bound_by_tiles(subproblem, 200 * (level + 1), share * count / 4, budget)
            # Many short sweeps do better than a few long ones, as slack moves between windows.
            for _ in range(round(growth**0.75)):
                if subproblem.closed or budget.over:
                    break
                sweep(subproblem, base * growth**0.25, rng, budget)
        else:
            subproblem.search(work, rng, budget)
            if not subproblem.sparse and level:
                subproblem.search_listed(work / 2, rng, budget)
        near = len(subproblem.centers) - subproblem.bound <= 2
        if count <= _LARGE or near or (proving and level > 3):
            subproblem.relax(work / 2, budget)
        if level >= 2 and (near or proving):
            subproblem.prove(min(work * (_PROVING if proving else 4), budget.work_left / 2), budget)
