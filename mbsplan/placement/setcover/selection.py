"""Choosing rows of a table of candidates: the entry to the row-weighting and relocation searches.

Every selection that is returned keeps the capacity, the separation and the backhaul.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mbsplan.arrays import Bools, Floats, Ints
from mbsplan.placement.candidates import Candidates
from mbsplan.placement.effort import Budget, Deadline
from mbsplan.placement.geometry.close_pairs import ranges
from mbsplan.placement.geometry.kdtree import writable
from mbsplan.placement.geometry.maximal_disks import Disks
from mbsplan.placement.setcover.branch_and_bound import branch, fix_by_reduced_cost
from mbsplan.placement.setcover.deployment import Deployment
from mbsplan.placement.setcover.lagrangian import lp_multipliers, whole_bound
from mbsplan.placement.setcover.least_moves import remove_needless, save_new_uavs
from mbsplan.placement.setcover.reduction import remove_dominated
from mbsplan.placement.setcover.relocation_search import (
    MOST_LINKED,
    TEMPERATURE_SCALE,
    Demand,
    RelocationSearch,
    values_of,
)
from mbsplan.placement.setcover.row_weighting import CoverSearch, disks_like
from mbsplan.placement.setcover.search_state import tidy
from mbsplan.placement.setcover.weighted_cover import cheaper_cover

_REGROUPINGS = 3
"""Tries at cheaper stations and relays for the same cells, each in another order. Tuned."""
_TIDYING_PASSES = 2
_LP_ITERATIONS = 100, 1000
"""The fewest and the most. The bound seldom rises after that many."""


class Selection(NamedTuple):
    rows: Ints
    assignment: Ints
    """For each terminal, an index into ``rows``, or -1."""


class PlainCover(NamedTuple):
    """A cover that takes no account of capacity, separation, backhaul or relief."""

    selection: Selection
    bound: int
    """No cover from this table has fewer stations."""
    multipliers: Floats
    """For each terminal. A candidate whose terminals sum to over 1 could lower the bound."""


@dataclass(frozen=True, eq=False)
class Selector:
    """A table and what is asked of it. ``work`` may be 0, for a first solution with no search."""

    table: Candidates
    weights: Floats
    capacity: float
    hop_m: float
    """No hop of the table is longer."""
    rng: np.random.Generator
    deadline: Deadline

    def rank(self, selection: Selection) -> tuple[float, int, int]:
        """Less is better."""
        unserved = selection.assignment < 0
        return float(self.weights[unserved].sum()), int(unserved.sum()), self.aircraft(selection)

    def aircraft(self, selection: Selection) -> int:
        return int(self.table.aircraft[selection.rows].sum())

    @property
    def costs_differ(self) -> bool:
        """Whether some stations take more aircraft than others, as relays or as reliefs."""
        return self.table.hops is not None or bool(np.ptp(self.table.aircraft))

    def extended(self, start: Selection, fleet: float) -> Selection:
        """As much of ``start`` as keeps the constraints, and more stations while any can help."""
        return _selection_of(self._extend(start, fleet, 1.0))

    def completed(
        self, start: Selection, fleet: float = math.inf, thrift: float = 1.0
    ) -> Selection:
        """As ``extended``, without the stations that this makes needless."""
        return self._without_needless(self._extend(start, fleet, thrift))

    def tidied(self, start: Selection, points_m: Floats, *, keep_needless: bool) -> Selection:
        """No new station, and each terminal with the nearest that serves it and has room."""
        search = self._search(start, by_value=True)
        if not keep_needless:
            self._without_needless(search)
        for _ in range(_TIDYING_PASSES):
            # With no reach, no terminal is exchanged for another on the strength of distance.
            tidy(search.state, writable(points_m), self.table.positions_m[search.candidates], 0.0)
        while remove_needless(search, idle_only=True):
            pass
        return _selection_of(search)

    def plain_cover(self, start: Selection, work: float, *, prove: bool = False) -> PlainCover:
        """By row weighting, and to ``prove`` it by branch and bound."""
        serves = self.table.serves
        numbered = replace(serves, centers=np.arange(len(serves), dtype=float))
        core, kept = remove_dominated(numbered, 2)
        budget = Budget(self.deadline.share(0.3))
        iterations = int(np.clip(work / 3 / len(core.members), *_LP_ITERATIONS))
        multipliers = np.zeros(serves.point_count)
        multipliers[kept] = lp_multipliers(core, iterations, math.inf, budget)
        bound = whole_bound(multipliers.sum())
        search = CoverSearch(core, disks_like(core, start.assignment[kept]), self.rng)
        rows = core.centers[search.run(work, bound, self.deadline)].astype(np.int64)
        if prove and len(rows) > bound:
            if (useful := fix_by_reduced_cost(core, multipliers[kept], len(rows))) is None:
                bound = len(rows)
            else:
                result = branch(useful, len(rows), math.inf, Budget(self.deadline))
                rows = rows if result.centers is None else result.centers.astype(np.int64)
                bound = max(bound, result.bound)
        return PlainCover(Selection(rows, _first_over(serves, rows)), bound, multipliers)

    def fewest(self, starts: Sequence[Selection], floor: int, work: float) -> Selection:
        """The fewest aircraft for everyone. No cover has fewer stations than ``floor``."""
        best = min(map(self.completed, starts), key=self.rank)
        if not work or self.deadline.passed:
            return best
        if self.costs_differ:
            best = self._cheapest(starts[-1], best)
        if np.ptp(self.table.aircraft) and self.table.hops is None and self.capacity == math.inf:
            known = self.aircraft(best)
            rows = cheaper_cover(self.table.serves, self.table.aircraft, known, self.deadline)
            if rows is not None:
                best = min(self.completed(self.at(rows)), best, key=self.rank)
        if (self.costs_differ or self.capacity < math.inf) and self._can_move(best):
            search = self._search(best)
            if search.serve_all(work / 4, self.deadline):
                search.shrink(floor, work, self.deadline)
                best = min(self._without_needless(search), best, key=self.rank)
        return self._cheapest(best, best) if self.costs_differ else best

    def most_weight(
        self, start: Selection, fleet: int, work: float, warmth: float = 1.0
    ) -> Selection:
        """By annealing, whose first temperature is ``warmth`` times the usual."""
        best = self.completed(start, fleet)
        if not (work and self._can_move(best)):
            return best
        search = self._search(best, by_value=True)
        search.rules = search.rules._replace(most_aircraft=float(fleet))
        search.anneal(work, warmth * self._temperature, self.deadline)
        return min(best, self.completed(self._without_needless(search), fleet), key=self.rank)

    def fewest_moved(
        self, earlier: Selection, *, radius_m: float, fleet: float, effort: float
    ) -> Selection:
        """Everyone served from the earlier stations, which move only to save a new one."""
        deployment = Deployment(self.table, math.inf, self.rng)
        deployment.keep(earlier.rows.tolist())
        search = self._search(self._carried_over(earlier, deployment.chosen))
        stayed = np.flatnonzero(np.isin(search.candidates, earlier.rows))
        search.earlier_m[stayed] = self.table.positions_m[search.candidates[stayed]]
        deployment.complete(search)
        if effort and not search.unserved and self._can_move(_selection_of(search)):
            new = np.flatnonzero(np.isnan(search.earlier_m[:, 0])).tolist()
            save_new_uavs(
                search, new, radius_m=radius_m, fleet=fleet, effort=effort, deadline=self.deadline
            )
        return self._without_needless(search)

    def most_weight_nearby(
        self, earlier: Selection, fleet: int, work: float, weight_per_m: float
    ) -> Selection:
        """As ``most_weight``, where a metre from an earlier station costs so much weight."""
        start = self.extended(earlier, fleet)
        search = self._search(start, by_value=True)
        stayed = np.flatnonzero(np.isin(start.rows, earlier.rows))
        search.earlier_m[stayed] = self.table.positions_m[start.rows[stayed]]
        search.rules = search.rules._replace(
            move_penalty=weight_per_m * self._values.sum() / (self.weights.sum() or 1.0),
            move_cap=np.inf,
            most_aircraft=float(fleet),
        )
        if self._can_move(start):
            search.anneal(work, self._temperature / 3, self.deadline)
        return self.completed(self._without_needless(search), fleet)

    def at(self, rows: Ints) -> Selection:
        """These candidates, whatever the constraints, each serving what the earlier ones leave."""
        return Selection(rows, _first_over(self.table.serves, rows))

    @cached_property
    def _values(self) -> Floats:
        return values_of(self.weights)

    @cached_property
    def _row_size(self) -> float:
        return max(1.0, len(self.table.serves.members) / max(1, len(self.table)))

    @property
    def _temperature(self) -> float:
        return TEMPERATURE_SCALE * math.sqrt(self._row_size)

    def _can_move(self, selection: Selection) -> bool:
        return 0 < len(selection.rows) <= (math.inf if self.table.hops is None else MOST_LINKED)

    def _extend(self, start: Selection, fleet: float, thrift: float) -> RelocationSearch:
        deployment = Deployment(self.table, fleet, self.rng)
        deployment.keep(start.rows.tolist())
        search = self._search(self._carried_over(start, deployment.chosen), by_value=True)
        deployment.complete(search, thrift)
        return search

    def _search(self, start: Selection, *, by_value: bool = False) -> RelocationSearch:
        value = self._values if by_value else None
        demand = Demand(self.weights, self.capacity, self._row_size, value)
        search = RelocationSearch(self.table, demand, self.rng, start.rows, start.assignment)
        if self.table.hops is not None:
            search.keep_linked(self.hop_m, self.table.hops.site >= 0)
        return search

    def _carried_over(self, before: Selection, rows: Sequence[int]) -> Selection:
        """These rows, with the terminals that they had before."""
        place = np.full(len(self.table), -1)
        place[np.array(rows, np.int64)] = np.arange(len(rows))
        assignment = np.append(place[before.rows], -1)[before.assignment]
        return Selection(np.array(rows, np.int64), assignment)

    def _without_needless(self, search: RelocationSearch) -> Selection:
        before, snapshot = search.unserved, search.snapshot()
        if self.capacity == math.inf or not before:
            while remove_needless(search):
                pass
        if search.unserved > before:  # Unequal loads were packed less well the second time.
            search.restore(snapshot)
        while remove_needless(search, idle_only=True):
            pass
        return _selection_of(search)

    def _cheapest(self, start: Selection, best: Selection) -> Selection:
        for _ in range(_REGROUPINGS):
            if not self.deadline.passed:
                best = min(self._regrouped(start), best, key=self.rank)
        return best

    def _regrouped(self, start: Selection) -> Selection:
        """Link the cells afresh, nearest first, each from the cheapest place that serves it."""
        if self.capacity == math.inf:
            start = self.at(self.rng.permutation(start.rows))
        cells = np.unique(start.assignment[start.assignment >= 0])
        options = [_serving_all(self.table.serves, start.assignment == cell) for cell in cells]
        candidates = np.concatenate([np.zeros(0, np.int64), *options])
        cell_of = np.repeat(cells, list(map(len, options)))
        deployment, rows = Deployment(self.table, math.inf, self.rng), start.rows.copy()
        while len(candidates) and (costs := deployment.costs[candidates]).min() < np.inf:
            cheapest = costs.argmin()
            if deployment.add(int(candidates[cheapest])):
                rows[cell_of[cheapest]], is_open = (
                    candidates[cheapest],
                    cell_of != cell_of[cheapest],
                )
                candidates, cell_of = candidates[is_open], cell_of[is_open]
        moved = Selection(rows, start.assignment)
        search = self._search(self._carried_over(moved, deployment.chosen))
        deployment.complete(search)
        return self._without_needless(search)


def _selection_of(search: RelocationSearch) -> Selection:
    placed = search.candidates >= 0
    number = np.append(np.cumsum(placed) - 1, -1)
    return Selection(search.candidates[placed], number[search.assignment])


def _first_over(serves: Disks, rows: Ints) -> Ints:
    """For each terminal, the first of the rows that serves it, or -1."""
    assignment = np.full(serves.point_count, -1)
    for k, row in reversed(list(enumerate(rows.tolist()))):
        assignment[serves.members[serves.starts[row] : serves.starts[row + 1]]] = k
    return assignment


def _serving_all(serves: Disks, marked: Bools) -> Ints:
    """The candidates that serve every marked terminal."""
    starts, covered_by = serves.by_point
    terminals = np.flatnonzero(marked)
    counts = np.bincount(covered_by[ranges(starts[terminals], starts[terminals + 1])])
    return np.flatnonzero(counts == len(terminals))
