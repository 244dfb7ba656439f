"""Spreads a study's jobs over processes. Threads would not do: most of a banked state's time is spent in Python."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from types import TracebackType
from typing import Any, Self, TypeVar

import loky

from n1engine.compiled.threads import blas_threads
from n1engine.errors import InputError
from n1engine.grid.model import Grid
from n1engine.settings import Settings

Job = TypeVar("Job")
Result = TypeVar("Result")

_PROCESS_BYTES, _PAIR_BYTES = 400 << 20, 12  # a process at rest; its tables, for each pair of branches
_MEMORY_SHARE = 0.6  # of the machine's
_QUEUED = 3  # jobs for each process, so that none idles behind a slow one


class Workers:
    """A context manager. Unlike multiprocessing, loky needs no `__main__` guard in a script, and works in notebooks."""

    def __init__(self, grid: Grid, settings: Settings, is_small: bool) -> None:
        """A study that `is_small` is not worth starting a process for, and uses the cores through threads."""
        cores = settings.threads or loky.cpu_count()
        self.processes = 1 if is_small else max(min(cores, _fitting_memory(grid, settings)), 1)
        self.threads = max(cores // self.processes, 1)
        self._pool: Any = None

    def __enter__(self) -> Self:
        if self.processes > 1:
            self._pool = loky.ProcessPoolExecutor(self.processes, initializer=_follow, initargs=(os.getpid(),))
        return self

    def __exit__(self, kind: type[BaseException] | None, error: object, traceback: TracebackType | None) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=kind is not None)
        if isinstance(error, loky.BrokenProcessPool):
            raise InputError(
                "study",
                "one of its processes was ended, most likely for lack of memory",
                "Run it again with fewer threads or a smaller bank_mb; it goes on from where it stopped",
            ) from error

    def map(self, work: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[Result]:
        """The results in the order of the jobs, which are made only as they are needed."""
        if not self._pool:
            yield from (_run(work, job) for job in jobs)
            return
        running = deque[Future[Result]]()
        for job in jobs:
            running.append(self._pool.submit(_run, work, job))
            if len(running) >= _QUEUED * self.processes:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def _run(work: Callable[[Job], Result], job: Job) -> Result:
    with blas_threads(1):
        return work(job)


def _fitting_memory(grid: Grid, settings: Settings) -> int:
    each = _PROCESS_BYTES + _PAIR_BYTES * len(grid.branches.ids) ** 2 + settings.bank_mb * (1 << 20)
    try:
        return int(_MEMORY_SHARE * os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / each)
    except (AttributeError, ValueError):  # Windows
        return 4


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it has ended, even by a kill."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.getppid() == parent:  # a launcher may stand between the two
        threading.Thread(target=watch, daemon=True).start()
