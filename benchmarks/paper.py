"""Table I of Lyu, Zeng, Zhang and Lim (2017) beside its printed values, with the optimum added.

    python benchmarks/paper.py [--seed N] [--instances N] [--figure FILE] [--cpu-time]

It also draws the paper's 80-terminal figure, which needs the plot extra. If MBSPLAN_TEST_DATA
names the reference data, the optima and the spiral's total are checked against those there.
"""

import argparse
import csv
import os
import sys
import time
from pathlib import Path
from statistics import mean

import numpy as np
from paper_figure import draw
from scipy.optimize import LinearConstraint, milp
from support import print_checks, print_table, timed, uniform, warm_up

from mbsplan.placement.geometry.maximal_disks import maximal_disks

CELLS = [(80, side) for side in (2, 4, 6, 8, 10)] + [(400, side) for side in (4, 8, 12, 16, 20)]
PRINTED = {
    "coresets": [2.2, 5.8, 10.4, None, None, 7.8, None, None, None, None],
    "spiral": [2.2, 5.8, 10.6, 15.4, 20.8, 8.0, 22.8, 41.6, 62.8, 85.6],
    "strip": [2.4, 6.8, 12.4, 18.6, 26.8, 8.8, 25.2, 49.6, 79.8, 111.0],
    "kmeans": [2.6, 6.6, 11.6, 17.2, 23.0, 8.4, 26.4, 51.2, 84.4, 120.2],
    "random": [3.0, 8.8, 17.2, 26.0, 35.2, 10.6, 36.8, 75.2, 116.6, 162.2],
}
METHODS = ("exact", "best", *PRINTED)
PER_CELL = 5
LIMITS_S = {"coresets": 2}


def plain_milp(points, clock):
    """The fewest disks by SciPy alone, and the seconds it takes once the disks are listed."""
    holds = maximal_disks(points, 1 + 1e-9).matrix()
    ones, start = np.ones(holds.shape[1]), clock()
    result = milp(ones, integrality=ones, bounds=(0, 1), constraints=LinearConstraint(holds, lb=1))
    return round(result.fun), clock() - start


def reference_rows():
    folder = os.environ.get("MBSPLAN_TEST_DATA")
    if not folder:
        return {}
    text = (Path(folder) / "placement" / "paper_cells.csv").read_text(encoding="utf-8")
    return {int(row["seed"]): row for row in csv.DictReader(text.splitlines())}


def cell_means(values):
    return np.reshape(values, (len(CELLS), PER_CELL)).mean(axis=1)


def table_rows(runs):
    for method, own in runs.items():
        counts = [f"{value:.1f}" for value in cell_means([run.count for run in own])]
        if method == "coresets":
            proven = cell_means([run.result.optimal for run in own]) == 1
            counts = np.where(proven, counts, "-")
        yield ["optimum (`exact`)" if method == "exact" else f"`{method}`", *counts]
        if method in PRINTED:
            yield ["· in the paper", *(value or "-" for value in PRINTED[method])]
        yield [
            "· ms",
            *(f"{1000 * t:,.{int(t < 0.01)}f}" for t in cell_means([run.seconds for run in own])),
        ]


def checks(runs, baseline, known):
    """Rows of: what, measured, target, baseline, whether it is met."""
    optima, total = [count for count, _ in baseline], len(baseline)
    met = sum(run.count == optimum for run, optimum in zip(runs["best"], optima, strict=True))
    spiral = sum(run.count for run in runs["spiral"])
    yield (
        "`best` at the optimum",
        met,
        total,
        f"{sum(optima):,} UAVs; spiral {spiral:,}",
        met == total,
    )
    for name, measure, most in ("mean", mean, 0.5), ("worst", max, 2):
        seconds = measure(run.seconds for run in runs["best"])
        slow = measure(seconds for _, seconds in baseline)
        yield (
            f"`best`, {name}",
            f"{seconds:.2f} s",
            f"{most} s",
            f"milp {slow:.2f} s",
            seconds <= most,
        )

    proven = sum(run.result.optimal for run in runs["exact"])
    yield "`exact` proven", proven, total, "", proven == total
    ours, theirs = sum(run.seconds for run in runs["exact"]), sum(t for _, t in baseline)
    yield (
        "`exact`, total",
        f"{ours:.1f} s",
        "half of milp",
        f"milp {theirs:.1f} s",
        2 * ours <= theirs,
    )
    false = sum(
        not run.result.lower_bound <= optimum <= run.count
        for own in runs.values()
        for run, optimum in zip(own, optima, strict=True)
    )
    yield "bounds or counts that milp contradicts", false, 0, "", not false

    large = cell_means([run.seconds for run in runs["spiral"]])[len(CELLS) // 2 :]
    seconds = max(large)
    yield (
        "spiral, 400 terminals, slowest cell",
        f"{1000 * seconds:.1f} ms",
        "5 ms",
        "the paper: 301 ms",
        seconds <= 0.005,
    )
    for method in ("strip", "kmeans", "random"):
        pairs = zip(cell_means([run.count for run in runs[method]]), PRINTED[method], strict=True)
        off = max((ours / printed - 1 for ours, printed in pairs if printed > 10), key=abs)
        yield f"`{method}`, farthest from the paper", f"{off:+.1%}", "15%", "", abs(off) <= 0.15

    if all(known):
        same = sum(int(row["optimum"]) == count for row, count in zip(known, optima, strict=True))
        yield "optima as in the reference data", same, total, "", same == total
        authors = sum(int(row["spiral_authors"]) for row in known)
        near = abs(spiral / authors - 1) <= 0.02
        yield "spiral, total", f"{spiral:,}", "within 2%", f"authors' code {authors:,}", near


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0, help="the methods' seed")
    parser.add_argument("--instances", type=int, default=0, help="draw another set of instances")
    parser.add_argument("--figure", default=Path(__file__).parents[1] / "docs/img/spiral.png")
    parser.add_argument("--cpu-time", action="store_true", help="for a machine that is not idle")
    options = parser.parse_args()
    clock = time.process_time if options.cpu_time else time.perf_counter

    warm_up(METHODS)
    runs, baseline, known, rows = {method: [] for method in METHODS}, [], [], reference_rows()
    for count, side in CELLS:
        print(f"{count} terminals, D/r = {side}", file=sys.stderr)
        for number in range(PER_CELL):
            instance = 1_000_000 * options.instances + 1000 * count + 10 * side + number
            points = uniform(count, side, instance)
            for method in METHODS:
                runs[method].append(
                    timed(points, 1, method, options.seed, LIMITS_S.get(method), clock=clock)
                )
            baseline.append(plain_milp(points, clock))
            known.append(rows.get(instance))

    print_table(["K, D/r", *(f"{count}, {side}" for count, side in CELLS)], table_rows(runs))
    met = print_checks(checks(runs, baseline, known))
    draw(options.figure)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
