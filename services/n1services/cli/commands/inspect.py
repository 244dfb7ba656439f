"""Say what was read from a grid's files, what was assumed and what was skipped."""

import argparse
import json
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

import numpy as np

from n1engine import Grid, InputError, State
from n1engine.ac.power_flow import AcPowerFlow
from n1engine.errors import NoSolutionError
from n1engine.grid.islands import Island, NotAssessableError, find_islands
from n1engine.linear.swing import susceptances, swing_system
from n1engine.provenance import grid_options, listed, version
from n1engine.readers.summary import summarise
from n1services.cli.inputs import add_input_flags, read_inputs
from n1services.cli.outputs import write_files
from n1services.config.sections.feeds import Format
from n1services.feeds.starter import HEADER, starter_rows, write_starter_map
from n1services.views.table_files import Table, workbook_bytes

_ISLANDS_SHOWN = 10


def configure(parser: argparse.ArgumentParser) -> None:
    add_input_flags(parser, screening=False)
    parser.add_argument("--json", action="store_true", help="print one JSON object, with every branch and machine")
    parser.add_argument("--branches", action="store_true", help="also list each branch with its id, flow and limit")
    parser.add_argument(
        "--point-map", type=Path, metavar="FILE", help="also write a starter point map to this new CSV or .xlsx file"
    )
    parser.add_argument(
        "--map-format", choices=get_args(Format), default="json", help="the feed's format, which shapes the tags (json)"
    )


def run(arguments: argparse.Namespace) -> int:
    inputs = read_inputs(arguments)
    grid, state = inputs.grid, inputs.state
    summary = summarise(grid, state)
    summary.update(version=version(), grid_options=grid_options(grid, state))
    summary["warnings"][:0] = inputs.warnings
    if inputs.what_if:
        summary["warnings"][0] += " The totals and machines' outputs are still the file's."
    for row, island in zip(summary["islands"], find_islands(grid, state), strict=True):
        row["not_assessed"] = _obstacle(grid, state, island)
        if row["not_assessed"]:
            summary["warnings"].append(
                f"Bus {row['first_bus']} and all joined to it are not assessed: {row['not_assessed']}."
            )
    summary["ac_voltage_pu"] = _ac_voltage_range(grid, state)
    if arguments.point_map:
        count = _write_point_map(arguments.point_map, grid, arguments.map_format)
        print(
            f"Wrote {count:,} points to {arguments.point_map}. Put your own tags in its first column.", file=sys.stderr
        )
    if arguments.json:
        print(json.dumps(summary, allow_nan=False))
        return 0
    for line in [*_overview(summary), *(_branch_list(summary) if arguments.branches else ())]:
        # Names come from files, and must not steer the terminal.
        print("".join(character if character.isprintable() else "?" for character in line))
    return 0


def _write_point_map(path: Path, grid: Grid, form: Format) -> int:
    """A workbook is for editing in a spreadsheet, which would make dates of the CSV file's ids."""
    if path.suffix.lower() != ".xlsx":
        return write_starter_map(path, grid, form)
    if path.exists():
        raise InputError(str(path), "it exists already", "Name a new file")
    rows = [dict(zip(HEADER, row, strict=True)) for row in starter_rows(grid, form)]
    write_files({path: workbook_bytes([Table("points", HEADER, rows)])})
    return len(rows)


def _obstacle(grid: Grid, state: State, island: Island) -> str | None:
    """Why the classical model cannot describe an island. Only a negative reactance can make it indefinite."""
    if len(island.machines) and (grid.branches.reactance_pu[island.branches] > 0).all():
        return None
    try:
        system = swing_system(grid, island, susceptances(grid, state), "classical")
    except NotAssessableError as reason:
        return str(reason)
    squares = np.linalg.eigvalsh(system.stiffness / np.sqrt(np.outer(system.mass, system.mass)))
    if squares[0] < -1e-9 * max(np.abs(squares).max(), 1.0):
        return "negative reactances leave its island's stiffness matrix indefinite"
    return None


def _ac_voltage_range(grid: Grid, state: State) -> tuple[float, float] | None:
    """The lowest and highest voltage of the operating point that AC physics starts from, if there is one."""
    try:
        point = AcPowerFlow(grid).solve(state)
    except NoSolutionError:
        return None
    voltage_pu = np.abs(point.voltage[point.topology.buses])
    return (float(voltage_pu.min()), float(voltage_pu.max())) if len(voltage_pu) else None


def _overview(summary: dict[str, Any]) -> Iterator[str]:
    yield "{grid}: {format}, {base_mva:g} MVA base, {frequency_hz:g} Hz".format_map(summary)
    yield ""
    values = summary | summary["counts"] | {"flows": summary["flows"].upper()}
    for label, text in (
        ("Buses", "{buses:,}"),
        ("Branches", "{branches:,} (transformers: {transformers:,}, out of service: {out_of_service:,})"),
        ("Faulted", "{contingencies:,}"),
        ("Monitored", "{monitored:,} at their {rating} rating (unmonitored: {unmonitored:,})"),
        ("Machines", "{machines_running:,} of {machines:,} running (on assumed data: {machines_assumed:,})"),
        ("Inverters", "at {buses_with_inverters:,} of the buses; they give no inertia"),
        ("Flows", "{flows}; generation {generation_mw:,.0f} MW, load {load_mw:,.0f} MW"),
    ):
        yield f"{label:<11}{text.format_map(values)}"
    if voltages := summary["ac_voltage_pu"]:
        yield "AC physics starts from voltages of {:.3f} to {:.3f} pu".format(*voltages)
    else:
        yield "AC physics cannot assess this state: its power flow has no solution"
    islands = summary["islands"]
    yield f"{'Islands':<11}{len(islands):,}"
    for island in islands[:_ISLANDS_SHOWN] if len(islands) > 1 else ():
        yield "  from bus {first_bus}: buses {buses:,}, branches {branches:,}, machines {machines:,}".format_map(island)
    for title, key in (("Assumed", "assumptions"), ("Skipped", "skipped"), ("Warnings", "warnings")):
        yield ""
        yield title if summary[key] else f"{title}: none"
        for sentence in summary[key]:
            yield from textwrap.wrap(sentence, 110, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False)
    yield ""
    yield f"n1stream {summary['version']}. Grid: {listed(summary['grid_options'])}."


def _branch_list(summary: dict[str, Any]) -> Iterator[str]:
    width = max(len("branch"), *(len(row["id"]) for row in summary["branches"]))
    yield ""
    yield f"{'branch':<{width}}  {'kind':<11}  {'flow MW':>9}  {'limit MW':>11}  name"
    for row in summary["branches"]:
        flow = f"{row['flow_mw']:.1f}" if row["in_service"] else "open"
        limit = "unmonitored" if row["limit_mw"] is None else f"{row['limit_mw']:.1f}"
        yield f"{row['id']:<{width}}  {row['kind']:<11}  {flow:>9}  {limit:>11}  {row['name']}".rstrip()
