"""Aircraft for hours of service, beside two other ways to choose the stations.

python benchmarks/relief_fleet.py

One baseline takes the fewest stations and gives each the aircraft that it needs. The other is
SciPy's integer program for the fewest aircraft, on a grid of a twenty-fifth of the radius.
"""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import LinearConstraint, milp
from scipy.spatial.distance import cdist
from support import print_table

import mbsplan
from mbsplan.geo.frame import LocalFrame
from mbsplan.planning.site.operating_area import build_area
from mbsplan.planning.site.reach import Reach

PAPER = Path(__file__).parents[1] / "missions/paper.toml"
SCATTERS = (60, 3000, 400), (100, 3600, 500), (150, 4000, 600), (120, 4400, 450)
"""Terminals, side and radius."""


def baselines(scenario):
    area = build_area(scenario)
    reach, terminals = Reach(scenario, area), scenario.terminals
    fewest = mbsplan.plan_coverage(replace(scenario, relief=False, service_time_s=1))
    counts = reach.aircraft(area.local_m(fewest.stations))

    points_m = area.frame.to_local(terminals.lat, terminals.lon)
    axis_m = np.arange(-area.extent_m, area.extent_m, scenario.radius_m / 25)
    grid_m = np.stack(np.meshgrid(axis_m, axis_m), axis=-1).reshape(-1, 2)
    costs, columns = reach.aircraft(grid_m), []
    for count in np.unique(costs[costs > 0]):
        rings_m = reach.hover_points_m(grid_m[costs == count], count).swapaxes(0, 1)
        away_m = np.max([cdist(hover_m, points_m) for hover_m in rings_m], axis=0)
        serves = np.unique(away_m <= scenario.radius_m - scenario.position_error_m, axis=0)
        columns.append(np.column_stack([np.full(len(serves), count), serves]))
    table = np.vstack(columns)
    best = milp(table[:, 0], integrality=1, constraints=LinearConstraint(table[:, 1:].T, lb=1))
    return counts.sum() if counts.all() else "out of reach", round(best.fun)


def row(name, scenario):
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    plan = mbsplan.make_plan(scenario)
    took = f"{time.perf_counter() - wall_s:.1f} s ({time.process_time() - cpu_s:.1f} s of CPU)"
    return name, f"{len(plan.uavs)} at {len(plan.stations)}", took, *baselines(scenario)


def rows():
    for service, endurance in ("6h", "30min"), ("6h", "45min"), ("3d", "30min"):
        options = {"relief": True, "service_time_s": service, "endurance_s": endurance}
        yield row(f"paper.toml, {service}, {endurance}", mbsplan.load_scenario(PAPER, **options))
    for seed, (count, side_m, radius_m) in enumerate(SCATTERS):
        points_m = (np.random.default_rng(seed).random((count, 2)) - 0.5) * side_m
        terminals = np.column_stack(LocalFrame(47, 8).to_wgs84(points_m))
        options = {"relief": True, "service_time_s": "6h", "homes": "47,8", "radius_m": radius_m}
        name = f"{count} in {side_m:,} m, radius {radius_m} m, 6h"
        yield row(name, mbsplan.load_scenario(terminals, **options))


if __name__ == "__main__":
    mbsplan.make_plan(mbsplan.load_scenario(PAPER, relief=True, service_time_s="1h"))  # To warm up.
    print_table(
        ["case", "aircraft", "whole plan", "fewest stations", "integer program"], list(rows())
    )
