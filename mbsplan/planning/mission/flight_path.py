"""The path that ArduCopter flies for a list of mission items, read from the items alone."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mbsplan.arrays import ArrayRecord, Floats, Ints
from mbsplan.errors import MbsplanError
from mbsplan.geo.frame import LocalFrame
from mbsplan.planning.mission.items import Command, Frame, Mission, MissionItem

LONGEST_HOLD_S = 65_535
"""The autopilot keeps a hold in 16 bits."""

DEFAULT_SPEEDS_M_S = (10.0, 2.5, 1.5)
"""ArduCopter's own: along the ground, up and down."""

_ABOVE_HOME = (Frame.ABOVE_HOME, 6)  # 6 is the same frame, as the integer messages name it.
_MOVES = (Command.NAV_WAYPOINT, Command.NAV_LOITER_TIME)


class UncheckableMission(MbsplanError):
    """The items do not say where the copter will fly."""


@dataclass(frozen=True, eq=False)
class Path(ArrayRecord):
    """The corners of a flight, from the pad to the touchdown. Straight legs join them."""

    lat: Floats
    lon: Floats
    alt_amsl_m: Floats
    item: Ints
    """The mission item that leads to each corner."""
    hold_s: Floats
    """The wait at each corner; NaN where the copter passes without stopping."""
    speeds_m_s: Floats
    """On the way to each corner: the speeds asked for along the ground, up and down."""
    station: int | None
    """The corner of the longest NAV_LOITER_TIME."""

    def local_m(self, frame: LocalFrame) -> Floats:
        """East, north and height above sea level."""
        return np.column_stack([frame.to_local(self.lat, self.lon), self.alt_amsl_m])


class _Corner(NamedTuple):
    lat: float
    lon: float
    height_m: float
    item: int
    hold_s: float
    speeds_m_s: tuple[float, ...]


def trace(mission: Mission) -> Path:
    """Follow a mission. Raises UncheckableMission, naming the item, for what cannot be followed."""
    _check_items(mission)
    speeds = list(DEFAULT_SPEEDS_M_S)
    corners = [_Corner(mission[0].lat, mission[0].lon, 0.0, 0, 0.0, tuple(speeds))]
    for number, item in enumerate(mission[1:], 1):
        last = corners[-1]
        # A position of 0,0 means "here", and a height of 0 "as high as now".
        lat, lon = (item.lat, item.lon) if item.lat_e7 or item.lon_e7 else last[:2]
        height_m = item.alt_m if abs(item.alt_m) >= 0.01 else last.height_m
        stops: list[tuple[float, float, float, float]] = []
        if item.command == Command.DO_CHANGE_SPEED and item.params[1] > 0:
            speeds[max(0, int(item.params[0]) - 1)] = item.params[1]
        elif item.command == Command.NAV_TAKEOFF:
            stops = [(last.lat, last.lon, max(height_m, 1.0), 0.0)]
        elif item.command == Command.NAV_LAND:
            stops = [(lat, lon, last.height_m, 0.0)] * ((lat, lon) != last[:2])
            stops.append((lat, lon, 0.0, 0.0))
        elif item.command in _MOVES:
            hold_s = float(int(item.params[0]))
            passes = not hold_s and item.command == Command.NAV_WAYPOINT
            passes = passes and _next_move(mission, number) in _MOVES
            stops = [(lat, lon, height_m, math.nan if passes else hold_s)]
        corners += [_Corner(*stop[:3], number, stop[3], tuple(speeds)) for stop in stops]

    loiters = [
        i for i, c in enumerate(corners) if mission[c.item].command == Command.NAV_LOITER_TIME
    ]
    lats, lons, heights_m, items, holds_s, speeds_m_s = map(np.array, zip(*corners, strict=True))
    station = max(loiters, key=lambda i: corners[i].hold_s, default=None)
    return Path(lats, lons, heights_m + mission[0].alt_m, items, holds_s, speeds_m_s, station)


def _next_move(mission: Mission, number: int) -> int:
    moves = (*_MOVES, Command.NAV_LAND)
    return next(item.command for item in mission[number + 1 :] if item.command in moves)


def _check_items(mission: Mission) -> None:
    for number, item in enumerate(mission[1:], 1):
        if problem := _problem(item):
            raise UncheckableMission(f"item {number} ({_name('MAV_CMD', item.command)}) {problem}")
    flown = [item.command for item in mission[1:] if item.command != Command.DO_CHANGE_SPEED]
    if flown[:1] != [Command.NAV_TAKEOFF]:
        raise UncheckableMission("never takes off; make item 1 a NAV_TAKEOFF")
    if mission[-1].command != Command.NAV_LAND:
        raise UncheckableMission("never lands; end it with a NAV_LAND on its pad")
    for command in Command.NAV_TAKEOFF, Command.NAV_LAND, Command.DO_RETURN_PATH_START:
        if flown.count(command) > 1:
            raise UncheckableMission(f"has more than one {command.name}; keep only one")


def _problem(item: MissionItem) -> str | None:
    if item.command == Command.NAV_RETURN_TO_LAUNCH:
        return "flies home at a height that the mission does not fix; use waypoints and NAV_LAND"
    if item.command not in tuple(Command):
        return "cannot be checked by the safety check; take it out"
    if not np.isfinite([*item.params, item.alt_m]).all():
        return "holds a value that is not a number; give one"
    if item.command == Command.DO_CHANGE_SPEED:
        if item.params[0] not in (0, 1, 2, 3):
            return "has an unknown kind of speed; set its first parameter to 1"
        return "asks for under 0.2 m/s; raise it" if 0 < item.params[1] < 0.2 else None
    if item.frame not in _ABOVE_HOME:
        return (
            f"is in frame {item.frame} ({_name('MAV_FRAME', item.frame)}), whose zero the safety "
            "check cannot know; give its height relative to home (frame 3)"
        )
    if abs(item.lat) > 90 or abs(item.lon) > 180 or abs(item.alt_m) > 80_000:
        return "has a position or height that the autopilot cannot store; fix it"
    if item.command in _MOVES and not 0 <= item.params[0] <= LONGEST_HOLD_S:
        return f"waits {item.params[0]:g} s; the autopilot stores 0 to {LONGEST_HOLD_S:,}"
    return None


def _name(enum: str, value: int) -> str:
    from pymavlink.dialects.v20 import ardupilotmega

    entry = ardupilotmega.enums[enum].get(value)
    return str(entry.name).removeprefix(f"{enum}_") if entry else f"number {value}"
