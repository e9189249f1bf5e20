"""Heights along a route over uneven ground: few straight legs between the floor and the ceiling."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.errors import MbsplanError
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.site.height_band import height_band
from mbsplan.planning.site.operating_area import OperatingArea

_SLACK_BY_DISTANCE_M = ([300, 1500], [3, 25])
"""How far a path may leave its layer: little near the pads, where the traffic is dense."""
_QUICK_SLACK_BY_DISTANCE_M = ([100, 500], [3, 100])
_LEGS_REMEMBERED = 2000
"""About 30 MB, for legs of 4 km."""
_SMOOTHING_M = 100.0
"""A layer follows the ground averaged this far ahead and behind, about ten seconds of flight."""


@dataclass(frozen=True, eq=False)
class HeightEnvelope:
    """Samples along a route, with the heights above sea level that are open at each."""

    places_m: Floats
    along_m: Floats
    corners: Ints
    ground_m: Floats
    low_m: Floats
    high_m: Floats

    @property
    def is_open(self) -> bool:
        return bool((self.low_m <= self.high_m).all())

    def why_closed(self, who: str, scenario: Scenario, area: OperatingArea) -> MbsplanError:
        """Where no path fits, and what would help."""
        if (unknown := np.isnan(self.low_m)).any():
            place = area.position(self.places_m[unknown.argmax()])
            return area.ground.missing(f"under the path of {who} at {place}")
        worst = int((self.low_m - self.high_m).argmax())
        needed_m = scenario.ceiling_agl_m + self.low_m[worst] - self.high_m[worst]
        return MbsplanError(
            f"{who} cannot stay between {scenario.floor_agl_m:g} m and "
            f"{scenario.ceiling_agl_m:g} m above the ground at "
            f"{area.position(self.places_m[worst])}, which is too steep, and found no way "
            f"round; launch from the far side, or raise --ceiling to {needed_m + 1:,.0f} m or more"
        )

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

    def profile(self, layer_m: float, low: Floats, high: Floats, quick: bool = False) -> Floats:
        """Corners (N, 3) of a path near the layer that stays between the given heights.

        A ``quick`` path strays further from its layer, to save stops and climbs.
        """
        shifts = np.linspace(-_SMOOTHING_M, _SMOOTHING_M, 9)[:, None]
        aim = layer_m + np.interp(self.along_m + shifts, self.along_m, self.ground_m).mean(axis=0)
        slack = np.interp(
            self.along_m, *(_QUICK_SLACK_BY_DISTANCE_M if quick else _SLACK_BY_DISTANCE_M)
        )
        low, high = (
            np.maximum(low, np.minimum(aim - slack, high - 2 * slack)),
            np.minimum(high, np.maximum(aim + slack, low + 2 * slack)),
        )
        picks, heights = [0], [float(np.clip(aim[0], low[0], high[0]))]
        for corner in self.corners:
            while (here := picks[-1]) < corner:
                # The slopes that fit narrow with distance. Go as far as any is left.
                ahead = slice(here + 1, corner + 1)
                run = self.along_m[ahead] - self.along_m[here]
                least = np.maximum.accumulate((low[ahead] - heights[-1]) / run)
                most = np.minimum.accumulate((high[ahead] - heights[-1]) / run)
                k = int((least <= most).sum()) - 1
                slope = np.clip((aim[here + 1 + k] - heights[-1]) / run[k], least[k], most[k])
                picks.append(here + 1 + k)
                heights.append(heights[-1] + slope * run[k])
        return np.column_stack([self.places_m[picks], heights])


class Envelopes:
    """Makes the envelopes of tracks. Tracks share most of their legs, so legs are remembered."""

    def __init__(self, scenario: Scenario, area: OperatingArea) -> None:
        self._scenario, self._area = scenario, area
        self._leg = lru_cache(_LEGS_REMEMBERED)(self._sample_leg)

    def along(self, track_m: Floats) -> HeightEnvelope:
        legs = [self._leg(*a, *b) for a, b in pairwise(track_m.tolist())]
        samples = np.vstack([legs[0][:1], *(leg[1:] for leg in legs)])
        places_m = samples[:, :2]
        return HeightEnvelope(
            places_m=places_m,
            along_m=np.r_[0, np.cumsum(np.hypot(*np.diff(places_m, axis=0).T) + 1e-9)],
            corners=np.cumsum([len(leg) - 1 for leg in legs]),
            ground_m=samples[:, 2],
            low_m=samples[:, 3],
            high_m=samples[:, 4],
        )

    def is_open(self, track_m: Floats) -> bool:
        legs = (self._leg(*a, *b) for a, b in pairwise(track_m.tolist()))
        return all((leg[:, 3] <= leg[:, 4]).all() for leg in legs)

    def _sample_leg(self, *ends_m: float) -> Floats:
        """Rows of east, north, ground, lowest and highest."""
        start_m, end_m = np.reshape(ends_m, (2, 2))
        count = int(np.hypot(*(end_m - start_m)) / self._area.ground.step_m) + 2
        places_m = np.linspace(start_m, end_m, count)
        return np.column_stack([places_m, *height_band(places_m, self._scenario, self._area)])
