"""What the live map is told about a flight, as plain values."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class LiveAircraft:
    """One aircraft as it was last heard. What is not known is None."""

    uav_id: int
    state: str
    """In the words that the terminal uses: ``waiting``, ``outbound``, ``on station``."""
    lat: float | None = None
    lon: float | None = None
    height_m: float | None = None
    """Above its pad."""
    battery_percent: float | None = None
    off_corridor_m: float | None = None
    """From the path that was planned for it."""
    is_airborne: bool = False
    is_serving: bool = False
    """Whether it holds its hover point. Who is served follows from this."""
    silent_s: float = 0.0
    """How long it has gone unheard, once that counts as a lost link; otherwise 0."""
    next_launch_s: float | None = None
    """When it is due to launch, on the clock of ``Snapshot.time_s``."""


@dataclass(frozen=True)
class Alert:
    """Something that the crew should know."""

    time_s: float
    uav_id: int | None
    """None if it concerns the whole fleet."""
    text: str
    """Without the aircraft's name: ``12 m off its corridor``."""
    is_active: bool = True
    """False once the trouble is over, and for what is only news."""


@dataclass(frozen=True)
class Snapshot:
    """The whole fleet at one moment."""

    time_s: float | None
    """From the fleet's first launch; None until then."""
    aircraft: tuple[LiveAircraft, ...]
    alerts: tuple[Alert, ...] = ()
    """Oldest first."""
