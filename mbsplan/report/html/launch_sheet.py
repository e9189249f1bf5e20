"""The sheet that each site's crew prints: who stands where, when to launch, and which file."""

from __future__ import annotations

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.errors import counted
from mbsplan.geo.frame import LocalFrame
from mbsplan.planning.plan import Aircraft
from mbsplan.report import formatting
from mbsplan.report.html.map_data import neighbour_gaps_m
from mbsplan.report.html.markup import Content, Html, table, tag
from mbsplan.report.html.overview import title
from mbsplan.report.html.timeline import launch_order
from mbsplan.report.scene import Scene

_PAD_PITCH_PX = 40
_LARGEST_DIAGRAM_PX = 900


def launch_sheet(scene: Scene) -> Html:
    plan = scene.plan
    crews = [[uav for uav in plan.uavs if uav.site == k] for k in range(len(scene.sites_m))]
    button = tag("button", "Print this sheet", id="print-sheet", type="button")
    return tag(
        "section",
        tag("div.heading", tag("h2", "Launch sheet"), button),
        (_site(scene, index, launch_order(uavs)) for index, uavs in enumerate(crews) if uavs),
        id="launch-sheet",
    )


def _site(scene: Scene, index: int, uavs: list[Aircraft]) -> Html:
    plan, site = scene.plan, scene.plan.coverage.sites[index]
    # In the site's own frame, so that north is what a compass there shows as true north.
    pads = np.array([(uav.pad.lat, uav.pad.lon) for uav in uavs])
    offsets_m = LocalFrame(site.lat, site.lon).to_local(*pads.T)
    name = formatting.site_title(index, len(scene.sites_m))
    start_s = plan.window_start_s
    facts = {
        "Plan": title(plan),
        "Site": formatting.position(site.lat, site.lon),
        "Service": f"{formatting.launch_clock(start_s)} to "
        f"{formatting.launch_clock(start_s + plan.scenario.service_time_s)}",
        "Wind": f"at most {plan.scenario.wind_m_s:g} m/s",
        "Battery": f"full, for {formatting.duration(plan.scenario.endurance_s)} of flight",
    }
    blank = tag("span.blank")
    listing = table(
        {
            "UAV": [(tag("span.tick-box"), tag("b", uav.name)) for uav in uavs],
            "Launch": [tag("b", f"{formatting.launch_clock(uav.launch_s)}") for uav in uavs],
            "Pad, from the site": [_offset(*offset) for offset in offsets_m],
            "Pad position": [formatting.position(uav.pad.lat, uav.pad.lon) for uav in uavs],
            "File": [tag("code", uav.mission_file) for uav in uavs],
            "Channel": [plan.station_of(uav).channel or "none" for uav in uavs],
            "Down by": [
                f"{formatting.launch_clock(uav.launch_s + uav.longest_flight_s)}" for uav in uavs
            ],
        },
        numeric=["Channel", "Down by"],
        rows=[{"data_uav": uav.id} for uav in uavs],
    )
    brief = tag(
        "div",
        tag("h3", f"{name}: {counted(len(uavs), 'UAV')}"),
        tag(
            "dl.facts",
            ((tag("dt", label), tag("dd", text)) for label, text in facts.items()),
            (tag("dt.on-paper", "T+00:00 is"), tag("dd.on-paper", blank)),
        ),
        tag(
            "p.hint",
            "A mission is safe only from its own pad. Load the .waypoints file in Mission Planner, "
            "or the .plan file of the same name in QGroundControl.",
        ),
    )
    return tag("div.site", tag("div.brief", brief, _diagram(uavs, offsets_m)), listing)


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
