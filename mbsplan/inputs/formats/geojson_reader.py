"""GeoJSON, and the other JSON that portals serve: sequences, Esri features and plain records."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from mbsplan.errors import InputError
from mbsplan.inputs.formats.features import Feature, Layer, Point, check_nesting
from mbsplan.inputs.parsing import size_limits
from mbsplan.inputs.parsing.text import quoted

_DEPTH = {"point": 0, "linestring": 1, "polygon": 2}
_GAP = re.compile(r"[\s\x1e]*")
_REMARK = r"//[^\n]*+|/\*.*?(?:\*/|\Z)|```\w*+"
_START = re.compile(rf"(?>[\s\x1e]++|{_REMARK})*+(\{{\s*([\"}}'/]|$)|\[\s*[\[{{\]])", re.S)
_LOOSE = re.compile(rf'("(?:[^"\\]++|\\.)*+"?)|{_REMARK}|,(?=\s*+[\]}}])', re.S)


def looks_like_json(text: str) -> bool:
    return bool(_START.match(text))


def load_json(text: str) -> Any:
    """One JSON value, or the list of them where several follow one another."""
    try:
        return _values(text)
    except InputError:  # Editing by hand leaves comments and last commas.
        return _values(_LOOSE.sub(lambda m: m[1] or re.sub(".", " ", m[0]), text))


def _values(text: str) -> Any:
    decoder = json.JSONDecoder(strict=False, parse_int=_whole)
    values, at = [], 0
    try:
        while (at := _GAP.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            value, at = decoder.raw_decode(text, at)
            values.append(value)
    except RecursionError:
        check_nesting(size_limits.MAX_NESTING + 1)
    except json.JSONDecodeError as error:
        cause = "the file ends early" if error.pos >= len(text.rstrip()) else error.msg
        raise InputError(
            f"line {error.lineno}, column {error.colno} is not valid JSON "
            f"({cause.removesuffix(' at')}); fix it or export it again"
        ) from None
    return values[0] if len(values) == 1 else values


def _whole(digits: str) -> int | float:
    return int(digits) if len(digits) < 30 else float(digits)


def json_layer(value: Any, form: str = "GeoJSON") -> Layer:
    """The features of a JSON value. Records that are not GeoJSON have fields and no geometry."""
    layer = Layer("", form, crs=None)
    systems: set[str] = set()
    for item in _items(value, systems, 0):
        if not isinstance(item, Mapping):
            layer.add().fault = "" if item is None else f"{quoted(item)} is not a feature"
        elif _is_geometry(item):
            add_geometry(layer.add(), item)
            layer.features[-1].geometry = item
        elif _is_feature(item):
            fields = item.get("properties") or item.get("attributes")
            fields = flattened(fields) if isinstance(fields, Mapping) else {}
            if item.get("id") is not None:
                fields.setdefault("id", item["id"])
            _note_crs(item.get("geometry"), systems)
            add_geometry(layer.add("", fields), item.get("geometry"))
            layer.features[-1].geometry = item.get("geometry")
        else:
            layer.add("", flattened(item))
    if len(systems) > 1:
        raise InputError("the features are in several coordinate systems; export them in one")
    layer.crs = systems.pop() if systems else "EPSG:4326"
    return layer


def _kind(item: Mapping[str, Any]) -> str:
    return str(item.get("type")).strip().lower()


def _is_geometry(item: Mapping[str, Any]) -> bool:
    known = _kind(item).removeprefix("multi") in (*_DEPTH, "geometrycollection")
    return known and ("coordinates" in item or "geometries" in item)


def _is_feature(item: Mapping[str, Any]) -> bool:
    wrapped = "geometry" in item and ("properties" in item or "attributes" in item)
    return wrapped or _kind(item) == "feature"


def _items(value: Any, systems: set[str], depth: int) -> Iterator[Any]:
    """Each feature, geometry or record, from whatever holds them."""
    check_nesting(depth)
    _note_crs(value, systems)
    if isinstance(value, list | tuple):
        for item in value:
            if isinstance(item, Mapping) and "features" in item:
                yield from _items(item, systems, depth + 1)
            else:
                _note_crs(item, systems)
                yield item
    elif not isinstance(value, Mapping) or _is_geometry(value) or _is_feature(value):
        yield value
    elif _kind(value) == "topology":
        raise InputError("this is TopoJSON; export it as GeoJSON")
    elif "features" in value:
        if value.get("exceededTransferLimit") or _part(
            value, "properties", "exceededTransferLimit"
        ):
            raise InputError("the server cut this download short; download the whole layer")
        yield from _items(value["features"] or [], systems, depth + 1)
    else:
        holders = {key: v for key, v in value.items() if _holds_records(v, depth)}
        if len(holders) > 1:
            keys = " and ".join(map(quoted, list(holders)[:2]))
            raise InputError(f"both {keys} hold records; keep one list, or export GeoJSON")
        yield from _items(holders.popitem()[1], systems, depth + 1) if holders else [value]


def _part(value: Any, *keys: str) -> Any:
    for key in keys:
        value = value.get(key) if isinstance(value, Mapping) else None
    return value


def _holds_records(value: Any, depth: int) -> bool:
    """Whether this is or holds a list of objects that might be places."""
    check_nesting(depth)
    if isinstance(value, Mapping):
        return any(_holds_records(inner, depth + 1) for inner in value.values())
    if not (isinstance(value, list) and value and isinstance(value[0], Mapping)):
        return False
    from mbsplan.inputs.parsing.column_titles import role

    return any(role(key) for key in flattened(value[0])) or _is_feature(value[0])


def _note_crs(value: Any, systems: set[str]) -> None:
    if not isinstance(value, Mapping):
        return
    if esri := value.get("spatialReference"):
        code = _part(esri, "latestWkid") or _part(esri, "wkid")
        authority = "ESRI" if isinstance(code, int) and code > 32767 else "EPSG"
        systems.add(f"{authority}:{code}" if code else str(_part(esri, "wkt")))
    elif (crs := value.get("crs") or value.get("coordRefSys")) and "type" in value:
        name = _part(crs, "properties", "name") or _part(crs, "properties", "code") or crs
        systems.add("EPSG:4326" if str(name).endswith("CRS84") else str(name))


def flattened(record: Mapping[Any, Any], depth: int = 0) -> dict[str, Any]:
    """Fields, with those of inner objects as ``outer.inner``."""
    check_nesting(depth)
    fields: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, Mapping) and not _is_geometry(value):
            fields |= {f"{key}.{k}": v for k, v in flattened(value, depth + 1).items()}
        else:
            fields[str(key)] = value
    return fields


def add_geometry(feature: Feature, geometry: Any, depth: int = 0) -> None:
    """Take a GeoJSON geometry apart into the feature, or record why it cannot be read."""
    check_nesting(depth)
    if geometry is None or (isinstance(geometry, Mapping) and not geometry):
        return
    try:
        kind = _kind(geometry)
        if kind == "geometrycollection":
            for inner in geometry["geometries"]:
                add_geometry(feature, inner, depth + 1)
        elif "type" not in geometry and "x" in geometry:
            feature.points += (_point([geometry["x"], geometry["y"], geometry.get("z")]),)
        elif "type" not in geometry and "rings" in geometry:
            feature.areas += _esri_polygons(_nested(geometry["rings"], 2))
        elif "type" not in geometry and "paths" in geometry:
            feature.others += ("Esri shape",)
        elif (levels := _DEPTH.get(kind.removeprefix("multi"))) is None:
            feature.fault = f"{quoted(geometry.get('type'))} is not a type of geometry"
        elif (values := geometry["coordinates"]) is not None and len(values):
            parts = values if kind.startswith("multi") else [values]
            shapes = tuple(_nested(part, levels) for part in parts if list(part) != [None, None])
            attribute = ("points", "lines", "areas")[levels]
            setattr(feature, attribute, getattr(feature, attribute) + shapes)
    except InputError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError):
        shown = geometry.get("coordinates", geometry) if isinstance(geometry, Mapping) else geometry
        feature.fault = f"{quoted(shown)} are not the coordinates of its geometry"


def _esri_polygons(rings: list[list[Point]]) -> tuple[list[list[Point]], ...]:
    """Esri's outer rings run clockwise. Each ring that runs against the first is a hole."""
    import shapely

    shapes = [shapely.Polygon([point[:2] for point in ring]) for ring in rings]
    is_outer = [shape.exterior.is_ccw == shapes[0].exterior.is_ccw for shape in shapes]
    polygons = {k: [ring] for k, ring in enumerate(rings) if is_outer[k]}
    tree = shapely.STRtree(shapes)
    for k in (k for k, outer in enumerate(is_outer) if not outer):
        around = [j for j in tree.query(shapes[k], "within").tolist() if is_outer[j]]
        owner = min(around, key=lambda j: shapes[j].area, default=k)
        polygons.setdefault(owner, []).append(rings[k])
    return tuple(polygons.values())


def _nested(values: Any, levels: int) -> Any:
    return [_nested(inner, levels - 1) for inner in values] if levels else _point(values)


def _point(values: Any) -> Point:
    if isinstance(values, str) or any(isinstance(value, bool) for value in values):
        raise TypeError
    has_z = len(values) > 2 and values[2] is not None
    return float(values[0]), float(values[1]), float(values[2]) if has_z else None
