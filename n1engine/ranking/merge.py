"""The shards of one state, put together."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from n1engine.contingencies.shard import Shard
from n1engine.fault_kinds import KINDS
from n1engine.grid.model import Grid
from n1engine.provenance import grid_options, version
from n1engine.ranking.order import element_level, finished, has_converged, ranked_trips
from n1engine.ranking.report import Accuracy, ElementRisk, FaultRisk, GlobalRisk, Kind, Report, Seconds, Trip
from n1engine.risk.events import GLOBAL_THRESHOLDS_S
from n1engine.settings import Settings

_UNKNOWN_OVERALL = tuple(GlobalRisk(threshold_s=threshold_s) for threshold_s in GLOBAL_THRESHOLDS_S)


def merge(
    grid: Grid, settings: Settings, reports: Mapping[int, Report], count: int, previous: Report | None = None
) -> Report:
    """One report from those of `count` shards, keyed by shard index; they may be compact.

    Risks and variances add exactly. The faults of a missing shard are `not_assessed`, and so is every element that the
    other shards leave safe; the global rows then have no probability. Rows that differ by less than their sampling
    error keep the order that they had in `previous`.
    """
    parts = _in_order(reports, count)
    moved = parts[0].moved if parts else ()
    missing = [Shard(index, count, moved) for index in range(count) if index not in reports]
    report = _joined(grid, settings, parts)
    if missing:
        return replace(finished(_with_missing(grid, report, missing), settings, previous), status="partial")
    return finished(replace(report, overall=_overall(parts, settings)), settings, previous)


def _in_order(reports: Mapping[int, Report], count: int) -> list[Report]:
    """The reports by shard index, once they are known to cover no fault twice and to pass over none."""
    for index, part in reports.items():
        if part.shard != (index, count):
            raise ValueError(
                f"the report given as shard {index} of {count} is of shard {part.shard[0]} of {part.shard[1]}"
            )
    if len({part.moved for part in reports.values()}) > 1:
        raise ValueError("the shards disagree on which lines are moved, so some faults would be left out")
    return [reports[index] for index in sorted(reports)]


def _joined(grid: Grid, settings: Settings, parts: Sequence[Report]) -> Report:
    """The rows of these shards, unranked. The global rows have no probability, since that takes every shard."""
    return Report(
        grid=parts[0].grid if parts else grid.name,
        status="ok",
        fault_kind=settings.fault_kind,
        physics=settings.fault_physics,
        settings=settings.in_force(),
        version=version() if all(part.version == version() for part in parts) else None,
        grid_options=(parts and parts[0].grid_options) or grid_options(grid),
        model=settings.model,
        method=settings.method,
        threshold_s=settings.threshold,
        samples=sum(part.samples for part in parts),
        simulated=sum(part.simulated for part in parts),
        bank_mb=round(sum(part.bank_mb for part in parts), 1),
        pending=sum(part.pending for part in parts),
        seconds=Seconds(
            prepare=sum(part.seconds.prepare for part in parts),
            screen=sum(part.seconds.screen for part in parts),
            safe_durations=sum(part.seconds.safe_durations for part in parts),
        ),
        cached_topology=all(part.cached_topology for part in parts),
        accuracy=Accuracy(target_rel_error=settings.rel_error, rel_error=0.0, converged=True),
        overall=_UNKNOWN_OVERALL,
        elements=_elements(parts, settings),
        faults=tuple(row for part in parts for row in part.faults),
        pairs=tuple(pair for part in parts for pair in part.pairs),
        trips=_trips(parts),
        unmonitored=parts[0].unmonitored if parts else (),
        out_of_service=parts[0].out_of_service if parts else (),
        assumptions=tuple(dict.fromkeys(text for part in parts for text in part.assumptions)),
        warnings=tuple(dict.fromkeys(text for part in parts for text in part.warnings)),
        skipped=tuple(dict.fromkeys(text for part in parts for text in part.skipped)),
        passed_over=grid.passed_over,
    )


def _trips(parts: Sequence[Report]) -> tuple[Trip, ...] | None:
    if len(parts) == 1:
        return parts[0].trips
    if not parts or any(part.trips is None for part in parts):
        return None
    return ranked_trips(row for part in parts for row in part.trips or ())


def _overall(parts: Sequence[Report], settings: Settings) -> tuple[GlobalRisk, ...]:
    overall = list(_UNKNOWN_OVERALL)
    for place, rows in enumerate(zip(*(part.overall for part in parts), strict=True)):
        if all(row.probability is not None for row in rows):
            overall[place] = replace(overall[place], **_summed(rows, settings))
    return tuple(overall)


def _elements(parts: Sequence[Report], settings: Settings) -> tuple[ElementRisk, ...]:
    by_element: dict[str, list[ElementRisk]] = defaultdict(list)
    for part in parts:
        for row in part.elements:
            by_element[row.id].append(row)
    return tuple(_element(rows, settings) for rows in by_element.values())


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
        "physics": rows[0].physics,
        "age_s": max((row.age_s for row in rows if row.age_s is not None), default=None),
        "drift": max((row.drift for row in rows if row.drift is not None), default=None),
        "scenario": rows[max(range(len(rows)), key=lambda i: (rows[i].scenario is not None, risks[i]))].scenario,
    }


def _element(rows: Sequence[ElementRisk], settings: Settings) -> ElementRisk:
    assessed = [row for row in rows if row.probability is not None]
    if not assessed or (len(rows) == 1 and _stands_as_it_is(rows[0], settings)):
        return rows[0]
    worst, risk = max(assessed, key=lambda row: row.worst_probability or 0.0), _summed(assessed, settings)
    level = element_level(risk["probability"], worst.worst_probability or 0.0, settings)
    if level == "safe" and len(assessed) < len(rows):
        return next(row for row in rows if row.probability is None)
    return replace(worst, level=level, **risk)


def _stands_as_it_is(row: ElementRisk, settings: Settings) -> bool:
    """Whether a lone row needs no copy. It may need one, since a worker's levels and accuracy may be set otherwise."""
    risk = row.probability or 0.0
    level = element_level(risk, row.worst_probability or 0.0, settings)
    return (row.level, row.converged) == (level, has_converged(risk, row.std_error or 0.0, row.upper_bound, settings))


def _with_missing(grid: Grid, report: Report, missing: Sequence[Shard]) -> Report:
    """The report, with all that the missing shards could change marked as not assessed."""
    reason = f"{len(missing)} of {missing[0].count} shards of the fault list were not screened"
    return replace(
        report,
        accuracy=replace(report.accuracy, converged=False),
        elements=_elements_in_doubt(grid, report, reason),
        faults=(*report.faults, *_missing_faults(grid, report, missing, reason)),
        trips=None
        if report.trips is None
        else ranked_trips((*report.trips, *_missing_trips(grid, report, missing, reason))),
        warnings=(*report.warnings, f"{reason}; risks shown for elements are lower bounds."),
    )


def _missing_faults(grid: Grid, report: Report, shards: Sequence[Shard], reason: str) -> list[FaultRisk]:
    ids, names, out_of_service = grid.branches.ids, grid.branches.names, set(report.out_of_service)
    return [
        FaultRisk(id=ids[line], name=names[line], level="not_assessed", reason=reason, physics=report.physics)
        for shard in shards
        for line in shard.lines(grid, KINDS[report.fault_kind]).tolist()
        if ids[line] not in out_of_service
    ]


def _missing_trips(grid: Grid, report: Report, shards: Sequence[Shard], reason: str) -> Iterator[Trip]:
    unknown, branches = Trip(id="", kind="machine", element=None, loading=None, reason=reason), grid.branches
    out_of_service = set(report.out_of_service)
    for rows, machines in (shard.trips(grid, KINDS[report.fault_kind]) for shard in shards):
        yield from (replace(unknown, id=grid.machines.ids[row]) for row in machines.tolist())
        for row in (row for row in rows.tolist() if branches.ids[row] not in out_of_service):
            kind: Kind = "transformer" if branches.is_transformer[row] else "line"
            yield replace(unknown, id=branches.ids[row], name=branches.names[row], kind=kind)


def _elements_in_doubt(grid: Grid, report: Report, reason: str) -> tuple[ElementRisk, ...]:
    """Every monitored element, with those that look safe on part of the faults marked as not assessed."""
    known, absent = {row.id: row for row in report.elements}, {*report.unmonitored, *report.out_of_service}
    branches, elements = grid.branches, []
    for name, label, is_transformer in zip(branches.ids, branches.names, branches.is_transformer, strict=True):
        row = known.get(name)
        if row and row.level != "safe":
            elements.append(replace(row, converged=False))
        elif name not in absent:
            elements.append(
                ElementRisk(
                    id=name,
                    name=label,
                    kind="transformer" if is_transformer else "line",
                    level="not_assessed",
                    base_flow_mw=row.base_flow_mw if row else None,
                    limit_mw=row.limit_mw if row else None,
                    reason=reason,
                    physics=report.physics,
                )
            )
    return tuple(elements)
