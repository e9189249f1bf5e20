"""The checks on a fleet's flights. It reads only the plan's promises and the telemetry."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from mbsplan.arrays import Floats, frozen
from mbsplan.errors import counted
from mbsplan.geo.frame import LocalFrame, distance_m
from mbsplan.planning.checks.flown.delivered_service import DeliveredService, check
from mbsplan.planning.checks.flown.flight_record import FlightRecord, FlownSortie
from mbsplan.planning.checks.flown.tracks import closest_pair, in_space_m
from mbsplan.planning.checks.verdict import Track
from mbsplan.planning.plan import Aircraft, Check, Plan, uav_name
from mbsplan.planning.scenario import TRACKING_ERROR_M
from mbsplan.planning.site import no_fly
from mbsplan.planning.site.ground_model import Ground

_Flown = Sequence[tuple[Aircraft, FlightRecord]]

_ON_GROUND_M = 2.0
_OVER_PAD_M = 1.0 + TRACKING_ERROR_M
"""Within this of its pad, a UAV may be under the floor."""
_SAVED_EVERY_S = 1.0


def check_flights(
    plan: Plan, sorties: Sequence[FlownSortie]
) -> tuple[tuple[Check, ...], tuple[Track, ...]]:
    """The checks, and a track for each record. A record that stands twice is measured once."""
    uavs, firsts = {uav.id: uav for uav in plan.uavs}, dict[object, FlownSortie]()
    for sortie in sorties:
        firsts.setdefault((sortie.uav_id, sortie.record), sortie)
    fleet = [(uavs[sortie.uav_id], sortie.record) for sortie in firsts.values()]
    faults = [f"{uav.name} {flight.fault}" for uav, flight in fleet if flight.fault]
    count, total_s = len({uav.id for uav, _ in fleet}), sum(f.duration_s for _, f in fleet)
    made = f"made {len(fleet):,} flights" if len(fleet) > count else "flew"
    detail = f"{counted(count, 'UAV')} {made} from takeoff to disarming, {total_s:,.0f} s in all"
    checks = [check("flights", faults if fleet else ["no UAV flew"], detail)]
    if not (flown := [(uav, flight) for uav, flight in fleet if len(flight.samples)]):
        return tuple(checks), ()
    service = DeliveredService(plan, sorties)
    checks += [
        *service.checks(),
        _separation(plan, flown),
        *_heights(plan, flown),
        *([_no_fly(plan, flown)] if plan.scenario.no_fly else []),
        _landing(plan, fleet),
        _endurance(plan, flown),
        *_turnaround(plan, sorties),
        check("failsafes", [f"{u.name} {f.failsafe}" for u, f in flown if f.failsafe], "none"),
    ]
    tracks = (_track(s, service.on_station_s(s)) for s in firsts.values() if len(s.record.samples))
    return tuple(checks), tuple(tracks)


def _track(sortie: FlownSortie, on_station_s: tuple[float, float] | None) -> Track:
    samples = sortie.record.samples
    _, firsts = np.unique(samples[:, 0] // _SAVED_EVERY_S, return_index=True)
    time_s, lat, lon, alt_m = samples[np.union1d(firsts, [len(samples) - 1])].T
    return Track(
        sortie.uav_id,
        time_s=frozen(np.round(time_s + sortie.launch_s, 3)),
        lat=frozen(lat),
        lon=frozen(lon),
        alt_amsl_m=frozen(alt_m),
        on_station_s=on_station_s,
        launch_s=sortie.launch_s,
    )


def _separation(plan: Plan, flown: _Flown) -> Check:
    """Whenever each was flown: a late launch or another wind must not bring two together."""
    tracks_m: dict[str, list[Floats]] = {}
    for uav, flight in flown:
        tracks_m.setdefault(uav.name, []).append(in_space_m(flight.samples[:, 1:]))
    if len(names := list(tracks_m)) < 2:
        return Check("separation", True, "only one UAV flew")
    gap_m, i, j = closest_pair([np.vstack(own) for own in tracks_m.values()])
    needed_m = plan.scenario.separation_m
    detail = f"the closest tracks, {names[i]} and {names[j]}, are {gap_m:,.2f} m apart"
    return Check("separation", gap_m >= needed_m, f"{detail} ({needed_m:g} m needed)")


def _turnaround(plan: Plan, sorties: Sequence[FlownSortie]) -> Iterator[Check]:
    """Where an aircraft flies again: whether it was down for long enough."""
    landed_s: dict[int, float] = {}
    rests = []
    for sortie in sorted(sorties, key=lambda sortie: sortie.launch_s):
        if sortie.uav_id in landed_s:
            rests.append((sortie.launch_s - landed_s[sortie.uav_id], sortie.uav_id))
        if len(sortie.record.samples):
            landed_s[sortie.uav_id] = sortie.launch_s + sortie.record.duration_s
    if rests:
        (rest_s, uav_id), needed_s = min(rests), plan.scenario.turnaround_s
        detail = f"the shortest, {uav_name(uav_id)}, is {rest_s:,.0f} s ({needed_s:g} s needed)"
        yield Check("turnaround", rest_s >= needed_s, detail)


def _heights(plan: Plan, flown: _Flown) -> Iterator[Check]:
    scenario, ground = plan.scenario, Ground.of(plan)
    floor_m, ceiling_m = scenario.floor_agl_m, scenario.ceiling_agl_m
    lowest_m, highest_m, too_low, too_high = np.inf, 0.0, [], []
    for uav, flight in flown:
        time_s, lat, lon, alt_m = flight.samples.T
        height_m = alt_m - ground.height_amsl_m(lat, lon)
        if np.isnan(height_m).any():
            too_low.append(f"{uav.name} left the terrain at {time_s[np.isnan(height_m)][0]:,.0f} s")
            continue
        away = distance_m(lat, lon, uav.pad.lat, uav.pad.lon) > _OVER_PAD_M
        low_m, high_m = height_m[away].min(initial=height_m.max()), height_m.max()
        lowest_m, highest_m = min(lowest_m, low_m), max(highest_m, high_m)
        if low_m < floor_m - TRACKING_ERROR_M:
            too_low.append(f"{uav.name} flew {low_m:,.1f} m above the ground (floor {floor_m:g} m)")
        if high_m > ceiling_m + TRACKING_ERROR_M:
            too_high.append(f"{uav.name} rose to {high_m:,.1f} m (ceiling {ceiling_m:g} m)")
    over = "above the terrain" if scenario.terrain else "above the assumed ground"
    yield check(
        "ground clearance", too_low, f"at least {lowest_m:,.1f} m {over} (floor {floor_m:g} m)"
    )
    yield check("ceiling", too_high, f"at most {highest_m:,.1f} m {over} (ceiling {ceiling_m:g} m)")


def _no_fly(plan: Plan, flown: _Flown) -> Check:
    frame = LocalFrame.around([uav.pad.lat for uav, _ in flown], [uav.pad.lon for uav, _ in flown])
    areas = [no_fly.outline(zone, frame) for zone in plan.scenario.no_fly]
    buffer_m, least_m, faults = plan.scenario.no_fly_buffer_m, np.inf, []
    for uav, flight in flown:
        points_m = frame.to_local(flight.samples[:, 1], flight.samples[:, 2])
        line = shapely.LineString([points_m[0], *points_m]).simplify(0.01, preserve_topology=False)
        gaps_m = np.nan_to_num(shapely.distance(line, areas), nan=np.inf)
        least_m = min(least_m, gap_m := gaps_m.min())
        if gap_m < buffer_m - TRACKING_ERROR_M:
            how = f"passed {gap_m:.1f} m from" if gap_m else "entered"
            faults.append(f"{uav.name} {how} {plan.scenario.no_fly[gaps_m.argmin()].name!r}")
    nearest = f"{least_m:,.1f} m" if least_m < np.inf else "far"
    return check(
        "no-fly zones", faults, f"the nearest track is {nearest} off (buffer {buffer_m:g} m)"
    )


def _landing(plan: Plan, fleet: _Flown) -> Check:
    allowed_m = min(max(plan.scenario.position_error_m, _OVER_PAD_M), plan.scenario.gap_m / 2)
    worst_m, faults = 0.0, []
    for uav, flight in fleet:
        if not flight.disarmed:
            faults.append(f"{uav.name} was not seen to land")
            continue
        _, lat, lon, alt_m = flight.samples[-1]
        miss_m = float(distance_m(lat, lon, uav.pad.lat, uav.pad.lon))
        worst_m, above_m = max(worst_m, miss_m), alt_m - (uav.pad.alt_amsl_m or 0.0)
        if miss_m > allowed_m:
            faults.append(f"{uav.name} came down {miss_m:,.1f} m from its pad")
        elif abs(above_m) > _ON_GROUND_M:
            faults.append(f"{uav.name} disarmed at {above_m:,.1f} m from its pad's height")
    return check("landing", faults, f"each disarmed within {worst_m:.2f} m of its pad")


def _endurance(plan: Plan, flown: _Flown) -> Check:
    uav, flight = max(flown, key=lambda pair: pair[1].duration_s)
    usable_s = plan.scenario.usable_endurance_s
    detail = (
        f"the longest flight, {uav.name}, took {flight.duration_s:,.0f} s "
        f"of {usable_s:,.0f} s before the reserve"
    )
    return Check("endurance", flight.duration_s <= usable_s, detail)
