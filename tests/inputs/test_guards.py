"""Size caps, damaged files, and files that try to reach further than themselves."""

import gzip
import random
import socket
import sqlite3
import threading
from contextlib import closing

import pytest
from people_files import mesh_info, mesh_nodes, mesh_table, osm_pbf, osm_xml, overpass, village, xls
from terminal_files import (
    CSV,
    GEOJSON,
    GPX,
    KML,
    LAT,
    LON,
    SHEET,
    assert_places,
    collection,
    feature,
    kml,
    ods,
    saved,
    write_gis,
    write_tiff,
    xlsx,
    zipped,
)

from mbsplan.errors import InputError
from mbsplan.inputs.pad_reader import read_pads
from mbsplan.inputs.parsing import size_limits
from mbsplan.inputs.terminal_reader import read_terminals
from mbsplan.inputs.terrain_reader import read_terrain
from mbsplan.inputs.zone_reader import read_zones

RING = [[8.5, 47.3], [8.6, 47.3], [8.6, 47.4], [8.5, 47.3]]
ZONE = collection(feature("Polygon", [RING]))
KML_ZONE = kml(
    "<Placemark><Polygon><outerBoundaryIs><LinearRing><coordinates>8.5,47.3 8.6,47.3 8.6,47.4"
    "</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark>"
)


def terrain(path):
    return read_terrain(path, LAT, LON, 100)


@pytest.fixture
def url():
    """The address of a listener of this test's own, on loopback, that nothing may call."""
    calls = []
    with socket.create_server(("127.0.0.1", 0)) as server:

        def listen():
            while True:
                with server.accept()[0] as caller:
                    if (request := caller.recv(100)) == b"stop":
                        return
                    calls.append(request)

        thread = threading.Thread(target=listen, daemon=True)
        thread.start()
        yield f"http://127.0.0.1:{server.getsockname()[1]}/a"
        with socket.create_connection(server.getsockname()) as last:
            last.sendall(b"stop")
        thread.join()
    assert not calls


def raster_vrt(url):
    return (
        '<VRTDataset rasterXSize="100" rasterYSize="100"><SRS>EPSG:4326</SRS>'
        '<Metadata><MDI key="INTERNAL_MASK_FLAGS_1">2</MDI></Metadata>'
        '<VRTRasterBand dataType="Byte" band="1"><SimpleSource>'
        f"<SourceFilename>/vsicurl/{url}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"
    )


@pytest.mark.parametrize("reader", [read_terminals, read_zones, read_pads, terrain])
def test_no_reader_opens_an_address(tmp_path, url, reader):
    layer = f'<OGRVRTLayer name="a"><SrcDataSource>{url}</SrcDataSource></OGRVRTLayer>'
    vector = f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"
    contents = [
        vector,
        raster_vrt(url),
        kml(f"<NetworkLink><Link><href>{url}</href></Link></NetworkLink>"),
        f'<!DOCTYPE kml [<!ENTITY x SYSTEM "{url}">]><kml>&x;</kml>',
        collection(
            feature("Polygon", [RING]),
            feature("Point", RING[0]),
            crs={"type": "link", "properties": {"href": url}},
        ),
    ]
    for path in (url, f"/vsicurl/{url}"):
        with pytest.raises(InputError, match="local files only"):
            reader(path)
    for content in contents:
        for name in ("a.shp", "a.gpkg", "a.tif", "a.vrt", "N47E008.hgt"):
            with pytest.raises(InputError):
                reader(saved(tmp_path, content, name))


def test_files_beside_a_geotiff_open_no_address(tmp_path, url):
    path = write_tiff(tmp_path / "a.tif")
    saved(tmp_path, raster_vrt(url), "a.tif.ovr")
    overview = f'<Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">{url}</MDI></Metadata>'
    saved(tmp_path, f"<PAMDataset>{overview}</PAMDataset>", "a.tif.aux.xml")
    assert terrain(path).height_amsl_m(LAT, LON) == pytest.approx(400)
    saved(tmp_path, raster_vrt(url), "a.tif.msk")
    with pytest.raises(InputError, match="mask"):
        terrain(path)


def test_a_geotiff_that_names_its_overview_is_refused(tmp_path, url):
    path = write_tiff(
        tmp_path / "a.tif", edit=lambda data: data.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=url)
    )
    with pytest.raises(InputError, match="overview"):
        terrain(path)


def test_a_geopackage_with_a_virtual_table_is_refused(tmp_path, url):
    path = write_gis(tmp_path / "a.gpkg")
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA writable_schema=ON")
        sql = f"CREATE VIRTUAL TABLE far USING VirtualOGR('{url}')"
        database.execute("INSERT INTO sqlite_master VALUES ('table', 'far', 'far', 0, ?)", [sql])
    with pytest.raises(InputError, match="virtual table"):
        read_terminals(path)


def test_a_document_type_is_not_fetched(tmp_path, url):
    assert_places(read_terminals(saved(tmp_path, f'<!DOCTYPE gpx SYSTEM "{url}">{GPX}')))


def test_entities_are_never_expanded(tmp_path):
    head = '<!DOCTYPE a [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]>'
    for content in (
        f"{head}<kml>&b;</kml>",
        zipped({"content.xml": f"{head}<a/>"}),
        zipped({"xl/workbook.xml": f"{head}<a/>"}),
    ):
        with pytest.raises(InputError, match="entities"):
            read_terminals(
                saved(
                    tmp_path,
                    content.replace("a [", "kml [") if isinstance(content, str) else content,
                )
            )


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("MAX_FILE_BYTES", CSV),
        ("MAX_UNPACKED_BYTES", zipped({"a.csv": CSV})),
        ("MAX_UNPACKED_BYTES", gzip.compress(CSV.encode(), mtime=0)),
        ("MAX_ARCHIVE_MEMBERS", zipped(dict.fromkeys("abc", ""))),
        ("MAX_TERMINALS", CSV),
        ("MAX_TERMINALS", GEOJSON),
        ("MAX_TERMINALS", KML),
        ("MAX_COLUMNS", CSV),
        ("MAX_LINE_CHARACTERS", "a" * 300_000),
        ("MAX_SHEET_CELLS", ods(SHEET)),
    ],
    ids=lambda value: value if str(value).startswith("MAX") else "",
)
def test_size_caps(tmp_path, monkeypatch, limit, content):
    monkeypatch.setattr(size_limits, limit, 2)
    with pytest.raises(InputError, match="limit of"):
        read_terminals(saved(tmp_path, content))


def test_nesting_and_repeats(tmp_path):
    nested = '{"type": "GeometryCollection", "geometries": [' * 200 + "]}" * 200
    repeated = (
        '<table:table-row table:number-rows-repeated="999999999"><c value="1"/></table:table-row>'
    )
    for content in ("[" * 100_000, nested, kml("<Folder>" * 200), ods(SHEET, repeated)):
        with pytest.raises(InputError, match="limit of"):
            read_terminals(saved(tmp_path, content))
    packed = CSV.encode()
    for _ in range(4):
        packed = gzip.compress(packed)
    with pytest.raises(InputError, match="too deeply"):
        read_terminals(saved(tmp_path, packed))


def damage(rng, data):
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(data) + 1)
        junk = rng.choice(
            [
                b"",
                rng.randbytes(rng.randint(1, 4)),
                *(bytes([c]) for c in b'",;\n <>[]{}-e0\0'),
                b"null",
                b"1e999",
            ]
        )
        data[at : at + rng.choice([0, len(junk), len(junk), 9, 10**6 * (rng.random() < 0.3)])] = (
            junk
        )
    return bytes(data)


SAMPLES = {
    "csv": (read_terminals, lambda _: CSV.encode()),
    "angles": (
        read_terminals,
        lambda _: "A 47°22'30\"N 8°32'E\nB 47°23'N 8°33'10\"E\n".encode("utf-16"),
    ),
    "pads": (
        read_pads,
        lambda _: b"x;y;alt;epsg\n465000,5;5249000;410;32632\n465100;5249000;411;32632\n",
    ),
    "geojson": (read_terminals, lambda _: GEOJSON.encode()),
    "kml": (read_terminals, lambda _: KML.encode()),
    "gpx": (read_pads, lambda _: GPX.encode()),
    "kmz": (read_terminals, lambda _: zipped({"doc.kml": KML})),
    "xlsx": (read_terminals, lambda _: xlsx(Sheet=SHEET)),
    "ods": (read_terminals, lambda _: ods(SHEET)),
    "shp": (read_terminals, lambda path: write_gis(path).read_bytes()),
    "gpkg": (read_terminals, lambda path: write_gis(path).read_bytes()),
    "utm": (read_terminals, lambda _: b"zone,x,y\n32T,465000,5249000\n33 north,265100,5249000\n"),
    "grids": (read_terminals, lambda _: b"pos\n32TMT6571049000\n8FVC9G8F+6X\n32T 465000 5249000\n"),
    "wkt": (read_terminals, lambda _: b'wkt\n"POLYGON ((8 47, 8.01 47, 8.01 47.01, 8 47))"\n'),
    "areas": (read_terminals, lambda _: ZONE.encode()),
    "osm": (read_terminals, lambda _: osm_xml(village()).encode()),
    "overpass": (read_terminals, lambda _: overpass(village()).encode()),
    "pbf": (read_terminals, lambda _: osm_pbf(village())),
    "meshtable": (read_terminals, lambda _: mesh_table().encode()),
    "meshinfo": (read_terminals, lambda _: mesh_info(mesh_nodes()).encode()),
    "xls": (read_terminals, lambda _: xls(Sheet=SHEET)),
    "people": (read_terminals, lambda path: write_tiff(path, compress="deflate").read_bytes()),
    "zones": (read_zones, lambda _: ZONE.encode()),
    "kmlzones": (read_zones, lambda _: KML_ZONE.encode()),
    "tif": (terrain, lambda path: write_tiff(path, compress="deflate").read_bytes()),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", SAMPLES)
def test_damaged_files_give_a_result_or_a_message(tmp_path, kind):
    reader, make = SAMPLES[kind]
    path = tmp_path / f"a.{kind}"
    data, rng, messages = make(path), random.Random(kind), []
    for _ in range(60 if kind in ("gpkg", "xlsx", "tif", "shp", "pbf", "people", "areas") else 200):
        path.write_bytes(damage(rng, data))
        try:
            reader(path)
        except InputError as error:
            messages.append(str(error))
    assert messages
    assert all(m.startswith(f"{path}: ") and "\n" not in m and len(m) < 1000 for m in messages)
