"""One aircraft's path with its times in calm air: where it should be, and how far off it is."""

from __future__ import annotations

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from mbsplan.fleet.loaded_sortie import LoadedSortie
from mbsplan.planning.mission.timing import flight_times
from mbsplan.planning.scenario import TRACKING_ERROR_M

_METRES_PER_DEGREE = 111_318.845
"""ArduPilot's own figure."""
_STOP_S = 4.0
"""About what a leg's start and stop cost. It only shares out the known times among the legs."""
_SLOW_LANDING_S = 15.0
"""Likewise, what the last metres of the landing add."""

_Point = tuple[float, float, float]


class Place(NamedTuple):
    lat: float
    lon: float
    height_m: float
    """Above the pad."""


class TimedPath:
    """Progress is the time after its launch at which a flight in calm air passes a place.

    This runs for every position heard, and is plain Python because numpy is slow on single points.
    """

    def __init__(self, sortie: LoadedSortie) -> None:
        path, scenario = sortie.path, sortie.plan.scenario
        self.times = flight_times(path, scenario)
        self.pad_amsl_m = float(path.alt_amsl_m[0])
        self.near_m = max(scenario.position_error_m, 2 * TRACKING_ERROR_M)
        """Within this of its hover point, an aircraft is on station."""
        self._station = station = path.station or len(path.lat) // 2
        # The station stands twice, for the arrival and for the departure.
        order = [*range(station + 1), *range(station, len(path.lat))]
        columns = path.lat[order], path.lon[order], path.alt_amsl_m[order] - self.pad_amsl_m
        self._places = [Place(*row) for row in np.column_stack(columns).tolist()]
        self._points = [self.local_m(place) for place in self._places]

        east_m, north_m, rise_m = np.diff(self._points, axis=0).T
        along, up, down = path.speeds_m_s[order[1:]].T
        legs_s = _STOP_S + np.maximum(
            np.hypot(east_m, north_m) / along, abs(rise_m) / np.where(rise_m > 0, up, down)
        )
        legs_s[-1] += _SLOW_LANDING_S
        self.arrival_s = self.times.arrival_s
        self.departure_s = self.arrival_s + sortie.hold_s
        out, back = legs_s[:station], legs_s[station + 1 :]
        out *= self.arrival_s / out.sum()
        back *= (self.times.flight_s - self.arrival_s) / back.sum()
        legs_s[station] = sortie.hold_s
        self._progress_s: list[float] = [0.0, *legs_s.cumsum().tolist()]
        self.landing_s = self._progress_s[-1]

    def local_m(self, place: Place) -> _Point:
        """East, north and up from the pad, in the plane in which ArduPilot's legs are straight."""
        pad = self._places[0]
        east = (place.lon - pad.lon + 180) % 360 - 180
        east_m = east * _METRES_PER_DEGREE * math.cos(math.radians((place.lat + pad.lat) / 2))
        return east_m, (place.lat - pad.lat) * _METRES_PER_DEGREE, place.height_m

    def is_on_station(self, place: Place) -> bool:
        return math.dist(self.local_m(place), self._points[self._station]) < self.near_m

    def locate(self, place: Place, *, is_homeward: bool) -> tuple[float, float]:
        """The distance from the way out or from the return path, and the progress there."""
        point, station = self.local_m(place), self._station
        legs = range(station + 1, len(self._points) - 1) if is_homeward else range(station)
        off_m, share, leg = min((*self._from_leg(point, leg), leg) for leg in legs)
        first_s, last_s = self._progress_s[leg : leg + 2]
        return off_m, first_s + share * (last_s - first_s)

    def _from_leg(self, point: _Point, leg: int) -> tuple[float, float]:
        (x0, y0, z0), (x1, y1, z1) = self._points[leg : leg + 2]
        dx, dy, dz = x1 - x0, y1 - y0, z1 - z0
        along = (point[0] - x0) * dx + (point[1] - y0) * dy + (point[2] - z0) * dz
        share = min(max(along / (dx * dx + dy * dy + dz * dz or 1), 0.0), 1.0)
        return math.dist(point, (x0 + share * dx, y0 + share * dy, z0 + share * dz)), share

    def place_at(self, progress_s: float) -> Place:
        leg = min(bisect_right(self._progress_s, progress_s), len(self._places) - 1) - 1
        first_s, last_s = self._progress_s[leg : leg + 2]
        share = min((progress_s - first_s) / (last_s - first_s or 1), 1.0)
        start, end = self._places[leg : leg + 2]
        east = (end.lon - start.lon + 180) % 360 - 180
        return Place(
            lat=start.lat + share * (end.lat - start.lat),
            lon=(start.lon + share * east + 180) % 360 - 180,
            height_m=start.height_m + share * (end.height_m - start.height_m),
        )
