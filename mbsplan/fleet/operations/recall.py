"""The recall: bring copters home by the return legs of their own missions."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

from mbsplan.fleet.ardupilot.launch import disarm_on_ground, retry_until
from mbsplan.fleet.mavlink.event_loop import Link
from mbsplan.fleet.mavlink.framing import Message, mav
from mbsplan.fleet.mavlink.tasks import (
    TICK_S,
    LinkLost,
    RunningTask,
    Task,
    VehicleError,
    command,
    is_ack,
    no_reply_reason,
    wait_until,
)
from mbsplan.fleet.mavlink.vehicle_state import Mode, Vehicle
from mbsplan.fleet.results import Outcome, log
from mbsplan.fleet.session import FleetSession, no_heartbeat_reason
from mbsplan.planning.mission.items import Command

_RECALLABLE = (Mode.AUTO, Mode.AUTO_RTL, Mode.GUIDED, Mode.BRAKE)
_SWITCHED_OFF = "silent; it was disarmed when last heard"
_REPEAT_S = 0.3
"""Twelve vehicles' orders then take a third of a radio of 57,600 baud."""
_LISTEN_BEATS = 5
"""How long to listen, after each new vehicle, for more on the same link."""
_LEAST_LISTEN_S = 1.0
"""A fast simulator gives its heartbeats in no time."""


class Recall:
    """Each vehicle gets its order as soon as it is heard: none waits on another's trouble.

    ``links`` are the session's own, or some of them.
    """

    def __init__(
        self,
        session: FleetSession,
        links: Sequence[Link],
        *,
        systems: Collection[int] | None,
        wait: bool,
        timeout_s: float,
    ) -> None:
        self._session, self._links, self._systems = session, links, systems
        self._wait, self._timeout_s = wait, timeout_s
        self._first_s = session.clock()
        self.tasks: dict[Vehicle, RunningTask[str]] = {}

    def poll(self) -> bool:
        """Order those that are newly heard. True once there is nothing more to wait for."""
        session, systems = self._session, self._systems
        for vehicle in (vehicle for link in self._links for vehicle in link.vehicles.values()):
            is_wanted = vehicle.is_arducopter if systems is None else vehicle.system in systems
            if is_wanted and vehicle not in self.tasks:
                task = _bring_home(vehicle, self._wait, self._timeout_s)
                self.tasks[vehicle] = session.start(vehicle, task)
        spent_s = session.clock() - self._first_s
        if systems is None:
            is_sure = all(v.beats > _LISTEN_BEATS or v.lost for v in self.tasks)
            is_sure &= spent_s > _LEAST_LISTEN_S and not self._silent_links
        else:
            is_sure = set(systems) <= {vehicle.system for vehicle in self.tasks}
        return not self.busy_count and (is_sure or spent_s > self._timeout_s)

    @property
    def busy_count(self) -> int:
        return sum(not task.done for task in self.tasks.values())

    @property
    def _silent_links(self) -> list[Link]:
        return [
            link for link in self._links if self.tasks.keys().isdisjoint(link.vehicles.values())
        ]

    @property
    def outcomes(self) -> list[Outcome]:
        """One for each vehicle that was heard; without ``systems``, also for each silent link."""
        outcomes = [
            Outcome(None, v.system, v.link, not task.error, str(task.error or task.value))
            for v, task in self.tasks.items()
        ]
        for link in self._silent_links if self._systems is None else ():
            why = "its vehicle is not an ArduCopter" if link.vehicles else no_heartbeat_reason(link)
            outcomes.append(Outcome(None, None, link.port.name, False, why))
        return outcomes


def recall_when_heard(vehicle: Vehicle) -> Task[None]:
    """A standing order, for a vehicle that is out of reach."""
    while vehicle.lost:
        yield vehicle.now_s + TICK_S
    log.warning("%s is heard again: %s", vehicle, (yield from _order(vehicle, math.inf)))


def _bring_home(vehicle: Vehicle, wait: bool, timeout_s: float) -> Task[str]:
    if vehicle.lost and not vehicle.armed:
        return _SWITCHED_OFF
    if vehicle.lost and _needs_order(vehicle):  # It may still hear, though it is not heard.
        vehicle.outbox += [vehicle.command(Command.DO_RETURN_PATH_START)] * 2
    state = yield from _order(vehicle, timeout_s)
    log.info("%s: %s", vehicle, state)
    if not (wait and vehicle.armed):
        return state
    while not (vehicle.stays_disarmed or (vehicle.lost and not vehicle.armed)):
        if vehicle.now_s - vehicle.heard_s > timeout_s:
            raise VehicleError(f"it was {state}, but has not been heard for {timeout_s:g} s")
        yield vehicle.now_s + TICK_S
    return "landed and disarmed"


def _order(vehicle: Vehicle, timeout_s: float) -> Task[str]:
    """A link that drops is waited for, as long as the time-out allows."""
    while True:
        try:
            return (yield from recall_vehicle(vehicle))
        except LinkLost:
            if not vehicle.armed:
                return _SWITCHED_OFF
            while vehicle.lost:
                if vehicle.now_s - vehicle.heard_s > timeout_s:
                    raise
                yield vehicle.now_s + TICK_S


def recall_vehicle(vehicle: Vehicle) -> Task[str]:
    """Never falls back on RTL, which would cross other corridors. Gives what it is now doing."""
    if not vehicle.is_arducopter:
        raise VehicleError("it is not an ArduCopter")
    if not (yield from wait_until(vehicle, lambda: vehicle.armed, 3)):  # It may be arming now.
        return "on the ground, disarmed"
    yield from wait_until(vehicle, lambda: vehicle.landed_state, 5)
    is_down = vehicle.landed_state == mav.MAV_LANDED_STATE_ON_GROUND
    if is_down and vehicle.mode in _RECALLABLE and (yield from disarm_on_ground(vehicle)):
        return "was armed on the ground; now disarmed"
    order, since_s = vehicle.command(Command.DO_RETURN_PATH_START), vehicle.clock_s
    answers: list[tuple[int, int]] = []

    def is_done(message: Message | None) -> bool:
        if message and is_ack(message, order.command):
            answers.append((message.result, vehicle.beats))
        return bool(answers) or not vehicle.armed or not _needs_order(vehicle)

    if not (yield from retry_until(vehicle, order, is_done, 20, every_s=_REPEAT_S)):
        raise VehicleError(f"no answer to the recall; {no_reply_reason(vehicle)}")
    if answers and answers[0][0] != mav.MAV_RESULT_ACCEPTED:
        why = vehicle.complaints(since_s) or "its mission may have no DO_RETURN_PATH_START"
        # The form for Mission Planner 1.3.83 marks its return legs with DO_LAND_START.
        if (yield from command(vehicle, mav.MAV_CMD_DO_LAND_START)) != mav.MAV_RESULT_ACCEPTED:
            raise VehicleError(f"it refused, and flies on in {vehicle.mode_name}: {why}")
        answers[0] = mav.MAV_RESULT_ACCEPTED, vehicle.beats
    if answers:  # The answer alone is not proof; a later heartbeat shows the mode.
        yield from wait_until(vehicle, lambda: vehicle.beats > answers[0][1] + 1, 10)
    return _doing(vehicle, was_accepted=bool(answers))


def _is_landing(vehicle: Vehicle) -> bool:
    is_last_item = (
        vehicle.mode == Mode.AUTO and vehicle.landed_state == mav.MAV_LANDED_STATE_LANDING
    )
    return is_last_item or vehicle.mode == Mode.LAND


def _needs_order(vehicle: Vehicle) -> bool:
    """A landing is not broken off, and no aircraft is taken from a pilot."""
    return vehicle.mode in (Mode.AUTO, Mode.GUIDED, Mode.BRAKE) and not _is_landing(vehicle)


def _doing(vehicle: Vehicle, *, was_accepted: bool) -> str:
    if not vehicle.armed:
        return "on the ground, disarmed"
    if vehicle.mode == Mode.LAND:
        raise VehicleError("it is landing where it is, in LAND, and was left to do so")
    if vehicle.mode == Mode.AUTO_RTL or (was_accepted and vehicle.mode == Mode.AUTO):
        return "returning by its planned legs"
    if _is_landing(vehicle):
        return "already landing at the end of its mission"
    if vehicle.mode in (Mode.RTL, Mode.SMART_RTL):
        raise VehicleError(f"it is flying home in {vehicle.mode_name}, outside its corridor")
    if was_accepted:
        raise VehicleError(
            f"it accepted the recall, but is in {vehicle.mode_name}; recall it again"
        )
    raise VehicleError(
        f"it is in {vehicle.mode_name}, so a pilot may have it; switch to GUIDED and recall again"
    )
