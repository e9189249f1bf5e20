"""The link test over real terrain, beside a plain NumPy version on the same links.

python benchmarks/link_speed.py

NumPy takes one station at a time, with all its terminals in range at once and four samples to a
cell, and knows no position error. It needs the reference data in MBSPLAN_TEST_DATA.
"""

import json
import os
import sys
import time
from pathlib import Path

import numpy as np
from scipy.ndimage import map_coordinates
from support import print_table

import mbsplan
from mbsplan.planning.stations.radio_links import LinkTest
from mbsplan.radio.diffraction import diffraction_loss_db

sys.path.append(str(Path(__file__).parents[1] / "tests/support"))
from made_up_terrain import scattered
from terrain_check import EARTH_M, GEOD, HANDSET_M, LTE, Raster, delta_bullington, free_space_db

DATA = Path(os.environ.get("MBSPLAN_TEST_DATA", ""))
TILES = {
    "Porto Alegre": ("porto_alegre_elevation.tif", (-30.054, -51.192), 10_000),
    "Zion": ("zion_srtm.tif", (37.25, -112.96), 12_000),
}
STATIONS, TERMINALS, NUMPY_STATIONS = 5000, 1200, 20


def plain_row(raster, uav, terminals, radius_m, diffracts):
    """The terminals in range, and which of them are served."""
    lat, lon, ground = terminals.T
    length = GEOD.inv(np.full(len(lat), uav[1]), np.full(len(lat), uav[0]), lon, lat)[2]
    slant = np.hypot(length, uav[2] - ground)
    rows = np.flatnonzero((length <= radius_m) & (slant <= np.hypot(radius_m, 100)))
    start, ends = raster.cells(*uav[:2]) - 0.5, raster.cells(lat[rows], lon[rows]) - 0.5
    shares = np.linspace(0, 1, int(4 * np.hypot(*(ends - start)).max(initial=2)) + 2)[:, None]
    cells = start[:, None] + (ends - start)[:, None] * shares
    heights = map_coordinates(raster.heights, cells[::-1], order=1, mode="nearest")
    x, handsets = shares * length[rows], ground[rows] + HANDSET_M
    if not diffracts:
        ray = uav[2] + (handsets - uav[2]) * shares
        return rows, (ray >= heights + x * (x[-1] - x) / (2 * EARTH_M)).all(axis=0)
    hertz, allowed_db = LTE[1]
    loss_db = delta_bullington(x, heights, uav[2], handsets, hertz)
    return rows, free_space_db(slant[rows], hertz) + loss_db <= allowed_db


def compare(name, **radio):
    file, centre, side_m = TILES[name]
    raster = Raster.read(DATA / "places" / file)
    terminals = scattered(raster, TERMINALS, side_m, 0, 1, centre)
    uavs = scattered(raster, STATIONS, side_m, 100, 2, centre)
    scenario = mbsplan.load_scenario(terminals[:, :2], terrain=DATA / "places" / file, **radio)
    link = mbsplan.link_budget(100, **radio)
    exact = LinkTest(scenario, link, error_m=0).table(uavs[:NUMPY_STATIONS])

    start_s = time.process_time()
    plain = [
        plain_row(raster, uav, terminals, link.radius_m, "radio" in radio)
        for uav in uavs[:NUMPY_STATIONS]
    ]
    links = sum(len(rows) for rows, _ in plain)
    plain_us = 1e6 * (time.process_time() - start_s) / links
    missed = sum(len(np.setdiff1d(r[held], exact.row(k))) for k, (r, held) in enumerate(plain))
    extra = sum(len(np.setdiff1d(exact.row(k), r[held])) for k, (r, held) in enumerate(plain))

    disks = LinkTest(mbsplan.load_scenario(terminals[:, :2], **radio), link)
    in_range = 10 * len(disks.table(uavs[::10]).members)
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    table = LinkTest(scenario, link).table(uavs)
    wall_s, cpu_s = time.perf_counter() - wall_s, time.process_time() - cpu_s
    return (
        f"{name}, {scenario.terrain_model}, {link.radius_m:,.0f} m",
        f"{in_range / 1e6:.2f} M",
        f"{len(table.members) / in_range:.0%}",
        f"{wall_s:.2f} s",
        f"{1e6 * cpu_s / in_range:.2f} µs",
        f"{plain_us:.1f} µs",
        f"{missed} and {extra} of {links:,}",
    )


def on_reference_profiles():
    cases = json.loads((DATA / "terrain/diffraction_cases.json").read_text())["cases"]
    paths = [
        (
            np.array(case["distances_m"], float),
            np.array(case["ground_m"], float),
            float(case["uav_amsl_m"]),
            float(case["ground_m"][-1] + case["terminal_agl_m"]),
            float(case["frequency_hz"]),
        )
        for case in cases
    ]
    for name, loss_db in ("mbsplan", diffraction_loss_db), ("NumPy", delta_bullington):
        error_db = max(abs(loss_db(*p) - c["loss_db"]) for p, c in zip(paths, cases, strict=True))
        start_s = time.process_time()
        for path in paths * 30:
            loss_db(*path)
        each_us = 1e6 * (time.process_time() - start_s) / (30 * len(paths))
        yield name, f"{error_db:.4f} dB", f"{each_us:.1f} µs"


if __name__ == "__main__":
    print_table(["loss kernel", "worst error", "each profile"], on_reference_profiles())
    print_table(
        [
            "table",
            "links in range",
            "hold",
            "wall",
            "CPU a link",
            "NumPy",
            "held only by NumPy, and only here",
        ],
        [
            compare(name, **radio)
            for radio in ({"radius_m": 2000}, {"radio": "lte"})
            for name in TILES
        ],
    )
