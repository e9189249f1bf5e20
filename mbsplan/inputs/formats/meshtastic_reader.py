"""The radios that ``meshtastic --nodes`` and ``meshtastic --info`` print."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from mbsplan.errors import InputError, listing
from mbsplan.inputs.formats.features import Feature, Layer
from mbsplan.inputs.formats.geojson_reader import flattened, load_json
from mbsplan.inputs.parsing.text import quoted

_BAR = "│"
# Windows shells read the program's UTF-8 in a code page of their own before they save it.
_GARBLED_BARS = {_BAR.encode().decode(page): page for page in ("cp437", "cp850", "cp866", "cp1252")}
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]{0,20}m")
_INFO = re.compile(r"^[ \t]*Nodes in mesh:\s*", re.M)
_INFO_END = re.compile(r"^[ \t]*(?:Preferences|Module preferences|Channels):", re.M)
_M_PER_UNIT = 0.0111  # Of latitudeI, which counts 1e-7 degrees.
_FINE_BITS = 20  # A position with fewer may be off by more than 23 m.


def meshtastic_layer(text: str) -> Layer | None:
    """None for any other text. With both listings, that of ``--info`` has the finer positions."""
    if "Nodes in mesh:" in text and (info := _INFO.search(text)):
        end = _INFO_END.search(text, info.end())
        above = "\n" * text.count("\n", 0, info.end())  # So that errors name the file's own line.
        body = text[info.end() : end.start() if end else None]
        nodes = load_json(above + body[: body.rfind("}") + 1 or None])
        if not isinstance(nodes, Mapping):
            raise InputError("no list follows 'Nodes in mesh'; save 'meshtastic --info' again")
        return nodes_layer(nodes)
    if "Latitude" not in text[:100_000]:
        return None
    for garbled, page in _GARBLED_BARS.items():
        if garbled in text[:100_000]:
            text = text.encode(page, "replace").decode("utf-8", "replace")
    if _BAR not in text[:100_000]:
        return None
    text = _COLOUR_CODE.sub("", text)
    is_table = any(_is_header(_cells(line)) for line in text[:100_000].split("\n"))
    return _table_layer(text) if is_table else None


def _cells(line: str) -> list[str]:
    return [cell.strip() for cell in line.split(_BAR)[1:-1]]


def _is_header(cells: list[str]) -> bool:
    return cells[:1] == ["N"] and {"Latitude", "Longitude"} <= set(cells)


def is_node_list(value: Any) -> bool:
    """Whether JSON holds nodes by their ids, as Meshtastic's Python library keeps them."""
    if not (isinstance(value, Mapping) and value):
        return False
    key, node = next(iter(value.items()))
    return str(key).startswith("!") and isinstance(node, Mapping) and "num" in node


def nodes_layer(nodes: Mapping[str, Any]) -> Layer:
    layer, blurred = Layer("", "Meshtastic nodes", "node"), {}
    for key, node in nodes.items():
        fields = flattened(node) if isinstance(node, Mapping) else {}
        feature = layer.add(str(fields.get("user.longName") or key), fields)
        lat, lon = (fields.get(f"position.{axis}") for axis in ("latitude", "longitude"))
        if lat is None and lon is None:
            lat, lon = (fields.get(f"position.{axis}I") for axis in ("latitude", "longitude"))
            _locate(feature, lat, lon, 1e7)
        else:
            _locate(feature, lat, lon)
        bits = fields.get("position.precisionBits")
        if feature.points and isinstance(bits, int) and 0 < bits < _FINE_BITS:
            blurred[feature.name] = 2 ** (31 - bits) * _M_PER_UNIT
    if blurred:
        layer.warnings.append(
            f"the channel blurs the position of {listing(list(blurred), name=quoted)} by up to "
            f"{max(blurred.values()):,.0f} m; turn on precise location, or raise --position-error"
        )
    return layer


def _table_layer(text: str) -> Layer:
    layer, titles = Layer("", "Meshtastic nodes", "node"), list[str]()
    for line in map(str.strip, text.split("\n")):
        if _is_header(cells := _cells(line)):
            if titles:
                raise InputError("it lists the nodes twice; keep the newest table alone")
            titles = cells
        elif titles and line.startswith(_BAR) and cells[:1] != [""]:  # Not a name's second line.
            extra = len(cells) - len(titles)
            if extra > 0:  # A name with a bar in it.
                cells[1 : 2 + extra] = [_BAR.join(cells[1 : 2 + extra])]
            fields = {t: c for t, c in zip(titles, cells, strict=False) if c not in ("", "N/A")}
            feature = layer.add(fields.get("User") or fields.get("ID", ""), fields)
            if extra < 0:
                feature.fault = "its line is cut short or wrapped"
            else:
                _locate(feature, fields.get("Latitude"), fields.get("Longitude"))
    return layer


def _locate(feature: Feature, lat: Any, lon: Any, per_degree: float = 1.0) -> None:
    if lat is None and lon is None:
        return
    try:
        y, x = (float(str(value).rstrip("°Â?\ufffd")) / per_degree for value in (lat, lon))
        feature.points = ((x, y, None),)
    except ValueError:
        feature.fault = f"latitude {quoted(lat)} and longitude {quoted(lon)} are not both numbers"
