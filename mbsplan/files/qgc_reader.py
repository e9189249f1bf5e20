"""Read a ``.plan`` file, as mbsplan wrote it or as QGroundControl saved it."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mbsplan.errors import InputError
from mbsplan.geo.position import LatLon, Ring, to_e7
from mbsplan.inputs.parsing.text import read_text
from mbsplan.planning.mission.items import Circle, Command, Frame, Mission, MissionItem

_LARGEST_FLOAT32 = 3.4e38
_LEAST_CORNERS = 3


@dataclass(frozen=True)
class QgcPlan:
    """The planned home is item 0 of the mission. Shapes come with whether to stay inside them."""

    mission: Mission
    shapes: tuple[tuple[Ring | Circle, bool], ...]
    rally_count: int


class _Damage(Exception):
    """Says what in the file is not as the format has it."""


def read_qgc_plan(path: Path) -> QgcPlan:
    text = read_text(path)
    try:
        try:
            document = json.loads(text)
        except (ValueError, RecursionError):
            raise _Damage("it is not JSON") from None
        mission, fence = _part(document, "mission", dict), _part(document, "geoFence", dict, {})
        lat, lon, alt_m = _numbers(mission.get("plannedHomePosition"), 3, "its planned home")
        home = MissionItem(
            Command.NAV_WAYPOINT, Frame.AMSL, lat_e7=to_e7(lat), lon_e7=to_e7(lon), alt_m=alt_m
        )
        entries = enumerate(_part(mission, "items", list), 1)
        shapes = [_polygon(shape) for shape in _part(fence, "polygons", list, [])]
        shapes += [_circle(shape) for shape in _part(fence, "circles", list, [])]
        return QgcPlan(
            (home, *(_item(path, number, entry) for number, entry in entries)),
            tuple(shapes),
            len(_part(_part(document, "rallyPoints", dict, {}), "points", list, [])),
        )
    except _Damage as damage:
        raise InputError(
            f"{path} is not a QGroundControl plan ({damage}); save it again from QGroundControl, "
            "or delete it to fly the .waypoints file"
        ) from None


def _part(record: object, key: str, kind: type, default: object = None) -> Any:
    value = record.get(key, default) if isinstance(record, dict) else None
    if not isinstance(value, kind):
        raise _Damage(f"it has no usable {key!r}")
    return value


def _numbers(values: object, count: int, what: str) -> list[float]:
    """QGroundControl writes null for a value that is not set, which the autopilot stores as 0."""
    if isinstance(values, list) and len(values) == count:
        numbers = [0 if value is None else value for value in values]
        if all(type(n) in (int, float) and abs(n) < _LARGEST_FLOAT32 for n in numbers):
            return [float(number) for number in numbers]
    raise _Damage(f"{what} should be {count} numbers")


def _item(path: Path, number: int, entry: object) -> MissionItem:
    if _part(entry, "type", str) != "SimpleItem":
        raise InputError(
            f"item {number} of {path} is a pattern, such as a survey, which the safety check "
            "cannot judge; take it out"
        )
    command, frame = _part(entry, "command", int), _part(entry, "frame", int)
    p1, p2, p3, p4, lat, lon, alt_m = _numbers(
        _part(entry, "params", list), 7, f"the parameters of item {number}"
    )
    return MissionItem(command, frame, (p1, p2, p3, p4), to_e7(lat), to_e7(lon), alt_m)


def _position(values: object) -> LatLon:
    lat, lon = _numbers(values, 2, "a point of the fence")
    if abs(lat) > 90 or abs(lon) > 180:
        raise _Damage(f"{lat:g},{lon:g} in the fence is not a position")
    return round(lat, 7), round(lon, 7)


def _polygon(shape: object) -> tuple[Ring | Circle, bool]:
    ring = tuple(_position(corner) for corner in _part(shape, "polygon", list))
    if len(ring) < _LEAST_CORNERS:
        raise _Damage("a polygon of the fence has under three corners")
    return ring, _part(shape, "inclusion", bool)


def _circle(shape: object) -> tuple[Ring | Circle, bool]:
    circle = _part(shape, "circle", dict)
    (radius_m,) = _numbers([circle.get("radius")], 1, "a radius in the fence")
    if radius_m <= 0:
        raise _Damage("a circle of the fence has no radius")
    return Circle(*_position(circle.get("center")), radius_m), _part(shape, "inclusion", bool)
