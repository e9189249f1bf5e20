"""Staggered rows of stations that fit a rectangle exactly.

A hexagonal lattice wastes much along straight edges. Rows whose spacing divides the rectangle's
side waste least, and the distance between rows follows from that spacing.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from mbsplan.arrays import Floats

_MOST_PATTERNS = 4  # Those with the fewest stations are tried.


def row_covers(shape: Any, radius_m: float) -> list[Floats]:
    """Covers of the smallest rectangle round a shapely shape, the fewest stations first."""
    import shapely

    corners_m = shapely.get_coordinates(shapely.oriented_envelope(shape))
    if len(corners_m) < 4:
        return []
    sides_m = corners_m[[1, 3]] - corners_m[0]
    patterns = [
        corners_m[0] + shares @ axes_m
        for axes_m in (sides_m, sides_m[::-1])
        for shares in _rows(*np.hypot(*axes_m.T) / radius_m)
    ]
    return sorted(patterns, key=len)[:_MOST_PATTERNS]


def _rows(width: float, height: float) -> Iterator[Floats]:
    """Stations as shares of a rectangle's sides, whose lengths are in radii."""
    usual = round(width / math.sqrt(3))
    for spacings, half in product(range(max(usual - 1, 1), usual + 2), (0, 0.5)):
        if (spacing := width / (spacings + half)) >= 2:
            continue
        depth = math.sqrt(1 - spacing**2 / 4)  # How far a row covers wholly, to each side.
        count = 1 + max(math.ceil((height - 2 * depth) / (1 + depth)), 0)
        full_height = 2 * depth + (count - 1) * (1 + depth)
        stations = [
            (along / (spacings + half), (depth + row * (1 + depth)) / full_height)
            for row in range(count)
            for along in np.arange(0 if row % 2 else 0.5, spacings + half + 0.25)
        ]
        yield np.array(stations)
