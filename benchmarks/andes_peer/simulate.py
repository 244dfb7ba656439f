"""Faults in ANDES. Run as a script by an interpreter that has ANDES; it imports nothing of n1stream.

simulate.py JOB.json FOLDER     writes FOLDER/0.npz, 1.npz, ... with bus voltages from the start of each fault
simulate.py --cases             prints where ANDES keeps its own cases
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import andes
import numpy as np

START_S = 0.1


def add_plant(system: Any, bus: int, machines: list[list[Any]], frequency_hz: float) -> None:
    """A bus's machines, as shares of one generator: given several, ANDES can split reactive power unstably."""
    units = [(model, row) for model in (system.Slack, system.PV) for row, at in enumerate(model.bus.v) if at == bus]
    units = [units[machine[0]] for machine in machines]
    output, rating = np.array([model.p0.v[row] for model, row in units]), np.array([m[1] for m in machines])
    for model, row in units[1:]:
        model.u.v[row] = 0
    model, row = units[0]
    model.p0.v[row] = output.sum()
    active = output / output.sum() if output.sum() else rating / rating.sum()
    plant = {"bus": bus, "gen": model.idx.v[row], "Vn": system.Bus.Vn.v[system.Bus.idx2uid(bus)], "fn": frequency_hz}
    for (_, mva, h_s, d_pu, xd_pu), share in zip(machines, active, strict=True):
        data = {"Sn": mva, "M": 2 * h_s, "D": d_pu, "xd1": xd_pu, "ra": 0}
        system.add("GENCLS", plant | data | {"gammap": share, "gammaq": mva / rating.sum()})


def build(job: dict[str, Any], fault: list[int]) -> Any:
    system = andes.load(job["grid"], addfile=job["dyr"], setup=False, no_output=True, default_config=True)
    for events in (system.Toggle, system.Fault, system.Alter):
        events.u.v[:] = [0] * events.n  # some of ANDES's own DYR files bring a disturbance
    for bus in dict.fromkeys(machine[0] for machine in job["machines"]):
        add_plant(system, bus, [machine[1:] for machine in job["machines"] if machine[0] == bus], job["frequency_hz"])

    # Altering a line's reactance does nothing in ANDES, so a third of the line becomes a line of its own.
    line, (first, second, position) = system.Line, fault
    at = [row for row, ends in enumerate(zip(line.bus1.v, line.bus2.v, strict=True)) if ends == (first, second)][
        position
    ]
    third = {name: getattr(line, name).v[at] for name in ("bus1", "bus2", "Sn", "Vn1", "Vn2")}
    system.add("Line", {"idx": "phase", "r": 3 * line.r.v[at], "x": 3 * line.x.v[at], **third})
    line.r.v[at] *= 1.5
    line.x.v[at] *= 1.5
    for moment_s in (START_S, START_S + job["duration_s"]):
        system.add("Toggle", {"model": "Line", "dev": "phase", "t": moment_s})
    system.setup()
    return system


def run(job: dict[str, Any], fault: list[int], output: Path) -> None:
    system = build(job, fault)
    if not system.PFlow.run():
        sys.exit("ANDES finds no power flow for this grid")
    config = system.TDS.config
    config.tf, config.no_tqdm = START_S + job["horizon_s"], 1
    config.tstep = job["step_s"] or config.tstep
    system.TDS.init()
    started = time.perf_counter()
    finished = system.TDS.run()
    seconds = time.perf_counter() - started
    series = system.dae.ts
    np.savez(
        output,
        finished=finished,
        seconds=seconds,
        buses=np.array([str(bus) for bus in system.Bus.idx.v]),
        time_s=series.t - START_S,
        voltage=series.y[:, system.Bus.v.a] * np.exp(1j * series.y[:, system.Bus.a.a]),
    )


if __name__ == "__main__":
    if sys.argv[1] == "--cases":
        print(Path(andes.__file__).parent / "cases")
    else:
        andes.config_logger(40, file=False)
        job = json.loads(Path(sys.argv[1]).read_text())
        for number, fault in enumerate(job["faults"]):
            run(job, fault, Path(sys.argv[2]) / f"{number}.npz")
