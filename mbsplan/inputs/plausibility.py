"""Positions that can be read, but are probably not what the user means."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mbsplan.arrays import Floats
from mbsplan.errors import listing
from mbsplan.geo.position import Position
from mbsplan.inputs.terminals import Terminals

_EARTH_KM = 6371.0
_MEDIAN_SAMPLE = 1000  # Terminals enough for a steady median.
_FAR_FROM_HOME_KM = 30  # Beyond any battery, so worth asking whether the axes are swapped.
_OUTLIER_FACTOR, _OUTLIER_GAP_KM = 4, 10  # Tuned, so that a town's outlying farms pass.


def plausibility_warnings(
    terminals: Terminals, homes: Sequence[Position], swap: str = ""
) -> list[str]:
    """Warnings. ``swap`` is the flags that would exchange latitude and longitude."""
    lat, lon = terminals.lat, terminals.lon
    step = max(len(lat) // _MEDIAN_SAMPLE, 1)
    found = _far_off(terminals, step)
    if len(lat) > 2 and not (np.any(lat % 1) or np.any(lon % 1)):
        found.append("every position is in whole degrees; check that no decimals were lost")
    if homes:
        lat, lon = lat[::step], lon[::step]
        straight, swapped = (
            min(np.median(_distance_km(a, b, home.lat, home.lon)) for home in homes)
            for a, b in ((lat, lon), (lon, lat))
        )
        if straight > _FAR_FROM_HOME_KM and swapped < straight / 5 and np.abs(lon).max() <= 90:
            found.append(
                f"latitude and longitude look swapped: the terminals are {straight:,.0f} km from "
                f"--home, and would be {swapped:,.1f} km; check --home, or "
                + (f"give {swap}" if swap else "exchange them in the source")
            )
    return found


def _distance_km(lat: ArrayLike, lon: ArrayLike, lat0: float, lon0: float) -> Floats:
    """On a sphere, which is close enough for a warning and quick for a million."""
    phi, phi0, turn = np.radians(lat), np.radians(lat0), np.radians(np.subtract(lon, lon0))
    half = np.sin((phi - phi0) / 2) ** 2 + np.cos(phi) * np.cos(phi0) * np.sin(turn / 2) ** 2
    return np.asarray(2 * _EARTH_KM * np.arcsin(np.sqrt(np.clip(half, 0, 1))))


def _far_off(terminals: Terminals, step: int) -> list[str]:
    """The few, if any, that lie several times as far from the middle as all the others."""
    lat, lon, count = terminals.lat, terminals.lon, len(terminals)
    if count < 3:
        return []
    around = (lon[::step] - lon[0] + 180) % 360 + lon[0] - 180
    middle = float(np.median(lat[::step])), float(np.median(around))
    km = _distance_km(lat, lon, *middle)
    most = min(max(count // 10, 1 + (count > 5)), 100)
    order = np.argpartition(-km, most)[: most + 1]
    order = order[np.argsort(-km[order])]
    gaps = np.flatnonzero(km[order[:-1]] > _OUTLIER_FACTOR * km[order[1:]] + _OUTLIER_GAP_KM)
    if not gaps.size:
        return []
    described = []
    for k in order[: gaps[-1] + 1].tolist():
        swapped = abs(lon[k]) <= 90 and _distance_km(lon[k], lat[k], *middle) < km[k] / 10
        hint = ", perhaps with latitude and longitude swapped" if swapped else ""
        described.append(f"{terminals.label(k)} by {km[k]:,.0f} km{hint}")
    return [f"far from the rest: {listing(described)}"]
