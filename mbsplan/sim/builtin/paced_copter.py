"""The built-in copter on the wall clock."""

from __future__ import annotations

import time

from mbsplan.sim.airframe import FULL_SPEED, Setup
from mbsplan.sim.builtin.copter import Copter
from mbsplan.sim.builtin.kinematics import STEP_S

_MOST_LAG_S = 0.05
"""Time lost beyond this is not made up, so a busy computer slows the copter and its time-outs."""
_MOST_STEPS = 300


class PacedCopter:
    """The engine behind a simulated vehicle that is not ArduPilot."""

    pid: int | None = None
    settled = True

    def __init__(self, setup: Setup) -> None:
        self._copter = Copter(setup)
        self.set_speedup(FULL_SPEED)

    @property
    def time_s(self) -> float:
        return self._copter.time_ms / 1000

    @property
    def boots(self) -> int:
        return self._copter.boots

    @property
    def armed(self) -> bool:
        return self._copter.armed

    def reboot(self) -> None:
        self._copter.reboot()

    def reset_battery(self) -> None:
        self._copter.reset_battery()

    @property
    def speedup(self) -> float:
        return min(max(self._copter.parameters["SIM_SPEEDUP"], 0.1), FULL_SPEED)

    @property
    def idle_s(self) -> float:
        return 0.0 if self.speedup == FULL_SPEED else max(self._due - time.monotonic(), 0.005)

    def set_speedup(self, speedup: float) -> None:
        self._copter.parameters.store("SIM_SPEEDUP", speedup)
        self._due = time.monotonic()

    def exchange(self, heard: bytes, ready: set[object]) -> bytes:
        self._copter.hear(heard)
        now, speedup = time.monotonic(), self.speedup
        self._due = max(self._due, now - _MOST_LAG_S)
        for _ in range(_MOST_STEPS):
            if self._due > now and speedup < FULL_SPEED:
                break
            self._copter.step()
            self._due += STEP_S / speedup
        return self._copter.take()

    def close(self) -> None:
        """It holds nothing."""
