"""The plan as a figure for a paper."""

from __future__ import annotations

import io
from typing import Any

import numpy as np
import shapely

from mbsplan.errors import InputError, import_extra
from mbsplan.planning.plan import Coverage, Plan
from mbsplan.planning.scenario import Scenario
from mbsplan.report import formatting
from mbsplan.report.scene import CoverageScene, Scene
from mbsplan.report.styles import COLOURS, STYLES

_UNDATED: dict[str, dict[str, None]] = {
    ".png": {},
    ".svg": {"Date": None},
    ".pdf": {"CreationDate": None},
}
"""For each format, the metadata to leave out so that the same plan gives the same bytes."""

SUFFIXES = tuple(_UNDATED)

_SETTINGS = {"font.size": 8, "svg.hashsalt": "mbsplan", "pdf.fonttype": 42, "hatch.linewidth": 0.5}
_WIDTH_IN = 5.5
"""About a journal's text width."""
_MOST_VECTOR_MARKS = 5000
"""More terminals are drawn as a bitmap, which keeps an SVG or a PDF quick to open."""
_MOST_NUMBERED, _MOST_LARGE_MARKS = 80, 25
"""Chosen by eye: with more stations than these, their numbers or their marks overlap."""
_INK, _ALARM = COLOURS["ink"], COLOURS["alarm"]


def render_figure(plan: Plan | tuple[Scenario, Coverage], suffix: str) -> bytes:
    """The content of a ``.png``, ``.svg`` or ``.pdf`` file, of a plan or of stations alone."""
    if (suffix := suffix.lower()) not in SUFFIXES:
        raise InputError(f"a figure cannot be {suffix!r}; end its name in {', '.join(SUFFIXES)}")
    import_extra("matplotlib", "plot", "a figure")
    from matplotlib import style
    from matplotlib.figure import Figure

    scene = Scene(plan) if isinstance(plan, Plan) else CoverageScene(*plan)
    west, south, east, north = scene.surroundings_m(0.03)
    height_in = _WIDTH_IN * float(np.clip((north - south) / (east - west), 0.3, 1.3))
    with style.context(["default", _SETTINGS]):
        figure = Figure((_WIDTH_IN, height_in))
        axes = figure.add_subplot(xlim=(west, east), ylim=(south, north), aspect="equal")
        for draw in (_zones, _cells, _terminals, _lines, _stations):
            draw(axes, scene)
        unit, metres = ("km", 1000) if max(east - west, north - south) > 2000 else ("m", 1)
        for axis, name in ((axes.xaxis, "East"), (axes.yaxis, "North")):
            axis.set_major_formatter(lambda x, _: f"{x / metres:g}".replace("-", "−"))
            axis.set_label_text(f"{name} ({unit})")
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
        content = io.BytesIO()
        figure.savefig(
            content, format=suffix[1:], dpi=300, bbox_inches="tight", metadata=_UNDATED[suffix]
        )
    return content.getvalue()


def _zones(axes: Any, scene: CoverageScene) -> None:
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    for index, (_, zone) in enumerate(scene.zones):
        rings = shapely.get_rings(shapely.orient_polygons(zone))
        outline = Path.make_compound_path(*(Path(ring.coords, closed=True) for ring in rings))
        label = None if index else "No-fly zone"
        axes.add_patch(PathPatch(outline, fill=False, hatch="////", ec=_ALARM, lw=0.7, label=label))


def _cells(axes: Any, scene: CoverageScene) -> None:
    from matplotlib.patches import Circle

    radius_m = scene.radius_m
    for station, at, style in zip(scene.stations, scene.stations_m, scene.styles, strict=True):
        if station.role == "cell":
            colour = STYLES[style].colour
            axes.add_patch(Circle(at, radius_m, fc=(colour, 0.08), ec=(colour, 0.7), lw=0.6))
    label = f"Cell, r = {formatting.length(radius_m)}"
    blue = STYLES[0].colour
    axes.plot([], [], "o", ms=10, mfc=(blue, 0.15), mec=blue, mew=0.6, label=label)


def _terminals(axes: Any, scene: CoverageScene) -> None:
    assignment = scene.coverage.assignment
    size = float(np.clip(60 / np.sqrt(len(assignment)), 0.6, 4.5))
    look = {"ls": "", "rasterized": len(assignment) > _MOST_VECTOR_MARKS}
    styles = np.append(scene.styles, -1)[assignment]
    for index, style in enumerate(STYLES):
        # Matplotlib scales every outline to one width, which would shrink the pointed ones.
        own_size = size * float(np.abs(style.corners).max())
        shape, points_m = [*style.corners, style.corners[0]], scene.terminals_m[styles == index]
        axes.plot(*points_m.T, marker=shape, ms=own_size, mew=0, color=style.colour, **look)
    axes.plot([], [], "o", ms=3, color=COLOURS["muted"], label="Terminal")
    if len(left_out := scene.terminals_m[assignment < 0]):
        crosses = {"marker": "x", "ms": max(size + 1, 2), "color": _ALARM, "zorder": 4}
        axes.plot(*left_out.T, label="Not covered", **crosses, **look)


def _lines(axes: Any, scene: CoverageScene) -> None:
    def draw(lines: list[Any], label: str, **look: object) -> None:
        if lines:
            gap = np.full((1, 2), np.nan)
            axes.plot(*np.vstack([p for line in lines for p in (line, gap)]).T, label=label, **look)

    draw(scene.paths_m, "Corridor", color=COLOURS["route"], lw=0.4, alpha=0.6)
    ends = zip(scene.stations_m, scene.uplinks_m, strict=True)
    draw([[at, end] for at, end in ends if end is not None], "Backhaul", color=_INK, lw=1, ls="--")
    if scene.scenario.method == "spiral" and len(scene.spiral_m) > 1:
        draw([scene.spiral_m], "Spiral order", color=COLOURS["spiral"], lw=1.1, ls=":")


def _stations(axes: Any, scene: CoverageScene) -> None:
    stations = scene.stations
    numbered = len(stations) <= _MOST_NUMBERED
    size = 3 if not numbered else 11 if len(stations) <= _MOST_LARGE_MARKS else 9
    look = {"ls": "", "ms": size, "mfc": "white", "mec": _INK, "mew": 0.7, "zorder": 5}
    noun = "station" if scene.scenario.relief else "UAV"
    labels = {"cell": noun[0].upper() + noun[1:], "relay": f"Relay {noun}"}
    for role, marker in ("cell", "o"), ("relay", "D"):
        if len(points_m := scene.stations_m[[station.role == role for station in stations]]):
            axes.plot(*points_m.T, marker=marker, label=labels[role], **look)
    if len(scene.sites_m):
        axes.plot(*scene.sites_m.T, "s", ms=5, color=_INK, zorder=4, label="Launch site")
    if numbered:
        centred = {"ha": "center", "va": "center_baseline", "size": 0.58 * size, "zorder": 6}
        for station, at in zip(stations, scene.stations_m, strict=True):
            axes.text(*at, station.uav_id, **centred)
