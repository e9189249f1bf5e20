"""No-fly zones from GeoJSON, KML, KMZ, Shapefile or GeoPackage.

Whatever is unclear is forbidden or refused: a zone that goes missing is flown through.
"""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import Geod, Proj

from mbsplan.arrays import Floats
from mbsplan.errors import InputError
from mbsplan.geo.frame import LocalFrame, distance_m
from mbsplan.geo.position import Ring, Zone
from mbsplan.inputs.formats.detect import decoded, text_layer
from mbsplan.inputs.formats.features import Feature, Layer, Point
from mbsplan.inputs.parsing import size_limits
from mbsplan.inputs.parsing.crs import is_wgs84, parse_crs, transformer
from mbsplan.inputs.parsing.source import about, open_sources
from mbsplan.inputs.parsing.text import quoted

_BEND_M = 0.25
"""How far an edge as the file means it may lie from the straight line between its corners."""
_WIDEST_M = 3_000_000.0
_GEOD = Geod(ellps="WGS84")


def read_zones(path: str | os.PathLike[str]) -> tuple[Zone, ...]:
    """Every area of the file, as polygons that do not cross themselves. They may overlap."""
    with about(path):
        layers = _layers(path)
        features = [feature for layer in layers for feature in layer.features]
        rings = [ring for f in features for rings in (*f.areas, f.lines) for ring in rings]
        _check_corners(sum(map(len, rings)))
        zones: list[Zone] = []
        for layer in layers:
            change = None if is_wgs84(layer.crs) else transformer(parse_crs(layer.crs or ""))
            for feature in layer.features:
                name = _name(feature)
                try:
                    fallback = f"{Path(path).stem} {feature.number}"
                    zones += _zones(feature, name or fallback, change)
                except InputError as error:
                    where = f"{layer.name} {layer.row_kind} {feature.number}".strip()
                    label = f"{quoted(name)} ({where})" if name else where
                    raise InputError(f"{label} {error}") from None
        if not zones:
            raise InputError("there is no polygon in it; draw each no-fly zone as an area")
        return tuple(zones)


def _check_corners(count: int) -> None:
    if count > size_limits.MAX_ZONE_CORNERS:
        raise InputError(
            f"has more than the limit of {size_limits.MAX_ZONE_CORNERS:,} corners; "
            "export only the zones near the operation"
        )


def _layers(path: str | os.PathLike[str]) -> list[Layer]:
    sources, layers = open_sources(path), []
    for source in sources:
        if source.kind in ("shapefile", "geopackage"):
            from mbsplan.inputs.formats.gdal_reader import gis_layers

            layers += [layer for layer in gis_layers(source, None) if layer.spatial]
        elif source.kind == "text" and (layer := text_layer(decoded(source, None)[0], sources)):
            layers.append(layer)
        else:
            raise InputError(f"{source.name} holds no shapes; give zones as GeoJSON, KML or KMZ")
    if any(layer.crs is None for layer in layers):
        raise InputError(
            "the file does not state its CRS; export it again with one, or add its .prj"
        )
    return layers


def _name(feature: Feature) -> str:
    from mbsplan.inputs.parsing.column_titles import name_column

    keys = list(feature.fields)
    column = name_column(keys)
    value = None if column is None else feature.fields[keys[column]]
    return feature.name or ("" if value is None else str(value).strip())


def _zones(feature: Feature, name: str, change: Any) -> list[Zone]:
    mend = "draw it as a polygon, or remove it"
    if feature.fault:
        raise InputError(f"cannot be read: {feature.fault}; {mend}")
    if feature.others:
        raise InputError(f"is not an area ({feature.others[0]}); {mend}")
    if any(len(line) < 4 or line[0][:2] != line[-1][:2] for line in feature.lines):
        raise InputError(f"is an open line, not an area; {mend}")
    areas = [*feature.areas, *([line] for line in feature.lines)]
    if not areas:
        raise InputError(
            f"{'is a point, not an area' if feature.points else 'has no shape'}; {mend}"
        )
    zones = []
    for area in areas:
        rings = [_ring(ring, change) for ring in [*area[:1], *filter(None, area[1:])] or [[]]]
        polygons = _untangled(rings, alone=len(areas) == 1)
        zones += [Zone(name, shell, tuple(holes)) for shell, *holes in polygons]
    for x, y, _ in feature.points:  # A point on its own area only anchors the label.
        if not (np.isfinite(x + y) and any(_spans(area[0], x, y) for area in areas)):
            raise InputError(f"has a point away from its area; {mend}")
    return zones


def _spans(ring: list[Point], x: float, y: float) -> bool:
    return bool(shapely.intersects_xy(shapely.MultiPoint([p[:2] for p in ring]).convex_hull, x, y))


def _ring(points: list[Point], change: Any) -> Floats:
    """A ring as rows of longitude and latitude, with corners added where its edges bend."""
    xy = np.array([point[:2] for point in points], float).reshape(-1, 2)
    if len(np.unique(xy, axis=0)) < 3:
        raise InputError("has a ring with fewer than three corners; draw it again")
    xy = xy[np.any(xy != np.roll(xy, -1, axis=0), axis=1)]

    def degrees(values: Floats) -> Floats:
        lon, lat = change.transform(*values.T) if change else values.T
        if not (np.all(np.abs(lat) <= 90) and np.all(np.abs(lon) <= 540)):
            raise InputError(
                "has a corner that is not a longitude and latitude; "
                "export it in WGS 84, longitude first"
            )
        return np.column_stack([np.where(np.abs(lon) > 180, (lon + 180) % 360 - 180, lon), lat])

    corners = degrees(xy)
    step = np.roll(xy, -1, axis=0) - xy
    if change is None or change.source_crs.is_geographic:
        step[:, 0] = (step[:, 0] + 180) % 360 - 180  # The short way, over the date line if need be.
    azimuth, _, length = _GEOD.inv(*corners.T, *np.roll(corners, -1, axis=0).T)
    if np.max(length) > 2 * _WIDEST_M:
        raise _too_wide()
    lon, lat, _ = _GEOD.fwd(corners[:, 0], corners[:, 1], azimuth, length / 2)
    middle = degrees(xy + step / 2)
    bend_m = distance_m(lat, lon, middle[:, 1], middle[:, 0])
    pieces = np.maximum(np.ceil(np.sqrt(bend_m / _BEND_M)), 1).astype(int)
    _check_corners(int(pieces.sum()))
    edge = np.repeat(np.arange(len(xy)), pieces)
    share = (np.arange(len(edge)) - (np.cumsum(pieces) - pieces)[edge]) / pieces[edge]
    return degrees(xy[edge] + step[edge] * share[:, None])


def _too_wide() -> InputError:
    return InputError(
        f"is more than {2 * _WIDEST_M / 1000:,.0f} km across; cut it to the region of the operation"
    )


def _untangled(rings: list[Floats], *, alone: bool) -> list[list[Ring]]:
    """Valid polygons that hold all that the outer ring winds round, less its holes."""
    centre = LocalFrame.around(rings[0][:, 1], rings[0][:, 0])
    plane = Proj(f"+proj=aeqd +ellps=WGS84 +lat_0={centre.lat} +lon_0={centre.lon}")
    flat = [np.column_stack(plane(*ring.T)) for ring in rings]
    if not all(np.max(np.hypot(*ring.T)) <= _WIDEST_M for ring in flat):
        raise _too_wide()
    shell, *inner = (
        shapely.make_valid(shapely.Polygon(ring), method="structure", keep_collapsed=False)
        for ring in flat
    )
    if shell.area < 0.01 or shapely.Polygon(rings[0]).convex_hull.area < 1e-15:
        sliver = shapely.LineString(flat[0])
        if alone or sliver.length > 10_000:
            raise InputError("encloses no area; draw it again")
        shell, inner = sliver.buffer(0.1, quad_segs=1), []  # Clipping leaves these beside areas.
    elif shapely.Polygon(flat[0], flat[1:]).is_valid:
        return [[_corners(*ring.T) for ring in rings]]
    # Some programs list further outer rings where the holes belong.
    is_hole = [ring.difference(shell).area <= 0.01 * ring.area for ring in inner]
    holes = [ring for ring, hole in zip(inner, is_hole, strict=True) if hole]
    more = [ring for ring, hole in zip(inner, is_hole, strict=True) if not hole]
    whole = shapely.union_all([shell.difference(shapely.union_all(holes)), *more])
    parts = [part for part in shapely.get_parts(whole) if part.area > 1e-6]
    if not parts:
        raise InputError("is all hole; draw it again")

    def unprojected(xy: Floats) -> Ring:
        return _corners(*plane(xy[:, 0], xy[:, 1], inverse=True))

    return [
        [
            unprojected(shapely.get_coordinates(ring)[:-1])
            for ring in shapely.get_rings(part)
            if shapely.Polygon(ring).area > 1e-6
        ]
        for part in parts
    ]


def _corners(lon: Floats, lat: Floats) -> Ring:
    return tuple(zip(lat.tolist(), lon.tolist(), strict=True))
