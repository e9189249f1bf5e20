"""Whether missions give the service that the plan promises: coverage, and one window for all."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.errors import counted, listing
from mbsplan.geo.frame import distance_m
from mbsplan.planning.mission.flight_path import Path, trace
from mbsplan.planning.mission.items import Mission
from mbsplan.planning.mission.timing import flight_times
from mbsplan.planning.plan import Check, Plan
from mbsplan.planning.site.ground_model import Ground
from mbsplan.planning.stations.radio_links import ANTENNA_HEIGHT_M, sees


def service_warnings(plan: Plan, missions: Mapping[int, Mission]) -> tuple[str, ...]:
    """Where safe but edited missions fall short of the plan."""
    return tuple(check.detail for check in check_service(plan, missions) if not check.passed)


def check_service(plan: Plan, missions: Mapping[int, Mission]) -> Iterator[Check]:
    """Check the stations as the items give them, after rounding and on the ellipsoid."""
    paths = [trace(missions[uav.id]) for uav in plan.uavs]
    if idle := [u.name for u, path in zip(plan.uavs, paths, strict=True) if path.station is None]:
        yield Check("coverage", False, f"{listing(idle)} holds no station: no NAV_LOITER_TIME")
        return
    stations = np.array(
        [
            (path.lat[k], path.lon[k], path.alt_amsl_m[k] - path.alt_amsl_m[0] + pad_m)
            for uav, path in zip(plan.uavs, paths, strict=True)
            for k, pad_m in [(path.station, uav.pad.alt_amsl_m or 0.0)]
        ]
    )
    yield _coverage(plan, stations)
    if plan.scenario.backhaul_range_m is not None:
        yield _backhaul(plan, stations, plan.scenario.backhaul_range_m)
    yield _window(plan, paths)


def _coverage(plan: Plan, stations: Floats) -> Check:
    scenario, assignment = plan.scenario, plan.coverage.assignment
    served = np.flatnonzero(assignment >= 0)
    lat, lon, _ = stations[assignment[served]].T
    away_m = distance_m(scenario.terminals.lat[served], scenario.terminals.lon[served], lat, lon)
    reach_m = plan.radius_m - scenario.position_error_m
    if len(lost := served[away_m > reach_m]):
        names = listing([plan.uavs[index].name for index in np.unique(assignment[lost])])
        detail = f"the station of {names} leaves {counted(len(lost), 'terminal')} out of range"
        return Check("coverage", False, detail)
    heights_m = stations[:, 2] - Ground.of(plan).height_amsl_m(stations[:, 0], stations[:, 1])
    if len(off := np.flatnonzero(~(abs(heights_m - scenario.altitude_m) <= 0.5))):
        names = listing([plan.uavs[index].name for index in off])
        detail = f"the station of {names} is not at the planned {scenario.altitude_m:g} m"
        return Check("coverage", False, detail)
    return Check(
        "coverage",
        True,
        f"{len(served):,} of {counted(len(assignment), 'terminal')}; the farthest is "
        f"{away_m.max(initial=0):,.1f} m from its station ({reach_m:,.1f} m allowed)",
    )


def _next_hops(plan: Plan, stations: Floats) -> Floats:
    by_id = {uav.id: station for uav, station in zip(plan.uavs, stations, strict=True)}
    sites = [(site.lat, site.lon, site.alt_amsl_m or 0.0) for site in plan.coverage.sites]
    return np.array(
        [
            sites[s.uplink_site or 0] if s.uplink_uav_id is None else by_id[s.uplink_uav_id]
            for s in plan.stations
        ]
    )


def blocked_hops(plan: Plan) -> list[str]:
    """The UAVs whose next backhaul hop the terrain hides."""
    terrain = plan.scenario.terrain
    if terrain is None or plan.scenario.backhaul_range_m is None:
        return []
    lat, lon = np.array([(station.lat, station.lon) for station in plan.stations]).T
    stations = np.c_[lat, lon, terrain.height_amsl_m(lat, lon) + plan.scenario.altitude_m]
    return [
        uav.name
        for uav, near, far in zip(plan.uavs, stations, _next_hops(plan, stations), strict=True)
        if not sees(terrain, tuple(near), far[:1], far[1:2], far[2:] + ANTENNA_HEIGHT_M)[0]
    ]


def _backhaul(plan: Plan, stations: Floats, range_m: float) -> Check:
    ends = _next_hops(plan, stations)
    ground_m = distance_m(stations[:, 0], stations[:, 1], ends[:, 0], ends[:, 1])
    hops_m = np.hypot(ground_m, stations[:, 2] - ends[:, 2])
    detail = (
        f"the longest backhaul hop, from {plan.uavs[hops_m.argmax()].name}, is "
        f"{hops_m.max():,.1f} m ({range_m:,g} m allowed)"
    )
    return Check("backhaul", bool(hops_m.max() <= range_m), detail)


def _window(plan: Plan, paths: list[Path]) -> Check:
    opens_s, closes_s = 0.0, np.inf
    for uav, path in zip(plan.uavs, paths, strict=True):
        times = flight_times(path, plan.scenario)
        hold_s = path.hold_s[path.station or 0]
        opens_s = max(opens_s, uav.launch_s + times.latest_arrival_s)
        closes_s = min(closes_s, uav.launch_s + times.earliest_arrival_s + hold_s)
    window_s, wanted_s = max(0.0, closes_s - opens_s), plan.scenario.service_time_s
    return Check(
        "service window",
        bool(window_s >= wanted_s - 1e-6),
        f"all are on station together for at least {window_s:,.0f} s in up to "
        f"{plan.scenario.wind_m_s:g} m/s of wind ({wanted_s:,g} s asked)",
    )
