"""Which earlier station each new one continues."""

from __future__ import annotations

import numpy as np

from mbsplan.arrays import Floats, Ints

_MOST_PAIRS = 4_000_000
"""The largest distance matrix that is matched exactly: 32 MB and about a second."""


def match(centers_m: Floats, previous_m: Floats) -> Ints:
    """For each centre an earlier one, or -1 once they run out, with the least distance in all.

    Those that have not moved keep their own. Past some thousands of others, near pairs go first.
    """
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial import KDTree
    from scipy.spatial.distance import cdist

    earlier, within_m = np.full(len(centers_m), -1), 0.0
    new, old = np.arange(len(centers_m)), np.arange(len(previous_m))
    while len(new) and len(old) and (within_m == 0 or len(new) * len(old) > _MOST_PAIRS):
        distance_m, nearest = KDTree(previous_m[old]).query(centers_m[new])
        order = np.argsort(distance_m, kind="stable")
        order = order[distance_m[order] <= within_m]
        winners = order[np.unique(nearest[order], return_index=True)[1]]
        earlier[new[winners]] = old[nearest[winners]]
        new, old = np.delete(new, winners), np.delete(old, nearest[winners])
        within_m = np.inf
    rows, columns = linear_sum_assignment(cdist(centers_m[new], previous_m[old]))
    earlier[new[rows]] = old[columns]
    return earlier
