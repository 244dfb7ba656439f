"""The time that a log covers, and the part of it for which each line was watched."""

import math
from typing import NamedTuple

import numpy as np

from n1engine.arrays import Floats
from n1engine.errors import InputError
from n1engine.fitting.faults import Fault
from n1engine.fitting.lines import Lines
from n1engine.fitting.notes import Notes, counted
from n1engine.fitting.options import FitOptions
from n1engine.fitting.rates import default_rates
from n1engine.fitting.stamps import DAY_S, YEAR_S, day, seconds
from n1engine.grid.case import some

_SHORTEST_GUESS_S = 30 * DAY_S
_SURPRISE = 7.0  # a silence in which this many faults were due has a chance of 1 in 1,000


class Period(NamedTuple):
    """For a log without dates, it starts at 0."""

    start_s: float
    end_s: float
    is_dated: bool


def find_period(place: str, times_s: list[float], options: FitOptions, notes: Notes) -> Period:
    start_s, end_s = _bound("--from", options.start, options), _bound("--to", options.end, options)
    if end_s is not None and end_s % DAY_S == 0 and ":" not in (options.end or ""):
        end_s += DAY_S
    if options.years:
        span_s = options.years * YEAR_S
        if start_s is not None and end_s is not None:
            raise InputError("--years", "--from and --to already give the period", "Leave one of the three out")
        if start_s is None and end_s is None:
            if not times_s:
                return Period(0.0, span_s, is_dated=False)
            if (spare_s := span_s - (times_s[-1] - times_s[0])) < -2 * DAY_S:
                cause = f"the log runs from {day(times_s[0])} to {day(times_s[-1])}, which is longer"
                raise InputError(
                    f"--years {options.years:g}", cause, "Correct it, or choose a part with --from and --to"
                )
            return Period(times_s[0] - max(spare_s, 0) / 2, times_s[-1] + max(spare_s, 2) / 2, is_dated=True)
        start_s, end_s = (start_s, start_s + span_s) if start_s is not None else ((end_s or 0) - span_s, end_s)
    if start_s is None or end_s is None:
        remedy = "Give --from and --to, or --years"
        if not times_s:
            raise InputError(place, "the log has no column time or date, so its period is not known", remedy)
        start_s, end_s = times_s[0] if start_s is None else start_s, times_s[-1] + 1 if end_s is None else end_s
        if end_s - start_s < _SHORTEST_GUESS_S:
            raise InputError(place, "the rows span less than a month, which does not show the log's period", remedy)
        notes.assumptions.append(
            f"The log is taken to cover {day(start_s)} to {day(end_s - 1)}, as its rows do. If it covers more, "
            f"the rates are too high. {remedy}."
        )
    if end_s <= start_s:
        raise InputError(f"--to {options.end}", "it is before --from", "Correct one of them")
    return Period(start_s, end_s, is_dated=True)


def _bound(flag: str, text: str | None, options: FitOptions) -> float | None:
    try:
        return None if text is None else seconds(text, options.day_first)
    except ValueError:
        raise InputError(f"{flag} {text}", "it is no clear date", "Write it as 2021-06-30") from None


def watch(place: str, faults: list[Fault], lines: Lines, period: Period, notes: Notes) -> tuple[list[Fault], Floats]:
    """The faults within the time that their line was watched, and that time in seconds for each line."""
    if not period.is_dated and np.isfinite([lines.since_s, lines.until_s]).any():
        raise InputError(place, "the lines have dates, but the log's period has none", "Give --from and --to")
    inside = [fault for fault in faults if not (fault.time_s < period.start_s or fault.time_s >= period.end_s)]
    if len(inside) < len(faults):
        notes.skipped.append(f"{counted(len(faults) - len(inside), 'fault')} outside the period.")
    since_s, until_s = np.maximum(lines.since_s, period.start_s), np.minimum(lines.until_s, period.end_s)
    watched_s = np.maximum(until_s - since_s, 0) * lines.is_logged
    kept, lost = [], set()
    for fault in inside:
        if not watched_s[fault.line] or fault.time_s < since_s[fault.line] or fault.time_s >= until_s[fault.line]:
            lost.add(lines.ids[fault.line])
        else:
            kept.append(fault)
    if lost:
        notes.warnings.append(
            f"Faults are left out where --lines says that the line was not logged: {some(sorted(lost))}."
        )
    if not kept:
        raise InputError(place, "no fault lies within the period", "Check --from and --to, and the dates of --lines")
    watched_s[_silent_voltages(kept, lines, watched_s, notes)] = 0
    _check_silence(kept, period, notes)
    return kept, watched_s


def _silent_voltages(faults: list[Fault], lines: Lines, watched_s: Floats, notes: Notes) -> list[int]:
    """Lines of a voltage that the log evidently leaves out. Counted as free of faults, they would look safe."""
    due = default_rates(lines.length_km, lines.kv, permanent=False) * watched_s
    is_heard = np.isin(lines.kv, lines.kv[[fault.line for fault in faults]])
    due *= len(faults) / due[is_heard].sum()
    silent = [kv for kv in np.unique(lines.kv[~is_heard]) if due[lines.kv == kv].sum() > _SURPRISE]
    if silent:
        notes.warnings.append(
            f"The log has no fault at {some([f'{kv:g} kV' for kv in silent])}, where many were due, so it is taken not "
            "to cover those lines. Their rates rest on the other lines'."
        )
    return np.flatnonzero(np.isin(lines.kv, silent)).tolist()


def _check_silence(faults: list[Fault], period: Period, notes: Notes) -> None:
    if math.isnan(faults[0].time_s):
        return
    # By the day, so that a storm counts once. Three times the usual surprise leaves room for a quiet season.
    days_s = np.unique([period.start_s, *(fault.time_s // DAY_S * DAY_S for fault in faults), period.end_s])
    gaps_s = np.diff(days_s)
    at = int(gaps_s.argmax())
    if len(gaps_s) > 1 and gaps_s[at] > max(3 * _SURPRISE * np.delete(gaps_s, at).mean(), YEAR_S / 2):
        notes.warnings.append(
            f"The log has no fault from {day(days_s[at])} to {day(days_s[at + 1])}. If that part is missing, the rates "
            "are too low: choose a period that is whole with --from and --to."
        )
