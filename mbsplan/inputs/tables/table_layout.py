"""How a table is to be read: its header, its first row of data, its units and order."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from mbsplan.inputs.parsing.column_titles import role, vocabulary, words
from mbsplan.inputs.parsing.crs import is_projected
from mbsplan.inputs.parsing.position_text import Pair
from mbsplan.inputs.parsing.read_result import Request
from mbsplan.inputs.parsing.text import quoted
from mbsplan.inputs.tables import cell_values
from mbsplan.inputs.tables.columns import Columns, mostly
from mbsplan.inputs.tables.table import Row, Table, cell

NOTHING, UNTITLED, WHOLE_LINE, TITLES_ONLY, TITLED = range(5)
"""How sure it is that a table has been cut and understood rightly."""

_UNITS = vocabulary(
    "deg degs degree degrees dd dms ddm decimal dec grad graden grados graus gradi degrés градусы "
    "度 wgs epsg utm m meter meters metre metres ft feet float double number numeric real text "
    "string n e unit units"
)


@dataclass
class TableLayout:
    table: Table
    level: int = NOTHING
    share: float = 0.0
    """The part of the sample that reads well."""
    columns: Columns | None = None
    titles: Row = field(default_factory=list)
    header: int | None = None
    """The header's index in the sample."""
    start: int = 0
    """The index in the sample of the first row of data."""
    crs: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    refusal: str = ""
    """Why it cannot be read without the user's word."""

    @property
    def data(self) -> list[Row]:
        return [row for _, row in self.table.sample[self.start :]]

    def is_whole_line(self, columns: Columns) -> bool:
        """Whether this reading takes lines uncut, and so might take an id for a latitude."""
        uncut = bool(self.table.cut) and columns.used == [0]
        return uncut and mostly([len(row) == 1 for row in self.data])

    def label(self, column: int) -> str:
        """What to give a flag for this column."""
        title = cell(self.titles, column)
        return quoted(title) if title and self.titles.count(title) == 1 else str(column + 1)

    def describe(self, columns: Columns) -> str:
        return " and ".join(self.label(axis.parts[0]) for axis in columns.axes)


def is_units(columns: Columns, row: Row) -> bool:
    """Whether a row holds units, tags or further titles where its position would be."""
    texts = [cell(row, axis.parts[0]).strip() for axis in columns.axes]

    def is_unit(text: str) -> bool:
        if re.search(r"\d", re.sub(r"(?i)wgs\W?(19)?84|epsg\W*\d+|float\d+", "", text)):
            return False
        marks = re.fullmatch(r"#[a-z].*|[(\[].*[)\]]|[°º].{0,2}|[-=:+ ]{3,}", text)
        return bool(marks or role(text) or _UNITS.intersection(words(text)))

    present = [text for text in texts if not cell_values.is_missing(text)]
    if {text.strip() for text in row} - {""} == {"-"}:
        return True
    return bool(present) and all(map(is_unit, present))


def _is_metric(columns: Columns, rows: Sequence[Row]) -> bool:
    """Whether the values are too large to be degrees."""
    good, _ = replace(columns, projected=True).tried(rows[:50])
    whole = columns.x is None  # A grid reference in one cell brings its own system.
    return mostly([max(abs(p.y), abs(p.x)) > 360 and not (whole and p.zone) for p in good.values()])


def with_units(layout: TableLayout, columns: Columns, request: Request) -> Columns:
    """The columns, set to read lengths if they hold lengths."""
    if columns.x and (columns.y.letter, columns.x.letter) != (None, None):
        bare = replace(
            columns, y=replace(columns.y, letter=None), x=replace(columns.x, letter=None)
        )
        is_length = not (columns.role and columns.role.degrees) and columns.x.letter is None
        if is_length and _is_metric(bare, layout.data):
            columns = bare  # The hemisphere beside a northing belongs to its UTM zone.
    texts = [text for row in layout.data for text in columns.texts(row)]
    columns = replace(columns, mark=cell_values.decimal_mark(texts) or ".")
    in_degrees = not columns.role or columns.role.degrees
    told = is_projected(request.crs)
    if columns.y.letter is not None or (in_degrees and not told):
        return columns
    if cell_values.decimal_mark(texts) is None and not told:
        return replace(
            columns,
            projected=_is_metric(replace(columns, mark=","), layout.data)
            and _is_metric(columns, layout.data),
        )
    if not _is_metric(columns, layout.data) and (in_degrees or not told):
        return columns
    unsaid = not (columns.role and columns.role.first)
    return replace(columns, projected=True, x_first=columns.x_first or unsaid)


def settled(layout: TableLayout, level: int, request: Request) -> TableLayout:
    """Find the first row of data, and measure how well the sample reads."""
    columns = layout.columns
    assert columns
    while layout.data and is_units(columns, layout.data[0]):
        layout.start += 1
    rows = layout.data
    good, _ = columns.tried(rows)
    width = len(layout.titles) or (len(rows[min(good)]) if good else 0)
    layout.level = level
    layout.share = sum(len(rows[k]) == width for k in good) / len(layout.table.sample)
    unordered = [pair for pair in good.values() if not pair.ordered]
    told = request.lat_column or request.lon_column
    stated = columns.role and (columns.x or columns.role.first)
    if unordered and not (told or stated or columns.projected):
        _settle_order(layout, columns, unordered)
    return layout


def _may_be_geometry(layout: TableLayout, columns: Columns, pairs: list[Pair]) -> bool:
    """Whether a cell may have come from GeoJSON, WKT or KML, which put longitude first."""
    title = cell(layout.titles, columns.used[0]).lower()
    lists = mostly([columns.y.text(row).lstrip().startswith("[") for row in layout.data])
    return lists or "geom" in title or all(pair.z == 0 for pair in pairs)


def _is_polar_in_an_export(layout: TableLayout, pairs: list[Pair]) -> bool:
    """Programs, which write many columns, put longitude first as often as not."""
    wide = mostly([len(row) > 4 for row in layout.data])
    return wide and mostly([not -60 < p.y < 72 and -60 < p.x < 72 for p in pairs])


def _settle_order(layout: TableLayout, columns: Columns, pairs: list[Pair]) -> None:
    """Decide which number is the latitude where nothing says so."""
    first = layout.label(columns.used[0])
    if columns.x:
        other = f"--lat-column {layout.label(columns.x.parts[0])} --lon-column {first}"
    else:
        other = f"--lon-column {first}"
    if len(pairs) > 1 and mostly([90 < abs(p.y) <= 180 and abs(p.x) <= 90 for p in pairs]):
        swapped = replace(columns, y=columns.x, x=columns.y) if columns.x else None
        layout.columns = swapped or replace(columns, x_first=True)
        layout.notes.append("longitude comes first, since those values pass 90")
    elif mostly([abs(pair.x) > 90 for pair in pairs]):
        return
    elif columns.x and _is_polar_in_an_export(layout, pairs):
        same = f"--lat-column {first} --lon-column {layout.label(columns.x.parts[0])}"
        layout.refusal = layout.refusal or (
            "nothing says which number is the latitude, and the first would be near a pole; "
            f"give {other}, or {same} if it is"
        )
    elif columns.x is None and _may_be_geometry(layout, columns, pairs):
        layout.refusal = layout.refusal or (
            f"the positions in column {first} may start with latitude or with longitude; "
            f"give --lat-column {first} or {other} for the one that comes first"
        )
    else:
        layout.warnings.append(
            "nothing says which number is the latitude, so the first was taken; "
            f"if that is wrong, give {other}"
        )
