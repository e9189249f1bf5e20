"""The one link test, which placement, the service check, ``verify`` and the report share.

A place is a row of latitude, longitude and height above sea level. Stations are given as (N, 3),
or as (N, k, 3) with k hover points each, padded with NaN; then the link of each must hold.
Over terrain a link holds only if it does from everywhere within the position error.
"""

from __future__ import annotations

from dataclasses import astuple, dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mbsplan.arrays import Bools, Floats, Ints
from mbsplan.errors import InputError
from mbsplan.planning.plan import Plan
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.site.operating_area import OperatingArea
from mbsplan.radio import advice
from mbsplan.radio.flat_links import FlatLinks
from mbsplan.radio.link_budget import LinkBudget
from mbsplan.radio.link_types import Ends, LinkTable, Radio, Stop
from mbsplan.radio.propagation import ENVIRONMENTS, FREE_SPACE, LIGHT_SPEED_M_S

if TYPE_CHECKING:
    from mbsplan.radio.terrain_links import TerrainLinks

ANTENNA_HEIGHT_M = 1.5
"""Of a terminal, and of a launch site's backhaul, above the ground."""


@dataclass(frozen=True, eq=False)
class Links:
    """One value for each link asked about, from its station's worst hover point."""

    ground_m: Floats
    spare_db: Floats
    """With the diffraction loss taken off; minus infinity where the terrain blocks the link."""
    in_range: Bools
    in_sight: Bools
    """False where the link is in range and the terrain breaks it, by either model."""

    @property
    def hold(self) -> Bools:
        return self.in_range & self.in_sight


@dataclass(frozen=True, eq=False)
class MeasuredHops:
    """One value for each backhaul hop asked about, between its worst two hover points."""

    length_m: Floats
    in_range: Bools
    in_sight: Bools

    @property
    def hold(self) -> Bools:
        return self.in_range & self.in_sight


class LinkTest:
    """For aircraft up to ``error_m`` from their places; by default, the position error."""

    def __init__(self, scenario: Scenario, link: LinkBudget, error_m: float | None = None) -> None:
        self._scenario, self._link = scenario, link
        self._error_m = float(scenario.position_error_m if error_m is None else error_m)
        self._radio = _terminal_radio(scenario, link)
        weaker_hz = self._radio.frequencies_hz[0]
        warnings = advice.on_diffraction(weaker_hz, link.altitude_m) if weaker_hz else ()
        self.warnings = tuple(warnings)
        """Where the terrain model is used beyond its stated range."""

    @classmethod
    def of(cls, plan: Plan, error_m: float | None = None) -> LinkTest:
        return cls(plan.scenario, plan.coverage.link, error_m)

    def holds(self, stations: ArrayLike, terminals: ArrayLike) -> Bools:
        """Whether each station serves the terminal with that index. A single one is repeated."""
        ends = self._flying(stations), self._chosen(terminals)
        return self._ground.holds(self._radio, *ends, _pairs(*ends))

    def measure(self, stations: ArrayLike, terminals: ArrayLike) -> Links:
        """As ``holds``, with the figures behind it, and slower."""
        return self._links(self._flying(stations), self._chosen(terminals))

    def table(
        self, stations: ArrayLike, among: ArrayLike | None = None, stop: Stop | None = None
    ) -> LinkTable:
        """For each station the terminals that it serves, of all or of those ``among``.

        Once ``stop`` returns True, the table ends with the stations done so far.
        """
        near = self._flying(stations)
        if among is None:
            return self._ground.table(self._radio, near, Ends(self._terminals, 1), stop)
        indices = np.unique(np.asarray(among, np.int32))
        table = self._ground.table(self._radio, near, self._chosen(indices), stop)
        return LinkTable(table.starts, indices[table.members])

    def spare_db_at(self, station: ArrayLike, lat: ArrayLike, lon: ArrayLike) -> Floats:
        """``Links.spare_db`` for a terminal at each position; NaN where the terrain has no data."""
        handsets = self._ground.handsets(np.ravel(lat), np.ravel(lon), ANTENNA_HEIGHT_M)
        spare_db = self._links(self._flying(station), Ends(handsets, 1)).spare_db
        return np.where(np.isnan(handsets).any(axis=1), np.nan, spare_db)

    def hops_hold(self, near: ArrayLike, far: ArrayLike, to_site: bool = False) -> Bools:
        """Whether each hop is in range and in sight. A site's place is that of its ground."""
        ends = self._flying(near), self._hop_ends(far, to_site)
        return self._ground.holds(self._backhaul(to_site), *ends, _pairs(*ends))

    def measure_hops(self, near: ArrayLike, far: ArrayLike, to_site: bool = False) -> MeasuredHops:
        ends = self._flying(near), self._hop_ends(far, to_site)
        figures = self._ground.measure(self._backhaul(to_site), *ends, _pairs(*ends))
        length_m, _, too_far, blocked = figures.T
        return MeasuredHops(length_m, too_far == 0, blocked == 0)

    def hop_table(
        self,
        stations: ArrayLike,
        others: ArrayLike | None = None,
        to_site: bool = False,
        stop: Stop | None = None,
    ) -> LinkTable:
        """For each station, the ``others`` that one hop reaches; by default, the other stations."""
        far = None if others is None else self._hop_ends(others, to_site)
        return self._ground.table(self._backhaul(to_site), self._flying(stations), far, stop)

    @cached_property
    def _ground(self) -> FlatLinks | TerrainLinks:
        terrain, terminals = self._scenario.terrain, self._scenario.terminals
        if terrain is None:
            return FlatLinks(self._link)
        from mbsplan.radio.terrain_links import TerrainLinks

        return TerrainLinks(terrain, terminals.lat, terminals.lon, self._error_m)

    @cached_property
    def _terminals(self) -> Floats:
        terminals = self._scenario.terminals
        return self._ground.handsets(terminals.lat, terminals.lon, ANTENNA_HEIGHT_M)

    def _chosen(self, terminals: ArrayLike) -> Ends:
        return Ends(self._terminals[np.asarray(terminals, np.int64).ravel()], 1)

    def _flying(self, stations: ArrayLike) -> Ends:
        places = np.asarray(stations, np.float64)
        size = places.shape[1] if places.ndim == 3 else 1
        return Ends(self._ground.antennas(places, self._error_m), size)

    def _hop_ends(self, places: ArrayLike, are_sites: bool) -> Ends:
        if not are_sites:
            return self._flying(places)
        return Ends(self._ground.antennas(np.asarray(places, np.float64), 0.0), 1)

    def _backhaul(self, to_site: bool) -> Radio:
        range_m = float(self._scenario.backhaul_range_m or np.inf)
        return Radio(is_backhaul=True, range_m=range_m, mast_m=ANTENNA_HEIGHT_M * to_site)

    def _links(self, near: Ends, far: Ends) -> Links:
        figures = self._ground.measure(self._radio, near, far, _pairs(near, far))
        ground_m, spare_db, too_far, blocked = figures.T
        return Links(ground_m, spare_db, too_far == 0, blocked == 0)


def _pairs(near: Ends, far: Ends) -> Ints:
    indices = (np.arange(len(ends.packed) // ends.size) for ends in (near, far))
    return np.column_stack(np.broadcast_arrays(*indices))


def _terminal_radio(scenario: Scenario, link: LinkBudget) -> Radio:
    model, frequencies_hz = ENVIRONMENTS[link.environment or FREE_SPACE], (0.0, 0.0)
    if scenario.terrain is not None and scenario.terrain_model == "diffraction":
        if link.frequency_hz is None:
            raise InputError(
                "--terrain-loss diffraction needs a link budget, and --radius has none; give "
                "--radio, or --max-path-loss and --frequency, or use --terrain-loss sight"
            )
        stronger_hz = link.stronger_frequency_hz or link.frequency_hz
        frequencies_hz = float(link.frequency_hz), float(stronger_hz)
    a, b, los_db, nlos_db = map(float, astuple(model))
    # At this frequency, the free-space loss is 20 log10 of the distance, as in the kernels.
    edge_loss_db = model.loss_db(LIGHT_SPEED_M_S / (4 * np.pi), link.radius_m, link.altitude_m)
    return Radio(
        is_backhaul=False,
        range_m=float(link.radius_m),
        altitude_m=float(link.altitude_m),
        environment=(a, b, los_db, nlos_db),
        edge_loss_db=float(edge_loss_db),
        frequencies_hz=frequencies_hz,
        surplus_db=float(link.stronger_surplus_db),
    )


def hover_places(scenario: Scenario, area: OperatingArea, points_m: Floats) -> Floats:
    """Places (..., 3) at the altitude over points (..., 2), rounded as a mission holds them.

    The height is NaN where the terrain has no data.
    """
    lat, lon = np.round(area.frame.to_wgs84(points_m), 7)
    lat[(lat == 0) & (lon == 0)] = 1e-7  # To the autopilot, 0,0 means "here".
    alt_amsl_m = np.round(area.ground.height_amsl_m(lat, lon) + scenario.altitude_m, 2)
    return np.column_stack([lat, lon, alt_amsl_m]).reshape(*points_m.shape[:-1], 3)
