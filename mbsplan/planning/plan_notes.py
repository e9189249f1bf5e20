"""What a plan's flights assume, and what its user should know before flying them."""

from __future__ import annotations

from collections.abc import Iterator

from mbsplan.errors import listing
from mbsplan.planning.mission.items import MAX_FENCE_BYTES
from mbsplan.planning.plan import Plan
from mbsplan.planning.site.operating_area import OperatingArea

_POLAR_DEG = 85.0


def plan_notes(plan: Plan, area: OperatingArea, *, is_at_centre: bool) -> Iterator[str]:
    scenario, sites = plan.scenario, plan.coverage.sites
    launches = scenario.pads or scenario.homes
    heights_known = any(place.alt_amsl_m is not None for place in scenario.pads + scenario.homes)
    if not launches:
        if is_at_centre:
            beside = ", or as near it as the no-fly zones allow" * (area.barred is not None)
            yield f"With no --home, the launch site is the terminals' centre{beside}: {sites[0]}."
        else:
            yield (
                "With no --home, and no use in launching from the terminals' centre, the launch "
                f"site is at the terminal with most people in reach: {sites[0]}."
            )
    if scenario.terrain is not None:
        if scenario.terrain.metres_assumed and not heights_known:
            yield (
                f"{scenario.terrain.name} states no unit, so its heights are taken as metres: the "
                f"launch site is at {sites[0].alt_amsl_m:,.0f} m. If not, give --terrain-unit."
            )
        for place in launches:
            ground_m = area.on_ground(place).alt_amsl_m or 0.0
            if place.alt_amsl_m is not None and abs(place.alt_amsl_m - ground_m) > 5:
                yield (
                    f"The terrain puts {place} at {ground_m:,.0f} m, not {place.alt_amsl_m:g} m. "
                    "Heights follow the terrain, so launch from the ground, not a roof."
                )
    elif area.ground.is_flat:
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
    if abs(area.frame.lat) > _POLAR_DEG:
        yield "This near a pole, ArduPilot cannot be trusted to navigate or to keep a fence."
    if large := [uav.name for uav in plan.uavs if uav.fence.storage_bytes > MAX_FENCE_BYTES]:
        yield (
            f"The fence of {listing(large)} is over the {MAX_FENCE_BYTES} bytes that the smallest "
            "autopilot boards hold. The upload says so if yours is one."
        )
    earlier = {uav.id: (uav.pad.lat, uav.pad.lon) for uav in scenario.previous}
    here = {uav: (uav.pad.lat, uav.pad.lon) for uav in plan.uavs}
    if moved := [uav.name for uav, place in here.items() if earlier.get(uav.id, place) != place]:
        yield f"The earlier pad no longer serves, and a new one is set, for {listing(moved)}."
