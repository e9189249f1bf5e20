"""The search for a scenario's stations, which the planner can run again with a narrower reach."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from mbsplan.arrays import Ints
from mbsplan.errors import InputError, counted, listing
from mbsplan.placement.effort import Deadline
from mbsplan.placement.problem import Placement, Problem
from mbsplan.planning.plan import Coverage
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.site.operating_area import OperatingArea
from mbsplan.planning.site.reach import Reach
from mbsplan.planning.stations.coverage_builder import build_coverage
from mbsplan.planning.stations.flat_stations import FlatStations
from mbsplan.planning.stations.given_stations import GivenStations
from mbsplan.planning.stations.planar_problem import planar_problem
from mbsplan.planning.stations.relief import with_reliefs
from mbsplan.planning.stations.sampled_stations import SampledStations
from mbsplan.progress import Progress, silent
from mbsplan.radio.link_budget import link_budget

_RUN_TIME_SHARE = 0.8
"""Of the time left, for a run over terrain whose stations may yet fail to be routed."""


class StationSearch:
    """The scenario's time limit and one Ctrl-C govern all its runs together."""

    def __init__(
        self, scenario: Scenario, area: OperatingArea, progress: Progress = silent
    ) -> None:
        self._scenario, self._area, self._progress = scenario, area, progress
        self._link = link_budget(scenario.altitude_m, **scenario.options("radio"))
        self._deadline, self.is_interrupted = Deadline.after(scenario.time_limit_s), False
        if len(off := np.flatnonzero(~area.on_terrain)) and not scenario.partial:
            names = listing(off, name=scenario.terminals.label)
            missing = area.ground.missing(f"at {counted(len(off), 'terminal')}: {names}")
            raise InputError(f"{missing}, or leave them out with --partial")

    def run(self, reach: Reach | None = None, *, is_last: bool = False) -> Coverage:
        """The stations within ``reach``, which is no wider than the last. None ignores the battery.

        There may be no station at all. Each unserved terminal has its reason.
        """
        scenario, area = self._scenario, self._area
        deadline, bound = Deadline.after(0) if self.is_interrupted else self._deadline, 0
        if scenario.has_own_stations:
            placement, reasons = self._given.run(reach, is_routed=not is_last)
        elif self._cells_are_disks:
            placement, reasons = self._flat.run(reach, deadline)
            if reach is not None and "no-fly" in reasons:
                reasons |= self._sampled.why_shut_out(reasons.pop("no-fly"), reach)
        else:
            until = deadline if is_last else deadline.share(_RUN_TIME_SHARE)
            placement, bound, reasons = self._sampled.run(reach, until)
        self.is_interrupted |= placement.interrupted
        placement, reasons = self._for_all_terminals(placement, reasons)
        coverage = build_coverage(scenario, area, self._link, placement, reasons)
        return with_reliefs(replace(coverage, candidate_bound=bound), scenario, area, reach)

    @property
    def _cells_are_disks(self) -> bool:
        """Whether every station is alike, and every hop is level."""
        scenario = self._scenario
        is_level = self._area.ground.is_flat or scenario.backhaul_range_m is None
        return scenario.terrain is None and is_level and not scenario.relief

    @cached_property
    def _problem(self) -> Problem:
        return planar_problem(self._scenario, self._area, self._link)

    @cached_property
    def _given(self) -> GivenStations:
        return GivenStations(self._scenario, self._area, self._link, self._problem)

    @cached_property
    def _flat(self) -> FlatStations:
        return FlatStations(self._scenario, self._area, self._problem, self._progress)

    @cached_property
    def _sampled(self) -> SampledStations:
        return SampledStations(
            self._scenario, self._area, self._link, self._problem, self._progress
        )

    def _for_all_terminals(
        self, placement: Placement, reasons: dict[str, Ints]
    ) -> tuple[Placement, dict[str, Ints]]:
        """With those that lie off the terrain, which the problem leaves out."""
        on_terrain = self._area.on_terrain
        rows, assignment = np.flatnonzero(on_terrain), np.full(len(on_terrain), -1)
        assignment[rows] = placement.assignment
        reasons = {reason: rows[terminals] for reason, terminals in reasons.items()}
        reasons["no-terrain"] = np.flatnonzero(~on_terrain)
        return replace(placement, assignment=assignment, interrupted=self.is_interrupted), reasons
