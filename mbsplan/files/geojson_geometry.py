"""GeoJSON geometries as RFC 7946 wants them: longitude first, shells anticlockwise, and cut at
the date line."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from pyproj import Geod

from mbsplan.arrays import Floats
from mbsplan.geo.position import LatLon, Ring
from mbsplan.planning.site.no_fly import polygons

Geometry = dict[str, Any]

_GEOD = Geod(ellps="WGS84")
_CIRCLE_CORNERS = 72
_LONGEST_STEP_M = 1000.0
_WIDEST_STEP_DEG = 1.0


def point(lat: float, lon: float) -> Geometry:
    return {"type": "Point", "coordinates": [round(lon, 7), round(lat, 7)]}


def line(places: Sequence[LatLon]) -> Geometry:
    """Geodesic legs through two or more places."""
    track = _unwrapped(along_geodesics(places))
    parts: list[list[list[float]]] = []
    last_turn = None
    for start, end in pairwise(_with_crossings(track)):
        turn = _turn((start[0] + end[0]) / 2)
        piece = _rounded(np.array([start, end]) - (360 * turn, 0))
        if turn != last_turn:
            parts.append([piece[0]])
        parts[-1].append(piece[1])
        last_turn = turn
    return _one_or_many("LineString", parts)


def disk(lat: float, lon: float, radius_m: float) -> Geometry:
    """A polygon just outside the geodesic circle, so that it holds all that the circle does."""
    bearings = np.linspace(360, 0, _CIRCLE_CORNERS, endpoint=False)
    reach_m = radius_m / math.cos(math.pi / _CIRCLE_CORNERS)
    each = np.ones(_CIRCLE_CORNERS)
    lons, lats, _ = _GEOD.fwd(lon * each, lat * each, bearings, reach_m * each)
    return geodesic_polygon(tuple(zip(lats.tolist(), lons.tolist(), strict=True)))


def geodesic_polygon(corners: Ring) -> Geometry:
    return polygon(along_geodesics((*corners, corners[0]))[:-1])


def polygon(shell: Ring, holes: Sequence[Ring] = ()) -> Geometry:
    """Each edge goes the short way round the earth."""
    rings = [_closed(ring) for ring in (shell, *holes)]
    parts = [rings] if all(np.abs(r[:, 0]).max() <= 180 for r in rings) else _cut(rings)
    wound = [[_rounded(_wound(r, not index)) for index, r in enumerate(part)] for part in parts]
    return _one_or_many("Polygon", wound)


def along_geodesics(places: Sequence[LatLon]) -> Ring:
    """Add points to legs that a straight line in degrees would draw in the wrong place."""
    dense = [places[0]]
    for (lat1, lon1), (lat2, lon2) in pairwise(places):
        length_m = _GEOD.inv(lon1, lat1, lon2, lat2)[2]
        swing_deg = abs((lon2 - lon1 + 180) % 360 - 180)
        if extra := int(max(length_m / _LONGEST_STEP_M, swing_deg / _WIDEST_STEP_DEG)):
            dense += [(lat, lon) for lon, lat in _GEOD.npts(lon1, lat1, lon2, lat2, extra)]
        dense.append((lat2, lon2))
    return tuple(dense)


def _unwrapped(places: Sequence[LatLon]) -> Floats:
    """Longitude and latitude, with the longitude running on past 180."""
    lat, lon = np.array(places, float).T
    return np.column_stack([np.unwrap(lon, period=360), lat])


def _turn(lon: float) -> int:
    """How many times an unwrapped longitude has passed the date line eastwards."""
    return math.floor((lon + 180) / 360)


def _with_crossings(track: Floats) -> Iterator[Floats]:
    yield track[0]
    for start, end in pairwise(track):
        meridian = 360 * _turn(max(start[0], end[0])) - 180
        if min(start[0], end[0]) < meridian < max(start[0], end[0]):
            yield start + (end - start) * (meridian - start[0]) / (end[0] - start[0])
        yield end


def _closed(corners: Ring) -> Floats:
    """A closed ring. One that goes round a pole is closed along the map's edge."""
    ring = _unwrapped((*corners, corners[0]))
    if abs(ring[-1, 0] - ring[0, 0]) < 180:
        ring[-1] = ring[0]
        return ring
    pole = math.copysign(90, ring[0, 1])
    # From the corner nearest the pole, the way there crosses no edge.
    first = int(np.abs(ring[:-1, 1]).argmax())
    ring = _unwrapped((*corners[first:], *corners[: first + 1]))
    return np.vstack([ring, [ring[-1, 0], pole], [ring[0, 0], pole], ring[0]])


def _cut(rings: list[Floats]) -> list[list[Floats]]:
    def on_the_map(ring: Floats) -> Any:
        shifted = (shapely.Polygon(np.add(ring, (east, 0))) for east in (-360, 0, 360))
        copies = [part for copy in shifted for part in polygons(shapely.make_valid(copy))]
        whole = shapely.union_all(copies, grid_size=1e-7)
        return shapely.union_all(polygons(whole.intersection(shapely.box(-180, -90, 180, 90))))

    shape = on_the_map(rings[0])
    for hole in rings[1:]:
        shape = shape.difference(on_the_map(hole))
    return [[np.array(r.coords) for r in (p.exterior, *p.interiors)] for p in polygons(shape)]


def _wound(ring: Floats, anticlockwise: bool) -> Floats:
    x, y = (ring - ring[0]).T
    return ring if (x[:-1] @ y[1:] > x[1:] @ y[:-1]) == anticlockwise else ring[::-1]


def _rounded(points: Floats) -> list[list[float]]:
    rows: list[list[float]] = (points.round(7) + 0.0).tolist()
    return rows


def _one_or_many(kind: str, parts: list[Any]) -> Geometry:
    if len(parts) == 1:
        return {"type": kind, "coordinates": parts[0]}
    return {"type": f"Multi{kind}", "coordinates": parts}
