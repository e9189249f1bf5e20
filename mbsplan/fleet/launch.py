"""From standing on the pad to climbing on the mission, with no RC transmitter."""

from __future__ import annotations

from collections.abc import Callable

from mbsplan.fleet.tasks import TICK_S, Task, VehicleError, command, require_link, wait_until
from mbsplan.fleet.vehicle import Mode, Vehicle
from mbsplan.fleet.wire import Message, mav

AIRBORNE_M = 1.0
_ARM_WITHIN_S = 30.0
_CLIMB_WITHIN_S = 30.0
_ARMINGS = 4
_IDLE_DISARM_S = 9.0
"""A copter that stands armed for 10 s disarms itself. One that does so sooner was told to."""


def wait_ready(vehicle: Vehicle, within_s: float = 120.0) -> Task[None]:
    """Wait, by the vehicle's clock, for a position and for its own pre-arm checks to pass."""
    if (yield from wait_until(vehicle, lambda: vehicle.has_fix and vehicle.prearm_ok, within_s)):
        return
    why = yield from prearm_complaints(vehicle)
    raise VehicleError(f"not ready to arm after {within_s:g} s: {why}")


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
    if (vehicle.item or 0) > 1:
        yield from command(vehicle, mav.MAV_CMD_DO_SET_MISSION_CURRENT, 1)
    first_s = vehicle.clock_s
    for _ in range(_ARMINGS):
        yield from _enter_guided(vehicle)
        armed_s = yield from _arm(vehicle)
        started_s = yield from _start(vehicle)
        if started_s is not None:
            return started_s
        if vehicle.armed or vehicle.clock_s - armed_s < _IDLE_DISARM_S:
            break
    state = f"is armed in {vehicle.mode_name}" if vehicle.armed else "has disarmed"
    why = vehicle.complaints(first_s)
    raise VehicleError(f"it did not take off and {state}" + (f" ({why})" if why else ""))


def _is_ack(message: Message | None, code: int) -> bool:
    return message is not None and message.get_type() == "COMMAND_ACK" and message.command == code


def insist(
    vehicle: Vehicle, order: Message, is_done: Callable[[Message | None], bool], within_s: float
) -> Task[bool]:
    """Repeat a command until it ``is_done``, for at most ``within_s`` of the vehicle's time."""
    first_s, first_beat, due_s = vehicle.clock_s, vehicle.beats, vehicle.now_s
    answers, message = 0, None
    while not is_done(message):
        require_link(vehicle)
        if _is_ack(message, order.command):
            answers += 1
            due_s = vehicle.now_s + max(vehicle.retry_s, 2 / vehicle.pace)
        # A ground station that was held up must not give up before the vehicle has had its say.
        spent_s = max(vehicle.clock_s - first_s, vehicle.beats - first_beat)
        if spent_s > within_s * (1 if answers >= 3 else vehicle.pace):
            return False
        if vehicle.now_s >= due_s:
            vehicle.send(order)
            due_s = vehicle.now_s + vehicle.retry_s
        message = yield due_s
    return True


def _enter_guided(vehicle: Vehicle) -> Task[None]:
    since_s = vehicle.clock_s
    custom = mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED
    order = vehicle.command(mav.MAV_CMD_DO_SET_MODE, custom, Mode.GUIDED)
    if not (yield from insist(vehicle, order, lambda _: vehicle.mode == Mode.GUIDED, 20)):
        raise VehicleError(f"it would not enter GUIDED: {_why(vehicle, since_s)}")


def _arm(vehicle: Vehicle) -> Task[float]:
    since_s = vehicle.clock_s
    order = vehicle.command(mav.MAV_CMD_COMPONENT_ARM_DISARM, 1)

    def is_done(message: Message | None) -> bool:
        if vehicle.mode not in (Mode.GUIDED, earlier_mode):
            raise VehicleError(f"it was switched to {vehicle.mode_name} while arming")
        accepted = message and _is_ack(message, order.command) and message.result == 0
        return vehicle.armed or bool(accepted)

    earlier_mode = vehicle.mode
    if not (yield from insist(vehicle, order, is_done, _ARM_WITHIN_S)):
        raise VehicleError(f"it would not arm: {_why(vehicle, since_s)}")
    return since_s


def _start(vehicle: Vehicle) -> Task[float | None]:
    """The acknowledgement proves nothing, so watch the height. None if it stays down."""
    order = vehicle.command(mav.MAV_CMD_MISSION_START)
    ground_m, was_armed, due_s = max(vehicle.height_m, 0.0), False, vehicle.now_s
    started_s, accepted = vehicle.clock_s, False
    while not (vehicle.armed and vehicle.height_m > ground_m + AIRBORNE_M):
        require_link(vehicle)
        if vehicle.armed and not was_armed:  # Arming has moved home, and so the zero of height.
            ground_m, was_armed = min(ground_m, max(vehicle.height_m, 0.0)), True
        if (was_armed and not vehicle.armed) or vehicle.clock_s - started_s > _CLIMB_WITHIN_S:
            return None
        # Only from GUIDED: any other mode is the mission itself, a failsafe or a pilot.
        if vehicle.mode == Mode.GUIDED and vehicle.now_s >= due_s:
            vehicle.send(order)
            due_s = vehicle.now_s + vehicle.retry_s
        message = yield max(due_s, vehicle.now_s + TICK_S * (vehicle.mode != Mode.GUIDED))
        if message and _is_ack(message, order.command):
            due_s = vehicle.now_s + max(vehicle.retry_s, 2 / vehicle.pace)
            if not accepted and message.result == mav.MAV_RESULT_ACCEPTED:
                started_s, accepted = vehicle.clock_s, True
    return started_s


def _why(vehicle: Vehicle, since_s: float) -> str:
    return vehicle.complaints(since_s) or "it gave no reason"
