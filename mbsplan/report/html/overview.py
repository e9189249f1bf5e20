"""The top of the page: what the plan achieves, and what its reader must know first."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mbsplan.errors import counted, listing
from mbsplan.planning.checks.verdict import Verdict
from mbsplan.planning.plan import Plan
from mbsplan.report import formatting
from mbsplan.report.html.markup import Html, outcome, tag


def title(plan: Plan) -> str:
    total, served = len(plan.coverage.assignment), int((plan.coverage.assignment >= 0).sum())
    whom = counted(total, "terminal")
    if served < total:
        whom = f"{served:,} of {whom}"
    elif total > 1:
        whom = f"all {whom}"
    return f"{counted(len(plan.uavs), 'UAV')} cover{'s' * (len(plan.uavs) == 1)} {whom}"


def header(plan: Plan, verdict: Verdict | None, flight: Verdict | None, place: str) -> Html:
    return tag(
        "header",
        tag("p.eyebrow", tag("b", "mbsplan"), f"Deployment plan near {place}"),
        tag("h1", title(plan)),
        tag("div.status", _statuses(plan, verdict, flight)),
        tag("dl.figures", _figures(plan)),
    )


def _statuses(plan: Plan, verdict: Verdict | None, flight: Verdict | None) -> Iterator[Html]:
    left_out = int((plan.coverage.assignment < 0).sum())
    if left_out:
        text = f"{counted(left_out, 'terminal')} not covered"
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


def _figures(plan: Plan) -> Iterator[Html]:
    scenario, coverage = plan.scenario, plan.coverage
    weights, served = scenario.terminals.weights, coverage.assignment >= 0
    covered = f"{int(served.sum()):,} of {counted(len(served), 'terminal')}"
    if not weights.any():
        weights = np.ones(len(weights))
    if (weights != 1).any():
        covered = f"of the weight; {covered}"
    count = counted(len(plan.uavs), "UAV")
    longest_s = max(uav.longest_flight_s for uav in plan.uavs)
    for name, value, detail in (
        ("Fleet", count, _standing(plan)),
        ("Coverage", formatting.share(weights[served].sum(), weights.sum()), covered),
        ("Cell radius", formatting.length(plan.radius_m), f"from {scenario.altitude_m:g} m up"),
        (
            "Service window",
            formatting.duration(scenario.service_time_s),
            f"from {formatting.launch_clock(plan.window_start_s)}",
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
    if is_short(plan):
        text = "too few to cover all"
    if relays := sum(station.role == "relay" for station in plan.stations):
        text = f"with {counted(relays, 'relay')}; {text}"
    return text


def is_short(plan: Plan) -> bool:
    return any(group.reason == "fleet" for group in plan.coverage.unserved)


def notes_of(plan: Plan) -> list[str]:
    """Every warning and assumption, once."""
    coverage = plan.coverage
    sources = coverage.notes, plan.notes, coverage.link.warnings, plan.scenario.terminals.warnings
    return list(dict.fromkeys(note for source in sources for note in source))


def notes(plan: Plan) -> Html | None:
    if not (found := notes_of(plan)):
        return None
    items = tag("ul", (tag("li", formatting.sentence(note)) for note in found))
    return tag("section", tag("h2", "Assumptions and warnings"), items, id="notes")
