"""One flight as its telemetry tells it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mbsplan.arrays import Floats


@dataclass(frozen=True, eq=False)
class FlightRecord:
    """Time counts from this vehicle's own launch."""

    samples: Floats
    """Rows of time, latitude, longitude and height above sea level; none if it never started."""
    disarmed: bool = False
    fault: str = ""
    """Why the record ends early, if it does."""
    failsafe: str = ""
    """The first sign of one."""
    firmware: str = ""

    @classmethod
    def unflown(cls, fault: str) -> FlightRecord:
        return cls(np.empty((0, 4)), fault=fault)

    @property
    def duration_s(self) -> float:
        return float(self.samples[-1, 0]) if len(self.samples) else 0.0


@dataclass(frozen=True)
class FlownSortie:
    """A flight on the fleet's clock. Sorties may share a record, which is then measured once."""

    uav_id: int
    launch_s: float
    record: FlightRecord
