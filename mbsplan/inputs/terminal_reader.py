"""Terminals from a file or a Python object."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from mbsplan.errors import InputError
from mbsplan.geo.position import Position
from mbsplan.inputs.parsing.crs import is_wgs84, parse_crs
from mbsplan.inputs.parsing.position_text import parse_position
from mbsplan.inputs.parsing.read_result import Found, Report, Request
from mbsplan.inputs.parsing.source import about
from mbsplan.inputs.plausibility import plausibility_warnings
from mbsplan.inputs.points.degrees import require_positions, to_degrees
from mbsplan.inputs.points.from_file import read_file
from mbsplan.inputs.points.from_object import read_object
from mbsplan.inputs.terminals import Area, Terminals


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
    area: Any = None,
    origin: Position | str | Sequence[float] | None = None,
) -> Terminals:
    """Read terminals, in WGS 84 and in the order of their source.

    ``source`` is a path, ``"-"`` for standard input, an (N, 2) array of latitude and longitude
    (X and Y with a projected ``crs``), a data frame, a dict of columns, a list of records, or
    anything with ``__geo_interface__``. Columns and layers go by name, or by number from 1.
    ``homes`` are launch sites, against which swapped coordinates are noticed. ``area``, a path or a
    polygon, keeps only what lies inside it. With ``origin``, plain x and y columns and arrays are
    metres east and north of that place. ``origin="auto"`` serves where the place does not matter:
    x and y that cannot be degrees then count from 0,0.

    The result's ``notes`` say how it was read and its ``warnings`` what was skipped or looks
    wrong. Whatever cannot be read, or could mean two things, raises ``InputError``.
    """
    if isinstance(source, Terminals) and (area is None or area == ()):
        return source
    is_nominal = isinstance(origin, str) and origin == "auto"
    request = Request(
        crs=_text(crs.to_wkt() if crs is not None and hasattr(crs, "to_wkt") else crs, "crs"),
        lat_column=_text(lat_column, "lat_column"),
        lon_column=_text(lon_column, "lon_column"),
        name_column=_text(name_column, "name_column"),
        weight_column=_text(weight_column, "weight_column"),
        layer=_text(layer, "layer"),
        encoding=_text(encoding, "encoding"),
        skip_bad_rows=skip_bad_rows,
        boundary=_boundary(area),
        origin=Position(0, 0) if is_nominal else None if origin is None else _origin(origin),
        origin_is_nominal=is_nominal,
    )
    sites = _sites(homes)
    if request.crs and not is_wgs84(request.crs):
        parse_crs(request.crs)
    is_path = isinstance(source, str | os.PathLike)
    with about(source) if is_path else nullcontext():
        if isinstance(source, Terminals):
            found = _as_found(source)
        else:
            found = read_file(source, request) if is_path else read_object(source, request)
            to_degrees(found, request)
        if found.outlines is not None or request.boundary is not None:
            _apply_polygons(found, request, is_new=not isinstance(source, Terminals))
        terminals = _terminals(found)
    more = plausibility_warnings(terminals, sites, found.swap)
    more = [warning for warning in more if warning not in terminals.warnings]
    return replace(terminals, warnings=(*terminals.warnings, *more)) if more else terminals


def _apply_polygons(found: Found, request: Request, *, is_new: bool) -> None:
    from mbsplan.inputs.points import outlines

    if found.outlines is not None and is_new:
        outlines.outlines_in_degrees(found)
        require_positions(found)
        outlines.small_ones_to_points(found)
    if request.boundary is not None:
        outlines.cut_to(found, request.boundary)


def _terminals(found: Found) -> Terminals:
    report = found.report
    warnings = [*report.warnings, *(f"skipped {loss}" for loss in report.losses())]
    if report.unweighted:
        warnings.append(f"{report.rows(report.unweighted)}: no weight, so 1 was taken")
    terminals = Terminals(
        found.y,
        found.x,
        found.weights,
        found.names,
        rows=found.rows,
        row_kind=report.row_kind,
        notes=report.notes,
        warnings=warnings,
        origin=found.origin,
    )
    if found.outlines is None or all(outline is None for outline in found.outlines):
        return terminals
    from mbsplan.inputs.area_grid import with_first_grid
    from mbsplan.inputs.points.outlines import to_rings

    areas = tuple(
        Area(
            terminals.names[k],
            float(terminals.weights[k]),
            to_rings(outline),
            first=k,
            count=1,
            pitch_m=math.inf,
        )
        for k, outline in enumerate(found.outlines)
        if outline is not None
    )
    return with_first_grid(replace(terminals, areas=areas))


def _as_found(terminals: Terminals) -> Found:
    """Terminals that were read before, with one row for each area again."""
    from mbsplan.inputs.area_grid import area_shapes

    report = Report(terminals.row_kind, False, [*terminals.notes], [*terminals.warnings])
    rows = np.arange(1, len(terminals) + 1) if terminals.rows is None else terminals.rows
    found = Found(report, terminals.lat, terminals.lon, rows, origin=terminals.origin)
    found.names, found.weights = list(terminals.names), terminals.weights.copy()
    found.outlines, kept = np.full(len(terminals), None), ~terminals.in_area
    for area, shape in zip(terminals.areas, area_shapes(terminals), strict=True):
        found.outlines[area.first], found.weights[area.first] = shape, area.weight
        kept[area.first] = True
    found.keep(kept)
    return found


def _boundary(area: Any) -> Any:
    if area is None:
        return None
    from mbsplan.inputs.area_reader import boundary_of

    return boundary_of(area)


def _text(value: object, name: str) -> str | None:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Integral | None):
        raise InputError(f"{name} is {value!r}; give text or a whole number")
    return None if value is None else str(value)


def _position(place: Position | str | Sequence[float]) -> Position:
    if isinstance(place, str):
        return parse_position(place)
    return place if isinstance(place, Position) else Position(*place)


def _origin(origin: Position | str | Sequence[float]) -> Position:
    try:
        return _position(origin)
    except TypeError:
        raise InputError("origin must be a position, such as (47.39, 8.54)") from None


def _sites(homes: Sequence[Position | str | Sequence[float]]) -> list[Position]:
    try:
        return [_position(home) for home in homes]
    except TypeError:
        raise InputError("homes must be a list of positions, such as [(47.39, 8.54)]") from None
