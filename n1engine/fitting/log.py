"""A log's rows as entries: a line, a time, and what the row says happened."""

import math
import re
import statistics
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

from n1engine.errors import InputError
from n1engine.fitting import stamps, words
from n1engine.fitting.lines import BRANCH_ALIASES, Lines, Names
from n1engine.fitting.notes import Notes, counted, tally
from n1engine.frames import Frame
from n1engine.readers.files import Row, read_table
from n1engine.readers.files.dates import is_day_first

_UNITS = "s", "ms", "cycles"
_SPELLINGS = {"s": ("s", "sec", "seconds"), "ms": ("ms", "msec", "milliseconds"), "cycles": ("cycles", "cyc", "cy")}
_STEMS = {
    "duration": ("duration", "dead_time", "open_time", "reclose_time", "reclosing_time"),
    "clearing": ("clearing", "clearing_time", "clearance_time", "fault_clearing_time"),
}
_ALIASES = {
    "branch": BRANCH_ALIASES,
    "time": ("timestamp", "datetime", "trip_time", "tripped", "fault_time", "event_time", "start", "start_time"),
    "date": ("fault_date", "trip_date", "event_date"),
    "reclose_time": ("reclosed_at", "reclosing_time", "reclosure_time", "restore_time", "restored"),
    "duration": ("dead_time", "open_time"),
    "clearing": _STEMS["clearing"][1:],
    "event": ("event_type", "action", "operation"),
    "outcome": ("result", "reclose_result", "success", "successful"),
    "lockout": ("locked_out", "permanent"),
    "fault_type": ("type", "kind", "fault_kind"),
    "phases": ("phase", "faulted_phase", "faulted_phases"),
    "terminal": ("station", "substation", "line_end"),
    "shot": ("attempt",),
    "cause": (),
    "end_time": ("end",),
    "reclosed_time": ("reclose", "reclosed", "reclosure"),
} | {
    f"{name}_{unit}": tuple(f"{stem}_{spelling}" for stem in stems for spelling in _SPELLINGS[unit])
    for name, stems in _STEMS.items()
    for unit in _UNITS
}
# These hold the reclosure's time in some logs, and the column given here in others.
_TIME_OR = {"end_time": "terminal", "reclosed_time": "outcome"}
_LOOKALIKES = {"event": ("status", "state", "message")}
# Without a unit, a median above these is more likely in cycles or milliseconds.
_MOST_WITHOUT_UNIT_S = {"duration": 5.0, "clearing": 1.0}
_MOST_RECLOSURES = 3  # rows for each trip, in a sequence of events
_WITH_UNIT = re.compile(r"([\d.,]+) ?([a-z]+)")
_ENDINGS: dict[words.Event | None, words.Outcome] = {"reclose": "reclosed", "failed": "failed", "lockout": "lockout"}
_NO_VALUE = {"", "-", "–", "?", "n/a", "na", "nan", "none", "null", "unknown"}


@dataclass
class Entry:
    """NaN and None stand for what the row does not say."""

    line: int
    time_s: float
    terminal: str
    phases: words.Phases | None
    event: words.Event | None = None  # in a sequence of events
    outcome: words.Outcome | None = None
    duration_s: float = math.nan
    clearing_s: float = math.nan
    shot: int = 1
    pole: str = ""  # where a sequence of events has a row for each


@dataclass
class Log:
    rows: int
    entries: list[Entry]
    times_s: list[float]  # of all rows, in order, whatever they are about
    resolution_s: float  # a day, a minute, a second, or 0
    is_sequence: bool


def read_log(
    source: Path | Frame, names: Names, lines: Lines, frequency_hz: float, day_first: bool | None, notes: Notes
) -> Log:
    optional = [name for name in _ALIASES if name != "branch"]
    rows = read_table(
        source, ["branch"], optional, aliases=_ALIASES, lookalikes=_LOOKALIKES, sheet="log", identify=names.identify
    )
    if not rows:
        raise InputError(str(source), "the log has no rows", "Give a log with at least one fault")
    # The reader's own remark would list every column that a log may have.
    notes.skipped += [remark for remark in rows[0].remarks if not remark.startswith("Columns")]
    if rows[0].unread_columns:
        notes.skipped.append(f"Columns of the log that are not read: {', '.join(rows[0].unread_columns)}.")
    notes.warnings += rows[0].warnings
    rows = _by_content(rows)
    reader = _Reader(rows, frequency_hz, day_first, notes)
    position = {int(branch): at for at, branch in enumerate(lines.branch)}
    entries, unknown, not_lines, planned = [], Counter[str](), Counter[str](), Counter[str]()
    for row in rows:
        if (branch := names.find(row)) is None or branch not in position:
            (unknown if branch is None else not_lines)[row.text("branch")] += 1
        elif work := [*filter(words.is_planned, (row.text(name, "") for name in ("cause", "fault_type", "event")))]:
            planned[work[0]] += 1
        else:
            entries.append(reader.entry(row, position[branch]))
    remedy = "Write the ids that `n1 inspect --branches` lists, or give the log's names with --names"
    if not entries:
        raise InputError(
            str(source), f"no row is about a fault on a line of the grid: {tally(unknown + not_lines)}", remedy
        )
    if unknown:
        notes.warnings.append(
            f"The grid lacks the lines of {counted(unknown.total(), 'row')}: {tally(unknown)}. "
            f"If it has them under other names, their rates are too low. {remedy}."
        )
    if not_lines:
        notes.skipped.append(f"Rows about transformers and switches, which are not faulted: {tally(not_lines)}.")
    if planned:
        notes.skipped.append(f"Rows about planned work, switching or tests: {tally(planned)}.")
    reader.finish()
    times_s = sorted(time_s for time_s in reader.start_s.values() if not math.isnan(time_s))
    return Log(len(rows), entries, times_s, reader.resolution_s, reader.is_sequence)


def _by_content(rows: list[Row]) -> list[Row]:
    meant = {
        column: "reclose_time" if any(":" in row.text(column, "") for row in rows) else other
        for column, other in _TIME_OR.items()
        if column in rows[0].cells
    }
    return [replace(row, cells={meant[name]: row.cells[name] for name in meant} | dict(row.cells)) for row in rows]


class _Reader:
    """Knows what only the whole log can tell: its form, its units, the order of its dates and its resolution."""

    def __init__(self, rows: list[Row], frequency_hz: float, day_first: bool | None, notes: Notes) -> None:
        self._notes, self._unit_s = notes, {"s": 1.0, "ms": 1e-3, "cycles": 1 / frequency_hz}
        texts = (row.text(column, "") for row in rows for column in ("date", "time", "reclose_time"))
        self._day_first = is_day_first(texts) if day_first is None else day_first
        self._not_understood: dict[str, Counter[str]] = {name: Counter() for name in ("event", "fault_type")}
        self._never_reclosed = self._zeros = 0
        is_dated = any(row.has("time") or row.has("date") for row in rows)
        self.start_s = {row.line: self._start_s(row) if is_dated else math.nan for row in rows}
        self._end_s = {row.line: self._reclosure_s(row) for row in rows if _has(row, "reclose_time")}
        times_s = [*self.start_s.values(), *self._end_s.values()]
        steps = (step for step in (stamps.DAY_S, 60.0, 1.0) if not any(time_s % step > 0 for time_s in times_s))
        self.resolution_s = next(steps, 0.0)
        events = [words.event(row.text("event", "")) for row in rows]
        self._opening = "trip" if "trip" in events else "fault"
        # In a log with a row for each fault, the column may say how it ended, as in "trip and reclose".
        trips = [row for row, event in zip(rows, events, strict=True) if event == self._opening]
        has_durations = any(_column(row, "duration") or row.line in self._end_s for row in trips)
        self.is_sequence = 0 < events.count("reclose") <= _MOST_RECLOSURES * len(trips) and not has_durations
        if self.is_sequence and self.resolution_s == stamps.DAY_S:
            raise rows[0].error("trips and reclosures cannot be paired without a time of day", "Add the column time")
        for name in _STEMS:
            self._check_unit(rows, name)

    def entry(self, row: Row, line: int) -> Entry:
        phases = words.phases(row.text("fault_type", "")) or words.phases(row.text("phases", ""))
        if not phases and (text := f"{row.text('fault_type', '')} {row.text('phases', '')}".strip()):
            self._not_understood["fault_type"][text] += 1
        entry = Entry(line, self.start_s[row.line], row.text("terminal", "").casefold(), phases)
        entry.clearing_s, entry.outcome = self._seconds(row, "clearing") or math.nan, _outcome(row)
        entry.duration_s, event = self._seconds(row, "duration"), words.event(row.text("event", ""))
        if not event and (self.is_sequence or row.has("event")):
            self._not_understood["event"][row.text("event", "")] += 1
        if self.is_sequence:
            entry.event = "trip" if event == self._opening else event
            entry.pole = words.pole(row.text("phases", ""))
            return entry
        entry.outcome = entry.outcome or _ENDINGS.get(event)
        entry.shot = int(row.number("shot")) if _has(row, "shot") else 1
        if math.isnan(entry.duration_s) and row.line in self._end_s:
            entry.duration_s = interval_s(entry.time_s, self._end_s[row.line], self.resolution_s)
        elif self._end_s and not (row.line in self._end_s or entry.outcome or _column(row, "duration")):
            entry.outcome = "lockout"
            self._never_reclosed += 1
        if entry.duration_s == 0:
            entry.duration_s = math.nan
            self._zeros += 1
        return entry

    def finish(self) -> None:
        notes = self._notes
        if events := self._not_understood["event"]:
            result = "are passed over" if self.is_sequence else "count as faults"
            notes.warnings.append(f"Events that are no trip, reclosure or lockout {result}: {tally(events)}.")
        if types := self._not_understood["fault_type"]:
            notes.assumptions.append(f"Fault types that name no phases are taken as unknown: {tally(types)}.")
        if self._never_reclosed:
            notes.assumptions.append(f"A row with no reclose_time is a lockout ({self._never_reclosed:,} of them).")
        if self._zeros:
            notes.assumptions.append(f"A duration of 0 is taken as not measured ({counted(self._zeros, 'row')}).")
        if self.resolution_s and (self.is_sequence or self._end_s):
            result = "are only known to a second" if self.resolution_s == 1 else "cannot be told from them"
            notes.warnings.append(f"The log's times have no fractions of a second, so dead times {result}.")

    def _start_s(self, row: Row) -> float:
        time, date = row.text("time", ""), row.text("date", "").removesuffix("T00:00:00").removesuffix(" 00:00:00")
        if not (time or date):
            raise row.error("the row has no time, though others have", "Fill it in, or delete the row")
        return self._stamp(row, f"{date} {time}" if date and stamps.CLOCK.match(time) else time or date)

    def _reclosure_s(self, row: Row) -> float:
        start_s, text = self.start_s[row.line], row.text("reclose_time")
        if re.fullmatch(r"\d{1,4}([.,]\d*)?", text) or math.isnan(start_s):
            remedy = "Give the trip's time in the column time, or call a column of dead times duration_s or duration_ms"
            raise row.error(f"reclose_time is {text!r}, but it must be a time of day after the trip's", remedy)
        if stamps.CLOCK.fullmatch(text):
            return start_s + (self._stamp(row, f"{stamps.day(start_s)} {text}") - start_s) % stamps.DAY_S
        if (end_s := self._stamp(row, text)) < start_s:
            raise row.error(f"reclose_time, {text}, is before the trip", "Correct one of the two")
        return end_s

    def _stamp(self, row: Row, text: str) -> float:
        try:
            return stamps.seconds(text, self._day_first)
        except ValueError as error:
            remedy = "Write it as 2024-06-30 14:03:22.150. For the year last, give --day-first or --no-day-first"
            raise row.error(str(error), remedy) from None

    def _seconds(self, row: Row, name: str) -> float:
        if not (column := _column(row, name)):
            return math.nan
        if given := _WITH_UNIT.fullmatch(row.text(column).lower()):
            unit = next((unit for unit in _UNITS if given[2] in _SPELLINGS[unit]), None)
            if unit and re.fullmatch(r"\d+(\.\d+|,\d\d?)?", given[1]):
                return float(given[1].replace(",", ".")) * self._unit_s[unit]
        if (value := row.number(column)) < 0:
            raise row.error(f"{column} is {value:g}", "Give a time of zero or more, or leave it empty")
        return value * self._unit_s[column.partition("_")[2] or "s"]

    def _check_unit(self, rows: list[Row], name: str) -> None:
        bare = [row for row in rows if _column(row, name) == name and not _WITH_UNIT.fullmatch(row.text(name).lower())]
        doubted = bare if name == "duration" else [row for row in rows if _column(row, name)]
        if (
            doubted
            and (median := statistics.median(self._seconds(row, name) for row in doubted)) > _MOST_WITHOUT_UNIT_S[name]
        ):
            raise doubted[0].error(
                f"the median {name} would be {median:g} s, so its unit is in doubt",
                f"Name the column {name}_s, {name}_ms or {name}_cycles, whichever it holds",
            )
        if any(_column(row, name) == f"{name}_cycles" or "cy" in row.text(name, "").lower() for row in rows):
            self._notes.assumptions.append(f"The {name}'s cycles are those of {1 / self._unit_s['cycles']:g} Hz.")
        if bare:
            self._notes.assumptions.append(f"The column {name} has no unit, and is taken as seconds.")


def interval_s(start_s: float, end_s: float, resolution_s: float) -> float:
    """NaN where the clock is too coarse to tell a dead time. Within one second, it is taken as half."""
    if resolution_s > 1:
        return end_s - start_s if end_s - start_s > 3 * resolution_s else math.nan
    return max(round(end_s - start_s, 6), resolution_s / 2)


def _has(row: Row, column: str) -> bool:
    return row.text(column, "").casefold() not in _NO_VALUE


def _column(row: Row, name: str) -> str | None:
    """Which of a time's columns the row fills in."""
    return next((column for column in (*(f"{name}_{unit}" for unit in _UNITS), name) if _has(row, column)), None)


def _outcome(row: Row) -> words.Outcome | None:
    if _has(row, "lockout") and row.flag("lockout"):
        return "lockout"
    if not _has(row, "outcome"):
        return "reclosed" if _has(row, "lockout") else None
    if outcome := words.outcome(row.text("outcome")):
        return outcome
    raise row.error(f"the outcome is {row.text('outcome')!r}", "Write reclosed, failed or lockout, or leave it empty")
