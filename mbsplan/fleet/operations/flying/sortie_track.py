"""Where one sortie has been. Time counts from its launch."""

from __future__ import annotations

import math
from array import array
from dataclasses import dataclass

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.fleet.mavlink.vehicle_state import LOST_AFTER_S
from mbsplan.fleet.operations.flying.timed_path import Place, TimedPath

_STILL_M, _STILL_S = 0.3, 10.0
"""While it moves less than this, one sample in this time is kept: a rota may last for days."""


@dataclass
class TrackMarks:
    """All that a track knows beside its samples."""

    last_s: float = 0.0
    progress_s: float = 0.0
    """As ``TimedPath`` counts it."""
    arrived_s: float | None = None
    on_station_until_s: float = 0.0
    unheard: tuple[tuple[float, float], ...] = ()
    """The start and end of each stretch that is filled in from the mission."""


class SortieTrack:
    """Where it went unheard, the aircraft is taken to have followed its mission."""

    def __init__(self, path: TimedPath) -> None:
        self.path = path
        self.marks = TrackMarks()
        self.samples = array("d")
        """Time, latitude, longitude and height above the pad, one sample after another."""
        self.off_path_m = 0.0
        self._kept: tuple[float, Place] | None = None
        self._skipped: tuple[float, Place] | None = None

    def add(self, time_s: float, place: Place, *, is_homeward: bool) -> None:
        path = self.path
        self.off_path_m, progress_s = path.locate(place, is_homeward=is_homeward)
        is_holding = not is_homeward and path.is_on_station(place)
        if time_s - self.marks.last_s > LOST_AFTER_S:
            self._fill(time_s, progress_s, path.departure_s if is_holding else progress_s)
        self._append(time_s, place)
        if is_holding and self.marks.arrived_s is not None:
            progress_s = min(path.arrival_s + time_s - self.marks.arrived_s, path.departure_s)
        self.marks.progress_s = progress_s

    def end_unheard(self, time_s: float) -> None:
        """It has landed on its pad unheard, by this time at the latest."""
        landing_s = self.path.landing_s
        time_s = min(time_s, self.marks.last_s + landing_s - self.marks.progress_s)
        time_s = max(time_s, self.marks.last_s + 1)
        self._fill(time_s, landing_s, landing_s)
        self._append(time_s, self.path.place_at(landing_s))

    def _fill(self, until_s: float, least_s: float, most_s: float) -> None:
        """Up to a time at which its progress was between these two.

        It keeps to its mission's times, unless it must have turned for home sooner to get there.
        """
        first_s, first_progress_s = self.marks.last_s, self.marks.progress_s
        self.marks.unheard += ((first_s, until_s),)
        for step_s in range(1, math.ceil(until_s - first_s)):
            progress_s = first_progress_s + step_s
            if progress_s >= self.path.arrival_s or least_s <= self.path.arrival_s:
                progress_s = max(progress_s, least_s - (until_s - first_s - step_s))
            self._append(first_s + step_s, self.path.place_at(min(progress_s, most_s)))

    def _append(self, time_s: float, place: Place) -> None:
        self.marks.last_s = time_s
        if self.path.is_on_station(place):
            self.marks.on_station_until_s = time_s
            if self.marks.arrived_s is None:
                self.marks.arrived_s = time_s
        if self._kept:
            kept_s, kept = self._kept
            if math.dist(self.path.local_m(kept), self.path.local_m(place)) >= _STILL_M:
                self.keep_latest()
            elif time_s - kept_s < _STILL_S:
                self._skipped = time_s, place
                return
        self._skipped = time_s, place
        self.keep_latest()

    def keep_latest(self) -> None:
        """Make the samples reach up to ``marks.last_s``."""
        if self._skipped:
            self._kept, self._skipped = self._skipped, None
            time_s, (lat, lon, height_m) = self._kept
            self.samples.extend(
                (round(time_s, 3), round(lat, 7), round(lon, 7), round(height_m, 3))
            )

    def rows(self) -> Floats:
        """Time, latitude, longitude and height above sea level.

        The pad has the plan's height, since the mission's heights count from it and a receiver's
        idea of sea level may be tens of metres off.
        """
        self.keep_latest()
        rows = np.array(self.samples).reshape(-1, 4)
        rows[:, 3] += self.path.pad_amsl_m
        return rows
