"""The heights that a path may take at a place: over the floor and under the ceiling."""

from __future__ import annotations

from typing import NamedTuple

from mbsplan.arrays import Floats
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.site.operating_area import OperatingArea

_MARGIN_M = 0.3
"""Kept from the floor and the ceiling, for rounding and for the earth's curve along a leg."""
_BESIDE_M = 2.0
"""Ground this far to the side of a path counts: the tracking error, rounded up."""


class HeightBand(NamedTuple):
    """Heights above sea level, NaN where the terrain has none. Steep ground makes low > high."""

    ground_m: Floats
    low_m: Floats
    high_m: Floats


def height_band(
    places_m: Floats, scenario: Scenario, area: OperatingArea, around_m: float = 0.0
) -> HeightBand:
    """The band that holds for a path through any point within ``around_m`` of each place."""
    reach_m = area.ground.step_m + _BESIDE_M + around_m
    lowest_m, highest_m = area.ground.span_amsl_m(*area.frame.to_wgs84(places_m), reach_m)
    return HeightBand(
        ground_m=(lowest_m + highest_m) / 2,
        low_m=highest_m + scenario.floor_agl_m + _MARGIN_M,
        high_m=lowest_m + scenario.ceiling_agl_m - _MARGIN_M,
    )
