"""A lower bound for more points than one linear programme can take.

Tiles with a gap of two radii between them share no disk, so their bounds add up. A bound for some
of a tile's points holds for them all, so crowded tiles are thinned.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.placement.disk.subproblem import Subproblem
from mbsplan.placement.effort import Budget
from mbsplan.placement.geometry.kdtree import build_tree
from mbsplan.placement.geometry.maximal_disks import listing_work, maximal_disks
from mbsplan.placement.geometry.packing import independent_set
from mbsplan.placement.setcover.lagrangian import lp_multipliers, whole_bound
from mbsplan.placement.setcover.reduction import remove_dominated

_TILE_WORK = 2e8
"""The most that listing one tile's disks may take: a fraction of a second."""
_MOST_POINTS = 30_000
"""A tile with more points is split without even estimating its work."""
_SQUARE = 0.45
"""In radii: a crowded tile keeps one point in each square of this side."""


def bound_by_tiles(subproblem: Subproblem, iterations: int, work: float, budget: Budget) -> None:
    """Raise the subproblem's bound, tile by tile, until ``work`` is used up."""
    xy, radius = subproblem.tree.xy, subproblem.reach.bound_m
    independent = independent_set(subproblem.tree, radius)
    if subproblem.sparse:
        tree_indices = np.arange(len(xy), dtype=np.int64)
    else:
        squares = np.floor((xy - xy[0]) / (_SQUARE * radius)).view(np.complex128).ravel()
        tree_indices = np.union1d(np.unique(squares, return_index=True)[1], independent)
    budget.spend(300 * len(xy))

    tile_bounds, apart = 0, xy[independent]
    for tile, tile_work in _tiles(xy[tree_indices], radius, min(_TILE_WORK, work / 2)):
        if work < tile_work or budget.over:
            return
        disks = remove_dominated(maximal_disks(tile, radius), 2)[0]
        budget.spend(tile_work)
        tile_bounds += whole_bound(lp_multipliers(disks, iterations, np.inf, budget).sum())
        work -= tile_work + iterations * len(disks.members) / 2
        # The independent set stands in for the other tiles, where it is clear of those done.
        outside = np.maximum(tile.min(axis=0) - apart, apart - tile.max(axis=0)).max(axis=1)
        apart = apart[outside > 2 * radius]
        subproblem.bound = max(subproblem.bound, tile_bounds + len(apart))


def _tiles(points: Floats, radius: float, most_work: float) -> Iterator[tuple[Floats, float]]:
    """Each tile's points, and the work of listing its disks."""
    pending = [points]
    while pending:
        tile = pending.pop()
        if not len(tile):
            continue
        if len(tile) <= _MOST_POINTS:
            work = listing_work(build_tree(tile), radius)
            if work <= most_work or len(tile) < 100:
                yield tile, work
                continue
        along = max(tile.T, key=np.ptp)
        past = along - np.median(along)
        pending += [tile[past > radius], tile[past < -radius]]
