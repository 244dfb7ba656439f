"""What a fit has to tell its reader besides the numbers."""

from collections import Counter
from dataclasses import dataclass, field

from n1engine.grid.case import some


@dataclass
class Notes:
    """Sentences, sorted as a grid's are."""

    assumptions: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # what could hide a risk


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def tally(texts: Counter[str]) -> str:
    """The commonest, each with its count."""
    return some([f"{text!r} ({count:,})" for text, count in texts.most_common()], 8)
