"""From a log's entries to faults: trips are paired with reclosures, and the shots and ends of one fault are joined."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

from n1engine.fitting.log import Entry, Log, interval_s
from n1engine.fitting.notes import Notes, counted
from n1engine.fitting.stamps import DAY_S
from n1engine.fitting.words import Phases

LONGEST_DEAD_TIME_S = 180.0  # a line that is out for longer was closed by an operator
_TOGETHER_S = 0.1  # poles that open this close together were tripped for one fault
_LONGEST_CLEARING_S = 3.0  # a relay that picked up earlier than this before a trip saw another fault


class Fault(NamedTuple):
    line: int
    time_s: float
    phases: Phases | None
    is_lockout: bool | None  # None: the log does not say
    duration_s: float  # from the first trip to the reclosure that held; NaN for a lockout, or if not known
    clearing_s: float


def find_faults(log: Log, reclaim_s: float, notes: Notes) -> list[Fault]:
    entries = sorted(log.entries, key=lambda entry: entry.time_s) if log.times_s else log.entries
    shots = _paired(entries, log.resolution_s, reclaim_s, notes) if log.is_sequence else entries
    by_line: dict[int, list[list[Entry]]] = defaultdict(list)
    for shot in shots:
        groups = by_line[shot.line]
        if groups and _belongs(shot, groups[-1], log.resolution_s, reclaim_s):
            groups[-1].append(shot)
        else:
            groups.append([shot])
    faults = [_joined(group) for line in sorted(by_line) for group in by_line[line]]
    if joined := len(shots) - len(faults):
        notes.assumptions.append(
            f"{counted(joined, 'trip')} counted as a further shot of a fault, or as its report from the other end."
        )
    return faults


def _paired(entries: list[Entry], resolution_s: float, reclaim_s: float, notes: Notes) -> list[Entry]:
    """A shot for each time that a line's end was open, in the order of their trips."""
    shots: list[Entry] = []
    latest: dict[tuple[int, str], Entry] = {}
    picked_up: dict[tuple[int, str], Entry] = {}
    closed: dict[int, float] = {}  # by the shot's identity
    strays = 0
    for entry in entries:
        key = entry.line, entry.terminal
        shot = latest.get(key)
        is_recent = shot and entry.time_s - closed.get(id(shot), shot.time_s) <= LONGEST_DEAD_TIME_S
        is_open = shot and id(shot) not in closed
        if entry.event == "fault":
            picked_up[key] = entry
        elif entry.event == "trip" and shot and is_open and is_recent:
            is_other_pole = len({shot.pole, entry.pole} - {""}) > 1 and entry.time_s - shot.time_s <= _TOGETHER_S
            shot.phases = "multi-phase" if is_other_pole else _worse(shot, entry)
        elif entry.event == "trip" or (entry.event in ("failed", "lockout") and not is_recent):
            latest[key] = shot = replace(entry, outcome=entry.outcome if entry.event == "trip" else "lockout")
            shots.append(shot)
            if (start := picked_up.pop(key, None)) and entry.time_s - start.time_s <= _LONGEST_CLEARING_S:
                shot.phases = _worse(shot, start)
                if math.isnan(shot.clearing_s) and not resolution_s and entry.time_s > start.time_s:
                    shot.clearing_s = entry.time_s - start.time_s
        elif shot and entry.event == "lockout":
            shot.outcome = "lockout"
        elif shot and entry.event and (is_open or entry.time_s - closed[id(shot)] <= reclaim_s):
            # Where the log does not name the ends, the second reclosure is the other end's.
            closed[id(shot)] = entry.time_s
            is_given = entry.duration_s > 0
            shot.duration_s = entry.duration_s if is_given else interval_s(shot.time_s, entry.time_s, resolution_s)
            if shot.outcome != "lockout":
                shot.outcome = "failed" if entry.event == "failed" else entry.outcome or "reclosed"
        elif entry.event == "reclose" and not (shot and shot.outcome in ("failed", "lockout")):
            strays += 1
    unclosed = [shot for shot in shots if not shot.outcome]
    for shot in unclosed:
        shot.outcome = "failed"
    if unclosed:
        notes.assumptions.append(f"A trip that no reclosure follows is a lockout ({len(unclosed):,} of them).")
    if strays:
        notes.warnings.append(f"The log has {counted(strays, 'reclosure')} with no trip before, so it may lack faults.")
    return shots


def _belongs(shot: Entry, group: list[Entry], resolution_s: float, reclaim_s: float) -> bool:
    last = group[-1]
    if resolution_s == DAY_S:  # dates alone, or none
        is_other_end = shot.time_s == last.time_s and all(shot.terminal != other.terminal for other in group)
        return is_other_end or (shot.shot > last.shot and not shot.time_s - last.time_s > DAY_S)
    # An outage is not taken to hide later faults for longer than a recloser works, in case its end is logged wrongly.
    ended_s = max(other.time_s + min(_known(other.duration_s), LONGEST_DEAD_TIME_S) for other in group)
    goes_on = shot.shot > last.shot or last.outcome == "failed"
    return shot.time_s - ended_s <= (LONGEST_DEAD_TIME_S if goes_on else max(reclaim_s, resolution_s))


def _joined(group: list[Entry]) -> Fault:
    """The phase is out until the slower end has closed. Each end is timed by its own clock."""
    ends: dict[str, list[Entry]] = defaultdict(list)
    for shot in group:
        ends[shot.terminal].append(shot)
    duration_s = max(map(_open_s, ends.values()))
    last = max(reversed(group), key=lambda shot: (shot.shot, _known(shot.time_s) + _known(shot.duration_s)))
    is_lockout: bool | None = (
        duration_s > LONGEST_DEAD_TIME_S
        or any(shot.outcome == "lockout" for shot in group)
        or any(shots[-1].outcome == "failed" for shots in ends.values())
        or last.outcome == "failed"
    )
    if not (is_lockout or duration_s or last.outcome):
        is_lockout = None
    firsts = [shots[0] for shots in ends.values()]
    # A fault that spreads to more phases at a later shot still began as what its first trip was for.
    phases = _worse(*firsts) or _worse(*group)
    clearing_s = max(_known(shot.clearing_s) for shot in group)
    lasted_s = math.nan if is_lockout else duration_s or math.nan
    return Fault(group[0].line, group[0].time_s, phases, is_lockout, lasted_s, clearing_s or math.nan)


def _open_s(shots: list[Entry]) -> float:
    """From one end's first trip to its last reclosure; 0 if that is not known."""
    total_s, number = 0.0, shots[0].shot
    for shot in shots:
        since_s = _known(shot.time_s - shots[0].time_s)
        # Numbered shots may all bear the time of the first.
        since_s = max(since_s, total_s) if shot.shot > number else since_s
        total_s, number = max(total_s, since_s + _known(shot.duration_s)), shot.shot
    return total_s if any(shot.duration_s > 0 for shot in shots) else 0.0


def _worse(*entries: Entry) -> Phases | None:
    found = {entry.phases for entry in entries}
    return "multi-phase" if "multi-phase" in found else "single-phase" if "single-phase" in found else None


def _known(value: float) -> float:
    return 0.0 if math.isnan(value) else value
