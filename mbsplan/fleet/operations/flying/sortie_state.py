"""What is known of one sortie, from the order to launch until it is down."""

from __future__ import annotations

from dataclasses import dataclass

from mbsplan.fleet.operations.flying.sortie_track import SortieTrack
from mbsplan.planning.checks.flown.flight_record import FlightRecord, FlownSortie

HOMEWARD = ("returning", "landing")
_TOWARDS_SERVICE = ("launching", "climbing", "outbound", "on station")


@dataclass(eq=False)
class SortieState:
    """Times are on the station's clock, unless their name says otherwise."""

    uav_id: int
    launch_s: float
    launch_clock_s: float
    """On the vehicle's own clock."""
    track: SortieTrack
    phase: str = "launching"
    is_away: bool = False
    """Whether it has left the ground, or may have."""
    is_down: bool = False
    """Whether it is known to have ended on the ground."""
    troubles: tuple[str, ...] = ()
    failsafe: str = ""
    """The first sign that it gave up its mission."""
    result: str = ""
    """How it ended, in words; empty until then."""
    needs_reboot: bool = False
    """Whether it ended so that somebody must look at the aircraft before it flies again."""

    @property
    def is_ok(self) -> bool:
        return bool(self.result) and self.is_away and self.is_down and not self.troubles

    @property
    def was_called_off(self) -> bool:
        """Whether it stayed on its pad through no fault of its own."""
        return self.is_down and not (self.is_away or self.needs_reboot)

    @property
    def is_going_to_serve(self) -> bool:
        return not self.result and self.phase in _TOWARDS_SERVICE

    @property
    def leaves_s(self) -> float:
        """When it left its station, or else the soonest that its mission will have it leave."""
        marks, path = self.track.marks, self.track.path
        if not self.is_going_to_serve:
            return self.launch_s + marks.on_station_until_s
        arrival_s = marks.arrived_s or max(path.times.earliest_arrival_s, marks.last_s)
        return self.launch_s + arrival_s + path.departure_s - path.arrival_s

    @property
    def ended_s(self) -> float:
        return self.launch_s + self.track.marks.last_s

    def is_serving(self, now_s: float, *, is_heard: bool) -> bool:
        """One that is not heard is taken to follow its mission."""
        marks = self.track.marks
        if is_heard:
            return not self.result and 0 < marks.on_station_until_s == marks.last_s
        arrival_s = self.launch_s + (marks.arrived_s or self.track.path.times.latest_arrival_s)
        return self.is_away and self.is_going_to_serve and arrival_s <= now_s < self.leaves_s

    def flown(self, firmware: str) -> FlownSortie:
        """As the checks on recorded flights take it."""
        fault = "" if self.is_down else "was not seen to land"
        if unheard_s := sum(last_s - first_s for first_s, last_s in self.track.marks.unheard):
            fault = f"went unheard for {unheard_s:,.0f} s, and is taken to have kept to its mission"
        record = FlightRecord(
            self.track.rows(),
            disarmed=self.is_down,
            fault=fault,
            failsafe=self.failsafe,
            firmware=firmware,
        )
        return FlownSortie(self.uav_id, self.launch_s, record)
