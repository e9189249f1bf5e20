"""Units, tiles, archives, voids and the window, against ground that has a closed form."""

import gzip
import json
import struct

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from damaged_files import outcomes
from pyproj import CRS, Transformer
from terminal_files import CSV, LAT, LON, saved, write_tiff, zipped

from mbsplan import InputError, load_scenario
from mbsplan.inputs.parsing import size_limits
from mbsplan.inputs.terrain.voids import small_voids
from mbsplan.inputs.terrain_reader import read_terrain
from mbsplan.planning.site.operating_area import build_area

PROBES = np.random.default_rng(0).uniform([47.38, 8.53], [47.41, 8.57], (500, 2)).T


def slope(lat, lon):
    return 400 + 2000 * (lon - 8.55) + 1000 * (lat - 47.4)


def tile(path, west, north, shape, cell=0.001, crs=4326, ground=slope, **profile):
    """``west`` and ``north`` are degrees, and ``cell`` is in the units of the CRS."""
    project = Transformer.from_crs(4326, crs, always_xy=True).transform
    x0, y0 = project(west, north)
    row, col = np.indices(shape) + 0.5
    lon, lat = project(x0 + cell * col, y0 - cell * row, direction="INVERSE")
    transform, values = (cell, 0, x0, 0, -cell, y0), ground(lat, lon).astype(np.float32)
    return write_tiff(path, values, transform=transform, crs=f"EPSG:{crs}", **profile)


def read(paths, **options):
    return read_terrain(paths, *PROBES, 200, **options)


def error_m(terrain):
    return np.abs(terrain.height_amsl_m(*PROBES) - slope(*PROBES)).max()


def ascii_grid(corner="xllcorner 8.52\nyllcorner 47.37"):
    row, col = np.indices((5, 6)) + 0.5
    lines = (" ".join(f"{h:.2f}" for h in r) for r in slope(47.42 - row / 100, 8.52 + col / 100))
    return f"ncols 6\nnrows 5\n{corner}\ncellsize 0.01\nNODATA_value -9999\n" + "\n".join(lines)


def with_vertical_units_key(path, code):
    """GDAL will not write the key beside a vertical CRS, so it takes that of angular units."""
    content, angular = path.read_bytes(), struct.pack("<4H", 2054, 0, 1, 9102)
    assert angular in content
    path.write_bytes(content.replace(angular, struct.pack("<4H", 4099, 0, 1, code)))
    return path


def test_every_way_of_stating_feet(tmp_path):
    band = "<PAMDataset><PAMRasterBand band='1'>{}</PAMRasterBand></PAMDataset>"
    edits = [
        lambda data: data.update_tags(1, UNITS="Feet"),
        lambda data: data.update_tags(VERTICAL_UNITS="ft"),
        lambda data: data.set_band_description(1, "Elevation (ft)"),
    ]
    paths = [write_tiff(tmp_path / f"{k}.tif", edit=edit) for k, edit in enumerate(edits)]
    paths.append(with_vertical_units_key(write_tiff(tmp_path / "key.tif"), 9002))
    for name, content in {
        "a.tif.aux.xml": band.format("<UnitType>foot</UnitType>"),
        "b.tif.aux.xml": band.format("<Metadata><MDI key='ZUNITS'>FEET</MDI></Metadata>"),
        "c.prj": CRS("EPSG:4326+8228").to_wkt("WKT1_ESRI"),
        "d.prj": "Projection GEOGRAPHIC\nDatum WGS84\nZunits FEET\nUnits DD\n",
        "e.tif.xml": "<metadata><altsys><altunits>feet</altunits></altsys></metadata>",
    }.items():
        saved(tmp_path, content, name)
        paths.append(write_tiff(tmp_path / f"{name[0]}.tif"))
    for path in paths:
        terrain = read(path)
        assert terrain.height_amsl_m(LAT, LON) == pytest.approx(121.92), path.name
        assert "converted to metres" in terrain.notes[0]
    plain = write_tiff(tmp_path / "f.tif", edit=lambda d: d.set_band_description(1, "3 ft DEM"))
    assert read(plain).height_amsl_m(LAT, LON) == pytest.approx(400)


def test_two_units_are_refused_and_the_flag_settles_it(tmp_path):
    path = write_tiff(tmp_path / "a.tif", edit=lambda data: data.set_band_unit(1, "m"))
    with pytest.raises(InputError, match=r"states two units.*--terrain-unit"):
        read(with_vertical_units_key(path, 9003))
    assert read(path, unit="us-ft").height_amsl_m(LAT, LON) == pytest.approx(400 * 1200 / 3937)
    with pytest.raises(InputError, match="--terrain-unit is 'furlong'"):
        read(path, unit="furlong")


@pytest.mark.parametrize(
    ("raster", "home_m", "unit", "message"),
    [
        (1312, 400, None, "look like feet"),
        (1312, 400, "m", "look like feet"),
        (1312, 400, "ft", None),
        (98, 30, None, "look like feet"),
        (98, 30, "m", None),
        (400, 1312, None, "if the height in --home is feet"),
        (400, 0, None, "correct the height"),
        (400, 300, None, None),
    ],
)
def test_a_home_height_checks_the_raster(tmp_path, raster, home_m, unit, message):
    path = write_tiff(tmp_path / "a.tif", np.full((100, 100), raster, np.int16))
    options = {"terrain": path, "terrain_unit": unit, "homes": (LAT[0], LON[0], home_m)}
    if message is None:
        terrain = load_scenario(saved(tmp_path, CSV), **options).terrain
        assert terrain.heights_amsl_m == pytest.approx(raster * (0.3048 if unit == "ft" else 1))
    else:
        with pytest.raises(InputError, match=message):
            load_scenario(saved(tmp_path, CSV), **options)


@pytest.mark.parametrize(
    "east",
    [
        {"west": 8.55, "shape": (100, 50)},
        {"west": 8.549, "shape": (100, 50)},
        {"west": 8.55, "shape": (40, 20), "cell": 0.0025},
        {"west": 8.549, "shape": (200, 100), "cell": 50, "crs": 32632},
    ],
    ids=["side by side", "overlapping", "coarser", "other CRS"],
)
def test_tiles_make_one_surface_in_either_order_or_as_a_folder(tmp_path, east):
    (tmp_path / "more").mkdir()
    paths = [tile(tmp_path / "w.tif", 8.5, 47.45, (100, 50))]
    paths.append(tile(tmp_path / "more" / "e.tif", north=47.45, **east))
    write_tiff(tmp_path / "w_num.tif", np.ones((100, 100), np.uint8))
    write_tiff(tmp_path / "photo.tif", np.ones((3, 9, 9), np.uint8))
    saved(tmp_path, "About these tiles", "readme.txt")
    surfaces = [read(given) for given in (paths, paths[::-1], tmp_path)]
    assert all(error_m(terrain) < 0.01 for terrain in surfaces)
    assert np.array_equal(surfaces[0].heights_amsl_m, surfaces[1].heights_amsl_m, equal_nan=True)
    assert "photo.tif" in surfaces[2].notes[0]


def test_resampling_keeps_a_summit(tmp_path):
    values = np.full((50, 50), 400, np.int16)
    values[25, 30] = 700
    coarse = write_tiff(tmp_path / "a.tif", values, transform=(0.002, 0, 8.5, 0, -0.002, 47.45))
    fine = tile(tmp_path / "b.tif", 8.53, 47.41, (9, 9), 100, 32632, lambda y, x: 400 + 0 * x)
    assert np.nanmax(read([coarse, fine]).heights_amsl_m) == 700


def test_a_tile_in_another_unit_is_refused(tmp_path):
    west = tile(tmp_path / "w.tif", 8.5, 47.45, (100, 50))
    east = tile(tmp_path / "e.tif", 8.55, 47.45, (100, 50), ground=lambda *at: slope(*at) / 0.3048)
    with pytest.raises(InputError, match=r"e\.tif lies 9\d\d m above the tiles"):
        read([west, east])


def test_srtm_tiles_across_the_date_line(tmp_path):
    for name, first in ("S17E179.hgt", 0), ("S17W180.hgt.gz", 1200):
        content = np.tile(first + np.arange(1201), (1201, 1)).astype(">i2").tobytes()
        saved(tmp_path, gzip.compress(content, 1) if first else content, name)
    lat, lon = [-16.5] * 3, [179.99, 180, -179.99]
    terrain = read_terrain(tmp_path, lat, lon, 500)
    assert terrain.height_amsl_m(lat, lon) == pytest.approx([1188, 1200, 1212])
    assert terrain.heights_amsl_m.shape[1] < 50


def test_archives(tmp_path):
    content = tile(tmp_path / "a.tif", 8.5, 47.45, (100, 100)).read_bytes()
    for packed in (
        zipped({"dem/a.tif": content, "__MACOSX/dem/._a.tif": "x", "readme.txt": "Heights"}),
        zipped({"../{höhe}.tif": content}),
        zipped({"inner.zip": zipped({"a.tif": content})}),
        gzip.compress(content),
        zipped({"a.asc": ascii_grid(), "a.prj": CRS(4326).to_wkt("WKT1_ESRI")}),
    ):
        assert error_m(read(saved(tmp_path, packed, "packed"))) < 0.01


@pytest.mark.parametrize("limit", ["ARCHIVE_MEMBERS", "TERRAIN_FILES", "TERRAIN_UNPACKED_BYTES"])
def test_limits_of_archives(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(size_limits, f"MAX_{limit}", 1)
    with pytest.raises(InputError, match="limit of"):
        read(saved(tmp_path, zipped({"a.asc": ascii_grid(), "b.asc": ascii_grid()})))


def test_archives_in_archives(tmp_path):
    packed = ascii_grid()
    for name in ("a.asc", "b.zip", "c.zip", "d.zip"):
        packed = zipped({name: packed})
    with pytest.raises(InputError, match="too deeply"):
        read(saved(tmp_path, packed))


def test_dted(tmp_path):
    source = tile(tmp_path / "a.tif", 8 - 1 / 240, 48 + 1 / 240, (121, 121), 1 / 120)
    with rasterio.open(source) as data:
        values, transform = data.read(1).round().clip(-400).astype(np.int16), data.transform[:6]
    source = write_tiff(tmp_path / "b.tif", values, transform=transform)
    rasterio.shutil.copy(source, tmp_path / "n47.dt0", driver="DTED")
    assert error_m(read(tmp_path / "n47.dt0")) <= 0.5


def test_ascii_grids_however_they_are_saved(tmp_path):
    text = ascii_grid()
    head, _, body = text.partition("-9999\n")
    for content in (
        ascii_grid("XLLCENTER 8.525\nYLLCENTER 47.375"),
        text.replace("\n", " \r\n\r\n").encode("utf-8-sig"),
        text.encode("utf-16"),
        text.replace(".", ",").replace(" ", "\t"),
        text.replace("cellsize 0.01", "dx 0.01\ndy 0.01"),
        head + "-9999\n" + body.replace("\n", " "),
        head + "-9999\n" + body.replace(" ", "\n"),
    ):
        assert error_m(read(saved(tmp_path, content, "a.asc"))) < 0.01


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ascii_grid().replace("385.00", "3B5.00"), "'3B5.00' is not a number"),
        (ascii_grid().replace("nrows 5", "nrows 6"), "fewer heights"),
        (ascii_grid().rpartition(" ")[0], "line 11 has 5 heights"),
        (ascii_grid("xllcorner 465000\nyllcorner 5249000"), "keep its .prj"),
        (ascii_grid("xllcorner 8.52"), "no yllcorner"),
    ],
    ids=range(5),
)
def test_bad_ascii_grids(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, content, "a.asc"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["a.asc", "a.prj"])
def test_damaged_text_gives_terrain_or_a_message(tmp_path, name):
    texts = {"a.asc": ascii_grid(), "a.prj": "Projection GEOGRAPHIC\nDatum WGS84\nZunits NO\n"}
    grid = saved(tmp_path, texts["a.asc"], "a.asc")

    def reader(path):
        try:
            read_terrain(grid, LAT, LON, 100)
        except InputError as error:
            raise InputError(str(error).replace(str(grid), str(path), 1)) from None

    read_count, messages = outcomes(reader, tmp_path / name, texts[name].encode(), 60)
    assert read_count
    assert messages


def test_the_bounds_of_a_void_hold_slopes_summits_and_pits():
    rng = np.random.default_rng(1)
    y, x = np.indices((30, 30)) * 30.0
    for _ in range(60):
        away = np.hypot(x - 450, y - 450)
        ground = 900 + rng.uniform(-1, 1) * (away if rng.random() < 0.5 else x + y / 2)
        heights = ground.astype(np.float32)
        top, left = rng.integers(13, 16, 2)
        heights[top : 15 + rng.integers(1, 4), left : 15 + rng.integers(1, 4)] = np.nan
        cells, low, high = small_voids(heights, 30)
        assert cells.tolist() == np.flatnonzero(np.isnan(heights)).tolist()
        assert (low - 0.01 <= ground.flat[cells]).all()
        assert (ground.flat[cells] <= high + 0.01).all()


def test_a_small_void_is_filled_and_a_large_one_is_missing(tmp_path):
    def ground(lat, lon):
        small = (abs(lat - 47.4) < 0.001) & (abs(lon - 8.54) < 0.0006)
        large = (abs(lat - 47.39) < 0.003) & (abs(lon - 8.56) < 0.003)
        return np.where(small | large, np.nan, slope(lat, lon))

    path = tile(tmp_path / "a.tif", 8.5, 47.45, (200, 200), 0.0005, ground=ground)
    terrain = read(path)
    low, high = (t.height_amsl_m(47.4, 8.54)[0] for t in (terrain.lowest, terrain))
    assert 377 < low < 380 < high < 383
    assert terrain.notes[0].startswith("8 void cells filled")
    assert np.isnan(terrain.height_amsl_m([47.39, 47.3927], [8.56, 8.5627])).all()
    area = build_area(load_scenario([(47.4, 8.54)], terrain=path))
    assert area.on_ground(area.sites[0]).alt_amsl_m == pytest.approx(low, abs=0.01)


@pytest.fixture
def mosaic(tmp_path):
    """Ten thousand million cells, of which only those round the three places are stored."""
    settings = {"tiled": True, "sparse_ok": True, "bigtiff": "yes", "nodata": -1, "dtype": "int16"}
    settings |= {"crs": "EPSG:4326", "transform": rasterio.Affine(1e-4, 0, 8.5, 0, -1e-4, 47.45)}
    settings |= {"blockxsize": 1024, "blockysize": 1024, "compress": "deflate"}
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 100_000, 100_000, 1, **settings) as data:
        data.write(np.full((1, 1024, 1024), 400, np.int16), window=((0, 1024), (0, 1024)))
    return tmp_path / "a.tif"


def test_terminals_off_the_terrain_widen_neither_the_window_nor_the_frame(mosaic):
    places = [*zip(LAT, LON, strict=True), (40.0, 15.0), (-30.0, -51.0)]
    found = load_scenario(places, terrain=mosaic, partial=True, radius_m=300)
    assert found.terrain.heights_amsl_m.size < 200_000
    area = build_area(found)
    assert area.on_terrain.tolist() == [True, True, True, False, False]
    assert area.extent_m < 1000


def test_the_window_leaves_room_for_stations_and_relays(tmp_path):
    path = write_tiff(tmp_path / "a.tif")
    for options in {"radius_m": 3000}, {"radius_m": 300, "backhaul_range_m": 3000}:
        terrain = load_scenario([(47.4, 8.55)], terrain=path, **options).terrain
        assert terrain.height_amsl_m([47.4269, 47.4], [8.55, 8.5103]) == pytest.approx(400)


def test_too_fine_a_grid_is_merged_at_its_highest(tmp_path, monkeypatch):
    values = np.random.default_rng(2).uniform(400, 430, (90, 90)).astype(np.float32)
    path = write_tiff(tmp_path / "a.tif", values, transform=(2e-5, 0, 8.5, 0, -2e-5, 47.45))
    monkeypatch.setattr(size_limits, "MAX_TERRAIN_CELLS", 1000)
    monkeypatch.setattr("mbsplan.inputs.terrain.mosaic.EASY_CELLS", 900)
    monkeypatch.setattr("mbsplan.inputs.terrain.gdal_tiles.STRIP_CELLS", 700)
    terrain = read_terrain(path, 47.449, 8.501, 500)
    assert np.array_equal(terrain.heights_amsl_m, values.reshape(30, 3, 30, 3).max(axis=(1, 3)))
    assert terrain.transform == pytest.approx((6e-5, 0, 8.5, 0, -6e-5, 47.45))


def test_the_reference_terrain(data):
    folder = data / "inputs"
    expected = json.loads((folder / "expected.json").read_text())
    source, options = folder / "village.csv", {"homes": expected["site"]["home"], "radius_m": 300}
    assert len(expected["terrain"]) >= 9
    for name, case in expected["terrain"].items():
        given = options | {"terrain": [folder / file for file in case["files"]]}
        if name == "feet_undeclared.tif":
            with pytest.raises(InputError, match="--terrain-unit ft"):
                load_scenario(source, **given)
            given["terrain_unit"] = "ft"
        found, (lat, lon, heights_m) = load_scenario(source, **given), np.transpose(case["probes"])
        errors_m = found.terrain.height_amsl_m(lat, lon) - heights_m
        assert np.abs(errors_m).max() <= case["tolerance_m"], name
        assert any("9 void cells" in text for text in found.warnings) == (name == "voids.tif")
