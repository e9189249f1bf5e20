"""What the link tests over flat ground and over terrain take and give."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mbsplan.arrays import Floats, Ints

Stop = Callable[[], bool]

LENGTH, SPARE, TOO_FAR, BLOCKED_BY_TERRAIN = range(4)
"""Columns of measured links: metres, decibels, and two faults as 0 or 1."""
POINT, UP = slice(0, 3), slice(3, 6)
COLUMN, ROW, GROUND, HEIGHT, ERROR = range(6, 11)
"""Columns of packed antennas, which ``surface.Antenna`` explains."""

_EQUATORIAL_RADIUS_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3


class Radio(NamedTuple):
    """What limits a link: to a terminal, or if ``is_backhaul`` to another station or a site."""

    is_backhaul: bool
    range_m: float
    """Along the ground to a terminal; in a straight line for backhaul."""
    altitude_m: float = 0.0
    """At which the loss at ``range_m`` is just allowed."""
    environment: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)
    """The fields of ``Environment``."""
    edge_loss_db: float = 0.0
    """The ``relative_loss_db`` at the cell's edge."""
    frequencies_hz: tuple[float, float] = (0.0, 0.0)
    """Of the weaker direction and of the stronger. With 0, the terrain acts by sight alone."""
    surplus_db: float = 0.0
    """Of the stronger direction."""
    mast_m: float = 0.0
    """For backhaul, how far the far antenna is above the place from which the range counts."""


class Ends(NamedTuple):
    """Stations, sites or terminals: ``size`` rows each, one for a hover point, padded with NaN."""

    packed: Floats
    size: int


@dataclass(frozen=True, eq=False)
class LinkTable:
    """A sparse table: row i lists ``members[starts[i]:starts[i + 1]]``, in ascending order."""

    starts: Ints
    members: NDArray[np.int32]

    def __len__(self) -> int:
        return len(self.starts) - 1

    def row(self, index: int) -> NDArray[np.int32]:
        return self.members[self.starts[index] : self.starts[index + 1]]


def located(places: Floats, error_m: float) -> Floats:
    """A packed antenna for each latitude, longitude and height, as yet without its terrain."""
    lat_deg, lon_deg, height_m = np.reshape(places, (-1, 3)).T
    lat, lon, packed = (
        np.radians(lat_deg),
        np.radians(lon_deg),
        np.zeros((len(height_m), ERROR + 1)),
    )
    up = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    normal_m = _EQUATORIAL_RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * up[:, 2:] ** 2)
    packed[:, POINT], packed[:, UP] = normal_m * up * [1, 1, 1 - _ECCENTRICITY_SQUARED], up
    packed[:, HEIGHT], packed[:, ERROR] = height_m, error_m
    return packed
