import json
import math

import numpy as np
import pytest
import shapely
from damaged_files import outcomes
from flight_cases import ORIGIN, square
from pyproj import Transformer
from terminal_files import collection, kml, saved, write_gis, zipped
from zone_files import (
    CENTRE,
    ED318_CIRCLE,
    FIELD,
    LAYER,
    OPENAIR,
    SAMPLES,
    corner_list,
    ed269,
    ed269_zone,
    ed318,
    fence_rows,
    kml_level,
    kml_walls,
    lon_lat,
    placemark,
    polygon,
    qgc_plan,
    shape_m,
)

from mbsplan.errors import InputError
from mbsplan.geo.position import Floor, Position, ZoneExtract
from mbsplan.inputs.parsing import size_limits
from mbsplan.inputs.zone_reader import read_zones, read_zones_near
from mbsplan.inputs.zones.zone_fields import parse_height

NEAR = ZoneExtract("", Position(*ORIGIN), 5000)


@pytest.fixture
def read(tmp_path):
    return lambda content, name="zones.txt": read_zones(saved(tmp_path, content, name))


def is_field(zone):
    return shape_m(zone).hausdorff_distance(shapely.Polygon(FIELD)) < 0.01


def radii_m(zone, centre_m=(400, 0)):
    """To its nearest edge and to its farthest corner."""
    ring, centre = shape_m(zone).exterior, shapely.Point(centre_m)
    return ring.distance(centre), ring.hausdorff_distance(centre)


@pytest.mark.parametrize(
    ("text", "height_m", "datum"),
    [
        ("1500FT AMSL", 457.2, "sea"),
        ("900 m msl", 900, "sea"),
        ("900MSL", 274.32, "sea"),
        ("900M AGL", 900, "ground"),
        ("1000 ft SFC", 304.8, "ground"),
        ("FL 065", 1981.2, "pressure"),
        ("50 m WGS84", 50, "ellipsoid"),
        ("GND", 0, "ground"),
    ],
)
def test_heights(text, height_m, datum):
    floor = parse_height(text)
    assert (floor.height_m, floor.datum) == (pytest.approx(height_m), datum)


@pytest.mark.parametrize("text", ["1500 ft", "2,500 ft MSL", "100m AGL/423m AMSL", "NOTAM", "-5"])
def test_heights_that_are_not_certain(text):
    assert parse_height(text) is None


def test_circles_hold_their_whole_radius_in_the_unit_of_each_standard(read):
    circle = {"type": "Circle", "center": CENTRE, "radius": 500}
    for content, radius_m in (
        (ed269(ed269_zone(shape=circle, unit="FT")), 152.4),
        (ed269(ed269_zone(shape=circle, unit=None)), 500),
        (ed318(ED318_CIRCLE), 150),
    ):
        (zone,) = read(content)
        least_m, most_m = radii_m(zone)
        assert zone.name == "Field"
        assert radius_m - 0.01 < least_m < most_m < radius_m + 0.3


@pytest.mark.parametrize(
    ("settings", "floor"),
    [
        ({"lower": 200, "unit": "FT"}, Floor(60.96, "ground")),
        ({"lower": "450", "datum": "AMSL"}, Floor(450, "sea")),
        ({"lower": 1000, "unit": None}, Floor(304.8, "ground")),
        ({"lower": 300, "datum": None}, None),
        ({"lower": None}, None),
        ({"lower": 9500}, None),
    ],
)
def test_ed269_floors(read, settings, floor):
    assert read(ed269(ed269_zone(**settings)))[0].floor == floor


@pytest.mark.parametrize(
    ("periods", "ends"),
    [
        ([{"endDateTime": "2020-03-01T10:00Z"}, {"endDateTime": "2020-05-01"}], "2020-05-01"),
        ([{"endDateTime": "2020-03-01T10:00Z"}, {"startDateTime": "2020-05-01T00:00Z"}], None),
        ([{"endDateTime": "2020-03-01T10:00Z", "permanent": "YES"}], None),
        ([{"startDateTime": "2040-01-01T00:00Z", "endDateTime": "2020-03-01T00:00Z"}], None),
        ([{"endDateTime": "01/03/2020"}], None),
        ([{"endDateTime": "1970-01-01T00:00:00Z"}], None),
    ],
)
def test_an_end_counts_only_if_every_period_has_one(read, periods, ends):
    assert read(ed269(ed269_zone(applicability=periods)))[0].ends == ends
    assert read(ed318(polygon(), limitedApplicability=periods))[0].ends == ends


def test_ed269_in_any_wrapping_and_with_no_zone_lost(read):
    zone = ed269_zone()
    for value in (zone, [zone], {"UASZoneList": [zone]}, {"data": {"zones": [zone]}}):
        assert [is_field(found) for found in read(json.dumps(value))] == [True]
    with pytest.raises(InputError, match=r"'Lost' \(zone 2\) has no shape"):
        read(ed269(zone, ed269_zone("Lost", geometry=[])))


def test_each_ed318_geometry_has_its_own_layer(read):
    parts = [polygon(), polygon() | {"layer": LAYER}, polygon() | {"layer": LAYER | {"uom": None}}]
    zones = read(ed318({"type": "GeometryCollection", "geometries": parts}))
    assert [z.floor for z in zones] == [None, Floor(152.4, "ground"), Floor(500, "ground")]


@pytest.mark.parametrize(
    ("fields", "floor"),
    [
        ({"LOWER_VAL": 1200, "LOWER_UOM": "FT", "LOWER_CODE": "MSL"}, Floor(365.76, "sea")),
        ({"lowerLimit": 150, "lowerVerti": "AGL", "uomDimensi": "M"}, Floor(150, "ground")),
        ({"lowerLimit": {"value": 65, "unit": 6, "referenceDatum": 2}}, Floor(1981.2, "pressure")),
        ({"floor": "500 m AGL"}, Floor(500, "ground")),
        ({"floor": "500 m AGL", "lower_limit": "SFC"}, None),
        ({"floor": 500}, None),
        ({"upper": "500 m AGL", "CEILING": 400}, None),
    ],
)
def test_floors_in_fields(read, fields, floor):
    (zone,) = read(collection({"type": "Feature", "geometry": polygon(), "properties": fields}))
    assert zone.floor == floor


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg"])
def test_floors_in_gis_layers(tmp_path, name):
    import pyogrio.raw

    shapes = shapely.to_wkb([shapely.geometry.shape(polygon())] * 2)
    columns = {
        "lowerLimit": np.array([300.0, np.nan]),
        "lowerVerticalReference": np.array(["AGL", None], object),
        "uomDimensions": np.array(["M", "M"], object),
        "restriction": np.array(["PROHIBITED", "NO_RESTRICTION"], object),
    }
    if name == "a.shp":
        columns = {key[:10]: values for key, values in columns.items()}
    path, settings = tmp_path / name, {"geometry_type": "Polygon", "crs": "EPSG:4326"}
    pyogrio.raw.write(path, shapes, list(columns.values()), list(columns), **settings)
    found = [(zone.floor, zone.restricts) for zone in read_zones(path)]
    assert found == [(Floor(300, "ground"), True), (None, False)]


@pytest.mark.parametrize(
    ("body", "floor"),
    [
        (placemark(kml_level(300), kml_level(200), *kml_walls(200, 300)), Floor(200, "ground")),
        (placemark(*kml_walls(900, 1200, mode="absolute")), Floor(900, "sea")),
        ("".join(map(placemark, kml_walls(200, 300))), Floor(200, "ground")),
        (placemark(kml_level(300), *kml_walls(0, 300)), None),
        (placemark(kml_level(300)), None),
        (placemark(kml_level(300, more="<extrude>1</extrude>"), kml_level(200)), None),
        (placemark(kml_level(900, mode="absolute"), kml_level(200)), None),
        (placemark(kml_level(300), kml_level(200, mode="clampToGround")), None),
        (placemark(*kml_walls(200, 300), more="<description>Lower limit: SFC</description>"), None),
    ],
    ids=range(9),
)
def test_kml_boxes(read, body, floor):
    (zone,) = read(kml(body))
    assert (zone.name, zone.floor, is_field(zone)) == ("Field", floor, True)


def test_kml_walls_that_enclose_nothing_are_refused(read):
    with pytest.raises(InputError, match=r"'Field'.*walls do not close"):
        read(kml(placemark(*kml_walls(0, 300)[:3])))


def test_a_label_on_its_area_is_no_zone(read):
    label = "<Point><coordinates>{},{}</coordinates></Point>".format(*CENTRE)
    assert len(read(kml(placemark(kml_level(0)) + placemark(label)))) == 1


@pytest.mark.parametrize(
    ("records", "share", "inside_m"),
    [
        ("DC 1", 1, (-1800, 0)),
        ("DP {centre}\nDA 1,0,90", 1 / 4, (900, 900)),
        ("DP {centre}\nV D=-\nDA 1, 0, 90", 3 / 4, (-900, -900)),
        ("DP {centre}\nDA 1,315,45", 1 / 4, (0, 1500)),
        ("DA 1,0,360", 1, (0, -1800)),
        ("DB 47:01:00N 008:00:00E,46:59:00N 008:00:00E", 1 / 2, (900, 0)),
        ("V D=-\nDB 47:01.0 N 8:00.0 E 46:59.0 N 8:00.0 E", 1 / 2, (-900, 0)),
    ],
)
def test_openair_arcs(read, records, share, inside_m):
    centre = "47:00:00 N 008:00:00 E"
    before = f"AC R\nV D=-\nV X={centre}\nDC 9\n"  # Its direction must not carry over.
    _, zone = read(f"{before}AC R\nV X={centre} * remark\n{records.format(centre=centre)}\n")
    assert shape_m(zone).area == pytest.approx(share * math.pi * 1852**2, rel=0.002)
    assert shape_m(zone).contains(shapely.Point(inside_m))


def test_openair_facts_airways_and_cables(read):
    cable = "AN Cable\nAL 6000 ft\nDP 47:00:00N 008:00:00E\nDP 47:00:10N 008:00:00E\n"
    region = "AC G\nAY FIS\nV X=47:00:00N 008:00:00E\nDC 1\n"
    zones = {zone.name: zone for zone in read(OPENAIR + cable + region)}
    assert (zones["Field"].floor, zones["Field"].ends) == (Floor(457.2, "sea"), "2030-02-01")
    assert shape_m(zones["Lane"]).area == pytest.approx(185.2 * (2533 + 185.2), rel=0.002)
    assert zones["Cable"].floor is None
    assert shape_m(zones["Cable"]).contains(shapely.LineString([(0, 0), (0, 308)]))
    assert [zone.restricts for zone in zones.values()] == [True] * 4 + [False]


def test_fences(read):
    (zone,) = read(SAMPLES["field.poly"], "field.poly")
    assert (zone.name, zone.inclusion, is_field(zone)) == ("field 1", False, True)
    for name in ("field.fen", "renamed.txt"):
        (zone,) = read(SAMPLES["field.fen"], name)
        assert (zone.inclusion, is_field(zone)) == (True, True)
    for name in ("fence.waypoints", "fence.plan"):
        outer, mast = read(SAMPLES[name])
        assert (outer.inclusion, is_field(outer), mast.inclusion) == (True, True, False)
        assert radii_m(mast)[0] > 29.99
    (zone,) = read(fence_rows((5000, 0, (0, 0)), (5003, 700, (400, 0))))
    assert zone.inclusion
    assert 699.7 < radii_m(zone)[0] < radii_m(zone)[1] < 700.01


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (OPENAIR.replace("DP 47:00:00 N", "DP 47:61:00 N"), r"'Field' \(line 2\).*line 7.*range"),
        (OPENAIR.replace("DP 47", "PD 47"), "line 7.*no OpenAir record"),
        (OPENAIR.replace("V X=47:01.5N 008:01.5E", ""), "'Mast'.*no centre"),
        (OPENAIR.replace("46:59:30", "46:58:30"), "ends 926 m and 2,779 m from its centre"),
        (fence_rows((22, 0, (0, 0))), "a mission, not a fence"),
        (fence_rows(*((5002, 5, c) for c in FIELD)), "has 4 corners and says 5"),
        (fence_rows((5004, 0, (0, 0))), "radius of 0 m"),
        (fence_rows(*((5001, 4, FIELD[k]) for k in (0, 2, 1, 3))), "crosses itself"),
        (corner_list(FIELD) + "47.1\n", "line 6"),
        (qgc_plan(polygons=[], circles=[]), "has no fence"),
        (qgc_plan(polygons=[{"polygon": [[47, 8]] * 3}]), "polygon 1 is not as"),
        (ed318(ED318_CIRCLE | {"extent": {"subType": "Circle"}}), "not the radius"),
    ],
    ids=range(12),
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("name", SAMPLES)
def test_however_it_is_saved(read, name):
    text = SAMPLES[name]
    forms = [
        text.replace("\n", "\r\n").encode("utf-8-sig"),
        text.encode("utf-16"),
        "\n\n" + text.replace("\n", " \t\r"),
        zipped({f"zones/{name}": text, "readme.txt": "Not for flight."}),
    ]
    if name.endswith(("poly", "fen", "waypoints")):
        forms += [text.replace(".", ","), text.replace("\t", ";"), text.replace("\t", ",")]
    expected = read(text, name)
    assert all(read(form, name) == expected for form in forms)


def test_names_stay_text_on_one_line(read):
    name = "=1+1 <b>&\"'{0}%s"
    assert read(ed269(ed269_zone(name + "\x1b\n\ud800x")))[0].name == name + " x"


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:2056"])
def test_a_large_file_is_cut_to_all_that_reaches_the_circle(tmp_path, crs):
    rng = np.random.default_rng(1)
    boxes = [
        square(*low, *(low + rng.uniform(10, 9000, 2))) for low in rng.uniform(-3e4, 3e4, (300, 2))
    ]
    project = Transformer.from_crs(4326, crs, always_xy=True).transform
    shapes = [shapely.Polygon([project(*corner) for corner in lon_lat(box)]) for box in boxes]
    path = write_gis(tmp_path / "a.gpkg", shapes, crs=crs, names=list(map(str, range(300))))
    zones, was_cut = read_zones_near(path, NEAR)
    away_m = shapely.distance(shapely.polygons(boxes), shapely.Point(0, 0))
    kept = np.isin(np.arange(300), [int(zone.name) for zone in zones])
    assert was_cut
    assert kept[away_m <= 5000].all()
    assert not kept[away_m > 7500].any()


def test_far_faults_wide_circles_and_a_worldwide_zone(tmp_path):
    far = [ed269_zone("Far", polygon([(9e4, 0), (9e4, 9)]))] * 60
    wide = {"type": "Circle", "center": lon_lat([(50_000, 0)])[0], "radius": 46_000}
    world = [[-180, -90], [180, -90], [180, 90], [-180, 90], [-180, -90]]
    abroad = {"type": "Polygon", "coordinates": [world, *polygon()["coordinates"]]}
    path = saved(tmp_path, ed269(*far, ed269_zone("Wide", wide), ed269_zone("Abroad", abroad)))
    circle, outside = read_zones_near(path, NEAR)[0]
    assert circle.name == "Wide"
    open_air = shapely.Point(0, 0).buffer(5000).difference(shape_m(outside))
    assert open_air.hausdorff_distance(shapely.Polygon(FIELD)) < 0.01


@pytest.mark.parametrize("limit", ["MAX_ZONES", "MAX_ZONE_CORNERS", "MAX_ZONE_FILE_CORNERS"])
@pytest.mark.parametrize("name", ["ed269.json", "boxes.kml", "openair.txt", "fence.plan"])
def test_size_limits(read, monkeypatch, limit, name):
    monkeypatch.setattr(size_limits, limit, 1)
    with pytest.raises(InputError, match="limit of 1 "):
        read(SAMPLES[name])


def test_nesting_limit(read):
    with pytest.raises(InputError, match="limit of 100 deep"):
        read('{"a":' * 200 + SAMPLES["ed269.json"] + "}" * 200)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_files_give_zones_or_a_message(tmp_path, name):
    read_count, messages = outcomes(read_zones, tmp_path / name, SAMPLES[name].encode(), 60)
    assert read_count
    assert messages
