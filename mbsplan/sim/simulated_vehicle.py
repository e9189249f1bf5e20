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
from typing import Self

from mbsplan.errors import MbsplanError
from mbsplan.geo.position import Position
from mbsplan.planning.options import Quantity
from mbsplan.sim.airframe import BOOT_S, FULL_SPEED, Heights, Setup
from mbsplan.sim.ardupilot.binary import choose_binary
from mbsplan.sim.ardupilot.sitl import Sitl
from mbsplan.sim.battery_swap import BatterySwap
from mbsplan.sim.builtin.paced_copter import PacedCopter
from mbsplan.sim.engine import Engine
from mbsplan.sim.telemetry_server import LOOPBACK, TelemetryServer

SPEEDUP = Quantity("", 0.1, FULL_SPEED)
SWAP_TIME = Quantity("s", 0, 86_400)
PATIENCE_S = 60.0
"""How long a simulator's clock may stand still before it counts as hung."""

_Order = tuple[Callable[[Engine], None], threading.Event]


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
        self._orders: queue.SimpleQueue[_Order] = queue.SimpleQueue()
        self._swap = BatterySwap()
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
        value = SPEEDUP.read(speedup, "--speedup")
        self._order(lambda engine: engine.set_speedup(value), "take its speed-up and terrain")

    @property
    def swap_s(self) -> float | None:
        """If set, the battery is swapped after each landing, and the power is back this late."""
        return self._swap.after_landing_s

    @swap_s.setter
    def swap_s(self, value: float | None) -> None:
        self._swap.after_landing_s = None if value is None else SWAP_TIME.read(value, "--swap-time")

    @property
    def swap_count(self) -> int:
        """How often the power has come back."""
        return self._swap.count

    def power_cycle(self, off_s: float = 10.0) -> None:
        """Begin a battery swap: silence for ``off_s`` of its time, then a reboot on its pad.

        Missions, fences and parameters are kept. An armed copter is left alone.
        """
        value = SWAP_TIME.read(off_s, "off_s")
        self._order(lambda engine: self._swap.begin(engine.time_s, value), "switch off")

    def reboot(self) -> None:
        """Cut the power of a disarmed copter, and wait until it has been on long enough to arm."""
        count = self.swap_count
        self.power_cycle(0)
        self._wait(lambda: self.swap_count > count, "reboot")
        self.warm_up()

    def hot_swap(self) -> None:
        """Give it a full battery while the power stays on."""
        self._order(lambda engine: engine.reset_battery(), "take a fresh battery")

    def kill(self) -> None:
        """Stop at once, in flight or not, and close the port."""
        self._stopping = True
        self._ring()
        self._thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def _order(self, action: Callable[[Engine], None], what: str) -> None:
        """Have the vehicle's thread do something, and wait until it has taken effect."""
        done = threading.Event()
        self._orders.put((action, done))
        self._ring()
        self._wait(done.is_set, what)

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
            if min(seen_s, BOOT_S) != min(self.time_s, BOOT_S):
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
            if engine.speedup == FULL_SPEED and self._port.congested and self._orders.empty():
                time.sleep(0.005)  # With no pace of its own, it keeps that of its listeners.
                self._port.write(b"")
                continue
            ready: set[object] = {key.fileobj for key, _ in self._selector.select(engine.idle_s)}
            if self._bell in ready:
                self._bell.recv(4096)
            while not self._orders.empty():
                action, done = self._orders.get()
                action(engine)
                waiting.append(done)
            heard = self._port.read(ready)
            said = engine.exchange(b"" if self._swap.is_off else heard, ready)
            self._port.write(b"" if self._swap.is_off else said)
            self._swap.step(engine)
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
