"""The fewest of some candidate sites that have every point within its own distance of one.

An integer program is solved for a few points, and those that its answer leaves out are added
until none is. So the answer is the minimum, unless time runs out and a greedy choice ends it.
"""

from __future__ import annotations

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.placement.effort import Deadline

_POINTS_ADDED = 25
"""To each program. With more, fewer programs are needed, but each is slower. Only tuned."""


def fewest_sites(points_m: Floats, within_m: Floats, sites_m: Floats, deadline: Deadline) -> Ints:
    """Indices into ``sites_m``. Points that no site is near enough to are left out."""
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.spatial.distance import cdist

    shares = (cdist(points_m, sites_m) / within_m[:, None]).astype(np.float32)
    possible = (shares <= 1).any(axis=1)
    points_m, shares = points_m[possible], shares[possible]
    if not shares.size:
        return np.empty(0, np.int64)
    covers = shares <= 1
    best, rows = _completed(shares, []), _spread_out(points_m, np.arange(len(points_m)))
    while not deadline.passed:
        columns = np.unique(np.packbits(covers[rows], axis=0), axis=1, return_index=True)[1]
        answer = milp(
            np.ones(len(columns)),
            constraints=LinearConstraint(covers[np.ix_(rows, columns)], lb=1),
            integrality=np.ones(len(columns)),
            bounds=Bounds(0, 1),
            options={"time_limit": deadline.left_s},
        )
        if answer.x is None or (answer.x > 0.5).sum() >= len(best):
            break
        chosen = columns[answer.x > 0.5]
        best = min(best, _completed(shares, _centred(shares, chosen).tolist()), key=len)
        if len(best) == len(chosen):
            break
        missed = np.flatnonzero(~covers[:, chosen].any(axis=1))
        rows = np.r_[rows, _spread_out(points_m, missed)]
    return _centred(shares, best)


def _completed(shares: Floats, chosen: list[int]) -> Ints:
    """Add the site that covers most of what is left, until nothing is."""
    left = (shares[:, chosen] > 1).all(axis=1)
    counts = (shares[left] <= 1).sum(axis=0)
    while left.any():
        chosen.append(int(counts.argmax()))
        done = left & (shares[:, chosen[-1]] <= 1)
        counts -= (shares[done] <= 1).sum(axis=0)
        left &= ~done
    return np.array(chosen, np.int64)


def _centred(shares: Floats, chosen: Ints) -> Ints:
    """Move each site to where its farthest point has most distance to spare."""
    for _ in range(3):
        nearest = shares[:, chosen].argmin(axis=1)
        chosen = np.unique([shares[nearest == k].max(axis=0).argmin() for k in np.unique(nearest)])
    return chosen


def _spread_out(points_m: Floats, rows: Ints) -> Ints:
    """A few of these rows, each as far as can be from those before it."""
    points_m, picks = points_m[rows], []
    apart_m = np.hypot(*(points_m - points_m.mean(axis=0)).T)
    for _ in range(min(_POINTS_ADDED, len(rows))):
        picks.append(int(apart_m.argmax()))
        to_pick_m = np.hypot(*(points_m - points_m[picks[-1]]).T)
        apart_m = np.minimum(apart_m, to_pick_m) if len(picks) > 1 else to_pick_m
    return rows[picks]
