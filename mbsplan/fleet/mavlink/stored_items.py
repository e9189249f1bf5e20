"""Items as ArduPilot stores them, and whether those read back are those that were sent."""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import IntEnum

from mbsplan.geo.position import to_e7
from mbsplan.planning.mission.items import (
    Command,
    Fence,
    Frame,
    Mission,
    MissionItem,
    fence_storage_bytes,
)

_HEIGHT_TOLERANCE_M = 0.011
_SAME_FRAME = {5: Frame.AMSL, 6: Frame.ABOVE_HOME, 11: Frame.ABOVE_TERRAIN}

_KEPT_PARAMS: dict[int, tuple[int, ...]] = {
    Command.NAV_WAYPOINT: (0,),
    Command.NAV_LOITER_TIME: (0,),
    Command.NAV_RETURN_TO_LAUNCH: (),
    Command.NAV_LAND: (0,),
    Command.NAV_TAKEOFF: (0,),
    Command.DO_CHANGE_SPEED: (0, 1, 2),
    Command.DO_RETURN_PATH_START: (),
}
"""The parameters that the autopilot keeps. For any other command, all four must come back."""
_WITHOUT_POSITION = (Command.NAV_RETURN_TO_LAUNCH, Command.DO_CHANGE_SPEED)


class MissionType(IntEnum):
    """MAV_MISSION_TYPE."""

    MISSION = 0
    FENCE = 1
    RALLY = 2

    @property
    def noun(self) -> str:
        return ("mission", "fence", "rally points")[self]


class FenceCommand(IntEnum):
    """The MAV_CMD values of a fence. Parameter 1 is a ring's corner count or a circle's radius."""

    RETURN_POINT = 5000
    INCLUSION_VERTEX = 5001
    EXCLUSION_VERTEX = 5002
    INCLUSION_CIRCLE = 5003
    EXCLUSION_CIRCLE = 5004


def fence_items(fence: Fence) -> Mission:
    """A fence as the items that carry it."""

    def item(command: int, size: float, lat: float, lon: float) -> MissionItem:
        return MissionItem(command, Frame.AMSL, (size, 0.0, 0.0, 0.0), to_e7(lat), to_e7(lon))

    inside, outside = FenceCommand.INCLUSION_VERTEX, FenceCommand.EXCLUSION_VERTEX
    outer = [item(inside, len(fence.boundary), *corner) for corner in fence.boundary]
    if circle := fence.boundary_circle:
        outer = [item(FenceCommand.INCLUSION_CIRCLE, circle.radius_m, circle.lat, circle.lon)]
    return (
        *outer,
        *(item(outside, len(ring), *at) for ring in fence.polygons for at in ring),
        *(item(FenceCommand.EXCLUSION_CIRCLE, c.radius_m, c.lat, c.lon) for c in fence.circles),
    )


def fence_bytes(items: Sequence[MissionItem]) -> int:
    """What these items of a fence take in the autopilot's storage."""
    rings = (FenceCommand.INCLUSION_VERTEX, FenceCommand.EXCLUSION_VERTEX)
    corners = [item for item in items if item.command in rings]
    ring_count = round(sum(1 / max(item.params[0], 1) for item in corners))
    circle_count = len(items) - len(corners)
    return fence_storage_bytes(rings=ring_count, corners=len(corners), circles=circle_count)


def difference(sent: Sequence[MissionItem], held: Sequence[MissionItem], store: MissionType) -> str:
    """The first thing that differs, in words, or nothing. A mission's item 0 is the live home."""
    if len(held) != len(sent):
        return f"it has {len(held)} items, not {len(sent)}"
    for seq in range(store == MissionType.MISSION, len(sent)):
        if fault := _item_difference(sent[seq], held[seq]):
            return f"item {seq} has {fault}"
    return ""


def _item_difference(sent: MissionItem, held: MissionItem) -> str:
    if held.command != sent.command:
        return f"command {held.command}, not {int(sent.command)}"
    is_whole = sent.command in _KEPT_PARAMS and sent.command != Command.DO_CHANGE_SPEED
    for n in _KEPT_PARAMS.get(sent.command, range(4)):
        wanted, got = sent.params[n], held.params[n]
        if not (math.isclose(got, wanted, rel_tol=1e-6) or (is_whole and 0 <= wanted - got < 1)):
            return f"parameter {n + 1} {got:g}, not {wanted:g}"
    if sent.command in _WITHOUT_POSITION:
        return ""
    if _SAME_FRAME.get(held.frame, held.frame) != _SAME_FRAME.get(sent.frame, sent.frame):
        return f"frame {held.frame}, not {int(sent.frame)}"
    if (held.lat_e7, held.lon_e7) != (sent.lat_e7, sent.lon_e7):
        return f"position {held.lat:.7f},{held.lon:.7f}, not {sent.lat:.7f},{sent.lon:.7f}"
    if not abs(held.alt_m - sent.alt_m) <= _HEIGHT_TOLERANCE_M:
        return f"height {held.alt_m:.2f} m, not {sent.alt_m:.2f} m"
    return ""
