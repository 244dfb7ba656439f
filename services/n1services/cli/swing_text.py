"""A report without ratings, for a person at a terminal."""

from rich.console import Console

from n1engine import Report, WhatIf
from n1engine.provenance import record
from n1services.cli.cells import STYLES, text
from n1services.cli.tables import Cells, print_table, table
from n1services.views.swing_words import explanation, headline, mw, notes, rankings


def print_swings(console: Console, report: Report, top: int) -> None:
    """The `top` rows of each ranking, and every fault that loses synchronism."""
    console.print(text(headline(report), f"bold {STYLES['not_assessed']}"))
    for line in explanation(report):
        console.print(text(line))
    for title, rows, alarming in rankings(report):
        print_table(console, table(title, [dict(row) for row in rows[: max(top, alarming)]]))
    console.print()
    for lines, style in (report.warnings, "yellow"), (notes(report), ""), (record(report), "dim"):
        for line in lines:
            console.print(text(line, style))


def print_swing_changes(console: Console, what_if: WhatIf, before: Report, after: Report, top: int) -> None:
    """Of the faults that lead afterwards."""
    earlier = {row.id: row.swing_mw for row in before.faults}
    rows: list[Cells] = [
        {"fault on": row.id, ">before": mw(earlier.get(row.id)), ">after": mw(row.swing_mw)}
        for row in after.faults[:top]
    ]
    print_table(console, table(f"The largest swing before, and after {what_if}", rows, ranked=False))
