"""The terminals that the table lists. Where they are many, each stands for those round it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.placement.sampled.positions import square_keys

_GROUPS_PER_CAPACITY = 12
"""A group goes whole to one station, so up to one group's weight of its capacity is wasted."""


@dataclass(frozen=True, eq=False)
class TerminalSample:
    terminals: Ints
    """Those listed."""
    listed_as: Ints
    """For every terminal of the problem, an index into ``terminals``, or -1 if it is left out."""

    @classmethod
    def whole(cls, terminals: Ints, count: int) -> TerminalSample:
        """Of ``count`` terminals, these stand for themselves and the rest are left out."""
        return cls(terminals[:0], np.full(count, -1)).with_listed(terminals)

    @classmethod
    def of(
        cls, points_m: Floats, weights: Floats, wanted: Ints, *, most: int, capacity: float
    ) -> TerminalSample:
        """About ``most`` groups of the wanted terminals, and more if the capacity needs them."""
        if len(wanted) <= most:
            return cls.whole(wanted, len(points_m))
        listed_as = np.full(len(points_m), -1)
        points_m, weights = points_m[wanted], weights[wanted]
        side_m = max(float(np.ptp(points_m, axis=0).max()), 1e-3) / math.sqrt(4 * most)
        while (count := len(np.unique(square_keys(points_m, side_m)))) < most / 2 and side_m > 1:
            side_m /= 2
        while count > most:
            side_m *= max(1.05, math.sqrt(count / most))
            count = len(np.unique(square_keys(points_m, side_m)))
        keys = square_keys(points_m, side_m)
        order = np.argsort(keys, kind="stable")
        shares = weights[order] / capacity * _GROUPS_PER_CAPACITY
        is_first = (np.diff(keys[order], prepend=-1) != 0) | (shares >= 1)
        is_first[1:] |= np.diff(np.floor(np.cumsum(shares) - shares)) != 0
        group = np.empty(len(wanted), np.int64)
        group[order] = np.cumsum(is_first) - 1
        sums_m = np.column_stack([np.bincount(group, axis) for axis in points_m.T])
        middles_m = sums_m / np.bincount(group)[:, None]
        by_distance = np.lexsort((np.hypot(*(points_m - middles_m[group]).T), group))
        listed_as[wanted] = group
        return cls(wanted[by_distance[is_first]], listed_as)

    def weights(self, weights: Floats) -> Floats:
        """Of each listed terminal and those that it stands for."""
        return np.bincount(self.listed_as + 1, weights, len(self.terminals) + 1)[1:].astype(float)

    def with_listed(self, terminals: Ints) -> TerminalSample:
        """These terminals, which are not listed yet, stand for themselves after the others."""
        listed_as = self.listed_as.copy()
        listed_as[terminals] = len(self.terminals) + np.arange(len(terminals))
        return TerminalSample(np.concatenate([self.terminals, terminals]), listed_as)
