"""People without a list of points: a raster of a million cells, and an area to cover wholly.

    python benchmarks/population.py

Each command runs in a new process, imports included. The peak memory needs Linux or macOS.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import rasterio
import shapely
from pyproj import Proj
from scipy.ndimage import gaussian_filter
from support import print_checks

LAT, LON, SIDE = 19.55, -72.2, 1000
PLANE = Proj(proj="aeqd", lat_0=LAT, lon_0=LON, ellps="WGS84")
READ = "import sys, mbsplan; assert len(mbsplan.read_terminals(sys.argv[1])) == 10**6"
BARE_READ = "import sys, rasterio; rasterio.open(sys.argv[1]).read(1).nonzero()"


def write_raster(path, cell_m):
    """Towns and countryside, with somebody in every cell."""
    rng = np.random.default_rng(0)
    towns = gaussian_filter(rng.normal(size=(SIDE, SIDE)), 25)
    people = np.exp(1.5 * towns / towns.std()) * rng.uniform(0.1, 1, towns.shape)
    step = cell_m / 111_000
    corner = rasterio.Affine(step, 0, LON - step * SIDE / 2, 0, -step, LAT + step * SIDE / 2)
    with rasterio.open(
        path, "w", "GTiff", SIDE, SIDE, 1, "EPSG:4326", corner, "float32", compress="deflate"
    ) as raster:
        raster.write(people.astype(np.float32), 1)
    return people, cell_m


def run(*args):
    """Wall seconds, a text with the CPU time too, megabytes at the peak, and the output."""
    start = time.perf_counter()
    with tempfile.TemporaryFile() as out:
        child = subprocess.Popen([sys.executable, *map(str, args)], stdout=out)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
        if status:
            sys.exit(f"{args} failed")
        out.seek(0)
        megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
        cpu_s = usage.ru_utime + usage.ru_stime
        text = f"{seconds:.1f} s ({cpu_s:.1f} s of CPU); {megabytes:.0f} MB"
        return seconds, text, megabytes, out.read()


def greedy_people(people, cell_m, radius_m, count):
    """What disks serve that each take the most people left, anywhere and by convolution."""
    from scipy.signal import fftconvolve

    reach = int(radius_m / cell_m / np.cos(np.radians(LAT)))
    north, east = np.mgrid[-reach : reach + 1, -reach : reach + 1] * cell_m
    disk = np.hypot(north * 0.9973, east * 1.0033 * np.cos(np.radians(LAT))) <= radius_m
    left = np.pad(people, reach)
    for _ in range(count):
        gains = fftconvolve(left, disk, "valid")
        row, col = np.unravel_index(gains.argmax(), gains.shape)
        left[row : row + len(disk), col : col + len(disk)][disk] = 0
    return people.sum() - left.sum()


def raster_checks(folder):
    path = folder / "people.tif"
    for cell_m in (5, 30):
        people, _ = write_raster(path, cell_m)
        if cell_m == 5:
            seconds, text, megabytes, _ = run("-c", READ, path)
            bare = f"rasterio alone {run('-c', BARE_READ, path)[1]}"
            yield (
                "read 1,000,000 cells",
                text,
                "3 s; 500 MB",
                bare,
                seconds <= 3 and megabytes <= 500,
            )
        plan = folder / f"plan-{cell_m}"
        endurance = "30min" if cell_m == 5 else "3h"
        options = ["--radius", 500, "--fleet", 10, "--endurance", endurance, "--out", plan]
        seconds, text, _, _ = run("-m", "mbsplan", "mission", path, *options)
        stations = json.loads((plan / "plan.json").read_text())["stations"]
        served = sum(station["weight"] for station in stations)
        yield (
            f"`mission --fleet 10`, cells of {cell_m} m",
            f"{text}; {served:,.0f} people",
            "30 s",
            f"greedy disks serve {greedy_people(people, cell_m, 497, 10):,.0f}",
            seconds <= 30,
        )


def square_check(folder):
    square = shapely.box(-2500, -2500, 2500, 2500)
    outline = shapely.transform(square, lambda xy: np.column_stack(PLANE(*xy.T, inverse=True)))
    (path := folder / "square.geojson").write_text(shapely.to_geojson(outline))
    _, text, _, out = run("-m", "mbsplan", "place", path, "--radius", 500, "--json")
    stations = [PLANE(s["lon"], s["lat"]) for s in json.loads(out)["stations"]]
    disks = shapely.buffer(shapely.points(stations), 497, quad_segs=256)
    gap_m2 = square.difference(shapely.union_all(disks)).area
    measured = f"{len(stations)} UAVs, {gap_m2:.3g} m² left out; {text}"
    met = len(stations) <= 45 and gap_m2 == 0
    return "a 5 km square, radius 500 m", measured, "45 UAVs", "a hexagonal lattice needs 45", met


def main():
    with tempfile.TemporaryDirectory() as name:
        checks = [*raster_checks(Path(name)), square_check(Path(name))]
    return 0 if print_checks(checks) else 1


if __name__ == "__main__":
    sys.exit(main())
