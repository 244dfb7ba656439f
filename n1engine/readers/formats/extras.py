"""Readers that are installed on request."""

import importlib
from pathlib import Path
from typing import Any

from n1engine.errors import InputError


def import_extra(path: str | Path, module: str, extra: str) -> Any:
    """The module, or an InputError that says what to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            str(path), f"reading this format needs an extra ({error})", f"Run pip install 'n1stream[{extra}]'"
        ) from None


def number(value: Any, default: float = 0.0) -> float:
    """A cell of a data frame, with a default for None and NaN."""
    return default if value is None or value != value else float(value)
