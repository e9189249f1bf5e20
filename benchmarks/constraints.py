"""Placement under limits: proven optima, combined limits, relays saved, and replanning.

    python benchmarks/constraints.py [--seed N]

The proven optima are read from placement/README.md in the folder that MBSPLAN_TEST_DATA names.
"""

import argparse
import os
import sys
import time
from itertools import chain
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from support import print_checks

from mbsplan.errors import MbsplanError
from mbsplan.placement.problem import Backhaul, Problem
from mbsplan.placement.solve import solve

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests/support"))
from limits_check import (
    mixed_problem,
    proven_cases,
    spanning_tree_count,
    travel_m,
    uniform,
    violations,
)

MOST_S = 10.0
COMBINED = 100
TRIALS = 10


def proven(folder, seed):
    for count, side, instance, fleet, most, capacity, fewest in proven_cases(folder):
        points, slack = uniform(count, side, instance), 0.02 * (count > 80)
        for limit, best in (({"max_uavs": fleet}, most), ({"capacity": capacity}, fewest)):
            if best is None:
                continue
            problem, start = Problem(points, 1.0, **limit), time.perf_counter()
            placement = solve(problem, seed=seed)
            seconds, spiral = time.perf_counter() - start, solve(problem, "spiral", seed)
            if problem.max_uavs:
                name, unit = f"fleet {fleet}", "served"
                found, baseline = ((p.assignment >= 0).sum() for p in (placement, spiral))
            else:
                name, unit = f"capacity {capacity}", "UAVs"
                found, baseline = len(placement.centers_m), len(spiral.centers_m)
            yield (
                f"{count} terminals, side {side} r, {name}",
                f"{found} {unit}{', proven' * placement.optimal}, {seconds:.1f} s",
                f"{'within 2% of ' * bool(slack)}{best}, {MOST_S:g} s",
                f"spiral: {baseline}",
                abs(found - best) <= slack * best
                and (found == best or not placement.optimal)
                and seconds <= MOST_S
                and not violations(problem, placement),
            )


def combined(seed):
    broken = refused = 0
    for number in range(COMBINED):
        problem = mixed_problem(1000 * seed + number)
        try:
            broken += bool(violations(problem, solve(problem, seed=seed)))
        except MbsplanError:  # Now and then a crowd's stations have no room between the zones.
            refused += 1
    result = f"{broken} break a limit, {refused} refused"
    yield f"{COMBINED} mixes of all limits", result, "0 break a limit", "", not broken


def relays(seed):
    for count, side, reach in ((80, 10, 1.5), (80, 10, 2.0), (80, 20, 2.5), (400, 20, 2.0)):
        ours, trees, cells, kept = [], [], [], True
        for trial in range(TRIALS):
            points = uniform(count, side, 1000 * seed + trial)
            backhaul = Backhaul(reach, np.zeros((1, 2)), reach)
            problem = Problem(points, 1.0, backhaul=backhaul)
            placement, plain = solve(problem, seed=seed), solve(Problem(points, 1.0), seed=seed)
            kept &= not violations(problem, placement)
            ours.append(len(placement.centers_m))
            cells.append(len(plain.centers_m))
            trees.append(spanning_tree_count(plain.centers_m, backhaul))
        saving = 1 - np.array(ours) / trees
        yield (
            f"{count} terminals, side {side} r, backhaul {reach:g} r",
            f"{np.mean(ours):.1f} UAVs, {saving.mean():.0%} saved (least {saving.min():.0%})",
            "never above the baseline",
            f"cover of {np.mean(cells):.1f} plus tree: {np.mean(trees):.1f}",
            kept and saving.min() >= 0,
        )


def replanning(seed):
    extra, ours, matched, kept = [], [], [], True
    for trial in range(2 * TRIALS):
        rng = np.random.default_rng([seed, trial])
        points = rng.random((400, 2)) * 12
        earlier = solve(Problem(points, 1.0), seed=seed).centers_m
        angle, distance = rng.uniform(0, 2 * np.pi, 20), rng.uniform(0, 0.25, 20)
        points[rng.choice(400, 20, False)] += (distance * [np.cos(angle), np.sin(angle)]).T
        problem = Problem(points, 1.0, previous_m=earlier)
        placement, fresh = solve(problem, seed=seed), solve(Problem(points, 1.0), seed=seed)
        kept &= not violations(problem, placement)
        distances = cdist(earlier, fresh.centers_m)
        extra.append(len(placement.centers_m) - len(fresh.centers_m))
        ours.append(travel_m(earlier, placement))
        matched.append(distances[linear_sum_assignment(distances)].sum())
    mean, share = np.mean(extra), sum(ours) / sum(matched)
    yield "replanning: UAVs added", f"{mean:.2f}", "1", "fresh plan: 0", kept and mean <= 1
    yield (
        "replanning: stations' travel",
        f"{np.mean(ours):.2f} r, {share:.1%} of the baseline",
        "25%",
        f"fresh plan, best matching: {np.mean(matched):.2f} r",
        share <= 0.25,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed
    if not (folder := os.environ.get("MBSPLAN_TEST_DATA")):
        parser.error("set MBSPLAN_TEST_DATA to the folder of reference data")
    for warm_up in range(6):
        solve(mixed_problem(warm_up))

    rows = chain(proven(folder, seed), combined(seed), relays(seed), replanning(seed))
    return int(not print_checks(rows))


if __name__ == "__main__":
    sys.exit(main())
