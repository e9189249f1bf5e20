"""When each UAV launches, serves and lands, against its endurance."""

from __future__ import annotations

from collections.abc import Sequence

from mbsplan.planning.checks.verdict import Verdict
from mbsplan.planning.plan import Aircraft, Plan
from mbsplan.report import formatting
from mbsplan.report.html.chart import Axis, chart, patch
from mbsplan.report.html.markup import Content, Html, key, section, tag

_ROWS_A_CHART = 60
"""So that a chart fits a printed page."""

_TOP_PX = 22


def launch_order(uavs: Sequence[Aircraft]) -> list[Aircraft]:
    return sorted(uavs, key=lambda uav: (uav.launch_s, uav.id))


def timeline(plan: Plan, verdict: Verdict | None) -> Html:
    """``verdict`` is that of the real flight, or else of a simulation."""
    scenario, uavs = plan.scenario, launch_order(plan.uavs)
    flown = {t.uav_id: t.on_station_s for t in verdict.tracks if t.on_station_s} if verdict else {}
    ends_s = [uavs[-1].launch_s + scenario.endurance_s, *(end for _, end in flown.values())]
    landed_s = max(uav.launch_s + uav.longest_flight_s for uav in uavs)
    # An endurance of hours would squeeze the flights into a corner.
    x = Axis.of_time("Time since the first launch", min(max(ends_s), 4 * landed_s))
    start_s, end_s = plan.window_start_s, plan.window_start_s + scenario.service_time_s
    window = (
        tag("rect.window", x=x.across(start_s), width=x.width(start_s, end_s), height="100%"),
        tag("text.value", "service", x=x.across((start_s + end_s) / 2), y=14),
    )
    pitch = 22 if len(uavs) <= 16 else 14
    charts = []
    for first in range(0, len(uavs), _ROWS_A_CHART):
        rows = [
            _row(plan, uav, x, _TOP_PX + pitch * line, pitch, flown.get(uav.id))
            for line, uav in enumerate(uavs[first : first + _ROWS_A_CHART])
        ]
        height = _TOP_PX + pitch * len(rows) + 6
        charts.append(chart(x, None, height, "Each UAV's flight in time", [window, rows]))

    lead = (
        f"All are on station for {formatting.duration(scenario.service_time_s)} from "
        f"{formatting.launch_clock(start_s)} in any wind "
        f"up to {scenario.wind_m_s:g} m/s, and down by {formatting.launch_clock(landed_s)}. "
        "The endurance "
        f"would allow a window of {formatting.duration(int(plan.longest_window_s))}."
    )
    reserve = f"last {scenario.reserve_percent:g}% of {formatting.duration(scenario.endurance_s)}"
    if scenario.usable_endurance_s >= x.high:
        reserve += ", far off to the right"
    how = "flown" if verdict and verdict.simulator == "vehicles" else "simulated"
    legend = key(
        (patch("transit"), "Out and back, in calm air"),
        (patch("hold"), "On station"),
        (tag("path.late", d="M1 7h22m0-5v10"), "Latest landing in wind"),
        (patch("reserve"), f"Reserve: {reserve}"),
        (tag("path.flown", d="M1 7h24"), f"On station, as {how}") if flown else None,
    )
    return section("timeline", "Timeline", lead, legend, charts)


def _row(
    plan: Plan, uav: Aircraft, x: Axis, top: int, pitch: int, flown_s: tuple[float, float] | None
) -> Html:
    middle, half = top + pitch / 2, pitch * 0.3

    def bar(kind: str, start_s: float, end_s: float) -> Html:
        start_s, end_s = (min(uav.launch_s + time_s, x.high) for time_s in (start_s, end_s))
        place = {"x": x.across(start_s), "width": x.width(start_s, end_s)}
        return tag(f"rect.{kind}", y=f"{middle - half:g}", height=f"{2 * half:g}", **place)

    def line(kind: str, start_s: float, end_s: float, down: float = 0, up: float = 0) -> Html:
        ends = {"x1": x.across(start_s), "x2": x.across(end_s)}
        return tag(f"line.{kind}", y1=f"{middle - up:g}", y2=f"{middle + down:g}", **ends)

    latest_s = uav.launch_s + uav.longest_flight_s
    story = (
        f"{uav.name}: launches at {formatting.launch_clock(uav.launch_s)}, holds for "
        f"{formatting.duration(uav.hold_s)}, and flies "
        f"{formatting.duration(uav.flight_s)} in calm air "
        f"and at most {formatting.duration(uav.longest_flight_s)}"
    )
    shapes: Content = (
        tag("rect.row", x=0, y=top, width="100%", height=pitch),
        tag("text.tick.left", uav.name, x=-7, y=middle),
        line("spare", latest_s, min(uav.launch_s + plan.scenario.usable_endurance_s, x.high)),
        bar("transit", 0, uav.flight_s),
        bar("hold", uav.arrival_s, uav.arrival_s + uav.hold_s),
        bar("reserve", plan.scenario.usable_endurance_s, plan.scenario.endurance_s),
        line("late", uav.launch_s + uav.flight_s, latest_s),
        line("late", latest_s, latest_s, half, half),
        flown_s and line("flown", *flown_s),
    )
    return tag("g", tag("title", story), shapes, data_uav=uav.id)
