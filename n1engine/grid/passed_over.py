"""The statements of PSS/E lists that are not followed, or not in full."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True, slots=True, kw_only=True)
class PassedOver:
    file: str
    line: int
    statement: str  # as written, without its comment
    entry_line: int  # where the contingency or interface that holds it opens; otherwise its own line
    reason: str
    not_assessed: bool  # it asks for a contingency or an element that no figure covers, so the status is partial

    def __str__(self) -> str:
        return f"{self.file}, line {self.line} ({self.statement}): {self.reason}."


def entries_not_assessed(statements: Sequence[PassedOver]) -> str:
    """For a headline, such as "3 entries of north.con NOT ASSESSED". Empty if there are none."""
    if not (entries := {(each.file, each.entry_line) for each in statements if each.not_assessed}):
        return ""
    files = " and ".join(sorted({file for file, _ in entries}))
    return f"{len(entries):,} {'entry' if len(entries) == 1 else 'entries'} of {files} NOT ASSESSED"
