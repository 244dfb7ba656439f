"""Side tables about branches: ratings, faults, lists of elements and contingencies, and names."""

import difflib
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from n1engine.arrays import Flags, Floats
from n1engine.durations import BETWEEN_PARTS, DurationLaw
from n1engine.errors import InputError
from n1engine.fault_kinds import KINDS, KindName
from n1engine.frames import Frame
from n1engine.grid.case import Branch, Case, real_rating, some
from n1engine.readers.files import Row, read_table

_RATING_COLUMNS = "normal_mva", "emergency_mva", "limit_factor"
_FAULT_COLUMNS = "rate_per_year", "duration", "clearing", "zero_ratio", "fitted_for"
# What people call these columns by mistake. Near misses in spelling need no entry.
_SLIPS = {
    "normal_mva": ("rating", "mva", "limit_mva", "limit_mw", "norm", "continuous"),
    "emergency_mva": ("emerg", "emer"),
    "limit_factor": ("overload_factor", "short_time_factor"),
    "rate_per_year": (
        *("rate", "per_year", "faults_per_year", "failures_per_year", "outages_per_year", "events_per_year"),
        *("rate_per_yr", "faults_per_yr", "failure_rate", "outage_rate", "annual_rate"),
    ),
    "duration": ("mean_duration",),
}
# Names that a table may also hold for its own ends, so they are no ground to refuse it.
_LOOKALIKES = {
    "normal_mva": ("nominal", "rated", "summer", "winter", "rate_a"),
    "emergency_mva": ("lte", "ste", "short_term", "long_term", "rate_b", "rate_c"),
    "limit_factor": ("factor", "short_time_limit"),
    "rate_per_year": ("frequency", "lambda"),
    "duration": ("dead_time", "reclose", "reclosing"),
    "clearing": ("clearing", "clear", "clearance"),
    "zero_ratio": ("z0_z1", "x0_x1", "z0_ratio", "zero_sequence"),
}
# The columns and sheets that `n1 fit` writes beside those that are read.
_EVIDENCE = (
    *("name", "rate_low", "rate_high", "faults", "years", "prior_rate", "kv", "length_km", "length_estimated"),
    *("durations", "clearings", "lockouts", "lockout_share", "lockout_share_low", "lockout_share_high"),
    *(f"typical_{time}{bound}_s" for time in ("duration", "clearing") for bound in ("", "_low", "_high")),
    *("record", "notes", "settings"),
)
# Beyond these, a value is more likely a percentage, or in milliseconds or cycles.
_HIGHEST_LIMIT_FACTOR, LONGEST_CLEARING_S = 10.0, 2.0


class FaultTable(NamedTuple):
    """By branch, with None or NaN where the settings apply."""

    rate_per_year: Floats | None
    duration: tuple[DurationLaw | None, ...]
    clearing: tuple[DurationLaw | None, ...]
    zero_ratio: Floats
    fitted_for: tuple[KindName, ...] = ()

    @classmethod
    def empty(cls, count: int) -> Self:
        return cls(None, (None,) * count, (None,) * count, np.full(count, np.nan))


def apply_ratings(case: Case, path: Path | Frame) -> None:
    """Replace ratings. An empty cell keeps the grid file's, and 0 or a placeholder removes it."""
    for at, row in _branch_rows(case, path, "ratings", _RATING_COLUMNS):
        branch = case.branches[at]
        branch.normal_mva = real_rating(_not_negative(row, "normal_mva", branch.normal_mva))
        branch.emergency_mva = real_rating(_not_negative(row, "emergency_mva", branch.emergency_mva))


def read_limit_factors(case: Case, path: Path | Frame) -> Floats:
    """The ratings table's short-time limits, as multiples of the rating; NaN where it gives none."""
    factors = np.full(len(case.branches), np.nan)
    for at, row in _branch_rows(case, path, "ratings", _RATING_COLUMNS):
        factors[at] = _within(row, "limit_factor", 1, _HIGHEST_LIMIT_FACTOR, "a multiple of the rating (1.5 for 150 %)")
    return factors


def apply_names(case: Case, path: Path | Frame) -> None:
    for at, row in _branch_rows(case, path, "names", ["name"]):
        case.branches[at].name = " ".join(row.text("name", "").split())


def read_selection(case: Case, path: Path | Frame, *, lines_only: bool) -> Flags:
    """Which branches a list names."""
    chosen = np.zeros(len(case.branches), dtype=bool)
    for at, row in _branch_rows(case, path, "contingencies" if lines_only else "monitored"):
        if lines_only:
            _require_line(row, case.branches[at])
        chosen[at] = True
    return chosen


def read_faults(case: Case, path: Path | Frame, faulted: Flags) -> FaultTable:
    rates, zero_ratio = np.full((2, len(case.branches)), np.nan)
    duration: list[DurationLaw | None] = [None] * len(case.branches)
    clearing, named = duration.copy(), set()
    for at, row in _branch_rows(case, path, "faults", _FAULT_COLUMNS):
        named.add(row.text("fitted_for", "").lower())
        rates[at] = _not_negative(row, "rate_per_year", math.nan)
        duration[at] = _law(row, "duration") if row.has("duration") else None
        clearing[at] = _clearing(row) if row.has("clearing") else None
        zero_ratio[at] = _within(row, "zero_ratio", 0.01, 100, "the zero-sequence impedance over the positive")
        if rates[at] > 0 or duration[at] or clearing[at] or row.has("zero_ratio"):
            _require_line(row, case.branches[at])
    kinds = tuple(kind for kind in KINDS if kind in named)
    return FaultTable(_completed_rates(case, path, rates, faulted), tuple(duration), tuple(clearing), zero_ratio, kinds)


def _completed_rates(case: Case, path: Path | Frame, rates: Floats, faulted: Flags) -> Floats | None:
    if np.isnan(rates).all():
        return None
    known = rates[faulted & ~np.isnan(rates)]
    if not known.any():
        raise InputError(str(path), "no line that is faulted has a rate above zero", "Give at least one")
    # A rate of 0 for a forgotten line would hide its risk.
    missing = faulted & np.isnan(rates)
    if missing.any():
        rates[missing] = known.mean()
        ids = [case.branches[at].id for at in np.flatnonzero(missing)]
        case.assumptions.append(
            f"Lines with no fault rate get the others' mean, {known.mean():.3g} a year: {some(ids)}."
        )
    return np.where(faulted, rates, 0.0)


def _clearing(row: Row) -> DurationLaw:
    text = row.text("clearing")
    law = _law(row, "clearing") if ":" in text or "%" in text else DurationLaw("fixed", row.number("clearing"))
    if not all(0 < part.law.scale_s <= LONGEST_CLEARING_S for part in law.components):
        remedy = f"Give seconds, above 0 and at most {LONGEST_CLEARING_S:g}: 0.08 for 80 ms"
        raise row.error(f"clearing is {text!r}, which no protection takes", remedy)
    return law


def _law(row: Row, column: str) -> DurationLaw:
    text = row.text(column)
    try:
        return DurationLaw.parse("+".join(map(_with_points, BETWEEN_PARTS.split(text))))
    except ValueError:
        remedy = 'Write exp:MEAN, fixed:SECONDS or "lognormal:MEDIAN,SIGMA" (in quotes), with numbers above zero'
        if "%" in text or "+" in text:
            remedy += ". A mixture's shares must add up to 100%, as in 90% fixed:0.6 + 10% lockout"
        raise row.error(f"{column} is {text!r}, which is not a duration law", remedy) from None


def _with_points(law: str) -> str:
    """With decimal commas a law reads exp:0,5, and a lognormal's two numbers are parted by a space or a semicolon."""
    start, colon, numbers = law.partition(":")
    parts = numbers.replace(";", " ").replace(", ", " ").split()
    if len(parts) > 1 or not start.strip().lower().endswith("lognormal"):
        numbers = ",".join(part.replace(",", ".") for part in parts)
    return start.replace(",", ".") + colon + numbers


def _not_negative(row: Row, column: str, default: float) -> float:
    value = row.number(column, default)
    if value < 0 and row.has(column):
        raise row.error(f"{column} is {value:g}", "Give a value of zero or more")
    return value


def _within(row: Row, column: str, least: float, most: float, meaning: str) -> float:
    """NaN for an empty cell."""
    value = row.number(column, math.nan)
    if value < least or value > most:
        raise row.error(f"{column} is {value:g}", f"Give {meaning}, from {least:g} to {most:g}, or leave it empty")
    return value


def _require_line(row: Row, branch: Branch) -> None:
    if branch.is_transformer or branch.is_switch:
        kind = "transformer" if branch.is_transformer else "switch"
        raise row.error(f"{branch.id} is a {kind}, and only lines are faulted", "Delete the row")


def table_rows(case: Case, path: Path | Frame, rows: list[Row]) -> list[Row]:
    """Refuses an empty table, and lists what was passed over in any other."""
    if not rows:
        raise InputError(str(path), "the table has no rows", "Add some, or leave the table out")
    case.skipped += [sentence for sentence in rows[0].remarks if sentence not in case.skipped]
    case.warnings += [sentence for sentence in rows[0].warnings if sentence not in case.warnings]
    return rows


def _branch_rows(case: Case, path: Path | Frame, sheet: str, any_of: Sequence[str] = ()) -> Iterator[tuple[int, Row]]:
    index = _branch_index(case)

    def find(row: Row) -> int | None:
        name = row.text("branch", "")
        return index.get(name, index.get(name.upper().replace("–", "-").replace(" ", "")))

    ignored = _EVIDENCE if sheet == "faults" else ()
    try:
        rows = read_table(
            path, ["branch"], any_of, slips=_SLIPS, lookalikes=_LOOKALIKES, sheet=sheet, identify=find, ignored=ignored
        )
    except InputError:
        if any_of or not (rows := _ranking_rows(path)):
            raise
    table_rows(case, path, rows)
    if any_of and len(rows[0].cells) == 1:
        raise InputError(str(path), f"no column is named {' or '.join(any_of)}", "Add or rename the column")
    lines: dict[int, int] = {}
    for row in rows:
        name, at = row.text("branch"), find(row)
        if at is None:
            close = difflib.get_close_matches(name, [branch.id for branch in case.branches], 3)
            raise row.error(
                f"the grid has no branch {name!r}",
                (f"The nearest are {', '.join(close)}. " if close else "")
                + "Write pandapower's index as 'line 3' or 'trafo 0'. " * (case.format == "pandapower")
                + "`n1 inspect --branches` lists the ids; in a spreadsheet, keep them as text, not dates",
            )
        if lines.setdefault(at, row.line) != row.line and any_of:
            raise row.error(f"branch {case.branches[at].id} is also on {row.name_of(lines[at])}", "Keep one row")
        yield at, row


def _ranking_rows(path: Path | Frame) -> list[Row]:
    """A ranking that n1stream wrote serves as a list too, though it calls the branch `id`."""
    try:
        return read_table(path, ["branch", "rank", "level"], aliases={"branch": ["id"]})
    except InputError:
        return []


def _branch_index(case: Case) -> dict[str, int]:
    """Rows by id. FROM-TO-CIRCUIT may also be written from the other end, and in any case.

    A line or two-winding transformer of pandapower's is also found by its index, as `line 3` or `trafo 0`.
    """
    index = {}
    for at, branch in enumerate(case.branches):
        if branch.origin and branch.origin[0] in ("line", "trafo"):
            index[f"{branch.origin[0].upper()}{branch.origin[1]}"] = at
        start = f"{branch.from_bus}-{branch.to_bus}-"
        if branch.id.startswith(start):
            index[f"{branch.to_bus}-{branch.from_bus}-{branch.id.removeprefix(start)}".upper()] = at
    index |= {branch.id.upper(): at for at, branch in enumerate(case.branches)}
    return index | {branch.id: at for at, branch in enumerate(case.branches)}
