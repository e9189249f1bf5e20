"""One simulated vehicle, ArduPilot's or the built-in one, served on a loopback port."""

from __future__ import annotations

import os
import queue
import selectors
import socket
import threading
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Protocol, Self

from mbsplan.errors import MbsplanError
from mbsplan.geo.position import Position
from mbsplan.planning.options import Quantity
from mbsplan.sim.airframe import BOOT_S, FULL_SPEED, Heights, Setup
from mbsplan.sim.ardupilot.binary import choose_binary
from mbsplan.sim.ardupilot.sitl import Sitl
from mbsplan.sim.builtin.paced_copter import PacedCopter
from mbsplan.sim.telemetry_server import LOOPBACK, TelemetryServer

SPEEDUP = Quantity("", 0.1, FULL_SPEED)
PATIENCE_S = 60.0


class Engine(Protocol):
    """What flies the vehicle. Only the vehicle's thread calls it."""

    pid: int | None

    @property
    def time_s(self) -> float:
        """Since the vehicle was switched on."""

    @property
    def speedup(self) -> float: ...

    @property
    def settled(self) -> bool:
        """Whether it runs as it was last asked to."""

    @property
    def idle_s(self) -> float:
        """How long it can wait for the next exchange."""

    def set_speedup(self, speedup: float) -> None: ...

    def exchange(self, heard: bytes, ready: set[object]) -> bytes:
        """Take the ground stations' frames and return the vehicle's. Raises once it has died."""

    def close(self) -> None: ...


class SimulatedVehicle:
    """A running vehicle. It boots at full speed, and leaving its ``with`` block stops it."""

    def __init__(
        self, setup: Setup, binary: Path | None, port: int = 0, udp_port: int | None = None
    ) -> None:
        self.system_id = setup.system_id
        self.failure: MbsplanError | None = None
        """Why the simulator stopped, if it did so unasked."""
        self._selector = selectors.DefaultSelector()
        try:
            self._port = TelemetryServer(self._selector, port, udp_port)
        except BaseException:
            self._selector.close()
            raise
        self._engine: Engine | None = None
        self._speedups: queue.SimpleQueue[tuple[float, threading.Event]] = queue.SimpleQueue()
        self._stopping = False
        self._bell, self._bell_push = socket.socketpair()
        self._selector.register(self._bell, selectors.EVENT_READ)
        self._thread = threading.Thread(target=self._run, args=(setup, binary), daemon=True)
        self._thread.start()

    @property
    def port(self) -> int:
        return self._port.number

    @property
    def address(self) -> str:
        """What ``--connect``, pymavlink and DroneKit take."""
        return f"tcp:{LOOPBACK}:{self.port}"

    @property
    def pid(self) -> int | None:
        """ArduCopter's process id; the built-in copter has none."""
        return self._engine.pid if self._engine else None

    @property
    def time_s(self) -> float:
        """The vehicle's own clock."""
        return self._engine.time_s if self._engine else 0.0

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    def warm_up(self) -> None:
        """Wait until it has been on for long enough to arm."""
        self._wait(lambda: self.time_s >= BOOT_S, "start")

    def set_speedup(self, speedup: float) -> None:
        """Run at this many times real time, or as near to that as the computer allows."""
        done = threading.Event()
        self._speedups.put((SPEEDUP.read(speedup, "--speedup"), done))
        self._ring()
        self._wait(done.is_set, "take its speed-up and terrain")

    def kill(self) -> None:
        """Stop at once, in flight or not, and close the port."""
        self._stopping = True
        self._ring()
        self._thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def _ring(self) -> None:
        try:
            self._bell_push.send(b".")
        except OSError:
            return  # The thread has already ended.

    def _wait(self, done: Callable[[], bool], what: str) -> None:
        # Many vehicles may be sharing the computer, so only a clock that stands still is late.
        seen_s, deadline = self.time_s, time.monotonic() + PATIENCE_S
        while not done():
            self._thread.join(0.005)
            if not self.running:
                raise self.failure or MbsplanError("the simulator was stopped")
            if seen_s < min(self.time_s, BOOT_S):
                seen_s, deadline = self.time_s, time.monotonic() + PATIENCE_S
            if time.monotonic() > deadline:
                raise MbsplanError(
                    f"the simulator did not {what} within {PATIENCE_S:g} s; "
                    "check that it is ArduCopter built for SITL"
                )

    def _run(self, setup: Setup, binary: Path | None) -> None:
        try:
            self._engine = Sitl(binary, setup, self._selector) if binary else PacedCopter(setup)
            self._serve(self._engine)
        except MbsplanError as error:
            self.failure = error
        except Exception as error:
            self.failure = MbsplanError(f"the simulator failed: {error!r}")
        finally:
            if self._engine:
                self._engine.close()
            for resource in (self._port, self._bell, self._bell_push, self._selector):
                resource.close()

    def _serve(self, engine: Engine) -> None:
        waiting: list[threading.Event] = []
        while not self._stopping:
            if engine.speedup == FULL_SPEED and self._port.congested and self._speedups.empty():
                time.sleep(0.005)  # With no pace of its own, it keeps that of its listeners.
                self._port.write(b"")
                continue
            ready: set[object] = {key.fileobj for key, _ in self._selector.select(engine.idle_s)}
            if self._bell in ready:
                self._bell.recv(4096)
            while not self._speedups.empty():
                speedup, done = self._speedups.get()
                engine.set_speedup(speedup)
                waiting.append(done)
            self._port.write(engine.exchange(self._port.read(ready), ready))
            while waiting and engine.settled:
                waiting.pop().set()


def start_vehicle(
    position: Position,
    *,
    simulator: str | None = None,
    arducopter: str | os.PathLike[str] | None = None,
    system_id: int = 1,
    speedup: float = 1.0,
    parameters: Mapping[str, float] | None = None,
    ground: Heights | None = None,
) -> SimulatedVehicle:
    """Switch on one vehicle, and return once it has booted."""
    setup = Setup(position, system_id, dict(parameters or {}), ground)
    vehicle = SimulatedVehicle(setup, choose_binary(simulator, arducopter))
    try:
        vehicle.warm_up()
        vehicle.set_speedup(speedup)
    except BaseException:
        vehicle.kill()
        raise
    return vehicle
