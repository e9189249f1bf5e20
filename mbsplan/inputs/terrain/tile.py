"""One raster of heights, known by its header. Its cells are read only when asked for."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from pyproj import CRS, Transformer

from mbsplan.arrays import Floats
from mbsplan.errors import InputError
from mbsplan.inputs.parsing.crs import parse_crs, transformer
from mbsplan.inputs.terrain.height_units import Declared

STRIP_CELLS = 1_000_000
"""A window is read about this many cells at a time, which bounds the memory."""

UNDECLARED_NO_DATA = (-32768, -32767, -9999, 32767, 65535)
"""Marks for no data that files often leave undeclared."""


class NotHeights(InputError):
    """A file that is sound, but no raster of heights. In a folder it is passed over."""


@dataclass(frozen=True, eq=False)
class Tile:
    name: str
    crs: CRS
    """With its vertical part, if it has one."""
    matrix: Floats
    """(2, 3): from column, row and 1 to the x and y of that cell's corner."""
    shape: tuple[int, int]
    strips: Callable[[slice, slice], Iterator[Floats]]
    """A window's rows from top to bottom, in the file's unit, with NaN for no data."""
    units: list[Declared] = field(default_factory=list)
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        with np.errstate(all="ignore"):
            area = abs(np.linalg.det(self.matrix[:, :2]))
        if not (np.all(np.abs(self.matrix) < 1e9) and area > 1e-20):
            raise InputError("it does not say where it lies; export it as a GeoTIFF with a CRS")

    def cells(self, xy: Floats) -> Floats:
        """From (2, N) coordinates in its CRS to columns and rows."""
        return np.asarray(np.linalg.inv(self.matrix[:, :2]) @ (xy - self.matrix[:, 2:]))

    @property
    def corners(self) -> Floats:
        """(2, 4), in its CRS."""
        rows, cols = self.shape
        return self.matrix @ [[0, cols, cols, 0], [0, 0, rows, rows], [1, 1, 1, 1]]


@lru_cache(maxsize=64)
def earth_crs(text: str) -> CRS:
    """The tiles of a folder share one object, which spares parsing and comparing it again."""
    if re.search(r"[:\[=]", text):  # PROJ would search its whole database for any other name.
        with suppress(InputError):
            return parse_crs(text)
    raise InputError("its CRS is not a known map of the Earth; export it in EPSG:4326")


@lru_cache(maxsize=64)
def _transformer(crs: CRS) -> Transformer:
    return transformer(crs)


def from_degrees(crs: CRS, lon: Floats, lat: Floats) -> Floats:
    """(2, N) coordinates in ``crs``, NaN where it has none."""
    return _transformed(crs, lon, lat, "INVERSE")


def to_degrees(crs: CRS, xy: Floats) -> Floats:
    """Longitudes and latitudes, (2, N)."""
    return _transformed(crs, xy[0], xy[1], "FORWARD")


def _transformed(crs: CRS, x: Floats, y: Floats, direction: str) -> Floats:
    # The extra element keeps pyproj from taking a single position for a scalar.
    both = _transformer(crs).transform(np.append(x, 0.0), np.append(y, 0.0), direction=direction)
    values = np.array(both)[:, :-1]
    return np.where(np.isfinite(values), values, np.nan)


def near_longitude(lon: Floats, middle: float) -> Floats:
    """The same longitudes, within half a turn of ``middle``."""
    return lon - 360 * np.round((lon - middle) / 360)
