"""Hexagonal lattices: the thinnest way to cover ground that is filled with points."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.placement.disk.continuous_search import ShiftSearch
from mbsplan.placement.disk.subproblem import Subproblem
from mbsplan.placement.effort import Budget
from mbsplan.placement.geometry.hull import hull_corners
from mbsplan.placement.geometry.kdtree import build_tree
from mbsplan.placement.paper.spiral import patched

_FILLED = 25
"""With fewer points than this to a disk, the gaps between them are worth more than order."""
_STRETCHES = np.arange(1, 1.2, 0.01)
"""Lattice radii to try, in radii. Beyond a fifth more, the holes are too large to close."""
_RANDOM_TRIES = 8
"""Lattices at a random angle and offset, besides those fitted to the hull. Tuned."""


def try_lattices(
    subproblem: Subproblem, work: float, rng: np.random.Generator, budget: Budget
) -> None:
    """Cover the subproblem with a lattice if that is better, stretched as far as can be repaired.

    A stretched lattice has fewer disks and leaves small holes. Points fall in only some of them,
    and shifting the disks round those closes them. Each try may take ``work``.
    """
    tree, reach = subproblem.tree, subproblem.reach
    per_disk = len(tree.xy) // len(subproblem.centers)
    if per_disk < _FILLED:
        return
    sample = build_tree(tree.xy[:: per_disk // _FILLED])
    hull = sample.xy[hull_corners(sample)]
    for stretch in _STRETCHES:
        if subproblem.closed or budget.over:
            return
        centers = _best_lattice(sample.xy, hull, stretch * reach.build_m, rng, budget)
        if len(centers) > 1.4 * len(subproblem.centers):
            return
        if len(centers) < len(subproblem.centers):
            search = ShiftSearch(tree, centers, reach, rng)
            budget.spend(30 * len(tree.xy))
            if not search.repair(work, budget):
                subproblem.keep_if_no_larger(patched(tree, search.centers, reach, rng))
                return
            subproblem.keep_if_no_larger(search.centers)


def _best_lattice(
    points: Floats, hull: Floats, radius: float, rng: np.random.Generator, budget: Budget
) -> Floats:
    """Of several lattices that cover the plane, the fewest centres that the points need."""
    origin = hull[0]
    fewest = np.empty((0, 2))
    for axes, corner, rise in _layouts(hull - origin, radius, rng):
        centers = _occupied((points - origin) @ axes.T - corner, radius, rise)
        if not len(fewest) or len(centers) < len(fewest):
            fewest = (centers + corner) @ axes + origin
        budget.spend(3e4 + 60 * len(points))
        if budget.over:
            break
    return fewest


def _layouts(
    hull: Floats, radius: float, rng: np.random.Generator
) -> Iterator[tuple[Floats, Floats, float]]:
    """Axes, a corner and the rise: half the height of a cell's upright sides.

    A rise of half the radius makes regular hexagons. Others fit a whole number of rows or of
    half columns into the smallest rectangle round the hull.
    """
    edges = np.diff(hull, axis=0, append=hull[:1])
    edges = edges[np.argsort(-np.hypot(*edges.T), kind="stable")[:32]]
    turns = np.arctan2(edges[:, 1], edges[:, 0])
    turn = min(turns, key=lambda turn: np.ptp(hull @ _axes(turn).T, axis=0).prod())
    for axes in _axes(turn), _axes(turn + math.pi / 2):
        turned = hull @ axes.T
        width, height = np.ptp(turned, axis=0) / radius
        rows, halves = max(1, int((height + 0.5) / 1.5)), max(2, int(width / math.sqrt(0.75)))
        rises = [(height - count + 1) / (count + 1) for count in (rows, rows + 1)]
        rises += [math.sqrt(max(0, 1 - (width / count) ** 2)) for count in (halves, halves + 1)]
        for rise in rises:
            if 0.1 < rise < 0.9:
                yield axes, turned.min(axis=0), rise * radius
    for _ in range(_RANDOM_TRIES):
        yield _axes(rng.uniform(0, math.pi)), rng.uniform(0, 3 * radius, 2), radius / 2


def _axes(turn: float) -> Floats:
    return np.array([[math.cos(turn), math.sin(turn)], [-math.sin(turn), math.cos(turn)]])


def _occupied(points: Floats, radius: float, rise: float) -> Floats:
    """The centres of the cells that hold a point. Odd rows are shifted by half a column."""
    radius *= 1 + 1e-6  # With the nudges below, the rectangle's edge falls in the cells inside it.
    pitch = np.array([2 * math.sqrt(radius**2 - rise**2), 2 * (radius + rise)])
    x, y = (points[:, 0] + 1e-7 * radius) / pitch[0], (points[:, 1] - rise * (1 - 1e-7)) / pitch[1]
    odd_x, odd_y, even_x, even_y = np.floor(x) + 0.5, np.floor(y) + 0.5, np.rint(x), np.rint(y)
    even = np.hypot((x - odd_x) * pitch[0], (y - even_y) * pitch[1]) <= np.hypot(
        (x - even_x) * pitch[0], (y - odd_y) * pitch[1]
    )
    cells = np.unique(np.where(even, odd_x + 1j * even_y, even_x + 1j * odd_y))
    return np.column_stack([cells.real * pitch[0], cells.imag * pitch[1] + rise])
