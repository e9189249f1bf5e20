"""Zones from GeoJSON, ED-318, ED-269 and GIS layers."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from mbsplan.geo.position import Floor
from mbsplan.inputs.formats.features import Feature, Layer, check_nesting
from mbsplan.inputs.formats.geojson_reader import add_geometry, json_layer
from mbsplan.inputs.parsing.text import quoted
from mbsplan.inputs.zones.volume import Disk, Drawing, Volume, check_zone_count, number
from mbsplan.inputs.zones.zone_fields import (
    FOOT_M,
    agreed_floor,
    ends_of,
    floors_in,
    name_in,
    parse_height,
    restricts,
)


def volume_of(feature: Feature, layer: Layer) -> Volume:
    fields = feature.fields
    return Volume(
        feature.name or name_in(fields),
        f"{layer.name} {layer.row_kind} {feature.number}".strip(),
        feature,
        floor=agreed_floor(floors_in(fields)),
        restricts=restricts(fields),
        ends=ends_of(fields),
    )


def layer_zones(layer: Layer) -> Drawing:
    check_zone_count(len(layer.features))
    volumes: list[Volume] = []
    for feature in layer.features:
        whole = volume_of(feature, layer)
        is_plain = feature.geometry is None or not _is_extended(feature.geometry)
        volumes += [whole] if is_plain else _ed318_volumes(whole, feature.geometry, None, 0)
    return Drawing(volumes, layer.crs)


def json_zones(value: Any) -> Drawing:
    if not (zones := list(_ed269_zones(value, 0))):
        return layer_zones(json_layer(value))
    check_zone_count(len(zones))
    return Drawing([volume for k, zone in enumerate(zones, 1) for volume in _ed269(zone, k)])


def _is_extended(geometry: Any) -> bool:
    keys = ("layer", "extent", "geometries", "rings")
    return isinstance(geometry, Mapping) and any(key in geometry for key in keys)


def _ed318_volumes(whole: Volume, geometry: Any, layer: Any, depth: int) -> Iterator[Volume]:
    """A volume for each geometry of a collection, since each may have its own layer."""
    check_nesting(depth)
    parts = geometry if isinstance(geometry, Mapping) else {}
    layer = parts.get("layer", layer)
    if isinstance(inner := parts.get("geometries"), list) and any(map(_is_extended, inner)):
        for part in inner:
            yield from _ed318_volumes(whole, part, layer, depth + 1)
        return
    volume = replace(whole, shape=Feature(whole.shape.number), disks=[])
    if "rings" in parts and "type" not in parts:  # Esri's JSON.
        geometry = {"type": "Polygon", "coordinates": parts["rings"]}
    add_geometry(volume.shape, geometry)
    if isinstance(extent := parts.get("extent"), Mapping) and volume.shape.points:
        _make_circles(volume, extent.get("radius"), 1.0)  # In metres, whatever the layer's unit.
    if isinstance(layer, Mapping):
        unit = layer.get("uom") or "m"
        lower, upper = (_limit(layer, end, unit, f"{end}Reference") for end in ("lower", "upper"))
        volume.floor = agreed_floor([lower], upper)
    yield volume


def _limit(fields: Mapping[str, Any], key: str, unit: Any, datum_key: str) -> Floor | None:
    return parse_height(f"{fields.get(key)} {unit} {fields.get(datum_key)}")


def _make_circles(volume: Volume, radius: Any, unit_m: float) -> None:
    if not number(radius) > 0:
        volume.shape.fault = f"{quoted(radius)} is not the radius of a circle"
        return
    volume.disks += [Disk(x, y, number(radius) * unit_m) for x, y, _ in volume.shape.points]
    volume.shape.points = ()


def _is_ed269(zone: Any) -> bool:
    volumes = zone.get("geometry") if isinstance(zone, Mapping) else None
    volumes = volumes if isinstance(volumes, list) else [volumes]
    return any(isinstance(part, Mapping) and "horizontalProjection" in part for part in volumes)


def _ed269_zones(value: Any, depth: int) -> Iterator[Any]:
    """Every item of each list that holds an ED-269 zone. States wrap that list in many ways."""
    check_nesting(depth)
    if _is_ed269(value):
        yield value
    elif isinstance(value, list) and any(map(_is_ed269, value)):
        yield from value
    elif isinstance(value, list) or (isinstance(value, Mapping) and "geometry" not in value):
        for inner in value.values() if isinstance(value, Mapping) else value:
            if isinstance(inner, Mapping | list):
                yield from _ed269_zones(inner, depth + 1)


def _ed269(zone: Any, count: int) -> Iterator[Volume]:
    zone = zone if isinstance(zone, Mapping) else {}
    fields = zone["properties"] if isinstance(zone.get("properties"), Mapping) else zone
    parts = zone.get("geometry")
    for part in parts if isinstance(parts, list) and parts else [parts]:
        volume = Volume(
            name_in(fields),
            f"zone {count}",
            Feature(count),
            restricts=restricts(fields),
            ends=ends_of(fields),
        )
        if isinstance(part, Mapping):
            _add_ed269_volume(volume, part)
        yield volume


def _add_ed269_volume(volume: Volume, part: Mapping[str, Any]) -> None:
    unit, shape = part.get("uomDimensions") or "", part.get("horizontalProjection", part)
    lower, upper = (
        _limit(part, f"{end}Limit", unit, f"{end}VerticalReference") for end in ("lower", "upper")
    )
    volume.floor = agreed_floor([lower], upper)
    if isinstance(shape, Mapping) and str(shape.get("type")).lower() == "circle":
        centre = shape.get("center", shape.get("coordinates"))
        add_geometry(volume.shape, {"type": "Point", "coordinates": centre})
        if str(unit).upper() not in ("M", "FT", ""):
            volume.shape.fault = f"{quoted(unit)} is not M or FT"
        else:
            _make_circles(volume, shape.get("radius"), FOOT_M if str(unit).upper() == "FT" else 1)
    else:
        add_geometry(volume.shape, shape)
