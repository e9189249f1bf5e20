"""The missions in a plan folder, as they now are on disk, checked afresh."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from mbsplan.arrays import Floats
from mbsplan.errors import InputError, listing
from mbsplan.files.folder import PlanSource
from mbsplan.files.mission_files import MissionFile, open_missions
from mbsplan.fleet.link_options import system_id
from mbsplan.fleet.results import log
from mbsplan.geo.frame import LocalFrame, distance_m
from mbsplan.geo.position import LatLon
from mbsplan.planning.checks.safety import require_safe
from mbsplan.planning.checks.service_check import service_warnings
from mbsplan.planning.mission.flight_path import Path, trace
from mbsplan.planning.mission.items import Mission
from mbsplan.planning.mission.timing import flight_times
from mbsplan.planning.plan import Aircraft, Plan


@dataclass(frozen=True, eq=False)
class LoadedSortie:
    """One UAV of a plan, with the mission that it is to fly."""

    plan: Plan
    uav: Aircraft
    mission: Mission
    system_id: int | None = None
    """The vehicle that the user named for it; else it goes to the one on its pad."""
    source_file: str = ""

    @classmethod
    def of(
        cls, plan: Plan, uav: Aircraft, file: MissionFile, system_id: int | None = None
    ) -> LoadedSortie:
        return cls(plan, uav, file.mission, system_id, file.name)

    @property
    def file_name(self) -> str:
        """The file that the mission was read from."""
        return self.source_file or self.uav.mission_file

    @cached_property
    def path(self) -> Path:
        return trace(self.mission)

    @cached_property
    def frame(self) -> LocalFrame:
        """Its origin is the pad."""
        return LocalFrame(self.uav.pad.lat, self.uav.pad.lon)

    @property
    def top_m(self) -> float:
        """The greatest height above the pad."""
        return float(self.path.alt_amsl_m.max() - self.path.alt_amsl_m[0])

    @cached_property
    def points_m(self) -> Floats:
        """The path's corners, east and north of the pad."""
        return self.frame.to_local(self.path.lat, self.path.lon)

    @property
    def station_item(self) -> int | None:
        return None if self.path.station is None else int(self.path.item[self.path.station])

    @property
    def hold_s(self) -> float:
        return float(self.path.hold_s[self.path.station or 0])

    @cached_property
    def longest_flight_s(self) -> float:
        """In the worst wind allowed."""
        return flight_times(self.path, self.plan.scenario).longest_flight_s + self.hold_s

    def from_pad_m(self, position: LatLon) -> float:
        return float(distance_m(self.uav.pad.lat, self.uav.pad.lon, *position))


def load_sorties(
    folder: PlanSource,
    only: Iterable[int | str] | None = None,
    assign: Mapping[int, int] | Mapping[str, int] | None = None,
) -> list[LoadedSortie]:
    """The chosen UAVs' sorties. All the missions are checked, since they share the air."""
    files = open_missions(folder).require_agreement()
    plan, missions = files.plan, files.missions
    only = [only] if isinstance(only, int | str) else only
    chosen = {uav.id for uav in plan.uavs} if only is None else {_uav_id(plan, n) for n in only}
    if not chosen:
        raise InputError("no UAV is chosen; name at least one, or leave 'only' out")
    systems: dict[int, int] = {}
    for name, given in (assign or {}).items():
        uav_id, system = _uav_id(plan, name), system_id(given, "the system id in --assign")
        if uav_id in systems or system in systems.values():
            raise InputError(f"--assign names {name} or system {system} twice; pair them once each")
        systems[uav_id] = system
    require_safe(plan, missions)
    for warning in (*files.notes, *service_warnings(plan, missions)):
        log.warning("%s", warning)
    return [
        LoadedSortie.of(plan, uav, files.by_uav[uav.id], systems.get(uav.id))
        for uav in plan.uavs
        if uav.id in chosen
    ]


def _uav_id(plan: Plan, name: object) -> int:
    match = re.fullmatch(r"\s*(?:uav[-_ ]?)?([0-9]{1,9})\s*", str(name), re.IGNORECASE)
    if not match or int(match[1]) not in (uav.id for uav in plan.uavs):
        names = listing([uav.name for uav in plan.uavs])
        raise InputError(f"the plan has no UAV {name!r}; it has {names}")
    return int(match[1])
