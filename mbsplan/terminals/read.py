"""Terminals from a file or a Python object."""

from __future__ import annotations

import csv
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from mbsplan.errors import InputError
from mbsplan.geo.position import Position
from mbsplan.terminals.model import Terminals
from mbsplan.terminals.text import read_text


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
    homes: Sequence[Position] = (),
) -> Terminals:
    """Read terminals from a plain CSV file or an (N, 2) array."""
    if isinstance(source, Terminals):
        return source
    if not isinstance(source, str | os.PathLike):
        points = np.asarray(source, float)
        return Terminals(points[:, 0], points[:, 1])
    rows = list(csv.reader(read_text(source, encoding).splitlines()))
    try:
        header = [cell.lower() for cell in rows[0]]
        lat, lon = ([h[:3] for h in header].index(key) for key in ("lat", "lon"))
        weight = str(weight_column or "weight").lower()
        values = [[float(row[k]) for row in rows[1:]] for k in (lat, lon)]
        weights = [float(r[header.index(weight)]) for r in rows[1:]] if weight in header else None
    except (ValueError, IndexError) as error:
        raise InputError(f"{source}: {error}") from None
    names = [row[header.index("name")] for row in rows[1:]] if "name" in header else None
    lines = np.arange(2, len(rows) + 1)
    return Terminals(values[0], values[1], weights, names, rows=lines, row_kind="line")
