"""Our fusion against power-grid-model's state estimator: `python -m benchmarks.state_estimators`.

Both get the same simulated measurements of IEEE 118, at 80 to 115 % load and with a line out in some states: MW and
Mvar at every bus and at both ends of every branch, and every voltage. What is compared is each branch's loading, the
larger of current and apparent power at its worse end, as a share of its rating.

power-grid-model has no test for gross errors and stops where a part is unobservable, so it is also run with the two
usual remedies: loose pseudo-measurements from the grid file, and removing the largest weighted residual until none
passes 5. It does not give the residuals' covariance, by which ours are normalised.

It is faster than ours, and more exact on a well-metered grid. We keep our own because a state must say which branches
are not measured. Where an area falls silent, power-grid-model gives no state, or with pseudo-measurements one in which
the guessed branches cannot be told from the measured ones. Its current sensors also expect an angle, which SCADA does
not have, and it has none for MVA.
"""

import argparse
import json
import time
from dataclasses import dataclass, replace

import numpy as np
from power_grid_model import PowerGridModel, initialize_array
from power_grid_model.errors import PowerGridError

from n1engine.fusion import Estimator, Readings
from n1engine.fusion.reactive import ReactiveEstimator, ReactiveReadings
from n1engine.readers.load import load_grid
from n1services.simulator.scenario import Scenario, ScenarioOptions
from n1services.simulator.truth import AcGrid

NOISE, VOLTAGE_NOISE_PU, THRESHOLD, MOST_REMOVED = 0.01, 0.002, 5.0, 10
TROUBLES = ("noise alone", "a tenth missing", "a gross error", "a silent area", "injections alone")
PLACES = (("injection_mw", "injection_mvar"), ("flow_mw", "flow_mvar"), ("flow_to_mw", "flow_to_mvar"))
_VOLTS = 1e5  # any one rated voltage will do, since the grid is in per unit


@dataclass
class Scan:
    """By quantity and row, with NaN where nothing was measured."""

    value: dict
    sigma: dict


def measure(grid, truth, trouble, random):
    ends, rating = grid.branches, grid.operation.rating_mva
    around = np.bincount(np.r_[ends.from_bus, ends.to_bus], np.r_[rating, rating])
    scan = Scan({}, {"voltage_pu": np.full(len(around), VOLTAGE_NOISE_PU)})
    for names, size in zip(PLACES, (around / 10, rating, rating), strict=True):
        scan.sigma |= {name: NOISE * np.hypot(truth.columns[name], 0.2 * size) for name in names}
    for name, sigma in scan.sigma.items():
        scan.value[name] = truth.columns[name] + sigma * random.standard_normal(len(sigma))
    if trouble == "a tenth missing":
        for value in scan.value.values():
            value[random.random(len(value)) < 0.1] = np.nan
    elif trouble == "a gross error":
        name = random.choice(["flow_mw", "flow_mvar"])
        scan.value[name][random.choice(np.argsort(-truth.loading_mva / rating)[:40])] += 0.5 * np.median(rating)
    elif trouble == "a silent area":
        silent = np.arange(len(around)) == random.integers(len(around))
        for _ in range(2):
            touched = silent[ends.from_bus] | silent[ends.to_bus]
            silent[ends.from_bus[touched]] = silent[ends.to_bus[touched]] = True
        for names, at in zip(PLACES, (slice(None), ends.from_bus, ends.to_bus), strict=True):
            for name in names:
                scan.value[name][silent[at]] = np.nan
        scan.value["voltage_pu"][silent] = np.nan
    elif trouble == "injections alone":
        for name in (*PLACES[1], *PLACES[2], "voltage_pu"):
            scan.value[name][:] = np.nan
    return scan


class Ours:
    def __init__(self, grid):
        self._active = Estimator(grid, THRESHOLD)
        self._reactive = ReactiveEstimator(grid, self._active, THRESHOLD)

    def loading_mva(self, operation, scan):
        active = self._active.estimate(operation, Readings(*_columns(scan, [mw for mw, _ in PLACES])))
        columns = _columns(scan, [*(mvar for _, mvar in PLACES), "voltage_pu"])
        found = self._reactive.estimate(operation, active, ReactiveReadings(*columns, columns[2] * np.nan))
        return np.nan_to_num(found.loading_mva), active.is_measured & found.is_fixed


def _columns(scan, names):
    """Kind, row, value and sigma, where the names are in the order of their kinds."""
    rows = [np.flatnonzero(~np.isnan(scan.value[name])) for name in names]
    numbers = ([table[name][at] for name, at in zip(names, rows, strict=True)] for table in (scan.value, scan.sigma))
    return np.repeat(range(len(names)), [len(at) for at in rows]), np.concatenate(rows), *map(np.concatenate, numbers)


class Theirs:
    def __init__(self, grid, helped):
        self._grid, self._helped = grid, helped
        ends, count, ohms = grid.branches, len(grid.buses.ids), _VOLTS**2 / (1e6 * grid.base_mva)
        self._ids = np.split(np.arange(9 * max(count, len(ends.ids))), 9)
        buses, self._branches = self._ids[0][:count], self._ids[1][: len(ends.ids)]
        shunt = grid.buses.shunt_mva / grid.base_mva / ohms
        self._network = {
            "node": _table("node", id=buses, u_rated=_VOLTS),
            "generic_branch": _table(
                "generic_branch",
                id=self._branches,
                from_node=ends.from_bus,
                to_node=ends.to_bus,
                r1=ends.resistance_pu * ohms,
                x1=ends.reactance_pu * ohms,
                g1=(ends.from_shunt_pu + ends.to_shunt_pu).real / ohms,
                b1=(ends.from_shunt_pu + ends.to_shunt_pu).imag / ohms,
                k=ends.tap,
                theta=ends.shift_rad,
            ),
            "shunt": _table(
                "shunt", id=self._ids[2][:count], node=buses, status=1, g1=shunt.real, b1=shunt.imag, g0=0, b0=0
            ),
            "sym_gen": _table("sym_gen", id=self._ids[3][:count], node=buses, status=1, type=0),
            "source": _table("source", id=self._ids[4][:1], node=np.flatnonzero(grid.buses.is_reference), status=1),
        }

    def loading_mva(self, operation, scan):
        """With the branches that it says are measured, or None where it gives no state."""
        branches = self._network["generic_branch"]
        branches["from_status"] = branches["to_status"] = operation.branch_in_service
        powers, voltages = self._sensors(scan)
        for _ in range(MOST_REMOVED if self._helped else 1):
            try:
                model = PowerGridModel(self._network | {"sym_power_sensor": powers, "sym_voltage_sensor": voltages})
                found = model.calculate_state_estimation(calculation_method="newton_raphson", error_tolerance=1e-6)
            except PowerGridError:
                return None
            scores = np.abs([found["sym_power_sensor"][f"{k}_residual"] / powers[f"{k}_sigma"] for k in "pq"])
            part, worst = np.unravel_index(np.nanargmax(scores), scores.shape)
            if scores[part, worst] <= THRESHOLD:
                break
            powers["pq"[part] + "_sigma"][worst] *= 1e3
        flows, amperes = found["generic_branch"], np.sqrt(3) * _VOLTS
        loading = np.max([flows["s_from"], flows["s_to"], amperes * flows["i_from"], amperes * flows["i_to"]], axis=0)
        return loading / 1e6, np.ones(len(loading), dtype=bool)

    def _sensors(self, scan):
        grid, parts = self._grid, []
        filed = (grid.buses.injection_mva.real, grid.buses.injection_mva.imag)
        objects = (self._ids[0][: len(filed[0])], self._branches, self._branches)
        # Terminal types: a node's injection, a branch's first end, and its second.
        for names, measured, terminal, ids in zip(PLACES, objects, (9, 0, 1), self._ids[5:8], strict=True):
            columns, lacks = {}, []
            for letter, name, guess in zip("pq", names, filed if terminal == 9 else (0.0, 0.0), strict=True):
                lacks.append(np.isnan(scan.value[name]))
                # A sensor has both powers, so the one that is missing is given next to no weight.
                loose = grid.base_mva * (1 if terminal == 9 and self._helped else 100)
                columns[f"{letter}_measured"] = 1e6 * np.where(lacks[-1], guess, scan.value[name])
                columns[f"{letter}_sigma"] = 1e6 * np.where(lacks[-1], loose, scan.sigma[name])
            ids = ids[: len(measured)]
            table = _table(
                "sym_power_sensor", id=ids, measured_object=measured, measured_terminal_type=terminal, **columns
            )
            parts.append(table[~(lacks[0] & lacks[1]) | (self._helped and terminal == 9)])
        size, sigma = scan.value["voltage_pu"], scan.sigma["voltage_pu"]
        if self._helped:
            size, sigma = np.where(np.isnan(size), grid.buses.setpoint_pu, size), np.where(np.isnan(size), 0.02, sigma)
        voltages = _table(
            "sym_voltage_sensor",
            id=self._ids[8][: len(size)],
            measured_object=objects[0],
            u_measured=_VOLTS * size,
            u_sigma=_VOLTS * sigma,
        )
        return np.concatenate(parts).astype(parts[0].dtype), voltages[~np.isnan(size)]


def _table(component, **columns):
    table = initialize_array("input", component, len(columns["id"]))
    for name, column in columns.items():
        table[name] = column
    return table


def run(states=40):
    grid = load_grid("ieee118")
    estimators = {"ours": Ours(grid), "power-grid-model": Theirs(grid, False), "with remedies": Theirs(grid, True)}
    options = ScenarioOptions(seconds=states, low=0.8, peak=1.15, trip="42-49-1", jitter=0.02)
    scenario, ac_grid, random = Scenario(grid, options), AcGrid(grid), np.random.default_rng(0)
    moments = [(moment.operation, ac_grid.at(moment)) for moment in map(scenario.at, range(states))]
    results = {}
    for trouble in TROUBLES:
        errors, seconds = ({name: [] for name in estimators} for _ in range(2))
        for operation, truth in moments:
            scan = measure(grid, truth, trouble, random)
            # The statuses are known, and the prior is the grid file.
            known = replace(grid.operation, branch_in_service=operation.branch_in_service)
            for name, estimator in estimators.items():
                began = time.process_time()
                found = estimator.loading_mva(known, scan)
                seconds[name].append(time.process_time() - began)
                if found:
                    errors[name].append((abs(found[0] - truth.loading_mva) / operation.rating_mva)[found[1]])
        unit = np.median(seconds["ours"])
        results[trouble] = {name: _summary(errors[name], np.median(seconds[name]) / unit) for name in estimators}
    return results


def _summary(errors, time_ratio):
    if not any(map(len, errors)):
        return {"states": len(errors)}
    return {
        "states": len(errors),
        "branches_given_as_measured": round(float(np.mean([len(each) for each in errors])), 1),
        "rms_error_percent": round(100 * float(np.sqrt(np.mean(np.concatenate(errors) ** 2))), 2),
        "worst_error_percent": round(100 * float(np.concatenate(errors).max(initial=0)), 1),
        "time_ratio": round(float(time_ratio), 2),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--states", type=int, default=40)
    print(json.dumps(run(**vars(parser.parse_args())), indent=2))
