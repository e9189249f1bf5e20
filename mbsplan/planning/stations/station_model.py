"""The link test and the battery's reach, as the search among sampled positions asks for them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mbsplan.arrays import Bools, Floats, Ints
from mbsplan.placement.candidates import Candidates
from mbsplan.placement.geometry.maximal_disks import Disks
from mbsplan.placement.problem import Problem
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.site.operating_area import OperatingArea
from mbsplan.planning.stations.radio_links import LinkTest

HoverPlaces = Callable[[Floats], tuple[Ints, Floats]]
"""From positions (N, 2) to each one's aircraft, 0 if it is closed, and their places (N, k, 3)."""

# What a link costs on two cores: a part for each, and one for each cell of terrain under its ray.
_LINK_S = 1e-7
_CELL_S = {"sight": 8e-9, "diffraction": 1.2e-8}
_GEODESIC_S = 6e-7
"""The same without terrain, where a link is measured on the ellipsoid."""
_LONGEST_RAY_CELLS = 300
"""Longer rays are mostly cut short by a hill."""
_RING_MARGIN_M = 0.02


@dataclass(frozen=True, eq=False)
class StationModel:
    """A ``LinkModel``. Terminals count among ``rows``, the scenario's that the problem has."""

    scenario: Scenario
    area: OperatingArea
    problem: Problem
    rows: Ints
    link_test: LinkTest
    hop_test: LinkTest
    hover_places: HoverPlaces

    @property
    def links_per_s(self) -> float:
        return self._tests_per_s(self.problem.radius_m, self.scenario.terrain_model)

    @property
    def hops_per_s(self) -> float:
        return self._tests_per_s(self.scenario.backhaul_range_m or 0.0, "sight")

    @property
    def detail_m(self) -> float:
        terrain = self.scenario.terrain
        return self.problem.radius_m if terrain is None else terrain.cell_m

    def ground_m(self, positions_m: Floats) -> Floats:
        return self.area.ground.height_amsl_m(*self.area.frame.to_wgs84(positions_m))

    def aircraft(self, positions_m: Floats) -> Ints:
        return self.hover_places(positions_m)[0]

    def table(self, positions_m: Floats, terminals: Ints) -> Candidates:
        aircraft, places = self.hover_places(positions_m)
        is_open, wanted = aircraft > 0, self.rows[terminals]
        table = self.link_test.table(places[is_open], wanted)
        column = np.zeros(len(self.scenario.terminals), np.int32)
        column[wanted] = np.arange(len(wanted))
        serves = Disks(positions_m[is_open], table.starts, column[table.members], len(wanted))
        return Candidates(serves, aircraft[is_open], self._clearance_m(aircraft[is_open]))

    def links_hold(self, positions_m: Floats, stations: Ints, terminals: Ints) -> Bools:
        aircraft, places = self.hover_places(positions_m)
        holds = aircraft[stations] > 0
        holds[holds] = self.link_test.holds(places[stations[holds]], self.rows[terminals[holds]])
        return holds

    def hops(self, positions_m: Floats, others_m: Floats | None = None) -> tuple[Ints, Ints]:
        others = None if others_m is None else self.hover_places(others_m)[1]
        table = self.hop_test.hop_table(self.hover_places(positions_m)[1], others)
        first = np.repeat(np.arange(len(positions_m)), np.diff(table.starts))
        second = table.members.astype(np.int64)
        return (
            (first[first < second], second[first < second]) if others is None else (first, second)
        )

    def sites(self, positions_m: Floats) -> Ints:
        grounded = map(self.area.on_ground, self.area.sites)
        sites = np.array([(site.lat, site.lon, site.alt_amsl_m) for site in grounded], float)
        table = self.hop_test.hop_table(self.hover_places(positions_m)[1], sites, to_site=True)
        station = np.repeat(np.arange(len(positions_m)), np.diff(table.starts))
        offsets_m = positions_m[station] - self.area.local_m(self.area.sites)[table.members]
        order = np.lexsort((np.hypot(*offsets_m.T), station))
        linked, nearest = np.unique(station[order], return_index=True)
        site = np.full(len(positions_m), -1)
        site[linked] = table.members[order[nearest]]
        return site

    def _tests_per_s(self, length_m: float, terrain_model: str) -> float:
        if self.scenario.terrain is None:
            return 1 / _GEODESIC_S
        cells = min(length_m / self.detail_m, _LONGEST_RAY_CELLS)
        return 1 / (_LINK_S + cells * _CELL_S[terrain_model])

    def _clearance_m(self, aircraft: Ints) -> Floats:
        """Half the spacing, beyond the ring on which a station's aircraft hover that far apart."""
        half_m = self.problem.spacing_m / 2
        ring_m = half_m / np.sin(np.pi / aircraft.clip(2)) + _RING_MARGIN_M
        return np.asarray(half_m + ring_m * (aircraft > 1))
