"""A break in the service, and the people whom it affects, in words."""

from __future__ import annotations

from mbsplan.errors import counted
from mbsplan.fleet.results import ServiceGap
from mbsplan.planning.plan import Plan
from mbsplan.report.formatting import duration, launch_clock, number, station_name


def who_is_affected(plan: Plan, index: int) -> str:
    """The terminals of a station, and of all whose backhaul goes through it."""
    cut_off = [plan.stations[index]]
    for station in cut_off:
        cut_off += [s for s in plan.stations if s.uplink_uav_id == station.uav_id]
    return _terminals(sum(s.terminal_count for s in cut_off), sum(s.weight for s in cut_off))


def describe_gap(plan: Plan, gap: ServiceGap) -> str:
    name = station_name(plan.stations[plan.station_index[gap.station]])
    return (
        f"{name} gave no service for {duration(max(gap.end_s - gap.start_s, 1))}, from "
        f"{launch_clock(gap.start_s)} to {launch_clock(gap.end_s)}: "
        f"{_terminals(gap.terminal_count, gap.weight)}"
        + " (estimated, since an aircraft was not heard then)"
        * gap.is_estimate
    )


def _terminals(count: int, weight: float) -> str:
    return counted(count, "terminal") + f" of weight {number(weight)}" * (weight != count)
