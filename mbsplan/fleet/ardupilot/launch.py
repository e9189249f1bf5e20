"""From standing on the pad to climbing on the mission, with no RC transmitter."""

from __future__ import annotations

import math
from collections.abc import Callable

from mbsplan.fleet.ardupilot.home_check import home_is_off, move_home_to_pad
from mbsplan.fleet.mavlink.framing import Message, mav
from mbsplan.fleet.mavlink.tasks import (
    TICK_S,
    Task,
    VehicleError,
    command,
    is_ack,
    require_link,
    wait_until,
)
from mbsplan.fleet.mavlink.vehicle_state import Mode, Vehicle

AIRBORNE_M = 1.0
_ARM_WITHIN_S = 30.0
_CLIMB_WITHIN_S = 30.0
_ARMINGS = 4
_IDLE_DISARM_S = 9.0
"""A copter that stands armed for 10 s disarms itself. One that does so sooner was told to."""


class LaunchHeld(VehicleError):
    """The launch was called off before the mission was started."""


def prearm_complaints(vehicle: Vehicle) -> Task[str]:
    """Have the vehicle say why it would not arm."""
    since_s = vehicle.clock_s
    yield from command(vehicle, mav.MAV_CMD_RUN_PREARM_CHECKS)
    yield from wait_until(vehicle, lambda: False, 2)
    return vehicle.complaints(since_s) or ("no reason given" if vehicle.has_fix else "no position")


def launch(vehicle: Vehicle) -> Task[float]:
    """GUIDED, arm, start the mission, and see it climb. Arming is never forced.

    Gives the time on the vehicle's clock at which the mission was started.
    """
    return Launch(vehicle).run()


def retry_until(
    vehicle: Vehicle,
    order: Message,
    is_done: Callable[[Message | None], bool],
    within_s: float,
    *,
    every_s: float = math.inf,
) -> Task[bool]:
    """Repeat a command until it ``is_done``, for at most ``within_s`` of the vehicle's time.

    An urgent one goes again after ``every_s``, even if the link takes longer to bring an answer.
    """
    first_s, first_beat, due_s = vehicle.clock_s or math.inf, vehicle.beats, vehicle.now_s
    answers, message = 0, None
    while not is_done(message):
        require_link(vehicle)
        if is_ack(message, order.command):
            answers += 1
            due_s = vehicle.now_s + max(vehicle.retry_s, 2 / vehicle.pace)
        # A ground station that was held up must not give up before the vehicle has had its say.
        spent_s = max(vehicle.clock_s - first_s, vehicle.beats - first_beat)
        if spent_s > within_s * (1 if answers >= 3 else vehicle.pace):
            return False
        if vehicle.now_s >= due_s:
            vehicle.send(order)
            due_s = vehicle.now_s + min(vehicle.retry_s, every_s)
        message = yield min(due_s, vehicle.now_s + TICK_S)
    return True


def disarm_on_ground(vehicle: Vehicle) -> Task[bool]:
    """Stop the motors of a copter that has not left the ground. One in the air refuses."""
    order = vehicle.command(mav.MAV_CMD_COMPONENT_ARM_DISARM, 0)
    accepted, first_beat = False, vehicle.beats

    def is_done(message: Message | None) -> bool:
        nonlocal accepted
        if message and is_ack(message, order.command):  # It may answer an earlier order to arm.
            accepted = message.result == mav.MAV_RESULT_ACCEPTED
        is_down = accepted and not vehicle.armed and vehicle.beats > first_beat + 1
        return is_down or vehicle.is_airborne

    return (yield from retry_until(vehicle, order, is_done, 8)) and not vehicle.armed


class Launch:
    """One launch, which can be called off until the order to start has been sent."""

    def __init__(
        self,
        vehicle: Vehicle,
        is_held: Callable[[], object] = lambda: False,
        arm_within_s: float = _ARM_WITHIN_S,
    ) -> None:
        self.vehicle, self._is_held, self._arm_within_s = vehicle, is_held, arm_within_s
        self.told_to_arm = self.told_to_start = False
        self._has_run = False

    def run(self) -> Task[float]:
        vehicle = self.vehicle
        self._go_on()
        if (vehicle.item or 0) > 1:
            yield from self._rewind()
        first_s, first_ground_s = vehicle.clock_s, vehicle.now_s
        for _ in range(_ARMINGS):
            yield from self._enter_guided()
            was_off_home = home_is_off(vehicle)
            armed_s = yield from self._arm()
            if was_off_home:
                yield from move_home_to_pad(vehicle)
            started_s = yield from self._start()
            if started_s is not None:
                return started_s
            # Only a fast simulator, which tired of waiting for us, is armed again.
            is_fast = vehicle.clock_s - first_s > 2 * (vehicle.now_s - first_ground_s)
            has_idled = not self._has_run and vehicle.clock_s - armed_s >= _IDLE_DISARM_S
            if vehicle.armed or not (is_fast and has_idled):
                break
        state = f"is armed in {vehicle.mode_name}" if vehicle.armed else "has disarmed"
        why = vehicle.complaints(first_s)
        raise VehicleError(f"it did not take off and {state}" + (f" ({why})" if why else ""))

    def _go_on(self) -> None:
        if self._is_held():
            raise LaunchHeld("the launch was called off")

    def _rewind(self) -> Task[None]:
        """A mission resumes where it stood, and only its takeoff may be started from the ground."""
        result = yield from command(self.vehicle, mav.MAV_CMD_DO_SET_MISSION_CURRENT, 1)
        if result != mav.MAV_RESULT_ACCEPTED:
            raise VehicleError("it would not go back to the start of its mission; reboot it")

    def _enter_guided(self) -> Task[None]:
        vehicle, since_s = self.vehicle, self.vehicle.clock_s
        custom = mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED
        order = vehicle.command(mav.MAV_CMD_DO_SET_MODE, custom, Mode.GUIDED)

        def is_done(_: Message | None) -> bool:
            self._go_on()
            if vehicle.armed:
                raise VehicleError("somebody else has armed it")
            return vehicle.mode == Mode.GUIDED

        if not (yield from retry_until(vehicle, order, is_done, 20)):
            raise VehicleError(f"it would not enter GUIDED: {self._why(since_s)}")

    def _arm(self) -> Task[float]:
        vehicle, since_s = self.vehicle, self.vehicle.clock_s
        order = vehicle.command(mav.MAV_CMD_COMPONENT_ARM_DISARM, 1)
        other_mode_beats: set[int] = set()

        def is_done(message: Message | None) -> bool:
            self._go_on()
            if vehicle.mode != Mode.GUIDED:  # Once may be an old heartbeat that came late.
                other_mode_beats.add(vehicle.beats)
            if len(other_mode_beats) > 1:
                raise VehicleError(f"it was switched to {vehicle.mode_name} while arming")
            self.told_to_arm = True
            accepted = message and is_ack(message, order.command) and message.result == 0
            return vehicle.armed or bool(accepted)

        if not (yield from retry_until(vehicle, order, is_done, self._arm_within_s)):
            raise VehicleError(f"it would not arm: {self._why(since_s)}")
        return since_s

    def _start(self) -> Task[float | None]:
        """The acknowledgement proves nothing, so watch the height. None if it stays down."""
        vehicle = self.vehicle
        order = vehicle.command(mav.MAV_CMD_MISSION_START)
        ground_m, was_armed, due_s = max(vehicle.height_m, 0.0), False, vehicle.now_s
        started_s, accepted, first_beat = vehicle.clock_s, False, vehicle.beats
        while not (vehicle.armed and vehicle.height_m > ground_m + AIRBORNE_M):
            require_link(vehicle)
            if vehicle.armed and not was_armed:  # Arming has moved home, and so the zero of height.
                ground_m, was_armed = min(ground_m, max(vehicle.height_m, 0.0)), True
            self._has_run |= vehicle.armed and vehicle.mode != Mode.GUIDED
            spent_s = max(vehicle.clock_s - started_s, (vehicle.beats - first_beat) / 2)
            if (was_armed and vehicle.stays_disarmed) or spent_s > _CLIMB_WITHIN_S:
                return None
            # Only from GUIDED: any other mode is the mission itself, a failsafe or a pilot.
            may_order = vehicle.mode == Mode.GUIDED and vehicle.armed >= was_armed
            if may_order and vehicle.now_s >= due_s:
                if not accepted:
                    self._go_on()
                self.told_to_start = True
                vehicle.send(order)
                due_s = vehicle.now_s + vehicle.retry_s
            message = yield due_s if may_order else vehicle.now_s + TICK_S
            if message and is_ack(message, order.command):
                due_s = vehicle.now_s + max(vehicle.retry_s, 2 / vehicle.pace)
                if not accepted and message.result == mav.MAV_RESULT_ACCEPTED:
                    started_s, accepted = vehicle.clock_s, True
        return started_s

    def _why(self, since_s: float) -> str:
        return self.vehicle.complaints(since_s) or "it gave no reason"
