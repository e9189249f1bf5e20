"""Polygons among the terminals: a small one is a point, and a large one an area to cover.

Shapes here are shapely geometries in longitude and latitude. One that crosses the date line keeps
counting past 180 degrees.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import shapely

from mbsplan.arrays import Bools, Floats
from mbsplan.errors import InputError, counted
from mbsplan.geo.position import Ring
from mbsplan.inputs.parsing import size_limits
from mbsplan.inputs.parsing.read_result import Found

SMALL_M = 100.0
"""A polygon no wider than this is a point: above nearly every building, and below a cell."""
MOST_M_PER_DEG = 111_700.0
_M_PER_DEG = 111_200.0
_M2_PER_WEIGHT = 10_000.0  # An area with no weight counts as one small polygon for each hectare.
_EDGE_M = 500.0  # An edge this short is straight in any projection, to about a centimetre.


def wrapped(lon: Floats) -> Floats:
    return np.where(np.abs(lon) > 180, (lon + 180) % 360 - 180, lon)


def areas_m2(shapes: Any) -> Floats:
    """On a sphere, which is close enough for weights and for the pitch of a grid."""
    _, south, _, north = shapely.bounds(shapes).T
    return np.asarray(shapely.area(shapes) * _M_PER_DEG**2 * np.cos(np.radians(south + north) / 2))


def _widths_m(shapes: Any) -> Floats:
    west, south, east, north = shapely.bounds(shapes).T
    return np.asarray(
        np.hypot((east - west) * np.cos(np.radians(south)), north - south) * _M_PER_DEG
    )


def to_rings(shape: Any) -> tuple[tuple[Ring, ...], ...]:
    """Each polygon's rings of latitude and longitude, the outer one first."""

    def corners(ring: Any) -> Ring:
        lon, lat = shapely.get_coordinates(ring)[:-1].T
        return tuple(zip(lat.tolist(), wrapped(lon).tolist(), strict=True))

    return tuple(tuple(map(corners, shapely.get_rings(part))) for part in _polygons(shape))


def from_rings(polygons: Iterable[Sequence[Ring]]) -> Any:
    """The inverse of ``to_rings``."""
    parts = [
        shapely.Polygon(np.array(shell)[:, ::-1], [np.array(hole)[:, ::-1] for hole in holes])
        for shell, *holes in polygons
    ]
    return _valid(_unwrapped(np.array([shapely.MultiPolygon(parts)])))[0]


def _polygons(shape: Any) -> Any:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return parts[shapely.area(parts) > 0]


def _unwrapped(shapes: Any) -> Any:
    """With every longitude within half a turn of its shape's first."""
    xy, index = shapely.get_coordinates(shapes, return_index=True)
    first = xy[np.searchsorted(index, index), 0]
    xy[:, 0] -= 360 * np.rint((xy[:, 0] - first) / 360)
    return shapely.set_coordinates(shapes.copy(), xy)


def _valid(shapes: Any) -> Any:
    """A ring that crosses itself holds all that it winds round, and parts that overlap merge."""
    broken = ~shapely.is_valid(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    return shapes


def outlines_in_degrees(found: Found) -> None:
    """Convert the outlines, in place, as ``to_degrees`` converted the rows' positions."""
    assert found.outlines is not None
    rows = np.flatnonzero(~shapely.is_missing(found.outlines))
    given = found.outlines[rows]

    def converted(shapes: Any) -> Any:
        return shapely.transform(shapes, found.to_lon_lat) if found.to_lon_lat else shapes

    xy, index = shapely.get_coordinates(shapes := converted(given), return_index=True)
    off_earth = np.unique(index[~(np.abs(xy) <= [360, 90]).all(axis=1)])
    for k in rows[off_earth].tolist():
        found.report.reject(int(found.rows[k]), "its polygon has a corner that is not on Earth")
    good = ~np.isin(np.arange(len(rows)), off_earth)
    shapes[good] = _unwrapped(shapes[good])
    large = np.flatnonzero(good)[_widths_m(shapes[good]) > SMALL_M]
    drawn = given[large] if found.to_lon_lat else shapes[large]
    lengths_m = shapely.length(shapes[large]) * _M_PER_DEG
    if shapely.get_num_coordinates(drawn).sum() + lengths_m.sum() / _EDGE_M > (
        most := size_limits.MAX_AREA_CORNERS
    ):
        raise InputError(
            f"its large polygons need more than the limit of {most:,} corners; "
            "export only those near the operation, or simplify them"
        )
    # An edge is straight in the file's own coordinates, so corners are added there.
    drawn = shapely.segmentize(drawn, shapely.length(drawn) * _EDGE_M / lengths_m)
    shapes[large] = _valid(_unwrapped(converted(drawn)))
    for k in large[shapely.area(shapes[large]) == 0].tolist():
        found.report.reject(int(found.rows[rows[k]]), "its polygon encloses no area")
        good[k] = False
    found.outlines[rows] = shapes
    found.keep(~np.isin(np.arange(len(found.rows)), rows[~good]))


def small_ones_to_points(found: Found) -> None:
    """Leave an outline only on the rows that are areas to cover, and give each its weight."""
    assert found.outlines is not None and found.weights is not None
    rows = np.flatnonzero(~shapely.is_missing(found.outlines))
    shapes = found.outlines[rows]
    small = _widths_m(shapes) <= SMALL_M
    lon, lat = shapely.get_coordinates(shapely.centroid(shapes[small])).T
    found.y[rows[small]], found.x[rows[small]] = lat, wrapped(lon)
    found.outlines[rows[small]] = None
    report, large = found.report, rows[~small]
    if small.any():
        report.notes.append(f"{counted(int(small.sum()), 'small polygon')}: a point each")
    if not len(large):
        return
    if not found.has_weights:
        found.weights[large] = np.maximum(areas_m2(shapes[~small]) / _M2_PER_WEIGHT, 1)
    weight = "with a weight of 1 for each hectare" if not found.has_weights else "weight spread"
    report.notes.append(f"{counted(len(large), 'large polygon')}: covered wholly, {weight}")
    if len(rows) < len(found.rows):
        report.warnings.append(
            f"{report.rows(found.rows[large].tolist())}: taken for ground to cover wholly, besides "
            "the points; to keep only the points inside an outline, give it to --area"
        )


def inside(boundary: Any, lat: Floats, lon: Floats) -> Bools:
    shapely.prepare(boundary)
    west, _, east, _ = boundary.bounds
    turns = np.rint((lon - (west + east) / 2) / 360)
    return np.asarray(shapely.intersects_xy(boundary, lon - 360 * turns, lat))


def cut_to(found: Found, boundary: Any) -> None:
    """Keep what lies inside. An area keeps the share of its weight that lies there."""
    kept = inside(boundary, found.y, found.x)
    if found.outlines is not None and found.weights is not None:
        for k in np.flatnonzero(~shapely.is_missing(found.outlines)).tolist():
            whole = found.outlines[k]
            shift = [360 * round((boundary.bounds[0] - whole.bounds[0]) / 360), 0]
            whole = shapely.transform(whole, lambda xy, shift=shift: xy + shift)
            part = shapely.MultiPolygon(list(_polygons(whole.intersection(boundary))))
            kept[k] = not part.is_empty and areas_m2([part])[0] >= 1
            found.outlines[k] = part
            found.weights[k] *= part.area / whole.area
    if not kept.any():
        middle = boundary.point_on_surface()
        raise InputError(
            f"nothing in it lies inside --area, which is round {middle.y:.4f},{middle.x:.4f}, "
            f"while its first position is {found.y[0]:.4f},{found.x[0]:.4f}; check both files"
        )
    found.report.notes.append(f"--area keeps {int(kept.sum()):,} of {len(kept):,}")
    found.keep(kept)
