"""The heuristics that Lyu, Zeng, Zhang and Lim (2017) compare the spiral with.

A cover is given as each point's disk, by tree index, numbered from 0 with no gaps.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.jit import kernel
from mbsplan.placement.effort import Budget
from mbsplan.placement.geometry.cover_test import nearest, recenter
from mbsplan.placement.geometry.enclosing_circle import CORE_SIZE, one_center
from mbsplan.placement.geometry.kdtree import Tree, build_tree, remove, within

TRIALS = 100
"""As in the paper."""
_STRIP_WIDTH = math.sqrt(3)
"""In radii."""
_LLOYD_STEPS = 100
"""A cap that K-means seldom meets before it converges."""
_SCATTER_ROUNDS = 20
"""Rounds of random positions, after which only slivers of free ground are left."""


def strip_cover(tree: Tree, radius: float) -> Ints:
    """Strip cover with disks, after Srinivas, Zussman and Modiano (2009).

    Each strip is covered on its own from west to east: a disk takes the next point for as long as
    the 1-center fits.
    """
    xy = tree.xy
    strips = np.floor((xy[:, 1] - xy[:, 1].min()) / (_STRIP_WIDTH * radius))
    order, assignment = np.lexsort((xy[:, 0], strips)).astype(np.int64), np.empty_like(tree.rows)
    _fill_strips(xy, strips, order, radius, np.empty((CORE_SIZE, 2)), assignment)
    return assignment


@kernel
def _fill_strips(
    xy: Floats, strips: Floats, order: Ints, radius: float, core: Floats, assignment: Ints
) -> None:
    disk, first, x, y = 0, 0, xy[order[0], 0], xy[order[0], 1]
    for i in range(len(order)):
        tree_index = order[i]
        fits = strips[tree_index] == strips[order[first]]
        if fits and math.hypot(xy[tree_index, 0] - x, xy[tree_index, 1] - y) > radius:
            x, y, needed = one_center(xy, order[first:], i + 1 - first, core)
            fits = needed <= radius
        if not fits:
            disk, first, x, y = disk + 1, i, xy[tree_index, 0], xy[tree_index, 1]
        assignment[tree_index] = disk


def kmeans_covers(
    tree: Tree, radius: float, bound: int, rng: np.random.Generator, budget: Budget
) -> Iterator[Ints]:
    """Ever smaller covers from 100 bisections for the fewest K-means clusters that each fit a disk.

    Each bisection runs from ``bound`` up to the best count so far.
    """
    enough = math.inf
    for _ in range(TRIALS):
        too_few = bound - 1
        while enough > too_few + 1 and (enough == math.inf or not budget.over):
            count = min(2 * too_few + 2, len(tree.xy))
            if enough < math.inf:
                count = (too_few + int(enough)) // 2
            _, assignment, radii = recenter(tree.xy, _kmeans(tree, count, rng, budget))
            if radii.max() <= radius:
                enough = count
                yield assignment
            else:
                too_few = count


def _kmeans(tree: Tree, count: int, rng: np.random.Generator, budget: Budget) -> Ints:
    """Lloyd's algorithm from a k-means++ start. Gives each point's cluster."""
    xy = tree.xy
    assignment, squares = np.zeros_like(tree.rows), np.full(len(xy), np.inf)
    _seed(
        tree, count, int(rng.integers(1, 2**31 - 1)), np.empty_like(assignment), assignment, squares
    )
    budget.spend(1e5 + 600 * len(xy))
    offsets = xy - xy[0]
    for _ in range(_LLOYD_STEPS):
        if budget.over:
            break
        sizes = np.bincount(assignment)
        sums = np.column_stack([np.bincount(assignment, column) for column in offsets.T])
        means = xy[0] + sums / np.maximum(sizes, 1)[:, None]
        widest = math.sqrt(np.square(xy - means[assignment]).sum(axis=1).max())
        closest = nearest(tree, means, widest * (1 + 1e-9))[0]
        budget.spend(3e4 + 80 * len(xy))
        if np.array_equal(closest, assignment):
            break
        assignment = closest
    return assignment


@kernel
def _seed(
    tree: Tree, count: int, draw: int, found: Ints, assignment: Ints, squares: Floats
) -> None:
    """k-means++: each seed is a point drawn by its squared distance from the seeds before it.

    Draws are by rejection under a ceiling that is renewed now and then, so that a seed costs only
    its neighbourhood. It stops early if every point lies on a seed.
    """
    xy, ceiling, seeds, tries = tree.xy, np.inf, 0, 0
    while seeds < count and ceiling > 0:
        draw = draw * 48271 % 2147483647
        tree_index = draw % len(xy)
        draw = draw * 48271 % 2147483647
        tries += 1
        if squares[tree_index] >= ceiling * (draw / 2147483647):
            x, y = xy[tree_index, 0], xy[tree_index, 1]
            for other in found[: within(tree, x, y, math.sqrt(ceiling), found)]:
                square = (xy[other, 0] - x) ** 2 + (xy[other, 1] - y) ** 2
                if square < squares[other]:
                    assignment[other], squares[other] = seeds, square
                tries += 1
            seeds += 1
        if tries >= len(xy):
            ceiling, tries = 0.0, 0
            for square in squares:
                ceiling = max(ceiling, square)


def random_covers(
    tree: Tree, radius: float, rng: np.random.Generator, budget: Budget
) -> Iterator[Ints]:
    """100 covers by disks dropped at random in the points' box, where no earlier disk covers.

    A disk that would serve nobody new is not placed, so they are drawn only in the squares next
    to uncovered points. The last few points, in slivers of free ground, get a disk on top.
    """
    low, high = tree.boxes[1].reshape(2, 2)
    around = np.array([x + 1j * y for x in (-1, 0, 1) for y in (-1, 0, 1)])
    squares = np.floor((tree.xy - tree.xy[0]) / radius).view(np.complex128).ravel()
    for _ in range(TRIALS):
        left, assignment = tree.fresh(), np.empty_like(tree.rows)
        centers, count, rounds = np.empty_like(tree.xy), 0, 0
        while left.alive.any():
            positions_m = left.xy[left.alive]
            if rounds < _SCATTER_ROUNDS:
                corners = np.unique(np.unique(squares[left.alive])[:, None] + around)
                corners = np.column_stack([corners.real, corners.imag])
                positions_m = tree.xy[0] + radius * (corners + rng.random(corners.shape))
                positions_m = positions_m[
                    ((positions_m >= low) & (positions_m <= high)).all(axis=1)
                ]
            free = build_tree(positions_m)
            order, found = (
                rng.permutation(len(positions_m)),
                np.empty(len(positions_m) + len(assignment), np.int64),
            )
            cleared = 0 if rounds < _SCATTER_ROUNDS else count
            count = _scatter(
                left,
                free,
                order,
                radius,
                cleared=cleared,
                count=count,
                found=found,
                centers=centers,
                assignment=assignment,
            )
            rounds += 1
            budget.spend(5e4 + 600 * len(positions_m) + 200 * count)
        yield assignment


@kernel
def _scatter(
    left: Tree,
    free: Tree,
    order: Ints,
    radius: float,
    cleared: int,
    count: int,
    found: Ints,
    centers: Floats,
    assignment: Ints,
) -> int:
    """Place a disk on each free position that serves someone. Returns the new count of disks.

    The positions under the disks from number ``cleared`` on are not free.
    """
    for position_m in order:
        for center in centers[cleared:count]:
            remove(free, found, within(free, center[0], center[1], radius, found))
        cleared = count
        if free.alive[position_m]:
            x, y = free.xy[position_m, 0], free.xy[position_m, 1]
            served = within(left, x, y, radius, found)
            if served:
                for tree_index in found[:served]:
                    assignment[tree_index] = count
                remove(left, found, served)
                centers[count, 0], centers[count, 1] = x, y
                count += 1
    return count
