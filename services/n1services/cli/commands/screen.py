"""Screen one grid, without Kafka, and print its ranked risks."""

import argparse
import json
from contextlib import suppress
from pathlib import Path

from n1engine import FlowSolver, GridOptions, InputError, Screener, Settings, base_state, warm_up
from n1services.cli.comparison import comparison
from n1services.cli.flags import add_flags, read_flags
from n1services.cli.outputs import terminal, write_files
from n1services.cli.progress import progress_display
from n1services.cli.tables import print_report, print_table
from n1services.cli.what_if_flags import add_what_if_flags, marked, read_what_if
from n1services.config.sections.limits import LimitsSection
from n1services.grid_loading import load_within_limits
from n1services.views.report_page import report_page
from n1services.views.report_tables import report_tables


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("grid", metavar="GRID", help="a grid file, or the built-in ieee118")
    parser.add_argument("--json", action="store_true", help="print the whole report as one JSON object")
    parser.add_argument("--html", type=Path, metavar="FILE", help="also write the dashboard's views as one file")
    parser.add_argument("--csv", type=Path, metavar="FOLDER", help="also write the tables there, a file for each")
    parser.add_argument(
        "--top",
        type=int,
        default=10,
        help="rows printed in each table, besides all that are not safe; rows that get curves under --html (10)",
    )
    add_what_if_flags(parser)
    add_flags(parser, GridOptions, "grid")
    add_flags(parser, LimitsSection, "size")
    add_flags(parser, Settings, "screening")


def run(arguments: argparse.Namespace) -> int:
    options, settings = read_flags(arguments, GridOptions), read_flags(arguments, Settings)
    what_if, before = read_what_if(arguments), None
    if arguments.top < 0:
        raise InputError(f"--top {arguments.top}", "it is negative", "Give a number of rows")
    _check_destinations(arguments.html, arguments.csv)
    files: dict[Path, str] = {}
    with progress_display() as display:
        progress = display.show
        progress("Reading the grid", 0, 0)
        grid = load_within_limits(arguments.grid, options, read_flags(arguments, LimitsSection))
        state = what_if.applied(FlowSolver(grid), base_state(grid))
        progress("Loading kernels", 0, 0)
        warm_up(display.show_compiling, settings.fault_physics)
        progress("Solving the AC power flow" if settings.fault_physics == "ac" else "Finding the modes", 0, 0)
        screener = Screener(grid, settings, progress=progress)
        report = marked(screener.screen(state), what_if, grid, state)
        if what_if and not arguments.json:
            with suppress(InputError):  # the file's own state may be one that cannot be screened
                before = screener.screen(base_state(grid), traces=False)
        if arguments.csv:
            files |= {arguments.csv / name: text for name, text in report_tables(grid, report).items()}
        if arguments.html:
            files[arguments.html] = report_page(grid, settings, state, report, arguments.top, progress)
    write_files(files)
    if arguments.json:
        print(json.dumps(report.to_dict(), allow_nan=False))
    else:
        print_report(console := terminal(), report, arguments.top)
        if before:
            print_table(console, comparison(what_if, before, report))
    return 0


def _check_destinations(page: Path | None, folder: Path | None) -> None:
    """Before the work, which can take minutes."""
    if page and page.suffix.lower() not in (".html", ".htm"):
        # This also keeps a slip on the command line from overwriting a grid file.
        raise InputError(f"--html {page}", "a browser opens only a name that ends in .html", "Name it like report.html")
    if folder and folder.is_file():
        raise InputError(f"--csv {folder}", "it is a file, and there are several tables", "Name a folder")
