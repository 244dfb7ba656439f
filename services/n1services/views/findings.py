"""A report as one list of overloads, faults, elements and trips, in which two states can be compared."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from n1engine import ElementRisk, FaultRisk, Report, Settings

RISK_LEVELS = "overloaded", "emergency", "warning", "trip_overload"
UNKNOWN_LEVELS = "not_assessed", "unconverged"
_LEVELS = *RISK_LEVELS, *UNKNOWN_LEVELS, "safe", "out_of_service"  # worst first, as on the page
_SIGMAS = 3


class Finding(NamedTuple):
    type: str  # overload, fault, element, trip or split
    id: str
    name: str
    fault_kind: str | None  # None where it holds for every kind
    level: str
    probability: float | None = None
    loading: float | None = None
    element: str | None = None  # the one that a fault or trip loads most

    @property
    def key(self) -> tuple[str, str, str | None]:
        return self.type, self.id, self.fault_kind

    @property
    def rank(self) -> tuple[int, float]:
        """Less is worse."""
        return _LEVELS.index(self.level), -(self.probability or self.loading or 0.0)

    @property
    def is_abnormal(self) -> bool:
        return self.level in RISK_LEVELS or self.level in UNKNOWN_LEVELS

    def figures(self) -> dict[str, Any]:
        return {"level": self.level, "probability": self.probability, "loading": self.loading, "element": self.element}


def worst_level(levels: Iterable[str]) -> str:
    return min(["safe", *levels], key=_LEVELS.index)


def worst_of_each(findings: Iterable[Finding]) -> list[Finding]:
    """Worst first. Overloads and trips, which every kind of fault reports, appear once."""
    found: dict[object, Finding] = {}
    for finding in sorted(findings, key=lambda each: each.rank):
        found.setdefault(finding.key, finding)
    return list(found.values())


def level_counts(findings: Iterable[Finding]) -> dict[str, int]:
    return dict(Counter(each.level for each in findings if each.is_abnormal))


def findings_of(report: Report, settings: Settings) -> Iterator[Finding]:
    """Each has the figure that decides its level."""
    kind, warning = report.fault_kind, settings.warning
    for row in report.elements:
        loading = abs(row.base_flow_mw) / row.limit_mw if row.base_flow_mw is not None and row.limit_mw else None
        is_overloaded = row.level == "overloaded"
        if is_overloaded or loading is not None:
            yield Finding("overload", row.id, row.name, None, "overloaded" if is_overloaded else "safe", None, loading)
        # An overloaded element has no risk of its own, and is listed once.
        if not is_overloaded:
            is_by_pair = settings.element_level == "pair" and row.worst_probability is not None
            probability = row.worst_probability if is_by_pair else row.probability
            yield Finding("element", row.id, row.name, kind, _level(row, warning), probability)
    for fault in report.faults:
        level = _level(fault, warning)
        yield Finding("fault", fault.id, fault.name, kind, level, fault.probability, None, fault.worst_element)
    for trip in report.trips or ():
        level = "not_assessed" if trip.loading is None else "trip_overload" if trip.overloads else "safe"
        name = f"machine {trip.id}" if trip.kind == "machine" else trip.id
        yield Finding("trip", name, trip.name, None, level, None, trip.loading, (*trip.overloads, trip.element)[0])


def _level(row: FaultRisk | ElementRisk, warning: float) -> str:
    """A low risk that fell short of its accuracy is not safe if it could yet be a warning."""
    if row.level != "safe" or row.converged:
        return row.level
    highest = row.upper_bound
    if highest is None:
        highest = (row.probability or 0.0) + _SIGMAS * (row.std_error or 0.0)
    return "unconverged" if highest >= warning else "safe"
