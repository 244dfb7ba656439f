"""The lines of a list as statements, and the record of those that are passed over."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from n1engine.errors import InputError
from n1engine.grid.case import Case
from n1engine.readers.files.text import PLAIN_SIGNS, read_text, trim

BLANK = "·"  # stands for the blanks inside a quoted word, so that patterns can match it as one

# A quote closes a word only before a separator, since names such as 'L_O'~1' occur.
_WORD = re.compile(r"""(['"])(.*?)(?:\1(?=[\s,/]|$)|$)|([/!].*)|[^\s,/]+""")
_COMMENT = re.compile(r"#|@!|COM\b", re.IGNORECASE)
_START = re.compile(r"^\s*(CONTINGENCY\s+\S|MONITOR\s+[A-Z]|SINGLE\s+(BRANCH|LINE|TIE))", re.IGNORECASE | re.MULTILINE)
_WITHOUT_EFFECT = "BUSNUMBERS", "BUSNAMES", "ECHO"  # a bus's name is known by its quotes
_MOST_QUOTED, _LONGEST_QUOTE = 40, 100


class Statement(NamedTuple):
    line: int
    text: str  # as written, without its comment
    words: str  # in capitals, without quotes, and with one space between words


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


def block(path: Path, opening: Statement, rest: Iterator[Statement], never: str = "") -> Iterator[Statement]:
    """The statements up to its END. One that starts with the word `never` shows that the END is missing."""
    for statement in rest:
        if statement.words == "END":
            return
        if statement.words.split()[0] == never:
            break
        yield statement
    raise without_end(path, opening)


def without_end(path: Path, opening: Statement) -> InputError:
    cause = f"{opening.text[:_LONGEST_QUOTE]} has no END"
    return InputError(f"{path}, line {opening.line}", cause, "Add it, and check that the file is complete")


class PassedOver:
    """One sentence for each cause, with the line of every statement."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._found: dict[tuple[str, bool], list[Statement]] = defaultdict(list)

    def warn(self, start: str, *statements: Statement) -> None:
        self._found[start, True] += statements

    def skip(self, start: str, *statements: Statement) -> None:
        self._found[start, False] += statements

    def sentences(self) -> Iterator[tuple[str, bool]]:
        """Each with whether it is a warning."""
        for (start, is_warning), statements in self._found.items():
            quoted = [f"line {each.line} ({each.text[:_LONGEST_QUOTE]})" for each in statements[:_MOST_QUOTED]]
            others = ", ".join(str(each.line) for each in statements[_MOST_QUOTED:])
            if quoted:
                yield f"{start}: {self._path.name}, {', '.join(quoted)}{others and ', and lines '}{others}.", is_warning

    def name_in(self, case: Case) -> None:
        for sentence, is_warning in self.sentences():
            (case.warnings if is_warning else case.skipped).append(sentence)

    def nothing_left(self, cause: str, remedy: str) -> InputError:
        first = next((sentence for sentence, is_warning in self.sentences() if is_warning), "")
        return InputError(str(self._path), f"{cause}. {first[:400]}".rstrip(". "), remedy)
