"""Rows of text cells, and the ways in which plain text may be cut into them."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain, dropwhile, islice
from typing import Any, NamedTuple

from mbsplan.errors import InputError
from mbsplan.inputs.formats.features import check_count
from mbsplan.inputs.parsing import size_limits
from mbsplan.inputs.tables.cell_values import as_text, decimals

Row = list[str]
Rows = Iterator[tuple[int, Row]]
"""Each row with its number in the source."""

SAMPLE_ROWS = 400  # The layout is chosen from these: enough to pass long titles and empty starts.
_BATCH_ROWS = 250  # Few enough that the garbage collector seldom runs.
_BLOCK = 1 << 15  # Characters split at once; tuned for speed.
_DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}
_TOKEN = re.compile(r'"([^"]*)"(?!\S)|(\S+(?: [(\[][^\s\d()\[\]]*[)\]](?!\S))?)')


class Batch(NamedTuple):
    """Some rows in a run, and their columns too if all rows have the same length."""

    numbers: Sequence[int]
    rows: Iterable[Row]
    columns: Sequence[Sequence[str]]


@dataclass
class Table:
    """``rows`` starts again from the top each time it is called."""

    format: str
    rows: Callable[[], Rows]
    row_kind: str = "row"
    name: str = ""
    cut: str = ""
    """How lines were cut into cells: ``delimiter``, ``spaces``, ``whole``, or empty if not."""
    quick: Callable[[int], Iterator[Batch]] | None = None
    """A faster ``batches``, where the text allows one."""

    def batches(self, after: int) -> Iterator[Batch]:
        """The rows whose numbers are above ``after``."""
        if self.quick:
            yield from self.quick(after)
            return
        entries = dropwhile(lambda entry: entry[0] <= after, self.rows())
        while batch := list(islice(entries, _BATCH_ROWS)):
            numbers, rows = zip(*batch, strict=True)
            even = len(set(map(len, rows))) == 1
            yield Batch(numbers, rows, list(zip(*rows, strict=True)) if even else ())

    @cached_property
    def sample(self) -> list[tuple[int, Row]]:
        """The first rows that are not empty."""
        filled = ((n, row) for n, row in self.rows() if "".join(row).strip())
        sample = list(islice(filled, SAMPLE_ROWS))
        if any(len(row) > size_limits.MAX_COLUMNS for _, row in sample):
            raise InputError(
                f"a row has more than the limit of {size_limits.MAX_COLUMNS:,} columns"
            )
        return sample


def cell(row: Row, column: int) -> str:
    return row[column] if 0 <= column < len(row) else ""


def records_table(form: str, records: Sequence[Mapping[str, Any]], row_kind: str) -> Table:
    """Records as a table, under a header that is row 0."""
    keys = list(dict.fromkeys(key for record in records for key in record))

    def rows() -> Rows:
        yield 0, keys
        for number, record in enumerate(records, 1):
            yield number, [as_text(record.get(key)) for key in keys]

    return Table(form, rows, row_kind)


def text_tables(text: str) -> Iterator[Table]:
    """Each way to cut the text that might be the right one, the likeliest first."""
    check_count(text.count("\n") - 1, "lines")
    head = text[:200_000]
    start = 0
    delimiters = dict(_DELIMITERS)
    if hint := re.match(r'"?sep=(.)"?[,;\t]*\n', head):  # Excel's own way to state it.
        start, delimiters = hint.end(), {hint[1]: _DELIMITERS.get(hint[1], f"'{hint[1]}'")}
    lines = partial(_lines, text, start)
    first = 2 if start else 1

    def table(how: str, cut: str, rows: Callable[[], Rows]) -> Table:
        return Table(f"text, {how}", rows, "line", cut=cut)

    def split(cutter: Callable[[str], Row]) -> Callable[[], Rows]:
        return lambda: enumerate(map(cutter, lines()), first)

    def delimited(source: Callable[[], Iterable[str]], mark: str) -> Callable[[], Rows]:
        return lambda: _delimited(source, mark, first)

    sources: list[Callable[[], Iterable[str]]] = [lines]
    if re.match(r'\s*"(?:[^"\n]|"")*"\n', head):  # A CSV saved again as a sheet of one column.
        sources.append(lambda: (_unquoted(line) + "\n" for line in lines()))
    for source in sources:
        for mark, name in delimiters.items():
            if mark in head:
                cut = table(f"parted by {name}", "delimiter", delimited(source, mark))
                cut.quick = None if start or '"' in text else partial(_unquoted_batches, text, mark)
                yield cut
    if re.search(r"\S[ \t]+\S", head):
        for cutter in (_tokens, _aligned, _phrases):
            yield table("parted by spaces", "spaces", split(cutter))
    yield table("one position a line", "whole", split(lambda line: [_unquoted(line)]))


def _lines(text: str, start: int) -> Iterator[str]:
    """Lines with their ends. Unlike ``splitlines``, only a line feed ends one."""
    return chain.from_iterable(map(io.StringIO, _blocks(text, start)))


def _blocks(text: str, start: int) -> Iterator[str]:
    while start < len(text):
        end = text.find("\n", start + _BLOCK) + 1 or len(text)
        if end - start > size_limits.MAX_LINE_CHARACTERS + _BLOCK:
            most = size_limits.MAX_LINE_CHARACTERS
            raise InputError(f"a line has more than the limit of {most:,} characters")
        yield text[start:end]
        start = end


def _unquoted_batches(text: str, mark: str, after: int) -> Iterator[Batch]:
    """Without quotes, one split of many lines gives their columns, and no row need be built."""
    number = max(after, 0) + 1
    for block in _blocks(text, sum(map(len, islice(_lines(text, 0), number - 1)))):
        block = block.removesuffix("\n")
        count, step = block.count("\n") + 1, block.partition("\n")[0].count(mark) + 2
        flat = block.replace("\n", f"{mark}\n{mark}").split(mark)
        even = len(flat) == count * step - 1 and flat[step - 1 :: step].count("\n") == count - 1
        rows = csv.reader(io.StringIO(f"{block}\n"), delimiter=mark, skipinitialspace=True)
        columns = [flat[k::step] for k in range(step - 1)] if even else []
        yield Batch(range(number, number + count), rows, columns)
        number += count


def _unquoted(line: str) -> str:
    line = line.strip()
    return line[1:-1].replace('""', '"') if len(line) > 1 and line[0] == line[-1] == '"' else line


def _delimited(lines: Callable[[], Iterable[str]], mark: str, first: int) -> Rows:
    csv.field_size_limit(max(csv.field_size_limit(), 1 << 28))  # WKT outlines are long.
    again = enumerate(lines(), first)  # Moves on only to fetch a line with a stray quote.
    style: dict[str, Any] = {"delimiter": mark, "skipinitialspace": True}
    reader = csv.reader(lines(), strict=True, **style)
    number = first
    while True:
        try:
            for row in reader:
                yield number, row
                number = reader.line_num + first
            return
        except csv.Error:
            # Read leniently, an open quote would swallow the rows below it.
            if reader.line_num + first > number + 1:
                raise InputError(
                    f'line {number} opens a quote (") that does not close properly; fix it'
                ) from None
        last = next(line for k, line in again if k == number)
        escape = "\\" if '\\"' in last else None
        yield number, next(csv.reader([last.rstrip("\n")], escapechar=escape, **style))
        number += 1


def _uncommented(line: str) -> str:
    """A header without its comment mark. A row of data keeps its own."""
    return re.sub(r"^\s*[#%] (?!.*\d[.,]\d)", "", line)


def _tokens(line: str) -> Row:
    return [word or inner for inner, word in _TOKEN.findall(_uncommented(line))]


def _aligned(line: str) -> Row:
    return re.split(r"\s{2,}|\t", _uncommented(line).strip())


def _phrases(line: str) -> Row:
    """Tokens, with the words of a name that is not in quotes joined again."""
    tokens, row, in_name = _tokens(line), list[str](), False
    if sum(decimals(token) > 0 for token in tokens) < 2:
        return tokens
    for token in tokens:
        if in_name and not decimals(token):
            row[-1] += f" {token}"
        else:
            row.append(token)
            in_name = any(map(str.isalpha, token))
    return row
