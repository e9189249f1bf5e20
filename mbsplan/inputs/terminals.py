"""The people or devices on the ground."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from mbsplan.arrays import ArrayRecord, Bools, Floats, Ints, frozen
from mbsplan.errors import InputError
from mbsplan.geo.position import Position, Ring


@dataclass(frozen=True)
class Area:
    """Ground to cover wholly. A run of terminals stands for it, one for each cell of a grid."""

    name: str
    weight: float
    polygons: tuple[tuple[Ring, ...], ...]
    """Each is a list of rings, the outer one first."""
    first: int
    """The index of its first terminal."""
    count: int
    pitch_m: float
    """No cell is wider or higher than this."""

    def __post_init__(self) -> None:
        rings = [ring for polygon in self.polygons for ring in polygon]
        if not (rings and all(self.polygons) and min(map(len, rings)) >= 3):
            raise InputError(f"the area {self.name!r} needs at least three corners in each ring")
        if not all(abs(lat) <= 90 and abs(lon) <= 180 for ring in rings for lat, lon in ring):
            raise InputError(f"the area {self.name!r} has a corner that is not on Earth")
        if not (self.count >= 1 and self.pitch_m > 0 and self.weight >= 0):
            raise InputError(f"the area {self.name!r} needs a terminal, a pitch and a weight")

    @property
    def terminals(self) -> slice:
        return slice(self.first, self.first + self.count)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Terminals(ArrayRecord):
    """Positions in WGS 84 degrees, in the order of their source. The arrays are read-only."""

    lat: Floats
    lon: Floats
    weights: Floats
    """1 each, unless given."""
    names: tuple[str, ...]
    """One for each terminal; empty where it has none."""
    rows: Ints | None
    """Where each stands in its source, counted from 1."""
    row_kind: str
    """What ``rows`` counts: lines, rows or features."""
    notes: tuple[str, ...]
    """How the source was read: encoding, columns, CRS."""
    warnings: tuple[str, ...]
    """Rows that were skipped or look wrong."""
    areas: tuple[Area, ...]
    """The large polygons of the source, in order."""
    origin: Position | None
    """Where the source's plain x and y count from, if it had such."""

    def __init__(
        self,
        lat: ArrayLike,
        lon: ArrayLike,
        weights: ArrayLike | None = None,
        names: Iterable[object] | None = None,
        *,
        rows: ArrayLike | None = None,
        row_kind: str = "row",
        notes: Iterable[str] = (),
        warnings: Iterable[str] = (),
        areas: Iterable[Area] = (),
        origin: Position | None = None,
    ) -> None:
        lat = _column(lat, "lat")
        count = len(lat)
        if isinstance(names, str) or not isinstance(names, Iterable | None):
            raise InputError("names must be a list, with one name for each terminal")
        values = {
            "lat": lat,
            "lon": _column(lon, "lon"),
            "weights": _column(np.ones(count) if weights is None else weights, "weights"),
            "names": ("",) * count if names is None else tuple(map(str, names)),
            "rows": None if rows is None else _column(rows, "rows", np.int64),
            "row_kind": str(row_kind),
            "notes": tuple(map(str, notes)),
            "warnings": tuple(map(str, warnings)),
            "areas": tuple(areas),
            "origin": origin,
        }
        for name, value in values.items():
            object.__setattr__(self, name, value)
        self._check()

    def _check(self) -> None:
        if not len(self):
            raise InputError("there are no terminals; give at least one position")
        for name in ("lon", "weights", "names", "rows"):
            if (values := getattr(self, name)) is not None and len(values) != len(self):
                raise InputError(
                    f"{name} has {len(values):,} values and lat has {len(self):,}; "
                    "give one for each terminal"
                )
        for what, values, least, most, fix in (
            ("latitude", self.lat, -90, 90, "give degrees from -90 to 90, latitude first"),
            ("longitude", self.lon, -180, 180, "give degrees from -180 to 180"),
            ("weight", self.weights, 0, 1e15, "give a number from 0 to 1e15"),
        ):
            for index in np.flatnonzero(~((values >= least) & (values <= most)))[:1]:
                raise InputError(f"{self.label(int(index))} has {what} {values[index]:g}; {fix}")
        ends = [0, *(end for a in self.areas for end in (a.first, a.first + a.count)), len(self)]
        if ends != sorted(ends):
            raise InputError("the areas do not match the terminals; read their source again")

    @cached_property
    def in_area(self) -> Bools:
        """Whether each terminal stands for a cell of an area."""
        marks = np.zeros(len(self), bool)
        for area in self.areas:
            marks[area.terminals] = True
        return frozen(marks, bool)

    def __len__(self) -> int:
        return len(self.lat)

    def __repr__(self) -> str:
        return f"<Terminals: {len(self):,}, the first at {self.lat[0]:.7f},{self.lon[0]:.7f}>"

    def label(self, index: int) -> str:
        """How a message names one terminal, so that a user can find it: ``School (line 12)``."""
        if self.rows is None:
            place = f"terminal {index + 1}"
        else:
            place = f"{self.row_kind} {self.rows[index]}"
        if self.row_kind == "cell" or (self.areas and self.in_area[index]):
            place += f", at {self.lat[index]:.5f},{self.lon[index]:.5f}"
        name = " ".join(self.names[index].split())
        return f"{name if len(name) <= 60 else name[:57] + '...'} ({place})" if name else place


def _column(values: ArrayLike, name: str, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    try:
        array = frozen(values, dtype)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold numbers only") from None
    if array.ndim != 1:
        raise InputError(f"{name} must be a flat list of numbers, one for each terminal")
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked values; leave those terminals out")
    return array
