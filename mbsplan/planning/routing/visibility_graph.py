"""Short paths with few corners round polygons: A* on the graph of their tangents."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely

from mbsplan.arrays import Bools, Floats
from mbsplan.planning.site.no_fly import polygons

CORNER_COST_M = 70.0
"""A stop at a corner takes about as long as flying this far."""

_STAND_OFF_M = 0.02


class VisibilityGraph:
    def __init__(self, walls: Any) -> None:
        self.walls = walls
        shapely.prepare(walls)
        outlines = shapely.orient_polygons(walls.buffer(_STAND_OFF_M, join_style="mitre"))
        self._holes = [shapely.Polygon(hole) for p in polygons(walls) for hole in p.interiors]
        corners = [np.empty((0, 3, 2))]
        for ring in shapely.get_rings(polygons(outlines)) if not outlines.is_empty else ():
            here = shapely.get_coordinates(ring)[:-1]
            before, after = np.roll(here, 1, axis=0) - here, np.roll(here, -1, axis=0) - here
            corners.append(np.stack([here, before, after], axis=1)[_cross(after, before) > 0])
        self._corners = np.concatenate(corners)

    def allows(self, tracks_m: Floats) -> Bools:
        """Which of these polylines, (N, corners, 2), touch no wall."""
        return ~np.asarray(shapely.intersects(self.walls, shapely.linestrings(tracks_m)))

    def reachable(self, start_m: Floats, goals_m: Floats) -> Bools:
        points = np.vstack([goals_m, start_m])
        open_air = ~shapely.intersects_xy(self.walls, points)
        same: Bools = open_air & open_air[-1]
        for hole in self._holes:
            inside = shapely.intersects_xy(hole, points)
            same &= inside == inside[-1]
        return same[:-1]

    def shortest_track(
        self, start_m: Floats, goals_m: Floats, costs_m: Floats, most_m: float = np.inf
    ) -> tuple[int, Floats] | None:
        """The goal whose path plus cost is least, and the path from it back to the start."""
        goals = np.flatnonzero(self.reachable(start_m, goals_m))
        if not len(goals):
            return None
        loose = np.zeros((len(goals) + 1, 3, 2))
        loose[:, 0] = np.vstack([goals_m[goals], start_m])
        places, before, after = np.concatenate([loose, self._corners]).swapaxes(0, 1)
        to_go = np.full(len(places), np.inf)
        for goal in goals:
            to_go = np.minimum(to_go, np.hypot(*(places - goals_m[goal]).T) + costs_m[goal])
        to_go[: len(goals)] = costs_m[goals]
        # A path under a bound uses only corners that allow one, so a near bound spares most walls.
        least_m = np.hypot(*(places - start_m).T) + to_go
        bound_m = 1.1 * least_m[len(goals)] + CORNER_COST_M
        while True:
            bound_m = most_m if bound_m > least_m.max() else min(bound_m, most_m)
            kept = (least_m < bound_m) | (np.arange(len(places)) <= len(goals))
            corners = places[kept], before[kept], after[kept]
            if found := self._search(corners, to_go[kept], len(goals), bound_m):
                return int(goals[found[0]]), self._fewer_corners(found[1])
            if bound_m == most_m:
                return None
            bound_m *= 1.5

    def _search(
        self, corners: tuple[Floats, Floats, Floats], to_go: Floats, start: int, most_m: float
    ) -> tuple[int, Floats] | None:
        """A* from the node ``start`` to any of the nodes before it, which are the goals."""
        places, before, after = corners
        flown, parents = np.full(len(places), np.inf), np.full(len(places), -1)
        flown[start], waiting = 0.0, np.ones(len(places), bool)
        while True:
            totals = np.where(waiting, flown + to_go, np.inf)
            node = int(totals.argmin())
            if not totals[node] < most_m:
                return None
            if node < start:
                break
            waiting[node] = False
            steps = places - places[node]
            offers = flown[node] + np.hypot(*steps.T)
            useful = waiting & (offers < flown) & (offers + to_go < most_m)
            if node > start:
                useful &= _grazes(steps, before[node], after[node]) & _grazes(steps, before, after)
            ends = np.flatnonzero(useful)
            ends = ends[self.allows(np.stack([places[ends] - steps[ends], places[ends]], axis=1))]
            flown[ends], parents[ends] = offers[ends], node
        chain = [node]
        while parents[chain[-1]] >= 0:
            chain.append(parents[chain[-1]])
        return node, places[chain]

    def _fewer_corners(self, track_m: Floats) -> Floats:
        """Merge two corners into one, where their outer legs meet, while that saves time."""
        while len(track_m) > 3:
            first, second = track_m[1:-2], track_m[2:-1]
            inward, outward = first - track_m[:-3], track_m[3:] - second
            with np.errstate(divide="ignore", invalid="ignore"):
                share = _cross(second - first, outward) / _cross(inward, outward)
                meeting = first + share[:, None] * inward
                bends = np.stack([first, meeting, second], axis=1)
                extra_m = length_m(bends) - np.hypot(*(second - first).T)
                ahead = (share > 0) & (((second - meeting) * outward).sum(axis=1) > 0)
            fits = np.flatnonzero(ahead & (extra_m < CORNER_COST_M / 2))
            fits = fits[self.allows(bends[fits])]
            if not len(fits):
                break
            k = fits[extra_m[fits].argmin()]
            track_m = np.vstack([track_m[: k + 1], meeting[k], track_m[k + 3 :]])
        return track_m


def length_m(tracks_m: Floats) -> Floats:
    """Of a polyline, or of each in a stack."""
    return np.asarray(np.linalg.norm(np.diff(tracks_m, axis=-2), axis=-1).sum(axis=-1))


def _cross(a: Floats, b: Floats) -> Floats:
    return np.asarray(a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0])


def _grazes(steps: Floats, before: Floats, after: Floats) -> Bools:
    """Whether a line through a corner has both of the corner's edges on one side."""
    return np.asarray(_cross(steps, before) * _cross(steps, after) >= -1e-9)
