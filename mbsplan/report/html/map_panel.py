"""The map's frame: its controls, its legend with the layer switches, and the time slider."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from mbsplan.planning.plan import Plan
from mbsplan.report import formatting
from mbsplan.report.html.markup import Content, Html, swatch, tag
from mbsplan.report.styles import COLOURS, SIGNAL_BANDS, STYLES, Style

_MOST_IN_SPIRAL = 40
"""With more stations the spiral hides the map, so it starts switched off."""

_INK, _ALARM, _BLUE = COLOURS["ink"], COLOURS["alarm"], STYLES[0].colour


def mark(style: Style, x: float = 13, size: float = 4.5) -> Html:
    """A cell's own mark, for a swatch."""
    points = " ".join(f"{x + u * size:.1f},{7 - v * size:.1f}" for u, v in style.corners)
    return tag("polygon", points=points, fill=style.colour)


RELAY_MARK = tag("path", d="M13 1l6 6-6 6-6-6z", fill="#fff", stroke=_INK, stroke_width=1.5)
LEFT_OUT_MARK = tag("path", d="M9 3l8 8m0-8l-8 8", stroke=_ALARM, stroke_width=2.2)


def map_panel(plan: Plan, data: dict[str, Any]) -> Html:
    link = tag("a", "OpenStreetMap", href="https://www.openstreetmap.org/copyright")
    street_credit = tag("div", "© ", link, " contributors", id="tile-credit", hidden=True)
    return tag(
        "section",
        tag("noscript", "The map needs JavaScript. All that follows it does not."),
        tag(
            "div.map",
            map_frame(data, _profile(), street_credit),
            _slider(data["replays"]) if data["replays"] else None,
            legend(plan, data),
        ),
        id="map",
        aria_label="Map",
    )


def _profile() -> Html:
    close = tag("button", "×", id="profile-close", type="button", aria_label="Close the profile")
    parts = tag("p", id="profile-title"), close, tag("div", id="profile-chart")
    return tag("div", parts, id="profile", hidden=True)


def map_frame(data: dict[str, Any], overlay: Content, street_credit: Content = None) -> Html:
    credit = data["basemapCredit"] and tag("div", data["basemapCredit"], id="basemap-credit")
    buttons = (("+", "+", "Zoom in"), ("-", "−", "Zoom out"), ("0", "Fit", "Show the whole plan"))
    return tag(
        "div.map-frame",
        tag(
            "canvas",
            id="map-canvas",
            tabindex=0,
            role="img",
            aria_label="Map of the plan. Arrow keys pan; plus and minus zoom.",
        ),
        tag(
            "div.zoom",
            (
                tag("button", face, type="button", data_key=key, title=name, aria_label=name)
                for key, face, name in buttons
            ),
        ),
        tag("div.north", "N", title="North is up"),
        tag("div", id="scale"),
        tag("div.credits", credit, street_credit),
        overlay,
        tag("div", id="tip", role="status", hidden=True),
    )


def uav_picker(plan: Plan, label: str, nothing: str) -> Html:
    options = (tag("option", uav.name, value=uav.id) for uav in plan.uavs)
    picker = tag("select.uav-picker", tag("option", nothing, value=""), options)
    return tag("label.picker", label, picker)


def _slider(replays: list[dict[str, Any]]) -> Html:
    options = [tag("option", replay["title"]) for replay in replays]
    picker = tag("select", options, id="replay-picker", aria_label="Flight to replay")
    return tag(
        "div.replay",
        tag("button", "Play", id="play", type="button"),
        tag(
            "input",
            id="time",
            type="range",
            min=0,
            max=replays[0]["end"],
            step="any",
            aria_label="Time since the first launch",
        ),
        tag("output", id="clock"),
        tag(
            "p",
            tag("span", id="fleet-state"),
            picker if len(replays) > 1 else tag("span", replays[0]["title"]),
        ),
    )


def legend(plan: Plan, data: dict[str, Any], *, is_live: bool = False) -> Html:
    """The live map always has aircraft to show, and never fetches streets."""
    has_flights = is_live or bool(data["replays"])
    station = tag("circle", cx=13, cy=7, r=6, fill="#fff", stroke=_BLUE, stroke_width=1.6)
    is_anyone_out = bool((plan.coverage.assignment < 0).any())
    fixed = [
        is_anyone_out and tag("li.alarm", swatch(LEFT_OUT_MARK), "Not covered"),
        tag("li", swatch(station), "UAV station"),
        any(s["relay"] for s in data["stations"]) and tag("li", swatch(RELAY_MARK), "Relay"),
    ]
    if has_flights:
        flying = tag("circle", cx=13, cy=7, r=6, fill=_BLUE, stroke=_INK)
        waiting = tag("circle", cx=13, cy=7, r=3.5, fill="#fff", stroke=COLOURS["muted"])
        fixed.append(tag("li", swatch(flying), "UAV in the air"))
        fixed.append(tag("li", swatch(waiting), "Terminal, waiting"))
    switches = (
        (
            tag(
                f"li.layer-{name}",
                tag(
                    "label",
                    swatch(shapes),
                    tag("span", text),
                    tag("input", id=f"show-{name}", type="checkbox", checked=is_on),
                ),
            ),
            name == "signal" and _signal_key(data),
        )
        for name, text, is_on, shapes in _layers(plan, data, is_live)
    )
    return tag(
        "aside",
        tag("ul", fixed, switches),
        not is_live and _street_notes(),
        len(plan.uavs) > 1 and uav_picker(plan, "Highlight", "no UAV"),
        tag(
            "p.hint.mouse", "Point at anything to name it. Drag to pan. Click, then scroll to zoom."
        ),
        bool(data["ground"] and not is_live)
        and tag("p.hint", "Choose a terminal or a UAV to see its ground profile."),
        tag("p.hint.touch", "Tap anything to name it. Pinch to zoom, then drag to pan."),
        id="layers",
    )


def _signal_key(data: dict[str, Any]) -> Html:
    """The colours are as pale as the map draws them."""
    bands = [(f"{least_db}", colour) for least_db, colour in SIGNAL_BANDS]
    bands[-1] = f"{bands[-1][0]} dB", bands[-1][1]
    shadow = ("no link", COLOURS["shadow"]) if data["ground"] else ("", "#ffffff")
    steps = (tag("span", text, style=f"border-color:{ink}a0") for text, ink in (shadow, *bands))
    return tag("li.bands", steps)


def _street_notes() -> Content:
    return (
        tag("p.trouble", "No street tiles came for this view.", id="tile-trouble", hidden=True),
        tag(
            "p.hint",
            "OpenStreetMap may refuse a page that is opened from a disk. If so, run ",
            tag("code", "python -m http.server --bind 127.0.0.1"),
            " in this folder and open it from there.",
            id="tile-disk",
            hidden=True,
        ),
    )


def _layers(
    plan: Plan, data: dict[str, Any], is_live: bool
) -> Iterator[tuple[str, str, bool, Content]]:
    """The layers that this plan has: name, label, whether on at first, and swatch."""

    def line(colour: str, width: float, dashes: str | None = None) -> Html:
        return tag("path", d="M1 7h24", stroke=colour, stroke_width=width, stroke_dasharray=dashes)

    def patch(**look: object) -> Html:
        return tag("rect", x=3, y=1, width=20, height=12, rx=1, **look)

    has_flights = is_live or bool(data["replays"])
    marks = [mark(style, 4 + 9 * k, 3.2) for k, style in enumerate(STYLES[:3])]
    sized = "weight" if data["terminals"]["weights"] else "station"
    yield (
        "terminals",
        f"Terminals, by {sized}",
        not plan.scenario.terminals.in_area.all(),
        marks,
    )
    if data["areas"]:
        yield "areas", "Areas to cover", True, patch(fill="none", stroke=_INK, stroke_width=2)
    rings = [
        tag("circle", cx=13, cy=7, r=7 - 2.2 * k, fill=SIGNAL_BANDS[2 * k][1]) for k in range(3)
    ]
    yield "signal", "Link margin", bool(data["ground"]) and not is_live, rings
    disk = tag("circle", cx=13, cy=7, r=6.5, fill=_BLUE, fill_opacity=0.14, stroke=_BLUE)
    yield "disks", f"Cells, {formatting.length(plan.radius_m)} radius", True, disk
    yield "pads", "Launch site and pads", True, tag("path", d="M8 12V6l5-5 5 5v6z", fill=_INK)
    planned = line("#c9cdd4", 5) if has_flights else line(COLOURS["route"], 1)
    yield "corridors", "Planned corridors", True, planned
    if has_flights:
        yield "tracks", "Flown tracks", True, line(_BLUE, 1.5)
    if any(station["uplink"] for station in data["stations"]):
        yield "backhaul", "Backhaul links", True, line(_INK, 2, "6 3")
    if data["earlier"] or any(station["change"] for station in data["stations"]):
        ring = tag("circle", cx=13, cy=7, r=6, fill="none", stroke=_INK, stroke_dasharray="2.5 2")
        yield "changes", "Earlier stations", True, ring
    if data["zones"]:
        stripes = tag("path", d="M3 9l8-8M7 13L19 1M15 13l8-8", stroke=_ALARM, opacity=0.6)
        yield "zones", "No-fly zones", True, (patch(fill="none", stroke=_ALARM), stripes)
    if data["boundaries"]:
        yield "boundaries", "Stay inside", True, patch(fill="none", stroke=_ALARM, stroke_width=1.8)
    if data["setAside"]:
        dotted = patch(fill="none", stroke=COLOURS["muted"], stroke_dasharray="2 3")
        yield "set-aside", "Zones set aside", True, dotted
    if data["basemap"]:
        yield "basemap", "Your basemap", True, patch(fill="#cfdcc4", stroke=COLOURS["muted"])
    if data["ground"]:
        yield (
            "terrain",
            "Terrain",
            not data["basemap"],
            tag("path", d="M1 13L9 2l5 6 4-4 7 9z", fill="#bdb6a4"),
        )
    mesh = tag("path", d="M3 4h20M3 10h20M9 0v14M17 0v14", stroke=COLOURS["muted"], opacity=0.6)
    yield "grid", "Coordinate grid", True, mesh
    if data["fences"]:
        yield "fence", "Geofence", False, line(COLOURS["muted"], 1.2, "8 3 2 3")
    if len(data["spiral"]) > 1:
        is_the_plan = plan.scenario.method == "spiral" and len(plan.stations) <= _MOST_IN_SPIRAL
        yield "spiral", "Spiral order", is_the_plan, line(COLOURS["spiral"], 1.8, "2 3")
    if len(plan.stations) > 1:
        yield "channels", "Channels", False, tag("text", "ch", x=6, y=11, font_size=12, fill=_INK)
    roads = tag("path", d="M3 9l20-4M11 1l3 12", stroke="#fff", stroke_width=2)
    if not is_live:
        yield "streets", "Streets (needs a network)", False, (patch(fill="#cfdcc4"), roads)
