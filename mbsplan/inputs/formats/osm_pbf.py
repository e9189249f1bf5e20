"""OpenStreetMap's binary format, through GDAL, which sees only a private copy."""

from __future__ import annotations

import json
import math
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mbsplan.errors import InputError, import_extra
from mbsplan.inputs.formats.features import Layer, check_count
from mbsplan.inputs.formats.osm_elements import PLACE_KEYS, Element, meaningful, osm_layer
from mbsplan.inputs.parsing import size_limits
from mbsplan.inputs.parsing.read_result import Request
from mbsplan.inputs.parsing.source import damaged

_AREA_KEYS = PLACE_KEYS | {"boundary", "place", "landuse", "leisure", "natural", "man_made"}
_LAYERS = ("points", "lines", "multipolygons", "multilinestrings", "other_relations")
_RAW_SIZE, _DATA_SIZE = 2, 3  # Field numbers, in a Blob and in a BlobHeader.


def pbf_layer(data: bytes, request: Request) -> Layer:
    pyogrio = import_extra("pyogrio", "gis", "reading OpenStreetMap PBF")
    with (
        tempfile.TemporaryDirectory(prefix="mbsplan-", ignore_cleanup_errors=True) as folder,
        warnings.catch_warnings(),
        damaged("PBF file"),
        _scratch_in(pyogrio, folder),
    ):
        warnings.simplefilter("ignore")
        _check_blocks(memoryview(data))
        path, settings = Path(folder) / "data.osm.pbf", Path(folder) / "osmconf.ini"
        path.write_bytes(data)
        settings.write_text(_settings(request), encoding="utf-8")

        def read(layer: str, **options: Any) -> tuple[Any, dict[str, Any]]:
            meta, _, shapes, columns = pyogrio.raw.read(
                path, layer=layer, CONFIG_FILE=str(settings), TAGS_FORMAT="JSON", **options
            )
            return shapes, dict(zip(meta["fields"], columns, strict=True))

        roads, _ = read("lines", where="all_tags LIKE '%\"highway\"%'", max_features=1)
        within = {"bbox": _box(request.boundary), "max_features": size_limits.MAX_TERMINALS + 1}
        tables = [read(layer, **within) for layer in ("points", "multipolygons")]
        check_count(sum(len(shapes) for shapes, _ in tables), "elements")
        elements = (element for table in tables for element in _elements(*table))
        return osm_layer(elements, "OpenStreetMap PBF", request, has_roads=len(roads) > 0)


@contextmanager
def _scratch_in(pyogrio: Any, folder: str) -> Iterator[None]:
    """GDAL's index of nodes would otherwise take 200 MB, and then spill into the user's folder."""
    options = {"CPL_TMPDIR": folder, "OSM_MAX_TMPFILE_SIZE": 4}
    before = {name: pyogrio.get_gdal_config_option(name) for name in options}
    pyogrio.set_gdal_config_options(options)
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options(before)


def _settings(request: Request) -> str:
    """GDAL's configuration: every tag in one field, and which closed ways are areas."""
    asked = (part.partition("=")[0].strip() for part in (request.layer or "").split(","))
    keys = _AREA_KEYS | {key for key in asked if key.replace(":", "_").isidentifier()}
    layers = "".join(f"[{name}]\nosm_id=yes\nall_tags=yes\n" for name in _LAYERS)
    return f"closed_ways_are_polygons={','.join(sorted(keys))}\n{layers}"


def _box(boundary: Any) -> tuple[float, ...] | None:
    if boundary is None or max(map(abs, boundary.bounds)) > 180:
        return None
    return tuple(boundary.bounds)


def _elements(shapes: Any, fields: dict[str, Any]) -> Iterator[Element]:
    import shapely

    shapes, ways = shapely.from_wkb(shapes, on_invalid="fix"), fields.get("osm_way_id")
    bounds = shapely.bounds(shapes).reshape(-1, 4)
    middles = ((bounds[:, :2] + bounds[:, 2:]) / 2).tolist()
    encloses = shapely.area(shapes) > 0  # Not so where the extract's edge left too few corners.
    for k, text in enumerate(fields["all_tags"]):
        if not (tags := meaningful(json.loads(text or "{}", strict=False))):
            continue
        kind, key = "node" if ways is None else "relation", fields["osm_id"][k]
        if ways is not None and ways[k]:
            kind, key = "way", ways[k]
        x, y = middles[k]
        outline = shapes[k] if encloses[k] else None
        yield Element(kind, key, tags, (x, y, None) if math.isfinite(x) else None, outline)


def _check_blocks(data: memoryview) -> None:
    """Refuse a file that is cut short, of which GDAL reads a part, or that unpacks too large."""
    at = unpacked = 0
    while at < len(data):
        start = at + 4 + int.from_bytes(data[at : at + 4], "big")
        size = _number(data[at + 4 : start], _DATA_SIZE) if start < len(data) else None
        if not size or (at := start + size) > len(data):
            raise InputError("the PBF file is damaged or cut short; download it again")
        unpacked += _number(data[start:at], _RAW_SIZE) or size
        if unpacked > size_limits.MAX_UNPACKED_BYTES:
            most = size_limits.MAX_UNPACKED_BYTES / 1e6
            raise InputError(f"unpacks to more than the limit of {most:,g} MB; export a part of it")


def _number(message: memoryview, wanted: int) -> int | None:
    """A whole-number field among the first few of a Protocol Buffers message."""
    at = 0
    for _ in range(4):
        if at >= len(message):
            break
        key, at = _varint(message, at)
        value, at = _varint(message, at)
        if key == wanted << 3:
            return value
        at += value if key & 7 == 2 else 0  # Type 2 is a length, and then as many bytes.
    return None


def _varint(message: memoryview, at: int) -> tuple[int, int]:
    value = 0
    for count, byte in enumerate(message[at : at + 10]):
        value |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return value, at + count + 1
    raise InputError("the PBF file is damaged or cut short; download it again")
