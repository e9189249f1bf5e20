"""The missions as they now are on disk. Whichever of a UAV's files was edited is its mission."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import shapely

from mbsplan.errors import InputError, MbsplanError, counted, listing
from mbsplan.files import mission_planner
from mbsplan.files.folder import PlanSource, folder_of, load_plan, plan_folder
from mbsplan.files.qgc_reader import QgcPlan, read_qgc_plan
from mbsplan.files.waypoints import read_waypoints
from mbsplan.geo.frame import LocalFrame, distance_m
from mbsplan.geo.position import Ring
from mbsplan.planning.mission.items import Circle, Command, Fence, Frame, Mission, MissionItem
from mbsplan.planning.plan import Aircraft, Plan

_SAME_PLACE_E7 = 10
"""About 0.1 m. Some ground stations save only six decimals."""
_SAME_HEIGHT_M = 0.011
"""The autopilot cuts heights to centimetres."""
_SAME_FRAME = {6: Frame.ABOVE_HOME}
_PARAMS_IN_USE: Mapping[int, int] = {
    Command.NAV_WAYPOINT: 1,
    Command.NAV_LOITER_TIME: 1,
    Command.DO_CHANGE_SPEED: 2,
    Command.NAV_TAKEOFF: 0,
    Command.NAV_LAND: 0,
    Command.DO_RETURN_PATH_START: 0,
}
"""How many of its parameters a copter acts on. Ground stations fill in the rest as they like."""
_CIRCLE_SEGMENTS = 8


@dataclass(frozen=True)
class MissionFile:
    """What one UAV is to fly. Nothing is checked for safety yet."""

    name: str
    """The file that the mission comes from."""
    mission: Mission
    fence: Fence
    edited: tuple[str, ...] = ()
    """Its files that differ from the plan in more than their form."""
    notes: tuple[str, ...] = ()
    conflict: str = ""
    """Why there is no telling what it is to fly, if so."""


@dataclass(frozen=True)
class MissionFiles:
    """A plan as it was saved, and each UAV's mission by its id."""

    planned: Plan
    by_uav: Mapping[int, MissionFile]

    @property
    def plan(self) -> Plan:
        """With the fences that are on disk. Its missions stay the planned ones."""
        if all(uav.fence == self.by_uav[uav.id].fence for uav in self.planned.uavs):
            return self.planned
        uavs = (replace(uav, fence=self.by_uav[uav.id].fence) for uav in self.planned.uavs)
        return replace(self.planned, uavs=tuple(uavs))

    @property
    def missions(self) -> dict[int, Mission]:
        return {uav_id: file.mission for uav_id, file in self.by_uav.items()}

    @property
    def edited(self) -> list[str]:
        return [name for file in self.by_uav.values() for name in file.edited]

    @property
    def notes(self) -> list[str]:
        return [note for file in self.by_uav.values() for note in file.notes]

    @property
    def conflicts(self) -> list[str]:
        return [file.conflict for file in self.by_uav.values() if file.conflict]

    def require_agreement(self) -> MissionFiles:
        if self.conflicts:
            raise MbsplanError(listing(self.conflicts, 3))
        return self


def open_missions(source: PlanSource) -> MissionFiles:
    """From a plan's folder, any of its files, or a plan that has no folder."""
    with plan_folder(source) as folder:
        plan = load_plan(source if isinstance(source, Plan) else folder)
        if not isinstance(source, Plan):
            _refuse_stray(Path(source), plan)
        return read_mission_files(folder, plan)


def read_mission_files(folder: Path, plan: Plan) -> MissionFiles:
    return MissionFiles(plan, {uav.id: _read(folder, plan, uav) for uav in plan.uavs})


def load_missions(folder: str | os.PathLike[str], plan: Plan) -> dict[int, Mission]:
    """Each UAV's mission, by its id."""
    return read_mission_files(folder_of(folder), plan).require_agreement().missions


def file_names(uav: Aircraft) -> tuple[str, ...]:
    """The files that may hold its mission."""
    return uav.mission_file, f"{uav.name}.plan", uav.name + mission_planner.SUFFIX


def _refuse_stray(path: Path, plan: Plan) -> None:
    """A mission file that is named must be one that will be used."""
    is_mission = path.suffix.lower() in (".waypoints", ".plan", ".txt") and path.is_file()
    if is_mission and not any(path.name.lower() in file_names(uav) for uav in plan.uavs):
        example = next(n for n in file_names(plan.uavs[0]) if n.endswith(path.suffix.lower()))
        raise InputError(
            f"{path} is not one of this plan's missions; save it in place of its UAV's file, "
            f"such as {example}, and name the folder"
        )


def _read(folder: Path, plan: Plan, uav: Aircraft) -> MissionFile:
    text_name, qgc_name, planner_name = file_names(uav)
    if not (folder / text_name).exists():
        raise InputError(
            f"{folder / text_name} is missing; restore it, or plan again with 'mbsplan mission'"
        )
    found = {text_name: read_waypoints(folder / text_name)}
    fence, notes = uav.fence, list[str]()
    if (folder / qgc_name).exists():
        qgc = read_qgc_plan(folder / qgc_name)
        found[qgc_name] = qgc.mission
        fence, notes = _fence(folder / qgc_name, qgc, uav.fence)
    conflict = ""
    if (folder / planner_name).exists():
        marked = _from_its_pad(read_waypoints(folder / planner_name), plan, uav)
        found[planner_name] = mission_planner.with_return_path(marked)
        if mission_planner.misleads_a_recall(marked):
            conflict = (
                f"the DO_LAND_START rows of {planner_name} no longer fit its legs, so a recall "
                "would leave the corridor; move each onto the leg that ends at the waypoint "
                f"after it, or delete that file and edit {text_name}"
            )
    found = {name: _from_its_pad(mission, plan, uav) for name, mission in found.items()}
    edited = [name for name, mission in found.items() if _first_difference(mission, uav.mission)]
    name = (edited or [text_name])[0]
    for other in edited[1:]:
        if where := _first_difference(found[name], found[other]):
            conflict = (
                f"{name} and {other} were both edited and disagree {where}; make the same edit "
                f"in both, or delete {other} to fly {name}"
            )
    if edited and (stale := [other for other in found if other not in edited]):
        verb, it = ("is", "it") if len(stale) == 1 else ("are", "them")
        notes.append(
            f"{name} was edited, so it is the mission of {uav.name}; {' and '.join(stale)} {verb} "
            f"out of date, so load {it} in no ground station"
        )
    edited += [qgc_name] * (fence != uav.fence and qgc_name not in edited)
    return MissionFile(name, found[name], fence, tuple(edited), tuple(notes), conflict)


def _from_its_pad(mission: Mission, plan: Plan, uav: Aircraft) -> Mission:
    """The autopilot puts its own home in row 0, so a row that is unset or near the pad is the pad.

    One that is nearer to where another pad could be stays, for the safety check to refuse.
    """
    home = mission[0]
    is_unset = not (home.lat_e7 or home.lon_e7)
    is_near = distance_m(home.lat, home.lon, uav.pad.lat, uav.pad.lon) <= plan.scenario.gap_m / 2
    return (uav.mission[0], *mission[1:]) if is_unset or is_near else mission


def _first_difference(one: Mission, other: Mission) -> str:
    """Where two missions part, in words; nothing if a copter flies them alike."""
    for number, (a, b) in enumerate(zip(one, other, strict=False)):
        if not _is_same_item(a, b):
            return f"at item {number}"
    return "" if len(one) == len(other) else "in length"


def _is_same_item(a: MissionItem, b: MissionItem) -> bool:
    count = _PARAMS_IN_USE.get(a.command, 4)
    pairs = zip(a.params[:count], b.params[:count], strict=True)
    if a.command != b.command or not all(math.isclose(x, y, rel_tol=1e-6) for x, y in pairs):
        return False
    if a.command == Command.DO_CHANGE_SPEED:
        return True
    offset_e7 = max(abs(a.lat_e7 - b.lat_e7), abs(a.lon_e7 - b.lon_e7))
    return (
        _SAME_FRAME.get(a.frame, a.frame) == _SAME_FRAME.get(b.frame, b.frame)
        and (offset_e7 <= _SAME_PLACE_E7 or a.command == Command.NAV_TAKEOFF)  # It climbs in place.
        and abs(a.alt_m - b.alt_m) <= _SAME_HEIGHT_M
    )


def _fence(path: Path, qgc: QgcPlan, planned: Fence) -> tuple[Fence, list[str]]:
    """The fence of a ``.plan`` file, and what to say about it."""
    notes = []
    if qgc.rally_count:
        points = counted(qgc.rally_count, "rally point")
        notes.append(f"{path.name} has {points}, which mbsplan neither checks nor uploads")
    if not qgc.shapes:
        return planned, [*notes, f"{path.name} has no fence; mbsplan uploads the planned one"]
    outers = [shape for shape, is_inclusion in qgc.shapes if is_inclusion]
    if len(outers) != 1:
        raise InputError(
            f"the fence in {path} has {len(outers)} areas to stay inside; give it exactly one"
        )
    barred = [shape for shape, is_inclusion in qgc.shapes if not is_inclusion]
    outer = outers[0]
    fence = Fence(
        boundary=_drawing(outer) if isinstance(outer, Circle) else outer,
        polygons=tuple(shape for shape in barred if not isinstance(shape, Circle)),
        circles=tuple(shape for shape in barred if isinstance(shape, Circle)),
        boundary_circle=outer if isinstance(outer, Circle) else None,
    )
    if _is_same_fence(fence, planned):
        return planned, notes
    for ring in (*fence.polygons, *[fence.boundary] * (not fence.boundary_circle)):
        if not shapely.Polygon(ring).is_valid:
            raise InputError(f"a polygon of the fence in {path} crosses itself; draw it again")
    notes.append(
        f"the fence in {path.name} was edited, so that one is uploaded; the path is checked "
        "against it, but not whether it still shuts out the no-fly zones"
    )
    return fence, notes


def _drawing(circle: Circle) -> Ring:
    disk = shapely.Point(0, 0).buffer(circle.radius_m, quad_segs=_CIRCLE_SEGMENTS)
    lat, lon = LocalFrame(circle.lat, circle.lon).to_wgs84(shapely.get_coordinates(disk)[:-1])
    return tuple(zip(lat.round(7).tolist(), lon.round(7).tolist(), strict=True))


def _is_same_fence(one: Fence, other: Fence) -> bool:
    """QGroundControl turns every polygon clockwise, so the order of corners may be reversed."""

    def shapes(fence: Fence) -> list[Ring | Circle]:
        return [fence.boundary_circle or fence.boundary, *fence.polygons, *fence.circles]

    def is_same(a: Ring | Circle, b: Ring | Circle) -> bool:
        most_deg = _SAME_PLACE_E7 / 1e7
        if isinstance(a, Circle) and isinstance(b, Circle):
            is_centred = max(abs(a.lat - b.lat), abs(a.lon - b.lon)) <= most_deg
            return is_centred and math.isclose(a.radius_m, b.radius_m, rel_tol=1e-6)
        if isinstance(a, Circle) or isinstance(b, Circle):
            return False
        rings = shapely.normalize([shapely.Polygon(a), shapely.Polygon(b)])
        return bool(shapely.equals_exact(rings[0], rings[1], most_deg))

    ones, others = shapes(one), shapes(other)
    return len(ones) == len(others) and all(map(is_same, ones, others))
