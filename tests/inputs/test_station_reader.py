import json

import numpy as np
import pytest
from pyproj import Geod, Transformer

from mbsplan import InputError, load_scenario

GEOD = Geod(ellps="WGS84")
EAST, NORTH = Transformer.from_crs(4326, 32632, always_xy=True).transform(8.001, 47.002)
POINT = {"type": "Feature", "geometry": {"type": "Point", "coordinates": [8.001, 47.002]}}


def written(path, text):
    path.write_text(text)
    return path


@pytest.mark.parametrize("frame", [{}, {"origin": "47,8"}, {"crs": "EPSG:32632"}], ids=str)
@pytest.mark.parametrize(
    ("name", "text"), [("s.csv", "lon,lat\n8.001,47.002\n"), ("s.geojson", json.dumps(POINT))]
)
def test_degrees_stay_degrees_whatever_the_terminals_are_in(tmp_path, frame, name, text):
    terminals = [(EAST, NORTH)] if "crs" in frame else [(47, 8)]
    given = load_scenario(terminals, stations=written(tmp_path / name, text), **frame)
    assert [(s.lat, s.lon) for s in given.stations] == [(47.002, 8.001)]


@pytest.mark.parametrize("header", ["x,y\n", "", None])
def test_x_and_y_share_the_terminals_crs(tmp_path, header):
    stations = [(EAST, NORTH)]
    if header is not None:
        stations = written(tmp_path / "s.csv", f"{header}{EAST},{NORTH}\n")
    (station,) = load_scenario([(EAST, NORTH)], stations=stations, crs=32632).stations
    assert (station.lat, station.lon) == pytest.approx((47.002, 8.001), abs=1e-9)


@pytest.mark.parametrize("header", ["x,y\n", "x_m,y_m\n", "", None])
def test_x_and_y_are_metres_east_and_north_of_the_origin(tmp_path, header):
    stations = np.array([(0, 0), (30, 40)])
    if header is not None:
        stations = written(tmp_path / "s.csv", f"{header}0,0\n30,40\n")
    first, second = load_scenario([(900, 10)], stations=stations, origin=(47, 8)).stations
    bearing, _, distance = GEOD.inv(8, 47, second.lon, second.lat)
    assert (first.lat, first.lon) == pytest.approx((47, 8), abs=1e-9)
    assert (bearing, distance) == pytest.approx((36.8699, 50), abs=1e-3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,lat,lon\na,47,8\nb,,\n", "line 3: no position; keep only stations"),
        ("lat,lon\n47,8\n0,0\n", "placeholder"),
        ("lat,lon\n47,8\n95,8\n47,8.1\n", "line 3"),
        ("x,y\n1500,2500\n", "--origin"),
        ("", "--stations"),
    ],
)
def test_no_station_is_skipped(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        load_scenario([(47, 8)], stations=written(tmp_path / "s.csv", text), skip_bad_rows=True)


def test_heights_that_are_not_used_are_pointed_out(tmp_path):
    file = written(tmp_path / "s.csv", "lat,lon,alt\n47,8,60\n")
    assert "heights are not used" in load_scenario([(47, 8)], stations=file).warnings[0]
