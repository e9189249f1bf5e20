"""Plan seeded scenarios that mix every constraint, and check each plan with separate code.

python benchmarks/seeded_plans.py terrain|relief [FIRST [STOP]] [--time-limit S]

The seeds are 0 to 99 unless given. It needs the reference data in MBSPLAN_TEST_DATA, and exits 1
on any fault, or on any refusal: every scenario has terminals beside a launch site.
"""

import argparse
import os
import sys
import time
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests/support"))
from seeded_scenarios import over_terrain, planned_and_checked, with_relief

KINDS = {"terrain": over_terrain, "relief": with_relief}


def described(result):
    if isinstance(result, Exception):
        return f"REFUSED: {result}"
    assignment = result.coverage.assignment
    reasons = ", ".join(f"{len(g.terminals)} {g.reason}" for g in result.coverage.unserved)
    return (
        f"{len(result.uavs)} aircraft at {len(result.stations)} stations serve "
        f"{(assignment >= 0).sum()} of {len(assignment)}" + (f" ({reasons})" if reasons else "")
    )


def main(kind, seeds, time_limit_s):
    refused, faulty = [], []
    for seed in seeds:
        terminals, options = KINDS[kind](seed, os.environ["MBSPLAN_TEST_DATA"])
        start_s = time.process_time()
        result, faults = planned_and_checked(terminals, options | {"time_limit_s": time_limit_s})
        print(f"{seed}: {time.process_time() - start_s:.1f} s, {described(result)}", flush=True)
        for fault in faults[:3]:
            print(f"    FAULT: {fault}")
        if len(seeds) == 1:
            print({name: value for name, value in options.items() if name != "no_fly"})
        refused += [seed] * isinstance(result, Exception)
        faulty += [seed] * bool(faults)
    print(f"{len(seeds)} scenarios; refused: {refused or 'none'}; faults: {faulty or 'none'}")
    return bool(refused or faulty)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("kind", choices=KINDS)
    parser.add_argument("first", type=int, nargs="?")
    parser.add_argument("stop", type=int, nargs="?")
    parser.add_argument("--time-limit", type=float, help="for each search; a quicker, rougher run")
    args = parser.parse_args()
    chosen = range(100) if args.first is None else range(args.first, args.stop or args.first + 1)
    sys.exit(main(args.kind, chosen, args.time_limit))
