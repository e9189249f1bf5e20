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
from mbsplan.planning.plan import Aircraft, Coverage, Plan, Station
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.site.ground_model import Ground
from mbsplan.planning.site.no_fly import outline, polygons
from mbsplan.report.styles import COLOURS, STYLES, choose_styles

Place = tuple[float, float, float]
"""Latitude, longitude and height above sea level."""

_ZONE_MARGIN = 3
"""Zones are drawn this many plan widths out, which is past what the map can be panned to."""


class CoverageScene:
    """What there is to draw before any flight is planned. Lists follow ``stations``."""

    def __init__(self, scenario: Scenario, coverage: Coverage) -> None:
        terminals = scenario.terminals
        self.scenario, self.coverage, self.stations = scenario, coverage, coverage.stations
        self.radius_m = coverage.link.radius_m
        self.frame = LocalFrame.around(terminals.lat, terminals.lon)
        self.terminals_m = self.frame.to_local(terminals.lat, terminals.lon)
        self.stations_m = self.local([(station.lat, station.lon) for station in self.stations])
        self.sites_m = self.local([(site.lat, site.lon) for site in coverage.sites])
        self.spiral_m = self.local(coverage.spiral)
        self.styles = choose_styles(self.stations_m)
        self.station_index = {
            point.uav_id: index
            for index, station in enumerate(self.stations)
            for point in station.hover_points
        }
        self.paths_m: list[Floats] = []

    def colour(self, station: int) -> str:
        is_relay = self.stations[station].role == "relay"
        return COLOURS["ink"] if is_relay else STYLES[self.styles[station]].colour

    def local(self, places: Sequence[LatLon | Place]) -> Floats:
        return self.frame.to_local(*np.transpose(places)[:2]) if places else np.empty((0, 2))

    @cached_property
    def counted_weights(self) -> Floats:
        """The terminals' weights, for shares. If all are nought, each counts as one."""
        weights = self.scenario.terminals.weights
        return weights if weights.any() else np.ones(len(weights))

    @cached_property
    def next_hops(self) -> list[int | None]:
        """The station that carries each one's backhaul; None where a site does, or nothing."""
        return [self.station_index.get(station.uplink_uav_id or 0) for station in self.stations]

    @cached_property
    def uplinks_m(self) -> list[Floats | None]:
        """The far end of each station's backhaul link."""

        def end(station: Station, hop: int | None) -> Floats | None:
            if hop is not None:
                return np.asarray(self.stations_m[hop])
            return None if station.uplink_site is None else self.sites_m[station.uplink_site]

        return list(map(end, self.stations, self.next_hops))

    @cached_property
    def earlier_m(self) -> dict[int, Floats]:
        """When replanning, the earlier stations by UAV id."""
        previous = self.scenario.previous
        places = self.local([(uav.station.lat, uav.station.lon) for uav in previous])
        return {uav.id: place for uav, place in zip(previous, places, strict=True)}

    @cached_property
    def bounds_m(self) -> Floats:
        """West, south, east and north of all that the plan places."""
        cells = self.stations_m[[station.role == "cell" for station in self.stations]]
        rims = cells - self.radius_m, cells + self.radius_m
        parts = self.terminals_m, self.sites_m, *rims, *self.paths_m, *self.earlier_m.values()
        points = np.vstack([self.stations_m, *parts])
        return np.concatenate([points.min(axis=0), points.max(axis=0)])

    def surroundings_m(self, share: float) -> Floats:
        """The bounds, wider on each side by a share of their longer side."""
        margin_m = share * float(np.max(self.bounds_m[2:] - self.bounds_m[:2]))
        return np.asarray(self.bounds_m + margin_m * np.array([-1, -1, 1, 1]))

    @cached_property
    def zones(self) -> list[tuple[str, shapely.Polygon]]:
        """The no-fly zones by name, as far as they lie near the plan."""
        near = shapely.box(*self.surroundings_m(_ZONE_MARGIN))
        return [
            (zone.name, piece)
            for zone in self.scenario.no_fly
            for piece in polygons(outline(zone, self.frame).intersection(near))
        ]


class Scene(CoverageScene):
    """With the flights. Pads and paths follow ``plan.uavs``, of which relief has more."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan.scenario, plan.coverage)
        self.plan = plan
        self.ground = Ground.of(plan)
        self.pads_m = self.local([(uav.pad.lat, uav.pad.lon) for uav in plan.uavs])
        self.path_places = [_outbound_path(uav) for uav in plan.uavs]
        self.paths_m = [self.local(places) for places in self.path_places]
        self.fences = list(dict.fromkeys(filter(None, (u.fence.boundary for u in plan.uavs))))

    @cached_property
    def station_places(self) -> list[Place]:
        """Each station, as high as its first aircraft's mission holds it."""
        # Every station's first aircraft comes before the reliefs, in the stations' order.
        pairs = zip(self.stations, self.path_places, strict=False)
        return [(station.lat, station.lon, path[-1][2]) for station, path in pairs]

    @cached_property
    def uplink_places(self) -> list[Place | None]:
        """The far end of each station's backhaul link."""

        def end(station: Station, hop: int | None) -> Place | None:
            if hop is not None:
                return self.station_places[hop]
            if station.uplink_site is None:
                return None
            site = self.coverage.sites[station.uplink_site]
            return site.lat, site.lon, self.ground.height_amsl_m(site.lat, site.lon).item()

        return list(map(end, self.stations, self.next_hops))


def _outbound_path(uav: Aircraft) -> list[Place]:
    """Each corner from the pad to the hover point. The return path is the same."""
    path = trace(uav.mission)
    places = zip(path.lat.tolist(), path.lon.tolist(), path.alt_amsl_m.tolist(), strict=True)
    return list(places)[: None if path.station is None else path.station + 1]
