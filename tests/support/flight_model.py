"""A mission's corners and times, from ArduCopter's default limits and no code of the product.

The copter flies each leg at the speed that the wind allows, and loses time where it stops. A test
holds the model against flights recorded from ArduCopter.
"""

from typing import NamedTuple

import numpy as np
from terrain_check import GEOD

WAYPOINT, LOITER, LAND, TAKEOFF, SPEED = 16, 19, 21, 22, 178
CLIMB, DESCENT, TOUCHDOWN, SLOW_FROM_M = 2.5, 1.5, 0.5, 10
LEVEL_ACCELERATION, VERTICAL_ACCELERATION, JERK = 2.5, 1.0, 1.0
SPOOL_UP_S, DISARM_S = 4.0, 4.0
SETTLE_S = 0.5
"""At each stop. Without it, the calm recorded flights take 3 s longer on average than the model."""


class Flown(NamedTuple):
    """Seconds from the launch."""

    arrives: float
    leaves: float
    lands: float


def corners(mission):
    """Latitude, longitude and height above sea level of the pad and of each move, and the moves."""
    pad = mission[0]
    moves = [item for item in mission[1:] if item.command in (WAYPOINT, LOITER, LAND, TAKEOFF)]
    places = [(m.lat or pad.lat, m.lon or pad.lon, pad.alt_m + m.alt_m) for m in moves]
    return np.array([(pad.lat, pad.lon, pad.alt_m), *places]), moves


def hover_place(mission):
    places, moves = corners(mission)
    return places[1 + [move.command for move in moves].index(LOITER)]


def fly(mission, wind=0.0, wind_from_deg=0.0, airspeed=10.0):
    places, moves = corners(mission)
    asked = next(item.params[1] for item in mission if item.command == SPEED)
    bearing, _, level = GEOD.inv(places[:-1, 1], places[:-1, 0], places[1:, 1], places[1:, 0])
    off = np.radians(wind_from_deg - bearing)
    over_ground = np.sqrt(airspeed**2 - (wind * np.sin(off)) ** 2) - wind * np.cos(off)
    clock, arrives, leaves, stopped = SPOOL_UP_S, None, None, True
    for move, along, rise, most in zip(
        moves, level, np.diff(places[:, 2]), over_ground, strict=True
    ):
        if move.command == LAND:
            slow = min(-rise, SLOW_FROM_M)
            return Flown(
                arrives, leaves, clock + (-rise - slow) / DESCENT + slow / TOUCHDOWN + DISARM_S
            )
        stops = move.command != WAYPOINT or move.params[0] > 0
        clock += _leg_s(along, rise, min(asked, most), stopped + stops) + SETTLE_S * stops
        if move.command == LOITER:
            arrives, leaves = clock, clock + move.params[0]
        clock, stopped = clock + move.params[0], int(stops)
    raise AssertionError("the mission never lands")


def _leg_s(along, rise, speed, stops):
    cruise = max(along / speed, rise / CLIMB, -rise / DESCENT)
    if cruise == 0:
        return 0.0
    ramp = max(along / LEVEL_ACCELERATION, abs(rise) / VERTICAL_ACCELERATION) / cruise
    rounding = np.hypot(along, rise) / cruise / ramp / JERK
    return cruise + stops * min(ramp + rounding, 2 * np.sqrt(cruise * ramp)) / 2
