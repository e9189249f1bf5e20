import pytest
from pyproj import CRS, Transformer
from terminal_files import CSV, LAT, LON, NAMES, PLACES, assert_places, lines, saved

from mbsplan.errors import InputError
from mbsplan.inputs.terminal_reader import read_terminals


@pytest.fixture
def read(tmp_path):
    return lambda content, **options: read_terminals(saved(tmp_path, content), **options)


def commas(text):
    return text.replace(".", ",")


def dms(value, form):
    seconds = round(value * 3600, 2)
    whole, minutes = int(seconds // 3600), seconds % 3600 / 60
    return form.format(d=whole, m=int(minutes), s=f"{seconds % 60:.2f}", dm=f"{minutes:.5f}")


def angles(header, row, form):
    rows = [row.format(name=n, lat=dms(y, form), lon=dms(x, form)) for n, y, x in PLACES]
    return "\n".join([header, *rows]).lstrip()


NAMED = {
    "semicolons": CSV.replace(",", ";"),
    "decimal commas": commas(CSV.replace(",", ";")),
    "tabs and decimal commas": commas(CSV.replace(",", "\t")),
    "quoted decimal commas": commas(lines("name,lat,lon", '{name},"{lat}","{lon}"')),
    "bars": lines("| name | lat | lon |\n|---|---|---|", "| {name} | {lat} | {lon} |"),
    "spaces": lines("name lat lon", "{name} {lat} {lon}"),
    "spaces and quotes": lines("# name lat lon", '"{name}" {lat} {lon}'),
    "aligned": lines("Site name   Lat (deg)   Lon (deg)", "{name:12}{lat:<12}{lon}"),
    "padded": lines(" name , lat , lon ", ' "{name}", {lat} , {lon} '),
    "carriage returns": CSV.replace("\n", "\r"),
    "doubled returns": CSV.replace("\n", "\r\r\n"),
    "separator hint": "sep=;\n" + CSV.replace(",", ";"),
    "whole lines quoted": lines('"name,lat,lon"', '"{name},{lat},{lon}"'),
    "titles": "Survey of wells, 2024\nLatitude and longitude in WGS 84\n\n" + CSV,
    "padded titles": "Coordinates,,\n,,\n" + CSV,
    "units": lines("name,lat,lon\n,degrees_north,degrees_east", "{name},{lat},{lon}"),
    "tags": lines("name,lat,lon\n#loc+name,#geo+lat,#geo+lon", "{name},{lat},{lon}"),
    "only tags known": lines("A,B,C\n#loc+name,#geo+lat,#geo+lon", "{name},{lat},{lon}"),
    "two header rows": lines("Name,Position,\n,Lat,Lon", "{name},{lat},{lon}"),
    "empty rows": CSV.replace("\n", "\n\n,,\n"),
    "footer": lines("lat,lon,name", "{lat},{lon},{name}") + "\nSource: survey, 2024\n",
    "total": CSV + f"Total,{sum(LAT)},{sum(LON)}\n",
    "mean": CSV + f"Average,{sum(LAT) / 3:.4f},{sum(LON) / 3:.4f}\n",
    "header again": CSV.replace("Mill", "name,lat,lon\nMill"),
    "comments": "# made by hand\n" + lines("lat,lon,name", "# next\n{lat},{lon},{name}"),
    "a legend in comments": "# Latitude, Longitude and heights are in the WGS 84 datum\n"
    + lines("", "{name},{lat},{lon}"),
    "fields padded with NUL": lines("name,lat,lon", "{name}\0\0\0,{lat}\0,{lon}\0\0"),
    "packed and empty twins": lines(
        "name,a_lat,a_lon,DMS_LAT,DMS_LON,b_lat,b_lon", "{name},{lat},{lon},472351,83244,0,0"
    ),
    "trailing delimiters": lines("name,lat,lon", "{name},{lat},{lon},,"),
    "row numbers of R": lines('"name" "lat" "lon"', '"{k}" "{name}" {lat} {lon}'),
    "numbers kept as text": lines("name,lat,lon", '{name},="{lat}",\'{lon}'),
    "no header": lines("", "{name},{lat},{lon}"),
    "no header, with id and height": lines("", "{k},{name},{lat},{lon},41{k}.5"),
    "no header, under a title": lines("Wells", "{name};{lat};{lon}"),
    "one cell": lines("name,location", '{name},"{lat}, {lon}"'),
    "one cell, in brackets": lines("name,Geo Point", '{name},"({lat}, {lon})"'),
    "one cell, not quoted": lines("name;lat,lon", "{name};{lat},{lon}"),
    "one cell, longitude first": lines("name;LonLat", "{name};{lon} {lat}"),
    "one cell, under an address": lines("name,Location 1", '{name},"1 High St\n({lat}, {lon})"'),
    "one cell, any title": lines("name,where", '{name},"{lat}, {lon}"'),
    "survey app": lines("name,gps", "{name},{lat} {lon} 410.0 4.9"),
    "WKT": lines("WKT,name", "POINT ({lon} {lat}),{name}"),
    "EWKT": lines("name,the_geom", "{name},SRID=4326;POINT Z({lon} {lat} 5)"),
    "GeoJSON cell": lines(
        "name;geo_shape", '{name};{{"coordinates": [{lon}, {lat}], "type": "Point"}}'
    ),
    "map link": lines("name;link", "{name};https://maps.example/?q={lat},{lon}"),
    "seconds": angles("name,lat,lon", "{name},{lat}N,{lon}E", "{d}°{m}'{s}\""),
    "typeset seconds": angles("name;lat;lon", "{name};N {lat};E {lon}", "{d}º {m}’ {s}”"),
    "minutes": angles("name,lat,lon", "{name},N{lat},E{lon}", "{d} {dm}"),
    "letters, no header": angles("", "{name},{lon}E,{lat}N", "{d}°{dm}'"),
    "parts in columns": angles(
        "name,lat_deg,lat_min,lat_sec,NS,lon_deg,lon_min,lon_sec,EW",
        "{name},{lat},N,{lon},E",
        "{d},{m},{s}",
    ),
    "parts under one title": angles(
        "name,Latitude,,Longitude,\n,deg,min,deg,min", "{name},{lat},{lon}", "{d},{dm}"
    ),
    "parts apart": "name,lat_deg,lon_deg,lat_min,lon_min\n"
    + "".join(f"{n},47,8,{(y - 47) * 60},{(x - 8) * 60}\n" for n, y, x in PLACES),
    "a column with no title": lines("id,lat,lon,name", "{k},{lat},{lon},{name},5.5"),
    "notes below": CSV + "\nall in degrees, see the manual, page four\n",
    "a pair beside its geometry": lines(
        "name;point;geom", "{name};{lon}, {lat};POINT({lon} {lat})"
    ),
    "German east": angles("Name;Breite;Länge", "{name};{lat}N;{lon}O", "{d}°{dm}'"),
}


@pytest.mark.parametrize("form", NAMED)
def test_each_form_gives_the_same_terminals(read, form):
    terminals = read(NAMED[form])
    assert_places(terminals, tolerance=2e-6)
    assert terminals.names == NAMES


@pytest.mark.parametrize(
    "text",
    [
        lines("", "{lat},{lon}"),
        lines("", "{lat} {lon}"),
        lines("", "{lat}, {lon}"),
        lines("", "({lat}, {lon})"),
        lines("", "{lat} N {lon} E"),
        lines("", "{lon},E,{lat},N"),
        lines("", "POINT({lon} {lat})"),
        lines("", "geo:{lat},{lon}"),
        lines("Longitude/Latitude", "{lon}, {lat}"),
        commas(lines("", "{lat};{lon}")),
        commas(lines("", "{lat} {lon}")),
        commas(lines("", "{lat}, {lon}")),
        angles("", "{lat} N {lon} E", "{d} {m} {s}"),
        angles("", "{lat}N {lon}E", "{d}°{m}'{s}\""),
    ],
)
def test_bare_positions(read, text):
    assert_places(read(text), tolerance=2e-6)


@pytest.mark.parametrize(
    "titles",
    [
        "LATITUDE|LONGITUDE", "Lat.|Long.", "lat|lng", "Y|X", "POINT_Y|POINT_X", "ycoord|xcoord",
        "decimalLatitude|decimalLongitude", "Latitude (°N)|Longitude (°E)", "stop_lat|stop_lon",
        "_gps_latitude|_gps_longitude", "INTPTLAT|INTPTLONG", "LAT_WGS84|LONG_WGS84", "LatDD|LonDD",
        "Latitud|Longitud", "Latitudine|Longitudine", "Breitengrad|Längengrad", "Enlem|Boylam",
        "Szerokość geograficzna|Długość geograficzna", "Широта|Долгота", "緯度|経度", "纬度|经度",
        "위도|경도", "خط العرض|خط الطول", "अक्षांश|देशांतर", "Vĩ độ|Kinh độ", "Lintang|Bujur",
        "ละติจูด|ลองจิจูด", "Γεωγραφικό πλάτος|Γεωγραφικό μήκος", "Y (lat)|X (lon)", "lat_s|lon_s",
        "Lattitude|Longtitude", "ＬＡＴ|ＬＯＮ", "Latitude (d m s)|Longitude (d m s)",
        "Lat (N/S)|Lon (E/W)",
    ],
)  # fmt: skip
def test_titles_in_either_order(read, titles):
    lat, lon = titles.split("|")
    assert_places(read(lines(f"id,{lat},{lon}", "{k},{lat},{lon}")))
    assert_places(read(lines(f"{lon},id,{lat}", "{lon},{k},{lat}")))


def test_titles_that_only_resemble_coordinates_are_passed_over(read):
    header = "population,plate,lat_error,lon_error,Breite,Länge,along,lat,lon"
    assert_places(read(lines(header, "1,2,0.1,0.2,3.5,4.5,7,{lat},{lon}")))


@pytest.mark.parametrize(
    "text",
    [
        lines("GPSLatitude,GPSLatitudeRef,GPSLongitude,GPSLongitudeRef", "{lat},S,{lon},W"),
        lines(
            "GPSLatitudeRef,GPSLongitudeRef,a,GPSLatitude,GPSLongitude", "South,West,1,{lat},{lon}"
        ),
        lines("lat,lon,a,NS,EW", "{lat},{lon},1,S,W"),
        lines("lat,lon\ndegrees_south,°W", "{lat},{lon}"),
        lines("lat,N/S,lon,E/W", "{lat},S,{lon},W"),
        lines("Latitude (°S),Longitude (°W)", "{lat},{lon}"),
        lines("Latitude (°S),Longitude (°W)", "-{lat},-{lon}"),
        lines("lat,lon", "−{lat},–{lon}"),
        lines("latitud,longitud", "{lat} S,{lon} O"),
        lines("", "S {lat} W {lon}"),
        angles("lat d,lat m,lon d,lon m", "-{lat},-{lon}", "{d},{dm}"),
    ],
)
def test_south_and_west_are_never_lost(read, text):
    assert_places(read(text), [-v for v in LAT], [-v for v in LON], 2e-6)


def test_hex_wkb(read):
    import shapely

    points = shapely.set_srid(shapely.points(LON, LAT), 4326)
    assert_places(read("\n".join(["geom", *shapely.to_wkb(points, hex=True, include_srid=True)])))


def test_longitude_first_is_known_by_its_size(read):
    assert_places(
        read("139.7671,35.6812\n139.7005,35.6896\n"), [35.6812, 35.6896], [139.7671, 139.7005]
    )


def test_an_assumed_order_is_pointed_out_and_can_be_changed(read):
    text = lines("", "{lon},{lat}")
    assert "--lat-column 2 --lon-column 1" in read(text).warnings[0]
    told = read(text, lat_column=2, lon_column=1)
    assert_places(told)
    assert not told.warnings


def test_small_x_and_y_may_be_a_local_grid(read):
    assert "if they are lengths" in read("x,y\n10.5,20.5\n60.5,75.5\n").warnings[0]
    assert not read(lines("x,y", "{lon},{lat}")).warnings


@pytest.mark.parametrize(
    "text",
    [
        "spread,time,speed\n2.73,2001-06-11 11:00,22.3\n1.98,2001-06-11 11:10,23.5\n",
        "0.689484 -0.014459 0.428751\n0.476483 0.162624 0.449488\n",
        "lat,lon\n47,1,8.2\n48,2,8.3\n",
        "lat,lon\n47.1,8 .2\n",
        'id,coordinates\n1,"2.35,48.85,0"\n',
        "id,geometry\n1,2.35 48.85\n",
        "47,22,30.5,N,8,32,10.2,E\n",
        "lat,ns,lon,ew\n5130.25,N,30.5,W\n",
    ],
)
def test_numbers_that_only_might_be_a_position_are_refused(read, text):
    with pytest.raises(InputError):
        read(text)


def test_an_id_is_never_taken_for_a_latitude(read):
    assert_places(read(lines("id, lat, lon, note", "{k}, {lat}, {lon}")))


def test_longitudes_from_0_to_360(read):
    terminals = read("lat,lon\n-16.8,179.9\n-16.8,180.1\n-16.9,180.2\n")
    assert_places(terminals, [-16.8, -16.8, -16.9], [179.9, -179.9, -179.8])
    assert "360" in terminals.warnings[0]


TRIPS = lines("start_lat,start_lon,end_lat,end_lon", "1.5,2.5,{lat},{lon}")


@pytest.mark.parametrize(
    ("text", "message", "options"),
    [
        (
            TRIPS,
            "several positions.*'end_lat' and 'end_lon'",
            {"lat_column": "END_LAT", "lon_column": 4},
        ),
        (TRIPS, "--lat-column", {"lat_column": "end_lat"}),
        (
            lines("lat,lon,lat,lon", "1.5,2.5,{lat},{lon}"),
            "3 and 4",
            {"lat_column": 3, "lon_column": 4},
        ),
        (
            lines("a,b", "{lon},{lat}"),
            "'a' and 'b' do not say",
            {"lat_column": "b", "lon_column": "a"},
        ),
        (lines("a,b", "{lon},{lat}"), "--lat-column", {"lat_column": 2, "lon_column": 1}),
        (lines("", "1.234,{lat},{lon}"), "cannot tell", {"lat_column": 2, "lon_column": 3}),
        (
            lines("id;coordinates", "{k};[{lon}, {lat}]"),
            "may start with",
            {"lon_column": "coordinates"},
        ),
    ],
)
def test_a_refusal_names_the_flag_that_settles_it(read, text, message, options):
    with pytest.raises(InputError, match=message):
        read(text)
    assert_places(read(text, **options))


def test_the_plain_pair_is_taken_and_the_other_named(read):
    terminals = read(lines("city_lat,city_lon,lat,lon", "47.37,8.54,{lat},{lon}"))
    assert_places(terminals)
    assert "not 'city_lat' and 'city_lon'" in terminals.warnings[0]


def test_pairs_that_agree_need_no_choice(read):
    terminals = read(lines("X,Y,a_lat,a_lon,geom", "{lon},{lat},{lat},{lon},POINT({lon} {lat})"))
    assert_places(terminals)
    assert not terminals.warnings


def utm(header, row):
    x, y = Transformer.from_crs(4326, 32632, always_xy=True).transform(LON, LAT)
    return "\n".join([header, *(row.format(x=a, y=b) for a, b in zip(x, y, strict=True))]).lstrip()


@pytest.mark.parametrize(
    "text",
    [
        utm("x,y", "{x},{y}"),
        utm("Northing (m),Easting (m)", "{y},{x}"),
        utm("E,N", "{x},{y}"),
        utm("lat,lon", "{y},{x}"),
        utm("", "{x} {y}"),
        utm("", "{x},{y},410.5"),
        utm("x,y", '"{x:,.2f}","{y:,.2f}"'),
        utm("x;y", "{x:,.0f};{y:,.0f}").replace(",", "."),
        utm("Rechtswert;Hochwert", "{x:,.2f};{y:,.2f}").replace(",", " ").replace(".", ","),
        utm("x,y", "{x:.1f} mE,{y:.1f} mN"),
        utm("wkt", "POINT ({x} {y})"),
        utm("id;coordinates", "1;{x}, {y}"),
    ],
)
def test_projected_columns_need_and_take_a_crs(read, text):
    assert_places(read(text, crs=32632), tolerance=1e-5)
    with pytest.raises(InputError, match="--crs"):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        utm("geom", "SRID=32632;POINT({x} {y})"),
        utm("X (EPSG:32632),Y (EPSG:32632)", "{x},{y}"),
        utm("x,y,epsg", "{x},{y},32632"),
    ],
)
def test_a_table_may_state_its_crs(read, text):
    assert_places(read(text))


def test_a_prj_beside_a_table(read, tmp_path):
    saved(tmp_path, CRS(32632).to_wkt("WKT1_ESRI"), "places.prj")
    assert_places(read(utm("x,y", "{x},{y}")))
    assert_places(read(CSV))


def test_a_crs_picks_the_projected_pair(read):
    assert_places(read(utm("lat,lon,x,y", "1.5,2.5,{x},{y}"), crs="EPSG:32632"))


@pytest.mark.parametrize(
    ("text", "crs", "message"),
    [
        (CSV, "EPSG:32632", "too small"),
        (utm("y,x", "{x},{y}"), "EPSG:32632", "only when swapped; give --lat-column 'x'"),
        (CSV, "EPSG:999999", "unknown CRS"),
        (CSV, "utm", "unknown CRS"),
        (CSV, "EPSG:4978", "not a map"),
        ("x,y,epsg\n465000,5249000,32632\n465000,5249000,32633\n", None, "several CRSs"),
    ],
)
def test_a_crs_that_does_not_fit(read, text, crs, message):
    with pytest.raises(InputError, match=message):
        read(text, crs=crs)


def test_a_system_that_calls_the_northing_x(read):
    assert "puts the northing first" in read("X,Y\n-35367.2,-5995.1\n", crs=6677).warnings[0]


def test_the_origin_of_a_local_grid_is_a_place(read):
    terminals = read("x,y\n0,0\n0,111.17\n", crs="+proj=aeqd +lat_0=47 +lon_0=8")
    assert_places(terminals, [47, 47.001], [8, 8])


def test_a_datum_shift_is_applied(read):
    # The Airy transit circle lies on OSGB36's meridian, and 0.0015 degrees west of WGS 84's.
    terminals = read("lat,lon\n51.4773,0.0001\n", crs=4277)
    assert_places(terminals, [51.4778], [-0.0015], 1e-4)


@pytest.mark.parametrize(
    ("text", "weights"),
    [
        ("lat,lon,Weight\n47.1,8.1,2.5\n47.2,8.2,0\n", [2.5, 0]),
        ('lat,lon,weight\n47.1,8.1,"1,200"\n47.2,8.2,"1,234,567"\n', [1200, 1234567]),
        ("lat;lon;weight\n47,1;8,1;1.200\n47,2;8,2;3\n", [1200, 3]),
        ("lat;lon;weight\n47,1;8,1;1,200\n47,2;8,2;3\n", [1.2, 3]),
        ("lat;lon;weight\n47,1;8,1;1 200\n47,2;8,2;\n", [1200, 1]),
        ("lat,lon,population\n47.1,8.1,20\n47.2,8.2,30\n", [1, 1]),
        ("lat,lon,weight\n47.1,8.1,heavy\n47.2,8.2,light\n", [1, 1]),
    ],
)
def test_weights(read, text, weights):
    assert read(text).weights.tolist() == weights


def test_chosen_name_and_weight_columns(read):
    text = lines("a,b,lat,lon,name", "{name},{k}0,{lat},{lon},x")
    terminals = read(text, name_column="A", weight_column=2)
    assert (terminals.names, terminals.weights.tolist()) == (NAMES, [10, 20, 30])
    with pytest.raises(InputError, match=r"no column 'people'; give --weight-column one of 'a'"):
        read(text, weight_column="people")


@pytest.mark.parametrize(
    ("encoding", "header", "names"),
    [
        ("utf-8", "name", "Zürich|東京"),
        ("utf-8-sig", "name", "Zürich|東京"),
        ("utf-16", "name", "Zürich|東京"),
        ("utf-16-le", "name", "Zürich|東京"),
        ("utf-16-be", "name", "Zürich|東京"),
        ("utf-32", "name", "Zürich|東京"),
        ("cp1252", "name", "Zürich|Gießen"),
        ("cp1252", "name", "Völkerschlachtdenkmal|Zoo"),
        ("cp1252", "nom", "École Saint-Éloi|Hôpital"),
        ("cp1252", "nome", "São João|Conceição"),
        ("cp1252", "nombre", "Peñón|Bogotá"),
        ("cp1252", "navn", "Ålesund|Tromsø"),
        ("cp1250", "nazwa", "Łódź|Świętochłowice"),
        ("cp1250", "název", "Příbram|Plzeň"),
        ("cp1251", "name", "Москва|Школа № 5"),
        ("cp1253", "name", "Αθήνα|Θεσσαλονίκη"),
        ("cp1254", "name", "Şanlıurfa|Eskişehir"),
        ("cp1255", "name", "ירושלים|תל אביב"),
        ("cp1256", "name", "القاهرة|مدرسة النور"),
        ("cp1257", "name", "Šiauliai|Panevėžys"),
        ("cp874", "name", "กรุงเทพ|เชียงใหม่"),
        ("cp932", "名称", "東京駅|さくら公園"),
        ("cp932", "name", "避難所|第一小学校"),
        ("gbk", "名称", "北京市|人民医院"),
        ("cp949", "이름", "서울역|부산광역시"),
        ("cp950", "名稱", "臺北車站|國民小學"),
    ],
)
def test_encodings(read, encoding, header, names):
    first, second = names.split("|")
    text = f"{header},lat,lon\r\n{first},47.1,8.1\r\n{second},47.2,8.2\r\n"
    terminals = read(text.encode(encoding))
    assert terminals.names == (first, second)
    assert_places(terminals, [47.1, 47.2], [8.1, 8.2])


@pytest.mark.parametrize(
    ("encoding", "titles"),
    [
        ("cp932", "経度,緯度"),
        ("gbk", "经度,纬度"),
        ("cp949", "경도,위도"),
        ("cp1251", "долгота,широта"),
    ],
)
def test_titles_in_a_code_page(read, encoding, titles):
    assert_places(read(lines(titles, "{lon},{lat}").encode(encoding)))


@pytest.mark.parametrize("encoding", ["cp1252", "cp850", "mac_roman", "cp932", "gbk"])
def test_degree_signs_in_a_code_page(read, encoding):
    assert_places(read(NAMED["seconds"].encode(encoding)), tolerance=2e-6)


def test_a_guessed_encoding_is_said_and_can_be_overruled(read):
    data = "name,lat,lon\nЖук,47.1,8.1\n".encode("koi8_r")
    assert any("--encoding" in note for note in read(data).notes)
    assert read(data, encoding="koi8_r").names == ("Жук",)
    with pytest.raises(InputError, match="unknown encoding"):
        read(data, encoding="klingon")
