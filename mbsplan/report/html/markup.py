"""HTML and SVG from nested calls. Any string that did not come from here is escaped."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from html import escape
from typing import TypeAlias

_VOID = {"input", "link", "meta"}


class Html(str):
    """Text that is already markup."""


Content: TypeAlias = "str | int | Iterable[Content] | None"


def joined(content: Content) -> Html:
    """None, False and the empty string leave nothing, so ``condition and tag(...)`` works."""
    if isinstance(content, Html):
        return content
    if content is None or content is False:
        return Html()
    if isinstance(content, str | int):
        return Html(escape(str(content), quote=False))
    return Html("".join(map(joined, content)))


def tag(selector: str, /, *content: Content, **attributes: object) -> Html:
    """``tag("p.note", "text", data_uav=3)`` is ``<p class="note" data-uav="3">text</p>``."""
    name, *classes = selector.split(".")
    text = name
    for key, value in ({"class": " ".join(filter(None, classes)) or None} | attributes).items():
        if value is not None and value is not False:
            text += f" {key.replace('_', '-')}"
            text += "" if value is True else f'="{escape(str(value))}"'
    return Html(f"<{text}>" if name in _VOID else f"<{text}>{joined(content)}</{name}>")


def section(anchor: str, title: str, lead: Content, *content: Content) -> Html:
    return tag("section", tag("h2", title), lead and tag("p.lead", lead), content, id=anchor)


def table(
    columns: Mapping[str, Sequence[Content] | None],
    *,
    numeric: Collection[str] = (),
    rows: Sequence[dict[str, object]] | None = None,
) -> Html:
    """Columns by their headings, less those that are None. ``rows`` holds each row's attributes."""
    shown = {heading: cells for heading, cells in columns.items() if cells is not None}
    kinds = [".number" if heading in numeric else "" for heading in shown]
    head = (tag(f"th{kind}", text, scope="col") for kind, text in zip(kinds, shown, strict=True))
    body = (
        tag(
            "tr",
            (tag(f"td{kind}", cell) for kind, cell in zip(kinds, cells, strict=True)),
            **(rows[index] if rows else {}),
        )
        for index, cells in enumerate(zip(*shown.values(), strict=True))
    )
    return tag("div.table", tag("table", tag("thead", tag("tr", head)), tag("tbody", body)))


def outcome(passed: bool, text: Content) -> Html:
    """A verdict that a sign tells as well as a colour."""
    sign = tag("span.sign", "✓" if passed else "✕", aria_hidden="true")
    return tag(f"span.outcome.{'good' if passed else 'bad'}", sign, tag("span", text))


def bar(share: float, kind: str = "") -> Html:
    return tag(f"span.bar.{kind}", tag("span", style=f"width:{min(share, 1):.1%}"))


def key(*entries: tuple[Content, str] | None) -> Html:
    """A chart's legend: for each entry, SVG shapes that fit 26 by 14 pixels, and their meaning."""
    return tag("ul.key", (tag("li", swatch(entry[0]), entry[1]) for entry in entries if entry))


def swatch(shapes: Content) -> Html:
    return tag("svg.swatch", shapes, viewBox="0 0 26 14", aria_hidden="true")
