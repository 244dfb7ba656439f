"""The coming hours and their risks, as programs and the page get them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from n1services.runtime.service import utc
from n1services.views.findings import RISK_LEVELS, Finding, worst_level, worst_of_each

_WORDS = {
    "overloaded": "An overload",
    "emergency": "A risk at emergency level",
    "warning": "A risk at warning level",
    "trip_overload": "An overload in the ordinary N-1",
}


@dataclass(frozen=True)
class HourOutlook:
    start: int
    status: str  # assessed, pending, missing, refused or not_assessed
    reason: str | None
    issued: float | None
    known: Sequence[Sequence[Finding]]  # whatever the status, the risks of each forecast that has been screened

    @cached_property
    def risks(self) -> list[Finding]:
        return worst_of_each(risk for risks in self.known for risk in risks)

    @property
    def level(self) -> str:
        return worst_level([*(each.level for each in self.risks[:1]), *["not_assessed"] * (self.status != "assessed")])

    def values(self) -> dict[str, Any]:
        return {
            "time": _iso(self.start),
            "status": self.status,
            "level": self.level,
            "reason": self.reason,
            "issued": None if self.issued is None else _iso(self.issued),
            "risks": len(self.risks),
            "worst": self.risks[0]._asdict() if self.risks else None,
        }


def outlook_off() -> dict[str, Any]:
    reason = "Look-ahead is off. Set enabled = true under [look_ahead]."
    return outlook((), 0, None, None) | {"status": "off", "reason": reason, "summary": "Look-ahead is off."}


def outlook(hours: Sequence[HourOutlook], most_risks: int, doubt: str | None, refused: str | None) -> dict[str, Any]:
    """`refused` tells of a record that belongs to no hour."""
    level = worst_level(hour.level for hour in hours) if hours else "not_assessed"
    expected: dict[object, list[tuple[Finding, int]]] = {}
    for hour in hours:
        for risk in hour.risks:
            expected.setdefault(risk.key, []).append((risk, hour.start))
    gaps = [hour.start for hour in hours if hour.status != "assessed"]
    risks = [(*min(each, key=lambda pair: pair[0].rank), each[0][1], len(each)) for each in expected.values()]
    risks.sort(key=lambda each: (each[0].rank[0], each[2], each[0].rank[1]))
    return {
        "status": "on",
        "reason": None,
        "level": level,
        "summary": _summary(hours, level, len(gaps)),
        "doubt": doubt,
        "refused": refused,
        "hours": [hour.values() for hour in hours],
        "risks": [
            risk._asdict()
            | {"first_time": _iso(first), "may_be_earlier": bool(gaps) and gaps[0] < first}
            | {"worst_time": _iso(worst), "hours": count}
            for risk, worst, first, count in risks[:most_risks]
        ],
        "more_risks": max(0, len(risks) - most_risks),
    }


def _summary(hours: Sequence[HourOutlook], level: str, gaps: int) -> str:
    unknown = f"Not assessed: {gaps} of {len(hours)} hours."
    if level not in RISK_LEVELS:
        return unknown if gaps else "No risk is expected in these hours."
    first = next(hour.start for hour in hours if hour.level == level)
    return f"{_WORDS[level]} is expected from {utc(first):%H:%M} UTC." + f" {unknown}" * bool(gaps)


def _iso(seconds: float) -> str:
    return utc(seconds).isoformat()
