"""Compare flow swings with ANDES's nonlinear simulation. Exits with 1 if the median error is above 10 %.

Without --grid, it uses NPCC 140 and WECC 179 as ANDES ships them. See docs/validation.md.
"""

import argparse
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from andes_peer import AndesError, lines_by_flow, shipped_cases, simulate

from n1engine import Grid, InputError, Screener, Settings, base_state, load_grid
from n1engine.arrays import Floats

MOST_AFFECTED = 10
TARGET = 0.10
STEP_S = 1 / 60


@dataclass(frozen=True)
class Comparison:
    grid: str
    fault: str
    flow_mw: float
    finished: bool
    peak_mw: Floats  # ANDES's, on the most affected branches
    error: Floats  # relative; below zero where n1stream understates the swing


def compare(grid: Grid, count: int, duration_s: float, detailed: bool) -> list[Comparison]:
    state, faults = base_state(grid), lines_by_flow(grid, count)
    screener = Screener(grid, Settings(noise=0))
    # These grids have no ratings. A trace does not depend on them, but the engine asks for some.
    rated = replace(state, limit_mw=np.full(len(state.flow_mw), 1e6))
    found = []
    for fault, truth in zip(faults, simulate(grid, faults, duration_s, step_s=STEP_S, detailed=detailed), strict=True):
        if (apart := np.abs(truth.flow_mw[:, 0] - state.flow_mw).max()) > 0.01 * np.abs(state.flow_mw).max():
            raise AndesError(
                f"ANDES starts from other flows on {grid.name}, by up to {apart:.0f} MW; use a solved case"
            )
        theirs = np.abs(truth.flow_mw - truth.flow_mw[:, :1]).max(axis=1)
        ours = np.abs(screener.trace(rated, fault, duration_s).flow_mw - state.flow_mw[:, None]).max(axis=1)
        top = np.argsort(-theirs)[:MOST_AFFECTED]
        flow_mw = abs(state.flow_mw[grid.branches.ids.index(fault)])
        found.append(Comparison(grid.name, fault, flow_mw, truth.finished, theirs[top], ours[top] / theirs[top] - 1))
    return found


def print_faults(rows: list[Comparison]) -> None:
    print("| grid | fault | flow, MW | largest swing, MW | median error | worst error |\n|---|---|--:|--:|--:|--:|")
    for row in sorted(rows, key=lambda row: -np.median(np.abs(row.error))):
        worst = row.error[np.abs(row.error).argmax()]
        print(
            f"| {row.grid} | {row.fault}{'' if row.finished else ' (ANDES stopped early)'} | {row.flow_mw:.0f} "
            f"| {row.peak_mw[0]:.0f} | {np.median(np.abs(row.error)):.1%} | {worst:+.0%} |"
        )


def print_distribution(rows: list[Comparison]) -> None:
    print("| grid | faults | 25 % | median | 75 % | 90 % | 95 % | most understated | most overstated | understated |")
    print("|---|" + "--:|" * 9)
    for name in [*dict.fromkeys(row.grid for row in rows), "all"]:
        chosen = [row.error for row in rows if name in (row.grid, "all")]
        error = np.concatenate(chosen)
        sizes = " | ".join(f"{size:.1%}" for size in np.percentile(np.abs(error), [25, 50, 75, 90, 95]))
        print(
            f"| {name} | {len(chosen)} | {sizes} | {error.min():+.0%} | {error.max():+.0%} | {np.mean(error < 0):.0%} |"
        )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--grid", nargs="+", action="append", type=Path, metavar="FILE", help="a grid file, then its machines; repeats"
    )
    parser.add_argument("--faults", type=int, default=20, help="faults on each grid (20)")
    parser.add_argument("--duration", type=float, default=0.5, help="seconds that the phase is out (0.5)")
    parser.add_argument("--detailed", action="store_true", help="give ANDES every model of the DYR file")
    arguments = parser.parse_args()
    grids = arguments.grid or [
        [shipped_cases() / name / file for file in (f"{name}.raw", f"{name}_full.dyr")] for name in ("npcc", "wecc")
    ]
    rows = []
    for grid_file, *machines in grids:
        grid = load_grid(grid_file, machines=machines[0] if machines else None, flows="ac", slack="reference")
        print(f"Simulating {arguments.faults} faults on {grid.name}", file=sys.stderr)
        rows += compare(grid, arguments.faults, arguments.duration, arguments.detailed)
    print_faults(rows)
    print()
    print_distribution(rows)
    return int(not np.median(np.abs(np.concatenate([row.error for row in rows]))) <= TARGET)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (AndesError, InputError) as error:
        print(error, file=sys.stderr)
        sys.exit(2)
