"""Write the faults table from a log of faults and reclosures.

Every line gets a rate and a duration law, by Bayesian updating from a prior that uses its length and voltage.

The log has the column branch, and a row for each fault or shot with any of: time (or date and time); duration_s,
duration_ms, duration_cycles or reclose_time; clearing_s, clearing_ms or clearing_cycles; outcome (reclosed, failed or
lockout); fault_type or phases (AG, L1-E, 3ph); terminal; shot; and cause (planned work is left out). Or it is a
sequence of events, with time and event (fault, trip, reclose or lockout).
"""

import argparse
import json
from dataclasses import asdict, fields
from pathlib import Path

from n1engine import provenance
from n1engine.errors import InputError
from n1engine.fitting.fit import fit_faults
from n1engine.fitting.options import FitOptions
from n1engine.fitting.result import FaultStatistics, LineStatistics
from n1engine.readers.files.workbook import split_sheet
from n1services.cli.fit_text import print_fit
from n1services.cli.flags import add_flags, read_flags
from n1services.cli.inputs import add_input_flags, read_inputs
from n1services.cli.outputs import terminal, write_files
from n1services.views.table_files import Table, csv_text, groups_table, workbook_bytes

_INTERVALS = "Each pair of columns _low and _high is a 95 % interval."


def configure(parser: argparse.ArgumentParser) -> None:
    add_input_flags(parser, what_if=False, screening=False)
    add = parser.add_argument
    add("log_file", metavar="LOG", type=Path, help="the log, as a CSV file or a workbook")
    # With nargs="?", argparse would give up on LOG at the first flag after GRID.
    for positional in parser._get_positional_actions():
        positional.nargs, positional.required = None, False
    add("--log", type=Path, metavar="FILE", help="the same as LOG")
    add(
        "--lines",
        "--lengths",
        type=Path,
        metavar="FILE",
        help="a table with branch and any of length_km, length_miles, first_date and last_date (in service), and "
        "logged (no, for a line that the log does not cover)",
    )
    for flag, name in ("--from", "start"), ("--to", "end"):
        add(flag, dest=name, metavar="DATE", default=argparse.SUPPRESS, help=FitOptions.model_fields[name].description)
    about = FitOptions.model_fields["day_first"].description
    add("--day-first", action=argparse.BooleanOptionalAction, default=argparse.SUPPRESS, help=about)
    add("--output", "-o", type=Path, metavar="FILE", help="write the table for --faults to this .csv or .xlsx file")
    add("--plain-ids", action="store_true", help="in a CSV file write 4-5-1, for pandas, and not '4-5-1")
    add("--json", action="store_true", help="print one JSON object, with every line")
    add_flags(parser, FitOptions, "fitting", skip=("start", "end", "day_first"))


def run(arguments: argparse.Namespace) -> int:
    if bool(arguments.log) == bool(arguments.log_file):
        cause = "it is given twice" if arguments.log else "it is missing"
        raise InputError("the log", cause, "Write n1 fit GRID --log FILE")
    log, options = arguments.log or arguments.log_file, read_flags(arguments, FitOptions)
    # The options that it shares with a screening are read as a screening's, so that --config gives them too.
    shared = {name: value for name, value in vars(arguments).items() if name != "seed"}
    inputs = read_inputs(argparse.Namespace(**shared))
    configured = {"fault_kind": inputs.settings.fault_kind}
    if output := arguments.output:
        _check_output(output, [*inputs.files, *(split_sheet(path)[0] for path in (log, arguments.lines) if path)])
    result = fit_faults(inputs.grid, log, lines=arguments.lines, **configured | options.model_dump(exclude_unset=True))
    if output:  # first, in case the summary's reader leaves, as `head` does
        is_csv = output.suffix.lower() == ".csv"
        write_files({output: _csv(result, plain_ids=arguments.plain_ids) if is_csv else _workbook(result)})
    if arguments.json:
        print(json.dumps(asdict(result), allow_nan=False))
    else:
        print_fit(terminal(), result, output)
    return 0


def _check_output(output: Path, inputs: list[Path]) -> None:
    if output.suffix.lower() not in (".csv", ".xlsx") or output.is_dir():
        raise InputError(f"--output {output}", "it names no table", "Give a file's name that ends in .csv or .xlsx")
    if output.is_file() and any(path.is_file() and path.samefile(output) for path in inputs):
        raise InputError(f"--output {output}", "it is one of the input files", "Choose another name")


def _table(result: FaultStatistics) -> Table:
    return Table("faults", [field.name for field in fields(LineStatistics)], [asdict(row) for row in result.faults])


def _notes(result: FaultStatistics) -> list[tuple[str, str]]:
    groups = {
        "Result": (result.headline(), _INTERVALS),
        "Warning": result.warnings,
        "Assumed": result.assumptions,
        "Skipped": result.skipped,
    }
    return [(kind, sentence) for kind, sentences in groups.items() for sentence in sentences]


def _csv(result: FaultStatistics, *, plain_ids: bool) -> str:
    """The record is one cell of the first row, since pandas would stumble over lines above the header."""
    name, columns, (first, *others) = _table(result)
    record = " ".join([*provenance.record(result), *(f"{kind}: {sentence}" for kind, sentence in _notes(result))])
    return csv_text(Table(name, [*columns, "record"], [{**first, "record": record}, *others]), plain_ids=plain_ids)


def _workbook(result: FaultStatistics) -> bytes:
    settings = groups_table(
        {"program": {"version": result.version}, "grid": result.grid_options, "fitting": result.settings}
    )
    notes = Table("notes", ("kind", "note"), [{"kind": kind, "note": note} for kind, note in _notes(result)])
    return workbook_bytes([_table(result), notes, settings])
