"""GeoJSON, KML, the assignment and the figure."""

import csv
import io
import json
import sys
from collections import Counter
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from export_plans import GEOD, HOME, ODD_NAMES, apart_m, relief_plan, spoke_plan
from shapely.geometry import shape

from mbsplan.errors import InputError
from mbsplan.files import geojson_geometry, kml
from mbsplan.files.assignment_csv import render_assignment
from mbsplan.files.geojson import render_geojson
from mbsplan.report.figure import render_figure
from mbsplan.report.scene import Scene
from mbsplan.report.styles import STYLES, choose_styles


def of_kind(text, kind):
    return [f for f in json.loads(text)["features"] if f["properties"]["kind"] == kind]


def folders(text):
    found = ElementTree.fromstring(text).iterfind(".//{*}Folder")
    return {folder.findtext("{*}name"): folder.findall("{*}Placemark") for folder in found}


def coordinates(placemark):
    points = placemark.findtext(".//{*}coordinates").split()
    return np.array([point.split(",") for point in points], float)


def test_geojson_holds_every_kind_of_feature(full_folder):
    text = (full_folder / "plan.geojson").read_text("ascii")
    kinds = Counter(feature["properties"]["kind"] for feature in json.loads(text)["features"])
    singles = dict.fromkeys(["fence", "no-fly", "site"], 1)
    fours = dict.fromkeys(["path", "backhaul", "pad", "station"], 4)
    assert kinds == {"terminal": 16, "cell": 3, **singles, **fours}
    assert of_kind(text, "site")[0]["geometry"]["coordinates"] == [HOME[1], HOME[0]]
    assert [f["properties"]["to"] for f in of_kind(text, "backhaul")] == ["uav-04", *["site 1"] * 3]
    last = of_kind(text, "terminal")[-1]["properties"]
    assert (last["name"], last["uav"], last["unserved_reason"]) == (ODD_NAMES[3], None, "hidden")
    zone = shape(of_kind(text, "no-fly")[0]["geometry"])
    assert zone.exterior.is_ccw and not zone.interiors[0].is_ccw


@pytest.mark.parametrize("home", [HOME, (-16.8, 179.9995), (0.0, -180.0), (-89.995, 40.0)])
def test_each_cell_polygon_holds_its_terminals_anywhere_on_earth(home):
    text = render_geojson(Scene(spoke_plan(3, home=home, each=30)))
    cells = {f["properties"]["uav"]: shape(f["geometry"]) for f in of_kind(text, "cell")}
    for terminal in of_kind(text, "terminal"):
        assert cells[terminal["properties"]["uav"]].covers(shape(terminal["geometry"]))
    for path in of_kind(text, "path"):
        for part in shapely.get_parts(shape(path["geometry"])):
            assert np.abs(np.diff(part.xy[0])).max() < 180
        length_m = GEOD.geometry_length(shape(path["geometry"]))
        assert length_m == pytest.approx(path["properties"]["length_m"], abs=0.2)


def test_disks_are_valid_and_have_a_circles_area():
    rng = np.random.default_rng(4)
    for _ in range(60):
        lat, lon = rng.uniform(-85, 85), rng.choice([rng.uniform(-180, 180), 179.999, -180])
        radius_m = 10 ** rng.uniform(2, 4.7)
        disk = shape(geojson_geometry.disk(lat, float(lon), radius_m))
        assert disk.is_valid and disk.bounds[0] >= -180 and disk.bounds[2] <= 180
        assert 1 < GEOD.geometry_area_perimeter(disk)[0] / (np.pi * radius_m**2) < 1.002


def test_a_disk_over_a_pole_reaches_the_edge_of_the_map():
    disk = shape(geojson_geometry.disk(89.999, 20, 500))
    assert disk.is_valid and disk.covers(shapely.MultiPoint([(-160, 89.998), (20, 89.996)]))
    assert not disk.covers(shapely.Point(-160, 89.996))


def test_kml_over_terrain_is_in_heights_above_the_sea(full, full_folder):
    found = folders((full_folder / "plan.kml").read_text("utf-8"))
    uav, station, corridor = full.uavs[1], full.stations[1], found["Corridors"][1]
    assert corridor.findtext(".//{*}altitudeMode") == "absolute"
    heights_m = uav.pad.alt_amsl_m + np.array([0, 63, 63, uav.mission[4].alt_m])
    places = [(uav.pad.lon, uav.pad.lat)] * 2 + [(station.lon, station.lat)] * 2
    assert coordinates(corridor) == pytest.approx(np.c_[places, heights_m], abs=1e-7)
    counts = {name: len(found[name]) for name in ("Backhaul", "Cells", "Not covered", "Terminals")}
    assert counts == {"Backhaul": 4, "Cells": 3, "Not covered": 4, "Terminals": 12}
    (zone,) = found["No-fly zones"]
    assert zone.findtext("{*}name") == ODD_NAMES[0]
    assert "<b id" not in zone.findtext("{*}description")
    assert zone.find(".//{*}innerBoundaryIs") is not None and set(coordinates(zone)[:, 2]) == {120}


def test_kml_without_terrain_follows_the_viewers_ground(small):
    station = folders(kml.render_kml(Scene(small)))["Stations"][0]
    assert station.findtext(".//{*}altitudeMode") == "relativeToGround"
    assert coordinates(station)[0, 2] == 100


def test_kml_groups_a_crowd(small, monkeypatch):
    monkeypatch.setattr(kml, "MOST_NAMED_TERMINALS", 11)
    groups = folders(kml.render_kml(Scene(small)))["Terminals"]
    assert [len(group.findall(".//{*}Point")) for group in groups] == [4, 4, 4]


def test_gdal_reads_both_maps(full_folder):
    pyogrio = pytest.importorskip("pyogrio")
    assert pyogrio.read_info(full_folder / "plan.geojson")["features"] == 38
    stations = pyogrio.raw.read(full_folder / "plan.kml", layer="Stations")[2]
    assert all(490 < shapely.from_wkb(point).z < 510 for point in stations) and len(stations) == 4


def test_the_assignment_names_each_terminals_station(full, full_folder):
    with (full_folder / "assignment.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    expected = [ODD_NAMES[0], f"'{ODD_NAMES[1]}", *ODD_NAMES[2:]]
    assert [row["name"] for row in rows[:4]] == expected
    assert [row["uav"] for row in rows[::4]] == ["uav-01", "uav-02", "uav-03", ""]
    assert [row["unserved_reason"] for row in rows[11:]] == ["", *["fleet"] * 3, "hidden"]
    assert [int(row["source_row"]) for row in rows] == list(range(2, 18))
    for index, row in enumerate(rows[:12]):
        station = full.stations[index // 4]
        gap_m = apart_m((float(row["lat"]), float(row["lon"])), (station.lat, station.lon))
        assert float(row["distance_m"]) == pytest.approx(gap_m, abs=0.06)


def test_with_relief_the_maps_tell_stations_from_aircraft():
    plan = relief_plan(2)
    text = render_geojson(Scene(plan))
    counts = [
        len(of_kind(text, kind)) for kind in ("station", "cell", "hover-point", "path", "pad")
    ]
    assert counts == [2, 2, 4, 4, 4]
    assert of_kind(text, "station")[1]["properties"]["aircraft"] == "uav-02, uav-04"
    found = folders(kml.render_kml(Scene(plan)))
    assert [mark.findtext("{*}name") for mark in found["Stations"]] == ["station 1", "station 2"]
    assert len(found["Corridors"]) == 4 and len(found["Terminals"]) == 8
    last = list(csv.DictReader(io.StringIO(render_assignment(plan))))[-1]
    assert (last["uav"], last["aircraft"]) == ("uav-02", "uav-02, uav-04")


def test_neighbouring_cells_look_different():
    rows, columns = np.divmod(np.random.default_rng(5).permutation(100), 10)
    lattice = np.c_[columns + rows % 2 / 2, rows * 0.866]
    styles = np.array(choose_styles(lattice))
    gaps = np.linalg.norm(lattice[:, None] - lattice, axis=2)
    assert not (styles[:, None] == styles)[(gaps > 0) & (gaps < 1.1)].any()
    assert len({style.corners for style in STYLES}) == len(STYLES)


@pytest.mark.parametrize(
    ("suffix", "start"), [(".PNG", b"\x89PNG"), (".svg", b"<?xml"), (".pdf", b"%PDF")]
)
def test_a_figure_has_its_format_and_repeats(full, suffix, start):
    pytest.importorskip("matplotlib")
    content = render_figure(full, suffix)
    assert content.startswith(start) and content == render_figure(full, suffix)


def test_a_figure_is_red_only_where_something_is_amiss(full, small):
    image = pytest.importorskip("matplotlib.image")

    def red_pixels(plan):
        pixels = image.imread(io.BytesIO(render_figure(plan, ".png")))[..., :3] * 255
        return (np.abs(pixels - (200, 16, 46)).max(axis=2) < 5).sum()

    assert red_pixels(small) == 0 and red_pixels(full) > 500


def test_a_figure_needs_no_flights(full):
    pytest.importorskip("matplotlib")
    without_sites = replace(full.coverage, sites=(), stations=spoke_plan(4).stations)
    drawn = render_figure((full.scenario, without_sites), ".svg")
    assert b"Not covered" in drawn and b"Corridor" not in drawn and b"Launch site" not in drawn
    assert b"Corridor" in render_figure(relief_plan(), ".svg")


def test_a_figure_says_what_it_needs(small, monkeypatch):
    with pytest.raises(InputError, match=r"\.png, \.svg, \.pdf"):
        render_figure(small, ".jpg")
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(InputError, match="'plot' extra"):
        render_figure(small, ".png")
