"""The figures behind the plan: its checks, its link budget and its options."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

from mbsplan.errors import counted, listing
from mbsplan.geo.position import Position, Zone
from mbsplan.geo.terrain import Terrain
from mbsplan.planning.checks.verdict import Verdict
from mbsplan.planning.options import Quantity
from mbsplan.planning.plan import Check, Plan
from mbsplan.planning.scenario import DEFAULTS, OPTIONS
from mbsplan.report import formatting
from mbsplan.report.html.markup import Content, Html, outcome, section, table, tag

_MOST_ZONES = 300
_TERRAIN_MODELS = {
    "sight": " A link holds only where the terrain leaves it in sight.",
    "diffraction": " The terrain adds its diffraction loss, by ITU-R P.1812 (delta-Bullington).",
}
_COUNTED = {
    "stations": "station",
    "area": "polygon",
    "previous": "earlier UAV",
    "no_fly": "zone",
    "pads": "pad",
}


def checks(plan: Plan, verdict: Verdict | None, edited: Collection[str]) -> Html:
    flight: Content = tag(
        "p",
        "Not yet simulated. ",
        tag("code", "mbsplan verify"),
        " flies it and adds the result here.",
    )
    if verdict is not None:
        wind = f"{verdict.wind_m_s:g} m/s of wind from {verdict.wind_from_deg:g}°"
        air = wind if verdict.wind_m_s else "calm air"
        how = f"Flown on {formatting.simulator_name(verdict)}, in {air}."
        flight = (
            tag("p", how if verdict.tracks else "Nothing flew."),
            _parameters_note(verdict),
            bool(edited) and tag("p.trouble", _edited_note(edited)),
            check_list(verdict.checks),
        )
    planned = bool(plan.checks) and (tag("h3", "As planned"), check_list(plan.checks))
    return section("checks", "Checks", None, planned, tag("h3", "In simulation"), flight)


def _parameters_note(verdict: Verdict) -> Content:
    settings = [(" ", tag("code", f"--param {text}")) for text in formatting.parameters(verdict)]
    caution = ". The result holds only for copters that are set the same way."
    return bool(settings) and tag("p.caution", "Every copter had", settings, caution)


def _edited_note(edited: Collection[str]) -> str:
    return (
        f"Edited since planning, and checked as edited: {listing(sorted(edited))}. "
        "The corridors, times and stations on this page are still the planned ones."
    )


def check_list(found: Sequence[Check]) -> Html:
    rows = (
        tag(
            f"div.{'' if check.passed else 'failed'}",
            tag("dt", outcome(check.passed, check.name[:1].upper() + check.name[1:])),
            tag("dd", not check.passed and tag("b", "Failed: "), check.detail),
        )
        for check in found
    )
    return tag("dl.checks", rows)


def zones(plan: Plan) -> Html | None:
    """Each zone once, though it may have several polygons. Those that block come first."""
    scenario = plan.scenario

    def effect(zone: Zone) -> str:
        if zone.inclusion:
            return "The UAVs stay inside it"
        if zone.is_part:
            return "Blocks where high ground brings the flight up to its floor"
        return "Blocks at every height"

    rows = [(zone.name, effect(zone)) for zone in scenario.no_fly]
    rows += [(aside.zone.name, f"Set aside: {aside.reason}") for aside in scenario.zones_set_aside]
    if not (rows := list(dict.fromkeys(rows))):
        return None
    lead = f"The UAVs keep {scenario.no_fly_buffer_m:g} m from each zone that blocks."
    if len(rows) > _MOST_ZONES:
        lead += f" These are the first {_MOST_ZONES} of {len(rows):,}; plan.json has them all."
    names, effects = zip(*rows[:_MOST_ZONES], strict=True)
    return section("zones", "Zones", lead, table({"Zone": names, "In this plan": effects}))


def link_budget(plan: Plan) -> Html:
    link, error_m = plan.coverage.link, plan.scenario.position_error_m
    cell = f"{link.radius_m:,.1f} m from an altitude of {link.altitude_m:g} m"
    slack = error_m > 0 and f" Placement keeps {error_m:g} m of it in hand for position error."
    hills = bool(plan.scenario.terrain) and _TERRAIN_MODELS[plan.scenario.terrain_model]
    if link.environment is None:
        lead = f"The cell radius was given directly, so there is no budget: {cell}."
        lead += " Margins count from the cell's edge, as in free space."
        return section("link-budget", "Link budget", (lead, hills, slack))
    limit = "both directions alike" if link.limited_by == "both" else f"the {link.limited_by}"
    lead = f"A cell reaches {cell} by the {link.environment} model, limited by {limit}."
    lines = table(
        {
            "": [line.label for line in link.lines],
            "Downlink": [f"{line.downlink:,.10g}".replace("-", "−") for line in link.lines],
            "Uplink": [f"{line.uplink:,.10g}".replace("-", "−") for line in link.lines],
            "Unit": [line.unit for line in link.lines],
        },
        numeric=["Downlink", "Uplink"],
    )
    widest = None
    if link.best_altitude_m and link.best_radius_m:
        radius, altitude = (
            formatting.length(link.best_radius_m),
            formatting.length(link.best_altitude_m),
        )
        widest = tag("p.hint", f"The widest cell, {radius}, would be at an altitude of {altitude}.")
    return section("link-budget", "Link budget", (lead, hills, slack), lines, widest)


def options(plan: Plan) -> Html:
    """Every option that has a value, and how the terminals were read."""
    scenario = plan.scenario
    rows = (
        tag(
            f"div.{'' if value == DEFAULTS[name] else 'given'}",
            tag("dt", tag("code", option.flag), title=option.help),
            tag("dd", _shown(name, value)),
        )
        for name, option in OPTIONS.items()
        if (value := getattr(scenario, name)) is not None and value is not False and value != ()
    )
    read = "; ".join(scenario.terminals.notes)
    return section(
        "scenario",
        "Scenario",
        "The options that made this plan. Those in bold differ from the default.",
        tag("dl.options", rows),
        read and tag("p.hint", f"How the terminals were read: {read}."),
    )


def _shown(name: str, value: Any) -> str:
    kind = OPTIONS[name].kind
    if name in _COUNTED:
        return counted(len(value), _COUNTED[name])
    if isinstance(value, Terrain):
        return value.name
    if isinstance(value, tuple):
        places = (formatting.position(at.lat, at.lon) for at in value if isinstance(at, Position))
        return "; ".join(places)
    if not isinstance(kind, Quantity):
        return "yes" if value is True else str(value)
    if kind.unit == "s" and value >= 60:
        return formatting.duration(value)
    if kind.unit == "Hz":
        return f"{value / 1e6:,.10g} MHz"
    return f"{value:,.10g} {kind.unit}".strip().replace(" %", "%")
