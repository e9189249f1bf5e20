"""A route as mission items. The return path mirrors the way out, so an early return stays on it."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.geo.frame import EARTH_RADIUS_M
from mbsplan.geo.position import Position, to_e7
from mbsplan.planning.mission.items import Command, Frame, Mission, MissionItem
from mbsplan.planning.mission.timing import CORNER_HOLD_S
from mbsplan.planning.site.operating_area import OperatingArea

_BOW_M = 0.25
"""How far a leg as flown may stray from the straight line: a sixth of the tracking error."""
_LONGEST_LEG_M = 5000.0
"""Also near the equator, where rhumb lines are straight but the earth still curves."""
_MOST_SPLITS = 100
"""Each way, which leaves a third of a small board's mission items for real corners."""
_GROUND_SPEED, _THROTTLE_UNCHANGED = 1.0, -1.0


def mission_for(pad: Position, path_m: Floats, speed_m_s: float, area: OperatingArea) -> Mission:
    """Items for a path from the pad's ground to the station. ``with_hold`` sets the hold."""
    pad_m = pad.alt_amsl_m or 0.0

    def waypoint(point_m: Floats, stops: bool) -> MissionItem:
        place = pad if (point_m[:2] == path_m[0, :2]).all() else area.position(point_m[:2])
        height_m = round(float(point_m[2] - pad_m), 2)
        if abs(height_m) < 0.02:  # To the autopilot, a height of 0 means "as high as now".
            height_m = 0.02
        params = CORNER_HOLD_S if stops else 0.0, 0.0, 0.0, 0.0
        return MissionItem(
            Command.NAV_WAYPOINT,
            Frame.ABOVE_HOME,
            params,
            to_e7(place.lat),
            to_e7(place.lon),
            height_m,
        )

    out = [waypoint(path_m[1], True)]
    longest_m = _longest_leg_m(pad, path_m)
    for start, end in pairwise(path_m[1:]):
        count = max(1, math.ceil(np.hypot(*(end - start)[:2]) / longest_m))
        for step, point_m in enumerate(np.linspace(start, end, count + 1)[1:], 1):
            if (item := waypoint(point_m, step == count)) != out[-1]:
                out.append(item)
    top, station, none = out[0], out[-1], (0.0, 0.0, 0.0, 0.0)
    speed = _GROUND_SPEED, speed_m_s, _THROTTLE_UNCHANGED, 0.0
    return (
        replace(top, frame=Frame.AMSL, params=none, alt_m=pad_m),
        replace(top, command=Command.NAV_TAKEOFF, params=none),
        MissionItem(Command.DO_CHANGE_SPEED, params=speed),
        *out[1:-1],
        replace(station, command=Command.NAV_LOITER_TIME),
        replace(station, command=Command.DO_RETURN_PATH_START, params=none),
        *out[-2::-1],
        replace(top, command=Command.NAV_LAND, params=none, alt_m=0.0),
    )


def _longest_leg_m(pad: Position, path_m: Floats) -> float:
    """ArduCopter flies rhumb lines, which bow away from the straight line by L² tan(lat) / 8R."""
    length_m = float(np.hypot(*np.diff(path_m[:, :2], axis=0).T).sum())
    lat = min(abs(math.radians(pad.lat)) + length_m / EARTH_RADIUS_M, math.pi / 2)
    straight_m = math.sqrt(8 * EARTH_RADIUS_M * _BOW_M / max(math.tan(lat), 1e-9))
    return max(min(straight_m, _LONGEST_LEG_M), length_m / _MOST_SPLITS, 30.0)


def with_hold(mission: Mission, hold_s: float) -> Mission:
    return tuple(
        replace(item, params=(hold_s, 0.0, 0.0, 0.0))
        if item.command == Command.NAV_LOITER_TIME
        else item
        for item in mission
    )
