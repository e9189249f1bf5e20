"""Placement at scale: large random instances, the spiral's growth, and real places.

    python benchmarks/large.py [--seed N] [--instances N]

The real places are read from the folder that MBSPLAN_TEST_DATA names. Memory is the peak of a
process that solves one instance, so this needs Linux or macOS.
"""

import argparse
import math
import multiprocessing
import os
import resource
import sys
import time
from pathlib import Path

import numpy as np
from support import print_checks, timed, uniform, warm_up

from mbsplan.geo.frame import ROUNDING_M, LocalFrame

# Terminals, side in radii, seed, time limit, and the most disks allowed.
LARGE = [
    (2_000, 30, 1, 10, None),
    (10_000, 100, 2, 10, 1_900),
    (10_000, 50, 3, 10, None),
    (100_000, 20, 7, 10, 175),
    (1_000_000, 100, 6, 10, 3_920),
    (100_000, 300, 4, 60, 17_600),
]
# File, radius in metres, and the most disks allowed: the proven minimum, but for Porto Alegre.
PLACES = [
    ("melbourne_eua_users.csv", 200, 16),
    ("cap_haitien_water_points.csv", 1000, 66),
    ("cologne_hydrants.geojson", 1500, 10),
    ("blantyre_skips.kml", 1500, 15),
    ("andorra_fuel.gpx", 1500, 9),
    ("soho_cholera.shp", 100, 9),
    ("zion_points.gpkg", 3000, 10),
    ("porto_alegre_population.csv", 1000, 45),
]
OVERRUN, MOST_GB, PLACE_S = 1.2, 2, 10


def summary(run):
    bound = "proven" if run.result.optimal else f"at least {run.result.lower_bound:,}"
    return f"{run.count:,}, {bound}; {run.seconds:.1f} s"


def large_check(count, side, instance, limit_s, most, seed):
    warm_up(["best"])
    run = timed(uniform(count, side, instance), 1, "best", seed, limit_s)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes, spiral = peak / (1e9 if sys.platform == "darwin" else 1e6), len(run.result.spiral_m)
    return (
        f"{count:,} terminals, side {side} r, {limit_s} s",
        f"{summary(run)}; {gigabytes:.2f} GB",
        f"{f'{most:,}; ' if most else ''}{OVERRUN * limit_s:g} s; {MOST_GB} GB",
        f"spiral {spiral:,}",
        run.count <= (most or spiral) and run.seconds <= OVERRUN * limit_s and gigabytes <= MOST_GB,
    )


def spiral_checks(instance, seed):
    """Growth is in CPU time: on a busy machine only the shortest runs get a core to themselves."""
    cases = [uniform(k, 300 * math.sqrt(k / 1e5), instance) for k in (10_000, 100_000, 1_000_000)]
    turns = [
        [timed(points, 1, "spiral", seed, clock=time.process_time).seconds for points in cases]
        for _ in range(5)
    ]
    seconds, wall = np.min(turns, axis=0), timed(cases[1], 1, "spiral", seed).seconds
    yield "spiral, 100,000 terminals, side 300 r", f"{wall:.2f} s", "3 s", "", wall <= 3
    for name, less, more in ("100,000", *seconds[:2]), ("1,000,000", *seconds[1:]):
        what = f"spiral, {name} terminals against a tenth"
        yield what, f"{more / less:.1f} times", "15 times", f"{less:.3f} s", more <= 15 * less


def place_checks(folder, seed):
    for name, radius, most in PLACES:
        path = folder / "places" / "truth" / f"{name}.csv"
        lat, lon = np.loadtxt(path, delimiter=",", skiprows=1).T
        points = LocalFrame.around(lat, lon).to_local(lat, lon)
        run = timed(points, radius, "best", seed, cut=ROUNDING_M)
        yield (
            f"{name}, {len(points):,} terminals, r = {radius:,} m",
            summary(run),
            f"{most}; {PLACE_S} s",
            f"spiral {len(run.result.spiral_m)}",
            run.count <= most and run.seconds <= PLACE_S,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0, help="the methods' seed")
    parser.add_argument("--instances", type=int, default=0, help="draw another set of instances")
    options = parser.parse_args()
    shift = 1000 * options.instances

    warm_up(["best"])
    cases = [(k, side, seed + shift, *rest, options.seed) for k, side, seed, *rest in LARGE]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        rows = [pool.apply(large_check, case) for case in cases]
    met = print_checks([*rows, *spiral_checks(4 + shift, options.seed)])
    if folder := os.environ.get("MBSPLAN_TEST_DATA"):
        met &= print_checks(place_checks(Path(folder), options.seed))
    else:
        print("Real places skipped: MBSPLAN_TEST_DATA is not set.", file=sys.stderr)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
