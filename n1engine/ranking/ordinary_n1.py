"""What a report's ordinary N-1 says of each branch, and of the grid."""

from collections import defaultdict
from dataclasses import replace
from typing import Literal

from n1engine.ranking.report import Report, Trip

Result = Literal["overloads", "not_assessed", "no_new_overload"]
MOST_NAMED = 8  # of the elements that a trip overloads; there may be more
_WORSE = 0.05  # of its limit: a trip that adds this much to an element that is overloaded already overloads it too


class OrdinaryN1:
    def __init__(self, report: Report) -> None:
        present = {
            row.id: abs(row.base_flow_mw) / row.limit_mw
            for row in report.elements
            if row.level == "overloaded" and row.base_flow_mw and row.limit_mw
        }
        self.was_run, self.rows = report.trips is not None, [_with_worsened(row, present) for row in report.trips or ()]
        self.overloading = [row for row in self.rows if row.overloads]
        self.not_assessed = [row for row in self.rows if row.loading is None]
        self.splitting = [row for row in self.rows if row.splits_grid]
        self.by_branch = {row.id: row for row in self.rows if row.kind != "machine"}
        is_cut = any(len(row.overloads) >= MOST_NAMED for row in report.trips or ())
        self._names_every_element = self.was_run and not self.not_assessed and not is_cut
        self.overloaded_by: dict[str, list[str]] = defaultdict(list)  # by element, the worst trip first
        for row in self.overloading:
            for element in row.overloads:
                self.overloaded_by[element].append(row.id)

    def of(self, branch: str) -> Result:
        """What its own trip does."""
        row = self.by_branch.get(branch)
        if not self.was_run or (row and row.loading is None):
            return "not_assessed"
        return "overloads" if row and row.overloads else "no_new_overload"

    def of_element(self, element: str) -> Result:
        """What the trips do to it."""
        if element in self.overloaded_by:
            return "overloads"
        return "no_new_overload" if self._names_every_element else "not_assessed"

    @property
    def is_clear(self) -> bool:
        return self.was_run and not self.overloading and not self.not_assessed

    def summary(self) -> str:
        if not self.was_run:
            return "Ordinary N-1: NOT ASSESSED, since it was not run"
        counts = (
            (self.overloading, "causes an overload", "cause an overload"),
            (self.not_assessed, "is NOT ASSESSED", "are NOT ASSESSED"),
            (self.splitting, "splits the grid", "split the grid"),
        )
        parts = ["no trip causes a new overload"] * self.is_clear
        parts += [
            f"1 trip {one}" if len(rows) == 1 else f"{len(rows)} trips {many}" for rows, one, many in counts if rows
        ]
        return f"Ordinary N-1: {', '.join(parts)}"


def _with_worsened(row: Trip, present: dict[str, float]) -> Trip:
    if (
        row.element in present
        and row.element not in row.overloads
        and (row.loading or 0) > present[row.element] + _WORSE
    ):
        return replace(row, overloads=(row.element, *row.overloads))
    return row
