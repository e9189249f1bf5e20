"""The one loop that owns the ports: it moves messages between them and the tasks."""

from __future__ import annotations

import selectors
import threading
import time
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Self, TypeVar

from mbsplan.fleet.mavlink.framing import GCS_ID, Codec, Message, mav
from mbsplan.fleet.mavlink.tasks import RunningTask, Task
from mbsplan.fleet.mavlink.transports import Transport
from mbsplan.fleet.mavlink.vehicle_state import STREAMS_HZ, Vehicle, is_autopilot

T = TypeVar("T")

_POLL_S = 0.01
"""How often a port is read that cannot be waited on, such as a serial port on Windows."""
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)


@contextmanager
def in_background(step: Callable[[], object]) -> Iterator[None]:
    """Repeat a step in a thread until the block ends, as while a person is being asked."""
    over = threading.Event()

    def turn() -> None:
        while not over.is_set():
            step()

    thread = threading.Thread(target=turn, daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()


class Tap:
    """Sees the frames on every link, as a log or a second ground station does."""

    def heard(self, frame: bytes) -> None:
        """A frame has come from a link."""

    def sent(self, frame: bytes) -> None:
        """A frame has gone to a link."""

    def descriptors(self) -> list[int]:
        """What the loop should wake for."""
        return []

    def step(self, now_s: float) -> None:
        """Called at the end of each step of the loop."""


class Link:
    """A port and the vehicles heard on it, by system id."""

    def __init__(self, port: Transport, codec: Codec, taps: Sequence[Tap] = ()) -> None:
        self.port, self.codec, self._taps = port, codec, taps
        codec.on_frame = self._hear
        self.vehicles: dict[int, Vehicle] = {}
        self.transfers = 0
        """Uploads and pre-flight checks that are under way on it."""
        self._beat_s = float("-inf")
        self._beats: dict[int, int] = {}

    @property
    def beat_due_s(self) -> float:
        """A second after our last heartbeat, by the fastest clock on the link."""
        pace = 1.0
        for system, vehicle in self.vehicles.items():
            if vehicle.beats > self._beats.get(system, 0) + 1:
                return float("-inf")
            pace = max(pace, vehicle.pace)
        return self._beat_s + 1 / pace

    def flush(self, now_s: float) -> None:
        if now_s >= self.beat_due_s:
            self._beat_s = now_s
            self._beats = {system: vehicle.beats for system, vehicle in self.vehicles.items()}
            beat = mav.MAVLink_heartbeat_message(
                mav.MAV_TYPE_GCS, mav.MAV_AUTOPILOT_INVALID, 0, 0, mav.MAV_STATE_ACTIVE, 3
            )
            self.write(self.codec.encode(beat))
        for vehicle in self.vehicles.values():
            for message in vehicle.outbox:
                self.write(self.codec.encode(message), vehicle.peer)
            vehicle.outbox.clear()

    def write(self, frame: bytes, peer: Hashable = None) -> None:
        self.port.write(frame, peer)
        for tap in self._taps:
            tap.sent(frame)

    def _hear(self, frame: bytes) -> None:
        for tap in self._taps:
            tap.heard(frame)


class EventLoop:
    """Runs any number of tasks for any number of vehicles, in the thread that calls ``step``."""

    def __init__(
        self,
        *,
        gcs_id: int = GCS_ID,
        key: bytes | None = None,
        streams_hz: Mapping[str, float] = STREAMS_HZ,
        clock: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self.gcs_id, self._key, self._streams_hz = gcs_id, key, streams_hz
        self.clock, self._sleep = clock, sleep
        self.links: list[Link] = []
        self.taps: list[Tap] = []
        self._running: dict[Vehicle, list[RunningTask[Any]]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        for link in list(self.links):
            self.remove(link)

    @property
    def vehicles(self) -> list[Vehicle]:
        return [vehicle for link in self.links for vehicle in link.vehicles.values()]

    def add(self, port: Transport) -> Link:
        """Take over a port. Its vehicles appear in the link as their heartbeats come."""
        self.links.append(Link(port, Codec(self.gcs_id, self._key, len(self.links)), self.taps))
        return self.links[-1]

    def remove(self, link: Link) -> None:
        """Close a link, and cancel the tasks of its vehicles."""
        for vehicle in link.vehicles.values():
            for active in self._running.pop(vehicle, ()):
                active.cancel()
        self.links.remove(link)
        link.port.close()

    def start(self, vehicle: Vehicle, task: Task[T]) -> RunningTask[T]:
        """Begin a task. A vehicle may have several, and each sees all its messages."""
        active = RunningTask(vehicle, task)
        self._running.setdefault(vehicle, []).append(active)
        return active

    def link_of(self, vehicle: Vehicle) -> Link:
        return next(link for link in self.links if link.vehicles.get(vehicle.system) is vehicle)

    def step(self, wait_s: float = 0.1) -> None:
        """Wait for input or a time-out, at most ``wait_s``, and deal with all that is due."""
        now_s = self.clock()
        for link in self.links:
            link.flush(now_s)
        due_s = min(
            [now_s + wait_s]
            + [link.beat_due_s for link in self.links]
            + [
                active.wake_s
                for running in self._running.values()
                for active in running
                if not active.done
            ]
        )
        ready = self._wait(max(due_s - now_s, 0.0))
        now_s = self.clock()
        for link in ready:
            for peer, data in link.port.read(now_s):
                for message in link.codec.decode(data, peer):
                    self._deliver(link, peer, message, now_s)
        for link in self.links:
            for vehicle in link.vehicles.values():
                vehicle.now_s = now_s
                if running := self._running.get(vehicle):
                    for active in running:
                        if now_s >= active.wake_s:
                            active.resume(None)
                    running[:] = [active for active in running if not active.done]
            link.flush(now_s)
        for tap in self.taps:
            tap.step(now_s)

    def _wait(self, wait_s: float) -> list[Link]:
        """The links that may have input."""
        polled = []
        with _Selector() as selector:
            for link in self.links:
                if not (descriptors := link.port.descriptors()):
                    polled.append(link)
                for descriptor in descriptors:
                    selector.register(descriptor, selectors.EVENT_READ, link)
            if polled:
                wait_s = min(wait_s, _POLL_S)
            if not selector.get_map():
                self._sleep(wait_s)
                return polled
            for descriptor in (descriptor for tap in self.taps for descriptor in tap.descriptors()):
                selector.register(descriptor, selectors.EVENT_READ)
            ready = (key.data for key, _ in selector.select(wait_s) if key.data)
            return polled + list(dict.fromkeys(ready))

    def _deliver(self, link: Link, peer: Hashable, message: Message, now_s: float) -> None:
        system, component = message.get_srcSystem(), message.get_srcComponent()
        is_beat = message.get_type() == "HEARTBEAT"
        if is_beat and not is_autopilot(message):
            return
        if (vehicle := link.vehicles.get(system)) is None:
            if not is_beat or system == 0:
                return
            vehicle = link.vehicles[system] = Vehicle(
                system,
                component,
                link=link.port.name,
                gcs_id=self.gcs_id,
                streams_hz=self._streams_hz,
            )
        if component != vehicle.component:
            return
        vehicle.note_peer(peer)
        if vehicle.receive(message, now_s):
            for active in self._running.get(vehicle, ()):
                active.resume(message)
