"""What every format of zones comes down to: a footprint, a floor, and whether it applies."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mbsplan.errors import InputError
from mbsplan.geo.position import Floor
from mbsplan.inputs.formats.features import Feature, Point
from mbsplan.inputs.parsing import size_limits


class Disk(NamedTuple):
    """Its centre is in the file's coordinates, as X or longitude, then Y or latitude."""

    x: float
    y: float
    radius_m: float


@dataclass(slots=True)
class Volume:
    """A zone, or one layer of it, as its file draws it. The other fields are those of ``Zone``."""

    name: str
    where: str
    """Its place in the file, such as ``feature 3`` or ``line 120``."""
    shape: Feature
    disks: list[Disk] = field(default_factory=list)
    inclusion: bool = False
    floor: Floor | None = None
    restricts: bool = True
    ends: str | None = None

    @property
    def corner_count(self) -> int:
        return sum(len(ring) for rings in (*self.shape.areas, self.shape.lines) for ring in rings)


class Drawing(NamedTuple):
    """The volumes of a file, or of one of its layers."""

    volumes: list[Volume]
    crs: str | None = "EPSG:4326"


def as_points(xy: Iterable[Any]) -> list[Point]:
    return [(x, y, None) for x, y in xy]


def number(value: Any) -> float:
    """A JSON number or its text. NaN for anything else."""
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def check_zone_count(count: int) -> None:
    if count > size_limits.MAX_ZONES:
        raise InputError(
            f"has more than the limit of {size_limits.MAX_ZONES:,} zones; export a region"
        )


def check_corners(count: int, most: int | None = None) -> None:
    if count > (most := most or size_limits.MAX_ZONE_CORNERS):
        raise InputError(
            f"has more than the limit of {most:,} corners; export only the zones near the operation"
        )
