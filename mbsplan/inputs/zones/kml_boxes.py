"""Zones from KML, where airspace is often drawn as boxes: a roof, a floor and upright walls."""

from __future__ import annotations

import re
from collections import defaultdict
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from mbsplan.geo.position import Floor
from mbsplan.inputs.formats.features import Feature, Point
from mbsplan.inputs.formats.kml_reader import coordinates, kml_layer
from mbsplan.inputs.formats.xml_reader import text_of
from mbsplan.inputs.zones.map_zones import volume_of
from mbsplan.inputs.zones.volume import Drawing, Volume, as_points, check_zone_count
from mbsplan.inputs.zones.zone_fields import agreed_floor, floors_in

_DATUMS = {"absolute": "sea", "relativeToGround": "ground"}
_FROM_THE_GROUND = re.compile(
    r"(?i)\b(lower( limit)?|floor|base)\W{0,9}(<[^<>]{0,99}>\W{0,9}){0,4}(sfc|gnd|surface|ground)\b"
)
_TOUCHING_DEG = 1e-6


def kml_zones(text: str, packed: frozenset[str]) -> Drawing:
    floors: dict[int, Floor | None] = {}
    walls: dict[int, list[list[Point]]] = {}

    def inspect(feature: Feature, placemark: Element) -> None:
        check_zone_count(feature.number)
        if not feature.fault:
            is_flat = len(feature.areas) == 1 and not (
                feature.lines or _is_wall(feature.areas[0][0])
            )
            floors[feature.number] = _floor(placemark, is_flat=is_flat)
            walls[feature.number] = [] if is_flat else _take_walls(feature, placemark)

    layer = kml_layer(text, packed, inspect)
    volumes, loose = [], []
    for feature in layer.features:
        volume = volume_of(feature, layer)
        volume.floor = agreed_floor([*floors_in(feature.fields), floors.get(feature.number)])
        if own := walls.get(feature.number):
            if feature.areas:
                _enclose(volume, own)
            else:
                loose.append((volume, own))
                continue
        volumes.append(volume)
    return Drawing(volumes + _from_loose_walls(loose))


def _floor(placemark: Element, *, is_flat: bool) -> Floor | None:
    """The underside of a box. A lone polygon in the air may be a roof, so it gives none."""
    heights: dict[tuple[float, float], set[float]] = defaultdict(set)
    if _FROM_THE_GROUND.search(text_of(placemark, "description")):
        return Floor(0.0, "ground")
    shapes = [*placemark.iter("Polygon"), *placemark.iter("LineString")]
    if any(text_of(shape, "extrude") in ("1", "true") for shape in shapes):
        return Floor(0.0, "ground")
    modes = {text_of(shape, "altitudeMode") for shape in shapes}
    has_bare_ring = any(placemark.findall(f"{p}LinearRing") for p in ("", ".//MultiGeometry/"))
    if len(modes) != 1 or not modes <= _DATUMS.keys() or has_bare_ring or is_flat:
        return None
    for ring in (ring for shape in shapes for ring in shape.findall(".//LinearRing") or [shape]):
        for x, y, z in coordinates(ring, with_heights=True):
            heights[x, y].add(z or 0.0)
    if min(map(len, heights.values()), default=0) < 2:
        return None
    lowest_m = float(np.min([z for levels in heights.values() for z in levels]))
    return Floor(lowest_m, _DATUMS[modes.pop()]) if np.isfinite(lowest_m) else None


def _is_wall(ring: list[Point]) -> bool:
    """Seen from above, a wall runs out and back along the same edges."""
    path = [point[:2] for point in ring]
    edges = set(zip(path, path[1:] + path[:1], strict=True))
    return len(path) > 3 and all((b, a) in edges for a, b in edges)


def _take_walls(feature: Feature, placemark: Element) -> list[list[Point]]:
    """Take out the upright polygons, and a floor that only repeats the roof."""
    walls, flat = [], {}
    is_in_air = any(mode.text in _DATUMS for mode in placemark.iter("altitudeMode"))
    for area in feature.areas:
        if is_in_air and _is_wall(area[0]):
            walls.append(area[0])
        else:
            flat[tuple(frozenset(point[:2] for point in ring) for ring in area)] = area
    feature.areas = tuple(flat.values())
    if is_in_air and feature.areas:  # Lines that pick out the edges of the box.
        walls += [line for line in feature.lines if len(line) > 1]
        feature.lines = ()
    return walls


def _lines(walls: list[list[Point]]) -> Any:
    paths = [np.array([point[:2] for point in wall]) for wall in walls]
    if not all(np.all(np.abs(path) <= 540) for path in paths):
        return None
    return shapely.MultiLineString(paths)


def _enclose(volume: Volume, walls: list[list[Point]]) -> None:
    """Add to the volume what its walls enclose, unless they only follow its polygons."""
    shape = volume.shape
    corners = {point[:2] for area in shape.areas for ring in area for point in ring}
    if all(point[:2] in corners for wall in walls for point in wall):
        return
    lines = _lines(walls)
    roofs = _lines([area[0] for area in shape.areas if len(area[0]) > 1])
    if lines is not None and roofs is not None:
        edges = shapely.get_parts(shapely.union_all([lines, roofs]))
        enclosed = shapely.union_all(shapely.get_parts(shapely.polygonize(edges)))
        if enclosed.buffer(_TOUCHING_DEG).covers(lines):
            rings = (part.exterior.coords for part in shapely.get_parts(enclosed))
            shape.areas += tuple([as_points(ring)] for ring in rings)
            return
    shape.lines += tuple(walls)
    shape.fault = "its walls do not close"


def _from_loose_walls(loose: list[tuple[Volume, list[list[Point]]]]) -> list[Volume]:
    """Boxes with no roof. Where each wall is a placemark, those that touch make one box."""
    if not loose:
        return []
    from scipy.cluster.hierarchy import DisjointSet

    touching = DisjointSet(range(len(loose)))
    first_at: dict[tuple[float, float], int] = {}
    for k, (_, walls) in enumerate(loose):
        for point in walls[0] if len(walls) == 1 else ():
            touching.merge(k, first_at.setdefault(point[:2], k))
    volumes = []
    for members in map(sorted, touching.subsets()):
        volume, others = loose[members[0]][0], [loose[k][0] for k in members]
        floors = [other.floor or Floor(0.0, "ground") for other in others]
        volume.floor, volume.restricts = agreed_floor(floors), any(v.restricts for v in others)
        _enclose(volume, [wall for k in members for wall in loose[k][1]])
        volumes.append(volume)
    return volumes
