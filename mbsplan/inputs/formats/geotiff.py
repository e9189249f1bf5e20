"""A GeoTIFF, opened so that GDAL sees no other file, and where on Earth it lies."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.errors import InputError, import_extra
from mbsplan.inputs.formats.xml_reader import text_of, walk
from mbsplan.inputs.parsing.crs import parse_crs
from mbsplan.inputs.parsing.source import damaged
from mbsplan.inputs.parsing.text import decode

if TYPE_CHECKING:
    from pyproj import CRS

_CACHE_BYTES = 64_000_000  # GDAL's default is a share of the machine's memory.


@contextmanager
def open_geotiff(file: Path | str | bytes, *, is_dted: bool = False) -> Iterator[Any]:
    """A rasterio dataset. A mask or an overview beside it could name a server, so is not seen.

    A ``str`` is passed to GDAL as it is, so it must be a path that mbsplan has put together.
    """
    form, driver = ("DTED file", "DTED") if is_dted else ("GeoTIFF", "GTiff")
    rasterio = import_extra("rasterio", "terrain", f"reading a {form}")
    settings = rasterio.Env(
        GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR",
        GDAL_PAM_ENABLED="NO",
        GDAL_CACHEMAX=_CACHE_BYTES,
        GTIFF_REPORT_COMPD_CS="YES",
        DTED_VERIFY_CHECKSUM="YES",
    )
    with settings, warnings.catch_warnings(), damaged(form), ExitStack() as stack:
        warnings.simplefilter("ignore")
        if isinstance(file, bytes):
            data = stack.enter_context(rasterio.MemoryFile(file)).open(driver=driver)
        else:
            data = rasterio.open(file if isinstance(file, str) else file.absolute(), driver=driver)
        if stack.enter_context(data).tags(ns="OVERVIEWS"):
            raise InputError("it leans on a separate overview or mask; export it as one GeoTIFF")
        yield data


def sidecars(beside: Callable[[str], bytes | None], own_suffix: str) -> dict[str, str]:
    """What a world file, a .prj and GDAL's .aux.xml say of the raster."""
    facts = {}
    for key, suffix in (("world", ".wld"), ("world", ".tifw"), ("world", ".tfw"), ("prj", ".prj")):
        if content := beside(suffix):
            facts[key] = decode(content)[0]

    def visit(root: Any, _: Any) -> None:
        band = (f"PAMRasterBand/{key}" for key in ("NoDataValue", "Scale", "Offset", "UnitType"))
        for where in ("SRS", "GeoTransform", *band):
            if value := text_of(root, where):
                facts[where.rpartition("/")[2]] = value

    if content := beside(own_suffix + ".aux.xml"):
        walk(decode(content)[0], ("PAMDataset",), visit)
    return facts


def georeference(data: Any, facts: dict[str, str], told: str | None = None) -> tuple[CRS, Floats]:
    """The CRS, and the 2 by 3 matrix from a cell corner's column, row and 1 to X and Y."""
    transform = tuple(data.transform)[:6]
    if "GeoTransform" in facts:
        c, a, b, f, d, e = map(float, facts["GeoTransform"].split(","))
        transform = (a, b, c, d, e, f)
    elif data.transform.is_identity and "world" in facts:
        a, d, b, e, c, f = map(float, facts["world"].replace(",", ".").split())
        transform = (a, b, c - (a + b) / 2, d, e, f - (d + e) / 2)
    wkt = told or facts.get("SRS") or (data.crs.to_wkt() if data.crs else facts.get("prj"))
    matrix = np.array(transform, float).reshape(2, 3)
    is_regular = np.isfinite(matrix).all() and abs(np.linalg.det(matrix[:, :2])) > 0
    if not (wkt and is_regular) or transform == (1, 0, 0, 0, 1, 0):
        raise InputError("it does not say where it lies; export it as a GeoTIFF with a CRS")
    try:
        return parse_crs(wkt), matrix
    except InputError:
        raise InputError(
            "its CRS is not a known map of the Earth; export it in EPSG:4326"
        ) from None
