import numpy as np
import pytest
import rasterio
import shapely
from pyproj import Geod, Transformer
from terminal_files import saved, write_tiff, xlsx, zipped

from mbsplan.errors import InputError
from mbsplan.inputs.pad_reader import read_pads
from mbsplan.inputs.parsing import size_limits
from mbsplan.inputs.terminal_reader import read_terminals

PEOPLE = np.array([[0, 2.5, 0], [-1, np.nan, 4]], np.float32)


def rows(terminals):
    return np.column_stack([terminals.lat, terminals.lon, terminals.weights]).round(7).tolist()


@pytest.fixture
def tiff(tmp_path):
    return lambda values=PEOPLE, **profile: write_tiff(tmp_path / "people.tif", values, **profile)


def test_populated_cells_at_their_centres(tiff, tmp_path):
    path = tiff(nodata=-1)
    archive = zipped({"people.tif": path.read_bytes(), "sources.xlsx": xlsx(About=[("Census",)])})
    for source in path, saved(tmp_path, archive, "people.zip"):
        assert rows(read_terminals(source)) == [[47.4495, 8.5015, 2.5], [47.4485, 8.5025, 4]]
    assert not read_terminals(path).warnings
    assert read_terminals(path).label(1) == "cell 6, at 47.44850,8.50250"
    assert "1 negative or huge value" in read_terminals(tiff()).warnings[0]


@pytest.mark.parametrize("crs", ["EPSG:32632", "ESRI:54009"])
def test_a_projected_raster_cut_to_an_area(tiff, crs):
    forward = Transformer.from_crs(4326, crs, always_xy=True)
    x, y = forward.transform(8.5, 47.45)
    people = np.random.default_rng(0).integers(0, 3, (60, 60)).astype(np.uint8)
    path = tiff(people, crs=crs, transform=(100, 0, x, 0, -100, y))
    row, col = np.nonzero(people)
    lon, lat = forward.transform(x + 100 * col + 50, y - 100 * row - 50, direction="INVERSE")
    area = (
        shapely.Point(8.53, 47.43).buffer(0.01).difference(shapely.Point(8.53, 47.43).buffer(0.004))
    )
    expected = np.column_stack([lat, lon, people[row, col]])[shapely.contains_xy(area, lon, lat)]
    np.testing.assert_allclose(rows(read_terminals(path, area=area)), expected, atol=1e-7, rtol=0)


def test_a_country_is_read_only_within_the_area(tmp_path):
    path, corner = tmp_path / "country.tif", rasterio.Affine(0.001, 0, 0, 0, -0.001, 50)
    with rasterio.open(
        path,
        "w",
        "GTiff",
        50_000,
        50_000,
        1,
        "EPSG:4326",
        corner,
        "uint8",
        tiled=True,
        sparse_ok=True,
    ) as data:
        data.write(np.full((1, 2, 2), 3, np.uint8), window=((20_000, 20_002), (9000, 9002)))
    assert read_terminals(path, area=shapely.box(8.9, 29.9, 9.1, 30.1)).weights.tolist() == [3] * 4
    with pytest.raises(InputError, match=r"2,500,000,000 cells .* --area"):
        read_terminals(path)
    with pytest.raises(InputError, match="no cell inside --area"):
        read_terminals(path, area=shapely.box(-9, 29, -8, 30))


@pytest.mark.parametrize("west", [-180, 0])
def test_an_area_across_the_date_line(tiff, west):
    path = tiff(np.ones((1, 360), np.uint8), transform=(1, 0, west, 0, -1, -16))
    area = shapely.Polygon([(179, -17), (-179, -17), (-179, -16), (179, -16)])
    assert sorted(read_terminals(path, area=area).lon) == [-179.5, 179.5]


def test_a_density_becomes_people(tiff):
    path = tiff(nodata=-1, edit=lambda data: data.set_band_unit(1, "people per km2"))
    cell = shapely.box(8.502, 47.448, 8.503, 47.449)
    area_m2, _ = Geod(ellps="WGS84").geometry_area_perimeter(cell)
    assert read_terminals(path).weights[1] == pytest.approx(4 * area_m2 / 1e6, rel=1e-3)


def test_bands_scale_and_wide_cells(tiff):
    bands = np.array([[[1, 0]], [[0, 50]]], np.uint16)
    path = tiff(
        bands, transform=(0.01, 0, 8, 0, -0.01, 47), edit=lambda d: setattr(d, "scales", (1, 0.1))
    )
    with pytest.raises(InputError, match="2 bands"):
        read_terminals(path)
    assert rows(terminals := read_terminals(path, layer=2)) == [[46.995, 8.015, 5]]
    assert "--position-error" in terminals.warnings[0]


def test_terrain_is_not_taken_for_people(tiff):
    heights = (400 + np.add.outer(np.arange(20), np.arange(20))).astype(np.int16)
    assert "look like heights" in read_terminals(tiff(heights)).warnings[0]
    with pytest.raises(InputError, match="give it to --terrain"):
        read_terminals(tiff(heights, edit=lambda data: data.set_band_unit(1, "metre")))


@pytest.mark.filterwarnings("ignore:Dataset has no geotransform")
def test_refusals(tiff, monkeypatch):
    with pytest.raises(InputError, match="does not say where it lies"):
        read_terminals(tiff(crs=None, transform=None))
    with pytest.raises(InputError, match="picture"):
        read_terminals(tiff(np.ones((3, 2, 2), np.uint8), photometric="RGB"))
    with pytest.raises(InputError, match="this is a raster"):
        read_pads(tiff())
    monkeypatch.setattr(size_limits, "MAX_TERMINALS", 1)
    with pytest.raises(InputError, match="limit of 1 populated cells"):
        read_terminals(tiff())
