"""Faults in ANDES. Run as a script by an interpreter that has ANDES; it imports nothing of n1stream.

simulate.py JOB.json     writes each fault's bus voltages, and the lines as ANDES read them, to the fault's `output`
simulate.py --cases      prints where ANDES keeps its own cases
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import andes
import numpy as np

START_S = 0.1
# ANDES stops when its angles are this far apart. They start less than a turn apart, so by then a pole has slipped.
OUT_OF_STEP_DEG = 720
# ANDES has no source of fixed current, but a machine behind a huge reactance is one. Its inertia holds its angle.
SOURCE = {"Sn": 100, "xd1": 1e4, "M": 1e12, "D": 0, "ra": 0}
# Constant P and Q, with reactive current first in a voltage dip. All else is ANDES's default.
CONVERTER = {"Tg": 0.02, "Lvplsw": 0, "Iqrmax": 999, "Iqrmin": -999}
CONTROLS = {"PFFLAG": 0, "VFLAG": 0, "QFLAG": 0, "PFLAG": 0, "PQFLAG": 0, "Imax": 1.3}
# ANDES starts at rest only if the limits that depend on voltage are below Imax.
CONTROLS |= {f"I{axis}{point}": 1.2 for axis in "pq" for point in range(1, 5)}


def units_at(system: Any, bus: int) -> list[tuple[Any, int]]:
    return [(model, row) for model in (system.Slack, system.PV) for row, at in enumerate(model.bus.v) if at == bus]


def add_plant(system: Any, bus: int, machines: list[list[Any]], frequency_hz: float) -> None:
    """A bus's machines, as shares of one generator: given several, ANDES can split reactive power unstably."""
    units = [units_at(system, bus)[machine[0]] for machine in machines]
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


def load(job: dict[str, Any]) -> Any:
    system = andes.load(job["grid"], addfile=job["dyr"], setup=False, no_output=True, default_config=True)
    for events in (system.Toggle, system.Fault, system.Alter):
        events.u.v[:] = [0] * events.n  # some of ANDES's own DYR files bring a disturbance
    for bus in dict.fromkeys(machine[0] for machine in job["machines"]):
        add_plant(system, bus, [machine[1:] for machine in job["machines"] if machine[0] == bus], job["frequency_hz"])
    for bus, position, mva in job["inverters"]:
        model, row = units_at(system, bus)[position]
        name, size = f"{bus} {position}", mva / system.config.mva  # ANDES takes these two gains on the system base
        plant = {"idx": name, "bus": bus, "gen": model.idx.v[row], "Sn": mva}
        system.add("REGCA1", CONVERTER | plant | {"Rrpwr": 10 * size})
        system.add("REECA1", CONTROLS | {"reg": name, "Kqv": 2 * size})
    return system


def solve(system: Any) -> Any:
    system.setup()
    if not system.PFlow.run():
        sys.exit("ANDES finds no power flow for this grid")
    return system


def machine_models(system: Any) -> list[Any]:
    return [model for model in system.SynGen.models.values() if model.n]


class Network:
    """The grid before any fault, from ANDES's own data and power flow, per unit."""

    def __init__(self, job: dict[str, Any]) -> None:
        system = solve(load(job))
        line, rows = system.Line, system.Bus.idx2uid
        self.voltage_pu = system.Bus.v.v.copy()
        self.ends = np.array([rows(line.bus1.v), rows(line.bus2.v)])
        self.series = line.u.v / (line.r.v + 1j * line.x.v)
        self.ratio = line.tap.v * np.exp(1j * line.phi.v)
        at_ends = np.array([line.g1.v + 1j * line.b1.v, line.g2.v + 1j * line.b2.v])
        self.charging = line.u.v * (at_ends + (line.g.v + 1j * line.b.v) / 2)

        self.loads = np.zeros(system.Bus.n, complex)
        np.add.at(self.loads, rows(system.PQ.bus.v), system.PQ.u.v * (system.PQ.p0.v + 1j * system.PQ.q0.v))
        has_unit = np.array([bool(units_at(system, bus)) for bus in system.Bus.idx.v])
        self.is_source = (self.loads.real < 0) & ~has_unit & job["infeeds_hold_current"]
        matrix = np.array(andes.shared.matrix(system.build_ybus()))
        matrix += np.diag(~self.is_source * self.loads.conj() / self.voltage_pu**2)
        for model in machine_models(system):
            np.add.at(matrix, (rows(model.bus.v),) * 2, model.u.v / (1j * model.xd1.v))
        self.impedance = np.linalg.inv(matrix)

    def earth_fault_pu(self, line: int, zero_ratio: float) -> complex:
        """Z₂ + Z₀ at the line's first bus."""
        return (1 + zero_ratio) * self.impedance[self.ends[0, line], self.ends[0, line]]

    def share_with_open_pole(self, line: int, zero_ratio: float) -> complex:
        """Of the line's series admittance, with Z₂ and Z₀ across the pole in parallel."""
        ends, own = self.ends[:, line], 1 / self.series[line]
        across = np.array([1, -1]) @ self.impedance[np.ix_(ends, ends)] @ np.array([1, -1])
        if abs(own - across) < 1e-9 * abs(own):
            return 1  # nothing is connected beyond the line
        return own / (own + zero_ratio / (1 + zero_ratio) * own**2 / (own - across))


def add_sources(system: Any, network: Network) -> None:
    """In place of negative loads. Each holds its bus's voltage in the power flow, and so gives the same Mvar."""
    for row in np.flatnonzero(network.is_source):
        bus, place = system.Bus.idx.v[row], {"bus": system.Bus.idx.v[row], "Vn": system.Bus.Vn.v[row]}
        system.PQ.u.v[:] = [is_on * (at != bus) for is_on, at in zip(system.PQ.u.v, system.PQ.bus.v, strict=True)]
        output = {"p0": -network.loads[row].real, "q0": -network.loads[row].imag, "v0": network.voltage_pu[row]}
        system.add("PV", place | output | {"idx": f"infeed {bus}"})
        system.add("GENCLS", place | SOURCE | {"idx": f"source {bus}", "gen": f"infeed {bus}"})


def turn_sources(system: Any) -> np.ndarray:
    """Before each step, turn the sources to the machines' mean angle at its end. Returns the machines' angle rows."""
    models = machine_models(system)
    angle, speed = (np.concatenate([getattr(model, name).a for model in models]) for name in ("delta", "omega"))
    is_source = np.array([str(name).startswith("source") for model in models for name in model.idx.v])
    is_machine = ~is_source & (np.concatenate([model.u.v for model in models]) > 0)
    weight = np.concatenate([model.M.v for model in models]) * is_machine
    weight, start, nominal = weight / weight.sum(), system.dae.x[angle].copy(), 2 * np.pi * models[0].fn.v[0]

    def turn(*_: Any) -> None:
        state = system.dae.x
        mean = weight @ (state[angle] - start + system.TDS.h * nominal * (state[speed] - 1))
        state[angle[is_source]] = start[is_source] + mean
        system.vars_to_models()

    if is_source.any():
        system.TDS.callpert = turn
    return angle[is_machine]


def add_fault(system: Any, network: Network, fault: dict[str, Any]) -> tuple[int, complex]:
    """Returns the line's row, and the share of its series admittance that is left while the phase is out."""
    line, (first, second, position) = system.Line, fault["line"]
    pairs = zip(line.bus1.v, line.bus2.v, strict=True)
    at = [row for row, ends in enumerate(pairs) if ends == (first, second)][position]
    if fault["kind"] == "trip":
        system.add("Toggle", {"model": "Line", "dev": line.idx.v[at], "t": START_S})
        return at, 0
    cleared_s, share = START_S + fault["clearing_s"], 2 / 3
    if fault["kind"] == "phase-to-ground":
        shunt = network.earth_fault_pu(at, fault["zero_ratio"])
        system.add("Fault", {"bus": first, "tf": START_S, "tc": cleared_s, "rf": shunt.real, "xf": shunt.imag})
        share = network.share_with_open_pole(at, fault["zero_ratio"])
    if share != 1:
        # Altering a line's reactance does nothing in ANDES, so the part that is lost becomes a line of its own.
        whole = complex(line.r.v[at], line.x.v[at])
        kept, lost = whole / share, whole / (1 - share)
        same = {name: getattr(line, name).v[at] for name in ("bus1", "bus2", "Sn", "Vn1", "Vn2")}
        system.add("Line", same | {"idx": "phase", "r": lost.real, "x": lost.imag})
        line.r.v[at], line.x.v[at] = kept.real, kept.imag
        for moment_s in (cleared_s, cleared_s + fault["duration_s"]):
            system.add("Toggle", {"model": "Line", "dev": "phase", "t": moment_s})
    return at, share


def run(job: dict[str, Any], network: Network, fault: dict[str, Any]) -> None:
    system = load(job)
    add_sources(system, network)
    line, share = add_fault(system, network, fault)
    config = solve(system).TDS.config
    config.tf, config.no_tqdm, config.ddelta_limit = START_S + job["horizon_s"], 1, OUT_OF_STEP_DEG
    config.tstep = job["step_s"] or config.tstep
    system.TDS.init()
    if not system.TDS.test_ok:
        sys.exit("ANDES's models do not start at rest on this grid")
    config.tol = job["tolerance"] or config.tol
    angles = turn_sources(system)
    started = time.perf_counter()
    finished = system.TDS.run()
    seconds = time.perf_counter() - started
    series, partial = system.dae.ts, Path(fault["output"]).with_suffix(".partial.npz")
    np.savez(
        partial,
        finished=finished,
        seconds=seconds,
        time_s=series.t - START_S,
        voltage=series.y[:, system.Bus.v.a] * np.exp(1j * series.y[:, system.Bus.a.a]),
        spread_rad=np.ptp(series.x[:, angles] - series.x[0, angles], axis=1),
        buses=np.array(system.Bus.idx.v),
        base_mva=system.config.mva,
        line=line,
        share=share,
        **{name: getattr(network, name) for name in ("ends", "series", "ratio", "charging")},
    )
    partial.rename(fault["output"])  # so that an interrupted run leaves no half of a file in the cache


if __name__ == "__main__":
    if sys.argv[1] == "--cases":
        print(Path(andes.__file__).parent / "cases")
    else:
        andes.config_logger(40, file=False)
        job = json.loads(Path(sys.argv[1]).read_text())
        network = Network(job)
        for fault in job["faults"]:
            run(job, network, fault)
