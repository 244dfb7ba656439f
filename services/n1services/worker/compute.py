"""Screens in a child process, so that a native crash, a hang or a lack of memory costs one result, not the worker."""

import contextlib
import itertools
import logging
import pickle
import queue
import signal
import subprocess
import sys
import threading
import weakref
from pathlib import Path
from typing import IO

from prometheus_client import CollectorRegistry, Counter, ProcessCollector

from n1engine import InputError, Report, Shard, State
from n1services.grids import ServedGrid
from n1services.runtime.memory_guard import guard

log = logging.getLogger(__name__)
HUNG_AFTER_TIMEOUTS = 30
_START_S = 600.0  # with an empty cache, it compiles the engine


class ComputeLost(Exception):
    """The compute process ended. The text says how."""


class ComputeBroke(Exception):
    """An exception within the compute process. The arguments are its type's name and its traceback."""


class _Child:
    """Threads work its pipes, so that no caller can be stuck on one."""

    def __init__(self) -> None:
        command = sys.executable, "-P", str(Path(__file__).with_name("compute_main.py"))
        # In a group of its own, Ctrl-C does not reach it.
        group = None if sys.platform == "win32" else 0
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, process_group=group)
        self.requests: queue.SimpleQueue[tuple[object, ...] | None] = queue.SimpleQueue()
        self._answers: queue.SimpleQueue[object] = queue.SimpleQueue()
        self._ready = False
        threading.Thread(target=self._write, args=(self.process.stdin,), name="compute-in", daemon=True).start()
        threading.Thread(target=self._read, args=(self.process.stdout,), name="compute-out", daemon=True).start()
        guard(lambda: self.process.returncode is None, self.process.kill)
        log.info("started the compute process", extra={"pid": self.process.pid})

    def wait_until_ready(self) -> None:
        if not self._ready:
            self.answer(_START_S)
            self._ready = True

    def answer(self, patience_s: float) -> object:
        try:
            answer = self._answers.get(timeout=patience_s)
        except queue.Empty:
            self.end()
            raise ComputeLost(f"gave no answer in {patience_s:g} s, and was ended") from None
        if answer is None:
            status = self.process.wait()
            how = (signal.strsignal(-status) or "").lower() if status < 0 else f"exit status {status}"
            raise ComputeLost(f"ended ({how})")
        return answer

    def end(self) -> None:
        self.process.kill()
        self.process.wait()

    def _write(self, pipe: IO[bytes]) -> None:
        with contextlib.suppress(OSError), pipe:
            while request := self.requests.get():
                packed = pickle.dumps(request, pickle.HIGHEST_PROTOCOL)
                pipe.write(len(packed).to_bytes(8) + packed)
                pipe.flush()

    def _read(self, pipe: IO[bytes]) -> None:
        try:
            with contextlib.suppress(EOFError, pickle.UnpicklingError), pipe:
                while True:
                    self._answers.put(pickle.load(pipe))
        finally:
            self.requests.put(None)
            self._answers.put(None)


class Compute:
    """Keeps one compute process. Use it, and its screeners, from one thread at a time."""

    def __init__(self, registry: CollectorRegistry) -> None:
        self._keys, self._closed = itertools.count(), False
        self._restarts = Counter("n1_compute_restarts", "Compute processes that were replaced.", registry=registry)
        self._child = _Child()
        ProcessCollector("n1_compute", lambda: self._child.process.pid, registry=registry)

    def running(self) -> _Child:
        """The process, once it can screen. One that has ended is replaced."""
        if self._child.process.poll() is not None and not self._closed:
            log.warning("the compute process has ended", extra={"status": self._child.process.returncode})
            self._restarts.inc()
            try:
                self._child = _Child()
            except OSError as error:
                raise ComputeLost(f"could not be started ({error.strerror})") from None
        if self._closed:
            self._child.end()
            raise ComputeLost("was stopped")
        self._child.wait_until_ready()
        return self._child

    def screener(self, grid: ServedGrid, shard: Shard) -> "RemoteScreener":
        return RemoteScreener(self, next(self._keys), grid, shard)

    def close(self) -> None:
        self._closed = True
        self._child.end()


class RemoteScreener:
    """Stands for a Screener in the compute process, which goes when this does."""

    def __init__(self, compute: Compute, key: int, grid: ServedGrid, shard: Shard) -> None:
        self._compute, self._key, self._grid, self._shard = compute, key, grid, shard
        self._holder: _Child | None = None

    def screen(self, state: State, budget_s: float) -> Report:
        """The compact report, without traces."""
        child, grid = self._compute.running(), self._grid
        if child is not self._holder:
            self._holder = child
            child.requests.put(("hold", self._key, grid.model, grid.settings, self._shard))
            weakref.finalize(self, child.requests.put, ("drop", self._key))
        child.requests.put(("screen", self._key, state, budget_s))
        answer = child.answer(HUNG_AFTER_TIMEOUTS * grid.options.timeout_s)
        if isinstance(answer, Report):
            return answer
        if isinstance(answer, InputError):
            raise answer
        assert isinstance(answer, tuple)
        raise ComputeBroke(*answer)
