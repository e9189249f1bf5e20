"""What every stage of a limited placement shares: the problem, its disks and its budget."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.placement.adjust.station_layout import loads_of
from mbsplan.placement.backhaul.detour import Detours
from mbsplan.placement.constrained import candidate_positions
from mbsplan.placement.effort import Deadline
from mbsplan.placement.geometry.cover_test import Reach
from mbsplan.placement.geometry.kdtree import Tree, build_tree, count_within
from mbsplan.placement.geometry.keep_out import KeepOut
from mbsplan.placement.geometry.maximal_disks import Disks
from mbsplan.placement.problem import Placement, Problem
from mbsplan.progress import Progress

_MOST_ENTRIES = 2_000_000
_MOST_DISKS = 400_000
_MOST_SEATED_ENTRIES = 30_000_000


class Cells(NamedTuple):
    """Stations and whom they serve, not yet spaced apart or linked."""

    centers_m: Floats
    owners: Ints


@dataclass
class SearchContext:
    problem: Problem
    """Holds only terminals that some UAV could serve."""
    zone: KeepOut
    detours: Detours | None
    reach: Reach
    method: str
    rng: np.random.Generator
    deadline: Deadline
    progress: Progress
    plain: Placement
    """The method's cover, which knows of no limit."""
    cells: Cells | None = None
    """The fewest cells so far that serve everyone within the capacity and the zones."""
    cell_bound: int = 1
    """No such cells are fewer."""
    weight_bound: float = np.inf
    """The fleet serves no more than this."""
    full: Placement | None = None
    """A placement that serves everyone, though perhaps with more UAVs than the fleet has."""
    fresh: Placement | None = None
    """The best placement that takes no account of an earlier plan, once its search has ended."""
    best: Placement | None = None
    """The best placement so far that keeps every limit."""

    @property
    def searches(self) -> bool:
        """The paper's schemes are only mended to keep the limits."""
        return self.method in ("best", "exact")

    def rounds(self, count: int, deadline: Deadline, status: str) -> Iterator[int]:
        """Number the rounds of a search: so many, or as many as a time limit allows."""
        for number in itertools.count() if deadline.limited else range(count):
            if deadline.passed or not self.searches:
                return
            self.progress(f"{status}, round {number + 1}")
            yield number

    def can_seat(self, count: int) -> bool:
        """Whether a search of so many UAVs fits in memory."""
        return count * self.disk_size <= _MOST_SEATED_ENTRIES

    @cached_property
    def tree(self) -> Tree:
        return build_tree(self.problem.points_m)

    @cached_property
    def weights(self) -> Floats:
        return loads_of(self.problem)

    def weight(self, assignment: Ints) -> float:
        return float(self.weights[assignment >= 0].sum())

    def is_most(self, assignment: Ints) -> bool:
        """Whether the fleet is proven unable to serve more weight."""
        lightest = self.weights[self.weights > 0].min(initial=np.inf)
        gap = self.weight_bound - self.weight(assignment)
        return bool(gap <= min(1e-12 * self.weight(assignment), lightest / 2))

    @cached_property
    def worth(self) -> Floats:
        """Each terminal's weight in units of the mean, as a short fleet's search values it.

        A trifle more makes weightless terminals worth serving, and has heavy ones taken first.
        """
        if not self.weights.any():
            return np.ones(len(self.weights))
        values = self.weights / self.weights[self.weights > 0].mean()
        trifle = max(1e-200, 1e-3 * values[values > 0].min() / len(values))
        return np.asarray(np.maximum(values * (1 + 1e-7 * values / values.max()), trifle))

    @cached_property
    def effort(self) -> float:
        """The share of a round's usual work that so few terminals deserve."""
        return min(1.0, 0.02 + (len(self.weights) / 100) ** 1.5)

    @cached_property
    def disk_size(self) -> float:
        """How many terminals a disk holds, on average."""
        sample = self.tree.xy[:: max(1, len(self.tree.xy) // 200)]
        return float(count_within(self.tree, sample, self.reach.test_m).mean())

    @cached_property
    def most_disks(self) -> int:
        return int(max(100, min(_MOST_ENTRIES / self.disk_size, _MOST_DISKS)))

    @cached_property
    def is_dense(self) -> bool:
        """Whether the maximal disks are too many to list."""
        return (
            candidate_positions.maximal_count(self.distinct_m, self.reach.build_m) > self.most_disks
        )

    @cached_property
    def distinct_m(self) -> Floats:
        points = np.unique(np.ascontiguousarray(self.problem.points_m).view(np.complex128))
        return np.column_stack([points.real, points.imag])

    @cached_property
    def _all_spots_m(self) -> Floats:
        return self._spots_of(self.distinct_m)

    def _spots_of(self, points_m: Floats) -> Floats:
        return candidate_positions.maximal_spots(
            points_m, self.reach.build_m, self.zone, self.zone.edges
        )

    def spots(self, near_m: Floats) -> Floats:
        """All maximal disks or, on dense input, those of a sample and some round ``near_m``."""
        if not self.searches:
            return self.plain.centers_m[self.zone.allows(self.plain.centers_m)]
        if not self.is_dense:
            return self._all_spots_m
        order = self.rng.permutation(len(self.weights))
        few = candidate_positions.thinned(
            self.problem.points_m, self.reach.build_m, order, self.most_disks / 2
        )
        spots = self._spots_of(few)
        spots = spots[:: len(spots) // self.most_disks + 1]
        return np.concatenate([spots, self.scattered(near_m, self.most_disks // 2)])

    def scattered(self, near_m: Floats, count: int) -> Floats:
        if not len(near_m):
            return near_m
        spots = candidate_positions.scattered(near_m, count, self.problem.radius_m, self.rng)
        return spots[self.zone.allows(spots)]

    def disks(self, first_m: Floats, others_m: Floats) -> Disks:
        """Candidates at these spots, the first in their order, and more if anyone has none."""
        centers_m = np.concatenate([first_m, others_m])
        disks = candidate_positions.disks_at(self.tree, centers_m, self.reach.test_m)
        bare = np.flatnonzero(np.bincount(disks.members, minlength=disks.point_count) == 0)
        if not len(bare):
            return disks
        # One terminal of each small square stands for the rest, for as long as that is enough.
        points_m = self.problem.points_m[bare]
        squares = np.floor(points_m / (self.problem.radius_m / 2)) @ [1, 1j]
        points_m = points_m[np.unique(squares, return_index=True)[1]]
        return self.disks(centers_m, self.zone.nearest_allowed(points_m))
