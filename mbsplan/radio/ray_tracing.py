"""Follow a ray over the terrain, patch by patch, and record the ground that matters to it.

Along a straight line a bilinear patch is a parabola, so the ray's least clearance in each patch is
found exactly, and no brow can lie between samples. Blocks of patches that are far enough below the
ray are passed in one step (a maximum mipmap, as in height-field rendering).

An antenna may be astray. The ray is then lowered by the error, and the ground is raised by what a
step sideways could add to it. What holds for that ray holds for every ray within the error.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mbsplan.arrays import Floats
from mbsplan.jit import kernel
from mbsplan.radio.diffraction import CLEAR_NU, CURVATURE
from mbsplan.radio.surface import Antenna, Surface

BLOCKED = -1

_STEP = 1e-9
"""A share of the path that is small enough to look just past a patch's border."""
_BEND_TOLERANCE_M = 0.02
"""A path that bends on the grid is followed in straight pieces that stay this near it."""
_MOST_PIECES = 256
_SAMPLES_PER_CELL = 4
_MOST_SAMPLES = 16
"""In one patch. So many are taken near the first antenna, where a small bank counts most."""
_NEAR_CELLS = 2.0
_SHORT_PATH_ERRORS = 20.0
"""On a path shorter than this many position errors, the error can turn the ray's bearing."""


class Ray(NamedTuple):
    """A link, and how much is wanted of its profile."""

    start: Antenna
    """The lower end as a rule, since most rays that are blocked are blocked near it."""
    end: Antenna
    length_m: float
    """Along the ground."""
    wavelength_m: float
    """0 asks only whether the ray is in sight."""
    fatal_nu: float
    """Ground that rises past this diffraction parameter blocks the ray."""
    whole: bool
    """Whether the profile includes the ground that is too low to diffract."""


class _Piece(NamedTuple):
    """A straight line on the grid: at a share s of the path, it is at column + s·columns."""

    column: float
    columns: float
    row: float
    rows: float


class _Crossing(NamedTuple):
    """A ray over one patch. Heights are polynomials in t, the share of the path past ``first``."""

    first: float
    width: float
    ground_m: tuple[float, float, float]
    ray_m: tuple[float, float, float]
    """Lowered by the error, and by the earth's bulge."""


@kernel
def profile_buffer(surface: Surface) -> Floats:
    """Room for the distances and the heights of any profile."""
    patches = 2 * (surface.heights_m.shape[0] + surface.heights_m.shape[1] + _MOST_PIECES)
    return np.empty((2, patches * (_MOST_SAMPLES + 1)))


@kernel
def trace(surface: Surface, ray: Ray, profile: Floats) -> int:
    """Fill ``profile`` and return its length, or BLOCKED. Unknown ground blocks too."""
    start, end, tops_m, levels = ray.start, ray.end, surface.tops_m, surface.levels
    start_m, end_m = start.height_m - start.error_m, end.height_m - end.error_m
    if not (start_m > start.ground_m and end_m > end.ground_m):
        return BLOCKED
    bulge_m = CURVATURE * ray.length_m**2
    clear_m2 = CLEAR_NU**2 * ray.wavelength_m * ray.length_m / 2
    heights_m = surface.heights_m
    last_row, last_column = heights_m.shape[0] - 1, heights_m.shape[1] - 1
    cells = max(abs(end.column - start.column) + abs(end.row - start.row), 1.0)
    column_bend = _bend(surface.column_bend, end.column - start.column, end.row - start.row)
    row_bend = _bend(surface.row_bend, end.column - start.column, end.row - start.row)
    bend_m = abs(column_bend) * surface.column_m + abs(row_bend) * surface.row_m
    pieces = min(int(math.sqrt(bend_m / _BEND_TOLERANCE_M)) + 1, _MOST_PIECES)
    profile[0, 0], profile[1, 0] = 0.0, start.ground_m
    count, level, top_level = 1, 0, 0 if ray.whole else len(levels) - 1
    for index in range(pieces):
        share, last = index / pieces, (index + 1) / pieces
        offset, tilt = 4 * share * last, 4 * (1 - share - last)  # The chord of 4s(1 - s).
        piece = _Piece(
            start.column + offset * column_bend,
            end.column - start.column + tilt * column_bend,
            start.row + offset * row_bend,
            end.row - start.row + tilt * row_bend,
        )
        per_column = 1 / piece.columns if piece.columns else 0.0
        per_row = 1 / piece.rows if piece.rows else 0.0
        while share < last - _STEP:
            at_column = piece.column + (share + _STEP) * piece.columns
            at_row = piece.row + (share + _STEP) * piece.rows
            if not (0 <= at_column < last_column and 0 <= at_row < last_row):
                return BLOCKED
            column, row, leaves = int(at_column) >> level, int(at_row) >> level, last
            if per_column:
                border = (column + (per_column > 0)) << level
                leaves = min(leaves, (border - piece.column) * per_column)
            if per_row:
                leaves = min(leaves, (((row + (per_row > 0)) << level) - piece.row) * per_row)
            leaves = max(leaves, share + _STEP)

            top_m = tops_m[levels[level, 0] + row * levels[level, 1] + column]
            widest = min(max(0.5, share), leaves)
            girth = widest * (1 - widest)
            needed_m2 = clear_m2 * girth
            lowest_m = start_m + (end_m - start_m) * (share if end_m > start_m else leaves)
            clearance_m = lowest_m - bulge_m * girth - top_m
            if clearance_m > 0 and clearance_m**2 > needed_m2 and not ray.whole:
                share, level = leaves, min(level + 1, top_level)
                continue
            if level:
                level -= 1
                continue

            crossing = _crossing(heights_m, ray, piece, (column, row), (share, leaves))
            error_m = start.error_m + (end.error_m - start.error_m) * share
            error_m = max(error_m, start.error_m + (end.error_m - start.error_m) * leaves)
            rise_m = _highest_rise_m(crossing)
            if math.isnan(rise_m) or (rise_m > 0 and not ray.wavelength_m):
                return BLOCKED
            if not math.isnan(top_m):
                clearance_m = max(clearance_m, -rise_m - surface.greatest_lift * error_m)
            is_clear = clearance_m > 0 and clearance_m**2 > needed_m2
            if not is_clear and error_m > 0:
                lift = _lift(surface, ray, piece, (share, leaves), error_m)
                crossing = _lifted(crossing, ray, lift)
                if math.isnan(lift) or (not ray.wavelength_m and _highest_rise_m(crossing) > 0):
                    return BLOCKED
            if ray.wavelength_m and (ray.whole or not is_clear):
                count = _sample(ray, crossing, cells, top_m, profile, count)
                if count == BLOCKED:
                    return BLOCKED
            share = leaves
    profile[0, count], profile[1, count] = ray.length_m, end.ground_m
    return count + 1


@kernel
def _bend(factors: tuple[float, float, float], columns: float, rows: float) -> float:
    return factors[0] * columns**2 + factors[1] * columns * rows + factors[2] * rows**2


@kernel
def _lift(
    surface: Surface, ray: Ray, piece: _Piece, span: tuple[float, float], error_m: float
) -> float:
    """How much more clearance than the error itself the slopes ask for, per metre of error.

    A ball of radius e clears a plane of slope g if its centre is e·√(1 + g²) above it.
    """
    heights_m, per_column_m, per_row_m = surface.heights_m, 1 / surface.column_m, 1 / surface.row_m
    columns = _touched(piece.column, piece.columns, span, error_m * per_column_m)
    rows = _touched(piece.row, piece.rows, span, error_m * per_row_m)
    path_x, path_y = piece.columns * surface.column_m, piece.rows * surface.row_m
    steepest, across = (
        0.0,
        0.0,
    )  # The squared slope, and the slope across the path times its length.
    for row in range(max(rows[0], 0), min(rows[1], heights_m.shape[0] - 1)):
        for column in range(max(columns[0], 0), min(columns[1], heights_m.shape[1] - 1)):
            _, by_column, by_row, twist = _patch(heights_m, column, row)
            if math.isnan(twist):
                return math.nan
            for x in by_column * per_column_m, (by_column + twist) * per_column_m:
                for y in by_row * per_row_m, (by_row + twist) * per_row_m:
                    steepest = max(steepest, x * x + y * y)
                    across = max(across, abs(x * path_y - y * path_x))
    worst_m = max(ray.start.error_m, ray.end.error_m)
    if ray.length_m > _SHORT_PATH_ERRORS * worst_m:
        # A step along the path keeps the ray over the same ground, so only its own slope counts.
        climb_m = abs(ray.end.height_m - ray.start.height_m) + 2 * worst_m
        steepest = min(steepest, (across**2 + climb_m**2) / (ray.length_m - 2 * worst_m) ** 2)
    return math.sqrt(1 + steepest) - 1


@kernel
def _touched(
    origin: float, rate: float, span: tuple[float, float], reach: float
) -> tuple[int, int]:
    """The range of columns or rows of the patches within ``reach`` of a part of the path."""
    first, last = origin + rate * span[0], origin + rate * span[1]
    return math.floor(min(first, last) - reach), math.floor(max(first, last) + reach) + 1


@kernel
def _patch(
    heights_m: NDArray[np.float32], column: int, row: int
) -> tuple[float, float, float, float]:
    """a, b, c, d such that the ground is a + b·x + c·y + d·x·y, for x and y from 0 to 1."""
    corner, right = np.float64(heights_m[row, column]), np.float64(heights_m[row, column + 1])
    below, far = np.float64(heights_m[row + 1, column]), np.float64(heights_m[row + 1, column + 1])
    return corner, right - corner, below - corner, corner - right - below + far


@kernel
def _crossing(
    heights_m: NDArray[np.float32],
    ray: Ray,
    piece: _Piece,
    patch: tuple[int, int],
    span: tuple[float, float],
) -> _Crossing:
    corner, by_column, by_row, twist = _patch(heights_m, patch[0], patch[1])
    first, start, end = span[0], ray.start, ray.end
    x = piece.column + first * piece.columns - patch[0]
    y = piece.row + first * piece.rows - patch[1]
    ground_m = (
        corner + by_column * x + by_row * y + twist * x * y,
        (by_column + twist * y) * piece.columns + (by_row + twist * x) * piece.rows,
        twist * piece.columns * piece.rows,
    )
    bulge_m, start_m = CURVATURE * ray.length_m**2, start.height_m - start.error_m
    climb_m = end.height_m - end.error_m - start_m
    ray_m = (
        start_m + climb_m * first - bulge_m * first * (1 - first),
        climb_m - bulge_m * (1 - 2 * first),
        bulge_m,
    )
    return _Crossing(first, span[1] - first, ground_m, ray_m)


@kernel
def _lifted(crossing: _Crossing, ray: Ray, lift: float) -> _Crossing:
    growth_m, (constant, linear, square) = ray.end.error_m - ray.start.error_m, crossing.ground_m
    error_m = ray.start.error_m + growth_m * crossing.first
    ground_m = constant + lift * error_m, linear + lift * growth_m, square
    return _Crossing(crossing.first, crossing.width, ground_m, crossing.ray_m)


@kernel
def _at(polynomial: tuple[float, float, float], t: float) -> float:
    return polynomial[0] + t * (polynomial[1] + t * polynomial[2])


@kernel
def _brow(crossing: _Crossing) -> float:
    """The t at which the ground rises most against the ray."""
    linear = crossing.ground_m[1] - crossing.ray_m[1]
    square = crossing.ground_m[2] - crossing.ray_m[2]
    if linear > 0 and linear + 2 * square * crossing.width < 0:
        return -linear / (2 * square)
    return crossing.width if linear + square * crossing.width > 0 else 0.0


@kernel
def _highest_rise_m(crossing: _Crossing) -> float:
    t = _brow(crossing)
    return _at(crossing.ground_m, t) - _at(crossing.ray_m, t)


@kernel
def _sample(
    ray: Ray, crossing: _Crossing, cells: float, top_m: float, profile: Floats, count: int
) -> int:
    """Add even steps over a patch, and its brow, to the profile. No lift passes ``top_m``."""
    density = _MOST_SAMPLES if crossing.first * cells < _NEAR_CELLS else _SAMPLES_PER_CELL
    samples = min(int(crossing.width * cells * density) + 1, _MOST_SAMPLES)
    fatal_m2 = ray.fatal_nu * abs(ray.fatal_nu) * ray.wavelength_m * ray.length_m / 2
    index, step, brow = 1, crossing.width / samples, _brow(crossing)
    while index <= samples:
        if _STEP < brow < min(index * step, crossing.width - _STEP):
            t, brow = brow, 0.0
        else:
            t, index = index * step, index + 1
        share, ground_m = crossing.first + t, _at(crossing.ground_m, t)
        if ground_m > top_m:
            ground_m = top_m
        rise_m = ground_m - _at(crossing.ray_m, t)
        if share < 1 - _STEP:
            if rise_m * abs(rise_m) > fatal_m2 * share * (1 - share):
                return BLOCKED
            profile[0, count], profile[1, count] = share * ray.length_m, ground_m
            count += 1
    return count
