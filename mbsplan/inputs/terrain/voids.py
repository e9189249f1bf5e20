"""Bounds on the ground in small voids."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from mbsplan.arrays import Floats, Ints

SMALL_VOID_M = 200.0
"""The widest void that is filled: two cells of the 3-second SRTM. One cell always is."""

_AXES = ((0, 1), (1, 0), (1, 1), (1, -1))


def small_voids(heights_m: NDArray[np.float32], cell_m: float) -> tuple[Ints, Floats, Floats]:
    """The flat indices of the cells of small voids, and the lowest and highest ground of each.

    A void is small if each of its cells has known ground on two opposite sides, with at most
    ``SMALL_VOID_M`` between them. The bounds hold the nearest known ground in eight directions, and
    the summit or pit that the slopes on opposite sides would make if they ran on.
    """
    is_void = np.isnan(heights_m)
    if not is_void.any():
        return np.empty(0, np.int64), np.empty(0), np.empty(0)
    from scipy import ndimage

    most = max(int(SMALL_VOID_M / cell_m), 1)
    labels = ndimage.label(is_void, np.ones((3, 3)))[0]
    wide = ndimage.minimum_filter(is_void, most + 1, mode="constant")
    cells = np.flatnonzero(is_void & ~np.isin(labels, np.unique(labels[wide])))
    rows, cols = np.divmod(cells, heights_m.shape[1])
    low, high = np.full(len(cells), np.nan), np.full(len(cells), np.nan)
    bridged = np.zeros(len(cells), bool)
    for down, across in _AXES:
        ahead = _edge(heights_m, rows, cols, (down, across), most)
        behind = _edge(heights_m, rows, cols, (-down, -across), most)
        steps, ground, run_on = np.stack([ahead, behind], axis=1)
        bridged |= steps.sum(axis=0) - 1 <= max(most / np.hypot(down, across), 1)
        high = np.fmax.reduce([high, *ground, run_on.min(axis=0)])
        low = np.fmin.reduce([low, *ground, run_on.max(axis=0)])
    voids = labels.flat[cells]
    small = ~np.isin(voids, voids[~bridged])
    return cells[small], low[small], high[small]


def _edge(
    heights_m: NDArray[np.float32], rows: Ints, cols: Ints, step: tuple[int, int], most: int
) -> Floats:
    """From each cell in one direction: the steps to known ground, its height, and the height at
    the cell if its slope ran on. NaN where there is none within ``most`` steps."""

    def at(which: Ints, steps: int) -> Floats:
        r, c = rows[which] + steps * step[0], cols[which] + steps * step[1]
        inside = (r >= 0) & (r < heights_m.shape[0]) & (c >= 0) & (c < heights_m.shape[1])
        return np.where(inside, heights_m[r * inside, c * inside], np.nan)

    found, pending = np.full((3, len(rows)), np.nan), np.arange(len(rows))
    for steps in range(1, most + 1):
        known = np.isfinite(ground := at(pending, steps))
        done, ground, pending = pending[known], ground[known], pending[~known]
        found[0, done], found[1, done] = steps, ground
        found[2, done] = ground + steps * (ground - at(done, steps + 1))
        if not len(pending):
            break
    return found
