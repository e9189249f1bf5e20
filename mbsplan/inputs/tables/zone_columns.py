"""Where a table of eastings and northings states their UTM zone."""

from __future__ import annotations

import re
from dataclasses import dataclass

from mbsplan.errors import InputError
from mbsplan.inputs.parsing.column_titles import vocabulary, words
from mbsplan.inputs.parsing.text import quoted
from mbsplan.inputs.parsing.utm import UtmZone, match_zone
from mbsplan.inputs.tables import cell_values
from mbsplan.inputs.tables.columns import filled, mostly
from mbsplan.inputs.tables.table import Row, cell
from mbsplan.inputs.tables.table_layout import TableLayout

_ZONE_WORDS = vocabulary("zone zones zona zn huso fuso fuseau sone zon strefa зона")
_UTM_WORDS = vocabulary("utm utmzone zoneutm zonautm utmz gzd mga huso fuso fuseau")
_LETTER_WORDS = vocabulary("band banda letter hemisphere hemisferio hemi hem ns")
_IN_HEADING = re.compile(
    r"(?i)UTM[\W_]{0,3}(?:zon[ae][\W_]{0,2})?(\d\d? ?(?:north|south)|\d\d?[C-HJ-NP-X]?)(?![^\W_])"
)
# Datums that lie tens to hundreds of metres from WGS 84.
_OLD_DATUM = re.compile(
    r"(?i)\b(NAD\W?(?:19)?27|ED\W?(?:19)?50|AGD\W?(?:66|84)|P?SAD\W?(?:56|69)|Arc\W?19[56]0"
    r"|Adindan|Minna|Indian\W?19\d\d|Tokyo datum|C[oó]rrego Alegre)\b"
)


@dataclass(frozen=True)
class ZoneColumns:
    """The zone is in a ``column``, perhaps with its ``letter`` in another, or in the heading."""

    column: int | None = None
    letter: int | None = None
    in_heading: UtmZone | None = None
    says_utm: bool = True

    @property
    def used(self) -> list[int]:
        return [k for k in (self.column, self.letter) if k is not None]

    def read(self, row: Row) -> UtmZone | None:
        if self.column is None:
            return self.in_heading
        text = " ".join(cell_values.bare(cell(row, k)) for k in self.used).strip()
        zone = match_zone(text[:40])
        if zone is None and self.says_utm and not cell_values.is_missing(text):
            raise InputError(f"{quoted(text)} is not a UTM zone")
        return zone


def find_zones(layout: TableLayout) -> ZoneColumns | None:
    assert layout.columns
    rows, used = layout.data, layout.columns.used
    width = len(layout.titles) or max(map(len, rows), default=0)
    titles = {k: set(words(cell(layout.titles, k))) for k in range(width) if k not in used}
    found = []
    for k, title in titles.items():
        says_utm, beside = bool(title & _UTM_WORDS), k in (used[0] - 1, used[-1] + 1)
        if not (says_utm or title & _ZONE_WORDS or beside):
            continue
        zones = [match_zone(cell_values.bare(text)[:40]) for text in filled(rows, k)]
        lettered = mostly([zone and zone.letter for zone in zones])
        if mostly(zones) and (says_utm or title & _ZONE_WORDS or lettered):
            found.append((says_utm, lettered, beside, k))
    if found:
        says_utm, lettered, _, column = max(found)
        letter = None if lettered else _letter_column(rows, titles, column)
        return ZoneColumns(column, letter, says_utm=says_utm)
    stated = {match_zone(text) for text in _IN_HEADING.findall(_heading(layout))} - {None}
    return ZoneColumns(in_heading=stated.pop()) if len(stated) == 1 else None


def _letter_column(rows: list[Row], titles: dict[int, set[str]], column: int) -> int | None:
    for k, title in titles.items():
        named = title & _LETTER_WORDS or title == {"n", "s"} or (k == column + 1 and not title)
        if named and mostly([text.isalpha() and match_zone(f"1{text}") for text in _bare(rows, k)]):
            return k
    return None


def _bare(rows: list[Row], column: int) -> list[str]:
    return [cell_values.bare(text)[:40] for text in filled(rows, column)]


def _heading(layout: TableLayout) -> str:
    """The text above the table, and the titles of the position's own columns."""
    assert layout.columns
    above = [
        row for k, (_, row) in enumerate(layout.table.sample[: layout.start]) if k != layout.header
    ]
    own = [cell(layout.titles, k) for k in layout.columns.used]
    return " ; ".join(text[:500] for row in (*above, own) for text in row)


def old_datum(layout: TableLayout) -> str:
    """A datum far from WGS 84 that the heading or a column ``datum`` names, or an empty text."""
    columns = [k for k, title in enumerate(layout.titles) if "datum" in words(title)]
    texts = [_heading(layout), *(text for k in columns for text in _bare(layout.data, k))]
    named = _OLD_DATUM.search(" ; ".join(texts).replace("_", " "))
    return named[1] if named else ""
