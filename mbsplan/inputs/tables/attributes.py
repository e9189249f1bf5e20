"""What a row says besides its position: a name, a weight, a height."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from mbsplan.errors import InputError
from mbsplan.inputs.parsing.column_titles import (
    WEIGHTS,
    height_column,
    name_column,
    vocabulary,
    words,
)
from mbsplan.inputs.parsing.read_result import Report, Request
from mbsplan.inputs.parsing.source import pick
from mbsplan.inputs.parsing.text import quoted, spreadsheet_safe
from mbsplan.inputs.tables import cell_values
from mbsplan.inputs.tables.columns import filled, mostly
from mbsplan.inputs.tables.table import Row, cell

MAX_WEIGHT = 1e15
_COUNTS_OF_PEOPLE = vocabulary("population pop people persons households residents inhabitants")


@dataclass
class Extras:
    name: int | None = None
    weight: int | None = None
    height: int | None = None
    height_unit_m: float = 1.0
    mark: str = "."
    """The decimal mark of the weights or heights."""

    def weight_of(self, row: Row, number: int, report: Report) -> float:
        if self.weight is None:
            return 1.0
        text = cell(row, self.weight)
        if cell_values.is_missing(text):
            report.unweighted.append(number)
            return 1.0
        try:
            weight = cell_values.number(text, self.mark)
        except InputError as error:
            raise InputError(f"weight {error}") from None
        if not 0 <= weight <= MAX_WEIGHT:
            raise InputError(f"weight {weight:g} is outside 0 to {MAX_WEIGHT:g}")
        return weight

    def height_m(self, row: Row, otherwise: float | None) -> float:
        text = "" if self.height is None else cell(row, self.height).strip()
        if cell_values.is_missing(text):
            return math.nan if otherwise is None else otherwise
        unit = re.search(r" ?(m|ft)$", text)
        try:
            height = cell_values.number(text[: unit.start()] if unit else text, self.mark)
        except InputError as error:
            raise InputError(f"height {error}") from None
        return height * ({"m": 1, "ft": 0.3048}[unit[1]] if unit else self.height_unit_m)


def clean_name(text: str) -> str:
    """A name, without the mark that kept it from being a formula."""
    name = text.strip()
    return name[1:] if name[:1] == "'" and spreadsheet_safe(name[1:]) == name else name


def find_extras(
    titles: Row,
    rows: Sequence[Row],
    request: Request,
    report: Report,
    *,
    taken: Collection[int] = (),
    mark: str = ".",
) -> Extras:
    """``taken`` are the columns of the position, and ``mark`` is their decimal mark."""
    width = len(titles) or max(map(len, rows), default=0)
    free = ["" if k in taken else cell(titles, k) for k in range(width)]
    extras = Extras()

    def told(name: str, flag: str) -> int:
        return pick(titles or free, name, "column", flag)

    def numeric(column: int) -> bool:
        return mostly([re.fullmatch(r"[-+\d.,' eE\xa0\u202f]+", v) for v in filled(rows, column)])

    if request.name_column:
        extras.name = told(request.name_column, "--name-column")
    elif titles:
        extras.name = name_column(free)
        if extras.name is not None and len(rows) > 2 and set(filled(rows, extras.name)) == {"0"}:
            extras.name = None  # An id that was never filled in.
    else:
        spare = (k for k in range(width) if k not in taken and filled(rows, k))
        extras.name = next((k for k in spare if not numeric(k)), None)
    if request.pads:
        after = max(taken, default=width) + 1
        if found := height_column(free):
            extras.height, extras.height_unit_m = found
        elif not titles and after == width - 1 and numeric(after):
            extras.height = after
    elif request.weight_column:
        extras.weight = told(request.weight_column, "--weight-column")
    elif not request.boundary_only:
        named = (k for k, title in enumerate(free) if "".join(words(title)) in WEIGHTS)
        extras.weight = next(named, None)
        if extras.weight is not None and filled(rows, extras.weight) and not numeric(extras.weight):
            report.warnings.append(
                f"{quoted(free[extras.weight])} holds no numbers, so all weigh 1"
            )
            extras.weight = None
        counts = (k for k, title in enumerate(free) if "".join(words(title)) in _COUNTS_OF_PEOPLE)
        if extras.weight is None and (k := next(filter(numeric, counts), None)) is not None:
            title = quoted(free[k])
            report.notes.append(
                f"{title} is not counted; to count it, give --weight-column {title}"
            )
    if (column := extras.height if request.pads else extras.weight) is not None:
        extras.mark = _mark(filled(rows, column), mark, report)
    for what, column in (("names", extras.name), ("weights", extras.weight)):
        if column is not None:
            title = cell(titles, column)
            report.notes.append(f"{what}: {quoted(title) if title else f'column {column + 1}'}")
    return extras


def _mark(values: list[str], otherwise: str, report: Report) -> str:
    if mark := cell_values.decimal_mark(values):
        return mark
    for value in values:
        if cell_values.is_ambiguous(value) and otherwise not in value:
            report.warnings.append(
                f"took {quoted(value)} for {cell_values.number(value, otherwise):g}, and others "
                "likewise; if that is wrong, use one decimal mark throughout"
            )
            break
    return otherwise
