"""What screenings find that a plan has to mend, and what is left of it afterwards."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from n1engine.advice.program import Costly
from n1engine.advice.result import CAUSES, Cause, Move, Problem
from n1engine.fault_kinds import KindName
from n1engine.grid.case import some
from n1engine.ranking.report import Report


class _Subject(NamedTuple):
    cause: Cause
    fault_kind: KindName | None
    name: str


class _Finding(NamedTuple):
    value: float | None
    element: str | None
    is_problem: bool


class Findings:
    """Of one state, from its report for each kind of fault."""

    def __init__(self, reports: Sequence[Report], target: float, trips: bool) -> None:
        self.reports, self._target, self._found = reports, target, dict[_Subject, _Finding]()
        for report in reports:
            for row in report.elements:
                if row.base_flow_mw is not None and row.limit_mw is not None:
                    subject, loading = (
                        _Subject("overload", None, row.id),
                        abs(row.base_flow_mw) / max(row.limit_mw, 1e-3),
                    )
                    if loading >= (self._found.get(subject, _NOTHING).value or 0):
                        self._found[subject] = _Finding(loading, row.id, row.level == "overloaded")
            for fault in report.faults:
                risk = fault.probability
                self._found[_Subject("fault", report.fault_kind, fault.id)] = _Finding(
                    risk, fault.worst_element, risk is None or risk >= target
                )
        for trip in (reports[0].trips or ()) if trips else ():
            self._found[_Subject("trip", None, trip.id)] = _Finding(
                trip.loading, trip.element, trip.loading is None or trip.loading > 1
            )
        self._problems = {subject: found for subject, found in self._found.items() if found.is_problem}

    @property
    def is_safe(self) -> bool:
        return not self._problems

    @property
    def severity(self) -> tuple[float, float, float]:
        """Of present overloads, faults and trips. All are zero when nothing that is assessed is left to mend."""
        total = dict.fromkeys(CAUSES, 0.0)
        for (cause, _, _), (value, _, _) in self._problems.items():
            if value is not None:
                total[cause] += value if cause == "fault" else value - 1
        return round(total["overload"], 3) or total["overload"], total["fault"], total["trip"]

    @property
    def not_assessed(self) -> int:
        return sum(found.value is None for found in self._problems.values())

    def is_within(self, other: "Findings") -> bool:
        """Whether it has no problem that the other lacks."""
        return self._problems.keys() <= other._problems.keys()

    def highest_risk(self) -> float:
        return max((found.value or 0 for subject, found in self._found.items() if subject.cause == "fault"), default=0)

    def changes_to(self, after: "Findings") -> tuple[Problem, ...]:
        rows = []
        for subject in self._problems | after._problems:
            old, new = self._found.get(subject, _NOTHING), after._found.get(subject, _NOTHING)
            rows.append(
                Problem(
                    cause=subject.cause,
                    fault_kind=subject.fault_kind,
                    fault=None if subject.cause == "overload" else subject.name,
                    element=new.element if new.is_problem else old.element,
                    before=old.value,
                    after=new.value,
                    mended=not new.is_problem,
                )
            )
        return tuple(sorted(rows, key=lambda row: (row.mended, CAUSES.index(row.cause), -_size(row))))


_NOTHING = _Finding(0.0, None, False)


def _size(row: Problem) -> float:
    return (row.before if row.mended else row.after) or 0.0


def what_binds(problems: Sequence[Problem], moves: Sequence[Move], unreachable: set[str | None]) -> Iterator[str]:
    """`unreachable` are the elements whose constraints no allowed redispatch meets; None stands for synchronism."""
    left = [row for row in problems if not row.mended]
    assessed = [row for row in left if row.after is not None]
    if ids := [str(row.element) for row in assessed if row.cause == "overload"]:
        yield f"Still overloaded: {some(ids)}. The risks leave out what is overloaded already."
    for cause, words in (
        ("fault", "Faults on {} are still above the target"),
        ("trip", "The loss of {} still overloads"),
    ):
        if rows := [row for row in assessed if row.cause == cause]:
            faults, elements = (list(dict.fromkeys(names)) for names in zip(*map(_names, rows), strict=True))
            yield f"{words.format(some(faults))}{', through' if cause == 'fault' else ''} {some(elements)}."
    if assessed and unreachable:
        names = sorted(name or "synchronism" for name in unreachable)
        yield f"No redispatch within the limits was found that leaves enough margin for {some(names)}."
    elif assessed:
        yield "The search did not settle; a further one from this plan may do better."
    if assessed and (ids := [move.machine or f"the load at {move.bus}" for move in moves if move.at_limit]):
        yield f"These can move no further: {some(ids)}."
    if ids := list(dict.fromkeys(str(row.fault) for row in left if row.after is None)):
        yield f"Not assessed, so no plan can show them safe: {some(ids)}."


def what_costs(costly: Costly, ids: Sequence[str]) -> str:
    return (
        f"About {100 - 100 * costly.rest_mw / costly.whole_mw:.0f} % of the plan's MW go to relieve"
        f" {some([ids[row] for row in costly.elements])} by {costly.relief_mw:.1f} MW or less, since the generators"
        " that may move hardly affect that flow. Switching, or shedding load there, may be cheaper;"
        " try it as a what-if."
    )


def _names(row: Problem) -> tuple[str, str]:
    return str(row.fault), row.element or "loss of synchronism"
