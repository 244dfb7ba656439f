"""Compare swings and alerts with ANDES's. Exits with 1 if a target for classical machines is missed.

Without --grid, it uses NPCC 140 and WECC 179 as ANDES ships them. A grid of your own must be solved, in RAW 32 or 33 or
MATPOWER, and without three-winding transformers. Each program reads the file and solves the power flow itself.
docs/validation.md has the results.

Faults are on lines evenly spaced in the order of their flows, down to 10 MW, without noise. An earth fault is at the
line's first bus for 80 ms, with Z₀/Z₁ = 2; ANDES's fault impedances come from its own admittance matrix. Negative loads
are currents that follow the machines' mean angle in both programs.

    classical  Both have the same inertia, damping and reactance, reduced from the DYR file.
    full       ANDES runs every model of the DYR file, while n1stream keeps its classical machines.
    inverters  Every third single-unit plant becomes an inverter, REGCA1 and REECA1 in ANDES. The rest are classical.

A swing is a branch's largest distance from its value before the fault: in MVA under AC physics, and in MW under linear.
The short circuit itself and a tripped line are left out. The grids have no ratings, so for alerts each limit is the
loading before the fault plus 5, 10, 20, 40 or 80 % of that loading, or of 100 MVA if that is more.

The targets are 90 % of the AC swings within 1 %, all of them within 5 %, and a median linear error within 10 %.
ANDES takes up to 10 s for a fault. Empty the --cache after changing ANDES or benchmarks/andes_peer/simulate.py.
"""

import argparse
import sys
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from andes_peer import AndesError, Event, Setup, Trajectory, lines_by_flow, shipped_cases, simulate
from andes_peer.measures import Series, alerts, swing_errors

from n1engine import Grid, InputError, Screener, Settings, base_state, load_grid
from n1engine.ac.power_flow import AcTopology
from n1engine.arrays import Flags, Floats

SHIPPED = ("npcc", "wecc")
MODELS = ("classical", "full", "inverters")
EVENTS = {event.kind: event for event in (Event(), Event("phase-to-ground", clearing_s=0.08), Event("trip"))}
# The other models differ from ours by far more than the longer step costs.
STEP_S = {"classical": 1 / 120, "full": 1 / 60, "inverters": 1 / 60}
HORIZON_S = {"classical": 10.0, "full": 5.0, "inverters": 5.0}
AC_TARGETS = {90: 0.01, 100: 0.05}  # by percentile of the error's size
LINEAR_TARGETS = {50: 0.10}
INVERTER_EVERY = 3  # plants
_NO_LIMIT_MW = 1e6


@dataclass(frozen=True)
class Comparison:
    """One fault. Pairs hold n1stream's value, then ANDES's."""

    grid: str
    fault: str
    lost: tuple[bool, bool]
    gave_up: bool  # ANDES stopped early with its machines in step, so there is nothing to compare with
    error: Floats  # empty if either stopped early
    alerts: tuple[Flags, Flags] | None  # by headroom


Results = dict[tuple[str, str, str], list[Comparison]]  # by ANDES's models, the kind of fault and our physics


def with_inverters(grid: Grid, folder: Path) -> Grid:
    """The same power flow, with every third single-unit plant an inverter. Equivalents and the slack stay machines."""
    machines, table = grid.machines, folder / f"{grid.name}.csv"
    units = Counter(machines.bus.tolist())
    is_plant = np.array([units[bus] == 1 for bus in machines.bus.tolist()]) & ~grid.buses.is_reference[machines.bus]
    h_s = machines.h_s.copy()
    h_s[np.flatnonzero(is_plant & (np.abs(machines.output_mva) < machines.mva))[::INVERTER_EVERY]] = 0
    rows = zip(machines.ids, machines.mva, h_s, machines.d_pu, machines.xd_pu, strict=True)
    lines = (",".join([*name.rsplit("-", 1), *map(str, data)]) for name, *data in rows)
    table.write_text("\n".join(["bus,id,mva,h_s,d_pu,xd_pu", *lines]))
    changed = load_grid(grid.source, grid.options, machines=table)
    inverter_mw = changed.buses.inverter_mva.real
    print(
        f"{grid.name}: {np.count_nonzero(inverter_mw)} inverter plants give {inverter_mw.sum():,.0f} MW, "
        f"{inverter_mw.sum() / changed.buses.generation_mw.sum():.0%} of all generation\n"
    )
    return changed


def choose_faults(grid: Grid, event: Event, count: int) -> list[str]:
    splits = AcTopology.of(grid, base_state(grid)).bridges.splits
    return lines_by_flow(grid, count, among=~splits if event.kind == "trip" else True)


def compare(screener: Screener, fault: str, event: Event, truth: Trajectory) -> Comparison:
    grid, is_ac = screener.grid, screener.settings.fault_physics == "ac"
    state = base_state(grid)
    # A trace does not depend on the limits, but the engine asks for some.
    trace = screener.trace(replace(state, limit_mw=np.full(len(state.flow_mw), _NO_LIMIT_MW)), fault, event.duration_s)
    if (apart := np.abs(truth.flow_mw[:, 0] - state.flow_mw).max()) > 0.01 * np.abs(state.flow_mw).max():
        raise AndesError(f"ANDES starts from other flows on {grid.name}, by up to {apart:.0f} MW; use a solved case")
    theirs = Series(truth.time_s, truth.loading_mva if is_ac else truth.flow_mw)
    ours = Series(trace.time_s, trace.flow_mw)
    if not is_ac:
        ours = Series(np.append(0, trace.time_s), np.column_stack([state.flow_mw, trace.flow_mw]))
    # A trace ends where synchronism is lost.
    lost = is_ac and float(trace.time_s[-1]) < screener.settings.horizon - 1e-6, truth.lost
    gave_up = not (truth.finished or truth.lost)
    counted = (np.array(grid.branches.ids) != fault) | (event.kind != "trip")
    error = np.zeros(0) if gave_up or any(lost) else swing_errors(ours, theirs, counted)
    verdicts = (alerts(ours, lost[0]), alerts(theirs, lost[1])) if is_ac and not gave_up else None
    return Comparison(grid.name, fault, lost, gave_up, error, verdicts)


def study(grid: Grid, models: str, event: Event, arguments: argparse.Namespace) -> Iterator[tuple[str, Comparison]]:
    """Each fault's comparisons, with the name of our physics."""
    has_linear = models == "classical" and event.kind == "weakened"
    fewer = 1 if has_linear else 2 if models == "classical" else 4
    faults = choose_faults(grid, event, max(arguments.faults // fewer, 1))
    print(f"Simulating {len(faults)} faults: {grid.name}, {models}, {event.kind}", file=sys.stderr)
    setup = Setup(
        horizon_s=HORIZON_S[models],
        step_s=arguments.step or STEP_S[models],
        detailed=models == "full",
        infeeds_hold_current=not arguments.negative_impedances,
    )
    settings = {"fault_kind": event.kind, "noise": 0, "zero_ratio": event.zero_ratio, "horizon": setup.horizon_s}
    if event.clearing_s:
        settings["clearing"] = f"fixed:{event.clearing_s}"
    screeners = {name: Screener(grid, Settings(physics=name, **settings)) for name in ["ac", *["linear"] * has_linear]}
    for fault, truth in zip(faults, simulate(grid, faults, event, setup, arguments.cache), strict=True):
        for physics, screener in screeners.items():
            yield physics, compare(screener, fault, event, truth)


def errors(rows: list[Comparison]) -> Floats:
    return np.concatenate([row.error for row in rows])


def print_table(header: str, rows: list[list[object]]) -> None:
    columns = header.split(", ")
    for cells in (columns, ["---"] * len(columns), *rows):
        print(f"| {' | '.join(map(str, cells))} |")
    print()


def print_faults(results: Results) -> None:
    table = []
    for key, rows in results.items():
        for row in rows:
            stopped = ["n1stream loses synchronism"] * row.lost[0] + ["ANDES loses synchronism"] * row.lost[1]
            sizes = ["; ".join(stopped + ["ANDES gave up"] * row.gave_up), ""]
            if len(row.error):
                sizes = [f"{np.median(np.abs(row.error)):.2%}", f"{max(row.error, key=abs):+.2%}"]
            table.append([*key, row.grid, row.fault, *sizes])
    print_table("ANDES's models, kind, physics, grid, fault, median error, worst error", table)


def print_swings(results: Results) -> None:
    table = []
    for key, rows in results.items():
        if len(error := errors(rows)):
            sizes = [f"{size:.2%}" for size in np.percentile(np.abs(error), [50, 90])]
            extremes = f"{error.min():+.2%}", f"{error.max():+.2%}", f"{np.mean(error < 0):.0%}"
            table.append([*key, f"{sum(len(row.error) > 0 for row in rows)} of {len(rows)}", *sizes, *extremes])
    print_table("ANDES's models, kind, physics, faults, median, 90 %, lowest, highest, understated", table)


def print_alerts(results: Results) -> None:
    table = []
    for (models, kind, _), rows in results.items():
        if verdicts := [row.alerts for row in rows if row.alerts]:
            ours, theirs = np.concatenate(verdicts, axis=1)
            counts = len(ours), theirs.sum(), (theirs & ~ours).sum(), (ours & ~theirs).sum()
            lost = Counter(row.lost for row in rows if not row.gave_up)
            slips = f"{lost[True, True]} / {lost[False, True]} / {lost[True, False]}"
            table.append([models, kind, *counts, f"{np.mean(ours != theirs):.1%}", slips])
    header = "ANDES's models, kind, verdicts, alerts in ANDES, missed, false, changed"
    print_table(f"{header}, out of step in both / only ANDES / only n1stream", table)


def missed_targets(results: Results) -> Iterator[str]:
    for (models, kind, physics), rows in results.items():
        if models != "classical":
            continue
        for row in rows:
            if physics == "ac" and (row.gave_up or row.lost[0] != row.lost[1]):
                yield f"{kind} on {row.fault} of {row.grid}: ANDES gave up, or only one of the two lost synchronism"
        for percentile, target in (AC_TARGETS if physics == "ac" else LINEAR_TARGETS).items():
            if len(error := errors(rows)) and not np.percentile(np.abs(error), percentile) <= target:
                yield f"{kind}, {physics}: fewer than {percentile} % of the swings are within {target:.0%}"


def grid_files(given: list[Path]) -> list[Path]:
    if (name := str(given[0])) not in SHIPPED:
        return given
    folder = shipped_cases() / name
    return [folder / f"{name}.raw", *(given[1:] or [folder / f"{name}_full.dyr"])]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add(
        "--grid",
        nargs="+",
        action="append",
        type=Path,
        metavar="FILE",
        help="npcc, wecc, or a grid file and its machines; repeats",
    )
    add("--models", nargs="+", choices=MODELS, default=MODELS, help="what ANDES simulates (all; inverters: first grid)")
    add("--kinds", nargs="+", choices=EVENTS, default=list(EVENTS), help="kinds of fault (all)")
    add("--faults", type=int, default=20, help="weakened lines a grid (20); other studies take a half or a quarter")
    add("--duration", type=float, default=0.5, help="seconds that the phase is out (0.5)")
    add("--step", type=float, help="ANDES's step in seconds (1/120 with classical machines, else 1/60)")
    add("--negative-impedances", action="store_true", help="let ANDES treat negative loads as impedances")
    add("--cache", type=Path, metavar="FOLDER", help="keep ANDES's results here, and use those already there")
    add("--each", action="store_true", help="list every fault too")
    arguments = parser.parse_args()
    arguments.grid = [grid_files(given) for given in arguments.grid or [[Path(name)] for name in SHIPPED]]
    if "full" in arguments.models and any(files[-1].suffix.lower() != ".dyr" for files in arguments.grid):
        parser.error("the full models need a DYR file after each grid; give one, or use --models classical inverters")
    return arguments


def main() -> int:
    arguments, results = parse_arguments(), defaultdict(list)
    files = arguments.grid
    grids = [load_grid(file, machines=next(iter(rest), None), flows="ac", slack="reference") for file, *rest in files]
    with tempfile.TemporaryDirectory() as folder:
        for models in arguments.models:
            for grid in [with_inverters(grids[0], Path(folder))] if models == "inverters" else grids:
                for kind in arguments.kinds:
                    event = replace(EVENTS[kind], duration_s=arguments.duration)
                    for physics, row in study(grid, models, event, arguments):
                        results[models, kind, physics].append(row)
    if arguments.each:
        print_faults(results)
    print_swings(results)
    print_alerts(results)
    missed = list(missed_targets(results))
    for sentence in missed:
        print(f"Missed: {sentence}", file=sys.stderr)
    return int(bool(missed))


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (AndesError, InputError) as error:
        print(error, file=sys.stderr)
        sys.exit(2)
