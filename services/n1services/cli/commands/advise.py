"""Find the least redispatch that ends overloads and brings every fault's risk below a target, and verify it."""

import argparse
import json
from dataclasses import asdict, replace
from pathlib import Path

from n1engine import Adviser, FlowLimit, FlowSolver, GridOptions, InputError, Settings, base_state, warm_up
from n1engine.fault_kinds import KINDS
from n1engine.grid.what_if import lost_load
from n1services.cli.advice_text import print_advice
from n1services.cli.flags import add_flags, given, read_flags
from n1services.cli.outputs import terminal, write_files
from n1services.cli.progress import progress_display
from n1services.cli.what_if_flags import add_what_if_flags, read_what_if, supposition
from n1services.config.sections.limits import LimitsSection
from n1services.fault_kinds import applicable_keys
from n1services.grid_loading import load_within_limits
from n1services.views.table_files import Table, csv_text

_CONSTRAINT_COLUMNS = "constraint", "branch", "coefficient", "limit_mw", "cause", "fault_kind", "fault", "element"


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("grid", metavar="GRID", help="a grid file, or the built-in ieee118")
    add("--json", action="store_true", help="print one JSON object, with the reports before and after")
    add("--target", type=float, metavar="RISK", help="what every fault's risk must be below (the warning level)")
    add("--fault-kinds", metavar="KIND,KIND", help="several kinds of fault at once, in place of --fault-kind")
    add("--trips", action="store_true", help="also end the overloads of the ordinary N-1")
    add("--controls", type=Path, metavar="FILE", help="a table of limits, costs, ramps and load that may be shed")
    add("--minutes", type=float, default=10.0, help="the time that the table's ramps have (10)")
    add("--constraints", type=Path, metavar="FILE", help="also write linear constraints on flows, as .json or .csv")
    add_what_if_flags(parser)
    add_flags(parser, GridOptions, "grid")
    add_flags(parser, LimitsSection, "size")
    add_flags(parser, Settings, "screening", skip=("method", "samples", "safe_durations", "safe_duration_limit"))


def run(arguments: argparse.Namespace) -> int:
    options, kinds, what_if = read_flags(arguments, GridOptions), _kinds(arguments), read_what_if(arguments)
    _check_destination(arguments)
    with progress_display() as display:
        display.show("Reading the grid", 0, 0)
        grid = load_within_limits(arguments.grid, options, read_flags(arguments, LimitsSection))
        state = what_if.applied(FlowSolver(grid), base_state(grid))
        adviser = Adviser(
            grid,
            kinds,
            controls=arguments.controls,
            target=arguments.target,
            trips=arguments.trips,
            minutes=arguments.minutes,
            progress=display.show,
        )
        display.show("Loading kernels", 0, 0)
        warm_up(display.show_compiling, "ac" if any(each.fault_physics == "ac" for each in kinds) else "linear")
        display.show("Screening", 0, 0)
        advice = adviser.advise(state)
        limits = adviser.constraints(state) if arguments.constraints else ()
    if arguments.constraints:
        write_files({arguments.constraints: _constraints_text(limits, arguments.constraints)})
    marks = (supposition(what_if), *lost_load(FlowSolver(grid), state)) if what_if else ()
    before, after = (replace(each, warnings=marks + each.warnings) for each in (advice.before, advice.after))
    advice = replace(advice, before=before, after=after)
    if arguments.json:
        print(json.dumps(advice.to_dict(), allow_nan=False))
    else:
        print_advice(terminal(), advice)
    return 0


def _kinds(arguments: argparse.Namespace) -> list[Settings]:
    if not arguments.fault_kinds:
        return [read_flags(arguments, Settings)]
    place, keys = f"--fault-kinds {arguments.fault_kinds}", given(arguments, Settings)
    names = list(dict.fromkeys(name.strip() for name in arguments.fault_kinds.split(",")))
    if "fault_kind" in keys:
        raise InputError(place, "--fault-kind is given too", "Keep one of the two")
    if unknown := [name for name in names if name not in KINDS]:
        raise InputError(place, f"there is no kind {unknown[0]!r}", f"Choose from {', '.join(KINDS)}")
    return [read_flags(argparse.Namespace(**applicable_keys(name, keys), fault_kind=name), Settings) for name in names]


def _check_destination(arguments: argparse.Namespace) -> None:
    """Before the work, and so that a slip overwrites no input."""
    if not (path := arguments.constraints):
        return
    if path.suffix.lower() not in (".json", ".csv"):
        raise InputError(f"--constraints {path}", "its name tells no format", "End it in .json or .csv")
    inputs = (value for name, value in vars(arguments).items() if name != "constraints")
    if any(isinstance(value, str | Path) and Path(value).resolve() == path.resolve() for value in inputs):
        raise InputError(f"--constraints {path}", "it is one of the input files", "Choose another name")


def _constraints_text(limits: tuple[FlowLimit, ...], path: Path) -> str:
    if path.suffix.lower() == ".json":
        return json.dumps({"constraints": [asdict(limit) for limit in limits]}, allow_nan=False)
    rows = (
        asdict(limit) | {"constraint": number, "branch": branch, "coefficient": coefficient}
        for number, limit in enumerate(limits, 1)
        for branch, coefficient in limit.coefficients.items()
    )
    return csv_text(Table("constraints", _CONSTRAINT_COLUMNS, list(rows)))
