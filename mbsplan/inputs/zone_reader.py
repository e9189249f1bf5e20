"""No-fly zones and fences, from the formats of authorities, GIS and ground stations.

Whatever is unclear is forbidden or refused: a zone that goes missing is flown through.
"""

from __future__ import annotations

import gc
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mbsplan.errors import InputError
from mbsplan.geo.position import Zone, ZoneExtract
from mbsplan.inputs.formats.detect import decoded
from mbsplan.inputs.formats.geojson_reader import load_json, looks_like_json
from mbsplan.inputs.formats.xml_reader import root_name
from mbsplan.inputs.parsing import size_limits
from mbsplan.inputs.parsing.crs import is_wgs84, parse_crs, transformer
from mbsplan.inputs.parsing.read_result import without_flags
from mbsplan.inputs.parsing.source import Source, about, open_sources
from mbsplan.inputs.parsing.text import quoted
from mbsplan.inputs.zones import fence_files
from mbsplan.inputs.zones.footprints import footprints, spans
from mbsplan.inputs.zones.kml_boxes import kml_zones
from mbsplan.inputs.zones.map_zones import json_zones, layer_zones
from mbsplan.inputs.zones.openair import is_openair, openair_zones
from mbsplan.inputs.zones.vicinity import Vicinity, is_worldwide
from mbsplan.inputs.zones.volume import Drawing, Volume, check_corners, check_zone_count

FORMATS = "ED-269, ED-318, GeoJSON, OpenAir, KML, Shapefile, GeoPackage or a ground station's fence"

_SMALL_FILE_ZONES, _SMALL_FILE_CORNERS = 50, 10_000
"""Up to both, a file is kept whole, so that a replan has its zones wherever it moves."""
_LONGEST_NAME = 200
_MOST_NAMESAKES = 100
"""Areas of one name that a point is compared with. It bounds the time."""


def read_zones(path: str | os.PathLike[str]) -> tuple[Zone, ...]:
    """Every area of the file, as polygons that do not cross themselves. They may overlap."""
    return read_zones_near(path, None)[0]


def read_zones_near(
    path: str | os.PathLike[str], extract: ZoneExtract | None
) -> tuple[tuple[Zone, ...], bool]:
    """The zones, and whether the file was large, so that it was cut to ``extract``."""
    with about(path), _collector_paused():
        drawings = _drawings(path)
        volumes = [volume for drawing in drawings for volume in drawing.volumes]
        if not volumes:
            raise InputError("there is no polygon in it; draw each no-fly zone as an area")
        check_zone_count(len(volumes))
        corners = sum(volume.corner_count for volume in volumes)
        check_corners(corners, size_limits.MAX_ZONE_FILE_CORNERS)
        is_small = len(volumes) <= _SMALL_FILE_ZONES and corners <= _SMALL_FILE_CORNERS
        if is_small and not any(map(is_worldwide, volumes)):
            extract = None
        zones: list[Zone] = []
        corners = 0
        for drawing in drawings:
            change = None if is_wgs84(drawing.crs) else transformer(parse_crs(drawing.crs or ""))
            kept = list(_near(drawing.volumes, extract, change))
            check_corners(corners + sum(volume.corner_count for volume in kept))
            for volume in _without_labels(kept):
                zones += (new := _zones(volume, Path(path).stem, change))
                corners += sum(len(ring) for zone in new for ring in (zone.shell, *zone.holes))
                check_corners(corners)
        return tuple(zones), extract is not None


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Millions of corners form no cycles, and searching them for some doubles the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _drawings(path: str | os.PathLike[str]) -> list[Drawing]:
    sources, drawings = open_sources(path), []
    for source in sources:
        if source.kind in ("shapefile", "geopackage"):
            from mbsplan.inputs.formats.gdal_reader import gis_layers

            drawings += [layer_zones(layer) for layer in gis_layers(source, None) if layer.spatial]
        elif source.kind == "text" and (drawing := _text_drawing(source, sources)):
            drawings.append(drawing)
        elif len(sources) == 1 or not source.name.lower().endswith(".txt"):  # Else a read-me.
            raise InputError(f"{source.name} holds no shapes; give zones as {FORMATS}")
    if any(drawing.crs is None for drawing in drawings):
        raise InputError(
            "the file does not state its CRS; export it again with one, or add its .prj"
        )
    return drawings


def _text_drawing(source: Source, sources: Sequence[Source]) -> Drawing | None:
    try:
        text = decoded(source, None)[0]
    except InputError as error:
        raise InputError(without_flags(str(error), "save it again as UTF-8")) from None
    if looks_like_json(text):
        check_zone_count(text.count('"coordinates"'))
        value = load_json(text)
        return fence_files.plan_zones(value) if fence_files.is_plan(value) else json_zones(value)
    if root := root_name(text):
        if root not in ("kml", "document", "folder", "placemark"):
            raise InputError(f"this XML (<{root}>) is not KML; give zones as {FORMATS}")
        check_zone_count(text.count("<Placemark"))
        return kml_zones(text, frozenset(other.name for other in sources))
    if fence_files.is_item_list(text):
        return fence_files.item_list_zones(text)
    if is_openair(text):
        return openair_zones(text)
    if fence_files.is_corner_list(text, source.name):
        return fence_files.corner_list_zones(text, source.name)
    return None


def _near(volumes: list[Volume], extract: ZoneExtract | None, change: Any) -> Iterator[Volume]:
    if extract is None:
        yield from volumes
        return
    vicinity = Vicinity(extract, change)
    for volume in filter(vicinity.holds, volumes):
        trimmed = vicinity.trimmed(volume)
        if trimmed is volume or trimmed.shape.areas or trimmed.disks:
            yield trimmed


def _without_labels(volumes: list[Volume]) -> Iterator[Volume]:
    """Drop a bare point that lies on an area of the same name: it only anchors the label."""
    areas: dict[str, list[Any]] = defaultdict(list)
    for volume in volumes:
        areas[volume.name] += [area[0] for area in volume.shape.areas if area and volume.name]
    for volume in volumes:
        shape = volume.shape
        has_more = volume.disks or shape.areas or shape.lines or shape.others or shape.fault
        has_radius = any("radius" in key.lower() for key in shape.fields)
        is_bare = len(shape.points) == 1 and not (has_more or has_radius)
        rings = areas[volume.name][:_MOST_NAMESAKES] if is_bare else []
        if not any(spans(ring, *shape.points[0][:2]) for ring in rings):
            yield volume


def _zones(volume: Volume, file_stem: str, change: Any) -> list[Zone]:
    name = _printable(volume.name)
    try:
        polygons = footprints(volume, change)
    except InputError as error:
        if not volume.restricts:
            return []
        label = f"{quoted(name)} ({volume.where})" if name else volume.where
        raise InputError(f"{label} {error}") from None
    return [
        Zone(
            name or _printable(f"{file_stem} {volume.shape.number}"),
            shell,
            tuple(holes),
            inclusion=volume.inclusion,
            floor=volume.floor,
            restricts=volume.restricts,
            ends=volume.ends,
        )
        for shell, *holes in polygons
    ]


def _printable(name: str) -> str:
    """On one line, without control characters or the half characters that JSON can hold."""
    plain = re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]+", " ", name[:_LONGEST_NAME])
    return plain.strip()
