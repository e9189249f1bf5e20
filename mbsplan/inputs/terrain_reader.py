"""Ground heights from GeoTIFF, DTED, ESRI ASCII and SRTM tiles, as one surface."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mbsplan.arrays import Floats
from mbsplan.errors import InputError, counted, listing
from mbsplan.geo.terrain import Terrain
from mbsplan.inputs.parsing.source import TIFF_MAGIC, about
from mbsplan.inputs.terrain.ascii_grid import ascii_tile, is_ascii_grid
from mbsplan.inputs.terrain.gdal_tiles import gdal_tile
from mbsplan.inputs.terrain.height_units import given_unit_m
from mbsplan.inputs.terrain.mosaic import EASY_CELLS, Mosaic, joined, whole_box
from mbsplan.inputs.terrain.raster_files import RasterFile, RasterFinder
from mbsplan.inputs.terrain.srtm_tiles import south_west, srtm_tile
from mbsplan.inputs.terrain.tile import NotHeights, Tile, near_longitude
from mbsplan.inputs.terrain.voids import SMALL_VOID_M, small_voids
from mbsplan.inputs.terrain.window import Lattice, cell_count, lattices, on_tiles, outline

FilePath = str | os.PathLike[str]

_FORMATS = "GeoTIFF, DTED, ESRI ASCII grid or SRTM .hgt tile"
_MOST_PROBES = 200
"""Of outlying positions, to see whether the tiles have heights there. It bounds the time."""


def read_terrain(
    paths: FilePath | Sequence[FilePath],
    lat: ArrayLike,
    lon: ArrayLike,
    margin_m: float,
    *,
    wider_m: float = 0.0,
    unit: str | None = None,
) -> Terrain:
    """The heights in the box round the positions plus the margin, with NaN for no data.

    ``paths`` are files, archives and folders. Positions off the terrain do not widen the box.
    The margin grows towards ``wider_m`` while the grid stays small. ``unit`` overrules the files.
    """
    paths = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    lats, lons = np.ravel(np.asarray(lat, float)), np.ravel(np.asarray(lon, float))
    if unit is not None:
        given_unit_m(unit)
    with ExitStack() as stack:
        finder, notes = RasterFinder(stack), list[str]()
        near = _degree_squares(lats, lons)
        tiles = [tile for path in paths for tile in _tiles(finder, path, near, notes)]
        groups = _window(tiles, lats, lons, (margin_m, max(margin_m, wider_m)), unit)
        surface = joined(groups, unit) if groups else None
    if surface is None or not surface.units:
        raise InputError(
            f"{listing([os.fspath(path) for path in paths])}: it has no heights near "
            f"{lats[0]:.4f},{lons[0]:.4f}; give terrain that covers the operation"
        )
    return _terrain(", ".join(Path(path).name or str(path) for path in paths), surface, notes)


def _degree_squares(lat: Floats, lon: Floats) -> set[tuple[int, int]]:
    """The south-west corners of the squares of one degree that an operation could need."""
    lon = near_longitude(lon, lon[0])
    return {
        (south, (west + 180) % 360 - 180)
        for south in range(int(np.floor(lat.min() - 0.2)), int(np.ceil(lat.max() + 0.2)))
        for west in range(int(np.floor(lon.min() - 1)), int(np.ceil(lon.max() + 1)))
    }


def _tiles(
    finder: RasterFinder, path: FilePath, near: set[tuple[int, int]], notes: list[str]
) -> list[Tile]:
    tiles, passed_over, has_far_tiles = [], [], False
    with about(path):
        files = list(finder.find(path))
    for file in files:
        with about(file.name):
            try:
                # Its size, and so its header, is known only once it is unpacked.
                if file.key.endswith(".hgt") and south_west(file) not in near:
                    has_far_tiles = True
                else:
                    tiles.append(_tile(finder, file))
            except NotHeights:
                if file.is_named or len(files) == 1:
                    raise
                if not file.key.endswith(".txt"):
                    passed_over.append(Path(file.key).name)
    if not tiles and not has_far_tiles:
        raise InputError(f"{os.fspath(path)}: it holds no {_FORMATS}; name one")
    if passed_over:
        notes.append(f"passed over, as they hold no heights: {listing(passed_over)}")
    return tiles


def _tile(finder: RasterFinder, file: RasterFile) -> Tile:
    if file.key.endswith(".hgt"):
        return srtm_tile(file)
    head = file.head(400)
    if head[:4] in TIFF_MAGIC:
        return gdal_tile(file, finder.gdal_path(file), is_dted=False)
    if any(head[start : start + 4] == b"UHL1" for start in (0, 80, 160)):
        return gdal_tile(file, finder.gdal_path(file), is_dted=True)
    if is_ascii_grid(head):
        return ascii_tile(file)
    if b"<VRTDataset" in head:
        raise NotHeights("a VRT is not opened; name its tiles, or their folder")
    raise NotHeights(f"this is not a {_FORMATS}; export it as a GeoTIFF")


def _window(
    tiles: list[Tile], lat: Floats, lon: Floats, margins_m: tuple[float, float], unit: str | None
) -> list[Lattice]:
    inside = on_tiles(tiles, lat, lon)
    if not inside.any():
        return []
    lat, lon = lat[inside], lon[inside]
    groups = lattices(tiles, outline(lat, lon, margins_m[0]))
    if groups and cell_count(whole_box(groups)) > EASY_CELLS:
        lat, lon = _without_void_outliers(tiles, lat, lon, unit)
    for margin_m in np.unique(np.linspace(margins_m[0], margins_m[1], 9))[::-1]:
        groups = lattices(tiles, outline(lat, lon, margin_m))
        if not groups or cell_count(whole_box(groups)) <= EASY_CELLS:
            break
    return groups


def _without_void_outliers(
    tiles: list[Tile], lat: Floats, lon: Floats, unit: str | None
) -> tuple[Floats, Floats]:
    """Drop the outermost positions for as long as they lie where a mosaic has no data."""
    kept, east = np.ones(len(lat), bool), near_longitude(lon, lon[0])
    for outwards in (lat, -lat, east, -east):
        for _ in range(min(_MOST_PROBES // 4, int(kept.sum()) - 1)):
            k = int(np.where(kept, outwards, -np.inf).argmax())
            groups = lattices(tiles, outline(lat[k : k + 1], lon[k : k + 1], SMALL_VOID_M / 2))
            if groups and joined(groups, unit).units:
                break
            kept[k] = False
    return lat[kept], lon[kept]


def _terrain(name: str, surface: Mosaic, notes: list[str]) -> Terrain:
    cells, low_m, high_m = small_voids(surface.heights_m, surface.cell_m)
    surface.heights_m.flat[cells] = high_m
    notes = [*notes, *surface.notes]
    if len(cells):
        worst = int((high_m - low_m).argmax())
        row, col = np.divmod(cells[worst : worst + 1], surface.heights_m.shape[1])
        lon, lat = surface.degrees(col, row)[:, 0]
        notes.append(
            f"{counted(len(cells), 'void cell')} filled from the neighbours, high for flight and "
            f"sight and low under antennas; at worst the two are {(high_m - low_m)[worst]:,.1f} m "
            f"apart, at {lat:.5f},{lon:.5f}"
        )
    return Terrain(
        name,
        _crs_text(surface),
        tuple(surface.matrix.ravel().tolist()),
        surface.heights_m,
        filled_cells=cells,
        filled_low_amsl_m=low_m.round(2),
        metres_assumed=not all(unit.is_stated for unit in surface.units.values()),
        notes=tuple(dict.fromkeys(notes)),
    )


def _crs_text(surface: Mosaic) -> str:
    rows, cols = surface.heights_m.shape
    edges = (surface.matrix @ [[0, cols], [0, rows], [1, 1]])[0]
    if not surface.crs.is_geographic or np.max(np.abs(edges)) <= 180:
        return surface.crs.to_wkt()
    with warnings.catch_warnings():  # Its longitudes run on past the date line.
        warnings.simplefilter("ignore")
        return f"{surface.crs.to_proj4()} +lon_wrap={np.mean(edges):.6f}"
