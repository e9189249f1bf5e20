"""The heights that the user gives for launch positions, as a check on the terrain's unit."""

from __future__ import annotations

from collections.abc import Sequence

from mbsplan.errors import InputError
from mbsplan.geo.position import Position
from mbsplan.geo.terrain import Terrain
from mbsplan.inputs.terrain.height_units import FOOT_M

DATUM_AND_SURVEY_M = 120.0
"""A GPS height above the ellipsoid is up to 107 m from that above sea level; the rest is error."""

_SURVEY_M = 20.0
"""Trees, roofs and the error of a global elevation model."""
_FEET_MATCH = 0.1
"""How closely, as a share of the height, reading feet must explain a difference."""


def check_launch_heights(terrain: Terrain, flag: str, places: Sequence[Position]) -> None:
    """Refuse a height that the terrain contradicts by more than datum and survey can explain."""
    for place in places:
        if (given_m := place.alt_amsl_m) is None:
            continue
        spans_m = terrain.span_amsl_m(place.lat, place.lon, terrain.cell_m)
        ground_m = float(terrain.height_amsl_m(place.lat, place.lon)[0])
        low_m, high_m = (float(x[0]) if x[0] == x[0] else ground_m for x in spans_m)
        miss_m = max(low_m - given_m, given_m - high_m)
        is_feet = _matches(ground_m * FOOT_M, given_m)
        suspect = is_feet and terrain.metres_assumed
        if not miss_m > (_SURVEY_M if suspect else DATUM_AND_SURVEY_M):
            continue
        if is_feet:
            fix = "its heights look like feet: give --terrain-unit ft (or m, if they are metres)"
        elif _matches(given_m * FOOT_M, ground_m):
            fix = f"if the height in {flag} is feet, give it in metres"
        else:
            fix = f"correct the height in {flag} or leave it out, or give the right --terrain-unit"
        raise InputError(
            f"the terrain {terrain.name} puts {flag} {place} at {ground_m:,.0f} m, not "
            f"{given_m:,g} m, which is more than datum and survey can explain; {fix}"
        )


def _matches(converted_m: float, height_m: float) -> bool:
    return abs(converted_m - height_m) <= 3 + _FEET_MATCH * abs(height_m)
