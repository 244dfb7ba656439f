"""A study over time at a terminal: the answer, and then the leading rows of each table."""

from collections.abc import Iterable, Sequence

from rich.console import Console

from n1engine.display import study_findings as words
from n1engine.fault_kinds import KINDS
from n1engine.intervals import MEANING
from n1engine.provenance import record
from n1engine.ranking.study_report import BranchSummary, Sensitivity, StudyReport
from n1services.cli.cells import N1_OVERLOAD, STYLES, text
from n1services.cli.tables import Table, print_table, table
from n1services.views.over_time import rows
from n1services.views.over_time.sections import what_was_studied

WIDTH = 100
_SPARE_COLUMNS = ">peak risk", "worst level"  # these go first where the terminal is too narrow
_GAP = 2  # between columns
_STYLES = STYLES | {"trip_overload": STYLES[N1_OVERLOAD]}
_SENTENCE_STYLES = _STYLES | {"overloaded": STYLES["emergency"]}  # a whole sentence in reverse is hard to read


def print_study(console: Console, report: StudyReport, top: int) -> None:
    def say(line: str, style: str = "") -> None:
        console.print(text(line, style), width=min(console.width, WIDTH))

    say(f"{report.grid}, {words.extent(report)}, given {KINDS[report.fault_kind].phrase}", "bold")
    console.print()
    for place, finding in enumerate(words.conclusion(report)):
        say(finding.text, _SENTENCE_STYLES.get(finding.level, "") + " bold" * (place == 0))
    _print_branches(console, report, "Faults", report.faults, top)
    for kind in ("line", "transformer"):
        _print_branches(console, report, f"Vulnerable {kind}s", [r for r in report.elements if r.kind == kind], top)
    if not words.is_unrated(report):
        _print(console, "The worst hours", map(rows.state, report.worst_states[:top]))
    _print(console, "What one reinforcement would remove", map(rows.reinforcement, report.reinforcements[:top]))
    _print(
        console, "Time until flows are within limits for good", map(rows.recovery, words.in_turn(report.recovery)[:top])
    )
    _print_sensitivities(console, report.sensitivity or (), min(top, 2))
    console.print()
    for warning in report.warnings:
        say(warning, "yellow")
    for line in (*(f"Assumed: {s}" for s in report.assumptions), *(f"Skipped: {s}" for s in report.skipped)):
        say(line)
    say(f"{what_was_studied(report)} {MEANING} --top shows more rows, and --html, --xlsx and --csv hold them all.")
    say(f"{' '.join(record(report))} It took {report.seconds:.0f} s.", "dim")


def print_sensitivity(console: Console, sensitivity: Sequence[Sensitivity]) -> None:
    """The table, and which assumption matters most."""
    _print_sensitivities(console, sensitivity, len(sensitivity))
    console.print(text(words.what_matters_most(sensitivity), "bold"))


def _print_sensitivities(console: Console, sensitivity: Sequence[Sensitivity], top: int) -> None:
    _print(console, "Risks with one assumption halved and doubled", rows.sensitivities(sensitivity, top))


def _print_branches(
    console: Console, report: StudyReport, title: str, branches: Sequence[BranchSummary], top: int
) -> None:
    shown = rows.leading(branches, report, top)
    if words.is_unrated(report):
        is_unstable = any(getattr(row, "peak_instability", None) for row in shown)
        title = f"{title}: {'losses of synchronism, then ' * is_unstable}the largest swings, of {len(branches):,}"
    else:
        alerted = sum(bool(words.alerted_hours(row)) for row in branches)
        title = f"{title}: {alerted:,} of {len(branches):,} reach warning or worse"
        title += ", for these hours (h)" * bool(alerted)
    if branches and not shown:
        console.print()
        console.print(text(title, "bold"))
    cells = rows.branches(shown, report)
    for spare in _SPARE_COLUMNS:
        if _room(console, cells) < max((len(row.id) for row in shown), default=0):
            cells = [{heading: cell for heading, cell in own.items() if heading != spare} for own in cells]
    room = _room(console, cells)
    for row, own in zip(shown, cells, strict=True):
        if len(label := words.label(row)) > room:  # the name gives way, never the id
            own[next(iter(own))] = label[: room - 1] + "…" if room > len(row.id) + 4 else row.id
    _print(console, title, cells)


def _print(console: Console, title: str, cells: Iterable[rows.Cells]) -> None:
    print_table(console, _table(title, cells))


def _room(console: Console, cells: Sequence[rows.Cells]) -> int:
    """What the figures leave for the first column."""
    figures = _table("", (dict(list(row.items())[1:]) for row in cells)).body
    return console.width - console.measure(figures, options=console.options.update_width(10_000)).maximum - _GAP


def _table(title: str, cells: Iterable[rows.Cells]) -> Table:
    """A figure's heading takes two lines, so that its column stays narrow."""
    styled = [
        {
            _stacked(heading): cell if isinstance(cell, str) else text(cell.text, _STYLES.get(cell.level, ""))
            for heading, cell in row.items()
        }
        for row in cells
    ]
    found = table(title, styled, ranked=False)
    found.body.padding = (0, _GAP - 1, 0, 0)
    return found


def _stacked(heading: str) -> str:
    if not heading.startswith(">") or " " not in heading:
        return heading
    if heading.count(" ") > 1:
        heading = heading.removesuffix(" h")  # the title gives the unit
    breaks = [at for at, letter in enumerate(heading) if letter == " "]
    at = min(breaks, key=lambda at: max(at - 1, len(heading) - at - 1))
    return f"{heading[:at]}\n{heading[at + 1 :]}"
