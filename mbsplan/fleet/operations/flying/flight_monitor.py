"""One sortie under ``fly``: its launch, and the watch until it is down."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable

from mbsplan.errors import MbsplanError
from mbsplan.fleet.ardupilot.launch import AIRBORNE_M, Launch, LaunchHeld, disarm_on_ground
from mbsplan.fleet.loaded_sortie import LoadedSortie
from mbsplan.fleet.mavlink.framing import Message, mav
from mbsplan.fleet.mavlink.tasks import TICK_S, LinkLost, Task, wait_until
from mbsplan.fleet.mavlink.vehicle_state import LOST_AFTER_S, Mode, Vehicle
from mbsplan.fleet.operations.flying.air_alerts import AirAlerts
from mbsplan.fleet.operations.flying.fleet_watch import FleetWatch
from mbsplan.fleet.operations.flying.sortie_state import HOMEWARD, SortieState
from mbsplan.fleet.operations.flying.timed_path import Place
from mbsplan.fleet.results import log
from mbsplan.planning.scenario import TRACKING_ERROR_M
from mbsplan.report.formatting import launch_clock

_ARM_WITHIN_S = 10.0
"""Short, since somebody may walk up to a copter that does not arm."""
_GUIDED_FOR_S = 10.0
"""So long after the takeoff, GUIDED is what a late heartbeat still shows of the launch."""
_POSITION_WITHIN_S = 120.0
"""For an autopilot that has just booted to say where it stands."""


class FlightMonitor:
    """Nothing is sent to a UAV in the air but heartbeats and requests for telemetry.

    ``on_trouble`` is told, in words that name the UAV, when it does not do as planned.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        sortie: LoadedSortie,
        state: SortieState,
        watch: FleetWatch,
        on_trouble: Callable[[str], None],
    ) -> None:
        self._vehicle, self._sortie, self._state, self._watch = vehicle, sortie, state, watch
        self._name, self._on_trouble = sortie.uav.name, on_trouble
        self._clock = watch.clock_of(sortie.plan.station_index[sortie.uav.id])
        self.launch = Launch(vehicle, self._hold_reason, _ARM_WITHIN_S)
        self._reboots, self._called_off = vehicle.reboots, ""
        self._away_s = state.launch_clock_s
        self._recorded_s = -math.inf
        """When its position in this flight last came, by the ground station's clock."""
        offset_m = min(self._from_pad_m(), watch.pad_tolerance_m)
        self._air_alerts = AirAlerts(state, sortie.plan.scenario, watch.alerts, offset_m)

    def fly(self) -> Task[None]:
        """Launch it, and watch it."""
        log.info("%s %s launching", launch_clock(self._state.launch_s), self._name)
        self._record()
        recording = self._watch.session.start(self._vehicle, self._record_launch())
        try:
            yield from self.launch.run()
        except MbsplanError as error:
            if not isinstance(error, LaunchHeld):
                self._on_trouble(f"{self._name} failed to launch")
                self._watch.alerts.tell(self._state.uav_id, str(error))
            if not (yield from self._abandon_launch(error)):
                return
        finally:
            recording.cancel()
        self._state.is_away, self._away_s = True, self._vehicle.clock_s
        yield from self._follow()

    def take_up(self) -> Task[None]:
        """Watch a sortie that was launched earlier, and that may have ended since."""
        vehicle, state = self._vehicle, self._state
        while vehicle.armed and not vehicle.clock_s:
            yield vehicle.now_s + TICK_S
        if vehicle.armed and vehicle.clock_s >= state.launch_clock_s + state.track.marks.last_s:
            state.is_away = True
            elapsed_s = vehicle.clock_s - state.launch_clock_s
            self._clock.set(state.launch_s + elapsed_s, vehicle.clock_heard_s)
            self._clock.lead(vehicle, state.launch_s, state.launch_clock_s)
        elif not state.is_away:
            state.is_down = not vehicle.armed
            # Long enough ago, it may have flown all the same, and its battery would be spent.
            state.needs_reboot = self._elapsed_s > state.track.path.departure_s
            self._end("not launched", "not seen to take off: fly ended during its launch")
            return
        else:  # It is down, and nothing that it does from here on belongs to this flight.
            self._reboots = -1
        yield from self._follow()

    def _hold_reason(self) -> str:
        """Somebody may have pulled its battery just as the launch began."""
        vehicle = self._vehicle
        if vehicle.reboots != self._reboots or (vehicle.lost and not self.launch.told_to_arm):
            self._called_off = "it fell silent or rebooted during its launch"
            self._on_trouble(f"{self._name} failed to launch")
        return self._called_off or self._watch.hold_reason

    def _record_launch(self) -> Task[None]:
        while True:
            message = yield math.inf
            if message and message.get_type() == "GLOBAL_POSITION_INT":
                self._record()

    def _abandon_launch(self, error: MbsplanError) -> Task[bool]:
        """Leave no motor turning on the ground. True if it is in the air after all, or may be."""
        vehicle, is_held = self._vehicle, isinstance(error, LaunchHeld)
        is_down = not self.launch.told_to_arm
        if not is_down and vehicle.mode in (Mode.GUIDED, Mode.AUTO):
            with contextlib.suppress(LinkLost):
                is_down = yield from disarm_on_ground(vehicle)
        elif not is_down:
            is_down = vehicle.stays_disarmed and not vehicle.lost
        if not is_down and (self.launch.told_to_start or vehicle.is_airborne):
            self._state.troubles += (str(error),) * (not is_held)
            return True
        why = self._hold_reason() if is_held else str(error)
        caution = "" if is_down else "; it may be armed, so keep clear until it disarms"
        self._state.is_down, self._state.needs_reboot = is_down, not is_held
        self._end("not launched", f"not launched: {why}{caution}")
        return False

    def _follow(self) -> Task[None]:
        vehicle, first_beat = self._vehicle, self._vehicle.beats
        message, was_armed, is_landing_seen = None, True, False
        while not (vehicle.stays_disarmed and vehicle.beats > first_beat):
            if vehicle.armed:
                was_armed = True
                self._notice(message)
            elif was_armed:
                was_armed, is_landing_seen = False, vehicle.now_s - self._recorded_s < LOST_AFTER_S
            elif is_landing_seen and vehicle.lost and self._has_climbed:
                break  # The crew was quick to unplug it.
            elif is_landing_seen and message and message.get_type() == "GLOBAL_POSITION_INT":
                self._record_touchdown()
            message = yield vehicle.now_s + TICK_S
        if not is_landing_seen or vehicle.reboots != self._reboots:
            yield from self._find_after_silence()
        self._check_landing()

    def _record_touchdown(self) -> None:
        """The last position before the heartbeat that told of it may be from some way up."""
        if self._state.track.samples[-1] > AIRBORNE_M:
            self._record()

    def _find_after_silence(self) -> Task[None]:
        """It has come down unheard, and may have had its battery changed since."""
        vehicle, since_s, elapsed_s = self._vehicle, self._vehicle.heard_s, self._elapsed_s
        while True:
            with contextlib.suppress(LinkLost):
                yield from wait_until(
                    vehicle,
                    lambda: vehicle.has_fix and vehicle.clock_heard_s > since_s,
                    _POSITION_WITHIN_S,
                )
                break
            yield vehicle.now_s + TICK_S
        if not vehicle.position:
            self._trouble("it is down, and does not know where", needs_reboot=True)
        elif self._is_on_pad:
            self._state.track.end_unheard(elapsed_s)
        elif 0 <= self._reboots < vehicle.reboots:
            self._trouble("its autopilot rebooted")

    def _check_landing(self) -> None:
        state = self._state
        if not self._is_on_pad:
            self._trouble(f"it is down away from its pad, at {self._place()}", needs_reboot=True)
        elif state.track.marks.last_s < self._sortie.hold_s and not state.troubles:
            self._trouble("it is down before its mission could have ended", needs_reboot=True)
        verb = "landed" if self._has_climbed or not state.troubles else "disarmed"
        state.is_down = True
        where = f" {self._from_pad_m():,.1f} m from its pad" if self._vehicle.position else ""
        self._end(verb, "; ".join([verb + where, *state.troubles]))

    def _notice(self, message: Message | None) -> None:
        vehicle, kind = self._vehicle, message.get_type() if message else ""
        if message and kind == "STATUSTEXT" and message.severity <= mav.MAV_SEVERITY_WARNING:
            self._watch.alerts.tell(self._state.uav_id, f"it says: {message.text}")
        if vehicle.reboots != self._reboots:
            self._trouble("its autopilot rebooted", needs_reboot=True)
        if vehicle.in_failsafe:
            self._gave_up("had a failsafe")
        if vehicle.mode == Mode.AUTO_RTL:
            self._gave_up("turned for home early")
        elif vehicle.mode != Mode.AUTO and (vehicle.mode != Mode.GUIDED or self._is_past_start):
            self._gave_up(f"left its mission for {vehicle.mode_name}")
        if vehicle.item is None:  # After a silence: wait to hear which way it is going.
            return
        if kind in ("GLOBAL_POSITION_INT", "HEARTBEAT"):
            self._enter(self._phase_now())
        if kind == "GLOBAL_POSITION_INT":
            self._record()
            if self._air_alerts.check_corridor():
                self._trouble("it left its corridor")
            self._air_alerts.check_battery(vehicle.battery_percent)

    def _record(self) -> None:
        vehicle, state = self._vehicle, self._state
        if vehicle.position and vehicle.reboots == self._reboots:
            # Until it arms, its height counts from wherever its home was.
            height_m = vehicle.height_m if vehicle.armed or state.is_away else 0.0
            time_s = vehicle.clock_s - state.launch_clock_s
            place = Place(*vehicle.position, height_m)
            state.track.add(time_s, place, is_homeward=state.phase in HOMEWARD)
            self._recorded_s = vehicle.now_s

    def _phase_now(self) -> str:
        vehicle, station, phase = self._vehicle, self._sortie.station_item, self._state.phase
        item = vehicle.item or 1
        if vehicle.mode not in (Mode.AUTO, Mode.AUTO_RTL):
            return f"in {vehicle.mode_name}" if self._is_past_start else "climbing"
        # On touching down, the mission goes back to its start before the heartbeat says so.
        if item >= len(self._sortie.mission) - 1 or (item == 1 and phase in HOMEWARD):
            return "landing"
        if vehicle.mode == Mode.AUTO_RTL or (station is not None and item > station):
            return "returning"
        if item == station and self._state.track.marks.arrived_s is not None:
            return "on station"
        return "climbing" if item == 1 else "outbound"

    @property
    def _elapsed_s(self) -> float:
        return self._clock.now_s - self._state.launch_s

    @property
    def _is_past_start(self) -> bool:
        return self._vehicle.clock_s - self._away_s > _GUIDED_FOR_S

    @property
    def _has_climbed(self) -> bool:
        return max(self._state.track.samples[3::4], default=0.0) > AIRBORNE_M / 2

    @property
    def _is_on_pad(self) -> bool:
        return self._from_pad_m() <= self._watch.pad_tolerance_m + TRACKING_ERROR_M

    def _from_pad_m(self) -> float:
        position = self._vehicle.position
        return self._sortie.from_pad_m(position) if position else 0.0

    def _place(self) -> str:
        position = self._vehicle.position
        return f"{position[0]:.7f},{position[1]:.7f}" if position else "an unknown position"

    def _enter(self, phase: str) -> None:
        if phase != self._state.phase:
            self._state.phase = phase
            log.info("%s %s %s", launch_clock(self._clock.now_s), self._name, phase)
            self._watch.on_change(self._state)

    def _end(self, phase: str, result: str) -> None:
        self._state.result = result
        self._air_alerts.end()
        self._enter(phase)

    def _gave_up(self, what: str) -> None:
        state = self._state
        state.failsafe = state.failsafe or f"{what} at {state.track.marks.last_s:,.0f} s"
        self._trouble(f"it {what}")

    def _trouble(self, what: str, *, needs_reboot: bool = False) -> None:
        self._state.needs_reboot |= needs_reboot
        if what not in self._state.troubles:
            self._state.troubles += (what,)
            self._on_trouble(f"{self._name} did not fly as planned")
            self._watch.alerts.tell(self._state.uav_id, what)
