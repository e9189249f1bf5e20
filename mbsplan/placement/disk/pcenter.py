"""The p-center problem (P2): the smallest radius with which a given fleet covers everyone."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mbsplan.arrays import ArrayRecord, Floats, Ints, frozen
from mbsplan.placement import validation
from mbsplan.placement.disk.component_search import ComponentSearch, default_work
from mbsplan.placement.disk.disk_cover import settled
from mbsplan.placement.effort import Budget, Deadline
from mbsplan.placement.geometry.cover_test import CoverRadii, by_row, recenter
from mbsplan.placement.geometry.kdtree import Tree, build_tree
from mbsplan.placement.paper.spiral import patched, spiral
from mbsplan.progress import Progress, silent

_NEAR = 1.004
"""Bisection ends at this ratio of radii. Then each try asks for any radius below the best."""


@dataclass(frozen=True, eq=False)
class SmallestRadius(ArrayRecord):
    """The smallest disks found with which a fleet covers every point."""

    radius_m: float
    centers_m: Floats
    """(M, 2), with M no more than the fleet."""
    assignment: Ints
    """(K,) index into ``centers_m``."""
    lower_bound_m: float
    """The fleet cannot cover with any smaller radius."""
    optimal: bool
    """True only where the bound is within a few billionths of the radius."""
    interrupted: bool = False
    """Ctrl-C ended the search early."""


def smallest_radius(
    points_m: ArrayLike,
    uavs: int,
    *,
    seed: int = 0,
    time_limit_s: float | None = None,
    progress: Progress = silent,
) -> SmallestRadius:
    """Cover points in the plane with at most ``uavs`` equal disks, as small as can be.

    Args:
        points_m: (K, 2) coordinates in metres, from any origin.
        uavs: The size of the fleet.
        seed: Without a time limit, the same input and seed give the same result.
        time_limit_s: Search for this long, or until the radius is proven smallest.
        progress: Called now and then with one line of status.

    Raises:
        InputError: An argument cannot be used.
    """
    points, uavs = validation.points(points_m, "points_m"), validation.whole(uavs, "uavs", 1)
    validation.check_search("best", seed, time_limit_s)
    deadline = Deadline.after(time_limit_s)
    places, assignment = np.unique(points.view(np.complex128).ravel(), return_inverse=True)
    if len(places) <= uavs:
        centers = frozen(np.column_stack([places.real, places.imag]))
        return SmallestRadius(0.0, centers, frozen(assignment, np.int64), 0.0, True)

    tree = build_tree(points)
    bracket, interrupted = _Bracket(tree, uavs, np.random.default_rng(seed)), False

    def report() -> None:
        progress(f"smallest radius: {bracket.radius:,.1f} m, at least {bracket.bound:,.1f} m")

    try:
        bracket.close(Budget(deadline, 2 * default_work(len(points)), report))
    except KeyboardInterrupt:
        interrupted = True
    radius, centers, assignment = bracket.best
    assignment = frozen(by_row(tree, assignment), np.int64)
    bound = min(bracket.bound, radius)
    return SmallestRadius(radius, frozen(centers), assignment, bound, bracket.closed, interrupted)


class _Bracket:
    """A radius that is enough and one that is not, drawn together by solving cover problems."""

    def __init__(self, tree: Tree, uavs: int, rng: np.random.Generator) -> None:
        self._tree, self._uavs, self._rng = tree, uavs, rng
        self.best = self._measured(np.zeros_like(tree.rows))
        self.bound = self._just_below if uavs == 1 else 0.0

    @property
    def radius(self) -> float:
        return self.best[0]

    @property
    def closed(self) -> bool:
        return self.bound >= self._just_below

    @property
    def _just_below(self) -> float:
        """The largest radius that the coverage test's tolerance cannot mistake for the best."""
        reach = CoverRadii.of(self._tree.boxes[1], self.radius)
        return max(0.0, self.radius - 2 * (reach.bound_m - self.radius))

    def close(self, budget: Budget) -> None:
        """Bisect again and again with more work to each try; the first time, with none."""
        work = 0.0
        while not self.closed and not budget.over:
            failed = self.bound
            while failed < self._just_below and not budget.over:
                radius = math.sqrt(failed * self.radius) if failed else self.radius / 2
                if self.radius < failed * _NEAR or radius > self._just_below:
                    radius = self._just_below
                if not self._try(radius, work, budget):
                    failed = radius
            work = 4 * work or default_work(len(self._tree.xy)) / 64

    def _try(self, radius: float, work: float, budget: Budget) -> bool:
        """Look for a cover with this radius, or a proof that there is none."""
        tree, rng, reach = self._tree, self._rng, CoverRadii.of(self._tree.boxes[1], radius)
        starts = patched(tree, self.best[1], reach, rng), spiral(tree, reach.build_m, rng)[0]
        search = ComponentSearch(tree, min(starts, key=len), reach, rng)
        budget.spend(1e6 + 1500 * len(tree.xy))
        search.run(budget.part(work), goal=self._uavs)
        if search.bound > self._uavs:
            self.bound = max(self.bound, radius)
        if search.count > self._uavs:
            return False
        before, found = self.radius, self._measured(settled(tree, search.centers, reach))
        if found[0] < before:
            self.best = found
        return found[0] < before

    def _measured(self, assignment: Ints) -> tuple[float, Floats, Ints]:
        centers, assignment, _ = recenter(self._tree.xy, assignment)
        return float(np.hypot(*(self._tree.xy - centers[assignment]).T).max()), centers, assignment
