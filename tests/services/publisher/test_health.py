"""Silence never means safe."""

import pytest

from n1engine.errors import InputError
from n1schemas import Alert, Heartbeat
from n1services.ingest import build as build_ingest
from n1services.publisher.service import Publisher
from n1services.worker.service import Worker
from tests.services.publisher.bench import FAULT, both, report
from tests.support.machines import Driver, context_for
from tests.support.small_grid import RISKY, SAFE, TIGHT, snapshot

FEED, LAG, COVERAGE, LATENCY = (f"square/health/{subject}" for subject in ("feed", "lag", "coverage", "latency"))


class Line:
    """The three services on one clock."""

    def __init__(self, folder, **tables):
        self.folder, self.tables = folder, {"screening": {"method": "quadrature", "noise": 0}, **tables}
        self.context = context_for(folder, self.tables)
        self.ingest, self.publisher = Driver(build_ingest(self.context)[0]), Driver(Publisher(self.context))
        self.worker, self.messages = Driver(Worker(self.context), [("states", 0)]), []

    def run(self, seconds, export=None, stamp=None, ingest=True, late_s=0):
        """A snapshot each second, if `export` is given. Returns the alert events."""
        first = len(self.messages)
        for _ in range(seconds):
            states = self.ingest.wait(1) if ingest else []
            self.publisher.now += 1
            self.ingest.now = self.publisher.now
            if export:
                states += self.ingest.give("measurements", snapshot(export, stamp or self.ingest.now))
            for state in states:
                self.publisher.give("states", state), self.worker.give("states", state)
            self.publisher.now += late_s
            for result in self.worker.work():
                self.messages += self.publisher.give("results", result)
            self.messages += self.publisher.wait()
        return [(each.alert_id, each.status) for each in self.messages[first:] if isinstance(each, Alert)]

    def restart(self):
        successor = Publisher(context_for(self.folder, self.tables))
        self.publisher = Driver(successor, saved=self.publisher.service.save(), now=self.publisher.now)

    @property
    def heartbeats(self):
        return [each for each in self.messages if isinstance(each, Heartbeat)]


@pytest.mark.parametrize("cause", ["silent", "frozen", "ingest dead"])
@pytest.mark.slow
def test_a_stale_feed_is_an_alert_and_clears_nothing(tmp_path, cause):
    line = Line(tmp_path)
    raised = line.run(1, RISKY)
    assert raised and line.heartbeats[-1].assessed
    fault = {"silent": {}, "frozen": {"export": RISKY, "stamp": line.ingest.now}, "ingest dead": {"ingest": False}}[
        cause
    ]
    assert line.run(59, **fault) == []
    line.restart()
    assert line.run(60, **fault) == [(FEED, "raised")]
    assert not line.heartbeats[-1].assessed
    assert len(line.heartbeats[-1].standing) == len(raised) + 1
    assert set(line.run(4, SAFE)) == {(alert_id, "cleared") for alert_id, _ in [*raised, (FEED, "")]}


def test_a_live_feed_that_moves_nothing_is_not_stale_even_with_a_short_limit(tmp_path):
    assert Line(tmp_path, alerts={"stale_after_s": 3}).run(45, SAFE) == []


@pytest.mark.parametrize("frozen", [False, True])
@pytest.mark.slow
def test_data_that_lag_the_clock_are_an_alert_that_holds_back_no_other(tmp_path, frozen):
    line = Line(tmp_path)
    start = line.ingest.now

    def run(seconds, export):
        stamps = [start + (0 if frozen else line.ingest.now - start + step - 3600) for step in range(seconds)]
        return [event for step, stamp in enumerate(stamps) for event in line.run(1, export + 3 * (step % 2), stamp)]

    def is_raised_and_cleared():
        raised = {alert_id for alert_id, status in run(2, RISKY) if status == "raised"}
        return raised and set(run(4, SAFE)) == {(alert_id, "cleared") for alert_id in raised}

    assert is_raised_and_cleared()
    assert run(54, SAFE) == []
    line.restart()
    assert run(30, SAFE) == [(LAG, "raised")]
    assert is_raised_and_cleared() and not line.heartbeats[-1].assessed
    assert line.run(4, SAFE + 20) == [(LAG, "cleared")]


def test_the_gauges_show_a_lag(tmp_path):
    line = Line(tmp_path)
    for _ in range(75):
        line.run(1, SAFE, line.ingest.now - 3600)
    sample = line.context.registry.get_sample_value
    assert 3590 <= sample("n1_feed_age_seconds", {"grid": "square"}) <= 3601
    assert sample("n1_health_alerts", {"grid": "square", "subject": "lag"}) == 1


def test_one_snapshot_with_an_old_time_gives_only_the_alert_of_a_silent_feed(tmp_path):
    line = Line(tmp_path)
    assert line.run(1, SAFE, line.ingest.now - 86400) + line.run(200) == [(FEED, "raised")]


def test_a_late_message_is_not_counted_as_a_late_ranking(tmp_path):
    line = Line(tmp_path)
    line.run(1, SAFE)
    line.run(5)
    late = snapshot(None, line.ingest.now - 20, branches=[{"id": TIGHT, "limit_mva": 190}])
    (state,) = line.ingest.give("measurements", late)
    line.publisher.give("states", state), line.worker.give("states", state)
    line.run(1)
    sample = line.context.registry.get_sample_value
    assert sample("n1_rankings_total", {"grid": "square", "status": "ok"}) == 2
    assert sample("n1_sla_rankings_total", {"grid": "square", "outcome": "late"}) == 0


def test_a_health_alert_is_lowered_without_delay(bench):
    screening = "square/health/screening"
    assert bench.see(report(0, fault="not_assessed"), 0, {0: "failed"}) == {screening: ("raised", "emergency")}
    assert bench.see(report(0, fault="not_assessed"), 0) == {screening: ("updated", "warning")}


def test_a_feed_that_never_starts_is_stale(tmp_path):
    line = Line(tmp_path)
    assert line.run(75) == [(FEED, "raised")]
    assert not any(heartbeat.assessed for heartbeat in line.heartbeats)


def test_poor_coverage_lets_alerts_be_raised_but_not_cleared(bench):
    assert bench.see(report(0.5), coverage=0.5) == both("raised", "emergency") | {COVERAGE: ("raised", "warning")}
    assert [bench.see(report(0), 20, coverage=share) for share in (0.5, 0.81, 0.79, 0.84)] == [{}] * 4
    assert bench.see(report(0), 2, coverage=0.9) == both("cleared", "safe") | {COVERAGE: ("cleared", "safe")}


def test_the_coverage_alert_names_what_is_suspect(bench):
    bench.see(report(0), coverage=0.5, rejected_points=[{"feed": "scada", "tag": "P17"}], suspect_branches=[TIGHT])
    assert f"Check the telemetry, starting with P17, {TIGHT}." in bench.last[COVERAGE].summary


def test_a_status_that_stays_in_doubt_raises_an_alert_of_its_own(bench):
    topology = "square/health/topology"
    assert bench.see(report(0), 2, suspect_branches=[TIGHT]) == bench.see(report(0), 10) == {}
    assert bench.see(report(0), 5, suspect_branches=[TIGHT]) == {topology: ("raised", "warning")}
    assert (bench.last[topology].related, TIGHT in bench.last[topology].summary) == ((TIGHT,), True)
    assert bench.see(report(0), 2) == {topology: ("cleared", "safe")}


def test_shelving_a_health_alert_does_not_make_the_grid_assessed(bench):
    bench.see(report(0.5))
    bench.shelve("coverage", 100, kinds=["health"])
    assert bench.see(report(0), 30, coverage=0.5) == {}
    assert FAULT in bench.standing() and not bench.heartbeats[-1].assessed


def test_late_rankings_breach_the_objective_until_they_have_left_the_window(tmp_path):
    line = Line(tmp_path, sla={"latency_s": 100, "grids": {"square": 0.5}, "window_s": 30})
    assert line.run(1, SAFE, late_s=0.4) + line.run(1, 120, late_s=0.6) + line.run(1, 140, late_s=0.6) == []
    assert line.run(1, 160, late_s=0.6) == [(LATENCY, "raised")]
    sample = line.context.registry.get_sample_value
    counts = [sample("n1_sla_rankings_total", {"grid": "square", "outcome": each}) for each in ("on_time", "late")]
    assert counts == [1, 3]
    line.restart()
    assert line.run(25, 160) == []
    assert line.run(10, 160) == [(LATENCY, "cleared")]


def test_late_rankings_within_the_objective_are_borne(tmp_path):
    line = Line(tmp_path, sla={"latency_s": 0.5, "objective": 0.5})
    assert not [event for n in range(10) for event in line.run(1, SAFE + 10 * n, late_s=n % 2)]


def test_an_objective_for_an_unknown_grid_is_named(tmp_path):
    with pytest.raises(InputError, match=r"sla\.grids\.squre.*Name one of square"):
        Publisher(context_for(tmp_path, {"sla": {"grids": {"squre": 1}}}))


def test_heartbeats_come_at_their_interval_and_outlast_it(tmp_path):
    line = Line(tmp_path, alerts={"heartbeat_s": 5})
    line.run(11, SAFE)
    start = line.heartbeats[0].time
    assert [((h.time - start).seconds, (h.expires - start).seconds) for h in line.heartbeats] == [
        (0, 15),
        (5, 20),
        (10, 25),
    ]


def test_an_overload_that_leaves_the_ranking_at_its_limit_is_held_by_the_state(tmp_path):
    line = Line(tmp_path, screening={"method": "quadrature", "noise": 0, "duration": "fixed:0.05", "threshold": 9})
    assert (f"square/overloaded/{TIGHT}", "raised") in line.run(1, 376)
    assert line.run(40, 373) == []
    assert TIGHT not in [row.id for row in [m for m in line.messages if hasattr(m, "elements")][-1].elements]
    assert line.run(4, SAFE) == [(f"square/overloaded/{TIGHT}", "cleared")]
