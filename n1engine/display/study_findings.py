"""What a study over time found, in sentences. The terminal, the pictures and the HTML report all say the same."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple, TypeVar

from n1engine.fault_kinds import Physics
from n1engine.grid.passed_over import entries_not_assessed
from n1engine.intervals import chance, estimate, margin, plus_minus
from n1engine.ranking.report import Level
from n1engine.ranking.study_report import (
    Assumption,
    BranchSummary,
    ElementSummary,
    Recovery,
    Reinforcement,
    Sensitivity,
    StudyReport,
)

LEVELS: dict[Level, str] = {  # the gravest first
    "overloaded": "overloaded before any fault",
    "emergency": "emergency",
    "warning": "warning",
    "not_assessed": "not assessed",
    "safe": "safe",
}
ASSUMPTIONS: dict[Assumption, str] = {
    "noise": "fault noise",
    "damping": "damping",
    "duration": "fault duration",
    "clearing": "clearing time",
}


SWING = (
    "A swing is how far a flow peaks above its value before the fault. "
    "The figure given is exceeded with the chance of the warning level."
)


NEGLIGIBLE_SHARE = 0.001  # of overloads that are not seen to recover
FEW_SAMPLES = 30  # a distribution of recovery times that rests on fewer effective samples is rough
_NEARLY_A_YEAR_H = 8700
_Row = TypeVar("_Row", Recovery, Sensitivity)


class Finding(NamedTuple):
    text: str
    level: str = ""  # one of LEVELS or `trip_overload`, where it tells of something abnormal


def conclusion(report: StudyReport) -> list[Finding]:
    """The answer comes first."""
    first, *others = _findings(report)
    if lacking := entries_not_assessed(report.passed_over):
        first = Finding(f"{first.text} {lacking}; the warnings say which.", first.level or "not_assessed")
    return [first, *others]


def _findings(report: StudyReport) -> list[Finding]:
    if is_unrated(report):
        return [*_instability(report), *_swings(report), *_unsupplied(report), *_not_assessed_states(report)]
    verdict = _verdict(report)
    return [
        *([verdict, *_unsupplied(report)] if verdict.level else [*_unsupplied(report), verdict]),
        *_instability(report),
        *_standing_overloads(report),
        *_not_assessed_states(report),
        *_not_assessed_branches(report),
        *_leading(report),
        *_ordinary_n1(report),
        _expected(report),
        *_best_reinforcement(report),
        *([Finding(what_matters_most(report.sensitivity))] if report.sensitivity else []),
    ]


def is_unrated(report: StudyReport) -> bool:
    return any(row.swing_mw is not None for row in report.faults) and not any(map(assessed_hours, report.elements))


def assessed_hours(row: BranchSummary) -> float:
    return row.hours_safe + row.hours_warning + row.hours_emergency + row.hours_overloaded


def alerted_hours(row: BranchSummary) -> float:
    """A fault's overloaded hours are not its own doing: every other fault has them too."""
    return row.hours_warning + row.hours_emergency + row.hours_overloaded * isinstance(row, ElementSummary)


def by_swing(rows: Sequence[BranchSummary]) -> list[BranchSummary]:
    return sorted((row for row in rows if row.swing_mw is not None), key=lambda row: -(row.swing_mw or 0))


def flow_unit(physics: Physics) -> str:
    return "MVA" if physics == "ac" else "MW"


def amount(number: float) -> str:
    """Such as 8,760, 12.5 or 0.0083: a few seconds of a recording never round to 0 hours."""
    return f"{number:,.0f}" if abs(number) >= 100 else f"{number:.3g}"


def hours(number: float) -> str:
    return f"{amount(number)} h"


def yearly(count: float, std_error: float | None) -> str:
    return f"{amount(count)} {plus_minus(std_error)}" if std_error else amount(count)


def extent(report: StudyReport) -> str:
    states = "1 state" if report.states == 1 else f"{report.states:,} states"
    return f"{report.profile}: {states} over {hours(report.hours)}, from {moment(report.start)} to {moment(report.end)}"


def moment(time: str) -> str:
    """An ISO 8601 time as people write it. Any other stays as it is."""
    if len(time) < 16 or time[10] != "T":
        return time
    return f"{time[:10]} {time[11:16]}{time[16:].removeprefix(':00') if time[19:20] != '.' else time[16:]}"


def label(row: BranchSummary | Reinforcement | Sensitivity) -> str:
    return f"{row.id} {row.name}".strip()


def change(row: Reinforcement) -> str:
    if row.action == "rating":
        return f"{100 * (row.factor - 1):.3g}% more rating on {' and '.join([label(row), *row.parallel])}"
    return f"{100 * (1 - row.factor):.3g}% shorter faults on {label(row)}"


def risk_name(row: Sensitivity) -> str:
    return {"all faults": "any fault", "fault": f"a fault on {label(row)}", "element": f"element {label(row)}"}[
        row.risk
    ]


def thinning(report: StudyReport) -> str:
    """What a picture of the time line has to admit."""
    if len(report.timeline) >= report.states:
        return ""
    return f"Each of the {len(report.timeline):,} points is the worst of neighbouring states, of {report.states:,}."


def spread(row: Sensitivity) -> float:
    risks = [risk for risk in (row.halved, row.probability, row.doubled) if risk is not None]
    return max(risks) - min(risks)


def by_risk(rows: Sequence[Sensitivity]) -> list[list[Sensitivity]]:
    """The risks in turn, and under each the assumption that moves it most first."""
    groups: dict[tuple[str, str], list[Sensitivity]] = {}
    for row in rows:
        groups.setdefault((row.risk, row.id), []).append(row)
    firsts = in_turn([group[0] for group in groups.values()])
    return [sorted(groups[row.risk, row.id], key=spread, reverse=True) for row in firsts]


def in_turn(rows: Sequence[_Row]) -> list[_Row]:
    """After the risk of all faults, faults and elements take turns, so that the first few show both."""
    kinds = ([row for row in rows if row.risk == risk] for risk in ("all faults", "fault", "element"))
    return [row for pair in zip_longest(*kinds) for row in pair if row]


def what_matters_most(rows: Sequence[Sensitivity]) -> str:
    """By how far the risk of all faults moves, or else the first risk's."""
    if not rows:
        return "There is no risk whose sensitivity to the assumptions could be shown."
    own = by_risk(rows)[0]
    unknown = [ASSUMPTIONS[row.assumption] for row in own if row.halved is None or row.doubled is None]
    caveat = f" The effect of {' and '.join(unknown)} is NOT ASSESSED in full." * bool(unknown)
    first, risk = own[0], f"the risk {'to' if own[0].risk == 'element' else 'from'} {risk_name(own[0])}"
    if spread(first) <= _spread_interval(first):
        return f"No assumption that was halved and doubled moves {risk} by more than its sampling error.{caveat}"
    moves = " and ".join(
        f"{estimate(value, error) if value else 'too low to be seen'} when it is {word}"
        for word, value, error in (
            ("halved", first.halved, first.halved_std_error),
            ("doubled", first.doubled, first.doubled_std_error),
        )
        if value is not None
    )
    close = [
        ASSUMPTIONS[row.assumption]
        for row in own[1:]
        if spread(row) and spread(first) - spread(row) <= math.hypot(_spread_interval(first), _spread_interval(row))
    ]
    now = chance(first.probability) if first.probability else "too low to be seen"
    tie = f" Within the sampling error, {' and '.join(close)} may matter as much." * bool(close)
    return (
        f"The assumed {ASSUMPTIONS[first.assumption]} matters most, so measure it first: "
        f"{risk}, now {now}, is {moves}.{tie}{caveat}"
    )


def _spread_interval(row: Sensitivity) -> float:
    """Without the error of the risk as assumed, which moves all its rows alike and so changes no order."""
    shared = math.hypot(row.halved or 0, row.doubled or 0) * row.std_error / (row.probability or 1)
    return margin(math.sqrt(max((row.halved_std_error or 0) ** 2 + (row.doubled_std_error or 0) ** 2 - shared**2, 0)))


def _verdict(report: StudyReport) -> Finding:
    spent = {level: report.hours_by_level.get(level, 0.0) for level in LEVELS}
    worst: Level = next((level for level in LEVELS if spent[level]), "not_assessed")
    alerted, whole = spent["overloaded"] + spent["emergency"] + spent["warning"], hours(report.hours)
    if alerted:
        parts = [f"{hours(spent[level])} {word}" * bool(spent[level]) for level, word in LEVELS.items()]
        bad, rest = (", ".join(filter(None, some)) for some in (parts[:3], parts[3:]))
        found = f"The grid is at warning or worse in {amount(alerted)} of {whole} ({bad})."
        return Finding(
            found
            + f" That leaves {rest.replace(', ', ' and ').replace('safe', 'safe from this kind of fault')}."
            * bool(rest),
            worst,
        )
    if worst == "safe" and report.status == "ok":
        return Finding(f"No fault of this kind reaches the warning level in any of the {whole}.")
    if not any(map(assessed_hours, report.faults)):
        return Finding(f"NOT ASSESSED: no fault has a level in any of the {whole}.", "not_assessed")
    found = "Nothing that was assessed reaches the warning level"
    return Finding(f"{found}, but the study does not show that the grid is safe in all {whole}.", "not_assessed")


def _swings(report: StudyReport) -> Iterator[Finding]:
    yield Finding(
        "NOT ASSESSED: the grid has no ratings, so no hour has a level and none is known to be safe. "
        "Faults and elements are ranked by the size of their swings. Give ratings to get risks.",
        "not_assessed",
    )
    for rows, words in ((report.faults, "A fault on {} causes"), (report.elements, "{} carries")):
        for row in by_swing(rows)[:1]:
            swing = f"{amount(row.swing_mw or 0)} {flow_unit(report.physics)}"
            yield Finding(f"{words.format(label(row))} the largest swing, {swing}.")


def _unsupplied(report: StudyReport) -> Iterator[Finding]:
    if states := [state for state in report.timeline if state.unsupplied_mw]:
        most = max(states, key=lambda state: state.unsupplied_mw)
        time = "at least " * bool(thinning(report)) + hours(sum(state.hours for state in states))
        yield Finding(
            f"Load is without supply for {time}, up to {amount(most.unsupplied_mw)} MW at {moment(most.time)}. "
            "The levels speak only of the rest of the grid.",
            "emergency",
        )


def _instability(report: StudyReport) -> Iterator[Finding]:
    if rows := [row for row in report.faults if (row.peak_instability or 0) >= float(report.settings["warning"] or 0)]:
        worst = max(rows, key=lambda row: row.peak_instability or 0)
        yield Finding(
            f"Machines can lose synchronism after faults on {len(rows):,} of {len(report.faults):,} lines, "
            f"such as {label(worst)}, with a chance of up to {chance(worst.peak_instability or 0)}.",
            "emergency",
        )


def _standing_overloads(report: StudyReport) -> Iterator[Finding]:
    if rows := [row for row in report.elements if row.hours_overloaded]:
        worst = max(rows, key=lambda row: row.hours_overloaded)
        peak = f", up to {worst.peak_loading:.0%} of its limit" if worst.peak_loading else ""
        others = f", and {_others(len(rows) - 1)} at times" * (len(rows) > 1)
        yield Finding(
            f"{label(worst)} is overloaded before any fault for {hours(worst.hours_overloaded)}{peak}"
            f"{others}. The risks of those hours leave out what is overloaded already.",
            "overloaded",
        )


def _others(count: int) -> str:
    return "1 other element" if count == 1 else f"{count:,} other elements"


def _not_assessed_states(report: StudyReport) -> Iterator[Finding]:
    reasons = Counter(state.reason for state in report.timeline if state.reason)
    unknown = 0.0 if is_unrated(report) else report.hours_by_level.get("not_assessed", 0.0)
    if reasons:
        count = sum(reasons.values())
        states = f"{'at least ' * bool(thinning(report))}{count:,} of {report.states:,} states"
        reason = "such as: " * (len(reasons) > 1) + reasons.most_common(1)[0][0].rstrip(".")
        yield Finding(f"NOT ASSESSED or in doubt: {states} ({reason}).", "not_assessed")
    elif unknown:
        yield Finding(f"NOT ASSESSED in full: {hours(unknown)}, which do not count as safe.", "not_assessed")


def _not_assessed_branches(report: StudyReport) -> Iterator[Finding]:
    """Those that lack more hours than the states without a result account for."""
    for rows, what in ((report.faults, "faults"), (report.elements, "elements")):
        common = min((row.hours_not_assessed for row in rows if not row.hours_out_of_service), default=0.0)
        common *= any(state.reason for state in report.timeline)
        if lacking := [row for row in rows if row.hours_not_assessed > common * (1 + 1e-9)]:
            most = max(lacking, key=lambda row: row.hours_not_assessed)
            reason = f" ({most.reason.rstrip('.')})" if most.reason else ""
            yield Finding(
                f"NOT ASSESSED in some or all hours: {len(lacking):,} of {len(rows):,} {what}, "
                f"such as {label(most)} for {hours(most.hours_not_assessed)}{reason}.",
                "not_assessed",
            )


def _leading(report: StudyReport) -> Iterator[Finding]:
    fault = max(report.faults, key=alerted_hours, default=None)
    if fault and (time := alerted_hours(fault)):
        threat = f"; at its worst it threatens {fault.worst_element}" if fault.worst_element else ""
        yield Finding(f"A fault on {label(fault)} is at warning or emergency the longest, for {hours(time)}{threat}.")
    elif risky := [row for row in report.faults if row.peak_probability]:
        fault = max(risky, key=lambda row: row.peak_probability or 0)
        when = f" at {moment(fault.peak_time)}" if fault.peak_time else ""
        yield Finding(
            f"The highest risk is {chance(fault.peak_probability or 0)}, from a fault on {label(fault)}{when}."
        )


def _ordinary_n1(report: StudyReport) -> Iterator[Finding]:
    if rows := [row for row in report.elements if row.hours_trip_overload]:
        most = max(rows, key=lambda row: row.hours_trip_overload)
        others = f", and {_others(len(rows) - 1)} at times" * (len(rows) > 1)
        yield Finding(
            f"In the ordinary N-1, some trip would overload {label(most)} during {hours(most.hours_trip_overload)}"
            f"{others}. The levels do not count this.",
            "trip_overload",
        )


def _expected(report: StudyReport) -> Finding:
    if report.per_year is None:
        if all(row.per_year is None for row in report.faults) and not report.grid_options.get("faults"):
            return Finding("Overloads a year are not known, since no fault rates were given (the faults table).")
        return Finding("Overloads a year are NOT ASSESSED for the grid as a whole.", "not_assessed")
    left_out = [LEVELS[level] for level in ("overloaded", "not_assessed") if report.hours_by_level.get(level)]
    left_out += [LEVELS["not_assessed"]] * (report.status == "partial" and LEVELS["not_assessed"] not in left_out)
    caveat = f" This leaves out what is {' or '.join(left_out)}." * bool(left_out)
    alike = ", if the whole year is like these hours" * (report.hours < _NEARLY_A_YEAR_H)
    if not report.per_year:
        return Finding(f"Overloads a year are too few to estimate: no fault with a rate was seen to cause one.{caveat}")
    count = yearly(report.per_year, report.per_year_std_error)
    return Finding(f"Faults are expected to cause {count} overloads a year{alike}.{caveat}")


def _best_reinforcement(report: StudyReport) -> Iterator[Finding]:
    for row in report.reinforcements[:1]:
        gains = []
        if (row.risk_share_removed or 0) > 0:
            gains.append(f"{estimate(row.risk_share_removed, row.risk_share_std_error)} of the overloads from faults")
        if row.overloaded_hours_removed > 0:
            gains.append(f"{hours(row.overloaded_hours_removed)} of overload before any fault")
        if gains:
            yield Finding(f"The best single change, {change(row)}, would remove {' and '.join(gains)}.")
