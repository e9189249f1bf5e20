"""The main job: a scenario in, a checked plan out."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from mbsplan.errors import MbsplanError, counted, listing
from mbsplan.planning.checks.safety import require_safe
from mbsplan.planning.checks.service_check import blocked_hops, check_service
from mbsplan.planning.mission.flight_path import trace
from mbsplan.planning.mission.launch_schedule import schedule
from mbsplan.planning.mission.timing import flight_times, require_headway
from mbsplan.planning.plan import Aircraft, Plan, uav_name
from mbsplan.planning.routing.corridors import route_fleet
from mbsplan.planning.routing.geofence import fences
from mbsplan.planning.routing.mission_builder import mission_for, with_hold
from mbsplan.planning.routing.visibility_graph import length_m
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.site.operating_area import OperatingArea, build_area
from mbsplan.planning.stations.place_stations import cover_region
from mbsplan.progress import Progress, silent

MAX_UAVS = 250
"""About as many as MAVLink has system ids."""
_POLAR_DEG = 85.0


def make_plan(scenario: Scenario, *, progress: Progress = silent) -> Plan:
    """Place the stations, and give each UAV a pad, a corridor, a mission and a launch time.

    Raises MbsplanError, with the cause and what would help, if no safe plan is found.
    """
    require_headway(scenario)
    region = build_area(scenario)
    coverage = cover_region(scenario, region, progress)
    if len(coverage.stations) > MAX_UAVS:
        raise MbsplanError(
            f"the terminals need {counted(len(coverage.stations), 'UAV')}, and one plan flies at "
            f"most {MAX_UAVS}; widen the cells, set --fleet, or use 'mbsplan place' for the "
            "stations alone"
        )
    coverage = replace(coverage, sites=tuple(map(region.on_ground, region.sites)))
    pads, found = route_fleet(scenario, region, coverage, progress)
    ids = {uav_name(station.uav_id): station.uav_id for station in coverage.stations}
    routes = dict(zip(ids, found, strict=True))
    places = {name: pads.position(route.pad, region) for name, route in routes.items()}
    missions = {
        name: mission_for(places[name], route.path_m, scenario.speed_m_s, region)
        for name, route in routes.items()
    }
    times = {name: flight_times(trace(mission), scenario) for name, mission in missions.items()}
    timetable = schedule(times, scenario)
    ways = {name: route.way_m for name, route in routes.items()}
    uavs = tuple(
        Aircraft(
            id=ids[name],
            site=int(pads.sites[route.pad]),
            pad=places[name],
            mission=with_hold(missions[name], hold_s := timetable.holds_s[name]),
            fence=fence,
            launch_s=timetable.launches_s[name],
            arrival_s=round(times[name].arrival_s, 1),
            latest_arrival_s=round(times[name].latest_arrival_s, 1),
            hold_s=hold_s,
            flight_s=round(times[name].flight_s + hold_s, 1),
            longest_flight_s=round(times[name].longest_flight_s + hold_s, 1),
            path_m=round(float(length_m(route.way_m)), 1),
            transit_agl_m=round(route.layer_m, 2),
        )
        for (name, route), fence in zip(routes.items(), fences(scenario, region, ways), strict=True)
    )
    plan = Plan(scenario, coverage, uavs, timetable.window_start_s, timetable.longest_window_s)
    final = {uav.id: uav.mission for uav in uavs}
    checks = (*check_service(plan, final), *require_safe(plan, final))
    for check in checks:
        if not check.passed:
            raise MbsplanError(f"the plan fails its {check.name} check: {check.detail}")
    if names := blocked_hops(plan):
        warning = f"the terrain hides the next backhaul hop from {listing(names)}; raise --altitude"
        coverage = replace(coverage, notes=(*coverage.notes, warning))
    return replace(plan, coverage=coverage, checks=checks, notes=tuple(_notes(plan, region)))


def _notes(plan: Plan, region: OperatingArea) -> Iterator[str]:
    scenario, sites = plan.scenario, plan.coverage.sites
    launches = scenario.pads or scenario.homes
    heights_known = any(place.alt_amsl_m is not None for place in scenario.pads + scenario.homes)
    if not launches:
        beside = ", or as near it as the no-fly zones allow" * (region.barred is not None)
        yield f"With no --home, the launch site is the terminals' centre{beside}: {sites[0]}."
    if scenario.terrain is not None:
        for place in launches:
            ground_m = region.on_ground(place).alt_amsl_m or 0.0
            if place.alt_amsl_m is not None and abs(place.alt_amsl_m - ground_m) > 5:
                yield (
                    f"The terrain puts {place} at {ground_m:,.0f} m, not {place.alt_amsl_m:g} m. "
                    "Heights follow the terrain, so launch from the ground, not a roof."
                )
    elif region.ground.is_flat:
        yield "Flat ground is assumed: heights count from the pads. Give --terrain for real ground."
    else:
        yield (
            "Flat ground is assumed round each launch position, and a smooth slope between their "
            "heights. Give --terrain for real ground."
        )
    if len({uav.site for uav in plan.uavs}) > 1 and not (heights_known or scenario.terrain):
        yield "The launch sites are taken to be equally high. If not, give each its height."
    if scenario.ceiling_agl_m > 120 >= scenario.altitude_m:
        yield "The ceiling is above 120 m, the usual legal limit; check that you may fly there."
    if scenario.speed_m_s > scenario.airspeed_m_s:
        yield (
            f"--speed is above --airspeed, so the holds allow for any speed from "
            f"{scenario.airspeed_m_s:g} to {scenario.speed_m_s:g} m/s. Give the true --airspeed."
        )
    if abs(region.frame.lat) > _POLAR_DEG:
        yield "This near a pole, ArduPilot cannot be trusted to navigate or to keep a fence."
    earlier = {uav.id: (uav.pad.lat, uav.pad.lon) for uav in scenario.previous}
    here = {uav: (uav.pad.lat, uav.pad.lon) for uav in plan.uavs}
    if moved := [uav.name for uav, place in here.items() if earlier.get(uav.id, place) != place]:
        yield f"The earlier pad no longer serves, and a new one is set, for {listing(moved)}."
