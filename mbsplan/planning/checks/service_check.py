"""Whether missions give the service that the plan promises: its links, for the whole time."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np

from mbsplan.arrays import Bools, Floats
from mbsplan.errors import counted, listing
from mbsplan.planning.checks.area_check import check_areas
from mbsplan.planning.mission.flight_path import Path, trace
from mbsplan.planning.mission.items import Mission
from mbsplan.planning.mission.timing import Times, flight_times
from mbsplan.planning.plan import Check, Plan, uav_name
from mbsplan.planning.site.ground_model import Ground
from mbsplan.planning.stations.radio_links import LinkTest

_SAME_HEIGHT_M = 0.05
"""A mission's height counts from its pad, and both are rounded. This near, it is the plan's."""
_ALTITUDE_TOLERANCE_M = 0.5
_TIME_TOLERANCE_S = 1e-6


def service_warnings(plan: Plan, missions: Mapping[int, Mission]) -> tuple[str, ...]:
    """Where safe but edited missions fall short of the plan."""
    checks = *check_service(plan, missions), *check_areas(plan, missions)
    return tuple(check.detail for check in checks if not check.passed)


def check_service(plan: Plan, missions: Mapping[int, Mission]) -> Iterator[Check]:
    """Check the hover points as the items give them, after rounding and on the ellipsoid."""
    paths = {uav.id: trace(missions[uav.id]) for uav in plan.uavs}
    if idle := [uav_name(uav_id) for uav_id, path in paths.items() if path.station is None]:
        yield Check("coverage", False, f"{listing(idle)} holds no station: no NAV_LOITER_TIME")
        return
    test, places = LinkTest.of(plan), _hover_places(plan, paths)
    yield _coverage(plan, test, places)
    if plan.scenario.backhaul_range_m is not None:
        yield _backhaul(plan, test, places)
    times = {uav_id: flight_times(path, plan.scenario) for uav_id, path in paths.items()}
    holds_s = {uav_id: float(path.hold_s[path.station or 0]) for uav_id, path in paths.items()}
    if plan.relief_sorties:
        yield _unbroken_service(plan, times, holds_s)
        yield _turnarounds(plan, times, holds_s)
    else:
        yield _window(plan, times, holds_s)


def _hover_places(plan: Plan, paths: Mapping[int, Path]) -> Floats:
    """(station, hover point, 3), padded with NaN."""
    most = max(len(station.hover_points) for station in plan.stations)
    places = np.full((len(plan.stations), most, 3), np.nan)
    pads_m = {uav.id: uav.pad.alt_amsl_m or 0.0 for uav in plan.uavs}
    for own, station in zip(places, plan.stations, strict=True):
        for place, point in zip(own, station.hover_points, strict=False):
            path = paths[point.uav_id]
            hold = path.station or 0
            alt_amsl_m = path.alt_amsl_m[hold] - path.alt_amsl_m[0] + pads_m[point.uav_id]
            if abs(alt_amsl_m - point.alt_amsl_m) <= _SAME_HEIGHT_M:
                alt_amsl_m = point.alt_amsl_m
            place[:] = path.lat[hold], path.lon[hold], alt_amsl_m
    return places


def _names(plan: Plan, stations: Bools) -> str:
    return listing([uav_name(plan.stations[index].uav_id) for index in np.flatnonzero(stations)])


def _coverage(plan: Plan, test: LinkTest, places: Floats) -> Check:
    scenario, assignment = plan.scenario, plan.coverage.assignment
    served = np.flatnonzero(assignment >= 0)
    links = test.measure(places[assignment[served]], served)
    for lost, where in (~links.in_range, "out of range"), (~links.hold, "hidden by the terrain"):
        if lost.any():
            names = _names(plan, np.bincount(assignment[served[lost]]) > 0)
            count = counted(int(lost.sum()), "terminal")
            return Check("coverage", False, f"the station of {names} leaves {count} {where}")
    is_used = ~np.isnan(places[..., 0])
    lat, lon, alt_amsl_m = places[is_used].T
    heights_m = alt_amsl_m - Ground.of(plan).height_amsl_m(lat, lon)
    is_off = is_used.copy()
    is_off[is_used] = ~(abs(heights_m - scenario.altitude_m) <= _ALTITUDE_TOLERANCE_M)
    if is_off.any():
        names = _names(plan, is_off.sum(axis=1) > 0)
        detail = f"the station of {names} is not at the planned {scenario.altitude_m:g} m"
        return Check("coverage", False, detail)
    detail = (
        f"{len(served):,} of {counted(len(assignment), 'terminal')}; the farthest is "
        f"{links.ground_m.max(initial=0):,.1f} m from its station "
        f"({plan.radius_m - scenario.position_error_m:,.1f} m allowed)"
    )
    if scenario.terrain is not None and scenario.terrain_model == "sight":
        detail += "; each is in sight"
    elif scenario.terrain is not None and len(served):
        detail += f"; the weakest has {max(links.spare_db.min(), 0):.1f} dB left after diffraction"
    return Check("coverage", True, detail)


def _backhaul(plan: Plan, test: LinkTest, places: Floats) -> Check:
    stations, count = plan.stations, len(plan.stations)
    to_site = np.array([station.uplink_uav_id is None for station in stations])
    uplinks = np.array([plan.station_index[s.uplink_uav_id or s.uav_id] for s in stations])
    roots = uplinks
    for _ in range(count.bit_length()):
        roots = roots[roots]
    if (looped := ~to_site[roots]).any():
        detail = f"the backhaul of {_names(plan, looped)} leads to no launch site"
        return Check("backhaul", False, detail)

    sites = np.array([(site.lat, site.lon, site.alt_amsl_m or 0.0) for site in plan.coverage.sites])
    own_sites = sites[[station.uplink_site or 0 for station in stations]]
    lengths_m, in_range, in_sight = np.zeros(count), np.ones(count, bool), np.ones(count, bool)
    for rows, far, are_sites in (to_site, own_sites, True), (~to_site, places[uplinks], False):
        hops = test.measure_hops(places[rows], far[rows], are_sites)
        lengths_m[rows], in_range[rows], in_sight[rows] = (
            hops.length_m,
            hops.in_range,
            hops.in_sight,
        )
    if not in_sight.all():
        detail = f"the terrain hides the next backhaul hop from {_names(plan, ~in_sight)}"
        return Check("backhaul", False, detail)
    worst = int(np.where(in_range == in_range.all(), lengths_m, -1).argmax())
    detail = (
        f"the longest backhaul hop, from {uav_name(stations[worst].uav_id)}, is "
        f"{lengths_m[worst]:,.1f} m ({plan.scenario.backhaul_range_m:,g} m allowed"
        f"{'' if in_range.all() else ', less the position error'})"
    )
    if plan.scenario.terrain is not None:
        detail += "; each is in sight"
    return Check("backhaul", bool(in_range.all()), detail)


def _window(plan: Plan, times: Mapping[int, Times], holds_s: Mapping[int, float]) -> Check:
    opens_s = max(uav.launch_s + times[uav.id].latest_arrival_s for uav in plan.uavs)
    closes_s = min(u.launch_s + times[u.id].earliest_arrival_s + holds_s[u.id] for u in plan.uavs)
    window_s, wanted_s = max(0.0, closes_s - opens_s), plan.scenario.service_time_s
    return Check(
        "service window",
        bool(window_s >= wanted_s - _TIME_TOLERANCE_S),
        f"all are on station together for at least {window_s:,.0f} s in up to "
        f"{plan.scenario.wind_m_s:g} m/s of wind ({wanted_s:,g} s asked)",
    )


def _unbroken_service(
    plan: Plan, times: Mapping[int, Times], holds_s: Mapping[int, float]
) -> Check:
    """A sortie counts from its latest arrival to its earliest departure."""
    scenario = plan.scenario
    turns: list[list[tuple[float, float, int]]] = [[] for _ in plan.stations]
    for sortie in plan.sorties:
        uav_id, own = sortie.uav_id, times[sortie.uav_id]
        leaves_s = sortie.launch_s + own.earliest_arrival_s + holds_s[uav_id]
        turn = sortie.launch_s + own.latest_arrival_s, leaves_s, uav_id
        turns[plan.station_index[uav_id]].append(turn)
    opens_s, closes_s, least_overlap_s = 0.0, math.inf, math.inf
    for own_turns in turns:
        own_turns.sort()
        first_s, held_until_s, _ = own_turns[0] if own_turns else (0.0, 0.0, 0)
        for arrives_s, leaves_s, uav_id in own_turns[1:]:
            overlap_s = held_until_s - arrives_s
            if overlap_s < scenario.overlap_s - _TIME_TOLERANCE_S:
                detail = (
                    f"{uav_name(uav_id)} can be {scenario.overlap_s - overlap_s:,.1f} s late for "
                    f"its relief at {arrives_s:,.0f} s, given --overlap {scenario.overlap_s:g} s"
                )
                return Check("service window", False, detail)
            least_overlap_s = min(least_overlap_s, overlap_s)
            held_until_s = max(held_until_s, leaves_s)
        opens_s, closes_s = max(opens_s, first_s), min(closes_s, held_until_s)
    window_s = max(0.0, closes_s - opens_s)
    detail = (
        f"every station is held without a break for at least {window_s:,.0f} s in up to "
        f"{scenario.wind_m_s:g} m/s of wind ({scenario.service_time_s:,.0f} s asked)"
    )
    if least_overlap_s < math.inf:
        detail += f"; each relief is there at least {least_overlap_s:,.0f} s early"
    return Check("service window", window_s >= scenario.service_time_s - _TIME_TOLERANCE_S, detail)


def _turnarounds(plan: Plan, times: Mapping[int, Times], holds_s: Mapping[int, float]) -> Check:
    launches_s: dict[int, list[float]] = {uav.id: [] for uav in plan.uavs}
    for sortie in plan.sorties:
        launches_s[sortie.uav_id].append(sortie.launch_s)
    rests = [
        (later_s - earlier_s - times[uav_id].longest_flight_s - holds_s[uav_id], uav_id)
        for uav_id, own_s in launches_s.items()
        for earlier_s, later_s in pairwise(sorted(own_s))
    ]
    if not rests:
        return Check("turnaround", True, "no aircraft flies twice")
    (rest_s, uav_id), wanted_s = min(rests), plan.scenario.turnaround_s
    return Check(
        "turnaround",
        rest_s >= wanted_s - _TIME_TOLERANCE_S,
        f"the shortest time on the ground, of {uav_name(uav_id)}, is {rest_s:,.0f} s "
        f"({wanted_s:,g} s asked)",
    )
