"""Rounds of search on a table, and of new candidates where the search stands."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.errors import counted
from mbsplan.placement.adjust.match_previous import match
from mbsplan.placement.candidates import Candidates
from mbsplan.placement.constrained.context import Cells
from mbsplan.placement.effort import Deadline
from mbsplan.placement.problem import Problem
from mbsplan.placement.sampled.fleet_curve import best_stations_first, weight_by_fleet
from mbsplan.placement.sampled.positions import thinned
from mbsplan.placement.sampled.table_builder import TableBuilder
from mbsplan.placement.sampled.table_round import NO_CELLS, TableRound, stations_at
from mbsplan.placement.setcover.least_moves import CELLS_PER_RADIUS, NEW_UAV_RADII
from mbsplan.placement.setcover.relocation_search import TEMPERATURE_FACTORS
from mbsplan.placement.setcover.selection import Selection
from mbsplan.progress import Progress

# All tuned, so that a search with no time limit ends in a few seconds.
_COVER_WORK_PER_STATION, _COVER_WORK = 3e6, (4e7, 1.5e8)
_FLEET_WORK = 3e7
_CURVE_WORK = 6e7
_REFINING_SECONDS = 0.1
_THRIFTS = 1.0, 0.5, 0.0
"""One greedy start for each: from counting a cell's aircraft and relays in full to not at all."""
_LIKELY_GAIN = 0.8
"""Rounds seldom bring a cover below this share of its size, less one."""
_LISTED_PER_ROUND = 600
"""Terminals that the sample's stations miss, and that join it. More do where stations are many."""
_ROUNDS_TIME_SHARE = 0.8
"""The closing rounds have the rest."""
_CLOSING_ROUNDS = 12
"""At most so many further rounds, with no new candidates, go to terminals that are still missed."""


@dataclass(eq=False)
class Refinement:
    """It holds its best stations at every moment, so Ctrl-C may stop it at any.

    Its cells number the terminals as the builder's sample does.
    """

    problem: Problem
    builder: TableBuilder
    serving_m: Floats
    """For each terminal, a position that serves it, or NaN."""
    rng: np.random.Generator
    progress: Progress
    plain: Cells
    """The fewest cells, with no account of any constraint."""
    full: Cells = NO_CELLS
    """The fewest aircraft for everyone, however many the fleet has."""
    chosen: Cells = NO_CELLS
    """The best within the fleet."""
    bound: int = 0
    """No cover from the pool, as it was in the last round, has fewer stations."""
    _multipliers: Floats | None = None

    @property
    def effort(self) -> float:
        """The share of a round's usual work that so few terminals deserve."""
        return min(1.0, 0.02 + (len(self.builder.sample.terminals) / 100) ** 1.5)

    def aircraft(self, cells: Cells) -> int:
        return int(self.builder.pool.model.aircraft(cells.centers_m).sum())

    def repair_only(self) -> None:
        """Keep what can be kept of ``plain``, and add what it lacks, with no search."""
        self._connect()
        stage = self._round(self.plain, deadline=Deadline(), with_dominated=True)
        if not stage.is_empty:
            full = stage.selector.extended(stage.selection(self.plain), math.inf)
            self.full = self.chosen = stage.cells(full)
            if fleet := self.problem.max_uavs:
                kept = stage.selector.extended(best_stations_first(stage.selector, full), fleet)
                self.chosen = stage.cells(kept)

    def cover(self, rounds: int, floor: int, deadline: Deadline, *, prove: bool = False) -> None:
        """Lower ``full``. No placement anywhere has fewer stations than ``floor``."""
        fleet, is_settled = self.problem.max_uavs or math.inf, False
        least = floor * min(self.builder.pool.table.aircraft.tolist(), default=1)
        for number in _numbered(rounds, deadline.share(_ROUNDS_TIME_SHARE)):
            if number:
                self._refine(self.full if number % 2 else self.plain, self._multipliers)
            self._cover_once(floor, deadline)
            count = self.aircraft(self.full)
            self.progress(f"best: {counted(count, 'UAV')}, round {number + 1}")
            if max(least, _LIKELY_GAIN * (count if number else self.bound) - 1) > fleet:
                return
            is_settled = not self._list_missed()
            if is_settled and count <= least:
                return
        for _ in range(_CLOSING_ROUNDS):
            if (is_settled and not prove) or deadline.passed:
                return
            self._cover_once(floor, deadline, prove=prove)
            is_settled, prove = not self._list_missed(), prove and not is_settled

    def serve_most(self, rounds: int, deadline: Deadline) -> None:
        """Improve ``chosen``, for a fleet that is too small for ``full``."""
        fleet = self.problem.max_uavs
        assert fleet is not None
        for number in _numbered(rounds, deadline):
            self.progress(f"most coverage, round {number + 1}")
            if number:
                self._refine(self.chosen, self.builder.weights * (self.chosen.assignment < 0))
            stage = self._round(self.chosen, self.full, deadline=deadline)
            if stage.is_empty:
                return
            selector = stage.selector
            best = selector.completed(stage.selection(self.chosen), fleet)
            starts = [best]
            if number == 0 or (number % 2 and selector.costs_differ):
                full = selector.completed(stage.selection(self.full))
                nobody = stage.selection(NO_CELLS)
                starts += [best_stations_first(selector, full)]
                thrifts = _THRIFTS if selector.costs_differ else ()
                starts += [selector.completed(nobody, fleet, thrift=thrift) for thrift in thrifts]
            warmth = TEMPERATURE_FACTORS[number % len(TEMPERATURE_FACTORS)]
            work = self.effort * _FLEET_WORK / len(starts)
            found = [selector.most_weight(start, fleet, work, warmth) for start in starts]
            self.chosen = stage.cells(min(best, *found, key=selector.rank))

    def stay_near(self, previous_m: Floats, *, searches: bool, deadline: Deadline) -> None:
        """Make ``chosen`` the stations that move least from these, unless its own do."""
        problem, earlier = self.problem, stations_at(previous_m)
        self.progress("replanning")
        self._refine(earlier, None)
        stage = self._round(earlier, self.chosen, deadline=deadline, with_dominated=True)
        if stage.is_empty:
            return
        selector, fleet = stage.selector, problem.max_uavs or math.inf
        start = stage.selection(earlier)
        fresh = selector.completed(stage.selection(self.chosen), fleet)
        kept = selector.completed(start, min(fleet, selector.aircraft(start)))
        if selector.rank(kept)[:2] <= selector.rank(fresh)[:2]:
            self.chosen = stage.cells(kept)
            return
        effort = self.effort * searches
        weight_per_m = CELLS_PER_RADIUS * (selector.weights.sum() or 1.0) / problem.radius_m
        weight_per_m /= max(1, len(self.plain.centers_m))
        near = selector.fewest_moved(start, radius_m=problem.radius_m, fleet=fleet, effort=effort)
        options = [selector.completed(best_stations_first(selector, near), fleet), fresh]
        if problem.max_uavs and fresh.assignment.min() < 0:
            work = effort * _FLEET_WORK
            options += [kept, selector.most_weight_nearby(start, int(fleet), work, weight_per_m)]

        def cost(selection: Selection) -> tuple[bool, float]:
            stations_m = selector.table.positions_m[selection.rows]
            pairs = match(stations_m, previous_m)
            moved_m = np.hypot(*(stations_m[pairs >= 0] - previous_m[pairs[pairs >= 0]]).T).sum()
            missed, unserved, _ = selector.rank(selection)
            new_m = NEW_UAV_RADII * problem.radius_m * np.count_nonzero(pairs < 0)
            return unserved > 0, moved_m + (missed / weight_per_m if unserved else new_m)

        self.chosen = stage.cells(min(options, key=cost))

    def curve(self, length: int, *, searches: bool, deadline: Deadline) -> Floats:
        """The weight of the sample that 1 to ``length`` aircraft serve."""
        stage = self._round(self.chosen, self.full, deadline=deadline)
        if stage.is_empty:
            return np.zeros(length)
        chosen, full = (
            stage.selector.extended(stage.selection(cells), self.aircraft(cells))
            for cells in (self.chosen, self.full)
        )
        work = self.effort * _CURVE_WORK * searches
        return weight_by_fleet(stage.selector, chosen, full, length, work)

    def unlinked(self) -> Ints:
        """The listed terminals that have candidates, but none that reaches a site."""
        builder = self.builder
        if builder.network is None:
            return np.zeros(0, np.int64)
        linked_m = np.vstack([builder.network.connected.positions_m, self.full.centers_m])
        serves = builder.pool.model.table(linked_m, builder.sample.terminals).serves
        terminals = np.delete(builder.sample.terminals, serves.members)
        return np.asarray(terminals[~np.isnan(self.serving_m[terminals, 0])])

    def _cover_once(self, floor: int, deadline: Deadline, *, prove: bool = False) -> None:
        work = np.clip(_COVER_WORK_PER_STATION * len(self.plain.centers_m), *_COVER_WORK)
        work *= self.effort * (not deadline.passed)
        stage = self._stage(self.builder.cells(self.plain.centers_m), deadline)
        if stage.is_empty:
            return
        plain = stage.selector.plain_cover(stage.selection(self.plain), work, prove=prove)
        self._multipliers = np.zeros(len(stage.has_row))
        self._multipliers[stage.has_row] = plain.multipliers
        self.plain, self.bound = stage.cells(plain.selection), plain.bound
        if self.builder.network is None:
            self._connect()
        stage = self._round(self.plain, self.full, deadline=deadline)
        if not stage.is_empty:
            starts = [stage.selection(c) for c in (self.full, self.plain) if len(c.centers_m)]
            floor = max(floor, plain.bound) if stage.has_row.all() else 1
            self.full = stage.cells(
                stage.selector.fewest(starts, floor, work / (1 if self.builder.network else 3))
            )

    def _connect(self) -> None:
        if self.problem.backhaul is not None:
            self.builder.connect(self.plain.centers_m)

    def _refine(self, cells: Cells, values: Floats | None) -> None:
        if len(cells.centers_m):
            self.builder.refine(cells.centers_m, values, self.effort**0.5 * _REFINING_SECONDS)

    def _list_missed(self) -> bool:
        """Add to the sample some terminals that ``full`` misses. False if there are none."""
        builder, is_missed = self.builder, ~np.isnan(self.serving_m[:, 0])
        is_missed[builder.sample.terminals] = False
        if not len(unlisted := np.flatnonzero(is_missed)):
            return False
        serves = builder.pool.model.table(self.full.centers_m, unlisted).serves
        if not len(missed := np.delete(unlisted, serves.members)):
            return False
        most = max(_LISTED_PER_ROUND, 4 * len(self.full.centers_m))
        missed = missed[thinned(self.problem.points_m[missed], most)]
        builder.list_also(missed, self.serving_m[missed])
        self._connect()
        return True

    def _round(self, *kept: Cells, deadline: Deadline, with_dominated: bool = False) -> TableRound:
        """On a table that has the kept stations in it."""
        builder, stations_m = self.builder, np.vstack([cells.centers_m for cells in kept])
        if builder.network is not None:
            return self._stage(builder.linked(stations_m), deadline)
        return self._stage(builder.cells(stations_m, with_dominated=with_dominated), deadline)

    def _stage(self, table: Candidates, deadline: Deadline) -> TableRound:
        return TableRound(self.problem, table, self.builder.weights, self.rng, deadline)


def _numbered(rounds: int, deadline: Deadline) -> Iterator[int]:
    """So many rounds, or as many as a time limit allows, but always the first."""
    for number in itertools.count() if deadline.limited else range(rounds):
        if number and deadline.passed:
            return
        yield number
