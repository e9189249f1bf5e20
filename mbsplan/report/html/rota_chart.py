"""A relief plan's timeline: every sortie of every aircraft, of which a slider shows a few hours."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

from mbsplan.errors import counted
from mbsplan.planning.checks.verdict import Verdict
from mbsplan.planning.plan import Aircraft, Plan
from mbsplan.report import formatting
from mbsplan.report.html.chart import Axis, chart, patch
from mbsplan.report.html.markup import Html, key, section, tag

_CYCLES_SHOWN = 4
"""Of the slowest aircraft: enough to see the pattern, with hand-overs still wide enough to see."""

_ROWS_A_CHART = 56
"""So that a chart fits a printed page."""

_PITCH_PX, _BAR_PX, _STATION_GAP_PX = 15, 10, 8

Spans = dict[int, list[tuple[float, float]]]


def launches_s(plan: Plan) -> dict[int, list[float]]:
    """Each aircraft's launches in order, by its id."""
    launches: dict[int, list[float]] = {uav.id: [] for uav in plan.uavs}
    for sortie in plan.sorties:
        launches[sortie.uav_id].append(sortie.launch_s)
    return launches


def rota_chart(plan: Plan, flight: Verdict | None) -> Html:
    scenario, launches = plan.scenario, launches_s(plan)
    held: Spans = defaultdict(list)
    for track in flight.tracks if flight else ():
        held[track.uav_id] += [track.on_station_s] if track.on_station_s else []
    landed_s = max(s + uav.longest_flight_s for uav in plan.uavs for s in launches[uav.id][-1:])
    end_s = max([landed_s, *(end for spans in held.values() for _, end in spans)])
    cycle_s = max((own[1] - own[0] for own in launches.values() if len(own) > 1), default=end_s)
    x = Axis.of_time("Time since the first launch", min(end_s, _CYCLES_SHOWN * cycle_s))
    groups: list[list[tuple[Aircraft, ...]]] = [[]]
    for station in plan.stations:
        if sum(map(len, groups[-1])) >= _ROWS_A_CHART:
            groups.append([])
        groups[-1].append(plan.aircraft_at(station))
    start_s = plan.window_start_s
    lead = (
        f"{counted(len(plan.sorties), 'sortie')} hold every station from "
        f"{formatting.launch_clock(start_s)} for {formatting.duration(scenario.service_time_s)}, "
        f"in any wind up to {scenario.wind_m_s:g} m/s. A relief is on station at least "
        f"{formatting.duration(scenario.overlap_s)} before its predecessor leaves, and an aircraft "
        f"has at least {formatting.duration(scenario.turnaround_s)} on its pad. The rows of one "
        "band share a station."
    )
    legend = key(
        (patch("transit"), "Out and back, in calm air"),
        (patch("hold"), "On station"),
        (patch("delay"), "Later landing in wind"),
        (patch("really-held"), "On station, as flown") if any(held.values()) else None,
    )
    steps = int(-((x.high - end_s) // x.step))
    slider = steps > 0 and tag(
        "label.picker.scroll",
        "Earlier",
        tag("input", id="rota-start", type="range", value=0, max=steps * x.step, step=x.step),
        "Later",
    )
    charts = (_chart(group, launches, held, x) for group in groups)
    return section("timeline", "Rota", lead, legend, slider, charts)


def _chart(
    stations: list[tuple[Aircraft, ...]], launches: dict[int, list[float]], held: Spans, x: Axis
) -> Html:
    """The bars are drawn in seconds, so that the slider has only their view box to move."""
    top, names, rows, bands = 0, [], [], []
    for uavs in stations:
        bands.append(tag("rect.band", y=top, width="100%", height=_PITCH_PX * len(uavs) + 2))
        for uav in uavs:
            middle = top + 1 + _PITCH_PX / 2
            names.append(tag("text.tick.left", uav.name, x=-7, y=middle, data_uav=uav.id))
            rows.append(_row(uav, launches[uav.id], held.get(uav.id, []), middle))
            top += _PITCH_PX
        top += _STATION_GAP_PX
    bars = tag("svg.sorties", rows, viewBox=f"0 0 {x.high:.0f} {top}", preserveAspectRatio="none")
    return chart(x, None, top, "Each aircraft's sorties in time", [bands, names, bars])


def _row(
    uav: Aircraft, launches: list[float], held: list[tuple[float, float]], middle: float
) -> Html:
    def bars(kind: str, spans: Iterable[tuple[float, float]], width: float = _BAR_PX) -> Html:
        steps = "".join(f"M{start:.0f} {middle:g}H{end:.0f}" for start, end in spans)
        return tag(f"path.{kind}", d=steps, stroke_width=width) if steps else Html()

    def each(start_s: float, end_s: float) -> list[tuple[float, float]]:
        return [(launch_s + start_s, launch_s + end_s) for launch_s in launches]

    story = (
        f"{uav.name}: {counted(len(launches), 'sortie')} of {formatting.duration(uav.flight_s)}, "
        f"each with {formatting.duration(uav.hold_s)} on station"
    )
    return tag(
        "g",
        tag("title", story),
        bars("transit", each(0, uav.flight_s)),
        bars("hold", each(uav.arrival_s, uav.arrival_s + uav.hold_s)),
        bars("delay", each(uav.flight_s, uav.longest_flight_s)),
        bars("really-held", held, width=3),
        data_uav=uav.id,
    )
