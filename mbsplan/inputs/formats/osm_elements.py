"""Which elements of OpenStreetMap are terminals, whatever file they came in."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from mbsplan.errors import InputError, listing
from mbsplan.inputs.formats.features import Layer, Point
from mbsplan.inputs.formats.geojson_reader import add_geometry
from mbsplan.inputs.parsing.read_result import Request
from mbsplan.inputs.parsing.text import quoted

PLACE_KEYS = frozenset(
    ("building", "amenity", "shop", "office", "craft", "tourism", "healthcare", "emergency")
) | {"social_facility", "refugee", "addr:housenumber"}
"""Tags of the places where people are."""
_SCENERY_KEYS = frozenset(
    ("highway", "railway", "waterway", "barrier", "natural", "power", "entrance", "crossing")
) | {"traffic_sign", "traffic_calming", "ford", "noexit", "landuse", "boundary", "aeroway"}
_EDITORS_KEYS = ("created_by", "source", "note", "fixme", "FIXME", "converted_by", "attribution")


@dataclass(slots=True)
class Element:
    """A node, a way or a relation."""

    kind: str
    id: str
    tags: Mapping[str, str]
    point: Point | None = None
    """A node's place, or the middle of a way's or a relation's bounds."""
    outline: Any = None
    """Its polygons, as a GeoJSON or a shapely geometry."""
    is_line: bool = False
    is_centre: bool = False
    """Whether the file gives a centre for it, which a query must have asked for."""
    is_stray: bool = False
    """Whether it is a node with no tags and of no way, in a file that has tags."""
    fault: str = ""


def meaningful(tags: Mapping[str, str]) -> dict[str, str]:
    """Without the tags that only say how an element was mapped."""
    return {key: v for key, v in tags.items() if key.partition(":")[0] not in _EDITORS_KEYS}


def osm_layer(
    elements: Iterable[Element], form: str, request: Request, *, has_roads: bool
) -> Layer:
    """A file with roads is a whole map, of which only the places count. Any other is a selection.

    ``request.layer`` selects by tag instead: ``amenity``, or ``amenity=school,building=house``.
    Buildings, and the places of a whole map, are a point each. Other outlines are kept.
    """
    layer, left = Layer("", form, "element"), Counter[str]()
    wanted = [part.strip().partition("=") for part in (request.layer or "").split(",") if part]
    prefix = "tags." * any(
        (column or "").startswith("tags.")
        for column in (request.name_column, request.weight_column)
    )
    for element in elements:
        tags = element.tags
        if wanted:
            taken = any(key in tags and value in ("", "*", tags[key]) for key, _, value in wanted)
        else:
            taken = request.boundary_only or not has_roads or _is_place(element)
        if not taken or element.is_stray or (element.is_line and not wanted):
            left[_main_key(tags)] += 1
            continue
        fields = {prefix + key: value for key, value in tags.items()} if prefix else tags
        feature = layer.add(tags.get("name") or f"{element.kind}/{element.id}", fields)
        feature.fault = element.fault
        is_point = (has_roads and not wanted) or element.is_centre or "building" in tags
        if element.outline and (request.boundary_only or not is_point):
            add_geometry(feature, getattr(element.outline, "__geo_interface__", element.outline))
        elif element.point:
            feature.points = (element.point,)
        elif element.is_line:
            feature.others = ("line",)
    kinds = listing([f"{count:,} {quoted(key)}" for key, count in left.most_common()])
    if left and not layer.features:
        what = f"is tagged {quoted(request.layer)}" if wanted else "is a building or a place"
        raise InputError(f"none of its elements {what}; give --layer one of its tags: {kinds}")
    if left:
        (layer.notes if wanted else layer.warnings).append(
            f"elements not read, by tag: {kinds}"
            + "; --layer KEY=VALUE selects by tag" * (not wanted)
        )
    if any(not (f.points or f.areas or f.others or f.fault) for f in layer.features):
        layer.warnings.append("ways and relations need their nodes, or Overpass's 'out center'")
    return layer


def _is_place(element: Element) -> bool:
    keys = {key for key, value in element.tags.items() if value != "no"}
    if element.is_centre or keys & PLACE_KEYS:
        return True
    return element.kind == "node" and not keys & _SCENERY_KEYS


def _main_key(tags: Mapping[str, str]) -> str:
    known = (key for key in tags if key in _SCENERY_KEYS or key in PLACE_KEYS)
    return next(known, None) or next(
        (key for key in tags if key != "name"), "name" if tags else "no tag"
    )
