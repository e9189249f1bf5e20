"""Fly a plan's missions in simulation, and check them."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

from mbsplan import __version__
from mbsplan.errors import MbsplanError, counted
from mbsplan.files.folder import PlanSource, folder_of, plan_folder
from mbsplan.files.mission_files import MissionFiles, open_missions, read_mission_files
from mbsplan.files.verdict_store import save_verdict
from mbsplan.fleet.loaded_sortie import LoadedSortie
from mbsplan.fleet.results import log
from mbsplan.planning.checks.flown.delivered_service import check
from mbsplan.planning.checks.flown.flight_record import FlownSortie
from mbsplan.planning.checks.flown.track_checks import check_flights
from mbsplan.planning.checks.safety import check_missions
from mbsplan.planning.checks.verdict import Track, Verdict
from mbsplan.planning.options import Count
from mbsplan.planning.plan import Check, Plan, uav_name
from mbsplan.progress import Progress, silent
from mbsplan.sim.airframe import AIRSPEED_M_S
from mbsplan.sim.ardupilot.binary import NOT_ARDUPILOT, choose_binary, simulator_name
from mbsplan.sim.conditions import Conditions
from mbsplan.sim.verify.runner import SimulatedFlight, SimulationRun, fly_all, usual_jobs

_Flights = Mapping[int, Sequence[SimulatedFlight]]
"""By the aircraft's id."""


def verify(
    folder: PlanSource,
    *,
    simulator: str | None = None,
    arducopter: str | os.PathLike[str] | None = None,
    wind_m_s: float = 0.0,
    wind_from_deg: float | None = None,
    parameters: Mapping[str, float] | None = None,
    jobs: int | None = None,
    save: bool = True,
    progress: Progress = silent,
) -> Verdict:
    """Fly the missions in ``folder`` as they are on disk, or those of a plan, and check the tracks.

    ``simulator`` is ``ardupilot`` or ``builtin``; by default it is ArduPilot where a binary is
    found. Unless ``wind_from_deg`` is given, the wind opposes the longest way out. ``parameters``
    are set on every copter, and ``jobs`` copters fly at once. A miss raises nothing: see
    ``Verdict.passed``. With ``save``, the verdict and the tracks go into the folder and its report;
    a plan that is given without a folder has nowhere to keep them.
    """
    trial = Trial.of(folder, simulator, arducopter, wind_m_s, wind_from_deg, parameters)
    for note in trial.files.notes:
        log.warning("%s", note)
    verdict = trial.fly(jobs, progress)
    if save and trial.folder:
        trial.save(verdict)
    return verdict


@dataclass(frozen=True)
class Trial:
    """What is to be flown, read and checked."""

    folder: Path | None
    files: MissionFiles
    binary: Path | None
    conditions: Conditions

    @classmethod
    def of(
        cls,
        source: PlanSource,
        simulator: str | None,
        arducopter: str | os.PathLike[str] | None,
        wind_m_s: float,
        wind_from_deg: float | None,
        parameters: Mapping[str, float] | None,
    ) -> Trial:
        binary, files = choose_binary(simulator, arducopter), open_missions(source)
        conditions = Conditions.of(files.plan, wind_m_s, wind_from_deg, parameters)
        return cls(_own_folder(source), files, binary, conditions)

    @property
    def warnings(self) -> list[str]:
        """What the user should know before reading the verdict."""
        scenario, wind_m_s = self.files.plan.scenario, self.conditions.wind_m_s
        warnings = [*[NOT_ARDUPILOT] * (not self.binary), *self.files.notes]
        if min(scenario.airspeed_m_s, scenario.speed_m_s + wind_m_s) > AIRSPEED_M_S:
            warnings.append(
                f"The simulated quad flies at most {AIRSPEED_M_S:g} m/s through the air and the "
                f"plan counts on {scenario.airspeed_m_s:g} m/s, so it may arrive late."
            )
        if wind_m_s > scenario.wind_m_s:
            warnings.append(f"The plan allows for only {scenario.wind_m_s:g} m/s of wind.")
        return warnings

    def fly(self, jobs: int | None, progress: Progress) -> Verdict:
        """Missions that fail the safety check stay on the ground, as they would in the field."""
        jobs = usual_jobs() if jobs is None else Count(1).read(jobs, "--jobs")
        plan = self.files.plan
        faults = self.files.conflicts or [
            f"{check.name}: {check.detail}"
            for check in check_missions(plan, self.files.missions)
            if not check.passed
        ]
        if faults:
            refusal = Check("safety check", False, f"refused on the ground. {'. '.join(faults)}")
            return self._verdict("not started", [refusal], ())
        runs = self._runs(plan)
        results = fly_all(runs, self.binary, jobs, progress)
        flights = {run.sortie.uav.id: own for run, own in zip(runs, results, strict=True)}
        progress("Checking the tracks")
        (flew, *others), tracks = check_flights(plan, list(_on_the_rota(plan, flights)))
        admitted = Check("safety check", True, "the mission files on disk pass it")
        checks = [admitted, flew, _preflight(flights), *_reboot(runs, flights), *others]
        versions = (flight.record.firmware for own in results for flight in own)
        firmware = f"ArduCopter {next(filter(None, versions), 'unknown')}"
        return self._verdict(firmware if self.binary else f"mbsplan {__version__}", checks, tracks)

    def save(self, verdict: Verdict) -> tuple[str, ...]:
        """Gives what the user should be told."""
        if self.folder is None:
            return ("the verdict was not saved, since this plan has no folder of its own",)
        if read_mission_files(self.folder, self.files.planned).by_uav != self.files.by_uav:
            raise MbsplanError(
                f"a mission in {self.folder} changed during the flight, so the verdict was not "
                "saved; verify it again"
            )
        return save_verdict(self.folder, self.files.planned, verdict)

    def _verdict(self, firmware: str, checks: list[Check], tracks: tuple[Track, ...]) -> Verdict:
        return Verdict(
            simulator=simulator_name(self.binary),
            firmware=firmware,
            wind_m_s=self.conditions.wind_m_s,
            wind_from_deg=self.conditions.wind_from_deg,
            checks=tuple(checks),
            tracks=tracks,
            parameters=tuple((name, float(v)) for name, v in self.conditions.given.items()),
        )

    def _runs(self, plan: Plan) -> list[SimulationRun]:
        """With relief, one aircraft flies twice: the quickest of those with several sorties."""
        counts = Counter(sortie.uav_id for sortie in plan.sorties)
        twice = min(plan.uavs, key=lambda uav: (counts[uav.id] < 2, uav.flight_s))
        return [
            SimulationRun(
                self.conditions.setup(uav, 1),
                LoadedSortie.of(plan, uav, self.files.by_uav[uav.id], system_id=1),
                flight_count=2 if plan.scenario.relief and uav is twice else 1,
            )
            for uav in plan.uavs
        ]


def _own_folder(source: PlanSource) -> Path | None:
    """None for a plan, and for a copy of a ``plan.json`` that lies in another plan's folder."""
    if isinstance(source, Plan):
        return None
    with plan_folder(source) as folder:
        return folder if folder == folder_of(source) else None


def _on_the_rota(plan: Plan, flights: _Flights) -> Iterator[FlownSortie]:
    """Each planned sortie with a flight of its aircraft, and then any flight that is left over."""
    turns = {uav_id: cycle(own) for uav_id, own in flights.items()}
    for sortie in plan.sorties:
        yield FlownSortie(sortie.uav_id, sortie.launch_s, next(turns[sortie.uav_id]).record)
    counts = Counter(sortie.uav_id for sortie in plan.sorties)
    after_s = plan.sorties[-1].launch_s + plan.scenario.endurance_s + plan.scenario.turnaround_s
    for uav_id, own in flights.items():
        for flight in own[counts[uav_id] :]:
            yield FlownSortie(uav_id, after_s, flight.record)


def _preflight(flights: _Flights) -> Check:
    """The table that ``fly`` makes, for copters that were set up by ``--set-parameters``."""
    rows = [(uav_name(n), row) for n, own in flights.items() for f in own for row in f.findings]
    faults, warnings = (
        [f"{name} {row.name}: {row.detail}" for name, row in rows if row.result == result]
        for result in ("fail", "warn")
    )
    faults += [
        f"{uav_name(n)} was not checked" for n, own in flights.items() if not own[-1].findings
    ]
    detail = "every row is ok"
    if warnings:
        detail = f"no row fails; {counted(len(warnings), 'warning')}, such as {warnings[0]}"
    return check("pre-flight", faults, detail)


def _reboot(runs: Sequence[SimulationRun], flights: _Flights) -> Iterator[Check]:
    for uav in (run.sortie.uav for run in runs if run.flight_count > 1):
        first, *later = (flight.record for flight in flights[uav.id])
        if later and later[0].disarmed:
            detail = (
                f"{uav.name} flew again after a power cycle, with no new upload: "
                f"{first.duration_s:,.0f} s, then {later[0].duration_s:,.0f} s"
            )
            yield Check("reboot", True, detail)
        else:
            yield Check("reboot", False, f"{uav.name} did not finish a flight after a power cycle")
