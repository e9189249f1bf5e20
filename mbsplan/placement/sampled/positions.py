"""Positions worth trying: lattices round the terminals, hilltops, and points along links."""

from __future__ import annotations

import math

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.placement.geometry.kdtree import build_tree, count_within
from mbsplan.placement.sampled.link_model import LinkModel

_HILL_SAMPLES = 4
"""A square's highest ground is looked for at this many points along each side."""
_PROBES = 3000
"""About how many positions are tried to learn what share can hold a station."""


def square_keys(points_m: Floats, side_m: float) -> Ints:
    """A number for each point that is the same within a square of the grid."""
    column, row = ((points_m - points_m.min(axis=0)) / side_m).astype(np.int64).T
    return np.asarray(column * (row.max() + 1) + row)


def thinned(points_m: Floats, most: int) -> Ints:
    """At most so many of the points, evenly spread, as indices."""
    if len(points_m) <= most:
        return np.arange(len(points_m))
    side_m = max(float(np.ptp(points_m, axis=0).max()), 1e-3) / most
    while len(kept := np.unique(square_keys(points_m, side_m), return_index=True)[1]) > most:
        side_m *= max(1.1, math.sqrt(len(kept) / most))
    return np.sort(kept)


def lattice_near(points_m: Floats, radius_m: float, pitch_m: float, shift: Floats) -> Floats:
    """The points of a square lattice within the radius of any of these. ``shift`` is in pitches."""
    steps = max(1, round(radius_m / 2 / pitch_m))
    side_m = steps * pitch_m
    span = np.arange(-math.ceil(radius_m / side_m), math.ceil(radius_m / side_m) + 1)
    squares = np.unique(np.floor(points_m / side_m - shift / steps) @ [1, 1j])
    squares = np.unique(squares[:, None] + (span[:, None] + 1j * span).ravel())
    inner = np.arange(steps)
    nodes = (steps * squares[:, None] + (inner[:, None] + 1j * inner).ravel()).ravel()
    positions_m = (np.column_stack([nodes.real, nodes.imag]) + shift) * pitch_m
    from scipy.spatial import KDTree

    distances_m = KDTree(points_m).query(positions_m, distance_upper_bound=radius_m)[0]
    return np.asarray(positions_m[distances_m < np.inf])


def affordable_pitch_m(
    model: LinkModel, points_m: Floats, radius_m: float, *, links: float, positions: float
) -> float:
    """The finest lattice round the points that has about so many links and positions."""
    squares = len(np.unique(square_keys(points_m, radius_m)))
    probe_m = radius_m * min(1.0, math.sqrt(squares * math.pi / _PROBES))
    probes_m = lattice_near(points_m, radius_m, probe_m, np.full(2, 0.5))
    allowed_m = probes_m[model.aircraft(probes_m) > 0]
    pairs = count_within(build_tree(points_m), allowed_m, radius_m).sum()
    return probe_m * math.sqrt(max(pairs / links, max(len(probes_m), 1) / positions))


def hilltops(model: LinkModel, centres_m: Floats, side_m: float) -> Floats:
    """The highest ground in a square round each centre."""
    steps = ((np.arange(_HILL_SAMPLES) + 0.5) / _HILL_SAMPLES - 0.5) * side_m
    samples_m = centres_m[:, None] + np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    heights_m = model.ground_m(samples_m.reshape(-1, 2)).reshape(samples_m.shape[:2])
    highest = np.nan_to_num(heights_m, nan=-np.inf).argmax(axis=1)
    return np.asarray(samples_m[np.arange(len(centres_m)), highest])


def scattered_within(
    centres_m: Floats, count: int, nearest_m: float, farthest_m: float, rng: np.random.Generator
) -> Floats:
    """Random positions shared evenly among the centres, as many at each scale of distance."""
    if not len(centres_m):
        return centres_m
    offsets = farthest_m * min(1.0, nearest_m / farthest_m) ** rng.random(count)
    offsets = offsets * np.exp(2j * np.pi * rng.random(count))
    around_m = centres_m[(rng.integers(len(centres_m)) + np.arange(count)) % len(centres_m)]
    return np.asarray(around_m + np.column_stack([offsets.real, offsets.imag]))


def along(starts_m: Floats, ends_m: Floats, step_m: float) -> Floats:
    """Points that cut each line into equal parts no longer than ``step_m``."""
    parts = np.ceil(np.hypot(*(ends_m - starts_m).T) / step_m).astype(np.int64)
    lines = [
        np.linspace(a, b, n + 1)[1:-1] for a, b, n in zip(starts_m, ends_m, parts, strict=True)
    ]
    return np.concatenate([np.zeros((0, 2)), *lines])
