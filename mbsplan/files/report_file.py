"""``report.html``, drawn again from all that its folder holds."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path

from mbsplan.planning.checks.verdict import Verdict
from mbsplan.planning.plan import Plan
from mbsplan.report.html.page import render_report
from mbsplan.report.scene import Scene


def folder_scene(folder: Path, plan: Plan) -> Scene:
    return Scene(plan)


def redrawn_report(
    folder: Path, plan: Plan, verdict: Verdict | None, *, edited: Collection[str] = ()
) -> str:
    return render_report(folder_scene(folder, plan), verdict, edited=edited)
