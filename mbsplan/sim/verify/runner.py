"""Fly missions from pad to landing, each in a simulator of its own, a few at a time."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from mbsplan.errors import InputError, MbsplanError, counted
from mbsplan.fleet.ardupilot.launch import launch, wait_ready
from mbsplan.fleet.mavlink.connect import open_port
from mbsplan.fleet.mavlink.event_loop import EventLoop
from mbsplan.fleet.mavlink.mission_protocol import upload_fence, upload_mission
from mbsplan.fleet.mavlink.tasks import LinkLost, RunningTask, Task, read_firmware
from mbsplan.fleet.mavlink.vehicle_state import STREAMS_HZ, Vehicle
from mbsplan.planning.checks.flown.flight_record import FlightRecord
from mbsplan.planning.mission.items import Fence, Mission
from mbsplan.progress import Progress, silent
from mbsplan.sim.airframe import FULL_SPEED, Setup
from mbsplan.sim.simulated_vehicle import PATIENCE_S, SimulatedVehicle
from mbsplan.sim.verify.recorder import Recorder

T = TypeVar("T")

_STREAMS_HZ = dict.fromkeys(STREAMS_HZ, 0.2) | {"GLOBAL_POSITION_INT": 2.5}
_GROUND_SPEEDUP = 25.0
"""On the ground the vehicle waits for answers, and gives up after 8 of its own seconds."""
_UPLOADS = 3
_LONGEST_TICK_S = 0.5


@dataclass(frozen=True)
class SimulationRun:
    """One flight to make."""

    setup: Setup
    mission: Mission
    fence: Fence | None
    expected_s: float
    """For the order of flights and the progress display only."""
    longest_s: float


def usual_jobs() -> int:
    """One more than the cores, so that none idles while a vehicle is on the ground."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min((cores or 1) + 1, 32)


def fly_all(
    sorties: Sequence[SimulationRun], binary: Path | None, jobs: int, progress: Progress = silent
) -> list[FlightRecord]:
    """The flights, in the sorties' order. However this ends, every simulator has stopped."""
    broken = threading.Event()
    crews = [_Crew(sortie, binary, broken) for sortie in sorties]
    fleet = counted(len(sorties), "UAV")
    total_s = sum(sortie.expected_s for sortie in sorties)
    pool = ThreadPoolExecutor(jobs)
    try:
        longest_first = sorted(crews, key=lambda crew: -crew.sortie.expected_s)
        futures = {crew: pool.submit(crew.fly) for crew in longest_first}
        while True:
            done, pending = wait(futures.values(), 0.1, FIRST_EXCEPTION)
            for future in done:
                future.result()
            if not pending:
                return [futures[crew].result() for crew in crews]
            flown_s = sum(c.sortie.expected_s if futures[c] in done else c.flown_s for c in crews)
            progress(f"Flying {fleet}: {flown_s / total_s:.0%}, {len(done)} finished")
    finally:
        for crew in crews:
            crew.cancel()
        pool.shutdown(cancel_futures=True)


class _AwakeClock:
    """Wall time, less the spells in which this process was not run. Those are no lost link."""

    def __init__(self) -> None:
        self._time_s, self._read_s = 0.0, time.monotonic()

    def __call__(self) -> float:
        earlier_s, self._read_s = self._read_s, time.monotonic()
        self._time_s += min(self._read_s - earlier_s, _LONGEST_TICK_S)
        return self._time_s


class _Crew:
    """Takes one sortie through, in a thread of its own."""

    def __init__(self, sortie: SimulationRun, binary: Path | None, broken: threading.Event) -> None:
        self.sortie, self._binary, self._broken = sortie, binary, broken
        self._cancelled = False
        self._simulated: SimulatedVehicle | None = None
        self._recorder: Recorder | None = None
        self._firmware = ""

    @property
    def flown_s(self) -> float:
        return min(self._recorder.elapsed_s, self.sortie.expected_s) if self._recorder else 0.0

    def cancel(self) -> None:
        self._cancelled = True
        if self._simulated:
            self._simulated.kill()

    def fly(self) -> FlightRecord:
        if self._broken.is_set() or self._cancelled:
            return FlightRecord.unflown("was not flown, since the simulator does not start")
        with SimulatedVehicle(self.sortie.setup, self._binary) as simulated:
            self._simulated = simulated
            if self._cancelled:
                simulated.kill()
            try:
                simulated.warm_up()
                simulated.set_speedup(_GROUND_SPEEDUP)
            except InputError:
                raise
            except MbsplanError as error:
                self._broken.set()
                return FlightRecord.unflown(f"never took off: {error}")
            with EventLoop(streams_hz=_STREAMS_HZ, clock=_AwakeClock()) as pump:
                return self._fly(simulated, pump)

    def _fly(self, simulated: SimulatedVehicle, pump: EventLoop) -> FlightRecord:
        def finish(job: RunningTask[T]) -> T:
            _pump_until(lambda: job.done, pump, simulated)
            return job.result()

        try:
            pump.add(open_port(simulated.address))
            _pump_until(lambda: bool(pump.vehicles), pump, simulated)
            vehicle = pump.vehicles[0]
            finish(pump.start(vehicle, self._prepare(vehicle)))
            self._recorder = recorder = Recorder(vehicle, self.sortie.longest_s)
            recording = pump.start(vehicle, recorder.record())
            finish(pump.start(vehicle, launch(vehicle)))
        except MbsplanError as error:
            return FlightRecord.unflown(f"never took off: {error}")
        try:
            simulated.set_speedup(FULL_SPEED)
            finish(recording)
        except MbsplanError as error:
            return recorder.flight(
                f"was lost at {recorder.elapsed_s:,.0f} s: {error}", self._firmware
            )
        return recorder.flight("", self._firmware)

    def _prepare(self, vehicle: Vehicle) -> Task[None]:
        for tries_left in reversed(range(_UPLOADS)):
            try:
                self._firmware = yield from read_firmware(vehicle)
                if self.sortie.fence:
                    yield from upload_fence(vehicle, self.sortie.fence)
                yield from upload_mission(vehicle, self.sortie.mission)
                break
            except LinkLost:
                if not tries_left:
                    raise
                while vehicle.lost:
                    yield vehicle.now_s + 0.1
        yield from wait_ready(vehicle, 60)


def _pump_until(done: Callable[[], bool], pump: EventLoop, simulated: SimulatedVehicle) -> None:
    """Only a simulator that has died, or whose clock stands still, is an error."""
    seen_s, moved_s = simulated.time_s, pump.clock()
    while not done():
        if not simulated.running:
            raise simulated.failure or MbsplanError("the simulator was stopped")
        if simulated.time_s != seen_s:
            seen_s, moved_s = simulated.time_s, pump.clock()
        elif pump.clock() - moved_s > PATIENCE_S:
            raise MbsplanError(f"the simulator stood still for {PATIENCE_S:g} s")
        pump.step()
