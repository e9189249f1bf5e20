"""A guard for tasks that change a vehicle, which only a disarmed one may undergo."""

from __future__ import annotations

from contextlib import closing
from typing import TypeVar, cast

from mbsplan.fleet.mavlink.tasks import Task, VehicleError
from mbsplan.fleet.mavlink.vehicle_state import Vehicle

T = TypeVar("T")


def while_disarmed(vehicle: Vehicle, task: Task[T], if_armed: str) -> Task[T]:
    """The same task, until somebody arms the vehicle.

    The error ``if_armed`` is then raised inside the task, which can add what it had done so far.
    """
    message = None
    with closing(task):
        while True:
            try:
                wake_s = task.throw(VehicleError(if_armed)) if vehicle.armed else task.send(message)
            except StopIteration as stop:
                return cast(T, stop.value)
            message = yield wake_s
