"""TOML and JSON files."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from n1engine.errors import InputError
from n1engine.readers.files.text import read_text


def read_toml(path: str | Path) -> dict[str, Any]:
    """A TOML file's tables. Raises InputError naming the line."""
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error))
        if not found:
            raise InputError(str(path), f"not valid TOML: {error}", "Close the last quote or bracket") from None
        line = text.split("\n")[int(found[2]) - 1]
        raise InputError(f"{path}, line {found[2]}", f"not valid TOML: {found[1]}", _remedy(line)) from None
    except (RecursionError, ValueError) as error:
        raise _beyond_reason(path, error) from None


def read_json(path: str | Path) -> Any:
    """A JSON file's value. Raises InputError naming the line, or a key that is given twice."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table: dict[str, Any] = {}
        for key, value in pairs:
            if table.setdefault(key, value) != value:
                raise InputError(str(path), f"the key {key!r} is given twice in one object", "Keep one of them")
        return table

    text = read_text(path)
    try:
        return json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        remedy = _remedy(text.split("\n")[error.lineno - 1])
        raise InputError(f"{path}, line {error.lineno}", f"not valid JSON: {error.msg}", remedy) from None
    except InputError:
        raise
    except (RecursionError, ValueError) as error:
        raise _beyond_reason(path, error) from None


def _beyond_reason(path: str | Path, error: Exception) -> InputError:
    cause = "it is nested too deeply" if isinstance(error, RecursionError) else "a number has thousands of digits"
    return InputError(str(path), cause, "Check that this is the right file")


def _remedy(line: str) -> str:
    if re.search("[“”‘’„]", line):
        return 'Replace the curly quotes by straight ones (")'
    if "\xa0" in line:
        return "Replace the non-breaking spaces by ordinary ones"
    if "\\" in line:
        return "Write paths with forward slashes, or double each backslash"
    if re.search(r"[=:]\s*-?\d+,\d", line):
        return "Write decimals with a point, as in 0.5"
    return "Check the quotes, commas and brackets there; text needs double quotes"
