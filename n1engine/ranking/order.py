"""Levels, ranks and the other figures that follow from a report's own rows. Screening and merging share them."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Any, TypeVar

from n1engine.ranking.columns import changed
from n1engine.ranking.report import Accuracy, ElementRisk, FaultRisk, Level, Report, Trip
from n1engine.risk.events import LEADING
from n1engine.settings import Settings

TOO_FEW = "too few trajectories were spent on it; allow more samples"

Row = TypeVar("Row", bound=ElementRisk | FaultRisk)
_ID, _LEVEL, _PROBABILITY = attrgetter("id"), attrgetter("level"), attrgetter("probability")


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
    by_id = sorted(rows, key=_ID)  # each later sort keeps this order among equals
    risky = sorted((row for row in by_id if row.probability), key=_PROBABILITY, reverse=True)
    others = [row for row in by_id if not row.probability]
    _sort_by_loading(others)
    if previous:
        _keep_order_of_ties(risky, previous)
    doubtful = [row for row in others if row.level in ("overloaded", "not_assessed")]
    if doubtful:
        others = [row for row in others if row.level not in ("overloaded", "not_assessed")]
    overloaded = [row for row in doubtful if row.level == "overloaded"]
    return (*overloaded, *risky, *(row for row in doubtful if row.level == "not_assessed"), *others)


def ranked_trips(rows: Iterable[Trip]) -> tuple[Trip, ...]:
    """Worst first. Those that are not assessed follow the last that overloads anything."""
    return tuple(sorted(rows, key=lambda row: (-1, 0, row.id) if row.loading is None else (-row.loading, 1, row.id)))


def _keep_order_of_ties(ordered: list[Row], previous: Sequence[Row]) -> None:
    earlier = {row.id: place for place, row in enumerate(previous)}
    for start, row in enumerate(ordered):
        if row.id in earlier:
            place = start
            while place and earlier.get(ordered[place - 1].id, -1) > earlier[row.id] and _tie(ordered[place - 1], row):
                place -= 1
            ordered.insert(place, ordered.pop(start))


def _sort_by_loading(rows: list[Any]) -> None:
    if rows and isinstance(rows[0], ElementRisk):
        rows.sort(key=lambda row: -abs(row.base_flow_mw or 0) / (row.limit_mw or 1e-9))


def _tie(higher: Row, lower: Row) -> bool:
    if higher.probability is None or lower.probability is None or higher.level != lower.level:
        return False
    return higher.probability - lower.probability <= 2 * math.hypot(higher.std_error or 0, lower.std_error or 0)


def _with_recurrence(rows: Sequence[ElementRisk], counts: Counter[str]) -> list[ElementRisk]:
    return [
        changed(row, recurrence=counts[row.id])
        if (row.recurrence or row.id in counts) and row.recurrence != counts[row.id]
        else row
        for row in rows
    ]


def finished(report: Report, settings: Settings, previous: Report | None = None) -> Report:
    """The report ranked, with its recurrence, accuracy and status filled in."""
    faults = ranked(report.faults, previous.faults if previous else ())
    riskiest = {fault.id for fault in faults[: settings.recurrence_faults]}
    counts = Counter(
        pair.element for pair in report.pairs if pair.probability >= settings.recurrence_risk and pair.fault in riskiest
    )
    elements = ranked(_with_recurrence(report.elements, counts), previous.elements if previous else ())
    leading = [*report.overall, *[row for row in elements if row.probability][:LEADING], *faults[:LEADING]]
    errors = [(row.std_error or 0) / p for row in leading if (p := row.probability or 0) >= settings.floor]
    worst = max(errors, default=0.0)
    bounded = all(row.converged or (row.upper_bound is None and row.reason != TOO_FEW) for row in faults)
    every_fault = "not_assessed" not in map(_LEVEL, faults)
    complete = every_fault and "not_assessed" not in map(_LEVEL, elements)
    complete = complete and not any(each.not_assessed for each in report.passed_over)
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
