"""One UAV under ``fly``: its wait on the pad, its launch, and the watch until it is down."""

from __future__ import annotations

import contextlib
from collections.abc import Callable

from mbsplan.errors import MbsplanError
from mbsplan.fleet.ardupilot.launch import Launch, LaunchHeld, disarm_on_ground
from mbsplan.fleet.loaded_sortie import LoadedSortie
from mbsplan.fleet.mavlink.framing import Message, mav
from mbsplan.fleet.mavlink.tasks import TICK_S, LinkLost, Task, VehicleError
from mbsplan.fleet.mavlink.vehicle_state import Mode, Vehicle
from mbsplan.fleet.operations.preflight import read_back, standing
from mbsplan.fleet.results import Outcome, log
from mbsplan.geo.frame import distance_m
from mbsplan.planning.scenario import TRACKING_ERROR_M
from mbsplan.report.formatting import launch_clock

_HOMEWARD = ("returning", "landing")
_ARM_WITHIN_S = 10.0
"""Short, since somebody may walk up to a copter that does not arm."""
_READ_BACK_LEAD_S = 10.0
"""After a long wait on the pad, the mission is read back once more, this long before launch."""


class Hold:
    """Once anything has gone wrong, no further UAV is launched. That is never undone."""

    def __init__(self) -> None:
        self.reason = ""

    def __call__(self, reason: str) -> None:
        self.reason = self.reason or reason


class FlightMonitor:
    """Nothing is sent to a UAV in the air but heartbeats and requests for telemetry."""

    def __init__(
        self,
        vehicle: Vehicle,
        sortie: LoadedSortie,
        delay_s: float,
        hold: Hold,
        pad_tolerance_m: float,
        is_lost: Callable[[Vehicle], bool],
    ) -> None:
        self.vehicle, self.sortie, self.name = vehicle, sortie, sortie.uav.name
        self.phase = "waiting"
        self.is_lost = False
        self.is_away = False
        """Whether it has left the ground, or may have."""
        self._delay_s, self._hold, self._pad_tolerance_m = delay_s, hold, pad_tolerance_m
        self._has_lost_link = is_lost
        self._zero_s, self._reboots = vehicle.clock_s, vehicle.reboots
        self._away_s = 0.0
        self._launch = Launch(vehicle, lambda: hold.reason, _ARM_WITHIN_S)
        self._troubles: list[str] = []
        self._result: tuple[bool, str] | None = None

    @property
    def elapsed_s(self) -> float:
        """Since the fleet's first launch, by this vehicle's clock."""
        return max(self.vehicle.clock_s - self._zero_s, 0.0)

    @property
    def is_settled(self) -> bool:
        """Whether it needs no more orders: it is on its mission, or staying down."""
        return self._result is not None or self.is_away

    @property
    def state(self) -> str:
        return "link lost" if self.is_lost and self._result is None else self.phase

    @property
    def may_be_airborne(self) -> bool:
        is_down = self.phase in ("not launched", "landed", "disarmed")
        return not is_down and (self.is_away or self._launch.told_to_start)

    @property
    def outcome(self) -> Outcome:
        if self._result:
            ok, detail = self._result
        elif self.is_away and not self.is_lost:
            ok, detail = False, f"in the air in {self.vehicle.mode_name}, {self.phase}"
        elif self.is_away or self._launch.told_to_start:
            ok, detail = False, f"may be in the air; it was last seen {self.phase}"
        elif self._launch.told_to_arm:
            ok, detail = False, "not launched, but it may be armed; keep clear until it disarms"
        else:
            ok, detail = False, "not launched"
        return Outcome(self.sortie.uav.id, self.vehicle.system, self.vehicle.link, ok, detail)

    def watch_link(self) -> None:
        if self._result is None and self._has_lost_link(self.vehicle) != self.is_lost:
            self.is_lost = not self.is_lost
            if self.is_lost:
                self._hold(f"the link to {self.name} was lost")
                fate = "; it flies on by its mission" * self.is_away
                log.warning("%s: link lost, reconnecting%s", self.name, fate)
            else:
                log.warning("%s: the link is back", self.name)

    def run(self) -> Task[None]:
        try:
            yield from self._wait_for_turn()
            self._enter("launching")
            yield from self._launch.run()
        except MbsplanError as error:
            if not isinstance(error, LaunchHeld):
                self._hold(f"{self.name} failed to launch")
                log.warning("%s: %s", self.name, error)
            if not (yield from self._abandon_launch(error)):
                return
        self.is_away, self._away_s = True, self.vehicle.clock_s
        yield from self._watch()

    def _wait_for_turn(self) -> Task[None]:
        if self._delay_s > 2 * _READ_BACK_LEAD_S:
            yield from self._wait_until(self._delay_s - _READ_BACK_LEAD_S)
            if (mission := (yield from read_back(self.vehicle, self.sortie))).result == "fail":
                raise VehicleError(f"its mission is {mission.detail}")
        yield from self._wait_until(self._delay_s)
        for finding in standing(self.vehicle, self.sortie, self._pad_tolerance_m):
            if finding.result == "fail":
                raise VehicleError(f"{finding.name}: {finding.detail}")

    def _wait_until(self, elapsed_s: float) -> Task[None]:
        while True:
            if self.vehicle.reboots != self._reboots:
                raise VehicleError("it has rebooted since its pre-flight check")
            if self._hold.reason:
                raise LaunchHeld("the launch was called off")
            if self.elapsed_s >= elapsed_s:
                return
            yield self.vehicle.now_s + TICK_S

    def _abandon_launch(self, error: MbsplanError) -> Task[bool]:
        """Leave no motor turning on the ground. True if it is in the air after all, or may be."""
        is_down = not self._launch.told_to_arm
        if not is_down and self.vehicle.mode in (Mode.GUIDED, Mode.AUTO):
            with contextlib.suppress(LinkLost):
                is_down = yield from disarm_on_ground(self.vehicle)
        elif not is_down:
            is_down = self.vehicle.stays_disarmed and not self.vehicle.lost
        if not is_down and (self._launch.told_to_start or self.vehicle.is_airborne):
            self._troubles += [str(error)] * (not isinstance(error, LaunchHeld))
            return True
        why = self._hold.reason if isinstance(error, LaunchHeld) else str(error)
        caution = "" if is_down else "; it may be armed, so keep clear until it disarms"
        self.phase, self._result = "not launched", (False, f"not launched: {why}{caution}")
        return False

    def _watch(self) -> Task[None]:
        vehicle, first_s, first_beat = self.vehicle, self.vehicle.clock_s, self.vehicle.beats
        endurance_s = self.sortie.plan.scenario.endurance_s
        message, has_flown = None, False
        while not (vehicle.stays_disarmed and vehicle.beats > first_beat):
            has_flown |= vehicle.armed and vehicle.height_m > 0.5
            if vehicle.armed:
                self._notice(message)
            elif has_flown and vehicle.lost:  # The crew was quick to unplug it.
                break
            silence_s = (vehicle.now_s - vehicle.heard_s) * vehicle.pace
            if vehicle.lost and vehicle.clock_s - first_s + silence_s > endurance_s:
                self._result = False, f"never heard again; it was last seen {self._last_seen()}"
                return
            message = yield vehicle.now_s + TICK_S
        offset_m = self.sortie.from_pad_m(vehicle.position) if vehicle.position else 0.0
        if vehicle.reboots != self._reboots:
            self._trouble("its autopilot rebooted")
        elif offset_m > self._pad_tolerance_m + TRACKING_ERROR_M:
            self._trouble(f"it is down away from its pad, at {self._place()}")
        elif vehicle.clock_s - first_s < self.sortie.hold_s and not self._troubles:
            self._trouble("it is down before its mission could have ended")
        verb = "landed" if has_flown or not self._troubles else "disarmed"
        self._enter(verb)
        detail = "; ".join([f"{verb} {offset_m:,.1f} m from its pad", *self._troubles])
        self._result = not self._troubles, detail

    def _notice(self, message: Message | None) -> None:
        vehicle, kind = self.vehicle, message.get_type() if message else ""
        if message and kind == "STATUSTEXT" and message.severity <= mav.MAV_SEVERITY_WARNING:
            log.warning("%s says: %s", self.name, message.text)
        if vehicle.in_failsafe:
            self._trouble("it had a failsafe")
        if vehicle.mode == Mode.AUTO_RTL:
            self._trouble("it turned for home early")
        elif vehicle.mode != Mode.AUTO and (vehicle.mode != Mode.GUIDED or self._is_past_start()):
            self._trouble(f"it left its mission for {vehicle.mode_name}")
        if kind in ("GLOBAL_POSITION_INT", "HEARTBEAT"):
            self._enter(self._phase_now())

    def _is_past_start(self) -> bool:
        """Before that, GUIDED is what a late heartbeat still shows of the launch."""
        return self.vehicle.clock_s - self._away_s > 10

    def _phase_now(self) -> str:
        vehicle, station = self.vehicle, self.sortie.station_item
        item = vehicle.item or 1
        if vehicle.mode not in (Mode.AUTO, Mode.AUTO_RTL):
            return f"in {vehicle.mode_name}" if self._is_past_start() else "climbing"
        # On touching down, the mission goes back to its start before the heartbeat says so.
        if item >= len(self.sortie.mission) - 1 or (item == 1 and self.phase in _HOMEWARD):
            return "landing"
        if vehicle.mode == Mode.AUTO_RTL or (station is not None and item > station):
            return "returning"
        if item == station and (self.phase == "on station" or self._is_at_station()):
            return "on station"
        return "climbing" if item == 1 else "outbound"

    def _is_at_station(self) -> bool:
        path, position = self.sortie.path, self.vehicle.position
        if path.station is None or position is None:
            return False
        near_m = max(self.sortie.plan.scenario.position_error_m, 2 * TRACKING_ERROR_M)
        height_m = path.alt_amsl_m[path.station] - path.alt_amsl_m[0]
        return abs(self.vehicle.height_m - height_m) < near_m and bool(
            distance_m(path.lat[path.station], path.lon[path.station], *position) < near_m
        )

    def _place(self) -> str:
        position = self.vehicle.position
        return f"{position[0]:.7f},{position[1]:.7f}" if position else "an unknown position"

    def _last_seen(self) -> str:
        return f"{self.phase} at {self._place()}, {self.vehicle.height_m:.0f} m up"

    def _enter(self, phase: str) -> None:
        if phase != self.phase:
            self.phase = phase
            log.info("%s %s %s", launch_clock(self.elapsed_s), self.name, phase)

    def _trouble(self, what: str) -> None:
        if what not in self._troubles:
            self._troubles.append(what)
            self._hold(f"{self.name} did not fly as planned")
            log.warning("%s: %s", self.name, what)
