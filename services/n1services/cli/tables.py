"""A report as tables for a person at a terminal."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeVar

from rich import box
from rich.console import Console
from rich.table import Table as Body
from rich.text import Text

from n1engine import ElementRisk, FaultRisk, GlobalRisk, Report, Scenario, Trip
from n1engine.fault_kinds import KINDS
from n1engine.intervals import chance, estimate
from n1engine.ranking.ordinary_n1 import MOST_NAMED, OrdinaryN1
from n1services.cli.cells import N1_OVERLOAD, STYLES, listed, risk, shown_level, text
from n1services.cli.report_text import notes, opening
from n1services.views.kind_words import UNITS, WORDS

Row = TypeVar("Row", FaultRisk, ElementRisk)
Cells = dict[str, str | Text]  # by heading; one that starts with ">" is aligned to the right
_NAMED = 3  # ids in a cell


class Table(NamedTuple):
    title: str  # apart from the body, whose width it would be wrapped to
    body: Body


def print_report(console: Console, report: Report, top: int) -> None:
    """The `top` rows of each ranking, and every row that is not safe."""
    n1, faults = OrdinaryN1(report), _shown(report.faults, top)
    for line in opening(report, n1):
        console.print(line)
    for each in (
        _faults(report, faults, n1),
        _synchronism(report, top),
        _transformers(report, top),
        _elements(report, _shown(report.elements, top), n1),
        _trips(n1, top),
        _overall(report),
        _scenarios(report, [row.scenario for row in faults[:top] if row.scenario]),
    ):
        print_table(console, each)
    console.print()
    for line in notes(report, n1):
        console.print(line)


def print_table(console: Console, found: Table) -> None:
    if found.body.row_count:
        console.print()
        console.print(text(found.title, "bold"))
        console.print(found.body)


def _shown(rows: Sequence[Row], top: int) -> list[Row]:
    risky = [row for row in rows if row.probability or row.level == "overloaded"]
    return [row for place, row in enumerate(risky) if place < top or row.level != "safe"]


def table(title: str, rows: Iterable[Cells], ranked: bool = True) -> Table:
    """A column with nothing in it is left out."""
    body = Body(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    cells = [{">#": str(rank) * ranked, **row} for rank, row in enumerate(rows, 1)]
    columns = [column for column in (cells[0] if cells else ()) if any(row[column] for row in cells)]
    for column in columns:
        body.add_column(column.lstrip(">"), justify="right" if column.startswith(">") else "left", overflow="fold")
    for row in cells:
        body.add_row(*(text(cell) if isinstance(cell := row[column], str) else cell for column in columns))
    return Table(title, body)


def _faults(report: Report, rows: Sequence[FaultRisk], n1: OrdinaryN1) -> Table:
    def cells(row: FaultRisk) -> Cells:
        trip = n1.by_branch.get(row.id)
        return {
            _faulted(report): _name(row) + " (splits the grid)" * row.splits_grid,
            "level": _level(row, n1),
            ">risk": risk(row),
            ">a year": _yearly(row),
            "threatens": row.worst_element or "synchronism" * bool(row.instability_probability),
            ">safe up to": _safe_duration(row),
            "its trip overloads": _overloads(trip, 1) if trip else "",
        }

    return table(f"Chance of an overload, given {KINDS[report.fault_kind].phrase}", map(cells, rows))


def _synchronism(report: Report, top: int) -> Table:
    """Every fault that loses it, and then those with the shortest critical clearing times."""
    unstable = [row for row in report.faults if row.instability_probability]
    timed = [row for row in report.faults if row.critical_clearing_s is not None and not row.critical_clearing_capped]
    unstable.sort(key=lambda row: (-(row.instability_probability or 0), row.critical_clearing_s or 0))
    timed.sort(key=lambda row: row.critical_clearing_s or 0)
    rows: list[Cells] = [
        {
            _faulted(report): _name(row),
            ">risk": estimate(row.instability_probability, row.instability_std_error)
            if row.instability_probability
            else "not seen",
            ">critical clearing": _seconds(row.critical_clearing_s, row.critical_clearing_capped, 3),
            "machines that part": listed(row.parting_machines),
        }
        for row in unstable + [row for row in timed[:top] if not row.instability_probability]
    ]
    return table(f"Loss of synchronism, given {KINDS[report.fault_kind].phrase}", rows)


def _transformers(report: Report, top: int) -> Table:
    risky = [row for row in report.faults if row.transformer_probability]
    risky.sort(key=lambda row: -(row.transformer_probability or 0))
    rows: list[Cells] = [
        {_faulted(report): _name(row), ">risk": estimate(row.transformer_probability, row.transformer_std_error)}
        for row in risky[:top]
    ]
    return table(f"Chance of overloading transformers, given {KINDS[report.fault_kind].phrase}", rows)


def _elements(report: Report, rows: Sequence[ElementRisk], n1: OrdinaryN1) -> Table:
    def cells(row: ElementRisk) -> Cells:
        return {
            "element": _name(row) + " T" * (row.kind == "transformer"),
            "level": _level(row, n1),
            ">risk": risk(row),
            ">a year": _yearly(row),
            f">{UNITS[report.physics]}/limit": f"{abs(row.base_flow_mw or 0):.0f}/{row.limit_mw or 0:.0f}",
            ">short-time limit": f"{row.short_time_limit_mw:.0f}" if row.short_time_limit_mw else "",
            "worst fault": f"{row.worst_fault} {chance(row.worst_probability)}" if row.worst_probability else "",
            ">recurs": str(row.recurrence or ""),
        }

    phrase = KINDS[report.fault_kind].phrase
    return table(
        f"Vulnerable lines and transformers (T): chance of an overload, given {phrase} anywhere", map(cells, rows)
    )


def _trips(n1: OrdinaryN1, top: int) -> Table:
    def cells(row: Trip) -> Cells:
        style = STYLES[N1_OVERLOAD] * bool(row.overloads)
        unknown = text("not assessed", STYLES["not_assessed"])
        return {
            "loss of": f"{row.kind} {_name(row)}",
            ">loading": unknown if row.loading is None else text(f"{row.loading:.1%}", style),
            "on": row.element or "",
            "overloads": _overloads(row, _NAMED),
            "grid": "splits" * row.splits_grid,
        }

    rows = (row for place, row in enumerate(n1.rows) if place < top or row.overloads or row.loading is None)
    return table("Ordinary N-1: the highest loading in the steady state after each trip", map(cells, rows))


def _overall(report: Report) -> Table:
    rows: list[Cells] = [
        {
            "total overload time": f"over {row.threshold_s:g} s",
            ">risk": risk(row) or "not assessed",
            ">a year": _yearly(row),
        }
        for row in report.overall
    ]
    return table(f"The whole grid, given {KINDS[report.fault_kind].phrase} anywhere", rows, ranked=False)


def _scenarios(report: Report, scenarios: Sequence[Scenario]) -> Table:
    duration = WORDS[report.fault_kind].duration
    rows: list[Cells] = [
        {
            _faulted(report): row.fault,
            f">{duration}": _seconds(row.duration_s) if duration else "",
            "overloads": row.element,
            ">for": _seconds(row.overload_s),
            f">peak {UNITS[report.physics]}/limit": f"{abs(row.peak_mw):.4g}/{row.limit_mw:.0f}",
        }
        for row in {(row.fault, row.element): row for row in scenarios}.values()
    ]
    return table(f"Most likely scenarios of {KINDS[report.fault_kind].phrase}", rows, ranked=False)


def _faulted(report: Report) -> str:
    return "branch" if report.fault_kind == "trip" else "line"


def _name(row: FaultRisk | ElementRisk | Trip) -> str:
    return f"{row.id} {row.name}".strip()


def _level(row: FaultRisk | ElementRisk, n1: OrdinaryN1) -> Text:
    level = shown_level(row, n1)
    return text(level, STYLES.get(level, ""))


def _overloads(row: Trip, most: int) -> str:
    named = listed(row.overloads, most)
    return named.removesuffix(" more") + " or more" if len(row.overloads) >= MOST_NAMED else named


def _seconds(seconds: float | None, capped: bool = False, digits: int = 2) -> str:
    return "" if seconds is None else f"{'≥ ' * capped}{seconds:.{digits}f} s"


def _safe_duration(row: FaultRisk) -> str:
    return "none" if row.safe_duration_s == 0 else _seconds(row.safe_duration_s, row.safe_duration_capped)


def _yearly(row: FaultRisk | ElementRisk | GlobalRisk) -> str:
    return "" if row.per_year is None else f"{row.per_year:.2g}"
