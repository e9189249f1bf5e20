"""The fleet's size against its bounds, what each further UAV adds, and what a rota needs."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mbsplan.errors import counted
from mbsplan.planning.plan import Plan
from mbsplan.report import formatting
from mbsplan.report.html.chart import Axis, chart, curve, level, round_step
from mbsplan.report.html.markup import Html, bar, table, tag
from mbsplan.report.html.overview import is_short

_MOST_LABELLED = 10
_THIS_PLAN = "This plan"


def fleet_size(plan: Plan) -> Html:
    lead, bars = _with_relief(plan) if plan.scenario.relief else _without_relief(plan)
    rows = (
        (
            tag("dt", name),
            tag(
                "dd",
                bar(value / max(bars.values()), "" if name == _THIS_PLAN else "pale"),
                tag("b", f"{value:,}"),
            ),
        )
        for name, value in bars.items()
    )
    standing = tag("div", tag("h2", "Fleet size"), tag("p.lead", lead), tag("dl.bars", rows))
    more = tag("div", _coverage_curve(plan)), tag("div", _supplies(plan))
    return tag("section", standing, more, id="fleet")


def _without_relief(plan: Plan) -> tuple[str, dict[str, int]]:
    coverage, scenario, count = plan.coverage, plan.scenario, len(plan.uavs)
    if is_short(plan):
        lead = f"The fleet is limited to {scenario.max_uavs}. "
        if coverage.optimal:
            lead += "It is proven that no other placement of that many covers more."
        else:
            lead += "This is the best placement found; a better one is not ruled out."
    elif coverage.optimal:
        lead = "It is proven that fewer UAVs cannot cover these terminals."
    elif scenario.has_own_stations:
        lead = "These are your own stations, and none was moved."
    else:
        lead = f"No plan can do with fewer than {coverage.lower_bound:,}. "
        lead += "A smaller plan than this one is not ruled out."
    is_for_all = is_short(plan) or coverage.lower_bound > count
    bars = {"Lower bound to cover all" if is_for_all else "Lower bound": coverage.lower_bound}
    if coverage.lower_bound < (among := coverage.candidate_bound) <= count:
        lead += f" Among the positions that the search tried, no fewer than {among:,} would do."
        bars["Bound among those tried"] = among
    bars[_THIS_PLAN] = count
    if coverage.spiral and scenario.method != "spiral":
        bars["The spiral alone"] = len(coverage.spiral)
    return lead, bars


def _with_relief(plan: Plan) -> tuple[str, dict[str, int]]:
    lead = f"The fleet is limited to {plan.scenario.max_uavs}. " if is_short(plan) else ""
    lead += (
        "Each aircraft keeps to its own pad, corridor and station. A pooled fleet, in which any "
        f"aircraft flies to any of these stations, would need at least {plan.pooled_bound}."
    )
    bars = {"Stations": len(plan.stations), "Pooled bound": plan.pooled_bound or 0}
    return lead, bars | {_THIS_PLAN: len(plan.uavs)}


def _supplies(plan: Plan) -> Iterator[Html]:
    scenario = plan.scenario
    if not scenario.relief:
        return
    sites, count = sorted({uav.site for uav in plan.uavs}), len(plan.coverage.sites)
    yield tag("h3", "Batteries and chargers")
    yield table(
        {
            "Site": [formatting.site_title(site, count) for site in sites],
            "UAVs": [sum(uav.site == site for uav in plan.uavs) for site in sites],
            "Needs": [formatting.supplies(plan, site) for site in sites],
        },
        numeric=["UAVs"],
    )
    if scenario.charge_time_s is None:
        yield tag("p.hint", "With --charge-time, batteries are charged and used again.")
    else:
        charge = formatting.duration(scenario.charge_time_s)
        yield tag("p.hint", f"A charge takes {charge}. The batteries in the aircraft are counted.")


def _coverage_curve(plan: Plan) -> Iterator[Html]:
    weights = plan.scenario.terminals.weights
    covered, whole, used = plan.coverage.coverage_curve, float(weights.sum()), len(plan.uavs)
    if len(covered) < 2 or not whole:
        return
    counts, percents = range(1, len(covered) + 1), 100 * np.array(covered) / whole
    step = 1 if len(covered) <= _MOST_LABELLED else round_step(len(covered))
    x = Axis("UAVs", 0.5, len(covered) + 0.5, step)
    what = "Weight" if (weights != 1).any() else "Terminals"
    y = Axis(f"{what} covered", 0, 112, 25, "{:.0f}%".format)
    shapes = [level("limit", y, 100), curve("polyline.growth", x, y, counts, percents)]
    for count, weight, percent in zip(counts, covered, percents, strict=True):
        share, at = formatting.share(weight, whole), (x.across(count), y.down(percent))
        name = tag("title", f"{counted(count, 'UAV')}: {formatting.number(weight)} ({share})")
        kind = "chosen" if count == used else ""
        shapes.append(tag(f"circle.dot.{kind}", name, cx=at[0], cy=at[1], r=5.5 if kind else 3))
        if kind or len(covered) <= _MOST_LABELLED:
            shapes.append(tag(f"text.value.{kind}", share, x=at[0], y=at[1], dy=-10))
    yield tag("h3", "Coverage with each further UAV")
    yield chart(x, y, 200, "Coverage against the number of UAVs", shapes)
    yield tag("p.hint", "The large dot is this plan.")
