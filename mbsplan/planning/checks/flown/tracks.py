"""Measurements on recorded flights: places in time, and distances in three dimensions."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike
from pyproj import Transformer
from scipy.spatial import KDTree

from mbsplan.arrays import Floats

_SPACING_M = 0.4
"""Between the points that stand for a track. They overstate a gap of 10 m by at most 4 mm."""


@cache
def _earth_centred() -> Transformer:
    return Transformer.from_pipeline(
        "+proj=pipeline +step +proj=unitconvert +xy_in=deg +xy_out=rad "
        "+step +proj=cart +ellps=WGS84"
    )


def in_space_m(places: ArrayLike) -> Floats:
    """Rows of latitude, longitude and height as points whose distances are true."""
    lat, lon, alt_m = np.reshape(places, (-1, 3)).T.tolist()
    return np.column_stack(_earth_centred().transform(lon, lat, alt_m))


def places_at(samples: Floats, times_s: Floats) -> Floats:
    """Latitude, longitude and height at each time; NaN outside the record."""
    if not len(samples):
        return np.full((len(times_s), 3), np.nan)
    time_s, lat, lon, alt_m = samples.T
    columns = (lat, np.unwrap(lon, period=360), alt_m)
    places = np.column_stack([np.interp(times_s, time_s, c, np.nan, np.nan) for c in columns])
    places[:, 1] -= 360 * np.round(places[:, 1] / 360)
    return places


def _filled_in(points_m: Floats) -> Floats:
    along_m = np.r_[0, np.cumsum(np.linalg.norm(np.diff(points_m, axis=0), axis=1))]
    at_m = np.linspace(0, along_m[-1], int(along_m[-1] / _SPACING_M) + 2)
    between_m = np.column_stack([np.interp(at_m, along_m, axis) for axis in points_m.T])
    return np.vstack([between_m, np.unique(points_m.round(3), axis=0)])


def closest_pair(tracks_m: Sequence[Floats]) -> tuple[float, int, int]:
    """The least distance between two tracks, whenever each was flown, and which two they are."""
    trees = [KDTree(_filled_in(track), balanced_tree=False) for track in tracks_m]
    best = np.inf, 0, 0
    for i, j in combinations(range(len(trees)), 2):
        points, tree = trees[i].data, trees[j]
        bound_m = min(best[0], tree.query(points[0])[0] + 1e-6)
        near = ((points >= tree.mins - bound_m) & (points <= tree.maxes + bound_m)).all(axis=1)
        distances_m = tree.query(points[near], distance_upper_bound=bound_m)[0]
        best = min(best, (float(distances_m.min(initial=np.inf)), i, j))
    return best
