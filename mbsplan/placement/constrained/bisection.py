"""Cells for a crowd: halve the terminals by load until each part suits one UAV."""

from __future__ import annotations

import math

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.placement.adjust.station_layout import capacity_of
from mbsplan.placement.constrained.context import Cells, SearchContext
from mbsplan.placement.geometry.nearest_feasible import circles_round, nearest_feasible


def split(context: SearchContext) -> Cells:
    """Near the fewest where capacity decides the count, and far from it where the radius does."""
    points_m, weights, capacity = (
        context.problem.points_m,
        context.weights,
        capacity_of(context.problem),
    )
    # Unequal loads cannot be cut evenly, so parts are aimed that much under the capacity.
    aim = capacity - min(capacity / 3, float(np.ptp(weights)) / 2)
    assignment, centers_m = np.empty(len(weights), np.int64), list[Floats]()
    pending = [np.arange(len(weights))]
    while pending:
        rows = pending.pop()
        low_m, high_m = points_m[rows].min(axis=0), points_m[rows].max(axis=0)
        total = weights[rows].sum()
        if total <= capacity and (high_m - low_m).max() <= 2 * context.reach.build_m:
            duties = circles_round(points_m[rows], context.reach.build_m)
            position_m = nearest_feasible((low_m + high_m) / 2, duties, context.zone.edges)
            if position_m is None and len(rows) == 1:
                position_m = context.zone.nearest_allowed(points_m[rows])[0]
            if position_m is not None:
                assignment[rows] = len(centers_m)
                centers_m.append(position_m)
                continue
        rows = rows[np.argsort(points_m[rows, (high_m - low_m).argmax()], kind="stable")]
        cut, parts = len(rows) // 2, math.ceil(total / aim)
        if total > capacity:
            wanted = parts // 2 * (aim if aim == capacity else total / parts)
            cut = int(np.abs(np.cumsum(weights[rows[:-1]]) - wanted).argmin()) + 1
        pending += [rows[cut:], rows[:cut]]
    return Cells(np.array(centers_m), assignment)
