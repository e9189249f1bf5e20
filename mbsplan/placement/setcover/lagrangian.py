"""Lower bounds from the set cover's linear relaxation.

Give each point a Lagrangian multiplier such that no disk holds more than 1 in all. Every cover then
has at least as many disks as the multipliers sum to. They come from a first-order method, whose
cost grows only with the matrix, and are then scaled until they obey that rule, so the bound does
not depend on how well the method converged.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.jit import kernel
from mbsplan.placement.effort import Budget
from mbsplan.placement.geometry.maximal_disks import Disks, Indices

_WORK_PER_CALL = 20_000_000
"""Some hundredths of a second, after which the deadline and Ctrl-C are looked at."""


class _CoverMatrix(NamedTuple):
    starts: Ints
    members: Indices


class _PrimalDualState(NamedTuple):
    x: Floats
    """How much of each disk is chosen."""
    y: Floats
    """Each point's multiplier."""
    x_anchor: Floats
    y_anchor: Floats
    x_steps: Floats
    y_steps: Floats
    coverage: Floats


def whole_bound(value: float) -> int:
    """Round a bound up, but not where rounding errors alone could have put it over."""
    return math.ceil(value * (1 - 1e-9) - 1e-6)


def lp_multipliers(disks: Disks, iterations: int, enough: float, budget: Budget) -> Floats:
    """One for each point. It stops early once they prove that ``enough`` disks are needed."""
    covered_by_starts, covered_by = disks.by_point
    x, y = np.zeros(len(disks)), np.zeros(disks.point_count)
    x_steps, y_steps = 1 / np.maximum(np.diff(disks.starts), 1), 1 / np.diff(covered_by_starts)
    # Balance the steps for how widely the weight is shared among disks and among points.
    balance = 2 * math.sqrt(disks.point_count / len(disks))
    x_steps, y_steps = x_steps * balance, y_steps / balance
    best, done = y.copy(), 0
    per_call = max(1, _WORK_PER_CALL // len(disks.members))
    while done < iterations and whole_bound(best.sum()) < enough and not budget.over:
        stretch = min(max(32, done // 2), iterations - done)
        state = _PrimalDualState(
            x=x,
            y=y,
            x_anchor=x.copy(),
            y_anchor=y.copy(),
            x_steps=x_steps,
            y_steps=y_steps,
            coverage=np.empty_like(y),
        )
        for first in range(0, stretch, per_call):
            last = min(stretch, first + per_call)
            _iterate(_CoverMatrix(disks.starts, disks.members), state, first, last)
            budget.spend((last - first) * len(disks.members) / 2)
            if budget.over:
                break
        done += stretch
        multipliers = np.maximum(y, 1e-12)
        for _ in range(4):  # Each pass leaves every disk at 1 or under, and takes up slack.
            multipliers /= np.maximum.reduceat(
                disks.loads(multipliers)[covered_by], covered_by_starts[:-1]
            )
        if multipliers.sum() > best.sum():
            best = multipliers
    return best


@kernel
def _iterate(matrix: _CoverMatrix, state: _PrimalDualState, first: int, last: int) -> None:
    """Reflected Halpern steps of the primal-dual hybrid gradient, on min 1'x with Ax >= 1."""
    starts, members = matrix
    x, y, x_anchor, y_anchor, x_steps, y_steps, coverage = state
    for step in range(first, last):
        pull = 1 / (step + 2)
        for point in range(len(y)):
            coverage[point] = 0.0
        for disk in range(len(x)):
            load = 0.0
            for entry in range(starts[disk], starts[disk + 1]):
                load += y[members[entry]]
            reflected = 2 * max(0.0, x[disk] + x_steps[disk] * (load - 1)) - x[disk]
            if reflected != 0:
                for entry in range(starts[disk], starts[disk + 1]):
                    coverage[members[entry]] += reflected
            x[disk] = reflected + pull * (x_anchor[disk] - reflected)
        for point in range(len(y)):
            reflected = 2 * max(0.0, y[point] + y_steps[point] * (1 - coverage[point])) - y[point]
            y[point] = reflected + pull * (y_anchor[point] - reflected)
