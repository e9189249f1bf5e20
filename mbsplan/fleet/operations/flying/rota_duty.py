"""One aircraft of a rota between its sorties: the battery swap, the checks, and the clear pad."""

from __future__ import annotations

import math
from concurrent.futures import Future

from mbsplan.errors import MbsplanError, counted
from mbsplan.fleet.loaded_sortie import LoadedSortie
from mbsplan.fleet.mavlink.tasks import RunningTask, Task, wait_until
from mbsplan.fleet.mavlink.vehicle_state import Vehicle
from mbsplan.fleet.operations.flying.duty import Duty
from mbsplan.fleet.operations.flying.fleet_watch import FleetWatch
from mbsplan.fleet.operations.flying.pad_clearance import Operator
from mbsplan.fleet.operations.flying.sortie_state import SortieState
from mbsplan.fleet.operations.preflight import identify, inspect, read_back, telemetry_checks
from mbsplan.fleet.operations.prepare_fleet import Loader
from mbsplan.fleet.results import Finding, Preflight, causes, log
from mbsplan.fleet.session import get_to_know
from mbsplan.report.formatting import launch_clock

ASK_AHEAD_S = 90.0
"""Time for the operator to look and answer, yet so little that the answer is still true."""
_BOOT_WITHIN_S = 90.0
"""From power on to a settled position. ArduCopter needs about 45 s."""
_HOT_SWAP_LEAD_S = 30.0
"""One that has not rebooted since it landed is checked this long before its turnaround ends."""
_RETRY_S = 15.0
"""After a failed check, or a no from the operator."""
_RECHECK_S, _RECHECK_NEAR_LAUNCH_S = 120.0, 300.0
"""One that waits is checked again, to be ready at once. Near its launch that could delay it."""
_CHECK_SHARE = 0.05
"""On a slow link, the most of its time that a waiting aircraft spends being checked."""
_READ_BACK_LEAD_S, _READ_BACK_HOLDS_S = 20.0, 30.0
_POSITION_HOLDS_S = 2.5
"""Of the ground station's time. An older position could be from before a reboot."""
_LATE_AFTER_S = 5.0


class RotaDuty(Duty):
    """Its station sets ``due_s``, and launches it once it ``may_launch``."""

    def __init__(
        self,
        sortie: LoadedSortie,
        system_id: int,
        watch: FleetWatch,
        operator: Operator,
        load: Loader,
    ) -> None:
        super().__init__(sortie, system_id, watch)
        self._operator, self._load = operator, load
        self._serial_number: object = None
        self._reboots = 0
        self._has_rebooted = False
        """Since its last sortie."""
        self._checking: RunningTask[None] | None = None
        self._table: Preflight | None = None
        """The last check, if it was made in this boot and since the last sortie."""
        self._checked_s = self._read_back_s = self._asked_s = -math.inf
        self._check_took_s = 0.0
        self._faults: tuple[str, ...] = ()
        self._warned: set[str] = set()
        self._clearance: Future[bool] | None = None
        self._is_cleared_from_start = False

    def accept(self, table: Preflight, *, is_cleared: bool) -> None:
        """Take over the check that the whole fleet has just passed, and the operator's answer."""
        assert self.vehicle
        self._serial_number, self._reboots = self.vehicle.serial_number, self.vehicle.reboots
        self._table, self._checked_s = table, self.clock.now_s
        self._read_back_s = self._checked_s
        self._warned = {row.name for row in table.findings if row.result == "warn"}
        if is_cleared:
            self._clearance, self._is_cleared_from_start = Future(), True
            self._clearance.set_result(True)

    @property
    def rested_s(self) -> float:
        """When its turnaround is over."""
        last = next((flight for flight in reversed(self.flights) if flight.is_away), None)
        return last.ended_s + self.sortie.plan.scenario.turnaround_s if last else -math.inf

    @property
    def is_checked(self) -> bool:
        return self._table is not None and self._table.passed and not self.is_lost

    @property
    def _is_cleared(self) -> bool:
        return bool(self._clearance and self._clearance.done() and self._clearance.result())

    @property
    def _is_checking(self) -> bool:
        return self._checking is not None and not self._checking.done

    def may_launch(self) -> bool:
        """Whether it is due, checked and cleared, and its telemetry still agrees."""
        vehicle, now_s = self.vehicle, self.clock.now_s
        if vehicle is None or self.due_s is None or now_s < self.due_s or self._is_checking:
            return False
        is_fresh = vehicle.now_s - vehicle.clock_heard_s < _POSITION_HOLDS_S
        is_read_back = now_s - self._read_back_s <= _READ_BACK_HOLDS_S
        if not (is_fresh and is_read_back and self.is_checked and self._is_cleared):
            return False
        rows = telemetry_checks(vehicle, self.sortie, self.watch.pad_tolerance_m)
        if any(row.result == "fail" for row in rows):
            self._note_check(vehicle, rows)
        return self.is_checked

    def launch(self, vehicle: Vehicle) -> None:
        self.stand_down()
        self.watch.alerts.end(self.uav_id, "late")
        self._table, self._has_rebooted = None, False
        super().launch(vehicle)

    def stand_down(self) -> None:
        """Withdraw the question, or forget the answer."""
        if self._clearance:
            self._clearance.cancel()
        self._clearance, self._is_cleared_from_start, self._asked_s = None, False, -math.inf
        self.watch.alerts.end(self.uav_id, "pad")

    def step(self, *, has_work: bool, is_next: bool) -> None:
        """``has_work`` is false once its station can need no further sortie."""
        self.watch_link(on_the_ground_too=False)
        if (vehicle := self.vehicle) and vehicle.reboots != self._reboots:
            self._note_reboot(vehicle)
        if self.flight:
            return
        if vehicle and self.flights and vehicle.clock_s and not self.is_lost:
            # It may have booted while no fly was running.
            self._has_rebooted |= vehicle.clock_s < self.clock.now_s - self.flights[-1].ended_s
        if vehicle and not self.is_lost and not self._is_checking and not self.watch.hold_reason:
            self._start_check_if_due(vehicle, has_work=has_work)
        self._keep_clearance()
        self.ground_state = self._ground_state() if has_work else "done"
        if self.due_s is None or self.clock.now_s < self.due_s + _LATE_AFTER_S or not is_next:
            self.watch.alerts.end(self.uav_id, "late")
        elif not (self.is_checked and self._is_cleared):
            text = f"its launch was due at {launch_clock(self.due_s)}; {self.ground_state}"
            self.watch.alerts.begin(self.uav_id, "late", text)

    def _note_reboot(self, vehicle: Vehicle) -> None:
        """Hands have been on it, so neither its check nor its clear pad holds."""
        self._reboots, self._has_rebooted = vehicle.reboots, True
        if self._checking:
            self._checking.cancel()
        self._table, self._checked_s = None, -math.inf
        self.stand_down()
        log.info("%s %s has rebooted", launch_clock(self.clock.now_s), self.name)

    @property
    def _awaits_reboot(self) -> bool:
        return bool(self.flights) and self.flights[-1].needs_reboot and not self._has_rebooted

    def _start_check_if_due(self, vehicle: Vehicle, *, has_work: bool) -> None:
        now_s, due_s = self.clock.now_s, math.inf if self.due_s is None else self.due_s
        if self._awaits_reboot:
            text = "look it over and switch it off and on; until then it stays down"
            self.watch.alerts.begin(self.uav_id, "reboot", text)
            return
        self.watch.alerts.end(self.uav_id, "reboot")
        if self._table is None:
            is_due = self._has_rebooted or now_s > self.rested_s - _HOT_SWAP_LEAD_S
        elif not self._table.passed:
            is_due = now_s - self._checked_s > _RETRY_S
        else:
            is_near = now_s > due_s - ASK_AHEAD_S - self._check_took_s
            least_s = _RECHECK_NEAR_LAUNCH_S if is_near else _RECHECK_S
            is_due = now_s - self._checked_s > max(least_s, self._check_took_s / _CHECK_SHARE)
        is_stale = max(now_s, due_s + _LATE_AFTER_S) - self._read_back_s > _READ_BACK_HOLDS_S
        if is_due and has_work:
            task = self._check(vehicle)
        elif self.is_checked and now_s > due_s - _READ_BACK_LEAD_S and is_stale:
            task = self._read_back(vehicle)
        else:
            return
        self._checking = self.watch.session.start(vehicle, task)

    def _check(self, vehicle: Vehicle) -> Task[None]:
        """Identify it, see that it holds its mission, and make its pre-flight table."""
        session, rows = self.watch.session, []
        try:
            if self._table is None:
                yield from get_to_know(vehicle)
                if vehicle.clock_s < _BOOT_WITHIN_S:
                    within_s = _BOOT_WITHIN_S - vehicle.clock_s
                    yield from wait_until(
                        vehicle, lambda: vehicle.has_fix and vehicle.prearm_ok, within_s
                    )
            rows, first_s = self._identity(vehicle), self.clock.now_s
            if all(row.result != "fail" for row in (*rows, *identify(vehicle))):
                yield from session.in_turn(vehicle, self._load(vehicle, self.sortie))
                rows += yield from session.in_turn(vehicle, inspect(vehicle, self.sortie))
                self._check_took_s = self.clock.now_s - first_s
        except MbsplanError as error:
            if self.is_lost:  # It has been switched off, which is normal.
                self._table = None
                return
            rows.append(Finding("transfer", "fail", str(error)))
        self._note_check(
            vehicle, telemetry_checks(vehicle, self.sortie, self.watch.pad_tolerance_m) + rows
        )

    def _identity(self, vehicle: Vehicle) -> list[Finding]:
        self._serial_number = self._serial_number or vehicle.serial_number
        if sum(other.system == vehicle.system for other in self.watch.session.vehicles) > 1:
            detail = f"system id {vehicle.system} is heard on two links; switch one vehicle off"
        elif vehicle.serial_number != self._serial_number:
            detail = "another autopilot than before has its id; to accept it, start fly again"
        else:
            return [Finding("airframe", "ok", "the same autopilot as before")]
        return [Finding("airframe", "fail", detail)]

    def _read_back(self, vehicle: Vehicle) -> Task[None]:
        try:
            row = yield from read_back(vehicle, self.sortie)
        except MbsplanError:
            self._table = None
            return
        self._read_back_s = self.clock.now_s
        if row.result == "fail":
            self._note_check(vehicle, [row])

    def _note_check(self, vehicle: Vehicle, rows: list[Finding]) -> None:
        was_checked, alerts = self.is_checked, self.watch.alerts
        self._table = Preflight(self.uav_id, vehicle.system, vehicle.link, tuple(rows))
        self._checked_s = self._read_back_s = self.clock.now_s
        failed = [row for row in rows if row.result == "fail"]
        if (faults := tuple(row.name for row in failed)) != self._faults:
            alerts.end(self.uav_id, "check")
        self._faults = faults
        if failed:
            self.stand_down()
            why = causes([f"{row.name}: {row.detail}" for row in failed])
            alerts.begin(self.uav_id, "check", f"its pre-flight check fails: {why}")
            return
        for row in rows:
            if row.result == "warn" and row.name not in self._warned:
                alerts.tell(self.uav_id, f"{row.name}: {row.detail}")
        self._warned = {row.name for row in rows if row.result == "warn"}
        if not was_checked:
            log.info("%s %s passed its pre-flight check", launch_clock(self._checked_s), self.name)

    def _keep_clearance(self) -> None:
        """Ask when the launch is near, and let the answer lapse if the launch is put off."""
        now_s, answer = self.clock.now_s, self._clearance
        wait_s = math.inf if self.due_s is None else self.due_s - now_s
        if answer is None:
            if wait_s <= ASK_AHEAD_S and self._table and self.is_checked:
                self._clearance, self._asked_s = self._operator.ask_pad_clear(self._table), now_s
        elif self.due_s is None or (wait_s > 2 * ASK_AHEAD_S and not self._is_cleared_from_start):
            self.stand_down()
        elif not answer.done():
            self.watch.alerts.show(self.uav_id, "pad", "waiting for the word that its pad is clear")
        else:
            self.watch.alerts.end(self.uav_id, "pad")
            if not answer.result() and now_s - self._asked_s > _RETRY_S:
                self._clearance = None

    def _ground_state(self) -> str:
        if self.is_lost:
            return "switched off or not heard"
        if self._table is None:
            return "being checked" if self._is_checking else "waiting for its battery swap"
        if not self._table.passed:
            return "failing its check"
        return "waiting for a clear pad" if self._clearance and not self._is_cleared else "ready"

    def summary(self) -> tuple[bool, str]:
        if not self.flights:
            return True, "not launched"
        flown = counted(sum(flight.is_away for flight in self.flights), "sortie")
        odd = [flight for flight in self.flights if not (flight.is_ok or flight.was_called_off)]
        if not odd:
            return True, f"{flown}; {self.flights[-1].result}"
        return False, f"{flown}; {causes([self._dated(flight) for flight in odd])}"

    def _dated(self, flight: SortieState) -> str:
        return f"that of {launch_clock(flight.launch_s)}: {self.describe(flight)}"
