"""Seeded scenarios that mix every constraint, on the two real tiles and on flat ground."""

from functools import cache
from pathlib import Path

import numpy as np
from flight_cases import degrees, zone
from plan_audit import faults, why_unserved
from terrain_check import Raster

from mbsplan import MbsplanError, link_budget, load_scenario, make_plan

TILES = (
    ("zion_srtm.tif", (37.32, -113.04), 12_000),
    ("porto_alegre_elevation.tif", (-30.054, -51.192), 3500),
)
"""A file, its middle, and how far from that a scenario's own middle may be."""

read_raster = cache(Raster.read)


def over_terrain(seed, data):
    """One sortie each. Some terminals are too far, too heavy, in zones, or off the tile."""
    rng = np.random.default_rng([12, seed])
    terminals, options = _mixed(rng, data, TILES[seed % 2], rng.uniform(1500, 7000))
    options["service_time_s"] = _pick(rng, 60, 300, 300, 600, "max")
    if rng.random() < 0.3:
        options["max_uavs"] = int(rng.integers(1, 9))
    return terminals, options


def with_relief(seed, data):
    """Hours of service; two in five are over terrain."""
    rng = np.random.default_rng([14, seed])
    tile = TILES[seed % 5] if seed % 5 < 2 else (None, (rng.uniform(-60, 60), 8.0), 0)
    terminals, options = _mixed(rng, data, tile, rng.uniform(800, 4000))
    options |= {
        "relief": True,
        "service_time_s": _pick(rng, "10min", "40min", "2h", "6h", "6h", "3d"),
        "turnaround_s": _pick(rng, 0, 60, 180, 180, 600),
        "overlap_s": _pick(rng, 0, 10, 10, 45),
    }
    if rng.random() < 0.3:
        options["max_uavs"] = int(rng.integers(4, 16))
    return terminals, options


def _pick(rng, *values):
    return values[rng.integers(len(values))]


def _mixed(rng, data, tile, side_m):
    file, middle, spread_m = tile
    origin = tuple(degrees(rng.uniform(-spread_m, spread_m, 2), middle)[0])
    count = int(rng.integers(5, 120))
    points_m = rng.uniform(-side_m / 2, side_m / 2, (count, 2))
    if rng.random() < 0.5:
        points_m = rng.normal(points_m[rng.integers(rng.integers(1, 6), size=count)], side_m / 15)
    homes_m = rng.normal(points_m[: _pick(rng, 1, 1, 2, 3)], 100)
    options = {
        "seed": int(rng.integers(100)),
        "partial": True,
        "altitude_m": _pick(rng, 60, 100, 100, 120),
        "position_error_m": _pick(rng, 1, 3, 3, 3, 8),
        "separation_m": _pick(rng, 5, 10, 10, 15),
        "endurance_s": _pick(rng, "25min", "30min", "30min", "45min"),
        "wind_m_s": _pick(rng, 0, 3, 3, 5),
        "method": _pick(rng, *["best"] * 6, "spiral", "kmeans"),
    }
    if rng.random() < 0.85:
        options["homes"] = degrees(homes_m, origin).tolist()
    if file:
        options["terrain"] = Path(data) / "places" / file
    if file and rng.random() < 0.35:
        options |= {"radio": "lte", "terrain_loss": _pick(rng, None, None, "sight")}
    else:
        options["radius_m"] = round(side_m / rng.uniform(2.5, 6))
    if rng.random() < 0.2:
        options |= {"floor_m": _pick(rng, 20, 45), "ceiling_m": _pick(rng, 120, 200)}
    if rng.random() < 0.4:
        options["backhaul_range_m"] = round(side_m / rng.uniform(1.5, 4))
    if rng.random() < 0.4:
        options["no_fly"] = tuple(_zones(rng, side_m, homes_m, origin))
    weights = rng.integers(1, 50, count) if rng.random() < 0.4 else np.ones(count)
    if rng.random() < 0.35:
        options["capacity"] = float(np.ceil(weights.sum() / rng.uniform(2, 8)))
    lat, lon = degrees(points_m, origin).T
    return {"lat": lat, "lon": lon, "population": weights}, options


def _zones(rng, side_m, homes_m, origin):
    """Star-shaped, and clear of the launch sites."""
    for number in range(rng.integers(1, 5)):
        centre_m, size_m = rng.uniform(-side_m / 2, side_m / 2, 2), side_m / rng.uniform(4, 15)
        turns = (np.arange(7) + rng.random(7)) * 2 * np.pi / 7
        spokes_m = size_m * rng.uniform(0.3, 1, (7, 1)) * np.c_[np.cos(turns), np.sin(turns)]
        if np.hypot(*(homes_m - centre_m).T).min() > size_m + 60:
            yield zone(centre_m + spokes_m, name=f"zone {number}", origin=origin)


def loaded(terminals, options):
    import pandas as pd

    return load_scenario(pd.DataFrame(terminals), weight_column="population", **options)


def planned_and_checked(terminals, options):
    """The plan, or the refusal; and the faults that are found in either."""
    raster = read_raster(options["terrain"]) if "terrain" in options else None
    scenario = loaded(terminals, options)
    try:
        plan = make_plan(scenario)
    except MbsplanError as refusal:
        row = _served_from_a_site(scenario, raster)
        return refusal, [] if row is None else [f"refused, but a site serves terminal {row}"]
    return plan, list(faults(plan, raster))


def _served_from_a_site(scenario, raster):
    """A terminal that a UAV serves from straight above a launch site on the terrain, or None.

    With no site given, any terminal's position will do for one.
    """
    terminals = scenario.terminals
    radius_m = link_budget(scenario.altitude_m, **scenario.options("radio")).radius_m
    sites = [(home.lat, home.lon) for home in scenario.homes]
    for lat, lon in sites or zip(terminals.lat, terminals.lon, strict=True):
        uav = lat, lon, (raster.height(lat, lon)[0] if raster else 0) + scenario.altitude_m
        for row in np.flatnonzero(terminals.weights <= (scenario.capacity or np.inf)):
            place = terminals.lat[row], terminals.lon[row]
            if not why_unserved(scenario, radius_m, raster, uav, *place):
                return int(row)
    return None
