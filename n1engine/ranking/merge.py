"""The shards of one state, put together."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from n1engine.contingencies.shard import Shard
from n1engine.grid.model import Grid
from n1engine.ranking.order import element_level, finished, has_converged
from n1engine.ranking.report import Accuracy, ElementRisk, FaultRisk, GlobalRisk, Report, Seconds
from n1engine.risk.tally import GLOBAL_THRESHOLDS_S
from n1engine.settings import Settings


def merge(
    grid: Grid, settings: Settings, reports: Mapping[int, Report], count: int, previous: Report | None = None
) -> Report:
    """One report from those of `count` shards, keyed by shard index; they may be compact.

    Risks and variances add exactly. The faults of a missing shard are `not_assessed`, and so is every element that the
    other shards leave safe; the global rows then have no probability. Rows that differ by less than their sampling
    error keep the order that they had in `previous`.
    """
    for index, part in reports.items():
        if part.shard != (index, count):
            raise ValueError(
                f"the report given as shard {index} of {count} is of shard {part.shard[0]} of {part.shard[1]}"
            )
    parts = [reports[index] for index in sorted(reports)]
    if len(deals := {part.moved for part in parts} or {()}) > 1:
        raise ValueError("the shards disagree on which lines are moved, so some faults would be left out")
    moved = deals.pop()
    missing = [Shard(index, count, moved) for index in range(count) if index not in reports]
    unmonitored, out_of_service = (parts[0].unmonitored, parts[0].out_of_service) if parts else ((), ())

    by_element: dict[str, list[ElementRisk]] = defaultdict(list)
    for part in parts:
        for row in part.elements:
            by_element[row.id].append(row)
    elements = {name: _element(rows, settings) for name, rows in by_element.items()}
    faults = [row for part in parts for row in part.faults]
    warnings = [warning for part in parts for warning in part.warnings]
    overall = [GlobalRisk(threshold_s=threshold_s) for threshold_s in GLOBAL_THRESHOLDS_S]
    if missing:
        reason = f"{len(missing)} of {count} shards of the fault list were not screened"
        warnings.append(f"{reason}; risks shown for elements are lower bounds.")
        faults += _missing_faults(grid, missing, set(out_of_service), reason)
        elements = _doubted(grid, elements, {*unmonitored, *out_of_service}, reason)
    else:
        for place, rows in enumerate(zip(*(part.overall for part in parts), strict=True)):
            if all(row.probability is not None for row in rows):
                overall[place] = replace(overall[place], **_summed(rows, settings))

    report = Report(
        grid=parts[0].grid if parts else grid.name,
        status="ok",
        model=settings.model,
        method=settings.method,
        threshold_s=settings.threshold,
        samples=sum(part.samples for part in parts),
        seconds=Seconds(
            prepare=sum(part.seconds.prepare for part in parts),
            screen=sum(part.seconds.screen for part in parts),
            safe_durations=sum(part.seconds.safe_durations for part in parts),
        ),
        cached_topology=all(part.cached_topology for part in parts),
        accuracy=Accuracy(target_rel_error=settings.rel_error, rel_error=0.0, converged=not missing),
        overall=tuple(overall),
        elements=tuple(elements.values()),
        faults=tuple(faults),
        pairs=tuple(pair for part in parts for pair in part.pairs),
        unmonitored=unmonitored,
        out_of_service=out_of_service,
        assumptions=tuple(dict.fromkeys(text for part in parts for text in part.assumptions)),
        warnings=tuple(dict.fromkeys(warnings)),
    )
    merged = finished(report, settings, previous)
    return replace(merged, status="partial") if missing else merged


def _summed(rows: Sequence[GlobalRisk] | Sequence[ElementRisk], settings: Settings) -> dict[str, Any]:
    """The fields of `Risk` for a sum of independent estimates, with the scenario of the largest."""
    risks = [row.probability or 0.0 for row in rows]
    risk, error = math.fsum(risks), math.hypot(*(row.std_error or 0.0 for row in rows))
    bound = None if risk else max(row.upper_bound or 0.0 for row in rows)
    spread = sum(p * p / row.effective_samples for p, row in zip(risks, rows, strict=True) if row.effective_samples)
    return {
        "probability": risk,
        "std_error": error,
        "upper_bound": bound,
        "effective_samples": round(risk**2 / spread, 1) if spread else rows[0].effective_samples,
        "converged": has_converged(risk, error, bound, settings),
        "per_year": None if rows[0].per_year is None else math.fsum(row.per_year or 0.0 for row in rows),
        "scenario": rows[max(range(len(rows)), key=lambda i: (rows[i].scenario is not None, risks[i]))].scenario,
    }


def _element(rows: Sequence[ElementRisk], settings: Settings) -> ElementRisk:
    assessed = [row for row in rows if row.probability is not None]
    if not assessed:
        return rows[0]
    worst, risk = max(assessed, key=lambda row: row.worst_probability or 0.0), _summed(assessed, settings)
    level = element_level(risk["probability"], worst.worst_probability or 0.0, settings)
    if level == "safe" and len(assessed) < len(rows):
        return next(row for row in rows if row.probability is None)
    return replace(worst, level=level, **risk)


def _missing_faults(grid: Grid, shards: Sequence[Shard], out_of_service: set[str], reason: str) -> list[FaultRisk]:
    ids, names = grid.branches.ids, grid.branches.names
    return [
        FaultRisk(id=ids[line], name=names[line], level="not_assessed", reason=reason)
        for shard in shards
        for line in shard.lines(grid).tolist()
        if ids[line] not in out_of_service
    ]


def _doubted(grid: Grid, known: dict[str, ElementRisk], absent: set[str], reason: str) -> dict[str, ElementRisk]:
    """Every monitored element, with those that look safe on part of the faults marked as not assessed."""
    branches, elements = grid.branches, {}
    for name, label, is_transformer in zip(branches.ids, branches.names, branches.is_transformer, strict=True):
        row = known.get(name)
        if row and row.level != "safe":
            elements[name] = replace(row, converged=False)
        elif name not in absent:
            elements[name] = ElementRisk(
                id=name,
                name=label,
                kind="transformer" if is_transformer else "line",
                level="not_assessed",
                base_flow_mw=row.base_flow_mw if row else None,
                limit_mw=row.limit_mw if row else None,
                reason=reason,
            )
    return elements
