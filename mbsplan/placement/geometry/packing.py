"""Points too far apart to share a disk: the packing bound, and connected components."""

from __future__ import annotations

import numpy as np

from mbsplan.arrays import Ints
from mbsplan.jit import kernel
from mbsplan.placement.geometry.kdtree import Tree, remove, within


def independent_set(tree: Tree, radius: float) -> Ints:
    """Tree indices of points no two of which fit in one disk, picked greedily from west to east."""
    order = np.argsort(tree.xy[:, 0], kind="stable").astype(np.int64, copy=False)
    return order[
        : _pick_independent(tree.fresh(), 2.0 * radius, order, np.empty_like(order))
    ].copy()


@kernel
def _pick_independent(tree: Tree, distance: float, order: Ints, found: Ints) -> int:
    count = 0
    for i in range(len(order)):
        tree_index = order[i]
        if tree.alive[tree_index]:
            remove(
                tree,
                found,
                within(tree, tree.xy[tree_index, 0], tree.xy[tree_index, 1], distance, found),
            )
            order[count] = tree_index
            count += 1
    return count


def component_labels(tree: Tree, radius: float) -> Ints:
    """For each point, the number of its component. No disk holds points of two components."""
    labels = np.empty_like(tree.rows)
    _flood(tree.fresh(), 2.0 * radius, np.empty_like(labels), np.empty_like(labels), labels)
    return labels


@kernel
def _flood(tree: Tree, distance: float, found: Ints, stack: Ints, labels: Ints) -> None:
    label = 0
    for first in range(len(labels)):
        if not tree.alive[first]:
            continue
        stack[0], size = first, 1
        while size and tree.boxes[1, 0] < np.inf:
            size -= 1
            count = within(tree, tree.xy[stack[size], 0], tree.xy[stack[size], 1], distance, found)
            remove(tree, found, count)
            for i in range(count):
                labels[found[i]], stack[size] = label, found[i]
                size += 1
        label += 1
