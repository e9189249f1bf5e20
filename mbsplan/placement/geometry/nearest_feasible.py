"""The nearest point that lies inside some circles, outside others, and in no zone.

Every move of a station is this one question. The answer is the target itself, its foot on one
boundary, or a crossing of two. Circles are taken up only once an answer breaks them.
"""

from __future__ import annotations

import math

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.jit import kernel

NO_EDGES: Floats = np.zeros((0, 4))

_MOST_ACTIVE = 40
"""Circles taken up before giving up, as the time grows with the cube of their number."""
_ROUNDING = 1e-11
"""In radii: how far rounding may put a point on the wrong side of a circle."""


def nearest_feasible(target_m: Floats, circles: Floats, edges: Floats = NO_EDGES) -> Floats | None:
    """None if there is no such point, or if more than forty circles have a say in it.

    A row of ``circles`` is x, y, radius, with a negative radius for one to stay out of.
    A row of ``edges`` is x0, y0, x1, y1; together they close round the zones.
    """
    best = np.empty(3)
    active = np.empty((_MOST_ACTIVE, 3))
    found = _search(float(target_m[0]), float(target_m[1]), circles, edges, active, best)
    return target_m + best[:2] if found else None


def circles_round(centers_m: Floats, radius_m: float | Floats) -> Floats:
    """Rows for ``nearest_feasible``."""
    circles = np.empty((len(centers_m), 3))
    circles[:, :2], circles[:, 2] = centers_m, radius_m
    return circles


@kernel
def _search(
    tx: float, ty: float, circles: Floats, edges: Floats, active: Floats, best: Floats
) -> bool:
    """``active`` and ``best`` (x, y, squared distance) are relative to the target."""
    best[0] = best[1] = 0.0
    count, zoned = 0, False
    while True:
        worst, worst_by = -1, _ROUNDING
        for k in range(len(circles)):
            by = _breach(best[0], best[1], circles[k, 0] - tx, circles[k, 1] - ty, circles[k, 2])
            if by > worst_by:
                worst, worst_by = k, by
        if worst >= 0:
            if count == len(active):
                return False
            active[count, 0], active[count, 1] = circles[worst, 0] - tx, circles[worst, 1] - ty
            active[count, 2] = circles[worst, 2]
            count += 1
        elif zoned or not _in_zone(tx + best[0], ty + best[1], edges):
            return True
        else:
            zoned = True
        best[2] = math.inf
        if zoned:
            _try_edges(tx, ty, active[:count], edges, best)
        _try_circles(tx, ty, active[:count], edges[: len(edges) * zoned], best)
        if best[2] == math.inf:
            return False


@kernel
def _breach(x: float, y: float, cx: float, cy: float, radius: float) -> float:
    """How far a point is on the wrong side of a circle, in radii."""
    return (math.sqrt((x - cx) * (x - cx) + (y - cy) * (y - cy)) - abs(radius)) / radius


@kernel
def _in_zone(x: float, y: float, edges: Floats) -> bool:
    inside = False
    for k in range(len(edges)):
        x0, y0, x1, y1 = edges[k, 0], edges[k, 1], edges[k, 2], edges[k, 3]
        if (y0 > y) != (y1 > y) and x < x0 + (y - y0) * (x1 - x0) / (y1 - y0):
            inside = not inside
    return inside


@kernel
def _keep_if_nearer(
    x: float, y: float, tx: float, ty: float, active: Floats, edges: Floats, best: Floats
) -> None:
    if x * x + y * y >= best[2]:
        return
    for k in range(len(active)):
        if _breach(x, y, active[k, 0], active[k, 1], active[k, 2]) > _ROUNDING:
            return
    if not _in_zone(tx + x, ty + y, edges):
        best[0], best[1], best[2] = x, y, x * x + y * y


@kernel
def _try_circles(tx: float, ty: float, active: Floats, edges: Floats, best: Floats) -> None:
    for i in range(len(active)):
        x, y, r = active[i, 0], active[i, 1], abs(active[i, 2])
        d = math.sqrt(x * x + y * y)
        ux, uy = (x / d, y / d) if d > 0 else (1.0, 0.0)
        for side in (-r, r):
            _keep_if_nearer(x + side * ux, y + side * uy, tx, ty, active, edges, best)
        for j in range(i):
            dx, dy, other = active[j, 0] - x, active[j, 1] - y, active[j, 2]
            d = math.sqrt(dx * dx + dy * dy)
            if d == 0:
                continue
            along = (d * d + r * r - other * other) / (2 * d)
            across = math.sqrt(r * r - along * along) if abs(along) < r else 0.0
            for side in (-across, across):
                px, py = x + (along * dx - side * dy) / d, y + (along * dy + side * dx) / d
                _keep_if_nearer(px, py, tx, ty, active, edges, best)


@kernel
def _try_edges(tx: float, ty: float, active: Floats, edges: Floats, best: Floats) -> None:
    none = edges[:0]
    for k in range(len(edges)):
        x, y = edges[k, 0] - tx, edges[k, 1] - ty
        dx, dy = edges[k, 2] - edges[k, 0], edges[k, 3] - edges[k, 1]
        length2 = dx * dx + dy * dy
        t = -(x * dx + y * dy) / length2
        t = 0.0 if t < 0 else 1.0 if t > 1 else t
        if (x + t * dx) * (x + t * dx) + (y + t * dy) * (y + t * dy) >= best[2]:
            continue
        _keep_if_nearer(x, y, tx, ty, active, none, best)
        _keep_if_nearer(x + t * dx, y + t * dy, tx, ty, active, none, best)
        for i in range(len(active)):
            cx, cy, r = active[i, 0] - x, active[i, 1] - y, active[i, 2]
            foot, off = (cx * dx + cy * dy) / length2, cx * dy - cy * dx
            half2 = (r * r - off * off / length2) / length2
            if half2 >= 0:
                for t in (foot - math.sqrt(half2), foot + math.sqrt(half2)):
                    if 0 <= t <= 1:
                        _keep_if_nearer(x + t * dx, y + t * dy, tx, ty, active, none, best)
