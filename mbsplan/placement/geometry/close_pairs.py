"""Which centres are near each other. Numpy alone, since every placement passes through here."""

from __future__ import annotations

import numpy as np

from mbsplan.arrays import Floats, Ints

_ALL_PAIRS_UP_TO = 120
"""For so few centres, comparing all pairs is quicker than a grid."""
_MOST_CELLS_A_SIDE = 2**30
"""Keeps a grid cell's number within 64 bits."""


def close_pairs(centers_m: Floats, distance_m: float) -> tuple[Ints, Ints]:
    """Each pair that is at most ``distance_m`` apart, once."""
    x, y = centers_m[:, 0], centers_m[:, 1]
    if len(x) <= _ALL_PAIRS_UP_TO:
        a, b = np.nonzero((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2 <= distance_m**2)
        return a[a < b], b[a < b]

    side_m = max(distance_m, float(np.ptp(centers_m, axis=0).max()) / _MOST_CELLS_A_SIDE) or 1.0
    column, row = ((centers_m - centers_m.min(axis=0)) / side_m).astype(np.int64).T
    stride = row.max() + 3
    order = np.argsort(column * stride + row, kind="stable")
    key = (column * stride + row)[order]
    firsts, seconds = [], []
    for start, last_key in (
        (np.arange(1, len(key) + 1), key + 1),
        (np.searchsorted(key, key + stride - 1), key + stride + 1),
    ):
        stop = np.searchsorted(key, last_key, side="right")
        a, b = np.repeat(order, stop - start), order[ranges(start, stop)]
        close = (x[a] - x[b]) ** 2 + (y[a] - y[b]) ** 2 <= distance_m**2
        firsts.append(a[close])
        seconds.append(b[close])
    return np.concatenate(firsts), np.concatenate(seconds)


def ranges(start: Ints, stop: Ints) -> Ints:
    """``arange(start[0], stop[0])``, then the next such range, and so on, end to end."""
    sizes = stop - start
    return np.arange(sizes.sum()) + np.repeat(stop - np.cumsum(sizes), sizes)
