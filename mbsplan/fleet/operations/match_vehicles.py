"""Which vehicle flies which mission: the one that the user names, or the one on its pad."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mbsplan.errors import MbsplanError, listing
from mbsplan.fleet.loaded_sortie import LoadedSortie
from mbsplan.fleet.mavlink.vehicle_state import Vehicle
from mbsplan.fleet.results import causes, log
from mbsplan.geo.frame import LocalFrame, distance_m
from mbsplan.geo.position import LatLon
from mbsplan.planning.plan import Aircraft, Plan
from mbsplan.report.formatting import compass


def offset_words(uav: Aircraft, position: LatLon) -> str:
    """``4.2 m NE of``, so that the crew knows which way to carry it."""
    east, north = LocalFrame(uav.pad.lat, uav.pad.lon).to_local(*position)[0]
    point = compass(east, north)
    return f"{float(distance_m(uav.pad.lat, uav.pad.lon, *position)):,.1f} m {point} of"


def _nearest_pad(plan: Plan, position: LatLon) -> tuple[Aircraft, bool]:
    """The nearest pad, and whether no other could be meant: pads are a full gap apart."""
    lat, lon = [uav.pad.lat for uav in plan.uavs], [uav.pad.lon for uav in plan.uavs]
    distances_m = distance_m(lat, lon, *position)
    nearest = int(np.argmin(distances_m))
    return plan.uavs[nearest], bool(distances_m[nearest] < plan.scenario.gap_m / 2)


def candidates(sorties: Sequence[LoadedSortie], vehicles: Sequence[Vehicle]) -> list[list[Vehicle]]:
    """For each sortie, the vehicles that could be meant."""
    named = {sortie.system_id for sortie in sorties}
    on_pad: dict[int, list[Vehicle]] = {}
    for vehicle in vehicles:
        if vehicle.system not in named and vehicle.position and vehicle.has_fix:
            uav, is_on = _nearest_pad(sorties[0].plan, vehicle.position)
            if is_on:
                on_pad.setdefault(uav.id, []).append(vehicle)
    return [
        on_pad.get(sortie.uav.id, [])
        if sortie.system_id is None
        else [vehicle for vehicle in vehicles if vehicle.system == sortie.system_id]
        for sortie in sorties
    ]


def match(
    sorties: Sequence[LoadedSortie], vehicles: Sequence[Vehicle]
) -> dict[Vehicle, LoadedSortie]:
    """One vehicle for every sortie, or an error that says who stands where."""
    found = list(zip(sorties, candidates(sorties, vehicles), strict=True))
    for sortie, claimants in found:
        if len(claimants) > 1:
            raise MbsplanError(
                f"{listing(claimants)} stand on the pad of {sortie.uav.name}; leave one there"
            )
    pairs = {claimants[0]: sortie for sortie, claimants in found if claimants}
    others = [_whereabouts(sorties[0].plan, v) for v in vehicles if v not in pairs]
    if missing := [_wanted(sortie) for sortie, claimants in found if not claimants]:
        heard = f" ({causes(others, 4)})" if others else ""
        fix = "; stand each on its pad, name it with --assign, or leave it out with --only"
        is_explained = sum(bool(vehicle.fault) for vehicle in vehicles) >= len(missing)
        raise MbsplanError(f"no vehicle for {listing(missing)}{heard}{'' if is_explained else fix}")
    for other in others:
        log.warning("%s; it is left alone", other)
    return pairs


def _wanted(sortie: LoadedSortie) -> str:
    return sortie.uav.name + (f" as system {sortie.system_id}" if sortie.system_id else "")


def _whereabouts(plan: Plan, vehicle: Vehicle) -> str:
    if not vehicle.is_arducopter:
        return f"{vehicle} is not an ArduCopter"
    if vehicle.fault:
        return f"{vehicle}: {vehicle.fault}"
    if not (vehicle.position and vehicle.has_fix):
        return f"{vehicle} has no position fix"
    uav, _ = _nearest_pad(plan, vehicle.position)
    state = "is armed," if vehicle.armed else "stands"
    return f"{vehicle} {state} {offset_words(uav, vehicle.position)} the pad of {uav.name}"
