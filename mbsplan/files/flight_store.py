"""Keep what ``fly`` saw in the plan folder, beside the rehearsal's verdict."""

from __future__ import annotations

import os
from dataclasses import replace

from mbsplan.errors import InputError, MbsplanError
from mbsplan.files.folder import FLIGHT, FLIGHT_TRACKS, PLAN, REPORT, folder_of, load_plan
from mbsplan.files.manifest import digest, replace_files
from mbsplan.files.mission_files import read_mission_files
from mbsplan.files.plan_file import render_plan
from mbsplan.files.report_file import redrawn_report
from mbsplan.files.transaction import transaction
from mbsplan.files.verdict_file import render_tracks, render_verdict
from mbsplan.files.verdict_store import load_verdict
from mbsplan.planning.checks.verdict import Verdict
from mbsplan.planning.mission.items import Fence
from mbsplan.planning.plan import Plan


def save_flight(folder: str | os.PathLike[str], plan: Plan, flight: Verdict) -> tuple[str, ...]:
    """Write a real flight and its tracks and redraw the report, in the manner of ``save_plan``."""
    with transaction(folder_of(folder)) as change:
        root = change.folder
        if _without_fences(load_plan(root)) != _without_fences(plan):
            raise MbsplanError(
                f"{root} now holds another plan than the one flown, so its report was left as it "
                "is; the .tlog has the flight"
            )
        try:
            edited = read_mission_files(root, load_plan(root)).edited
            verdict = load_verdict(root)
        except InputError:  # A damaged rehearsal must not cost the record of a real flight.
            verdict, edited = None, []
        files = {
            REPORT: redrawn_report(root, plan, verdict, edited=edited, flight=flight),
            FLIGHT_TRACKS: render_tracks(flight.tracks),
            FLIGHT: render_verdict(flight, {PLAN: digest(root / PLAN)}),
        }
        return replace_files(change, files)


def _without_fences(plan: Plan) -> str:
    """A fence that was edited in a ``.plan`` file is flown in place of the planned one."""
    uavs = tuple(replace(uav, fence=Fence(())) for uav in plan.uavs)
    return render_plan(replace(plan, uavs=uavs))
