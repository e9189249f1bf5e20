"""Stations chosen from a table of tested positions: over terrain, on slopes, and with relief."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.placement.effort import Deadline
from mbsplan.placement.geometry.keep_out import KeepOut
from mbsplan.placement.problem import Problem
from mbsplan.placement.sampled.sampled_search import SampledPlacement, SampledSearch
from mbsplan.placement.sampled.serving_positions import serving_positions
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.site.operating_area import OperatingArea
from mbsplan.planning.site.reach import Reach
from mbsplan.planning.stations.radio_links import LinkTest, hover_places
from mbsplan.planning.stations.relief import ring_places
from mbsplan.planning.stations.station_model import StationModel
from mbsplan.progress import Progress
from mbsplan.radio.link_budget import LinkBudget

_ZONE_MARGIN_M = 0.05
"""A station this far outside a zone is still outside once it is rounded."""


class SampledStations:
    """Terminals count as in ``problem``."""

    def __init__(
        self,
        scenario: Scenario,
        area: OperatingArea,
        link: LinkBudget,
        problem: Problem,
        progress: Progress,
    ) -> None:
        self._scenario, self._area, self._problem = scenario, area, problem
        self._search = SampledSearch(scenario.method, scenario.seed, progress)
        keep_out = area.keep_out and area.keep_out.buffer(_ZONE_MARGIN_M, join_style="mitre")
        self._zone = KeepOut(keep_out, problem.radius_m)
        self._model = StationModel(
            scenario,
            area,
            problem,
            rows=np.flatnonzero(area.on_terrain),
            link_test=LinkTest(scenario, link, scenario.position_error_m + _area_cell_m(scenario)),
            hop_test=LinkTest(scenario, link),
            hover_places=partial(self._single_places, None),
        )

    def run(self, reach: Reach | None, deadline: Deadline) -> SampledPlacement:
        """Its reasons are complete."""
        problem, model = self._problem, self._model
        if reach is not None:
            problem = replace(problem, keep_out=reach.keep_out)
            model = replace(model, hover_places=partial(self._places_in_reach, reach))
        found = self._search.run(problem, model, deadline)
        is_shut_out = ~self._search.servable(problem, model)
        is_shut_out[found.reasons["capacity"]] = False
        shut_out = self.why_shut_out(np.flatnonzero(is_shut_out), reach)
        return found._replace(reasons=found.reasons | shut_out)

    def why_shut_out(self, terminals: Ints, reach: Reach | None) -> dict[str, Ints]:
        """For terminals that no station within reach serves."""
        problem, points_m = self._problem, self._problem.points_m[terminals]
        in_zone = self._zone.is_deeper(points_m, problem.radius_m)
        too_far = is_closed = np.zeros(len(terminals), bool)
        if reach is not None:
            is_open = reach.is_open(points_m)
            too_far = is_open & (reach.aircraft(points_m) == 0)
            unsure = np.flatnonzero(~too_far & ~in_zone)
            any_battery = replace(self._model, hover_places=partial(self._single_places, reach))
            found_m = serving_positions(problem, any_battery, terminals[unsure])
            too_far[unsure] = ~np.isnan(found_m[:, 0])
            is_closed = ~is_open & self._zone.allows(points_m)
        has_terrain = self._scenario.terrain is not None
        too_deep = np.zeros(len(terminals), bool)  # A tiny cell may not even reach the ground.
        if has_terrain and (left := ~(in_zone | too_far | is_closed)).any():
            overhead = hover_places(self._scenario, self._area, points_m[left])
            links = self._model.link_test.measure(overhead, self._model.rows[terminals[left]])
            too_deep[left] = ~links.in_range
        reason = np.select(
            [in_zone, too_far, is_closed, too_deep],
            ["no-fly", "battery", "steep" if has_terrain else "corridor", "range"],
            "hidden" if has_terrain else "no-fly",
        )
        return {str(name): terminals[reason == name] for name in np.unique(reason)}

    def _single_places(self, reach: Reach | None, positions_m: Floats) -> tuple[Ints, Floats]:
        """One aircraft wherever any battery would do. With no reach, the flight is ignored."""
        is_open = self._zone.allows(positions_m)
        if reach is not None:
            is_open[is_open] = reach.is_open(positions_m[is_open])
        places = np.full((len(positions_m), 1, 3), np.nan)
        places[is_open, 0] = hover_places(self._scenario, self._area, positions_m[is_open])
        return np.isfinite(places[:, 0, 2]).astype(np.int64), places

    def _places_in_reach(self, reach: Reach, positions_m: Floats) -> tuple[Ints, Floats]:
        is_open = self._zone.allows(positions_m) & (reach.distance_m(positions_m) <= reach.range_m)
        counts = np.zeros(len(positions_m), np.int64)
        counts[is_open], rings = ring_places(
            self._scenario, self._area, reach, positions_m[is_open]
        )
        places = np.full((len(positions_m), *rings.shape[1:]), np.nan)
        places[is_open] = rings
        return counts, places


def _area_cell_m(scenario: Scenario) -> float:
    """Without terrain, cells shrink by this, so that all between an area's points is in range."""
    if scenario.terrain is not None or not scenario.terminals.areas:
        return 0.0
    from mbsplan.inputs.area_grid import CELL_RADIUS

    return CELL_RADIUS * max(area.pitch_m for area in scenario.terminals.areas) + _ZONE_MARGIN_M
