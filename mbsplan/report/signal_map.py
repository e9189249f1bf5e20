"""The link margin over the whole area, by the same link test that placed the stations."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from pyproj import Transformer

from mbsplan.arrays import Floats, Ints
from mbsplan.planning.stations.radio_links import LinkTest
from mbsplan.report.scene import CoverageScene

FLOOR_DB = -40.0
"""Stands for this margin or any worse, and for ground that is out of sight."""

_MOST_CELLS = 250_000
_CELLS_A_RADIUS = 20
"""Flat cells are round and smooth, so a finer grid would show no more."""

_MOST_TERRAIN_STEPS = 12_000_000
"""Links times the terrain cells under each. It holds the layer to about a second."""

_REACH = 1.1
"""In radii. Beyond its radius a station serves nobody, so there only the nearest is tested."""


@dataclass(frozen=True, eq=False)
class SignalMap:
    """A north-up grid of square cells in a UTM zone, or near the poles in UPS."""

    epsg: int
    west_m: float
    north_m: float
    cell_m: float
    margin_db: Floats
    """From the best station to a terminal at each cell's centre; NaN where there is no terrain."""

    def degrees(self, columns: Floats, rows: Floats) -> tuple[Floats, Floats]:
        """Latitudes and longitudes of places counted in cells from the north-west corner."""
        x, y = self.west_m + self.cell_m * columns, self.north_m - self.cell_m * rows
        lat, lon = Transformer.from_crs(self.epsg, 4326, always_xy=True).transform(x, y)[::-1]
        return np.asarray(lat), np.asarray(lon)


def hover_rows(scene: CoverageScene, index: int) -> Floats:
    """A station as the link test takes it."""
    points = scene.stations[index].hover_points
    return np.array([[(point.lat, point.lon, point.alt_amsl_m) for point in points]])


def signal_map(scene: CoverageScene) -> SignalMap:
    cells = [index for index, station in enumerate(scene.stations) if station.role == "cell"]
    grid = _empty_grid(scene, cells)
    rows, columns = np.indices(grid.margin_db.shape).reshape(2, -1) + 0.5
    lat, lon = grid.degrees(columns, rows)
    points_m, best_db = scene.frame.to_local(lat, lon), grid.margin_db.reshape(-1)
    if not cells:
        return grid
    test, centres_m = LinkTest(scene.scenario, scene.coverage.link), scene.stations_m[cells]
    east_m, north_m = np.ascontiguousarray(points_m.T)
    nearest = _nearest(centres_m, east_m, north_m)
    for number, (index, (x, y)) in enumerate(zip(cells, centres_m, strict=True)):
        is_asked = nearest == number
        if scene.scenario.terrain is not None:  # The nearest may be behind a hill.
            is_asked |= (east_m - x) ** 2 + (north_m - y) ** 2 < (_REACH * scene.radius_m) ** 2
        if len(asked := np.flatnonzero(is_asked)):
            spare_db = test.spare_db_at(hover_rows(scene, index), lat[asked], lon[asked])
            best_db[asked] = np.fmax(best_db[asked], np.maximum(spare_db, FLOOR_DB))
    return grid


def _nearest(centres_m: Floats, east_m: Floats, north_m: Floats) -> Ints:
    """For a plan's few stations, this takes less time than importing SciPy's k-d tree."""
    nearest, least_m2 = np.zeros(len(east_m), np.int64), np.full(len(east_m), np.inf)
    for number, (x, y) in enumerate(centres_m):
        apart_m2 = (east_m - x) ** 2 + (north_m - y) ** 2
        nearest[apart_m2 < least_m2] = number
        np.minimum(least_m2, apart_m2, out=least_m2)
    return nearest


def _empty_grid(scene: CoverageScene, cells: list[int]) -> SignalMap:
    """Over the cells, and over the terminals as far as that leaves the cells sharp."""
    radius_m, epsg = scene.radius_m, _grid_epsg(scene.frame.lat, scene.frame.lon)
    centres_m = scene.stations_m[cells] if cells else scene.stations_m
    low_m, high_m = centres_m.min(axis=0) - radius_m, centres_m.max(axis=0) + radius_m
    slack_m, wanted_m = 0.25 * np.max(high_m - low_m), scene.surroundings_m(0.03)
    west, south = np.maximum(wanted_m[:2], low_m - slack_m)
    east, north = np.minimum(wanted_m[2:], high_m + slack_m)
    lat, lon = scene.frame.to_wgs84([(x, y) for x in (west, east) for y in (south, north)])
    x, y = Transformer.from_crs(4326, epsg, always_xy=True).transform(lon, lat)
    area_m2, most = np.ptp(x) * np.ptp(y), float(_MOST_CELLS)
    finest_m = radius_m / _CELLS_A_RADIUS
    if (terrain := scene.scenario.terrain) is not None:
        links_a_cell = max(1, len(cells) * math.pi * (_REACH * radius_m) ** 2 / area_m2)
        steps = links_a_cell * max(1, radius_m / terrain.cell_m)
        most = np.clip(_MOST_TERRAIN_STEPS / steps, _MOST_CELLS / 10, _MOST_CELLS)
        finest_m = min(finest_m / 2, terrain.cell_m / 2)
    cell_m = math.ceil(10 * max(finest_m, math.sqrt(area_m2 / most))) / 10
    shape = (max(2, math.ceil(np.ptp(axis) / cell_m)) for axis in (y, x))
    return SignalMap(epsg, float(min(x)), float(max(y)), cell_m, np.full(tuple(shape), np.nan))


def _grid_epsg(lat: float, lon: float) -> int:
    zone = int((lon + 180) // 6) % 60 + 1 if -80 <= lat <= 84 else 61
    return (32600 if lat >= 0 else 32700) + zone
