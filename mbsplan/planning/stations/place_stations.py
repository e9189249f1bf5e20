"""From a scenario to stations on the ellipsoid, and the terminals that each really serves."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mbsplan.arrays import Floats, Ints, frozen
from mbsplan.errors import InputError, MbsplanError, counted, listing
from mbsplan.geo.frame import ROUNDING_M, LocalFrame, distance_m
from mbsplan.geo.position import Position
from mbsplan.placement.problem import Backhaul, Placement, Problem
from mbsplan.placement.solve import solve
from mbsplan.planning.plan import Coverage, Station, Unserved
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.site.operating_area import OperatingArea, build_area
from mbsplan.planning.stations.association import members, serve, without_idle
from mbsplan.planning.stations.radio_links import LinkTest
from mbsplan.progress import Progress, silent
from mbsplan.radio.link_budget import LinkBudget, link_budget

_EXPLANATIONS = {
    "fleet": "the fleet is too small",
    "capacity": "too heavy for one UAV's capacity",
    "no-fly": "out of range of all the airspace that the no-fly zones leave open",
    "backhaul": "no chain of relays reaches them",
    "hidden": "the terrain hides them from every station in range",
    "range": "out of range once the terrain's heights are counted",
}
_BACKHAUL_TRIES = 6


def plan_coverage(scenario: Scenario, *, progress: Progress = silent) -> Coverage:
    """Place the stations, without planning any flight.

    Every served terminal is within the radius, less the position error, of its station: on the
    ellipsoid, and after rounding to MAVLink's 1e-7 degrees.
    """
    return cover_region(scenario, build_area(scenario), progress)


def cover_region(scenario: Scenario, region: OperatingArea, progress: Progress) -> Coverage:
    terminals = scenario.terminals
    link = link_budget(scenario.altitude_m, **scenario.options("radio"))
    unknown = np.flatnonzero(np.isnan(region.ground.height_amsl_m(terminals.lat, terminals.lon)))
    if len(unknown):
        names = listing(unknown, name=terminals.label)
        raise region.ground.missing(f"at {counted(len(unknown), 'terminal')}: {names}")
    problem, placement = _place(scenario, region, link, progress)
    reasons: dict[str, Ints] = {}
    if (placement.assignment < 0).any():
        from mbsplan.placement.constrained.unserved import why_unserved

        reasons = why_unserved(problem, placement)
    assignment, lost = serve(scenario, link, _places(scenario, region, placement), placement)
    if not (assignment >= 0).any():
        causes = [_EXPLANATIONS[reason] for reason, rows in (reasons | lost).items() if len(rows)]
        mend = "raise --altitude" if len(lost["hidden"]) else "ease that limit"
        raise MbsplanError(f"no terminal can be served ({'; '.join(causes)}); {mend}")
    if cut_off := any(map(len, lost.values())):
        placement = without_idle(placement, assignment)
        assignment = placement.assignment

    places = _places(scenario, region, placement)
    ids = _ids(scenario, placement)
    stations = tuple(_stations(scenario, link, placement, places, ids, assignment))
    notes = [*link.warnings, *LinkTest(scenario, link).warnings]
    if cut_off and placement.coverage_curve:
        notes.append("the coverage by number of UAVs is for flat ground; the terrain lowers it")
    if placement.interrupted:
        notes.append("the search was interrupted, so this is the best placement found until then")
    order = np.argsort(ids)
    spiral = np.empty((0, 2)) if placement.spiral_m is None else placement.spiral_m
    return Coverage(
        link,
        region.sites,
        tuple(stations[index] for index in order),
        frozen(np.append(np.argsort(order), -1)[assignment], np.int64),
        tuple(
            Unserved(reason, _EXPLANATIONS[reason], tuple(rows.tolist()))
            for reason, rows in (reasons | lost).items()
            if len(rows)
        ),
        placement.lower_bound,
        placement.optimal and not cut_off,
        tuple(map(tuple, np.transpose(region.frame.to_wgs84(spiral)).round(7).tolist())),
        placement.coverage_curve,
        tuple(sorted({earlier.id for earlier in scenario.previous} - set(ids))),
        tuple(notes),
    )


def _place(
    scenario: Scenario, region: OperatingArea, link: LinkBudget, progress: Progress
) -> tuple[Problem, Placement]:
    reach_m = link.radius_m - scenario.position_error_m
    if reach_m < 10 * ROUNDING_M:
        raise InputError(
            f"a radius of {link.radius_m:,.1f} m leaves nothing after the position error of "
            f"{scenario.position_error_m:g} m; raise the radius or lower --position-error"
        )
    terminals, previous = scenario.terminals, [earlier.station for earlier in scenario.previous]
    problem = Problem(
        region.frame.to_local(terminals.lat, terminals.lon),
        (reach_m - ROUNDING_M) * LocalFrame.least_scale(region.extent_m + reach_m),
        bound_radius_m=reach_m,
        weights=terminals.weights,
        max_uavs=scenario.max_uavs,
        capacity=scenario.capacity,
        keep_out=region.keep_out,
        spacing_m=scenario.gap_m + 0.3,
        preferred_spacing_m=scenario.pad_spacing_m,
        previous_m=region.local_m(previous) if previous else None,
    )
    search = scenario.method, scenario.seed, scenario.time_limit_s, progress
    if scenario.backhaul_range_m is None:
        return problem, solve(problem, *search)

    # Hops are planned in the plane. Where the terrain steepens one too much, all are cut shorter.
    slack_m = scenario.position_error_m + ROUNDING_M
    ranges_m = scenario.backhaul_range_m - np.array([2, 1]) * slack_m
    rises_m, bound = np.array([0.0, scenario.altitude_m]), None
    sites_m = region.local_m(region.sites)
    scale = LocalFrame.least_scale(max(region.extent_m + reach_m, np.hypot(*sites_m.T).max()))
    for _ in range(_BACKHAUL_TRIES):
        if (ranges_m <= rises_m).any():
            break
        hop_m, site_hop_m = np.sqrt(ranges_m**2 - rises_m**2) * scale
        problem = replace(problem, backhaul=Backhaul(hop_m, sites_m, site_hop_m))
        placement = solve(problem, *search)
        if bound is not None:
            placement = replace(placement, lower_bound=bound, optimal=False)
        bound = placement.lower_bound
        to_site = (np.array(placement.uplinks) < 0).astype(int)
        ground_m, rise_m = _hops_m(scenario, region, placement)
        too_long = np.hypot(ground_m, rise_m) > ranges_m[to_site] + 2 * ROUNDING_M
        if not too_long.any():
            return problem, placement
        np.maximum.at(rises_m, to_site[too_long], 1.1 * rise_m[too_long])
    raise MbsplanError(
        f"hops of {scenario.backhaul_range_m:g} m cannot span a difference in height of "
        f"{rises_m.max():,.0f} m and the position error; raise --backhaul-range or lower --altitude"
    )


def _hops_m(
    scenario: Scenario, region: OperatingArea, placement: Placement
) -> tuple[Floats, Floats]:
    """For each station, how far off its next hop is along the ground, and in height."""
    sites = [region.on_ground(site) for site in reversed(region.sites)]
    antennas = np.array([(site.lat, site.lon, site.alt_amsl_m) for site in sites], float)
    ends = np.vstack([_places(scenario, region, placement), antennas])
    near, far = ends[: len(placement.uplinks)], ends[list(placement.uplinks)]
    return distance_m(near[:, 0], near[:, 1], far[:, 0], far[:, 1]), abs(near - far)[:, 2]


def _places(scenario: Scenario, region: OperatingArea, placement: Placement) -> Floats:
    """Latitude, longitude and height above sea level of each station."""
    positions = [region.position(center) for center in placement.centers_m]
    lat, lon = np.array([(p.lat, p.lon) for p in positions]).reshape(-1, 2).T
    ground_m = region.ground.height_amsl_m(lat, lon)
    if np.isnan(ground_m).any():
        raise region.ground.missing(f"at the station {positions[np.isnan(ground_m).argmax()]}")
    return np.column_stack([lat, lon, np.round(ground_m + scenario.altitude_m, 2)])


def _ids(scenario: Scenario, placement: Placement) -> list[int]:
    """A UAV of the earlier plan keeps its id, and no new one takes an id of that plan."""
    ids, last = [], max((earlier.id for earlier in scenario.previous), default=0)
    for index in placement.previous or [-1] * len(placement.centers_m):
        last += index < 0
        ids.append(last if index < 0 else scenario.previous[index].id)
    return ids


def _stations(
    scenario: Scenario,
    link: LinkBudget,
    placement: Placement,
    places: Floats,
    ids: list[int],
    assignment: Ints,
) -> Iterator[Station]:
    earlier: dict[int, Position] = {uav.id: uav.station for uav in scenario.previous}
    test = LinkTest(scenario, link)
    for index, rows in enumerate(members(assignment, len(places))):
        lat, lon, alt_amsl_m = places[index].tolist()
        links, before = test.measure(places[index], rows), earlier.get(ids[index])
        uplink = placement.uplinks[index] if placement.uplinks else None
        yield Station(
            ids[index],
            lat,
            lon,
            placement.roles[index],
            placement.channels[index],
            len(rows),
            float(scenario.terminals.weights[rows].sum()),
            round(float(links.ground_m.max(initial=0)), 2),
            round(float(links.spare_db.min()), 2) + 0.0 if len(rows) else None,
            ids[uplink] if uplink is not None and uplink >= 0 else None,
            -1 - uplink if uplink is not None and uplink < 0 else None,
            round(float(distance_m(lat, lon, before.lat, before.lon)), 2) if before else None,
            alt_amsl_m=round(alt_amsl_m, 2),
        )
