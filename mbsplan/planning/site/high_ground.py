"""The ground above a height, as polygons."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import shapely

from mbsplan.arrays import Floats
from mbsplan.geo.frame import LocalFrame
from mbsplan.geo.terrain import Terrain

_MOST_BLOCKS = 250
"""Along the longer side. Finer grids are taken in blocks, which keeps the polygons simple."""


def high_ground(terrain: Terrain, frame: LocalFrame, level_amsl_m: float) -> Any:
    """A shapely geometry in metres that holds all ground above the level, and a little more."""
    high = terrain.heights_amsl_m > level_amsl_m
    size = math.ceil(max(high.shape) / _MOST_BLOCKS)
    for axis in (0, 1):
        high = np.logical_or.reduceat(high, np.arange(0, high.shape[axis], size), axis)
    changes = np.diff(high.astype(np.int8), prepend=0, append=0)
    (rows, starts), (_, stops) = np.nonzero(changes > 0), np.nonzero(changes < 0)
    if not len(rows):
        return shapely.Polygon()
    blocks = shapely.union_all(shapely.box(starts, rows, stops, rows + 1))
    # A slope reaches half a cell past the last high cell. The rest pays for smoothing the steps.
    smooth = blocks.buffer(0.5 / size + 0.75, join_style="mitre").simplify(0.74)

    def in_metres(xy: Floats) -> Floats:
        return frame.to_local(*terrain.grid_positions(xy[:, 0] * size, xy[:, 1] * size))

    return shapely.make_valid(shapely.transform(smooth.segmentize(_MOST_BLOCKS / 10), in_metres))
