"""A plan without relief: each aircraft flies once, and any trouble stops the launches."""

from __future__ import annotations

from collections.abc import Mapping

from mbsplan.errors import MbsplanError
from mbsplan.fleet.ardupilot.launch import LaunchHeld
from mbsplan.fleet.loaded_sortie import LoadedSortie
from mbsplan.fleet.mavlink.tasks import TICK_S, Task, VehicleError
from mbsplan.fleet.mavlink.vehicle_state import Vehicle
from mbsplan.fleet.operations.flying.duty import Duty
from mbsplan.fleet.operations.flying.fleet_watch import FleetWatch
from mbsplan.fleet.operations.preflight import read_back, telemetry_checks

_READ_BACK_LEAD_S = 10.0
"""After a long wait on the pad, the mission is read back once more, this long before launch."""


class SingleSortie(Duty):
    """Waits on its pad for its time, and flies."""

    _refusal = ""
    """Why it stayed on its pad."""

    def on_trouble(self, what: str) -> None:
        self.watch.hold(what)

    def run(self, vehicle: Vehicle) -> Task[None]:
        self.due_s = due_s = self.sortie.uav.launch_s
        try:
            yield from self._wait_for_turn(vehicle, due_s)
        except LaunchHeld:
            self._refusal = self.watch.hold_reason
        except MbsplanError as error:
            self._refusal = str(error)
            self.on_trouble(f"{self.name} failed to launch")
            self.watch.alerts.tell(self.uav_id, str(error))
        else:
            self.launch(vehicle)
        self.due_s = None

    def _wait_for_turn(self, vehicle: Vehicle, due_s: float) -> Task[None]:
        reboots = vehicle.reboots

        def wait_until(time_s: float) -> Task[None]:
            while True:
                if vehicle.reboots != reboots:
                    raise VehicleError("it has rebooted since its pre-flight check")
                if self.watch.hold_reason:
                    raise LaunchHeld("the launch was called off")
                if self.clock.now_s >= time_s:
                    return
                yield vehicle.now_s + TICK_S

        if due_s - self.clock.now_s > 2 * _READ_BACK_LEAD_S:
            yield from wait_until(due_s - _READ_BACK_LEAD_S)
            if (mission := (yield from read_back(vehicle, self.sortie))).result == "fail":
                raise VehicleError(f"its mission is {mission.detail}")
        yield from wait_until(due_s)
        for finding in telemetry_checks(vehicle, self.sortie, self.watch.pad_tolerance_m):
            if finding.result == "fail":
                raise VehicleError(f"{finding.name}: {finding.detail}")

    @property
    def has_ended(self) -> bool:
        return bool(self._refusal or (self.flights and not self.flight))

    def step(self) -> None:
        if not self.has_ended:
            self.watch_link(on_the_ground_too=True)
        else:
            self.ground_state = self.flights[-1].phase if self.flights else "not launched"

    def summary(self) -> tuple[bool, str]:
        if self.flights:
            return self.flights[-1].is_ok, self.describe(self.flights[-1])
        why = self._refusal or self.watch.hold_reason
        return False, f"not launched: {why}" if why else "not launched"


class SingleSorties:
    """Each UAV counts its launch time on its own clock, so a fast simulator keeps the schedule."""

    def __init__(self, pairs: Mapping[Vehicle, LoadedSortie], watch: FleetWatch) -> None:
        self._watch = watch
        self._duties = {v: SingleSortie(sortie, v.system, watch) for v, sortie in pairs.items()}
        self.duties = list(self._duties.values())
        for vehicle, duty in self._duties.items():
            duty.bind(vehicle)

    def begin(self) -> None:
        first_s = min(duty.sortie.uav.launch_s for duty in self.duties)
        self._watch.begin(lambda _station: first_s)
        self.step()
        for vehicle, duty in self._duties.items():
            self._watch.session.start(vehicle, duty.run(vehicle))

    def step(self) -> None:
        for duty in self.duties:
            duty.step()

    @property
    def is_over(self) -> bool:
        return all(duty.has_ended for duty in self.duties)
