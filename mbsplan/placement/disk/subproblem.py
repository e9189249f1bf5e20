"""A cover of some points, and the steps that improve it and bound it.

Dense points have too many maximal disks. The set cover problem is then posed on a sample: any
bound for the sample holds for the whole, and a cover of the sample either covers the whole or
shows which points to add.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.placement.disk.continuous_search import ShiftSearch
from mbsplan.placement.effort import Budget
from mbsplan.placement.geometry.cover_test import CoverRadii, nearest, recenter
from mbsplan.placement.geometry.kdtree import Tree, build_tree
from mbsplan.placement.geometry.maximal_disks import Disks, crowding, listing_work, maximal_disks
from mbsplan.placement.setcover.branch_and_bound import branch, fix_by_reduced_cost
from mbsplan.placement.setcover.lagrangian import lp_multipliers, whole_bound
from mbsplan.placement.setcover.reduction import remove_dominated
from mbsplan.placement.setcover.row_weighting import CoverSearch, disks_like

_SPARSE = 30
"""The crowding up to which searching a list of disks is quicker than shifting them."""
_DENSE = 90
"""The crowding above which only a sample of the points is posed."""
_HARD_PER_DISK = 6
"""How many of the hardest points join the sample, for each disk. Tuned."""
_MOST_LISTING_WORK = 3e9
"""Keeps the list of disks well within a gigabyte."""


class Subproblem:
    """``centers`` always covers the tree's points, and ``bound`` is always true."""

    def __init__(self, tree: Tree, centers: Floats, reach: CoverRadii, bound: int = 1) -> None:
        self.tree, self.centers, self.reach, self.bound = tree, centers, reach, bound
        self.saved = 0
        """Disks that a sweep of windows has saved but not yet taken out of ``centers``."""
        self._floor = 0
        """A bound for disks of the cover's own radius, where that is known to be higher."""
        self._undecided = False
        """Whether the bound's slightly larger disks were seen to allow a smaller cover."""
        self._sample = np.empty(0, np.int64)
        self._hard = np.empty(0, np.int64)
        """The points that the last search found hardest to cover."""
        self._posed: dict[float, tuple[Disks, Ints]] = {}
        self._multipliers: Floats | None = None
        self._relaxed_whole = False
        self._trial: Floats | None = None

    @cached_property
    def _crowding(self) -> float:
        return crowding(self.tree, self.reach.build_m)

    @property
    def sparse(self) -> bool:
        return self._crowding <= _SPARSE

    @property
    def dense(self) -> bool:
        return self._crowding > _DENSE

    @property
    def closed(self) -> bool:
        """Whether nothing more can be gained."""
        return len(self.centers) <= self._target

    @property
    def _target(self) -> int:
        return max(self.bound, self._floor)

    def keep_if_no_larger(self, centers: Floats) -> None:
        """Keep this cover unless the present one is smaller."""
        if len(centers) <= len(self.centers):
            self.centers = centers

    def search(self, work: float, rng: np.random.Generator, budget: Budget) -> None:
        """Local search for a smaller cover. One of equal size may replace the present one."""
        if self.closed or budget.over:
            return
        if self.sparse:
            self.search_listed(work, rng, budget)
            return
        search = ShiftSearch(self.tree, self.centers, self.reach, rng)
        for centers in search.covers(self._target, work, budget):
            self.keep_if_no_larger(centers)
        heavy = np.flatnonzero(search.weights > 1)
        heavy = heavy[np.argsort(-search.weights[heavy], kind="stable")]
        self._hard = heavy[: _HARD_PER_DISK * len(self.centers)]

    def search_listed(self, work: float, rng: np.random.Generator, budget: Budget) -> None:
        """Local search among the maximal disks, which also finds fits with nothing to spare.

        On dense points its chief use is to grow the sample until that needs as many disks.
        """
        while work > 0 and not self.closed:
            if (posed := self._pose(self.reach.build_m, budget)) is None:
                return
            disks, tree_indices = posed
            start = self.centers if self._trial is None else self._trial
            assignment = nearest(self.tree, start, self.reach.test_m)[0][tree_indices]
            search = CoverSearch(disks, disks_like(disks, assignment), rng)
            target = len(self.centers) - 1 if self.dense else self._target
            chosen = search.run(min(work, budget.work_left), target, budget.deadline, budget.spend)
            work -= search.work + 1e6 + 300 * (len(disks.members) + len(self.tree.xy))
            if not self.dense:
                self.keep_if_no_larger(disks.centers[chosen])
                return
            if len(chosen) > target or not self._extend_cover(disks.centers[chosen], budget):
                return

    def relax(self, work: float, budget: Budget) -> None:
        """Raise the bound by the linear relaxation: the sample's, and once that of all points."""
        if not self.closed and (posed := self._pose(self.reach.bound_m, budget)) is not None:
            iterations = int(np.clip(work / len(posed[0].members), 100, 3000))
            self._multipliers = lp_multipliers(posed[0], iterations, len(self.centers), budget)
            self.bound = max(self.bound, whole_bound(self._multipliers.sum()))
        if self.dense and not self._relaxed_whole and len(self.centers) > self.bound + 1:
            listing = listing_work(self.tree, self.reach.bound_m)
            if listing < min(2 * work, budget.work_left, _MOST_LISTING_WORK):
                self._relaxed_whole = True
                budget.spend(listing)
                disks = remove_dominated(maximal_disks(self.tree.xy, self.reach.bound_m), 2)[0]
                multipliers = lp_multipliers(disks, 1000, len(self.centers), budget)
                self.bound = max(self.bound, whole_bound(multipliers.sum()))

    def prove(self, work: float, budget: Budget) -> None:
        """Branch and bound, for as long as ``work`` pays. It follows ``relax``."""
        while not self.closed and not budget.over:
            known, strict = len(self.centers), self._undecided
            posed = self._pose(self.reach.build_m if strict else self.reach.bound_m, budget)
            if posed is None:
                return
            disks, multipliers = posed[0], self._multipliers
            if strict or multipliers is None:
                multipliers = lp_multipliers(disks, 500, known, budget)
            core = fix_by_reduced_cost(disks, multipliers, known)
            if core is None:
                self._raise_bound(known, strict)
                return
            outcome = branch(core, known, min(work, budget.work_left), budget)
            work /= 2
            self._raise_bound(outcome.bound, strict)
            if outcome.centers is None:
                return
            if not self._extend_cover(outcome.centers, budget):
                if strict or not outcome.finished:
                    return
                self._undecided = True

    def _raise_bound(self, bound: int, strict: bool) -> None:
        if strict:
            self._floor = max(self._floor, bound)
        else:
            self.bound = max(self.bound, bound)

    def _pose(self, radius: float, budget: Budget) -> tuple[Disks, Ints] | None:
        """The set cover problem on the sample and its tree indices, if the budget allows."""
        if budget.over:
            return None
        if radius not in self._posed:
            if not len(self._sample):
                self._sample = self._first_sample()
            points = self.tree.xy[self._sample]
            work = listing_work(build_tree(points), radius)
            if work > min(budget.work_left, _MOST_LISTING_WORK):
                return None
            budget.spend(work)
            disks, kept = remove_dominated(maximal_disks(points, radius), 2)
            self._posed[radius] = disks, self._sample[kept]
        return self._posed[radius]

    def _first_sample(self) -> Ints:
        if not self.dense:
            return np.arange(len(self.tree.xy), dtype=np.int64)
        assignment = nearest(self.tree, self.centers, self.reach.test_m)[0]
        return np.union1d(self._rims(assignment), self._hard)

    def _rims(self, assignment: Ints) -> Ints:
        """The points that reach farthest in each disk, in three directions."""
        picks = [
            _greatest(self.tree.xy @ np.array([np.cos(turn), np.sin(turn)]), assignment)
            for turn in (0.5, 2.6, 4.7)
        ]
        return np.unique(np.concatenate(picks))

    def _extend_cover(self, centers: Floats, budget: Budget) -> bool:
        """Take a cover of the sample if it can be made to cover all; else widen the sample.

        Returns whether either happened.
        """
        xy, reach = self.tree.xy, self.reach
        assignment, distances = nearest(self.tree, centers, 2 * reach.bound_m)
        if self.dense:
            centers = recenter(xy[self._sample], assignment[self._sample])[0]
            assignment, distances = nearest(self.tree, centers, 2 * reach.bound_m)
        moved = centers
        closest, gaps = assignment, distances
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
        worst = missed[_greatest(distances[missed], assignment[missed])]
        self._sample = np.union1d(self._sample, worst)
        self._posed, self._multipliers, self._trial = {}, None, centers
        return True


def _greatest(values: Floats, groups: Ints) -> Ints:
    """For each group, the index of its greatest value. Groups are numbered from -1."""
    tops = np.full(groups.max() + 2, -np.inf)
    np.maximum.at(tops, groups, values)
    ties = np.flatnonzero(values == tops[groups])
    return ties[np.unique(groups[ties], return_index=True)[1]]
