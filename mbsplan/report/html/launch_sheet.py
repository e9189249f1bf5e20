"""The sheet that each site's crew prints: who stands where, when to launch, and which file."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.errors import counted
from mbsplan.geo.frame import LocalFrame
from mbsplan.planning.plan import Aircraft, Plan
from mbsplan.report import formatting
from mbsplan.report.html.map_data import neighbour_gaps_m
from mbsplan.report.html.markup import Content, Html, table, tag
from mbsplan.report.html.overview import title
from mbsplan.report.html.rota_chart import launches_s
from mbsplan.report.html.timeline import launch_order
from mbsplan.report.scene import Scene

_PAD_PITCH_PX = 40
_LARGEST_DIAGRAM_PX = 900
_HOUR_S = 3600
_SHIFT_S = 6 * _HOUR_S

_LOADING = (
    "A mission is safe only from its own pad. In QGroundControl, load the UAV's .plan file. In "
    "Mission Planner, load its .mission-planner.txt file: version 1.3.83 cannot open the "
    ".waypoints file, and newer ones open either."
)


def launch_sheet(scene: Scene) -> Html:
    plan, relief = scene.plan, scene.scenario.relief
    crews = [[uav for uav in plan.uavs if uav.site == k] for k in range(len(scene.sites_m))]
    button = tag("button", "Print this sheet", id="print-sheet", type="button")
    return tag(
        "section",
        tag("div.heading", tag("h2", "Crew sheet" if relief else "Launch sheet"), button),
        relief and _choices(plan),
        (_site(scene, index, launch_order(uavs)) for index, uavs in enumerate(crews) if uavs),
        id="launch-sheet",
    )


def rota_data(plan: Plan) -> dict[int, dict[str, Any]] | None:
    """By aircraft, what the script needs to list its launches and landings."""
    if not plan.scenario.relief:
        return None
    launches = launches_s(plan)
    return {
        uav.id: {
            "launches": np.round(launches[uav.id], 2).tolist(),
            "flight": uav.flight_s,
            "longestFlight": uav.longest_flight_s,
        }
        for uav in plan.uavs
    }


def _choices(plan: Plan) -> Html:
    """Days of launches and landings are listed, and printed, a shift at a time."""
    end_s = plan.sorties[-1].launch_s + max(uav.longest_flight_s for uav in plan.uavs)
    # The last landings join the last shift, and do not make one of their own.
    count = max(1, round(end_s / _SHIFT_S))
    edges_s = [*range(0, count * _SHIFT_S, _SHIFT_S), _HOUR_S * math.ceil(end_s / _HOUR_S + 1e-9)]
    options = [
        tag("option", f"hours {start // _HOUR_S + 1} to {end // _HOUR_S}", value=f"{start} {end}")
        for start, end in pairwise(edges_s)
    ]
    whole = tag("option", "the whole rota", value=f"0 {edges_s[-1]}")
    shifts = tag("select", options if count > 1 else None, whole, id="shift")
    return tag(
        "div.choices",
        tag("label.picker", "Show and print", shifts, hidden=count == 1),
        tag(
            "label.picker",
            "For times of day, enter the first launch",
            tag("input", id="first-launch", type="datetime-local"),
        ),
    )


def _site(scene: Scene, index: int, uavs: list[Aircraft]) -> Html:
    plan, site = scene.plan, scene.plan.coverage.sites[index]
    # In the site's own frame, so that north is what a compass there shows as true north.
    pads = np.array([(uav.pad.lat, uav.pad.lon) for uav in uavs])
    offsets_m = LocalFrame(site.lat, site.lon).to_local(*pads.T)
    name, relief = formatting.site_title(index, len(scene.sites_m)), plan.scenario.relief
    columns: dict[str, Sequence[Content]] = {
        "UAV": [(tag("span.tick-box"), tag("b", uav.name)) for uav in uavs],
        "First launch" if relief else "Launch": [
            tag("b", formatting.launch_clock(uav.launch_s)) for uav in uavs
        ],
        "Pad, from the site": [_offset(*offset) for offset in offsets_m],
        "Pad position": [formatting.position(uav.pad.lat, uav.pad.lon) for uav in uavs],
        "File": [tag("code", uav.mission_file) for uav in uavs],
        "Channel": [plan.station_of(uav).channel or "none" for uav in uavs],
    }
    if relief:
        launches = launches_s(plan)
        columns["Sorties"] = [f"{len(launches[uav.id]):,}" for uav in uavs]
    else:
        down_s = (uav.launch_s + uav.longest_flight_s for uav in uavs)
        columns["Down by"] = list(map(formatting.launch_clock, down_s))
    rows: list[dict[str, object]] = [{"data_uav": uav.id} for uav in uavs]
    brief = tag(
        "div",
        tag("h3", f"{name}: {counted(len(uavs), 'UAV')}"),
        tag(
            "dl.facts",
            ((tag("dt", label), tag("dd", text)) for label, text in _facts(plan, index).items()),
            (tag("dt.on-paper", "T+00:00 is"), tag("dd.on-paper", tag("span.blank"))),
        ),
        tag("p.hint", _LOADING),
    )
    log = (
        tag("div.log", data_site=index, data_name=name),
        tag(
            "p.hint",
            "Each UAV lands on its own pad. These are the planned times: mbsplan fly launches a "
            "relief sooner when its partner leaves early, so keep clear of a pad once you have "
            f"called it clear. {formatting.crew_file(index)} has the same list.",
        ),
    )
    return tag(
        f"div.site.{'' if relief else 'once'}",
        tag("div.brief", brief, _diagram(uavs, offsets_m)),
        table(columns, numeric=["Channel", "Down by", "Sorties"], rows=rows),
        relief and log,
    )


def _facts(plan: Plan, index: int) -> dict[str, str]:
    scenario, site = plan.scenario, plan.coverage.sites[index]
    facts = {
        "Plan": title(plan),
        "Site": formatting.position(site.lat, site.lon),
        "Times": "T+ counts from the first launch of the fleet",
        "Service": f"{formatting.duration(scenario.service_time_s)}, "
        f"from {formatting.launch_clock(plan.window_start_s)}",
        "Wind": f"at most {scenario.wind_m_s:g} m/s",
        "Battery": f"full, for {formatting.duration(scenario.endurance_s)} of flight",
    }
    if scenario.relief:
        facts["Swap"] = f"at least {formatting.duration(scenario.turnaround_s)} on the pad"
        facts["Bring"] = formatting.supplies(plan, index)
    return facts


def _offset(east_m: float, north_m: float) -> str:
    parts = [
        f"{abs(metres):,} m {ways[metres > 0]}"
        for metres, ways in ((round(north_m), "SN"), (round(east_m), "WE"))
        if metres
    ]
    return ", ".join(parts) or "at the site"


def _diagram(uavs: list[Aircraft], offsets_m: Floats) -> Content:
    """The pads to scale, unless they are so scattered that their numbers could not be read."""
    gap_m = float(neighbour_gaps_m(offsets_m).min())
    if len(uavs) < 2 or not gap_m:
        return None
    places = np.vstack([offsets_m, [0, 0]]) * [1, -1] * _PAD_PITCH_PX / gap_m
    places += _PAD_PITCH_PX / 2 - places.min(axis=0)
    width, height = (places.max(axis=0) + _PAD_PITCH_PX / 2).round().tolist()
    if max(width, height) > _LARGEST_DIAGRAM_PX:
        return None
    *pads, (site_x, site_y) = places.round(1).tolist()
    shapes = (
        tag(
            "g.pad",
            tag("rect", x=f"{x - 12:g}", y=f"{y - 12:g}", width=24, height=24, rx=3),
            tag("text", uav.id, x=x, y=y),
            data_uav=uav.id,
        )
        for uav, (x, y) in zip(uavs, pads, strict=True)
    )
    cross = tag("path.site-mark", d=f"M{site_x} {site_y}m-19 0h38m-19-19v38")
    size = {"width": f"{width:g}", "height": f"{height:g}", "viewBox": f"0 0 {width:g} {height:g}"}
    return tag(
        "figure.pads",
        tag("svg", cross, shapes, role="img", aria_label="The pads, by UAV number", **size),
        tag(
            "figcaption",
            f"North is up; + is the site. Nearest pads: {formatting.length(gap_m)} apart.",
        ),
    )
