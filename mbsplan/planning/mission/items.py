"""Mission items and fences, as plain values."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

from mbsplan.geo.position import Ring

MAX_MISSION_ITEMS = 303
MAX_FENCE_ITEMS = 38
MAX_FENCE_BYTES = 304
"""All three are what the smallest ArduPilot boards hold."""


class Command(IntEnum):
    """The MAV_CMD values that mbsplan writes or understands."""

    NAV_WAYPOINT = 16
    NAV_LOITER_TIME = 19
    NAV_RETURN_TO_LAUNCH = 20
    NAV_LAND = 21
    NAV_TAKEOFF = 22
    DO_CHANGE_SPEED = 178
    DO_RETURN_PATH_START = 188


class Frame(IntEnum):
    """The MAV_FRAME values that say what a height is measured from."""

    AMSL = 0
    ABOVE_HOME = 3
    ABOVE_TERRAIN = 10


@dataclass(frozen=True)
class MissionItem:
    """One row of a mission. A user's file may hold any command and frame."""

    command: int
    frame: int = Frame.ABOVE_HOME
    params: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)
    lat_e7: int = 0
    lon_e7: int = 0
    alt_m: float = 0.0
    """Measured as ``frame`` says."""

    @property
    def lat(self) -> float:
        return self.lat_e7 / 1e7

    @property
    def lon(self) -> float:
        return self.lon_e7 / 1e7


Mission = tuple[MissionItem, ...]
"""Item 0 is the pad, with its height above sea level; item 1 is the takeoff."""


@dataclass(frozen=True)
class Circle:
    """A round fence."""

    lat: float
    lon: float
    radius_m: float


@dataclass(frozen=True)
class Fence:
    """Stay inside ``boundary`` and outside the ``polygons`` and ``circles``."""

    boundary: Ring
    polygons: tuple[Ring, ...] = ()
    circles: tuple[Circle, ...] = ()
    boundary_circle: Circle | None = None
    """The autopilot's polygons fail across the date line. There it gets this circle instead, of
    which ``boundary`` is only a drawing."""

    @property
    def item_count(self) -> int:
        outer = 1 if self.boundary_circle else len(self.boundary)
        return outer + sum(map(len, self.polygons)) + len(self.circles)

    @property
    def storage_bytes(self) -> int:
        rings = self.polygons if self.boundary_circle else (self.boundary, *self.polygons)
        circles = len(self.circles) + bool(self.boundary_circle)
        return fence_storage_bytes(rings=len(rings), corners=sum(map(len, rings)), circles=circles)


def fence_storage_bytes(*, rings: int = 0, corners: int = 0, circles: int = 0) -> int:
    """What a fence takes on the autopilot, with its header and the byte that marks its end."""
    return 5 + 2 * rings + 8 * corners + 13 * circles


def crosses_date_line(ring: Ring) -> bool:
    return any(abs(a[1] - b[1]) > 180 for a, b in zip(ring, ring[1:] + ring[:1], strict=True))
