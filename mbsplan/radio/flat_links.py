"""The link test without terrain: a disk on the ellipsoid. It needs no compiled kernel."""

from __future__ import annotations

from itertools import product

import numpy as np

from mbsplan.arrays import Bools, Floats, Ints
from mbsplan.geo.frame import LocalFrame
from mbsplan.radio.link_budget import LinkBudget
from mbsplan.radio.link_types import (
    ERROR,
    HEIGHT,
    LENGTH,
    POINT,
    SPARE,
    TOO_FAR,
    UP,
    Ends,
    LinkTable,
    Radio,
    Stop,
    located,
)

_PAIRS_AT_ONCE = 250_000
_ROUNDING_M = 1e-3


class FlatLinks:
    def __init__(self, link: LinkBudget) -> None:
        self._link = link

    def antennas(self, places: Floats, error_m: float) -> Floats:
        return located(places, error_m)

    def handsets(self, lat: Floats, lon: Floats, height_m: float) -> Floats:
        return located(np.column_stack([lat, lon, np.full(len(lat), height_m)]), 0.0)

    def holds(self, radio: Radio, near: Ends, far: Ends, pairs: Ints) -> Bools:
        return _longest_m(radio, near, far, pairs) + _errors_m(near, far) <= radio.range_m

    def measure(self, radio: Radio, near: Ends, far: Ends, pairs: Ints) -> Floats:
        worst = np.zeros((len(pairs), 4))
        worst[:, LENGTH] = _longest_m(radio, near, far, pairs)
        astray_m = worst[:, LENGTH] + _errors_m(near, far)
        worst[:, TOO_FAR] = ~(astray_m <= radio.range_m)
        if not radio.is_backhaul:
            worst[:, SPARE] = self._link.spare_db(astray_m, radio.altitude_m)
        return worst

    def table(self, radio: Radio, near: Ends, far: Ends | None, stop: Stop | None) -> LinkTable:
        """A row for each of ``near``; with no ``far``, of its links to the others in ``near``.

        The distance between two stations' middles settles all but the links near the range.
        """
        from scipy.spatial.distance import cdist

        others = near if far is None else far
        (near_m, near_rings_m), (far_m, far_rings_m) = _rings(near, radio), _rings(others, radio)
        range_m = radio.range_m - _errors_m(near, others)
        sure_m = range_m * LocalFrame.least_scale(min(radio.range_m, 1e7)) - _ROUNDING_M
        counts, members, done = [np.zeros(1, np.int64)], [np.empty(0, np.int32)], 0
        while done < len(near_m) and not (done and stop is not None and stop()):
            rows = slice(done, done + _PAIRS_AT_ONCE // (len(far_m) + 1) + 1)
            chords_m = cdist(near_m[rows], far_m)
            if far is None:
                np.fill_diagonal(chords_m[:, done:], np.nan)
            holds = chords_m <= range_m + _ROUNDING_M
            is_unsure = holds & (chords_m + far_rings_m > sure_m - near_rings_m[rows, None])
            pairs = np.argwhere(is_unsure) + np.array([done, 0])
            holds[is_unsure] = self.holds(radio, near, others, pairs)
            counts.append(holds.sum(axis=1))
            members.append(np.nonzero(holds)[1].astype(np.int32))
            done += len(holds)
        starts, reached = np.cumsum(np.concatenate(counts)), np.concatenate(members)
        if far is None and done < len(near_m):
            starts = np.append(0, np.cumsum(reached < done))[starts]
            reached = reached[reached < done]
        return LinkTable(starts, reached)


def _errors_m(near: Ends, far: Ends) -> float:
    return float(near.packed[:1, ERROR].sum() + far.packed[:1, ERROR].sum())


def _longest_m(radio: Radio, near: Ends, far: Ends, pairs: Ints) -> Floats:
    """Among the hover points of each pair, as ``surface.ground_distance_m`` has it."""
    longest_m = np.zeros(len(pairs))
    for i, j in product(range(near.size), range(far.size)):
        apart = near.packed[pairs[:, 0] * near.size + i] - far.packed[pairs[:, 1] * far.size + j]
        chord_m2, turn = (np.einsum("ij,ij->i", apart[:, k], apart[:, k]) for k in (POINT, UP))
        lengths_m = np.sqrt(chord_m2) * (1 + turn * (1 / 24 + turn * 3 / 640))
        if radio.is_backhaul:
            lengths_m = np.sqrt(lengths_m**2 + apart[:, HEIGHT] ** 2)
        longest_m = np.fmax(longest_m, lengths_m) if i or j else lengths_m
    return longest_m


def _rings(ends: Ends, radio: Radio) -> tuple[Floats, Floats]:
    """The middle of each station's hover points, and how far from it the farthest lies.

    For backhaul, the height is a fourth coordinate.
    """
    columns = [0, 1, 2, HEIGHT] if radio.is_backhaul else [0, 1, 2]
    points_m = ends.packed[:, columns].reshape(-1, ends.size, len(columns))
    points_m = np.where(np.isnan(points_m[..., :1]), points_m[:, :1], points_m)  # For padding.
    middles_m = points_m.mean(axis=1)
    return middles_m, np.linalg.norm(points_m - middles_m[:, None], axis=2).max(axis=1)
