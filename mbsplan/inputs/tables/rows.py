"""Every row of a table, read or accounted for."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.errors import InputError
from mbsplan.inputs.formats.features import check_count
from mbsplan.inputs.parsing.column_titles import role, vocabulary, words
from mbsplan.inputs.parsing.position_text import Pair
from mbsplan.inputs.parsing.read_result import Found, Report, Request
from mbsplan.inputs.parsing.text import quoted
from mbsplan.inputs.parsing.utm import UtmZone
from mbsplan.inputs.tables import cell_values
from mbsplan.inputs.tables.attributes import MAX_WEIGHT, clean_name, find_extras
from mbsplan.inputs.tables.columns import filled
from mbsplan.inputs.tables.footers import REMARK_WORDS, SUMMARY_WORDS, is_prose
from mbsplan.inputs.tables.table import Batch, Row, cell
from mbsplan.inputs.tables.table_layout import TableLayout
from mbsplan.inputs.tables.zone_columns import find_zones, old_datum

# An uneven row is trusted this near the others. A cell that slid is seldom so near by chance.
_TRUSTED_WITHIN_M, _TRUSTED_WITHIN_DEG = 50_000, 0.5
_COMMENT = re.compile(r"//|#(?![A-Z]+[!?/])")  # Not a spreadsheet's #REF! or #DIV/0!.
_CRS_TITLES = vocabulary("crs epsg srid srs epsgcode")
_COARSE_SQUARE_M = 100  # A grid reference this coarse may hide a terminal beyond a cell's edge.


def read_table(layout: TableLayout, request: Request) -> Found:
    if layout.refusal:
        raise InputError(layout.refusal)
    return _Reader(layout, request).read()


class _Reader:
    def __init__(self, layout: TableLayout, request: Request) -> None:
        assert layout.columns
        self.layout, self.columns, self.request = layout, layout.columns, request
        self.report = Report(layout.table.row_kind, request.skip_bad_rows)
        self._describe()
        data = layout.data
        texts = [text for row in data for text in self.columns.texts(row)]
        commas = any(cell_values.decimals(text) and "," in text for text in texts)
        self.mark = self.columns.mark if self.columns.projected else "," if commas else "."
        self.zone_columns = find_zones(layout) if self.columns.projected else None
        self.zones: dict[int, UtmZone] = {}  # By row number.
        self.outlines: dict[int, Any] = {}  # By row number.
        self.squares_m: dict[int, float] = {}  # Of coarse grid references, by row number.
        taken = self.columns.used + (self.zone_columns.used if self.zone_columns else [])
        self.extras = find_extras(
            layout.titles, data, request, self.report, taken=taken, mark=self.mark
        )
        lengths = [len(row) for row in data]
        self.width = len(layout.titles) or max(lengths, key=lengths.count, default=0)
        self.systems: set[str] = set()
        named = (k for k, t in enumerate(layout.titles) if "".join(words(t)) in _CRS_TITLES)
        self.crs_column = next(named, None) if self.columns.projected else None
        self.blocks: list[Floats] = []  # Each row: its number, y, x, weight, height.
        self.names: list[str] = []
        self.waiting: list[tuple[int, str]] = []  # Footers, unless more data follows.
        self.uneven: list[tuple[int, int, bool]] = []
        self.last: Row = []
        self.hashed: list[int] = []  # Rows that may have been commented out.

    def _describe(self) -> None:
        layout, report = self.layout, self.report
        sample = layout.table.sample
        kind = "Y and X" if self.columns.projected else "latitude and longitude"
        where = "" if layout.titles else ", with no header"
        label = "columns" if self.columns.x else "column"
        report.notes += [f"{kind}: {label} {layout.describe(self.columns)}{where}", *layout.notes]
        report.warnings += layout.warnings
        for axis, side in zip(self.columns.axes, ("south", "west"), strict=False):
            if axis.sign < 0:
                report.warnings.append(f"took {layout.label(axis.parts[0])} for degrees {side}")
        above = [
            (n, row) for k, (n, row) in enumerate(sample[: layout.start]) if k != layout.header
        ]
        if above:
            has_numbers = any(cell_values.decimals(text) > 2 for _, row in above for text in row)
            lines = report.warnings if has_numbers else report.notes
            lines.append(f"skipped {report.rows([n for n, _ in above])}: titles or units")

    def read(self) -> Found:
        sample = self.layout.table.sample
        above = sample[self.layout.start - 1][0] if self.layout.start else -1
        count = 0
        for batch in self.layout.table.batches(above):
            check_count(count := count + len(batch.numbers), "rows")
            if not self._read_plain(batch):
                entries = zip(batch.numbers, batch.rows, strict=True)
                read = [values for entry in entries if (values := self._read_one(*entry))]
                self.blocks.append(np.reshape(read, (-1, 5)))
        number, y, x, weights, heights = np.concatenate([np.empty((0, 5)), *self.blocks]).T
        self.blocks.clear()
        rows = number.astype(np.int64)
        found = Found(self.report, y, x, rows, weights=weights, heights_m=heights)
        found.names = None if self.extras.name is None else self.names
        found.crs, found.swap = self._own_crs(), self._swap()
        said = self.columns.role
        found.said_degrees = said.degrees or not self.columns.x if said else True
        found.said_degrees &= not self.columns.projected
        if self.hashed and 2 * len(self.hashed) < len(found.rows):
            self.report.warnings.append(f"{self.report.rows(self.hashed)}: read in spite of the #")
        found.has_weights = self.extras.weight is not None
        if self.outlines:
            found.outlines = np.fromiter(map(self.outlines.get, rows.tolist()), object)
        self._add_zones(found)
        self._drop_footers(found)
        self._drop_shifted(found)
        return found

    def _add_zones(self, found: Found) -> None:
        if self.squares_m:
            self.report.warnings.append(
                f"{self.report.rows(list(self.squares_m))}: only a square, up to "
                f"{max(self.squares_m.values()):,.0f} m wide, is given, so its middle was taken"
            )
        if not self.zones:
            return
        found.utm_zones = np.fromiter(map(self.zones.get, found.rows.tolist()), object)
        found.datum = old_datum(self.layout)
        if (zones := self.zone_columns) and zones.column is not None and not zones.says_utm:
            found.zone_column = self.layout.label(zones.column)

    def _read_plain(self, batch: Batch) -> bool:
        """Read at once a batch whose rows are all complete and hold plain numbers."""
        columns, extras = self.columns, self.extras
        says_more = self.request.pads or self.crs_column is not None or self.zone_columns
        if says_more or len(columns.used) != 2:
            return False
        numbers, _, texts = batch
        block = np.ones((len(numbers), 5))
        block[:, 0], block[:, 4] = numbers, np.nan
        try:
            for k, axis in enumerate(columns.axes, 1):
                block[:, k] = _plain_numbers(texts[axis.parts[0]], self.mark)
                block[:, k] *= axis.sign
            if extras.weight is not None:
                block[:, 3] = _plain_numbers(texts[extras.weight], extras.mark)
            names = () if extras.name is None else texts[extras.name]
        except (ValueError, IndexError):
            return False
        weighed = 0 <= block[:, 3].min() <= block[:, 3].max() <= MAX_WEIGHT
        if not (len(texts) == self.width and weighed and np.isfinite(block[:, 1:3]).all()):
            return False
        self._reject_waiting()
        self.blocks.append(block)
        self.names += map(clean_name if "'" in "".join(names) else str.strip, names)
        if "#" in "".join(texts[0]):
            self.hashed += [n for n, t in zip(numbers, texts[0], strict=True) if t[:1] == "#"]
        self.last = [column[-1] for column in texts]
        return True

    def _read_one(self, number: int, row: Row) -> tuple[float, ...] | None:
        if not "".join(row).strip():
            return None
        try:
            pair, outline = self._position(row)
            if pair is None:
                self.report.blank.append(number)
                return None
            zone = pair.zone or (self.zone_columns.read(row) if self.zone_columns else None)
            weight = self.extras.weight_of(row, number, self.report)
            height = self.extras.height_m(row, pair.z) if self.request.pads else math.nan
        except cell_values.NotAPoint as shape:
            self.report.shapes[str(shape)] += 1
            return None
        except InputError as error:
            self._unreadable(number, row, str(error))
            return None
        self._reject_waiting()
        if outline is not None:
            self.outlines[number] = outline
        if zone:
            self.zones[number] = zone
        if pair.square_m >= _COARSE_SQUARE_M:
            self.squares_m[number] = pair.square_m
        if pair.srid:
            self.systems.add(str(pair.srid))
        elif self.crs_column is not None:
            self.systems.update(text.strip() for text in filled([row], self.crs_column))
        if self.layout.table.cut and len(row) != self.width:
            self._note_uneven(number, row)
        if self.extras.name is not None:
            self.names.append(clean_name(cell(row, self.extras.name)))
        self.hashed += [number] if row[0][:1] == "#" else []
        self.last = row
        return number, pair.y, pair.x, weight, height

    def _position(self, row: Row) -> tuple[Pair | None, Any]:
        """For a polygon, its first corner and its outline."""
        try:
            return self.columns.read(row), None
        except cell_values.NotAPoint as shape:
            if str(shape) != "polygon" or self.request.pads:
                raise
        outline, srid = cell_values.polygons(self.columns.y.text(row))
        x, y = getattr(outline, "geoms", [outline])[0].exterior.coords[0]
        return Pair(y, x, ordered=True, srid=srid), outline

    def _unreadable(self, number: int, row: Row, cause: str) -> None:
        texts = [text.strip() for text in row if text.strip()]
        own = self.columns.texts(row)
        numeric = any(re.search(r"\d[.,°]\d", text) and len(text) < 40 for text in own)
        headings = [r for _, r in self.layout.table.sample[: self.layout.start]]
        opening = set(words(texts[0])[:1])
        figures = all(t.strip() in ("", texts[0]) or cell_values.is_number(t) for t in own)
        summary = opening & SUMMARY_WORDS and (figures or not numeric)
        if any(texts == [text.strip() for text in r if text.strip()] for r in headings):
            self.report.notes.append(f"skipped {self.report.rows([number])}: the header again")
        elif self.columns.role and all(map(_is_title, own)):
            raise InputError(
                f"{self.report.rows([number])} starts another table; keep one table in a file"
            )
        elif _COMMENT.match(texts[0]) and not (
            numeric and self.columns.used[0] and texts[0] != "#"
        ):
            self.report.blank.append(number)
        elif summary or (
            not numeric and (opening & REMARK_WORDS or is_prose(self.layout, row, self.width))
        ):
            self.waiting.append((number, cause))
        else:
            self.report.reject(number, cause)

    def _reject_waiting(self) -> None:
        for number, cause in self.waiting:
            self.report.reject(number, cause)
        self.waiting.clear()

    def _drop_footers(self, found: Found) -> None:
        if not len(found.rows):
            self._reject_waiting()
        footers = [number for number, _ in self.waiting]
        label = next((words(text) for text in self.last if text.strip()), ())
        if len(found.rows) > 2 and label and SUMMARY_WORDS.issuperset(label):
            # "Total" also names fuel stations, so the figures must bear it out.
            both = np.array([found.y, found.x])
            for summary in (both[:, :-1].sum(axis=1), both[:, :-1].mean(axis=1)):
                if np.allclose(summary, both[:, -1], rtol=0, atol=1e-4):
                    footers.append(int(found.rows[-1]))
            found.keep(~np.isin(found.rows, footers))
        if footers:
            self.report.warnings.append(f"skipped {self.report.rows(footers)}: a footer")

    def _note_uneven(self, number: int, row: Row) -> None:
        """Remember a row whose cells may have slid sideways."""
        used = self.columns.used
        if len(row) < self.width:
            neighbour = cell(row, used[0] - 1)
            if not cell_values.decimals(neighbour):
                return
        else:
            neighbour = cell(row, used[-1] + 1)
            weight = self.extras.weight
            if weight is not None and "".join(row[self.width :]).strip():
                self.uneven.append((number, len(row), False))
            if not cell_values.is_number(neighbour):
                return
        places = min(cell_values.decimals(cell(row, k)) for k in used)
        self.uneven.append((number, len(row), places > cell_values.decimals(neighbour) + 2))

    def _drop_shifted(self, found: Found) -> None:
        """Keep an uneven row only if its position is borne out by the others or by its form."""
        if not self.uneven:
            return
        sure = ~np.isin(found.rows, [number for number, _, _ in self.uneven])
        reach = _TRUSTED_WITHIN_M if self.columns.projected else _TRUSTED_WITHIN_DEG
        near = np.full(len(sure), sure.any())
        for values in (found.y, found.x) if sure.any() else ():
            near &= (values > values[sure].min() - reach) & (values < values[sure].max() + reach)
        trusted = set(found.rows[near].tolist())
        dropped = set()
        for number, count, well_formed in self.uneven:
            weighed = self.extras.weight is not None and count > self.width
            if number not in dropped and (
                weighed or not (number in trusted or (well_formed and not sure.any()))
            ):
                dropped.add(number)
                self.report.reject(
                    number,
                    f"it has {count} cells where {self.width} are expected",
                    "put quotes round text and decimal commas",
                )
        found.keep(~np.isin(found.rows, list(dropped)))

    def _own_crs(self) -> str | None:
        if self.columns.projected and not self.systems:
            above = self.layout.table.sample[: self.layout.start]
            text = " ".join(text for _, row in above for text in row)
            self.systems.update(re.findall(r"(?i)EPSG[\W_]{0,3}(\d{4,5})", text))
        if len(self.systems) > 1 and not (
            self.request.crs and self.crs_column is None and self.columns.x
        ):
            first, second = map(quoted, sorted(self.systems)[:2])
            raise InputError(f"the table has several CRSs ({first}, {second}); export it in one")
        system = min(self.systems, default=None) if len(self.systems) == 1 else None
        return f"EPSG:{system}" if system and system.isdigit() else system

    def _swap(self) -> str:
        y, *x = (self.layout.label(axis.parts[0]) for axis in self.columns.axes)
        if x:
            return f"--lat-column {x[0]} --lon-column {y}"
        return f"--{'lat' if self.columns.x_first else 'lon'}-column {y}"


def _is_title(text: str) -> bool:
    said = role(text)
    return bool(said and said.axis != "pair" and not said.rest)


def _plain_numbers(texts: Sequence[str], mark: str) -> list[float]:
    joined = "\0".join(texts)
    if "_" in joined or (mark == "," and "." in joined):
        raise ValueError
    return list(map(float, texts if mark == "." else joined.replace(",", ".").split("\0")))
