"""The plan folder: everything that a crew takes to the field."""

from __future__ import annotations

import os
import re
from collections.abc import Collection
from pathlib import Path

from mbsplan.errors import InputError, MbsplanError
from mbsplan.export.assignment import render_assignment
from mbsplan.export.geojson import render_geojson
from mbsplan.export.kml import render_kml
from mbsplan.export.manifest import digest, read_manifest, replace_files
from mbsplan.export.plan_file import read_plan, render_plan
from mbsplan.export.qgc import render_qgc_plan
from mbsplan.export.report.page import render_report
from mbsplan.export.scene import Scene
from mbsplan.export.transaction import transaction
from mbsplan.export.verdict_file import read_verdict, render_tracks, render_verdict
from mbsplan.export.waypoints import read_waypoints, render_waypoints
from mbsplan.flight.items import Mission
from mbsplan.flight.plan import Plan
from mbsplan.flight.safety import require_safe
from mbsplan.flight.verdict import Verdict

PLAN = "plan.json"
REPORT = "report.html"
VERDICT = "verdict.json"
TRACKS = "tracks.csv"

_MISSION = re.compile(r"uav-\d+\.(waypoints|plan)", re.ASCII | re.IGNORECASE)


def save_plan(plan: Plan, folder: str | os.PathLike[str]) -> tuple[str, ...]:
    """Check a plan's safety and write its folder, completely or not at all.

    An earlier plan there is replaced. A file in the way that was edited, or that mbsplan did not
    write, is renamed to ``NAME.bak``; the messages returned say which.
    """
    require_safe(plan, {uav.id: uav.mission for uav in plan.uavs})
    scene, files = Scene(plan), {}
    for uav in plan.uavs:
        files[uav.mission_file] = render_waypoints(uav.mission)
        files[f"{uav.name}.plan"] = render_qgc_plan(uav.mission, uav.fence, plan.scenario.speed_m_s)
    files["plan.geojson"] = render_geojson(scene)
    files["plan.kml"] = render_kml(scene)
    files["assignment.csv"] = render_assignment(plan)
    files[REPORT] = render_report(scene)
    files[PLAN] = render_plan(plan)
    with transaction(Path(folder)) as change:
        left_over, strays = _others(change.folder, files)
        messages = replace_files(change, files, drop=left_over)
    return messages + tuple(f"{Path(folder, name)} is not part of this plan" for name in strays)


def _others(folder: Path, current: Collection[str]) -> tuple[list[str], list[str]]:
    """Files that could be taken for the new plan's: an earlier plan's, and the user's own."""
    present = sorted(path.name for path in folder.iterdir() if path.name.lower() not in current)
    missions = [name for name in present if _MISSION.fullmatch(name)]
    ours: Collection[str] | None = read_manifest(folder)
    if ours is None:  # With the list lost, any of them may be the earlier plan's.
        ours = present if (folder / PLAN).exists() else ()
    left_over = [
        name
        for name in present
        if name == VERDICT or (name in ours and (name in missions or name == TRACKS))
    ]
    return left_over, [name for name in missions if name not in left_over]


def load_plan(folder: str | os.PathLike[str]) -> Plan:
    """Read back the plan that ``save_plan`` wrote, from its folder or from its ``plan.json``."""
    path = Path(folder)
    if path.is_dir():
        path /= PLAN
    if not path.exists():
        raise InputError(
            f"{path.absolute()} does not exist; name a folder that 'mbsplan mission' wrote"
        )
    return read_plan(path)


def load_missions(folder: str | os.PathLike[str], plan: Plan) -> dict[int, Mission]:
    """Each UAV's ``.waypoints`` file as it now is on disk, by UAV id. Nothing is checked yet."""
    missions = {}
    for uav in plan.uavs:
        path = _folder(folder) / uav.mission_file
        if not path.exists():
            raise InputError(f"{path} is missing; restore it, or plan again with 'mbsplan mission'")
        missions[uav.id] = read_waypoints(path)
    return missions


def save_verdict(folder: str | os.PathLike[str], plan: Plan, verdict: Verdict) -> tuple[str, ...]:
    """Write a verdict and its tracks and redraw the report, in the manner of ``save_plan``."""
    with transaction(_folder(folder)) as change:
        if render_plan(load_plan(change.folder)) != render_plan(plan):
            raise MbsplanError(
                f"{change.folder} now holds another plan than the one flown; verify it again"
            )
        flown = load_missions(change.folder, plan)
        edited = [uav.mission_file for uav in plan.uavs if flown[uav.id] != uav.mission]
        files = {
            REPORT: render_report(Scene(plan), verdict, edited=edited),
            TRACKS: render_tracks(verdict.tracks),
            VERDICT: render_verdict(verdict, _flown_digests(change.folder, plan)),
        }
        return replace_files(change, files)


def load_verdict(folder: str | os.PathLike[str]) -> Verdict | None:
    """The saved verdict; None if there is none, or if the plan or a mission has changed since."""
    root = _folder(folder)
    if not (root / VERDICT).exists():
        return None
    verdict, digests = read_verdict(root / VERDICT, root / TRACKS)
    return verdict if digests == _flown_digests(root, load_plan(root)) else None


def _flown_digests(folder: Path, plan: Plan) -> dict[str, str | None]:
    names = (PLAN, *(uav.mission_file for uav in plan.uavs))
    return {name: digest(folder / name) for name in names}


def _folder(folder_or_plan_file: str | os.PathLike[str]) -> Path:
    path = Path(folder_or_plan_file)
    return path.parent if path.is_file() else path
