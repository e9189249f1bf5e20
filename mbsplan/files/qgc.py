"""``.plan`` files, for QGroundControl: one UAV's mission and its geofence."""

from __future__ import annotations

import json
from typing import Any

from mbsplan.planning.mission.items import Command, Fence, Frame, Mission, MissionItem

_ARDUPILOT = 3
_QUADROTOR = 2
_ALTITUDE_MODES: dict[int, int] = {Frame.ABOVE_HOME: 1, Frame.AMSL: 2, Frame.ABOVE_TERRAIN: 4}
_MIXED_MODES = 0
_WITHOUT_ALTITUDE = (Command.DO_CHANGE_SPEED, Command.NAV_RETURN_TO_LAUNCH)


def render_qgc_plan(mission: Mission, fence: Fence, speed_m_s: float) -> str:
    """The file's text. The pad is the planned home, since this format has no home item."""
    pad, *rest = mission
    items = [_item(number, item) for number, item in enumerate(rest, 1)]
    modes = {item["AltitudeMode"] for item in items if "AltitudeMode" in item}
    # Only estimates of time use this speed, and Mission Planner reads it as an integer.
    whole_speed = max(1, round(speed_m_s))
    document = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "mbsplan",
        "mission": {
            "version": 2,
            "firmwareType": _ARDUPILOT,
            "vehicleType": _QUADROTOR,
            "cruiseSpeed": whole_speed,
            "hoverSpeed": whole_speed,
            "globalPlanAltitudeMode": modes.pop() if len(modes) == 1 else _MIXED_MODES,
            "plannedHomePosition": [pad.lat, pad.lon, float(pad.alt_m)],
            "items": items,
        },
        "geoFence": _geofence(fence),
        "rallyPoints": {"version": 2, "points": []},
    }
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def _item(number: int, item: MissionItem) -> dict[str, Any]:
    entry = {
        "type": "SimpleItem",
        "doJumpId": number,
        "command": int(item.command),
        "frame": int(item.frame),
        "params": [*map(float, item.params), item.lat, item.lon, float(item.alt_m)],
        "autoContinue": True,
    }
    if item.command in _WITHOUT_ALTITUDE or item.frame not in _ALTITUDE_MODES:
        return entry
    return entry | {
        "Altitude": float(item.alt_m),
        "AltitudeMode": _ALTITUDE_MODES[item.frame],
        "AMSLAltAboveTerrain": None,
    }


def _geofence(fence: Fence) -> dict[str, Any]:
    outer = fence.boundary_circle
    rings = [(() if outer else fence.boundary, True), *((ring, False) for ring in fence.polygons)]
    return {
        "version": 2,
        "polygons": [
            {"version": 1, "inclusion": inside, "polygon": ring} for ring, inside in rings if ring
        ],
        "circles": [
            {
                "version": 1,
                "inclusion": circle is outer,
                "circle": {"center": [circle.lat, circle.lon], "radius": circle.radius_m},
            }
            for circle in filter(None, (outer, *fence.circles))
        ],
    }
