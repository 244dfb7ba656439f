"""Reads the file and the environment, and names the first mistake in either."""

import difflib
import importlib
import os
import pkgutil
import re
from collections.abc import Collection, Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from pydantic import ValidationError

from n1engine.errors import InputError
from n1engine.readers.files import read_toml
from n1services.config import sections
from n1services.config.section import Section

S = TypeVar("S", bound=Section)
Keys = tuple[str, ...]
_NAME = re.compile(r"[^/\x00-\x1f]{1,200}")


@cache
def section_types() -> dict[str, type[Section]]:
    found = {}
    for module in pkgutil.iter_modules(sections.__path__):
        for value in vars(importlib.import_module(f"{sections.__name__}.{module.name}")).values():
            if isinstance(value, type) and issubclass(value, Section) and hasattr(value, "key"):
                found[value.key] = value
    return found


class Config:
    """Every section, validated. Ask for one by its class."""

    def __init__(self, tables: Mapping[str, Any], file: Path | None = None, origins: Mapping[Keys, str] | None = None):
        self._file, self._origins = file, origins or {}
        self._sections: dict[str, Any] = {}
        types = section_types()
        for key in tables:
            if key not in types:
                raise InputError(self.place(key), "there is no such section", _suggest(key, types))
        for key, kind in types.items():
            table = self._table(tables.get(key, {}), (key,))
            if kind.named:
                for name in table:
                    if not _NAME.fullmatch(name):
                        raise InputError(self.place(key, name), "this cannot be a name", "Use one without a slash")
                self._sections[key] = {name: self.validate(kind, values, key, name) for name, values in table.items()}
            else:
                self._sections[key] = self.validate(kind, table, key)

    def __getitem__(self, kind: type[S]) -> S:
        return cast(S, self._sections[kind.key])

    def named(self, kind: type[S]) -> dict[str, S]:
        """The tables [key.NAME], by name."""
        return dict(self._sections[kind.key])

    def place(self, *keys: str) -> str:
        """Where a key was set, for a message."""
        origin = self._origins.get(keys) or next((o for k, o in self._origins.items() if k[: len(keys)] == keys), None)
        if origin and (keys in self._origins or not self._file or len(keys) == 1):
            return origin if keys in self._origins else f"{'.'.join(keys)} (see {origin})"
        return f"{self._file or 'configuration'}, {'.'.join(keys)}"

    def validate(self, kind: type[S], values: object, *keys: str) -> S:
        """The values as a section; `keys` say where they stand."""
        context = {"folder": self._file.parent if self._file else Path()}
        try:
            return kind.model_validate(self._table(values, keys), context=context)
        except ValidationError as error:
            # A misspelt key explains a missing one, so it goes first. Values are not echoed: they may be secret.
            first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
            inner = tuple(map(str, first["loc"]))
            place = self.place(*keys, *inner)
            own = first.get("ctx", {}).get("error")
            if not inner and isinstance(own, InputError) and own.place in kind.model_fields:
                # A check of the whole table has named the key at fault.
                raise InputError(self.place(*keys, own.place), own.cause, own.remedy) from None
            if first["type"] == "extra_forbidden":
                known = kind.model_fields if len(inner) == 1 else {}
                if f"{inner[-1]}_env" in known:
                    remedy = f"Name a file with {inner[-1]}_file, or a variable with {inner[-1]}_env"
                    raise InputError(place, "a secret is not a setting", remedy) from None
                raise InputError(place, "there is no such setting", _suggest(inner[-1], known)) from None
            field = kind.model_fields.get(inner[0]) if inner else None
            remedy = f"Set it to: {field.description}" if field and field.description else "Correct it"
            raise InputError(place, first["msg"].removeprefix("Value error, "), remedy) from None

    def _table(self, values: object, keys: Keys) -> dict[str, Any]:
        if not isinstance(values, dict):
            raise InputError(self.place(*keys), "this should be a table", f"Write its keys under [{'.'.join(keys)}]")
        return values


def load_config(
    file: Path | None = None,
    flags: Mapping[Keys, tuple[str, Any]] | None = None,
    env: Mapping[str, str] = os.environ,
    without: Collection[str] = (),
) -> Config:
    """The file, overridden by the environment, overridden by `flags`: for each key, its flag and value.

    The sections named in `without` are not checked, and keep their defaults.
    """
    file = file or (Path(env["N1_CONFIG"]) if env.get("N1_CONFIG") else None)
    tables = read_toml(file) if file else {}
    origins = {}
    for name, text in sorted(env.items()):
        if name.startswith("N1_") and "__" in name:
            origins[_put(tables, tuple(name[3:].split("__")), text, fold=True)] = f"variable {name}"
    for keys, (flag, value) in (flags or {}).items():
        origins[_put(tables, keys, value, fold=False)] = flag
    return Config({key: table for key, table in tables.items() if key not in without}, file, origins)


def _put(table: dict[str, Any], keys: Keys, value: object, fold: bool) -> Keys:
    key = keys[0]
    if fold:
        key = next((old for old in table if re.sub(r"\W", "_", old).upper() == key.upper()), key.lower())
    if len(keys) == 1:
        if value != {} or key not in table:  # an empty table only asks that there be one
            table[key] = value
        return (key,)
    if not isinstance(table.get(key), dict):
        table[key] = {}
    return (key, *_put(table[key], keys[1:], value, fold))


def _suggest(word: str, known: Iterable[str]) -> str:
    names = sorted(known)
    if close := difflib.get_close_matches(word.lower(), names, n=1):
        return f"Perhaps you meant {close[0]}"
    return f"Use one of {', '.join(names)}" if names else "Remove it"
