"""The fences of ground stations: Mission Planner's .poly, .fen and .waypoints, and QGC's .plan."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from mbsplan.errors import InputError
from mbsplan.inputs.formats.features import Feature, Point
from mbsplan.inputs.parsing import size_limits
from mbsplan.inputs.parsing.text import quoted
from mbsplan.inputs.zones.volume import (
    Disk,
    Drawing,
    Volume,
    check_corners,
    check_zone_count,
    number,
)

# MAV_CMD values, and for the fences whether each is an inclusion.
_HOME, _RETURN_POINT = 16, 5000
_POLYGONS = {5001: True, 5002: False}
_CIRCLES = {5003: True, 5004: False}

_DECIMAL = r"[-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_CORNER = re.compile(rf"({_DECIMAL})(?:\s*[,;]\s*|\s+)({_DECIMAL})[,;]*", re.ASCII)


def _lines(text: str) -> Iterator[tuple[int, str]]:
    check_corners(text.count("\n"), size_limits.MAX_ZONE_CORNERS)
    for count, raw in enumerate(text.split("\n"), 1):
        if (line := raw.replace("−", "-").strip()).strip(",;") and line[0] != "#":
            yield count, line


def _point(lat: float, lon: float, where: str) -> Point:
    if not (abs(lat) <= 90 and abs(lon) <= 180):
        raise InputError(f"{where} is not a latitude and a longitude; save the fence again")
    return lon, lat, None


def _polygon(count: int, where: str, ring: list[Point], inclusion: bool) -> Volume:
    check_zone_count(count)
    return Volume("", where, Feature(count, areas=([ring],)), inclusion=inclusion)


def _circle(count: int, where: str, centre: Point, radius_m: float, inclusion: bool) -> Volume:
    check_zone_count(count)
    return Volume("", where, Feature(count), [Disk(*centre[:2], radius_m)], inclusion=inclusion)


def is_corner_list(text: str, name: str) -> bool:
    return bool(
        re.search(r"(?i)\.(poly|fen)$", name) or re.match(r"(?i)\s*#\s*saved by", text[:1000])
    )


def corner_list_zones(text: str, name: str) -> Drawing:
    """A .poly is an area to keep out of. A .fen is a return point, then a fence to stay inside."""
    if re.search(r"(?m)^END[ \t]*$", text):
        raise InputError("this is an OpenStreetMap .poly, not Mission Planner's; export GeoJSON")
    ring = []
    for count, line in _lines(text):
        if len(line) > 200 or not (match := _CORNER.fullmatch(line)):
            raise InputError(f"line {count}: {quoted(line)} is not a latitude and a longitude")
        lat, lon = (float(part.replace(",", ".")) for part in match.groups())
        ring.append(_point(lat, lon, f"line {count}"))
    has_return_point = len(ring) > 4 and ring[0] != ring[1] == ring[-1]
    is_fence = name.lower().endswith(".fen") or has_return_point
    if is_fence and not has_return_point and ring[:1] != ring[-1:]:
        raise InputError("the fence does not end on its first corner; save it again")
    return Drawing([_polygon(1, "polygon", ring[has_return_point:], is_fence)] if ring else [])


def is_item_list(text: str) -> bool:
    return bool(re.match(r"(?i)(\s|#[^\n]*+)*+\"?QGC\s+WPL", text[:10_000]))


def item_list_zones(text: str) -> Drawing:
    """MAVLink fence items as rows. Each corner of a polygon gives the number of its corners."""
    volumes: list[Volume] = []
    ring: list[Point] = []
    kind, first = (0.0, 0.0), 0
    for index, (count, line) in enumerate(list(_lines(text))[1:]):
        command, size, lat, lon = _row(count, line)
        if ring and (command, size) != kind:
            raise _unfinished(first, len(ring), kind[1])
        if command == _RETURN_POINT or (command in (_HOME, 0) and index == 0):
            continue
        if command not in _POLYGONS.keys() | _CIRCLES.keys():
            raise InputError(
                f"line {count} has command {command:g}, so this is a mission, not a fence; in "
                "Mission Planner, choose FENCE before saving"
            )
        point = _point(lat, lon, f"line {count}")
        if command in _CIRCLES:
            inclusion = _CIRCLES[int(command)]
            volumes.append(_circle(len(volumes) + 1, f"line {count}", point, size, inclusion))
            continue
        kind, first = (command, size), first if ring else count
        ring.append(point)
        if len(ring) == size:
            inclusion = _POLYGONS[int(command)]
            volumes.append(_polygon(len(volumes) + 1, f"line {first}", ring, inclusion))
            ring = []
    if ring:
        raise _unfinished(first, len(ring), kind[1])
    return Drawing(volumes)


def _row(count: int, line: str) -> tuple[float, float, float, float]:
    """The command, its first parameter, the latitude and the longitude."""
    words = line.replace(";", " ").split()
    if len(words) < 10 or words[0].endswith(","):
        words = line.split(",")
    values = [number(word.strip('" ').replace(",", ".")) for word in words[:13] if word.strip()]
    if len(values) not in (11, 12) or not all(math.isfinite(values[k]) for k in (3, 4, 8, 9)):
        raise InputError(f"line {count}: {quoted(line)} is not a row of 12 numbers; save it again")
    return values[3], values[4], values[8], values[9]


def _unfinished(line: int, found: int, wanted: float) -> InputError:
    return InputError(
        f"the polygon from line {line} has {found} corners and says {wanted:g}; save it again"
    )


def is_plan(value: Any) -> bool:
    return isinstance(value, Mapping) and (
        "geoFence" in value or value.get("fileType") in ("Plan", "GeoFence")
    )


def plan_zones(plan: Mapping[str, Any]) -> Drawing:
    """The plan's ``geoFence``. Its mission and rally points are passed over."""
    volumes: list[Volume] = []
    where = "geoFence"
    try:
        fence = plan.get("geoFence", plan)
        polygons = list(fence.get("polygons") or [])
        if fence.get("polygon"):  # Version 1 has one polygon, to stay inside.
            polygons.append({"polygon": fence["polygon"], "inclusion": True})
        for k, item in enumerate(polygons, 1):
            where = f"polygon {k}"
            ring = [_lat_lon(corner, f"a corner of {where}") for corner in item["polygon"]]
            volumes.append(_polygon(len(volumes) + 1, where, ring, _inclusion(item)))
        for k, item in enumerate(fence.get("circles") or [], 1):
            where, radius_m = f"circle {k}", number(item["circle"]["radius"])
            centre = _lat_lon(item["circle"]["center"], f"the centre of {where}")
            volumes.append(_circle(len(volumes) + 1, where, centre, radius_m, _inclusion(item)))
    except (AttributeError, LookupError, TypeError):
        raise InputError(f"its {where} is not as QGroundControl writes it; save it again") from None
    if not volumes:
        raise InputError("this plan has no fence; draw one in QGroundControl, under Fence")
    return Drawing(volumes)


def _lat_lon(pair: Any, where: str) -> Point:
    if not isinstance(pair, list):
        raise TypeError
    return _point(number(pair[0]), number(pair[1]), where)


def _inclusion(item: Mapping[str, Any]) -> bool:
    if not isinstance(inclusion := item["inclusion"], bool):
        raise TypeError
    return inclusion
