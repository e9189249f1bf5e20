"""A cover with few aircraft, where a far station needs more of them than a near one.

Moving one station at a time never trades a dear station for two cheap ones. Diving does: solve the
LP relaxation of the weighted set cover, fix the row with the largest share, and solve again.
"""

from __future__ import annotations

import math

import numpy as np

from mbsplan.arrays import Ints
from mbsplan.placement.effort import Deadline
from mbsplan.placement.geometry.maximal_disks import Disks
from mbsplan.placement.setcover import highs

_MOST_ENTRIES = 100_000
"""Tuned, so that one call takes a fraction of a second."""
_TOLERANCE = 1e-6


def cheaper_cover(serves: Disks, costs: Ints, known: int, deadline: Deadline) -> Ints | None:
    """Rows that serve every terminal and cost less than ``known``; None if none are found."""
    count, points, entries = len(serves), serves.point_count, len(serves.members)
    if entries > _MOST_ENTRIES:
        return None
    import highspy

    solver = highs.new_solver()
    solver.addRows(points, np.ones(points), np.full(points, math.inf), 0, [], [], [])
    columns = serves.starts[:-1].astype(np.int32), serves.members, np.ones(entries)
    solver.addCols(count, costs.astype(float), np.zeros(count), np.ones(count), entries, *columns)
    while not deadline.passed:
        highs.run(solver, deadline)
        if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            break
        shares = np.array(solver.getSolution().col_value)
        if costs @ shares > known - 1 + _TOLERANCE:
            break
        open_shares = np.where(shares < 1 - _TOLERANCE, shares, 0)
        if open_shares.max() < _TOLERANCE:
            return np.flatnonzero(shares > 0.5)
        solver.changeColBounds(int(open_shares.argmax()), 1, 1)
    return None
