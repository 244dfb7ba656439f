"""One shard of one grid under one kind of fault, as a worker holds it."""

import logging
import time
from dataclasses import dataclass
from typing import Any

import n1engine
from n1engine.errors import InputError
from n1schemas import GridState, Result
from n1services.encoded_reports import EncodedReport, OutgoingResult
from n1services.grids import ServedGrid
from n1services.runtime.child_process import ChildLost
from n1services.worker.compute import Compute, ComputeBroke, RemoteScreener, StillCompiling

log = logging.getLogger(__name__)
_LONGEST_BACKOFF_S = 60.0
# The publisher knows this answer by its first words.
_COMPILING = "the AC kernels are still compiling or loading. The first start on a machine takes some minutes"


@dataclass(frozen=True)
class Screened:
    shard: "AssignedShard"
    result: Result
    seconds: float

    @property
    def pending(self) -> int:
        """Faults on which a further screening of the same state would work."""
        return int(self.result.report["pending"]) if self.result.report else 0

    @property
    def is_compiling(self) -> bool:
        return self.result.error == _COMPILING


class LocalScreener:
    """Answers as a RemoteScreener does, from within this process."""

    def __init__(self, grid: ServedGrid, shard: n1engine.Shard) -> None:
        self._screener = n1engine.Screener(grid.model, grid.settings, shard)

    def screen(self, state: n1engine.State, budget_s: float) -> EncodedReport:
        return EncodedReport.of(self._screener.screen(state, budget_s, traces=False).compact())


class AssignedShard:
    """Its screener, which holds the memory, is made on first use and goes with it."""

    def __init__(self, grid: ServedGrid, index: int, compute: Compute | None, is_first_kind: bool) -> None:
        self.grid, self.index, self._compute, self.is_first_kind = grid, index, compute, is_first_kind
        self._screener: LocalScreener | RemoteScreener | None = None
        self._loss, self._backoff_s, self._retry_at = "", 0.0, 0.0

    def screen(self, message: GridState, budget_s: float, now: float) -> Screened:
        """Never raises: a state that cannot be screened gives a result that says why."""
        start = time.perf_counter()
        answer = self._loss if now < self._retry_at else self._answer(message, budget_s, now)
        fields: dict[str, Any] = message.about() | {
            "shard": self.index,
            "shards": self.grid.options.shards,
            "fingerprint": self.grid.screening_fingerprint,
            "fault_kind": None if self.is_first_kind else self.grid.settings.fault_kind,
        }
        result = Result(error=answer, **fields) if isinstance(answer, str) else OutgoingResult.of(answer, **fields)
        return Screened(self, result, time.perf_counter() - start)

    def _answer(self, message: GridState, budget_s: float, now: float) -> EncodedReport | str:
        """The report, or why there is none."""
        grid, start = self.grid, time.perf_counter()
        fields = {"grid": grid.name, "fault_kind": grid.settings.fault_kind, "trace_id": message.trace_id}
        try:
            state = grid.state(message)
            self._screener = self._screener or self._new_screener()
            report = self._screener.screen(state, budget_s)
        except InputError as problem:
            return f"{problem.cause.rstrip('.')}. {problem.remedy.rstrip('.')}"
        except StillCompiling:
            return _COMPILING
        except ChildLost as problem:
            if self._compute and self._compute.is_closed:
                return "the worker has stopped"
            # Each loss costs the other shards what they had prepared, so a shard that keeps causing them must back off.
            log.error("lost the compute process", extra={**fields, "cause": str(problem), "rest_s": self._backoff_s})
            self._retry_at = now + time.perf_counter() - start + self._backoff_s if self._backoff_s else 0.0
            self._backoff_s = min(2 * self._backoff_s or 5.0, _LONGEST_BACKOFF_S)
            self._loss = f"the compute process {problem}. See the worker's log, and check its memory"
            return self._loss
        except Exception as problem:
            name, trace = problem.args if isinstance(problem, ComputeBroke) else (type(problem).__name__, None)
            log.error("a screening broke", exc_info=not trace, extra=fields | ({"exception": trace} if trace else {}))
            self._screener = None  # its caches may be half written
            return f"the screening broke with {name}. See the worker's log"
        if (
            budget_s > 0 or not report.head["pending"]
        ):  # a read of the bank does not show that the slice after it survives
            self._backoff_s = 0.0
        return report

    def _new_screener(self) -> LocalScreener | RemoteScreener:
        grid, shard = self.grid, n1engine.Shard(self.index, self.grid.options.shards)
        if self._compute:
            return self._compute.screener(grid, shard)
        return LocalScreener(grid, shard)
