"""The summary of `n1 fit` at a terminal."""

from pathlib import Path

from rich.console import Console
from rich.table import Table

from n1engine import provenance
from n1engine.fitting.result import FaultStatistics
from n1services.cli.cells import text


def print_fit(console: Console, result: FaultStatistics, output: Path | None) -> None:
    console.print(text(result.headline(), "bold"), "")
    rows = result.leading(8)
    table = Table(*rows[0], box=None, pad_edge=False)
    for row in rows:
        table.add_row(*map(text, row.values()))
    console.print(table, "")
    for title, sentences, style in (
        ("Warning", result.warnings, "yellow"),
        ("Assumed", result.assumptions, ""),
        ("Skipped", result.skipped, ""),
    ):
        for sentence in sentences:
            console.print(text(f"{title}: {sentence}", style))
    use = f"Screen with --faults {output} --fault-kind {result.settings['fault_kind']}."
    console.print(text(f"{provenance.record(result)[0]} {use if output else '--output writes every line to a table.'}"))
