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
from mbsplan.placement.geometry.packing import loners
from mbsplan.placement.setcover.lagrangian import price_points, whole_bound
from mbsplan.placement.setcover.reduction import reduced

_TILE_WORK = 2e8
_MOST_POINTS = 30_000
_SQUARE = 0.45
"""In radii: a crowded tile keeps one point in each square of this side."""


def bound_by_tiles(region: Subproblem, iterations: int, work: float, budget: Budget) -> None:
    """Raise the region's bound, tile by tile, until ``work`` is used up."""
    xy, radius = region.tree.xy, region.reach.bound_m
    lonely = loners(region.tree, radius)
    if region.sparse:
        slots = np.arange(len(xy), dtype=np.int64)
    else:
        squares = np.floor((xy - xy[0]) / (_SQUARE * radius)).view(np.complex128).ravel()
        slots = np.union1d(np.unique(squares, return_index=True)[1], lonely)
    budget.spend(300 * len(xy))

    priced, apart = 0, xy[lonely]
    for tile, tile_work in _tiles(xy[slots], radius, min(_TILE_WORK, work / 2)):
        if work < tile_work or budget.over:
            return
        disks = reduced(maximal_disks(tile, radius), 2)[0]
        budget.spend(tile_work)
        priced += whole_bound(price_points(disks, iterations, np.inf, budget).sum())
        work -= tile_work + iterations * len(disks.members) / 2
        # Loners stand in for the other tiles, if they cannot share a disk with those priced.
        outside = np.maximum(tile.min(axis=0) - apart, apart - tile.max(axis=0)).max(axis=1)
        apart = apart[outside > 2 * radius]
        region.bound = max(region.bound, priced + len(apart))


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
