"""One cell of a table: empty, a number, an angle or a whole position."""

from __future__ import annotations

import json
import math
import re
import struct
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from mbsplan.errors import InputError
from mbsplan.inputs.formats.features import Feature, outline_of
from mbsplan.inputs.formats.geojson_reader import add_geometry, load_json
from mbsplan.inputs.parsing.angles import Angle, normalised, parse_angle
from mbsplan.inputs.parsing.position_text import Pair, parse_pair
from mbsplan.inputs.parsing.text import quoted
from mbsplan.inputs.parsing.utm import UtmZone, match_zone

_MISSING = frozenset(
    ("", "-", "--", "–", "—", ".", "?", "\\n", "na", "n/a", "n.a.", "#n/a", "<na>", "#nv", "null")
) | {"(null)", "<null>", "none", "nil", "point empty", "[]", "{}", "()", ",", "(,)", "(, )"}
_PLAIN = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?\d{1,3}([ ,.'])(?:\d{2,3}\1)*\d{3}(?:(?!\1)[.,]\d+)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SHAPE = re.compile(
    r"""(?i)(?:SRID=\d+;\s*)?(?:\{.*?["'])?(?:multi)?(linestring|polygon|geometrycollection)\b"""
)
_WKB_POINT = re.compile(r"(?i)(?:\\x|0x)?(0101000[0][02468ace]0[0-9a-f]{32,72})")


class NotAPoint(InputError):
    """A cell that holds a shape of another kind, whose name is the message."""


def as_text(value: object) -> str:
    """A typed value from a sheet, a JSON record or a data frame, as a cell."""
    if isinstance(value, str):
        return value
    if value is None:
        return ""
    if isinstance(value, float):
        text = "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
        return f"{text}0" if _EITHER.fullmatch(text) else text  # No one takes 1.2340 for 1234.
    if isinstance(value, Mapping):
        return json.dumps(value, default=str)
    return str(value)


def bare(cell: str) -> str:
    """Without the wrapping that makes a spreadsheet keep a number as text."""
    cell = cell.strip()
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1].strip()
    return cell.strip("'").strip() if cell[:1] == "'" and "°" not in cell else cell


def is_missing(cell: str) -> bool:
    return bare(cell).lower() in _MISSING


def is_number(cell: str) -> bool:
    return len(cell) < 100 and bool(_PLAIN.fullmatch(bare(cell)))


def decimals(cell: str) -> int:
    """How many decimal places a plain number has; 0 for anything else."""
    places = re.search(r"[.,](\d+)", cell) if is_number(cell) else None
    return len(places[1]) if places else 0


def is_ambiguous(cell: str) -> bool:
    """Whether the one mark in a number may be decimal or may part thousands."""
    return bool(_EITHER.fullmatch(bare(cell)))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of some numbers, if any of them shows it."""
    for cell in map(bare, cells):
        marks = re.findall("[.,]", cell)
        if marks and not is_ambiguous(cell) and (is_number(cell) or _GROUPED.fullmatch(cell)):
            repeated = len(marks) > 1 and marks[-1] == marks[0]
            return str({".": ",", ",": "."}[marks[0]] if repeated else marks[-1])
    return None


def number(cell: str, mark: str = ".") -> float:
    """A number that may have its thousands parted. ``mark`` settles 1,234 and 1.234."""
    text = normalised(bare(cell)[:100])
    grouped = _GROUPED.fullmatch(text)
    if grouped and not (grouped[1] == mark and is_ambiguous(text)) and text.lstrip("+-")[0] != "0":
        text = text.replace(grouped[1], "")
    if not _PLAIN.fullmatch(text) or not math.isfinite(value := float(text.replace(",", "."))):
        raise InputError(f"{quoted(cell)} is not a number")
    return value


def length(cell: str, mark: str = ".") -> float:
    """An easting or a northing."""
    return number(re.sub(r"(?<=\d) ?(m ?[EN]?|[EN])$", "", bare(cell)), mark)


def zone_and_rest(cell: str) -> tuple[UtmZone | None, str]:
    """An easting's UTM zone, where a GPS writes it in front: ``18Q 0792545``."""
    front = re.match(r"\s*(\d\d? ?[C-X]) (?=\d{6})", cell)
    zone = match_zone(front[1]) if front else None
    return zone, cell[front.end() :] if front and zone else cell


def angle(cell: str, o_means: str | None = None) -> Angle:
    text = bare(cell)
    if is_number(text):
        return Angle(float(text.replace(",", ".")))
    return parse_angle(text, o_means)


def polygons(cell: str) -> tuple[Any, int | None]:
    """The shapely geometry of a cell that holds a polygon in WKT or GeoJSON, and its SRID."""
    import shapely

    text = bare(cell)
    if srid := re.match(r"(?i)SRID=(\d{1,9});\s*", text):
        text = text[srid.end() :]
    feature = Feature(0)
    if text.startswith("{"):
        add_geometry(feature, load_json(text))
    elif "collection" not in text.lower():
        with warnings.catch_warnings(), suppress(shapely.errors.ShapelyError, ValueError):
            warnings.simplefilter("ignore")
            shape = shapely.from_wkt(text, on_invalid="fix")
            add_geometry(feature, shape.__geo_interface__ if shape else None)
    if not feature.areas:
        raise InputError(f"the polygon {quoted(cell)} is empty, damaged or cut short")
    return outline_of(feature.areas), int(srid[1]) if srid else None


def position(cell: str, o_means: str | None = None) -> Pair:
    """Both coordinates in one cell."""
    text = bare(cell)
    if shape := _SHAPE.match(text[:200]):
        raise NotAPoint({"linestring": "line"}.get(shape[1].lower(), shape[1].lower()))
    if packed := _WKB_POINT.fullmatch(text):  # As PostGIS exports a point.
        data = bytes.fromhex(packed[1][: len(packed[1]) // 2 * 2])
        has_srid = bool(data[4] & 0x20)
        if len(data) >= 21 + 4 * has_srid:
            x, y = struct.unpack_from("<2d", data, 5 + 4 * has_srid)
            return Pair(y, x, None, True, int.from_bytes(data[5:9], "little") if has_srid else None)
    if "\n" in text and text.endswith(")"):  # Portals put an address above the position.
        text = text.rpartition("\n")[2]
    return parse_pair(text, o_means)
