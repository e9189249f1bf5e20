"""Many stations over one position: spreading them all at once, on a hexagonal lattice."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.placement.adjust.station_layout import SAFE, StationLayout, hex_lattice

_CROWD = 6
"""Stations in one square, of the spacing's side, that make a crowd."""
_MOST_LEFT = 25
"""Stations that may find no lattice point, as so few can still be moved one by one."""


def spread(layout: StationLayout, unmoved: Collection[int]) -> bool:
    """Use the widest pitch, up to the preferred one, that has room. False if far from any has."""
    problem = layout.problem
    movable = [s for s in layout.stations() if s not in unmoved and not layout.links.get(s)]
    squares = np.floor(layout.centers_m[movable] / problem.spacing_m) @ [1, 1j]
    _, square, counts = np.unique(squares, return_inverse=True, return_counts=True)
    crowd = np.array(movable, np.int64)[counts[square] >= _CROWD].tolist()
    if not crowd:
        return True
    widest_m = max(problem.spacing_m, problem.preferred_spacing_m)
    for pitch_m in np.unique(np.linspace(problem.spacing_m, widest_m, 3))[::-1]:
        spare = _MOST_LEFT if pitch_m == problem.spacing_m else 0
        if (
            positions_m := _lattice_positions(layout, crowd, pitch_m * (1 + 100 * SAFE), spare)
        ) is not None:
            for station, position_m in positions_m.items():
                layout.move(station, position_m)
            return True
    return False


def _lattice_positions(
    layout: StationLayout, crowd: list[int], pitch_m: float, spare: int
) -> dict[int, Floats] | None:
    """For each station, the nearest free point of the lattice; None if over ``spare`` get none."""
    problem = layout.problem
    step_m = np.array([pitch_m, pitch_m * math.sqrt(3)])  # Shifts that map the lattice onto itself.
    extent_m = min(problem.radius_m, pitch_m * math.sqrt(len(crowd))) + 2 * pitch_m
    offsets_m = hex_lattice(np.full(2, -extent_m), np.full(2, extent_m), pitch_m)
    offsets_m = offsets_m[np.argsort(np.hypot(*offsets_m.T), kind="stable")]
    taken: set[complex] = set()
    positions_m = {}

    def farthest_m(station: int, position_m: Floats) -> float:
        offset_m = problem.points_m[layout.members[station]] - position_m
        return float(np.hypot(*offset_m.T).max(initial=0))

    def first_free(station: int) -> Floats | None:
        near_m = np.round(layout.centers_m[station] / step_m) * step_m + offsets_m
        for start in range(0, len(near_m), 256):
            batch_m = near_m[start : start + 256]
            keys = (np.round(2 * batch_m / step_m) @ [1, 1j]).tolist()
            if taken.issuperset(keys):
                continue
            for k in np.flatnonzero(layout.zone.allows(batch_m)).tolist():
                if keys[k] not in taken and farthest_m(station, batch_m[k]) <= problem.radius_m:
                    taken.add(keys[k])
                    return np.asarray(batch_m[k])
        return None

    for station in sorted(crowd, key=lambda s: -farthest_m(s, layout.centers_m[s])):
        if (position_m := first_free(station)) is not None:
            positions_m[station] = position_m
        elif (spare := spare - 1) < 0:
            return None
    return positions_m
