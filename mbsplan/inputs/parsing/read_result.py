"""What a reader is asked for, and what it hands back."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mbsplan.arrays import Bools, Floats, Ints
from mbsplan.errors import InputError, listing
from mbsplan.geo.position import Position


@dataclass(frozen=True)
class Request:
    """The user's options, as text."""

    crs: str | None = None
    lat_column: str | None = None
    lon_column: str | None = None
    name_column: str | None = None
    weight_column: str | None = None
    layer: str | None = None
    encoding: str | None = None
    skip_bad_rows: bool = False
    pads: bool = False
    """Read heights in place of weights, and points alone."""
    boundary_only: bool = False
    """Read the polygons of ``--area``, whatever their weights and size."""
    boundary: Any = None
    """``--area`` as a shapely geometry, for readers that can leave the rest unread."""
    origin: Position | None = None
    """Plain x and y are metres east and north of here."""
    origin_is_nominal: bool = False
    """The user gave no origin, so x and y are metres only if they cannot be degrees."""


def without_flags(message: str, other_fix: str) -> str:
    """A message about a file to which the flags for reading terminals do not apply."""
    cause, _, fix = message.removesuffix(", or give --skip-bad-rows").rpartition("; ")
    if not cause or "--" not in fix:
        return f"{cause}; {fix}".removeprefix("; ")
    return f"{cause}; {other_fix}"


@dataclass
class Report:
    """How a source was read, and each row that gave no position."""

    row_kind: str
    skip_bad_rows: bool
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    blank: list[int] = field(default_factory=list)
    bad: list[tuple[int, str]] = field(default_factory=list)
    shapes: Counter[str] = field(default_factory=Counter)
    placeholders: str = ""
    unweighted: list[int] = field(default_factory=list)

    def reject(self, row: int, cause: str, fix: str = "fix it") -> None:
        """A row that cannot be read: an error, unless the user allows skipping it."""
        if not self.skip_bad_rows:
            raise InputError(f"{self.row_kind} {row}: {cause}; {fix}, or give --skip-bad-rows")
        self.bad.append((row, cause))

    def rows(self, numbers: Sequence[int]) -> str:
        """``line 4``, ``lines 4, 7-9``."""
        runs: list[list[int]] = []
        for number in sorted(set(numbers)):
            if runs and runs[-1][1] == number - 1:
                runs[-1][1] = number
            else:
                runs.append([number, number])
        parts = [
            part
            for first, last in runs
            for part in ([f"{first}-{last}"] if last > first + 1 else range(first, last + 1))
        ]
        return f"{self.row_kind}{'s' if len(set(numbers)) > 1 else ''} {listing(parts, 50)}"

    def losses(self) -> list[str]:
        """One line for each reason why something in the source is not a position."""
        lost = [f"{self.rows(self.blank)}: no position"] if self.blank else []
        lost += [self.placeholders] if self.placeholders else []
        bad = sorted(self.bad)
        lost += [f"{self.row_kind} {row}: {cause}" for row, cause in bad[:10]]
        if bad[10:]:
            lost.append(f"{self.rows([row for row, _ in bad[10:]])}: cannot be read either")
        if self.shapes:
            kinds = ", ".join(f"{n:,} {kind}{'s' * (n > 1)}" for kind, n in self.shapes.items())
            lost.append(f"shapes that are not points: {kinds}")
        return lost


@dataclass
class Found:
    """Coordinates as the source gives them, not yet checked against any range."""

    report: Report
    y: Floats
    x: Floats
    rows: Ints
    _: KW_ONLY
    names: list[str] | None = None
    weights: Floats | None = None
    heights_m: Floats | None = None
    """NaN where there is none."""
    crs: str | None = None
    """The source's own, if it states one."""
    swap: str = ""
    """The flags that would exchange the two coordinates."""
    said_degrees: bool = False
    """Whether the source calls them latitude and longitude."""
    is_converted: bool = False
    """Whether the reader itself gave checked WGS 84 degrees."""
    has_weights: bool = False
    """Whether the source gives weights."""
    outlines: NDArray[Any] | None = None
    """For each row, its shapely polygons or None. Such a row's position is one of its corners."""
    utm_zones: NDArray[Any] | None = None
    """For each row, the ``UtmZone`` that it states, or None."""
    zone_column: str = ""
    """The label of the zones' column, if it might number some other kind of zone."""
    datum: str = ""
    """A datum far from WGS 84 that the source names beside its zones."""
    to_lon_lat: Callable[[Floats], Floats] | None = None
    """How rows of X and Y were converted, if they were not WGS 84 degrees already."""
    origin: Position | None = None
    """Set once X and Y were taken for metres from there."""

    def keep(self, wanted: Bools) -> None:
        if wanted.all():
            return
        self.y, self.x, self.rows = self.y[wanted], self.x[wanted], self.rows[wanted]
        if self.names is not None:
            self.names = [self.names[k] for k in np.flatnonzero(wanted)]
        for name in ("weights", "heights_m", "outlines", "utm_zones"):
            if (values := getattr(self, name)) is not None:
                setattr(self, name, values[wanted])
