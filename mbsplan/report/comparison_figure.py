"""A comparison as a figure for a paper: bars for the methods, or a curve each over a sweep."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from mbsplan.planning.comparison import MethodRun, Sweep, best_altitude_m
from mbsplan.planning.scenario import Scenario
from mbsplan.report.figure_file import figure_file
from mbsplan.report.styles import COLOURS, STYLES

_WIDTH_IN, _PANEL_HEIGHT_IN = 5.5, 2.6


def render_comparison(
    scenario: Scenario, runs: Sequence[MethodRun], sweep: Sweep | None, suffix: str
) -> bytes:
    """The UAVs needed; below them the share served, unless every run serves everyone."""
    total_weight = float(scenario.terminals.weights.sum())
    shares = [
        math.nan if run.served_weight is None else 100 * run.served_weight / (total_weight or 1)
        for run in runs
    ]
    panels = {"UAVs": [math.nan if run.uavs is None else run.uavs for run in runs]}
    if total_weight and any(share < 100 - 1e-9 for share in shares):
        panels["Served (%)"] = shares

    def draw(figure: Any) -> None:
        column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
        for axes, (label, heights) in zip(column, panels.items(), strict=True):
            (_curves if sweep else _bars)(axes, runs, heights)
            axes.set_ylabel(label)
            axes.yaxis.get_major_locator().set_params(integer=True)
            axes.spines[["top", "right"]].set_visible(False)
        _bound(column[0], runs, sweep)
        peak_m = best_altitude_m(runs, sweep)
        if sweep and peak_m and min(sweep.values) <= peak_m <= max(sweep.values):
            column[0].axvline(peak_m, color=COLOURS["muted"], lw=0.8, ls=":", label="widest cell")
        for axes in column:
            axes.set_ylim(bottom=0)
        column[0].legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
        if sweep:
            unit = f" ({sweep.unit})" if sweep.unit else ""
            column[-1].set_xlabel(sweep.key.replace("-", " ").capitalize() + unit)
            whole = all(isinstance(value, int) for value in sweep.values)
            column[-1].xaxis.get_major_locator().set_params(integer=whole)

    return figure_file(draw, (_WIDTH_IN, _PANEL_HEIGHT_IN * len(panels)), suffix)


def _bars(axes: Any, runs: Sequence[MethodRun], heights: Sequence[float]) -> None:
    bars = axes.bar([run.method for run in runs], heights, 0.6, color=STYLES[0].colour)
    axes.bar_label(bars, fmt=lambda height: f"{round(height, 1):g}", padding=2)


def _curves(axes: Any, runs: Sequence[MethodRun], heights: Sequence[float]) -> None:
    for index, method in enumerate(dict.fromkeys(run.method for run in runs)):
        style = STYLES[index % len(STYLES)]
        points = [
            (run.value, y) for run, y in zip(runs, heights, strict=True) if run.method == method
        ]
        marker = [*style.corners, style.corners[0]]
        x, y = zip(*sorted(points), strict=True)
        axes.plot(x, y, marker=marker, ms=5, mew=0, lw=1, color=style.colour, label=method)


def _bound(axes: Any, runs: Sequence[MethodRun], sweep: Sweep | None) -> None:
    """The best of the methods' bounds holds for all of them."""
    bounds: dict[float, int] = {}
    for run in runs:
        if run.lower_bound is not None:
            value = run.value or 0
            bounds[value] = max(bounds.get(value, 0), run.lower_bound)
    look = {"color": COLOURS["ink"], "lw": 0.8, "ls": "--", "label": "lower bound to serve all"}
    if sweep:
        axes.plot(*zip(*sorted(bounds.items()), strict=True), **look)
    else:
        axes.axhline(bounds[0], **look)
