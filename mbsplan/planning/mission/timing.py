"""How long a path takes, in calm air and in the worst steady wind.

ArduCopter flies each leg as a jerk-limited S-curve. The constants are its default limits, and
the fixed delays were measured on ArduCopter 4.6.2 SITL.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.errors import MbsplanError
from mbsplan.geo.frame import LocalFrame
from mbsplan.planning.mission.flight_path import DEFAULT_SPEEDS_M_S, Path
from mbsplan.planning.scenario import Scenario

CORNER_HOLD_S = 1.0
"""The least delay that makes ArduCopter stop at a waypoint, and not cut the corner."""

_ACCELERATION_M_S2 = 2.5
_VERTICAL_ACCELERATION_M_S2 = 1.0
_JERK_M_S3 = 1.0
_LEG_DELAY_S = 0.6
_BLEND_SHARE = 0.2
"""Of a full stop, what a corner that is passed costs for each radian of its turn."""
_SETTLING_S = 1.5
"""A copter is at its station this long before its leg ends."""
_TAKEOFF_DELAY_S = 6.4
SLOW_LANDING_M, _SLOW_LANDING_M_S = 10.0, 0.5
_LANDING_DELAY_S = 5.0

_MARGIN_SHARE, _MARGIN_S = 0.02, 4.0
"""What a prediction and a launch may be off by, either way."""

_WIND_FROM = np.radians(np.arange(0, 360, 5))


@dataclass(frozen=True)
class Times:
    """Seconds from launch. Flight times leave out the hold at the station."""

    arrival_s: float
    earliest_arrival_s: float
    latest_arrival_s: float
    flight_s: float
    longest_flight_s: float

    @property
    def arrival_spread_s(self) -> int:
        """How much of a hold goes to waiting, since the wind decides when the UAV arrives."""
        return math.ceil(self.latest_arrival_s) - math.floor(self.earliest_arrival_s)

    def longest_window_s(self, scenario: Scenario) -> int:
        """How long the battery lets the UAV be on station for certain, from a fixed time."""
        hold_s = math.floor(scenario.usable_endurance_s - self.longest_flight_s)
        return hold_s - self.arrival_spread_s


class _Corners(NamedTuple):
    """As the fields of ``Path``, in metres."""

    corners_m: Floats
    hold_s: Floats
    speeds_m_s: Floats
    station: int


def require_headway(scenario: Scenario) -> None:
    if scenario.wind_m_s >= scenario.airspeed_m_s:
        raise MbsplanError(
            f"a UAV that flies {scenario.airspeed_m_s:g} m/s through the air makes no headway in "
            f"{scenario.wind_m_s:g} m/s of wind; lower --wind, or give a higher --airspeed"
        )


def flight_times(path: Path, scenario: Scenario) -> Times:
    """For the path of a mission's items."""
    corners_m = path.local_m(LocalFrame(path.lat[0], path.lon[0]))
    return _times(_Corners(corners_m, path.hold_s, path.speeds_m_s, path.station or 0), scenario)


def round_trip_times(path_m: Floats, scenario: Scenario) -> Times:
    """For a path (N, 3) from a pad to a station and back, with a stop at each corner."""
    moves = np.r_[True, np.linalg.norm(np.diff(path_m, axis=0), axis=1) > 0.01]
    out_m = path_m[moves]
    corners_m = np.vstack([out_m, out_m[-2::-1]])
    holds_s = np.full(len(corners_m), CORNER_HOLD_S)
    holds_s[[0, 1, -1]] = 0
    speeds_m_s = np.tile([scenario.speed_m_s, *DEFAULT_SPEEDS_M_S[1:]], (len(corners_m), 1))
    return _times(_Corners(corners_m, holds_s, speeds_m_s, len(out_m) - 1), scenario)


def _times(flight: _Corners, scenario: Scenario) -> Times:
    require_headway(scenario)
    legs_m = np.diff(flight.corners_m, axis=0)
    airspeed, wind = scenario.airspeed_m_s, scenario.wind_m_s
    angle = _WIND_FROM[:, None] - np.arctan2(legs_m[:, 0], legs_m[:, 1])
    in_wind = np.sqrt(airspeed**2 - (wind * np.sin(angle)) ** 2) - wind * np.cos(angle)
    # The rows: as fast as the mission asks; calm air; each direction of the wind.
    limits = np.vstack([np.full((2, len(legs_m)), [[np.inf], [airspeed]]), in_wind])

    holds_s, station = np.nan_to_num(flight.hold_s), flight.station
    holds_s[station] = 0
    spent_s = _leg_times_s(flight, legs_m, limits) + holds_s[1:]
    arrivals_s, flights_s = spent_s[:, :station].sum(axis=1), spent_s.sum(axis=1)
    return Times(
        max(0.0, float(arrivals_s[1]) - _SETTLING_S),
        float(arrivals_s[0] * (1 - _MARGIN_SHARE) - _MARGIN_S),
        float(arrivals_s.max() * (1 + _MARGIN_SHARE) + _MARGIN_S),
        float(flights_s[1]),
        float(flights_s.max() * (1 + _MARGIN_SHARE) + _MARGIN_S),
    )


def _leg_times_s(flight: _Corners, legs_m: Floats, ground_limits_m_s: Floats) -> Floats:
    """For each row of limits, the time on each leg, from the takeoff to the landing."""
    along_m, rise_m = np.hypot(legs_m[:, 0], legs_m[:, 1]), legs_m[:, 2]
    length_m = np.maximum(np.hypot(along_m, rise_m), 1e-9)
    level, steep = np.maximum(along_m / length_m, 1e-9), np.maximum(abs(rise_m) / length_m, 1e-9)
    # Takeoff and landing ignore a faster rate, and the aircraft may not manage one elsewhere.
    ground, up, down = np.minimum(flight.speeds_m_s[1:], [np.inf, *DEFAULT_SPEEDS_M_S[1:]]).T
    speed = np.minimum(ground / level, np.where(rise_m > 0, up, down) / steep)
    acceleration = np.minimum(_ACCELERATION_M_S2 / level, _VERTICAL_ACCELERATION_M_S2 / steep)

    # A corner that is passed costs time only as far as the path turns there.
    heading = legs_m / length_m[:, None]
    turn = np.r_[0, np.linalg.norm(np.diff(heading, axis=0), axis=1), 0]
    halt = np.where(np.isnan(flight.hold_s), _BLEND_SHARE * turn, 1)
    ramps_s = _s_curve_s(length_m, speed, acceleration) - length_m / speed
    ramps_s = (ramps_s + _LEG_DELAY_S) * (halt[:-1] + halt[1:]) / 2
    times_s: Floats = length_m / np.minimum(speed, ground_limits_m_s / level) + ramps_s

    times_s[:, 0] = rise_m[0] / up[0] + _TAKEOFF_DELAY_S
    slow_m = min(abs(rise_m[-1]), SLOW_LANDING_M)
    descent_s = (abs(rise_m[-1]) - slow_m) / down[-1] + slow_m / _SLOW_LANDING_M_S
    times_s[:, -1] = descent_s + _LANDING_DELAY_S
    return times_s


def _s_curve_s(length_m: Floats, speed: Floats, acceleration: Floats) -> Floats:
    """From rest to rest. A short leg never reaches its speed."""
    ramp_s = acceleration / _JERK_M_S3
    peak = acceleration * (np.sqrt(ramp_s**2 + 4 * length_m / acceleration) - ramp_s) / 2
    peak = np.where(peak < acceleration * ramp_s, np.cbrt(length_m**2 * _JERK_M_S3 / 4), peak)
    peak = np.minimum(peak, speed)
    speeding_up_s = np.where(
        peak < acceleration * ramp_s,
        2 * np.sqrt(peak / _JERK_M_S3),
        peak / acceleration + ramp_s,
    )
    return np.asarray(length_m / peak + speeding_up_s)
