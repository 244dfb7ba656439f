"""Today's services take over from those of version 1, and work beside them."""

import tomllib

import pytest

from n1schemas import Alert, GridState, Heartbeat, Ranking, Result, Task
from n1services import sinks
from n1services.config import Config
from n1services.ingest.service import Ingest
from n1services.publisher.service import Publisher
from n1services.runtime.checkpoints import Checkpoint
from n1services.runtime.context import Context
from n1services.worker.service import Worker
from tests.support.machines import START, Driver
from tests.support.small_grid import SAFE, snapshot
from tests.upgrades.write_samples import PARTITIONS, SAMPLES, sample_context


def sample(kind, name):
    return kind.decode((SAMPLES / f"n1.{name}.json").read_bytes())


def resumed(service, name):
    return Driver(service, saved=sample(Checkpoint, f"checkpoint.v1.{name}").saved, now=START + 12)


def test_the_first_releases_configuration_still_builds_its_sinks():
    tables = tomllib.loads((SAMPLES / "n1.toml").read_text())
    built = sinks.build(Context(Config(tables, SAMPLES / "n1.toml")))
    assert [each.name for each in built] == [f"sink-{name}" for name in tables["sinks"]]


def test_ingest_resumes_with_the_state_that_it_had():
    before, ingest = sample(GridState, "state.v1"), resumed(Ingest(sample_context()), "ingest")
    after = {state.grid: state for state in ingest.work() + ingest.wait()}
    assert after["square"].state_id > before.state_id
    assert after["square"].flow_mw == pytest.approx(before.flow_mw)
    assert after["split"].flow_mw == pytest.approx(sample(Task, "task.v1").state.flow_mw, abs=0.5)


def test_a_resumed_ingest_doubts_nothing():
    ingest = resumed(Ingest(sample_context()), "ingest")
    states = ingest.work() + ingest.wait()
    assert {(each.doubts, each.suspect_branches, each.suspect_machines) for each in states} == {((), (), ())}
    old = sample(GridState, "state.v1"), sample(Task, "task.v1").state
    assert {each.grid: each.coverage for each in states} == {each.grid: each.coverage for each in old}


def test_a_worker_screens_old_states_and_tasks_to_results_that_an_old_publisher_would_merge():
    worker, old = Driver(Worker(sample_context()), PARTITIONS), sample(Result, "result.v1")
    worker.give("states", sample(GridState, "state.v1"))
    worker.give("tasks", sample(Task, "task.v1"), partition=1)
    results = {result.grid: result for result in worker.work()}
    assert {grid: result.error for grid, result in results.items()} == {"square": None, "split": None}
    assert results["square"].fingerprint == old.fingerprint


def test_a_publisher_ranks_an_old_workers_result():
    publisher = Driver(Publisher(sample_context()))
    ranking = publisher.give("results", sample(Result, "result.v1"))[0]
    assert ranking.status == "ok"
    assert [(row.id, row.level) for row in ranking.faults] == [
        (row.id, row.level) for row in sample(Ranking, "ranking.v1").faults
    ]


def test_a_publisher_keeps_old_alerts_and_shelves_and_clears_the_alerts_when_their_cause_goes():
    context, old = sample_context(), sample(Heartbeat, "heartbeat.v1")
    publisher, worker = resumed(Publisher(context), "publisher"), Driver(Worker(context), PARTITIONS)
    beat = next(each for each in publisher.wait() if isinstance(each, Heartbeat) and each.grid == "square")
    assert old.standing and old.shelves and (beat.standing, beat.shelves) == (old.standing, old.shelves)
    (state,) = resumed(Ingest(context), "ingest").give("measurements", snapshot(SAFE, publisher.now))
    worker.give("states", state)
    events = publisher.give("states", state) + publisher.give("results", *worker.work()) + publisher.wait(5)
    cleared = {each.alert_id for each in events if isinstance(each, Alert) and each.status == "cleared"}
    assert cleared == {each.alert_id for each in old.standing}


def test_a_sink_goes_on_resending_the_alerts_that_stood(monkeypatch):
    resent = []
    monkeypatch.setattr("n1services.sinks.targets.alertmanager.Alertmanager.resend", lambda _, all: resent.extend(all))
    resumed(sinks.build(sample_context())[0], "sinks").work()
    assert sample(Alert, "alert.v1") in resent
