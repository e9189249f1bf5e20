"""The convex hull of a tree's live points, rebuilt only where points were removed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mbsplan.arrays import Ints
from mbsplan.jit import kernel
from mbsplan.placement.geometry.kdtree import Tree, farthest


class Ring(NamedTuple):
    """The hull's corners as a linked list of tree indices. An inner point links to -1."""

    after: Ints
    """The next corner counterclockwise."""
    before: Ints


def empty_ring(tree: Tree) -> Ring:
    return Ring(np.full_like(tree.rows, -1), np.full_like(tree.rows, -1))


def hull_corners(tree: Tree) -> Ints:
    """The tree indices of the hull's corners, counterclockwise."""
    ring = empty_ring(tree)
    corners = [start_ring(tree, ring)]
    while ring.after[corners[-1]] != corners[0]:
        corners.append(ring.after[corners[-1]])
    return np.array(corners, np.int64)


@kernel
def start_ring(tree: Tree, ring: Ring) -> int:
    """Fill an empty ring from the two ends of the live points. Returns one corner."""
    west, south, east, north = (
        tree.boxes[1, 0],
        tree.boxes[1, 1],
        tree.boxes[1, 2],
        tree.boxes[1, 3],
    )
    ux = 1.0 if east - west >= north - south else 0.0
    uy = 1.0 - ux
    a = farthest(tree, west, south, -ux, -uy, -1e-300)
    b = farthest(tree, east, north, ux, uy, -1e-300)
    ring.after[a], ring.before[a] = b, b
    ring.after[b], ring.before[b] = a, a
    expand_edge(tree, ring, a)
    expand_edge(tree, ring, b)
    return a


@kernel
def expand_edge(tree: Tree, ring: Ring, a: int) -> None:
    """Quickhull on the edge that leaves ``a``: link in the corners that lie outside it."""
    xy, after, before = tree.xy, ring.after, ring.before
    end = after[a]
    while a != end:
        b = after[a]
        dx, dy = xy[b, 0] - xy[a, 0], xy[b, 1] - xy[a, 1]
        # The floor keeps out points that only rounding puts beyond the edge.
        floor = 1e-13 * (dx * dx + dy * dy) + 1e-300
        corner = farthest(tree, xy[a, 0], xy[a, 1], dy, -dx, floor)
        if corner < 0 or after[corner] >= 0:
            a = b
        else:
            after[a], after[corner] = corner, b
            before[b], before[corner] = corner, a


@kernel
def drop_corners(tree: Tree, ring: Ring, tree_indices: Ints, count: int) -> None:
    """Take the first ``count`` of ``tree_indices``, already removed from the tree, off the hull.

    ``tree_indices`` is overwritten. Fewer than two corners left leave the ring empty.
    """
    after, before = ring.after, ring.before
    gaps = 0
    for i in range(count):
        tree_index = tree_indices[i]
        if after[tree_index] >= 0:
            a, b = before[tree_index], after[tree_index]
            after[a], before[b] = b, a
            after[tree_index], before[tree_index] = -1, -1
            tree_indices[gaps] = a
            gaps += 1
    for i in range(gaps):
        a = tree_indices[i]
        if after[a] == a:
            after[a], before[a] = -1, -1
        elif after[a] >= 0:
            expand_edge(tree, ring, a)
