"""The pre-flight row for the fence: whether what a vehicle holds leaves room for its mission."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import shapely

from mbsplan.fleet.ardupilot.parameters import Settings, read_parameters
from mbsplan.fleet.ardupilot.settings import (
    BRAKE_OR_LAND,
    FENCE_CEILING,
    FENCE_CIRCLE,
    FENCE_FLOOR,
    FENCE_POLYGONS,
)
from mbsplan.fleet.loaded_sortie import LoadedSortie
from mbsplan.fleet.mavlink.framing import mav
from mbsplan.fleet.mavlink.mission_protocol import download_items
from mbsplan.fleet.mavlink.stored_items import FenceCommand, MissionType, difference, fence_items
from mbsplan.fleet.mavlink.tasks import Task, command
from mbsplan.fleet.mavlink.vehicle_state import Vehicle
from mbsplan.fleet.results import Finding
from mbsplan.planning.mission.items import Mission
from mbsplan.planning.scenario import TRACKING_ERROR_M

_SWITCHES = ("FENCE_ENABLE", "FENCE_AUTOENABLE")
_LIMITS = (
    *("FENCE_TYPE", "FENCE_ACTION", "FENCE_MARGIN"),
    *("FENCE_ALT_MAX", "FENCE_RADIUS", "FENCE_ALT_MIN"),
)
_CEILING_FRAME = "FENCE_ALT_MAX_TP"
"""From 4.7 on. Before, the ceiling was always above home."""
_ABOVE_HOME = 1
_MARGIN_M = 2.0
_HEADROOM_M = 10.0


def fence_rows(vehicle: Vehicle, sortie: LoadedSortie) -> Task[list[Finding]]:
    settings = yield from read_parameters(vehicle, _SWITCHES)
    held: Mission = ()
    if _is_on(vehicle, settings):
        keys = (*_LIMITS, *[_CEILING_FRAME] * (vehicle.version >= (4, 7)))
        settings |= yield from read_parameters(vehicle, keys)
        held = yield from download_items(vehicle, MissionType.FENCE)
    row = _judge(vehicle, sortie, settings, held)
    if row.result == "ok" and settings["FENCE_ENABLE"].value:
        # No message shows a kind that was added to FENCE_TYPE later, and so is not yet in force.
        yield from activate_fences(vehicle, int(settings["FENCE_TYPE"].value))
    return [row]


def fence_corrections(vehicle: Vehicle, sortie: LoadedSortie) -> dict[str, float]:
    """What keeps a UAV inside the plan's fence, and stops it there in reach of a recall."""
    return {
        **({_CEILING_FRAME: _ABOVE_HOME} if vehicle.version >= (4, 7) else {}),
        "FENCE_ALT_MAX": math.ceil(round(sortie.top_m, 2) + _HEADROOM_M),
        "FENCE_MARGIN": _MARGIN_M,
        "FENCE_ACTION": BRAKE_OR_LAND,
        "FENCE_TYPE": FENCE_CEILING | FENCE_POLYGONS,
        "FENCE_ENABLE": 1,
    }


def activate_fences(vehicle: Vehicle, kinds: int) -> Task[None]:
    """Put those kinds in force, as a reboot would. The floor comes by itself, in the climb."""
    if kinds := kinds & ~FENCE_FLOOR:
        yield from command(vehicle, mav.MAV_CMD_DO_FENCE_ENABLE, 1, kinds)


def _is_on(vehicle: Vehicle, settings: Settings) -> bool:
    """A switch on the transmitter or a command turns it on without any parameter."""
    by_parameter = any(settings[key].value for key in _SWITCHES if key in settings)
    return by_parameter or vehicle.status_flag(mav.MAV_SYS_STATUS_GEOFENCE, "enabled")


def _judge(vehicle: Vehicle, sortie: LoadedSortie, settings: Settings, held: Mission) -> Finding:
    if "FENCE_ENABLE" not in settings:
        return Finding("fence", "fail", "FENCE_ENABLE could not be read")
    if not _is_on(vehicle, settings):
        return Finding("fence", "warn", "off; --set-parameters switches it on")
    needed = ["FENCE_TYPE", "FENCE_ACTION", "FENCE_MARGIN"]
    kinds = int(settings["FENCE_TYPE"].value) if "FENCE_TYPE" in settings else 0
    limits = {FENCE_CEILING: "ALT_MAX", FENCE_CIRCLE: "RADIUS", FENCE_FLOOR: "ALT_MIN"}
    needed += [f"FENCE_{name}" for bit, name in limits.items() if kinds & bit]
    needed += [_CEILING_FRAME] * bool(kinds & FENCE_CEILING and vehicle.version >= (4, 7))
    if missing := [key for key in needed if key not in settings]:
        return Finding("fence", "fail", f"{missing[0]} could not be read")
    if faults := list(_faults(sortie, settings, kinds, held)):
        return Finding("fence", "fail", "; ".join(faults))
    doubts = []
    if not kinds & FENCE_POLYGONS:
        doubts.append(f"{settings['FENCE_TYPE']} leaves out the boundary and the no-fly zones")
    elif difference(fence_items(sortie.uav.fence), held, MissionType.FENCE):
        doubts.append("it is the vehicle's own fence, not the plan's")
    if (action := settings["FENCE_ACTION"]).value != BRAKE_OR_LAND:
        effect = "may cross other corridors" if action.value else "is only reported"
        doubts.append(f"with {action}, a breach {effect}; set it to {BRAKE_OR_LAND}")
    elif _is_switched_off(vehicle, settings):
        doubts.append("it is not active; check the fence switch on the transmitter, or reboot")
    if doubts:
        return Finding("fence", "warn", "; ".join(doubts))
    return Finding("fence", "ok", "on, and the whole path is inside")


def _is_switched_off(vehicle: Vehicle, settings: Settings) -> bool:
    fence = mav.MAV_SYS_STATUS_GEOFENCE
    is_idle = vehicle.status_flag(fence, "present") and not vehicle.status_flag(fence, "enabled")
    return is_idle and bool(settings["FENCE_ENABLE"].value)


def _faults(sortie: LoadedSortie, settings: Settings, kinds: int, held: Mission) -> Iterator[str]:
    room_m = max(settings["FENCE_MARGIN"].value, TRACKING_ERROR_M)
    points_m = sortie.points_m
    if kinds & FENCE_CEILING:
        if _CEILING_FRAME in settings and settings[_CEILING_FRAME].value != _ABOVE_HOME:
            yield f"{settings[_CEILING_FRAME]} is not above home; set it to {_ABOVE_HOME}"
        elif (ceiling := settings["FENCE_ALT_MAX"]).value < sortie.top_m + room_m:
            least = math.ceil(sortie.top_m + room_m)
            yield f"{ceiling}, but it climbs to {sortie.top_m:,.0f} m; set {least} or more"
    if kinds & FENCE_CIRCLE:
        reach_m = float(np.hypot(*points_m.T).max())
        if (radius := settings["FENCE_RADIUS"]).value < reach_m + room_m:
            least = math.ceil(reach_m + room_m)
            yield f"{radius}, but it flies {reach_m:,.0f} m from its pad; set {least} or more"
    if kinds & FENCE_FLOOR:  # The floor is lifted for the takeoff and the landing.
        heights_m = sortie.path.alt_amsl_m - sortie.path.alt_amsl_m[0]
        lowest_m = float(heights_m[1:-1].min(initial=math.inf))
        if (floor := settings["FENCE_ALT_MIN"]).value > lowest_m - room_m:
            yield f"{floor}, but it flies as low as {lowest_m:,.0f} m; lower it"
    if kinds & FENCE_POLYGONS and not _is_clear(sortie, shapely.LineString(points_m), held, room_m):
        yield f"the path comes within {room_m:g} m of the fence that it holds, or crosses it"


def _is_clear(sortie: LoadedSortie, path: shapely.LineString, held: Mission, room_m: float) -> bool:
    """Inside every inclusion area and outside every exclusion area, with room to spare."""
    n = 0
    while n < len(held):
        kind, size = held[n].command, held[n].params[0]
        is_ring = kind in (FenceCommand.INCLUSION_VERTEX, FenceCommand.EXCLUSION_VERTEX)
        items = held[n : n + (max(int(size), 1) if is_ring else 1)]
        n += len(items)
        corners_m = sortie.frame.to_local([i.lat for i in items], [i.lon for i in items])
        if kind == FenceCommand.RETURN_POINT:
            continue
        if kind == FenceCommand.INCLUSION_CIRCLE:
            offsets_m = shapely.get_coordinates(path) - corners_m[0]
            is_clear = np.hypot(*offsets_m.T).max() <= size - room_m
        elif kind == FenceCommand.EXCLUSION_CIRCLE:
            is_clear = path.distance(shapely.Point(corners_m[0])) >= size + room_m
        elif is_ring and len(items) >= 3:
            area = shapely.Polygon(corners_m)
            is_inside = shapely.contains_xy(area, *path.coords[0])
            is_clear = is_inside == (kind == FenceCommand.INCLUSION_VERTEX)
            is_clear &= path.distance(area.exterior) >= room_m
        else:
            is_clear = False
        if not is_clear:
            return False
    return True
