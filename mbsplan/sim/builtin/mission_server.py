"""The vehicle's side of the mission protocol, with ArduPilot's habits."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from mbsplan.sim.airframe import Message, mav

_GIVE_UP_S = 8.0
_ASK_AGAIN_S = 1.0
_FENCE_BYTES = 560
_PLAIN_FRAME = {0: 0, 2: 0, 3: 3, 5: 0, 6: 3, 10: 10, 11: 10}
_VERTICES = (
    mav.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_INCLUSION,
    mav.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_EXCLUSION,
)
_CIRCLES = (mav.MAV_CMD_NAV_FENCE_CIRCLE_INCLUSION, mav.MAV_CMD_NAV_FENCE_CIRCLE_EXCLUSION)
_WITH_POSITION = (
    mav.MAV_CMD_NAV_WAYPOINT,
    mav.MAV_CMD_NAV_LOITER_UNLIM,
    mav.MAV_CMD_NAV_LOITER_TIME,
    mav.MAV_CMD_NAV_LAND,
    mav.MAV_CMD_NAV_TAKEOFF,
    mav.MAV_CMD_DO_RETURN_PATH_START,
    mav.MAV_CMD_DO_LAND_START,
)


class Item(NamedTuple):
    """An item as it is stored, in the order of its fields on the wire."""

    frame: int
    command: int
    p1: float = 0.0
    p2: float = 0.0
    p3: float = 0.0
    p4: float = 0.0
    lat_e7: int = 0
    lon_e7: int = 0
    alt_m: float = 0.0


class _Refused(Exception):
    """Carries a MAV_MISSION_RESULT."""


def received_item(message: Message) -> Item:
    scale = 1e7 if message.get_type() == "MISSION_ITEM" else 1
    x, y = (int(v * scale) if math.isfinite(v) else 0 for v in (message.x, message.y))
    params = message.param1, message.param2, message.param3, message.param4
    return Item(message.frame, message.command, *params, x, y, message.z)


def _placed(sent: Item, **kept: float) -> Item:
    """The item's position, with its height cut to centimetres, and only these parameters."""
    if abs(sent.lat_e7) > 90e7:
        raise _Refused(mav.MAV_MISSION_INVALID_PARAM5_X)
    if abs(sent.lon_e7) > 180e7:
        raise _Refused(mav.MAV_MISSION_INVALID_PARAM6_Y)
    if not abs(sent.alt_m) < 83_000:
        raise _Refused(mav.MAV_MISSION_INVALID_PARAM7)
    if sent.frame not in _PLAIN_FRAME:
        raise _Refused(mav.MAV_MISSION_UNSUPPORTED_FRAME)
    p1, p2, p3, p4 = (kept.get(name, 0.0) for name in ("p1", "p2", "p3", "p4"))
    place = sent.lat_e7, sent.lon_e7, int(round(sent.alt_m * 100, 3)) / 100
    return Item(_PLAIN_FRAME[sent.frame], sent.command, p1, p2, p3, p4, *place)


def _mission_item(sent: Item) -> Item:
    for number, value in enumerate((sent.p1, sent.p2, sent.p3, sent.p4)):
        if math.isinf(value) or (math.isnan(value) and number < 3):
            raise _Refused(mav.MAV_MISSION_INVALID_PARAM1 + number)
    if sent.command == mav.MAV_CMD_DO_CHANGE_SPEED:
        return Item(0, sent.command, int(sent.p1), sent.p2, sent.p3)
    if sent.command == mav.MAV_CMD_NAV_RETURN_TO_LAUNCH:
        return Item(0, sent.command)
    if sent.command not in _WITH_POSITION:
        raise _Refused(mav.MAV_MISSION_UNSUPPORTED)
    p1 = int(sent.p1) % 65_536
    kept: dict[int, dict[str, float]] = {
        mav.MAV_CMD_NAV_LOITER_UNLIM: {"p3": 1},
        mav.MAV_CMD_NAV_LOITER_TIME: {"p1": p1, "p3": -1 if sent.p3 < 0 else 1},
        mav.MAV_CMD_NAV_LAND: {"p1": p1, "p4": -1 if sent.p4 < 0 else 1},
        mav.MAV_CMD_DO_RETURN_PATH_START: {},
        mav.MAV_CMD_DO_LAND_START: {},
    }
    return _placed(sent, **kept.get(sent.command, {"p1": p1}))


def _fence_item(sent: Item) -> Item:
    if sent.command not in (*_VERTICES, *_CIRCLES, mav.MAV_CMD_NAV_FENCE_RETURN_POINT):
        raise _Refused(mav.MAV_MISSION_UNSUPPORTED)
    if not math.isfinite(sent.p1):
        raise _Refused(mav.MAV_MISSION_INVALID_PARAM1)
    return _placed(sent._replace(frame=0, alt_m=0.0), p1=sent.p1)


def _rally_item(sent: Item) -> Item:
    if sent.command != mav.MAV_CMD_NAV_RALLY_POINT:
        raise _Refused(mav.MAV_MISSION_UNSUPPORTED)
    return _placed(sent)


def fence_shapes(items: list[Item]) -> list[list[Item]] | None:
    """Each polygon's vertices and each circle, or None if a polygon is incomplete."""
    shapes, at = [], 0
    while at < len(items):
        first = items[at]
        count = int(first.p1) if first.command in _VERTICES else 1
        shape = items[at : at + count]
        alike = all(item[:3] == first[:3] for item in shape)
        if first.command in _VERTICES and not (3 <= count == len(shape) and alike):
            return None
        if first.command != mav.MAV_CMD_NAV_FENCE_RETURN_POINT:
            shapes.append(shape)
        at += count
    return shapes


def _fence_bytes(shapes: list[list[Item]]) -> int:
    return 4 + sum(13 if len(shape) == 1 else 2 + 8 * len(shape) for shape in shapes)


class MissionServer:
    """The mission, the fence or the rally points.

    Only a fence is replaced as a whole. The others are overwritten item by item, so that a
    broken upload leaves old and new mixed.
    """

    def __init__(self, kind: int, send: Callable[[Message], None]) -> None:
        self.items: list[Item] = []
        self._kind, self._send = kind, send
        self._room = (650, 70, 10)[kind]
        self._keep = (_mission_item, _fence_item, _rally_item)[kind]
        self._sender: tuple[int, int] | None = None
        self._incoming = self.items
        self._next = self._count = 0
        self._now_s = self._heard_s = self._asked_s = 0.0

    def advance(self, now_s: float) -> None:
        self._now_s = now_s
        if self._sender is None:
            return
        if now_s - self._heard_s > _GIVE_UP_S:
            self._finish(mav.MAV_MISSION_OPERATION_CANCELLED)
        elif now_s - self._asked_s > _ASK_AGAIN_S:
            self._ask()

    def abandon_upload(self) -> None:
        self._sender = None

    def receive(self, message: Message) -> None:
        kind, sender = message.get_type(), (message.get_srcSystem(), message.get_srcComponent())
        try:
            if kind in ("MISSION_ITEM", "MISSION_ITEM_INT"):
                self._take(message, sender)
            elif kind in ("MISSION_COUNT", "MISSION_CLEAR_ALL"):
                self._begin(getattr(message, "count", 0), sender)
            elif self._sender is not None:
                raise _Refused(mav.MAV_MISSION_DENIED)
            else:
                self._give(message, sender)
        except _Refused as refusal:
            self._acknowledge(sender, refusal.args[0])

    def _begin(self, count: int, sender: tuple[int, int]) -> None:
        if self._sender not in (None, sender):
            raise _Refused(mav.MAV_MISSION_DENIED)
        self._sender = None
        if count > self._room:
            raise _Refused(mav.MAV_MISSION_NO_SPACE)
        self._incoming = [] if self._kind == mav.MAV_MISSION_TYPE_FENCE else self.items
        del self._incoming[count:]
        self._sender, self._next, self._count = sender, 0, count
        self._go_on()

    def _take(self, message: Message, sender: tuple[int, int]) -> None:
        if self._sender is None:
            raise _Refused(mav.MAV_MISSION_ERROR)
        if message.seq != self._next:
            raise _Refused(mav.MAV_MISSION_INVALID_SEQUENCE)
        if sender != self._sender:
            raise _Refused(mav.MAV_MISSION_DENIED)
        try:
            self._incoming[self._next : self._next + 1] = [self._keep(received_item(message))]
        except _Refused:
            self._sender = None
            raise
        self._next += 1
        self._go_on()

    def _go_on(self) -> None:
        self._heard_s = self._now_s
        if self._next < self._count:
            self._ask()
        elif (shapes := fence_shapes(self._incoming)) is None:
            self._finish(mav.MAV_MISSION_ERROR)
        elif self._kind == mav.MAV_MISSION_TYPE_FENCE and _fence_bytes(shapes) > _FENCE_BYTES:
            self._send(mav.MAVLink_statustext_message(4, b"Fence exceeds storage size"))
            self._finish(mav.MAV_MISSION_ERROR)
        else:
            self.items = self._incoming
            self._finish(mav.MAV_MISSION_ACCEPTED)

    def _ask(self) -> None:
        assert self._sender is not None
        self._asked_s = self._now_s
        self._send(mav.MAVLink_mission_request_message(*self._sender, self._next, self._kind))

    def _finish(self, result: int) -> None:
        assert self._sender is not None
        self._acknowledge(self._sender, result)
        self._sender = None

    def _acknowledge(self, to: tuple[int, int], result: int) -> None:
        self._send(mav.MAVLink_mission_ack_message(*to, result, self._kind))

    def _give(self, request: Message, to: tuple[int, int]) -> None:
        is_list = request.get_type() == "MISSION_REQUEST_LIST"
        if is_list or request.seq >= len(self.items):
            self._send(mav.MAVLink_mission_count_message(*to, len(self.items), self._kind))
            if is_list:
                return
            raise _Refused(mav.MAV_MISSION_INVALID_SEQUENCE)
        frame, command, *params, lat_e7, lon_e7, alt_m = self.items[request.seq]
        head = *to, request.seq, frame, command, 0, 1, *params
        if request.get_type() == "MISSION_REQUEST":
            place = lat_e7 / 1e7, lon_e7 / 1e7, alt_m
            self._send(mav.MAVLink_mission_item_message(*head, *place, self._kind))
        else:
            place = lat_e7, lon_e7, alt_m
            self._send(mav.MAVLink_mission_item_int_message(*head, *place, self._kind))
