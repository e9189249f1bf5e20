"""For each terminal, one position that serves it: the proof that it can be served at all."""

from __future__ import annotations

import math

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.placement.geometry.keep_out import KeepOut
from mbsplan.placement.problem import Problem
from mbsplan.placement.sampled.link_model import LinkModel
from mbsplan.placement.sampled.positions import affordable_pitch_m, lattice_near

_LATTICE_SECONDS = 0.05, 0.2, 0.6
"""The cost of each lattice in turn. Most terminals are settled early, so the last is far finer."""
_POSITIONS_PER_S = 100_000
_RIM_MARGIN_M = 0.5
"""A station this far outside a closed area is still outside once it is rounded."""


def serving_positions(problem: Problem, model: LinkModel, terminals: Ints) -> Floats:
    """NaN for those that none was found for, overhead, on the nearest rim or on a lattice."""
    points_m, radius_m = problem.points_m[terminals], problem.radius_m
    found_m = np.full_like(points_m, np.nan)
    zone = KeepOut(problem.keep_out, radius_m)
    waiting = np.flatnonzero(~zone.is_deeper(points_m, radius_m))

    def try_each(among: Ints, positions_m: Floats) -> Ints:
        holds = model.links_hold(positions_m, np.arange(len(among)), terminals[among])
        found_m[among[holds]] = positions_m[holds]
        return np.asarray(waiting[np.isnan(found_m[waiting, 0])])

    waiting = try_each(waiting, points_m[waiting])
    if len(inside := waiting[~zone.allows(points_m[waiting])]):
        outward_m = zone.nearest_allowed(points_m[inside]) - points_m[inside]
        stretch = 1 + _RIM_MARGIN_M / np.hypot(*outward_m.T)
        waiting = try_each(inside, points_m[inside] + stretch[:, None] * outward_m)
    for number, seconds in enumerate(_LATTICE_SECONDS):
        if not len(waiting):
            break
        pitch_m = affordable_pitch_m(
            model,
            points_m[waiting],
            radius_m,
            links=seconds * model.links_per_s,
            positions=seconds * _POSITIONS_PER_S,
        )
        pitch_m = min(max(pitch_m, min(model.detail_m, radius_m / 8) / 2**number), radius_m)
        shift = np.full(2, math.sqrt(2 + number) % 1)
        lattice_m = lattice_near(points_m[waiting], radius_m, pitch_m, shift)
        serves = model.table(lattice_m, terminals[waiting]).serves
        found_m[waiting[serves.members]] = serves.centers[serves.entry_disks]
        waiting = waiting[np.isnan(found_m[waiting, 0])]
    return found_m
