"""The engine's speed on 118 buses.

A new state's time includes the alerted faults' safe durations, the ordinary N-1 and the report's rows.
The rare risk is compared with quadrature, and its fitting is among the trajectories that it is allowed.
"""

import time
from statistics import median

import numpy as np

from benchmarks.cases import settings
from n1engine import Screener

TRAJECTORIES = 100_000
STATES, DRIFT = 300, 0.02
SWITCHED = ("15-17-1", "45-46-1", "77-80-2", "92-94-1", "54-56-1")


def timed(work, *arguments):
    began = time.perf_counter()
    result = work(*arguments)
    return time.perf_counter() - began, result


def trajectories(case):
    """Independent noisy trajectories under the paper's parameters, up to the finished report."""
    state, seconds = case.state(), []
    for seed in range(5):
        screener = Screener(case.grid, settings("paper", method="mc", samples=TRAJECTORIES, seed=seed))
        screener.prepare(state)
        seconds.append(timed(screener.screen, state)[0])
    return {"seconds": median(seconds)}


def first_state(case):
    """A topology that is prepared, but has no sample yet."""
    seconds = []
    for seed, state in enumerate(case.drifting(5)):
        screener = Screener(case.grid, settings("classical", floor=1e-4, seed=seed))
        screener.prepare(state)
        seconds.append(timed(screener.screen, state)[0])
    return {"seconds": median(seconds)}


def new_state(case, **more):
    """One cycle of the load from a cold bank: leading risks above 1e-4 to 10 %, and the alerts' safe durations."""
    screener, found = Screener(case.grid, settings("classical", floor=1e-4, safe_durations="alerted", **more)), []
    first, *states = case.drifting(STATES + 1, drift=DRIFT)
    screener.screen(first)
    for state in states:
        seconds, report = timed(screener.screen, state)
        found.append((seconds, report.accuracy.converged, report.bank_mb, report.simulated > 0))
    seconds, converged, bank_mb, simulated = np.array(found).T
    return {
        "seconds": np.median(seconds),
        "mean_s": seconds.mean(),
        "slowest_s": seconds.max(),
        "converged": bool(converged.all()),
        "bank_mb": bank_mb.max(),
        "simulating_share": simulated.mean(),
    }


def reading_error(case):
    """The most that the bank changes a leading risk, in standard errors, with the same random numbers."""
    worst = 0.0
    for seed, state in enumerate(case.drifting(20, drift=DRIFT)):
        screener = Screener(case.grid, settings("classical", floor=1e-4, seed=seed))
        for _ in range(2):  # the second needs no more trajectories
            read = screener.screen(state)
        screener._screening.carryover.bank, screener.settings = (
            None,
            screener.settings.model_copy(update={"bank_mb": 0}),
        )
        exact = screener.screen(state)
        for table in ("overall", "faults", "elements"):
            own = {getattr(row, "id", None) or row.threshold_s: row for row in getattr(read, table)}
            for row in (row for row in getattr(exact, table)[:10] if (row.probability or 0) >= 1e-4):
                found = own[getattr(row, "id", None) or row.threshold_s].probability
                worst = max(worst, abs(found - row.probability) / row.std_error)
    return worst


def switching(case):
    """From a line opening to the ranking, flows included; then the same topologies again."""
    case = case.fresh()
    screener = Screener(case.grid, settings("classical", floor=1e-4))

    def open_line(name):
        in_service = case.operation.branch_in_service.copy()
        in_service[case.grid.branches.ids.index(name)] = False
        screener.screen(case.state())
        return timed(lambda: screener.screen(case.state(branch_in_service=in_service)))

    first, again = ([open_line(name) for name in SWITCHED] for _ in range(2))
    return {
        "seconds": max(seconds for seconds, _ in first),
        "prepare_s": median(report.seconds.prepare for _, report in first),
        "seen_before_s": median(seconds for seconds, _ in again),
        "seen_before_prepare_s": max(report.seconds.prepare for _, report in again),
        "converged": all(report.accuracy.converged for _, report in first + again),
    }


def rare_event(case, samples=20_000, seeds=200):
    """The error over many seeds, bias included, for the element whose exact risk is nearest to 4e-7."""
    state = case.state()
    exact = Screener(case.grid, settings("rare", method="quadrature")).screen(state)
    truth = min((row for row in exact.elements if row.probability), key=lambda row: abs(np.log(row.probability / 4e-7)))
    reports = (Screener(case.grid, settings("rare", samples=samples, seed=seed)).screen(state) for seed in range(seeds))
    found = np.array([row.probability for report in reports for row in report.elements if row.id == truth.id])
    crude = truth.probability * (1 - truth.probability) / samples
    return {
        "element": truth.id,
        "exact": truth.probability,
        "mean": found.mean(),
        "variance_ratio": crude / np.mean((found - truth.probability) ** 2),
    }
