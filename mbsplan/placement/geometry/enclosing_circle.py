"""The 1-center problem: the smallest circle that encloses a set of points."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from mbsplan.arrays import Floats, Ints
from mbsplan.jit import kernel
from mbsplan.placement.geometry.kdtree import writable

CORE_SIZE = 48
"""Room for the points that decide one circle. Fewer than ten are usual."""


def enclosing_circle(points: ArrayLike) -> tuple[Floats, float]:
    """The centre and radius of the smallest circle round one or more points."""
    xy = writable(points)
    centers, radii = enclosing_circles(xy, np.zeros(len(xy), np.int64), 1)
    return centers[0], float(radii[0])


def enclosing_circles(points: ArrayLike, groups: Ints, count: int) -> tuple[Floats, Floats]:
    """Centres and radii for the groups 0 to ``count`` - 1. An empty group gets NaN."""
    order = np.argsort(groups, kind="stable").astype(np.int64, copy=False)
    starts = np.searchsorted(groups[order], np.arange(count + 1)).astype(np.int64, copy=False)
    circles = np.full((count, 3), np.nan)
    _circles(writable(points), order, starts, np.empty((CORE_SIZE, 2)), circles)
    return circles[:, :2].copy(), circles[:, 2].copy()


@kernel
def _circles(xy: Floats, order: Ints, starts: Ints, core: Floats, circles: Floats) -> None:
    for group in range(len(circles)):
        members = order[starts[group] : starts[group + 1]]
        if len(members):
            x, y, radius = one_center(xy, members, len(members), core)
            circles[group, 0], circles[group, 1], circles[group, 2] = x, y, radius


@kernel
def one_center(xy: Floats, members: Ints, count: int, core: Floats) -> tuple[float, float, float]:
    """x, y and radius of the smallest circle round the first ``count`` of ``members``.

    The farthest point joins a small core until the core's circle holds them all. The radius is
    measured, never inferred, so rounding cannot leave a point outside. ``core`` is scratch space.
    """
    x0, y0 = xy[members[0], 0], xy[members[0], 1]
    core[0, 0], core[0, 1] = 0.0, 0.0
    x, y, square, size = 0.0, 0.0, 0.0, 1
    while True:
        worst, worst_square = 0, 0.0
        for i in range(count):
            dx, dy = xy[members[i], 0] - x0 - x, xy[members[i], 1] - y0 - y
            if dx * dx + dy * dy > worst_square:
                worst, worst_square = members[i], dx * dx + dy * dy
        if worst_square <= square * (1 + 1e-14) or size == len(core):
            return x0 + x, y0 + y, math.sqrt(worst_square)
        core[size, 0], core[size, 1] = xy[worst, 0] - x0, xy[worst, 1] - y0
        x, y, square = _circle_through(core, size)
        size += 1


@kernel
def _circle_through(core: Floats, last: int) -> tuple[float, float, float]:
    """Centre and squared radius of the core's smallest circle, which passes through ``last``."""
    px, py = core[last, 0], core[last, 1]
    best_x, best_y, best = px, py, np.inf
    for a in range(last):
        ax, ay = core[a, 0] - px, core[a, 1] - py
        for b in range(a + 1):
            bx, by = core[b, 0] - px, core[b, 1] - py
            cross = 2 * (ax * by - ay * bx)
            if a == b or cross == 0:
                x, y = px + ax / 2, py + ay / 2
            else:
                aa, bb = ax * ax + ay * ay, bx * bx + by * by
                x, y = px + (by * aa - ay * bb) / cross, py + (ax * bb - bx * aa) / cross
            square = 0.0
            for c in range(last + 1):
                dx, dy = core[c, 0] - x, core[c, 1] - y
                square = max(square, dx * dx + dy * dy)
            if square < best:
                best_x, best_y, best = x, y, square
    return best_x, best_y, best
