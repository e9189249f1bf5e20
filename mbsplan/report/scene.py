"""A plan's shapes, for all that draws it: in degrees, and flat in metres east and north."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import shapely

from mbsplan.arrays import Bools, Floats
from mbsplan.geo.frame import LocalFrame, distance_m
from mbsplan.geo.position import LatLon, SetAside, Zone
from mbsplan.inputs.terminals import Area
from mbsplan.planning.mission.flight_path import trace
from mbsplan.planning.plan import Aircraft, Coverage, Plan, Station
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.site.areas import local_area
from mbsplan.planning.site.ground_model import Ground
from mbsplan.planning.site.no_fly import drawn, polygons
from mbsplan.report.styles import COLOURS, STYLES, choose_styles

if TYPE_CHECKING:
    from mbsplan.inputs.basemap_reader import Basemap
    from mbsplan.report.signal_map import SignalMap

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
        self.is_drawn = _within_reach(scenario, coverage)
        """For each terminal. With ``partial``, those off the terrain may be anywhere on earth."""
        self.frame = LocalFrame.around(terminals.lat[self.is_drawn], terminals.lon[self.is_drawn])
        if terminals.origin is not None:  # The user's own x and y are then the scene's.
            self.frame = LocalFrame(terminals.origin.lat, terminals.origin.lon)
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
        self.shows_sites = bool(scenario.homes or scenario.pads or scenario.backhaul_range_m)
        """A placement alone has no use for a launch site that nobody asked for."""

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
        outlines = (np.reshape(shape.bounds, (2, 2)) for _, shape in self.areas)
        drawn_m = self.terminals_m[self.is_drawn]
        parts = drawn_m, self.sites_m, *rims, *self.paths_m, *self.earlier_m.values(), *outlines
        points = np.vstack([self.stations_m, *parts])
        return np.concatenate([points.min(axis=0), points.max(axis=0)])

    def surroundings_m(self, share: float) -> Floats:
        """The bounds, wider on each side by a share of their longer side."""
        margin_m = share * float(np.max(self.bounds_m[2:] - self.bounds_m[:2]))
        return np.asarray(self.bounds_m + margin_m * np.array([-1, -1, 1, 1]))

    @cached_property
    def areas(self) -> list[tuple[Area, shapely.Polygon]]:
        """The areas to cover, piece by piece."""
        return [
            (area, piece)
            for area in self.scenario.terminals.areas
            if self.is_drawn[area.terminals].any()
            for piece in polygons(local_area(area, self.frame))
        ]

    @cached_property
    def zones(self) -> list[tuple[Zone, shapely.Polygon]]:
        """The no-fly zones, as far as they lie near the plan."""
        return [(z, p) for z in self.scenario.no_fly if not z.inclusion for p in self._pieces(z)]

    @cached_property
    def boundaries(self) -> list[tuple[Zone, shapely.Polygon]]:
        """The inclusion fences, each with the ground inside it."""
        return [(z, p) for z in self.scenario.no_fly if z.inclusion for p in self._pieces(z)]

    @cached_property
    def zones_set_aside(self) -> list[tuple[SetAside, shapely.Polygon]]:
        return [(a, p) for a in self.scenario.zones_set_aside for p in self._pieces(a.zone)]

    def _pieces(self, zone: Zone) -> list[shapely.Polygon]:
        inside = drawn(zone, self.frame)
        return polygons(inside.intersection(shapely.box(*self.surroundings_m(_ZONE_MARGIN))))

    @cached_property
    def signal(self) -> SignalMap:
        from mbsplan.report.signal_map import signal_map

        return signal_map(self)


class Scene(CoverageScene):
    """With the flights. Pads and paths follow ``plan.uavs``, of which relief has more."""

    def __init__(self, plan: Plan, basemap: Basemap | None = None) -> None:
        super().__init__(plan.scenario, plan.coverage)
        self.plan, self.basemap = plan, basemap
        self.shows_sites = True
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


def _within_reach(scenario: Scenario, coverage: Coverage) -> Bools:
    """All terminals but those off the terrain that lie far out from the rest."""
    terminals, is_near = scenario.terminals, np.ones(len(scenario.terminals), bool)
    for group in coverage.unserved:
        is_near[list(group.terminals)] = group.reason != "no-terrain"
    if is_near.all() or not is_near.any():
        return np.ones(len(terminals), bool)
    middle = LocalFrame.around(terminals.lat[is_near], terminals.lon[is_near])
    away_m = distance_m(middle.lat, middle.lon, terminals.lat, terminals.lon)
    return np.asarray(away_m <= 2 * (away_m[is_near].max() + coverage.link.radius_m))


def _outbound_path(uav: Aircraft) -> list[Place]:
    """Each corner from the pad to the hover point. The return path is the same."""
    path = trace(uav.mission)
    places = zip(path.lat.tolist(), path.lon.tolist(), path.alt_amsl_m.tolist(), strict=True)
    return list(places)[: None if path.station is None else path.station + 1]
