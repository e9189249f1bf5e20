"""The local east-north frame, and geodesic distance."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from pyproj import Geod, Transformer

from mbsplan.arrays import Floats

MAX_EXTENT_M = 400_000.0
"""How far from the frame's origin anything may lie."""

ROUNDING_M = 0.01
"""More than rounding to 1e-7 degrees can move a position."""

EARTH_RADIUS_M = 6_335_000.0
"""Just under the ellipsoid's smallest radius of curvature, so that bounds from it are safe."""

_GEOD = Geod(ellps="WGS84")


def distance_m(lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike) -> Floats:
    """Geodesic distances on WGS 84. The arguments broadcast."""
    arrays = np.broadcast_arrays(*(np.asarray(a, np.float64) for a in (lon1, lat1, lon2, lat2)))
    x1, y1, x2, y2 = map(_flat, arrays)
    return np.reshape(_GEOD.inv(x1, y1, x2, y2)[2], arrays[0].shape)


def _flat(values: ArrayLike) -> Floats | list[float]:
    """Input for pyproj, which mistakes an array of one element for a scalar."""
    array = np.asarray(values, np.float64).ravel()
    return [float(array[0])] if array.size == 1 else array


@dataclass(frozen=True)
class LocalFrame:
    """East and north, in metres, in the plane that touches the ellipsoid at ``lat``, ``lon``.

    A distance in the plane is never longer than on the ground, and never shorter than
    ``least_scale`` times it.
    """

    lat: float
    lon: float

    @classmethod
    def around(cls, lat: ArrayLike, lon: ArrayLike) -> LocalFrame:
        """The frame at the mean direction of the positions, which no date line or pole upsets."""
        phi, lam = np.radians(np.asarray(lat, float)), np.radians(np.asarray(lon, float))
        x, y = np.mean(np.cos(phi) * np.cos(lam)), np.mean(np.cos(phi) * np.sin(lam))
        return cls(
            round(math.degrees(math.atan2(np.mean(np.sin(phi)), math.hypot(x, y))), 7),
            round(math.degrees(math.atan2(y, x)), 7),
        )

    @classmethod
    def amid(cls, lat: ArrayLike, lon: ArrayLike) -> LocalFrame:
        """The frame at the position nearest the median, which outliers do not pull away."""
        phi, lam = np.radians(np.asarray(lat, float)), np.radians(np.asarray(lon, float))
        xyz = np.column_stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
        middle = np.abs(xyz - np.median(xyz, axis=0)).sum(axis=1).argmin()
        return cls(math.degrees(phi[middle]), math.degrees(lam[middle]))

    @cached_property
    def _enu(self) -> Transformer:
        return Transformer.from_pipeline(
            "+proj=pipeline +step +proj=unitconvert +xy_in=deg +xy_out=rad "
            "+step +proj=cart +ellps=WGS84 "
            f"+step +proj=topocentric +ellps=WGS84 +lat_0={self.lat:.12f} +lon_0={self.lon:.12f}"
        )

    def to_local(self, lat: ArrayLike, lon: ArrayLike) -> Floats:
        """Degrees to an (N, 2) array of east and north."""
        east, north, _ = self._enu.transform(_flat(lon), _flat(lat), _flat(np.zeros(np.size(lat))))
        return np.column_stack([east, north])

    def to_wgs84(self, points_m: ArrayLike) -> tuple[Floats, Floats]:
        """East and north to the latitudes and longitudes of the ground that lies there."""
        points = np.asarray(points_m, np.float64).reshape(-1, 2)
        east, north = _flat(points[:, 0]), _flat(points[:, 1])
        up = -np.sum(points**2, axis=1) / (2 * 6_371_000.0)
        for _ in range(5):  # Drop along the frame's vertical until the ellipsoid is met.
            lon, lat, height = self._enu.transform(east, north, _flat(up), direction="INVERSE")
            if np.max(np.abs(height), initial=0.0) < 1e-4:
                break
            up = up - height
        return np.asarray(lat), np.asarray(lon)

    @staticmethod
    def least_scale(extent_m: float) -> float:
        """The most that the plane shortens a distance within ``extent_m`` of the origin."""
        return math.cos(extent_m / EARTH_RADIUS_M)
