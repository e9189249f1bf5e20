"""What all the aircraft of one ``fly`` have in common."""

from __future__ import annotations

from collections.abc import Callable

from mbsplan.fleet.operations.flying.alerts import Alerts
from mbsplan.fleet.operations.flying.sortie_state import SortieState
from mbsplan.fleet.operations.flying.station_clock import StationClock
from mbsplan.fleet.session import FleetSession


class FleetWatch:
    """The session, the stations' clocks, the alerts, and whether launches go on."""

    def __init__(self, session: FleetSession, pad_tolerance_m: float) -> None:
        self.session, self.pad_tolerance_m = session, pad_tolerance_m
        self.clocks: dict[int, StationClock] = {}
        """By the index of the station."""
        self.has_begun = False
        self.alerts = Alerts(lambda: self.now_s)
        self.hold_reason = ""
        """Why no further aircraft is launched. That is never undone."""
        self.recalled_s: float | None = None
        self.on_change: Callable[[SortieState], None] = lambda _state: None
        """Told when a sortie enters another phase, or ends."""

    @property
    def now_s(self) -> float:
        """The stations' clocks differ only in simulation."""
        return max(clock.now_s for clock in self.clocks.values()) if self.has_begun else 0.0

    def clock_of(self, station: int) -> StationClock:
        return self.clocks.setdefault(station, StationClock())

    def begin(self, time_s: Callable[[int], float]) -> None:
        """Set each station's clock."""
        for station, clock in self.clocks.items():
            clock.set(time_s(station), self.session.clock())
        self.has_begun = True

    def tick(self) -> None:
        ground_s = self.session.clock()
        for clock in self.clocks.values():
            clock.tick(ground_s)

    def hold(self, reason: str) -> None:
        self.hold_reason = self.hold_reason or reason

    def note_recall(self) -> None:
        self.hold("the fleet was recalled")
        if self.recalled_s is None:
            self.recalled_s = self.now_s
