"""Sight and diffraction over a raster, in plain NumPy and sharing no code with the product.

Paths follow geodesics, and the ground is sampled evenly along them.
"""

import numpy as np
from pyproj import Geod, Transformer
from scipy.ndimage import map_coordinates

GEOD = Geod(ellps="WGS84")
EARTH_M = 4 / 3 * 6_371_000
HANDSET_M = 1.5


class Raster:
    """Heights that are bilinear between cell centres."""

    def __init__(self, heights, transform, crs):
        self.heights = np.asarray(heights, float)
        self._to_cells = np.linalg.inv([transform[:3], transform[3:6], (0, 0, 1)])
        self._project = Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform

    @classmethod
    def read(cls, path):
        import rasterio

        with rasterio.open(path) as data:
            heights = data.read(1, masked=True).astype(float).filled(np.nan)
            return cls(heights, tuple(data.transform), data.crs.to_wkt())

    @classmethod
    def of(cls, terrain):
        return cls(terrain.heights_amsl_m, terrain.transform, terrain.crs)

    def cells(self, lat, lon):
        x, y = self._project(np.append(lon, 0.0), np.append(lat, 0.0))
        return (self._to_cells @ [x, y, np.ones(len(x))])[:2, :-1]

    def height(self, lat, lon):
        column, row = self.cells(lat, lon)
        rows, columns = self.heights.shape
        heights = map_coordinates(self.heights, [row - 0.5, column - 0.5], order=1, mode="nearest")
        return np.where(
            (column >= 0) & (column <= columns) & (row >= 0) & (row <= rows), heights, np.nan
        )

    def profile(self, a, b, per_cell=16):
        """Distances from ``a`` and ground heights, all the way to ``b``."""
        bearing, _, length = GEOD.inv(a[1], a[0], b[1], b[0])
        cells = np.hypot(*np.diff(self.cells([a[0], b[0]], [a[1], b[1]])))[0]
        x = np.linspace(0, length, int(max(cells, 2) * per_cell) + 2)
        lon, lat, _ = GEOD.fwd(*(np.full(len(x), value) for value in (a[1], a[0], bearing)), x)
        return x, self.height(lat, lon)

    def clearance(self, a, b, per_cell=16):
        """The least height of the ray between two (lat, lon, height) above the ground."""
        x, ground = self.profile(a, b, per_cell)
        ray = np.linspace(a[2], b[2], len(x))
        return (ray - ground - x * (x[-1] - x) / (2 * EARTH_M)).min()

    def diffraction(self, uav, lat, lon, hertz, per_cell=16):
        x, ground = self.profile(uav, (lat, lon), per_cell)
        return delta_bullington(x, ground, uav[2], ground[-1] + HANDSET_M, hertz)


def delta_bullington(x, ground, a, b, hertz):
    """ITU-R P.1812, 4.3.4, for antennas at ``a`` and ``b`` above sea level.

    A profile lies along the first axis; a second axis holds several.
    """
    d, steps = x[-1], np.diff(x, axis=0)
    with np.errstate(all="ignore"):
        v1 = (steps * (ground[1:] + ground[:-1])).sum(axis=0)
        v2 = steps * (ground[1:] * (2 * x[1:] + x[:-1]) + ground[:-1] * (x[1:] + 2 * x[:-1]))
        smooth = np.array([2 * v1 * d - v2.sum(axis=0), v2.sum(axis=0) - v1 * d]) / d**2
        above = (ground - a - (b - a) * x / d)[1:-1]
        angles = np.array([(above / x[1:-1]).max(axis=0), (above / (d - x[1:-1])).max(axis=0)])
        smooth -= above.max(axis=0).clip(0) * angles / angles.sum(axis=0)
        h1, h2 = a - np.minimum(smooth[0], ground[0]), b - np.minimum(smooth[1], ground[-1])
        excess = _sphere(d, h1, h2, hertz) - _bullington(x, 0 * ground, h1, h2, hertz)
        return np.where(d < 1, 0, _bullington(x, ground, a, b, hertz) + excess.clip(0))[()]


def _bullington(x, ground, a, b, hertz):
    d, x, wavelength = x[-1], x[1:-1], 2.998e8 / hertz
    above = ground[1:-1] + x * (d - x) / (2 * EARTH_M) - a - (b - a) * x / d
    nu = np.where(
        above.max(axis=0) < 0,
        (above * np.sqrt(2 * d / (wavelength * x * (d - x)))).max(axis=0),
        np.sqrt(2 * d * (above / x).max(axis=0) * (above / (d - x)).max(axis=0) / wavelength),
    )
    edge = np.where(nu <= -0.78, 0, 6.9 + 20 * np.log10(np.hypot(nu - 0.1, 1) + nu - 0.1))
    return edge + (1 - np.exp(-edge / 6)) * (10 + 2e-5 * d)


def _sphere(d, h1, h2, hertz):
    c, m = (h1 - h2) / (h1 + h2), d**2 / (4 * EARTH_M * (h1 + h2))
    turn = np.arccos(1.5 * c * np.sqrt(3 * m / (m + 1) ** 3))
    d1 = d / 2 * (1 + 2 * np.sqrt((m + 1) / (3 * m)) * np.cos((np.pi + turn) / 3))
    d2 = d - d1
    have = ((h1 - d1**2 / (2 * EARTH_M)) * d2 + (h2 - d2**2 / (2 * EARTH_M)) * d1) / d
    need = 17.456 * np.sqrt(d1 * d2 * 2.998e8 / hertz / (1000 * d))
    radius = d**2 / (2 * (np.sqrt(h1) + np.sqrt(h2)) ** 2)
    within = (1 - have / need).clip(0) * _first_term(radius, d, h1, h2, hertz).clip(0)
    return np.where(radius >= EARTH_M, _first_term(EARTH_M, d, h1, h2, hertz), within)


def _first_term(radius, d, h1, h2, hertz):
    r, f = radius / 1e3, hertz / 1e9
    k = 0.036 / np.cbrt(r * f) / np.sqrt(np.hypot(21, 0.054 / f)) * np.hypot(22, 0.054 / f)
    beta = np.polyval([0.67, 1.6, 1], k**2) / np.polyval([1.53, 4.5, 1], k**2)
    x = 21.88 * beta * np.cbrt(f / r**2) * d / 1e3
    total = np.where(
        x >= 1.6, 11 + 10 * np.log10(x) - 17.6 * x, -20 * np.log10(x) - 5.6488 * x**1.425
    )
    for h in h1, h2:
        y = 0.9575 * beta**2 * np.cbrt(f**2 / r) * h
        high = 17.6 * np.sqrt(y - 1.1) - 5 * np.log10(y - 1.1) - 8
        gain = np.where(y > 2, high, 20 * np.log10(y + 0.1 * y**3))
        total = total + np.maximum(gain, 2 + 20 * np.log10(k))
    return -total


def free_space_db(distance_m, hertz):
    return 20 * np.log10(4 * np.pi * distance_m * hertz / 299_792_458)


LTE = ((763e6, 24 - 10 + 174 - 70 - 9 - 1), (793e6, 23 - 10 + 174 - 10 * np.log10(4.5e6) - 13 - 1))
"""Frequency and allowed loss of each direction, from the preset's published figures."""


def spare_db(raster, uav, lat, lon, directions=LTE, per_cell=16):
    """What the weaker direction has left after free space and diffraction."""
    x, ground = raster.profile(uav, (lat, lon), per_cell)
    slant = np.hypot(x[-1], uav[2] - ground[-1])
    return min(
        allowed
        - free_space_db(slant, hertz)
        - delta_bullington(x, ground, uav[2], ground[-1] + HANDSET_M, hertz)
        for hertz, allowed in directions
    )
