"""The entry: stations among sampled positions, for a reach that may narrow from run to run."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mbsplan.arrays import Bools, Floats, Ints
from mbsplan.placement.adjust.channels import assign_channels
from mbsplan.placement.adjust.match_previous import match
from mbsplan.placement.adjust.station_layout import capacity_of, loads_of
from mbsplan.placement.constrained.context import Cells
from mbsplan.placement.disk.component_search import ComponentSearch
from mbsplan.placement.disk.disk_cover import cover, settled
from mbsplan.placement.effort import Budget, Deadline
from mbsplan.placement.geometry.cover_test import CoverRadii, recenter
from mbsplan.placement.geometry.kdtree import build_tree
from mbsplan.placement.geometry.packing import independent_set
from mbsplan.placement.paper.spiral import spiral
from mbsplan.placement.problem import Placement, Problem
from mbsplan.placement.sampled.candidate_pool import rows_at
from mbsplan.placement.sampled.centring import moved_towards_goals
from mbsplan.placement.sampled.final_stations import Finisher, table_of
from mbsplan.placement.sampled.link_model import LinkModel
from mbsplan.placement.sampled.refinement import Refinement
from mbsplan.placement.sampled.serving_positions import serving_positions
from mbsplan.placement.sampled.table_builder import TableBuilder
from mbsplan.placement.sampled.table_round import stations_at
from mbsplan.placement.sampled.terminal_sample import TerminalSample
from mbsplan.placement.setcover.deployment import uplinks_of
from mbsplan.progress import Progress, silent

# All tuned, so that a search with no time limit ends in a few seconds.
_TABLE_SECONDS = 0.8
_FLAT_WORK = 2e8
_COVER_ROUNDS, _FLEET_ROUNDS = 8, 6
_RERUN_ROUNDS = 2
_ALL_LISTED = 4000
"""Up to so many terminals are all in the table."""
_LISTED, _LISTED_PER_STATION = 2500, 25
"""Of more, at first this many are, or this many for each station that is sure to be needed."""
_LISTED_FOR_A_SHORT_FLEET = 12_000
"""The weight that a cell holds is only as exact as the groups are small."""
_HURRIED_SECONDS = 0.05
"""The first table when no time is left."""
_COVER_TIME_SHARE, _FLEET_TIME_SHARE, _SEARCH_TIME_SHARE = 0.3, 0.7, 0.92
"""Of the time left. Each stage leaves the rest to those that follow it."""
_LONGEST_CURVE = 200_000


class SampledPlacement(NamedTuple):
    placement: Placement
    """Its ``lower_bound`` and ``optimal`` hold for stations anywhere."""
    candidate_bound: int
    """Among the positions tried, no fewer stations serve as many. 0 if that is not known."""
    reasons: dict[str, Ints]
    """The unserved, but for those that no position serves."""


class SampledSearch:
    """Every run must have the same terminals and constraints, and a reach no wider than before."""

    def __init__(self, method: str, seed: int, progress: Progress = silent) -> None:
        self._method, self._seed, self._progress = method, seed, progress
        self._searches, self._rng = method in ("best", "exact"), np.random.default_rng(seed)
        self._screened: tuple[LinkModel, Floats] | None = None
        self._search: Refinement | None = None
        self._flat: tuple[Ints, Placement] | None = None
        self._last_m = np.zeros((0, 2))

    def servable(self, problem: Problem, model: LinkModel) -> Bools:
        """The terminals that some position is found to serve, whatever the other constraints."""
        return ~np.isnan(self._serving_m(problem, model)[:, 0])

    def run(self, problem: Problem, model: LinkModel, deadline: Deadline) -> SampledPlacement:
        """A first placement is always finished. Ctrl-C ends the search, and keeps the best."""
        try:
            return self._run(problem, model, deadline)
        except KeyboardInterrupt:
            found = self._run(problem, model, Deadline.after(0))
            return found._replace(placement=replace(found.placement, interrupted=True))

    def _run(self, problem: Problem, model: LinkModel, deadline: Deadline) -> SampledPlacement:
        serving_m = self._serving_m(problem, model).copy()
        is_heavy = loads_of(problem) > capacity_of(problem)
        serving_m[is_heavy] = np.nan
        servable, reasons = (
            np.flatnonzero(~np.isnan(serving_m[:, 0])),
            {"capacity": np.flatnonzero(is_heavy)},
        )
        if not len(servable):
            nobody = np.full(len(problem.points_m), -1)
            return SampledPlacement(Placement(np.zeros((0, 2)), nobody, 0, False), 0, reasons)
        is_rerun = self._search is not None
        search = self._prepared(problem, model, serving_m, deadline)
        self._improve(search, servable, deadline.share(_SEARCH_TIME_SHARE), is_rerun=is_rerun)

        finisher = Finisher(problem, model, serving_m, self._rng, keep_needless=not self._searches)
        sample, assignment = (
            search.builder.sample,
            np.full(len(search.builder.sample.terminals) + 1, -1),
        )
        assignment[: len(search.chosen.assignment)] = search.chosen.assignment
        cells = finisher.assigned(Cells(search.chosen.centers_m, assignment[sample.listed_as]))
        unlinked = search.unlinked()
        cells, reasons["backhaul"] = finisher.topped_up(cells, search.builder.network, unlinked)
        if self._searches:
            cells = finisher.assigned(self._centred(problem, model, cells))
        self._last_m = cells.centers_m

        servable = np.setdiff1d(servable, reasons["backhaul"])
        left_out = servable[cells.assignment[servable] < 0]
        needed = max(search.aircraft(search.full), search.aircraft(cells) + 1)
        reasons["fleet" if needed > (problem.max_uavs or math.inf) else "separation"] = left_out
        placement = self._described(problem, model, cells, servable, deadline)
        if problem.max_uavs is not None:
            curve = self._curve(search, cells, servable, deadline)
            placement = replace(placement, coverage_curve=curve)
        bound = 0 if len(left_out) or len(reasons["backhaul"]) else search.bound
        return SampledPlacement(placement, min(bound, len(cells.centers_m)), reasons)

    def _serving_m(self, problem: Problem, model: LinkModel) -> Floats:
        if self._screened is None:
            self._progress("finding who can be served")
            found_m = serving_positions(problem, model, np.arange(len(problem.points_m)))
            self._screened = model, found_m
        elif self._screened[0] is not model:
            found_m = self._screened[1].copy()
            known = np.flatnonzero(~np.isnan(found_m[:, 0]))
            lost = known[~model.links_hold(found_m[known], np.arange(len(known)), known)]
            found_m[lost] = serving_positions(problem, model, lost)
            self._screened = model, found_m
        return self._screened[1]

    def _prepared(
        self, problem: Problem, model: LinkModel, serving_m: Floats, deadline: Deadline
    ) -> Refinement:
        if (search := self._search) is None:
            servable = np.flatnonzero(~np.isnan(serving_m[:, 0]))
            flat = self._flat_cover(problem, servable, deadline)
            self._progress("testing links")
            listed = max(_LISTED, _LISTED_PER_STATION * flat.lower_bound)
            if flat.lower_bound > (problem.max_uavs or math.inf):
                listed = max(listed, _LISTED_FOR_A_SHORT_FLEET)
            sample = TerminalSample.of(
                problem.points_m,
                loads_of(problem),
                servable,
                most=listed if len(servable) > _ALL_LISTED else _ALL_LISTED,
                capacity=capacity_of(problem),
            )
            seconds = np.clip(deadline.left_s / 8, _HURRIED_SECONDS, _TABLE_SECONDS)
            seconds *= min(1.0, 0.1 + len(servable) / 30) * (1 if self._searches else 0.25)
            builder = TableBuilder(
                problem, model, sample, self._rng, known_m=flat.centers_m, seconds=seconds
            )
            plain = stations_at(flat.centers_m)
            search = Refinement(problem, builder, serving_m, self._rng, self._progress, plain)
        elif search.builder.pool.model is not model:
            search.builder.narrow(model)
        search.problem, search.serving_m = problem, serving_m
        search.builder.cover_bare(serving_m)
        self._search = search
        return search

    def _improve(
        self, search: Refinement, servable: Ints, deadline: Deadline, *, is_rerun: bool
    ) -> None:
        problem = search.problem
        fleet, previous_m = problem.max_uavs, problem.previous_m
        if not self._searches:
            search.repair_only()
        else:
            until = deadline.share(_FLEET_TIME_SHARE) if previous_m is not None else deadline
            search.cover(
                _RERUN_ROUNDS if is_rerun else _COVER_ROUNDS,
                0 if is_rerun else self._lower_bound(problem, servable, deadline),
                until.share(_COVER_TIME_SHARE) if fleet else until,
                prove=self._method == "exact",
            )
            if fleet and search.aircraft(search.full) > fleet:
                search.serve_most(
                    _RERUN_ROUNDS if is_rerun else _FLEET_ROUNDS, until.share(_SEARCH_TIME_SHARE)
                )
            else:
                search.chosen = search.full
        if previous_m is not None and len(previous_m):
            search.stay_near(previous_m, searches=self._searches, deadline=deadline)

    def _flat_cover(self, problem: Problem, terminals: Ints, deadline: Deadline) -> Placement:
        """Disks on flat ground: a paper's scheme as published, or a short search and its bound."""
        if self._flat is not None and np.array_equal(self._flat[0], terminals):
            return self._flat[1]
        bare = Problem(problem.points_m[terminals], problem.radius_m, problem.bound_radius_m)
        reach = CoverRadii.of(bare.points_m, bare.radius_m, bare.bound_radius_m)
        if self._flat is not None:  # Only the bound is wanted again.
            bound = len(independent_set(build_tree(bare.points_m), reach.bound_m))
            flat = replace(self._flat[1], lower_bound=bound)
        elif not self._searches:
            limit_s = deadline.left_s / 3 if deadline.limited else None
            flat = cover(bare, self._method, self._seed, limit_s, self._progress)
        else:
            tree = build_tree(bare.points_m)
            centers_m = spiral(tree, reach.build_m, self._rng, self._progress)[0]
            search = ComponentSearch(tree, centers_m, reach, self._rng)
            search.run(Budget(deadline.share(0.1)).part(_FLAT_WORK))
            centers_m, assignment, _ = recenter(tree.xy, settled(tree, search.centers, reach))
            flat = Placement(centers_m, assignment, search.bound, False)
        self._flat = terminals, flat
        if flat.interrupted:
            self._flat = terminals, replace(flat, interrupted=False)
            raise KeyboardInterrupt
        return flat

    def _lower_bound(self, problem: Problem, terminals: Ints, deadline: Deadline) -> int:
        """Terrain only takes links away, so a bound for flat ground holds over it too."""
        if not len(terminals):
            return 0
        by_load = math.ceil(loads_of(problem)[terminals].sum() / capacity_of(problem) - 1e-9)
        return max(by_load, self._flat_cover(problem, terminals, deadline).lower_bound)

    def _centred(self, problem: Problem, model: LinkModel, cells: Cells) -> Cells:
        """A station that stands where it did, in an earlier plan or the last run, stays."""
        earlier_m = np.full_like(cells.centers_m, np.nan)
        if problem.previous_m is not None:
            pairs = match(cells.centers_m, problem.previous_m)
            earlier_m[pairs >= 0] = problem.previous_m[pairs[pairs >= 0]]
        movable = rows_at(self._last_m, cells.centers_m) < 0
        uplinks = _uplinks(problem, model, cells.centers_m)
        for _ in range(2):
            movable &= (cells.centers_m != earlier_m).any(axis=1)
            centers_m = moved_towards_goals(
                problem,
                model,
                cells,
                self._rng,
                uplinks=uplinks,
                earlier_m=earlier_m,
                movable=movable,
            )
            cells = Cells(centers_m, cells.assignment)
        return cells

    def _described(
        self, problem: Problem, model: LinkModel, cells: Cells, servable: Ints, deadline: Deadline
    ) -> Placement:
        centers_m, assignment = cells
        sizes = np.bincount(assignment + 1, minlength=len(centers_m) + 1)[1:]
        roles = tuple("cell" if size else "relay" for size in sizes.tolist())
        bound, previous_m = self._lower_bound(problem, servable, deadline), problem.previous_m
        return Placement(
            centers_m,
            assignment,
            bound,
            optimal=0 < len(centers_m) == bound and bool((assignment[servable] >= 0).all()),
            roles=roles,
            channels=assign_channels(centers_m, roles, problem.bound_radius_m or problem.radius_m),
            uplinks=_uplinks(problem, model, centers_m),
            previous=() if previous_m is None else tuple(match(centers_m, previous_m).tolist()),
            spiral_m=self._flat[1].spiral_m if self._flat and self._method == "spiral" else None,
        )

    def _curve(
        self, search: Refinement, cells: Cells, servable: Ints, deadline: Deadline
    ) -> tuple[float, ...]:
        """It passes through the plan's own figure, and ends with everyone who can be served."""
        weights, count = loads_of(search.problem), search.aircraft(cells)
        served, total = weights[cells.assignment >= 0].sum(), weights[servable].sum()
        fleet = min(search.problem.max_uavs or count, _LONGEST_CURVE)
        if (cells.assignment[servable] >= 0).all():
            fleet = length = count
        else:
            length = max(fleet, search.aircraft(search.full))
        curve = search.curve(length, searches=self._searches, deadline=deadline).clip(max=total)
        is_grouped = len(search.builder.sample.terminals) < len(servable)
        if is_grouped and 0 < count < length and served < (estimate := curve[count - 1]):
            # Groups count whole, which flatters a few cells most and a full cover not at all.
            curve *= np.interp(np.arange(length), [count - 1, length - 1], [served / estimate, 1])
        curve[curve >= total * (1 - 1e-12)] = total
        curve[:fleet] = curve[:fleet].clip(max=served)
        curve[max(count - 1, 0) : fleet] = served
        curve = np.maximum.accumulate(curve)
        return tuple(curve[: max(fleet, int(np.searchsorted(curve, total)) + 1)].tolist())


def _uplinks(problem: Problem, model: LinkModel, stations_m: Floats) -> tuple[int, ...]:
    hops = table_of(problem, model, stations_m, np.zeros(0, np.int64)).hops
    if hops is None:
        return ()
    uplinks = uplinks_of(hops, np.arange(len(stations_m)))
    return tuple(uplinks[k] for k in range(len(stations_m)))
