"""A DataFrame as cells of text, so that it meets the same checks as a file."""

import math
from collections.abc import Iterator, Sequence
from datetime import date, time
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from n1engine.errors import InputError
from n1engine.frames import DataFrame, Frame, as_frame, is_instance
from n1engine.readers.files.columns import Columns, key
from n1engine.readers.files.text import trim
from n1engine.readers.files.workbook import Number


def as_table(source: object, role: str) -> Path | Frame:
    """What a caller gave as a table. `role` says which one it is, such as `ratings`. Raises InputError."""
    if isinstance(source, str | PathLike):
        return Path(source)
    if frame := as_frame(source, role):
        return frame
    raise InputError(
        role or "table",
        f"a value of the type {type(source).__name__} is no table",
        "Give a pandas DataFrame, or the path of a CSV file or a workbook",
    )


def frame_cells(frame: Frame, wanted: Columns) -> tuple[list[str], Iterator[list[str]]]:
    """The header and the rows. An index counts as a column if it has a name, or holds times or the missing ids."""
    data, index = frame.data, frame.data.index
    header = [_label(name) for name in data.columns]
    columns = [data.iloc[:, at] for at in range(len(header))]
    for level in reversed(range(index.nlevels)):
        values = index.get_level_values(level)
        name = _label(values.name) or _implied_name(values, wanted.absent(header, wanted.required))
        if name and key(name) not in map(key, header):
            header.insert(0, name)
            columns.insert(0, values)
    if missing := wanted.absent(header, wanted.required):
        raise InputError(
            frame.name,
            f"it has no column {', '.join(missing)}",
            f"Add or rename the column, or give the index that name with .rename_axis({missing[0]!r})",
        )
    return header, map(list, zip(*map(_cells, columns), strict=True))


def row_labels(data: DataFrame) -> list[str]:
    """What `.loc` calls each row, with its position where that is not enough."""
    labels = [_label(label) for label in data.index]
    return labels if data.index.is_unique else [f"{label} (position {at})" for at, label in enumerate(labels)]


def _implied_name(values: Any, missing: Sequence[str]) -> str:
    """Numbers in an unnamed index are most likely positions, which would pass for the numbers of buses."""
    if values.inferred_type in ("datetime64", "datetime", "date", "period"):
        return "time"
    return missing[0] if missing and values.inferred_type == "string" else ""


def _label(label: object) -> str:
    return " ".join(map(_label, label)).strip() if isinstance(label, tuple) else "" if label is None else _text(label)


def _cells(column: Any) -> Iterator[str]:
    # A float32 keeps its short form only as a NumPy value.
    values = column.to_numpy() if column.dtype == np.float32 else column
    return ("" if is_missing else _text(value) for value, is_missing in zip(values, column.isna(), strict=True))


def _text(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if isinstance(value, Real) and math.isfinite(value):
        # One empty cell turns a column of whole numbers, such as ids, into floats.
        return Number(math.trunc(float(value)) if not isinstance(value, Integral) and value % 1 == 0 else value)
    if is_instance(value, "pandas", "Period"):
        value = value.start_time
    return value.isoformat() if isinstance(value, date | time) else trim(str(value))
