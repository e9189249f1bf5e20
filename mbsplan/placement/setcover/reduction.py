"""Dominance reduction: shrinking a set cover problem without changing its minimum."""

from __future__ import annotations

import numpy as np

from mbsplan.arrays import Bools, Ints
from mbsplan.jit import kernel
from mbsplan.placement.geometry.maximal_disks import Disks, Indices


def remove_dominated(disks: Disks, rounds: int) -> tuple[Disks, Ints]:
    """The disks and points that matter, and those points' former numbers.

    A point is dropped if every disk over some other point holds it too, and then a disk is
    dropped if another holds all that it still holds. Every point must lie in some disk.
    """
    kept = np.arange(disks.point_count, dtype=np.int64)
    for _ in range(rounds):
        needed = ~_nested(*disks.by_point, disks.starts, disks.members)[1]
        if needed.all():
            break
        disks, kept = disks.restricted(np.ones(len(disks), bool), needed), kept[needed]
        useful = ~_nested(disks.starts, disks.members, *disks.by_point)[0]
        disks = disks.restricted(useful, np.ones(len(kept), bool))
    return disks, kept


def is_dominated(disks: Disks) -> Bools:
    """Whether each disk is empty or another holds all that it does. One of equals is spared."""
    # Equals are common in a fine lattice, and slow to compare, so their keys weed them out first.
    keys = np.random.default_rng(0).random(disks.point_count)
    firsts = np.unique(disks.loads(keys), return_index=True)[1]
    distinct, dominated = disks.taken(firsts), np.ones(len(disks), bool)
    dominated[firsts] = _nested(distinct.starts, distinct.members, *distinct.by_point)[0]
    return dominated


def _nested(starts: Ints, items: Indices, item_starts: Ints, sets: Indices) -> tuple[Bools, Bools]:
    """Which sets lie inside another, and which contain another. Of twins, one each is spared."""
    inner, outer = np.diff(starts) == 0, np.zeros(len(starts) - 1, bool)
    marks = np.full(len(item_starts) - 1, -1, np.int64)
    signatures = np.zeros((len(inner), 4), np.int64)
    _sign(starts, items, signatures)
    _find_nested(
        starts, items, item_starts, sets, signatures, marks=marks, inner=inner, outer=outer
    )
    return inner, outer


@kernel
def _sign(starts: Ints, items: Indices, signatures: Ints) -> None:
    """Each item sets one of 256 bits. A set with a bit that another lacks is not inside it."""
    for a in range(len(signatures)):
        for entry in range(starts[a], starts[a + 1]):
            signatures[a, (items[entry] >> 6) & 3] |= 1 << (items[entry] & 63)


@kernel
def _find_nested(
    starts: Ints,
    items: Indices,
    item_starts: Ints,
    sets: Indices,
    signatures: Ints,
    marks: Ints,
    inner: Bools,
    outer: Bools,
) -> None:
    for a in range(len(inner)):
        size, first, last = starts[a + 1] - starts[a], 0, 0
        for entry in range(starts[a], starts[a + 1]):
            item = items[entry]
            marks[item] = a
            if last == 0 or item_starts[item + 1] - item_starts[item] < last - first:
                first, last = item_starts[item], item_starts[item + 1]
        a0, a1, a2, a3 = signatures[a, 0], signatures[a, 1], signatures[a, 2], signatures[a, 3]
        for place in range(first, last):  # Whatever contains a holds its rarest item.
            b = sets[place]
            lacking = (a0 & ~signatures[b, 0]) | (a1 & ~signatures[b, 1])
            if lacking | (a2 & ~signatures[b, 2]) | (a3 & ~signatures[b, 3]):
                continue
            spare = starts[b + 1] - starts[b] - size
            if spare < 0 or (spare == 0 and b <= a) or (inner[a] and outer[b]):
                continue
            for entry in range(starts[b], starts[b + 1]):
                spare -= marks[items[entry]] != a
                if spare < 0:
                    break
            if spare >= 0:
                inner[a], outer[b] = True, True
