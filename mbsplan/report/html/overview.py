"""The top of the page: what the plan achieves, and what its reader must know first."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mbsplan.errors import counted, listing
from mbsplan.planning.checks.verdict import Verdict
from mbsplan.planning.plan import Plan
from mbsplan.report import formatting
from mbsplan.report.html.markup import Html, outcome, tag
from mbsplan.report.scene import Scene


def title(plan: Plan) -> str:
    """Who is served, by how many, and with relief for how long."""
    terminals, is_served = plan.scenario.terminals, plan.coverage.assignment >= 0
    total, served = len(is_served), int(is_served.sum())
    whom = counted(total, "terminal")
    if served < total:
        whom = f"{served:,} of {whom}"
    elif total > 1:
        whom = f"all {whom}"
    if terminals.areas:
        whom = _with_areas(plan)
    elif formatting.weights_are_people(terminals) and terminals.weights.any():
        part = float(terminals.weights[is_served].sum())
        whom = formatting.weight_of(terminals, part if served < total else None)
    text = f"{counted(len(plan.uavs), 'UAV')} cover{'s' * (len(plan.uavs) == 1)} {whom}"
    if plan.scenario.relief:
        text += f" for {formatting.duration(plan.scenario.service_time_s)}"
    return text


def _with_areas(plan: Plan) -> str:
    """An area's terminals are only the points of a grid, so their number means nothing."""
    terminals, is_served = plan.scenario.terminals, plan.coverage.assignment >= 0
    ground_m2 = np.concatenate([np.full(area.count, area.pitch_m**2) for area in terminals.areas])
    whom, inside = counted(len(terminals.areas), "area"), is_served[terminals.in_area]
    if not inside.all():
        whom = f"{formatting.share(ground_m2[inside].sum(), ground_m2.sum())} of {whom}"
    if len(others := is_served[~terminals.in_area]):
        some = "" if others.all() else f"{others.sum():,} of "
        whom += f" and {some}{counted(len(others), 'terminal')}"
    return whom


def header(scene: Scene, verdict: Verdict | None, flight: Verdict | None) -> Html:
    plan, place = scene.plan, f"{scene.frame.lat:.4f}, {scene.frame.lon:.4f}"
    return tag(
        "header",
        tag("p.eyebrow", tag("b", "mbsplan"), f"Deployment plan near {place}"),
        tag("h1", title(plan)),
        tag("div.status", _statuses(plan, verdict, flight)),
        tag("dl.figures", _figures(scene)),
    )


def _statuses(plan: Plan, verdict: Verdict | None, flight: Verdict | None) -> Iterator[Html]:
    left_out = int((plan.coverage.assignment < 0).sum())
    if left_out:
        terminals, text = plan.scenario.terminals, f"{counted(left_out, 'terminal')} not covered"
        people = float(terminals.weights[plan.coverage.assignment < 0].sum())
        if people and formatting.weights_are_people(terminals):
            text = f"{formatting.number(people)} people not covered"
        yield tag("a.pill.loud", outcome(False, text), href="#left-out")
    if plan.checks:
        failed = sum(not check.passed for check in plan.checks)
        text = f"{counted(failed or len(plan.checks), 'check')} {'failed' if failed else 'passed'}"
        yield tag(
            f"a.pill.{'loud' if failed else 'good'}", outcome(not failed, text), href="#checks"
        )
    if verdict is None:
        yield tag("a.pill", "Not yet flown in simulation", href="#checks")
    else:
        text = f"{'Passed' if verdict.passed else 'Failed'} on {formatting.simulator_name(verdict)}"
        if verdict.parameters:
            text += f", with {listing(formatting.parameters(verdict), 2)}"
        if not (verdict.tracks or verdict.passed):
            text = "Verification failed, and nothing flew"
        kind = "good" if verdict.passed else "loud"
        yield tag(f"a.pill.{kind}", outcome(verdict.passed, text), href="#checks")
    if flight is not None:
        failed = sum(not check.passed for check in flight.checks)
        text = "Flown as planned" if flight.passed else f"Flown: {counted(failed, 'check')} failed"
        kind = "good" if flight.passed else "loud"
        yield tag(f"a.pill.{kind}", outcome(flight.passed, text), href="#flight")
    if notes := notes_of(plan):
        yield tag("a.pill.note", f"{counted(len(notes), 'note')} to read", href="#notes")


def _figures(scene: Scene) -> Iterator[Html]:
    plan, scenario, weights = scene.plan, scene.scenario, scene.counted_weights
    served = plan.coverage.assignment >= 0
    part, whole = float(weights[served].sum()), float(weights.sum())
    covered = f"{formatting.number(part)} of {counted(len(served), 'terminal')}"
    if scenario.terminals.weights.any() and ((weights != 1).any() or scenario.terminals.areas):
        covered = formatting.weight_of(scenario.terminals, part)
    longest_s = max(uav.longest_flight_s for uav in plan.uavs)
    model = plan.coverage.link.environment or "radius given"
    if scenario.terrain:
        model += ", in sight" if scenario.terrain_model == "sight" else ", diffraction"
    for name, value, detail in (
        ("Served", formatting.share(part, whole), covered),
        ("Fleet", counted(len(plan.uavs), "UAV"), _standing(plan)),
        (
            "Cell radius",
            formatting.length(plan.radius_m),
            f"from {scenario.altitude_m:g} m up; {model}",
        ),
        (
            "Service",
            formatting.duration(scenario.service_time_s),
            f"starts {formatting.duration(plan.window_start_s)} after launch",
        ),
        (
            "Longest flight",
            formatting.duration(longest_s),
            f"of {formatting.duration(scenario.usable_endurance_s)} usable",
        ),
    ):
        yield tag("div", tag("dt", name), tag("dd", tag("strong", value), tag("span", detail)))


def _standing(plan: Plan) -> str:
    coverage = plan.coverage
    text = "proven minimum" if coverage.optimal else f"lower bound {coverage.lower_bound:,}"
    if plan.scenario.has_own_stations:
        text = "at your own stations"
    if is_short(plan):
        text = "too few to cover all"
    if plan.scenario.relief:
        text = f"at {counted(len(plan.stations), 'station')}; pooled bound {plan.pooled_bound}"
    if relays := sum(station.role == "relay" for station in plan.stations):
        text = f"with {counted(relays, 'relay')}; {text}"
    return text


def is_short(plan: Plan) -> bool:
    return any(group.reason == "fleet" for group in plan.coverage.unserved)


def notes_of(plan: Plan) -> list[str]:
    """Every warning and assumption, once."""
    coverage = plan.coverage
    scenario = plan.scenario
    read = (
        scenario.warnings,
        scenario.terminals.warnings,
        scenario.terrain.notes if scenario.terrain else (),
    )
    sources = coverage.notes, plan.notes, coverage.link.warnings, *read
    return list(dict.fromkeys(note for source in sources for note in source))


def notes(plan: Plan) -> Html | None:
    if not (found := notes_of(plan)):
        return None
    items = tag("ul", (tag("li", formatting.sentence(note)) for note in found))
    return tag("section", tag("h2", "Assumptions and warnings"), items, id="notes")
