"""The paper's 80-terminal figure: 10 km², r = 500 m, and the path of the spiral."""

import math
from itertools import pairwise

from matplotlib.figure import Figure
from matplotlib.patches import Circle
from support import uniform

import mbsplan

RADIUS_KM, SIDE_KM = 0.5, math.sqrt(10)


def draw(path):
    points = uniform(80, SIDE_KM, 0)
    spiral, strip, exact = (
        mbsplan.place(points, RADIUS_KM, m) for m in ("spiral", "strip", "exact")
    )
    figure = Figure(figsize=(10, 5.6), layout="compressed")
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    panels = (
        (left, spiral.spiral_m, "#1b7837", "s", "Spiral"),
        (right, exact.centers_m, "#762a83", "X", "Proven minimum"),
    )
    for axes, centers, colour, marker, name in panels:
        for center in centers:
            axes.add_patch(
                Circle(
                    center,
                    RADIUS_KM,
                    facecolor=f"{colour}12",
                    edgecolor=colour,
                    linestyle="--",
                    linewidth=0.8,
                )
            )
        axes.plot(
            *points.T,
            "^",
            color="#2166ac",
            markersize=4,
            label="terminal" if axes is left else None,
        )
        axes.plot(*centers.T, marker, color=colour, markersize=7, label=name.lower())
        axes.set(title=f"{name}: {len(centers)} UAVs", xlabel="east, km", aspect="equal")
    left.set_ylabel("north, km")
    left.plot(*strip.centers_m.T, "+", color="#444", label=f"strip ({len(strip.centers_m)} UAVs)")
    arrow = {"arrowstyle": "-|>", "color": "#d6301f", "linestyle": "-.", "shrinkA": 5, "shrinkB": 5}
    for start, end in pairwise(spiral.spiral_m):
        left.annotate("", end, start, arrowprops=arrow)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=100, bbox_inches="tight", metadata={"Software": None})
