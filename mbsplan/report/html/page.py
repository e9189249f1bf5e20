"""``report.html``: its sections, in order."""

from __future__ import annotations

from collections.abc import Collection

from mbsplan import __version__
from mbsplan.planning.checks.verdict import Verdict
from mbsplan.report.html import details, overview, service_section
from mbsplan.report.html.fleet_size import fleet_size
from mbsplan.report.html.launch_sheet import launch_sheet, rota_data
from mbsplan.report.html.map_data import map_data
from mbsplan.report.html.map_panel import map_panel
from mbsplan.report.html.markup import tag
from mbsplan.report.html.page_shell import MAP_SCRIPTS, whole_page
from mbsplan.report.html.real_flight import real_flight
from mbsplan.report.html.replay import replays
from mbsplan.report.html.rota_chart import rota_chart
from mbsplan.report.html.side_view import side_view
from mbsplan.report.html.timeline import timeline
from mbsplan.report.scene import Scene


def render_report(
    scene: Scene,
    verdict: Verdict | None = None,
    *,
    edited: Collection[str] = (),
    flight: Verdict | None = None,
) -> str:
    """The text of ``report.html``.

    ``verdict`` is a simulation's and ``flight`` the real fleet's. ``edited`` names the mission
    files that were changed.
    """
    plan, relief = scene.plan, scene.scenario.relief
    data = map_data(scene) | {"replays": replays(scene, verdict, flight), "rota": rota_data(plan)}
    parts = {
        ("map", "Map"): map_panel(plan, data),
        ("flight", "Flight"): real_flight(scene, flight),
        ("left-out", "Not covered"): service_section.left_out(scene),
        ("notes", "Notes"): overview.notes(plan),
        ("zones", "Zones"): details.zones(plan),
        ("changes", "Changes"): service_section.changes(scene),
        ("stations", "Stations"): service_section.stations(scene),
        ("fleet", "Fleet size"): fleet_size(plan),
        ("side-view", "Side view"): side_view(scene),
        ("timeline", "Rota" if relief else "Timeline"): rota_chart(plan, flight)
        if relief
        else timeline(plan, flight or verdict),
        ("checks", "Checks"): details.checks(plan, verdict, edited),
        ("link-budget", "Link budget"): details.link_budget(plan),
        ("scenario", "Scenario"): details.options(plan),
        ("launch-sheet", "Crew sheet" if relief else "Launch sheet"): launch_sheet(scene),
    }
    links = (tag("a", name, href=f"#{anchor}") for (anchor, name), part in parts.items() if part)
    body = (
        overview.header(scene, verdict, flight),
        tag("nav", tag("div", links), aria_label="Sections"),
        tag("main", parts.values()),
        tag("footer", f"Written by mbsplan {__version__}. plan.json holds the whole plan."),
    )
    return whole_page(
        overview.title(plan),
        body,
        data=data,
        styles=("page", "map", "charts", "sheet", "print"),
        scripts=(*MAP_SCRIPTS, "replay", "profile", "crew", "main"),
        may_fetch=f"img-src data: {data['tileServer']}",
    )
