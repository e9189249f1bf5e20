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


FLOOR_DATUMS = {
    "ground": "above ground",
    "sea": "above sea level",
    "ellipsoid": "above the ellipsoid",
    "pressure": "of pressure altitude",
}


@dataclass(frozen=True)
class Floor:
    """The lower limit of a zone."""

    height_m: float
    datum: str
    """A key of ``FLOOR_DATUMS``."""

    def __post_init__(self) -> None:
        if self.datum not in FLOOR_DATUMS or not math.isfinite(self.height_m):
            raise InputError(f"a floor is a height above one of: {', '.join(FLOOR_DATUMS)}")

    def __str__(self) -> str:
        if self.datum == "pressure":
            return f"FL{self.height_m / 30.48:.0f}"
        return f"{self.height_m:,.0f} m {FLOOR_DATUMS[self.datum]}"


@dataclass(frozen=True)
class Zone:
    """A polygon that no UAV may enter or, as an ``inclusion`` fence, leave.

    In ``Scenario.no_fly`` it holds at every height and time. ``load_scenario`` uses the floor and
    the other facts to set aside the zones that do not concern the flight.
    """

    name: str
    shell: Ring
    holes: tuple[Ring, ...] = ()
    inclusion: bool = False
    floor: Floor | None = None
    """None if it starts at the ground, or if its floor is not certain."""
    restricts: bool = True
    """False where its file says that it restricts nothing."""
    ends: str | None = None
    """The last day on which it applies, as YYYY-MM-DD, where that is certain."""
    is_part: bool = False
    """It is only the part of a zone where high ground brings the flight up to the floor."""

    @property
    def label(self) -> str:
        """What a message calls it."""
        return f"the {'inclusion fence' if self.inclusion else 'no-fly zone'} {self.name!r}"

    def __post_init__(self) -> None:
        for ring in (self.shell, *self.holes):
            if len(set(ring)) < 3:
                raise InputError(f"no-fly zone {self.name!r} needs at least three corners")
            for lat, lon in ring:
                Position(lat, lon)


@dataclass(frozen=True)
class SetAside:
    """A zone that does not block, and why."""

    zone: Zone
    reason: str
    is_above: bool = False
    """It applies, but the flight stays under its floor."""


@dataclass(frozen=True)
class ZoneExtract:
    """Of this large file, only the zones that reach into a circle were kept."""

    file: str
    centre: Position
    radius_m: float


def to_e7(degrees: float) -> int:
    """Degrees as MAVLink carries them: the nearest whole number of 1e-7."""
    return math.floor(degrees * 1e7 + 0.5)


def rounded(degrees: float) -> float:
    """The nearest value that MAVLink can carry."""
    return to_e7(degrees) / 1e7
