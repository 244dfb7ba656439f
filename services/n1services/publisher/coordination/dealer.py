"""Decides which shard screens a grid's costly faults. It needs no checkpoint: each result says what was dealt."""

from pydantic import ValidationError

from n1engine.contingencies.shard import Moved
from n1engine.ranking.report import Report
from n1engine.screening.balance import Deal, Workload, dealt_anew
from n1schemas import Result
from n1schemas.base import StateId
from n1services.grids import ServedGrid


class Dealer:
    def __init__(self, grid: ServedGrid) -> None:
        self._grid, self._deal = grid, Deal()
        self._heard: dict[int, tuple[tuple[StateId, Moved], Workload]] = {}

    def see(self, result: Result, report: Report) -> None:
        try:
            workload = Workload.model_validate(result.workload)
        except ValidationError:
            workload = Workload()  # it only serves speed, so the report stands without it
        self._heard[result.shard] = (result.state_id, report.moved), workload

    def deal(self) -> Deal:
        """It changes only when every shard has answered the same task."""
        tasks = {task for task, _ in self._heard.values()}
        if any(not workload.effort for _, workload in self._heard.values()):
            self._deal = Deal()  # that worker may not follow a deal either
        elif len(self._heard) == self._grid.options.shards and len(tasks) == 1:
            workloads = [self._heard[shard][1] for shard in sorted(self._heard)]
            self._deal = dealt_anew(self._grid.model, tasks.pop()[1], workloads)
        return self._deal
