"""Who is served and by whom: those left out, the stations and what changed."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mbsplan.errors import counted
from mbsplan.geo.frame import distance_m
from mbsplan.planning.plan import Aircraft, Unserved, uav_name
from mbsplan.report import formatting
from mbsplan.report.html.map_panel import LEFT_OUT_MARK, RELAY_MARK, mark
from mbsplan.report.html.markup import Content, Html, bar, section, swatch, table, tag
from mbsplan.report.html.terminal_data import MOST_LISTED, listed
from mbsplan.report.scene import Scene
from mbsplan.report.styles import STYLES

_MOST_PRINTED = 20
"""As in print.css."""


_REMEDIES = {
    "fleet": "A larger --fleet serves more.",
    "capacity": "Raise --capacity, or split them in the input.",
    "battery": "Add a --home nearer to them, or raise --endurance.",
    "steep": "Try a --home on their side of the slope, or a higher --ceiling.",
    "no-terrain": "Add a --terrain file that covers them.",
    "backhaul": "Add a --home nearer to them, or raise --backhaul-range.",
    "hidden": "A higher --altitude sees more.",
}


def station_cell(scene: Scene, index: int) -> Html:
    return _marked(scene, index, formatting.station_name(scene.stations[index]))


def aircraft_cell(scene: Scene, uav: Aircraft) -> Html:
    return _marked(scene, scene.station_index[uav.id], uav.name)


def _marked(scene: Scene, index: int, name: str) -> Html:
    """A name beside the mark that its station has on the map."""
    is_relay = scene.plan.stations[index].role == "relay"
    shape = RELAY_MARK if is_relay else mark(STYLES[scene.styles[index]])
    return tag("span.uav", swatch(shape), name)


def left_out(scene: Scene) -> Html | None:
    plan = scene.plan
    if not plan.coverage.unserved:
        return None
    lead = (
        "These terminals get no service from this plan.",
        tag("span.on-screen", " Choose a row to find it on the map."),
    )
    groups = tag("div.groups", (tag("div", _group(scene, g)) for g in plan.coverage.unserved))
    return section("left-out", "Not covered", lead, groups)


def _group(scene: Scene, group: Unserved) -> Iterator[Html]:
    terminals, everyone = scene.scenario.terminals, list(group.terminals)
    weighted = bool((terminals.weights != 1).any())
    named = listed(scene, group.terminals)
    count = counted(len(everyone), "terminal")
    if weighted:
        count += f", weight {formatting.number(terminals.weights[everyone].sum())}"
    yield tag("h3", swatch(LEFT_OUT_MARK), count)
    remedy = _REMEDIES.get(group.reason)
    yield tag("p", formatting.sentence(group.explanation), remedy and f" {remedy}")
    yield table(
        {
            "Terminal": [terminals.label(index) for index in named],
            "Position": [formatting.position(terminals.lat[i], terminals.lon[i]) for i in named],
            "Weight": [formatting.number(terminals.weights[i]) for i in named]
            if weighted
            else None,
        },
        numeric=["Weight"],
        rows=[{"data_terminal": index if scene.is_drawn[index] else None} for index in named],
    )
    which = "heaviest" if weighted else "first"
    for medium, most in ("screen", MOST_LISTED), ("paper", _MOST_PRINTED):
        if most < len(everyone):
            rest = f"These are the {which} {most}; assignment.csv has them all."
            yield tag(f"p.hint.on-{medium}", rest)


def stations(scene: Scene) -> Html:
    plan = scene.plan
    every, scenario, relief = plan.stations, plan.scenario, plan.scenario.relief
    weighted = any(station.weight != station.terminal_count for station in every)
    full = scenario.capacity or max(station.weight for station in every) or 1

    def of_cells(texts: list[Content]) -> list[Content]:
        return [text if s.role == "cell" else "–" for s, text in zip(every, texts, strict=True)]

    columns: dict[str, list[Content] | None] = {
        "Station" if relief else "UAV": [station_cell(scene, index) for index in range(len(every))],
        "Held in turn by": [formatting.aircraft_names(s) for s in every] if relief else None,
        "Role": [s.role for s in every] if any(s.role != "cell" for s in every) else None,
        "Terminals": of_cells([f"{s.terminal_count:,}" for s in every]),
    }
    loads = [formatting.number(station.weight) for station in every]
    room = f"min-width:{max(map(len, loads))}ch"
    columns["Weight" if weighted else "Terminals"] = of_cells(
        [(bar(s.weight / full), tag("b", x, style=room)) for s, x in zip(every, loads, strict=True)]
    )
    columns |= {
        "Channel": of_cells([s.channel for s in every]),
        "Farthest": of_cells([formatting.length(s.farthest_m) for s in every]),
        "Worst margin": ["–" if s.margin_db is None else f"{s.margin_db:.1f} dB" for s in every],
        "Next hop": _hops(scene) if scenario.backhaul_range_m else None,
        "Position": [formatting.position(s.lat, s.lon) for s in every],
    }
    channels = len({s.channel for s in every if s.channel})
    lead = [
        f"Each hovers {scenario.altitude_m:g} m above its ground. ",
        channels > 1 and f"Cells that overlap never share a channel; {channels} are used. ",
        bool(scenario.capacity) and f"A full bar is the capacity, {formatting.number(full)}. ",
        bool(reach_m := scenario.backhaul_range_m or 0)
        and f"Backhaul reaches a launch site in hops of at most {formatting.length(reach_m)}.",
    ]
    listing = table(
        columns,
        numeric=["Terminals", "Weight", "Channel", "Farthest", "Worst margin"],
        rows=[{"data_uav": station.uav_id} for station in every],
    )
    return section("stations", "Stations", lead, listing)


def _hops(scene: Scene) -> list[Content]:
    """Each station's next hop, and how far that is in 3-D."""
    cells: list[Content] = []
    ends = zip(scene.plan.stations, scene.station_places, scene.uplink_places, strict=True)
    for station, start, end in ends:
        if end is None:
            cells.append("–")
            continue
        hop_m = np.hypot(distance_m(*start[:2], *end[:2]), start[2] - end[2])
        cells.append(f"{formatting.uplink_name(station)}, {formatting.length(float(hop_m))}")
    return cells


def changes(scene: Scene) -> Html | None:
    plan = scene.plan
    if not plan.scenario.previous:
        return None
    rows: list[tuple[int, Content, str]] = []
    moves_m, new = [], 0
    for index, station in enumerate(plan.stations):
        if station.moved_m is None or station.uav_id not in scene.earlier_m:
            new += 1
            rows.append((station.uav_id, station_cell(scene, index), "joins the fleet"))
        elif round(station.moved_m):
            moves_m.append(station.moved_m)
            towards = formatting.compass(
                *(scene.stations_m[index] - scene.earlier_m[station.uav_id])
            )
            move = f"station moves {formatting.length(station.moved_m)} {towards}"
            rows.append((station.uav_id, station_cell(scene, index), move))
    for uav_id in plan.coverage.stood_down:
        rows.append(
            (uav_id, tag("span.uav", swatch(None), uav_name(uav_id)), "is no longer needed")
        )
    rows.sort(key=lambda row: row[0])
    moved = f" ({formatting.length(sum(moves_m))} in all)" if moves_m else ""
    lead = (
        f"Stations kept: {len(plan.stations) - new - len(moves_m)}. Moved: {len(moves_m)}{moved}. "
        f"New: {new}. No longer needed: {len(plan.coverage.stood_down)}."
    )
    listing = table(
        {"UAV": [row[1] for row in rows], "Change": [row[2] for row in rows]},
        rows=[{"data_uav": row[0] if row[0] in scene.station_index else None} for row in rows],
    )
    return section("changes", "Since the earlier plan", lead, listing if rows else None)
