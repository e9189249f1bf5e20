"""The main job: a scenario in, a checked plan out."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from mbsplan.errors import InputError, MbsplanError, counted, listing
from mbsplan.placement.effort import Deadline
from mbsplan.planning.checks.area_check import check_areas
from mbsplan.planning.checks.safety import require_safe
from mbsplan.planning.checks.service_check import check_service
from mbsplan.planning.flyable_stations import Attempt, find_flyable, must_serve_all
from mbsplan.planning.further_sites import Outreach
from mbsplan.planning.mission.launch_schedule import longest_window_s, no_window_at_the_site
from mbsplan.planning.mission.timing import require_headway
from mbsplan.planning.plan import Plan
from mbsplan.planning.plan_notes import plan_notes
from mbsplan.planning.routing.fleet_routes import more_room
from mbsplan.planning.routing.flights import assemble
from mbsplan.planning.routing.height_profile import Envelopes
from mbsplan.planning.scenario import DEFAULTS, Scenario
from mbsplan.planning.site.default_site import can_launch, with_site_at_terminals
from mbsplan.planning.site.operating_area import OperatingArea, build_area
from mbsplan.planning.site.reach import Reach
from mbsplan.planning.stations.drop_stations import unserved_for
from mbsplan.progress import Progress, silent

_FIXES = {
    "battery": "give a --home nearer to them, more --endurance or a shorter --service-time",
    "steep": "raise --ceiling, or launch from the same side of the steep ground",
    "no-fly": "widen the cells, or launch from the same side of the zones",
    "no-terrain": "give a --terrain file that covers them",
    "corridor": "add a --home, or lower --separation",
    "hidden": "raise --altitude",
    "backhaul": "raise --backhaul-range or --altitude",
    "separation": "lower --separation, or widen the cells",
    "capacity": "raise --capacity",
    "fleet": "raise --fleet",
}
"""When nobody can be served: what to do about each reason, in the order of their likelihood."""


def make_plan(scenario: Scenario, *, progress: Progress = silent) -> Plan:
    """Place the stations, and give each UAV a pad, a corridor, a mission and its launch times.

    Raises MbsplanError, with the cause and what would help, if no safe plan is found.
    """
    require_headway(scenario)
    centred = build_area(scenario)
    if math.isinf(scenario.service_time_s):
        area, attempt = _for_longest_window(scenario, centred, progress)
        times = [t for s in attempt.coverage.stations for t in attempt.flights.times_at(s)]
        window_s = longest_window_s(times, scenario)
        scenario = replace(scenario, service_time_s=window_s, service_time_is_max=True)
    else:
        area, reach = _site_and_reach(scenario, centred)
        _require_reach(scenario, area, reach)
        attempt = find_flyable(scenario, area, reach, progress)
        _require_service(attempt, area, reach)
    plan = assemble(scenario, area, attempt.coverage, attempt.flights)
    final = {uav.id: uav.mission for uav in plan.uavs}
    checks = (*check_service(plan, final), *check_areas(plan, final), *require_safe(plan, final))
    for check in checks:
        if not check.passed:
            raise MbsplanError(f"the plan fails its {check.name} check: {check.detail}")
    notes = tuple(plan_notes(plan, area, is_at_centre=area is centred))
    return replace(plan, checks=checks, notes=notes)


def _site_and_reach(scenario: Scenario, area: OperatingArea) -> tuple[OperatingArea, Reach]:
    """With no site given, the terminals' centre is taken, unless nothing can be flown from it."""
    reach = Reach(scenario, area)
    if reach.range_m < 0:
        raise no_window_at_the_site(reach.least_window_s - reach.level_window_s(0), scenario)
    if scenario.homes or scenario.pads:
        return area, reach
    outreach = Outreach(scenario, area, reach)
    serves_nobody = not must_serve_all(scenario) and outreach.is_too_far().all()
    if serves_nobody or not can_launch(area.local_m(area.sites), scenario, area)[0]:
        area = with_site_at_terminals(scenario, area, outreach.service_m)
        reach = Reach(scenario, area)
    return area, reach


def _require_reach(scenario: Scenario, area: OperatingArea, reach: Reach) -> None:
    """Refuse at once, without any search, if some terminals are plainly too far."""
    for site in area.sites:
        area.on_ground(site)  # Refuses a site off the terrain.
    if must_serve_all(scenario) and area.on_terrain.all() and not scenario.has_own_stations:
        outreach = Outreach(scenario, area, reach)
        if len(rows := outreach.beyond_reach()):
            raise outreach.refusal(rows, rest_are_served=False)


def _for_longest_window(
    scenario: Scenario, centred: OperatingArea, progress: Progress
) -> tuple[OperatingArea, Attempt]:
    """Place for the default service time, or for as much less as it takes to reach everyone."""
    if scenario.relief:
        raise InputError(
            "with --relief the service lasts as long as the batteries do; give --service-time "
            "as a time, such as 6h, or leave --relief out for the longest single flight"
        )
    briefest = replace(scenario, service_time_s=1.0)
    area, reach = _site_and_reach(briefest, centred)
    _require_reach(briefest, area, reach)
    window_s = min(DEFAULTS["service_time_s"], reach.level_window_s(0) / 2)
    if must_serve_all(scenario):
        outreach = Outreach(briefest, area, reach)
        window_s = min(window_s, outreach.window_s(np.flatnonzero(~outreach.is_too_far())))
    deadline = Deadline.after(scenario.time_limit_s)
    for share in 1, 0.5, 0:
        left_s = max(deadline.left_s, 0.001) if deadline.limited else None
        trial = replace(scenario, service_time_s=max(share * window_s, 1.0), time_limit_s=left_s)
        reach = Reach(trial, area, like=reach)
        attempt = find_flyable(trial, area, reach, progress)
        is_short = must_serve_all(scenario) or not attempt.coverage.stations
        is_own_slow = scenario.has_own_stations and attempt.failures
        if not (is_own_slow or (is_short and unserved_for(attempt.coverage, "battery"))):
            break
    _require_service(attempt, area, reach)
    return area, attempt


def _require_service(attempt: Attempt, area: OperatingArea, reach: Reach) -> None:
    """Refuse a plan that leaves out more than the user has accepted."""
    scenario, coverage = attempt.scenario, attempt.coverage
    if attempt.failures and (scenario.has_own_stations or not coverage.stations):
        raise attempt.refusal()
    if must_serve_all(scenario):
        if rows := unserved_for(coverage, "corridor"):
            raise MbsplanError(
                f"found no corridor {scenario.gap_m:g} m clear of the others to a station for "
                f"{counted(len(rows), 'terminal')}: {listing(rows, 5, scenario.terminals.label)}; "
                f"{more_room(scenario)}, or leave them out with --partial"
            )
        if rows := unserved_for(coverage, "battery"):
            raise Outreach(scenario, area, reach).refusal(np.array(rows), rest_are_served=True)
    if not coverage.stations:
        if rows := unserved_for(coverage, "steep"):
            _require_open_path(scenario, area, reach, rows[0])
        causes = "; ".join(group.explanation for group in coverage.unserved)
        fixes = [fix for reason, fix in _FIXES.items() if unserved_for(coverage, reason)]
        raise MbsplanError(f"no terminal can be served ({causes}); {'; or '.join(fixes[:2])}")


def _require_open_path(scenario: Scenario, area: OperatingArea, reach: Reach, row: int) -> None:
    """Name the cliff, or the void in the terrain, on the straight path to a terminal."""
    terminals = scenario.terminals
    end_m = area.frame.to_local(terminals.lat[[row]], terminals.lon[[row]])
    track_m = np.vstack([reach.nearest_starts_m(end_m), end_m])
    envelope = Envelopes(scenario, area).along(track_m)
    if not envelope.is_open:
        raise envelope.why_closed(f"a UAV to {terminals.label(row)}", scenario, area)
