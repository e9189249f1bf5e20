"""The plan folder: everything that a crew takes to the field."""

from __future__ import annotations

import os
import re
from collections.abc import Collection
from pathlib import Path

from mbsplan.errors import InputError
from mbsplan.files.assignment_csv import render_assignment
from mbsplan.files.geojson import render_geojson
from mbsplan.files.kml import render_kml
from mbsplan.files.manifest import read_manifest, replace_files
from mbsplan.files.plan_file import read_plan, render_plan
from mbsplan.files.qgc import render_qgc_plan
from mbsplan.files.transaction import transaction
from mbsplan.files.waypoints import render_waypoints
from mbsplan.planning.checks.safety import require_safe
from mbsplan.planning.plan import Plan
from mbsplan.report.html.page import render_report
from mbsplan.report.scene import Scene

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


def folder_of(folder_or_plan_file: str | os.PathLike[str]) -> Path:
    path = Path(folder_or_plan_file)
    return path.parent if path.is_file() else path
