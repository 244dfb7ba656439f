"""ANDES, a nonlinear simulator, as an oracle and a speed peer.

ANDES is under the GPL and runs in a process of its own, under the interpreter that N1_ANDES_PYTHON names (else this
one). It reads the grid file itself: RAW 32 or 33, or MATPOWER.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from n1engine import Grid, GridOptions, base_state, load_grid
from n1engine.arrays import Floats
from n1engine.grid.ac import AcNetwork
from n1engine.grid.case import Case
from n1engine.readers.load import load_case


class AndesError(RuntimeError):
    """ANDES is missing or failed."""


@dataclass(frozen=True)
class Trajectory:
    time_s: Floats  # from the start of the fault; the first sample precedes it
    flow_mw: Floats  # branch by time, at the end that n1stream watches
    finished: bool  # False if ANDES gave up or the grid lost synchronism
    seconds: float  # the time-domain run alone, without loading, power flow and initialisation


def shipped_cases() -> Path:
    """The folder of public cases that comes with ANDES."""
    return Path(_run("--cases").splitlines()[-1])


def simulate(
    grid: Grid,
    faults: Sequence[str],
    duration_s: float = 0.5,
    horizon_s: float = 10.0,
    step_s: float | None = None,
    detailed: bool = False,
) -> list[Trajectory]:
    """One trajectory a fault, with the grid's classical machines or, if `detailed`, all the models of its DYR file."""
    case = load_case(grid.source, grid.options)
    rows = [grid.branches.ids.index(fault) for fault in faults]
    job = {
        "grid": str(Path(grid.source).resolve()),
        "dyr": str(Path(grid.options.machines or "").resolve()) if detailed else None,
        "machines": [] if detailed else _machines(grid, case),
        "faults": [_line(case, row) for row in rows],
        "frequency_hz": grid.frequency_hz,
        "duration_s": duration_s,
        "horizon_s": horizon_s,
        "step_s": step_s,
    }
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job.json").write_text(json.dumps(job))
        _run(str(Path(folder, "job.json")), folder)
        network = AcNetwork(case)
        return [_read(Path(folder, f"{n}.npz"), grid, network, row, duration_s) for n, row in enumerate(rows)]


def time_trajectory(grid_file: str | Path, machines: str | Path | None = None, fault: str | None = None) -> float:
    """Seconds that ANDES takes, at its default step, for 10 s with classical machines and a fault of 0.5 s.

    The fault is on the line of median flow unless named. The faster of two runs counts.
    """
    grid = load_grid(grid_file, GridOptions(machines=Path(machines) if machines else None))
    runs = simulate(grid, [fault or lines_by_flow(grid, 3)[1]] * 2)
    if not all(run.finished for run in runs):
        raise AndesError(f"ANDES did not finish the trajectory on {grid.name}")
    return min(run.seconds for run in runs)


def lines_by_flow(grid: Grid, count: int, least_mw: float = 10.0) -> list[str]:
    """Lines evenly spaced in the order of their flows, from the most loaded down to `least_mw`."""
    flow = np.abs(base_state(grid).flow_mw) * grid.branches.is_contingency
    order = np.argsort(-flow, kind="stable")[: np.count_nonzero(flow >= least_mw)]
    return [grid.branches.ids[order[at]] for at in np.unique(np.linspace(0, len(order) - 1, count).round().astype(int))]


def _run(*arguments: str) -> str:
    python = os.environ.get("N1_ANDES_PYTHON", sys.executable)
    script = Path(__file__).with_name("simulate.py")
    done = subprocess.run([python, str(script), *arguments], capture_output=True, text=True, check=False)
    if done.returncode:
        raise AndesError(
            f"{done.stderr.strip()[-600:]}\nANDES failed under {python}. If it is missing, run `pip install andes` in "
            "an environment of its own, and set N1_ANDES_PYTHON to that environment's python."
        )
    return done.stdout


def _machines(grid: Grid, case: Case) -> list[list[float]]:
    """Each running machine's bus, its position among that bus's generators, and its data."""
    machines, seen, found = grid.machines, Counter[str](), []
    for unit in case.generators:
        if unit.in_service and not unit.is_inverter:
            row = machines.ids.index(f"{unit.bus}-{unit.id}")
            data = (machines.mva[row], machines.h_s[row], machines.d_pu[row], machines.xd_pu[row])
            found.append([int(unit.bus), seen[unit.bus], *data])
        seen[unit.bus] += 1
    return found


def _line(case: Case, row: int) -> list[int]:
    """A line's buses, and its position among the branches between them."""
    ends = [(branch.from_bus, branch.to_bus) for branch in case.branches]
    return [int(ends[row][0]), int(ends[row][1]), ends[:row].count(ends[row])]


def _read(path: Path, grid: Grid, network: AcNetwork, fault: int, duration_s: float) -> Trajectory:
    with np.load(path) as saved:
        columns = {bus: at for at, bus in enumerate(saved["buses"].tolist())}
        if missing := [bus for bus in grid.buses.ids if bus not in columns]:
            raise AndesError(f"ANDES has no bus {missing[0]}; three-winding transformers cannot be compared")
        # At the very moment of a switching, it is not defined which side a sample is on.
        kept = (np.abs(saved["time_s"]) > 1e-6) & (np.abs(saved["time_s"] - duration_s) > 1e-6)
        time_s, voltage = saved["time_s"][kept], saved["voltage"][kept][:, [columns[bus] for bus in grid.buses.ids]]
        ends = np.array([network.end_flows(sample) for sample in voltage]).real
        flow = np.where(grid.flow_basis.at_from_end, ends[:, 0], -ends[:, 1]).T
        flow[fault, (time_s > 0) & (time_s < duration_s)] *= 2 / 3
        return Trajectory(time_s, flow, bool(saved["finished"]), float(saved["seconds"]))
