"""Channel numbers: a colouring of the cells in which overlapping ones differ."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.jit import kernel
from mbsplan.placement.geometry.close_pairs import close_pairs

_STEPS_PER_CELL = 20
"""The length of the search for a colouring with one channel fewer. Tuned."""
_MOST_PAIRS = 10_000_000
"""More overlaps than this would take hundreds of megabytes to list."""
_MOST_EDGE_VISITS = 20_000_000
"""Caps that search at a fraction of a second where cells overlap many others."""


def assign_channels(centers_m: Floats, roles: Sequence[str], radius_m: float) -> tuple[int, ...]:
    """A number from 1 for each cell, shared by no cell that it touches; 0 for a relay."""
    cells = np.flatnonzero([role == "cell" for role in roles])
    cells_m, touching_m = np.asarray(centers_m).reshape(-1, 2)[cells], 2 * radius_m * (1 + 1e-9)
    channels = np.zeros(len(roles), np.int64)
    if len(cells) ** 2 > _MOST_PAIRS and (coarse := _by_squares(cells_m, touching_m)) is not None:
        channels[cells] = coarse
    else:
        a, b = close_pairs(cells_m, touching_m)
        channels[cells] = _colour(len(cells), a, b) if len(a) else 1
    return tuple(channels.tolist())


def _by_squares(cells_m: Floats, side_m: float) -> Ints | None:
    """Only where the overlaps are too many to list: four blocks of channels, tiled."""
    corners = np.floor(cells_m / side_m)
    _, square, counts = np.unique(corners @ [1, 1j], return_inverse=True, return_counts=True)
    if (counts**2).sum() <= _MOST_PAIRS:
        return None
    rank = np.argsort(np.argsort(square, kind="stable")) - (np.cumsum(counts) - counts)[square]
    return 1 + np.unique(rank * 4 + corners % 2 @ [1, 2], return_inverse=True)[1]


def _colour(count: int, a: Ints, b: Ints) -> Ints:
    """DSATUR, then one colour fewer for as long as a short search manages it."""
    ends = np.concatenate([a, b])
    neighbours = np.concatenate([b, a])[np.argsort(ends, kind="stable")]
    degree = np.bincount(ends, minlength=count)
    start = np.concatenate([[0], np.cumsum(degree)])
    colours = np.zeros(count, np.int64)
    scratch = np.zeros((3, count + 2), np.int64)
    queue = np.zeros((2, len(ends) + count + 1), np.int64)
    _dsatur(start, neighbours, np.argsort(degree, kind="stable"), colours, scratch, queue)

    steps = min(_STEPS_PER_CELL * count, _MOST_EDGE_VISITS * count // len(ends))
    while (top := int(colours.max())) > 2 and steps > 0:
        trial = np.where(colours == top, 0, colours)
        steps = _recolour(start, neighbours, trial, top - 1, steps, np.zeros_like(scratch))
        if trial.all():
            colours = trial
    return np.cumsum(np.bincount(colours) > 0, dtype=np.int64)[colours]


@kernel
def _dsatur(
    start: Ints, neighbours: Ints, by_degree: Ints, colours: Ints, scratch: Ints, queue: Ints
) -> None:
    """Colour next the cell that sees the most colours. One linked stack holds each such count."""
    seen, taken_by, stack = scratch[0], scratch[1], scratch[2]
    cell_of, below = queue[0], queue[1]
    entries = level = 0
    for cell in by_degree:
        entries += 1
        cell_of[entries], below[entries], stack[0] = cell, stack[0], entries
    while level >= 0:
        entry = stack[level]
        if entry == 0:
            level -= 1
            continue
        cell, stack[level] = cell_of[entry], below[entry]
        if colours[cell]:
            continue
        for k in range(start[cell], start[cell + 1]):
            taken_by[colours[neighbours[k]]] = cell + 1
        colour = 1
        while taken_by[colour] == cell + 1:
            colour += 1
        colours[cell] = colour
        bit = 1 << (colour % 62)
        for k in range(start[cell], start[cell + 1]):
            other = neighbours[k]
            if colours[other] == 0 and not seen[other] & bit:
                seen[other] |= bit
                bits, saturation = seen[other], 0
                while bits:
                    bits &= bits - 1
                    saturation += 1
                entries += 1
                cell_of[entries], below[entries] = other, stack[saturation]
                stack[saturation] = entries
                if saturation > level:
                    level = saturation


@kernel
def _recolour(
    start: Ints, neighbours: Ints, colours: Ints, palette: int, steps: int, scratch: Ints
) -> int:
    """Colour the cells that are at 0, evicting the neighbours evicted least. Gives steps left."""
    waiting, evictions, eviction_cost = scratch[0], scratch[1], scratch[2]
    size = 0
    for cell in range(len(colours)):
        if colours[cell] == 0:
            waiting[size] = cell
            size += 1
    while size and steps:
        steps -= 1
        size -= 1
        pick = steps * 7919 % (size + 1)
        cell, waiting[pick] = waiting[pick], waiting[size]
        for colour in range(palette + 1):
            eviction_cost[colour] = 0
        for k in range(start[cell], start[cell + 1]):
            eviction_cost[colours[neighbours[k]]] += 1 + evictions[neighbours[k]]
        best = 1 + steps % palette
        for colour in range(1, palette + 1):
            if eviction_cost[colour] < eviction_cost[best]:
                best = colour
        colours[cell] = best
        for k in range(start[cell], start[cell + 1]):
            other = neighbours[k]
            if colours[other] == best:
                colours[other] = 0
                evictions[other] += 1
                waiting[size] = other
                size += 1
    return steps
