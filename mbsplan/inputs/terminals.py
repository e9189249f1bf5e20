"""The people or devices on the ground."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from mbsplan.arrays import ArrayRecord, Floats, Ints, frozen
from mbsplan.errors import InputError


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
