"""Seeded hills on a grid of degrees, and places over them."""

import numpy as np
from flight_cases import ORIGIN, degrees
from scipy.ndimage import gaussian_filter
from terrain_check import Raster

from mbsplan import link_budget, load_scenario
from mbsplan.geo.terrain import Terrain
from mbsplan.planning.stations.radio_links import LinkTest


def hills(seed, relief_m=60, cells=200, cell_deg=1 / 1200, origin=ORIGIN):
    """Smooth hills, roughened so that each cell has brows of its own."""
    rng = np.random.default_rng(seed)
    smooth = gaussian_filter(rng.normal(size=(cells, cells)), 4)
    heights = 1000 + relief_m * (smooth / smooth.std() + 0.05 * rng.normal(size=smooth.shape))
    half = cells * cell_deg / 2
    transform = cell_deg, 0, origin[1] - half, 0, -cell_deg, origin[0] + half
    return Terrain("hills", "EPSG:4326", transform, heights)


def scattered(ground, count, side_m, above_m, seed, origin=ORIGIN):
    """Rows of latitude, longitude and height, this far above the ground."""
    lat, lon = degrees((np.random.default_rng(seed).random((count, 2)) - 0.5) * side_m, origin).T
    raster = ground if isinstance(ground, Raster) else Raster.of(ground)
    return np.column_stack([lat, lon, raster.height(lat, lon) + above_m])


def link_test(terrain, terminals, **options):
    scenario = load_scenario(np.asarray(terminals)[:, :2], terrain=terrain, **options)
    return LinkTest(scenario, link_budget(scenario.altitude_m, **scenario.options("radio")))
