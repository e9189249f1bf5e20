"""The user's own map, from a GeoTIFF or MBTiles: pictures of just the ground that a plan needs."""

from __future__ import annotations

import base64
import html
import math
import os
import re
import sqlite3
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pyproj import Transformer

from mbsplan.arrays import Floats
from mbsplan.errors import InputError, import_extra
from mbsplan.geo.frame import LocalFrame
from mbsplan.geo.position import LatLon
from mbsplan.inputs.formats.geotiff import open_geotiff
from mbsplan.inputs.parsing import size_limits
from mbsplan.inputs.parsing.source import about, damaged
from mbsplan.inputs.parsing.text import local_file

_TIFF = (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+")
_SQLITE = b"SQLite format 3\x00"
_ALONE = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_PAM_ENABLED": "NO"}
"""GDAL sees no other file: an overview or a mask beside this one could name a server."""

_WHOLE_PIXELS, _WHOLE_BYTES = 8_000_000, 2_400_000
_CLOSE_UP_PIXELS, _CLOSE_UP_BYTES = 1_500_000, 600_000
"""The close-ups share theirs. In base64, all of it adds at most 4 MB to a report."""

_TRIAL_PIXELS = 64

_PAPER = (248, 247, 243)
"""Where the file has no picture: the colour of the report's own map."""

_MOST_CREDIT_LETTERS = 200

Pixels = NDArray[np.uint8]


@dataclass(frozen=True)
class Picture:
    corners: tuple[LatLon, LatLon, LatLon]
    """North-west, north-east and south-west."""
    jpeg_base64: str


@dataclass(frozen=True)
class Basemap:
    name: str
    credit: str
    """The attribution that the file asks for, as plain text."""
    pictures: tuple[Picture, ...]
    """The whole area, and then sharper ones of its parts."""


def check_basemap(path: str | os.PathLike[str], lat: ArrayLike, lon: ArrayLike) -> None:
    """Raises InputError unless it is a map that reaches the ground round these positions."""
    frame = LocalFrame.amid(lat, lon)
    points_m = frame.to_local(lat, lon)
    # Not the outliers, which may be far away.
    box_m = np.percentile(points_m, [1, 99], axis=0).ravel() + 100 * np.array([-1, -1, 1, 1])
    with _opened(path) as (levels, _):
        _picture_of_whole(levels, frame, _require_overlap(levels, frame, box_m), is_trial=True)


def read_basemap(
    path: str | os.PathLike[str], frame: LocalFrame, whole_m: Floats, close_ups_m: Sequence[Floats]
) -> Basemap:
    """Each box is west, south, east and north in the frame."""
    with _opened(path) as (levels, credit):
        box_m = _require_overlap(levels, frame, whole_m)
        pictures, count = [_picture_of_whole(levels, frame, box_m)], len(close_ups_m)
        if _cell_m(levels[0], frame) < math.sqrt(_area_m2(box_m) / _WHOLE_PIXELS):
            budget = _CLOSE_UP_PIXELS // max(count, 1), _CLOSE_UP_BYTES // max(count, 1)
            pictures += filter(None, (_picture(levels, frame, b, *budget) for b in close_ups_m))
        return Basemap(Path(path).name, credit, tuple(pictures))


@contextmanager
def _opened(path: str | os.PathLike[str]) -> Iterator[tuple[list[Any], str]]:
    """A dataset for each zoom level or overview, the sharpest first, and the file's credit."""
    with about(path):
        file = local_file(path).absolute()
        try:
            with file.open("rb") as stream:
                head = stream.read(len(_SQLITE))
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None
        if head != _SQLITE and head[:4] not in _TIFF:
            raise InputError("a basemap must be a GeoTIFF or MBTiles; export it as one from QGIS")
        rasterio = import_extra("rasterio", "terrain", "a basemap")
        with warnings.catch_warnings(), damaged("basemap"), ExitStack() as stack:
            warnings.simplefilter("ignore")

            def level(driver: str, **options: object) -> Any:
                return stack.enter_context(rasterio.open(file, driver=driver, **options))

            if head == _SQLITE:
                zooms, credit = _tile_facts(file)
                stack.enter_context(rasterio.Env(**_ALONE))
                yield [level("MBTiles", ZOOM_LEVEL=z, USE_BOUNDS="NO") for z in zooms], credit
                return
            _check_geotiff(full := stack.enter_context(open_geotiff(file)))
            overviews = [level("GTiff", overview_level=k) for k, _ in enumerate(full.overviews(1))]
            yield [full, *overviews], _plain(full.tags().get("TIFFTAG_COPYRIGHT", ""))


def _tile_facts(file: Path) -> tuple[list[int], str]:
    """The zoom levels that have tiles, the sharpest first, and the credit."""
    with closing(sqlite3.connect(f"{file.as_uri()}?mode=ro&immutable=1", uri=True)) as database:
        tables = {name for (name,) in database.execute("select lower(name) from sqlite_master")}
        if not {"tiles", "metadata"} <= tables:
            raise InputError("this database is not MBTiles; export the map as MBTiles or GeoTIFF")
        query = "select substr(tile_data, 1, 4) from tiles where zoom_level = ? limit 1"
        heads = {z: row[0] for z in range(25) if (row := database.execute(query, (z,)).fetchone())}
        facts = dict(database.execute("select name, value from metadata limit 1000"))
    if not heads:
        raise InputError("it holds no tiles; export the map again")
    if not heads[max(heads)].startswith((b"\x89PNG", b"\xff\xd8", b"RIFF")):
        raise InputError(
            "it holds vector tiles, and a basemap needs pictures; draw them with QGIS's "
            "'Generate XYZ tiles (MBTiles)'"
        )
    return sorted(heads, reverse=True), _plain(str(facts.get("attribution") or ""))


def _plain(markup: str) -> str:
    words = html.unescape(re.sub("<[^<>]*>", "", markup[:10_000])).split()
    return " ".join(words)[:_MOST_CREDIT_LETTERS]


def _check_geotiff(data: Any) -> None:
    if not data.crs or data.transform.is_identity:
        raise InputError("it does not say where it lies; export it as a GeoTIFF with a CRS")
    if math.prod(data.block_shapes[0]) > size_limits.MAX_RASTER_BLOCK_CELLS:
        raise InputError("it is stored in one large block; convert it with gdal_translate -of COG")


def _cells_at(data: Any, frame: LocalFrame, points_m: ArrayLike) -> Floats:
    """Columns and rows, as two rows."""
    lat, lon = frame.to_wgs84(points_m)
    from_degrees = Transformer.from_crs(4326, data.crs.to_wkt(), always_xy=True)
    with np.errstate(invalid="ignore"):
        x, y = from_degrees.transform(lon, lat)
        return np.asarray(np.reshape(~data.transform, (3, 3))[:2] @ [x, y, np.ones(len(x))])


def _cell_m(data: Any, frame: LocalFrame) -> float:
    cells = _cells_at(data, frame, [(0, 0), (0, 1)])
    return float(1 / np.hypot(*(cells[:, 1] - cells[:, 0])))


def _require_overlap(levels: list[Any], frame: LocalFrame, box_m: Floats) -> Floats:
    """The part of the box that the file reaches into, so that no pixel is spent on blank ground."""
    samples = 65
    axes = (np.linspace(box_m[k], box_m[k + 2], samples) for k in (0, 1))
    points_m = np.dstack(np.meshgrid(*axes)).reshape(-1, 2)
    inside = np.zeros(len(points_m), bool)
    for level in levels:  # Each zoom level of MBTiles has an extent of its own.
        columns, rows = _cells_at(level, frame, points_m)
        inside |= (columns >= 0) & (columns <= level.width) & (rows >= 0) & (rows <= level.height)
    if not inside.any():
        raise InputError(f"it does not reach {_place(frame)}; give a map of that ground")
    step_m = (box_m[2:] - box_m[:2]) / (samples - 1)
    low_m, high_m = points_m[inside].min(axis=0) - step_m, points_m[inside].max(axis=0) + step_m
    return np.asarray(np.r_[np.maximum(low_m, box_m[:2]), np.minimum(high_m, box_m[2:])])


def _place(frame: LocalFrame) -> str:
    return f"{frame.lat:.4f},{frame.lon:.4f}"


def _area_m2(box_m: Floats) -> float:
    return float(np.prod(box_m[2:] - box_m[:2]))


def _picture_of_whole(
    levels: list[Any], frame: LocalFrame, box_m: Floats, *, is_trial: bool = False
) -> Picture:
    """A trial takes a few pixels only."""
    if whole := _picture(levels, frame, box_m, _WHOLE_PIXELS, _WHOLE_BYTES, is_trial=is_trial):
        return whole
    raise InputError(f"it is blank round {_place(frame)}; give a map of that ground")


def _picture(
    levels: list[Any],
    frame: LocalFrame,
    box_m: Floats,
    most_pixels: int,
    most_bytes: int,
    *,
    is_trial: bool = False,
) -> Picture | None:
    """None if the file is blank there."""
    west, south, east, north = box_m
    cells_m = [_cell_m(level, frame) for level in levels]
    pixel_m = max(cells_m[0], math.sqrt(_area_m2(box_m) / most_pixels))
    first = max(k for k, cell_m in enumerate(cells_m) if k == 0 or cell_m <= 1.2 * pixel_m)
    if (count := _area_m2(box_m) / cells_m[first] ** 2) > size_limits.MAX_RASTER_CELLS:
        raise InputError(
            f"the plan covers {count:,.0f} of its pixels and the limit is "
            f"{size_limits.MAX_RASTER_CELLS:,}; give it overviews with: gdaladdo -r average FILE"
        )
    shape = tuple(max(16, round(side / pixel_m)) for side in (north - south, east - west))
    shape = (_TRIAL_PIXELS, _TRIAL_PIXELS) if is_trial else shape
    colours, is_blank = np.empty((3, *shape), np.uint8), np.ones(shape, bool)
    colours[:] = np.reshape(_PAPER, (3, 1, 1))
    # Tiles often hold a town sharply and the land round it only coarsely.
    for level in levels[first : None if levels[0].driver == "MBTiles" else first + 1]:
        found, is_there = _warped(level, frame, box_m, shape, is_trial)
        np.copyto(colours, found, where=is_blank & is_there)
        is_blank &= ~is_there
        if not is_blank.any():
            break
    if is_blank.all():
        return None
    lat, lon = frame.to_wgs84([(west, north), (east, north), (west, south)])
    one, two, three = zip(lat.tolist(), lon.tolist(), strict=True)
    return Picture((one, two, three), base64.b64encode(_jpeg(colours, most_bytes)).decode())


def _warped(
    data: Any, frame: LocalFrame, box_m: Floats, shape: tuple[int, ...], is_trial: bool
) -> tuple[Pixels, NDArray[np.bool_]]:
    """Red, green and blue on the frame's plane, and where there is any picture."""
    from rasterio.enums import Resampling
    from rasterio.transform import from_bounds
    from rasterio.vrt import WarpedVRT

    kinds = [kind.name for kind in data.colorinterp]
    has_palette, (rows, columns) = kinds[0] == "palette", shape
    with WarpedVRT(
        data,
        crs=f"+proj=ortho +ellps=WGS84 +lat_0={frame.lat} +lon_0={frame.lon}",
        transform=from_bounds(*box_m, columns, rows),
        width=columns,
        height=rows,
        resampling=Resampling.nearest if has_palette or is_trial else Resampling.bilinear,
        add_alpha="alpha" not in kinds,
    ) as view:
        bands = [1, 2, 3] if len(kinds) - kinds.count("alpha") >= 3 else [1]
        if {"red", "green", "blue"} <= set(kinds):
            bands = [1 + kinds.index(kind) for kind in ("red", "green", "blue")]
        alpha = 1 + [*kinds, "alpha"].index("alpha")
        values = view.read([*bands, alpha])
    values, is_there = values[:-1], (values[-1] > 127) & np.isfinite(values[0])
    if has_palette:
        palette = data.colormap(1)
        table = np.array([palette[k] for k in range(len(palette))], np.uint8)
        *values, opacity = np.moveaxis(table.take(values[0], axis=0, mode="clip"), 2, 0)
        return np.array(values), is_there & (opacity > 127)
    if values.dtype != np.uint8 and is_there.any():  # As a GIS shows it: from 2% to 98%.
        low, high = np.nanpercentile(values[:, is_there][:, ::7], [2, 98])
        values = np.nan_to_num((values - np.float32(low)) * np.float32(255 / (high - low or 1)))
    return values.clip(0, 255).astype(np.uint8), is_there


def _jpeg(colours: Pixels, most_bytes: int) -> bytes:
    """As sharp as fits."""
    from rasterio.io import MemoryFile

    quality = 85
    while True:
        _, rows, columns = colours.shape
        with MemoryFile() as file:
            size = {"width": columns, "height": rows, "count": 3, "dtype": "uint8"}
            with file.open(driver="JPEG", QUALITY=quality, **size) as picture:
                picture.write(colours)
            content = bytes(file.read())
        if len(content) <= most_bytes or min(rows, columns) < 32:
            return content
        if quality > 55:
            quality -= 15
        else:
            pairs = colours[:, : rows // 2 * 2, : columns // 2 * 2].reshape(3, rows // 2, 2, -1, 2)
            colours, quality = pairs.mean(axis=(2, 4)).astype(np.uint8), 85
