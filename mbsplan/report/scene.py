"""A plan's shapes, for all that draws it: in degrees, and flat in metres east and north."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import shapely

from mbsplan.arrays import Floats
from mbsplan.geo.frame import LocalFrame
from mbsplan.geo.position import LatLon
from mbsplan.planning.mission.flight_path import trace
from mbsplan.planning.plan import Aircraft, Plan, Station
from mbsplan.planning.site.ground_model import Ground
from mbsplan.planning.site.no_fly import outline, polygons
from mbsplan.report.styles import COLOURS, STYLES, choose_styles

Place = tuple[float, float, float]
"""Latitude, longitude and height above sea level."""


def _way_out(uav: Aircraft) -> list[Place]:
    """Each corner from the pad to the station. The way back is the same."""
    path = trace(uav.mission)
    places = zip(path.lat.tolist(), path.lon.tolist(), path.alt_amsl_m.tolist(), strict=True)
    return list(places)[: None if path.station is None else path.station + 1]


class Scene:
    """Lists by UAV follow ``plan.uavs``."""

    def __init__(self, plan: Plan) -> None:
        terminals, coverage = plan.scenario.terminals, plan.coverage
        self.plan = plan
        self.ground = Ground.of(plan)
        self.frame = LocalFrame.around(terminals.lat, terminals.lon)
        self.terminals_m = self.frame.to_local(terminals.lat, terminals.lon)
        self.stations_m = self.local([(station.lat, station.lon) for station in plan.stations])
        self.pads_m = self.local([(uav.pad.lat, uav.pad.lon) for uav in plan.uavs])
        self.sites_m = self.local([(site.lat, site.lon) for site in coverage.sites])
        self.spiral_m = self.local(coverage.spiral)
        self.styles = choose_styles(self.stations_m)
        self.index_of = {uav.id: index for index, uav in enumerate(plan.uavs)}
        self.path_places = [_way_out(uav) for uav in plan.uavs]
        self.paths_m = [self.local(places) for places in self.path_places]
        self.station_places = [places[-1] for places in self.path_places]
        self.boundaries = list(dict.fromkeys(filter(None, (u.fence.boundary for u in plan.uavs))))

    def colour(self, index: int) -> str:
        is_relay = self.plan.stations[index].role == "relay"
        return COLOURS["ink"] if is_relay else STYLES[self.styles[index]].colour

    def local(self, places: Sequence[LatLon | Place]) -> Floats:
        return self.frame.to_local(*np.transpose(places)[:2]) if places else np.empty((0, 2))

    @cached_property
    def uplink_places(self) -> list[Place | None]:
        """The far end of each station's backhaul link."""

        def end(station: Station) -> Place | None:
            if station.uplink_uav_id is not None:
                return self.station_places[self.index_of[station.uplink_uav_id]]
            if station.uplink_site is None:
                return None
            site = self.plan.coverage.sites[station.uplink_site]
            return site.lat, site.lon, self.ground.height_amsl_m(site.lat, site.lon).item()

        return [end(station) for station in self.plan.stations]

    @cached_property
    def uplinks_m(self) -> list[Floats | None]:
        return [None if end is None else self.local([end])[0] for end in self.uplink_places]

    @cached_property
    def earlier_m(self) -> dict[int, Floats]:
        """When replanning, the earlier stations by UAV id."""
        previous = self.plan.scenario.previous
        places = self.local([(uav.station.lat, uav.station.lon) for uav in previous])
        return {uav.id: place for uav, place in zip(previous, places, strict=True)}

    @cached_property
    def bounds_m(self) -> Floats:
        """West, south, east and north of all that the plan places."""
        cells = self.stations_m[[station.role == "cell" for station in self.plan.stations]]
        rims = cells - self.plan.radius_m, cells + self.plan.radius_m
        parts = self.terminals_m, self.sites_m, *rims, *self.paths_m, *self.earlier_m.values()
        points = np.vstack(parts)
        return np.concatenate([points.min(axis=0), points.max(axis=0)])

    def surroundings_m(self, share: float) -> Floats:
        """The bounds, wider on each side by a share of their longer side."""
        margin_m = share * float(np.max(self.bounds_m[2:] - self.bounds_m[:2]))
        return np.asarray(self.bounds_m + margin_m * np.array([-1, -1, 1, 1]))

    @cached_property
    def zones(self) -> list[tuple[str, shapely.Polygon]]:
        """The no-fly zones by name, as far as they lie near the plan."""
        near = shapely.box(*self.surroundings_m(3))
        return [
            (zone.name, piece)
            for zone in self.plan.scenario.no_fly
            for piece in polygons(outline(zone, self.frame).intersection(near))
        ]
