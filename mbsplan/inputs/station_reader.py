"""The user's own stations."""

from __future__ import annotations

import os
from contextlib import nullcontext
from typing import Any

import numpy as np

from mbsplan.errors import InputError
from mbsplan.geo.position import Position
from mbsplan.inputs.parsing.crs import is_projected
from mbsplan.inputs.parsing.read_result import Found, Request, without_flags
from mbsplan.inputs.parsing.source import about
from mbsplan.inputs.points.degrees import to_degrees
from mbsplan.inputs.points.from_file import read_file
from mbsplan.inputs.points.from_object import read_object
from mbsplan.inputs.terminals import Terminals

_FIX = "give the stations as two columns, lat and lon, or x and y with --origin or --crs"


def read_stations(
    source: Any, origin: Position | None, crs: str | None, warnings: list[str]
) -> tuple[Position, ...]:
    """Positions from whatever terminals can come from, in their order. None may be skipped.

    ``origin`` and ``crs`` are the terminals'. They apply where the source does not say what its
    coordinates are.
    """
    if isinstance(source, Terminals):
        return tuple(map(Position, source.lat.tolist(), source.lon.tolist()))
    if isinstance(source, tuple | list) and not len(source):
        raise InputError("--stations is empty; give at least one position")
    if isinstance(source, tuple | list) and all(isinstance(item, Position) for item in source):
        return tuple(source)
    is_path = isinstance(source, str | os.PathLike)
    try:
        with about(source) if is_path else nullcontext():
            found = _found(source, origin, crs, is_path=is_path)
    except InputError as error:
        raise InputError(f"--stations: {without_flags(str(error), _FIX)}") from None
    if lost := found.report.losses():
        raise InputError(f"--stations: {lost[0]}; keep only stations in it")
    warnings += (f"--stations: {warning}" for warning in found.report.warnings)
    if found.heights_m is not None and np.nan_to_num(found.heights_m).any():
        warnings.append(
            "--stations: their heights are not used; each hovers at --altitude above its ground"
        )
    return tuple(map(Position, found.y.tolist(), found.x.tolist()))


def _found(source: Any, origin: Position | None, crs: str | None, *, is_path: bool) -> Found:
    request = Request(pads=True, origin=origin, crs=crs)
    found = read_file(source, request) if is_path else read_object(source, request)
    if found.crs or (found.said_degrees and is_projected(crs)):
        request = Request(pads=True)
    to_degrees(found, request)
    return found
