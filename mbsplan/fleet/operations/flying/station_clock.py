"""The time since the fleet's first launch, as the aircraft of one station count it.

An aircraft leaves its station by its own clock, so its relief is timed by that clock too. In the
field this is the time of day less a constant. Simulators run faster, and each at its own pace.
"""

from __future__ import annotations

from mbsplan.fleet.mavlink.vehicle_state import Vehicle

_FRESH_S = 2.0
"""A clock that has not been heard for this long is replaced by another, or by ours."""
_LEAST_SPEEDUP = 1.5
"""A measured pace under this is the jitter of a link to a real aircraft."""

_Boot = tuple[Vehicle, int]


class StationClock:
    """It never goes back, and runs on through reboots and silences."""

    def __init__(self) -> None:
        self.vehicles: list[Vehicle] = []
        self.pace = 1.0
        """Its seconds in one of the ground station's."""
        self._now_s = self._ground_s = 0.0
        self._known: tuple[float, float] = 0.0, 0.0
        """Our time and the ground station's, when they were last compared."""
        self._followed: tuple[_Boot, float] | None = None
        self._leader: tuple[_Boot, float] | None = None
        """A vehicle in one boot, and what to add to its clock."""

    def set(self, now_s: float, ground_s: float) -> None:
        self._now_s, self._ground_s, self._known = now_s, ground_s, (now_s, ground_s)
        self._followed = self._leader = None
        self.tick(ground_s)

    def lead(self, vehicle: Vehicle, time_s: float, clock_s: float) -> None:
        """Prefer this vehicle's clock, which showed ``clock_s`` at ``time_s``."""
        self._leader = (vehicle, vehicle.reboots), time_s - clock_s

    def tick(self, ground_s: float) -> float:
        """Take in the ground station's time, and give ours."""
        self._ground_s = ground_s
        return self.now_s

    @property
    def now_s(self) -> float:
        self._followed = self._choose()
        if self._followed is None:
            now_s = self._reckon(self._ground_s)
        else:
            (vehicle, _), offset_s = self._followed
            now_s = vehicle.clock_s + offset_s
            self._known = now_s, vehicle.clock_heard_s
            self.pace = vehicle.mean_pace if vehicle.mean_pace > _LEAST_SPEEDUP else 1.0
        self._now_s = max(self._now_s, now_s)
        return self._now_s

    def _reckon(self, ground_s: float) -> float:
        return self._known[0] + (ground_s - self._known[1]) * self.pace

    def _choose(self) -> tuple[_Boot, float] | None:
        for source in filter(None, (self._leader, self._followed)):
            (vehicle, reboots), _ = source
            if vehicle.reboots == reboots and self._is_fresh(vehicle):
                return source
        for vehicle in filter(self._is_fresh, self.vehicles):
            offset_s = self._reckon(vehicle.clock_heard_s) - vehicle.clock_s
            return (vehicle, vehicle.reboots), offset_s
        return None

    def _is_fresh(self, vehicle: Vehicle) -> bool:
        return self._ground_s - vehicle.clock_heard_s < _FRESH_S
