"""Finding a table's header, and choosing the columns that hold the positions."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from mbsplan.errors import InputError, listing
from mbsplan.inputs.parsing.column_titles import role
from mbsplan.inputs.parsing.crs import is_projected
from mbsplan.inputs.parsing.position_text import Pair
from mbsplan.inputs.parsing.read_result import Request
from mbsplan.inputs.parsing.source import pick
from mbsplan.inputs.parsing.text import quoted
from mbsplan.inputs.tables import cell_values
from mbsplan.inputs.tables.columns import (
    Columns,
    CoordinateColumns,
    filled,
    mostly,
    titled_columns,
    two_columns,
)
from mbsplan.inputs.tables.table import Row, Table, cell
from mbsplan.inputs.tables.table_layout import (
    TITLED,
    TITLES_ONLY,
    UNTITLED,
    WHOLE_LINE,
    TableLayout,
    is_units,
    settled,
    with_units,
)
from mbsplan.inputs.tables.untitled_columns import known_titles, untitled_columns

_FLAGS = "give --lat-column and --lon-column"
_SAME_PLACE_M, _SAME_PLACE_DEG = 10, 2e-4  # Two notations of one place differ by their rounding.


def best_layout(tables: Iterable[Table], request: Request) -> TableLayout:
    """The most convincing layout among several ways to cut one text."""
    layouts = []
    for table in tables:
        try:
            layouts.append(find_layout(table, request))
        except InputError as error:
            layouts.append(TableLayout(table, TITLES_ONLY, refusal=str(error)))
        last = layouts[-1]
        if last.level == TITLED and round(last.share * len(table.sample)) == len(last.data):
            break
    return max(layouts, key=lambda layout: (layout.level, layout.share))


def find_layout(table: Table, request: Request) -> TableLayout:
    rows = [row for _, row in table.sample]
    if not rows:
        return TableLayout(table, refusal="the file is empty; give at least one position")
    if request.lat_column or request.lon_column:
        return _as_told(table, rows, request)
    if known := known_titles(rows):
        return _known_export(table, *known, request)
    width = Counter(map(len, rows)).most_common(1)[0][0]
    layouts = [
        _under_header(table, rows, k, request)
        for k, row in enumerate(rows[:100])
        if any(map(role, row)) and not _holds_position(row)
        if k < 30 or len(titled_columns(row, [])) > 0
    ]

    def merit(layout: TableLayout) -> tuple[int, bool, bool]:
        in_two = bool(layout.columns and layout.columns.x)
        return layout.level, len(layout.titles) == width, in_two

    best = max(layouts, key=merit, default=None)
    return best if best and best.level else _untitled(table, rows, request)


def _known_export(
    table: Table, maker: str, titles: Row, start: int, request: Request
) -> TableLayout:
    layout = TableLayout(
        table, titles=titles, start=start, notes=[f"{maker}'s columns, with no header"]
    )
    layout.columns = with_units(layout, titled_columns(titles, layout.data)[0], request)
    return settled(layout, TITLED, request)


def _holds_position(row: Row) -> bool:
    """Whether a row is data, though a word in it, such as POINT, could be a title."""
    line = " ".join(row)
    if (
        len(re.findall(r"\d[.,]\d{3}", line)) > 1
        or sum(cell_values.decimals(t) > 0 for t in row) > 1
    ):
        return True
    return any(Columns(CoordinateColumns((0,))).tried([[text]])[0] for text in (line, *row[:100]))


def _titles(table: Table, rows: Sequence[Row], header: int) -> Row:
    """The header, with its gaps filled from a second row of titles above or below."""
    titles = [text.strip() for text in rows[header]]
    for k in (header + 1, header - 1):
        other = rows[k] if 0 <= k < len(rows) else []
        if sum(map(bool, other)) > 1 and not any(re.search(r"\d", text) for text in other):
            spare = ["" if k > header and role(text) else text.strip() for text in other]
            titles = [title or cell(spare, c) for c, title in enumerate(titles)]
    below = rows[header + 1 :]
    if table.cut and below and all(len(row) == len(titles) + 1 for row in below):
        shifted = ["", *titles]  # R writes no title above its row names.
        if _over_decimals(shifted, below) and not _over_decimals(titles, below):
            return shifted
    return titles


def _over_decimals(titles: Row, rows: Sequence[Row]) -> bool:
    """Whether the titles of a latitude and a longitude both stand over decimal numbers."""
    return any(
        all(mostly([cell_values.decimals(text) for text in filled(rows, k)]) for k in columns.used)
        for columns in titled_columns(titles, [])
        if _is_outright(columns, titles)
    )


def _under_header(table: Table, rows: list[Row], header: int, request: Request) -> TableLayout:
    layout = TableLayout(
        table, titles=_titles(table, rows, header), header=header, start=header + 1
    )
    named = titled_columns(layout.titles, layout.data)
    usable: list[tuple[Columns, dict[int, Pair]]] = []
    for columns in named:
        columns = with_units(layout, columns, request)
        good, bad = columns.tried([row for row in layout.data if not is_units(columns, row)])
        if len(good) >= max(bad, 1) and not (layout.is_whole_line(columns) and _has_heights(good)):
            good = columns.tried(layout.data)[0]
            usable.append(
                (columns, good if columns.x else {k: p.in_degrees() for k, p in good.items()})
            )
    if usable:
        _choose(layout, usable, request)
        return settled(
            layout, WHOLE_LINE if layout.is_whole_line(usable[0][0]) else TITLED, request
        )
    outright = [c for c in named if _is_outright(c, layout.titles)]
    outright += [c for c in named if not c.x and mostly([_is_shape(c, r) for r in layout.data])]
    if outright and table.cut != "spaces":
        layout.columns = with_units(layout, outright[0], request)
        if len(outright) > 1 and outright[1].x:
            layout.refusal = _several(layout, outright)
        return settled(layout, TITLES_ONLY, request)
    return layout


def _is_outright(columns: Columns, titles: Row) -> bool:
    """Whether the titles alone, with no row to bear them out, make these the position."""
    said = [role(titles[axis.parts[0]]) for axis in columns.axes]
    return len(said) == 2 and all(r and len(r.rest) < 2 * r.rank - 1 for r in said)


def _has_heights(good: dict[int, Pair]) -> bool:
    return any(pair.z is not None and not pair.ordered for pair in good.values())


def _is_shape(columns: Columns, row: Row) -> bool:
    return columns.tried([row]) == ({}, 0) and not cell_values.is_missing(columns.y.text(row))


def _choose(
    layout: TableLayout, usable: list[tuple[Columns, dict[int, Pair]]], request: Request
) -> None:
    """Take the clearly right one of a header's positions, or leave a refusal."""
    want_metric = is_projected(request.crs)
    # Columns of zeros, or of angles packed into one number, are no rivals.
    usable = [
        (columns, good)
        for columns, good in usable
        if mostly([(p.y or p.x) and (columns.projected or abs(p.y) <= 360) for p in good.values()])
    ] or usable

    def merit(columns: Columns) -> tuple[bool, bool, int, bool]:
        assert columns.role
        fits = columns.projected == want_metric
        return fits, not columns.role.rest, columns.role.rank, columns.x is not None

    top = max(merit(columns) for columns, _ in usable)
    leaders = [(c, good) for c, good in usable if merit(c)[:3] == top[:3]]
    chosen, positions = max(
        leaders,
        key=lambda entry: (
            len(entry[1]),
            merit(entry[0]),
            any(p.ordered for p in entry[1].values()),
        ),
    )
    layout.columns = chosen
    others = [(c, good) for c, good in usable if c is not chosen]
    rivals = [
        c for c, good in others if c.projected == chosen.projected and _differ(positions, good, c)
    ]
    tied = [c for c in rivals if merit(c) == merit(chosen) or not top[1]]
    if tied:
        layout.refusal = _several(layout, sorted([chosen, *tied], key=lambda c: c.used))
    elif others:
        left = listing([layout.describe(c) for c in rivals or [c for c, _ in others]])
        text = f"took {layout.describe(chosen)}, not {left}"
        if rivals:
            layout.warnings.append(f"{text}, which differ; to change that, {_FLAGS}")
        else:
            layout.notes.append(text)


def _differ(ours: dict[int, Pair], theirs: dict[int, Pair], columns: Columns) -> bool:
    def gap(a: Pair, b: Pair) -> float:
        straight = max(abs(a.y - b.y), abs(a.x - b.x))
        either = columns.x is None and not b.ordered
        return min(straight, max(abs(a.y - b.x), abs(a.x - b.y))) if either else straight

    shared = ours.keys() & theirs.keys()
    slack = _SAME_PLACE_M if columns.projected else _SAME_PLACE_DEG
    return not shared or any(gap(ours[k], theirs[k]) > slack for k in shared)


def _several(layout: TableLayout, choices: Sequence[Columns]) -> str:
    named = ", or ".join(layout.describe(columns) for columns in choices[:5])
    return f"there are several positions in a row ({named}); to choose, {_FLAGS}"


def _untitled(table: Table, rows: list[Row], request: Request) -> TableLayout:
    layout = TableLayout(table)
    columns = untitled_columns(rows, request)
    if columns is None:
        width = Counter(map(len, rows)).most_common(1)[0][0]
        first = next(row for row in rows if len(row) == width)
        shown = listing([quoted(text) for text in first if text.strip()], 12)
        layout.share = 0 if width == 1 else mostly([len(row) == width for row in rows])
        layout.refusal = (
            f"cannot tell which columns hold latitude and longitude among {shown}; "
            f"{_FLAGS}, by name or number, and --crs if they are not degrees"
        )
        return layout
    _find_header(layout, columns, rows)
    good = columns.tried(layout.data)[0]
    ordered = mostly([pair.ordered for pair in good.values()])
    if layout.is_whole_line(columns) and _has_heights(good):
        return TableLayout(table, refusal=f"cannot tell which numbers are the position; {_FLAGS}")
    if layout.titles and columns.x and not ordered:
        layout.refusal = (
            f"the titles {layout.describe(columns)} do not say which is latitude and which "
            f"longitude; {_FLAGS}"
        )
    layout.columns = with_units(layout, columns, request)
    sure = ordered and layout.is_whole_line(columns)
    return settled(layout, WHOLE_LINE if sure else UNTITLED, request)


def _find_header(layout: TableLayout, columns: Columns, rows: list[Row]) -> None:
    """Given the columns, take the data to start with their first number, under any titles."""

    def is_data(row: Row) -> bool:
        texts = columns.texts(row)
        numeric = any(re.search(r"(?i)\d[.,°]\d|^\s*nan\s*$", text) for text in texts)
        return numeric or bool(columns.tried([row])[0])

    layout.start = next((k for k, row in enumerate(rows) if is_data(row)), 0)
    for k, row in enumerate(rows[: layout.start]):
        wide = len(row) == len(rows[layout.start]) or layout.table.cut != "spaces"
        if wide and not any(map(cell_values.is_missing, columns.texts(row))):
            layout.header, layout.titles, layout.start = k, [t.strip() for t in row], k + 1
            return


def _as_told(table: Table, rows: list[Row], request: Request) -> TableLayout:
    """The layout with the columns that the user named."""
    wanted = {"--lat-column": request.lat_column, "--lon-column": request.lon_column}
    names = {" ".join(name.split()).casefold() for name in wanted.values() if name}
    width = Counter(map(len, rows)).most_common(1)[0][0]
    hits = [len(names & {" ".join(text.split()).casefold() for text in row}) for row in rows[:100]]
    numbered = all(name.isdigit() for name in names)
    layout = TableLayout(table)
    if not numbered or table.sample[0][0] == 0:
        wide = next(k for k, row in enumerate(rows) if len(row) == width)
        layout.header = hits.index(max(hits)) if max(hits) else wide
        layout.titles, layout.start = _titles(table, rows, layout.header), layout.header + 1
    try:
        titles = layout.titles or [""] * max(map(len, rows))
        y, x = (
            pick(titles, name, "column", flag) if name else None for flag, name in wanted.items()
        )
    except InputError as error:
        return TableLayout(table, share=max(hits) + (width > 1) / 2, refusal=str(error))
    one = y if x is None else x if y is None or x == y else None
    if one is None:
        assert y is not None and x is not None
        if not layout.titles:
            _find_header(layout, Columns(CoordinateColumns((y,)), CoordinateColumns((x,))), rows)
        columns = two_columns(y, x, layout.titles, layout.data, None)
    else:
        columns = Columns(CoordinateColumns((one,)), x_first=y is None)
        if not layout.titles:
            _find_header(layout, columns, rows)
        if mostly([cell_values.is_number(text) for text in filled(layout.data, one)]):
            columns = _with_partner(layout, one, "x" if x is None else "y") or columns
    layout.columns = with_units(layout, columns, request)
    if columns.x is None:
        layout.columns = replace(layout.columns, x_first=columns.x_first)
    sure = layout.columns.tried(layout.data)[0] and not layout.is_whole_line(columns)
    return settled(layout, TITLED if sure else UNTITLED, request)


def _with_partner(layout: TableLayout, column: int, axis: str) -> Columns | None:
    """Complete a pair of which the user named one half."""
    pairs = [c for c in titled_columns(layout.titles, layout.data) if c.x]
    own = [c for c in pairs if c.axes[axis == "y"].parts[0] == column]
    partners = [c.axes[axis == "x"].parts[0] for c in own] or [
        k
        for k, title in enumerate(layout.titles)
        if k != column and (r := role(title)) and r.axis == axis
    ]
    if len(partners) != 1:
        layout.refusal = f"column {layout.label(column)} holds only one coordinate; {_FLAGS}"
        return None
    y, x = (column, partners[0]) if axis == "x" else (partners[0], column)
    return two_columns(y, x, layout.titles, layout.data, None)
