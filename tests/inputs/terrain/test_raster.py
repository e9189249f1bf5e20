import numpy as np
import pytest
import rasterio
from pyproj import CRS, Geod, Transformer
from terminal_files import LAT, LON, saved, write_tiff, zipped

from mbsplan.errors import InputError
from mbsplan.inputs.parsing import size_limits
from mbsplan.inputs.terrain_reader import read_terrain


def heights(path, lat=LAT, lon=LON):
    return read_terrain(path, lat, lon, 200).height_amsl_m(lat, lon)


def setting(**values):
    return lambda data: [setattr(data, name, (value,)) for name, value in values.items()]


@pytest.mark.parametrize(("crs", "turn"), [(32632, 0), (2056, 0), (3857, 0), (3035, 30)])
def test_a_slope_in_any_crs_is_cropped_but_keeps_its_margin(tmp_path, crs, turn):
    project = Transformer.from_crs(4326, crs, always_xy=True).transform
    x0, y0 = project(LON[0], LAT[0])
    a, b = 30 * np.cos(np.radians(turn)), 30 * np.sin(np.radians(turn))
    col, row = np.meshgrid(np.arange(400) - 199.5, np.arange(400) - 199.5)
    slope = 1000 + 0.05 * (a * col + b * row) + 0.02 * (b * col - a * row)
    transform = (a, b, x0 - 200 * (a + b), b, -a, y0 - 200 * (b - a))
    path = write_tiff(tmp_path / "a.tif", slope, transform=transform, crs=f"EPSG:{crs}")
    terrain = read_terrain(path, LAT, LON, 500)
    lon, lat, _ = Geod(ellps="WGS84").fwd(
        LON * 36, LAT * 36, np.repeat(np.arange(36) * 10, 3), [500] * 108
    )
    x, y = project(np.array(lon), np.array(lat))
    assert terrain.height_amsl_m(lat, lon) == pytest.approx(
        1000 + 0.05 * (x - x0) + 0.02 * (y - y0), abs=0.01
    )
    assert terrain.heights_amsl_m.size < slope.size / 4


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"edit": setting(scales=0.5, offsets=100)}, 300),
        ({"edit": setting(units="ft")}, 121.92),
        ({"edit": setting(units="ft", scales=10)}, 1219.2),
        ({"edit": setting(units="metre")}, 400),
        ({"crs": "EPSG:4326+6360"}, 400 * 1200 / 3937),
        ({"crs": "EPSG:4326+5773"}, 400),
    ],
)
def test_scale_offset_and_units(tmp_path, settings, expected):
    assert heights(write_tiff(tmp_path / "a.tif", **settings)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("mark", "declared"), [(0, 0), (-32768, None), (-9999, None), (-3.4e38, None), (np.nan, None)]
)
def test_no_data(tmp_path, mark, declared):
    values = np.full((100, 100), 400, np.float32)
    values[:, 50:] = mark
    found = heights(write_tiff(tmp_path / "a.tif", values, nodata=declared))
    assert found == pytest.approx([400, np.nan, 400], nan_ok=True)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_world_file_and_other_sidecars(tmp_path):
    values = np.tile(np.arange(100, dtype=np.int16), (100, 1))
    path = write_tiff(tmp_path / "a.tif", values, transform=None, crs=None)
    with pytest.raises(InputError, match="where it lies"):
        heights(path)
    saved(tmp_path, "0.001\n0\n0\n-0.001\n8.5\n47.45\n", "a.tfw")
    saved(tmp_path, CRS(4326).to_wkt("WKT1_ESRI"), "a.prj")
    assert heights(path) == pytest.approx([45.6, 52.5, 37.7])
    band = '<PAMRasterBand band="1"><NoDataValue>52</NoDataValue><Scale>2</Scale></PAMRasterBand>'
    saved(tmp_path, f"<PAMDataset>{band}</PAMDataset>", "a.tif.aux.xml")
    assert heights(path) == pytest.approx([91.2, 106, 75.4])  # The void is filled as high as 53.


@pytest.mark.parametrize("west", [179.95, -180.05])
def test_a_grid_across_the_date_line(tmp_path, west):
    values = np.tile(np.arange(100, dtype=np.int16), (100, 1))
    path = write_tiff(tmp_path / "a.tif", values, transform=(0.001, 0, west, 0, -0.001, -16.75))
    assert heights(path, [-16.8, -16.8], [179.99, -179.99]) == pytest.approx([39.5, 59.5])


@pytest.mark.parametrize(
    ("name", "lat", "lon"), [("N47E008.hgt", 47.25, 8.5), ("s34w071.hgt", -33.75, -70.5)]
)
def test_srtm_tiles_agree_with_gdal(tmp_path, name, lat, lon):
    values = np.random.default_rng(3).integers(0, 3000, (1201, 1201)).astype(">i2")
    values[895:905, 603:609] = -32768
    path = saved(tmp_path, values.tobytes(), name)
    with rasterio.open(path) as tile:
        ((expected,),) = tile.sample([(lon, lat)])
    for source in (path, saved(tmp_path, zipped({name: values.tobytes()}), "tile.zip")):
        assert heights(source, [lat, lat], [lon, lon + 0.0025]) == pytest.approx(
            [expected, np.nan], nan_ok=True
        )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"values": np.zeros((3, 100, 100), np.uint8)}, "picture"),
        ({"values": np.full((100, 100), 12_000, np.int16)}, "feet"),
        (
            {
                "crs": "+proj=tmerc +lat_0=47.4 +lon_0=8.55 +datum=WGS84 +units=ft",
                "transform": (300, 0, -15_000, 0, -300, 15_000),
            },
            "feet or metres",
        ),
        ({"edit": setting(units="kelvin")}, "no unit of height"),
        ({"nodata": 400}, "no heights near"),
        ({"transform": (0.001, 0, 20, 0, -0.001, 20)}, "no heights near 47.3975,8.5456"),
    ],
)
def test_refusals(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        heights(write_tiff(tmp_path / "a.tif", **settings))


def test_bad_tiles_and_the_cell_limit(tmp_path, monkeypatch):
    for name, message in (("N47E008.hgt", "size"), ("hill.hgt", "placed by its name")):
        with pytest.raises(InputError, match=message):
            heights(saved(tmp_path, bytes(1000), name))
    monkeypatch.setattr(size_limits, "MAX_TERRAIN_CELLS", 100)
    with pytest.raises(InputError, match="resample"):
        heights(write_tiff(tmp_path / "a.tif"))


@pytest.mark.parametrize("name", ["zion_srtm.tif", "porto_alegre_elevation.tif"])
def test_real_terrain_at_cell_centres(data, name):
    with rasterio.open(data / "places" / name) as tile:
        rows, cols = np.random.default_rng(4).integers(100, 300, (2, 50))
        expected, (lon, lat) = tile.read(1)[rows, cols], tile.xy(rows, cols)
    assert heights(data / "places" / name, lat, lon) == pytest.approx(expected, abs=1e-4)
