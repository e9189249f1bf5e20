"""Take sorties through upload, pre-flight check and flight, each in a simulator of its own."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from mbsplan.errors import InputError, MbsplanError, counted
from mbsplan.fleet.ardupilot.launch import launch
from mbsplan.fleet.defaults import PAD_TOLERANCE_M
from mbsplan.fleet.loaded_sortie import LoadedSortie
from mbsplan.fleet.mavlink.vehicle_state import STREAMS_HZ, Vehicle
from mbsplan.fleet.operations.prepare_fleet import Loader, check_fleet, find_fleet
from mbsplan.fleet.operations.upload import load
from mbsplan.fleet.results import Finding
from mbsplan.fleet.session import FleetSession
from mbsplan.planning.checks.flown.flight_record import FlightRecord
from mbsplan.progress import Progress, silent
from mbsplan.sim.airframe import FULL_SPEED, Setup
from mbsplan.sim.simulated_vehicle import PATIENCE_S, SimulatedVehicle
from mbsplan.sim.verify.recorder import Recorder

_STREAMS_HZ = dict.fromkeys(STREAMS_HZ, 0.2) | {"GLOBAL_POSITION_INT": 2.5}
_GROUND_SPEEDUP = 25.0
"""On the ground the vehicle waits for answers, and gives up after 8 of its own seconds."""
_PREFLIGHT_TRIES = 3
"""A busy computer can starve a simulator for so long that its link seems to have failed."""
_LONGEST_TICK_S = 0.5


@dataclass(frozen=True)
class SimulationRun:
    """One aircraft to simulate."""

    setup: Setup
    sortie: LoadedSortie
    flight_count: int = 1
    """Between two flights its power is cut, as in a battery swap."""

    @property
    def expected_s(self) -> float:
        """For the order of runs and the progress display only."""
        return self.flight_count * self.sortie.uav.flight_s


@dataclass(frozen=True)
class SimulatedFlight:
    """One flight, and the pre-flight table that went before it."""

    record: FlightRecord
    findings: tuple[Finding, ...] = ()


def usual_jobs() -> int:
    """One more than the cores, so that none idles while a vehicle is on the ground."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min((cores or 1) + 1, 32)


def fly_all(
    runs: Sequence[SimulationRun], binary: Path | None, jobs: int, progress: Progress = silent
) -> list[list[SimulatedFlight]]:
    """The flights of each run. However this ends, every simulator has stopped."""
    broken = threading.Event()
    runners = [_Runner(run, binary, broken) for run in runs]
    fleet, total_s = counted(len(runs), "UAV"), sum(run.expected_s for run in runs)
    pool = ThreadPoolExecutor(jobs)
    try:
        longest_first = sorted(runners, key=lambda runner: -runner.run.expected_s)
        futures = {runner: pool.submit(runner.fly) for runner in longest_first}
        while True:
            done, pending = wait(futures.values(), 0.1, FIRST_EXCEPTION)
            for future in done:
                future.result()
            if not pending:
                return [futures[runner].result() for runner in runners]
            flown_s = sum(r.run.expected_s if futures[r] in done else r.flown_s for r in runners)
            progress(f"Flying {fleet}: {flown_s / total_s:.0%}, {len(done)} finished")
    finally:
        for runner in runners:
            runner.cancel()
        pool.shutdown(cancel_futures=True)


class _AwakeClock:
    """Wall time, less the intervals in which this process was not run. Those are no lost link."""

    def __init__(self) -> None:
        self._time_s, self._read_s = 0.0, time.monotonic()

    def __call__(self) -> float:
        earlier_s, self._read_s = self._read_s, time.monotonic()
        self._time_s += min(self._read_s - earlier_s, _LONGEST_TICK_S)
        return self._time_s


class _Watchdog:
    """Ends a session's wait once its simulator has died, or its clock stands still."""

    def __init__(self, simulated: SimulatedVehicle, session: FleetSession) -> None:
        self._simulated, self._clock = simulated, session.clock
        self._seen_s, self._moved_s = simulated.time_s, session.clock()

    def __call__(self) -> None:
        if not self._simulated.running:
            raise self._simulated.failure or MbsplanError("the simulator was stopped")
        if self._simulated.time_s != self._seen_s:
            self._seen_s, self._moved_s = self._simulated.time_s, self._clock()
        elif self._clock() - self._moved_s > PATIENCE_S:
            raise MbsplanError(f"the simulator stood still for {PATIENCE_S:g} s")


class _Runner:
    """Carries out one run, in a thread of its own."""

    def __init__(self, run: SimulationRun, binary: Path | None, broken: threading.Event) -> None:
        self.run, self._binary, self._broken = run, binary, broken
        self._cancelled = False
        self._simulated: SimulatedVehicle | None = None
        self._recorders: list[Recorder] = []

    @property
    def flown_s(self) -> float:
        return min(sum(recorder.elapsed_s for recorder in self._recorders), self.run.expected_s)

    def cancel(self) -> None:
        self._cancelled = True
        if self._simulated:
            self._simulated.kill()

    def fly(self) -> list[SimulatedFlight]:
        if self._broken.is_set() or self._cancelled:
            return [_unflown("was not flown, since the simulator does not start")]
        with SimulatedVehicle(self.run.setup, self._binary) as simulated:
            self._simulated = simulated
            if self._cancelled:
                simulated.kill()
            try:
                simulated.warm_up()
            except InputError:
                raise
            except MbsplanError as error:
                self._broken.set()
                return [_unflown(f"never took off: {error}")]
            flights = [self._fly_once(simulated, is_first=True)]
            while len(flights) < self.run.flight_count and flights[-1].record.disarmed:
                flights.append(self._fly_once(simulated, is_first=False))
            return flights

    def _fly_once(self, simulated: SimulatedVehicle, *, is_first: bool) -> SimulatedFlight:
        """A later flight gets no upload, so it shows that the reboot has kept everything."""
        loader = partial(
            load, fence=True, set_parameters=True, keep=self.run.setup.parameters, save_old=False
        )
        findings: tuple[Finding, ...] = ()
        try:
            if not is_first:
                simulated.reboot()
            simulated.set_speedup(_GROUND_SPEEDUP)
            with FleetSession(
                simulated.address, streams_hz=_STREAMS_HZ, clock=_AwakeClock()
            ) as session:
                session.each_step.append(_Watchdog(simulated, session))
                vehicle, findings = self._preflight(session, loader if is_first else None)
                return SimulatedFlight(self._record(simulated, session, vehicle), findings)
        except InputError:
            raise
        except MbsplanError as error:
            when = "never took off" if is_first else "did not take off after a reboot"
            return _unflown(f"{when}: {error}", findings)

    def _preflight(
        self, session: FleetSession, loader: Loader | None
    ) -> tuple[Vehicle, tuple[Finding, ...]]:
        for _ in range(_PREFLIGHT_TRIES):
            pairs = find_fleet(session, [self.run.sortie], PATIENCE_S)
            (vehicle,) = pairs
            (table,) = check_fleet(session, pairs, PAD_TOLERANCE_M, loader)
            if not any(map(_is_link_trouble, table.findings)):
                break
        return vehicle, table.findings

    def _record(
        self, simulated: SimulatedVehicle, session: FleetSession, vehicle: Vehicle
    ) -> FlightRecord:
        """A failed pre-flight check does not stop this: the flight shows what would come of it."""
        recorder = Recorder(vehicle, self.run.sortie.plan.scenario.endurance_s)
        self._recorders.append(recorder)
        recording = session.start(vehicle, recorder.record())
        session.finish(vehicle, launch(vehicle))
        try:
            simulated.set_speedup(FULL_SPEED)
            session.wait_until(lambda: recording.done)
        except MbsplanError as error:
            return recorder.flight(f"was lost at {recorder.elapsed_s:,.0f} s: {error}")
        return recorder.flight()


def _is_link_trouble(row: Finding) -> bool:
    is_unanswered = row.name in ("autopilot", "transfer", "link") or "not be read" in row.detail
    return row.result != "ok" and is_unanswered


def _unflown(fault: str, findings: tuple[Finding, ...] = ()) -> SimulatedFlight:
    return SimulatedFlight(FlightRecord.unflown(fault), findings)
