"""Levels, ranks and the other figures that follow from a report's own rows. Screening and merging share them."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

from n1engine.ranking.report import Accuracy, ElementRisk, FaultRisk, Level, Report
from n1engine.risk.accuracy import LEADING
from n1engine.settings import Settings

TOO_FEW = "too few trajectories were spent on it; allow more samples"

Row = TypeVar("Row", ElementRisk, FaultRisk)


def level_of(risk: float, settings: Settings) -> Level:
    return "emergency" if risk > settings.emergency else "warning" if risk >= settings.warning else "safe"


def element_level(probability: float, worst_probability: float, settings: Settings) -> Level:
    return level_of(worst_probability if settings.element_level == "pair" else probability, settings)


def has_converged(probability: float, std_error: float, upper_bound: float | None, settings: Settings) -> bool:
    """Whether the relative error is met or, with no hits, the bound rules out a warning."""
    if upper_bound is not None:
        return upper_bound <= settings.warning
    return std_error <= settings.rel_error * probability * (1 + 1e-9)


def ranked(rows: Iterable[Row], previous: Sequence[Row] = ()) -> tuple[Row, ...]:
    """Overloaded rows, then those with any risk, then those not assessed, then the rest.

    Rows that differ by less than their sampling error keep the order that they had in `previous`.
    """
    ordered = sorted(rows, key=_rank)
    earlier = {row.id: place for place, row in enumerate(previous)}
    for start, row in enumerate(ordered):
        if row.probability and row.id in earlier:
            place = start
            while place and earlier.get(ordered[place - 1].id, -1) > earlier[row.id] and _tie(ordered[place - 1], row):
                place -= 1
            ordered.insert(place, ordered.pop(start))
    return tuple(ordered)


def _rank(row: ElementRisk | FaultRisk) -> tuple[int, float, str]:
    loading = 0.0
    if isinstance(row, ElementRisk) and row.base_flow_mw is not None and row.limit_mw is not None:
        loading = abs(row.base_flow_mw) / max(row.limit_mw, 1e-9)
    if row.probability:
        return 1, -row.probability, row.id
    return {"overloaded": 0, "not_assessed": 2}.get(row.level, 3), -loading, row.id


def _tie(higher: Row, lower: Row) -> bool:
    if higher.probability is None or lower.probability is None or higher.level != lower.level:
        return False
    return higher.probability - lower.probability <= 2 * math.hypot(higher.std_error or 0, lower.std_error or 0)


def finished(report: Report, settings: Settings, previous: Report | None = None) -> Report:
    """The report ranked, with its recurrence, accuracy and status filled in."""
    faults = ranked(report.faults, previous.faults if previous else ())
    riskiest = {fault.id for fault in faults[: settings.recurrence_faults]}
    counts = Counter(
        pair.element for pair in report.pairs if pair.probability >= settings.recurrence_risk and pair.fault in riskiest
    )
    counted = (
        row if row.recurrence == counts[row.id] else replace(row, recurrence=counts[row.id]) for row in report.elements
    )
    elements = ranked(counted, previous.elements if previous else ())
    leading = [*report.overall, *[row for row in elements if row.probability][:LEADING], *faults[:LEADING]]
    errors = [(row.std_error or 0) / p for row in leading if (p := row.probability or 0) >= settings.floor]
    worst = max(errors, default=0.0)
    complete = all(row.level != "not_assessed" for rows in (faults, elements) for row in rows)
    bounded = all(row.converged for row in faults if row.upper_bound is not None)
    bounded &= all(row.reason != TOO_FEW for row in faults)
    every_fault = all(row.level != "not_assessed" for row in faults)
    return replace(
        report,
        overall=report.overall if every_fault else tuple(replace(row, converged=False) for row in report.overall),
        status="ok" if complete else "partial",
        accuracy=Accuracy(
            target_rel_error=settings.rel_error,
            rel_error=worst,
            converged=report.accuracy.converged and bounded and worst <= settings.rel_error * (1 + 1e-9),
        ),
        elements=elements,
        faults=faults,
        pairs=tuple(sorted(report.pairs, key=lambda pair: (-pair.probability, pair.fault, pair.element))),
    )
