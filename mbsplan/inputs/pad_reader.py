"""The user's own launch pads."""

from __future__ import annotations

import math
import os

import numpy as np

from mbsplan.errors import InputError
from mbsplan.geo.position import Position
from mbsplan.inputs.parsing.read_result import Request, without_flags
from mbsplan.inputs.parsing.source import about
from mbsplan.inputs.points.degrees import to_degrees
from mbsplan.inputs.points.from_file import read_file


def read_pads(path: str | os.PathLike[str]) -> tuple[Position, ...]:
    """The points of a file, with their heights above sea level where it has them.

    Every row must be a pad: UAVs are set down by this list, so nothing is skipped.
    """
    with about(path):
        try:
            found = read_file(path, Request(pads=True))
            to_degrees(found, Request(pads=True))
        except InputError as error:
            fix = "save the pads as a UTF-8 CSV with columns lat and lon, in WGS 84 degrees"
            raise InputError(without_flags(str(error), fix)) from None
        if lost := found.report.losses():
            raise InputError(f"{lost[0]}; keep only pads in this file")
        heights = found.heights_m
        if heights is None or not np.nan_to_num(heights).any():  # Programs write 0 for unknown.
            heights = np.full(len(found.rows), np.nan)
        pads = []
        for row, lat, lon, height in np.column_stack(
            [found.rows, found.y, found.x, heights]
        ).tolist():
            try:
                pads.append(Position(lat, lon, None if math.isnan(height) else height))
            except InputError as error:
                raise InputError(f"{found.report.row_kind} {row:.0f}: {error}") from None
        return tuple(pads)
