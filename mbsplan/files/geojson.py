"""``plan.geojson``: the plan as map features, told apart by their ``kind``."""

from __future__ import annotations

import json
from collections.abc import Iterator
from itertools import chain, groupby

from mbsplan.files import geojson_geometry
from mbsplan.files.assignment_csv import unserved_reasons
from mbsplan.geo.position import LatLon
from mbsplan.planning.plan import Plan, uav_name
from mbsplan.report import formatting
from mbsplan.report.scene import Place, Scene


def render_geojson(scene: Scene) -> str:
    """One feature a line, areas first so that viewers draw the points on top."""
    features = chain(_areas(scene), _lines(scene), _terminals(scene.plan), _points(scene.plan))
    head = '{"type": "FeatureCollection", '
    if note := formatting.unmapped_terminals(scene.plan):
        head += f'"description": {json.dumps(note)}, '
    return head + '"features": [\n' + ",\n".join(features) + "\n]}\n"


def _feature(shape: geojson_geometry.Geometry, kind: str, **properties: object) -> str:
    feature = {"type": "Feature", "properties": {"kind": kind, **properties}, "geometry": shape}
    return json.dumps(feature, allow_nan=False)


def _areas(scene: Scene) -> Iterator[str]:
    plan = scene.plan
    for boundary in scene.fences:
        yield _feature(geojson_geometry.geodesic_polygon(boundary), "fence")
    for zone in plan.scenario.no_fly:
        kind = "inclusion-fence" if zone.inclusion else "no-fly"
        yield _feature(geojson_geometry.polygon(zone.shell, zone.holes), kind, name=zone.name)
    for aside in plan.scenario.zones_set_aside:
        shape = geojson_geometry.polygon(aside.zone.shell, aside.zone.holes)
        yield _feature(shape, "zone-set-aside", name=aside.zone.name, reason=aside.reason)
    for area in plan.scenario.terminals.areas:
        for shell, *holes in area.polygons:
            yield _feature(geojson_geometry.polygon(shell, holes), "area", name=area.name)
    for station in plan.stations:
        if station.role == "cell":
            yield _feature(
                geojson_geometry.disk(station.lat, station.lon, plan.radius_m),
                "cell",
                uav=uav_name(station.uav_id),
                channel=station.channel,
                radius_m=round(plan.radius_m, 2),
            )


def _lines(scene: Scene) -> Iterator[str]:
    for uav, path in zip(scene.plan.uavs, scene.path_places, strict=True):
        if len(places := _ground_track(path)) > 1:
            yield _feature(
                geojson_geometry.line(places),
                "path",
                uav=uav.name,
                length_m=round(uav.path_m, 1),
                transit_agl_m=round(uav.transit_agl_m, 1),
            )
    hops = zip(scene.stations, scene.station_places, scene.uplink_places, strict=True)
    for station, start, end in hops:
        if end and len(places := _ground_track([start, end])) > 1:
            ends = {"uav": uav_name(station.uav_id), "to": formatting.uplink_name(station)}
            yield _feature(geojson_geometry.line(places), "backhaul", **ends)


def _ground_track(places: list[Place]) -> list[LatLon]:
    return [place for place, _ in groupby((lat, lon) for lat, lon, _ in places)]


def _points(plan: Plan) -> Iterator[str]:
    for index, site in enumerate(plan.coverage.sites):
        yield _feature(
            geojson_geometry.point(site.lat, site.lon), "site", name=formatting.site_name(index)
        )
    for uav in plan.uavs:
        yield _feature(
            geojson_geometry.point(uav.pad.lat, uav.pad.lon),
            "pad",
            uav=uav.name,
            launch_s=round(uav.launch_s, 1),
            mission_file=uav.mission_file,
        )
    for station in plan.stations:
        name = uav_name(station.uav_id)
        yield _feature(
            geojson_geometry.point(station.lat, station.lon),
            "station",
            uav=name,
            role=station.role,
            channel=station.channel,
            terminal_count=station.terminal_count,
            aircraft=formatting.aircraft_names(station),
        )
        for point in station.relief_points:
            shape = geojson_geometry.point(point.lat, point.lon)
            yield _feature(shape, "hover-point", uav=uav_name(point.uav_id), station=name)


def _terminals(plan: Plan) -> Iterator[str]:
    """Written as text, since there may be very many."""
    if formatting.unmapped_terminals(plan):
        return
    terminals, reasons = plan.scenario.terminals, unserved_reasons(plan)
    servers = [f'"{uav_name(station.uav_id)}"' for station in plan.stations]
    arrays = terminals.lat, terminals.lon, terminals.weights, plan.coverage.assignment
    rows = zip(terminals.names, *(array.tolist() for array in arrays), strict=True)
    for index, (name, lat, lon, weight, station) in enumerate(rows):
        server = servers[station]
        if station < 0:
            server = f'null, "unserved_reason": {json.dumps(reasons[index] or None)}'
        yield (
            f'{{"type": "Feature", "properties": {{"kind": "terminal", "name": {json.dumps(name)}, '
            f'"weight": {weight}, "uav": {server}}}, '
            f'"geometry": {{"type": "Point", "coordinates": [{lon:.7f}, {lat:.7f}]}}}}'
        )
