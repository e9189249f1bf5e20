"""Heights along a route over uneven ground: few straight legs between the floor and the ceiling."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from mbsplan.arrays import Floats, Ints
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.site.operating_area import OperatingArea

_MARGIN_M = 0.3
_BESIDE_M = 2.0
_SLACK_BY_DISTANCE_M = ([300, 1500], [3, 25])
"""How far a path may leave its layer: little near the pads, where the traffic is dense."""
_SMOOTHING_M = 100.0
_MOST_CELLS = 600


@dataclass(frozen=True, eq=False)
class HeightEnvelope:
    """Samples along a route, with the heights above sea level that are open at each."""

    places_m: Floats
    along_m: Floats
    corners: Ints
    ground_m: Floats
    low_m: Floats
    high_m: Floats

    @classmethod
    def along(cls, way_m: Floats, scenario: Scenario, region: OperatingArea) -> HeightEnvelope:
        step_m = region.ground.step_m
        legs = [
            np.linspace(a, b, int(np.hypot(*(b - a)) / step_m) + 2)[1:] for a, b in pairwise(way_m)
        ]
        places_m = np.vstack([way_m[0], *legs])
        lowest_m, highest_m = _span_m(places_m, step_m + _BESIDE_M, region)
        return cls(
            places_m,
            np.r_[0, np.cumsum(np.hypot(*np.diff(places_m, axis=0).T) + 1e-9)],
            np.cumsum([len(leg) for leg in legs]),
            (lowest_m + highest_m) / 2,
            highest_m + scenario.floor_agl_m + _MARGIN_M,
            lowest_m + scenario.ceiling_agl_m - _MARGIN_M,
        )

    @property
    def is_open(self) -> bool:
        return bool((self.low_m <= self.high_m).all())

    def bounds_near(self, segment_m: Floats, clearance_m: float) -> tuple[Floats, Floats]:
        """At each sample, the heights that pass under and over a segment of another path."""
        start, along = segment_m[0], segment_m[1] - segment_m[0]
        reach_m = clearance_m + np.diff(self.along_m).max()
        offsets, square = self.places_m - start[:2], max(along[:2] @ along[:2], 1e-12)
        foot = offsets @ along[:2] / square
        room = foot**2 + (reach_m**2 - (offsets**2).sum(axis=1)) / square
        half = np.sqrt(np.maximum(room, 0))
        near = (room >= 0) & (foot + half >= 0) & (foot - half <= 1)
        heights_m = start[2] + np.clip([foot - half, foot + half], 0, 1) * along[2]
        return (
            np.where(near, heights_m.min(axis=0) - clearance_m, np.inf),
            np.where(near, heights_m.max(axis=0) + clearance_m, -np.inf),
        )

    def thread(self, layer_m: float, over_m: Floats, under_m: Floats) -> Floats | None:
        """Corners (N, 3) of a path near the layer that also stays within the given heights."""
        low, high = np.maximum(self.low_m, over_m), np.minimum(self.high_m, under_m)
        if not (low <= high).all():
            return None
        shifts = np.linspace(-_SMOOTHING_M, _SMOOTHING_M, 9)[:, None]
        aim = layer_m + np.interp(self.along_m + shifts, self.along_m, self.ground_m).mean(axis=0)
        slack = np.interp(self.along_m, *_SLACK_BY_DISTANCE_M)
        low, high = (
            np.maximum(low, np.minimum(aim - slack, high - 2 * slack)),
            np.minimum(high, np.maximum(aim + slack, low + 2 * slack)),
        )
        picks, heights = [0], [float(np.clip(aim[0], low[0], high[0]))]
        for corner in self.corners:
            while (here := picks[-1]) < corner:
                # The slopes that stay in the tube narrow with distance. Go as far as any is left.
                ahead = slice(here + 1, corner + 1)
                run = self.along_m[ahead] - self.along_m[here]
                least = np.maximum.accumulate((low[ahead] - heights[-1]) / run)
                most = np.minimum.accumulate((high[ahead] - heights[-1]) / run)
                k = int((least <= most).sum()) - 1
                slope = np.clip((aim[here + 1 + k] - heights[-1]) / run[k], least[k], most[k])
                picks.append(here + 1 + k)
                heights.append(heights[-1] + slope * run[k])
        return np.column_stack([self.places_m[picks], heights])


def _span_m(places_m: Floats, reach_m: float, region: OperatingArea) -> tuple[Floats, Floats]:
    return region.ground.span_amsl_m(*region.frame.to_wgs84(places_m), reach_m)


def too_steep(around_m: Floats, scenario: Scenario, region: OperatingArea) -> Any:
    """The ground round these places where no path fits between the floor and the ceiling."""
    size_m = float(np.ptp(around_m, axis=0).max()) + 2000
    cell_m = max(2 * region.ground.step_m, size_m / _MOST_CELLS)
    east, north = (np.arange(x.min() - 1000, x.max() + 1000, cell_m) for x in around_m.T)
    grid = np.stack(np.meshgrid(east, north), axis=-1).reshape(-1, 2)
    lowest_m, highest_m = _span_m(grid, region.ground.step_m + _BESIDE_M + cell_m / 2, region)
    fits = highest_m - lowest_m < scenario.ceiling_agl_m - scenario.floor_agl_m - 2 * _MARGIN_M
    closed = ~fits.reshape(len(north), len(east))
    edges = np.diff(np.pad(closed, ((0, 0), (1, 1))).astype(int), axis=1)
    (rows, firsts), lasts = np.nonzero(edges > 0), np.nonzero(edges < 0)[1] - 1
    half_m = 0.75 * cell_m
    runs = shapely.box(
        east[firsts] - half_m, north[rows] - half_m, east[lasts] + half_m, north[rows] + half_m
    )
    return shapely.union_all([shapely.Polygon(), *runs]).simplify(cell_m / 4)
