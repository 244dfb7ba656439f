"""The lines of a list as statements, and the record of those that are passed over."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

from n1engine.errors import InputError
from n1engine.grid.case import Case
from n1engine.grid.passed_over import PassedOver
from n1engine.readers.files.text import PLAIN_SIGNS, read_text, trim

BLANK = "·"  # stands for the blanks inside a quoted word, so that patterns can match it as one

# A quote closes a word only before a separator, since names such as 'L_O'~1' occur.
_WORD = re.compile(r"""(['"])(.*?)(?:\1(?=[\s,/]|$)|$)|([/!].*)|[^\s,/]+""")
_COMMENT = re.compile(r"#|@!|COM\b", re.IGNORECASE)
_START = re.compile(r"^\s*(CONTINGENCY\s+\S|MONITOR\s+[A-Z]|SINGLE\s+(BRANCH|LINE|TIE))", re.IGNORECASE | re.MULTILINE)
_WITHOUT_EFFECT = "BUSNUMBERS", "BUSNAMES", "ECHO"  # a bus's name is known by its quotes
_MOST_QUOTED, _LONGEST_QUOTE = 40, 100

_Gravity = Literal["not_assessed", "warning", "skipped"]


class Statement(NamedTuple):
    line: int
    text: str  # as written, without its comment
    words: str  # in capitals, without quotes, and with one space between words
    entry_line: int | None = None  # where the contingency or interface that holds it opens


class UnusableError(Exception):
    """Says why a statement is passed over, as the end of the sentence "… , since"."""


UNKNOWN = "n1stream does not know the statement"


def as_list(table: object) -> Path | None:
    """The path, if it is that of a PSS/E list and not of a table."""
    if not isinstance(table, Path):
        return None
    suffix = table.suffix.lower()
    is_text = suffix in (".txt", ".dat", "") and table.is_file()
    return table if suffix in (".con", ".mon", ".sub") or (is_text and _START.search(read_text(table))) else None


def read_statements(path: Path) -> Iterator[Statement]:
    for number, raw in enumerate(read_text(path, lenient=True).translate(PLAIN_SIGNS).split("\n"), 1):
        line = trim(raw)
        found = [] if _COMMENT.match(line) else [word for word in _WORD.finditer(line) if not word[3]]
        words = " ".join(BLANK.join(word[2].split()) or BLANK if word[1] else word[0] for word in found).upper()
        if words and words not in _WITHOUT_EFFECT:
            yield Statement(number, " ".join(line[: found[-1].end()].split()), words)


def block(path: Path, opening: Statement, rest: Iterator[Statement], *never: str) -> Iterator[Statement]:
    """The statements up to its END. One that starts with a word of `never` shows that the END is missing."""
    for statement in rest:
        if statement.words == "END":
            return
        if statement.words.split()[0] in never:
            break
        yield statement
    raise without_end(path, opening)


def without_end(path: Path, opening: Statement) -> InputError:
    cause = f"{opening.text[:_LONGEST_QUOTE]} has no END"
    return InputError(f"{path}, line {opening.line}", cause, "Add it, and check that the file is complete")


class Omissions:
    """What one file's reader passes over: a record of each statement, and one sentence for each cause."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._found: dict[tuple[str, _Gravity], list[Statement]] = defaultdict(list)

    def not_assessed(self, start: str, *statements: Statement) -> None:
        """For what is asked for and is in no figure."""
        self._found[start, "not_assessed"] += statements

    def warn(self, start: str, *statements: Statement) -> None:
        self._found[start, "warning"] += statements

    def skip(self, start: str, *statements: Statement) -> None:
        self._found[start, "skipped"] += statements

    def name_in(self, case: Case) -> None:
        records = []
        for (start, gravity), statements in self._found.items():
            if statements:
                (case.skipped if gravity == "skipped" else case.warnings).append(self._sentence(start, statements))
            records += [
                PassedOver(
                    file=self._path.name,
                    line=each.line,
                    statement=each.text,
                    entry_line=each.entry_line or each.line,
                    reason=start,
                    not_assessed=gravity == "not_assessed",
                )
                for each in statements
            ]
        case.passed_over += sorted(records, key=lambda each: each.line)

    def nothing_left(self, cause: str, remedy: str) -> InputError:
        grave = ((start, statements) for (start, gravity), statements in self._found.items() if gravity != "skipped")
        first = next((self._sentence(start, statements[:3]) for start, statements in grave if statements), "")
        return InputError(str(self._path), f"{cause}. {first}".rstrip(". "), remedy)

    def _sentence(self, start: str, statements: list[Statement]) -> str:
        """A utility's list can have thousands, and the services send each warning with every ranking."""
        quoted = ", ".join(f"line {each.line} ({each.text[:_LONGEST_QUOTE]})" for each in statements[:_MOST_QUOTED])
        more = len(statements[_MOST_QUOTED:])
        rest = f", and {more:,} more, which --json lists under passed_over" * bool(more)
        return f"{start}: {self._path.name}, {quoted}{rest}."
