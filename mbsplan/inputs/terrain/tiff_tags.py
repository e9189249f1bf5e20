"""The units that a TIFF states, read from its tags.

GDAL reports one unit, and where there is a vertical CRS it passes over VerticalUnitsGeoKey.
"""

from __future__ import annotations

import re
import struct
from typing import IO

from mbsplan.inputs.terrain.height_units import Declared

_GEO_KEYS_TAG, _GDAL_METADATA_TAG = 34735, 42112
_VERTICAL_UNITS_KEY = 4099
_EPSG_UNITS = {9001: "metre", 9002: "foot", 9003: "US survey foot", 9036: "km", 9096: "yard"}
_EPSG_UNITS |= {1025: "mm", 1033: "cm", 9005: "foot", 9041: "foot", 9095: "foot"}
_MOST_TAG_BYTES = 1_000_000


def declared_units(stream: IO[bytes]) -> list[Declared]:
    order, tags = _tags(stream, {_GEO_KEYS_TAG: 2, _GDAL_METADATA_TAG: 1})
    units = []
    band = re.search(rb'role="unittype"\s*>([^<]{0,200})<', tags.get(_GDAL_METADATA_TAG, b""))
    if band:
        units.append(Declared(band[1].decode("utf-8", "replace"), "the band's unit"))
    keys = tags.get(_GEO_KEYS_TAG, b"")
    for key, place, _, code in struct.iter_unpack(f"{order}4H", keys[8 : len(keys) // 8 * 8]):
        if key == _VERTICAL_UNITS_KEY and place == 0 and 0 < code < 32767:
            units.append(Declared(_EPSG_UNITS.get(code, f"EPSG:{code}"), "VerticalUnitsGeoKey"))
    return units


def _tags(stream: IO[bytes], item_bytes: dict[int, int]) -> tuple[str, dict[int, bytes]]:
    """The byte order, and the content of the wanted tags of the first image."""
    head = stream.read(16)
    order, is_big = "<" if head[:2] == b"II" else ">", b"+" in head[2:4]
    word, counter = ("Q", "Q") if is_big else ("I", "H")
    size = struct.calcsize(order + word)
    stream.seek(struct.unpack_from(order + word, head, size)[0])
    (count,) = struct.unpack(order + counter, stream.read(struct.calcsize(order + counter)))
    entry = struct.Struct(f"{order}HH{word}{word}")
    found = {}
    for tag, _, items, offset in entry.iter_unpack(stream.read(min(count, 4096) * entry.size)):
        if (length := items * item_bytes.get(tag, 0)) > size:  # Shorter ones hold no unit.
            stream.seek(offset)
            found[tag] = stream.read(min(length, _MOST_TAG_BYTES))
    return order, found
