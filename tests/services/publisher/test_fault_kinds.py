"""Several kinds of fault on one grid: ingest, a worker and the publisher in a row, with the real engine."""

import pickle
import threading
from types import SimpleNamespace

import pytest

from n1schemas import Alert, Heartbeat, Ranking, Shelf, Task
from n1services.ingest.service import Ingest
from n1services.publisher.service import Publisher
from n1services.runtime.child_process import ChildLost
from n1services.runtime.service import utc
from n1services.worker import compute
from n1services.worker.service import Worker
from n1services.worker.shard import LocalScreener
from tests.services.publisher.test_worker_and_publisher import alerts, only
from tests.support.machines import Driver, context_for
from tests.support.small_grid import OVERLOADED, RISKY, SAFE, TIGHT, snapshot

ONLY_TRIPS = 300  # MW of export: losing a parallel path overloads the tight line, and weakening it does not
COLLAPSE = 5000
TRIP, TRIPPED = "square/fault:trip/2-3-1", f"square/element:trip/{TIGHT}"
UNASSESSED, OVERLOAD = "square/health:trip/screening", f"square/overloaded/{TIGHT}"
ONLY_AC = 374  # 199.5 MW on a rating of 200 MVA


class Chain:
    def __init__(self, folder, kinds=("weakened", "trip"), shards=1, **screening):
        self.folder, self.shards, self.screening = folder, shards, screening
        self.context = self.configured(kinds)
        self.ingest, self.publisher = Driver(Ingest(self.context)), Driver(Publisher(self.context))
        self.start_worker(kinds)

    def configured(self, kinds):
        grid = {"shards": self.shards, "fault_kinds": list(kinds)}
        screening = {"noise": 0, "horizon": 3, "rel_error": 0.3, "floor": 0.01} | self.screening
        return context_for(self.folder, {"grids": {"square": grid}, "screening": screening})

    def start_worker(self, kinds=("weakened", "trip")):
        partitions = [("states", 0)] if self.shards == 1 else [("tasks", shard) for shard in range(self.shards)]
        self.worker = Driver(Worker(self.configured(kinds)), partitions)

    def restart_publisher(self, kinds=("weakened", "trip")):
        old = self.publisher
        self.publisher = Driver(Publisher(self.configured(kinds)), saved=old.service.save(), now=old.now)

    def send(self, export, **more):
        self.ingest.now += 1
        (state,) = self.ingest.give("measurements", snapshot(export, self.ingest.now, **more))
        self.worker.give("states", state)
        self.publisher.give("states", state)
        return self.wait(0)

    def wait(self, seconds):
        messages = self.publisher.wait(seconds)
        for task in only(Task, messages):
            self.worker.give("tasks", task, task.shard)
        return messages

    def publish(self, results):
        return [message for result in results for message in self.publisher.give("results", result)]

    def renew(self):
        messages = []
        while results := self.worker.work_in_background():
            messages += self.publish(results)
        return messages

    def run(self, export, **more):
        return self.send(export, **more) + self.publish(self.worker.work()) + self.renew()


@pytest.fixture
def chain(tmp_path):
    return Chain(tmp_path)


def by_id(messages):
    return {alert.alert_id: alert for alert in only(Alert, messages)}


@pytest.mark.parametrize("shards", [1, 2])
@pytest.mark.slow
def test_each_kind_is_ranked_and_alerted_apart(tmp_path, shards):
    chain = Chain(tmp_path, shards=shards)
    chain.send(ONLY_TRIPS)
    (linear,) = chain.publish(chain.worker.work())  # before any AC work is done
    assert (linear.fault_kind, linear.physics, chain.publisher.outputs[0].key) == ("weakened", "linear", "square")
    assert linear.trips[0].loading > 1

    messages = chain.renew()
    cold, *_, renewed = only(Ranking, messages)
    assert {row.level for row in cold.faults} == {"not_assessed"}
    assert (renewed.status, renewed.physics, renewed.state_id) == ("ok", "ac", linear.state_id)
    assert (chain.publisher.outputs[0].key, chain.publisher.outputs[0].partition) == ("square/trip", 0)
    raised = by_id(messages)
    assert {(alert.fault_kind, alert.level) for alert in raised.values()} == {("trip", "emergency")}
    assert raised[TRIP].summary.startswith(
        "A trip of line 2-3-1 (230 kV) would overload the grid for 1 s or more, above all"
    )
    assert "MVA" in raised[TRIPPED].summary and "probability" not in raised[TRIPPED].summary

    cleared = by_id(chain.run(SAFE) + chain.wait(2))
    assert {alert_id: alert.status for alert_id, alert in cleared.items()} == dict.fromkeys(raised, "cleared")
    assert cleared[TRIP].summary.startswith("A trip of 2-3-1 (230 kV) is no longer a threat.")


def test_the_first_kind_keeps_its_ids_and_its_metrics(chain, tmp_path):
    both = alerts(chain.run(RISKY))
    alone = alerts(Chain(tmp_path, ["weakened"]).run(RISKY))
    assert {alert_id for alert_id in both if ":" not in alert_id} == set(alone) != set(both)
    value, grid = chain.context.registry.get_sample_value, {"grid": "square"}
    assert (
        value("n1_end_to_end_latency_seconds_count", grid) == value("n1_rankings_total", grid | {"status": "ok"}) == 1
    )
    chain.wait(0)
    assert value("n1_kind_active_alerts", grid | {"fault_kind": "trip"}) == len(both) - len(alone)


def test_a_second_linear_kind_needs_no_background_work(tmp_path):
    chain = Chain(tmp_path, ["weakened", "open-phase"])
    chain.send(RISKY)
    raised = by_id(chain.publish(chain.worker.work()))
    assert raised["square/fault:open-phase/2-3-1"].summary.startswith("An open phase on line 2-3-1 (230 kV) would")
    assert chain.worker.work_in_background() == []


def test_an_ac_kind_may_be_the_first(tmp_path):
    chain = Chain(tmp_path, ["trip"])
    assert by_id(chain.run(ONLY_TRIPS))["square/fault/2-3-1"].fault_kind == "trip"
    assert chain.context.registry.get_sample_value("n1_end_to_end_latency_seconds_count", {"grid": "square"}) == 1


def test_a_feed_that_always_has_a_newer_state_does_not_starve_the_renewal(chain):
    answers = []
    for step in range(6):
        chain.send(ONLY_TRIPS + 0.01 * step, branches=[{"id": "1-2-1", "limit_mva": 500 + step}])
        answers += chain.worker.work_in_background()
    assert [result.sequence for result in answers] == list(range(1, 7))
    assert (answers[0].report["status"], answers[0].report["simulated"]) == ("partial", 0)
    assert (answers[-1].report["status"], answers[-1].report["simulated"]) == ("ok", 0)


def test_without_a_bank_each_state_is_simulated_once(tmp_path):
    chain = Chain(tmp_path, ["trip"], bank_mb=0)
    assert [ranking.status for ranking in only(Ranking, chain.run(SAFE) + chain.run(ONLY_TRIPS))] == ["ok", "ok"]


def test_waiting_for_trajectories_raises_a_health_alert_only_if_it_lasts(chain):
    chain.send(SAFE)
    chain.publish(chain.worker.work() + chain.worker.work_in_background())
    waited = chain.wait(29)
    assert (alerts(waited), only(Heartbeat, waited)[-1].assessed) == ({}, False)
    (alert,) = only(Alert, chain.wait(1))
    assert (alert.alert_id, alert.level) == (UNASSESSED, "warning")
    assert "only partly assessed for a trip" in alert.summary and "have not been simulated yet" in alert.summary
    after = chain.renew() + chain.wait(10)
    assert (alerts(after), only(Heartbeat, after)[-1].assessed) == ({UNASSESSED: "cleared"}, True)


def test_a_switching_clears_no_alert_before_its_trajectories_are_renewed(chain):
    chain.run(ONLY_TRIPS)
    chain.send(SAFE, branches=[{"id": "1-4-1", "in_service": False}])
    events = alerts(chain.publish(chain.worker.work() + chain.worker.work_in_background()) + chain.wait(10))
    assert events == {"square/fault:trip/1-4-1": "cleared"}  # it is out of service
    assert alerts(chain.renew() + chain.wait(30))[TRIP] == "cleared"


def test_without_an_ac_solution_the_alert_warns_of_voltage_collapse_even_if_it_already_stands(chain):
    chain.send(SAFE)
    chain.publish(chain.worker.work())
    assert "no worker answered" in by_id(chain.wait(20))[UNASSESSED].summary
    messages = chain.run(COLLAPSE)
    alert = by_id(messages)[UNASSESSED]
    assert (alert.status, alert.level, alert.fault_kind) == ("updated", "emergency", "trip")
    assert "not assessed for a trip" in alert.summary and "may be near voltage collapse" in alert.summary
    assert {row.level for row in only(Ranking, messages)[-1].faults} == {"not_assessed"}


def test_an_overload_and_a_silent_feed_are_raised_once_and_the_feed_keeps_every_kinds_alerts(chain):
    chain.run(ONLY_TRIPS)
    events = only(Alert, chain.run(OVERLOADED) + chain.wait(5))
    assert [(a.alert_id, a.fault_kind) for a in events if a.kind == "overloaded"] == [
        (f"square/overloaded/{TIGHT}", None)
    ]
    chain.run(SAFE)
    assert alerts(chain.wait(100)) == {"square/health/feed": "raised"}


def test_an_overload_that_only_ac_physics_finds_is_raised_and_survives_linear_rankings(chain):
    overloaded, export = OVERLOAD, ONLY_AC
    chain.send(export)
    assert overloaded not in alerts(chain.publish(chain.worker.work()))
    assert "MVA" in by_id(chain.renew())[overloaded].summary
    chain.restart_publisher()
    chain.send(export, branches=[{"id": "1-2-1", "limit_mva": 501}])
    assert overloaded not in alerts(chain.publish(chain.worker.work()) + chain.wait(10))
    assert overloaded not in alerts(chain.run(SAFE) + chain.wait(2))  # the ranking does not show its AC loading
    assert alerts(chain.wait(28))[overloaded] == "cleared"


def test_a_trip_that_hovers_at_the_limit_does_not_flap(chain):
    assert TRIP in alerts(chain.run(ONLY_TRIPS))
    for limit_mva in range(202, 300, 2):
        messages = chain.run(ONLY_TRIPS, branches=[{"id": TIGHT, "limit_mva": limit_mva}])
        if not any(row.id == "2-3-1" and row.probability for row in only(Ranking, messages)[-1].faults):
            break
    assert TRIP not in alerts(messages + chain.wait(25))
    assert alerts(chain.wait(5))[TRIP] == "cleared"


def test_a_successor_repeats_no_alert_and_withdraws_those_of_a_kind_that_is_dropped(chain):
    raised = alerts(chain.run(ONLY_TRIPS))
    chain.restart_publisher()
    messages = chain.run(ONLY_TRIPS + 5) + chain.wait(5)
    assert (alerts(messages), {each.alert_id for each in only(Heartbeat, messages)[-1].standing}) == ({}, set(raised))
    chain.restart_publisher(["weakened"])
    withdrawn = by_id(chain.wait(0) + chain.wait(2))
    assert {alert_id: alert.status for alert_id, alert in withdrawn.items()} == dict.fromkeys(raised, "cleared")
    assert "no longer screened for a trip" in withdrawn[TRIP].summary


def test_a_shelf_covers_every_kind(chain):
    chain.run(ONLY_TRIPS)
    until = utc(chain.publisher.now + 600)
    chain.publisher.give("shelves", Shelf(grid="square", subject=TIGHT, until=until, reason="Outage", by="desk 2"))
    shelved = by_id(chain.wait(1))
    assert shelved[TRIP].shelved_until == shelved[TRIPPED].shelved_until == until


def test_a_worker_that_takes_over_without_the_task_is_asked_again(tmp_path):
    chain = Chain(tmp_path, shards=2)
    chain.send(ONLY_TRIPS)
    chain.publish(chain.worker.work())
    chain.start_worker()
    assert [task.fault_kind for task in only(Task, chain.wait(5))] == ["trip", "trip"]
    assert alerts(chain.renew())[TRIP] == "raised"


def test_the_alerts_of_a_first_kind_that_is_dropped_are_withdrawn_and_not_called_safe(tmp_path):
    chain = Chain(tmp_path, ["trip", "weakened"])
    chain.run(ONLY_TRIPS)
    chain.restart_publisher(["weakened"])
    chain.start_worker(["weakened"])
    alert = by_id(chain.run(SAFE) + chain.wait(2))["square/fault/2-3-1"]
    assert alert.status == "cleared" and "no longer screened for a trip" in alert.summary


def test_an_overload_that_only_a_dropped_kind_found_is_withdrawn_and_not_called_relieved(chain):
    chain.run(ONLY_AC)
    chain.restart_publisher(["weakened"])
    alert = by_id(chain.wait(0) + chain.wait(2))[OVERLOAD]
    assert alert.status == "cleared" and "may still be there" in alert.summary


def test_an_alert_that_ends_below_the_short_time_limit_names_the_overload_that_remains(tmp_path):
    chain = Chain(tmp_path, limit_factor=1.15)
    assert {TRIP, TRIPPED} <= set(alerts(chain.run(350)))
    cleared = by_id(chain.run(ONLY_TRIPS) + chain.wait(30))
    for alert in cleared[TRIP], cleared[TRIPPED]:
        assert alert.status == "cleared" and f"would leave {TIGHT} (230 kV) overloaded" in alert.summary
        assert "no longer" not in alert.summary


def test_an_overload_waits_for_every_kind_that_found_it(chain):
    assert alerts(chain.run(OVERLOADED))[OVERLOAD] == "raised"
    chain.send(SAFE)
    assert OVERLOAD not in alerts(chain.publish(chain.worker.work()) + chain.wait(5))
    assert alerts(chain.renew() + chain.wait(30))[OVERLOAD] == "cleared"


def test_a_process_that_dies_in_every_slice_is_reported_and_rests(chain, monkeypatch):
    sound, deaths = LocalScreener.screen, []

    def screen(screener, state, budget_s):
        if budget_s:
            deaths.append(state)
            raise ChildLost("ended (killed)")
        return sound(screener, state, budget_s)

    monkeypatch.setattr(LocalScreener, "screen", screen)
    chain.send(SAFE)
    assert "the compute process ended (killed)" in by_id(chain.renew())[UNASSESSED].summary
    for step in range(1, 5):
        chain.send(SAFE + 20 * step)
        chain.renew()
    assert len(deaths) == 2


@pytest.mark.parametrize(("complete_s", "expected"), [(1, {UNASSESSED: "raised"}), (5, {})])
def test_catching_up_ends_the_wait_for_trajectories_only_if_it_lasts(chain, complete_s, expected):
    chain.send(SAFE)
    chain.publish(chain.worker.work() + chain.worker.work_in_background())
    chain.wait(25)
    chain.renew()
    assert alerts(chain.wait(complete_s)) == {}
    chain.send(SAFE, branches=[{"id": "1-4-1", "in_service": False}])
    messages = chain.publish(chain.worker.work() + chain.worker.work_in_background()) + chain.wait(6)
    assert alerts(messages) == expected
    assert not any("bank_mb" in alert.summary for alert in only(Alert, messages))


def test_kernels_that_are_compiling_are_no_emergency_and_the_state_is_screened_afterwards(chain, monkeypatch):
    compiled, screeners = threading.Event(), []

    class Child:
        """A compute process that is ready when the test says so."""

        process = SimpleNamespace(pid=0)

        def is_running(self):
            return True

        def notify(self, notice):
            pass

        def ask(self, request, patience_s):
            match request and pickle.loads(request):
                case "hold", _, grid, settings, shard:
                    screeners.append(LocalScreener(SimpleNamespace(model=grid, settings=settings), shard))
                    return pickle.dumps("held")
                case "screen", _, state, budget_s:
                    return pickle.dumps(screeners[0].screen(state, budget_s))
            compiled.wait(60)
            return pickle.dumps("ready")

    monkeypatch.setattr(compute, "_start", lambda physics: Child())
    monkeypatch.setattr(compute, "_COMPILING_INTERVAL_S", 0.01)
    ac = compute.Compute(chain.context.registry, lambda *progress: None, "ac")
    with pytest.raises(compute.StillCompiling):
        ac.running_within(0)
    chain.worker = Driver(Worker(chain.configured(["weakened", "trip"]), None, ac), [("states", 0)])
    chain.send(ONLY_TRIPS)
    waited = chain.publish(chain.worker.work() + chain.worker.work_in_background()) + chain.wait(29)
    assert (alerts(waited), only(Heartbeat, waited)[-1].assessed) == ({}, False)
    (alert,) = only(Alert, chain.wait(1))
    assert alert.level == "warning" and "AC kernels are still compiling" in alert.summary
    compiled.set()
    assert alerts(chain.renew())[TRIP] == "raised"
