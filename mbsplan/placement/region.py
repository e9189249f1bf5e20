"""A cover of some points, improved and bounded as one set cover problem.

Dense points have too many maximal disks. The problem is then posed on a sample: any bound for
the sample holds for the whole, and a cover of the sample either covers the whole or shows which
points to add.
"""

from __future__ import annotations

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.placement.budget import Budget
from mbsplan.placement.coverage import Reach, nearest, recenter
from mbsplan.placement.disks import Disks, crowding, maximal_disks
from mbsplan.placement.dominance import reduced
from mbsplan.placement.prices import price_points, whole_bound
from mbsplan.placement.proof import branch, promising
from mbsplan.placement.setcover import CoverSearch, disks_like
from mbsplan.placement.tree import Tree

DENSE = 130
"""The crowding above which only a sample of the points is posed."""


class Region:
    """``centers`` always covers the tree's points, and ``bound`` is always true."""

    def __init__(self, tree: Tree, centers: Floats, reach: Reach, bound: int = 1) -> None:
        self.tree, self.centers, self.reach, self.bound = tree, centers, reach, bound
        self.dense = crowding(tree, reach.build_m) > DENSE
        self.saved = 0
        """Disks that a sweep of windows has saved but not yet taken out of ``centers``."""
        self._floor = 0
        """A bound for disks of the cover's own radius, where that is known to be higher."""
        self._undecided = False
        """Whether the bound's slightly larger disks were seen to allow a smaller cover."""
        self._sample = np.empty(0, np.int64) if self.dense else np.arange(len(tree.xy))
        self._posed: dict[float, tuple[Disks, Ints]] = {}
        self._prices: Floats | None = None
        self._trial: Floats | None = None

    @property
    def closed(self) -> bool:
        """Whether nothing more can be gained."""
        return len(self.centers) <= max(self.bound, self._floor)

    def search(self, work: float, rng: np.random.Generator, budget: Budget) -> None:
        """Local search for a smaller cover. One of equal size may replace the present one."""
        while work > 0 and not self.closed and not budget.over:
            disks, slots = self._pose(self.reach.build_m, budget)
            start = self.centers if self._trial is None else self._trial
            owners = nearest(self.tree, start, self.reach.test_m)[0][slots]
            search = CoverSearch(disks, disks_like(disks, owners), rng)
            target = len(self.centers) - 1 if self.dense else max(self.bound, self._floor)
            chosen = search.run(work, target, budget.deadline, budget.spend)
            work -= search.work + 100 * (len(disks.members) + len(self.tree.xy))
            if len(chosen) > len(self.centers) - self.dense:
                return
            self._offer(disks.centers[chosen], budget)
            if not self.dense:
                return

    def price(self, iterations: int, budget: Budget) -> None:
        """Raise the bound by the linear relaxation."""
        if not self.closed and not budget.over:
            disks = self._pose(self.reach.bound_m, budget)[0]
            self._prices = price_points(disks, iterations, len(self.centers), budget)
            self.bound = max(self.bound, whole_bound(self._prices.sum()))

    def prove(self, work: float, budget: Budget) -> None:
        """Branch and bound, for as many nodes as ``work`` pays for. It follows ``price``."""
        while not self.closed and not budget.over:
            known, strict = len(self.centers), self._undecided
            disks = self._pose(self.reach.build_m if strict else self.reach.bound_m, budget)[0]
            prices = self._prices
            if strict or prices is None:
                prices = price_points(disks, 500, known, budget)
            core = promising(disks, prices, known)
            if core is None:
                self._raise_bound(known, strict)
                return
            node_work = core.point_count * (10 * core.point_count + len(core.members)) / 10
            if work < 30 * node_work or budget.over:
                return
            outcome = branch(core, known, work / node_work, budget)
            work -= 30 * node_work
            self._raise_bound(outcome.bound, strict)
            if outcome.centers is None:
                return
            if not self._offer(outcome.centers, budget):
                if strict or not outcome.finished:
                    return
                self._undecided = True

    def _raise_bound(self, bound: int, strict: bool) -> None:
        if strict:
            self._floor = max(self._floor, bound)
        else:
            self.bound = max(self.bound, bound)

    def _pose(self, radius: float, budget: Budget) -> tuple[Disks, Ints]:
        """The set cover problem on the sample, and the slot of each of its points."""
        if not len(self._sample):
            owners = nearest(self.tree, self.centers, self.reach.test_m)[0]
            self._sample = self._rims(owners)
        if radius not in self._posed:
            disks = maximal_disks(self.tree.xy[self._sample], radius)
            budget.spend(2e5 + 150 * len(disks.members))
            disks, kept = reduced(disks, 2)
            self._posed[radius] = disks, self._sample[kept]
        return self._posed[radius]

    def _rims(self, owners: Ints) -> Ints:
        """The slots that reach farthest in each disk, in three directions."""
        picks = [
            _greatest(self.tree.xy @ np.array([np.cos(turn), np.sin(turn)]), owners)
            for turn in (0.5, 2.6, 4.7)
        ]
        return np.unique(np.concatenate(picks))

    def _offer(self, centers: Floats, budget: Budget) -> bool:
        """Take a cover of the sample if it can be made to cover all; else widen the sample.

        Returns whether either happened.
        """
        xy, reach = self.tree.xy, self.reach
        owners, distances = nearest(self.tree, centers, 2 * reach.bound_m)
        if self.dense:
            centers = recenter(xy[self._sample], owners[self._sample])[0]
            owners, distances = nearest(self.tree, centers, 2 * reach.bound_m)
        moved = centers
        closest, gaps = owners, distances
        for _ in range(4):
            if gaps.max() <= reach.accept_m:
                self.centers, self._trial = moved, None
                return True
            moved = recenter(xy, closest)[0]
            closest, gaps = nearest(self.tree, moved, 2 * reach.bound_m)
            budget.spend(50 * len(xy))

        missed = np.setdiff1d(np.flatnonzero(distances > reach.accept_m), self._sample)
        if not len(missed):
            return False
        worst = missed[_greatest(distances[missed], owners[missed])]
        self._sample = np.union1d(self._sample, worst)
        self._posed, self._prices, self._trial = {}, None, centers
        return True


def _greatest(values: Floats, groups: Ints) -> Ints:
    """For each group, the index of its greatest value. Groups are numbered from -1."""
    tops = np.full(groups.max() + 2, -np.inf)
    np.maximum.at(tops, groups, values)
    ties = np.flatnonzero(values == tops[groups])
    return ties[np.unique(groups[ties], return_index=True)[1]]
