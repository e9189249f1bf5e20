"""Areas to cover as weighted terminals: one for each cell of a grid."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from mbsplan.arrays import Floats, Ints
from mbsplan.inputs.formats.features import check_count
from mbsplan.inputs.points.outlines import MOST_M_PER_DEG, areas_m2, from_rings, wrapped
from mbsplan.inputs.terminals import Terminals

CELL_RADIUS = 0.71
"""No point of a cell is farther from its terminal than this share of the grid's pitch."""

# Until the radius is known, the grid need only show each area's shape and weight.
_FIRST_CELLS_EACH, _FIRST_CELLS_IN_ALL, _FIRST_LEAST_PITCH_M = 400, 20_000, 25.0
_SLIVER = 1e-9  # Of a cell: what rounding leaves where an edge runs along the grid.


def area_shapes(terminals: Terminals) -> Any:
    """Each area as a shapely geometry in longitude and latitude."""
    return np.array([from_rings(area.polygons) for area in terminals.areas], object)


def with_first_grid(terminals: Terminals) -> Terminals:
    cells = np.clip(_FIRST_CELLS_IN_ALL / len(terminals.areas), 4, _FIRST_CELLS_EACH)
    pitches_m = np.sqrt(areas_m2(area_shapes(terminals)) / cells)
    return with_grid(terminals, np.maximum(pitches_m, _FIRST_LEAST_PITCH_M))


def with_grid(terminals: Terminals, pitch_m: ArrayLike) -> Terminals:
    """The terminals, with each area's replaced by a grid of this pitch, or each of its own."""
    pitches_m = np.broadcast_to(np.asarray(pitch_m, float), len(terminals.areas))
    owner, lon, lat, size = _cells(area_shapes(terminals), pitches_m)
    counts = np.bincount(owner, minlength=len(pitches_m))
    totals = np.array([area.weight for area in terminals.areas])
    firsts = np.array([area.first for area in terminals.areas])

    copies = np.where(terminals.in_area, 0, 1)
    copies[firsts] = counts
    source = np.repeat(np.arange(len(terminals)), copies)
    is_cell = terminals.in_area[source]
    new_lat, new_lon, weights = (
        v[source] for v in (terminals.lat, terminals.lon, terminals.weights)
    )
    new_lat[is_cell], new_lon[is_cell] = lat, wrapped(lon)
    weights[is_cell] = size * (totals / np.bincount(owner, size))[owner]
    starts = (np.cumsum(copies) - copies)[firsts]
    return replace(
        terminals,
        lat=new_lat,
        lon=new_lon,
        weights=weights,
        names=tuple(terminals.names[k] for k in source.tolist()),
        rows=None if terminals.rows is None else terminals.rows[source],
        areas=tuple(
            replace(area, first=int(start), count=int(count), pitch_m=float(pitch))
            for area, start, count, pitch in zip(
                terminals.areas, starts, counts, pitches_m, strict=True
            )
        ),
    )


def _cells(shapes: Any, pitches_m: Floats) -> tuple[Ints, Floats, Floats, Floats]:
    """For each cell, area by area: its area's index, longitude, latitude and relative size."""
    west, south, _, north = shapely.bounds(shapes).T
    widest = np.cos(np.radians(np.clip(0, south, north)))
    steps = np.column_stack([pitches_m / widest, pitches_m]) / MOST_M_PER_DEG
    corners = np.column_stack([west, south])
    lon_lat, index = shapely.get_coordinates(shapes, return_index=True)
    in_cells = shapely.set_coordinates(shapes.copy(), (lon_lat - corners[index]) / steps[index])
    table = np.concatenate(list(_quartered(in_cells)))
    table = table[np.lexsort((table[:, 1], table[:, 2], table[:, 0]))]
    owner = table[:, 0].astype(np.int64)
    lon, lat = (table[:, 1:3] * steps[owner] + corners[owner]).T
    return owner, lon, lat, table[:, 3] * np.cos(np.radians(lat))


def _quartered(pieces: Any) -> Iterator[Floats]:
    """Rows of owner, x, y and size for the unit cells of shapes whose bounds start at 0, 0.

    Squares are quartered only where an outline runs through them, so a long thin shape costs
    no more than its own cells.
    """
    owner, corner = np.arange(len(pieces)), np.zeros((len(pieces), 2))
    side = 2 ** np.ceil(np.log2(np.maximum(shapely.bounds(pieces)[:, 2:].max(axis=1), 1)))
    count = 0
    while len(pieces):
        sizes = shapely.area(pieces)
        done = (sizes >= side**2 - _SLIVER) & (side >= 1)
        count += int(np.sum(side[done] ** 2))
        check_count(count + len(pieces), "grid cells in the areas")
        for width in np.unique(side[done]):
            rows = np.flatnonzero(done & (side == width))
            offsets = np.mgrid[: int(width), : int(width)].reshape(2, -1).T + 0.5
            xy = (corner[rows, None] + offsets).reshape(-1, 2)
            yield np.column_stack([np.repeat(owner[rows], len(offsets)), xy, np.ones(len(xy))])
        rows = np.flatnonzero(~done & (side <= 1))
        xy, reach = _middles(pieces[rows])
        compact = reach <= CELL_RADIUS  # Always so once a cell has been quartered.
        yield np.column_stack([owner[rows], xy, sizes[rows]])[compact]
        count += int(compact.sum())
        done[rows[compact]] = True

        rows = np.repeat(np.flatnonzero(~done), 4)
        owner, side = owner[rows], side[rows] / 2
        quarters = np.tile([[0, 0], [1, 0], [0, 1], [1, 1]], (len(rows) // 4, 1))
        corner = corner[rows] + quarters * side[:, None]
        boxes = shapely.box(*corner.T, *(corner + side[:, None]).T)
        pieces = shapely.intersection(pieces[rows], boxes)
        real = shapely.area(pieces) > _SLIVER * np.minimum(sizes[rows], 1)
        pieces, owner, corner, side = pieces[real], owner[real], corner[real], side[real]


def _middles(pieces: Any) -> tuple[Floats, Floats]:
    """A point in each piece, its centroid if possible, and how far its farthest corner is."""
    middles = shapely.centroid(pieces)
    outside = ~shapely.intersects(pieces, middles)
    middles[outside] = shapely.point_on_surface(pieces[outside])
    xy, reach = shapely.get_coordinates(middles), np.zeros(len(pieces))
    corners, index = shapely.get_coordinates(pieces, return_index=True)
    np.maximum.at(reach, index, np.hypot(*(corners - xy[index]).T))
    return xy, reach
