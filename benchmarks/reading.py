"""Reading terminals: a million clean CSV rows, and real files against their true positions.

    python benchmarks/reading.py

Each load runs in a new process, and counts its imports but not the interpreter's start. The best
of three is shown, with the peak memory of the whole process, so this needs Linux or macOS. The
real files are read from the folder that MBSPLAN_TEST_DATA names.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from mbsplan.inputs.terminal_reader import read_terminals

MOST_S, MOST_MB, MOST_GROWTH, MOST_DEGREES = 3, 500, 12, 1e-6
ROWS = {"lat,lon": "{1:.7f},{2:.7f}\n", "name,lat,lon,weight": "House {0},{1:.7f},{2:.7f},{3}\n"}

OURS = "from mbsplan.inputs.terminal_reader import read_terminals", "len(read_terminals(path))"
BASELINE = (
    "import csv",
    "len([(float(r['lat']), float(r['lon']), r.get('name')) for r in csv.DictReader(open(path))])",
)
PROBE = """
import resource, sys, time
path, start, cpu = sys.argv[1], time.perf_counter(), time.process_time()
{}
imported = time.perf_counter()
count = {}
end, peak = time.perf_counter(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
megabytes = peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6
print(end - start, end - imported, time.process_time() - cpu, megabytes, count)
"""


def write(path, header, count):
    rng = np.random.default_rng(0)
    lat, lon = rng.uniform(47, 47.5, count), rng.uniform(8, 8.5, count)
    with path.open("w") as file:
        file.write(f"{header}\n")
        file.writelines(map(ROWS[header].format, range(count), lat, lon, rng.integers(1, 9, count)))


def load(reader, path, count):
    """Seconds with imports and without, seconds of CPU, and megabytes."""
    command = [sys.executable, "-c", PROBE.format(*reader), path]
    runs = np.array([subprocess.check_output(command).split() for _ in range(3)], float)
    assert (runs[:, 4] == count).all()
    return runs.min(axis=0)[:4]


def speed_checks(path, header):
    write(path, header, 100_000)
    tenth_s = load(OURS, path, 100_000)[1]
    write(path, header, 1_000_000)
    seconds, reading_s, cpu_s, megabytes = load(OURS, path, 1_000_000)
    base_s, _, base_cpu_s, base_mb = load(BASELINE, path, 1_000_000)
    yield (
        f"1,000,000 rows of `{header}`",
        f"{seconds:.2f} s ({cpu_s:.2f} s of CPU); {megabytes:.0f} MB",
        f"{MOST_S} s; {MOST_MB} MB",
        f"csv.DictReader {base_s:.2f} s ({base_cpu_s:.2f} s of CPU); {base_mb:.0f} MB",
        seconds <= MOST_S and megabytes <= MOST_MB,
    )
    yield (
        "against 100,000, without imports",
        f"{reading_s / tenth_s:.1f} times",
        f"{MOST_GROWTH} times",
        f"{tenth_s:.2f} s",
        reading_s <= MOST_GROWTH * tenth_s,
    )


def truth_check(places):
    errors = []
    for truth in sorted((places / "truth").glob("*.csv")):
        expected = np.loadtxt(truth, delimiter=",", skiprows=1)
        terminals = read_terminals(places / truth.stem)
        found = np.column_stack([terminals.lat, terminals.lon])
        errors.append(np.abs(found - expected).max() if found.shape == expected.shape else np.inf)
    what = f"worst error in {len(errors)} real files, with no flags"
    return what, f"{max(errors):.0e}°", f"{MOST_DEGREES:.0e}°", "", max(errors) <= MOST_DEGREES


def main():
    with tempfile.TemporaryDirectory() as folder:
        checks = [check for header in ROWS for check in speed_checks(Path(folder, "a.csv"), header)]
    if data := os.environ.get("MBSPLAN_TEST_DATA"):
        checks.append(truth_check(Path(data, "places")))
    else:
        print("MBSPLAN_TEST_DATA is not set, so the real files are left out.", file=sys.stderr)
    print("| check | measured | target | baseline | |", "|---|---|---|---|---|", sep="\n")
    for *cells, met in checks:
        print("|", " | ".join([*cells, "met" if met else "**missed**"]), "|")
    return 0 if all(met for *_, met in checks) else 1


if __name__ == "__main__":
    sys.exit(main())
