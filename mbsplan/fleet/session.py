"""The one owner of the links and of the vehicles' state, for upload, fly, recall and verify."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Self, TypeVar

from mbsplan.errors import MbsplanError, counted, listing
from mbsplan.fleet.defaults import GCS_ID
from mbsplan.fleet.link_options import each_once, system_id
from mbsplan.fleet.mavlink.connect import open_port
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
from mbsplan.fleet.mavlink.vehicle_state import STREAMS_HZ, Vehicle
from mbsplan.fleet.results import causes
from mbsplan.progress import Progress, silent

T = TypeVar("T")

_BUSY_PER_LINK = 6
"""More transfers at once would swamp a shared radio."""
_POSITION_WITHIN_S = 10.0
"""A vehicle that sends no position in this long is on a bench, and is not waited for."""
_DUPLICATE_ID_BEATS = 4
"""Heartbeats to listen for, so that a second vehicle with the same system id shows itself."""


class FleetSession:
    """Open links, the vehicles heard on them, and the tasks that run for those vehicles.

    Nothing happens between calls: every method that waits does so by calling ``step``. Leaving
    the ``with`` block closes the links. A connection that cannot be opened is an error, unless
    ``skip_unopened`` is set and another one opens; it is then listed in ``unopened``.
    """

    def __init__(
        self,
        connections: object,
        *,
        gcs_id: object = GCS_ID,
        signing_key: object = None,
        streams_hz: Mapping[str, float] = STREAMS_HZ,
        clock: Callable[[], float] | None = None,
        progress: Progress = silent,
        skip_unopened: bool = False,
    ) -> None:
        self.progress = progress
        self.loop = EventLoop(
            gcs_id=system_id(gcs_id, "--gcs-id"), key=as_key(signing_key), streams_hz=streams_hz
        )
        self.loop.clock = self.clock = clock or self.loop.clock
        self.each_step: list[Callable[[], object]] = []
        """Called after every step. Whatever one raises ends the wait that is under way."""
        self.unopened: list[tuple[object, MbsplanError]] = []
        try:
            for connection in each_once(connections):
                self._open(connection, skip_unopened)
            if not self.links:
                raise self.unopened[0][1]
        except BaseException:
            self.loop.close()
            raise

    def _open(self, connection: object, skip_unopened: bool) -> None:
        try:
            self.loop.add(open_port(connection))
        except MbsplanError as error:
            if not skip_unopened:
                raise
            self.unopened.append((connection, error))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.loop.close()

    @property
    def links(self) -> list[Link]:
        return self.loop.links

    @property
    def vehicles(self) -> list[Vehicle]:
        """All that have been heard so far."""
        return self.loop.vehicles

    def is_lost(self, vehicle: Vehicle) -> bool:
        """Whether the vehicle has fallen silent, or its connection has broken."""
        return vehicle.lost or self.loop.link_of(vehicle).port.is_down(vehicle.peer)

    def step(self) -> None:
        """Wait briefly for input, and deal with all that is due."""
        self.loop.step()
        for call in list(self.each_step):
            call()

    def wait_until(self, done: Callable[[], object]) -> None:
        while not done():
            self.step()

    def start(self, vehicle: Vehicle, task: Task[T]) -> RunningTask[T]:
        """Begin a task. A vehicle may have several, and each sees all its messages."""
        return self.loop.start(vehicle, task)

    def finish(self, vehicle: Vehicle, task: Task[T]) -> T:
        """Run one task to its end, and give its value or raise its error."""
        running = self.start(vehicle, task)
        self.wait_until(lambda: running.done)
        return running.result()

    def run(self, tasks: Mapping[Vehicle, Task[T]], doing: str) -> dict[Vehicle, RunningTask[T]]:
        """Run one task for each vehicle to its end, side by side, a few at a time on each link."""
        running = {v: self.start(v, self.in_turn(v, task)) for v, task in tasks.items()}
        while (done := sum(task.done for task in running.values())) < len(running):
            self.progress(f"{doing}: {done} of {len(tasks)} done")
            self.step()
        return running

    def in_turn(self, vehicle: Vehicle, task: Task[T]) -> Task[T]:
        """The same task, held back while the vehicle's link is busy with others."""
        link = self.loop.link_of(vehicle)
        while link.transfers >= _BUSY_PER_LINK:
            yield vehicle.now_s + TICK_S
        link.transfers += 1
        try:
            return (yield from task)
        finally:
            link.transfers -= 1

    def discover(self, missing: Callable[[], list[str]], timeout_s: float) -> list[Vehicle]:
        """Listen until nobody is ``missing``, and long enough to notice duplicate system ids.

        After ``timeout_s`` it gives those that there are. A silent link or a shared id is an error.
        """
        deadline_s = self.clock() + timeout_s
        greetings: dict[Vehicle, RunningTask[None]] = {}
        while True:
            self.step()
            for vehicle in self.vehicles:
                if vehicle not in greetings:
                    greetings[vehicle] = self.start(vehicle, get_to_know(vehicle))
            self.require_unique_ids()
            is_known = all(task.done for task in greetings.values())
            wanted = missing() if is_known else []
            waiting = f", none yet for {listing(wanted, 4)}" if wanted else ""
            self.progress(f"Listening: {counted(len(greetings), 'vehicle')} heard{waiting}")
            is_complete = not wanted and all(link.vehicles for link in self.links)
            if is_known and (is_complete or self.clock() > deadline_s):
                break
        if quiet := [link for link in self.links if not link.vehicles]:
            why = causes([f"{link.port.name}: {no_heartbeat_reason(link)}" for link in quiet])
            raise MbsplanError(f"no vehicle heard in {timeout_s:g} s on {why}")
        for vehicle, task in greetings.items():
            vehicle.fault = str(task.error or "")
        return self.vehicles

    def require_unique_ids(self) -> None:
        """Two vehicles with one id would both take one mission, and then fly it together."""
        vehicles, fix = self.vehicles, "give each its own SYSID_THISMAV (MAV_SYSID in 4.7)"
        for system, count in Counter(vehicle.system for vehicle in vehicles).items():
            if count > 1:
                links = [vehicle.link for vehicle in vehicles if vehicle.system == system]
                raise MbsplanError(
                    f"system id {system} is in use on {listing(links)}; {fix}, "
                    "and connect to each vehicle once"
                )
        for vehicle in vehicles:
            if vehicle.has_duplicate_id:
                raise MbsplanError(
                    f"two vehicles on {vehicle.link} share system id {vehicle.system}; {fix}"
                )
            if vehicle.system == self.loop.gcs_id:
                raise MbsplanError(
                    f"a vehicle has mbsplan's system id, {vehicle.system}; use --gcs-id"
                )


def no_heartbeat_reason(link: Link) -> str:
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


def get_to_know(vehicle: Vehicle) -> Task[None]:
    """Read its firmware and serial number, and wait for its first telemetry."""
    if not vehicle.is_arducopter:
        return
    vehicle.firmware = yield from read_firmware(vehicle)
    yield from wait_until(vehicle, lambda: vehicle.clock_s, _POSITION_WITHIN_S)
    yield from wait_beats(vehicle, _DUPLICATE_ID_BEATS)
