"""OpenStreetMap XML, and the XML and JSON of Overpass."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any
from xml.etree.ElementTree import Element as XmlElement

from mbsplan.errors import InputError
from mbsplan.inputs.formats.features import Layer, Point, check_count
from mbsplan.inputs.formats.osm_elements import PLACE_KEYS, Element, meaningful, osm_layer
from mbsplan.inputs.formats.xml_reader import walk
from mbsplan.inputs.parsing import size_limits
from mbsplan.inputs.parsing.read_result import Request
from mbsplan.inputs.parsing.text import quoted

_KINDS = ("node", "way", "relation")
Record = Mapping[str, Any]
"""An element as Overpass writes it in JSON."""


def is_overpass(value: Any) -> bool:
    elements = value.get("elements") if isinstance(value, Mapping) else None
    if not isinstance(elements, list):
        return False
    return "osm3s" in value or any(_kind(record) in _KINDS for record in elements[:10])


def overpass_layer(value: Record, request: Request) -> Layer:
    _check_remark(value.get("remark"))
    found = _Map()
    for record in value["elements"]:
        found.add(record)
    return found.layer("Overpass JSON", request)


def osm_xml_layer(text: str, request: Request) -> Layer:
    found = _Map()

    def visit(element: XmlElement, ancestors: list[XmlElement]) -> None:
        if element.tag == "remark":
            _check_remark(element.text)
        elif element.get("action") != "delete" and element.get("visible") != "false":
            found.add(_as_record(element))

    walk(text, (*_KINDS, "remark"), visit)
    return found.layer("OpenStreetMap XML", request)


def _check_remark(remark: Any) -> None:
    if isinstance(remark, str) and "error" in remark:
        raise InputError(f"the server cut this download short ({quoted(remark)}); ask for less")


def _kind(record: Any) -> str:
    return str(record.get("type")) if isinstance(record, Mapping) else ""


def _as_record(element: XmlElement) -> Record:
    record: dict[str, Any] = {**element.attrib, "type": element.tag}
    if len(element):
        record["tags"] = {tag.get("k", ""): tag.get("v", "") for tag in element.findall("tag")}
        corners = element.findall("nd")
        record["nodes"] = [corner.get("ref") for corner in corners]
        record["geometry"] = [corner.attrib for corner in corners if "lat" in corner.attrib]
        record["members"] = [
            {**member.attrib, "geometry": [corner.attrib for corner in member]}
            for member in element.findall("member")
        ]
        record |= {
            child.tag: child.attrib for child in element if child.tag in ("center", "bounds")
        }
    return record


def _point(place: Record, prefix: str = "") -> Point:
    return float(place[f"{prefix}lon"]), float(place[f"{prefix}lat"]), None


class _Map:
    """Collects elements, which may come in any order and more than once."""

    def __init__(self) -> None:
        self.nodes: dict[str, Record] = {}
        self.ways: dict[str, Record] = {}
        self.candidates: dict[tuple[str, str], Record] = {}
        self.corners = 0

    def add(self, record: Any) -> None:
        if (kind := _kind(record)) not in _KINDS:
            return  # Overpass adds counts and areas, which have no place.
        key = str(record.get("id", f"#{len(self.nodes) + len(self.ways) + len(self.candidates)}"))
        if kind == "node" and "lat" in record:
            self.nodes[key] = {"lat": record["lat"], "lon": record.get("lon")}
        elif kind == "way" and (record.get("nodes") or record.get("geometry")):
            self.ways[key] = record
        tags = record.get("tags")
        tags = (
            meaningful({str(k): str(v) for k, v in tags.items()}) if isinstance(tags, dict) else {}
        )
        if tags or "center" in record:
            self.candidates[kind, key] = {
                **self.candidates.get((kind, key), {}),
                **record,
                "tags": tags,
            }
        check_count(max(len(self.nodes), len(self.candidates)), "elements")

    def layer(self, form: str, request: Request) -> Layer:
        elements = list(self._elements())
        has_roads = any(element.is_line and "highway" in element.tags for element in elements)
        return osm_layer(elements, form, request, has_roads=has_roads)

    def _elements(self) -> Iterator[Element]:
        records = self.candidates
        if not records:  # A query for geometry alone, or a drawing with no tags.
            kind, bare = ("way", self.ways) if self.ways else ("node", self.nodes)
            records = {(kind, key): {**record, "tags": {}} for key, record in bare.items()}
        else:
            lists = (way.get("nodes") for way in self.ways.values())
            corners = {str(ref) for refs in lists if isinstance(refs, list) for ref in refs}
            strays = (k for k in self.nodes if k not in corners and ("node", k) not in records)
            yield from (Element("node", key, {}, is_stray=True) for key in strays)
        for (kind, key), record in records.items():
            element = Element(kind, key, record["tags"], is_centre="center" in record)
            try:
                self._locate(element, record)
            except InputError:
                raise
            except (AttributeError, LookupError, TypeError, ValueError, OverflowError):
                element.fault = f"the coordinates of {kind} {quoted(key)} cannot be read"
            yield element

    def _locate(self, element: Element, record: Record) -> None:
        if element.kind == "node":
            element.point = _point(record) if "lat" in record else None
            return
        corners: list[Point] = []
        if element.kind == "way":
            corners, is_whole = self._corners(self.ways.get(element.id, record))
            is_ring = len(corners) > 3 and corners[0] == corners[-1]
            is_road = "highway" in element.tags and element.tags.get("area") != "yes"
            if is_whole and is_ring and not is_road:
                element.outline = {"type": "Polygon", "coordinates": [corners]}
            is_line = (
                is_whole or is_road or not element.tags.keys() & PLACE_KEYS
            )  # Else cut by the edge.
            element.is_line = bool(corners) and is_line and not element.outline
        elif element.tags.get("type") in ("multipolygon", "boundary"):
            parts = [
                self._member_corners(m) for m in record.get("members", ()) if _kind(m) == "way"
            ]
            corners = [corner for some, _ in parts for corner in some]
            if all(is_whole and len(some) > 1 for some, is_whole in parts):
                element.outline = _enclosed([some for some, _ in parts])
        else:
            element.is_line = "type" in element.tags  # A route or a turn restriction.
        if element.is_centre:
            element.point, element.is_line = _point(record["center"]), False
        elif element.is_line:
            return
        elif "bounds" in record:
            low, high = _point(record["bounds"], "min"), _point(record["bounds"], "max")
            element.point = (low[0] + high[0]) / 2, (low[1] + high[1]) / 2, None
        elif corners:
            x, y, _ = zip(*corners, strict=True)
            element.point = (min(x) + max(x)) / 2, (min(y) + max(y)) / 2, None

    def _corners(self, way: Record) -> tuple[list[Point], bool]:
        """Those that the file has, and whether that is all."""
        places = way.get("geometry") or [self.nodes.get(str(ref)) for ref in way.get("nodes", ())]
        self.corners += len(places)
        if self.corners > size_limits.MAX_OSM_CORNERS:
            most = size_limits.MAX_OSM_CORNERS
            raise InputError(
                f"its ways have more than the limit of {most:,} corners; export a part"
            )
        return [_point(place) for place in places if place], all(places)

    def _member_corners(self, member: Record) -> tuple[list[Point], bool]:
        way = member if member.get("geometry") else self.ways.get(str(member["ref"]), {})
        return self._corners(way)


def _enclosed(ways: list[list[Point]]) -> Any:
    """The polygons that the ways of a relation join up to, or None."""
    import shapely

    if not all(abs(x) <= 180 and abs(y) <= 90 for way in ways for x, y, _ in way):
        raise ValueError
    area = shapely.build_area(shapely.MultiLineString([[c[:2] for c in way] for way in ways]))
    return None if area.is_empty else area.__geo_interface__
