"""Terminals from a file or a Python object."""

from __future__ import annotations

import numbers
import os
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

from mbsplan.errors import InputError
from mbsplan.geo.position import Position
from mbsplan.inputs.parsing.crs import is_wgs84, parse_crs
from mbsplan.inputs.parsing.position_text import parse_position
from mbsplan.inputs.parsing.read_result import Request
from mbsplan.inputs.parsing.source import about
from mbsplan.inputs.plausibility import plausibility_warnings
from mbsplan.inputs.points.degrees import to_degrees
from mbsplan.inputs.points.from_file import read_file
from mbsplan.inputs.points.from_object import read_object
from mbsplan.inputs.terminals import Terminals


def read_terminals(
    source: Any,
    *,
    crs: str | int | None = None,
    lat_column: str | int | None = None,
    lon_column: str | int | None = None,
    name_column: str | int | None = None,
    weight_column: str | int | None = None,
    layer: str | int | None = None,
    encoding: str | None = None,
    skip_bad_rows: bool = False,
    homes: Sequence[Position | str | Sequence[float]] = (),
) -> Terminals:
    """Read terminals, in WGS 84 and in the order of their source.

    ``source`` is a path, ``"-"`` for standard input, an (N, 2) array of latitude and longitude
    (X and Y with a projected ``crs``), a data frame, a dict of columns, a list of records, or
    anything with ``__geo_interface__``. Columns and layers go by name, or by number from 1.
    ``homes`` are launch sites, against which swapped coordinates are noticed.

    The result's ``notes`` say how it was read and its ``warnings`` what was skipped or looks
    wrong. Whatever cannot be read, or could mean two things, raises ``InputError``.
    """
    if isinstance(source, Terminals):
        return source
    request = Request(
        crs=_text(crs.to_wkt() if crs is not None and hasattr(crs, "to_wkt") else crs, "crs"),
        lat_column=_text(lat_column, "lat_column"),
        lon_column=_text(lon_column, "lon_column"),
        name_column=_text(name_column, "name_column"),
        weight_column=_text(weight_column, "weight_column"),
        layer=_text(layer, "layer"),
        encoding=_text(encoding, "encoding"),
        skip_bad_rows=skip_bad_rows,
    )
    sites = _sites(homes)
    if request.crs and not is_wgs84(request.crs):
        parse_crs(request.crs)
    is_path = isinstance(source, str | os.PathLike)
    with about(source) if is_path else nullcontext():
        found = read_file(source, request) if is_path else read_object(source, request)
        to_degrees(found, request)
    report = found.report
    warnings = [*report.warnings, *(f"skipped {loss}" for loss in report.losses())]
    if report.unweighted:
        warnings.append(f"{report.rows(report.unweighted)}: no weight, so 1 was taken")

    def build(*more: str) -> Terminals:
        return Terminals(
            found.y,
            found.x,
            found.weights,
            found.names,
            rows=found.rows,
            row_kind=report.row_kind,
            notes=report.notes,
            warnings=[*warnings, *more],
        )

    terminals = build()
    more = plausibility_warnings(terminals, sites, found.swap)
    return build(*more) if more else terminals


def _text(value: object, name: str) -> str | None:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Integral | None):
        raise InputError(f"{name} is {value!r}; give text or a whole number")
    return None if value is None else str(value)


def _sites(homes: Sequence[Position | str | Sequence[float]]) -> list[Position]:
    def site(home: Position | str | Sequence[float]) -> Position:
        if isinstance(home, str):
            return parse_position(home)
        return home if isinstance(home, Position) else Position(*home)

    try:
        return [site(home) for home in homes]
    except TypeError:
        raise InputError("homes must be a list of positions, such as [(47.39, 8.54)]") from None
