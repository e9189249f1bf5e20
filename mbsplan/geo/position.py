"""Places and areas on the WGS 84 ellipsoid."""

from __future__ import annotations

import math
from dataclasses import dataclass

from mbsplan.errors import InputError

LatLon = tuple[float, float]
Ring = tuple[LatLon, ...]
"""The corners of a polygon, without the first repeated at the end."""


@dataclass(frozen=True)
class Position:
    """A place in degrees, with the height of the ground there where that is known."""

    lat: float
    lon: float
    alt_amsl_m: float | None = None

    def __post_init__(self) -> None:
        if not -90 <= self.lat <= 90:
            raise InputError(f"latitude {self.lat:g} is outside -90 to 90; give latitude first")
        if not -180 <= self.lon <= 180:
            raise InputError(f"longitude {self.lon:g} is outside -180 to 180; give degrees")
        if self.alt_amsl_m is not None and not -500 <= self.alt_amsl_m <= 9000:
            raise InputError(
                f"ground height {self.alt_amsl_m:g} is outside -500 to 9000; "
                "give metres above sea level"
            )

    def __str__(self) -> str:
        return f"{self.lat:.7f},{self.lon:.7f}"


@dataclass(frozen=True)
class Zone:
    """A polygon that no UAV may enter, at any height."""

    name: str
    shell: Ring
    holes: tuple[Ring, ...] = ()

    def __post_init__(self) -> None:
        for ring in (self.shell, *self.holes):
            if len(set(ring)) < 3:
                raise InputError(f"no-fly zone {self.name!r} needs at least three corners")
            for lat, lon in ring:
                Position(lat, lon)


def to_e7(degrees: float) -> int:
    """Degrees as MAVLink carries them: the nearest whole number of 1e-7."""
    return math.floor(degrees * 1e7 + 0.5)


def rounded(degrees: float) -> float:
    """The nearest value that MAVLink can carry."""
    return to_e7(degrees) / 1e7
