"""Backhaul among zones: which ground a chain of relays can reach, and by what route.

A link may cross a zone; only the relays may not stand in one.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.placement.adjust.station_layout import LOOSE, SAFE
from mbsplan.placement.geometry.close_pairs import close_pairs
from mbsplan.placement.geometry.keep_out import KeepOut
from mbsplan.placement.problem import Backhaul, Problem

_SAMPLES_PER_HOP = 8
"""Relay candidates in a hop's length, so that a hop loses about an eighth of its range."""


def hops_for(length_m: float, first_m: float, range_m: float) -> int:
    """How many hops span a length, if the first is at most ``first_m`` and the rest ``range_m``."""
    return 1 + max(0, math.ceil((length_m / LOOSE - first_m) / range_m))


def straight(start_m: Floats, end_m: Floats, first_m: float, range_m: float) -> Floats:
    """The fewest relays on the line, with every hop equally far within its range."""
    reach = first_m + range_m * np.arange(hops_for(math.dist(start_m, end_m), first_m, range_m))
    return np.asarray(start_m + (reach[:-1] / reach[-1])[:, None] * (end_m - start_m))


class Detours:
    """The free ground falls into pieces. Two are joined where a hop spans the zone between."""

    def __init__(self, problem: Problem, backhaul: Backhaul, zone: KeepOut) -> None:
        import shapely
        from scipy.sparse.csgraph import connected_components

        self.backhaul, self._zone = backhaul, zone
        corners = [problem.points_m, backhaul.sites_m, zone.edges[:, :2]]
        everything = np.concatenate(
            corners + [problem.previous_m] * (problem.previous_m is not None)
        )
        border_m = 2 * (problem.radius_m + backhaul.range_m)
        box = shapely.box(*everything.min(axis=0) - border_m, *everything.max(axis=0) + border_m)
        pieces = shapely.get_parts(box.difference(zone.grown))
        index, sites = shapely.STRtree(pieces), shapely.points(backhaul.sites_m)
        a, b = index.query(pieces, "dwithin", backhaul.range_m * (1 - SAFE))
        site, entered = index.query(sites, "dwithin", backhaul.site_range_m * (1 - SAFE))
        group = connected_components(_graph(a, b, len(pieces)), directed=False)[1]
        self._cut_off = pieces[~np.isin(group, group[entered])]
        bridges = shapely.shortest_line(pieces[a[a < b]], pieces[b[a < b]])
        entries = shapely.shortest_line(pieces[entered], sites[site])
        self._gates_m = shapely.get_coordinates(np.concatenate([bridges, entries]))

    def barred(self) -> Any:
        """The zones, with the ground that they cut off from every site."""
        import shapely

        sealed = shapely.buffer(self._cut_off, 3 * self._zone.margin_m, join_style="mitre")
        geometry = self._zone.geometry
        return shapely.union_all([geometry, *sealed]) if len(sealed) else geometry

    @cached_property
    def _rim_m(self) -> Floats:
        import shapely

        rings = shapely.get_rings(shapely.get_parts(self._zone.grown))
        pitch_m = self.backhaul.range_m / _SAMPLES_PER_HOP
        points = [
            shapely.line_interpolate_point(ring, np.arange(0, ring.length, pitch_m))
            for ring in rings
        ]
        return np.asarray(shapely.get_coordinates(np.concatenate(points)))

    def find_route(
        self, start_m: Floats, goal_m: Floats | None
    ) -> tuple[Floats, int | None] | None:
        """Relays from a station to the goal or a site, whichever takes fewer; and which site.

        None if the zones leave no route.
        """
        sites_m = self.backhaul.sites_m
        ends_m = sites_m if goal_m is None else np.vstack([sites_m, goal_m])
        span_m = np.hypot(*(ends_m - start_m).T).min() + 2 * self.backhaul.range_m
        for window_m in (1.5 * span_m, 5 * span_m, math.inf):
            positions_m = self._relay_candidates(start_m, ends_m, window_m)
            if found := self._fewest_hops(positions_m, ends_m):
                path_m, end = found
                is_site = end < len(sites_m)
                last_m = self.backhaul.site_range_m if is_site else self.backhaul.range_m
                relays_m = self._straightened(np.vstack([ends_m[end], path_m]), last_m)
                return relays_m[::-1], end if is_site else None
        return None

    def _relay_candidates(self, start_m: Floats, ends_m: Floats, window_m: float) -> Floats:
        """The start, then positions on the rims and on lines from it to each end and each gate."""
        pitch_m = self.backhaul.range_m / _SAMPLES_PER_HOP
        targets_m = np.vstack([ends_m, self._gates_m])
        targets_m = targets_m[np.hypot(*(targets_m - start_m).T) <= window_m]
        lines = [straight(start_m, target, pitch_m, pitch_m) for target in targets_m]
        positions_m = np.vstack([self._rim_m, *lines])
        positions_m = positions_m[np.hypot(*(positions_m - start_m).T) <= window_m]
        positions_m = positions_m[self._zone.allows(positions_m)]
        squares = np.floor(positions_m / pitch_m) @ [1, 1j]
        positions_m = positions_m[np.unique(squares, return_index=True)[1]]
        return np.vstack([start_m, targets_m[self._zone.allows(targets_m)], positions_m])

    def _fewest_hops(self, positions_m: Floats, ends_m: Floats) -> tuple[Floats, int] | None:
        """The positions from next to an end back to the first position, and that end."""
        from scipy.sparse.csgraph import dijkstra

        backhaul = self.backhaul
        graph = _graph(*close_pairs(positions_m, backhaul.range_m), len(positions_m))
        hops, before = dijkstra(graph, False, 0, return_predecessors=True, unweighted=True)
        last_m = np.full(len(ends_m), backhaul.range_m)
        last_m[: len(backhaul.sites_m)] = backhaul.site_range_m
        in_range = np.linalg.norm(ends_m[:, None] - positions_m, axis=2) <= last_m[:, None]
        cost = np.where(in_range, hops, np.inf)
        end, position_m = np.unravel_index(cost.argmin(), cost.shape)
        if cost[end, position_m] == np.inf:
            return None
        path = [int(position_m)]
        while path[-1]:
            path.append(before[path[-1]])
        return positions_m[path], int(end)

    def _straightened(self, path_m: Floats, first_m: float) -> Floats:
        """The path's inner positions, with each stretch straightened where that saves a relay."""
        range_m = self.backhaul.range_m
        relays, at = [], 0
        while at < len(path_m) - 1:
            for to in range(len(path_m) - 1, at, -1 - (len(path_m) - at) // 100):
                chain = straight(path_m[at], path_m[to], range_m if at else first_m, range_m)
                if len(chain) < to - at - 1 and self._zone.allows(chain).all():
                    break
            else:
                to, chain = at + 1, path_m[:0]
            relays += [*chain, path_m[to]]
            at = to
        return np.array(relays[:-1]).reshape(-1, 2)


def _graph(a: Any, b: Any, count: int) -> Any:
    from scipy.sparse import csr_matrix

    return csr_matrix((np.ones(len(a)), (a, b)), shape=(count, count))
