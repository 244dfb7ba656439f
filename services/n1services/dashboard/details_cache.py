"""The details process's answers, cached, and the queue of those that pages are waiting for."""

import asyncio
import contextlib
import math
import time
from dataclasses import dataclass
from typing import Any

from n1services.dashboard.details_process import DetailsProcess, Subject
from n1services.grids import ServedGrid

_KEPT = 256
_ABANDONED_S = 10.0  # pages ask every second or two, so nobody waits for such a question any more
_RETRY_S = 5.0
_REST = 2  # times as long as a computation took, before it is repeated
_IDLE_S = 600.0


@dataclass(frozen=True)
class Question:
    grid: ServedGrid
    subject: Subject
    version: object = None  # an answer holds while this is the same
    state_time: str | None = None


@dataclass(frozen=True)
class _Answer:
    values: dict[str, Any]
    version: object
    time: float
    took_s: float


class DetailsCache:
    """Asking never waits. The process is started by the first question, and ended when none has come for a while."""

    def __init__(self, process: DetailsProcess, refresh_s: float) -> None:
        self._process, self._refresh_s = process, refresh_s
        self._answers: dict[object, _Answer] = {}
        self._waiting: dict[object, tuple[Question, float]] = {}
        self._in_hand: object = None
        self._asked = asyncio.Event()
        self._task: asyncio.Task[None] | None = None

    def ask(self, key: object, question: Question) -> dict[str, Any] | None:
        """The newest answer there is. Another is ordered if that one is out of date."""
        now, answer = time.monotonic(), self._answers.pop(key, None)
        if answer:
            self._answers[key] = answer
        if key != self._in_hand and (answer is None or now - answer.time >= self._lifetime_s(answer, question)):
            self._waiting[key] = question, now
            self._asked.set()
            if self._task is None or self._task.done():
                self._task = asyncio.create_task(self._work())
        return answer.values if answer else None

    def _lifetime_s(self, answer: _Answer, question: Question) -> float:
        if answer.values.get("failed"):
            return _RETRY_S
        return math.inf if answer.version == question.version else max(self._refresh_s, _REST * answer.took_s)

    async def _work(self) -> None:
        try:
            while True:
                self._asked.clear()
                while self._waiting:
                    await self._answer_one()
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self._asked.wait(), _IDLE_S)
                if not self._waiting:
                    self._process.close()
        finally:
            self._in_hand = None
            self._process.close()

    async def _answer_one(self) -> None:
        # Someone looking at an empty view goes before a refresh.
        key = min(self._waiting, key=self._answers.__contains__)
        question, asked = self._waiting.pop(key)
        if (began := time.monotonic()) - asked < _ABANDONED_S:
            self._in_hand = key
            values = await self._process.ask(question.grid, question.subject)
            self._in_hand = None
            now, values = time.monotonic(), values | {"state_time": question.state_time}
            took_s = now - began if key in self._answers else 0.0  # the first includes work that is done once
            self._answers[key] = _Answer(values, question.version, now, took_s)
            if len(self._answers) > _KEPT:
                del self._answers[next(iter(self._answers))]
