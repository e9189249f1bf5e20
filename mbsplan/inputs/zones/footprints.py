"""A volume's shapes as valid polygons in degrees. Whatever is unclear is barred or refused."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely
from pyproj import Proj

from mbsplan.arrays import Floats
from mbsplan.errors import InputError
from mbsplan.geo.frame import LocalFrame, distance_m
from mbsplan.geo.position import Ring
from mbsplan.inputs.formats.features import Point
from mbsplan.inputs.zones.arcs import BEND_M, GEOD, LARGEST_RADIUS_M, circle
from mbsplan.inputs.zones.volume import Volume, check_corners

_SMALL_DEG, _LEAST_SQUARE_DEG = 0.5, 1e-9
"""A polygon between these sizes that is valid in degrees needs no projection to be checked."""


def footprints(volume: Volume, change: Any) -> list[list[Ring]]:
    """Polygons, each with its outer ring first. ``change`` is a transformer to degrees, or None."""
    feature, fix = volume.shape, "draw it as a polygon, or remove it"
    if feature.fault:
        raise InputError(f"cannot be read: {feature.fault}; correct it, or remove it")
    if feature.others:
        raise InputError(f"is not an area ({feature.others[0]}); {fix}")
    if any(len(line) < 4 or line[0][:2] != line[-1][:2] for line in feature.lines):
        raise InputError(f"is an open line, not an area; {fix}")
    areas = [*feature.areas, *([line] for line in feature.lines)]
    if not areas and not volume.disks:
        raise InputError(
            f"{'is a point, not an area' if feature.points else 'has no shape'}; {fix}"
        )
    polygons = []
    for area in areas:
        rings = [_ring(ring, change) for ring in [*area[:1], *filter(None, area[1:])] or [[]]]
        polygons += _untangled(rings, alone=len(areas) == 1)
    for x, y, radius_m in volume.disks:
        lon, lat = change.transform(x, y) if change else (x, y)
        if not (abs(lat) <= 90 and abs(lon) <= 540):
            raise InputError("has a centre that is not a longitude and latitude; correct it")
        ring = circle((lon, lat), radius_m, inscribed=volume.inclusion)
        polygons += _untangled([_ring(ring, None)], alone=True)
    for x, y, _ in feature.points:  # A point on its own area only anchors the label.
        if not any(spans(area[0], x, y) for area in areas):
            raise InputError(f"has a point away from its area; {fix}")
    if volume.inclusion and len(polygons) > 1:
        raise InputError("is an inclusion fence that crosses itself; draw it again")
    return polygons


def spans(ring: list[Point], x: float, y: float) -> bool:
    corners = np.array([point[:2] for point in ring]).reshape(-1, 2)
    if not (len(corners) and np.isfinite([*corners.ravel(), x, y]).all()):
        return False
    return bool(shapely.intersects_xy(shapely.multipoints(corners).convex_hull, x, y))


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
    azimuth, _, length = GEOD.inv(*corners.T, *np.roll(corners, -1, axis=0).T)
    if np.max(length) > 2 * LARGEST_RADIUS_M:
        raise _too_wide()
    lon, lat, _ = GEOD.fwd(corners[:, 0], corners[:, 1], azimuth, length / 2)
    middle = degrees(xy + step / 2)
    bend_m = distance_m(lat, lon, middle[:, 1], middle[:, 0])
    pieces = np.maximum(np.ceil(np.sqrt(bend_m / BEND_M)), 1).astype(int)
    check_corners(int(pieces.sum()))
    edge = np.repeat(np.arange(len(xy)), pieces)
    share = (np.arange(len(edge)) - (np.cumsum(pieces) - pieces)[edge]) / pieces[edge]
    return degrees(xy[edge] + step[edge] * share[:, None])


def _too_wide() -> InputError:
    return InputError(
        f"is more than {2 * LARGEST_RADIUS_M / 1000:,.0f} km across; cut it to the region"
    )


def _untangled(rings: list[Floats], *, alone: bool) -> list[list[Ring]]:
    """Valid polygons that hold all that the outer ring winds round, less its holes."""
    if np.ptp(np.vstack(rings), axis=0).max() < _SMALL_DEG:
        plain = shapely.Polygon(rings[0], rings[1:])
        if plain.area > _LEAST_SQUARE_DEG and abs(rings[0][0, 1]) < 85 and plain.is_valid:
            return [[_corners(*ring.T) for ring in rings]]
    centre = LocalFrame.around(rings[0][:, 1], rings[0][:, 0])
    plane = Proj(f"+proj=aeqd +ellps=WGS84 +lat_0={centre.lat} +lon_0={centre.lon}")
    flat = [np.column_stack(plane(*ring.T)) for ring in rings]
    if not all(np.max(np.hypot(*ring.T)) <= LARGEST_RADIUS_M for ring in flat):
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
