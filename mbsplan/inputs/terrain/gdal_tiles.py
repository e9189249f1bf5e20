"""GeoTIFF and DTED, through GDAL. It is told the driver, and sees no other file."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.errors import InputError, import_extra
from mbsplan.inputs.parsing.source import damaged
from mbsplan.inputs.terrain.height_units import Declared, in_description, in_metadata
from mbsplan.inputs.terrain.raster_files import RasterFile, reading
from mbsplan.inputs.terrain.sidecars import Sidecars, read_sidecars
from mbsplan.inputs.terrain.tiff_tags import declared_units
from mbsplan.inputs.terrain.tile import (
    STRIP_CELLS,
    UNDECLARED_NO_DATA,
    NotHeights,
    Tile,
    earth_crs,
    unplaced,
)

_DRIVERS = {"GeoTIFF": "GTiff", "DTED file": "DTED"}
_SETTINGS = {
    # An overview or a mask beside the file may be a VRT that names a server.
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "GDAL_PAM_ENABLED": "NO",
    "GTIFF_REPORT_COMPD_CS": "YES",
    "DTED_VERIFY_CHECKSUM": "YES",
}
_MOST_BLOCK_CELLS = 250_000_000
"""GDAL unpacks a whole block to read one cell of it."""


@contextmanager
def _opened(path: str, form: str) -> Iterator[Any]:
    rasterio = import_extra("rasterio", "terrain", f"reading a {form}")
    with rasterio.Env(**_SETTINGS), warnings.catch_warnings(), damaged(form):
        warnings.simplefilter("ignore")
        with rasterio.open(path, driver=_DRIVERS[form]) as data:
            yield data


def gdal_tile(file: RasterFile, path: str, form: str) -> Tile:
    with _opened(path, form) as data:
        _check_kind(file, data)
        sidecars = read_sidecars(file)
        own = None if data.transform.is_identity else np.reshape(data.transform[:6], (2, 3))
        matrix = sidecars.matrix(own)
        wkt = sidecars.aux.get("SRS") or (data.crs.to_wkt() if data.crs else sidecars.prj)
        if not wkt or matrix is None:
            raise unplaced()
        crs = earth_crs(wkt)
        units = _units(file, data, sidecars) if form == "GeoTIFF" else [Declared("m", "DTED")]
        scale = float(sidecars.aux.get("Scale", data.scales[0]))
        offset = float(sidecars.aux.get("Offset", data.offsets[0]))
        no_data = float(sidecars.aux.get("NoDataValue", "nan"))
        shape = data.shape

    def strips(rows: slice, cols: slice) -> Iterator[Floats]:
        step = max(STRIP_CELLS // (cols.stop - cols.start), 1)
        for top in range(rows.start, rows.stop, step):
            window = (top, min(top + step, rows.stop)), (cols.start, cols.stop)
            with _opened(path, form) as data:  # Closing it frees GDAL's cache of blocks.
                raw = data.read(1, window=window, masked=True).astype(np.float64).filled(np.nan)
                raw[np.isclose(raw, no_data, rtol=1e-7, atol=0)] = np.nan
                if data.nodata is None:
                    raw[np.isin(raw, UNDECLARED_NO_DATA)] = np.nan
                values = raw * scale + offset
            yield values

    return Tile(file.name, crs, matrix, shape, strips, units)


def _check_kind(file: RasterFile, data: Any) -> None:
    if data.tags(ns="OVERVIEWS") or f"{file.key}.msk" in file.siblings:
        raise InputError("it leans on a separate overview or mask; export it as one GeoTIFF")
    colours = [colour.name for colour in data.colorinterp if colour.name != "alpha"]
    if len(colours) != 1 or colours == ["palette"] or "complex" in data.dtypes[0]:
        raise NotHeights("this is a picture or has several bands; export one band of heights")
    if np.prod(data.block_shapes[0], dtype=float) > _MOST_BLOCK_CELLS:
        raise InputError("it is stored as one huge block; export it as a tiled GeoTIFF")


def _units(file: RasterFile, data: Any, sidecars: Sidecars) -> list[Declared]:
    with reading(file.open) as stream:
        units = declared_units(stream)
    units += sidecars.units + in_metadata(data.tags()) + in_metadata(data.tags(1))
    if "VERT" in sidecars.prj and data.crs:  # The raster's own CRS may lack the vertical part.
        axis = earth_crs(sidecars.prj).axis_info[-1]
        if axis.direction == "up" and not (units and axis.unit_conversion_factor == 1):
            units.append(Declared(axis.unit_name, "its .prj"))
    return units + in_description(data.descriptions[0] or "")
