"""The positions in a file: which sheet or layer, read by which reader."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path

from mbsplan.errors import InputError, listing
from mbsplan.inputs.formats.detect import decoded, terminals_layer
from mbsplan.inputs.formats.features import Layer
from mbsplan.inputs.parsing.read_result import Found, Request
from mbsplan.inputs.parsing.source import TIFF_MAGIC, Source, beside, open_sources, pick
from mbsplan.inputs.parsing.text import decode, local_file, quoted
from mbsplan.inputs.points.from_layer import layer_points
from mbsplan.inputs.tables.header import best_layout
from mbsplan.inputs.tables.rows import read_table
from mbsplan.inputs.tables.table import records_table, text_tables
from mbsplan.inputs.tables.table_layout import UNTITLED, TableLayout


@dataclass
class _Part:
    """One sheet, layer or file of an archive."""

    name: str
    source: Source
    content: Layer | TableLayout | None
    """None for a raster, which is read only if it is chosen."""
    encoding: str = ""

    @property
    def is_empty(self) -> bool:
        if (content := self.content) is None:
            return False
        return not (content.features if isinstance(content, Layer) else content.table.sample)

    @property
    def promise(self) -> int:
        """2 if it clearly holds points, 1 if it holds polygons or may hold points, else 0."""
        if self.content is None:
            return 1
        if isinstance(self.content, Layer):
            features = self.content.features
            if any(feature.points or feature.fault for feature in features):
                return 2
            return int(any(feature.areas for feature in features))
        level = self.content.level
        return 0 if not level else 2 if level > UNTITLED and self.content.share else 1


def read_file(path: str | os.PathLike[str], request: Request) -> Found:
    if tiff := _tiff_on_disk(path):
        from mbsplan.inputs.points.from_raster import read_raster

        return read_raster(tiff, tiff.name, lambda suffix: beside(tiff, suffix), request)
    sources = open_sources(path, for_terminals=True)
    parts = [part for source in sources for part in _parts(source, sources, request)]
    if not parts:
        raise InputError("there is no sheet or layer in it; export it again")
    linked = [
        p.content for p in parts if isinstance(p.content, Layer) and p.content.format == "KML"
    ]
    if len(linked) == len(parts) > 1:  # The files of one KMZ are one document.
        features = [feature for layer in linked for feature in layer.features]
        linked[0].features = [replace(f, number=k) for k, f in enumerate(features, 1)]
        parts = parts[:1]
    part = _chosen(parts, request)
    content = part.content
    if content is None:
        from mbsplan.inputs.points.from_raster import read_raster

        own = request if len(parts) == 1 else replace(request, layer=None)
        found = read_raster(part.source.data, part.source.name, part.source.beside, own)
        form = found.report.notes.pop(0).removeprefix("format: ")
    elif isinstance(content, Layer):
        found, form = layer_points(content, request), content.format
    else:
        found, form = read_table(content, request), content.table.format
        if content.columns and content.columns.projected and not found.crs:
            found.crs = decode(prj)[0] if (prj := part.source.beside(".prj")) else None
    heading = [f"format: {form}", *([f"encoding: {part.encoding}"] if part.encoding else [])]
    unread = [other for other in parts if other is not part and not other.is_empty]
    if unread:
        heading.append(f"layer: {quoted(part.name)}")
        others = listing([quoted(other.name) for other in unread])
        lines = found.report.notes if request.layer else found.report.warnings
        lines.append(f"sheets or layers not read: {others}")
    found.report.notes[:0] = heading
    return found


def _tiff_on_disk(path: str | os.PathLike[str]) -> Path | None:
    """A TIFF is read in place, as it may be far larger than the part that is wanted."""
    if os.fspath(path) == "-" or not (file := local_file(path)).is_file():
        return None
    try:
        with file.open("rb") as stream:
            return file if stream.read(4) in TIFF_MAGIC else None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None


def _parts(source: Source, sources: list[Source], request: Request) -> list[_Part]:
    def name(own: str) -> str:
        return f"{source.name}/{own}".rstrip("/") if len(sources) > 1 else own or source.name

    within = request if len(sources) == 1 else replace(request, layer=None)
    if source.kind == "tiff":
        return [_Part(name(""), source, None)]
    if source.kind == "pbf":
        from mbsplan.inputs.formats.osm_pbf import pbf_layer

        return [_Part(name(""), source, pbf_layer(source.data, within))]
    if source.kind in ("xlsx", "xls", "ods"):
        from mbsplan.inputs.tables.sheets import sheet_tables

        return [
            _Part(name(t.name), source, best_layout([t], request)) for t in sheet_tables(source)
        ]
    if source.kind != "text":
        from mbsplan.inputs.formats.gdal_reader import gis_layers

        layers = gis_layers(source, request.encoding)
        return [_Part(name(each.name), source, layer_or_table(each, request)) for each in layers]
    text, encoding = decoded(source, request.encoding)
    layer = terminals_layer(text, sources, within)
    content = layer_or_table(layer, request) if layer else best_layout(text_tables(text), request)
    return [_Part(name(""), source, content, encoding)]


def layer_or_table(layer: Layer, request: Request) -> Layer | TableLayout:
    """The layer, or the table of its fields if the positions are there and not in its shapes."""
    features = layer.features
    if layer.row_kind in ("element", "node"):  # OpenStreetMap and Meshtastic.
        return layer
    shaped = any(f.points or f.lines or f.areas or f.others or f.fault for f in features)
    if not (request.lat_column or request.lon_column) and (
        shaped or not any(f.fields for f in features)
    ):
        return layer
    form = "JSON" if layer.format == "GeoJSON" and not shaped else layer.format
    records = [{"name": f.name, **f.fields} if f.name else f.fields for f in features]
    return best_layout([records_table(form, records, layer.row_kind)], request)


def _chosen(parts: list[_Part], request: Request) -> _Part:
    only = parts[0].content if len(parts) == 1 else None
    if request.layer and isinstance(only, Layer) and only.format in ("KML", "GPX"):
        if only.format == "KML":
            folders = list(dict.fromkeys(name for f in only.features for name in f.folders))
            folder = folders[pick(folders, request.layer, "folder", "--layer")]
            only.features = [feature for feature in only.features if folder in feature.folders]
        return parts[0]
    is_osm = isinstance(only, Layer) and only.row_kind == "element"
    if len(parts) == 1 and (only is None or is_osm):  # Their readers heed --layer themselves.
        return parts[0]
    if request.layer:
        return parts[pick([part.name for part in parts], request.layer, "layer", "--layer")]
    if request.boundary_only:
        parts = [part for part in parts if part.promise == 1] or parts
    best = max(part.promise for part in parts)
    likely = [part for part in parts if part.promise == best]
    if best and len(likely) > 1:
        names = listing([quoted(part.name) for part in likely], 20)
        raise InputError(f"several sheets or layers hold positions ({names}); choose with --layer")
    return max(
        likely, key=lambda p: len(p.content.data) if isinstance(p.content, TableLayout) else 0
    )
