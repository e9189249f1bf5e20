"""UTM zones and grid references in tables. Expected values come from PROJ's EPSG systems."""

import numpy as np
import pytest
from pyproj import Geod, Transformer
from terminal_files import LAT, LON, NAMES, assert_places, lines, saved

from mbsplan.errors import InputError
from mbsplan.inputs.parsing.position_text import parse_position
from mbsplan.inputs.terminal_reader import read_terminals


@pytest.fixture
def read(tmp_path):
    return lambda content, **options: read_terminals(saved(tmp_path, content), **options)


def table(header, row, epsg=32632, lat=LAT, lon=LON):
    x, y = Transformer.from_crs(4326, epsg, always_xy=True).transform(lon, lat)
    rows = [
        row.format(n=n, x=round(a, 2), y=round(b, 2)) for n, a, b in zip(NAMES, x, y, strict=False)
    ]
    return "\n".join([header, *rows]).lstrip()


STATED = [
    ("name,zone,easting,northing", "{n},32T,{x},{y}"),
    ("name,x,y,UTM Zone", "{n},{x},{y},32 N"),
    ("name;Zona;Este;Norte", "{n};32 north;{x};{y}"),
    ("name,zone,hemisphere,E,N", "{n},32,N,{x},{y}"),
    ("name,zone_number,zone_letter,E,N", "{n},32.0,T,{x},{y}"),
    ("name,easting,northing", "{n},32T 0{x},{y}"),
    ("name,Easting (UTM 32N),Northing (UTM 32N)", "{n},{x},{y}"),
    ("Survey in UTM zone 32N\nname,x,y", "{n},{x},{y}"),
    ("", "{n},32T,{x},{y}"),
    ("", "{n}\t{x}\t{y}\t32T"),
    ("name,position", "{n},32T {x} {y}"),
    ("name,UTM", "{n},32 t {x}mE {y}mN"),
    ("name;where", "{n};{x}, {y}, 32T"),
]


@pytest.mark.parametrize(("header", "row"), STATED)
def test_a_stated_zone_needs_no_crs_and_yields_to_none(read, header, row):
    text = table(header, row)
    for crs in (None, 32632, 25832):
        assert_places(terminals := read(text, crs=crs), tolerance=1e-6)
        assert terminals.names == NAMES
    for crs in (32633, 32732, 2056):
        with pytest.raises(InputError, match="--crs"):
            read(text, crs=crs)


def test_a_bare_zone_needs_its_hemisphere(read):
    text = table("zone,x,y", "32,{x},{y}")
    with pytest.raises(InputError, match="EPSG:32632 for north, or EPSG:32732 for south"):
        read(text)
    with pytest.raises(InputError, match="rows are in UTM zone 32"):
        read(text, crs=32633)
    assert_places(read(text, crs=32632), tolerance=1e-6)


def test_rows_keep_their_own_zones_on_the_datum_of_the_crs(read):
    west, east = (
        table("", f"{z},{{x}},{{y}}", 28300 + z, [-34.0], [x])
        for z, x in ((55, 149.99), (56, 150.01))
    )
    assert_places(read(f"zone,x,y\n{west}\n{east}", crs=28355), [-34, -34], [149.99, 150.01], 1e-6)


def test_a_zone_of_another_kind_is_no_utm_zone(read):
    terminals = read(table("zone,x,y", "4,{x},{y}"), crs=32632)
    assert_places(terminals, tolerance=1e-6)
    assert "something other than UTM zones" in terminals.warnings[0]
    assert len(read("zone,x,y\n1,0,0\n1,500,200\n", origin="47,8")) == 2


@pytest.mark.parametrize(
    ("zone", "epsg", "lat", "lon"),
    [("36S", 32736, -15.8, 35.0), ("36S", 32636, 36.2, 35.0), ("36L", 32736, -15.8, 35.0)],
)
def test_s_is_a_band_or_the_south_by_where_land_is(read, zone, epsg, lat, lon):
    text = table("", f"{zone} {{x}} {{y}}", epsg, [lat], [lon])
    assert_places(read(text), [lat], [lon], 1e-6)
    assert parse_position(text).lat == pytest.approx(lat, abs=1e-6)


def test_18s_is_washington_or_patagonia(read):
    text = table("", "18S {x} {y}", 32618, [38.9], [-77.0])
    for reader in read, parse_position:
        with pytest.raises(InputError, match="north or south"):
            reader(text)
    assert_places(read(text, crs=32618), [38.9], [-77.0], 1e-6)
    assert read(text, crs=32718).lat[0] < -50


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            table("zone,x,y", "32T,{x},{y}") + "\n32Q,465000,5249000",
            "line 5: .* not in UTM zone 32Q",
        ),
        (table("zone,x,y", "32T,{x},{y}") + "\n,465000,5249000", "line 5: it has no UTM zone"),
        (table("utm zone,x,y", "32T,{x},{y}") + "\n99,465000,5249000", "'99' is not a UTM zone"),
        (table("zone,x,y,datum", "32T,{x},{y},ED50"), "datum ED50; give its --crs"),
        ("mgrs\n32TMT6571049000\n32TMT657104900\n", "as many digits"),
        ("mgrs\n32TMT6571049000\n32TAT6571049000\n", "names no square"),
        ("plus code\n8FVC9G8F+6X\n9G8F+6X Zurich\n", "short Plus Code"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_crs_that_overrules_the_table_s_own_is_a_warning(read):
    text = table("x,y,epsg", "{x},{y},32632")
    assert "overrules" in read(text, crs=32633).warnings[0]
    assert not read(text, crs=32632).warnings


def mgrs_of(lat, lon):
    """By the lettering of NGA's standard, away from Norway and Svalbard."""
    zone = int((lon + 180) // 6) + 1
    epsg = zone + (32700 if lat < 0 else 32600)
    x, y = map(int, Transformer.from_crs(4326, epsg, always_xy=True).transform(lon, lat))
    letters = "ABCDEFGHJKLMNPQRSTUVWXYZ"
    column = letters[(zone - 1) % 3 * 8 + x // 100_000 - 1]
    row = letters[(y // 100_000 + (0 if zone % 2 else 5)) % 20]
    return (
        f"{zone}{letters[2 + int((lat + 80) // 8)]} {column}{row} {x % 100_000:05} {y % 100_000:05}"
    )


def plus_code_of(lat, lon):
    digits, y, x = "23456789CFGHJMPQRVWX", int((lat + 90) * 40_000), int((lon + 180) * 32_000)
    pairs = [digits[y // 5 // 20**k % 20] + digits[x // 4 // 20**k % 20] for k in range(4, -1, -1)]
    return "".join(pairs[:4]) + "+" + pairs[4] + digits[y % 5 * 4 + x % 4]


@pytest.mark.parametrize(("write", "most_m"), [(mgrs_of, 0.75), (plus_code_of, 2.3)])
def test_references_all_over_the_world(read, write, most_m):
    lat, lon = np.random.default_rng(1).uniform((-79, -180), (56, 180), (40, 2)).T
    texts = list(map(write, lat, lon))
    terminals = read(
        "\n".join(t.lower().replace(" ", "") if k % 2 else t for k, t in enumerate(texts))
    )
    assert Geod(ellps="WGS84").inv(lon, lat, terminals.lon, terminals.lat)[2].max() <= most_m


def test_notations_may_be_mixed_or_repeated(read):
    mixed = [mgrs_of(LAT[0], LON[0]), plus_code_of(LAT[1], LON[1]), f"{LAT[2]} {LON[2]}"]
    assert_places(read("position\n" + "\n".join(mixed)), tolerance=2e-5)
    both = [f"{mgrs_of(y, x)},{plus_code_of(y, x)}" for y, x in zip(LAT, LON, strict=True)]
    assert_places(terminals := read("MGRS,Plus Code\n" + "\n".join(both)), tolerance=2e-5)
    assert not terminals.warnings


@pytest.mark.parametrize(("text", "width"), [("32T MT 65 49", "1,000"), ("8FVC9G8F+", "278")])
def test_a_coarse_reference_is_a_warning(read, text, width):
    assert f"up to {width} m wide" in read(f"position\n{text}").warnings[0]


CELLS = lines("", "LTE,228,1,410,2031{k},0,{lon},{lat},1000,3,1,1600000000,1700000000,0")


@pytest.mark.parametrize(
    "text",
    [
        CELLS,
        CELLS.replace(",0,", ",,"),
        CELLS.replace(",", ";").replace(".", ","),
        f"Cells\n\n{CELLS}",
    ],
    ids=["plain", "no unit", "spreadsheet", "title"],
)
def test_opencellid_without_its_header_has_longitude_first(read, text):
    assert_places(terminals := read(text))
    assert terminals.names[0] == "20311" and not terminals.warnings


def test_another_export_that_would_land_in_antarctica_is_refused(read):
    text = "a,1,-72.2119,19.5576,x\nb,2,-72.2106,19.5591,y\n"
    with pytest.raises(InputError, match="near a pole; give --lat-column 4 --lon-column 3"):
        read(text)
    assert read(text, lat_column=4, lon_column=3).lat[0] == 19.5576
