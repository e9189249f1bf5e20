"""Start-up and planning times, and the corridors of large and of many small fleets.

Each time stands beside a baseline from the same run. Exits 1 if a target is missed.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
from support import print_checks

import mbsplan

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests/support"))

from flight_cases import least_gap_m, mean_detour, scenario, seeded  # noqa: E402

Row = tuple[str, str, str, str, bool]


def process_s(*args: str, runs: int = 7, **env: str) -> tuple[float, str]:
    """The median time of a Python process, and what it last wrote to standard error."""
    times_s = []
    for _ in range(runs):
        start_s = time.perf_counter()
        result = subprocess.run(
            [sys.executable, *args],
            env=os.environ | env,
            capture_output=True,
            text=True,
            check=True,
        )
        times_s.append(time.perf_counter() - start_s)
    return statistics.median(times_s), result.stderr


def start_up(folder: str) -> Iterator[Row]:
    example = "-m", "mbsplan", "mission", str(ROOT / "missions/paper.toml"), "--out", f"{folder}/p"
    cache = {"NUMBA_CACHE_DIR": f"{folder}/cache"}
    first_s, said = process_s(*example, runs=1, **cache)
    warm_s, help_s = process_s(*example, **cache)[0], process_s("-m", "mbsplan", "--help")[0]
    bare = f"{process_s('-c', 'pass')[0]:.2f} s: Python alone"
    imports = f"{process_s('-c', 'import numba, pyproj, shapely')[0]:.2f} s: importing libraries"
    yield "`--help`", f"{help_s:.2f} s", "0.3 s", bare, help_s <= 0.3
    yield "80-terminal example", f"{warm_s:.2f} s", "2 s", imports, warm_s <= 2
    explained = "Compiling" in said
    yield "its first run", f"{first_s:.0f} s", "30 s", "", first_s <= 30 and explained


def corridors() -> Iterator[Row]:
    points_m = np.random.default_rng(0).random((400, 2)) * 4800
    target = "30 s, 10 m, 5%"
    for name, home in ("central", (2400, 2400)), ("corner", (0, 0)):
        given = scenario(points_m, [home], radius_m=300, endurance_s="90min", method="best")
        mbsplan.plan_coverage(given)
        start_s = time.perf_counter()
        mbsplan.plan_coverage(given)
        placed_s = time.perf_counter()
        plan = mbsplan.make_plan(given)
        taken_s, gap_m, detour = (
            time.perf_counter() - placed_s,
            least_gap_m(plan),
            mean_detour(plan),
        )
        yield (
            f"{len(plan.uavs)} UAVs, {name} site",
            f"{taken_s:.1f} s, {gap_m:.1f} m apart, {detour:.3%} detour",
            target,
            f"{placed_s - start_s:.1f} s: placement alone",
            taken_s <= 30 and gap_m >= 10 and detour < 0.05,
        )
    figures = []
    for seed in range(200):
        start_s = time.perf_counter()
        plan = mbsplan.make_plan(seeded(seed))  # A refusal ends the benchmark.
        figures.append((time.perf_counter() - start_s, -least_gap_m(plan), mean_detour(plan)))
    taken_s, gap_m, detour = np.abs(np.max(figures, axis=0))
    yield (
        "200 seeded scenarios, worst of each",
        f"no refusal, {taken_s:.1f} s, {gap_m:.1f} m apart, {detour:.3%} detour",
        target,
        "",
        taken_s <= 30 and gap_m >= 10 and detour < 0.05,
    )


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        return int(not print_checks(chain(start_up(folder), corridors())))


if __name__ == "__main__":
    sys.exit(main())
