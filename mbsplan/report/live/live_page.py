"""The live map's page, and each state of the fleet in the form that its script reads."""

from __future__ import annotations

import math
from typing import Any

from mbsplan.report.html import overview
from mbsplan.report.html.map_data import map_data
from mbsplan.report.html.map_panel import legend, map_frame
from mbsplan.report.html.markup import Html, tag
from mbsplan.report.html.page_shell import MAP_SCRIPTS, whole_page
from mbsplan.report.html.service_section import aircraft_cell
from mbsplan.report.live.snapshot import LiveAircraft, Snapshot
from mbsplan.report.scene import Scene

_MOST_PAST_ALERTS = 50


def render_live_page(scene: Scene, page_id: str) -> str:
    """``page_id`` tells the script when another ``fly`` has taken over its address."""
    plan, data = scene.plan, map_data(scene) | {"pageId": page_id}
    figures = (
        tag("div", tag("dt", name), tag("dd", tag("strong", "–"), tag("span")), id=anchor)
        for anchor, name in (
            ("now-served", "Served now"),
            ("now-held", "Stations held"),
            ("now-airborne", "In the air"),
            ("now-clock", "Since the first launch"),
        )
    )
    top = tag(
        "header",
        tag(
            "div",
            tag("p.eyebrow", tag("b", "mbsplan"), overview.title(plan)),
            tag("p.pill", "Connecting", id="contact", role="status"),
        ),
        tag("dl.figures", figures),
    )
    layers = tag("details", tag("summary", "Layers"), legend(plan, data, is_live=True), id="key")
    side = tag(
        "div",
        tag("h2", "Alerts"),
        tag("ul", id="alerts", aria_live="polite"),
        tag("h2", "Aircraft"),
        _aircraft_table(scene),
        tag("p.hint", "This page only shows. To recall the fleet, use the terminal."),
        id="side",
    )
    return whole_page(
        "Live map",
        (tag("noscript", "The live map needs JavaScript."), top, map_frame(data, layers), side),
        data=data,
        styles=("page", "map", "live"),
        scripts=(*MAP_SCRIPTS, "live_panel", "live"),
        may_fetch="img-src data:; connect-src 'self'",
    )


def _aircraft_table(scene: Scene) -> Html:
    """The script fills all but the first column."""
    head = tag(
        "tr",
        (tag("th", name, scope="col") for name in ("UAV", "State")),
        (tag("th.number", name, scope="col") for name in ("Battery", "Height", "Off corridor")),
    )
    rows = (
        tag(
            "tr",
            tag("td", aircraft_cell(scene, uav)),
            tag("td"),
            [tag("td.number")] * 3,
            data_uav=uav.id,
        )
        for uav in sorted(scene.plan.uavs, key=lambda uav: uav.id)
    )
    return tag("div.table", tag("table", tag("thead", head), tag("tbody", rows, id="aircraft")))


def state_of(scene: Scene, snapshot: Snapshot) -> dict[str, Any]:
    """``aircraft`` follows ``plan.uavs``, with None for those that take no part."""
    heard = {aircraft.uav_id: aircraft for aircraft in snapshot.aircraft}
    active = [alert for alert in snapshot.alerts if alert.is_active]
    past = [alert for alert in snapshot.alerts if not alert.is_active][-_MOST_PAST_ALERTS:]
    return {
        "time": _number(snapshot.time_s),
        "aircraft": [
            _aircraft(scene, heard[uav.id]) if uav.id in heard else None for uav in scene.plan.uavs
        ],
        "alerts": [
            {"time": _number(a.time_s), "uav": a.uav_id, "text": a.text, "active": a.is_active}
            for a in (*reversed(active), *reversed(past))
        ],
    }


def _aircraft(scene: Scene, aircraft: LiveAircraft) -> dict[str, Any]:
    at = None
    if aircraft.lat is not None and aircraft.lon is not None:
        at = [_number(value) for value in scene.frame.to_local(aircraft.lat, aircraft.lon)[0]]
    return {
        "at": at if at and None not in at else None,
        "state": aircraft.state,
        "height": _number(aircraft.height_m),
        "battery": _number(aircraft.battery_percent),
        "offCorridor": _number(aircraft.off_corridor_m),
        "airborne": bool(aircraft.is_airborne),
        "serving": bool(aircraft.is_serving),
        "silent": _number(aircraft.silent_s),
        "nextLaunch": _number(aircraft.next_launch_s),
    }


def _number(value: float | None) -> float | None:
    """JSON has no NaN."""
    return round(float(value), 2) if value is not None and math.isfinite(value) else None
