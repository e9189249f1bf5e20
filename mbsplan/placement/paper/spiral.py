"""Spiral MBS placement: Algorithms 1 and 2 of Lyu, Zeng, Zhang and Lim (2017).

The names follow the paper: ``k0`` is the boundary terminal that the next disk must cover, ``u``
the disk's centre, ``prio`` the terminals it is bound to cover and ``sec`` those it may take in.
The uncovered set K_U is the tree's live points, and its boundary K_U,bo is the ring.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.jit import kernel
from mbsplan.placement.geometry.cover_test import CoverRadii, nearest
from mbsplan.placement.geometry.enclosing_circle import CORE_SIZE, one_center
from mbsplan.placement.geometry.hull import Ring, drop_corners, empty_ring, start_ring
from mbsplan.placement.geometry.kdtree import Tree, build_tree, remove, within
from mbsplan.progress import Progress, silent

_DISKS_PER_CALL = 2000
"""Progress is reported, and Ctrl-C noticed, after this many disks."""


class _SpiralArrays(NamedTuple):
    centers: Floats
    assignment: Ints
    prio: Ints
    sec: Ints
    core: Floats


def spiral(
    tree: Tree, radius: float, rng: np.random.Generator, progress: Progress = silent
) -> tuple[Floats, Ints]:
    """The centres in the order placed, and for each point the centre that covered it."""
    tree, ring = tree.fresh(), empty_ring(tree)
    centers, assignment = np.empty_like(tree.xy), np.empty_like(tree.rows)
    arrays = _SpiralArrays(
        centers,
        assignment,
        prio=np.empty_like(assignment),
        sec=np.empty_like(assignment),
        core=np.empty((CORE_SIZE, 2)),
    )

    # Step 2, for m = 1: a random boundary terminal.
    start_ring(tree, ring)
    boundary = np.flatnonzero(ring.after >= 0)
    k0, m = int(rng.choice(boundary[np.argsort(tree.rows[boundary])])), 0
    while True:
        stop = m + _DISKS_PER_CALL
        k0, m = _place_disks(tree, ring, float(radius), k0, m, stop, arrays)
        if k0 < 0:
            return centers[:m].copy(), assignment
        progress(f"spiral: {m:,} UAVs placed")


def patched(tree: Tree, centers: Floats, reach: CoverRadii, rng: np.random.Generator) -> Floats:
    """A cover: these centres, and the spiral's for the points that they miss."""
    missed = tree.xy[nearest(tree, centers, reach.accept_m)[0] < 0]
    if not len(missed):
        return centers
    return np.concatenate([centers, spiral(build_tree(missed), reach.build_m, rng)[0]])


@kernel
def _place_disks(
    tree: Tree, ring: Ring, r: float, k0: int, m: int, stop: int, arrays: _SpiralArrays
) -> tuple[int, int]:
    """Algorithm 1, for disks ``m`` up to ``stop``. Returns the next k0 (-1 at the end) and m."""
    xy, after = tree.xy, ring.after
    centers, assignment, prio, sec, core = arrays
    while m < stop:
        u = centers[m]
        u[0], u[1] = xy[k0, 0], xy[k0, 1]

        # Step 2: split the uncovered terminals within 2r of k0 into boundary and inner ones.
        near = within(tree, u[0], u[1], 2 * r, sec)
        boundary, taken = 0, 0
        for i in range(near):
            k = sec[i]
            if k == k0:
                prio[taken] = k
                taken += 1
            if after[k] >= 0:
                sec[i], sec[boundary] = sec[boundary], k
                boundary += 1

        # Step 3: cover k0 and as many boundary terminals as possible.
        taken = _local_cover(xy, r, u, prio, taken, sec[:boundary], core)
        # Step 4: keep those, and cover as many inner terminals as possible.
        taken = _local_cover(xy, r, u, prio, taken, sec[boundary:near], core)

        # Step 5: the disk is placed, and its terminals leave the uncovered set.
        for i in range(taken):
            assignment[prio[i]] = m
        remove(tree, prio, taken)
        m += 1
        if tree.boxes[1, 0] == np.inf:
            return -1, m

        # Step 6: the first uncovered boundary terminal counterclockwise from k0.
        following = after[k0]
        while following != k0 and not tree.alive[following]:
            following = after[following]
        k0 = following

        # Step 2 of the next turn: the boundary changes only where this disk bit into it.
        drop_corners(tree, ring, prio, taken)
        if after[k0] < 0:
            corner = start_ring(tree, ring)
            if after[k0] < 0:
                k0 = corner
    return k0, m


@kernel
def _local_cover(
    xy: Floats, r: float, u: Floats, prio: Ints, taken: int, sec: Ints, core: Floats
) -> int:
    """Algorithm 2. Moves ``u``, adds to the ``taken`` entries of ``prio`` and gives their count.

    Step 2 excludes whatever is over 2r from any of the ``earlier`` terminals of ``prio``. Only the
    nearest terminal's fate depends on that, so it alone is tested against them all, and the one
    that excludes it then excludes others. The outcome is the same, without comparing every pair.
    """
    left, excluder, earlier = len(sec), prio[0], taken
    while left:
        # Step 2: drop what is out of reach, and take in what u already covers.
        kept, k1, shortest = 0, -1, np.inf
        for i in range(left):
            k = sec[i]
            square = (xy[k, 0] - u[0]) ** 2 + (xy[k, 1] - u[1]) ** 2
            if square <= r * r:
                if k != prio[0]:
                    prio[taken] = k
                    taken += 1
            elif _square(xy, k, excluder) <= 4 * r * r:
                if square < shortest:
                    k1, shortest = kept, square
                sec[kept] = k
                kept += 1
        left = kept
        if left == 0:
            break
        widest = 0.0
        for i in range(earlier):
            square = _square(xy, sec[k1], prio[i])
            if square > widest:
                excluder, widest = prio[i], square
        if widest > 4 * r * r:
            continue

        # Step 3: take in the nearest, k1, if the 1-center still fits. Stop otherwise.
        prio[taken] = sec[k1]
        x, y, radius = one_center(xy, prio, taken + 1, core)
        if radius > r:
            break
        u[0], u[1] = x, y
        taken += 1
        left, earlier = left - 1, taken
        sec[k1] = sec[left]
    return taken


@kernel
def _square(xy: Floats, a: int, b: int) -> float:
    dx, dy = xy[a, 0] - xy[b, 0], xy[a, 1] - xy[b, 1]
    return dx * dx + dy * dy  # type: ignore[no-any-return]
