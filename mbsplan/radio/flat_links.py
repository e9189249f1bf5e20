"""The link test without terrain: a disk on the ellipsoid. It needs no compiled kernel."""

from __future__ import annotations

from itertools import product

import numpy as np

from mbsplan.arrays import Bools, Floats, Ints
from mbsplan.geo.frame import EARTH_RADIUS_M, distance_m
from mbsplan.radio.link_budget import LinkBudget
from mbsplan.radio.link_types import LENGTH, SPARE, TOO_FAR, Ends, LinkTable, Radio, Stop

_PAIRS_AT_ONCE = 1_000_000


class FlatLinks:
    """An antenna is a row of latitude, longitude, height above sea level and position error."""

    def __init__(self, link: LinkBudget) -> None:
        self._link = link

    def antennas(self, places: Floats, error_m: float) -> Floats:
        rows = np.reshape(places, (-1, 3))
        return np.column_stack([rows, np.full(len(rows), error_m)])

    def handsets(self, lat: Floats, lon: Floats, height_m: float) -> Floats:
        return self.antennas(np.column_stack([lat, lon, np.full(len(lat), height_m)]), 0.0)

    def holds(self, radio: Radio, near: Ends, far: Ends, pairs: Ints) -> Bools:
        return np.asarray(self.measure(radio, near, far, pairs)[:, TOO_FAR] == 0)

    def measure(self, radio: Radio, near: Ends, far: Ends, pairs: Ints) -> Floats:
        worst, errors_m = np.zeros((len(pairs), 4)), np.zeros(len(pairs))
        for i, j in product(range(near.size), range(far.size)):
            a, b = near.packed[pairs[:, 0] * near.size + i], far.packed[pairs[:, 1] * far.size + j]
            lengths_m = distance_m(a[:, 0], a[:, 1], b[:, 0], b[:, 1])
            if radio.is_backhaul:
                lengths_m = np.hypot(lengths_m, a[:, 2] - b[:, 2])
            worst[:, LENGTH] = np.fmax(worst[:, LENGTH], lengths_m) if i or j else lengths_m
            errors_m = a[:, 3] + b[:, 3]
        worst[:, TOO_FAR] = ~(worst[:, LENGTH] + errors_m <= radio.range_m)
        if not radio.is_backhaul:
            worst[:, SPARE] = self._link.spare_db(worst[:, LENGTH] + errors_m, radio.altitude_m)
        return worst

    def table(self, radio: Radio, near: Ends, far: Ends | None, stop: Stop | None) -> LinkTable:
        """A row for each of ``near``; with no ``far``, of its links to the others in ``near``."""
        others = near if far is None else far
        near_up, far_up = _verticals(near), _verticals(others)
        least_cosine = np.cos(min((radio.range_m + 1) / EARTH_RADIUS_M, np.pi))
        found, done = [np.empty((0, 2), np.int64)], 0
        while done < len(near_up) and not (done and stop is not None and stop()):
            part = near_up[done : done + _PAIRS_AT_ONCE // (len(far_up) + 1) + 1]
            pairs = np.argwhere(part @ far_up.T >= least_cosine) + np.array([done, 0])
            found.append(pairs[self.holds(radio, near, others, pairs)])
            done += len(part)
        rows, members = np.concatenate(found).T
        if far is None:
            is_kept = (rows != members) & (members < done)
            rows, members = rows[is_kept], members[is_kept]
        return LinkTable(np.searchsorted(rows, np.arange(done + 1)), members.astype(np.int32))


def _verticals(ends: Ends) -> Floats:
    lat, lon = np.radians(ends.packed[:: ends.size, :2]).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
