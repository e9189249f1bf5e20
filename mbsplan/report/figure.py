"""The plan as a figure for a paper."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from mbsplan.arrays import Bools, Floats
from mbsplan.planning.plan import Coverage, Plan
from mbsplan.planning.scenario import Scenario
from mbsplan.report import formatting
from mbsplan.report.figure_file import figure_file
from mbsplan.report.scene import CoverageScene, Scene
from mbsplan.report.styles import COLOURS, STYLES

_WIDTH_IN = 5.5
"""About a journal's text width."""
_MOST_VECTOR_MARKS = 5000
"""More terminals are drawn as a bitmap, which keeps an SVG or a PDF quick to open."""
_MOST_SIZED_MARKS = 50_000
"""More are specks of one size, which matplotlib draws many times faster."""
_GROUND_SAMPLES = 200
_CONTOUR, _PALE_ALARM = "#b3a78a", "#f2c3cb"
_MOST_NUMBERED, _MOST_LARGE_MARKS = 80, 25
"""Chosen by eye: with more stations than these, their numbers or their marks overlap."""
_INK, _ALARM = COLOURS["ink"], COLOURS["alarm"]


def render_figure(plan: Plan | tuple[Scenario, Coverage], suffix: str) -> bytes:
    """The content of a ``.png``, ``.svg`` or ``.pdf`` file, of a plan or of stations alone."""
    scene = Scene(plan) if isinstance(plan, Plan) else CoverageScene(*plan)
    west, south, east, north = scene.surroundings_m(0.03)

    def draw(figure: Any) -> None:
        axes = figure.add_subplot(xlim=(west, east), ylim=(south, north), aspect="equal")
        for layer in (_ground, _outlines, _cells, _terminals, _lines, _stations):
            layer(axes, scene)
        is_plain = scene.scenario.terminals.origin is not None
        is_wide = max(east - west, north - south) > 2000 and not is_plain
        unit, metres = ("km", 1000) if is_wide else ("m", 1)
        names = ("x", "y") if is_plain else ("East", "North")
        for axis, name in zip((axes.xaxis, axes.yaxis), names, strict=True):
            axis.set_major_formatter(lambda x, _: f"{x / metres:.10g}".replace("-", "−"))
            axis.set_label_text(f"{name} ({unit})")
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)

    height_in = _WIDTH_IN * float(np.clip((north - south) / (east - west), 0.3, 1.3))
    return figure_file(draw, (_WIDTH_IN, height_in), suffix)


def _ground(axes: Any, scene: CoverageScene) -> None:
    if (terrain := scene.scenario.terrain) is None:
        return
    west, south, east, north = scene.surroundings_m(0.03)
    x, y = (np.linspace(*ends, _GROUND_SAMPLES) for ends in ((west, east), (south, north)))
    places = scene.frame.to_wgs84(np.dstack(np.meshgrid(x, y)))
    heights_m = terrain.height_amsl_m(*places).reshape(len(y), len(x))
    if np.isfinite(heights_m).any() and np.nanmax(heights_m) > np.nanmin(heights_m):
        lines = axes.contour(x, y, heights_m, 8, colors=_CONTOUR, linewidths=0.3, linestyles="-")
        lines.set_zorder(0)
        step = formatting.number(lines.levels[1] - lines.levels[0])
        axes.plot([], [], color=_CONTOUR, lw=0.5, label=f"Contours, every {step} m")


def _outlines(axes: Any, scene: CoverageScene) -> None:
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    def draw(shapes: Sequence[tuple[object, Any]], label: str, **look: Any) -> None:
        for index, (_, shape) in enumerate(shapes):
            rings = shapely.get_rings(shapely.orient_polygons(shape))
            path = Path.make_compound_path(*(Path(ring.coords, closed=True) for ring in rings))
            axes.add_patch(PathPatch(path, fill=False, label=None if index else label, **look))

    draw(scene.zones, "No-fly zone", hatch="////", ec=_ALARM, lw=0.7)
    draw(scene.boundaries, "Inclusion fence", ec=_ALARM, lw=1)
    draw(scene.areas, "Area to cover", ec=_INK, lw=1.1, zorder=3)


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
    """A mark's area goes with its weight. An area's own grid is drawn only where it is left out."""
    assignment, weights = scene.coverage.assignment, scene.counted_weights
    is_left_out = (assignment < 0) & scene.is_drawn
    is_served = (assignment >= 0) & ~scene.scenario.terminals.in_area
    count = max(1, int(is_left_out.sum() + is_served.sum()))
    size = float(np.clip(60 / np.sqrt(count), 0.6, 4.5))
    areas = size**2 * np.clip(weights / weights.mean(), 0.25, 9)

    def draw(chosen: Bools, growth: float, **look: Any) -> None:
        if count > _MOST_SIZED_MARKS:
            marks = {"ls": "", "ms": size * growth, "mew": look.pop("lw"), "rasterized": True}
            axes.plot(*scene.terminals_m[chosen].T, **marks, **look)
        else:
            marks = {"s": areas[chosen] * growth**2, "rasterized": count > _MOST_VECTOR_MARKS}
            axes.scatter(*scene.terminals_m[chosen].T, **marks, **look)

    styles = np.append(scene.styles, -1)[assignment]
    for index, style in enumerate(STYLES):
        # Matplotlib scales every outline to one width, which would shrink the pointed ones.
        growth, shape = float(np.abs(style.corners).max()), [*style.corners, style.corners[0]]
        draw(
            is_served & (styles == index), growth, marker=shape, lw=0, color=style.colour, zorder=2
        )
    if is_served.any():
        label = (
            "Terminal, by weight" if np.ptp(weights) and count <= _MOST_SIZED_MARKS else "Terminal"
        )
        axes.plot([], [], "o", ms=3, color=COLOURS["muted"], label=label)
    if is_left_out.sum() > _MOST_VECTOR_MARKS:  # So many crosses would hide the plan.
        _wash(axes, scene.terminals_m[is_left_out], weights[is_left_out])
        axes.plot([], [], "s", ms=5, color=_PALE_ALARM, label="Not covered")
    elif is_left_out.any():
        draw(is_left_out, 1.2, marker="x", lw=0.2 * size + 0.1, color=_ALARM, zorder=4)
        axes.plot([], [], "x", ms=4, color=_ALARM, label="Not covered")


def _wash(axes: Any, points_m: Floats, weights: Floats) -> None:
    """Redder where there is more weight."""
    from matplotlib.colors import LinearSegmentedColormap

    bins = min(_GROUND_SAMPLES, int(np.sqrt(len(points_m)) / 3))
    sums, x, y = np.histogram2d(points_m[:, 0], points_m[:, 1], bins, weights=weights + 1e-9)
    look = {
        "cmap": LinearSegmentedColormap.from_list("", [(_ALARM, 0.07), (_ALARM, 0.5)]),
        "vmax": np.percentile(sums[sums > 0], 98),
    }
    axes.pcolormesh(x, y, np.ma.masked_equal(sums.T, 0), zorder=0, rasterized=True, **look)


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
    if scene.shows_sites and len(scene.sites_m):
        axes.plot(*scene.sites_m.T, "s", ms=5, color=_INK, zorder=4, label="Launch site")
    if numbered:
        centred = {"ha": "center", "va": "center_baseline", "size": 0.58 * size, "zorder": 6}
        for station, at in zip(stations, scene.stations_m, strict=True):
            axes.text(*at, station.uav_id, **centred)
