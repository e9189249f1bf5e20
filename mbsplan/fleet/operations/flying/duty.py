"""One aircraft for as long as ``fly`` runs: its vehicle, its sorties and its link."""

from __future__ import annotations

from mbsplan.fleet.loaded_sortie import LoadedSortie
from mbsplan.fleet.mavlink.tasks import RunningTask
from mbsplan.fleet.mavlink.vehicle_state import Vehicle
from mbsplan.fleet.operations.flying.fleet_watch import FleetWatch
from mbsplan.fleet.operations.flying.flight_monitor import FlightMonitor
from mbsplan.fleet.operations.flying.sortie_state import SortieState
from mbsplan.fleet.operations.flying.sortie_track import SortieTrack
from mbsplan.fleet.operations.flying.timed_path import TimedPath
from mbsplan.fleet.results import Outcome
from mbsplan.report.live.snapshot import LiveAircraft


class Duty:
    """Subclasses decide when it launches, and what its trouble means for the others."""

    def __init__(self, sortie: LoadedSortie, system_id: int, watch: FleetWatch) -> None:
        self.sortie, self.system_id, self.watch = sortie, system_id, watch
        self.uav_id, self.name = sortie.uav.id, sortie.uav.name
        self.station = sortie.plan.station_index[self.uav_id]
        self.clock, self.path = watch.clock_of(self.station), TimedPath(sortie)
        self.vehicle: Vehicle | None = None
        """None until it is heard, when a rota is taken up."""
        self.flights: list[SortieState] = []
        self.due_s: float | None = None
        """When it is to launch next, if that is known."""
        self.ground_state = "waiting"
        self._monitor: FlightMonitor | None = None
        self._flying: RunningTask[None] | None = None

    def bind(self, vehicle: Vehicle) -> None:
        self.vehicle = vehicle
        self.clock.vehicles.append(vehicle)

    def _take_up(self, vehicle: Vehicle) -> None:
        """Watch a sortie that an earlier ``fly`` launched, or that was given up for lost."""
        if self.flights and not (self._flying and not self._flying.done):
            flight = self.flights[-1]
            if not flight.result or (flight.is_away and not flight.is_down):
                flight.result = ""
                monitor = FlightMonitor(vehicle, self.sortie, flight, self.watch, self.on_trouble)
                self._flying = self.watch.session.start(vehicle, monitor.take_up())

    def on_trouble(self, what: str) -> None:
        """It has failed to launch, or does not fly as planned."""

    def launch(self, vehicle: Vehicle) -> None:
        flight = SortieState(self.uav_id, self.clock.now_s, vehicle.clock_s, SortieTrack(self.path))
        self.flights.append(flight)
        self.watch.on_change(flight)  # The journal has it before the vehicle hears of it.
        self.clock.lead(vehicle, flight.launch_s, flight.launch_clock_s)
        self.due_s = None
        self._monitor = FlightMonitor(vehicle, self.sortie, flight, self.watch, self.on_trouble)
        self._flying = self.watch.session.start(vehicle, self._monitor.fly())

    @property
    def flight(self) -> SortieState | None:
        """The sortie that is under way."""
        return self.flights[-1] if self.flights and not self.flights[-1].result else None

    @property
    def is_lost(self) -> bool:
        return self.vehicle is None or self.watch.session.is_lost(self.vehicle)

    @property
    def is_settled(self) -> bool:
        """Whether it needs no more orders: it is on its mission, or staying down."""
        return self.flight is None or self.flight.is_away or self._monitor is None

    @property
    def may_be_airborne(self) -> bool:
        if not self.flights or (last := self.flights[-1]).is_down:
            return False
        is_started = self._monitor is None or self._monitor.launch.told_to_start
        return last.is_away or (is_started and not last.result)

    @property
    def state(self) -> str:
        if flight := self.flight:
            return "link lost" if self.is_lost else flight.phase
        return self.ground_state

    def watch_link(self, *, on_the_ground_too: bool) -> None:
        """Tell of a silence, and give up on a sortie once its battery must be empty."""
        flight, alerts = self.flight, self.watch.alerts
        if self.vehicle and not self.is_lost:
            alerts.end(self.uav_id, "link", "the link is back")
            self._take_up(self.vehicle)
        elif flight or on_the_ground_too:
            fate = "; it flies on by its mission" if flight and flight.is_away else ""
            alerts.begin(self.uav_id, "link", f"link lost, reconnecting{fate}")
            self.on_trouble(f"the link to {self.name} was lost")
            endurance_s = self.sortie.plan.scenario.endurance_s
            if flight and self.clock.now_s - flight.launch_s > endurance_s:
                self._give_up(flight)

    def _give_up(self, flight: SortieState) -> None:
        if self._flying:
            self._flying.cancel()
        flight.track.keep_latest()
        where = ""
        if samples := flight.track.samples[-3:]:
            where = f" at {samples[0]:.7f},{samples[1]:.7f}, {samples[2]:.0f} m up"
        flight.result = f"never heard again; it was last seen {flight.phase}{where}"
        self.watch.alerts.tell(self.uav_id, flight.result)
        self.watch.on_change(flight)

    def describe(self, flight: SortieState) -> str:
        """How a sortie ended, or how it stands."""
        if flight.result:
            return flight.result
        if flight.is_away and self.vehicle and not self.is_lost:
            return f"in the air in {self.vehicle.mode_name}, {flight.phase}"
        if self.may_be_airborne:
            return f"may be in the air; it was last seen {flight.phase}"
        if self._monitor and self._monitor.launch.told_to_arm:
            return "not launched, but it may be armed; keep clear until it disarms"
        return "not launched"

    @property
    def outcome(self) -> Outcome:
        ok, detail = self.summary()
        link = self.vehicle.link if self.vehicle else ""
        return Outcome(self.uav_id, self.system_id, link, ok, detail)

    def summary(self) -> tuple[bool, str]:
        """Whether it did all that was asked, and in words what it did."""
        raise NotImplementedError

    @property
    def is_serving(self) -> bool:
        flight = self.flight
        return bool(flight and flight.is_serving(self.clock.now_s, is_heard=not self.is_lost))

    @property
    def live(self) -> LiveAircraft:
        """As the map shows it."""
        vehicle, flight = self.vehicle, self.flight
        lat, lon = (vehicle and vehicle.position) or (None, None)
        return LiveAircraft(
            uav_id=self.uav_id,
            state=self.state,
            lat=lat,
            lon=lon,
            height_m=vehicle.height_m if vehicle and vehicle.position else None,
            battery_percent=vehicle.battery_percent if vehicle else None,
            off_corridor_m=flight.track.off_path_m if flight and flight.is_away else None,
            is_airborne=self.may_be_airborne,
            is_serving=self.is_serving,
            silent_s=vehicle.now_s - vehicle.heard_s if vehicle and self.is_lost else 0.0,
            next_launch_s=None if self.watch.hold_reason else self.due_s,
        )
