"""Three places, and writers that save them in each format without any of mbsplan's code."""

import io
import json
import zipfile
from xml.sax.saxutils import escape

import numpy as np

PLACES = [("Town Hall", 47.3975, 8.5456), ("Mill", 47.4012, 8.5525), ("School", 47.3891, 8.5377)]
NAMES = tuple(name for name, _, _ in PLACES)
LAT = [lat for _, lat, _ in PLACES]
LON = [lon for _, _, lon in PLACES]


def assert_places(terminals, lat=LAT, lon=LON, tolerance=1e-7):
    np.testing.assert_allclose(terminals.lat, lat, rtol=0, atol=tolerance)
    np.testing.assert_allclose(terminals.lon, lon, rtol=0, atol=tolerance)


def saved(folder, content, name="places.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def lines(header, row):
    """A table, with ``row`` formatted for each place."""
    rows = [row.format(name=n, lat=y, lon=x, k=k) for k, (n, y, x) in enumerate(PLACES, 1)]
    return "\n".join([header, *rows] if header else rows) + "\n"


CSV = lines("name,lat,lon", "{name},{lat},{lon}")


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def feature(kind, coordinates, **properties):
    geometry = kind and {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def collection(*features, **members):
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


POINTS = [feature("Point", [lon, lat], name=name) for name, lat, lon in PLACES]
GEOJSON = collection(*POINTS)


def kml(body):
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'
    )


PLACEMARKS = lines(
    "",
    "<Placemark><name>{name}</name>"
    "<Point><coordinates>{lon},{lat},0</coordinates></Point></Placemark>",
)
KML = kml(PLACEMARKS)
WAYPOINTS = lines("", '<wpt lat="{lat}" lon="{lon}"><ele>41{k}</ele><name>{name}</name></wpt>')
GPX = f'<gpx xmlns="http://www.topografix.com/GPX/1/1" version="1.1">{WAYPOINTS}</gpx>'
SHEET = [("name", "lat", "lon"), *PLACES]


def xlsx(**sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def ods(rows, tail=""):
    """As LibreOffice writes it: numbers shown rounded, and the empty rest in repeats."""

    def cell(value):
        if isinstance(value, str):
            return f"<table:table-cell><text:p>{escape(value)}</text:p></table:table-cell>"
        return (
            f'<table:table-cell office:value-type="float" office:value="{value}">'
            f"<text:p>{value:.1f}</text:p></table:table-cell>"
        )

    rest = '<table:table-cell table:number-columns-repeated="16000"/>'
    body = "".join(
        f"<table:table-row>{''.join(map(cell, r))}{rest}</table:table-row>" for r in rows
    )
    empty = f'<table:table-row table:number-rows-repeated="1048000">{rest}</table:table-row>'
    spaces = " ".join(f'xmlns:{prefix}="urn:{prefix}"' for prefix in ("office", "table", "text"))
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="Sheet1">{body}{tail}{empty}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    return zipped(
        {"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "content.xml": content}
    )


def write_gis(path, shapes=None, *, crs="EPSG:4326", names=NAMES, **settings):
    """A Shapefile or a GeoPackage layer, written by GDAL."""
    import pyogrio.raw
    import shapely

    shapes = shapely.points(LON, LAT) if shapes is None else shapes
    fields = [np.array(names[: len(shapes)], object)]
    kind = shapes[0].geom_type
    pyogrio.raw.write(
        path, shapely.to_wkb(shapes), fields, ["name"], geometry_type=kind, crs=crs, **settings
    )
    return path


def write_tiff(
    path, values=None, *, transform=(0.001, 0, 8.5, 0, -0.001, 47.45), edit=None, **profile
):
    """A GeoTIFF: unless told otherwise, level ground at 400 m round the three places."""
    import rasterio

    values = np.full((100, 100), 400, np.int16) if values is None else values
    bands = values.reshape(-1, *values.shape[-2:])
    profile = {"crs": "EPSG:4326", "transform": transform and rasterio.Affine(*transform)} | profile
    count, height, width = bands.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, count, dtype=bands.dtype, **profile
    ) as data:
        data.write(bands)
        if edit:
            edit(data)
    return path
