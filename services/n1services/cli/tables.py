"""A report as tables for a person at a terminal."""

from collections.abc import Sequence
from typing import TypeVar

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from n1engine import ElementRisk, FaultRisk, GlobalRisk, Report, Scenario

_STYLES = {"warning": "yellow", "emergency": "bold red", "overloaded": "bold reverse red", "not_assessed": "magenta"}
Row = TypeVar("Row", FaultRisk, ElementRisk)
_NAMED = 8  # ids listed before "and N more"


def print_report(console: Console, report: Report, top: int) -> None:
    """The `top` rows of each ranking, and every row that is not safe."""
    faults, elements = _shown(report.faults, top), _shown(report.elements, top)
    yearly = any(row.per_year is not None for row in report.overall)
    console.print(_text(_headline(report), "bold"))
    console.print(_text(f"An overload is {report.threshold_s:g} s or more beyond a limit."))
    for table in (
        _faults(faults, yearly),
        _transformers(report.faults, top),
        _elements(elements, yearly),
        _overall(report.overall, yearly),
        _scenarios([row.scenario for row in faults[:top] if row.scenario]),
    ):
        if table.row_count:
            console.print()
            console.print(table)
    console.print()
    for style, line in _notes(report):
        console.print(_text(line, style))


def _shown(rows: Sequence[Row], top: int) -> list[Row]:
    risky = [row for row in rows if row.probability or row.level == "overloaded"]
    return [row for place, row in enumerate(risky) if place < top or row.level != "safe"]


def _headline(report: Report) -> str:
    levels = [row.level for row in report.faults]
    parts = [f"{levels.count(level)} {level.replace('_', ' ')}" for level in (*_STYLES, "safe") if level in levels]
    overloaded = sum(row.level == "overloaded" for row in report.elements)
    already = f"; {overloaded} of its elements overloaded already" if overloaded else ""
    return f"{report.grid}: faults on {len(levels)} lines: {', '.join(parts)}{already}"


def _table(title: str, *columns: str) -> Table:
    table = Table(title=title, title_justify="left", title_style="bold", box=box.SIMPLE_HEAD, pad_edge=False)
    table.show_edge = False
    for column in filter(None, columns):
        table.add_column(column.lstrip(">"), justify="right" if column.startswith(">") else "left", overflow="fold")
    return table


def _add(table: Table, *cells: str | Text | None) -> None:
    table.add_row(*(_text(cell) if isinstance(cell, str) else cell for cell in cells if cell is not None))


def _faults(rows: Sequence[FaultRisk], yearly: bool) -> Table:
    columns = ">#", "line", "level", ">risk", ">a year" * yearly, "threatens", ">safe up to"
    table = _table("Faulted lines: chance of an overload, given the fault", *columns)
    for rank, row in enumerate(rows, 1):
        safe = "" if row.safe_duration_s is None else f"{'≥ ' * row.safe_duration_capped}{row.safe_duration_s:.2f} s"
        _add(table, str(rank), _name(row), _level(row), _risk(row), _yearly(row), row.worst_element or "", safe)
    return table


def _transformers(rows: Sequence[FaultRisk], top: int) -> Table:
    table = _table("Faulted lines: chance of overloading transformers", ">#", "line", ">risk")
    risky = sorted(
        (row for row in rows if row.transformer_probability), key=lambda r: -(r.transformer_probability or 0)
    )
    for rank, row in enumerate(risky[:top], 1):
        _add(table, str(rank), _name(row), _estimate(row.transformer_probability, row.transformer_std_error))
    return table


def _elements(rows: Sequence[ElementRisk], yearly: bool) -> Table:
    columns = ">#", "element", "level", ">risk", ">a year" * yearly, ">MW/limit", "worst fault", ">recurs"
    table = _table("Vulnerable lines and transformers (T): chance of an overload at the next fault", *columns)
    for rank, row in enumerate(rows, 1):
        name = _name(row) + " T" * (row.kind == "transformer")
        flow = f"{abs(row.base_flow_mw or 0):.0f}/{row.limit_mw or 0:.0f}"
        worst = f"{row.worst_fault} {_chance(row.worst_probability)}" if row.worst_probability else ""
        year = (_yearly(row) or "") if yearly else None
        _add(table, str(rank), name, _level(row), _risk(row), year, flow, worst, str(row.recurrence or ""))
    return table


def _overall(rows: Sequence[GlobalRisk], yearly: bool) -> Table:
    table = _table("The whole grid at the next fault", "total overload time", ">risk", ">a year" * yearly)
    for row in rows:
        _add(table, f"over {row.threshold_s:g} s", _risk(row) or "not assessed", _yearly(row))
    return table


def _scenarios(rows: Sequence[Scenario]) -> Table:
    table = _table("Most likely scenarios", "fault on", ">lasting", "overloads", ">for", ">peak MW/limit")
    for row in {(row.fault, row.element): row for row in rows}.values():
        peak = f"{abs(row.peak_mw):.4g}/{row.limit_mw:.0f}"
        _add(table, row.fault, f"{row.duration_s:.2f} s", row.element, f"{row.overload_s:.2f} s", peak)
    return table


def _notes(report: Report) -> list[tuple[str, str]]:
    notes = []
    for kind, rows in (("faults", report.faults), ("elements", report.elements)):
        for reason in dict.fromkeys(row.reason for row in rows if row.reason):
            ids = [row.id for row in rows if row.reason == reason]
            notes.append((_STYLES["not_assessed"], f"NOT ASSESSED, {kind} {_listed(ids)}: {reason}."))
    if report.unmonitored:
        notes.append(("magenta", f"Unmonitored, so never counted as overloaded: {_listed(report.unmonitored)}."))
    if any(row.probability is not None and row.transformer_probability is None for row in report.faults):
        notes.append(("magenta", "NOT ASSESSED: the risk to transformers, where all are unmonitored or overloaded."))
    notes += [("yellow", warning) for warning in report.warnings]
    notes += [("", f"Assumed: {assumption}") for assumption in report.assumptions]
    if bounds := [row.upper_bound for row in report.faults if row.upper_bound]:
        text = f"No trajectory of {len(bounds)} faults overloaded; each has a risk below {_chance(max(bounds))} (95 %)."
        notes.append(("" if all(row.converged for row in report.faults if row.upper_bound) else "yellow", text))
    accuracy, seconds = report.accuracy, report.seconds
    reached = f"Leading risks are within {accuracy.rel_error:.1%} (one standard error)"
    reached = reached if accuracy.rel_error else "No risk above the floor has a sampling error"
    missed = "" if accuracy.converged else ": NOT CONVERGED, allow more samples"
    notes.append(("" if accuracy.converged else "yellow", f"{reached}{missed}. ~ marks a rougher estimate."))
    spent = f"prepare {seconds.prepare:.2f} s, screen {seconds.screen:.2f} s, durations {seconds.safe_durations:.2f} s"
    notes.append(("dim", f"{report.model}, {report.method}, {report.samples:,} trajectories; {spent}."))
    return notes


def _text(text: str, style: str = "") -> Text:
    """Names come from users' files: neither markup nor terminal escapes in them may act."""
    return Text("".join(letter if letter.isprintable() else "?" for letter in text), style)


def _listed(ids: Sequence[str]) -> str:
    return ", ".join(ids[:_NAMED]) + (f" and {len(ids) - _NAMED} more" if len(ids) > _NAMED else "")


def _name(row: FaultRisk | ElementRisk) -> str:
    return f"{row.id} {row.name}".strip()


def _level(row: FaultRisk | ElementRisk) -> Text:
    return _text(row.level, _STYLES.get(row.level, ""))


def _chance(probability: float) -> str:
    return f"{100 * probability:.3g}%" if probability >= 1e-4 else f"{probability:.1e}"


def _estimate(probability: float | None, std_error: float | None) -> str:
    if not probability or not std_error:
        return _chance(probability) if probability else "0"
    error = f"{float(f'{100 * std_error:.1g}'):g}" if probability >= 1e-4 else f"{std_error:.0e}"
    return f"{_chance(probability)} ±{error}"


def _risk(row: FaultRisk | ElementRisk | GlobalRisk) -> str:
    if row.probability is None:
        return ""
    if row.upper_bound:
        return f"< {_chance(row.upper_bound)}"
    return "~" * (not row.converged) + _estimate(row.probability, row.std_error)


def _yearly(row: FaultRisk | ElementRisk | GlobalRisk) -> str | None:
    return None if row.per_year is None else f"{row.per_year:.2g}"
