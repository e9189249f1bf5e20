"""The reference files of terminals, each against the answers that come with it."""

import json

import numpy as np
import pytest
from pyproj import Geod

from mbsplan.errors import InputError
from mbsplan.inputs.terminal_reader import read_terminals

POINT_FILES = [
    "village.csv",
    "utm_two_zones.csv",
    "utm_one_zone.csv",
    "utm_one_cell.csv",
    "mgrs.csv",
    "usng.csv",
    "plus_codes.csv",
    "opencellid.csv",
    "shelters.xls",
    "overpass_center.json",
    "village.osm",
    "buildings.geojson",
    "meshtastic_nodes.txt",
    "meshtastic_info.txt",
    "population.tif",
]


@pytest.fixture(scope="module")
def answers(data):
    return json.loads((data / "inputs/expected.json").read_text())["terminals"]


def distances_m(places, lat, lon):
    """A row for each place, and a column for each position."""
    lat0, lon0 = np.array(places)[:, :2].T
    return Geod(ellps="WGS84").inv(*np.broadcast_arrays(lon0[:, None], lat0[:, None], lon, lat))[2]


def assert_rows(terminals, answer):
    apart_m = distances_m(answer["rows"], terminals.lat, terminals.lon)
    nearest = apart_m.argmin(axis=1)
    assert sorted(nearest) == list(range(len(terminals)))
    assert apart_m.min(axis=1).max() <= answer["tolerance_m"]
    np.testing.assert_allclose(terminals.weights[nearest], [row[2] for row in answer["rows"]])


def test_no_file_is_left_out(answers):
    assert set(answers) == {*POINT_FILES, "areas.geojson"}


@pytest.mark.parametrize("name", POINT_FILES)
def test_points(data, answers, name):
    assert_rows(read_terminals(data / "inputs" / name), answers[name])


@pytest.mark.parametrize("name", ["utm_one_zone.csv", "utm_two_zones.csv", "utm_one_cell.csv"])
@pytest.mark.parametrize("zone", [18, 19])
def test_a_crs_never_moves_a_row_out_of_its_zone(data, answers, name, zone):
    if zone == 19 and "two" not in name:
        with pytest.raises(InputError, match=r"zone 18Q.*--crs"):
            read_terminals(data / "inputs" / name, crs=32619)
    else:
        terminals = read_terminals(data / "inputs" / name, crs=32600 + zone)
        assert_rows(terminals, answers[name])
        assert terminals.names[0] == "Shelter 1"


@pytest.mark.parametrize("name", ["meshtastic_nodes.txt", "meshtastic_info.txt"])
def test_radios_without_a_position_are_reported(data, name):
    terminals = read_terminals(data / "inputs" / name)
    assert terminals.warnings == ("skipped nodes 3, 7: no position",)
    assert terminals.names[:3] == ("Radio 1", "Radio 2", "Radio 4")


def test_areas(data, answers, cli):
    answer, path = answers["areas.geojson"], data / "inputs/areas.geojson"
    terminals = read_terminals(path)
    for area, row in zip(terminals.areas, answer["rows"], strict=True):
        weights = terminals.weights[area.terminals]
        lat, lon = (
            np.average(v[area.terminals], weights=weights) for v in (terminals.lat, terminals.lon)
        )
        assert distances_m([row], lat, lon).item() <= answer["tolerance_m"]
        assert weights.sum() == pytest.approx(row[2])
    assert distances_m(answer["outside"], terminals.lat, terminals.lon).min() > 50

    stations = json.loads(cli("place", path, "--radius", 300, "--json").out)["stations"]
    lat, lon = ([station[key] for station in stations] for key in ("lat", "lon"))
    assert distances_m(answer["cover"], lat, lon).min(axis=1).max() <= 300
