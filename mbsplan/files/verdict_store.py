"""Keep a verdict in the plan folder, tied to the files that were flown."""

from __future__ import annotations

import os
from pathlib import Path

from mbsplan.errors import MbsplanError
from mbsplan.files.folder import PLAN, REPORT, TRACKS, VERDICT, folder_of, load_plan
from mbsplan.files.manifest import digest, replace_files
from mbsplan.files.mission_files import file_names, read_mission_files
from mbsplan.files.plan_file import render_plan
from mbsplan.files.report_file import redrawn_report
from mbsplan.files.transaction import transaction
from mbsplan.files.verdict_file import read_verdict, render_tracks, render_verdict
from mbsplan.planning.checks.verdict import Verdict
from mbsplan.planning.plan import Plan


def save_verdict(folder: str | os.PathLike[str], plan: Plan, verdict: Verdict) -> tuple[str, ...]:
    """Write a verdict and its tracks and redraw the report, in the manner of ``save_plan``."""
    with transaction(folder_of(folder)) as change:
        if render_plan(load_plan(change.folder)) != render_plan(plan):
            raise MbsplanError(
                f"{change.folder} now holds another plan than the one flown; verify it again"
            )
        edited = read_mission_files(change.folder, plan).edited
        files = {
            REPORT: redrawn_report(change.folder, plan, verdict, edited=edited),
            TRACKS: render_tracks(verdict.tracks),
            VERDICT: render_verdict(verdict, _flown_digests(change.folder, plan)),
        }
        return replace_files(change, files)


def load_verdict(folder: str | os.PathLike[str]) -> Verdict | None:
    """The saved verdict; None if there is none, or if the plan or a mission has changed since."""
    root = folder_of(folder)
    if not (root / VERDICT).exists():
        return None
    verdict, digests = read_verdict(root / VERDICT, root / TRACKS)
    plan = load_plan(root)
    present = _flown_digests(root, plan)
    if any(present.get(name) != sha for name, sha in digests.items()) or PLAN not in digests:
        return None
    # A verdict in format 1 does not cover the .plan files, so it holds while they are as planned.
    if (uncovered := present.keys() - digests.keys()) and uncovered & _edited(root, plan):
        return None
    return verdict


def _edited(folder: Path, plan: Plan) -> set[str]:
    return set(read_mission_files(folder, plan).edited)


def _flown_digests(folder: Path, plan: Plan) -> dict[str, str | None]:
    names = (PLAN, *(name for uav in plan.uavs for name in file_names(uav)))
    return {name: digest(folder / name) for name in names}
