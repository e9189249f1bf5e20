"""Open the connections, and find out which vehicles are on them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

from mbsplan.errors import InputError, MbsplanError, counted, listing
from mbsplan.fleet.mavlink.event_loop import EventLoop, Link
from mbsplan.fleet.mavlink.signing import as_key
from mbsplan.fleet.mavlink.tasks import (
    TICK_S,
    RunningTask,
    Task,
    read_firmware,
    wait_beats,
    wait_until,
)
from mbsplan.fleet.mavlink.vehicle_state import Vehicle
from mbsplan.fleet.results import causes
from mbsplan.planning.options import Count, Quantity
from mbsplan.progress import Progress

T = TypeVar("T")

TIMEOUT = Quantity("s", 0.1, 86_400)
_BUSY_PER_LINK = 6
"""More transfers at once would swamp a shared radio."""


def system_id(value: object, name: str) -> int:
    if (number := Count(1).read(value, name)) > 255:
        raise InputError(f"{name} is {number}; MAVLink's system ids go from 1 to 255")
    return number


def new_pump(gcs_id: object, signing_key: object) -> EventLoop:
    return EventLoop(gcs_id=system_id(gcs_id, "--gcs-id"), key=as_key(signing_key))


def each_once(connections: object) -> list[object]:
    """One connection or several, as a list without repeats."""
    is_many = isinstance(connections, Iterable) and not isinstance(connections, str | bytes)
    given = list(connections) if is_many else [connections]  # type: ignore[call-overload]
    if not given:
        raise InputError("no connection is given; name each vehicle's link with --connect")
    return [connection for n, connection in enumerate(given) if connection not in given[:n]]


def silence(link: Link) -> str:
    """The likely reason why no vehicle is heard on a link."""
    if link.port.problem:
        return f"{link.port.problem}; check the address, and that the vehicle is switched on"
    if link.codec.rejected_count:
        return "what arrives is not signed with this key; check the key, or give none"
    if link.codec.message_count:
        return "MAVLink arrives, but no autopilot's heartbeat"
    if link.codec.byte_count:
        return "what arrives is not MAVLink; check the baud rate"
    return "nothing arrives; check the address, and that the vehicle is switched on"


def muster(
    pump: EventLoop, missing: Callable[[], list[str]], timeout_s: float, progress: Progress
) -> list[Vehicle]:
    """Listen until all who are wanted have been heard, and long enough to notice twins.

    After ``timeout_s`` it gives those that there are. A silent link or a shared id is an error.
    """
    deadline_s = pump.clock() + timeout_s
    jobs: dict[Vehicle, RunningTask[None]] = {}
    while True:
        pump.step()
        for vehicle in pump.vehicles:
            if vehicle not in jobs:
                jobs[vehicle] = pump.start(vehicle, _get_to_know(vehicle))
        require_unique_ids(pump)
        is_known = all(job.done for job in jobs.values())
        wanted = missing() if is_known else []
        waiting = f", none yet for {listing(wanted, 4)}" if wanted else ""
        progress(f"Listening: {counted(len(jobs), 'vehicle')} heard{waiting}")
        is_complete = not wanted and all(link.vehicles for link in pump.links)
        if is_known and (is_complete or pump.clock() > deadline_s):
            break
    if quiet := [f"{link.port.name}: {silence(link)}" for link in pump.links if not link.vehicles]:
        raise MbsplanError(f"no vehicle heard in {timeout_s:g} s on {causes(quiet)}")
    for vehicle, job in jobs.items():
        vehicle.fault = str(job.error or "")
    return pump.vehicles


def _get_to_know(vehicle: Vehicle) -> Task[None]:
    if not vehicle.is_arducopter:
        return
    vehicle.firmware = yield from read_firmware(vehicle)
    yield from wait_until(vehicle, lambda: "GLOBAL_POSITION_INT" in vehicle.latest, 10)
    yield from wait_beats(vehicle, 4)


def require_unique_ids(pump: EventLoop) -> None:
    """Twins would both take one mission, and then fly it together."""
    mend = "give each its own SYSID_THISMAV (MAV_SYSID in 4.7)"
    for system, count in Counter(vehicle.system for vehicle in pump.vehicles).items():
        links = [vehicle.link for vehicle in pump.vehicles if vehicle.system == system]
        if count > 1:
            raise MbsplanError(
                f"system id {system} is in use on {listing(links)}; {mend}, "
                "and connect to each vehicle once"
            )
    for vehicle in pump.vehicles:
        if vehicle.has_twin:
            raise MbsplanError(
                f"two vehicles on {vehicle.link} share system id {vehicle.system}; {mend}"
            )
        if vehicle.system == pump.gcs_id:
            raise MbsplanError(f"a vehicle has mbsplan's system id, {pump.gcs_id}; use --gcs-id")


def run_all(
    pump: EventLoop, tasks: Mapping[Vehicle, Task[T]], doing: str, progress: Progress
) -> dict[Vehicle, RunningTask[T]]:
    """Run one task for each vehicle, side by side, a few at a time on each link."""
    busy: Counter[Link] = Counter()

    def in_turn(vehicle: Vehicle, task: Task[T]) -> Task[T]:
        link = pump.link_of(vehicle)
        while busy[link] >= _BUSY_PER_LINK:
            yield vehicle.now_s + TICK_S
        busy[link] += 1
        try:
            return (yield from task)
        finally:
            busy[link] -= 1

    return pump.run(
        {vehicle: in_turn(vehicle, task) for vehicle, task in tasks.items()},
        lambda done: progress(f"{doing}: {done} of {len(tasks)} done"),
    )
