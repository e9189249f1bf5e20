"""Which aircraft of one station launches next, and when."""

from __future__ import annotations

import math
from collections.abc import Sequence

from mbsplan.fleet.operations.flying.fleet_watch import FleetWatch
from mbsplan.fleet.operations.flying.gap_words import who_is_affected
from mbsplan.fleet.operations.flying.rota_duty import RotaDuty
from mbsplan.fleet.operations.flying.sortie_state import SortieState
from mbsplan.report.formatting import duration, station_name

_ON_TIME_S = 3.0
"""A launch within this of the crew sheet does not move the launches that follow."""
_GAP_AFTER_S = 2.0
"""A station that is empty for less is only seen so, through late or lost messages."""


class StationTurns:
    """It keeps the plan's intervals, and launches sooner where the station would else be empty.

    ``duties`` are in the order of their turns.
    """

    def __init__(self, duties: Sequence[RotaDuty], watch: FleetWatch) -> None:
        self.duties, self._watch = duties, watch
        self._plan = plan = duties[0].sortie.plan
        self._index, self._clock = duties[0].station, duties[0].clock
        self._sheet = [s for s in plan.sorties if plan.station_index[s.uav_id] == self._index]
        self._end_s = plan.window_start_s + plan.scenario.service_time_s
        self._empty_since_s: float | None = None
        self._is_relief_needed = True

    @property
    def is_over(self) -> bool:
        return not self._is_relief_needed and not any(duty.flight for duty in self.duties)

    def step(self) -> None:
        self._set_due_times()
        has_work, waiting = self._may_need_relief, self._in_turn()
        for duty in self.duties:
            duty.step(has_work=has_work, is_next=duty in waiting[:1])
        for duty in waiting:
            if duty.vehicle and duty.may_launch():
                duty.launch(duty.vehicle)
                self._set_due_times()
                break
        self._watch_service()

    @property
    def _may_need_relief(self) -> bool:
        """The last sortie could still leave early."""
        soonest_s = min(duty.path.arrival_s for duty in self.duties)
        return not self._watch.hold_reason and self._clock.now_s + soonest_s < self._end_s

    def _in_turn(self) -> list[RotaDuty]:
        """Those on the ground, and first the one that has waited longest."""
        waiting = [duty for duty in self.duties if not duty.flight]
        return sorted(waiting, key=lambda duty: duty.flights[-1].launch_s if duty.flights else -1)

    def _set_due_times(self) -> None:
        now_s, overlap_s = self._clock.now_s, self._plan.scenario.overlap_s
        latest = [duty.flights[-1] for duty in self.duties if duty.flights]
        held_until_s = max(
            (flight.leaves_s for flight in latest), default=self._plan.window_start_s + overlap_s
        )
        is_held_to_end = bool(latest) and held_until_s >= self._end_s
        self._is_relief_needed = self._may_need_relief and not is_held_to_end
        was_due_s = {duty: duty.due_s for duty in self.duties if duty.due_s is not None}
        for duty in self.duties:
            duty.due_s = None
        if not self._is_relief_needed:
            return
        for turn, duty in enumerate(self._in_turn()):
            needed_s = held_until_s - overlap_s - duty.path.times.latest_arrival_s
            due_s = needed_s if turn else min(needed_s, self._planned_s(duty, latest))
            if held_until_s < now_s:  # If that came early, it is due from then and no sooner.
                due_s = min(held_until_s, was_due_s.get(duty, math.inf))
            due_s = max(due_s, duty.rested_s)
            if due_s + duty.path.arrival_s < self._end_s:
                duty.due_s = due_s
            if duty.is_checked and duty.rested_s <= needed_s and now_s <= needed_s:
                break  # It will be in time, so the next in turn need not stand by.

    def _planned_s(self, duty: RotaDuty, latest: Sequence[SortieState]) -> float:
        """By the crew sheet, moved by as much as the last launch was; never, if it is off it."""
        count = sum(
            flight.is_away or not flight.result for d in self.duties for flight in d.flights
        )
        if count >= len(self._sheet) or self._sheet[count].uav_id != duty.uav_id:
            return math.inf
        if not count:
            return self._sheet[0].launch_s
        last, planned = max(latest, key=lambda flight: flight.launch_s), self._sheet[count - 1]
        if last.uav_id != planned.uav_id:
            return math.inf
        shift_s = last.launch_s - planned.launch_s
        return self._sheet[count].launch_s + (shift_s if abs(shift_s) > _ON_TIME_S else 0.0)

    def _watch_service(self) -> None:
        now_s, alerts, topic = self._clock.now_s, self._watch.alerts, f"gap {self._index}"
        is_wanted = self._plan.window_start_s <= now_s < self._end_s
        name = station_name(self._plan.stations[self._index])
        if not is_wanted or self._watch.recalled_s is not None:
            alerts.end(None, topic)
        elif any(duty.is_serving for duty in self.duties):
            if self._empty_since_s is not None:
                gap = duration(now_s - self._empty_since_s)
                alerts.end(None, topic, f"{name} is held again, after {gap}")
            self._empty_since_s = None
        elif self._empty_since_s is None:
            left_s = [duty.flights[-1].leaves_s for duty in self.duties if duty.flights]
            past_s = [time_s for time_s in left_s if time_s <= now_s]
            self._empty_since_s = max([self._plan.window_start_s, *past_s]) if past_s else now_s
        elif now_s - self._empty_since_s > _GAP_AFTER_S:
            who = who_is_affected(self._plan, self._index)
            alerts.begin(None, topic, f"{name} is empty: no service for {who}")
