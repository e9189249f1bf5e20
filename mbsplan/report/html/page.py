"""The whole page, with its style, its script and its data inside it."""

from __future__ import annotations

import base64
import hashlib
import json
from collections.abc import Collection
from importlib.resources import files

from mbsplan import __version__
from mbsplan.planning.checks.verdict import Verdict
from mbsplan.report.html import details, overview, service_section
from mbsplan.report.html.launch_sheet import launch_sheet
from mbsplan.report.html.map_data import map_data
from mbsplan.report.html.map_panel import map_panel
from mbsplan.report.html.markup import Html, tag
from mbsplan.report.html.side_view import side_view
from mbsplan.report.html.timeline import timeline
from mbsplan.report.scene import Scene

_STYLES = ("page", "map", "charts", "print")
_SCRIPTS = (
    *("data", "globe", "view", "pen", "gestures", "tiles", "ground", "terminals", "fleet"),
    *("moment", "replay", "labels", "hover", "map", "main"),
)


def render_report(
    scene: Scene,
    verdict: Verdict | None = None,
    *,
    edited: Collection[str] = (),
) -> str:
    """The text of ``report.html``. ``edited`` names the mission files that were changed."""
    plan = scene.plan
    data = map_data(scene, verdict)
    script = '"use strict";\n' + _bundle(_SCRIPTS, "js")
    parts = {
        ("map", "Map"): map_panel(plan, data),
        ("left-out", "Not covered"): service_section.left_out(plan),
        ("notes", "Notes"): overview.notes(plan),
        ("changes", "Changes"): service_section.changes(scene),
        ("stations", "Stations"): service_section.stations(scene),
        ("fleet", "Fleet size"): service_section.fleet_size(plan),
        ("side-view", "Side view"): side_view(scene),
        ("timeline", "Timeline"): timeline(plan, verdict),
        ("checks", "Checks"): details.checks(plan, verdict, edited),
        ("link-budget", "Link budget"): details.link_budget(plan),
        ("scenario", "Scenario"): details.options(plan),
        ("launch-sheet", "Launch sheet"): launch_sheet(scene),
    }
    links = (tag("a", name, href=f"#{anchor}") for (anchor, name), part in parts.items() if part)
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag(
            "meta",
            http_equiv="Content-Security-Policy",
            content=_policy(script, data["tileServer"]),
        ),
        tag("title", f"{overview.title(plan)} · mbsplan"),
        tag("link", rel="icon", href="data:,"),
        tag("style", Html(_bundle(_STYLES, "css"))),
    )
    # With no "<" left in it, no name can end the element.
    carried = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    body = tag(
        "body",
        overview.header(plan, verdict, f"{scene.frame.lat:.4f}, {scene.frame.lon:.4f}"),
        tag("nav", tag("div", links), aria_label="Sections"),
        tag("main", parts.values()),
        tag("footer", f"Written by mbsplan {__version__}. plan.json holds the whole plan."),
        tag("script", Html(carried), id="plan-data", type="application/json"),
        tag("script", Html(script)),
    )
    return f"<!doctype html>\n{tag('html', head, body, lang='en')}\n"


def _bundle(names: tuple[str, ...], suffix: str) -> str:
    folder = files(__package__) / "static"
    return "\n".join((folder / f"{name}.{suffix}").read_text("utf-8") for name in names)


def _policy(script: str, tile_server: str) -> str:
    """The browser runs this one script, and fetches nothing but street tiles."""
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return (
        f"default-src 'none'; script-src 'sha256-{digest}'; style-src 'unsafe-inline'; "
        f"img-src data: {tile_server}"
    )
