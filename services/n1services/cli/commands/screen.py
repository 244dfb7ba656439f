"""Screen one grid, without Kafka, and print its ranked risks."""

import argparse
import json
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress as Bars

from n1engine import GridOptions, InputError, Screener, Settings, base_state, load_grid, warm_up
from n1engine.compiled.threads import Progress
from n1services.cli.flags import add_flags, read_flags
from n1services.cli.tables import print_report


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("grid", metavar="GRID", help="a grid file, or the built-in ieee118")
    parser.add_argument("--json", action="store_true", help="print the whole report as one JSON object")
    parser.add_argument("--top", type=int, default=10, help="rows in each table, besides all that are not safe (10)")
    add_flags(parser, GridOptions, "grid")
    add_flags(parser, Settings, "screening")


def run(arguments: argparse.Namespace) -> int:
    options, settings = read_flags(arguments, GridOptions), read_flags(arguments, Settings)
    if arguments.top < 0:
        raise InputError(f"--top {arguments.top}", "it is negative", "Give a number of rows")
    with _progress_bar() as progress:
        progress("Reading the grid", 0, 0)
        grid = load_grid(arguments.grid, options)
        state = base_state(grid)
        progress("Loading kernels (the first run compiles them)", 0, 0)
        warm_up()
        progress("Finding the modes", 0, 0)
        report = Screener(grid, settings, progress=progress).screen(state)
    if arguments.json:
        print(json.dumps(report.to_dict(), allow_nan=False))
    else:
        console = Console(highlight=False)
        if not console.is_terminal:
            console.width = 120
        print_report(console, report, arguments.top)
    return 0


@contextmanager
def _progress_bar() -> Iterator[Progress]:
    """One bar on standard error, if that is a terminal. A total of 0 means that the amount of work is unknown."""
    console = Console(stderr=True)
    with Bars(console=console, transient=True, disable=not console.is_terminal) as bars:

        def show(stage: str, done: int, total: int) -> None:
            if [(task.description, task.total) for task in bars.tasks] != [(stage, total or None)]:
                for task in bars.task_ids:
                    bars.remove_task(task)
                bars.add_task(stage, total=total or None)
            bars.update(bars.task_ids[0], completed=done)

        yield show
