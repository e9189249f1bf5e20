"""Air-to-ground path loss: free space, plus the mean excess of built-up ground.

The excess follows Al-Hourani, Kandeepan and Lardner (2014). At an elevation of θ degrees the
chance of a line of sight is P = 1 / (1 + a·exp(−b(θ − a))), and the mean excess loss is
P·η_LoS + (1 − P)·η_NLoS.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mbsplan.arrays import Floats

LIGHT_SPEED_M_S = 299_792_458.0
FREE_SPACE = "free-space"
REFRACTED_EARTH_RADIUS_M = 4 / 3 * 6_371_000
"""Over a sphere this large, rays that standard air bends are straight."""

_NEAREST_M = 1e-3


@dataclass(frozen=True)
class Environment:
    """The ground's effect on a link. With both η at zero it is free space."""

    a: float = 0.0
    b: float = 0.0
    los_db: float = 0.0
    nlos_db: float = 0.0

    def excess_db(self, elevation_deg: ArrayLike) -> Floats:
        angle = np.asarray(elevation_deg, dtype=float)
        line_of_sight = 1 / (1 + self.a * np.exp(-self.b * (angle - self.a)))
        return np.asarray(self.nlos_db + line_of_sight * (self.los_db - self.nlos_db))

    def loss_db(self, frequency_hz: float, ground_m: ArrayLike, height_m: ArrayLike) -> Floats:
        """The mean loss to a terminal that far away and that far below."""
        slant_m = np.maximum(np.hypot(ground_m, height_m), _NEAREST_M)
        spreading = 20 * np.log10(4 * math.pi * frequency_hz * slant_m / LIGHT_SPEED_M_S)
        return np.asarray(spreading + self.excess_db(np.degrees(np.arctan2(height_m, ground_m))))

    def reach_m(self, frequency_hz: float, allowed_db: float, elevation_deg: ArrayLike) -> Floats:
        """The slant range at which the loss equals the allowed loss."""
        ratio = 10 ** ((allowed_db - self.excess_db(elevation_deg)) / 20)
        return np.asarray(ratio * LIGHT_SPEED_M_S / (4 * math.pi * frequency_hz))

    def radius_m(self, frequency_hz: float, allowed_db: float, altitude_m: float) -> float:
        """The ground radius, by bisection: the loss only grows with distance."""
        inside, outside = 0.0, float(self.reach_m(frequency_hz, allowed_db, 90))
        while outside - inside > 1e-13 * max(outside, 1):
            middle = (inside + outside) / 2
            if self.loss_db(frequency_hz, middle, altitude_m) <= allowed_db:
                inside = middle
            else:
                outside = middle
        return inside

    def widest_cell_m(self, frequency_hz: float, allowed_db: float) -> tuple[float, float]:
        """The best altitude and its radius. A full sweep, as high-rise ground has two peaks."""
        angles_deg = np.linspace(0, 90, 9001)
        reach_m = self.reach_m(frequency_hz, allowed_db, angles_deg)
        radii_m = reach_m * np.cos(np.radians(angles_deg))
        best = int(radii_m.argmax())
        return float(reach_m[best]) * math.sin(math.radians(angles_deg[best])), float(radii_m[best])


ENVIRONMENTS = {
    FREE_SPACE: Environment(),
    "suburban": Environment(4.88, 0.43, 0.1, 21),
    "urban": Environment(9.61, 0.16, 1.0, 20),
    "dense-urban": Environment(12.08, 0.11, 1.6, 23),
    "high-rise": Environment(27.23, 0.08, 2.3, 34),
}


def horizon_m(altitude_m: float) -> float:
    """The radio horizon over a smooth earth, with standard refraction."""
    return math.sqrt(2 * REFRACTED_EARTH_RADIUS_M * altitude_m)
