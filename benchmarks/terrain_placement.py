"""Placement over real terrain, beside a flat placement that is put on the same ground.

python benchmarks/terrain_placement.py [counts] [scaling] [fleets]

It needs the reference data in MBSPLAN_TEST_DATA, and exits 1 if a target is missed.
"""

import os
import resource
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from support import print_checks

import mbsplan
from mbsplan.geo.frame import LocalFrame
from mbsplan.geo.position import Position

PLACES = Path(os.environ.get("MBSPLAN_TEST_DATA", "")) / "places"
ZION, PORTO_ALEGRE = PLACES / "zion_srtm.tif", PLACES / "porto_alegre_elevation.tif"
POPULATION = PLACES / "porto_alegre_population.csv"


def scatter(lat, lon, side_m, count, seed):
    points_m = (np.random.default_rng(seed).random((count, 2)) - 0.5) * side_m
    return np.column_stack(LocalFrame(lat, lon).to_wgs84(points_m))


def on_tile():
    scenario = mbsplan.load_scenario(POPULATION, terrain=PORTO_ALEGRE, radius_m=1000, partial=True)
    lat, lon = scenario.terminals.lat, scenario.terminals.lon
    return np.column_stack([lat, lon])[np.isfinite(scenario.terrain.height_amsl_m(lat, lon))]


def cases():
    """Name, terminals, terrain, radio, and the most UAVs."""
    points, city = PLACES / "zion_points.gpkg", on_tile()
    return [
        ("zion_points, 3,000 m", points, ZION, {"radius_m": 3000}, 14),
        ("Zion, 8 km, 300", scatter(37.20, -113.17, 8000, 300, 1), ZION, {"radius_m": 1500}, 13),
        ("Zion, 6 km, 200", scatter(37.25, -112.96, 6000, 200, 2), ZION, {"radius_m": 1500}, 13),
        ("Porto Alegre, 1,000 m", city, PORTO_ALEGRE, {"radius_m": 1000}, 49),
        ("Porto Alegre, 2,000 m", city, PORTO_ALEGRE, {"radius_m": 2000}, 18),
        ("zion_points, lte", points, ZION, {"radio": "lte"}, 13),
        ("Porto Alegre, lte", city, PORTO_ALEGRE, {"radio": "lte"}, 11),
    ]


def timed(function, scenario):
    """The result, the seconds on the clock, and both times as text."""
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    result = function(scenario)
    wall_s, cpu_s = time.perf_counter() - wall_s, time.process_time() - cpu_s
    return result, wall_s, f"{wall_s:.1f} s ({cpu_s:.1f} s of CPU)"


def served(coverage):
    return int((coverage.assignment >= 0).sum())


def flat_baseline(scenario):
    flat = mbsplan.plan_coverage(replace(scenario, terrain=None))
    stations = tuple(Position(station.lat, station.lon) for station in flat.stations)
    on_hills = mbsplan.plan_coverage(replace(scenario, stations=stations))
    return f"flat: {len(stations)} serve {served(on_hills):,}"


def counts():
    for name, terminals, terrain, radio, most in cases():
        scenario = mbsplan.load_scenario(terminals, terrain=terrain, **radio)
        coverage, seconds, took = timed(mbsplan.plan_coverage, scenario)
        limit_s, everyone = 30 if "radio" in radio else 10, len(scenario.terminals)
        yield (
            name,
            f"{coverage.headline}; {served(coverage):,} served; {took}",
            f"{most} UAVs serve {everyone:,} in {limit_s} s",
            flat_baseline(scenario),
            len(coverage.stations) <= most and served(coverage) == everyone and seconds <= limit_s,
        )
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    yield "peak memory", f"{peak_mb:,.0f} MB", "1,000 MB", "", peak_mb <= 1000


def scaling():
    before_s = None
    for count in 300, 3000, 30_000:
        terminals = scatter(37.20, -113.17, 8000, count, 1)
        scenario = mbsplan.load_scenario(terminals, terrain=ZION, radius_m=1500)
        coverage, seconds, took = timed(mbsplan.plan_coverage, scenario)
        if before_s is not None:
            yield (
                f"Zion, 8 km, {count:,}",
                f"{len(coverage.stations)} UAVs; {took}, {seconds / before_s:.1f} times as long",
                "12 times as long",
                f"a tenth of the terminals: {before_s:.1f} s",
                seconds <= 12 * before_s and served(coverage) == count,
            )
        before_s = seconds


def fleets():
    city = {"terrain": PORTO_ALEGRE, "weight_column": "population", "partial": True}
    for name, terminals, options, least in (
        ("Cap-Haitien", PLACES / "cap_haitien_water_points.csv", {"homes": "19.733,-72.195"}, 470),
        ("Porto Alegre", POPULATION, {"homes": "-30.0346,-51.2177", **city}, 127_000),
    ):
        scenario = mbsplan.load_scenario(terminals, radius_m=600, max_uavs=6, **options)
        plan, _, took = timed(mbsplan.make_plan, scenario)
        weight = sum(station.weight for station in plan.stations)
        unlimited = sum(station.weight for station in mbsplan.plan_coverage(scenario).stations)
        baseline = f"with no battery: {unlimited:,.0f}"
        yield f"{name}, 6 UAVs", f"{weight:,.0f}; {took}", f"{least:,}", baseline, weight >= least


def main(names):
    if not ZION.exists():
        sys.exit("set MBSPLAN_TEST_DATA to the folder of reference data")
    for radio in {"radius_m": 1500}, {"radio": "lte"}:  # Compile or load the kernels.
        terminals = scatter(37.20, -113.17, 4000, 20, 0)
        mbsplan.plan_coverage(mbsplan.load_scenario(terminals, terrain=ZION, **radio))
    parts = {"counts": counts, "scaling": scaling, "fleets": fleets}
    return all([print_checks(parts[name]()) for name in names or parts])  # noqa: C419


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1:]))
