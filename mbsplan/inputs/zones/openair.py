"""OpenAir, the text format of gliding airspace: a record to a line, radii in nautical miles."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import shapely
from pyproj import Proj

from mbsplan.errors import InputError
from mbsplan.geo.position import Floor
from mbsplan.inputs.formats.features import Feature, Point
from mbsplan.inputs.parsing import size_limits
from mbsplan.inputs.parsing.text import quoted
from mbsplan.inputs.zones.arcs import GEOD, LARGEST_RADIUS_M, arc
from mbsplan.inputs.zones.volume import (
    Disk,
    Drawing,
    Volume,
    as_points,
    check_corners,
    check_zone_count,
)
from mbsplan.inputs.zones.zone_fields import agreed_floor, last_day, parse_height

_NAUTICAL_MILE_M = 1852.0
_ANGLE = r"(\d{1,3}(?:[.,]\d+)?)(?::(\d{1,2}(?:[.,]\d+)?))?(?::(\d{1,3}(?:[.,]\d*)?))?"
_POSITION = rf"{_ANGLE}([NS])[,;:]?{_ANGLE}([EW])"
_ONE_POSITION = re.compile(_POSITION, re.ASCII)
_TWO_POSITIONS = re.compile(rf"({_POSITION})[,;]?(.*)", re.ASCII)
_SIXTIETHS = r":([0-5]\d(?:\.\d+)?)"
_USUAL_POINT = re.compile(
    rf"DP ([0-8]?\d){_SIXTIETHS}(?:{_SIXTIETHS})? ?([NS]) "
    rf"(1[0-7]\d|0?\d?\d){_SIXTIETHS}(?:{_SIXTIETHS})? ?([EW])",
    re.ASCII,
)
_RECORD = re.compile(r"([A-Za-z]{1,2})(?:\s+|$|(?=[\d+-]))(.*)")
_DESCRIPTIVE = {"AT", "AF", "AG", "AI", "AR", "AS", "AX", "SP", "SB"}
"""Labels, frequencies and colours."""
_NO_RESTRICTION = {"FIR", "UIR", "FIS", "ACCSEC"}
"""Types that only say who gives information there."""
_CABLE_WIDTH_M = 2.0
"""Alpine files draw a cable as two points. Nothing should pass over or under it."""
_ARC_MISMATCH = 0.25
"""By this share, and 100 m of rounding, the two ends of an arc may differ in radius."""


def is_openair(text: str) -> bool:
    head = text[:1_000_000]
    return all(
        re.search(rf"(?im)^[ \t]{{0,80}}{record}", head)
        for record in (r"A[CN][ \t]", r"D[PABCY][ \t]{0,80}\d")
    )


@dataclass
class _Airspace:
    line: int
    facts: dict[str, list[str]] = field(default_factory=dict)
    """The values of its A records."""
    ring: list[Point] = field(default_factory=list)
    airway: list[Point] = field(default_factory=list)
    disks: list[Disk] = field(default_factory=list)
    centre: tuple[float, float] | None = None
    clockwise: bool = True
    width_m: float = 0.0
    fault: str = ""
    is_map_detail: bool = False
    """Begun by TO or TC: a lake or a road."""

    @property
    def is_drawn(self) -> bool:
        return bool(self.ring or self.airway or self.disks)


def openair_zones(text: str) -> Drawing:
    return Drawing([_volume(space) for space in _airspaces(text) if not space.is_map_detail])


def _airspaces(text: str) -> Iterator[_Airspace]:
    space: _Airspace | None = None
    count = corners = 0
    check_corners(text.count("\nDP"), size_limits.MAX_ZONE_FILE_CORNERS)
    for number, raw in enumerate(text.split("\n"), 1):
        if not (line := raw.strip()) or line[0] in "*#":
            continue
        if space is not None and line.startswith("DP ") and (point := _usual_position(line)):
            space.ring.append(point)
            continue
        match = _RECORD.fullmatch(line[:1000])
        record, value = (match[1].upper(), match[2]) if match else ("", line)
        if _begins_another(record, space):
            if space is not None:
                yield space
                corners += len(space.ring)
            check_zone_count(count := count + 1)
            space = _Airspace(number, is_map_detail=record[0] == "T")
        if space is None:
            if record in ("DP", "DA", "DB", "DC", "DY"):
                raise InputError(f"line {number} comes before any AC line; add one")
            continue
        try:
            _apply(space, record, value)
        except InputError as error:
            space.fault = space.fault or f"line {number}, {quoted(line)}, {error}"
        check_corners(corners + len(space.ring), size_limits.MAX_ZONE_FILE_CORNERS)
    if space is not None:
        yield space


def _begins_another(record: str, space: _Airspace | None) -> bool:
    if record not in ("AC", "AN", "TO", "TC"):
        return False
    if space is None or space.is_map_detail or record[0] == "T":
        return True
    # Some files leave out AC where the class stays the same, and some put AN first.
    return record in space.facts or (record == "AC" and space.is_drawn)


def _apply(space: _Airspace, record: str, value: str) -> None:
    if record in _DESCRIPTIVE or record in ("TO", "TC"):
        return
    if record in ("AC", "AN", "AY", "AL", "AH", "AA"):
        text = value if record == "AN" else re.split(r"[*;]", value)[0]
        space.facts.setdefault(record, []).append(text.strip())
        return
    value = value.partition("*")[0].upper().replace("−", "-")
    plain = "".join(value.split())
    if record == "DP":
        space.ring.append(_position(plain))
    elif record == "DY":
        space.airway.append(_position(plain))
    elif record == "V":
        _assign(space, *plain.partition("=")[::2])
    elif record not in ("DA", "DB", "DC"):
        raise InputError("is no OpenAir record")
    elif space.centre is None:
        raise InputError("has no centre (V X=) before it")
    elif record == "DC":
        space.disks.append(Disk(*space.centre, _miles_m(plain)))
    else:
        radii_m, start, end = (
            _arc_by_angles(value) if record == "DA" else _arc_by_ends(space, plain)
        )
        turn = (end - start if space.clockwise else start - end) % 360 or 360
        space.ring += arc(space.centre, radii_m, start, turn if space.clockwise else -turn)


def _assign(space: _Airspace, name: str, value: str) -> None:
    if name == "X":
        space.centre = _position(value)[:2]
    elif name == "D" and value in ("+", "-"):
        space.clockwise = value == "+"
    elif name == "W":
        space.width_m = _miles_m(value)
    elif name not in ("Z", "T"):
        raise InputError("sets no known variable")


def _usual_position(line: str) -> Point | None:
    """Nearly all of a file is DP lines in the form of the standard, which this reads fast."""
    if not (match := _USUAL_POINT.fullmatch(line)):
        return None
    a, b, c, north, d, e, f, east = match.groups("0")
    lat, lon = int(a) + float(b) / 60 + float(c) / 3600, int(d) + float(e) / 60 + float(f) / 3600
    return lon if east == "E" else -lon, lat if north == "N" else -lat, None


def _position(plain: str) -> Point:
    if not (match := _ONE_POSITION.fullmatch(plain)):
        raise InputError("is not a position such as 45:40:30 N 014:18:20 E")
    values = []
    for (*parts, side), most in (match.groups()[:4], 90), (match.groups()[4:], 180):
        whole, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
        degrees = whole + minutes / 60 + seconds / 3600
        if max(minutes, seconds) > 60 or degrees > most:
            raise InputError("has degrees, minutes or seconds out of range")
        values.append(-degrees if side in "SW" else degrees)
    return values[1], values[0], None


def _number(text: str) -> float:
    if not re.fullmatch(r"[-+]?(\d{1,6}([.,]\d*)?|\.\d+)", text, re.ASCII):
        raise InputError(f"has {quoted(text)} where a number belongs")
    return float(text.replace(",", "."))


def _miles_m(text: str) -> float:
    size_m = _number(text.removesuffix("NM")) * _NAUTICAL_MILE_M
    if not 0 < size_m <= LARGEST_RADIUS_M:
        raise InputError("has a size out of range")
    return size_m


def _arc_by_angles(value: str) -> tuple[tuple[float, float], float, float]:
    if len(words := re.findall(r"[^,;\s]+", value)) != 3:
        raise InputError("needs a radius and two bearings")
    return (_miles_m(words[0]),) * 2, _number(words[1]), _number(words[2])


def _arc_by_ends(space: _Airspace, plain: str) -> tuple[tuple[float, float], float, float]:
    if not (match := _TWO_POSITIONS.fullmatch(plain)) or space.centre is None:
        raise InputError("needs two positions")
    ends = _position(match[1]), _position(match.groups()[-1])
    (start, _, first_m), (end, _, last_m) = (GEOD.inv(*space.centre, x, y) for x, y, _ in ends)
    if abs(first_m - last_m) > 100 + _ARC_MISMATCH * max(first_m, last_m) or not first_m:
        raise InputError(f"has ends {first_m:,.0f} m and {last_m:,.0f} m from its centre")
    return (first_m, last_m), start, end


def _volume(space: _Airspace) -> Volume:
    facts, shape = space.facts, Feature(space.line, fault=space.fault)
    is_cable = len(set(space.ring)) == 2
    if space.ring:
        shape.areas = ([_airway(space.ring, _CABLE_WIDTH_M) if is_cable else space.ring],)
    if space.airway and space.width_m:
        shape.areas += ([_airway(space.airway, space.width_m)],)
    elif space.airway:
        shape.lines, shape.fault = (space.airway,), space.fault or "its airway has no width (V W=)"
    # A bare number is above sea level by custom.
    floors = [parse_height(text, "sea") or Floor(0.0, "ground") for text in facts.get("AL", [])]
    top = parse_height(facts.get("AH", [""])[0], "sea")
    kinds = {kind.upper() for kind in facts.get("AY") or facts.get("AC", [""])}
    return Volume(
        facts.get("AN", [""])[0],
        f"line {space.line}",
        shape,
        space.disks,
        floor=None if is_cable else agreed_floor(floors, top),
        restricts=not kinds <= _NO_RESTRICTION,
        ends=last_day(period.partition("/")[2] for period in facts.get("AA", [])),
    )


def _airway(path: list[Point], width_m: float) -> list[Point]:
    plane = Proj(f"+proj=aeqd +ellps=WGS84 +lon_0={path[0][0]:.9f} +lat_0={path[0][1]:.9f}")
    flat = np.column_stack(plane(*np.array([point[:2] for point in [path[0], *path]]).T))
    strip = shapely.LineString(flat).buffer(width_m / 2, cap_style="square", join_style="mitre")
    edge = shapely.get_coordinates(shapely.get_exterior_ring(strip.segmentize(5000)))
    if not len(edge):
        return [(math.nan, math.nan, None)]
    return as_points(np.column_stack(plane(edge[:, 0], edge[:, 1], inverse=True)).tolist())
