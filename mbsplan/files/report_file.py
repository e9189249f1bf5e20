"""``report.html``, drawn again from all that its folder holds."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path

from mbsplan.errors import InputError
from mbsplan.files.basemap_file import load_basemap
from mbsplan.files.folder import BASEMAP, FLIGHT, FLIGHT_TRACKS, PLAN
from mbsplan.files.manifest import digest
from mbsplan.files.verdict_file import read_verdict
from mbsplan.planning.checks.verdict import Verdict
from mbsplan.planning.plan import Plan
from mbsplan.report.html.page import render_report
from mbsplan.report.scene import Scene


def folder_scene(folder: Path, plan: Plan) -> Scene:
    """With the basemap that the plan was saved with. A damaged one is no reason not to fly."""
    try:
        return Scene(plan, load_basemap(folder / BASEMAP) if (folder / BASEMAP).exists() else None)
    except InputError:
        return Scene(plan)


def redrawn_report(
    folder: Path,
    plan: Plan,
    verdict: Verdict | None,
    *,
    edited: Collection[str] = (),
    flight: Verdict | None = None,
) -> str:
    """Without ``flight``, it shows the real flight that the folder holds, if any."""
    flight = flight or _saved_flight(folder)
    return render_report(folder_scene(folder, plan), verdict, edited=edited, flight=flight)


def _saved_flight(folder: Path) -> Verdict | None:
    """None as well if the record is damaged or of another plan. It stays on disk either way."""
    if not (folder / FLIGHT).exists():
        return None
    try:
        flight, digests = read_verdict(folder / FLIGHT, folder / FLIGHT_TRACKS)
    except InputError:
        return None
    return flight if digests.get(PLAN) == digest(folder / PLAN) else None
