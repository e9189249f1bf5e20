"""What the report and the live map share: one file with its style, script and data inside."""

from __future__ import annotations

import base64
import hashlib
import json
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

from mbsplan.report.html.markup import Content, Html, tag

MAP_SCRIPTS = (
    *("data", "globe", "view", "pen", "gestures", "tiles", "rasters", "graticule", "ground"),
    *("terminals", "fleet", "moment", "labels", "hover", "map", "controls"),
)
"""All that draws the map, in the order in which they depend on each other."""


def whole_page(
    title: str,
    body: Content,
    *,
    data: dict[str, Any],
    styles: Sequence[str],
    scripts: Sequence[str],
    may_fetch: str,
) -> str:
    """The browser runs this page's one script, and fetches only what ``may_fetch`` allows.

    ``styles`` and ``scripts`` name files in ``static/``. ``may_fetch`` is the end of a content
    security policy.
    """
    script = '"use strict";\n' + _bundle(scripts, "js")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; script-src 'sha256-{digest}'; style-src 'unsafe-inline'"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=f"{policy}; {may_fetch}"),
        tag("title", f"{title} · mbsplan"),
        tag("link", rel="icon", href="data:,"),
        tag("style", Html(_bundle(styles, "css"))),
    )
    # With no "<" left in it, no name can end the element.
    carried = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    code = (
        tag("script", Html(carried), id="plan-data", type="application/json"),
        tag("script", Html(script)),
    )
    return f"<!doctype html>\n{tag('html', head, tag('body', body, code), lang='en')}\n"


def _bundle(names: Sequence[str], suffix: str) -> str:
    folder = files(__package__) / "static"
    return "\n".join((folder / f"{name}.{suffix}").read_text("utf-8") for name in names)
