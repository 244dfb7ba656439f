"""Runs a service's slow work beside the event loop, whose heartbeats it would otherwise starve."""

import asyncio
import queue
import threading
from concurrent.futures import Future
from typing import Any

from n1services.runtime.service import Job

_CLOSING_S = 1.0


class JobThread:
    """One job at a time, always on the same thread. Unlike an executor's, a long job does not hold up the exit."""

    def __init__(self, name: str) -> None:
        self._queue: queue.SimpleQueue[tuple[Job, Future[Any]] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)
        self.current: asyncio.Future[Any] | None = None

    def start(self, job: Job) -> None:
        if self._thread.ident is None:
            self._thread.start()
        future: Future[Any] = Future()
        self._queue.put((job, future))
        self.current = asyncio.wrap_future(future)

    def close(self) -> None:
        """If the thread outlives the interpreter while it owns a SuperLU factorisation, the exit status is 120."""
        self._queue.put(None)
        if self._thread.is_alive():
            self._thread.join(_CLOSING_S)

    def _work(self) -> None:
        while item := self._queue.get():
            job, future = item
            try:
                future.set_result(job())
            except Exception as error:
                future.set_exception(error)
            del item, job, future  # or a dropped shard's memory would stay until the next job
