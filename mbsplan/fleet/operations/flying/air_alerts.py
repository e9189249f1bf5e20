"""Trouble that the autopilot does not report: straying from the corridor, and a weak battery."""

from __future__ import annotations

from mbsplan.fleet.operations.flying.alerts import Alerts
from mbsplan.fleet.operations.flying.sortie_state import SortieState
from mbsplan.planning.scenario import Scenario

_OFF_FOR_S = 2.0
"""A single odd position is no alarm."""
_BACK_SHARE = 0.7
"""Of the limit. It must come back this far, so that an alert does not flicker."""
_DRAIN_MARGIN, _DRAIN_MARGIN_PERCENT = 1.1, 4.0
"""The climb draws more than the mean, and the charge comes in whole percent."""


class AirAlerts:
    """For one sortie. ``pad_offset_m`` is how far from its pad it stood, and so climbs."""

    def __init__(
        self, state: SortieState, scenario: Scenario, alerts: Alerts, pad_offset_m: float
    ) -> None:
        self._state, self._scenario, self._alerts = state, scenario, alerts
        self._pad_offset_m = pad_offset_m
        self._off_since_s: float | None = None
        self._first_charge: tuple[float, int] | None = None

    def check_corridor(self) -> bool:
        """True if it is so far off that it may be nearer to another's corridor than to its own."""
        state, track = self._state, self._state.track
        limit_m = track.path.near_m + self._pad_offset_m * (track.marks.arrived_s is None)
        if track.off_path_m <= limit_m:
            self._off_since_s = None
            if track.off_path_m < _BACK_SHARE * limit_m:
                self._alerts.end(state.uav_id, "corridor", "back in its corridor")
            return False
        if self._off_since_s is None:
            self._off_since_s = track.marks.last_s
        if track.marks.last_s - self._off_since_s < _OFF_FOR_S:
            return False
        self._alerts.begin(state.uav_id, "corridor", f"{track.off_path_m:,.0f} m off its corridor")
        return track.off_path_m > self._scenario.gap_m / 2

    def check_battery(self, percent: int | None) -> None:
        """The plan has the whole charge last for the endurance."""
        if percent is None:
            return
        track = self._state.track
        self._first_charge = self._first_charge or (track.marks.last_s, percent)
        flown_s, used = track.marks.last_s - self._first_charge[0], self._first_charge[1] - percent
        planned = 100 * flown_s / self._scenario.endurance_s
        if flown_s <= 0 or used <= _DRAIN_MARGIN * planned + _DRAIN_MARGIN_PERCENT:
            return
        left = percent - used / flown_s * (track.path.landing_s - track.marks.progress_s)
        outlook = f"it lands with {left:.0f}%" if left >= 1 else "it is empty before it lands"
        self._alerts.begin(
            self._state.uav_id,
            "battery",
            f"battery falling faster than planned: {used}% used where the plan has "
            f"{planned:.0f}%; at this rate {outlook}",
        )

    def end(self) -> None:
        for topic in ("corridor", "battery"):
            self._alerts.end(self._state.uav_id, topic)
