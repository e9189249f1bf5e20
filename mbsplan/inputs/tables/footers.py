"""Rows of a table that are totals or remarks, and not data."""

from __future__ import annotations

import re

from mbsplan.inputs.parsing.column_titles import vocabulary
from mbsplan.inputs.tables import cell_values
from mbsplan.inputs.tables.table import Row
from mbsplan.inputs.tables.table_layout import TableLayout

SUMMARY_WORDS = vocabulary(
    "total totals totaal totale totalt subtotal grand sum summe somme suma soma gesamt razem итого "
    "всего 合計 合计 总计 합계 average avg mean mittelwert moyenne promedio media count"
)
REMARK_WORDS = vocabulary(
    "source sources quelle fuente fonte bron источник note notes nota generated exported created "
    "printed copyright end data last updated 出典"
)


def is_prose(layout: TableLayout, row: Row, width: int) -> bool:
    """Whether a row is a remark that only happens to reach the position's columns."""
    assert layout.columns
    texts = [text.strip() for text in row if text.strip()]
    if re.match(r"[-+]?\d{1,3}[\s;,]+[-+]?\d", texts[0]):
        return False
    if any(re.match(r"\w{4,8}\+\w\w|\d\d? ?[C-X] ?\w\w ?\d", t) for t in layout.columns.texts(row)):
        return False  # A grid reference with a fault.
    if layout.table.cut == "spaces":
        return not any(map(cell_values.decimals, texts))
    own = layout.columns.texts(row)
    if any(map(cell_values.is_number, own)) and len(row) >= width:
        return False
    if any(re.search(r"\w+ \w+ \w", text) for text in own):
        return True
    return (len(texts) == 1 or len(row) != width) and bool(
        re.search(r"\w\W+\w|^\W+$", " ".join(texts))
    )
