"""Screen every hour of a profile or a recording, and sum up the risks, the worst hours and what would reduce them."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

from n1engine import warm_up
from n1engine.planning.options import StudyOptions
from n1engine.planning.profile import read_profile
from n1engine.planning.run import run_study
from n1engine.provenance import grid_options
from n1engine.readers.files.workbook import split_sheet
from n1services.cli.flags import add_flags, read_flags
from n1services.cli.inputs import add_input_flags, read_inputs
from n1services.cli.progress import progress_display
from n1services.cli.study_outputs import add_output_flags, check_outputs, write_outputs


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--profile", type=Path, metavar="FILE", required=True, help="a table such as time,load_scale, or a recording")
    add_output_flags(parser)
    add_flags(parser, StudyOptions, "study")
    add_input_flags(parser, skip=("safe_durations", "safe_duration_limit"))


def run(arguments: argparse.Namespace) -> int:
    options = read_flags(arguments, StudyOptions)
    with progress_display() as display:
        display.show("Reading the grid", 0, 0)
        inputs = read_inputs(arguments)
        check_outputs(arguments, (*inputs.files, split_sheet(arguments.profile)[0]))
        timeline = read_profile(inputs.grid, arguments.profile, inputs.state)
        display.show("Loading kernels", 0, 0)
        warm_up(display.show_compiling, inputs.settings.fault_physics)
        try:
            report = run_study(inputs.grid, timeline, inputs.settings, options, display.show_or_log)
        except KeyboardInterrupt:
            print("n1: interrupted. The same command goes on from here.", file=sys.stderr)
            raise
    report = replace(
        report, warnings=inputs.warnings + report.warnings, grid_options=grid_options(inputs.grid, inputs.state)
    )
    write_outputs(arguments, report)
    return 0
