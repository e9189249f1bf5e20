"""The part of the tiles that an operation needs."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from pyproj import CRS, Geod

from mbsplan.arrays import Bools, Floats
from mbsplan.geo.frame import distance_m
from mbsplan.inputs.terrain.tile import Tile, from_degrees, near_longitude, to_degrees

_ALIGNED_CELLS = 0.01
"""Tiles whose cell edges agree this closely share a lattice, and are joined without resampling."""


@dataclass(frozen=True, eq=False)
class Lattice:
    """Tiles with one CRS and cell size, whose cells line up. Cells count from the first tile's."""

    tiles: list[Tile]
    cell_m: float
    wanted: Floats
    """(2, N) columns and rows all round the operation."""

    def box(self, cells: Floats) -> tuple[slice, slice]:
        """The rows and columns that are wanted, within the bounds of ``cells``."""
        # Two cells more on each side keep interpolation at the edge as it is in the whole file.
        low = np.maximum(np.floor(self.wanted.min(axis=1)) - 2, np.round(np.nanmin(cells, axis=1)))
        high = np.minimum(np.ceil(self.wanted.max(axis=1)) + 2, np.round(np.nanmax(cells, axis=1)))
        cols, rows = (slice(int(a), int(max(a, b))) for a, b in zip(low, high, strict=True))
        return rows, cols

    @property
    def own_box(self) -> tuple[slice, slice]:
        return self.box(self.tiles[0].cells(np.hstack([tile.corners for tile in self.tiles])))


def cell_count(box: tuple[slice, slice]) -> int:
    return math.prod(side.stop - side.start for side in box)


def on_tiles(tiles: Sequence[Tile], lat: Floats, lon: Floats) -> Bools:
    """Which positions lie within some tile's bounds."""
    inside = np.zeros(len(lat), bool)
    projected: dict[int, Floats] = {}
    for tile in tiles:
        if id(tile.crs) not in projected:
            projected[id(tile.crs)] = from_degrees(tile.crs, lon, lat)
        xy, (_, y) = projected[id(tile.crs)], tile.corners
        rows = np.flatnonzero(~inside & (xy[1] >= y.min()) & (xy[1] <= y.max()))
        col, row = cells_on(tile, xy[:, rows])
        inside[rows] = (col >= 0) & (col <= tile.shape[1]) & (row >= 0) & (row <= tile.shape[0])
    return inside


def cells_on(tile: Tile, xy: Floats) -> Floats:
    """Like ``Tile.cells``, for a grid in degrees that may run on past the date line."""
    if tile.crs.is_geographic:
        xy = np.array([near_longitude(xy[0], tile.corners[0].mean()), xy[1]])
    return tile.cells(xy)


def outline(lat: Floats, lon: Floats, margin_m: float) -> Floats:
    """Longitudes and latitudes all over the positions' box, widened by the margin."""
    lon = near_longitude(lon, lon[0])
    x, y, azimuth = np.meshgrid(
        np.linspace(lon.min(), lon.max(), 17),
        np.linspace(lat.min(), lat.max(), 17),
        np.arange(0.0, 360, 45),
    )
    reach = np.where(azimuth % 90, math.sqrt(2), 1) * margin_m
    x, y, _ = Geod(ellps="WGS84").fwd(x.ravel(), y.ravel(), azimuth.ravel(), reach.ravel())
    return np.array([x, y])


def lattices(tiles: Sequence[Tile], lon_lat: Floats) -> list[Lattice]:
    """The tiles that reach into an ``outline``, grouped, the finest first."""
    groups: list[Lattice] = []
    projected: dict[int, Floats] = {}
    for given in sorted(tiles, key=lambda tile: (*tile.matrix.ravel(), tile.name)):
        if id(given.crs) not in projected:
            projected[id(given.crs)] = _projected(given.crs, lon_lat)
        if not (xy := projected[id(given.crs)]).size:
            continue
        for tile in _turns(given, xy):
            cells = tile.cells(xy)
            if (cells.max(axis=1) < -2).any() or (cells.min(axis=1) - 2 > tile.shape[::-1]).any():
                continue
            if group := next((g for g in groups if _lines_up(g.tiles[0], tile)), None):
                group.tiles.append(tile)
            elif (cell_m := _cell_m(tile, cells)) > 0:
                groups.append(Lattice([tile], cell_m, cells))
    return sorted((g for g in groups if cell_count(g.own_box)), key=lambda g: round(g.cell_m, 2))


def _projected(crs: CRS, lon_lat: Floats) -> Floats:
    xy = from_degrees(crs, *lon_lat)
    xy = xy[:, np.isfinite(xy).all(axis=0)]
    if crs.is_geographic and xy.size:
        xy[0] = near_longitude(xy[0], xy[0, 0])
    return xy


def _turns(tile: Tile, xy: Floats) -> Iterator[Tile]:
    """The tile, and in degrees also a whole turn east and west, where it meets the operation."""
    x = tile.corners[0]
    for shift in (0, -360, 360) if tile.crs.is_geographic else (0,):
        if not shift:
            yield tile
        elif x.min() + shift < xy[0].max() and x.max() + shift > xy[0].min():
            yield replace(tile, matrix=tile.matrix + np.array([[0, 0, shift], [0, 0, 0]]))


def _lines_up(first: Tile, other: Tile) -> bool:
    if first.crs is not other.crs and not first.crs.to_2d().equals(other.crs.to_2d()):
        return False
    corners = first.cells(other.corners)
    expected = other.cells(other.corners) + np.round(corners[:, :1])
    return bool(np.abs(corners - expected).max() < _ALIGNED_CELLS)


def _cell_m(tile: Tile, cells: Floats) -> float:
    """The longer side of a cell amid these, on the ground."""
    col, row = np.clip(np.median(cells, axis=1), 0, np.array(tile.shape[::-1]) - 1)
    corners = tile.matrix @ [[col, col + 1, col], [row, row, row + 1], [1, 1, 1]]
    lon, lat = to_degrees(tile.crs, corners)
    return float(distance_m(lat[0], lon[0], lat[1:], lon[1:]).max())
