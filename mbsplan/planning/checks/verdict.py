"""What came of flying a plan in simulation, as plain values that the report can show."""

from __future__ import annotations

from dataclasses import dataclass

from mbsplan.arrays import ArrayRecord, Floats
from mbsplan.planning.plan import Check


@dataclass(frozen=True, eq=False)
class Track(ArrayRecord):
    """One UAV's telemetry. Time counts from the plan's first launch."""

    uav_id: int
    time_s: Floats
    lat: Floats
    lon: Floats
    alt_amsl_m: Floats
    on_station_s: tuple[float, float] | None = None
    """When it reached its station and when it left."""
    launch_s: float | None = None
    """Of this sortie; an aircraft that flew again has a track for each."""


@dataclass(frozen=True)
class Verdict:
    """The result of a simulated flight."""

    simulator: str
    """``ardupilot`` or ``builtin``; ``vehicles`` for a flight that ``fly`` recorded."""
    firmware: str
    wind_m_s: float
    wind_from_deg: float
    checks: tuple[Check, ...]
    tracks: tuple[Track, ...]
    parameters: tuple[tuple[str, float], ...] = ()
    """The names and values that the user set on every copter."""

    @property
    def passed(self) -> bool:
        return bool(self.checks) and all(check.passed for check in self.checks)
