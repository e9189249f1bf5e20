"""The sheets of XLSX, XLS and ODS workbooks."""

from __future__ import annotations

import io
import warnings
from typing import Any
from xml.etree.ElementTree import Element

from mbsplan.errors import InputError
from mbsplan.inputs.formats.features import check_count
from mbsplan.inputs.formats.xml_reader import walk
from mbsplan.inputs.parsing import size_limits
from mbsplan.inputs.parsing.source import Source, damaged, open_zip, unzip
from mbsplan.inputs.parsing.text import decode
from mbsplan.inputs.tables.cell_values import as_text
from mbsplan.inputs.tables.table import Row, Table


class _Sheets:
    """Collects rows, and counts their cells against the maximum."""

    def __init__(self) -> None:
        self.rows: dict[str, list[tuple[int, Row]]] = {}
        self.cells = 0

    def add(self, sheet: str, number: int, row: Row, repeats: int = 1) -> None:
        rows = self.rows.setdefault(sheet, [])
        while row and not row[-1]:
            row.pop()
        if row:
            self.cells += len(row) * repeats
            check_count(len(rows) + repeats, "rows")
            if self.cells > size_limits.MAX_SHEET_CELLS:
                most = size_limits.MAX_SHEET_CELLS
                raise InputError(f"has more than the limit of {most:,} cells; save it as CSV")
            rows += [(number + k, row) for k in range(repeats)]


def sheet_tables(source: Source) -> list[Table]:
    sheets = _Sheets()
    with damaged("workbook"):
        {"xlsx": _read_xlsx, "xls": _read_xls, "ods": _read_ods}[source.kind](source.data, sheets)
    form = source.kind.upper()
    return [Table(form, rows.__iter__, name=name) for name, rows in sheets.rows.items()]


def _read_xlsx(data: bytes, sheets: _Sheets) -> None:
    import openpyxl

    archive = open_zip(data)
    for name in archive.namelist():
        if name.endswith("workbook.bin"):
            raise InputError("this is a binary workbook; save it as XLSX or CSV")
        with archive.open(name) as member:
            if b"<!DOCTYPE" in member.read(65_536).replace(b"\0", b"") and name.endswith(
                (".xml", ".rels")
            ):
                raise InputError("the XML declares entities, which mbsplan never expands")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        book = openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        )
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Many programs declare a wrong size.
            sheets.rows[sheet.title] = []
            for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
                check_count(number, "rows")
                sheets.add(sheet.title, number, [_xlsx_text(value) for value in values])


def _xlsx_text(value: Any) -> str:
    # A time such as 8:32:10 may be an angle that lost its sign or its whole days.
    return (
        f"date or time {value}"
        if hasattr(value, "hour") or hasattr(value, "days")
        else as_text(value)
    )


def _read_xls(data: bytes, sheets: _Sheets) -> None:
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=data, logfile=io.StringIO(), on_demand=True, ragged_rows=True
        )
    except xlrd.XLRDError as error:
        if "encrypted" not in str(error) and "find workbook" not in str(error):
            raise
        raise InputError(
            "this Office file has a password or is no workbook; save the table as XLSX or CSV"
        ) from None

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return f"date or time {cell.value:g}"
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code.get(cell.value, "#ERROR!"))
        return as_text(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)

    for index in range(book.nsheets):
        sheet = book.sheet_by_index(index)
        sheets.rows[sheet.name] = []
        for number, cells in enumerate(sheet.get_rows(), 1):
            sheets.add(sheet.name, number, [text(cell) for cell in cells])
        book.unload_sheet(index)


def _read_ods(data: bytes, sheets: _Sheets) -> None:
    counts: dict[str, int] = {}

    def visit(element: Element, ancestors: list[Element]) -> None:
        sheet = next((a.get("name", "") for a in ancestors if a.tag == "table"), "")
        repeats = max(int(element.get("number-rows-repeated", 1)), 1)
        row: Row = []
        for cell in element:
            times = min(
                int(cell.get("number-columns-repeated", 1)), size_limits.MAX_COLUMNS + 1 - len(row)
            )
            row += [_ods_text(cell)] * times
        sheets.add(sheet, counts.get(sheet, 0) + 1, row, repeats)
        counts[sheet] = counts.get(sheet, 0) + repeats

    walk(decode(unzip(open_zip(data), "content.xml"))[0], ("table-row",), visit)


def _ods_text(cell: Element) -> str:
    if (value := cell.get("value")) is not None:  # The text shown may be rounded.
        return as_text(float(value))
    for space in cell.iter():
        if space.tag in ("s", "tab", "line-break"):
            space.text = " "
    text = "\n".join("".join(paragraph.itertext()) for paragraph in cell.findall("p"))
    return f"date or time {text}" if cell.get("value-type") in ("date", "time") else text
