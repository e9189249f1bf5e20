"""Shaded relief for the map."""

from __future__ import annotations

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.geo.frame import LocalFrame
from mbsplan.geo.terrain import Terrain

_LONGER_SIDE = 480
_DARKEST = 120


def shade(terrain: Terrain, frame: LocalFrame, bounds_m: Floats) -> Floats:
    """Darkness out of 255, north row first: lit from the north-west, and darker when higher."""
    west, south, east, north = bounds_m
    step_m = max(east - west, north - south) / _LONGER_SIDE

    def centres(start: float, end: float) -> Floats:
        count = max(2, round(abs(end - start) / step_m))
        return start + (end - start) * (np.arange(count) + 0.5) / count

    x, y = np.meshgrid(centres(west, east), centres(north, south))
    lat, lon = frame.to_wgs84(np.column_stack([x.ravel(), y.ravel()]))
    heights_m = terrain.height_amsl_m(lat, lon).reshape(x.shape)
    southwards, eastwards = np.gradient(heights_m, step_m)
    lit = southwards + eastwards
    if not (known := np.isfinite(lit)).any():
        return np.zeros(x.shape)
    # Gentle hills are brought out, but a plain's noise is not.
    lit /= max(float(np.percentile(np.abs(lit[known]), 95)), 0.15)
    rise = (heights_m - np.nanmin(heights_m)) / max(float(np.ptp(heights_m[known])), 50.0)
    darkness = np.clip(0.16 - 0.4 * np.tanh(lit) + 0.25 * rise, 0, 1)
    return np.where(known, np.round(_DARKEST * darkness), 0)
