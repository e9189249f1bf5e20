"""ESRI ASCII grids.

GDAL reads a word or a gap among the heights as 0 m, so they are parsed here.
"""

from __future__ import annotations

import codecs
import io
import math
import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.errors import InputError
from mbsplan.inputs.parsing import size_limits
from mbsplan.inputs.parsing.text import quoted
from mbsplan.inputs.terrain.raster_files import RasterFile, reading
from mbsplan.inputs.terrain.sidecars import read_sidecars
from mbsplan.inputs.terrain.tile import UNDECLARED_NO_DATA, Tile, earth_crs

_KEY = r"ncols|nrows|[xy]ll(?:corner|cent(?:er|re))|cellsize|d[xy]|nodata(?:_value)?"
_HEADER_LINE = re.compile(rf"(?i)\s*({_KEY})\s+(\S+)\s*")
_COUNTED_WHOLE_CELLS = 4_000_000
"""A grid up to this size is counted to its end, to notice a lost or a repeated row."""
_WIDEST_CELL_DEG = 0.05


def _encoding(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return {0: "utf-16-be", 1: "utf-16-le"}.get(head[:2].find(0), "utf-8-sig")


def is_ascii_grid(head: bytes) -> bool:
    return bool(re.match(rf"(?i)\s*({_KEY})\s", head.decode(_encoding(head), "replace")))


def _lines(file: RasterFile) -> Iterator[tuple[int, str]]:
    """Those that are not blank, with their numbers."""
    encoding, most, total = _encoding(file.head(2)), size_limits.MAX_LINE_CHARACTERS, 0
    with reading(file.open) as stream:
        text = io.TextIOWrapper(stream, encoding, "replace")
        for number, line in enumerate(iter(partial(text.readline, most), ""), 1):
            total += len(line)
            too_many = number > size_limits.MAX_ASCII_GRID_LINES
            if len(line) >= most or total > size_limits.MAX_TERRAIN_UNPACKED_BYTES or too_many:
                raise InputError(f"line {number:,} is past the limit of size; export a GeoTIFF")
            if line := line.strip().strip("\x00\x1a"):
                yield number, line


def _header(file: RasterFile) -> tuple[dict[str, float], int]:
    """Its values, and the number of its last line."""
    values, last = {}, 0
    for number, line in _lines(file):
        if not (match := _HEADER_LINE.fullmatch(line[:200])):
            break
        key = match[1].lower().replace("centre", "center").removesuffix("_value")
        if key in values:
            raise InputError(f"line {number} gives {key} again; export the grid again")
        values[key], last = float(_numbers([match[2]], number)[0]), number
    return values, last


def _numbers(words: list[str], line: int) -> Floats:
    values = []
    for word in words:
        try:
            if "_" in word or word.count(",") + word.count(".") > 1:
                raise ValueError
            values.append(float(word.replace(",", ".")))
        except ValueError:
            if word.lower() not in ("*", "null", "-1.#inf", "1.#qnan"):
                raise InputError(
                    f"line {line:,}: {quoted(word)} is not a number; export the grid again"
                ) from None
            values.append(math.nan)
    return np.array(values)


def ascii_tile(file: RasterFile) -> Tile:
    header, last_line = _header(file)
    shape, matrix = _placed(header)
    sidecars = read_sidecars(file)
    crs, notes = sidecars.facts.get("SRS") or sidecars.facts.get("prj", "").strip(), []
    if not crs:
        if matrix[0, 0] > _WIDEST_CELL_DEG or abs(matrix[0, 2]) > 360 or abs(matrix[1, 2]) > 91:
            raise InputError("an ASCII grid does not say where it lies; keep its .prj beside it")
        crs, notes = "EPSG:4326", ["it has no .prj, so it is taken to be in WGS 84 degrees"]
    no_data = [header["nodata"]] if "nodata" in header else UNDECLARED_NO_DATA

    def strips(rows: slice, cols: slice) -> Iterator[Floats]:
        for row, (number, words) in enumerate(_rows(file, last_line, shape)):
            if rows.start <= row < rows.stop:
                values = _numbers(words[cols], number)
                yield np.where(np.isin(values, no_data), np.nan, values)[None]
            elif row >= rows.stop and math.prod(shape) > _COUNTED_WHOLE_CELLS:
                return

    return Tile(file.name, earth_crs(crs), matrix, shape, strips, sidecars.units, tuple(notes))


def _placed(header: dict[str, float]) -> tuple[tuple[int, int], Floats]:
    def value(*keys: str) -> float:
        found = next((header[key] for key in keys if key in header), math.nan)
        if not math.isfinite(found):
            raise InputError(f"the header of the ASCII grid has no {keys[0]}; export it again")
        return found

    rows, cols = value("nrows"), value("ncols")
    dx, dy = value("cellsize", "dx"), value("cellsize", "dy")
    if min(dx, dy) <= 0 or not all(0 < count < 1e7 and count % 1 == 0 for count in (rows, cols)):
        raise InputError("the header of the ASCII grid gives no possible size; export it again")
    west = value("xllcorner", "xllcenter") - dx / 2 * ("xllcorner" not in header)
    south = value("yllcorner", "yllcenter") - dy / 2 * ("yllcorner" not in header)
    return (int(rows), int(cols)), np.array([[dx, 0, west], [0, -dy, south + rows * dy]])


def _rows(
    file: RasterFile, header_lines: int, shape: tuple[int, int]
) -> Iterator[tuple[int, list[str]]]:
    """Each row's words, with the line on which it ends. A row may be spread over lines."""
    rows, cols = shape
    pending: list[str] = []
    done, line_per_row = 0, None
    for number, line in _lines(file):
        if number <= header_lines:
            continue
        words = line.split()
        if line_per_row is None:
            line_per_row = len(words) == cols
        if line_per_row and len(words) != cols:
            raise InputError(
                f"line {number:,} has {len(words):,} heights and the header says {cols:,}; "
                "export the grid again"
            )
        pending += words
        whole = len(pending) // cols
        for start in range(0, min(whole, rows - done) * cols, cols):
            yield number, pending[start : start + cols]
        done += whole
        del pending[: whole * cols]
        if done > rows:
            break
    if done != rows or pending:
        raise InputError(
            f"it has {'fewer' if done < rows else 'more'} heights than the {rows:,} rows of its "
            "header; export or copy the grid again"
        )
