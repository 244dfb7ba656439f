"""Screen one grid, without Kafka, and print its ranked risks."""

import argparse
import json
from contextlib import suppress
from dataclasses import asdict, fields, replace
from pathlib import Path

from n1engine import InputError, Screener, base_state, warm_up
from n1engine.display.study_findings import what_matters_most
from n1engine.planning.one_state import state_sensitivities
from n1engine.ranking.study_report import Sensitivity
from n1services.cli.comparison import comparison
from n1services.cli.inputs import add_input_flags, read_inputs
from n1services.cli.outputs import add_table_flags, check_destinations, table_files, terminal, write_files
from n1services.cli.progress import progress_display
from n1services.cli.study_text import print_sensitivity
from n1services.cli.swing_text import print_swing_changes, print_swings
from n1services.cli.tables import print_report, print_table
from n1services.views.report_page import report_page
from n1services.views.report_tables import TABLES, report_tables
from n1services.views.table_files import Table


def configure(parser: argparse.ArgumentParser) -> None:
    add_input_flags(parser)
    parser.add_argument("--json", action="store_true", help="print the whole report as one JSON object")
    parser.add_argument("--html", type=Path, metavar="FILE", help="also write the dashboard's views as one file")
    add_table_flags(parser)
    parser.add_argument(
        "--sensitivity", action="store_true", help="also halve and double the noise, the damping and the duration"
    )
    parser.add_argument(
        "--top",
        type=int,
        default=10,
        help="rows printed in each table, besides all that are not safe; rows that get curves under --html (10)",
    )


def run(arguments: argparse.Namespace) -> int:
    if arguments.top < 0:
        raise InputError(f"--top {arguments.top}", "it is negative", "Give a number of rows")
    with progress_display() as display:
        progress = display.show
        progress("Reading the grid", 0, 0)
        inputs = read_inputs(arguments)
        check_destinations(arguments, inputs.files, (*TABLES, "sensitivity"))
        grid, settings, state, before = inputs.grid, inputs.settings, inputs.state, None
        progress("Loading kernels", 0, 0)
        warm_up(display.show_compiling, settings.fault_physics)
        progress("Solving the AC power flow" if settings.fault_physics == "ac" else "Finding the modes", 0, 0)
        screener = Screener(grid, settings, progress=progress)
        report = screener.screen(state)
        report = replace(report, warnings=inputs.warnings + report.warnings)
        if inputs.what_if and not arguments.json:
            with suppress(InputError):  # the file's own state may be one that cannot be screened
                before = screener.screen(base_state(grid), traces=False)
        varied: tuple[Sensitivity, ...] = ()
        if arguments.sensitivity:
            varied, notes = state_sensitivities(grid, settings, state, report, arguments.top, progress)
            report = replace(report, assumptions=(*report.assumptions, what_matters_most(varied), *notes))
        rows, files = [asdict(row) for row in varied], {}
        if arguments.csv or arguments.xlsx:
            more = [Table("sensitivity", [field.name for field in fields(Sensitivity)], rows)] * arguments.sensitivity
            files = table_files(arguments, [*report_tables(grid, report), *more])
        if arguments.html:
            files[arguments.html] = report_page(grid, settings, state, report, arguments.top, progress)
    write_files(files)
    if arguments.json:
        print(json.dumps(report.to_dict() | ({"sensitivity": rows} if arguments.sensitivity else {}), allow_nan=False))
    elif report.is_unrated:
        print_swings(console := terminal(), report, arguments.top)
        if before and before.is_unrated:
            print_swing_changes(console, inputs.what_if, before, report, arguments.top)
    else:
        print_report(console := terminal(), report, arguments.top)
        if before and not before.is_unrated:
            print_table(console, comparison(inputs.what_if, before, report))
        if varied:
            print_sensitivity(console, varied)
    return 0
