"""From a grid and a log to the faults table."""

import math
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from n1engine import provenance
from n1engine.arrays import Floats, Ints
from n1engine.errors import InputError
from n1engine.fault_kinds import KINDS, KindName
from n1engine.fitting.faults import Fault, find_faults
from n1engine.fitting.lines import Lines, Names, describe_lines
from n1engine.fitting.log import read_log
from n1engine.fitting.notes import Notes, counted
from n1engine.fitting.options import FitOptions
from n1engine.fitting.period import find_period, watch
from n1engine.fitting.rates import Clustering, Rates, clustering, fit_rates
from n1engine.fitting.result import FaultStatistics, LineStatistics
from n1engine.fitting.stamps import YEAR_S, day
from n1engine.fitting.time_columns import Columns, clearing_columns, duration_columns, figures
from n1engine.frames import DataFrame
from n1engine.grid.model import Grid
from n1engine.readers.files import as_table
from n1engine.readers.load import GridSource, as_grid

_NOTED_CLUSTERING = 1.5
_SUSPECT_SHAPE = 0.6  # like lines then differ by 130 %


def fit_faults(
    grid: Grid | GridSource, log: str | Path | DataFrame, *, lines: str | Path | DataFrame = None, **options: Any
) -> FaultStatistics:
    """Each line's fault rate and duration law, from a log of faults and reclosures. Raises InputError.

    `log` and `lines` are paths or DataFrames. The keywords are the flags of `n1 fit`, with `start` and `end` for
    `--from` and `--to`. The result's `to_pandas()` can be given to `load_grid` as `faults`.
    """
    grid, options = as_grid(grid, options)
    chosen, notes, names = _checked(options), Notes(), Names(grid)
    source, table = as_table(log, "log"), None if lines is None else as_table(lines, "lines")
    known = describe_lines(grid, table, names, chosen.day_first, notes)
    entries = read_log(source, names, known, grid.frequency_hz, chosen.day_first, notes)
    period = find_period(str(source), entries.times_s, chosen, notes)
    faults, watched_s = watch(str(source), find_faults(entries, chosen.reclaim_s, notes), known, period, notes)

    what, own = KINDS[chosen.fault_kind].stands_for, _of_kind(faults, chosen.fault_kind)
    _note_kinds(faults, own, what, chosen.fault_kind, notes)
    counts = np.bincount(np.array([fault.line for fault in own], np.int64), minlength=len(known.ids))
    rates = _rates(own, counts, known, watched_s, chosen, notes)
    # Only a single-phase fault leaves a pole open, whatever kind the rates are for.
    durations = duration_columns(_of_kind(faults, "open-phase"), known, chosen, notes)
    clearings = clearing_columns(own, known, chosen, notes)
    times = [a | b | {"fitted_for": chosen.fault_kind} for a, b in zip(durations, clearings, strict=True)]
    per_year, low, high = figures(rates.total)
    return FaultStatistics(
        grid=grid.name,
        log=str(source),
        counted=what,
        rows=entries.rows,
        count=len(own),
        years=(period.end_s - period.start_s) / YEAR_S,
        start=day(period.start_s) if period.is_dated else None,
        end=day(period.end_s - 1) if period.is_dated else None,
        per_year=per_year,
        per_year_low=low,
        per_year_high=high,
        faults=_rows(grid, known, counts, watched_s, rates, times),
        warnings=tuple(notes.warnings),
        assumptions=tuple(notes.assumptions),
        skipped=tuple(notes.skipped),
        version=provenance.version(),
        settings={"log": str(source), "lines": str(table) if table else None} | chosen.model_dump(),
        grid_options=provenance.grid_options(grid),
    )


def _checked(options: dict[str, Any]) -> FitOptions:
    options = {name: value.isoformat() if isinstance(value, date) else value for name, value in options.items()}
    try:
        return FitOptions(**options)
    except ValidationError as error:
        first, remedy = error.errors()[0], f"The options are {', '.join(FitOptions.model_fields)}"
        raise InputError(f"option {first['loc'][0]}", first["msg"], remedy) from None


def _of_kind(faults: list[Fault], kind: KindName) -> list[Fault]:
    """A fault that the log does not describe counts for every kind, so that none of their rates is too low."""
    if kind == "trip":
        return [fault for fault in faults if fault.is_lockout is not False]
    return [fault for fault in faults if fault.phases != ("single-phase" if kind == "three-phase" else "multi-phase")]


def _note_kinds(faults: list[Fault], own: list[Fault], what: str, kind: KindName, notes: Notes) -> None:
    if others := len(faults) - len(own):
        notes.skipped.append(f"{counted(others, 'fault')} for which another --fault-kind stands; {kind} counts {what}.")
    if unknown := sum((fault.is_lockout if kind == "trip" else fault.phases) is None for fault in own):
        missing = "outcome" if kind == "trip" else "phases"
        notes.assumptions.append(
            f"The log does not give the {missing} of {counted(unknown, 'fault')}, which all count."
        )
    if not own:
        notes.warnings.append(f"The log has no {what}, so their rates rest on the default and on that absence.")


def _rates(
    faults: list[Fault], counts: Ints, lines: Lines, watched_s: Floats, options: FitOptions, notes: Notes
) -> Rates:
    storms, times_s = Clustering(), np.array([fault.time_s for fault in faults])
    if np.isnan(times_s).any():
        notes.assumptions.append("The log has no times, so faults are taken to come singly, and not in storms.")
    else:
        storms = clustering(np.array([fault.line for fault in faults], np.int64), times_s, watched_s)
    if storms.overall > _NOTED_CLUSTERING:
        notes.assumptions.append(
            f"Faults come in clusters, as in storms, with {storms.overall:.1f} times the variance of chance alone. "
            "The intervals allow for that. A rate is a mean over all weather."
        )
    rng, permanent = np.random.default_rng(options.seed), options.fault_kind == "trip"
    rates = fit_rates(counts, watched_s / YEAR_S, lines.length_km, lines.kv, rng, permanent=permanent, storms=storms)
    if quiet := int(((counts == 0) & (watched_s > 0)).sum()):
        is_suspect = rates.shape < _SUSPECT_SHAPE
        (notes.warnings if is_suspect else notes.assumptions).append(
            "Like lines differ more than is usual, as when a log covers only a part of the grid. "
            * is_suspect
            + f"The log is taken to cover {counted(quiet, 'line')} on which it has no such fault. If it does not, "
            "as for a neighbour's lines, their rates are too low: mark them in --lines."
        )
    return rates


def _rows(
    grid: Grid, lines: Lines, counts: Ints, watched_s: Floats, rates: Rates, times: Sequence[Columns]
) -> tuple[LineStatistics, ...]:
    rows = []
    for at, branch in enumerate(lines.branch):
        (rate, low, high), zero_ratio = figures(rates.by_line[at]), float(grid.branches.zero_ratio[branch])
        row = LineStatistics(
            branch=lines.ids[at],
            name=grid.branches.names[branch],
            rate_per_year=rate,
            rate_low=low,
            rate_high=high,
            faults=int(counts[at]),
            years=round(float(watched_s[at] / YEAR_S), 3),
            prior_rate=float(f"{rates.prior[at]:.3g}"),
            kv=float(lines.kv[at]),
            length_km=round(float(lines.length_km[at]), 1),
            length_estimated=bool(lines.is_estimated[at]),
            zero_ratio=None if math.isnan(zero_ratio) else zero_ratio,
            **times[at],
        )
        rows.append(row)
    return tuple(rows)
