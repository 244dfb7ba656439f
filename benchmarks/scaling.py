"""Time and memory at the usual size and at ten times that: `python -m benchmarks.scaling`.

The larger grid is ten copies of IEEE 118, each tied to the next. `job` is the growth of what must be read or answered:
10 for files and messages, and 100 for screening, which weighs every fault against every element.
Time is the least processor time on one thread, of five runs unless they are long. Memory is the peak of what Python
and NumPy allocate.
"""

import contextlib
import gc
import json
import tempfile
import time
import tracemalloc
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from pypower.case118 import case118
from threadpoolctl import threadpool_limits

import n1engine
from n1services.ingest.service import Ingest
from n1services.publisher.service import Publisher
from n1services.runtime.refusal import Refusal
from n1services.simulator.feed import snapshot
from n1services.worker.service import Worker
from tests.engine.readers.cases import as_script
from tests.support.machines import START, Driver, context_for

TIES, LOAD, RATE, REPEATS, LONG_S = (12, 49, 80), 1.1, 30, 5, 4.0


def write_copies(folder, copies):
    one = case118()
    one["branch"][:, 5] = n1engine.load_grid("ieee118").operation.rating_mva
    tables = {"bus": [], "gen": [], "branch": []}
    for copy in range(copies):
        for name, numbered in (("bus", 1), ("gen", 1), ("branch", 2)):
            tables[name].append(table := one[name].copy())
            table[:, :numbered] += 1000 * copy
        for bus in TIES if copy else ():
            tie = [bus + 1000 * (copy - 1), bus + 1000 * copy, 0, 0.05, 0, 500, 0, 0, 0, 0, 1, -360, 360]
            tables["branch"].append(np.array([tie]))
    path = folder / f"copies-{copies}.m"
    path.write_text(as_script({"baseMVA": 100} | {name: np.vstack(parts) for name, parts in tables.items()}))
    return path


class Size:
    """Each method sets one step up, and returns it."""

    def __init__(self, folder, copies):
        self._folder, self._file, self._result = folder, write_copies(folder, copies), None

    def _context(self):
        return context_for(
            self._folder, {"grids": {"square": {"source": str(self._file), "budget_s": 600, "timeout_s": 900}}}
        )

    def _snapshots(self, context, count):
        grid, chance = context.grids["square"].model, np.random.default_rng(0)
        for step in range(count):
            noise = 1 + 0.01 * chance.standard_normal(len(grid.buses.ids))
            operation = replace(grid.operation, injection_mw=grid.operation.injection_mw * LOAD * noise)
            yield snapshot(grid, operation, START - 1000 + step).encode()

    def _states(self, count):
        ingest = Driver(Ingest(context := self._context()))
        return [ingest.give("measurements", each)[0] for each in self._snapshots(context, count)]

    def _screen(self, worker, state):
        worker.give("states", state)
        (result,) = worker.work()
        if result.error or not result.report["accuracy"]["converged"]:
            raise RuntimeError(f"the screening fell short: {result.error or result.report['accuracy']}")
        self._result = result
        return result

    def reading(self):
        return partial(n1engine.load_grid, self._file)

    def ingesting(self, count=RATE, change=lambda message: message):
        ingest = Driver(Ingest(context := self._context()))
        first, *messages = map(change, self._snapshots(context, count + 1))

        def give(messages):
            for message in messages:
                with contextlib.suppress(Refusal):
                    ingest.give("measurements", message)

        give([first])
        return partial(give, messages)

    def refusing(self):
        return self.ingesting(change=lambda message: message.replace(b'"p_mw":', b'"p_mw":NaN,"was":'))

    def first_screening(self):
        return partial(self._screen, Driver(Worker(self._context()), [("states", 0)]), *self._states(1))

    def next_screening(self):
        worker, (first, second) = Driver(Worker(self._context()), [("states", 0)]), self._states(2)
        self._screen(worker, first)
        return partial(self._screen, worker, second)

    def publishing(self):
        self._result = self._result or self.first_screening()()
        return partial(Driver(Publisher(self._context())).give, "results", self._result)


def least_seconds(set_ups):
    """The sizes take turns, so that a drift in the machine's speed affects them alike."""
    rounds = []
    while len(rounds) < REPEATS and np.sum(rounds) < LONG_S:
        rounds.append([])
        for step in [set_up() for set_up in set_ups]:
            gc.collect()
            began = time.process_time()
            step()
            rounds[-1].append(time.process_time() - began)
    return np.min(rounds, axis=0).tolist()


def peak_megabytes(set_up):
    step = set_up()
    tracemalloc.start()
    step()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def run():
    n1engine.warm_up()
    gc.freeze()  # as the services do
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        usual, large = Size(Path(folder), 1), Size(Path(folder), 10)
        cases = {
            "read the grid file": (10, usual.reading, large.reading),
            "ingest snapshots of ten times the points": (10, usual.ingesting, large.ingesting),
            "ingest ten times the snapshots": (10, usual.ingesting, partial(usual.ingesting, 10 * RATE)),
            "refuse snapshots in which every value is NaN": (10, usual.refusing, large.refusing),
            "screen a new topology": (100, usual.first_screening, large.first_screening),
            "screen a new state": (100, usual.next_screening, large.next_screening),
            "rank and alert": (10, usual.publishing, large.publishing),
        }
        rows = {}
        for name, (job, *set_ups) in cases.items():
            seconds, megabytes = least_seconds(set_ups), [peak_megabytes(each) for each in set_ups]
            rows[name] = {
                "job": job,
                "time": round(seconds[1] / seconds[0], 1),
                "memory": round(megabytes[1] / megabytes[0], 1),
                "seconds": [round(each, 4) for each in seconds],
                "megabytes": [round(each, 2) for each in megabytes],
            }
    return rows


if __name__ == "__main__":
    print(json.dumps(run(), indent=2))
