"""The sentences before and after a report's tables at a terminal."""

from rich.text import Text

from n1engine import Report
from n1engine.fault_kinds import KINDS
from n1engine.grid.passed_over import entries_not_assessed
from n1engine.intervals import MEANING, chance, margin
from n1engine.provenance import record
from n1engine.ranking.ordinary_n1 import OrdinaryN1
from n1services.cli.cells import N1_OVERLOAD, STYLES, listed, shown_level, text
from n1services.views.kind_words import PHYSICS, WORDS


def opening(report: Report, n1: OrdinaryN1) -> list[Text]:
    phrase, levels = KINDS[report.fault_kind].phrase, [shown_level(row, n1) for row in report.faults]
    parts = [f"{levels.count(level)} {level.replace('_', ' ')}" for level in STYLES if level in levels]
    parts += [f"{levels.count('safe')} safe from this fault"] * ("safe" in levels)
    overloaded = sum(row.level == "overloaded" for row in report.elements)
    already = f"; {overloaded} of its elements overloaded already" if overloaded else ""
    lacking = entries_not_assessed(report.passed_over)
    faulted = f"{len(levels)} {'branches' if report.fault_kind == 'trip' else 'lines'}"
    beyond = "beyond a limit" + ", or a loss of synchronism" * (report.physics == "ac")
    trips_style = STYLES[N1_OVERLOAD if n1.overloading else "not_assessed"] * (not n1.is_clear)
    return [
        text(
            f"{report.grid}, {phrase} on each of {faulted}: {', '.join(parts)}{already}{lacking and '; '}{lacking}",
            "bold",
        ),
        text(n1.summary(), f"bold {trips_style}"),
        text(f"{phrase.capitalize()} is {WORDS[report.fault_kind].meaning}. See --fault-kind for others."),
        text(f"An overload is {report.threshold_s:g} s or more {beyond}, in the {PHYSICS[report.physics]}."),
    ]


def notes(report: Report, n1: OrdinaryN1) -> list[Text]:
    lines = [text(line, STYLES["not_assessed"]) for line in _not_assessed(report, n1)]
    if n1.overloading:
        phrase = KINDS[report.fault_kind].phrase
        meaning = f"below the warning level for {phrase}, but the ordinary N-1 finds an overload"
        lines.append(text(f"{N1_OVERLOAD}: {meaning}.", STYLES[N1_OVERLOAD]))
    if n1.splitting:
        lines.append(text(f"Trips that split the grid: {listed([row.id for row in n1.splitting], 12)}."))
    lines += [text(warning, "yellow") for warning in report.warnings]
    lines += [text(f"Assumed: {assumption}") for assumption in report.assumptions]
    lines += [text(f"Skipped: {sentence}") for sentence in report.skipped]
    return lines + _accuracy(report) + [text(line, "dim") for line in record(report)]


def _not_assessed(report: Report, n1: OrdinaryN1) -> list[str]:
    lines = []
    for what, rows in (("faults", report.faults), ("elements", report.elements), ("trips", n1.not_assessed)):
        for reason in dict.fromkeys(row.reason for row in rows if row.reason):
            lines.append(f"NOT ASSESSED, {what} {listed([row.id for row in rows if row.reason == reason])}: {reason}.")
    if report.unmonitored:
        lines.append(f"Unmonitored, so never counted as overloaded: {listed(report.unmonitored)}.")
    if any(row.probability is not None and row.transformer_probability is None for row in report.faults):
        lines.append("NOT ASSESSED: the risk to transformers, where all are unmonitored or overloaded.")
    return lines


def _accuracy(report: Report) -> list[Text]:
    lines, accuracy, seconds = [], report.accuracy, report.seconds
    if bounded := [row for row in report.faults if row.upper_bound]:
        highest = chance(max(row.upper_bound or 0 for row in bounded))
        line = f"No trajectory of {len(bounded)} faults overloaded; each has a risk below {highest} (95 %)."
        lines.append(text(line, "" if all(row.converged for row in bounded) else "yellow"))
    reached = f"Leading risks are known to ±{margin(accuracy.rel_error):.0%} of their size"
    reached = reached if accuracy.rel_error else "No risk above the floor has a sampling error"
    if not accuracy.converged:
        lines.append(text(f"{reached}: NOT CONVERGED, allow more samples. ~ marks a rougher estimate.", "yellow"))
    elif report.fault_kind == "trip":
        lines.append(text("Nothing in a trip is random, so each is simulated once."))
    else:
        lines.append(text(f"{reached}. ~ marks a rougher estimate."))
    lines += [text(MEANING)] * (report.fault_kind != "trip")
    spent = f"prepare {seconds.prepare:.2f} s, screen {seconds.screen:.2f} s, durations {seconds.safe_durations:.2f} s"
    return [*lines, text(f"{report.model}, {report.method}, {report.samples:,} trajectories; {spent}.", "dim")]
