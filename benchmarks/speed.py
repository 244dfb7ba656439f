"""The engine's speed on 118 buses."""

import time
from statistics import median

import numpy as np

from benchmarks.cases import settings
from n1engine import Screener

TRAJECTORIES = 100_000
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


def new_state(case):
    """A stream of states on a known topology, with the leading risks above 1e-4 to 10 %."""
    screener = Screener(case.grid, settings("classical", floor=1e-4))
    screener.prepare(case.state())
    seconds, reports = zip(*(timed(screener.screen, state) for state in list(case.drifting(41))), strict=True)
    return {
        "seconds": median(seconds[1:]),
        "slowest_s": max(seconds[1:]),
        "without_warm_start_s": seconds[0],
        "samples": median(report.samples for report in reports[1:]),
        "converged": all(report.accuracy.converged for report in reports),
    }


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
