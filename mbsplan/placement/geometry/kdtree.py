"""A k-d tree from which points can be removed: the one spatial index of the placement kernels.

Node 1 is the root, node n has children 2n and 2n + 1, and the leaves share the points evenly.
Kernels name a point by its tree index, its row in ``Tree.xy``.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mbsplan.arrays import Bools, Floats, Ints
from mbsplan.jit import kernel

_LEAF_SIZE = 16
"""Points in a leaf, at most: scanning so few is quicker than descending further."""


class Tree(NamedTuple):
    xy: Floats
    """The points, by tree index."""
    rows: Ints
    """For each point, the point's row in the input."""
    alive: Bools
    boxes: Floats
    """For each node, the least x and y and the greatest x and y of its live points."""

    def fresh(self) -> Tree:
        """A copy whose removals leave this tree as it is."""
        return Tree(self.xy, self.rows, self.alive.copy(), self.boxes.copy())


def writable(points: ArrayLike) -> Floats:
    """Points as the one array type that the kernels are compiled for."""
    return np.require(points, np.float64, ["C", "W", "A"]).reshape(-1, 2)


def build_tree(points: ArrayLike) -> Tree:
    xy = writable(points).copy()
    leaves = 1 << (len(xy) // _LEAF_SIZE).bit_length()
    tree = Tree(
        xy, np.arange(len(xy), dtype=np.int64), np.ones(len(xy), bool), np.empty((2 * leaves, 4))
    )
    _build(tree)
    return tree


@kernel
def _build(tree: Tree) -> None:
    count, width = len(tree.xy), 1
    while width < len(tree.boxes):
        for place in range(width):
            node, low, high = width + place, place * count // width, (place + 1) * count // width
            _fit_box(tree, node, low, high)
            if 2 * width < len(tree.boxes):
                box = tree.boxes[node]
                axis = int(box[3] - box[1] > box[2] - box[0])
                _select(tree, low, high - 1, (2 * place + 1) * count // (2 * width), axis)
        width *= 2


@kernel
def _select(tree: Tree, low: int, high: int, middle: int, axis: int) -> None:
    """Quickselect: order the points ``low`` to ``high`` on either side of ``middle``."""
    xy, rows = tree.xy, tree.rows
    while low < high:
        pivot = xy[low + (low + high) * 40503 % (high - low + 1), axis]
        i, j = low, high
        while i <= j:
            while xy[i, axis] < pivot:
                i += 1
            while xy[j, axis] > pivot:
                j -= 1
            if i <= j:
                xy[i, 0], xy[j, 0] = xy[j, 0], xy[i, 0]
                xy[i, 1], xy[j, 1] = xy[j, 1], xy[i, 1]
                rows[i], rows[j] = rows[j], rows[i]
                i += 1
                j -= 1
        if j < middle:
            low = i
        if middle < i:
            high = j


@kernel
def _fit_box(tree: Tree, node: int, low: int, high: int) -> None:
    xy, alive, boxes = tree.xy, tree.alive, tree.boxes
    west, south, east, north = np.inf, np.inf, -np.inf, -np.inf
    for tree_index in range(low, high):
        if alive[tree_index]:
            west, east = min(west, xy[tree_index, 0]), max(east, xy[tree_index, 0])
            south, north = min(south, xy[tree_index, 1]), max(north, xy[tree_index, 1])
    boxes[node, 0], boxes[node, 1], boxes[node, 2], boxes[node, 3] = west, south, east, north


@kernel
def remove(tree: Tree, tree_indices: Ints, count: int) -> None:
    """Remove the first ``count`` of ``tree_indices``, and shrink the boxes that held them."""
    boxes, total, leaves = tree.boxes, len(tree.xy), len(tree.boxes) // 2
    for i in range(count):
        tree.alive[tree_indices[i]] = False
    last = -1
    for i in range(count):
        leaf = ((tree_indices[i] + 1) * leaves - 1) // total
        if leaf == last:
            continue
        last, node = leaf, leaves + leaf
        _fit_box(tree, node, leaf * total // leaves, (leaf + 1) * total // leaves)
        changed = True
        while changed and node > 1:
            node //= 2
            changed = False
            for axis in range(2):
                low = min(boxes[2 * node, axis], boxes[2 * node + 1, axis])
                high = max(boxes[2 * node, axis + 2], boxes[2 * node + 1, axis + 2])
                changed |= low != boxes[node, axis] or high != boxes[node, axis + 2]
                boxes[node, axis], boxes[node, axis + 2] = low, high


@kernel
def within(tree: Tree, x: float, y: float, distance: float, found: Ints) -> int:
    """Put the live points within ``distance`` of a place into ``found``, in order; count them."""
    xy, alive, boxes = tree.xy, tree.alive, tree.boxes
    total, leaves, limit = len(xy), len(boxes) // 2, distance * distance
    count, node = 0, 1
    while True:
        dx = max(max(boxes[node, 0] - x, x - boxes[node, 2]), 0.0)
        dy = max(max(boxes[node, 1] - y, y - boxes[node, 3]), 0.0)
        if dx * dx + dy * dy <= limit:
            if node < leaves:
                node *= 2
                continue
            leaf = node - leaves
            for tree_index in range(leaf * total // leaves, (leaf + 1) * total // leaves):
                dx, dy = xy[tree_index, 0] - x, xy[tree_index, 1] - y
                if alive[tree_index] and dx * dx + dy * dy <= limit:
                    found[count] = tree_index
                    count += 1
        while node & 1:
            node >>= 1
        if node == 0:
            return count
        node += 1


@kernel
def farthest(tree: Tree, x: float, y: float, ux: float, uy: float, floor: float) -> int:
    """The live point that lies farthest from a place along ``u``, or -1 if none passes ``floor``.

    Of equals it takes the one most to the left of ``u``, so the answer is a corner of the hull.
    """
    xy, alive, boxes = tree.xy, tree.alive, tree.boxes
    total, leaves = len(xy), len(boxes) // 2
    side_x, side_y = 2 * int(ux > 0), 1 + 2 * int(uy > 0)
    best, best_left, node = -1, np.inf, 1
    while True:
        most = (boxes[node, side_x] - x) * ux + (boxes[node, side_y] - y) * uy
        if boxes[node, 0] <= boxes[node, 2] and most >= floor:
            if node < leaves:
                node *= 2
                continue
            leaf = node - leaves
            for tree_index in range(leaf * total // leaves, (leaf + 1) * total // leaves):
                dx, dy = xy[tree_index, 0] - x, xy[tree_index, 1] - y
                ahead, left = dx * ux + dy * uy, dy * ux - dx * uy
                if alive[tree_index] and (ahead > floor or (ahead == floor and left > best_left)):
                    best, floor, best_left = tree_index, ahead, left
        while node & 1:
            node >>= 1
        if node == 0:
            return best
        node += 1


def count_within(tree: Tree, places: Floats, distance: float) -> Ints:
    """For each place, how many live points are within ``distance``."""
    counts = np.empty(len(places), np.int64)
    _count_within(tree, writable(places), float(distance), np.empty_like(tree.rows), counts)
    return counts


@kernel
def _count_within(tree: Tree, places: Floats, distance: float, found: Ints, counts: Ints) -> None:
    for i in range(len(places)):
        counts[i] = within(tree, places[i, 0], places[i, 1], distance, found)
