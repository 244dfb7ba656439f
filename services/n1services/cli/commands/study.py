"""Screen every hour of a profile or a recording, and sum up the risks, the worst hours and what would reduce them."""

import argparse
import sys
from dataclasses import replace

from n1engine import warm_up
from n1engine.planning.options import StudyOptions
from n1engine.planning.run import run_study
from n1engine.provenance import grid_options
from n1services.cli.flags import add_flags, read_flags
from n1services.cli.inputs import add_input_flags, read_inputs
from n1services.cli.progress import progress_display
from n1services.cli.study_outputs import add_output_flags, check_outputs, write_outputs
from n1services.cli.timelines import add_timeline_flags, read_timeline, timeline_files


def configure(parser: argparse.ArgumentParser) -> None:
    add_timeline_flags(parser)
    add_output_flags(parser)
    add_flags(parser, StudyOptions, "study")
    add_input_flags(parser, skip=("safe_durations", "safe_duration_limit"))


def run(arguments: argparse.Namespace) -> int:
    options = read_flags(arguments, StudyOptions)
    with progress_display() as display:
        display.show("Reading the grid", 0, 0)
        inputs = read_inputs(arguments)
        check_outputs(arguments, (*inputs.files, *timeline_files(arguments)))
        display.show("Reading the profile", 0, 0)
        timeline = read_timeline(arguments, inputs, display.show_or_log)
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
