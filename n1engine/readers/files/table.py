"""Tables as people and spreadsheets save them: CSV files and workbooks. A DataFrame is read like one."""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from pathlib import Path

from n1engine.errors import InputError
from n1engine.frames import DataFrame, Frame
from n1engine.grid.case import some
from n1engine.readers.files.apostrophes import without_apostrophe
from n1engine.readers.files.columns import Columns, key
from n1engine.readers.files.frame import as_table, frame_cells, row_labels
from n1engine.readers.files.numbers import decimal_marks
from n1engine.readers.files.row import Row, Table
from n1engine.readers.files.text import read_lines, read_text, trim
from n1engine.readers.files.workbook import Date, Number, Sheet, Uncalculated, is_workbook, read_sheets, split_sheet

DELIMITERS = ",;\t|"
HEADER_WITHIN = 50  # lines
_FORMULA_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])")
_NUMBERED_NAME = re.compile(r"# ?\d{1,3}(?![\d:]|[-/.]\d).*[^\W\d]")  # as in "#1 unit", but not "#1-2-1" or a date
_HAS_DIGIT = re.compile(r"\d")
_MOST_NAMED = 12
_ROWS_A_PART = 2000


@dataclass
class _Body:
    """A header and the rows under it."""

    name: str
    table: Table
    line: int  # 0 in a DataFrame
    header: list[str]
    rows: Iterable[tuple[int, list[str]]]
    hidden_rows: set[int] = field(default_factory=set)


def read_table(
    path: str | Path | Frame | DataFrame,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    aliases: Mapping[str, Sequence[str]] | None = None,
    slips: Mapping[str, Sequence[str]] | None = None,
    lookalikes: Mapping[str, Sequence[str]] | None = None,
    sheet: str = "",
    identify: Callable[[Row], object] | None = None,
    ignored: Sequence[str] = (),
) -> list[Row]:
    """The rows under the first line that names every required column. Raises InputError.

    Column names match whatever their case, spaces and punctuation, and by their `aliases`. A filled column that is
    spelt nearly like an absent optional one, or as one of its `slips`, is refused. Its `lookalikes` could also mean
    something else, so they go to `Row.warnings`. Titles and blank rows are passed over. So are other columns, other
    sheets and comments that could be rows, which `Row.remarks` names, but for the columns and sheets in `ignored`.

    Where several sheets have the columns, `book.xlsx#Sheet` chooses one; failing that, it is the one called `sheet`.

    A full row that starts with `#` may be data or commented out. `identify` gives what a row is about, or None; such
    a row is data if it is about something that no other row is. Without `identify`, its first cell decides.
    """
    wanted = Columns(required, optional, aliases or {}, slips or {}, lookalikes or {})
    if isinstance(source := as_table(path, sheet), Frame):
        body = _from_frame(source, wanted)
    else:
        body = _from_workbook(source, wanted, sheet, ignored) if is_workbook(source) else _from_csv(source, wanted)
    return _rows_of(body, wanted, identify, ignored)


class LongTable:
    """The rows that `read_table` would give, as often as needed. Of a CSV file, only a part is in memory at a time."""

    def __init__(self, path: Path, wanted: Columns, sheet: str) -> None:
        self._path, self._wanted = path, wanted
        self._book = _from_workbook(path, wanted, sheet, ()) if is_workbook(path) else None
        self._marks: dict[str, set[str]] = {}
        marks = defaultdict[str, set[str]](set)
        for row in self:
            for name, cell in row.cells.items():
                marks[name] |= decimal_marks([] if isinstance(cell, Number) else [cell])
        self._marks = marks

    def __iter__(self) -> Iterator[Row]:
        body = self._book or _from_csv(self._path, self._wanted, read_lines(self._path))
        records = iter(body.rows)
        while part := list(islice(records, _ROWS_A_PART)):
            table = replace(body.table, rows=[], remarks=body.table.remarks.copy(), marks=self._marks)
            yield from _rows_of(replace(body, table=table, rows=part), self._wanted, None, ())


def _rows_of(
    body: _Body, wanted: Columns, identify: Callable[[Row], object] | None, ignored: Sequence[str]
) -> list[Row]:
    table, header, required, optional = body.table, body.header, wanted.required, wanted.optional
    header_place = f"{table.where} {body.line}" if body.line else body.name
    while not header[-1]:
        header.pop()
    columns = wanted.positions(header_place, header)
    found, filled, comments, malformed = [], set[int](), [], []
    for line, cells in body.rows:
        if not any(cells) or cells[: len(header)] == header:
            continue
        texts = {name: without_apostrophe(cells[at]) if at < len(cells) else "" for name, at in columns.items()}
        row = Row(line, texts, table)
        is_long = bool(table.delimiter) and any(cells[len(header) :])
        if is_commented(cells[0]):
            if is_long or not all(map(row.has, required[:1] if identify else required)):
                malformed += [line] * any(_HAS_DIGIT.search(cell) for cell in cells[1:])
                continue
            comments.append((row, cells[0]))
        elif is_long:
            raise row.error(
                f"the row has {len(cells)} cells but the header has {len(header)}",
                f"Put double quotes round any value that contains {table.delimiter!r}, and write decimals with a point",
            )
        found.append((row, cells))
    passed = _commented_out([row for row, _ in found], comments, identify, is_read=0 in columns.values())
    rows = []
    for row, cells in found:
        if row.line not in passed:
            _require_values(row)
            filled.update(at for at, cell in enumerate(cells) if cell)
            table.rows.append(row.cells)
            rows.append(row)
    filled -= {at for at, name in enumerate(header) if name in ignored}
    others = sorted(filled - set(columns.values()))
    names = [header[at] if at < len(header) and header[at] else f"the unnamed column {at + 1}" for at in others]
    table.unread = [name for at, name in enumerate(header) if name and at not in columns.values()]
    table.warnings = wanted.check_unread(header_place, body.name, header, names)
    if lines := [row.line for row, cell in comments if row.line not in passed and not _NUMBERED_NAME.match(cell)]:
        listed = _listed([*map(table.label, lines)])
        table.warnings.append(f"Rows of {body.name} that start with # are read; delete any old one: {listed}.")
    known = optional if optional and len(required) == 1 else [*required, *optional]
    hidden = [row.line for row in rows if row.line in body.hidden_rows]
    unread_rows = [*map(table.label, sorted([*passed, *malformed]))]
    for start, items in (
        (f"Columns of {body.name} other than {', '.join(known)}", names),
        (f"Rows of {body.name} that start with # and are taken as comments", unread_rows),
        (f"The hiding of rows in {body.name}, which are read like the others", hidden),
    ):
        table.remarks += [f"{start}: {_listed(items)}."] if items else []
    return rows


def is_commented(cell: str) -> bool:
    """A formula's error starts with # too."""
    return cell.startswith("#") and not _FORMULA_ERROR.fullmatch(cell)


def _listed(items: Sequence[object]) -> str:
    return some([str(item) for item in items], _MOST_NAMED)


def _commented_out(
    rows: list[Row], marked: list[tuple[Row, str]], identify: Callable[[Row], object] | None, *, is_read: bool
) -> set[int]:
    """The lines of the rows that start with `#` and are no data. `is_read`: the first column is one that is read."""
    if identify is None or not marked:
        is_comment = (lambda cell: True) if is_read else re.compile(r"#+\s+\D").match
        return {row.line for row, cell in marked if is_comment(cell) and not _NUMBERED_NAME.match(cell)}
    lines = {row.line for row, _ in marked}
    taken = {None} | {identify(row) for row in rows if row.line not in lines}
    return {row.line for row, _ in marked if identify(row) in taken}


def _require_values(row: Row) -> None:
    for name, cell in row.cells.items():
        if isinstance(cell, Uncalculated):
            cause = f"{name} is a formula, and the file does not hold its result"
            raise row.error(cause, "Open the workbook in a spreadsheet program, recalculate it and save it")
        if isinstance(cell, Date) and not re.search("time|date", name):
            cause = f"the spreadsheet has made a date or time of {name} ({cell.removesuffix('T00:00:00')})"
            raise row.error(cause, "Format the column as text, and enter its values again")


def _from_frame(frame: Frame, wanted: Columns) -> _Body:
    header, rows = frame_cells(frame, wanted)
    # As in a file with commas, a point in a text is a decimal point unless other cells prove otherwise.
    table = Table(f"{frame}, row", ",", labels=row_labels(frame.data))
    return _Body(frame.name, table, 0, header, enumerate(rows, 1))


def _from_csv(path: str | Path, wanted: Columns, rest: Iterator[str] | None = None) -> _Body:
    rest = iter(io.StringIO(read_text(path))) if rest is None else rest
    lines, candidates = list(islice(rest, HEADER_WITHIN)), []
    for number, line in enumerate(lines, 1):
        splits = {d: next(csv.reader([line[:100_000]], delimiter=d, skipinitialspace=True), []) for d in DELIMITERS}
        for delimiter, cells in sorted(splits.items(), key=lambda split: -len(split[1])):
            header = [trim(cell) for cell in cells]
            if not wanted.absent(header, wanted.required):
                records = csv_records(path, chain(lines[number:], rest), number, delimiter)
                return _Body(Path(path).name, Table(f"{path}, line", delimiter), number, header, records)
            candidates.append((f"{path}, line {number}", header))
    raise _no_header(str(path), candidates, wanted)


def csv_records(path: str | Path, lines: Iterable[str], start: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The cells of the lines that follow line `start`."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = start + 1
    try:
        for cells in reader:
            yield line, [trim(cell) for cell in cells]
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{path}, line {line}", f"the quotes do not pair up ({error})", 'Close the quote; write "" for one inside'
        ) from None


def _no_header(place: str, candidates: list[tuple[str, list[str]]], wanted: Columns) -> InputError:
    """Points at the line that is most like a header."""
    missing = list(wanted.required)
    for where, cells in candidates:
        if len(absent := wanted.absent(cells, wanted.required)) < len(missing):
            place, missing = where, absent
    is_empty = not any(any(cells) for _, cells in candidates)
    cause = "the file is empty" if is_empty else f"no header names the column {', '.join(missing)}"
    return InputError(place, cause, f"Start the table with a line such as {','.join(wanted.required)}")


def named_sheets(file: Path, chosen: str | None) -> list[Sheet]:
    """All of them, unless one is chosen."""
    sheets = every = read_sheets(file)
    if chosen and not (sheets := [sheet for sheet in every if sheet.name.strip().casefold() == chosen.casefold()]):
        raise InputError(str(file), f"no sheet is called {chosen!r}", f"Use one of {_listed([s.name for s in every])}")
    return sheets


def _from_workbook(path: str | Path, wanted: Columns, usual_name: str, ignored: Sequence[str]) -> _Body:
    file, chosen = split_sheet(path)
    sheets = named_sheets(file, chosen)
    fits = [(sheet, body) for sheet in sheets if (body := _under_header(file, sheet, wanted))]
    if not fits:
        rows = [(f"{file}, sheet {s.name}, row {n}", cells) for s in sheets for n, cells in s.rows[:HEADER_WITHIN]]
        raise _no_header(str(file), rows, wanted)
    fits = [fit for fit in fits if len(wanted.absent(fit[1].header, wanted.optional)) < len(wanted.optional)] or fits
    fits = [fit for fit in fits if not fit[0].is_hidden] or fits
    fits = [fit for fit in fits if usual_name and key(fit[0].name) == key(usual_name)] or fits
    if len(fits) > 1:
        raise InputError(
            str(file),
            f"several sheets have the table's columns: {_listed([sheet.name for sheet, _ in fits])}",
            f"Name one, as in {file.name}#{fits[0][0].name}",
        )
    sheet, body = fits[0]
    if others := [other.name for other in sheets if other is not sheet and other.rows and other.name not in ignored]:
        body.table.remarks.append(f"Sheets of {file.name} other than {sheet.name}: {_listed(others)}.")
    return body


def _under_header(file: Path, sheet: Sheet, wanted: Columns) -> _Body | None:
    for at, (number, cells) in enumerate(sheet.rows[:HEADER_WITHIN]):
        if not wanted.absent(cells, wanted.required):
            name, table = f"{file.name}#{sheet.name}", Table(f"{file}, sheet {sheet.name}, row", "")
            return _Body(name, table, number, cells.copy(), sheet.rows[at + 1 :], sheet.hidden_rows)
    return None
