"""ANDES, a nonlinear simulator, as an oracle and a speed peer.

ANDES is under the GPL and runs in a process of its own, under the interpreter that N1_ANDES_PYTHON names (else this
one). It reads the grid file itself: RAW 32 or 33, or MATPOWER. Flows come from its voltages and its own line data.
"""

import hashlib
import json
import os
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from n1engine import Grid, GridOptions, base_state, load_grid
from n1engine.arrays import Flags, Floats
from n1engine.grid.case import Case
from n1engine.readers.load import load_case
from n1engine.readers.machines import typical_rating_mva

_INSTANT_S = 1e-6
_JUMP_S = 1e-4  # ANDES's step across a switching


class AndesError(RuntimeError):
    """ANDES is missing or failed."""


@dataclass(frozen=True)
class Event:
    """What happens to each line. An earth fault is at its first bus."""

    kind: Literal["weakened", "phase-to-ground", "trip"] = "weakened"
    duration_s: float = 0.5  # that the phase is out
    clearing_s: float = 0.0
    zero_ratio: float = 2.0


@dataclass(frozen=True)
class Setup:
    """How ANDES runs. The step and the tolerance default to its own."""

    horizon_s: float = 10.0
    step_s: float | None = None
    tolerance: float | None = None
    detailed: bool = False  # every model of the DYR file, in place of classical machines and typical inverters
    infeeds_hold_current: bool = False  # negative loads at buses without a generator; else they are impedances


@dataclass(frozen=True)
class Trajectory:
    time_s: Floats  # from the start of the fault; the first sample precedes it, and the short circuit is left out
    flow_mw: Floats  # branch by time, at the end that n1stream's linear model watches
    loading_mva: Floats  # branch by time: the larger of current and apparent power, at the worse end
    finished: bool  # False if ANDES stopped before the horizon
    lost: bool  # the changes in two rotor angles came to differ by more than a turn
    seconds: float  # the time-domain run alone, without loading, power flow and initialisation


def shipped_cases() -> Path:
    """The folder of public cases that comes with ANDES."""
    return Path(_run("--cases").splitlines()[-1])


def simulate(
    grid: Grid, faults: Sequence[str], event: Event, setup: Setup, cache: Path | None = None
) -> Iterator[Trajectory]:
    """One trajectory a fault. Those in the folder `cache` are not simulated again."""
    case = load_case(grid.source, grid.options)
    machines, inverters = ([], []) if setup.detailed else _units(grid, case)
    job = asdict(setup) | {"machines": machines, "inverters": inverters, "frequency_hz": grid.frequency_hz}
    files = {"grid": grid.source, "dyr": grid.options.machines if setup.detailed else None}
    contents = b"".join(Path(file).read_bytes() for file in files.values() if file)
    lines = _lines([(int(branch.from_bus), int(branch.to_bus)) for branch in case.branches])
    with tempfile.TemporaryDirectory() as scratch:
        folder, runs = cache or Path(scratch), []
        folder.mkdir(parents=True, exist_ok=True)
        for fault in faults:
            run = asdict(event) | {"line": lines[grid.branches.ids.index(fault)]}
            key = hashlib.sha256(contents + json.dumps([job, run], sort_keys=True).encode()).hexdigest()
            runs.append(run | {"output": str(folder / f"{key[:24]}.npz")})
        if missing := [run for run in runs if not Path(run["output"]).exists()]:
            paths = {name: file and str(Path(file).resolve()) for name, file in files.items()}
            Path(scratch, "job.json").write_text(json.dumps(job | paths | {"faults": missing}))
            _run(str(Path(scratch, "job.json")))
        for run in runs:
            with np.load(run["output"]) as saved:
                yield _read(dict(saved), grid, lines, event)


def time_trajectory(grid_file: str | Path, machines: str | Path | None = None, fault: str | None = None) -> float:
    """Seconds that ANDES takes, at its default step, for 10 s with classical machines and a fault of 0.5 s.

    The fault is on the line of median flow unless named. The faster of two runs counts.
    """
    grid = load_grid(grid_file, GridOptions(machines=Path(machines) if machines else None))
    runs = [run for _ in range(2) for run in simulate(grid, [fault or lines_by_flow(grid, 3)[1]], Event(), Setup())]
    if not all(run.finished for run in runs):
        raise AndesError(f"ANDES did not finish the trajectory on {grid.name}")
    return min(run.seconds for run in runs)


def lines_by_flow(grid: Grid, count: int, least_mw: float = 10.0, among: Flags | bool = True) -> list[str]:
    """Lines evenly spaced in the order of their flows, from the most loaded down to `least_mw`."""
    flow = np.abs(base_state(grid).flow_mw) * (grid.branches.is_contingency & among)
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


def _units(grid: Grid, case: Case) -> tuple[list[list[float]], list[list[float]]]:
    """The running machines, and inverters: each one's bus, its position among that bus's generators, and its data."""
    data, seen, machines, inverters = grid.machines, Counter[str](), [], []
    for unit in case.generators:
        place = [int(unit.bus), seen[unit.bus]]
        seen[unit.bus] += 1
        if unit.in_service and unit.is_inverter:
            inverters.append([*place, typical_rating_mva(unit, case.base_mva)])
        elif unit.in_service:
            row = data.ids.index(f"{unit.bus}-{unit.id}")
            machines.append([*place, data.mva[row], data.h_s[row], data.d_pu[row], data.xd_pu[row]])
    return machines, inverters


def _lines(ends: list[tuple[int, int]]) -> list[tuple[int, int, int]]:
    """Each branch's buses, and its position among the branches between them."""
    seen, lines = Counter[tuple[int, int]](), []
    for pair in ends:
        lines.append((*pair, seen[pair]))
        seen[pair] += 1
    return lines


def _read(saved: dict[str, Any], grid: Grid, lines: list[tuple[int, int, int]], event: Event) -> Trajectory:
    theirs = {
        line: row for row, line in enumerate(_lines([*zip(*saved["buses"][saved["ends"]].tolist(), strict=True)]))
    }
    if missing := [name for name, line in zip(grid.branches.ids, lines, strict=True) if line not in theirs]:
        raise AndesError(f"ANDES has no branch {missing[0]}; three-winding transformers cannot be compared")
    # A sample at the very moment of a switching precedes it.
    is_cleared = saved["time_s"] > event.clearing_s + _INSTANT_S
    kept = np.append(0, np.flatnonzero(is_cleared))
    time_s, voltage = saved["time_s"][kept], saved["voltage"][kept].T[saved["ends"]]  # ends × branches × time
    voltage_in = np.array([voltage[0] / saved["ratio"][:, None], voltage[1]])  # on the π section's side of the tap
    through = saved["series"][:, None] * (voltage_in[0] - voltage_in[1])
    through[saved["line"], (time_s > 0) & (time_s < event.clearing_s + event.duration_s + _INSTANT_S)] *= saved["share"]
    power = saved["base_mva"] * voltage_in * np.conj([through, -through] + saved["charging"][..., None] * voltage_in)
    if event.kind == "trip":
        power[:, saved["line"], 1:] = 0
    for switching_s in event.clearing_s, event.clearing_s + event.duration_s:
        time_s[np.abs(time_s - switching_s - _JUMP_S) < _INSTANT_S] = switching_s
    rows = [theirs[line] for line in lines]
    flow_mw = np.where(grid.flow_basis.at_from_end[:, None], power[0, rows].real, -power[1, rows].real)
    loading_mva = (np.abs(power) / np.minimum(np.abs(voltage), 1)).max(axis=0)[rows]
    lost = bool(saved["spread_rad"].max() > 2 * np.pi)
    return Trajectory(time_s, flow_mw, loading_mva, bool(saved["finished"]), lost, float(saved["seconds"]))
