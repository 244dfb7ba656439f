"""A large grid with every line faulted, in a process of its own so that the peak memory is its alone.

It starts from the file's own state, with a horizon of 10 s and the services' accuracy. PEGASE has no machine data, so
that is assumed, or with `uneven` drawn at random.
"""

import gc
import re
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.cases import Case
from benchmarks.speed import timed
from n1engine import Screener, Settings, load_grid, warm_up
from n1engine.grid.topology import island_labels


def run(source, machines=None, *, states, load=1.0, uneven=False, switching=False, budget_s=None):
    """Prepare and screen the grid, screen so many new states, and then perhaps open a line."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(_measure, source, machines, states, load, uneven, switching, budget_s).result()


def _measure(source, machines, states, load, uneven, switching, budget_s):
    warm_up()
    gc.freeze()  # as the worker does
    read_s, grid = timed(lambda: load_grid(source, machines=machines))
    grid = _with_uneven_machines(grid) if uneven else grid
    case = Case(grid, replace(grid.operation, injection_mw=load * grid.operation.injection_mw))
    screener = Screener(grid, Settings(floor=1e-4, safe_durations="alerted"))
    prepare_s, _ = timed(screener.prepare, case.state())
    first, *later = (_summary(*timed(screener.screen, state, budget_s)) for state in list(case.drifting(states + 1)))
    found = {
        "buses": len(grid.buses.ids),
        "machines": int(grid.operation.machine_in_service.sum()),
        "read_s": read_s,
        "prepare_s": prepare_s,
        "first": first,
        "state_s": median(each["seconds"] for each in later),
        "slowest_state_s": max(each["seconds"] for each in later),
        "samples": [each["samples"] for each in later],
        "rel_error": max(each["rel_error"] for each in (first, *later)),
        "converged_share": np.mean([each["converged"] for each in later]),
        "most_alerted": max(each["alerted"] for each in later),
        "converged": all(each["converged"] for each in (first, *later)),
    }
    if switching:
        line, in_service = _heaviest_meshed_line(case)
        opened = timed(lambda: screener.screen(case.state(branch_in_service=in_service)))
        found["switched"] = _summary(*opened) | {"line": grid.branches.ids[line], "flow_mw": case.state().flow_mw[line]}
    return found | {"peak_gb": peak_gb()}


def peak_gb():
    """Of this process; getrusage would count the parent's peak too."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 2**20


def _summary(seconds, report):
    """Reports are not kept, since they would count towards the peak memory."""
    return {
        "seconds": seconds,
        "prepare_s": report.seconds.prepare,
        "faults": len(report.faults),
        "not_assessed": sum(row.level == "not_assessed" for row in report.faults),
        "alerted": sum(row.level in ("warning", "emergency") for row in report.faults),
        "samples": report.samples,
        "rel_error": report.accuracy.rel_error,
        "converged": report.accuracy.converged,
    }


def _with_uneven_machines(grid):
    """Assumed machines are all damped alike, which makes their modes easier to find than a utility's."""
    h_s, d_pu, xd_pu = np.random.default_rng(0).uniform([2, 1, 0.2], [8, 8, 0.4], (len(grid.machines.ids), 3)).T
    return replace(grid, machines=replace(grid.machines, h_s=h_s, d_pu=d_pu, xd_pu=xd_pu))


def _heaviest_meshed_line(case):
    """The line with the largest flow whose opening splits nothing, and the branches that it leaves in service."""
    branches, before = case.grid.branches, case.operation.branch_in_service

    def islands(in_service):
        return island_labels(len(case.grid.buses.ids), branches.from_bus[in_service], branches.to_bus[in_service]).max()

    for line in np.argsort(-np.abs(case.state().flow_mw) * (branches.is_contingency & before)):
        after = before & (np.arange(len(before)) != line)
        if islands(after) == islands(before):
            return line, after
    raise ValueError(f"every line of {case.grid.name} splits it")
