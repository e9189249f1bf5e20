"""A scenario as a problem in the plane, with ranges cut so that they hold on the ellipsoid."""

from __future__ import annotations

import numpy as np

from mbsplan.errors import InputError, MbsplanError
from mbsplan.geo.frame import ROUNDING_M, LocalFrame
from mbsplan.placement.problem import Backhaul, Problem
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.site.operating_area import OperatingArea
from mbsplan.radio.link_budget import LinkBudget

_SPACING_MARGIN_M = 0.3
"""Between stations beyond the gap, for rounding."""


def planar_problem(scenario: Scenario, area: OperatingArea, link: LinkBudget) -> Problem:
    """For the terminals that lie on the terrain, in order. It knows nothing of the battery."""
    radius_m = link.radius_m - scenario.position_error_m
    if radius_m < 10 * ROUNDING_M:
        raise InputError(
            f"a radius of {link.radius_m:,.1f} m leaves nothing after the position error of "
            f"{scenario.position_error_m:g} m; raise the radius or lower --position-error"
        )
    terminals, rows = scenario.terminals, area.on_terrain
    previous = [earlier.station for earlier in scenario.previous_stations]
    return Problem(
        area.frame.to_local(terminals.lat[rows], terminals.lon[rows]),
        (radius_m - ROUNDING_M) * LocalFrame.least_scale(area.extent_m + radius_m),
        bound_radius_m=radius_m,
        weights=terminals.weights[rows],
        max_uavs=scenario.max_uavs,
        capacity=scenario.capacity,
        keep_out=area.keep_out,
        spacing_m=scenario.gap_m + _SPACING_MARGIN_M,
        preferred_spacing_m=scenario.pad_spacing_m,
        backhaul=_level_backhaul(scenario, area, radius_m),
        previous_m=area.local_m(previous) if previous else None,
    )


def _level_backhaul(scenario: Scenario, area: OperatingArea, radius_m: float) -> Backhaul | None:
    """How far a hop reaches over level ground, less the position error at each flying end."""
    if (range_m := scenario.backhaul_range_m) is None:
        return None
    slack_m = scenario.position_error_m + ROUNDING_M
    hop_m, to_site_m = range_m - 2 * slack_m, range_m - slack_m
    if hop_m <= 0 or to_site_m <= scenario.altitude_m:
        raise MbsplanError(
            f"hops of {range_m:g} m cannot span a difference in height of "
            f"{scenario.altitude_m:,.0f} m and the position error; "
            "raise --backhaul-range or lower --altitude"
        )
    sites_m = area.local_m(area.sites)
    scale = LocalFrame.least_scale(max(area.extent_m + radius_m, np.hypot(*sites_m.T).max()))
    return Backhaul(hop_m * scale, sites_m, np.sqrt(to_site_m**2 - scenario.altitude_m**2) * scale)
