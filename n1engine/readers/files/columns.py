"""Which cell of a header names which column, and which ones nearly do."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from n1engine.errors import InputError

_UNITS = {
    "mva",
    "mw",
    "kva",
    "kw",
    "amp",
    "amps",
    "s",
    "sec",
    "secs",
    "seconds",
    "ms",
    "cycles",
    "pu",
    "pct",
    "percent",
}
# Words that people add to a column's name without changing what it means.
_FILLERS = _UNITS | {"in", "rating", "time", "value", "factor", "law", "flag", "code", "fault"}
# Among shorter names, one letter more or less makes another word: line and link.
_LEAST_FOR_A_LOST_LETTER, _LEAST_FOR_A_WRONG_LETTER = 4, 6
_NO_SLIPS = {"states", "scaled", "endtime"}  # ordinary columns that come close to stale_s, scale and end


@dataclass(frozen=True)
class Columns:
    """What a reader asks of a table."""

    required: Sequence[str]
    optional: Sequence[str]
    aliases: Mapping[str, Sequence[str]]
    slips: Mapping[str, Sequence[str]]
    lookalikes: Mapping[str, Sequence[str]]

    def absent(self, header: Sequence[str], names: Sequence[str]) -> list[str]:
        keys = set(map(key, header))
        return [name for name in names if keys.isdisjoint(map(key, (name, *self.aliases.get(name, ()))))]

    def positions(self, place: str, header: Sequence[str]) -> dict[str, int]:
        """A column's own name wins over an alias."""
        keys, found = [key(cell) for cell in header], {}
        for name in (*self.required, *self.optional):
            for spellings in ({key(name)}, set(map(key, self.aliases.get(name, ())))):
                matches = [at for at, each in enumerate(keys) if each in spellings]
                if len(matches) > 1:
                    given = " and ".join(header[at] for at in matches)
                    raise InputError(place, f"the column {name} is there twice, as {given}", "Keep one of them")
                if matches:
                    found[name] = matches[0]
                    break
        return found

    def check_unread(self, place: str, table: str, header: Sequence[str], unread: Sequence[str]) -> list[str]:
        """A misnamed optional column would leave the default in force. Refuses slips, and warns of lookalikes."""
        absent, warnings = self.absent(header, self.optional), []
        for given in unread:
            if key(given) in _NO_SLIPS:
                continue
            if alike := [name for name in absent if any(_says(given, word) for word in self.lookalikes.get(name, ()))]:
                warnings.append(f"The column {given!r} of {table} is ignored; rename it if it means {alike[0]}.")
                continue
            slips = {name for name in absent for slip in self.slips.get(name, ()) if _says(given, slip)}
            if meant := [name for name in absent if name in slips or _resembles(given, name)]:
                raise InputError(
                    place,
                    f"the column {given!r} would be ignored, but it looks like {meant[0]}",
                    f"Rename it to {meant[0]} and check its unit; if it is something else, add an empty {meant[0]}. "
                    f"The table may also have {' or '.join(absent)}",
                )
        return warnings


def key(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold())


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def _says(given: str, name: str) -> bool:
    """Whether `given` is `name`, but for units and fillers."""
    core = set(_words(name)) - _UNITS
    return key(given) == key(name) or (bool(core) and core <= set(_words(given)) <= core | _FILLERS)


def _resembles(given: str, name: str) -> bool:
    words = set(_words(name))
    return _says(given, name) or (len(words) > 1 and words <= set(_words(given))) or _is_typo(key(given), key(name))


def _is_typo(given: str, name: str) -> bool:
    """One letter added, lost, wrong, or swapped with the next."""
    if len(name) < _LEAST_FOR_A_LOST_LETTER or given + "s" == name:
        return False
    at = next((at for at, (a, b) in enumerate(zip(given, name, strict=False)) if a != b), min(len(given), len(name)))
    given, name, is_long = given[at:], name[at:], len(name) >= _LEAST_FOR_A_WRONG_LETTER
    swapped = name[1:2] + name[:1] + name[2:]
    return given[1:] == name or given in (name[1:], swapped) or (is_long and given[1:] == name[1:])
