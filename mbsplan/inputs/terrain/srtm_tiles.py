"""SRTM .hgt tiles: a square of big-endian heights in metres, placed by the file's name."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.errors import InputError
from mbsplan.inputs.terrain.height_units import Declared
from mbsplan.inputs.terrain.raster_files import RasterFile, reading
from mbsplan.inputs.terrain.tile import Tile, earth_crs

_SHAPES = {2 * r * c: (r, c) for r, c in ((1201, 1201), (3601, 3601), (3601, 1801), (7201, 7201))}


def south_west(file: RasterFile) -> tuple[int, int]:
    corner = re.search(r"([ns])(\d\d)_?([ew])(\d{3})", file.key.rpartition("/")[2], re.ASCII)
    if not corner or int(corner[2]) > 90 or int(corner[4]) > 180:
        raise InputError("an SRTM tile is placed by its name; restore it, such as N47E008.hgt")
    south = int(corner[2]) * (1 if corner[1] == "n" else -1)
    return south, int(corner[4]) * (1 if corner[3] == "e" else -1)


def srtm_tile(file: RasterFile) -> Tile:
    south, west = south_west(file)
    with reading(file.open) as stream:
        stream.seek(max(_SHAPES) + 1)  # Which bounds the work, in a packed file.
        size = stream.seek(0, 2) if not stream.read(1) else 0
    if size not in _SHAPES:
        raise InputError("its size is not that of an SRTM tile; download it again")
    height, width = _SHAPES[size]

    def strips(rows: slice, cols: slice) -> Iterator[Floats]:
        with reading(file.open) as stream:
            stream.seek(2 * width * rows.start)
            values = np.frombuffer(stream.read(2 * width * (rows.stop - rows.start)), ">i2")
            window = values.reshape(-1, width)[:, cols]
        yield np.where(window == -32768, np.nan, window)

    dx, dy = 1 / (width - 1), 1 / (height - 1)  # The outer cells are centred on the tile's edges.
    matrix = np.array([[dx, 0.0, west - dx / 2], [0.0, -dy, south + 1 + dy / 2]])
    units = [Declared("m", "SRTM")]
    return Tile(file.name, earth_crs("EPSG:4326"), matrix, (height, width), strips, units)
