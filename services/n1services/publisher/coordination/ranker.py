"""One grid's results under one kind of fault, merged into rankings."""

import logging
from dataclasses import dataclass

import n1engine
from n1engine.ranking.report import Report
from n1schemas import Ranking, Task
from n1schemas.base import AboutState
from n1services.encoded_reports import EncodedReport, IncomingResult, OutgoingRanking
from n1services.fault_kinds import ranking_key
from n1services.grids import ServedGrid
from n1services.publisher.alarms import wording
from n1services.publisher.coordination.rounds import Published, Rounds

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Ranked:
    about: AboutState
    report: Report
    failures: dict[int, str]  # why each missing shard is missing
    message: Ranking
    interrupted: dict[int, str]  # why a shard that has a report stopped renewing it


class Ranker:
    def __init__(self, grid: ServedGrid, further_kind: str | None, published: Published) -> None:
        self.grid, self.further_kind, self.key = grid, further_kind, ranking_key(grid.name, further_kind)
        self.rounds = Rounds(grid.options.shards, grid.options.timeout_s, published)
        self._previous: Report | None = None

    def add_result(self, result: IncomingResult, now: float, catching_up: bool) -> None:
        answer = _answer(self.grid, result)
        # A failure from before the take-over may be due to a configuration that has since been put right.
        if result.shard < self.grid.options.shards and not (catching_up and isinstance(answer, str)):
            self.rounds.add_answer(result, result.shard, answer, now)

    def tasks(self, now: float, again: bool) -> list[Task]:
        """Those of a new round or, with `again`, those that have long gone unanswered."""
        shards, state = self.grid.options.shards, self.rounds.open(now)
        due = [(shard, state) for shard in range(shards)] if state else self.rounds.overdue(now) if again else []
        return [Task(shard=shard, shards=shards, state=each, fault_kind=self.further_kind) for shard, each in due]

    def rank(self, now: float) -> Ranked | None:
        """The ranking to publish now, if there is one."""
        if (closed := self.rounds.close(now)) is None:
            return None
        grid, shards, about = self.grid, self.grid.options.shards, closed.about
        silence = wording.no_answer(grid.options.timeout_s)
        failures = {shard: closed.errors.get(shard, silence) for shard in range(shards) if shard not in closed.reports}
        try:
            merged = n1engine.merge(grid.model, grid.settings, closed.reports, shards, self._previous)
        except Exception:
            log.exception("could not merge results", extra={"grid": grid.name, "trace_id": about.trace_id})
            failures = dict.fromkeys(range(shards), "the results could not be merged. See the publisher's log")
            merged = n1engine.merge(grid.model, grid.settings, {}, shards)
        report = self._previous = merged.compact()
        fields = {**about.about(), "shards": shards, "missing_shards": sorted(failures)}
        interrupted = {shard: error for shard, error in closed.errors.items() if shard in closed.reports}
        return Ranked(about, report, failures, OutgoingRanking.of(EncodedReport.of(report), **fields), interrupted)


def _answer(grid: ServedGrid, result: IncomingResult) -> Report | str:
    if (result.fingerprint, result.shards) != (grid.screening_fingerprint, grid.options.shards):
        return "a worker has other grid files or settings than the publisher. Give every service the same"
    if result.report is None:
        return result.error or "the worker gave no reason"
    if not isinstance(result.report, Report):
        return "a worker's report could not be read. Check that the services are of the same version"
    return result.report
