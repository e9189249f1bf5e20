"""The plan folder: everything that a crew takes to the field."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from mbsplan.errors import InputError
from mbsplan.files import mission_planner
from mbsplan.files.assignment_csv import render_assignment
from mbsplan.files.basemap_file import basemap_for, render_basemap
from mbsplan.files.crew_csv import render_crew_sheets
from mbsplan.files.geojson import render_geojson
from mbsplan.files.kml import render_kml
from mbsplan.files.manifest import digest, read_manifest, replace_files
from mbsplan.files.margin_tiff import render_margin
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
BASEMAP = "basemap.json"
FLIGHT = "flight.json"
FLIGHT_TRACKS = "flight-tracks.csv"

PlanSource = Plan | str | os.PathLike[str]
"""A plan, its folder, or any file in that folder."""

_NUMBERED = re.compile(
    r"uav-\d+\.(waypoints|plan|mission-planner\.txt)|crew-site-\d+\.csv", re.ASCII | re.IGNORECASE
)
"""Files of which a plan has as many as it has aircraft or sites."""
_NEVER_PLANS = (".csv", ".geojson", ".html", ".kml", ".tif", ".tlog")
"""Files of a plan folder that may be large, and need not be searched."""


def save_plan(
    plan: Plan, folder: str | os.PathLike[str], *, basemap: str | os.PathLike[str] | None = None
) -> tuple[str, ...]:
    """Check a plan's safety and write its folder, completely or not at all.

    An earlier plan there is replaced. A file in the way that was edited, or that mbsplan did not
    write, is renamed to ``NAME.bak``; the messages returned say which. ``basemap`` is a
    GeoTIFF or MBTiles file to draw the report's map on.
    """
    require_safe(plan, {uav.id: uav.mission for uav in plan.uavs})
    scene = Scene(plan)
    files: dict[str, str | bytes] = {**_mission_files(plan)}
    if basemap is not None:
        scene.basemap = basemap_for(scene, basemap)
        files[BASEMAP] = render_basemap(scene.basemap)
    files["margin.tif"] = render_margin(scene.signal)
    files["plan.geojson"] = render_geojson(scene)
    files["plan.kml"] = render_kml(scene)
    files["assignment.csv"] = render_assignment(plan)
    files |= render_crew_sheets(plan)
    files[REPORT] = render_report(scene)
    files[PLAN] = render_plan(plan)
    with transaction(Path(folder)) as change:
        left_over, strays = _others(change.folder, files)
        messages = replace_files(change, files, drop=left_over)
    return messages + tuple(f"{Path(folder, name)} is not part of this plan" for name in strays)


def _mission_files(plan: Plan) -> dict[str, str]:
    files = {}
    for uav in plan.uavs:
        files[uav.mission_file] = render_waypoints(uav.mission)
        files[f"{uav.name}.plan"] = render_qgc_plan(uav.mission, uav.fence, plan.scenario.speed_m_s)
        if items := mission_planner.with_land_starts(uav.mission):
            files[uav.name + mission_planner.SUFFIX] = render_waypoints(items)
    return files


def _others(folder: Path, current: Collection[str]) -> tuple[list[str], list[str]]:
    """Files that could be taken for the new plan's: an earlier plan's, and the user's own."""
    present = sorted(path.name for path in folder.iterdir() if path.name.lower() not in current)
    numbered = [name for name in present if _NUMBERED.fullmatch(name)]
    ours: Collection[str] | None = read_manifest(folder)
    if ours is None:  # With the list lost, any of them may be the earlier plan's.
        ours = present if (folder / PLAN).exists() else ()
    left_over = [
        name
        for name in present
        if name == VERDICT or (name in ours and (name in numbered or name in (TRACKS, BASEMAP)))
    ]
    return left_over, [name for name in numbered if name not in left_over]


def load_plan(folder: PlanSource) -> Plan:
    """Read back the plan that ``save_plan`` wrote, from its folder or from any file in it."""
    return folder if isinstance(folder, Plan) else read_plan(_plan_file(folder))


def folder_of(folder_or_file: str | os.PathLike[str]) -> Path:
    path = Path(folder_or_file)
    return path.parent if path.is_file() else path


@contextmanager
def plan_folder(source: PlanSource) -> Iterator[Path]:
    """The folder of a plan, given that folder, any file in it, or the plan itself.

    A plan that has no folder is written to a temporary one, which goes when the block ends.
    """
    if not isinstance(source, Plan):
        path = _plan_file(source)
        if path.name == PLAN or digest(path) == digest(path.with_name(PLAN)):
            yield path.parent
            return
        source = read_plan(path)
    with tempfile.TemporaryDirectory(prefix="mbsplan-") as scratch:
        with transaction(Path(scratch)) as change:
            replace_files(change, _mission_files(source) | {PLAN: render_plan(source)})
        yield Path(scratch)


def _plan_file(source: object) -> Path:
    remedy = "name a folder that 'mbsplan mission' wrote"
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"a plan is needed, not {type(source).__name__}; pass what make_plan returns, "
            f"or {remedy}"
        )
    path = Path(source)
    if path.is_file() and path.name != PLAN and not _is_plan_file(path):
        if not path.with_name(PLAN).exists():
            raise InputError(f"{path} is not a plan, and its folder has no {PLAN}; {remedy}")
        return path.with_name(PLAN)
    if path.is_dir():
        path /= PLAN
    if not path.exists():
        raise InputError(f"{path.absolute()} does not exist; {remedy}")
    return path


def _is_plan_file(path: Path) -> bool:
    """Whether it is a ``plan.json`` under another name, such as a copy or a backup."""
    try:
        content = path.read_bytes() if path.suffix.lower() not in _NEVER_PLANS else b""
    except OSError:
        return True  # Reading it as a plan reports why it cannot be read.
    return b'"format_version"' in content and b'"window_start_s"' in content
