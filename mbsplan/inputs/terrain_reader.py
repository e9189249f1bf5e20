"""Ground heights from a GeoTIFF or an SRTM tile."""

from __future__ import annotations

import math
import os
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyproj import CRS, Geod

from mbsplan.arrays import Floats
from mbsplan.errors import InputError, import_extra
from mbsplan.geo.terrain import Terrain
from mbsplan.inputs.formats.xml_reader import text_of, walk
from mbsplan.inputs.parsing import size_limits
from mbsplan.inputs.parsing.crs import parse_crs, transformer
from mbsplan.inputs.parsing.source import about, beside, damaged, open_sources
from mbsplan.inputs.parsing.text import decode, local_file, quoted

_TIFF = (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+")
_UNITS_M = {
    r"m|met(er|re)s?( .*)?": 1.0,
    r"us.*f(oo|ee)?t|f(oo|ee)?t.?us": 1200 / 3937,
    r"(international )?f(oo|ee)?t": 0.3048,
    r"dm|decimet(er|re)s?": 0.1,
    r"cm|centimet(er|re)s?": 0.01,
    r"mm|millimet(er|re)s?": 0.001,
}
_TILES = {2 * r * c: (r, c) for r, c in ((1201, 1201), (3601, 3601), (3601, 1801), (7201, 7201))}


@dataclass(frozen=True)
class _Grid:
    crs: CRS
    transform: tuple[float, ...]
    shape: tuple[int, int]
    heights_m: Callable[[slice, slice], Floats]


def read_terrain(
    path: str | os.PathLike[str], lat: ArrayLike, lon: ArrayLike, margin_m: float
) -> Terrain:
    """The heights in the box round the positions plus the margin, with NaN for no data."""
    with about(path):
        file = local_file(path)
        try:
            with file.open("rb") as stream:
                is_tiff = stream.read(4) in _TIFF
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None
        if not is_tiff:
            return _cropped(file.name, _srtm(file), lat, lon, margin_m)
        rasterio = import_extra("rasterio", "terrain", "reading a GeoTIFF")
        # GDAL sees no other file: an overview or a mask may be a VRT that names a server.
        alone = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_PAM_ENABLED": "NO"}
        with rasterio.Env(GTIFF_REPORT_COMPD_CS="YES", **alone), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            with damaged("GeoTIFF"), rasterio.open(file.absolute(), driver="GTiff") as data:
                return _cropped(file.name, _geotiff(file, data), lat, lon, margin_m)


def _srtm(file: Path) -> _Grid:
    tiles = [source for source in open_sources(file) if source.name.lower().endswith(".hgt")]
    if len(tiles) != 1:
        raise InputError("this is not a GeoTIFF or one SRTM .hgt tile; export it as a GeoTIFF")
    corner = re.search(r"([NS])(\d\d)_?([EW])(\d{3})", Path(tiles[0].name).name.upper())
    if not corner or int(corner[2]) > 90 or int(corner[4]) > 180:
        raise InputError("an SRTM tile is placed by its name; restore it, such as N47E008.hgt")
    if len(tiles[0].data) not in _TILES:
        raise InputError("its size is not that of an SRTM tile; download it again")
    rows, cols = _TILES[len(tiles[0].data)]
    values = np.frombuffer(tiles[0].data, ">i2").reshape(rows, cols)
    south = int(corner[2]) * (1 if corner[1] == "N" else -1)
    west = int(corner[4]) * (1 if corner[3] == "E" else -1)
    dx, dy = 1 / (cols - 1), 1 / (rows - 1)  # The outer cells are centred on the tile's edges.
    transform = (dx, 0.0, west - dx / 2, 0.0, -dy, south + 1 + dy / 2)
    return _Grid(CRS.from_epsg(4326), transform, (rows, cols), lambda r, c: values[r, c] * 1.0)


def _geotiff(file: Path, data: Any) -> _Grid:
    if data.tags(ns="OVERVIEWS") or beside(file, file.suffix + ".msk"):
        raise InputError("it leans on a separate overview or mask; export it as one GeoTIFF")
    colours = [colour.name for colour in data.colorinterp if colour.name != "alpha"]
    if len(colours) != 1 or colours == ["palette"] or "complex" in data.dtypes[0]:
        raise InputError("this is a picture or has several bands; export one band of heights")
    facts = _sidecars(file)
    transform = tuple(data.transform)[:6]
    if "GeoTransform" in facts:
        c, a, b, f, d, e = map(float, facts["GeoTransform"].split(","))
        transform = (a, b, c, d, e, f)
    elif data.transform.is_identity and "world" in facts:
        a, d, b, e, c, f = map(float, facts["world"].replace(",", ".").split())
        transform = (a, b, c - (a + b) / 2, d, e, f - (d + e) / 2)
    wkt = facts.get("SRS") or (data.crs.to_wkt() if data.crs else facts.get("prj"))
    if not wkt or transform == (1, 0, 0, 0, 1, 0):
        raise InputError("it does not say where it lies; export it as a GeoTIFF with a CRS")
    try:
        crs = parse_crs(wkt)
    except InputError:
        raise InputError(
            "its CRS is not a known map of the Earth; export it in EPSG:4326"
        ) from None
    unit_m = _unit_m(facts.get("UnitType") or data.units[0] or _tagged_unit(data), crs)
    scale = float(facts.get("Scale", data.scales[0]))
    offset = float(facts.get("Offset", data.offsets[0]))

    def heights_m(rows: slice, cols: slice) -> Floats:
        window = ((rows.start, rows.stop), (cols.start, cols.stop))
        raw = data.read(1, window=window, masked=True).astype(np.float64).filled(np.nan)
        if "NoDataValue" in facts:
            raw[np.isclose(raw, float(facts["NoDataValue"]), rtol=1e-7, atol=0)] = np.nan
        if data.nodata is None:  # Marks for no data that files often leave undeclared.
            raw[np.isin(raw, (-32768, -32767, -9999, 32767, 65535))] = np.nan
        return np.asarray((raw * scale + offset) * unit_m)

    return _Grid(crs.to_2d(), transform, data.shape, heights_m)


def _sidecars(file: Path) -> dict[str, str]:
    """What a world file, a .prj and GDAL's .aux.xml say of the raster."""
    facts = {}
    for key, suffix in (("world", ".wld"), ("world", ".tifw"), ("world", ".tfw"), ("prj", ".prj")):
        if content := beside(file, suffix):
            facts[key] = decode(content)[0]

    def visit(root: Any, _: Any) -> None:
        band = (f"PAMRasterBand/{key}" for key in ("NoDataValue", "Scale", "Offset", "UnitType"))
        for where in ("SRS", "GeoTransform", *band):
            if value := text_of(root, where):
                facts[where.rpartition("/")[2]] = value

    if content := beside(file, file.suffix + ".aux.xml"):
        walk(decode(content)[0], ("PAMDataset",), visit)
    return facts


def _tagged_unit(data: Any) -> str:
    tags = {key.lower(): value for key, value in (data.tags() | data.tags(1)).items()}
    return str(tags.get("units") or tags.get("unit") or tags.get("unittype") or "")


def _unit_m(name: str, crs: CRS) -> float:
    """The metres in one unit of height."""
    vertical = [axis for axis in crs.axis_info if axis.direction in ("up", "down")]
    sign = -1 if vertical and vertical[0].direction == "down" else 1
    for pattern, size in _UNITS_M.items():
        if re.fullmatch(pattern, name.strip().lower()):
            return sign * size
    if vertical:
        return sign * vertical[0].unit_conversion_factor
    mend = "state the unit with 'gdal_edit -units ft FILE' or '-units m'"
    if name.strip().lower() not in ("", "unknown", "unspecified", "none"):
        raise InputError(f"its values are in {quoted(name)}, which is no unit of height; {mend}")
    if crs.is_projected and crs.axis_info[0].unit_conversion_factor != 1:
        raise InputError(f"its grid is not in metres, so its heights may be feet or metres; {mend}")
    return 1.0


def _cropped(name: str, grid: _Grid, lat: ArrayLike, lon: ArrayLike, margin_m: float) -> Terrain:
    matrix = np.array(grid.transform, float).reshape(2, 3)
    if not (np.isfinite(matrix).all() and abs(np.linalg.det(matrix[:, :2])) > 0):
        raise InputError("it does not say where it lies; export it as a GeoTIFF with a CRS")
    crs = grid.crs.to_wkt()
    x, y = transformer(grid.crs).transform(*_outline(lat, lon, margin_m), direction="INVERSE")
    if grid.crs.is_geographic:
        edges = (matrix @ [[0, grid.shape[1]], [0, grid.shape[0]], [1, 1]])[0]
        if np.max(np.abs(edges)) > 180:  # Its longitudes run on past the date line.
            middle = float(np.mean(edges))
            x = (x - middle + 180) % 360 + middle - 180
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                crs = f"{grid.crs.to_proj4()} +lon_wrap={middle:.6f}"
    known = np.isfinite(x) & np.isfinite(y)
    cells = np.linalg.inv(matrix[:, :2]) @ (np.array([x[known], y[known]]) - matrix[:, 2:])
    cols, rows = (_span(along, size) for along, size in zip(cells, grid.shape[::-1], strict=True))
    count = max(cols.stop - cols.start, 0) * max(rows.stop - rows.start, 0)
    if count > size_limits.MAX_TERRAIN_CELLS:
        raise InputError(
            f"the operation covers {count:,} of its cells and the limit is "
            f"{size_limits.MAX_TERRAIN_CELLS:,}; resample it to larger cells"
        )
    heights = grid.heights_m(rows, cols) if count else np.empty((0, 0))
    if np.any((heights > 9000) & (heights < 30_000) & (heights != 9999)):
        raise InputError(
            "it has heights above 9,000 m; if they are feet, state the unit in the file"
        )
    heights[~((heights >= -500) & (heights <= 9000))] = np.nan
    if np.isnan(heights).all():
        place = f"{np.ravel(lat)[0]:.4f},{np.ravel(lon)[0]:.4f}"
        raise InputError(f"it has no heights near {place}; give terrain that covers the operation")
    matrix[:, 2] = matrix @ [cols.start, rows.start, 1]
    return Terrain(name, crs, tuple(matrix.ravel().tolist()), heights.astype(np.float32))


def _span(cells: Floats, size: int) -> slice:
    """Two cells more on each side keep interpolation at the edge as it is in the whole file."""
    if not len(cells):
        return slice(0, 0)
    return slice(max(math.floor(cells.min()) - 2, 0), min(math.ceil(cells.max()) + 2, size))


def _outline(lat: ArrayLike, lon: ArrayLike, margin_m: float) -> tuple[Floats, Floats]:
    """Longitudes and latitudes all round the positions' box, widened by the margin."""
    lats, lons = np.ravel(np.asarray(lat, float)), np.ravel(np.asarray(lon, float))
    lons = (lons - lons[0] + 180) % 360 + lons[0] - 180
    x, y, azimuth = np.meshgrid(
        np.linspace(lons.min(), lons.max(), 17),
        np.linspace(lats.min(), lats.max(), 17),
        np.arange(0.0, 360, 45),
    )
    reach = np.where(azimuth % 90, math.sqrt(2), 1) * margin_m
    x, y, _ = Geod(ellps="WGS84").fwd(x.ravel(), y.ravel(), azimuth.ravel(), reach.ravel())
    return x, y
