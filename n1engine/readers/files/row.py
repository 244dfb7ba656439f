"""One row of a table, and its cells as text, numbers and flags."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from n1engine.errors import InputError
from n1engine.readers.files.numbers import decimal_marks, readings
from n1engine.readers.files.workbook import Number

_YES = {"1", "yes", "y", "true", "x", "on", "wahr", "vrai"}
_NO = {"0", "no", "n", "false", "off", "falsch", "faux"}


@dataclass
class Table:
    """What the rows of one file share."""

    where: str  # a row's place, up to its number
    delimiter: str  # empty in a workbook
    unread: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    rows: list[Mapping[str, str]] = field(default_factory=list)
    marks: dict[str, set[str]] = field(default_factory=dict)
    labels: Sequence[str] = ()  # of a DataFrame's rows, whose `line` is their position from 1

    def label(self, line: int) -> str:
        return self.labels[line - 1] if self.labels else str(line)

    def decimal_mark(self, column: str) -> str | None:
        """The mark that the column proves, else the one that the rest of the file proves."""
        if not self.marks:
            self.marks = {
                name: decimal_marks(row[name] for row in self.rows if not isinstance(row[name], Number))
                for name in self.rows[0]
            }
        proven = self.marks[column] or set().union(*self.marks.values())
        return next(iter(proven)) if len(proven) == 1 else None


@dataclass(frozen=True)
class Row:
    """One line of a table. Its methods raise InputError naming the file, line and column."""

    line: int
    cells: Mapping[str, str]  # trimmed, for the columns that were asked for and that the file has
    _table: Table = field(repr=False)

    @property
    def place(self) -> str:
        return f"{self._table.where} {self._table.label(self.line)}"

    def name_of(self, line: int) -> str:
        """What a message calls another row of this table."""
        return f"{'row' if self._table.labels else 'line'} {self._table.label(line)}"

    @property
    def unread_columns(self) -> list[str]:
        """The header's names for the columns that were not asked for."""
        return self._table.unread

    @property
    def remarks(self) -> list[str]:
        """A sentence for each thing in the table that was passed over: columns, rows and other sheets."""
        return self._table.remarks

    @property
    def warnings(self) -> list[str]:
        """A sentence for each column or row that the table's author may have meant otherwise."""
        return self._table.warnings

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
        values = {".": float(text)} if isinstance(text, Number) else readings(text)
        if not values:
            raise self.error(f"{column} is {text!r}, which is not a number", "Write a plain number, without a unit")
        if len(set(values.values())) == 1:
            return next(iter(values.values()))
        mark = self._table.decimal_mark(column)
        if mark is None and self._table.delimiter == "," and "." in text:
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
