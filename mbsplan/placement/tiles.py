"""A lower bound for more points than one linear programme can take.

Tiles with a gap of two radii between them share no disk, so their bounds add up. A bound for some
of a tile's points holds for them all, so crowded tiles are thinned.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.placement.apart import loners
from mbsplan.placement.budget import Budget
from mbsplan.placement.disks import listing_work, maximal_disks
from mbsplan.placement.dominance import reduced
from mbsplan.placement.prices import price_points, whole_bound
from mbsplan.placement.region import Region
from mbsplan.placement.tree import build_tree

_TILE_WORK = 2e8
_MOST_POINTS = 30_000
_SQUARE = 0.45
"""In radii: a crowded tile keeps one point in each square of this side."""


def bound_by_tiles(region: Region, iterations: int, work: float, budget: Budget) -> None:
    """Raise the region's bound, tile by tile, until ``work`` is used up."""
    xy, radius = region.tree.xy, region.reach.bound_m
    lonely = np.zeros(len(xy), bool)
    lonely[loners(region.tree, radius)] = True
    slots = np.arange(len(xy), dtype=np.int64)
    if not region.sparse:
        squares = np.floor((xy - xy[0]) / (_SQUARE * radius)).view(np.complex128).ravel()
        slots = np.union1d(np.unique(squares, return_index=True)[1], slots[lonely])
    budget.spend(300 * len(xy))

    bound = int(lonely.sum())
    for tile, gap, tile_work in _tiles(xy, slots, radius, min(_TILE_WORK, work / 4)):
        if work < tile_work or budget.over:
            return
        disks = reduced(maximal_disks(xy[tile], radius), 2)[0]
        budget.spend(tile_work)
        prices = price_points(disks, iterations, np.inf, budget)
        work -= tile_work + iterations * len(disks.members)
        # Loners stand in for the tiles not yet priced, but not those that could share their disks.
        bound += whole_bound(prices.sum()) - int(lonely[tile].sum() + lonely[gap].sum())
        region.bound = max(region.bound, bound)


def _tiles(
    xy: Floats, slots: Ints, radius: float, most_work: float
) -> Iterator[tuple[Ints, Ints, float]]:
    """Each tile's slots, those newly given up to part it from later tiles, and its work."""
    pending, gaps = [slots], [slots[:0]]
    while pending:
        tile = pending.pop()
        if not len(tile):
            continue
        if len(tile) <= _MOST_POINTS:
            work = listing_work(build_tree(xy[tile]), radius)
            if work <= most_work or len(tile) < 100:
                yield tile, np.concatenate(gaps), work
                gaps = [slots[:0]]
                continue
        along = max(xy[tile, 0], xy[tile, 1], key=np.ptp)
        past = along - np.median(along)
        gaps.append(tile[np.abs(past) <= radius])
        pending += [tile[past > radius], tile[past < -radius]]
