"""CSV tables as people and spreadsheets save them."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from n1engine.errors import InputError
from n1engine.readers.files.numbers import decimal_marks, readings
from n1engine.readers.files.text import read_text

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 50  # lines
_YES = {"1", "yes", "y", "true", "x", "on", "wahr", "vrai"}
_NO = {"0", "no", "n", "false", "off", "falsch", "faux"}


@dataclass
class _Sheet:
    """What the rows of one file share."""

    path: str
    delimiter: str
    unread: list[str]
    rows: list[dict[str, str]] = field(default_factory=list)
    marks: dict[str, set[str]] = field(default_factory=dict)

    def decimal_mark(self, column: str) -> str | None:
        """The mark that the column proves, else the one that the rest of the file proves."""
        if not self.marks:
            self.marks = {name: decimal_marks(row[name] for row in self.rows) for name in self.rows[0]}
        proven = self.marks[column] or set().union(*self.marks.values())
        return next(iter(proven)) if len(proven) == 1 else None


@dataclass(frozen=True)
class Row:
    """One line of a table. Its methods raise InputError naming the file, line and column."""

    line: int
    cells: Mapping[str, str]  # trimmed, for the columns that were asked for and that the file has
    _sheet: _Sheet = field(repr=False)

    @property
    def place(self) -> str:
        return f"{self._sheet.path}, line {self.line}"

    @property
    def unread_columns(self) -> list[str]:
        """The header's names for the columns that were not asked for."""
        return self._sheet.unread

    def error(self, cause: str, remedy: str) -> InputError:
        """An error at this row, for the caller to raise."""
        return InputError(self.place, cause, remedy)

    def has(self, column: str) -> bool:
        """Whether the cell exists and is filled in."""
        return bool(self.cells.get(column))

    def text(self, column: str, default: str | None = None) -> str:
        """The cell. An empty one gives the default, and is an error without one."""
        if self.has(column):
            return self.cells[column]
        if default is None:
            raise self.error(f"{column} is empty", "Fill it in, or delete the row")
        return default

    def number(self, column: str, default: float | None = None) -> float:
        """The cell as a finite number. An empty one gives the default, and is an error without one."""
        if default is not None and not self.has(column):
            return default
        text = self.text(column)
        values = readings(text)
        if not values:
            raise self.error(f"{column} is {text!r}, which is not a number", "Write a plain number, without a unit")
        if len(set(values.values())) == 1:
            return next(iter(values.values()))
        mark = self._sheet.decimal_mark(column)
        if mark is None and self._sheet.delimiter == "," and "." in text:
            mark = "."
        if mark is None:
            small, large = sorted(values.values())
            raise self.error(
                f"{column} is {text!r}, which could mean {small:g} or {large:g}",
                f"Write {large:g} without a thousands separator, or {text}0 for the decimal",
            )
        return values[mark]

    def flag(self, column: str, default: bool | None = None) -> bool:
        """The cell as yes or no. An empty one gives the default, and is an error without one."""
        if default is not None and not self.has(column):
            return default
        text = self.text(column)
        if text.lower() not in _YES | _NO:
            raise self.error(f"{column} is {text!r}", "Write yes or no")
        return text.lower() in _YES


def read_table(path: str | Path, required: Sequence[str], optional: Sequence[str] = ()) -> list[Row]:
    """The rows under the first line that names every required column.

    Column names match whatever their case, spaces and punctuation. Titles above the header, blank rows, lines that
    start with `#` and columns that were not asked for are passed over. Raises InputError.
    """
    lines = io.StringIO(unicodedata.normalize("NFC", read_text(path))).readlines()
    start, delimiter, header = _find_header(str(path), lines, required)
    columns = _columns(f"{path}, line {start + 1}", header, [*required, *optional])
    unread = [name for at, name in enumerate(header) if name and at not in columns.values()]
    sheet, rows = _Sheet(str(path), delimiter, unread), []
    for line, cells in _records(str(path), lines, start + 1, delimiter):
        if not any(cells) or cells[0].startswith("#") or cells == header:
            continue
        if any(cells[len(header) :]):
            raise InputError(
                f"{path}, line {line}",
                f"the row has {len(cells)} cells but the header has {len(header)}",
                f"Put double quotes round any value that contains {delimiter!r}, and write decimals with a point",
            )
        sheet.rows.append({name: cells[at] if at < len(cells) else "" for name, at in columns.items()})
        rows.append(Row(line, sheet.rows[-1], sheet))
    return rows


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold())


def _trim(cell: str) -> str:
    return cell.strip().strip("\ufeff\u200b").strip()


def _find_header(path: str, lines: list[str], required: Sequence[str]) -> tuple[int, str, list[str]]:
    place, missing = path, list(required)
    for index, line in enumerate(lines[:_HEADER_WITHIN]):
        splits = {d: next(csv.reader([line[:100_000]], delimiter=d, skipinitialspace=True), []) for d in _DELIMITERS}
        for delimiter, cells in sorted(splits.items(), key=lambda split: -len(split[1])):
            keys = {_key(cell) for cell in cells}
            absent = [name for name in required if _key(name) not in keys]
            if not absent:
                header = [_trim(cell) for cell in cells]
                while not header[-1]:
                    header.pop()
                return index, delimiter, header
            if len(absent) < len(missing):
                place, missing = f"{path}, line {index + 1}", absent
    cause = f"no header names the column {', '.join(missing)}" if "".join(lines).strip() else "the file is empty"
    raise InputError(place, cause, f"Start the table with a line such as {','.join(required)}")


def _columns(place: str, header: list[str], wanted: Sequence[str]) -> dict[str, int]:
    keys = [_key(cell) for cell in header]
    for name in wanted:
        if keys.count(_key(name)) > 1:
            raise InputError(place, f"the column {name} is there twice", "Keep one of them")
    return {name: keys.index(_key(name)) for name in wanted if _key(name) in keys}


def _records(path: str, lines: list[str], start: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True, strict=True)
    line = start + 1
    try:
        for cells in reader:
            yield line, [_trim(cell) for cell in cells]
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{path}, line {line}", f"the quotes do not pair up ({error})", 'Close the quote; write "" for one inside'
        ) from None
