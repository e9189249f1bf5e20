"""Which zones block a flight, and which are set aside: those clear above it or not in force."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from mbsplan.errors import listing
from mbsplan.geo.frame import LocalFrame
from mbsplan.geo.position import Floor, SetAside, Zone
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.site import no_fly
from mbsplan.planning.site.high_ground import high_ground

BELOW_FLOOR_M = 10.0
"""A flight stays this far under a floor, for the drift of its altimeter."""

_GROUND_ERROR_M = 10.0
"""More, where the floor is not measured from the ground: the ground's own height may be off."""
_HIGHEST_GEOID_M = 86.0
"""The most that sea level lies above the ellipsoid, anywhere."""
_LOW_PRESSURE_M, _COLD_AIR = 550.0, 0.85
"""A flight level sinks this far at a QNH of 950 hPa, and to this share in air 40 K too cold."""
_CLOCK_SLACK = timedelta(days=2)
"""For time zones, and a clock that is a little off."""
_MOSTLY = 0.9
"""A zone with more than this share over high ground blocks as it is drawn."""
_NAMED = 10


def lowest_amsl_m(floor: Floor) -> float:
    """The lowest that a floor can lie, if it is not measured from the ground."""
    if floor.datum == "pressure":
        return _COLD_AIR * floor.height_m - _LOW_PRESSURE_M
    return floor.height_m - _HIGHEST_GEOID_M * (floor.datum == "ellipsoid")


def with_zones(
    scenario: Scenario, zones: Sequence[Zone], frame: LocalFrame, reach_m: float, today: date
) -> Scenario:
    """Sort the zones into ``no_fly`` and ``zones_set_aside``, and say so in the warnings.

    The flights stay within about ``reach_m`` of the frame's origin.
    """
    warnings: list[str] = []
    away_m = {
        zone: float(
            np.nan_to_num(no_fly.outline(zone, frame).distance(shapely.Point(0, 0)), nan=1e9)
        )
        for zone in zones
        if zone.floor or zone.ends or not zone.restricts
    }
    near = [z for z in away_m if away_m[z] <= reach_m and not _not_in_force(z, today)]
    scenario = _with_ceiling_under(scenario, near, warnings)
    sorter, blocking, aside = _Sorter(scenario, frame), [], []
    for zone in zones:
        barred, reason = ([], why) if (why := _not_in_force(zone, today)) else sorter.sort(zone)
        blocking += barred
        if barred != [zone]:
            aside.append(SetAside(zone, reason, is_above=not why))
        elif reason and away_m[zone] <= reach_m:
            warnings.append(f"{zone.label} blocks: {reason}")
    aside.sort(key=lambda item: away_m[item.zone])
    warnings = [*list(dict.fromkeys(warnings))[:_NAMED], *_told(aside, blocking)]
    return replace(
        scenario,
        no_fly=tuple(blocking),
        zones_set_aside=tuple(aside),
        warnings=(*scenario.warnings, *warnings),
    )


def _told(aside: list[SetAside], blocking: list[Zone]) -> Iterator[str]:
    facts = list(dict.fromkeys((item.zone.name, item.reason) for item in aside))
    also_block = {zone.name for zone in blocking}
    for name, reason in facts[:_NAMED]:
        yield f"{'part of ' * (name in also_block)}the zone {name!r} is set aside: {reason}"
    if rest := [repr(name) for name, _ in facts[_NAMED:]]:
        yield f"also set aside, with the reasons in plan.json: {listing(rest)}"


def _not_in_force(zone: Zone, today: date) -> str:
    if zone.inclusion:
        return ""
    if not zone.restricts:
        return "it restricts nothing"
    if zone.ends and zone.ends < (today - _CLOCK_SLACK).isoformat():
        return f"it ended on {zone.ends}, and this computer's date is {today}"
    return ""


def _with_ceiling_under(scenario: Scenario, near: list[Zone], warnings: list[str]) -> Scenario:
    """Many floors lie at the legal 120 m or 400 ft, and the default ceiling makes room for them."""
    floors = [
        (zone.floor.height_m, zone.name)
        for zone in near
        if zone.floor and zone.floor.datum == "ground"
        if max(scenario.ceiling_agl_m, scenario.altitude_m + BELOW_FLOOR_M) <= zone.floor.height_m
    ]
    floor_m, name = min(floors, default=(np.inf, ""))
    if scenario.ceiling_m is not None or floor_m - BELOW_FLOOR_M >= scenario.ceiling_agl_m:
        return scenario
    ceiling_m = floor_m - BELOW_FLOOR_M
    warnings.append(f"the ceiling is lowered to {ceiling_m:g} m, to stay under the zone {name!r}")
    return replace(scenario, ceiling_m=ceiling_m)


class _Sorter:
    def __init__(self, scenario: Scenario, frame: LocalFrame) -> None:
        self._scenario, self._frame = scenario, frame
        self._high_ground: dict[float, Any] = {}
        self._known = [p for p in scenario.homes + scenario.pads if p.alt_amsl_m is not None]

    def sort(self, zone: Zone) -> tuple[list[Zone], str]:
        """What of the zone blocks, and why. The reason is empty where it is plain."""
        floor, ceiling_m = zone.floor, self._scenario.ceiling_agl_m
        if floor is None or zone.inclusion or zone.is_part:
            return [zone], ""
        if floor.datum == "ground":
            return self._sort_by_ceiling(zone, floor.height_m - BELOW_FLOOR_M)
        ground_m = lowest_amsl_m(floor) - BELOW_FLOOR_M - _GROUND_ERROR_M - ceiling_m
        if self._scenario.terrain is not None:
            return self._sort_by_terrain(zone, ground_m - self._terrain_too_low_m)
        if not self._known:
            return [zone], (
                f"its floor is {floor}, and the height of the ground is not known; "
                "give --terrain, or a height in --home"
            )
        highest_m = max(place.alt_amsl_m or 0.0 for place in self._known)
        if highest_m > ground_m:
            return [zone], f"its floor, {floor}, is not clear above the flight"
        return [], (
            f"its floor, {floor}, is clear above the flight, which stays below "
            f"{highest_m + ceiling_m:,.0f} m above sea level"
        )

    def _sort_by_ceiling(self, zone: Zone, highest_m: float) -> tuple[list[Zone], str]:
        ceiling_m = self._scenario.ceiling_agl_m
        if ceiling_m <= highest_m + 1e-6:
            return [], f"its floor, {zone.floor}, is clear above the ceiling of {ceiling_m:g} m"
        reason = f"its floor, {zone.floor}, is not {BELOW_FLOOR_M:g} m above the ceiling"
        if highest_m >= self._scenario.floor_agl_m:
            both = f"--altitude {int(highest_m)} " * (highest_m < self._scenario.altitude_m)
            reason += f"; {both}--ceiling {int(highest_m)} would pass under it"
        return [zone], reason

    def _sort_by_terrain(self, zone: Zone, ground_m: float) -> tuple[list[Zone], str]:
        """It blocks only over ground above ``ground_m``. No flight leaves the terrain."""
        terrain = self._scenario.terrain
        assert terrain is not None
        for level_m in {ground_m, -np.inf} - self._high_ground.keys():
            self._high_ground[level_m] = high_ground(terrain, self._frame, level_m)
        outline = no_fly.outline(zone, self._frame)
        parts = no_fly.polygons(outline & self._high_ground[ground_m])
        on_terrain_m2 = (outline & self._high_ground[-np.inf]).area
        if not on_terrain_m2:
            return (
                [],
                f"its floor is {zone.floor}, and it lies beyond the terrain that is flown over",
            )
        if not parts:
            return [], f"its floor, {zone.floor}, is clear above the flight over all its terrain"
        if sum(part.area for part in parts) > _MOSTLY * on_terrain_m2:
            return [zone], f"its floor, {zone.floor}, is not clear above the flight"
        barred = [self._part(zone, part) for part in parts if part.area > 1]
        return barred, (
            f"its floor, {zone.floor}, is clear above the flight, except over ground higher than "
            f"{ground_m:,.0f} m, where it blocks"
        )

    def _part(self, zone: Zone, polygon: Any) -> Zone:
        rings = (self._frame.to_wgs84(ring.coords[:-1]) for ring in shapely.get_rings(polygon))
        shell, *holes = (tuple(zip(lat.tolist(), lon.tolist(), strict=True)) for lat, lon in rings)
        return replace(zone, shell=shell, holes=tuple(holes), is_part=True)

    @cached_property
    def _terrain_too_low_m(self) -> float:
        """The user, who may be right, puts a launch position this much above the terrain."""
        terrain = self._scenario.terrain
        assert terrain is not None
        gaps_m = [p.alt_amsl_m - terrain.height_amsl_m(p.lat, p.lon)[0] for p in self._known]
        return float(np.nanmax([0.0, *gaps_m]))
