"""The user's own launch pads."""

from __future__ import annotations

import os

from mbsplan.geo.position import Position
from mbsplan.terminals.read import read_terminals


def read_pads(path: str | os.PathLike[str]) -> tuple[Position, ...]:
    """The positions in a file."""
    pads = read_terminals(path)
    return tuple(map(Position, pads.lat.tolist(), pads.lon.tolist()))
