"""The ground that a plan assumes: the terrain, or else what the launch sites' heights say."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mbsplan.arrays import Bools, Floats
from mbsplan.errors import InputError
from mbsplan.geo.frame import distance_m
from mbsplan.geo.position import Position
from mbsplan.planning.scenario import TRACKING_ERROR_M, Scenario

if TYPE_CHECKING:
    from mbsplan.planning.plan import Plan

SLOPE_CLEARANCE_SHARE = 1 / 3
"""Of the floor, what a station keeps from the ground beside it. Its height is set from the ground
right beneath, so at an altitude equal to the floor any slope comes nearer than that."""


class Ground:
    """Without terrain it is flat, or blends from one known height to the next."""

    def __init__(self, scenario: Scenario) -> None:
        self.terrain = scenario.terrain
        self._replanning = bool(scenario.previous)
        pads = [pad for pad in scenario.pads if pad.alt_amsl_m is not None]
        self._known: Sequence[Position] = pads or [
            home for home in scenario.homes if home.alt_amsl_m is not None
        ]
        self._heights_m = np.array([place.alt_amsl_m for place in self._known] or [0.0], float)

    @classmethod
    def of(cls, plan: Plan) -> Ground:
        return cls(plan.scenario)

    @property
    def is_flat(self) -> bool:
        return self.terrain is None and not np.ptp(self._heights_m)

    @property
    def step_m(self) -> float:
        """Samples this far apart miss nothing."""
        return float(np.clip(self.terrain.cell_m / 3, 2, 10)) if self.terrain else 10.0

    def height_amsl_m(self, lat: ArrayLike, lon: ArrayLike) -> Floats:
        """A flat array, with NaN where the terrain has no data."""
        if self.terrain is not None:
            return self.terrain.height_amsl_m(lat, lon)
        lat, lon = np.ravel(lat), np.ravel(lon)
        if self.is_flat:
            return np.full(len(lat), self._heights_m[0])
        total, weights = np.zeros(len(lat)), np.zeros(len(lat))
        for place, height_m in zip(self._known, self._heights_m, strict=True):
            weight = (distance_m(lat, lon, place.lat, place.lon) + 1e-3) ** -3
            total, weights = total + weight * height_m, weights + weight
        return total / weights

    def span_amsl_m(self, lat: ArrayLike, lon: ArrayLike, reach_m: float) -> tuple[Floats, Floats]:
        """The lowest and the highest ground within ``reach_m``."""
        if self.terrain is not None:
            return self.terrain.span_amsl_m(lat, lon, reach_m)
        heights_m = self.height_amsl_m(lat, lon)
        return heights_m, heights_m

    def allows_station(self, lat: Floats, lon: Floats, scenario: Scenario) -> Bools:
        """Where a UAV at the scenario's altitude keeps clear of the slope beside it."""
        beside_m = self.span_amsl_m(lat, lon, TRACKING_ERROR_M)[1] - self.height_amsl_m(lat, lon)
        return scenario.altitude_m - beside_m >= SLOPE_CLEARANCE_SHARE * scenario.floor_agl_m

    def missing(self, where: str) -> InputError:
        name = self.terrain.name if self.terrain else ""
        return InputError(
            f"the terrain {name} has no height {where}; give a --terrain file that covers the "
            "whole operation, without voids"
            + " (an earlier plan holds only an extract of its file)"
            * self._replanning
        )
