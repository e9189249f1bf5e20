"""``margin.tif``: the link margin as a GeoTIFF, for QGIS and the like."""

from __future__ import annotations

import io

import numpy as np

from mbsplan.report.signal_map import FLOOR_DB, SignalMap

_NO_DATA = -9999
_PIXEL_SCALE, _TIE_POINT, _GEO_KEYS, _GDAL_METADATA, _GDAL_NO_DATA = (
    33550,
    33922,
    34735,
    42112,
    42113,
)
_MODEL_TYPE, _RASTER_TYPE, _PROJECTED_CRS = 1024, 1025, 3072
_PROJECTED = _PIXEL_IS_AREA = 1

_BAND = (
    '<GDALMetadata><Item name="UNITTYPE" sample="0" role="unittype">dB</Item>'
    '<Item name="DESCRIPTION" sample="0" role="description">'
    f"link margin: served from 0 up; {FLOOR_DB:g} is that or worse, or out of sight"
    "</Item></GDALMetadata>"
)


def render_margin(signal: SignalMap) -> bytes:
    import tifffile

    keys = {_MODEL_TYPE: _PROJECTED, _RASTER_TYPE: _PIXEL_IS_AREA, _PROJECTED_CRS: signal.epsg}
    # After its version and its count, the directory has: key, 0 for "in place", 1 value, value.
    directory = [1, 1, 0, len(keys), *(n for key, x in keys.items() for n in (key, 0, 1, x))]
    tags = [
        (_PIXEL_SCALE, "d", 3, (signal.cell_m, signal.cell_m, 0), True),
        (_TIE_POINT, "d", 6, (0, 0, 0, signal.west_m, signal.north_m, 0), True),
        (_GEO_KEYS, "H", len(directory), directory, True),
        (_GDAL_METADATA, "s", 0, _BAND, True),
        (_GDAL_NO_DATA, "s", 0, str(_NO_DATA), True),
    ]
    # Sixteenths of a decibel pack well. Rounding down keeps every unserved cell below zero.
    values = np.nan_to_num(np.floor(16 * signal.margin_db) / 16, nan=_NO_DATA).astype(np.float32)
    content = io.BytesIO()
    tifffile.imwrite(
        content,
        values,
        photometric="minisblack",
        compression="zlib",
        software="mbsplan",
        metadata=None,
        extratags=tags,
    )
    return content.getvalue()
