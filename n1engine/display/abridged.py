"""A repr of any dataclass that stays short, however large the grid."""

from dataclasses import fields
from typing import Any

import numpy as np

_MOST_VALUES = 3
_FIRST = "id", "name", "level"


def abridged(row: Any) -> str:
    """The fields that differ from their defaults. A risk that was not assessed stays, as None."""
    shown = {
        field.name: value
        for field in fields(row)
        if not _is_default(value := getattr(row, field.name), field.default) or field.name == "probability"
    }
    names = dict.fromkeys([*(name for name in _FIRST if name in shown), *shown])
    return f"{type(row).__name__}({', '.join(f'{name}={_short(shown[name])}' for name in names)})"


def _is_default(value: object, default: object) -> bool:
    return type(value) is type(default) and value == default


def _short(value: object) -> str:
    if isinstance(value, np.ndarray) and value.ndim != 1:
        return f"<{' × '.join(map(str, value.shape))} values>"
    if isinstance(value, np.ndarray | tuple):
        more = [f"… {len(value):,} in all"] * (len(value) > _MOST_VALUES)
        return f"({', '.join([*map(_short, value[:_MOST_VALUES]), *more])})"
    value = value.item() if isinstance(value, np.generic) else value
    return f"{value:.6g}" if isinstance(value, float | complex) else repr(value)
