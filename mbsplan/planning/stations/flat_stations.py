"""Stations on level ground, where a cell is a disk and the battery's reach is one more zone."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from mbsplan.arrays import Ints
from mbsplan.placement.adjust.finish import finish
from mbsplan.placement.constrained.unserved import why_unserved
from mbsplan.placement.constrained.warm_start import moved_clear
from mbsplan.placement.effort import Deadline
from mbsplan.placement.problem import Placement, Problem
from mbsplan.placement.solve import solve
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.site.operating_area import OperatingArea
from mbsplan.planning.site.reach import Reach
from mbsplan.planning.stations.area_cover import solve_with_areas
from mbsplan.planning.stations.pooled_search import solve_pooled
from mbsplan.progress import Progress

_AREA_TIME_SHARE = 0.6
"""For the search on the areas' grid. Their exact cover has the rest."""
_FREE_TIME_SHARE = 0.8
"""For a search that ignores the battery, in case its stations prove to be out of reach."""


class FlatStations:
    def __init__(
        self, scenario: Scenario, area: OperatingArea, problem: Problem, progress: Progress
    ) -> None:
        self._scenario, self._area, self._progress = scenario, area, progress
        self._problem = problem
        self._last: tuple[Problem, Placement] | None = None

    def run(self, reach: Reach | None, deadline: Deadline) -> tuple[Placement, dict[str, Ints]]:
        """The placement, and its unserved by reason. ``no-fly`` takes in the battery's reach."""
        if self._last is None and (reach is None or self._may_ignore(reach)):
            is_sure = reach is None or self._covers_terminals(reach)
            self._last = self._solve(
                self._problem, deadline.share(1 if is_sure else _FREE_TIME_SHARE)
            )
        if reach is not None and (
            self._last is None or not reach.aircraft(self._last[1].centers_m).all()
        ):
            self._last = self._within(reach, deadline)
        assert self._last is not None
        problem, placement = self._last
        return placement, why_unserved(problem, placement)

    def _may_ignore(self, reach: Reach) -> bool:
        """Whether the search is first run as if there were no battery, which is quicker.

        A fleet's coverage curve would then count stations out of reach, unless there are none.
        """
        problem = self._problem
        if problem.max_uavs is not None:
            return self._covers_terminals(reach)
        return bool((reach.distance_m(problem.points_m) <= reach.range_m + problem.radius_m).all())

    def _covers_terminals(self, reach: Reach) -> bool:
        """Whether the battery closes no place among the terminals that the zones leave open."""
        import shapely

        points_m = self._problem.points_m
        hull = shapely.linestrings(np.vstack([points_m, points_m[:1]])).convex_hull
        if self._area.keep_out is not None:
            hull -= self._area.keep_out.buffer(0.1)
        return not hull.intersects(reach.keep_out)

    def _within(self, reach: Reach, deadline: Deadline) -> tuple[Problem, Placement]:
        """The last stations, if they can all be moved within reach; else a search of its own."""
        interrupted = False
        if self._last is not None:
            problem, placement = replace(self._last[0], keep_out=reach.keep_out), self._last[1]
            interrupted = placement.interrupted
            is_exact_cover = bool(self._scenario.terminals.areas)
            if not is_exact_cover and (moved := moved_clear(problem, placement)):
                return problem, finish(problem, moved)
        problem, placement = self._solve(
            replace(self._problem, keep_out=reach.keep_out),
            Deadline.after(0) if interrupted else deadline,
        )
        return problem, replace(placement, interrupted=interrupted or placement.interrupted)

    def _solve(self, problem: Problem, deadline: Deadline) -> tuple[Problem, Placement]:
        scenario = self._scenario

        def search(problem: Problem) -> Placement:
            until = deadline.share(_AREA_TIME_SHARE) if scenario.terminals.areas else deadline
            limit_s = until.left_s if until.limited else None
            return solve(problem, scenario.method, scenario.seed, limit_s, self._progress)

        pooled = partial(solve_pooled, method=scenario.method, solve=search)
        return solve_with_areas(problem, scenario, self._area.frame, pooled, deadline)
