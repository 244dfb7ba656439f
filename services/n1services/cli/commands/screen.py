"""Screen one grid, without Kafka, and print its ranked risks."""

import argparse
import json
import sys
from pathlib import Path

from rich.console import Console

from n1engine import GridOptions, InputError, Screener, Settings, base_state, warm_up
from n1services.cli.flags import add_flags, read_flags
from n1services.cli.progress import progress_display
from n1services.cli.tables import print_report
from n1services.config.sections.limits import LimitsSection
from n1services.grid_loading import load_within_limits
from n1services.views.study_page import study_page
from n1services.views.study_tables import study_tables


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
    add_flags(parser, GridOptions, "grid")
    add_flags(parser, LimitsSection, "size")
    add_flags(parser, Settings, "screening")


def run(arguments: argparse.Namespace) -> int:
    options, settings = read_flags(arguments, GridOptions), read_flags(arguments, Settings)
    if arguments.top < 0:
        raise InputError(f"--top {arguments.top}", "it is negative", "Give a number of rows")
    _check_destinations(arguments.html, arguments.csv)
    files: dict[Path, str] = {}
    with progress_display() as display:
        progress = display.show
        progress("Reading the grid", 0, 0)
        grid = load_within_limits(arguments.grid, options, read_flags(arguments, LimitsSection))
        state = base_state(grid)
        progress("Loading kernels", 0, 0)
        warm_up(display.show_compiling, settings.fault_physics)
        progress("Solving the AC power flow" if settings.fault_physics == "ac" else "Finding the modes", 0, 0)
        report = Screener(grid, settings, progress=progress).screen(state)
        if arguments.csv:
            files |= {arguments.csv / name: text for name, text in study_tables(grid, report).items()}
        if arguments.html:
            files[arguments.html] = study_page(grid, settings, state, report, arguments.top, progress)
    _write(files)
    if arguments.json:
        print(json.dumps(report.to_dict(), allow_nan=False))
    else:
        console = Console(highlight=False)
        if not console.is_terminal:
            console.width = 120
        print_report(console, report, arguments.top)
    return 0


def _check_destinations(page: Path | None, folder: Path | None) -> None:
    """Before the work, which can take minutes."""
    if page and page.suffix.lower() not in (".html", ".htm"):
        # This also keeps a slip on the command line from overwriting a grid file.
        raise InputError(f"--html {page}", "a browser opens only a name that ends in .html", "Name it like study.html")
    if folder and folder.is_file():
        raise InputError(f"--csv {folder}", "it is a file, and there are several tables", "Name a folder")


def _write(files: dict[Path, str]) -> None:
    for path, text in files.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(text.encode(errors="replace"))
        except OSError as error:
            remedy = "Close it if a spreadsheet has it open, or choose another place"
            raise InputError(str(path), f"it cannot be written ({error.strerror})", remedy) from None
        print(f"Wrote {path}", file=sys.stderr)
