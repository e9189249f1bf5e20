"""Where a station can be held: an aircraft must get there, serve, and return on one battery.

These are estimates for the search, made before any route exists. The planner checks the real
routes, and narrows the reach where one turns out slower or impossible.
"""

from __future__ import annotations

import copy
import math
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import shapely

from mbsplan.arrays import Bools, Floats, Ints
from mbsplan.geo.frame import MAX_EXTENT_M
from mbsplan.planning.mission.rota import (
    MOST_AIRCRAFT_AT_A_STATION,
    aircraft_needed,
    least_window_s,
)
from mbsplan.planning.mission.timing import round_trip_times
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.site.operating_area import OperatingArea
from mbsplan.radio.link_budget import link_budget

if TYPE_CHECKING:
    from mbsplan.planning.site.flight_grid import FlightGrid, ShortestFlights

_SAMPLE_LENGTHS_M = np.array([0, 20, 50, 100, 200, 1000, 4 * MAX_EXTENT_M])
"""Straight flights whose times are worked out. Past the first few, time grows evenly."""
_ROUNDING_S = 2.0
"""Launches and holds are whole seconds, and rounding both can cost this much."""
_RELIEF_MARGIN_S = 12.0
"""Most reliefs fly from an outer pad or in a lower layer, which takes about this much longer."""
_HILL_STOPS_S, _DETOUR_STOPS_S_PER_M = 40.0, 0.15
"""The estimate leaves out the stops at corners. Fitted to routes in canyon country."""
_OUTER_PAD_S = 8.0
"""The estimate starts from the site. A pad one row farther off costs this much."""
_DETOUR_ROOM_M = 1500.0
"""The grid reaches this far beyond the terminals and the sites."""
_PAD_SEARCH_M = 90.0
"""Pads can stand this far from a site that is itself on steep ground: three rows of the grid."""
_SPACING_MARGIN_M = 0.3
"""Between hover points beyond the gap, for rounding."""
_CIRCLE_SEGMENTS = 64
"""To a quarter circle. Its chords then lie less than 0.01% of the radius inside it."""


class _Correction(NamedTuple):
    """Round a place, the window is shorter than estimated."""

    centre_m: Floats
    radius_m: float
    lost_s: float


class Reach:
    """Answers for points (N, 2) in the area's frame."""

    def __init__(self, scenario: Scenario, area: OperatingArea, like: Reach | None = None) -> None:
        """``like`` has the same ground, zones and heights, so its grid may serve again."""
        self._scenario, self._area = scenario, area
        self._starts_m = area.local_m(scenario.pads or area.sites)
        self._corrections: tuple[_Correction, ...] = ()
        height_m, margin_s = scenario.altitude_m, _ROUNDING_S + _RELIEF_MARGIN_S * scenario.relief
        flights = [
            round_trip_times(
                np.array([[0, 0, 0], [0, 0, height_m], [0, far_m, height_m]]), scenario
            )
            for far_m in _SAMPLE_LENGTHS_M
        ]
        away_s = [t.longest_flight_s + t.latest_arrival_s - t.earliest_arrival_s for t in flights]
        self._windows_s = scenario.usable_endurance_s - margin_s - np.maximum.accumulate(away_s)
        most_aircraft = MOST_AIRCRAFT_AT_A_STATION if scenario.relief else 1
        self.least_window_s = least_window_s(scenario, most_aircraft)
        """No station can be held where one battery gives less."""
        self.range_m = self._length_m(self.least_window_s)
        """How far out a station can be over open, level ground; negative if nowhere."""
        self._least_uncertainty_s = _OUTER_PAD_S if scenario.terrain is None else _HILL_STOPS_S
        self.sure_range_m = self._length_m(self.least_window_s + self._least_uncertainty_s + 1)
        """The same, with time to spare for what the estimate leaves out."""
        grid = like.flights.grid if like and like.flights else None
        self.flights: ShortestFlights | None = self._shortest_flights(grid)

    def aircraft(self, points_m: Floats) -> Ints:
        """How many aircraft a station at each point needs; 0 where none can be held."""
        return aircraft_needed(self.window_s(points_m), self._scenario)

    def window_s(self, points_m: Floats, corrected: bool = True) -> Floats:
        """How long one battery lets an aircraft serve at each point; minus infinity if closed."""
        lengths_m = self.distance_m(points_m) + self._detours_m(points_m)
        windows_s = np.interp(lengths_m, _SAMPLE_LENGTHS_M, self._windows_s, right=-np.inf)
        windows_s[~self._is_usable(points_m)] = -np.inf
        return np.asarray(windows_s - self._lost_s(points_m) if corrected else windows_s)

    def uncertainty_s(self, points_m: Floats) -> Floats:
        """How much shorter than estimated a window often turns out."""
        return self._least_uncertainty_s + _DETOUR_STOPS_S_PER_M * self._detours_m(points_m)

    def level_window_s(self, length_m: float) -> float:
        """The window at the end of a straight flight over level ground."""
        return float(np.interp(length_m, _SAMPLE_LENGTHS_M, self._windows_s))

    def is_open(self, points_m: Floats) -> Bools:
        """False where zones, steep ground or missing terrain shut a station out on any battery."""
        is_open = self._is_usable(points_m) & np.isfinite(self._lost_s(points_m))
        if self.flights is not None and self._scenario.terrain is not None:
            nodes = self.flights.grid.nodes_at(points_m)
            is_far = self.distance_m(points_m) > self.range_m
            is_open &= np.where(nodes >= 0, self._may_be_joined(self.flights)[nodes], is_far)
        return is_open

    def distance_m(self, points_m: Floats) -> Floats:
        """In a straight line from the nearest launch position."""
        nearest_m = np.full(len(points_m), np.inf)
        for start_m in self._starts_m:
            nearest_m = np.minimum(nearest_m, np.hypot(*(points_m - start_m).T))
        return nearest_m

    def nearest_starts_m(self, points_m: Floats) -> Floats:
        """The launch position nearest to each point (..., 2)."""
        apart_m = np.linalg.norm(points_m[..., None, :] - self._starts_m, axis=-1)
        return np.asarray(self._starts_m[apart_m.argmin(axis=-1)])

    def hover_points_m(self, point_m: Floats, count: int) -> Floats:
        """(..., count, 2) for stations (..., 2): a ring, on which two aircraft are abreast."""
        spacing_m = self._scenario.gap_m + _SPACING_MARGIN_M
        ring_m = spacing_m / (2 * math.sin(math.pi / count)) if count > 1 else 0.0
        east, north = np.moveaxis(point_m - self.nearest_starts_m(point_m), -1, 0)
        turns = 2 * np.pi * (np.arange(count) + 0.5) / count
        bearings = np.arctan2(east, north)[..., None] + turns
        offsets_m = ring_m * np.stack([np.sin(bearings), np.cos(bearings)], axis=-1)
        return np.asarray(point_m[..., None, :] + offsets_m)

    def without(self, points_m: Floats, radius_m: float = 50.0, lost_s: float = math.inf) -> Reach:
        """The reach with windows round these points ``lost_s`` shorter, or with none left."""
        narrowed = copy.copy(self)
        vars(narrowed).pop("keep_out", None)
        narrowed._corrections += tuple(_Correction(at_m, radius_m, lost_s) for at_m in points_m)
        return narrowed

    @cached_property
    def keep_out(self) -> Any:
        """The shapely geometry of the places where no station can be held."""
        allowed = self._within(self.range_m)
        for centre_m, radius_m, lost_s in self._corrections:
            disk = shapely.Point(centre_m).buffer(radius_m + 1, quad_segs=16)
            # Over terrain the search tests each place, and takes only hints from this outline.
            within = self._within if self._scenario.terrain is None else self._disks
            allowed -= disk - within(self._length_m(self.least_window_s + lost_s))
        if self._area.keep_out is not None:
            allowed -= self._area.keep_out
        return shapely.box(*np.array([-2, -2, 2, 2]) * MAX_EXTENT_M) - allowed

    def _length_m(self, window_s: float) -> float:
        """The longest level flight that leaves this window."""
        return float(np.interp(-window_s, -self._windows_s, _SAMPLE_LENGTHS_M, left=-1))

    def _disks(self, length_m: float) -> Any:
        disks = shapely.buffer(
            shapely.points(self._starts_m), length_m - 0.01, quad_segs=_CIRCLE_SEGMENTS
        )
        return shapely.union_all(disks)

    def _within(self, length_m: float) -> Any:
        allowed = self._disks(length_m)
        if self.flights is None or allowed.is_empty:
            return allowed
        grid, detours_m = self.flights.grid, self.flights.detours_m
        straight_m = self.distance_m(grid.places_m(np.arange(len(detours_m))))
        too_far = (detours_m > 0) & (straight_m + grid.cell_m + detours_m > length_m)
        if self._scenario.terrain is None:  # The zones themselves are known exactly.
            too_far &= grid.is_open.ravel()
        return allowed - grid.cells(too_far.reshape(grid.is_open.shape)).buffer(
            0.01, join_style="mitre"
        )

    def _lost_s(self, points_m: Floats) -> Floats:
        lost_s = np.zeros(len(points_m))
        for correction in self._corrections:
            near = np.hypot(*(points_m - correction.centre_m).T) <= correction.radius_m
            lost_s[near] = np.maximum(lost_s[near], correction.lost_s)
        return lost_s

    def _is_usable(self, points_m: Floats) -> Bools:
        """Outside the zones, and with room to hover above the ground."""
        scenario, area, usable = self._scenario, self._area, np.ones(len(points_m), bool)
        if area.keep_out is not None:
            shapely.prepare(area.keep_out)
            usable &= ~shapely.contains_xy(area.keep_out, points_m)
        if scenario.terrain is not None and len(points_m):
            usable &= area.ground.allows_station(*area.frame.to_wgs84(points_m), scenario)
        return usable

    def _detours_m(self, points_m: Floats) -> Floats:
        if self.flights is None:
            return np.zeros(len(points_m))
        nodes = self.flights.grid.nodes_at(points_m)
        off_grid_m = 0.0 if self._scenario.terrain is None else np.inf
        return np.where(nodes >= 0, self.flights.detours_m[nodes], off_grid_m)

    def _shortest_flights(self, grid: FlightGrid | None) -> ShortestFlights | None:
        """None where every flight is straight and level."""
        scenario = self._scenario
        if (scenario.terrain is None and self._area.barred is None) or self.range_m < 0:
            return None
        from mbsplan.planning.site.flight_grid import FlightGrid

        terminals_m = self._area.frame.to_local(scenario.terminals.lat, scenario.terminals.lon)
        radius_m = link_budget(scenario.altitude_m, **scenario.options("radio")).radius_m
        room_m = max(_DETOUR_ROOM_M, min(radius_m, 2 * _DETOUR_ROOM_M))
        wanted_m = _box_m(np.vstack([terminals_m, self._starts_m]), room_m)
        in_range_m = _box_m(self._starts_m, self.range_m + _PAD_SEARCH_M)
        box_m = np.clip(wanted_m, in_range_m[0], in_range_m[1])
        self._is_cut_short = box_m != wanted_m
        if grid is None or not np.array_equal(grid.box_m, box_m):
            grid = FlightGrid.over(box_m, scenario, self._area)
        nodes = grid.open_nodes_near(self._starts_m, 0 if scenario.pads else _PAD_SEARCH_M)
        return grid.shortest(np.unique(nodes[nodes >= 0]))

    def _may_be_joined(self, flights: ShortestFlights) -> Bools:
        """The nodes that a flight reaches, or might by a way round beyond the battery's range."""
        joined = np.isfinite(flights.lengths_m)
        components = flights.grid.components
        at_edge = _on_sides(flights.grid, self._is_cut_short) & flights.grid.is_open
        if (at_edge.ravel() & joined).any():
            joined = joined | np.isin(components, components[at_edge]).ravel()
        return joined


def _box_m(points_m: Floats, margin_m: float) -> Floats:
    return np.array([points_m.min(axis=0) - margin_m, points_m.max(axis=0) + margin_m])


def _on_sides(grid: FlightGrid, sides: Bools) -> Bools:
    """The nodes on the chosen sides, which are given as [[west, south], [east, north]]."""
    marked = np.zeros(grid.is_open.shape, bool)
    for end, (on_column, on_row) in zip((0, -1), sides, strict=True):
        marked[:, end] |= on_column
        marked[end] |= on_row
    return marked
