"""The link margin over the area, as GDAL reads it from ``margin.tif``."""

import math
from dataclasses import replace

import numpy as np
import pytest
from export_plans import GEOD, RADIUS_M, away, behind_a_wall, spoke_plan
from pyproj import Transformer

from mbsplan.files.margin_tiff import render_margin
from mbsplan.report.scene import Scene

rasterio = pytest.importorskip("rasterio", reason="rasterio is not installed")


def cells_of(plan):
    """Latitude, longitude and margin of each cell, by GDAL's reading of the file."""
    with rasterio.MemoryFile(render_margin(Scene(plan).signal)) as file, file.open() as data:
        assert data.units == ("dB",)
        margin_db = data.read(1, masked=True).filled(np.nan)
        rows, columns = np.indices(margin_db.shape).reshape(2, -1)
        to_degrees = Transformer.from_crs(data.crs.to_wkt(), 4326, always_xy=True)
        lon, lat = to_degrees.transform(*rasterio.transform.xy(data.transform, rows, columns))
    return lat, lon, margin_db.ravel()


@pytest.mark.parametrize("home", [(47.4, 8.5), (-16.8, 179.9995), (89.99, -60.0)])
def test_on_flat_ground_it_is_the_free_space_loss_from_the_nearest_station(home):
    plan = spoke_plan(2, home=home, position_error_m=0)
    lat, lon, margin_db = cells_of(plan)
    ones = np.ones(len(lat))
    ground_m = np.min([GEOD.inv(s.lon * ones, s.lat * ones, lon, lat)[2] for s in plan.stations], 0)
    expected_db = 20 * np.log10(math.hypot(RADIUS_M, 100) / np.hypot(ground_m, 100))
    assert np.abs(margin_db - expected_db).max() < 0.07
    assert ((margin_db >= 0) == (ground_m <= RADIUS_M)).all()
    cell_m2 = Scene(plan).signal.cell_m ** 2
    assert (margin_db >= 0).sum() * cell_m2 == pytest.approx(2 * math.pi * RADIUS_M**2, rel=0.02)


def test_a_wall_casts_the_shadow_that_similar_triangles_give():
    plan = behind_a_wall()
    (station,), (lat, lon, margin_db) = plan.stations, cells_of(plan)

    def east(metres):
        place = away((station.lat, station.lon), 90, metres)
        return margin_db[np.argmin(np.hypot(lat - place[0], 0.68 * (lon - place[1])))]

    # From 100 m up, a crest 50 m high and 100 m away hides a 1.5 m antenna out to about 200 m.
    assert [east(metres) > 0 for metres in (-150, 70, 130, 180, 230, 280, 320)] == [
        *(True, True, False, False, True, True, False)
    ]
    assert east(150) == -40


def test_a_relay_gives_no_signal_and_missing_terrain_no_value(full):
    terrain = full.scenario.terrain
    heights_m = terrain.heights_amsl_m.copy()
    heights_m[34:38, 44:48] = np.nan
    scenario = replace(full.scenario, terrain=replace(terrain, heights_amsl_m=heights_m))
    lat, lon, margin_db = cells_of(replace(full, scenario=scenario))
    relay = full.stations[3]
    assert not (margin_db[np.hypot(lat - relay.lat, lon - relay.lon) < 0.002] >= 0).any()
    assert 0 < np.isnan(margin_db).mean() < 0.2
