"""Fly a plan folder's missions in simulation, and judge them."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from mbsplan import __version__
from mbsplan.errors import MbsplanError
from mbsplan.files.folder import load_plan
from mbsplan.files.mission_files import load_missions
from mbsplan.files.verdict_store import save_verdict
from mbsplan.fleet.ardupilot.settings import fitting_settings
from mbsplan.planning.checks.flown.flight_record import FlownSortie
from mbsplan.planning.checks.flown.track_checks import check_flights
from mbsplan.planning.checks.safety import check_missions
from mbsplan.planning.checks.verdict import Verdict
from mbsplan.planning.mission.items import Mission
from mbsplan.planning.options import Count
from mbsplan.planning.plan import Check, Plan
from mbsplan.progress import Progress, silent
from mbsplan.sim.airframe import AIRSPEED_M_S
from mbsplan.sim.ardupilot.binary import NOT_ARDUPILOT, choose_binary, simulator_name
from mbsplan.sim.conditions import Conditions
from mbsplan.sim.verify.runner import SimulationRun, fly_all, usual_jobs


def verify(
    folder: str | os.PathLike[str],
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
    """Fly the ``.waypoints`` files in ``folder`` as they are on disk, and judge the telemetry.

    ``simulator`` is ``ardupilot`` or ``builtin``; by default it is ArduPilot where a binary is
    found. Unless ``wind_from_deg`` is given, the wind opposes the longest way out. ``parameters``
    are set on every copter, and ``jobs`` copters fly at once. A miss raises nothing: see
    ``Verdict.passed``. With ``save``, the verdict and the tracks go into the folder and its report.
    """
    trial = Trial.of(folder, simulator, arducopter, wind_m_s, wind_from_deg, parameters)
    verdict = trial.fly(jobs, progress)
    if save:
        trial.save(verdict)
    return verdict


@dataclass(frozen=True)
class Trial:
    """What is to be flown, read and checked."""

    folder: Path
    plan: Plan
    missions: Mapping[int, Mission]
    binary: Path | None
    conditions: Conditions

    @classmethod
    def of(
        cls,
        folder: str | os.PathLike[str],
        simulator: str | None,
        arducopter: str | os.PathLike[str] | None,
        wind_m_s: float,
        wind_from_deg: float | None,
        parameters: Mapping[str, float] | None,
    ) -> Trial:
        binary, plan = choose_binary(simulator, arducopter), load_plan(folder)
        conditions = Conditions.of(plan, wind_m_s, wind_from_deg, parameters)
        return cls(Path(folder), plan, load_missions(folder, plan), binary, conditions)

    @property
    def warnings(self) -> list[str]:
        """What the user should know before reading the verdict."""
        scenario, wind_m_s = self.plan.scenario, self.conditions.wind_m_s
        warnings = [] if self.binary else [NOT_ARDUPILOT]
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
        on_ground = check_missions(self.plan, self.missions)
        setting = self.conditions.wind_m_s, self.conditions.wind_from_deg
        simulator = simulator_name(self.binary)
        if faults := [f"{check.name}: {check.detail}" for check in on_ground if not check.passed]:
            refusal = Check("safety check", False, f"refused on the ground. {'. '.join(faults)}")
            return Verdict(simulator, "not started", *setting, (refusal,), ())
        flights = fly_all(self._sorties(), self.binary, jobs, progress)
        progress("Judging the tracks")
        records = {uav.id: flight for uav, flight in zip(self.plan.uavs, flights, strict=True)}
        flown = [FlownSortie(s.uav_id, s.launch_s, records[s.uav_id]) for s in self.plan.sorties]
        checks, tracks = check_flights(self.plan, flown)
        firmware = f"mbsplan {__version__}"
        if self.binary:
            version = next((flight.firmware for flight in flights if flight.firmware), "unknown")
            firmware = f"ArduCopter {version}"
        admitted = Check("safety check", True, "the mission files on disk pass it")
        return Verdict(simulator, firmware, *setting, (admitted, *checks), tracks)

    def save(self, verdict: Verdict) -> tuple[str, ...]:
        if load_missions(self.folder, self.plan) != self.missions:
            raise MbsplanError(
                f"a mission in {self.folder} changed during the flight, so the verdict was not "
                "saved; verify it again"
            )
        return save_verdict(self.folder, self.plan, verdict)

    def _sorties(self) -> list[SimulationRun]:
        """Each flies with the fence and failsafe settings that the real copter should have."""
        sorties = []
        for uav in self.plan.uavs:
            mission = self.missions[uav.id]
            setup = self.conditions.setup(uav, 1, fitting_settings(self.plan, uav, mission))
            endurance_s = self.plan.scenario.endurance_s
            sorties.append(SimulationRun(setup, mission, uav.fence, uav.flight_s, endurance_s))
        return sorties
