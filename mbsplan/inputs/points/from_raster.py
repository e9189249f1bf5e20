"""A raster of people per cell: a weighted terminal at the centre of each populated cell."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.errors import InputError, counted
from mbsplan.geo.frame import distance_m
from mbsplan.inputs.formats.geotiff import georeference, open_geotiff, sidecars
from mbsplan.inputs.parsing import size_limits
from mbsplan.inputs.parsing.crs import transformer
from mbsplan.inputs.parsing.read_result import Found, Report, Request
from mbsplan.inputs.parsing.source import pick
from mbsplan.inputs.parsing.text import quoted

_CELLS_AT_ONCE = 4_000_000  # Keeps the memory small, whatever the raster's size.
_MOST_PEOPLE = 1e9  # In a cell. More is a mark for no data that the file does not declare.
_UNDECLARED_NO_DATA = {"uint16": 65_535, "int16": 32_767}
_WIDE_CELL_M = 250  # A cell this wide is a large part of a usual radius.
_HEIGHT_UNIT = re.compile(r"(?i)m|met(er|re)s?|(us.*)?f(oo|ee)?t")
_DENSITY_UNITS_M2 = {
    r"(?i)(/|per) ?(km ?\^?[2²]|sq\w*\.? ?k)|km ?\^?-2": 1e6,
    r"(?i)(/|per) ?(ha|hectare)\b": 1e4,
}
# Heights change little from cell to cell, and few are zero. Counts of people jump. Tuned.
_SMOOTH_STEP, _SMOOTH_LEAST_VALUE, _SMOOTH_LEAST_SHARE = 0.08, 20, 0.7


@dataclass(frozen=True)
class _Grid:
    matrix: Floats
    """From column, row and 1 to X and Y."""
    change: Any
    """A pyproj transformer from X and Y to longitude and latitude."""
    is_geographic: bool

    def lon_lat(self, cols: Any, rows: Any) -> tuple[Floats, Floats]:
        x, y = (np.append(a * cols + b * rows + c, c) for a, b, c in self.matrix)
        lon, lat = self.change.transform(x, y)  # The extra element keeps these arrays.
        return (lon[:-1] + 180) % 360 - 180, lat[:-1]

    def sides_m(self, cols: Any, rows: Any) -> tuple[Floats, Floats]:
        """The width and height on the ground of the cells whose corners are given."""
        (lon, lat), *ends = (self.lon_lat(cols + a, rows + b) for a, b in ((0, 0), (1, 0), (0, 1)))
        width_m, height_m = (distance_m(lat, lon, end[1], end[0]) for end in ends)
        return width_m, height_m


def read_raster(
    file: Path | bytes, name: str, beside: Callable[[str], bytes | None], request: Request
) -> Found:
    """Only the window round ``request.boundary`` is read."""
    if request.pads or request.boundary_only:
        raise InputError("this is a raster; give a file of points or polygons")
    for flag in ("lat", "lon", "name", "weight"):
        if getattr(request, f"{flag}_column"):
            raise InputError(f"a raster has no columns; leave out --{flag}-column")
    report = Report("cell", request.skip_bad_rows, notes=["format: GeoTIFF"])
    with open_geotiff(file) as data:
        facts = sidecars(beside, Path(name).suffix)
        crs, matrix = georeference(data, facts, request.crs)
        band = _band(data, request.layer)
        tags = {key.lower(): value for key, value in (data.tags() | data.tags(band)).items()}
        unit = facts.get("UnitType") or data.units[band - 1] or tags.get("units", "")
        if crs.is_compound or _HEIGHT_UNIT.fullmatch(unit.strip()):
            raise InputError("this raster holds heights, not people; give it to --terrain")
        grid = _Grid(matrix, transformer(crs), crs.is_geographic)
        cells, people = _populated(data, band, facts, grid, request, report)
        rows, cols = np.divmod(cells, data.width)
    lon, lat = grid.lon_lat(cols + 0.5, rows + 0.5)
    middle = slice(len(cells) // 2, len(cells) // 2 + 1)
    width_m, height_m = (float(side[0]) for side in grid.sides_m(cols[middle], rows[middle]))
    per_m2 = next((m2 for text, m2 in _DENSITY_UNITS_M2.items() if re.search(text, unit)), None)
    if per_m2:
        people *= np.multiply(*grid.sides_m(cols, rows)) / per_m2
    what = f"{quoted(unit)} times each cell's area" if per_m2 else "people per cell"
    report.notes += [
        f"raster CRS: {crs.name}",
        f"weights: {what}, {people.sum():,.6g} in cells of {width_m:,.0f} by {height_m:,.0f} m",
    ]
    if max(width_m, height_m) > _WIDE_CELL_M:
        away_m = math.hypot(width_m, height_m) / 2
        report.warnings.append(
            f"each cell's people count as at its centre, and may be {away_m:,.0f} m from there; "
            "to cover whole cells, add that to --position-error"
        )
    lat, lon = (
        lat.round(8),
        lon.round(8),
    )  # A millimetre. Further digits only swell the plan's files.
    found = Found(report, lat, lon, cells + 1, weights=people, has_weights=True)
    found.keep(np.isfinite(lon) & (np.abs(lat) <= 90))
    found.is_converted = True
    return found


def _band(data: Any, wanted: str | None) -> int:
    colours = [colour.name for colour in data.colorinterp if colour.name != "alpha"]
    if {"palette", "red"} & set(colours) or "complex" in data.dtypes[0]:
        raise InputError("this is a picture, not counts of people; download the data itself")
    if wanted:
        return pick([name or "" for name in data.descriptions], wanted, "band", "--layer") + 1
    if len(colours) > 1:
        raise InputError(f"it has {len(colours)} bands; choose one by its number with --layer")
    return 1


def _populated(
    data: Any, band: int, facts: dict[str, str], grid: _Grid, request: Request, report: Report
) -> tuple[Ints, Floats]:
    """Each populated cell's index, row by row, and its value."""
    scale = float(facts.get("Scale", data.scales[band - 1]))
    offset = float(facts.get("Offset", data.offsets[band - 1]))
    no_data: str | int | None = facts.get("NoDataValue")
    if no_data is None and data.nodatavals[band - 1] is None:
        no_data = _UNDECLARED_NO_DATA.get(data.dtypes[band - 1])
    cells, people, count, impossible, is_smooth = [], [], 0, 0, None
    for rows, cols in _strips(data, band, grid, request.boundary):
        raw = data.read(band, window=(rows, cols), masked=True)
        known = ~np.ma.getmaskarray(raw) & np.isfinite(raw.data)
        if no_data is not None:
            known &= ~np.isclose(raw.data, float(no_data), rtol=1e-7, atol=0)
        row, col = np.nonzero(known if offset else known & (raw.data != 0))
        values = raw.data[row, col].astype(np.float64) * scale + offset
        impossible += int(np.count_nonzero((values < 0) | (values > _MOST_PEOPLE)))
        kept = (values > 0) & (values <= _MOST_PEOPLE)
        if is_smooth is None and kept.any():
            is_smooth = kept.sum() > _SMOOTH_LEAST_SHARE * known.sum() and _is_smooth(values[kept])
        row, col, values = row[kept] + rows[0], col[kept] + cols[0], values[kept]
        if request.boundary is not None:
            from mbsplan.inputs.points.outlines import inside

            kept = inside(request.boundary, *grid.lon_lat(col + 0.5, row + 0.5)[::-1])
            row, col, values = row[kept], col[kept], values[kept]
        if (count := count + len(values)) > size_limits.MAX_TERMINALS:
            raise InputError(
                f"it has more than the limit of {size_limits.MAX_TERMINALS:,} populated cells; "
                "cut it to the operation with --area"
            )
        cells.append(row * data.width + col)
        people.append(values)
    if not count:
        where = "" if request.boundary is None else " inside --area"
        raise InputError(f"no cell{where} has people in it; check the place and the file")
    if impossible:
        report.warnings.append(f"took {counted(impossible, 'negative or huge value')} for no data")
    if is_smooth:
        report.warnings.append("its values look like heights; if they are, give it to --terrain")
    index = np.concatenate(cells)
    order = np.argsort(index, kind="stable")
    return index[order], np.concatenate(people)[order]


def _is_smooth(values: Floats) -> bool:
    middle = np.mean(values)
    if len(values) < 100 or middle < _SMOOTH_LEAST_VALUE:
        return False
    return bool(0 < np.mean(np.abs(np.diff(values))) < _SMOOTH_STEP * middle)


def _strips(
    data: Any, band: int, grid: _Grid, boundary: Any
) -> Iterator[tuple[tuple[int, int], ...]]:
    """The first and the one-past-last row, and the same for columns, of each piece to read."""
    windows = (
        [(0, data.height, 0, data.width)] if boundary is None else _windows(data, grid, boundary)
    )
    block_rows, block_cols = data.block_shapes[band - 1]
    count = sum((bottom - top) * (right - left) for top, bottom, left, right in windows)
    if count > size_limits.MAX_RASTER_CELLS:
        raise InputError(
            f"{count:,} cells are to be read, and the limit is {size_limits.MAX_RASTER_CELLS:,}; "
            "cut it to the operation with --area"
        )
    if block_rows * block_cols * data.count > size_limits.MAX_RASTER_BLOCK_CELLS:
        raise InputError("its cells are packed in one large block; export it as a tiled GeoTIFF")
    for top, bottom, left, right in windows:
        for start in range(left, right, _CELLS_AT_ONCE):
            stop = min(start + _CELLS_AT_ONCE, right)
            step = _CELLS_AT_ONCE // (stop - start)
            for first in range(top, bottom, step):
                yield (first, min(first + step, bottom)), (start, stop)


def _windows(data: Any, grid: _Grid, boundary: Any) -> list[tuple[int, int, int, int]]:
    """Top, bottom, left and right of the cells round a boundary; two across a global seam."""
    import shapely

    lon, lat = shapely.get_coordinates(boundary).T
    x, y = grid.change.transform(lon, lat, direction="INVERSE")
    if not (np.isfinite(x) & np.isfinite(y)).all():
        return [(0, data.height, 0, data.width)]
    if grid.is_geographic:
        x = x[0] + (x - x[0] + 180) % 360 - 180
    windows, inverse = [], np.linalg.inv(grid.matrix[:, :2])
    for turn in (-360, 0, 360) if grid.is_geographic else (0,):
        cols, rows = inverse @ (np.array([x + turn, y]) - grid.matrix[:, 2:])
        top, left = (max(math.floor(along.min()) - 1, 0) for along in (rows, cols))
        bottom = min(math.ceil(rows.max()) + 1, data.height)
        right = min(math.ceil(cols.max()) + 1, data.width)
        if top < bottom and left < right:
            windows.append((top, bottom, left, right))
    return windows
