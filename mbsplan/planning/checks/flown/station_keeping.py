"""What one recorded flight did at its station, tick by tick from its own launch."""

from __future__ import annotations

import numpy as np

from mbsplan.arrays import Bools, Floats, Ints
from mbsplan.planning.checks.flown.flight_record import FlightRecord
from mbsplan.planning.checks.flown.intervals import TICK_S, longest, runs_of
from mbsplan.planning.checks.flown.tracks import in_space_m, places_at
from mbsplan.planning.mission.items import Command
from mbsplan.planning.plan import Aircraft, Plan
from mbsplan.planning.stations.radio_links import LinkTest

_SAME_PLACE_M = 0.25
"""Links are tested once for each cube of this side that a UAV visits, at its mean place there."""
_LEAST_HEIGHT_ERROR_M = 1.0


class StationKeeping:
    """When the aircraft was on station, and when it served all of the station's terminals."""

    def __init__(self, plan: Plan, uav: Aircraft, record: FlightRecord) -> None:
        self.plan, self.uav, self.station = plan, uav, plan.station_index[uav.id]
        self.terminals = np.flatnonzero(plan.coverage.assignment == self.station)
        ticks = np.arange(int(record.duration_s / TICK_S) + 1)
        self.places = places_at(record.samples, np.asarray(ticks * TICK_S, np.float64))
        hold = next(item for item in uav.mission if item.command == Command.NAV_LOITER_TIME)
        planned = hold.lat, hold.lon, (uav.pad.alt_amsl_m or 0.0) + hold.alt_m
        offsets_m = in_space_m(self.places) - in_space_m(planned)
        self.away_m: Floats = np.linalg.norm(offsets_m, axis=1)
        error_m = plan.scenario.position_error_m
        self.on_station = runs_of(self.away_m <= error_m)
        self.hold = longest(self.on_station)

        # A UAV that is still climbing or descending over its station does not count.
        at_height = np.abs(self.places[:, 2] - planned[2]) <= max(error_m, _LEAST_HEIGHT_ERROR_M)
        self.cube = np.full(len(ticks), -1)
        """For each tick at the station's height, an index into ``cube_places``; else -1."""
        self.cube[at_height], self.cube_places = _cubes(
            self.places[at_height], offsets_m[at_height]
        )
        self._links = LinkTest.of(plan, error_m=0)
        served = self._links.table(self.cube_places, among=self.terminals)
        reaches_all = np.diff(served.starts) == len(self.terminals)
        self.serves: Bools = at_height.copy()
        self.serves[at_height] = reaches_all[self.cube[at_height]]
        self.serving = runs_of(self.serves)

    def unlinked(self, place: Floats) -> Ints:
        """Those of the station's terminals that a UAV there does not reach."""
        return self.terminals[~self._links.holds(place, self.terminals)]


def _cubes(places: Floats, offsets_m: Floats) -> tuple[Ints, Floats]:
    """The cube that each place is in, and the mean place in each cube."""
    corners = np.round(offsets_m / _SAME_PLACE_M).astype(np.int64)
    _, firsts, cube = np.unique(corners, axis=0, return_index=True, return_inverse=True)
    cube = cube.ravel()
    steps = places - places[firsts][cube]
    steps[:, 1] = (steps[:, 1] + 180) % 360 - 180
    sums = np.column_stack([np.bincount(cube, axis, len(firsts)) for axis in steps.T])
    return cube, places[firsts] + sums / np.bincount(cube)[:, None]
