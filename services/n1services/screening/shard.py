"""One shard of one grid, as a worker holds it."""

import logging
import time
from dataclasses import dataclass

import n1engine
from n1engine.errors import InputError
from n1engine.ranking.report import Report
from n1schemas import GridState, Result
from n1services.grids import ServedGrid

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Screened:
    result: Result
    report: Report | None  # None where it failed
    seconds: float


class HeldShard:
    """Its Screener, which holds the memory, is made on first use and goes with it."""

    def __init__(self, grid: ServedGrid, index: int) -> None:
        self.grid, self.index = grid, index
        self._screener: n1engine.Screener | None = None

    def screen(self, message: GridState, budget_s: float) -> Screened:
        """Never raises: a state that cannot be screened gives a result that says why."""
        grid, start = self.grid, time.perf_counter()
        report = error = None
        try:
            state = grid.state(message)
            if self._screener is None:
                shard = n1engine.Shard(self.index, grid.options.shards)
                self._screener = n1engine.Screener(grid.model, grid.settings, shard=shard)
            report = self._screener.screen(state, budget_s=budget_s, traces=False).compact()
        except InputError as problem:
            error = f"{problem.cause.rstrip('.')}. {problem.remedy.rstrip('.')}"
        except Exception as problem:
            log.exception("a screening broke", extra={"grid": grid.name, "trace_id": message.trace_id})
            error = f"the screening broke with {type(problem).__name__}. See the worker's log"
            self._screener = None  # its caches may be half written
        seconds = time.perf_counter() - start
        result = Result(
            **message.about(),
            shard=self.index,
            shards=grid.options.shards,
            fingerprint=grid.screening_fingerprint,
            report=report.to_dict() if report else None,
            error=error,
        )
        return Screened(result, report, seconds)
