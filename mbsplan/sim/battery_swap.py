"""A battery swap on a simulated vehicle: the link falls silent, and the autopilot reboots."""

from __future__ import annotations

import math

from mbsplan.sim.engine import Engine

UNPLUG_AFTER_S = 10.0
"""From disarming until the crew pulls the battery."""


class BatterySwap:
    """Times swaps by the vehicle's clock. While the power is "off", the engine runs on unheard."""

    def __init__(self) -> None:
        self.after_landing_s: float | None = None
        """From each landing until the power is back. None leaves the battery alone."""
        self.count = 0
        """How many swaps have ended."""
        self.is_off = False
        self._off_s = self._on_s = math.inf
        self._was_armed = False
        self._boots: int | None = None

    def begin(self, now_s: float, off_for_s: float) -> None:
        self._off_s, self._on_s = now_s, now_s + off_for_s

    def step(self, engine: Engine) -> None:
        if self._boots is not None:
            if engine.boots > self._boots:
                self._boots, self.is_off, self.count = None, False, self.count + 1
            return
        if engine.armed:  # Nobody touches an armed copter.
            self._off_s = self._on_s = math.inf
        elif self._was_armed and self.after_landing_s is not None:
            wait_s = min(UNPLUG_AFTER_S, self.after_landing_s / 2)
            self.begin(engine.time_s + wait_s, self.after_landing_s - wait_s)
        self._was_armed, self.is_off = engine.armed, engine.time_s >= self._off_s
        if engine.time_s >= self._on_s:
            self._boots, self._off_s, self._on_s = engine.boots, math.inf, math.inf
            engine.reboot()
