"""The colours and marks that tell cells apart, in the report, the KML and the figure."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mbsplan.arrays import Floats

COLOURS = {
    "ground": "#f8f7f3",
    "ink": "#1b2430",
    "muted": "#66707d",
    "route": "#39465a",
    "spiral": "#6a3fa0",
    "alarm": "#c8102e",
    "shadow": "#6b5b8c",
}
"""Red is kept for what is wrong or forbidden."""

SIGNAL_BANDS = ((0, "#fbeb8f"), (3, "#cfe788"), (6, "#93d493"), (12, "#55bdaa"), (20, "#3896c2"))
"""The least link margin of each band in dB, and its colour, which darkens as the margin grows."""


@dataclass(frozen=True)
class Style:
    """Each colour has a shape of its own, so that neither has to be seen alone."""

    colour: str
    corners: tuple[tuple[float, float], ...]
    """The mark's outline, with y up and about the area of a unit circle."""


def _outline(count: int, first_deg: float, *radii: float) -> tuple[tuple[float, float], ...]:
    angles = (math.radians(first_deg + 360 * k / count) for k in range(count))
    reaches = radii * count
    return tuple(
        (round(reach * math.cos(angle), 3) + 0.0, round(reach * math.sin(angle), 3) + 0.0)
        for angle, reach in zip(angles, reaches, strict=False)
    )


STYLES = (
    Style("#1f6fb5", _outline(14, 0, 1.0)),
    Style("#d4740a", _outline(3, 90, 1.4)),
    Style("#12866b", _outline(4, 45, 1.25)),
    Style("#9350b5", _outline(4, 0, 1.3)),
    Style("#85701c", _outline(3, 270, 1.4)),
    Style("#149bbd", _outline(10, 90, 1.5, 0.7)),
    Style("#c95c9a", _outline(8, 90, 1.6, 0.65)),
)


def choose_styles(stations_m: Floats) -> tuple[int, ...]:
    """For each station in turn, the index of the style whose nearest user is farthest away."""
    nearest_m = np.full((len(STYLES), len(stations_m)), np.inf)
    chosen = []
    for index, station in enumerate(stations_m):
        style = int(nearest_m[:, index].argmax())
        nearest_m[style] = np.minimum(nearest_m[style], np.hypot(*(stations_m - station).T))
        chosen.append(style)
    return tuple(chosen)
