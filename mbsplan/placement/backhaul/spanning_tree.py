"""The tree of links from every station to a site."""

from __future__ import annotations

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.placement.adjust.station_layout import StationLayout
from mbsplan.placement.problem import Backhaul

_ALL_PAIRS_UP_TO = 100
"""For so few stations, all pairs are quicker than a triangulation."""


def spanning_tree(centers_m: Floats, backhaul: Backhaul) -> list[tuple[int, int]]:
    """The links that need the fewest relays laid along them. A site is -1 - its index."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import minimum_spanning_tree
    from scipy.spatial import KDTree

    count = len(centers_m)
    a, b = _possible_links(centers_m)
    to_site_m, site = KDTree(backhaul.sites_m).query(centers_m)
    beyond = (to_site_m - backhaul.site_range_m) / backhaul.range_m
    # All sites are one node. One is added throughout because SciPy takes zero for no link.
    cost = 1 + np.concatenate(
        [
            np.hypot(*(centers_m[a] - centers_m[b]).T) / backhaul.range_m,
            np.where(beyond > 0, 1 + beyond, to_site_m / (backhaul.site_range_m or 1.0)),
        ]
    )
    ends = np.concatenate([a, np.arange(count)]), np.concatenate([b, np.full(count, count)])
    tree = minimum_spanning_tree(csr_matrix((cost, ends), shape=(count + 1, count + 1))).tocoo()
    low, high = np.minimum(tree.row, tree.col), np.maximum(tree.row, tree.col)
    high = np.where(high == count, -1 - site[low], high)
    return list(zip(low.tolist(), high.tolist(), strict=True))


def _possible_links(centers_m: Floats) -> tuple[Ints, Ints]:
    count = len(centers_m)
    if count <= _ALL_PAIRS_UP_TO:
        a, b = np.triu_indices(count, 1)
        return a, b
    from scipy.spatial import Delaunay

    # A spanning tree lies in the triangulation. The nudge makes one of collinear or equal points.
    centered = centers_m - centers_m.mean(axis=0)
    nudge = np.random.default_rng(0).normal(0, 1e-9 * (np.abs(centered).max() or 1), (count, 2))
    corners = np.sort(Delaunay(centered + nudge, qhull_options="QJ").simplices).astype(np.int64)
    keys = np.unique(corners[:, [0, 0, 1]] * count + corners[:, [1, 2, 2]])
    return keys // count, keys % count


def span(layout: StationLayout, backhaul: Backhaul) -> None:
    """Link the layout's stations afresh, whatever the lengths."""
    stations = layout.stations()
    layout.links.clear()
    layout.hops.clear()
    if stations:
        for a, b in spanning_tree(layout.centers_m[stations], backhaul):
            layout.link(stations[a], stations[b] if b >= 0 else b)


def prune(layout: StationLayout) -> None:
    """Remove the stations that serve nobody and pass on nothing."""
    ends = layout.stations()
    while ends:
        station = ends.pop()
        idle = layout.is_idle(station) and station not in layout.gone
        if idle and len(others := layout.links[station]) <= 1:
            ends += others
            layout.remove(station)


def uplinks(layout: StationLayout) -> dict[int, int]:
    """Each station's next hop, nearest the sites first."""
    order = sorted(node for node in layout.links if node < 0)
    parents: dict[int, int] = {}
    for node in order:
        for other in sorted(layout.links[node]):
            if other >= 0 and other not in parents:
                parents[other] = node
                order.append(other)
    return parents
