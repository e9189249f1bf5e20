import datetime
import gzip
import json
import sys

import numpy as np
import pytest
import shapely
from pyproj import Transformer
from terminal_files import (
    CSV,
    GEOJSON,
    GPX,
    KML,
    LAT,
    LON,
    NAMES,
    PLACEMARKS,
    PLACES,
    POINTS,
    SHEET,
    assert_places,
    collection,
    feature,
    kml,
    ods,
    saved,
    write_gis,
    xlsx,
    zipped,
)

from mbsplan.errors import InputError
from mbsplan.inputs.terminal_reader import read_terminals

X, Y = Transformer.from_crs(4326, 2056, always_xy=True).transform(LON, LAT)
SWISS = list(zip(NAMES, X, Y, strict=True))
RECORDS = [{"name": name, "lat": lat, "lon": lon} for name, lat, lon in PLACES]


@pytest.fixture
def read(tmp_path):
    """Files are known by their content, so each here has a name that tells nothing."""
    return lambda content, **options: read_terminals(saved(tmp_path, content, "data"), **options)


FORMS = {
    "XLSX": lambda: xlsx(Sheet=SHEET),
    "XLSX with titles and text": lambda: xlsx(
        About=[("Made in", 2024)],
        Data=[("Wells",), (), (None, *SHEET[0]), *((None, n, f" {y}", x) for n, y, x in PLACES)],
    ),
    "ODS": lambda: ods(SHEET),
    "GeoJSON": lambda: GEOJSON,
    "GeoJSON in UTF-16": lambda: GEOJSON.encode("utf-16"),
    "GeoJSON lines": lambda: "\n".join(f"\x1e{json.dumps(point)}" for point in POINTS),
    "GeoJSON edited by hand": lambda: "// Wells\n" + GEOJSON.replace("}]", "},] /* end */"),
    "list of features": lambda: json.dumps(POINTS),
    "projected GeoJSON": lambda: collection(
        *(feature("Point", [x, y], name=name) for name, x, y in SWISS),
        crs={"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::2056"}},
    ),
    "GeoJSON that names EPSG:4258": lambda: collection(
        *POINTS, crs={"type": "name", "properties": {"name": "EPSG:4258"}}
    ),
    "positions in properties": lambda: collection(*(feature(None, None, **r) for r in RECORDS)),
    "Esri JSON": lambda: json.dumps(
        {
            "spatialReference": {"wkid": 2056},
            "features": [
                {"attributes": {"NAME": n}, "geometry": {"x": x, "y": y}} for n, x, y in SWISS
            ],
        }
    ),
    "records": lambda: json.dumps(RECORDS),
    "nested records": lambda: json.dumps(
        {"results": [{"tags": {"name": n}, "at": {"lon": x, "lat": y}} for n, y, x in PLACES]}
    ),
    "KML": lambda: KML,
    "KML with prefixes": lambda: (
        KML.replace("</", "<\0").replace("<P", "<k:P").replace("<\0P", "</k:P").replace("<\0", "</")
    ),
    "KML with loose spaces": lambda: "\n " + KML.replace(",", ", "),
    "KML with a view": lambda: KML.replace(
        "<Point>", "<LookAt><latitude>1</latitude></LookAt><Point>"
    ),
    "KMZ": lambda: zipped({"doc.kml": KML, "files/icon.png": b"\x89PNG"}),
    "KMZ of linked files": lambda: zipped(
        {
            "doc.kml": kml("<NetworkLink><Link><href>a/b.kml</href></Link></NetworkLink>"),
            "a/b.kml": KML,
        }
    ),
    "GPX": lambda: GPX,
    "zipped CSV": lambda: zipped({"a.csv": CSV, "README.txt": "Hello", "__MACOSX/._a.csv": "\0\5"}),
    "gzip": lambda: gzip.compress(GEOJSON.encode()),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_format_gives_the_same_terminals(read, form):
    terminals = read(FORMS[form]())
    assert_places(terminals)
    assert terminals.names == NAMES


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg"])
def test_gis_files_with_their_own_crs(tmp_path, name):
    terminals = read_terminals(write_gis(tmp_path / name, shapely.points(X, Y), crs="EPSG:2056"))
    assert_places(terminals)
    assert terminals.names == NAMES


def test_a_zipped_shapefile_in_capitals(tmp_path, read):
    write_gis(tmp_path / "a.shp", shapely.points(X, Y), crs="EPSG:2056")
    assert_places(
        read(zipped({f"in/{p.name.upper()}": p.read_bytes() for p in tmp_path.iterdir()}))
    )


def test_parts_of_a_shapefile(tmp_path):
    names = ("Москва", "Школа", "Мельница")
    path = write_gis(
        tmp_path / "a.shp", shapely.points(X, Y), crs="EPSG:2056", names=names, encoding="cp1251"
    )
    (tmp_path / "a.cpg").unlink()
    assert read_terminals(tmp_path / "a.dbf").names == names
    (tmp_path / "a.prj").unlink()
    with pytest.raises(InputError, match="--crs"):
        read_terminals(path)
    assert_places(read_terminals(path, crs="2056"))
    path.write_bytes(path.read_bytes()[:-10])
    with pytest.raises(InputError, match="cut short"):
        read_terminals(path)


def test_a_missing_extra_names_its_install_command(tmp_path, monkeypatch):
    path = write_gis(tmp_path / "a.gpkg")
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(InputError, match=r"pip install .*\[gis\]"):
        read_terminals(path)


def test_layers(tmp_path):
    path = write_gis(tmp_path / "a.gpkg", [shapely.box(8, 47, 9, 48)], layer="district")
    write_gis(path, layer="wells")
    assert "'district'" in read_terminals(path).warnings[0]
    write_gis(path, shapely.points([1.5], [2.5]), layer="masts")
    with pytest.raises(InputError, match=r"several .*'wells'.*--layer"):
        read_terminals(path)
    assert_places(read_terminals(path, layer="Wells"))


def test_sheets(read):
    book = xlsx(North=[("lat", "lon"), (1.5, 2.5)], South=SHEET)
    with pytest.raises(InputError, match=r"'North', 'South'.*--layer"):
        read(book)
    assert_places(read(book, layer=2))
    with pytest.raises(InputError, match="no layer 'East'"):
        read(book, layer="East")


@pytest.mark.parametrize("write", [ods, lambda rows: xlsx(Sheet=rows)])
def test_sheet_rows_keep_their_numbers(read, write):
    terminals = read(write([("Title",), (), *SHEET, ("Farm",)]))
    assert terminals.rows.tolist() == [4, 5, 6]
    assert terminals.warnings == ("skipped row 7: no position",)


def test_a_coordinate_that_became_a_time_is_refused(read):
    with pytest.raises(InputError, match="row 5: 'date or time"):
        read(xlsx(Sheet=[*SHEET, ("Farm", 47.4, datetime.time(8, 32, 10))]))


def test_shapes_and_gaps_in_geojson_are_reported(read):
    ring = [[8, 47], [9, 47], [9, 48], [8, 47]]
    others = feature("LineString", ring), feature("LineString", ring), feature(None, None)
    terminals = read(
        collection(POINTS[0], *others, feature("MultiPoint", [[LON[1], LAT[1]], [LON[2], LAT[2]]]))
    )
    assert_places(terminals)
    assert terminals.warnings == (
        "skipped feature 4: no position",
        "skipped shapes that are not points: 2 lines",
    )


@pytest.mark.parametrize(
    "value", [[8.5], [8.5, None], [8.5, "x"], "85", [[8.5, 47]], [True, 1], [8, float("nan")]]
)
def test_a_damaged_point(read, value):
    text = collection(*POINTS, feature("Point", value))
    with pytest.raises(InputError, match="feature 4: "):
        read(text)
    assert_places(read(text, skip_bad_rows=True))


def test_weights_from_fields(read):
    points = [feature("Point", [x, y], people=k) for k, (_, y, x) in enumerate(PLACES)]
    assert read(collection(*points), weight_column="People").weights.tolist() == [0, 1, 2]
    data = '<ExtendedData><Data name="weight"><value>7</value></Data></ExtendedData><Point>'
    assert read(KML.replace("<Point>", data)).weights.tolist() == [7, 7, 7]


def test_a_download_cut_short_by_the_server(read):
    with pytest.raises(InputError, match="cut this download short"):
        read(collection(*POINTS, exceededTransferLimit=True))


def test_kml_folders_and_other_shapes(read):
    path = "<Placemark><LineString><coordinates>8,47 9,48</coordinates></LineString></Placemark>"
    text = kml(f"<Folder><name>Wells & pumps</name>{PLACEMARKS}</Folder>{path}")
    assert read(text).warnings == ("skipped shapes that are not points: 1 line",)
    assert not read(text, layer="wells & pumps").warnings


def test_decimal_commas_in_kml_are_refused(read):
    with pytest.raises(InputError, match="placemark 1: '8,5456,47,3975,0'"):
        read(kml(PLACEMARKS.replace(".", ",")))


@pytest.mark.parametrize(
    ("declared", "real"),
    [("ISO-8859-1", "cp1252"), ("ISO-8859-1", "utf-8"), ("UTF-8", "cp1252"), ("UTF-8", "utf-16")],
)
def test_xml_encodings(read, declared, real):
    assert (
        read(KML.replace("UTF-8", declared).replace("Mill", "Mühle").encode(real)).names[1]
        == "Mühle"
    )


def test_gpx_tracks_are_read_only_on_request(read):
    track = (
        GPX.replace("wpt", "trkpt")
        .replace('1.1">', '1.1"><trk><trkseg>')
        .replace("</gpx>", "</trkseg></trk></gpx>")
    )
    with pytest.raises(InputError, match=r"1 track.*--layer tracks"):
        read(track)
    assert_places(read(track, layer="tracks"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "workbook is damaged"),
        ("<!DOCTYPE html><html><body>Sign in</body></html>", "web page"),
        ('<?xml version="1.0"?><svg/>', "not KML, GPX or"),
        (bytes(range(256)) * 4, "not a text file"),
        (GEOJSON[:-20], "not valid JSON"),
        (KML[:-20], "not valid XML"),
        (zipped({"a.png": "x"}), "no data"),
        (collection(), "no positions"),
    ],
)
def test_other_files_are_named_for_what_they_are(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_python_objects():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(RECORDS)
    pairs = np.column_stack([LAT, LON])
    for source in (
        frame,
        frame.to_dict("list"),
        frame.to_records(),
        RECORDS,
        json.loads(GEOJSON),
        frame.itertuples(),
    ):
        terminals = read_terminals(source)
        assert_places(terminals)
        assert terminals.names == NAMES
    for source in (
        pairs, pairs.tolist(), zip(LAT, LON, strict=True), pandas.DataFrame(pairs),
        shapely.MultiPoint(pairs[:, ::-1]), shapely.points(LON, LAT),
        [f"{y}, {x}" for y, x in pairs],
    ):  # fmt: skip
        assert_places(read_terminals(source))
    assert_places(read_terminals(np.column_stack([X, Y]), crs=2056))
    wide = read_terminals(
        np.column_stack([[5, 6, 7], LON, LAT]), lat_column=3, lon_column=2, weight_column=1
    )
    assert_places(wide)
    assert wide.weights.tolist() == [5, 6, 7]


def test_an_object_with_its_own_crs():
    from pyproj import CRS

    class Frame:
        crs = CRS(2056)
        __geo_interface__ = shapely.MultiPoint(np.column_stack([X, Y])).__geo_interface__

    assert_places(read_terminals(Frame()))


@pytest.mark.parametrize(
    "source",
    [
        None,
        5,
        [],
        [47.1, 8.1],
        [[47.1, 8.1], [1]],
        [[47.1, np.nan]],
        [[91, 8]],
        np.ones((2, 3)),
        {"lat": 1},
        {},
        b"x",
        {"lat": [1.5], "lon": [1.5, 2.5]},
        np.ma.masked_equal([[1.5, 2.5]], 2.5),
    ],
)
def test_objects_that_are_no_terminals(source):
    with pytest.raises(InputError):
        read_terminals(source)


def test_real_files_match_their_truth(data):
    truths = sorted((data / "places" / "truth").glob("*.csv"))
    assert len(truths) >= 9
    for truth in truths:
        terminals = read_terminals(data / "places" / truth.stem)
        assert_places(terminals, *np.loadtxt(truth, delimiter=",", skiprows=1).T, 1e-6)
        assert not terminals.warnings, truth.stem


def test_real_weights(data):
    for name, column, zeros in (
        ("porto_alegre_population.csv", "population", 103),
        ("soho_cholera.shp", "count", 191),
    ):
        assert (
            np.sum(read_terminals(data / "places" / name, weight_column=column).weights == 0)
            == zeros
        )
