"""GeoTIFF and DTED, through GDAL. It is told the driver, and sees no other file."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.errors import InputError
from mbsplan.inputs.formats.geotiff import georeference, open_geotiff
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
)

_MOST_BLOCK_CELLS = 250_000_000
"""GDAL unpacks a whole block to read one cell of it."""


def gdal_tile(file: RasterFile, path: str, *, is_dted: bool) -> Tile:
    with open_geotiff(path, is_dted=is_dted) as data:
        _check_kind(file, data)
        sidecars = read_sidecars(file)
        crs, matrix = georeference(data, sidecars.facts)
        units = [Declared("m", "DTED")] if is_dted else _units(file, data, sidecars)
        scale = float(sidecars.facts.get("Scale", data.scales[0]))
        offset = float(sidecars.facts.get("Offset", data.offsets[0]))
        no_data = float(sidecars.facts.get("NoDataValue", "nan"))
        shape = data.shape

    def strips(rows: slice, cols: slice) -> Iterator[Floats]:
        step = max(STRIP_CELLS // (cols.stop - cols.start), 1)
        for top in range(rows.start, rows.stop, step):
            window = (top, min(top + step, rows.stop)), (cols.start, cols.stop)
            with open_geotiff(
                path, is_dted=is_dted
            ) as data:  # Closing it frees GDAL's cache of blocks.
                raw = data.read(1, window=window, masked=True).astype(np.float64).filled(np.nan)
                raw[np.isclose(raw, no_data, rtol=1e-7, atol=0)] = np.nan
                if data.nodata is None:
                    raw[np.isin(raw, UNDECLARED_NO_DATA)] = np.nan
                values = raw * scale + offset
            yield values

    return Tile(file.name, earth_crs(crs.to_wkt()), matrix, shape, strips, units)


def _check_kind(file: RasterFile, data: Any) -> None:
    if f"{file.key}.msk" in file.siblings:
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
    if "VERT" in (prj := sidecars.facts.get("prj", "")) and data.crs:  # Its own CRS may lack that.
        axis = earth_crs(prj).axis_info[-1]
        if axis.direction == "up" and not (units and axis.unit_conversion_factor == 1):
            units.append(Declared(axis.unit_name, "its .prj"))
    return units + in_description(data.descriptions[0] or "")
