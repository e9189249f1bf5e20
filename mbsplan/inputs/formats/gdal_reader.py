"""Shapefiles and GeoPackages, through GDAL.

GDAL picks a driver by a file's name and content, and some drivers fetch from the network. So it
sees only a private copy, under a fixed name, of a file whose first bytes were checked.
"""

from __future__ import annotations

import re
import sqlite3
import tempfile
import warnings
from contextlib import closing
from pathlib import Path
from typing import Any

from mbsplan.errors import InputError, import_extra
from mbsplan.inputs.formats.features import Layer, check_count
from mbsplan.inputs.formats.geojson_reader import add_geometry
from mbsplan.inputs.parsing.source import Source, damaged
from mbsplan.inputs.parsing.text import decode

_ACTIVE_TABLE = re.compile(
    r"\bvirtual\b(?!.*\busing\s+(rtree|fts\d)\s*\([^()]*\)\s*$)", re.I | re.S
)
_ACTIVE_VIEW = re.compile(r"\b(ogr_|gdal_|with\b)", re.I)


def gis_layers(source: Source, encoding: str | None) -> list[Layer]:
    form = "Shapefile" if source.kind == "shapefile" else "GeoPackage"
    pyogrio = import_extra("pyogrio", "gis", f"reading a {form}")
    with (
        tempfile.TemporaryDirectory(prefix="mbsplan-", ignore_cleanup_errors=True) as folder,
        warnings.catch_warnings(),
        damaged(form),
    ):
        warnings.simplefilter("ignore")
        if form == "Shapefile":
            return [_shapefile(pyogrio, source, Path(folder), encoding)]
        path = Path(folder) / "data.gpkg"
        path.write_bytes(source.data)
        if journal := source.beside(Path(source.name).suffix + "-wal"):  # Edits not yet merged.
            path.with_name("data.gpkg-wal").write_bytes(journal)
        _check_schema(path)
        return [
            _layer(pyogrio, path, Layer(name, form, spatial=shapes is not None), layer=name)
            for name, shapes in pyogrio.list_layers(path)
            if name != "layer_styles"
        ]


def _check_schema(path: Path) -> None:
    with closing(sqlite3.connect(path)) as database:
        entries = database.execute("SELECT type, name, sql, rootpage FROM sqlite_master").fetchall()
    if not any(name == "gpkg_contents" for _, name, _, _ in entries):
        raise InputError("this SQLite database is not a GeoPackage; export the layer as one")
    for kind, _, sql, page in entries:
        pattern = _ACTIVE_VIEW if kind == "view" else _ACTIVE_TABLE
        if kind in ("view", "table") and not page and pattern.search(sql or ""):
            raise InputError(
                "the GeoPackage has a view or virtual table that could read other sources; "
                "export the layer to a file of its own"
            )


def _shapefile(pyogrio: Any, source: Source, folder: Path, encoding: str | None) -> Layer:
    if len(source.data) < 2 * int.from_bytes(source.data[24:28], "big"):
        raise InputError("the .shp file is cut short; copy it again")
    path = folder / "data.shp"
    path.write_bytes(source.data)
    parts = {suffix: source.beside(suffix) for suffix in (".shx", ".dbf", ".cpg", ".prj")}
    if not parts[".shx"]:
        raise InputError("the Shapefile's .shx is missing; keep its .shx, .dbf and .prj beside it")
    table = parts[".dbf"] or b""
    if table and int.from_bytes(table[4:8], "little") != (len(parts[".shx"]) - 100) // 8:
        raise InputError("the .dbf and .shx count different features; export the Shapefile again")
    for suffix in (".shx", ".dbf", ".cpg"):
        if data := parts[suffix]:
            path.with_suffix(suffix).write_bytes(data)
    if table and not encoding and not parts[".cpg"] and table[29] in (0, 0x57):
        from mbsplan.inputs.parsing.codepages import guess_encoding

        encoding = guess_encoding(table[int.from_bytes(table[8:10], "little") :])
    layer = _layer(pyogrio, path, Layer("", "Shapefile"), encoding=encoding)
    layer.crs = decode(parts[".prj"])[0].strip() or None if parts[".prj"] else None
    return layer


def _layer(pyogrio: Any, path: Path, into: Layer, **settings: Any) -> Layer:
    import shapely

    check_count(pyogrio.read_info(path, **settings)["features"], "features")
    meta, _, shapes, columns = pyogrio.raw.read(path, datetime_as_string=True, **settings)
    into.crs = None if "undefined" in str(meta["crs"])[:40].lower() else meta["crs"]
    values = [column.tolist() for column in columns]
    count = len(shapes) if shapes is not None else len(values[0]) if values else 0
    for k in range(count):
        feature = into.add("", {key: v[k] for key, v in zip(meta["fields"], values, strict=True)})
        if shapes is None or shapes[k] is None:
            continue
        shape = shapely.from_wkb(shapes[k], on_invalid="fix")
        if shape is None:
            feature.fault = "its geometry is damaged"
        elif not shape.is_empty:
            add_geometry(feature, shape.__geo_interface__)
    return into
