"""KML placemarks, and GPX waypoints."""

from __future__ import annotations

import re
from collections.abc import Callable
from xml.etree.ElementTree import Element

from mbsplan.errors import InputError
from mbsplan.inputs.formats.features import Feature, Layer, Point
from mbsplan.inputs.formats.xml_reader import text_of, walk
from mbsplan.inputs.parsing.text import quoted

_OTHERS = {
    "NetworkLink": "network link",
    "GroundOverlay": "image overlay",
    "PhotoOverlay": "photo overlay",
    "Track": "track",
    "Model": "3-D model",
}


def kml_layer(
    text: str,
    packed: frozenset[str] = frozenset(),
    inspect: Callable[[Feature, Element], None] | None = None,
) -> Layer:
    """``packed`` names the files of the same archive, to which a link loses nothing.

    ``inspect`` is called with each feature and the element that it was read from.
    """
    layer = Layer("", "KML", "placemark")

    def visit(element: Element, ancestors: list[Element]) -> None:
        if element.tag == "NetworkLink" and text_of(element, ".//href") in packed:
            return
        fields = {d.get("name", ""): text_of(d, "value") for d in element.iter("Data")}
        fields |= {d.get("name", ""): d.text or "" for d in element.iter("SimpleData")}
        feature = layer.add(text_of(element, "name"), fields)
        feature.folders = tuple(filter(None, (text_of(a, "name") for a in ancestors)))
        try:
            _add_shapes(feature, element)
        except InputError as error:
            feature.fault = str(error)
        if inspect:
            inspect(feature, element)

    walk(text, ("Placemark", "NetworkLink", "GroundOverlay", "PhotoOverlay"), visit)
    return layer


def _add_shapes(feature: Feature, element: Element) -> None:
    if element.tag in _OTHERS:
        feature.others += (_OTHERS[element.tag],)
    elif element.tag == "Point":
        points = coordinates(element)
        if len(points) > 1:
            raise _unreadable(element)
        feature.points += tuple(points)
    elif element.tag == "LineString":
        feature.lines += (coordinates(element),)
    elif element.tag == "LinearRing":
        feature.areas += ([coordinates(element)],)
    elif element.tag == "Polygon":
        rings = {ring: coordinates(ring) for ring in element.iter("LinearRing")}
        holes = [rings.pop(ring) for ring in element.findall("innerBoundaryIs/LinearRing")]
        feature.areas += tuple([shell, *holes] for shell in list(rings.values()) or [[]])
    elif element.tag not in ("ExtendedData", "description"):
        for child in element:
            _add_shapes(feature, child)


def coordinates(element: Element, *, with_heights: bool = False) -> list[Point]:
    # In every other mode the third number is not a height above sea level.
    absolute = with_heights or text_of(element, "altitudeMode") == "absolute"
    points: list[Point] = []
    for group in re.sub(r" ?, ?", ",", " ".join(text_of(element, "coordinates").split())).split():
        try:
            x, y, *z = map(float, group.rstrip(",").split(","))
        except ValueError:
            raise _unreadable(element) from None
        if len(z) > 1 or "_" in group:
            raise _unreadable(element)
        points.append((x, y, z[0] if z and absolute else None))
    return points


def _unreadable(element: Element) -> InputError:
    return InputError(f"{quoted(text_of(element, 'coordinates'))} is not longitude,latitude")


def gpx_layer(text: str, wanted: str | None = None) -> Layer:
    """The waypoints, or the points of the ``routes`` or ``tracks``. The rest count as shapes."""
    kinds = {"waypoints": "wpt", "routes": "rtept", "tracks": "trkpt"}
    if (tag := kinds.get((wanted or "waypoints").lower())) is None:
        raise InputError(f"GPX has no layer {quoted(wanted)}; give --layer {', '.join(kinds)}")
    layer = Layer("", "GPX", "waypoint" if tag == "wpt" else "point")
    others = []

    def visit(element: Element, _: list[Element]) -> None:
        if element.tag == tag:
            _add_waypoint(layer, element)
        elif element.tag in ("wpt", "rte", "trk") and not tag.startswith(element.tag):
            others.append({"wpt": "waypoint", "rte": "route", "trk": "track"}[element.tag])

    walk(text, (*kinds.values(), "rte", "trk"), visit)
    for other in others:
        layer.add().others = (other,)
    return layer


def _add_waypoint(layer: Layer, element: Element) -> None:
    fields = {e.tag: e.text.strip() for e in element.iter() if e.text and not len(e)}
    feature = layer.add(text_of(element, "name"), fields)
    lat, lon = (element.get(key, "").strip() for key in ("lat", "lon"))
    try:
        if lat or lon:  # Some programs write their locale's decimal comma.
            feature.points = ((float(lon.replace(",", ".")), float(lat.replace(",", ".")), None),)
    except ValueError:
        feature.fault = f"lat {quoted(lat)} and lon {quoted(lon)} are not both numbers"
