"""Ground heights on a grid."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS, Transformer

from mbsplan.arrays import ArrayRecord, Floats, Ints, frozen
from mbsplan.errors import InputError
from mbsplan.geo.frame import distance_m


@dataclass(frozen=True, eq=False)
class Terrain(ArrayRecord):
    """A raster of heights above sea level. Every query gives NaN where it has no data.

    ``transform`` is (a, b, c, d, e, f): the corner of the cell at a column and row lies at
    x = a col + b row + c, y = d col + e row + f in ``crs``.
    """

    name: str
    crs: str
    transform: tuple[float, ...]
    heights_amsl_m: NDArray[np.float32]
    """A void that was filled holds the highest that its ground is likely to be."""
    filled_cells: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    """Flat indices of the voids that were filled."""
    filled_low_amsl_m: Floats = field(default_factory=lambda: np.empty(0))
    """For each of them, the lowest that its ground is likely to be."""
    metres_assumed: bool = False
    """Neither the file nor the user stated the unit of the heights."""
    notes: tuple[str, ...] = ()
    """What the user should know about how it was read."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "filled_cells", cells := frozen(self.filled_cells, np.int64))
        object.__setattr__(self, "filled_low_amsl_m", frozen(self.filled_low_amsl_m))
        object.__setattr__(self, "heights_amsl_m", frozen(self.heights_amsl_m, np.float32))
        if self.heights_amsl_m.ndim != 2 or not self.heights_amsl_m.size:
            raise InputError(f"terrain {self.name!r} holds no grid of heights")
        if len(self.transform) != 6 or not abs(np.linalg.det(self._matrix[:, :2])) > 0:
            raise InputError(f"terrain {self.name!r} is not georeferenced; export it as a GeoTIFF")
        on_grid = (cells >= 0) & (cells < self.heights_amsl_m.size)
        if cells.shape != self.filled_low_amsl_m.shape or not on_grid.all():
            raise InputError(f"the filled voids of terrain {self.name!r} do not fit its grid")

    @cached_property
    def lowest(self) -> Terrain:
        """The same ground with each filled void at its lowest: for what stands on it."""
        if not len(self.filled_cells):
            return self
        heights = self.heights_amsl_m.copy()
        heights.flat[self.filled_cells] = self.filled_low_amsl_m
        return Terrain(self.name, self.crs, self.transform, heights)

    @cached_property
    def _matrix(self) -> Floats:
        return np.reshape(self.transform, (2, 3))

    @cached_property
    def _projection(self) -> Transformer:
        return Transformer.from_crs("EPSG:4326", self.crs, always_xy=True)

    @cached_property
    def _west_deg(self) -> float | None:
        if not CRS(self.crs).is_geographic:
            return None
        rows, cols = self.heights_amsl_m.shape
        return float(self._matrix[0] @ [cols / 2, rows / 2, 1]) - 180

    @cached_property
    def cell_m(self) -> float:
        """The shorter side of a cell, on the ground."""
        rows, cols = self.heights_amsl_m.shape
        corners = np.array([[0, 1, 0], [0, 0, 1], [0, 0, 0]]) + np.c_[[cols / 2, rows / 2, 1]]
        x, y = self._matrix @ corners
        lon, lat = self._projection.transform(x, y, direction="INVERSE")
        return float(distance_m(lat[0], lon[0], lat[1:], lon[1:]).min())

    def height_amsl_m(self, lat: ArrayLike, lon: ArrayLike) -> Floats:
        """Heights, interpolated between the four nearest cell centres."""
        col, row, inside = self._cells(lat, lon)
        return np.where(inside, self._between(col, row), np.nan)

    def span_amsl_m(self, lat: ArrayLike, lon: ArrayLike, reach_m: float) -> tuple[Floats, Floats]:
        """The lowest and the highest ground within ``reach_m`` of each position.

        They hold whether the raster is read as flat cells or as slopes between cell centres.
        """
        col, row, inside = self._cells(lat, lon)
        reach = reach_m / self.cell_m
        steps = np.linspace(-reach, reach, 2 * int(np.ceil(reach)) + 1)
        low, high = np.where(inside, np.inf, np.nan), np.where(inside, -np.inf, np.nan)
        for across, down in product(steps, steps):
            c, r = col + across, row + down
            for heights in self._between(c, r), self._at(np.floor(c + 0.5), np.floor(r + 0.5)):
                low, high = np.minimum(low, heights), np.maximum(high, heights)
        if len(self.filled_cells):
            low = self.lowest.span_amsl_m(lat, lon, reach_m)[0]
        return low, high

    def _between(self, col: Floats, row: Floats) -> Floats:
        c, r = np.floor(col), np.floor(row)
        u, v = col - c, row - r
        upper = self._at(c, r) * (1 - u) + self._at(c + 1, r) * u
        lower = self._at(c, r + 1) * (1 - u) + self._at(c + 1, r + 1) * u
        return np.asarray(upper * (1 - v) + lower * v)

    def grid_coordinates(self, lat: ArrayLike, lon: ArrayLike) -> tuple[Floats, Floats]:
        """Column and row, counted from the first cell's corner, on the grid or off it."""
        # The extra element keeps pyproj from taking a single position for a scalar.
        x, y = self._projection.transform(np.append(lon, 0.0), np.append(lat, 0.0))
        if self._west_deg is not None:  # A grid in degrees may run on past the date line.
            x = (x - self._west_deg) % 360 + self._west_deg
        dx, dy = x[:-1] - self.transform[2], y[:-1] - self.transform[5]
        (a, b), (c, d) = np.linalg.inv(self._matrix[:, :2])
        with np.errstate(invalid="ignore"):  # No matrix product: its rounding varies with the size.
            return a * dx + b * dy, c * dx + d * dy

    def grid_positions(self, col: Floats, row: Floats) -> tuple[Floats, Floats]:
        """Latitudes and longitudes: the inverse of ``grid_coordinates``."""
        x, y = self._matrix @ [np.append(col, 0.0), np.append(row, 0.0), np.ones(len(col) + 1)]
        lon, lat = self._projection.transform(x, y, direction="INVERSE")
        return lat[:-1], lon[:-1]

    def _cells(self, lat: ArrayLike, lon: ArrayLike) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        """Column and row, counted from the first cell's centre, and which lie on the grid."""
        col, row = self.grid_coordinates(lat, lon)
        rows, cols = self.heights_amsl_m.shape
        inside = (col >= 0) & (col <= cols) & (row >= 0) & (row <= rows)
        return np.where(inside, col - 0.5, 0.0), np.where(inside, row - 0.5, 0.0), inside

    def _at(self, col: Floats, row: Floats) -> Floats:
        rows, cols = self.heights_amsl_m.shape
        cells = np.clip(row, 0, rows - 1).astype(int), np.clip(col, 0, cols - 1).astype(int)
        return np.asarray(self.heights_amsl_m[cells], np.float64)
