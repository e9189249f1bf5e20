"""Point sets for the placement tests, and answers that owe nothing to the code under test."""

from fractions import Fraction
from functools import cache
from itertools import combinations, combinations_with_replacement

import numpy as np
from scipy.optimize import LinearConstraint, milp
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist


def uniform(count, side, seed):
    return np.random.default_rng(seed).random((count, 2)) * side


def villages(count, side, seed):
    """Clusters of very different size and spread."""
    rng = np.random.default_rng(seed)
    which = rng.choice(8, count, p=rng.dirichlet(np.ones(8)))
    spread = rng.uniform(0.05, 1.5, (8, 1))
    return (rng.random((8, 2)) * side)[which] + rng.normal(size=(count, 2)) * spread[which]


def ring(count, radius):
    turns = np.arange(count) * 2 * np.pi / count
    return radius * np.column_stack([np.cos(turns), np.sin(turns)])


def grid(side, step):
    return np.indices((side, side)).reshape(2, -1).T * float(step)


DEGENERATE = {
    "one": ([[3.0, 4.0]], 1),
    "two near": ([[0, 0], [0.5, 0]], 1),
    "two exactly 2r apart": ([[0, 0], [1.2, 1.6]], 1),
    "two just too far apart": ([[0, 0], [2.000001, 0]], 2),
    "all the same": ([[7, 7]] * 300, 1),
    "many duplicates": ([[0, 0], [1.5, 0], [9, 9]] * 200, 2),
    "a row at steps of 2r": ([[2 * i, 0] for i in range(11)], 6),
    "a column": ([[5, i / 2] for i in range(20)], 4),
    "a slanting line": ([[0.6 * i, 0.8 * i] for i in range(12)], 4),
    "on one rim": (ring(60, 1), 1),
    "a hexagon just too wide": (ring(6, 1.000001), 2),
    "squares that just fit": (grid(4, np.sqrt(2)), 4),
    "far from the origin": (grid(4, np.sqrt(2)) + np.array([5e6, -7e6]), 4),
    "far from each other": ([[0, 0], [1e9, 0], [0, 1e9], [1, 1e9]], 3),
}
"""Points, and the fewest disks of radius 1 that cover them."""


def assert_covers(result, points, radius):
    points = np.asarray(points, float)
    assert sorted(set(result.assignment)) == list(range(len(result.centers_m)))
    distances = np.hypot(*(points - result.centers_m[result.assignment]).T)
    assert distances.max() <= radius * (1 + 1e-9) + 8 * np.spacing(np.abs(points).max())


def widest_gap(centers, points):
    return KDTree(centers).query(points)[0].max()


def _squared_radius(a, b, c):
    """Of the smallest circle round three points, in exact arithmetic."""
    x, y, z = sorted((p[0] - q[0]) ** 2 + (p[1] - q[1]) ** 2 for p, q in combinations((a, b, c), 2))
    if x + y <= z:
        return z / 4
    return x * y * z / (4 * x * y - (x + y - z) ** 2)


def squared_radii(points):
    """For each subset, as a bit mask, its 1-center's squared radius. Three points decide it."""
    exact = [[Fraction(float(value)) for value in point] for point in points]
    radii = [Fraction(0)] * (1 << len(exact))
    for triple in combinations_with_replacement(range(len(exact)), 3):
        radii[sum(1 << i for i in set(triple))] = _squared_radius(*(exact[i] for i in triple))
    for mask in range(len(radii)):
        radii[mask] = max(radii[mask & ~(1 << i)] for i in range(len(exact) + 1))
    return radii


def smallest_radii(points):
    """The p-center radius for p = 1, 2, ..., squared and exact, over every partition."""
    radii = squared_radii(points)
    values = sorted(set(radii))
    ranks = {value: rank for rank, value in enumerate(values)}
    radii = [ranks[value] for value in radii]

    @cache
    def best(mask, parts):
        least, subset = radii[mask], mask
        while parts > 1 and (subset := (subset - 1) & mask):
            if subset & mask & -mask and radii[subset] < least:
                least = min(least, max(radii[subset], best(mask ^ subset, parts - 1)))
        return least

    return [values[best(len(radii) - 1, parts)] for parts in range(1, len(points) + 1)]


def fewest_by_partition(points, radius):
    return 1 + sum(square > Fraction(radius) ** 2 for square in smallest_radii(points))


def pair_disks(points):
    """Which points lie in each unit disk that is centred on one point or passes through two."""
    a, b = points[KDTree(points).query_pairs(2.0, output_type="ndarray").T]
    half = np.hypot(*(b - a).T)[:, None] / 2
    aside = (b - a)[:, ::-1] * [1, -1] / (2 * half) * np.sqrt(1 - half**2)
    centers = np.concatenate([points, (a + b) / 2 + aside, (a + b) / 2 - aside])
    return np.unique(cdist(centers, points) <= 1 + 1e-11, axis=0)


def fewest_by_milp(points):
    holds = pair_disks(points).T.astype(float)
    ones = np.ones(holds.shape[1])
    return round(milp(ones, integrality=ones, constraints=LinearConstraint(holds, lb=1)).fun)
