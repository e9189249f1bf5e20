"""What every stage of a constrained placement reads: the problem, candidates and deadline."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.placement.adjust.station_layout import loads_of
from mbsplan.placement.backhaul.detour import Detours
from mbsplan.placement.constrained import candidate_positions
from mbsplan.placement.effort import Deadline
from mbsplan.placement.geometry.cover_test import CoverRadii
from mbsplan.placement.geometry.kdtree import Tree, build_tree, count_within
from mbsplan.placement.geometry.keep_out import KeepOut
from mbsplan.placement.geometry.maximal_disks import Disks
from mbsplan.placement.problem import Placement, Problem
from mbsplan.placement.setcover.relocation_search import values_of
from mbsplan.progress import Progress

_MOST_ENTRIES = 2_000_000
"""Terminals summed over all candidates: a table that is listed in well under a second."""
_MOST_DISKS = 400_000
"""Caps the candidates where each holds few terminals, so that the entries do not."""
_MOST_SEARCH_ENTRIES = 30_000_000
"""UAVs times terminals in a disk: some hundreds of megabytes of search state."""


class Cells(NamedTuple):
    """Stations and whom they serve, not yet spaced apart or linked."""

    centers_m: Floats
    assignment: Ints


@dataclass(frozen=True, eq=False)
class SearchContext:
    problem: Problem
    """Holds only terminals that some UAV could serve."""
    zone: KeepOut
    detours: Detours | None
    reach: CoverRadii
    method: str
    rng: np.random.Generator
    deadline: Deadline
    progress: Progress
    plain: Placement
    """The method's cover, which knows of no constraint."""

    def replaced(self, **changes: Any) -> SearchContext:
        """A copy that keeps the cached values, so the terminals and the zones must not change."""
        copy = replace(self, **changes)
        vars(copy).update(vars(self) | changes)
        return copy

    @property
    def searches(self) -> bool:
        """The paper's schemes are only repaired to meet the constraints."""
        return self.method in ("best", "exact")

    def rounds(self, count: int, deadline: Deadline, status: str) -> Iterator[int]:
        """Number the rounds of a search: so many, or as many as a time limit allows."""
        for number in itertools.count() if deadline.limited else range(count):
            if deadline.passed or not self.searches:
                return
            self.progress(f"{status}, round {number + 1}")
            yield number

    def fits_in_memory(self, count: int) -> bool:
        """Whether a search of so many UAVs fits in memory."""
        return count * self.disk_size <= _MOST_SEARCH_ENTRIES

    @cached_property
    def tree(self) -> Tree:
        return build_tree(self.problem.points_m)

    @cached_property
    def weights(self) -> Floats:
        return loads_of(self.problem)

    def weight(self, assignment: Ints) -> float:
        return float(self.weights[assignment >= 0].sum())

    @cached_property
    def value(self) -> Floats:
        return values_of(self.weights)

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
    def _all_positions_m(self) -> Floats:
        return self._positions_of(self.distinct_m)

    def _positions_of(self, points_m: Floats) -> Floats:
        return candidate_positions.maximal_positions(
            points_m, self.reach.build_m, self.zone, self.zone.edges
        )

    def positions(self, near_m: Floats) -> Floats:
        """All maximal disks or, on dense input, those of a sample and some round ``near_m``."""
        if not self.searches:
            return self.plain.centers_m[self.zone.allows(self.plain.centers_m)]
        if not self.is_dense:
            return self._all_positions_m
        order = self.rng.permutation(len(self.weights))
        few = candidate_positions.thinned(
            self.problem.points_m, self.reach.build_m, order, self.most_disks / 2
        )
        positions_m = self._positions_of(few)
        positions_m = positions_m[:: len(positions_m) // self.most_disks + 1]
        return np.concatenate([positions_m, self.scattered(near_m, self.most_disks // 2)])

    def scattered(self, near_m: Floats, count: int) -> Floats:
        if not len(near_m):
            return near_m
        positions_m = candidate_positions.scattered(near_m, count, self.problem.radius_m, self.rng)
        return positions_m[self.zone.allows(positions_m)]

    def disks(self, first_m: Floats, others_m: Floats) -> Disks:
        """Candidates at these positions, the first in their order, and more if anyone has none."""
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
