"""``plan.kml``: the plan in 3-D, for Google Earth."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from html import escape

import numpy as np

from mbsplan.errors import counted
from mbsplan.files import geojson_geometry
from mbsplan.geo.position import Ring
from mbsplan.report import formatting
from mbsplan.report.scene import Scene
from mbsplan.report.styles import COLOURS, STYLES

MOST_NAMED_TERMINALS = 5000
"""Google Earth slows with each placemark, so beyond this a cell's terminals share one."""

_DOT = "http://maps.google.com/mapfiles/kml/shapes/placemark_circle.png"
"""One of Google Earth's stock icons. It is white, so unlike the usual pin it takes any colour."""

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def render_kml(scene: Scene) -> str:
    plan = scene.plan
    folders = {
        "Stations": _stations(scene),
        "Corridors": _corridors(scene),
        "Backhaul": _backhaul(scene),
        "Pads": _pads(scene),
        "Cells": _cells(scene),
        "No-fly zones": _zones(scene),
        "Geofence": _fences(scene),
        "Areas to cover": _areas(scene),
    }
    if not (note := formatting.unmapped_terminals(plan)):
        folders |= {"Not covered": _left_out(scene), "Terminals": _terminals(scene)}
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<kml xmlns="http://www.opengis.net/kml/2.2"><Document>',
        f"<name>{_text(plan.coverage.headline)}</name><open>1</open>",
        *([f"<description>{note}</description>"] if note else []),
        *_styles(),
    ]
    for name, placemarks in folders.items():
        if found := list(placemarks):
            lines += [f"<Folder><name>{name}</name>", *found, "</Folder>"]
    return "\n".join([*lines, "</Document></kml>\n"])


def _text(text: str) -> str:
    return escape(_NOT_XML.sub("\ufffd", text), quote=False)


def _styles() -> Iterator[str]:
    colours = {f"cell{k}": style.colour for k, style in enumerate(STYLES)}
    colours |= {"plain": "#ffffff", "alarm": COLOURS["alarm"]}
    for name, colour in colours.items():
        bgr = colour[5:7] + colour[3:5] + colour[1:3]
        for suffix, icon, label in (("", 1.0, 0.9), ("-small", 0.5, 0)):
            yield (
                f'<Style id="{name}{suffix}">'
                f"<IconStyle><color>ff{bgr}</color><scale>{1.4 * icon}</scale>"
                f"<Icon><href>{_DOT}</href></Icon></IconStyle>"
                f"<LabelStyle><scale>{label}</scale></LabelStyle>"
                f"<LineStyle><color>ff{bgr}</color><width>{2.5 * icon}</width></LineStyle>"
                f"<PolyStyle><color>{'66' if name == 'alarm' else '33'}{bgr}</color></PolyStyle>"
                # The usual balloon would show the name too, and read it as HTML.
                "<BalloonStyle><text>$[description]</text></BalloonStyle></Style>"
            )


def _placemark(name: str, detail: str, style: str, shapes: Sequence[str]) -> str:
    shape = shapes[0] if len(shapes) == 1 else f"<MultiGeometry>{''.join(shapes)}</MultiGeometry>"
    balloon = f"<b>{escape(name)}</b><br/>{escape(detail)}"
    return (
        f'<Placemark><name>{_text(name)}</name><Snippet maxLines="0"/>'
        f"<description>{_text(balloon)}</description><styleUrl>#{style}</styleUrl>{shape}"
        "</Placemark>"
    )


def _coordinates(points: Iterable[Sequence[float]]) -> str:
    """From longitude, latitude and perhaps a height."""
    texts = (f"{p[0]:.7f},{p[1]:.7f}" + (f",{p[2]:.2f}" if len(p) > 2 else "") for p in points)
    return f"<coordinates>{' '.join(texts)}</coordinates>"


def _on_ground(lat: float, lon: float) -> str:
    return f"<Point>{_coordinates([(lon, lat)])}</Point>"


def _in_air(scene: Scene, kind: str, places: Sequence[tuple[float, float, float]]) -> str:
    """From latitudes, longitudes and heights above sea level.

    Without terrain those heights rest on a guess, so they are given from the viewer's own ground.
    """
    lat, lon, height_m = np.transpose(places)
    mode = "absolute"
    if scene.plan.scenario.terrain is None:
        mode, height_m = "relativeToGround", height_m - scene.ground.height_amsl_m(lat, lon)
    points = _coordinates(zip(lon, lat, height_m, strict=True))
    stalk = "<extrude>1</extrude>" if kind == "Point" else ""
    return f"<{kind}>{stalk}<altitudeMode>{mode}</altitudeMode>{points}</{kind}>"


def _polygons(shape: geojson_geometry.Geometry, height_m: float | None = None) -> list[str]:
    """On the ground, or as a prism of that height."""
    parts = [shape["coordinates"]] if shape["type"] == "Polygon" else shape["coordinates"]
    mode, top = "<tessellate>1</tessellate>", []
    if height_m is not None:
        mode, top = "<extrude>1</extrude><altitudeMode>relativeToGround</altitudeMode>", [height_m]

    def boundary(index: int, ring: list[list[float]]) -> str:
        side = "innerBoundaryIs" if index else "outerBoundaryIs"
        return f"<{side}><LinearRing>{_coordinates(p + top for p in ring)}</LinearRing></{side}>"

    return [
        f"<Polygon>{mode}{''.join(boundary(*ring) for ring in enumerate(rings))}</Polygon>"
        for rings in parts
    ]


def _style(scene: Scene, index: int) -> str:
    return "plain" if scene.plan.stations[index].role == "relay" else f"cell{scene.styles[index]}"


def _stations(scene: Scene) -> Iterator[str]:
    for index, station in enumerate(scene.stations):
        point = _in_air(scene, "Point", [scene.station_places[index]])
        detail = formatting.service(station)
        if station.relief_points:
            detail += f"; held in turn by {formatting.aircraft_names(station)}"
        yield _placemark(formatting.station_name(station), detail, _style(scene, index), [point])


def _corridors(scene: Scene) -> Iterator[str]:
    for uav, path in zip(scene.plan.uavs, scene.path_places, strict=True):
        line, style = _in_air(scene, "LineString", path), _style(scene, scene.station_index[uav.id])
        yield _placemark(f"{uav.name} corridor", formatting.corridor(uav), style, [line])


def _backhaul(scene: Scene) -> Iterator[str]:
    hops = zip(scene.stations, scene.station_places, scene.uplink_places, strict=True)
    for station, start, end in hops:
        if end is not None:
            line = _in_air(scene, "LineString", [start, end])
            name = f"{formatting.station_name(station)} to {formatting.uplink_name(station)}"
            yield _placemark(name, "Backhaul link", "plain", [line])


def _pads(scene: Scene) -> Iterator[str]:
    for index, site in enumerate(scene.plan.coverage.sites):
        point = _on_ground(site.lat, site.lon)
        yield _placemark(formatting.site_name(index), "Launch site", "plain", [point])
    for uav in scene.plan.uavs:
        verb = "First launches" if scene.scenario.relief else "Launches"
        detail = f"{verb} at {formatting.launch_clock(uav.launch_s)} with {uav.mission_file}"
        point = _on_ground(uav.pad.lat, uav.pad.lon)
        yield _placemark(f"{uav.name} pad", detail, "plain-small", [point])


def _cells(scene: Scene) -> Iterator[str]:
    plan = scene.plan
    for index, station in enumerate(plan.stations):
        if station.role == "cell":
            disk = _polygons(geojson_geometry.disk(station.lat, station.lon, plan.radius_m))
            detail = f"Radius {formatting.length(plan.radius_m)}"
            name = f"{formatting.station_name(station)} cell"
            yield _placemark(name, detail, f"{_style(scene, index)}-small", disk)


def _zones(scene: Scene) -> Iterator[str]:
    scenario = scene.plan.scenario
    for zone in scenario.no_fly:
        if zone.inclusion:
            lines = [_outline(ring) for ring in (zone.shell, *zone.holes)]
            yield _placemark(zone.name, "Inclusion fence: the UAVs stay inside", "alarm", lines)
            continue
        prism = _polygons(geojson_geometry.polygon(zone.shell, zone.holes), scenario.ceiling_agl_m)
        yield _placemark(zone.name, "No-fly zone, at any height", "alarm", prism)


def _fences(scene: Scene) -> Iterator[str]:
    for boundary in scene.fences:
        yield _placemark("Boundary", "The UAVs stay inside", "plain-small", [_outline(boundary)])


def _areas(scene: Scene) -> Iterator[str]:
    for area in scene.scenario.terminals.areas:
        lines = [_outline(ring) for polygon in area.polygons for ring in polygon]
        yield _placemark(area.name, "Area to cover", "plain", lines)


def _outline(ring: Ring) -> str:
    corners = ((lon, lat) for lat, lon in (*ring, ring[0]))
    return f"<LineString><tessellate>1</tessellate>{_coordinates(corners)}</LineString>"


def _group(scene: Scene, members: list[int], detail: str, style: str, named: bool) -> Iterator[str]:
    terminals = scene.plan.scenario.terminals
    places = zip(terminals.lat[members].tolist(), terminals.lon[members].tolist(), strict=True)
    points = [_on_ground(lat, lon) for lat, lon in places]
    if named:
        for index, point in zip(members, points, strict=True):
            yield _placemark(terminals.label(index), detail, style, [point])
    elif points:
        yield _placemark(counted(len(points), "terminal"), detail, style, points)


def _left_out(scene: Scene) -> Iterator[str]:
    for group in scene.plan.coverage.unserved:
        named = len(group.terminals) <= MOST_NAMED_TERMINALS
        detail = f"Not covered: {group.explanation}"
        yield from _group(scene, list(group.terminals), detail, "alarm", named)


def _terminals(scene: Scene) -> Iterator[str]:
    assignment = scene.plan.coverage.assignment
    named = len(assignment) <= MOST_NAMED_TERMINALS
    for index, station in enumerate(scene.stations):
        members, style = np.flatnonzero(assignment == index).tolist(), _style(scene, index)
        detail = f"Served by {formatting.station_name(station)}"
        yield from _group(scene, members, detail, f"{style}-small", named)
