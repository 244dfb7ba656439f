"""The sheets of a workbook, as cells of text."""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from n1engine.errors import InputError
from n1engine.readers.files.text import read_bytes, trim

_ZIP, _EXCEL_97 = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_WITH_SHEET = re.compile(r"(?is)(.+\.(?:xls[xmb]?|ods))#(.+)")
_MOST_UNPACKED_MB = 400
_REMEDY = "Save it again as .xlsx without a password, or save the sheet as CSV"


class Number(str):
    """A cell that holds a number, so its point is a decimal point."""


class Date(str):
    """A cell that holds a date or a time, in ISO form."""


class Uncalculated(str):
    """A formula whose result the file does not hold."""


@dataclass
class Sheet:
    name: str
    rows: list[tuple[int, list[str]]]  # with their numbers; blank ones may be missing
    is_hidden: bool = False
    hidden_rows: set[int] = field(default_factory=set)


def split_sheet(path: str | Path) -> tuple[Path, str | None]:
    """The file and the sheet of `book.xlsx#Sheet`."""
    found = _WITH_SHEET.fullmatch(str(path))
    return (Path(found[1]), found[2]) if found and not Path(path).exists() else (Path(path), None)


def is_workbook(path: str | Path) -> bool:
    """By its content, since exporters also give the name .xls to text."""
    with suppress(OSError):
        # A pipe can be read only once.
        if (file := split_sheet(path)[0]).is_file():
            with file.open("rb") as stream:
                return stream.read(4) in (_ZIP, _EXCEL_97)
    return False


def read_sheets(path: Path) -> list[Sheet]:
    data = read_bytes(path)
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that the library drops
            if data.startswith(_EXCEL_97):
                return _other_sheets(path, data)
            archive = zipfile.ZipFile(io.BytesIO(data))
            if sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED_MB * 1e6:
                raise InputError(str(path), f"it unpacks to over {_MOST_UNPACKED_MB} MB", "Save the sheet as CSV")
            if "xl/workbook.xml" in archive.namelist():
                # Programs that cannot calculate write 0 as each formula's result, and ask Excel to do it.
                is_stale = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
                return _xlsx_sheets(data, zero_is_placeholder=bool(is_stale))
            if {"xl/workbook.bin", "content.xml"}.isdisjoint(archive.namelist()):
                raise InputError(str(path), "this is a zip archive, not a workbook", "Unpack it")
            return _other_sheets(path, data)
    except InputError:
        raise
    except Exception as error:  # A damaged file raises errors of the zip, XML and workbook libraries.
        raise InputError(str(path), f"the workbook cannot be read ({str(error)[:200]})", _REMEDY) from None


def _xlsx_sheets(data: bytes, *, zero_is_placeholder: bool) -> list[Sheet]:
    import openpyxl

    results, sheets = None, []
    for source in openpyxl.load_workbook(io.BytesIO(data), keep_links=False).worksheets:
        cells: dict[int, dict[int, str]] = defaultdict(dict)
        # The public iterators visit every position up to the last formatted one, which can be billions.
        for (row, column), cell in vars(source)["_cells"].items():
            text = _text(cell.value, cell.number_format)
            if cell.data_type == "f":
                results = results or openpyxl.load_workbook(io.BytesIO(data), data_only=True, keep_links=False)
                result = results[source.title].cell(row, column)
                is_missing = result.value is None and result.data_type == "n"
                is_missing |= zero_is_placeholder and result.value == 0
                text = Uncalculated(text) if is_missing else _text(result.value, cell.number_format)
            if text:
                cells[row][column] = text
        for merged in source.merged_cells.ranges:
            if text := cells.get(merged.min_row, {}).get(merged.min_col, ""):
                for row in range(merged.min_row, merged.max_row + 1):
                    cells[row][merged.min_col] = text
        rows = [(row, [cells[row].get(at + 1, "") for at in range(max(cells[row]))]) for row in sorted(cells)]
        hidden = {row for row, size in source.row_dimensions.items() if size.hidden}
        sheets.append(Sheet(source.title, rows, source.sheet_state != "visible", hidden))
    return sheets


def _other_sheets(path: Path, data: bytes) -> list[Sheet]:
    try:
        from python_calamine import CalamineWorkbook, SheetVisibleEnum
    except ImportError:
        raise InputError(
            str(path),
            "workbooks of the kinds .xls, .xlsb and .ods need an extra",
            "Save it as .xlsx, or run pip install 'n1stream[workbooks]'",
        ) from None
    book, sheets = CalamineWorkbook.from_filelike(io.BytesIO(data)), []
    for about in book.sheets_metadata:
        values = book.get_sheet_by_name(about.name).to_python(skip_empty_area=False)
        rows = [(number, [_text(value) for value in row]) for number, row in enumerate(values, 1)]
        sheets.append(Sheet(about.name, rows, about.visible != SheetVisibleEnum.Visible))
    return sheets


def _text(value: Any, number_format: str = "") -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        # A format such as 000 keeps the leading zeros of an id. Excel shows 15 digits.
        width = len(number_format) if set(number_format) == {"0"} else 0
        return Number(f"{int(value):0{width}d}" if value % 1 == 0 else f"{value:.15g}")
    if isinstance(value, date) and not isinstance(value, datetime):
        value = datetime.combine(value, time())
    if isinstance(value, datetime | time | timedelta):
        return Date(value if isinstance(value, timedelta) else value.isoformat())
    return "" if value is None else trim(str(value))
