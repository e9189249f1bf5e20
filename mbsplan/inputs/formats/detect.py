"""Which reader a file needs."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from mbsplan.errors import InputError
from mbsplan.inputs.formats.features import Layer, check_count
from mbsplan.inputs.formats.geojson_reader import json_layer, load_json, looks_like_json
from mbsplan.inputs.formats.meshtastic_reader import is_node_list, meshtastic_layer, nodes_layer
from mbsplan.inputs.parsing.read_result import Request
from mbsplan.inputs.parsing.source import Source
from mbsplan.inputs.parsing.text import decode


def decoded(source: Source, encoding: str | None) -> tuple[str, str]:
    """A file's text and a note on its encoding, heeding an XML declaration unless it is wrong."""
    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""", source.data[:200])
    if encoding is None and declared and not _is_utf8(source.data):
        name = declared[1].decode().lower()
        try:
            if not name.startswith("utf"):
                return decode(source.data, {"iso-8859-1": "cp1252"}.get(name, name))
        except InputError:
            pass
    return decode(source.data, encoding)


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return False
    return True


def terminals_layer(text: str, sources: Sequence[Source], request: Request) -> Layer | None:
    """As ``text_layer``, with the formats that hold terminals alone."""
    if looks_like_json(text):
        check_count(text.count('"coordinates"'), "features")
        return value_layer(load_json(text), request)
    if re.match(r"\s*<[?!A-Za-z]", text):
        from mbsplan.inputs.formats.osm_text import osm_xml_layer
        from mbsplan.inputs.formats.xml_reader import root_name

        if root_name(text) == "osm":
            check_count(text.count("<node"), "elements")
            return osm_xml_layer(text, request)
        return text_layer(text, sources, request.layer)
    return meshtastic_layer(text)


def value_layer(value: Any, request: Request) -> Layer:
    """The features of a JSON value, or of a Python object like one."""
    from mbsplan.inputs.formats.osm_text import is_overpass, overpass_layer

    if request.lat_column or request.lon_column:
        return json_layer(value)
    if is_overpass(value):
        return overpass_layer(value, request)
    return nodes_layer(value) if is_node_list(value) else json_layer(value)


def text_layer(text: str, sources: Sequence[Source], gpx_layer: str | None = None) -> Layer | None:
    """The features of JSON or XML, or None for other text. ``sources`` share its archive."""
    if looks_like_json(text):
        check_count(text.count('"coordinates"'), "features")
        return json_layer(load_json(text))
    if not re.match(r"\s*<[?!A-Za-z]", text):
        return None
    from mbsplan.inputs.formats import kml_reader, xml_reader

    check_count(text.count("<Placemark") + text.count("<wpt"), "points")
    root = xml_reader.root_name(text)
    if root in ("kml", "document", "folder", "placemark"):
        return kml_reader.kml_layer(text, frozenset(source.name for source in sources))
    if root == "gpx":
        return kml_reader.gpx_layer(text, gpx_layer)
    if root in ("html", "table"):
        raise InputError("this is a web page; download the data itself, or save it as CSV")
    raise InputError(
        f"this XML (<{root}>) is not KML, GPX or OpenStreetMap; export it as one, or as CSV"
    )
