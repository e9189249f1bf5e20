"""``plan.geojson``: the plan as map features, told apart by their ``kind``."""

from __future__ import annotations

import json
from collections.abc import Iterator
from itertools import chain

from mbsplan.export import geometry
from mbsplan.export.assignment import unserved_reasons
from mbsplan.flight.items import Command
from mbsplan.flight.plan import Plan, Station, Uav, uav_name
from mbsplan.geo.position import LatLon


def render_geojson(plan: Plan) -> str:
    """One feature a line, areas first so that viewers draw the points on top."""
    features = chain(_areas(plan), _lines(plan), _terminals(plan), _points(plan))
    return '{"type": "FeatureCollection", "features": [\n' + ",\n".join(features) + "\n]}\n"


def _feature(shape: geometry.Geometry, kind: str, **properties: object) -> str:
    feature = {"type": "Feature", "properties": {"kind": kind, **properties}, "geometry": shape}
    return json.dumps(feature, allow_nan=False)


def _areas(plan: Plan) -> Iterator[str]:
    for boundary in dict.fromkeys(uav.fence.boundary for uav in plan.uavs if uav.fence.boundary):
        yield _feature(geometry.geodesic_polygon(boundary), "fence")
    for zone in plan.scenario.no_fly:
        yield _feature(geometry.polygon(zone.shell, zone.holes), "no-fly", name=zone.name)
    for station in plan.stations:
        if station.role == "cell":
            yield _feature(
                geometry.disk(station.lat, station.lon, plan.radius_m),
                "cell",
                uav=uav_name(station.uav_id),
                channel=station.channel,
                radius_m=round(plan.radius_m, 2),
            )


def _lines(plan: Plan) -> Iterator[str]:
    for uav, station in zip(plan.uavs, plan.stations, strict=True):
        if len(places := _way_out(uav)) > 1:
            yield _feature(
                geometry.line(places),
                "path",
                uav=uav.name,
                length_m=round(uav.path_m, 1),
                transit_agl_m=round(uav.transit_agl_m, 1),
            )
        hop = _next_hop(plan, station)
        if hop and hop[1] != (station.lat, station.lon):
            link = geometry.line([(station.lat, station.lon), hop[1]])
            yield _feature(link, "backhaul", uav=uav.name, to=hop[0])


def _way_out(uav: Uav) -> list[LatLon]:
    """The ground track from the pad to the station. The way back is the same."""
    places: list[LatLon] = []
    for item in uav.mission:
        if (item.lat_e7 or item.lon_e7) and places[-1:] != [(item.lat, item.lon)]:
            places.append((item.lat, item.lon))
        if item.command == Command.NAV_LOITER_TIME:
            break
    return places


def _next_hop(plan: Plan, station: Station) -> tuple[str, LatLon] | None:
    if station.uplink_uav_id is not None:
        other = next(s for s in plan.stations if s.uav_id == station.uplink_uav_id)
        return uav_name(other.uav_id), (other.lat, other.lon)
    if station.uplink_site is not None:
        site = plan.coverage.sites[station.uplink_site]
        return f"site {station.uplink_site + 1}", (site.lat, site.lon)
    return None


def _points(plan: Plan) -> Iterator[str]:
    for number, site in enumerate(plan.coverage.sites, 1):
        yield _feature(geometry.point(site.lat, site.lon), "site", name=f"site {number}")
    for uav, station in zip(plan.uavs, plan.stations, strict=True):
        yield _feature(
            geometry.point(uav.pad.lat, uav.pad.lon),
            "pad",
            uav=uav.name,
            launch_s=round(uav.launch_s, 1),
            mission_file=uav.mission_file,
        )
        yield _feature(
            geometry.point(station.lat, station.lon),
            "station",
            uav=uav.name,
            role=station.role,
            channel=station.channel,
            terminal_count=station.terminal_count,
        )


def _terminals(plan: Plan) -> Iterator[str]:
    """Written as text, since there may be a million."""
    terminals, reasons = plan.scenario.terminals, unserved_reasons(plan)
    servers = [f'"{uav_name(station.uav_id)}"' for station in plan.stations]
    arrays = terminals.lat, terminals.lon, terminals.weights, plan.coverage.assignment
    rows = zip(terminals.names, *(array.tolist() for array in arrays), strict=True)
    for index, (name, lat, lon, weight, station) in enumerate(rows):
        server = servers[station]
        if station < 0:
            server = f'null, "unserved_reason": {json.dumps(reasons.get(index))}'
        yield (
            f'{{"type": "Feature", "properties": {{"kind": "terminal", "name": {json.dumps(name)}, '
            f'"weight": {weight}, "uav": {server}}}, '
            f'"geometry": {{"type": "Point", "coordinates": [{lon:.7f}, {lat:.7f}]}}}}'
        )
