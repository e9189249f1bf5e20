"""The one safety check. It checks mission items, and knows nothing of how they were routed."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import shapely

from mbsplan.arrays import Floats
from mbsplan.errors import MbsplanError, counted, listing
from mbsplan.geo.frame import MAX_EXTENT_M, LocalFrame, distance_m
from mbsplan.planning.checks import zone_check
from mbsplan.planning.mission.flight_path import Path, UncheckableMission, trace
from mbsplan.planning.mission.items import (
    MAX_FENCE_ITEMS,
    MAX_MISSION_ITEMS,
    Command,
    Mission,
    crosses_date_line,
)
from mbsplan.planning.mission.swept_volume import return_start, segment_distances_m, swept_segments
from mbsplan.planning.mission.timing import flight_times
from mbsplan.planning.plan import Aircraft, Check, Plan
from mbsplan.planning.scenario import FENCE_CLEARANCE_M, TRACKING_ERROR_M
from mbsplan.planning.site import no_fly
from mbsplan.planning.site.ground_model import SLOPE_CLEARANCE_SHARE, Ground

_ON_PAD_M = 1.0
_ROUNDING_M = 0.03
_PAIRS_AT_ONCE = 100_000


@dataclass(frozen=True, eq=False)
class _Flight:
    uav: Aircraft
    path: Path
    segments_m: Floats


def require_safe(plan: Plan, missions: Mapping[int, Mission]) -> tuple[Check, ...]:
    """The checks, if all pass. Otherwise raises MbsplanError with each cause."""
    checks = check_missions(plan, missions)
    if faults := [f"{check.name}: {check.detail}" for check in checks if not check.passed]:
        raise MbsplanError(f"the missions fail the safety check. {'. '.join(faults)}")
    return checks


def check_missions(plan: Plan, missions: Mapping[int, Mission]) -> tuple[Check, ...]:
    """Check each UAV's mission, given by its id, against the plan's limits and the others."""
    frame = LocalFrame.around([u.pad.lat for u in plan.uavs], [u.pad.lon for u in plan.uavs])
    flights, faults = [], []
    for uav in plan.uavs:
        try:
            flights.append(_follow(uav, missions.get(uav.id, ()), frame))
        except UncheckableMission as error:
            faults.append(f"{uav.mission_file} {error}")
    if faults:
        return (_failed("mission items", faults),)
    most = max(len(missions[uav.id]) for uav in plan.uavs)
    detail = f"each flies from its pad and back, in at most {most} of {MAX_MISSION_ITEMS} items"
    return (
        Check("mission items", True, detail),
        _separation(plan, flights, frame),
        *_heights(plan, flights, frame),
        *_zones(plan, flights, frame),
        _fence(plan, flights, frame),
        _endurance(plan, flights),
    )


def _failed(name: str, faults: list[str]) -> Check:
    more = f" (and {len(faults) - 3} more)" if len(faults) > 3 else ""
    return Check(name, False, "; ".join(faults[:3]) + more)


def _follow(uav: Aircraft, mission: Mission, frame: LocalFrame) -> _Flight:
    if not mission:
        raise UncheckableMission("is empty; plan again")
    if len(mission) > MAX_MISSION_ITEMS:
        raise UncheckableMission(f"has {len(mission)} items; small boards hold {MAX_MISSION_ITEMS}")
    # Heights count from where the UAV really stands, whatever a ground station put in row 0.
    mission = (replace(mission[0], alt_m=uav.pad.alt_amsl_m or 0.0), *mission[1:])
    path = trace(mission)
    away_m = distance_m(path.lat, path.lon, uav.pad.lat, uav.pad.lon)
    for corner, what in (0, "has its home row"), (-1, "lands"):
        if not away_m[corner] <= _ON_PAD_M:
            raise UncheckableMission(
                f"{what} {away_m[corner]:,.0f} m from its pad; move it to {uav.pad}"
            )
    if away_m.max() > 2 * MAX_EXTENT_M:
        item = path.item[away_m.argmax()]
        raise UncheckableMission(
            f"item {item} lies {away_m.max() / 1e3:,.0f} km from its pad; fix it"
        )
    start = return_start(mission)
    if start is None or start < path.item[path.station or 1]:
        raise UncheckableMission(
            "has no DO_RETURN_PATH_START after its station, so a recall or failsafe would not "
            "bring it home along its corridor; put one there"
        )
    for number, item in enumerate(mission[start:], start):
        # A recall picks its leg by the stored numbers, not by what they stand for.
        has_height = abs(item.alt_m) >= 0.01 or item.command == Command.NAV_LAND
        if item.command != Command.DO_CHANGE_SPEED and not (
            has_height and (item.lat_e7 or item.lon_e7)
        ):
            raise UncheckableMission(
                f"item {number} is on the return path and has a position or height of 0, which "
                "would mislead a recall; give it its own"
            )
    return _Flight(uav, path, swept_segments(mission, path, frame))


def _place(frame: LocalFrame, point_m: Floats) -> str:
    lat, lon = frame.to_wgs84(point_m[:2])
    return f"{lat[0]:.5f},{lon[0]:.5f}"


def _separation(plan: Plan, flights: list[_Flight], frame: LocalFrame) -> Check:
    if len(flights) < 2:
        return Check("separation", True, "there is only one UAV")
    segments = np.concatenate([flight.segments_m for flight in flights])
    owners = np.repeat(np.arange(len(flights)), [len(flight.segments_m) for flight in flights])
    shapes = no_fly.footprints(segments)
    tree, reach_m = shapely.STRtree(shapes), plan.scenario.gap_m
    least_m, where, pair = np.inf, segments[0, 0], [0, 0]
    while True:
        pairs = tree.query(shapes, "dwithin", reach_m)
        pairs = pairs[:, owners[pairs[0]] < owners[pairs[1]]]
        for first in range(0, pairs.shape[1], _PAIRS_AT_ONCE):
            a, b = pairs[:, first : first + _PAIRS_AT_ONCE]
            distances_m, places = segment_distances_m(segments[a], segments[b])
            if distances_m[k := distances_m.argmin()] < least_m:
                least_m, where, pair = distances_m[k], places[k], [owners[a[k]], owners[b[k]]]
        if least_m <= reach_m:
            break
        reach_m *= 2
    needed_m = plan.scenario.gap_m
    names = " and ".join(flights[index].uav.name for index in pair)
    detail = f"the closest paths, {names}, are {least_m:,.1f} m apart"
    if least_m >= needed_m:
        return Check("separation", True, f"{detail} ({needed_m:g} m needed, with tracking error)")
    return Check(
        "separation",
        False,
        f"{detail} at {_place(frame, where)}; {needed_m:g} m are needed, with tracking error, "
        "on the way out, back and after a recall, so move one or plan again",
    )


def _heights(plan: Plan, flights: list[_Flight], frame: LocalFrame) -> Iterator[Check]:
    scenario, ground = plan.scenario, Ground.of(plan)
    floor_m, ceiling_m = scenario.floor_agl_m, scenario.ceiling_agl_m
    lowest_m, highest_m, too_low, too_high = np.inf, 0.0, [], []
    for flight in flights:
        name, places_m, in_transit = flight.uav.name, *_samples(flight, frame, ground)
        lat, lon = frame.to_wgs84(places_m[:, :2])
        height_m = places_m[:, 2] - ground.height_amsl_m(lat, lon)
        above_all_m = places_m[:, 2] - ground.span_amsl_m(lat, lon, TRACKING_ERROR_M)[1]
        if np.isnan(above_all_m).any():
            where = _place(frame, places_m[np.isnan(above_all_m).argmax()])
            too_low.append(f"the terrain has no height under {name} at {where}")
            continue
        hovering_m = np.minimum(height_m, above_all_m / SLOPE_CLEARANCE_SHARE)
        clearance_m = np.where(in_transit, above_all_m, hovering_m)
        low, high = clearance_m.argmin(), height_m.argmax()
        lowest_m, highest_m = min(lowest_m, clearance_m[low]), max(highest_m, height_m[high])
        if clearance_m[low] < floor_m - _ROUNDING_M:
            too_low.append(
                f"{name} is {above_all_m[low]:,.1f} m above the ground at "
                f"{_place(frame, places_m[low])}, under the floor of {floor_m:g} m; raise it"
            )
        if height_m[high] > ceiling_m + _ROUNDING_M:
            too_high.append(
                f"{name} is {height_m[high]:,.1f} m above the ground at "
                f"{_place(frame, places_m[high])}, over the ceiling of {ceiling_m:g} m; lower it"
            )
    over = "above the terrain" if ground.terrain else "above the assumed ground"
    for name, faults, detail in (
        ("ground clearance", too_low, f"at least {lowest_m:,.1f} m {over} (floor {floor_m:g} m)"),
        ("ceiling", too_high, f"at most {highest_m:,.1f} m {over} (ceiling {ceiling_m:g} m)"),
    ):
        yield _failed(name, faults) if faults else Check(name, True, detail)


def _samples(flight: _Flight, frame: LocalFrame, ground: Ground) -> tuple[Floats, Floats]:
    """Places on the way, and which are in transit. Above the pad, only the top counts."""
    corners = flight.path.local_m(frame)
    places, in_transit = [corners[[1, -2]]], [np.zeros(2)]
    for start, end in flight.segments_m:
        length_m = float(np.hypot(*(end - start)[:2]))
        if np.hypot(*(np.array([start, end]) - corners[0])[:, :2].T).max() <= _ON_PAD_M:
            continue
        count = 2 if ground.is_flat else int(2 * length_m / ground.step_m) + 2
        places.append(np.linspace(start, end, count))
        in_transit.append(np.full(count, length_m > 0))
    places.append(corners[1:-1])
    in_transit.append(np.zeros(len(corners) - 2))
    return np.concatenate(places), np.concatenate(in_transit)


def _zones(plan: Plan, flights: list[_Flight], frame: LocalFrame) -> Iterator[Check]:
    segments_m = {flight.uav.name: flight.segments_m for flight in flights}
    has_floors = any(item.is_above for item in plan.scenario.zones_set_aside)
    for name, applies, check in (
        ("no-fly zones", bool(plan.scenario.no_fly), zone_check.keep_out),
        ("zone floors", has_floors, zone_check.under_floors),
    ):
        if applies:
            faults, detail = check(plan, segments_m, frame)
            yield _failed(name, faults) if faults else Check(name, True, detail)


def _fence(plan: Plan, flights: list[_Flight], frame: LocalFrame) -> Check:
    least_m, faults = np.inf, list[str]()
    for fence in dict.fromkeys(flight.uav.fence for flight in flights):
        rings, outer = list(fence.polygons), fence.boundary_circle
        barred = [no_fly.fence_area(ring, frame) for ring in rings]
        barred += [no_fly.circle_area(circle, frame) for circle in fence.circles]
        inner = (
            no_fly.circle_area(outer, frame) if outer else no_fly.fence_area(fence.boundary, frame)
        )
        free = inner.difference(shapely.union_all([shapely.Polygon(), *barred]))
        faults += zone_check.fence_leaks(plan, free, frame)
        if any(map(crosses_date_line, rings if outer else [*rings, fence.boundary])):
            faults.append("the autopilot cannot keep a polygon across the date line; plan again")
        for flight in (flight for flight in flights if flight.uav.fence == fence):
            shapes = no_fly.footprints(flight.segments_m)
            inside = shapely.covers(free, shapes).all()
            gap_m = shapely.distance(free.boundary, shapes).min() if inside else 0.0
            least_m = min(least_m, gap_m)
            if fence.item_count > MAX_FENCE_ITEMS:
                faults.append(f"{flight.uav.name}'s fence has over {MAX_FENCE_ITEMS} items")
            elif gap_m < FENCE_CLEARANCE_M:
                faults.append(f"{flight.uav.name} would breach its fence; move it or plan again")
    if faults:
        return _failed("fence", faults)
    most = counted(max(flight.uav.fence.item_count for flight in flights), "item")
    return Check("fence", True, f"every path is at least {least_m:,.1f} m inside; at most {most}")


def _endurance(plan: Plan, flights: list[_Flight]) -> Check:
    scenario, longest_s = plan.scenario, {}
    for flight in flights:
        hold_s = flight.path.hold_s[flight.path.station or 0]
        longest_s[flight.uav.name] = flight_times(flight.path, scenario).longest_flight_s + hold_s
    detail = (
        f"the longest flight takes {max(longest_s.values()):,.0f} s in {scenario.wind_m_s:g} m/s "
        f"of wind, of {scenario.usable_endurance_s:,.0f} s before the reserve"
    )
    late = [name for name, time_s in longest_s.items() if time_s > scenario.usable_endurance_s]
    if late:
        return Check("endurance", False, f"{detail}; shorten the flight of {listing(late)}")
    return Check("endurance", True, detail)
