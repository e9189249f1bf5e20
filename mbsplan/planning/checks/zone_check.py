"""The safety check's rows on zones: those that block, and those set aside for their floors."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import shapely

from mbsplan.arrays import Floats
from mbsplan.geo.frame import LocalFrame
from mbsplan.planning.plan import Plan
from mbsplan.planning.site import no_fly
from mbsplan.planning.site.ground_model import Ground
from mbsplan.planning.site.zone_floors import BELOW_FLOOR_M, lowest_amsl_m

_ROUNDING_M = 0.03
_SAME_EDGE_M = 0.5
"""A fence's edge may lie this far outside the user's, once both are rounded."""

Findings = tuple[list[str], str]
"""The faults, and what to say if there are none."""


def keep_out(plan: Plan, segments_m: Mapping[str, Floats], frame: LocalFrame) -> Findings:
    """``segments_m`` holds all that each aircraft may fly, by its name."""
    zones, buffer_m = plan.scenario.no_fly, plan.scenario.no_fly_buffer_m
    tree = shapely.STRtree([no_fly.outline(zone, frame) for zone in zones])
    least_m, faults = np.inf, []
    for name, segments in segments_m.items():
        pairs, distances_m = tree.query_nearest(no_fly.footprints(segments), return_distance=True)
        least_m = min(least_m, gap_m := distances_m.min(initial=np.inf))
        if gap_m < buffer_m - _ROUNDING_M:
            zone = zones[pairs[1, distances_m.argmin()]]
            crosses = "leaves" if zone.inclusion else "enters"
            how = f"passes {gap_m:.1f} m from" if gap_m else crosses
            faults.append(f"{name} {how} {zone.name!r}; keep {buffer_m:g} m away")
    nearest = f"{least_m:,.1f} m" if least_m < np.inf else "far"
    return faults, f"the nearest path is {nearest} off (buffer {buffer_m:g} m)"


def under_floors(plan: Plan, segments_m: Mapping[str, Floats], frame: LocalFrame) -> Findings:
    ground, least_m, faults = Ground.of(plan), np.inf, []
    samples = {name: _samples_m(segments, ground.step_m) for name, segments in segments_m.items()}
    for zone in (item.zone for item in plan.scenario.zones_set_aside if item.is_above):
        outline = no_fly.outline(zone, frame)
        shapely.prepare(outline)
        for name, places_m in samples.items():
            under_m = places_m[shapely.intersects_xy(outline, places_m[:, :2])]
            if zone.floor is None or not len(under_m):
                continue
            floor_m: Any = lowest_amsl_m(zone.floor)
            if zone.floor.datum == "ground":
                floor_m += ground.height_amsl_m(*frame.to_wgs84(under_m[:, :2]))
            gap_m = float(np.fmin.reduce(floor_m - under_m[:, 2], initial=np.inf))
            least_m = min(least_m, gap_m)
            if gap_m < BELOW_FLOOR_M - _ROUNDING_M:
                how = f"comes within {gap_m:.1f} m of" if gap_m > 0 else "climbs through"
                faults.append(f"{name} {how} the floor of {zone.name!r}, {zone.floor}; lower it")
    if least_m == np.inf:
        return faults, "no path runs under a zone"
    return faults, f"at least {least_m:,.1f} m under each ({BELOW_FLOOR_M:g} m needed)"


def _samples_m(segments_m: Floats, step_m: float) -> Floats:
    lengths_m = np.hypot(*(segments_m[:, 1] - segments_m[:, 0])[:, :2].T)
    counts = (2 * lengths_m / step_m).astype(int) + 2
    return np.concatenate(list(map(np.linspace, segments_m[:, 0], segments_m[:, 1], counts)))


def fence_leaks(plan: Plan, free: Any, frame: LocalFrame) -> Iterator[str]:
    """``free`` is what an uploaded fence leaves open. It must lie in every inclusion fence."""
    for zone in (zone for zone in plan.scenario.no_fly if zone.inclusion):
        # The autopilot's polygons cannot span the date line, so a crack along it stays open.
        allowed = no_fly.drawn(zone, frame) | no_fly.date_line(frame)
        if not allowed.buffer(_SAME_EDGE_M).covers(free):
            yield f"the fence reaches outside {zone.label}; plan again"
