"""The worker's side of a compute process, in which the screening is done."""

import itertools
import logging
import pickle
import threading
import weakref
from concurrent.futures import Future, wait
from pathlib import Path
from typing import Any

from prometheus_client import CollectorRegistry, Counter, ProcessCollector

from n1engine import InputError, Shard, State
from n1engine.fault_kinds import Physics
from n1engine.progress import Progress
from n1services.encoded_reports import EncodedReport
from n1services.grids import ServedGrid
from n1services.runtime.child_process import ChildLost, ChildProcess

log = logging.getLogger(__name__)
HUNG_AFTER_TIMEOUTS = 30
_COMPILING_INTERVAL_S = 1.0  # between two answers that say so
_START_S = 600.0  # with an empty cache, it compiles the engine
# The AC process gives way to the linear one: for the cores, and when memory runs short.
_AC_NICENESS, _AC_MEMORY_SHARE = 15, 0.85


class ComputeBroke(Exception):
    """An exception within the compute process. The arguments are its type's name and its traceback."""


class StillCompiling(Exception):
    """The compute process cannot screen yet."""


def _start(physics: Physics) -> ChildProcess:
    script = Path(__file__).with_name("compute_main.py")
    child = ChildProcess(script, None, _AC_NICENESS, _AC_MEMORY_SHARE) if physics == "ac" else ChildProcess(script)
    child.notify(pickle.dumps(("warm up", physics)))
    log.info("started the compute process", extra={"pid": child.process.pid, "physics": physics})
    return child


def _ask(child: ChildProcess, request: tuple[object, ...] | None, patience_s: float) -> Any:
    packed = None if request is None else pickle.dumps(request, pickle.HIGHEST_PROTOCOL)
    return pickle.loads(child.ask(packed, patience_s))


class Compute:
    """Keeps one compute process. Use it, and its screeners, from one thread at a time."""

    def __init__(self, registry: CollectorRegistry, compiling: Progress, physics: Physics = "linear") -> None:
        self._keys, self._compiling, self.is_closed = itertools.count(), compiling, False
        self._physics, prefix = physics, "n1_ac_compute" if physics == "ac" else "n1_compute"
        self._restarts = Counter(f"{prefix}_restarts", "Compute processes that were replaced.", registry=registry)
        self._ready = False
        self._starting: Future[ChildProcess] | None = None
        self._child = _start(physics)
        ProcessCollector(prefix, lambda: self._child.process.pid, registry=registry)

    def running(self) -> ChildProcess:
        """The process, once it can screen. One that has ended is replaced."""
        if not self._child.is_running() and not self.is_closed:
            log.warning("the compute process has ended", extra={"status": self._child.process.returncode})
            self._restarts.inc()
            self._child, self._ready = _start(self._physics), False
        if self.is_closed:
            self._child.end()
            raise ChildLost("was stopped")
        while not self._ready:
            match _ask(self._child, None, _START_S):
                case "compiling", stage, done, total:
                    self._compiling(stage, done, total)
                case "ready":
                    self._ready = True
        return self._child

    def running_within(self, patience_s: float) -> ChildProcess:
        """As `running`, but an AC process that is slow to start raises StillCompiling, and goes on starting."""
        if self._starting:
            patience_s = min(patience_s, _COMPILING_INTERVAL_S)
        elif self._physics != "ac" or (self._ready and self._child.is_running()):
            return self.running()
        else:
            self._starting = Future()
            threading.Thread(target=self._start_up, args=(self._starting,), name="ac-start", daemon=True).start()
        if not wait([self._starting], patience_s).done:
            raise StillCompiling
        started, self._starting = self._starting, None
        return started.result()

    def _start_up(self, outcome: Future[ChildProcess]) -> None:
        try:
            outcome.set_result(self.running())
        except Exception as problem:
            outcome.set_exception(problem)

    def screener(self, grid: ServedGrid, shard: Shard) -> "RemoteScreener":
        return RemoteScreener(self, next(self._keys), grid, shard)

    def close(self) -> None:
        self.is_closed = True
        self._child.end()


class RemoteScreener:
    """Stands for a Screener in the compute process, which goes when this does."""

    def __init__(self, compute: Compute, key: int, grid: ServedGrid, shard: Shard) -> None:
        self._compute, self._key, self._grid, self._shard = compute, key, grid, shard
        self._holder: ChildProcess | None = None

    def screen(self, state: State, budget_s: float) -> EncodedReport:
        grid = self._grid
        child = self._compute.running_within(grid.options.timeout_s / 4)  # to answer before the publisher gives up
        patience_s = HUNG_AFTER_TIMEOUTS * grid.options.timeout_s
        if child is not self._holder:
            _ask(child, ("hold", self._key, grid.model, grid.settings, self._shard), patience_s)
            self._holder = child
            weakref.finalize(self, child.notify, pickle.dumps(("drop", self._key)))
        answer = _ask(child, ("screen", self._key, state, budget_s), patience_s)
        if isinstance(answer, EncodedReport):
            return answer
        raise answer if isinstance(answer, InputError) else ComputeBroke(*answer)
