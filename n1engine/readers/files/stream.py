"""Tables of any length, read a row at a time and as often as needed. Only a workbook is held in memory."""

import csv
import tempfile
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO

from n1engine.errors import InputError
from n1engine.frames import Frame
from n1engine.grid.case import some
from n1engine.readers.files.columns import Columns, key
from n1engine.readers.files.frame import frame_cells, row_labels
from n1engine.readers.files.numbers import decimal_marks
from n1engine.readers.files.row import Table
from n1engine.readers.files.table import DELIMITERS, HEADER_WITHIN, csv_records, named_sheets
from n1engine.readers.files.text import read_lines, trim
from n1engine.readers.files.workbook import Number, Sheet, is_workbook, split_sheet

Records = Iterator[tuple[int, list[str]]]
IsHeader = Callable[[list[str]], bool]


@dataclass
class StreamedTable:
    name: str
    table: Table
    header_place: str
    header: list[str]
    _records: Callable[[], Records]

    def rows(self) -> Records:
        """With their line numbers, and at least as long as the header. Blank rows and repeated headers are left out."""
        for line, cells in self._records():
            if any(cells) and cells[: len(self.header)] != self.header:
                yield line, cells + [""] * (len(self.header) - len(cells))

    def decimal_marks(self, columns: Sequence[int]) -> set[str]:
        """Those that the cells of these columns prove to be in use."""
        marks = set[str]()
        for _, cells in self.rows():
            texts = [cells[at] for at in columns if not isinstance(cells[at], Number)]
            joined = "".join(texts)
            if not cells[0].startswith("#") and any(mark in joined for mark in {".", ","} - marks):
                marks |= decimal_marks(texts)
        return marks


def stream_table(source: Path | Frame, is_header: IsHeader, example: str, sheet: str = "") -> StreamedTable:
    """The table under the first line that `is_header` accepts, such as `example`. Raises InputError.

    Of several sheets that have one, `book.xlsx#Sheet` chooses; failing that, it is the one called `sheet`.
    """
    if isinstance(source, Frame):
        wanted, table = Columns((), (), {}, {}, {}), Table(f"{source}, row", ",", labels=row_labels(source.data))
        header = frame_cells(source, wanted)[0]
        return StreamedTable(source.name, table, source.name, header, lambda: _frame_records(source, wanted))
    found = _from_workbook(source, is_header, sheet) if is_workbook(source) else _from_csv(source, is_header)
    if found is None:
        raise InputError(str(source), "no line is the table's header", f"Start the table with a line such as {example}")
    while not found.header[-1]:
        found.header.pop()
    return found


def has_header(path: Path, is_header: IsHeader) -> bool:
    if is_workbook(path):
        sheets = named_sheets(*split_sheet(path))
        return any(is_header(cells) for sheet in sheets for _, cells in sheet.rows[:HEADER_WITHIN])
    with closing(read_lines(path)) as lines:
        return _header(lines, is_header) is not None


def _frame_records(frame: Frame, wanted: Columns) -> Records:
    return enumerate(frame_cells(frame, wanted)[1], 1)


class _Copy:
    """A file's text as it was when first read, since a pipe can be read only once."""

    def __init__(self, path: Path) -> None:
        self._file: IO[str] = tempfile.TemporaryFile("w+", encoding="utf-8", newline="\n")  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._file.writelines(read_lines(path))

    def lines(self, start: int) -> Iterator[str]:
        self._file.seek(0)
        return islice(self._file, start, None)


def _from_csv(path: Path, is_header: IsHeader) -> StreamedTable | None:
    copy = _Copy(path)
    if (found := _header(copy.lines(0), is_header)) is None:
        return None
    number, delimiter, header = found
    table, place = Table(f"{path}, line", delimiter), f"{path}, line {number}"
    return StreamedTable(
        path.name, table, place, header, lambda: csv_records(path, copy.lines(number), number, delimiter)
    )


def _header(lines: Iterator[str], is_header: IsHeader) -> tuple[int, str, list[str]] | None:
    """Its line, delimiter and cells."""
    for number, line in enumerate(islice(lines, HEADER_WITHIN), 1):
        for delimiter, header in sorted(_splits(line), key=lambda split: -len(split[1])):
            if any(header) and is_header(header):
                return number, delimiter, header
    return None


def _splits(line: str) -> Iterator[tuple[str, list[str]]]:
    for delimiter in DELIMITERS:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:  # a cell is too long, as a wide table's header is under the wrong delimiter
            continue
        yield delimiter, [trim(cell) for cell in cells]


def _from_workbook(path: Path, is_header: IsHeader, usual_name: str) -> StreamedTable | None:
    (file, chosen), fits = split_sheet(path), list[tuple[Sheet, int]]()
    for sheet in (sheets := named_sheets(file, chosen)):
        rows = enumerate(sheet.rows[:HEADER_WITHIN])
        fits += islice(((sheet, at) for at, (_, cells) in rows if any(cells) and is_header(cells)), 1)
    fits = [fit for fit in fits if not fit[0].is_hidden] or fits
    fits = [fit for fit in fits if key(fit[0].name) == key(usual_name)] or fits
    if len(fits) > 1:
        cause = f"several sheets have the table's columns: {some([sheet.name for sheet, _ in fits])}"
        raise InputError(str(file), cause, f"Name one, as in {file.name}#{fits[0][0].name}")
    if not fits:
        return None
    sheet, at = fits[0]
    table, (number, header) = Table(f"{file}, sheet {sheet.name}, row", ""), sheet.rows[at]
    if others := [other.name for other in sheets if other is not sheet and other.rows]:
        table.remarks.append(f"Sheets of {file.name} other than {sheet.name}: {some(others)}.")
    name, place = f"{file.name}#{sheet.name}", f"{table.where} {number}"
    return StreamedTable(name, table, place, header.copy(), lambda: islice(sheet.rows, at + 1, None))
