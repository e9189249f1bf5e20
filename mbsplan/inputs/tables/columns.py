"""The columns that together hold a position."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from mbsplan.errors import InputError
from mbsplan.inputs.parsing.angles import normalised
from mbsplan.inputs.parsing.column_titles import Role, role, vocabulary, words
from mbsplan.inputs.parsing.position_text import Pair
from mbsplan.inputs.parsing.text import quoted
from mbsplan.inputs.tables import cell_values
from mbsplan.inputs.tables.table import Row, cell

_MINUTES = vocabulary("m mm min mins minute minutes minuten minutos minuti")
_SECONDS = vocabulary("s ss sec secs second seconds sek sekunden seg segundos secondes secondi")
_POSITIVE = vocabulary("n north nord norte e east est este ost")
_NEGATIVE = {
    "y": vocabulary("s south sud sur sul 南緯 南纬"),
    "x": vocabulary("w west ouest oeste ovest 西経 西经 西經"),
}
_LETTERS = {"y": {"N", "S"}, "x": {"E", "W", "O"}}


@dataclass(frozen=True)
class CoordinateColumns:
    """One coordinate: a column, or those of its degrees, minutes and seconds."""

    parts: tuple[int, ...]
    letter: int | None = None
    """The column of its hemisphere."""
    sign: int = 1
    """-1 where the title says south or west and the values have no sign."""

    def text(self, row: Row) -> str:
        if len(self.parts) == 1 and self.letter is None:
            return cell(row, self.parts[0])
        values = [cell_values.bare(cell(row, k)).rstrip("°'\"′″") for k in self.parts]
        if all(map(cell_values.is_missing, values)):
            return ""
        if len(values) > 1:
            values = [(v or "?") + mark for v, mark in zip(values, "°'\"", strict=False)]
        if self.letter is not None:
            letter = cell(row, self.letter).strip()
            values.append(letter or ("" if values[0].startswith("-") else "(no hemisphere)"))
        return " ".join(values)


@dataclass(frozen=True)
class Columns:
    """A position in two axes, or with ``x`` None in the one cell of ``y``."""

    y: CoordinateColumns
    x: CoordinateColumns | None = None
    role: Role | None = None
    """What the title says, if there is one."""
    x_first: bool = False
    """The order within one cell, where its notation does not tell."""
    projected: bool = False
    mark: str = "."
    o_means: str | None = None

    @property
    def axes(self) -> tuple[CoordinateColumns, ...]:
        return (self.y, self.x) if self.x else (self.y,)

    @property
    def used(self) -> list[int]:
        return sorted(k for a in self.axes for k in (*a.parts, a.letter) if k is not None)

    def texts(self, row: Row) -> list[str]:
        return [axis.text(row) for axis in self.axes]

    def read(self, row: Row) -> Pair | None:
        """The row's position, or None if it has none."""
        texts = self.texts(row)
        missing = [cell_values.is_missing(text) for text in texts]
        if all(missing):
            return None
        if self.x is None:
            pair = cell_values.position(texts[0], self.o_means)
            return pair._replace(y=pair.x, x=pair.y) if self.x_first and not pair.ordered else pair
        if any(missing):
            raise InputError(
                f"the {'latitude or Y' if missing[0] else 'longitude or X'} is missing"
            )
        if self.projected:
            zone, easting = cell_values.zone_and_rest(texts[1])
            north, east = (cell_values.length(text, self.mark) for text in (texts[0], easting))
            return Pair(north, east, zone=zone)
        y, x = (cell_values.angle(text, self.o_means) for text in texts)
        if y.parts != x.parts and all(re.fullmatch(r"[\d.]+ ?[NSEW]", t.strip()) for t in texts):
            raise InputError(f"{quoted(' '.join(texts))} is DDMM.mm that has lost leading zeros")
        if (y.axis, x.axis) == ("lon", "lat"):
            return Pair(x.degrees, y.degrees, ordered=True)
        if y.axis == "lon" or x.axis == "lat":
            raise InputError(f"{quoted(' '.join(texts))} is not one latitude and one longitude")
        return Pair(
            y.degrees * (1 if y.axis else self.y.sign),
            x.degrees * (1 if x.axis else self.x.sign),
            ordered=bool(y.axis or x.axis),
        )

    def tried(self, rows: Sequence[Row]) -> tuple[dict[int, Pair], int]:
        """The positions of those rows that have one, by index, and how many cannot be read."""
        good, bad = {}, 0
        for k, row in enumerate(rows):
            try:
                if pair := self.read(row):
                    good[k] = pair
            except cell_values.NotAPoint:
                pass
            except InputError:
                bad += 1
                if bad > 30 and not good:
                    break
        return good, bad


def filled(rows: Sequence[Row], column: int) -> list[str]:
    return [text for row in rows if not cell_values.is_missing(text := cell(row, column))]


def mostly(values: Sequence[object]) -> bool:
    return 2 * sum(map(bool, values)) > len(values)


def holds_letters(rows: Sequence[Row], column: int, axis: str) -> bool:
    """Whether a column holds the hemispheres of one axis."""
    values = filled(rows[:50], column)
    return mostly([normalised(value[:20]).upper() in _LETTERS[axis] for value in values])


def two_columns(y: int, x: int, titles: Row, rows: Sequence[Row], title: Role | None) -> Columns:
    """A pair of columns, with whatever minutes, seconds and hemispheres stand beside them."""
    axes = [_axis("y", y, x, titles, rows), _axis("x", x, y, titles, rows)]
    if None in (axes[0].letter, axes[1].letter):  # One column of N alone may as well mean "no".
        axes = [a if _is_titled_letter(a, titles) else replace(a, letter=None) for a in axes]
    language = set(words(cell(titles, x)))
    german = language & vocabulary("länge laenge längengrad lengte lengtegraad")
    west = "W" if language & {"longitud", "longitudine"} else None
    return Columns(axes[0], axes[1], title, o_means="E" if german else west)


def _is_titled_letter(axis: CoordinateColumns, titles: Row) -> bool:
    title = "" if axis.letter is None else cell(titles, axis.letter)
    return bool(role(title)) or _says_hemisphere(title)


def _says_hemisphere(title: str) -> bool:
    return bool(re.fullmatch(r"n ?s|e ?w|hemi.*|dir", " ".join(words(title))))


def _axis(
    name: str, column: int, other: int, titles: Row, rows: Sequence[Row]
) -> CoordinateColumns:
    own = role(cell(titles, column))
    kin = [
        k
        for k, said in enumerate(map(role, titles))
        if own and said and k != column and said.axis == name
        if {*own.rest} - {"d"} <= {*said.rest}
    ]
    parts = [column]
    for known, marks in ((_MINUTES, ("'", "′")), (_SECONDS, ('"', "″"))):
        beside = [] if role(cell(titles, parts[-1] + 1)) else [parts[-1] + 1]
        named = [
            k
            for k in (*beside, *kin)
            if k not in (other, *parts)
            if known.intersection(words(cell(titles, k))) or cell(titles, k).endswith(marks)
        ]
        values = filled(rows, parts[-1]) if named else []
        if not mostly([re.fullmatch(r"-?\d+[°']?", value.strip()) for value in values]):
            break
        parts.append(named[0])
    elsewhere = [k for k, title in enumerate(titles) if _says_hemisphere(title)]
    places = (parts[-1] + 1, column - 1, *kin, *elsewhere)
    letter = next((k for k in places if holds_letters(rows, k, name)), None)

    def heading(k: int) -> set[str]:
        unit = cell(rows[0], k) if rows else ""
        return {*words(cell(titles, k)), *(() if re.search(r"\d", unit) else words(unit))}

    said = heading(column) - heading(other)
    negative = said & _NEGATIVE[name] and not said & (_POSITIVE | _MINUTES)
    unsigned = mostly([re.match(r"\s*\+?\d[^NSEW]*$", value) for value in filled(rows, column)])
    return CoordinateColumns(
        tuple(parts), letter, -1 if negative and unsigned and letter is None else 1
    )


def titled_columns(titles: Row, rows: Sequence[Row]) -> list[Columns]:
    """Every position that a header names."""
    found: list[Columns] = []
    groups: dict[tuple[int, bool], dict[str, list[tuple[int, Role]]]] = defaultdict(
        lambda: {"y": [], "x": []}
    )
    for k, title in enumerate(titles):
        if (said := role(title)) is None or cell_values.is_number(title):
            continue
        if said.axis == "pair":
            x_first = said.first == "x" and len(said.rest) < 2
            found.append(Columns(CoordinateColumns((k,)), None, said, x_first))
        elif not holds_letters(rows, k, said.axis):
            groups[said.rank, said.degrees][said.axis].append((k, said))
    for group in groups.values():
        ys, xs = (_without_parts(group[axis], axis, titles, rows) for axis in "yx")
        for y, said in list(ys):
            if match := next((x for x in xs if _apart(x[1]) == _apart(said)), None):
                ys.remove((y, said))
                xs.remove(match)
                found.append(
                    two_columns(y, match[0], titles, rows, said._replace(rest=_apart(said)))
                )
        if len(ys) == len(xs):
            found += [
                two_columns(y[0], x[0], titles, rows, y[1]) for y, x in zip(ys, xs, strict=True)
            ]
    return sorted(found, key=lambda columns: (columns.x is None, columns.used))


def _apart(said: Role) -> tuple[str, ...]:
    compass = _POSITIVE | _NEGATIVE["y"] | _NEGATIVE["x"]
    return tuple(word for word in said.rest if word not in compass)


def _without_parts(
    columns: list[tuple[int, Role]], axis: str, titles: Row, rows: Sequence[Row]
) -> list[tuple[int, Role]]:
    parts = {part for k, _ in columns for part in _axis(axis, k, -1, titles, rows).parts[1:]}
    return [(k, said) for k, said in columns if k not in parts]
