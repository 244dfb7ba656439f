"""A large grid with every line faulted, in a process of its own so that the peak memory is its alone."""

import re
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median

from benchmarks.cases import Case
from benchmarks.speed import timed
from n1engine import Screener, Settings, load_grid, warm_up


def run(source, machines=None, states=5):
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(_measure, source, machines, states).result()


def _measure(source, machines, states):
    warm_up()
    began = time.perf_counter()
    grid = load_grid(source, machines=machines)
    case = Case(grid, grid.operation)
    read_s = time.perf_counter() - began
    screener = Screener(grid, Settings(floor=1e-4, safe_durations="alerted"))
    prepare_s, _ = timed(screener.prepare, case.state())
    seconds, reports = zip(*(timed(screener.screen, state) for state in list(case.drifting(states + 1))), strict=True)
    return {
        "buses": len(grid.buses.ids),
        "faults": len(reports[0].faults),
        "not_assessed": sum(row.level == "not_assessed" for row in reports[0].faults),
        "alerted": sum(row.level in ("warning", "emergency") for row in reports[0].faults),
        "machines": int(grid.operation.machine_in_service.sum()),
        "read_s": read_s,
        "prepare_s": prepare_s,
        "first_state_s": seconds[0],
        "state_s": median(seconds[1:]),
        "slowest_state_s": max(seconds),
        "samples": [report.samples for report in reports],
        "rel_error": max(report.accuracy.rel_error for report in reports),
        "converged": all(report.accuracy.converged for report in reports),
        # getrusage would count the parent's peak too.
        "peak_gb": int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 2**20,
    }
