"""Terminals as a clean CSV."""

from __future__ import annotations

import csv
import re
from typing import TextIO

from mbsplan.inputs.parsing.text import spreadsheet_safe
from mbsplan.inputs.terminals import Terminals

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")


def write_csv(terminals: Terminals, stream: TextIO) -> None:
    """``name,lat,lon,weight``, one line each, with names that steer no terminal or spreadsheet."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(("name", "lat", "lon", "weight"))
    writer.writerows(
        (spreadsheet_safe(_CONTROL.sub(" ", name)), f"{lat:.7f}", f"{lon:.7f}", f"{weight:.15g}")
        for name, lat, lon, weight in zip(
            terminals.names,
            terminals.lat.tolist(),
            terminals.lon.tolist(),
            terminals.weights.tolist(),
            strict=True,
        )
    )
