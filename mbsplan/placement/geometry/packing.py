"""Points too far apart to share a disk: a quick lower bound, and the split into islands."""

from __future__ import annotations

import numpy as np

from mbsplan.arrays import Ints
from mbsplan.jit import kernel
from mbsplan.placement.geometry.kdtree import Tree, remove, within


def loners(tree: Tree, radius: float) -> Ints:
    """Slots no two of which fit in one disk, picked greedily from west to east."""
    order = np.argsort(tree.xy[:, 0], kind="stable").astype(np.int64, copy=False)
    return order[: _pick_loners(tree.fresh(), 2.0 * radius, order, np.empty_like(order))].copy()


@kernel
def _pick_loners(tree: Tree, distance: float, order: Ints, found: Ints) -> int:
    count = 0
    for i in range(len(order)):
        slot = order[i]
        if tree.alive[slot]:
            remove(tree, found, within(tree, tree.xy[slot, 0], tree.xy[slot, 1], distance, found))
            order[count] = slot
            count += 1
    return count


def islands(tree: Tree, radius: float) -> Ints:
    """For each slot, the number of its island. No disk holds points of two islands."""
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
