"""What the benchmarks share: instances, timing and tables."""

import sys
import time
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from mbsplan.placement.problem import Placement, Problem
from mbsplan.placement.solve import solve


class Run(NamedTuple):
    result: Placement
    count: int
    seconds: float


def uniform(count, side, seed):
    return np.random.default_rng(seed).random((count, 2)) * side


def timed(points, radius, method="best", seed=0, limit_s=None, cut=0.0, clock=time.perf_counter):
    """Place disks ``cut`` smaller than ``radius``, and check the cover with SciPy's k-d tree."""
    start = clock()
    result = solve(Problem(points, radius - cut, bound_radius_m=radius), method, seed, limit_s)
    seconds = clock() - start
    if KDTree(result.centers_m).query(points)[0].max() > (radius - cut) * (1 + 2e-9):
        sys.exit(f"{method} left a point uncovered")
    return Run(result, len(result.centers_m), seconds)


def warm_up(methods):
    """Compile or load the kernels, and import the solver."""
    for method in methods:
        timed(uniform(80, 6, 80060), 1, method)
    for count, side in (400, 12), (3000, 6), (3000, 40):
        timed(uniform(count, side, 400120), 1)


def print_table(header, rows):
    for row in header, ["---"] * len(header), *rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def print_checks(rows):
    """Print rows of what, measured, target, baseline and whether it is met; say if all are."""
    rows = list(rows)
    print_table(
        ["check", "measured", "target", "baseline", ""],
        ([*row[:-1], "met" if row[-1] else "**missed**"] for row in rows),
    )
    return all(row[-1] for row in rows)
