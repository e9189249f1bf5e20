"""Windows of several tiles, joined into one grid.

Tiles on one lattice are laid side by side, and the higher value wins where they overlap. Coarser
lattices are resampled, to fill what the finest leaves.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS

from mbsplan.arrays import Floats
from mbsplan.errors import InputError
from mbsplan.inputs.parsing import size_limits
from mbsplan.inputs.parsing.source import about
from mbsplan.inputs.terrain.height_units import Unit, unit_of
from mbsplan.inputs.terrain.tile import STRIP_CELLS, Tile, from_degrees, near_longitude, to_degrees
from mbsplan.inputs.terrain.window import Lattice, cell_count

EASY_CELLS = 2_000_000
"""A grid of this size adds only a few megabytes to a plan."""

_COARSEST_MERGED_M = 10.0
"""Cells are merged up to this size. The highest of a larger block would hide valleys."""
_NOTED_STEP_M, _REFUSED_STEP_M = 5.0, 50.0
"""Between two tiles. Trees and buildings in one of them explain less than the second."""
_SEAM_SLOPE = 0.5
"""The mean slope across a seam that may be real ground."""

Grid = NDArray[np.float32]


@dataclass
class Mosaic:
    crs: CRS
    matrix: Floats
    heights_m: Grid
    cell_m: float
    units: dict[str, Unit] = field(default_factory=dict)
    """Of each tile that gave heights, by its name."""
    notes: list[str] = field(default_factory=list)

    def cells(self, lon_lat: Floats) -> Floats:
        """Columns and rows, counted from the first cell's centre."""
        xy = from_degrees(self.crs, *lon_lat)
        if self.crs.is_geographic:
            xy[0] = near_longitude(xy[0], self.matrix[0, 2])
        return np.asarray(np.linalg.inv(self.matrix[:, :2]) @ (xy - self.matrix[:, 2:]) - 0.5)

    def degrees(self, col: NDArray[np.generic], row: NDArray[np.generic]) -> Floats:
        cells = np.array([col, row], float) + 0.5
        return to_degrees(self.crs, self.matrix[:, :2] @ cells + self.matrix[:, 2:])


def whole_box(groups: Sequence[Lattice]) -> tuple[slice, slice]:
    """The window on the finest lattice."""
    first = groups[0].tiles[0]
    cells = [first.cells(tile.corners) for tile in groups[0].tiles]
    for group in groups[1:]:
        rows, cols = (np.linspace(side.start, side.stop, 9) for side in group.own_box)
        grid = np.array([*np.meshgrid(cols, rows), np.ones((9, 9))]).reshape(3, -1)
        other = group.tiles[0]
        xy = from_degrees(first.crs, *to_degrees(other.crs, other.matrix @ grid))
        if first.crs.is_geographic:
            xy[0] = near_longitude(xy[0], (first.matrix @ [*groups[0].wanted[:, 0], 1])[0])
        cells.append(first.cells(xy))
    return groups[0].box(np.hstack(cells))


def joined(groups: Sequence[Lattice], unit: str | None) -> Mosaic:
    surface = _laid(groups[0], whole_box(groups), unit)
    for group in groups[1:]:
        if not np.isnan(surface.heights_m).any():
            break
        other = _laid(group, group.own_box, unit)
        if not other.units:
            continue
        heights_m = _resampled(other, surface)
        _check_step(surface, surface.heights_m, heights_m, next(iter(other.units)), other.cell_m)
        np.copyto(surface.heights_m, heights_m, where=np.isnan(surface.heights_m))
        surface.units |= other.units
        surface.notes += [*other.notes, "tiles on other grids were resampled to the finest"]
    return surface


def _laid(group: Lattice, box: tuple[slice, slice], given_unit: str | None) -> Mosaic:
    first, merged = group.tiles[0], _cells_to_merge(group, box)
    origin = np.array([side.start for side in box])
    shape = [math.ceil((side.stop - side.start) / merged) for side in box]
    matrix = first.matrix @ [[merged, 0, origin[1]], [0, merged, origin[0]], [0, 0, 1]]
    heights_m = np.full(shape, np.nan, np.float32)
    surface = Mosaic(first.crs.to_2d(), matrix, heights_m, merged * group.cell_m)
    if merged > 1:
        surface.notes.append(f"its cells were merged to {surface.cell_m:.1f} m, at their highest")
    for tile in group.tiles:
        corner = np.round(first.cells(tile.matrix[:, 2:]))[::-1, 0].astype(int)
        start = np.maximum(origin, corner)
        stop = np.minimum([side.stop for side in box], corner + tile.shape)
        if (start >= stop).any():
            continue
        # One cell more all round, to meet the tiles beside it.
        low = np.maximum((start - origin) // merged - 1, 0)
        place = heights_m[tuple(map(slice, low, (stop - origin) // merged + 2))]
        patch = np.full_like(place, np.nan)
        with about(tile.name):
            unit = unit_of(tile.units, tile.crs, given_unit)
            strips = _in_metres(tile, unit, *map(slice, start - corner, stop - corner))
            _fill(patch, strips, start - origin - low * merged, merged)
        if np.isfinite(patch).any():
            _check_step(surface, place, patch, tile.name, surface.cell_m)
            np.fmax(place, patch, out=place)
            surface.units[tile.name] = unit
            surface.notes += filter(None, (*tile.notes, unit.note))
    return surface


def _cells_to_merge(group: Lattice, box: tuple[slice, slice]) -> int:
    """How many cells, each way, make one of the surface."""
    count, most = cell_count(box), size_limits.MAX_TERRAIN_CELLS
    if count <= most:
        return 1
    merged = min(math.ceil(math.sqrt(count / EASY_CELLS)), int(_COARSEST_MERGED_M / group.cell_m))
    if count > most * merged**2:
        raise _too_many(group, count, most * max(merged, 1) ** 2)
    if (count := cell_count(group.own_box)) > size_limits.MAX_TERRAIN_CELLS_READ:
        raise _too_many(group, count, size_limits.MAX_TERRAIN_CELLS_READ)
    return merged


def _too_many(group: Lattice, count: int, most: int) -> InputError:
    return InputError(
        f"{group.tiles[0].name}: the operation covers {count:,} of its cells and the limit is "
        f"{most:,}; resample it to larger cells, or remove terminals far from the rest"
    )


def _in_metres(tile: Tile, unit: Unit, rows: slice, cols: slice) -> Iterator[Floats]:
    for values in tile.strips(rows, cols):
        with np.errstate(all="ignore"):
            heights_m = values * unit.size_m
        if np.any((heights_m > 9000) & (heights_m < 30_000) & (values != 9999)):
            raise InputError(
                "it has heights above 9,000 m; if they are feet, give --terrain-unit ft"
            )
        yield np.where((heights_m >= -500) & (heights_m <= 9000), heights_m, np.nan)


def _fill(patch: Grid, strips: Iterator[Floats], start: NDArray[np.int64], merged: int) -> None:
    """Each cell of the patch gets the highest of its block. ``start`` counts unmerged cells."""
    top, left = start
    for strip in strips:
        blocks = strip
        for axis, first in enumerate((top, left) if merged > 1 else ()):
            block = (first + np.arange(strip.shape[axis])) // merged
            blocks = np.fmax.reduceat(blocks, np.flatnonzero(np.diff(block, prepend=-1)), axis)
        place = patch[top // merged :, left // merged :][: blocks.shape[0], : blocks.shape[1]]
        np.fmax(place, blocks, out=place)
        top += len(strip)


def _check_step(surface: Mosaic, old_m: Grid, new_m: Grid, name: str, cell_m: float) -> None:
    """Compare a tile with those already laid, where it overlaps or touches them."""
    if not surface.units:
        return
    steps_m, slack_m = (new_m - old_m).ravel(), 0.1 * _SEAM_SLOPE * cell_m
    if np.isnan(steps_m).all():
        pairs = (new_m, old_m), (new_m.T, old_m.T)
        across = [step for a, b in pairs for step in (a[1:] - b[:-1], a[:-1] - b[1:])]
        steps_m, slack_m = np.concatenate(across, axis=None), _SEAM_SLOPE * cell_m
    if not len(steps_m := steps_m[np.isfinite(steps_m)]):
        return
    step_m = float(np.median(steps_m))
    fact = f"{name} lies {abs(step_m):,.0f} m {'above' if step_m > 0 else 'below'} the tiles"
    if abs(step_m) > _REFUSED_STEP_M + slack_m:
        raise InputError(
            f"{fact} that it meets, such as {next(iter(surface.units))}; give only heights of one "
            "unit and datum, or convert one file"
        )
    if abs(step_m) > _NOTED_STEP_M + slack_m:
        surface.notes.append(f"{fact} that it meets; check that they share a datum")


def _resampled(source: Mosaic, target: Mosaic) -> Grid:
    """The source's heights at the target's cell centres. Summits keep their height."""
    from scipy import ndimage

    shape, size = target.heights_m.shape, target.heights_m.size
    result = np.full(size, np.nan, np.float32)
    padded = np.pad(source.heights_m, 1, "reflect", reflect_type="odd")  # Slopes run to the edge.
    for start in range(0, size, STRIP_CELLS):
        flat = np.arange(start, min(start + STRIP_CELLS, size))
        cells = source.cells(target.degrees(*np.divmod(flat, shape[1])[::-1]))[::-1]
        inside = _inside(cells, source.heights_m)
        smooth, nearest = (
            ndimage.map_coordinates(padded, cells[:, inside] + 1, order=order) for order in (1, 0)
        )
        result[flat[inside]] = np.where(np.isnan(smooth), nearest, smooth)
    known = np.nan_to_num(source.heights_m, nan=np.inf)
    highest = ndimage.maximum_filter(known, 3, mode="constant", cval=np.inf)
    rows, cols = np.nonzero(source.heights_m == highest)
    cells = target.cells(source.degrees(cols, rows))[::-1]
    inside = _inside(cells, target.heights_m)
    flat = np.ravel_multi_index(tuple(np.rint(cells[:, inside]).astype(int)), shape, mode="clip")
    np.maximum.at(result, flat, source.heights_m[rows[inside], cols[inside]])
    return result.reshape(shape)


def _inside(rows_cols: Floats, grid: Grid) -> NDArray[np.bool_]:
    return np.asarray(((rows_cols >= -0.5) & (rows_cols <= np.c_[[*grid.shape]] - 0.5)).all(axis=0))
