"""The three state machines in a row, with the real engine."""

import gc
import weakref

import pytest

import n1engine
from n1schemas import Alert, Ranking, Task
from n1services.ingest.service import Ingest
from n1services.publisher.service import Publisher
from n1services.runtime.service import Partition
from n1services.worker.service import Worker
from tests.support.machines import Driver, context_for
from tests.support.small_grid import OVERLOADED, RISKY, SAFE, TIGHT, snapshot

EXACT = {"method": "quadrature", "noise": 0}


class Chain:
    def __init__(self, folder, shards=1, screening=EXACT):
        self.tables = {"grids": {"square": {"shards": shards, "budget_s": 19}}, "screening": screening}
        self.context = context_for(folder, self.tables)
        self.ingest, self.publisher = Driver(Ingest(self.context)), Driver(Publisher(self.context))
        partitions = [("states", 0)] if shards == 1 else [("tasks", shard) for shard in range(shards)]
        self.worker = Driver(Worker(self.context), partitions)

    def state(self, export, **more):
        self.ingest.now += 1
        return self.ingest.give("measurements", snapshot(export, self.ingest.now, **more))[0]

    def results(self, state):
        self.worker.give("states", state)
        self.publisher.give("states", state)
        for task in only(Task, self.publisher.wait()):
            self.worker.give("tasks", task, task.shard)
        return self.worker.work()

    def publish(self, results):
        return [message for result in results for message in self.publisher.give("results", result)]

    def run(self, export, **more):
        return self.publish(self.results(self.state(export, **more)))


def only(kind, messages):
    return [message for message in messages if isinstance(message, kind)]


def alerts(messages):
    return {alert.alert_id: alert.status for alert in only(Alert, messages)}


def test_a_worker_that_is_behind_takes_the_newest_state_and_counts_the_others(tmp_path):
    chain = Chain(tmp_path)
    chain.results(chain.state(100))
    states = [chain.state(export) for export in (150, 200, 250)]
    for state in [*states, states[0]]:
        chain.worker.give("states", state)
    assert chain.worker.service.unfinished() == {("states", 0): 3}
    assert [result.state_id for result in chain.worker.work()] == [states[-1].state_id]
    assert chain.worker.service.unfinished() == {}
    assert chain.context.registry.get_sample_value("n1_states_skipped_total", {"grid": "square", "shard": "0"}) == 2


def test_a_worker_stops_at_its_budget_and_reports_the_accuracy_reached(tmp_path):
    tables = {"grids": {"square": {"budget_s": 0.01}}, "screening": {"rel_error": 1e-5, "max_samples": 10**8}}
    worker = Driver(Worker(context_for(tmp_path, tables)), [("states", 0)])
    worker.give("states", Chain(tmp_path).state(RISKY))
    (result,) = worker.work()
    assert not result.report["accuracy"]["converged"]
    assert result.report["accuracy"]["rel_error"] > 1e-5
    assert result.report["samples"] < 10**7


def test_a_worker_lets_go_of_the_shards_that_it_loses(tmp_path):
    chain = Chain(tmp_path, shards=2)
    chain.run(RISKY)
    screeners = [weakref.ref(held._screener) for held in chain.worker.service.held.values()]
    chain.worker.service.take_over([Partition("tasks", 1)], None, 0)
    gc.collect()
    assert [screener() is not None for screener in screeners] == [False, True]


@pytest.mark.slow
def test_rankings_and_metrics_show_what_was_simulated_and_what_the_banks_hold(tmp_path):
    chain = Chain(tmp_path, shards=2, screening={"rel_error": 0.01})
    value = chain.context.registry.get_sample_value

    def banks():
        return [value("n1_bank_size_bytes", {"grid": "square", "shard": shard}) for shard in "01"]

    rankings = [only(Ranking, chain.run(RISKY + step))[0] for step in (0, -3, 0)]
    assert rankings[0].simulated > 10 * rankings[-1].simulated
    assert value("n1_trajectories_simulated_total", {"grid": "square"}) == sum(each.simulated for each in rankings)
    assert min(banks()) > 0
    assert sum(banks()) / 2**20 == pytest.approx(rankings[-1].bank_mb)
    chain.worker.service.take_over([Partition("tasks", 1)], None, 0)
    assert [size is not None for size in banks()] == [False, True]


def test_shards_merge_into_what_one_screening_gives(tmp_path):
    chain = Chain(tmp_path, shards=3)
    state = chain.state(RISKY)
    (ranking,) = only(Ranking, chain.publish(chain.results(state)))
    grid = chain.context.grids["square"]
    whole = n1engine.Screener(grid.model, grid.settings).screen(grid.state(state)).compact()
    assert whole.faults[0].level == "emergency"
    for name in ("faults", "elements"):
        expected = {row.id: row.probability for row in getattr(whole, name)}
        assert {row.id: row.probability for row in getattr(ranking, name)} == pytest.approx(expected, rel=1e-9)
    assert [row.probability for row in ranking.overall] == pytest.approx([row.probability for row in whole.overall])
    assert n1engine.Report.from_dict(ranking.model_dump(by_alias=True)).faults[0].id == whole.faults[0].id


def test_a_worker_asked_to_move_a_fault_screens_its_usual_faults_and_says_so(tmp_path):
    """A publisher that moves faults merges only reports with the same `moved`, and stops at an empty `workload`."""
    chain = Chain(tmp_path, shards=2)
    state = chain.state(RISKY)
    usual = chain.results(state)[0]
    line = chain.context.grids["square"].branch_rows[usual.report["faults"][0]["id"]]
    chain.worker.give("tasks", Task(shard=0, shards=2, state=state, deal={"moved": [[line, 1]], "arriving": []}))
    (asked,) = chain.worker.work()
    assert (asked.report["faults"], asked.report["moved"], asked.workload) == (usual.report["faults"], [], {})


@pytest.mark.parametrize("asked_again", [True, False])
def test_a_result_with_a_moved_fault_is_never_merged_with_one_without(tmp_path, asked_again):
    chain = Chain(tmp_path, shards=2)
    state, grid = chain.state(RISKY), chain.context.grids["square"]
    results = chain.results(state)
    risky = results[0].report["faults"][0]
    assert risky["level"] == "emergency"
    without = n1engine.Screener(grid.model, grid.settings, n1engine.Shard(0, 2, ((grid.branch_rows[risky["id"]], 1),)))
    change = {"report": without.screen(grid.state(state)).compact().to_dict(), "workload": {"effort": 9, "movable": []}}
    assert chain.publish([results[0].model_copy(update=change), results[1]]) == []

    (ranking,) = only(Ranking, chain.publish([results[0]]) if asked_again else chain.publisher.wait(20))
    level = {row.id: row.level for row in ranking.faults}[risky["id"]]
    assert (ranking.status, level) == (("ok", "emergency") if asked_again else ("partial", "not_assessed"))


def test_a_missing_shard_is_not_assessed_raises_a_health_alert_and_clears_nothing(tmp_path):
    chain = Chain(tmp_path, shards=2)
    raised = alerts(chain.run(RISKY))
    results = chain.results(chain.state(SAFE))
    assert chain.publish(results[:1]) == []
    late = chain.publisher.wait(20) + chain.publisher.wait(10)
    (ranking,) = only(Ranking, late)
    lost = [row for row in ranking.faults if row.level == "not_assessed"]
    assert (ranking.status, ranking.missing_shards, len(lost)) == ("partial", (1,), 2)
    assert {row.probability for row in lost} == {None}
    kept = {f"square/element/{TIGHT}"} | {f"square/fault/{row.id}" for row in lost} & raised.keys()
    assert len(kept) > 1
    assert alerts(late)["square/health/screening"] == "raised"
    assert not kept & alerts(late).keys()

    after = chain.publish(results[1:]) + chain.publisher.wait(2)
    assert only(Ranking, after)[0].status == "ok"
    assert alerts(after) == dict.fromkeys(kept | {"square/health/screening"}, "cleared")


def test_a_state_that_breaks_the_engine_gives_a_health_alert_and_the_next_is_screened(tmp_path, monkeypatch):
    chain = Chain(tmp_path)
    raised = alerts(chain.run(RISKY))
    with monkeypatch.context() as patch:
        patch.setattr(n1engine.Screener, "screen", lambda *_, **__: 1 / 0)
        broken = chain.run(SAFE) + chain.publisher.wait(10)
    (ranking,), (health,) = only(Ranking, broken), only(Alert, broken)
    assert {row.level for row in ranking.faults + ranking.elements} == {"not_assessed"}
    assert (health.kind, health.level) == ("health", "emergency")
    assert "ZeroDivisionError" in health.summary
    assert alerts(chain.run(SAFE + 20) + chain.publisher.wait(2)) == dict.fromkeys(
        [*raised, health.alert_id], "cleared"
    )


@pytest.mark.parametrize("difference", ["settings", "grid"])
def test_a_worker_that_is_configured_otherwise_is_not_believed(tmp_path, difference):
    chain = Chain(tmp_path)
    other = {"screening": {"horizon": 2}} if difference == "settings" else {"grids": {"square": {"source": "ieee118"}}}
    chain.worker = Driver(Worker(context_for(tmp_path, other)), [("states", 0)])
    (health,) = only(Alert, chain.run(RISKY))
    assert "other grid files or settings" in health.summary


def test_an_overload_keeps_the_alerts_that_foretold_it(tmp_path):
    chain = Chain(tmp_path)
    raised = alerts(chain.run(RISKY))
    worse = alerts(chain.run(OVERLOADED) + chain.publisher.wait(10))
    assert worse == dict.fromkeys(raised, "updated") | {f"square/overloaded/{TIGHT}": "raised"}


def test_a_successor_repeats_no_alert_and_clears_those_of_its_predecessor(tmp_path):
    chain = Chain(tmp_path, shards=2)
    state = chain.state(RISKY)
    results = chain.results(state)
    raised = alerts(chain.publish(results))
    chain.publisher = Driver(Publisher(context_for(tmp_path, chain.tables)), saved=chain.publisher.service.save())
    assert chain.publisher.give("states", state, catching_up=True) + chain.publish(results) == []
    assert only(Task, chain.publisher.wait(60)) == []
    assert alerts(chain.run(SAFE) + chain.publisher.wait(2)) == dict.fromkeys(raised, "cleared")


def test_the_alerts_of_a_grid_that_is_no_longer_served_are_cleared(tmp_path):
    chain = Chain(tmp_path)
    raised = alerts(chain.run(RISKY))
    saved = chain.publisher.service.save().replace('"square', '"retired')
    cleared = alerts(Driver(Publisher(context_for(tmp_path)), saved=saved).wait(2))
    assert cleared == {alert_id.replace("square", "retired"): "cleared" for alert_id in raised} != {}
