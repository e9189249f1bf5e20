"""``crew-site-1.csv``: every launch and landing of a rota at one site, in order."""

from __future__ import annotations

import csv
import io
from collections import Counter

from mbsplan.planning.plan import Aircraft, Plan
from mbsplan.report import formatting

COLUMNS = (
    *("time", "event", "uav", "pad", "latest", "next_launch", "sortie", "station"),
    *("time_s", "latest_s", "next_launch_s", "pad_lat", "pad_lon"),
)


def render_crew_sheets(plan: Plan) -> dict[str, str]:
    """By file name. Without relief there are none: each aircraft then has one launch."""
    sites = sorted({uav.site for uav in plan.uavs}) if plan.scenario.relief else []
    return {formatting.crew_file(site): _render(plan, site) for site in sites}


def _render(plan: Plan, site: int) -> str:
    """A landing's time is for calm air, and its ``latest`` for the worst wind allowed."""
    uavs = {uav.id: uav for uav in plan.uavs if uav.site == site}
    sorties = [sortie for sortie in plan.sorties if sortie.uav_id in uavs]
    turns_left = Counter(sortie.uav_id for sortie in sorties)
    next_launch_s: dict[int, float] = {}
    events: list[tuple[float, str, Aircraft, int, float | None, float | None]] = []
    for sortie in reversed(sorties):
        uav, launch_s = uavs[sortie.uav_id], sortie.launch_s
        turn, later_s = turns_left[uav.id], next_launch_s.get(uav.id)
        down_s = launch_s + uav.longest_flight_s
        events.append((launch_s, "launch", uav, turn, None, None))
        events.append((launch_s + uav.flight_s, "land", uav, turn, down_s, later_s))
        turns_left[uav.id], next_launch_s[uav.id] = turn - 1, launch_s
    text = io.StringIO(newline="")
    writer = csv.writer(text)
    writer.writerow(COLUMNS)
    for time_s, event, uav, turn, *later in sorted(events, key=lambda e: (e[0], e[1], e[2].id)):
        clocks = ("" if s is None else formatting.launch_clock(s) for s in later)
        seconds = ("" if s is None else f"{s:.1f}" for s in (time_s, *later))
        what = formatting.launch_clock(time_s), event, uav.name, uav.id
        pad = f"{uav.pad.lat:.7f}", f"{uav.pad.lon:.7f}"
        writer.writerow((*what, *clocks, turn, plan.station_of(uav).uav_id, *seconds, *pad))
    return text.getvalue()
