"""Covering a polygon exactly: each station answers for the part of it that is nearest.

The farthest point of such a part is one of its corners, so no sample is needed. Moving each
station to the centre of the smallest circle round its part never makes the worst distance longer
(the Voronoi heuristic for the continuous p-centre problem, of Suzuki and Drezner).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from mbsplan.arrays import Floats, Ints
from mbsplan.placement.effort import Budget
from mbsplan.placement.geometry.keep_out import KeepOut

_OVERSHOOT = 1.7  # Of each move; tuned. Plain moves settle several times more slowly.
_PATIENCE = 12  # Steps in which the excess must shrink by _LEAST_GAIN, or the try is given up.
_LEAST_GAIN = 0.08
_REMOVAL_TRIES = 4  # Stations, those with the least ground first, that are tried for removal.
_WORK_PER_STEP, _WORK_PER_STATION, _WORK_PER_CORNER = 5e5, 4e4, 1e3  # As Budget counts work.


class _Parts(NamedTuple):
    corners_m: Floats
    station: Ints
    """For each corner, in rising order."""
    distances_m: Floats
    sizes_m2: Floats
    """For each station."""


@dataclass(frozen=True)
class VoronoiCover:
    """A shapely ``shape`` and some further points, all to be within ``radius_m`` of a station."""

    shape: Any
    points_m: Floats
    radius_m: float
    keep_out: KeepOut
    budget: Budget

    def closed(self, centers_m: Floats, *, stay: bool = False) -> Floats | None:
        """The stations moved until they leave no gap, or None if that does not come about.

        With ``stay``, a station moves only while its own part is too large.
        """
        centers_m, holds = self._settled(centers_m, stay=stay)
        return centers_m if holds else None

    def completed(self, centers_m: Floats) -> Floats | None:
        """A cover that moves these stations little, and adds more where gaps remain."""
        while not self.budget.over:
            moved_m, holds = self._settled(centers_m, stay=True)
            if holds:
                return moved_m
            parts = self._parts(centers_m)
            gap_m = parts.corners_m[[parts.distances_m.argmax()]]
            centers_m = np.vstack([centers_m, self.keep_out.nearest_allowed(gap_m)])
        return None

    def thinned(self, centers_m: Floats, least: int) -> Iterator[Floats]:
        """Covers with one station fewer each time, down to ``least`` at best."""
        while len(centers_m) > max(least, 1) and not self.budget.over:
            order = np.argsort(self._parts(centers_m).sizes_m2, kind="stable")[:_REMOVAL_TRIES]
            tries = (self.closed(np.delete(centers_m, k, axis=0)) for k in order)
            if (fewer_m := next((c for c in tries if c is not None), None)) is None:
                return
            yield (centers_m := fewer_m)

    def _settled(self, centers_m: Floats, *, stay: bool) -> tuple[Floats, bool]:
        excesses: list[float] = []
        while True:
            centers_m = np.unique(self.keep_out.nearest_allowed(centers_m), axis=0)
            parts = self._parts(centers_m)
            busy, index = np.unique(parts.station, return_inverse=True)
            centers_m, reach_m = centers_m[busy], np.zeros(len(busy))
            np.maximum.at(reach_m, index, parts.distances_m)
            excess_m = np.maximum(reach_m - self.radius_m, 0)
            excesses.append(min([float(excess_m.sum()), *excesses[-1:]]))
            stalled = (
                len(excesses) > _PATIENCE
                and excesses[-1] > (1 - _LEAST_GAIN) * excesses[-_PATIENCE]
            )
            if not excess_m.any() or stalled or self.budget.over:
                return centers_m, not excess_m.any()
            twice = np.repeat(np.arange(len(index)), 2)  # A line needs two corners.
            lines = shapely.linestrings(parts.corners_m[twice], indices=index[twice])
            circles = shapely.bounds(shapely.minimum_bounding_circle(lines))
            middles_m = (circles[:, :2] + circles[:, 2:]) / 2
            single = np.isnan(middles_m[:, 0])  # One point alone has no circle.
            middles_m[single] = parts.corners_m[np.searchsorted(index, np.flatnonzero(single))]
            share = 1.0 * (excess_m > 0)[:, None] if stay else _OVERSHOOT
            centers_m = centers_m + share * (middles_m - centers_m)

    def _parts(self, centers_m: Floats) -> _Parts:
        pieces = np.array([self.shape])
        if len(centers_m) > 1:
            diagram = shapely.voronoi_polygons(
                shapely.multipoints(centers_m), extend_to=self.shape, ordered=True
            )
            pieces = shapely.convex_hull(shapely.get_parts(diagram))
            crossing = ~shapely.contains(self.shape, pieces)
            pieces[crossing] = shapely.intersection(pieces[crossing], self.shape)
        corners_m, station = shapely.get_coordinates(pieces, return_index=True)
        if len(self.points_m):
            corners_m = np.vstack([corners_m, self.points_m])
            station = np.r_[station, KDTree(centers_m).query(self.points_m)[1]]
            order = np.argsort(station, kind="stable")
            corners_m, station = corners_m[order], station[order]
        self.budget.spend(
            _WORK_PER_STEP + _WORK_PER_STATION * len(centers_m) + _WORK_PER_CORNER * len(station)
        )
        distances_m = np.hypot(*(corners_m - centers_m[station]).T)
        return _Parts(corners_m, station, distances_m, shapely.area(pieces))
