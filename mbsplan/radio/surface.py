"""The terrain and the antennas over it, in the form that the link kernels read."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mbsplan.arrays import Floats, Ints
from mbsplan.geo.frame import LocalFrame
from mbsplan.geo.terrain import Terrain
from mbsplan.jit import kernel
from mbsplan.radio.link_types import COLUMN, ERROR, GROUND, HEIGHT, ROW, located

_PROBE_M = 1000.0
"""The grid's scale and bend are measured over this distance."""
_TO_NODES = 0.5
"""From a raster's corner to its first centre is half a cell; one more node is added before it."""


class Surface(NamedTuple):
    """Bilinear patches between nodes: the raster's cell centres, with its edges repeated."""

    heights_m: NDArray[np.float32]
    """At each node."""
    tops_m: NDArray[np.float32]
    """A pyramid. Level k has the highest ground within the position error of each block of
    2^k by 2^k patches, or NaN if some is unknown."""
    levels: Ints
    """For each level, where it starts in ``tops_m`` and how many blocks it is wide."""
    column_m: float
    row_m: float
    column_bend: tuple[float, float, float]
    """A straight path bends on the grid. Its middle is off by these times c², c·r and r²
    columns, where it spans c columns and r rows."""
    row_bend: tuple[float, float, float]
    greatest_lift: float
    """√(1 + g²) − 1 for a slope g that no ground exceeds."""


class Antenna(NamedTuple):
    """One end of a link."""

    point_m: tuple[float, float, float]
    """The point of the ellipsoid below it, from the earth's centre."""
    up: tuple[float, float, float]
    column: float
    row: float
    ground_m: float
    height_m: float
    """Above sea level, as the ground is."""
    error_m: float
    """It may be this far away, in any direction."""


def surface_of(terrain: Terrain, frame: LocalFrame, error_m: float) -> Surface:
    """For links near the frame's origin, between antennas up to ``error_m`` astray."""
    probes_m = _PROBE_M * np.array([[1, 0], [0, 1], [1, 1]])
    places = frame.to_wgs84(np.vstack([probes_m, -probes_m, [[0, 0]]]))
    on_grid = np.column_stack(terrain.grid_coordinates(*places))
    ahead, behind, middle = on_grid[:3], on_grid[3:6], on_grid[6]
    columns, rows = (ahead - behind).T
    column_m, row_m = np.hypot(*(2 * _PROBE_M * np.linalg.inv([columns[:2], rows[:2]])))
    squares = np.column_stack([columns**2, columns * rows, rows**2])
    column_bend, row_bend = np.linalg.solve(squares, middle - (ahead + behind) / 2).T.tolist()
    heights_m = np.pad(terrain.heights_amsl_m, 1, mode="edge")
    tops_m, levels = _pyramid(heights_m, math.ceil(error_m / min(column_m, row_m)))
    slopes = [
        np.fmax.reduce(abs(np.diff(heights_m, axis=axis)), axis=None, initial=0) / side_m
        for axis, side_m in enumerate((row_m, column_m))
    ]
    return Surface(
        heights_m=heights_m,
        tops_m=tops_m,
        levels=levels,
        column_m=column_m,
        row_m=row_m,
        column_bend=tuple(column_bend),
        row_bend=tuple(row_bend),
        greatest_lift=math.hypot(1, *slopes) - 1,
    )


def _pyramid(heights_m: NDArray[np.float32], reach: int) -> tuple[NDArray[np.float32], Ints]:
    tops_m = heights_m
    for _ in range(2):  # Down the columns, and then along the rows.
        tops_m = np.maximum(tops_m[:-1], tops_m[1:])
        for _ in range(min(reach, len(tops_m))):
            pairs_m = np.maximum(tops_m[:-1], tops_m[1:])
            tops_m[:-1] = pairs_m
            np.maximum(tops_m[1:], pairs_m, out=tops_m[1:])
        tops_m = tops_m.T
    levels = [tops_m]
    while tops_m.size > 1:
        even = np.pad(tops_m, [(0, size % 2) for size in tops_m.shape], mode="edge")
        tops_m = np.maximum(even[::2], even[1::2])
        levels.append(tops_m := np.maximum(tops_m[:, ::2], tops_m[:, 1::2]))
    starts = np.cumsum([0, *(level.size for level in levels[:-1])])
    layout = np.column_stack([starts, [level.shape[1] for level in levels]]).astype(np.int64)
    return np.concatenate([level.ravel() for level in levels]), layout


def packed_antennas(terrain: Terrain, places: Floats, error_m: float) -> Floats:
    """A row for ``unpacked`` from each latitude, longitude and height above sea level."""
    packed, (lat, lon, _) = located(places, error_m), np.reshape(places, (-1, 3)).T
    packed[:, [COLUMN, ROW]] = np.column_stack(terrain.grid_coordinates(lat, lon)) + _TO_NODES
    packed[:, GROUND] = terrain.height_amsl_m(lat, lon)
    return packed


@kernel
def unpacked(packed: Floats, index: int) -> Antenna:
    return Antenna(
        (packed[index, 0], packed[index, 1], packed[index, 2]),
        (packed[index, 3], packed[index, 4], packed[index, 5]),
        packed[index, COLUMN],
        packed[index, ROW],
        packed[index, GROUND],
        packed[index, HEIGHT],
        packed[index, ERROR],
    )


@kernel
def ground_distance_m(a: Antenna, b: Antenna) -> float:
    """The chord, lengthened to an arc by the angle between the two verticals."""
    chord_m2, turn = 0.0, 0.0
    for axis in range(3):
        chord_m2 += (a.point_m[axis] - b.point_m[axis]) ** 2
        turn += (a.up[axis] - b.up[axis]) ** 2
    return math.sqrt(chord_m2) * (1 + turn * (1 / 24 + turn * 3 / 640))
