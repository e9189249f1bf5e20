"""Fly a placement on paper: route each aircraft, time its mission, and work out the turns."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

from mbsplan.errors import MbsplanError
from mbsplan.geo.position import Position
from mbsplan.placement.effort import Deadline
from mbsplan.planning.mission.batteries import batteries_and_chargers
from mbsplan.planning.mission.flight_path import trace
from mbsplan.planning.mission.items import MAX_MISSION_ITEMS, Mission
from mbsplan.planning.mission.launch_schedule import longest_window_s, schedule
from mbsplan.planning.mission.rota import pooled_bound, station_rota
from mbsplan.planning.mission.timing import Times, flight_times
from mbsplan.planning.plan import Aircraft, Coverage, Plan, Sortie, Station, Supplies, uav_name
from mbsplan.planning.routing.approach import NoRoute
from mbsplan.planning.routing.fleet_routes import route_fleet
from mbsplan.planning.routing.geofence import fences
from mbsplan.planning.routing.mission_builder import mission_for, with_hold
from mbsplan.planning.routing.reserved_airspace import Route
from mbsplan.planning.routing.visibility_graph import length_m
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.site.operating_area import OperatingArea
from mbsplan.planning.site.reach import Reach
from mbsplan.progress import Progress


@dataclass(frozen=True, eq=False)
class Flight:
    """One aircraft's round trip, before its hold and its launch times are set."""

    site: int
    pad: Position
    route: Route
    mission: Mission
    times: Times


@dataclass(frozen=True, eq=False)
class Flights:
    """By UAV id."""

    found: dict[int, Flight]
    unrouted: dict[int, NoRoute]
    grid_searches: int = 0

    def times_at(self, station: Station) -> list[Times]:
        return [self.found[point.uav_id].times for point in station.hover_points]


def find_flights(
    scenario: Scenario,
    area: OperatingArea,
    coverage: Coverage,
    reach: Reach,
    deadline: Deadline,
    progress: Progress,
) -> Flights:
    routing = route_fleet(scenario, area, coverage, reach, deadline, progress)
    found, unrouted = {}, dict(routing.unrouted)
    for uav_id, route in routing.routes.items():
        pad = routing.pads.position(route.pad, area)
        mission = mission_for(pad, route.path_m, scenario.speed_m_s, area)
        if len(mission) > MAX_MISSION_ITEMS:
            unrouted[uav_id] = NoRoute(
                "steep",
                MbsplanError(
                    f"{uav_name(uav_id)} needs {len(mission)} mission items, and small boards "
                    f"hold {MAX_MISSION_ITEMS}; raise --ceiling, or launch from nearer"
                ),
            )
            continue
        times = flight_times(trace(mission), scenario)
        found[uav_id] = Flight(int(routing.pads.sites[route.pad]), pad, route, mission, times)
    return Flights(found, unrouted, routing.grid_searches)


def assemble(scenario: Scenario, area: OperatingArea, coverage: Coverage, flights: Flights) -> Plan:
    """The unchecked plan, for stations that all have their flights and can be held."""
    rotas = {}
    for station in coverage.stations:
        rota = station_rota(flights.times_at(station), scenario)
        assert rota is not None
        rotas[tuple(point.uav_id for point in station.hover_points)] = rota
    timetable = schedule(rotas)
    used = {point.uav_id: flights.found[point.uav_id] for point in coverage.hover_points}
    tracks_m = {uav_name(uav_id): flight.route.track_m for uav_id, flight in used.items()}
    uavs = tuple(
        Aircraft(
            id=uav_id,
            site=flight.site,
            pad=flight.pad,
            mission=with_hold(flight.mission, hold_s := timetable.holds_s[uav_id]),
            fence=fence,
            launch_s=timetable.launches_s[uav_id][0],
            arrival_s=round(flight.times.arrival_s, 1),
            latest_arrival_s=round(flight.times.latest_arrival_s, 1),
            hold_s=hold_s,
            flight_s=round(flight.times.flight_s + hold_s, 1),
            longest_flight_s=round(flight.times.longest_flight_s + hold_s, 1),
            path_m=round(float(length_m(flight.route.track_m)), 1),
            transit_agl_m=round(flight.route.layer_m, 2),
        )
        for (uav_id, flight), fence in zip(
            used.items(), fences(scenario, area, tracks_m), strict=True
        )
    )
    window_s = longest_window_s([flight.times for flight in used.values()], scenario)
    if not scenario.relief:
        return Plan(scenario, coverage, uavs, timetable.window_start_s, window_s)
    launches = sorted((at_s, uav) for uav, own_s in timetable.launches_s.items() for at_s in own_s)
    quickest = [
        min(flights.times_at(station), key=lambda times: times.longest_flight_s)
        for station in coverage.stations
    ]
    return Plan(
        scenario,
        coverage,
        uavs,
        timetable.window_start_s,
        window_s,
        relief_sorties=tuple(Sortie(uav_id, at_s) for at_s, uav_id in launches),
        pooled_bound=min(pooled_bound(quickest, scenario), len(uavs)),
        supplies=_supplies(scenario, uavs, timetable.launches_s),
    )


def _supplies(
    scenario: Scenario, uavs: tuple[Aircraft, ...], launches_s: dict[int, list[float]]
) -> tuple[Supplies, ...]:
    if scenario.charge_time_s is None:
        return ()
    flights_s: dict[int, list[tuple[float, float]]] = defaultdict(list)
    for uav in uavs:
        flights_s[uav.site] += [(at_s, at_s + uav.longest_flight_s) for at_s in launches_s[uav.id]]
    return tuple(
        Supplies(site, *batteries_and_chargers(own_s, scenario))
        for site, own_s in sorted(flights_s.items())
    )
