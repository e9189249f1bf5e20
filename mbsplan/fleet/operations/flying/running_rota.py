"""A plan with relief: each station's aircraft take turns, and a journal keeps the record."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from mbsplan.fleet.loaded_sortie import LoadedSortie
from mbsplan.fleet.operations.flying.fleet_watch import FleetWatch
from mbsplan.fleet.operations.flying.journal import EarlierRota, Journal
from mbsplan.fleet.operations.flying.pad_clearance import Operator
from mbsplan.fleet.operations.flying.rota_duty import RotaDuty
from mbsplan.fleet.operations.flying.sortie_state import SortieState
from mbsplan.fleet.operations.flying.station_turns import StationTurns
from mbsplan.fleet.operations.prepare_fleet import Loader
from mbsplan.fleet.results import Preflight, log
from mbsplan.report.formatting import launch_clock

_NOTE_EVERY_S = 20.0
"""A sortie goes into the journal at each change of phase, and between those this often."""


class RunningRota:
    """One aircraft's fault stops no other's launch. Only a recall or Ctrl-C does."""

    def __init__(
        self,
        sorties: Sequence[LoadedSortie],
        systems: Mapping[int, int],
        watch: FleetWatch,
        *,
        journal: Journal,
        operator: Operator,
        load: Loader,
    ) -> None:
        self._watch, self._journal, self._systems = watch, journal, systems
        self._duties = {
            s.uav.id: RotaDuty(s, systems[s.uav.id], watch, operator, load) for s in sorties
        }
        self.duties = list(self._duties.values())
        turns = (
            [self._duties[p.uav_id] for p in station.hover_points if p.uav_id in self._duties]
            for station in sorties[0].plan.stations
        )
        self.stations = [StationTurns(duties, watch) for duties in turns if duties]
        self.firsts = [station.duties[0] for station in self.stations]
        """The operator's first answer holds for each station's first sortie."""
        self._noted_s: dict[int, float] = {}
        self._is_recall_noted = False
        watch.on_change = self._note

    def begin(self, tables: Sequence[Preflight], plan_sha256: str) -> None:
        plan = self.duties[0].sortie.plan
        first_s = min(
            min(d.sortie.uav.launch_s, plan.window_start_s - d.path.times.latest_arrival_s)
            for d in self.firsts
        )
        first_s = max(first_s, 0.0)
        self._journal.begin(plan_sha256, self._systems, first_s)
        self._watch.begin(lambda _station: first_s)
        for table in tables:
            duty = self._duties[table.uav_id]
            duty.accept(table, is_cleared=duty in self.firsts)

    def take_up(self, earlier: EarlierRota) -> None:
        """Nothing that the journal has as launched is launched again before it has landed."""
        watch = self._watch
        for duty in self.duties:
            duty.flights = earlier.flights(duty.uav_id, duty.path)
            duty.clock.pace = earlier.reading(duty.station).pace
        self._journal.take_up(self._systems, [f for duty in self.duties for f in duty.flights])
        self.bind_heard()
        watch.begin(lambda n: earlier.reading(n).time_now(watch.clock_of(n).vehicles))
        if earlier.recalled_at is not None:
            watch.recalled_s = earlier.readings[None].time_at(earlier.recalled_at)
            self._is_recall_noted = True
            watch.note_recall()
        elif watch.recalled_s is not None:  # Just now, while the clocks were not yet set.
            watch.recalled_s = watch.now_s
        log.info("Taking up the rota in %s at %s.", self._journal.path, launch_clock(watch.now_s))

    def bind_heard(self) -> None:
        """Give each aircraft its vehicle, once that is heard."""
        if unbound := {duty.system_id: duty for duty in self.duties if duty.vehicle is None}:
            for vehicle in self._watch.session.vehicles:
                if vehicle.is_arducopter and (duty := unbound.pop(vehicle.system, None)):
                    duty.bind(vehicle)

    def step(self) -> None:
        self.bind_heard()
        if self._watch.recalled_s is not None and not self._is_recall_noted:
            self._is_recall_noted = True
            self._journal.note_recall()
        for station in self.stations:
            station.step()
        for duty in self.duties:
            is_due = duty.clock.now_s > self._noted_s.get(duty.uav_id, -math.inf) + _NOTE_EVERY_S
            if is_due and duty.flight:
                self._note(duty.flight)

    @property
    def is_over(self) -> bool:
        return all(station.is_over for station in self.stations)

    def _note(self, flight: SortieState) -> None:
        duty = self._duties[flight.uav_id]
        self._noted_s[duty.uav_id] = duty.clock.now_s
        self._journal.note(flight, duty.station, duty.clock)
