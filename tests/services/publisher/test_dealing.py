"""The publisher and the workers move costly faults between shards, with the real engine."""

from dataclasses import replace

import pytest

from n1engine import FlowSolver, Shard
from n1schemas import Ranking, Task
from n1services.ingest.service import Ingest
from n1services.publisher.service import Publisher
from n1services.runtime.refusal import Refusal
from n1services.simulator.feed import snapshot
from n1services.worker.service import Worker
from tests.support.machines import Driver, context_for

TABLES = {
    "grids": {"square": {"source": "ieee118", "shards": 3, "budget_s": 600, "timeout_s": 900}},
    "screening": {"horizon": 4},
    "ingest": {"deadband": 0},
}


class Sharded:
    def __init__(self, folder):
        context = context_for(folder, TABLES)
        self.grid, self.ingest = context.grids["square"].model, Driver(Ingest(context))
        self.publisher, self.worker = (
            Driver(Publisher(context)),
            Driver(Worker(context), [("tasks", n) for n in range(3)]),
        )
        operation = replace(self.grid.operation, injection_mw=1.1 * self.grid.operation.injection_mw)
        flow_mw = abs(FlowSolver(self.grid).solve(operation).flow_mw)
        self.operation = replace(operation, rating_mva=operation.rating_mva.clip(flow_mw / 0.9))

    def tasks(self):
        self.ingest.now += 1
        self.operation = replace(self.operation, injection_mw=self.operation.injection_mw * 1.00001)
        (state,) = self.ingest.give("measurements", snapshot(self.grid, self.operation, self.ingest.now))
        self.publisher.give("states", state)
        return [each for each in self.publisher.wait() if isinstance(each, Task)]

    def rank(self):
        for task in self.tasks():
            self.worker.give("tasks", task, task.shard)
        self.results = self.worker.work()
        messages = [each for result in self.results for each in self.publisher.give("results", result)]
        return next(each for each in messages if isinstance(each, Ranking))

    def slowest(self):
        return max(result.workload["effort"] for result in self.results)


def test_moving_faults_shortens_the_slowest_shard_and_leaves_the_ranking_whole(tmp_path):
    sharded = Sharded(tmp_path)
    first, slowest = sharded.rank(), sharded.slowest()
    second = sharded.rank()
    moved = sharded.results[0].report["moved"]
    assert moved
    assert sharded.slowest() < 0.9 * slowest
    assert (second.status, second.accuracy["converged"]) == ("ok", True)
    before, after = ({row.id: row for row in each.faults} for each in (first, second))
    assert len(after) == len(second.faults)
    for line, _ in moved:
        old, new = (rows[sharded.grid.branches.ids[line]] for rows in (before, after))
        assert new.probability == pytest.approx(old.probability, abs=2 * old.std_error)

    # A successor learns the deal from the last results.
    sharded.publisher = Driver(Publisher(context_for(tmp_path, TABLES)))
    for result in sharded.results:
        sharded.publisher.give("results", result, catching_up=True)
    sharded.publisher.wait()
    assert {tuple(each) for each in sharded.tasks()[0].deal["moved"]} & {tuple(each) for each in moved}


def test_nothing_is_moved_while_some_worker_reports_no_workload(tmp_path):
    sharded = Sharded(tmp_path)
    sharded.rank()
    sharded.publisher.give("results", sharded.results[0].model_copy(update={"workload": {}}))
    assert sharded.tasks()[0].deal["moved"] == []


def test_a_deal_that_would_leave_a_line_to_nobody_is_refused(tmp_path):
    sharded = Sharded(tmp_path)
    line = int(Shard(0, 3).lines(sharded.grid)[0])
    task = sharded.tasks()[0].model_copy(update={"deal": {"moved": [[line, 3]]}})
    with pytest.raises(Refusal, match="shard 3 is not among 3"):
        sharded.worker.give("tasks", task)
