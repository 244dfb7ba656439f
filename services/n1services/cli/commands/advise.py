"""Find the least redispatch that ends overloads and brings every fault's risk below a target, and verify it."""

import argparse
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from n1engine import Adviser, warm_up
from n1services.advice_aims import aims
from n1services.cli.advice_text import print_advice
from n1services.cli.inputs import Inputs, add_input_flags, read_inputs
from n1services.cli.outputs import add_table_flags, check_destinations, table_files, terminal, write_files
from n1services.cli.progress import progress_display
from n1services.config.sections.advice import AdviceSection
from n1services.views.advice_tables import TABLES, advice_tables, constraints_csv, constraints_json

_OPTIONS = {"target", "trips", "controls", "minutes"}  # flags, keys of [advice.NAME] and keywords of Adviser alike


def configure(parser: argparse.ArgumentParser) -> None:
    add_input_flags(parser, skip=("method", "samples", "safe_durations", "safe_duration_limit"))
    add = parser.add_argument
    add("--json", action="store_true", help="print one JSON object, with the reports before and after")
    add("--constraints", type=Path, metavar="FILE", help="also write linear constraints on flows, as .json or .csv")
    add_table_flags(parser)
    add = parser.add_argument_group("plan", argument_default=argparse.SUPPRESS).add_argument
    add("--target", type=float, metavar="RISK", help="what every fault's risk must be below (the warning level)")
    add("--fault-kinds", metavar="KIND,KIND", help="several kinds of fault at once, in place of --fault-kind")
    add("--trips", action=argparse.BooleanOptionalAction, help="also end the overloads of the ordinary N-1")
    add("--controls", type=Path, metavar="FILE", help="a table of limits, costs, ramps and load that may be shed")
    add("--minutes", type=float, help="the time that the table's ramps have (10)")


def run(arguments: argparse.Namespace) -> int:
    with progress_display() as display:
        display.show("Reading the grid", 0, 0)
        inputs = read_inputs(arguments, several_kinds=True)
        options, path = _options(arguments, inputs), arguments.constraints
        check_destinations(arguments, [*inputs.files, *filter(None, [options.get("controls")])], TABLES)
        adviser = Adviser(inputs.grid, inputs.kinds, **options, progress=display.show)
        display.show("Loading kernels", 0, 0)
        warm_up(display.show_compiling, "ac" if any(each.fault_physics == "ac" for each in inputs.kinds) else "linear")
        display.show("Screening", 0, 0)
        advice = adviser.advise(inputs.state, constraints=bool(path))
    before, after = (replace(each, warnings=inputs.warnings + each.warnings) for each in (advice.before, advice.after))
    advice = replace(advice, before=before, after=after)
    files = table_files(arguments, advice_tables(advice)) if arguments.csv or arguments.xlsx else {}
    if path:
        is_json = path.suffix.lower() == ".json"
        files[path] = constraints_json(advice) if is_json else constraints_csv(advice, plain_ids=arguments.plain_ids)
    write_files(files)
    if arguments.json:
        print(json.dumps(advice.to_dict(), allow_nan=False))
    else:
        print_advice(terminal(), advice)
    return 0


def _options(arguments: argparse.Namespace, inputs: Inputs) -> dict[str, Any]:
    """The flags, over what the services' adviser would use if the configuration turns it on for this grid."""
    config, name, options = inputs.config, inputs.name, {}
    if config and name and (section := config.named(AdviceSection).get(name)):
        options = section.model_dump(include=_OPTIONS) | aims(config, name, inputs.kinds)
    return options | {name: value for name, value in vars(arguments).items() if name in _OPTIONS}
