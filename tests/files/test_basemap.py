"""``--basemap``: maps made here, whose colours say where each pixel lies."""

import base64
import io
import math
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from export_plans import HOME, away, flown
from pyproj import Transformer

from mbsplan.errors import InputError
from mbsplan.files.basemap_file import basemap_for, load_basemap
from mbsplan.files.folder import save_plan
from mbsplan.files.verdict_store import save_verdict
from mbsplan.inputs import basemap_reader
from mbsplan.inputs.parsing import size_limits
from mbsplan.report.scene import Scene

rasterio = pytest.importorskip("rasterio", reason="rasterio is not installed")
Image = pytest.importorskip("PIL.Image", reason="Pillow is not installed")

QUARTERS = {45: (220, 0, 0), 135: (0, 200, 0), 225: (0, 0, 220), 315: (230, 230, 0)}
"""By the bearing from the launch site."""


def quarter(lat, lon):
    return np.where(lon > HOME[1], np.where(lat > HOME[0], 0, 1), np.where(lat > HOME[0], 3, 2))


def colours_of(lat, lon):
    return np.array(list(QUARTERS.values()), np.uint8)[quarter(lat, lon)]


def geotiff(path, kind="rgb", crs="EPSG:32632", centre=HOME, size=400, pixel_m=10):
    x, y = Transformer.from_crs(4326, 32632, always_xy=True).transform(*centre[::-1])
    half_m = size * pixel_m / 2
    transform = rasterio.Affine(pixel_m, 0, x - half_m, 0, -pixel_m, y + half_m)
    centres_m = pixel_m * (np.arange(size) + 0.5) - half_m
    to_degrees = Transformer.from_crs(32632, 4326, always_xy=True)
    lon, lat = to_degrees.transform(*np.meshgrid(x + centres_m, y - centres_m))
    bands = np.moveaxis(colours_of(lat, lon), 2, 0)
    if kind == "palette":
        bands = quarter(lat, lon).astype(np.uint8)[None]
    elif kind == "16 bits":
        bands = 40 * bands.astype(np.uint16)
    elif kind == "noise":
        bands = np.random.default_rng(1).integers(0, 256, bands.shape, np.uint8)
    shape = {"width": size, "height": size, "count": len(bands), "dtype": bands.dtype}
    with rasterio.open(path, "w", "GTiff", crs=crs, transform=transform, **shape) as data:
        data.write(bands)
        if kind == "palette":
            data.write_colormap(1, dict(enumerate(QUARTERS.values())))
    return path


def mbtiles(path, tile=None):
    """Zoom 13 all round, and zoom 15 at the site alone. Rows count from the south."""
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("create table metadata (name, value)")
        database.execute("create table tiles (zoom_level, tile_column, tile_row, tile_data)")
        facts = {"name": "town", "format": "png", "attribution": "<a>&copy; Town &lt;b></a>"}
        database.executemany("insert into metadata values (?, ?)", facts.items())
        for zoom, steps in (13, (-1, 0, 1)), (15, (0,)):
            count = 2**zoom
            column = int((HOME[1] + 180) / 360 * count)
            row = int((1 + math.asinh(math.tan(math.radians(HOME[0]))) / math.pi) / 2 * count)
            for x, y in ((column + i, row + j) for i in steps for j in steps):
                down, across = (np.indices((256, 256)) + 0.5) / 256
                lat = np.degrees(np.arctan(np.sinh(math.pi * (2 * (y + 1 - down) / count - 1))))
                png = io.BytesIO()
                Image.fromarray(colours_of(lat, (x + across) / count * 360 - 180)).save(png, "PNG")
                values = zoom, x, y, tile or png.getvalue()
                database.execute("insert into tiles values (?, ?, ?, ?)", values)
    return path


def colour_at(picture, place):
    image = Image.open(io.BytesIO(base64.b64decode(picture.jpeg_base64)))
    first, right, below = np.array(picture.corners)
    across, down = np.linalg.solve(np.transpose([right - first, below - first]), place - first)
    return image.getpixel((int(across * image.width), int(down * image.height)))


@pytest.mark.parametrize("kind", ["rgb", "palette", "16 bits", "tiles"])
def test_each_pixel_lands_where_it_belongs(tmp_path, small, kind):
    path = mbtiles(tmp_path / "a b?.mbtiles") if kind == "tiles" else geotiff(tmp_path / "a", kind)
    basemap = basemap_for(Scene(small), path)
    for bearing, colour in QUARTERS.items():
        for metres in 40, 900:
            found = colour_at(basemap.pictures[0], away(HOME, bearing, metres))
            assert found == pytest.approx(colour, abs=30)
    assert basemap.credit == ("© Town <b>" if kind == "tiles" else "")


def test_a_sharp_map_is_cut_to_size_and_stays_sharp_at_the_pads(tmp_path, small, monkeypatch):
    monkeypatch.setattr(basemap_reader, "_WHOLE_PIXELS", 40_000)
    monkeypatch.setattr(basemap_reader, "_WHOLE_BYTES", 4_000)
    path = geotiff(tmp_path / "a.tif", "noise", pixel_m=5)
    whole, close_up = basemap_for(Scene(small), path).pictures
    assert len(base64.b64decode(whole.jpeg_base64)) <= 4_000
    width = Image.open(io.BytesIO(base64.b64decode(close_up.jpeg_base64))).width
    assert width == pytest.approx((240 + 35) / 5, abs=2)


def test_it_outlives_its_file_until_a_plan_is_saved_without_one(tmp_path, small):
    folder = tmp_path / "plan"
    save_plan(small, folder, basemap=geotiff(tmp_path / "a.tif"))
    (tmp_path / "a.tif").unlink()
    save_verdict(folder, small, flown(small))
    picture = load_basemap(folder / "basemap.json").pictures[0]
    assert picture.jpeg_base64 in (folder / "report.html").read_text("utf-8")
    save_plan(small, folder)
    assert not (folder / "basemap.json").exists()


def cut_short(path):
    path.write_bytes(geotiff(path).read_bytes()[:5000])


def other_database(path):
    with closing(sqlite3.connect(path)) as database:
        database.execute("create table people (name)")


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda path: None, "map"),
        (lambda path: path.write_bytes(b"\x89PNG"), "must be a GeoTIFF or MBTiles"),
        (lambda path: geotiff(path, crs=None), "does not say where it lies"),
        (lambda path: geotiff(path, centre=(48, 9)), "does not reach 47.3977,8.5456"),
        (lambda path: mbtiles(path, b"\x1f\x8b\x08\x00"), "vector tiles"),
        (other_database, "not MBTiles"),
        (cut_short, "damaged"),
    ],
)
def test_a_map_that_cannot_be_used_is_refused_before_planning(cli, tmp_path, make, words):
    make(path := tmp_path / "map")
    (people := tmp_path / "people.csv").write_text("lat,lon\n{},{}\n".format(*HOME))
    ran = cli("mission", people, "--radius", 300, "--basemap", path, "--out", tmp_path / "plan")
    assert ran.code == 2 and words in ran.err and str(path) in ran.err
    assert not (tmp_path / "plan").exists()


def test_too_many_pixels_are_refused_unless_there_are_overviews(tmp_path, small, monkeypatch):
    monkeypatch.setattr(basemap_reader, "_WHOLE_PIXELS", 2_000)
    monkeypatch.setattr(size_limits, "MAX_RASTER_CELLS", 10_000)
    path = geotiff(tmp_path / "a.tif")
    with pytest.raises(InputError, match=r"the limit is 10,000; .*gdaladdo"):
        basemap_for(Scene(small), path)
    with rasterio.open(path, "r+") as data:
        data.build_overviews([2, 4])
    whole = basemap_for(Scene(small), path).pictures[0]
    assert colour_at(whole, away(HOME, 45, 900)) == pytest.approx(QUARTERS[45], abs=30)
