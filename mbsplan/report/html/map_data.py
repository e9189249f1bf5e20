"""What the page's script needs to draw the map, as JSON values. Positions are in metres."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely

from mbsplan.arrays import Floats
from mbsplan.errors import counted
from mbsplan.planning.plan import uav_name
from mbsplan.planning.stations.radio_links import ANTENNA_HEIGHT_M
from mbsplan.report import formatting
from mbsplan.report.html.compact_numbers import metres
from mbsplan.report.html.raster_data import basemap_data, ground_data, signal_data
from mbsplan.report.html.terminal_data import terminal_data
from mbsplan.report.scene import Scene
from mbsplan.report.styles import COLOURS, SIGNAL_BANDS, STYLES

TILE_SERVER = "https://tile.openstreetmap.org"

_LEAST_TOLERANCE_M, _MOST_CORNERS = 0.05, 60_000
"""Outlines are simplified by this much, or by more until they have this many corners in all."""

_ALONE_M = 1e6
"""The spacing of something that has no neighbour."""


def map_data(scene: Scene) -> dict[str, Any]:
    plan = scene.plan
    return {
        "origin": [scene.frame.lat, scene.frame.lon],
        "bounds": metres(scene.bounds_m),
        "radius": plan.radius_m,
        "colours": COLOURS,
        "styles": [{"colour": style.colour, "corners": style.corners} for style in STYLES],
        "tileServer": TILE_SERVER,
        "stations": [_station(scene, index) for index in range(len(plan.stations))],
        "uavs": [_uav(scene, index) for index in range(len(plan.uavs))],
        "sites": [_site(scene, index) for index in range(len(scene.sites_m))],
        "padSpacing": round(float(np.median(neighbour_gaps_m(scene.pads_m))), 2),
        **_regions(scene),
        "fences": [metres(scene.local(boundary)) for boundary in scene.fences],
        "spiral": metres(scene.spiral_m),
        "earlier": _earlier(scene),
        "reasons": [group.explanation for group in plan.coverage.unserved] + ["no reason given"],
        "terminals": terminal_data(scene),
        "ground": ground_data(scene),
        "antennaHeight": ANTENNA_HEIGHT_M,
        "signal": signal_data(scene),
        "signalBands": SIGNAL_BANDS,
        "basemap": basemap_data(scene),
        "basemapCredit": scene.basemap.credit if scene.basemap else "",
        "isPlainMetres": plan.scenario.terminals.origin is not None,
    }


def neighbour_gaps_m(points_m: Floats) -> Floats:
    """How far each point is from the nearest other."""
    if len(points_m) < 2:
        return np.array([_ALONE_M])
    return np.array([np.partition(np.hypot(*(points_m - at).T), 1)[1] for at in points_m])


def _station(scene: Scene, index: int) -> dict[str, Any]:
    station, uplink = scene.stations[index], scene.uplinks_m[index]
    name, hop = formatting.station_name(station), formatting.uplink_name(station)
    facts = [
        station.relief_points and f"Held in turn by {formatting.aircraft_names(station)}",
        station.weight != station.terminal_count and f"Weight {formatting.number(station.weight)}",
        station.margin_db is not None and f"Worst link has {station.margin_db:.1f} dB to spare",
        hop and f"Backhaul through {hop}",
    ]
    change = None
    if scene.scenario.previous and (station.moved_m is None or round(station.moved_m)):
        change = "new" if station.moved_m is None else f"moved {formatting.length(station.moved_m)}"
    return {
        "id": station.uav_id,
        "name": name,
        "at": metres(scene.stations_m[index]),
        "style": scene.styles[index],
        "relay": station.role == "relay",
        "channel": station.channel,
        "weight": station.weight,
        "height": round(scene.station_places[index][2], 2),
        "change": change,
        "uplink": None if uplink is None else metres(uplink),
        "through": scene.next_hops[index],
        "about": [
            name,
            formatting.service(station),
            *filter(None, facts),
            formatting.position(station.lat, station.lon),
        ],
        "aboutHop": [f"Backhaul of {name}", f"Next hop: {hop}"] if hop else None,
    }


def _uav(scene: Scene, index: int) -> dict[str, Any]:
    uav, verb = scene.plan.uavs[index], "First launches" if scene.scenario.relief else "Launches"
    launch = f"{verb} at {formatting.launch_clock(uav.launch_s)}"
    return {
        "id": uav.id,
        "name": uav.name,
        "station": scene.station_index[uav.id],
        "site": uav.site,
        "path": metres(scene.paths_m[index]),
        "aboutPad": [f"Pad of {uav.name}", launch, formatting.position(uav.pad.lat, uav.pad.lon)],
        "aboutCorridor": [f"Corridor of {uav.name}", formatting.corridor(uav)],
    }


def _site(scene: Scene, index: int) -> dict[str, Any]:
    site, at = scene.plan.coverage.sites[index], scene.sites_m[index]
    pads_m = scene.pads_m[[uav.site == index for uav in scene.plan.uavs]]
    name = formatting.site_title(index, len(scene.sites_m))
    return {
        "name": name,
        "at": metres(at),
        "reach": metres((at - pads_m)[:, 1].max(initial=0)),
        "about": [
            name,
            f"{counted(len(pads_m), 'pad')}; zoom in to tell them apart",
            formatting.position(site.lat, site.lon),
        ],
    }


def _regions(scene: Scene) -> dict[str, list[dict[str, Any]]]:
    def area_size(shape: shapely.Polygon) -> str:
        return f"Area to cover: {formatting.number(shape.area / 1e6)} km²"

    inside = "Inclusion fence: the UAVs stay inside it"
    layers = {
        "zones": [(shape, zone.name, "No-fly zone") for zone, shape in scene.zones],
        "boundaries": [(shape, zone.name, inside) for zone, shape in scene.boundaries],
        "setAside": [(s, a.zone.name, f"Set aside: {a.reason}") for a, s in scene.zones_set_aside],
        "areas": [(shape, area.name or "Area", area_size(shape)) for area, shape in scene.areas],
    }
    shapes = [shape for layer in layers.values() for shape, *_ in layer]
    tolerance_m = _LEAST_TOLERANCE_M
    widest_m = float(np.max(scene.bounds_m[2:] - scene.bounds_m[:2])) / 500  # A pixel or two.
    while tolerance_m < widest_m and (
        shapely.get_num_coordinates(shapely.simplify(shapes, tolerance_m)).sum() > _MOST_CORNERS
    ):
        tolerance_m *= 4
    return {
        name: [_region(shape.simplify(tolerance_m), about) for shape, *about in layer]
        for name, layer in layers.items()
    }


def _region(shape: shapely.Polygon, about: list[str]) -> dict[str, Any]:
    west, _, east, _ = shape.bounds
    return {
        "about": about,
        "rings": [metres(ring.coords[:-1]) for ring in (shape.exterior, *shape.interiors)],
        "at": metres(shape.point_on_surface().coords[0]),
        "top": metres(max(shape.exterior.coords, key=lambda corner: corner[1])),
        "width": metres(east - west),
    }


def _earlier(scene: Scene) -> list[dict[str, Any]]:
    """The earlier stations that are now empty."""
    found = []
    for uav_id, at in scene.earlier_m.items():
        to, fate = None, "It is no longer needed"
        if (index := scene.station_index.get(uav_id)) is not None:
            if not (moved_m := round(scene.plan.stations[index].moved_m or 0)):
                continue
            to, fate = metres(scene.stations_m[index]), f"It moves {formatting.length(moved_m)}"
        about = [f"Earlier station of {uav_name(uav_id)}", fate]
        found.append({"id": uav_id, "at": metres(at), "to": to, "about": about})
    return found
