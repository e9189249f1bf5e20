"""Circles and arcs on the ellipsoid, as corners."""

from __future__ import annotations

import math

import numpy as np
from pyproj import Geod

from mbsplan.errors import InputError
from mbsplan.inputs.formats.features import Point

BEND_M = 0.25
"""How far an edge as the file means it may lie from the straight line between its corners."""
LARGEST_RADIUS_M = 3_000_000.0

GEOD = Geod(ellps="WGS84")


def _step_deg(radius_m: float) -> float:
    """The angle of a chord that strays by ``BEND_M``."""
    if not 0 < radius_m <= LARGEST_RADIUS_M:
        raise InputError(f"has a radius of {radius_m:,.0f} m, which no zone has; correct it")
    return min(math.degrees(math.sqrt(8 * BEND_M / radius_m)), 22.5)


def arc(
    centre: tuple[float, float], radii_m: tuple[float, float], start_deg: float, turn_deg: float
) -> list[Point]:
    """From a bearing, clockwise if ``turn_deg`` is positive, and from one radius to the other."""
    count = math.ceil(abs(turn_deg) / _step_deg(max(radii_m))) + 2
    lon, lat = np.full(count, centre[0]), np.full(count, centre[1])
    bearings = start_deg + np.linspace(0, turn_deg, count)
    lon, lat, _ = GEOD.fwd(lon, lat, bearings, np.linspace(*radii_m, count))
    return [(x, y, None) for x, y in zip(lon.tolist(), lat.tolist(), strict=True)]


def circle(centre: tuple[float, float], radius_m: float, *, inscribed: bool) -> list[Point]:
    """A polygon that lies within the circle, or else holds all of it."""
    if not inscribed:
        radius_m /= math.cos(math.radians(_step_deg(radius_m) / 2))
    return arc(centre, (radius_m, radius_m), 0, 360)[:-1]
