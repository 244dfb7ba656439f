"""The AC simulator's speed."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from statistics import median

import numpy as np

from benchmarks.cases import settings
from benchmarks.large_grid import peak_gb
from benchmarks.speed import DRIFT, timed
from n1engine import Screener, Settings, base_state, load_grid, warm_up
from n1engine.contingencies.simulator import Trajectories

STATES = 60


def trajectory(grid, state, each=20):
    """Seconds for one noisy trajectory of 10 s, in a batch with `each` of every line's, up to its overload times."""
    study, generator = Screener(grid, Settings(physics="ac"))._prepared(state), np.random.default_rng(0)
    faults = np.repeat(np.arange(len(study.contingencies)), each)
    durations_s = study.contingencies.durations(faults, generator.exponential(size=len(faults)))
    keys = generator.integers(2**63, size=len(faults)).astype(np.uint64)
    paths = Trajectories(faults, durations_s, 0 * faults, keys)
    return median(timed(study.simulator.run, paths, 1.0)[0] for _ in range(3)) / len(faults)


def earth_faults(case):
    """Phase to ground on every line with nothing prepared, and then a cycle of the load read from the bank.

    The first includes the critical clearing times and the alerts' safe durations. The cycle has a budget of 0, so
    nothing is renewed.
    """
    options = settings("classical", fault_kind="phase-to-ground", floor=1e-4, safe_durations="alerted")
    first, *states = case.drifting(STATES + 1, drift=DRIFT)
    screener = Screener(case.fresh().grid, options)
    cold_s, report = timed(screener.screen, first)
    later = [timed(screener.screen, state, 0) for state in states]
    return {
        "cold_s": cold_s,
        "samples": report.samples,
        "converged": report.accuracy.converged and report.status == "ok",
        "alerted": sum(row.level in ("warning", "emergency") for row in report.faults),
        "bank_mb": report.bank_mb,
        "state_s": median(seconds for seconds, _ in later),
        "assessed_share": np.mean([row.level != "not_assessed" for _, each in later for row in each.faults]),
    }


def reading_error(case, kind):
    """The most by which the bank misses a fault's risk after 2 % more load, among those that it assesses."""
    options, grid = settings("classical", fault_kind=kind, floor=1e-2), case.grid
    screener, moved = Screener(grid, options), case.state(injection_mw=(1 + DRIFT) * case.operation.injection_mw)
    screener.screen(case.state())
    read = screener.screen(moved, 0).faults
    screener._screening.carryover.bank = None  # the same random numbers, from the new operating point
    fresh = {row.id: row for row in screener.screen(moved).faults}
    both = [(row, fresh[row.id]) for row in read if row.probability is not None]
    return {
        "faults": len(both),
        "largest": max(abs(row.probability - new.probability) for row, new in both),
        "levels_changed": sum(row.level != new.level for row, new in both),
        "alerts_missed": sum(row.level == "safe" != new.level for row, new in both),
        "doubted": len(read) - len(both),
    }


def trips(source, machines):
    """Every trip of a large grid, in a process of its own so that the peak memory is its alone."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(_trips, source, machines).result()


def _trips(source, machines):
    warm_up(physics="ac")
    grid = load_grid(source, machines=machines)
    seconds, report = timed(Screener(grid, Settings(fault_kind="trip")).screen, base_state(grid))
    return {
        "seconds": seconds,
        "trips": len(report.faults),
        "not_assessed": sum(row.level == "not_assessed" for row in report.faults),
        "overloading": sum(bool(row.probability) for row in report.faults),
        "unstable": sum(bool(row.instability_probability) for row in report.faults),
        "peak_gb": peak_gb(),
    }
