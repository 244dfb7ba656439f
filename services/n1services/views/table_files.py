"""Tables as CSV files or as one workbook, in which no text becomes a formula, a number or a date."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from n1engine.provenance import Recorded
from n1engine.readers.files.apostrophes import with_apostrophe

_MOST_ROWS = 1_048_575  # under the header of one sheet
_MOST_EXACT = 10**15  # a spreadsheet keeps 15 digits, and a seed may have 19
_WIDTHS = 8, 60  # the least and most of a column, in characters
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Table(NamedTuple):
    """A cell is text, a number, a flag or a list of ids. One that is None or missing is left empty."""

    name: str  # of its sheet, and of its file without .csv
    columns: Sequence[str]
    rows: Sequence[Mapping[str, Any]]


def settings_table(result: Recorded, **more: Mapping[str, Any]) -> Table:
    """The version, the grid's files and options, and the settings. Each keyword is a further group."""
    groups = {"program": {"version": result.version}, "grid": result.grid_options, "screening": result.settings}
    return groups_table(groups | more)


def groups_table(groups: Mapping[str, Mapping[str, Any]]) -> Table:
    """The table `settings`, for a result that is no report."""
    rows = [
        {"group": group, "setting": name, "value": value}
        for group, values in groups.items()
        for name, value in values.items()
    ]
    return Table("settings", ("group", "setting", "value"), rows)


def csv_text(table: Table, *, plain_ids: bool = False) -> str:
    """Text that a spreadsheet would change starts with an apostrophe; with `plain_ids`, only a formula does.

    No CSV serves both a spreadsheet and pandas: the one needs a mark that the other keeps, and it ignores quotes.
    """

    def cell(value: object) -> object:
        if isinstance(value := _joined(value), str):
            return with_apostrophe(value, formulas_only=plain_ids)
        return str(value).lower() if isinstance(value, bool) else value

    text = io.StringIO()
    text.write("\ufeff")  # without the mark, Excel reads the local code page
    writer = csv.writer(text)
    writer.writerow(table.columns)
    writer.writerows([cell(row.get(column)) for column in table.columns] for row in table.rows)
    return text.getvalue()


def workbook_bytes(tables: Iterable[Table]) -> bytes:
    """An .xlsx file with a sheet for each table. One that is too long for a sheet goes on in `NAME 2` and so on."""
    from openpyxl import Workbook

    book, file = Workbook(write_only=True), io.BytesIO()
    for name, columns, rows in tables:
        for number, start in enumerate(range(0, len(rows) or 1, _MOST_ROWS), 1):
            _fill(book.create_sheet(f"{name} {number}" if start else name), columns, rows[start : start + _MOST_ROWS])
    book.save(file)
    return file.getvalue()


def _fill(sheet: Any, columns: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(value: object) -> Any:
        value = _joined(value)
        is_inexact = isinstance(value, int) and abs(value) >= _MOST_EXACT
        if is_inexact or (isinstance(value, float) and not math.isfinite(value)):
            value = str(value)
        if not isinstance(value, str) or not value:
            return None if value == "" else value
        text = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", value))
        # openpyxl takes =x for a formula. The format keeps the cell text when someone edits it.
        text.data_type, text.number_format = "s", "@"
        return text

    header = [cell(column) for column in columns]
    for at, column in enumerate(columns):
        header[at].font = Font(bold=True)
        lengths = (len(value) for row in rows[:200] if isinstance(value := _joined(row.get(column)), str))
        width = min(max(_WIDTHS[0], len(column), *lengths), _WIDTHS[1])
        sheet.column_dimensions[get_column_letter(at + 1)].width = width + 2
    sheet.freeze_panes = "A2"
    sheet.append(header)
    for row in rows:
        sheet.append([cell(row.get(column)) for column in columns])


def _joined(value: object) -> object:
    return ", ".join(map(str, value)) if isinstance(value, list | tuple) else value
