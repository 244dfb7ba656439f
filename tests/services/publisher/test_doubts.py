"""Doubts reach the operator, and worse evidence ends no alert."""

import pytest

from n1schemas.base import Doubt
from n1services.ingest.service import Ingest
from n1services.runtime.service import Gap, Partition, Record
from tests.services.publisher.bench import FAULT, OVERLOADED, both, report
from tests.services.publisher.test_health import FEED, LAG, Line
from tests.support import small_grid
from tests.support.machines import Driver, context_for
from tests.support.small_grid import CASE, SAFE, TIGHT, snapshot

HISTORY, TOPOLOGY, COVERAGE = (f"square/health/{subject}" for subject in ("history", "topology", "coverage"))
OVERLOAD = f"square/overloaded/{TIGHT}"
SILENT = {"doubts": [Doubt(subject="telemetry", summary="Link east is silent.", related=("east",))]}
LOST = {"doubts": [Doubt(subject="history", summary="Records were lost.")]}
OTHER_STATUS, OWN_STATUS = {"suspect_branches": ["X"]}, {"suspect_branches": ["T"]}
OWN_FLOW = {"unmeasured_branches": ["T"], "coverage": 0.9}
EXPORT = 320  # it overloads the tight line only while 1-2-1 is open


def relieved(bench, seconds=60, **about):
    bench.see(report(0, flow_mw=100), seconds, **about)
    return OVERLOADED not in bench.standing()


@pytest.mark.parametrize("subject", ["telemetry", "clock", "history", "coverage", "from a later release"])
def test_a_doubt_is_an_alert_at_once_and_the_grid_is_not_assessed(bench, subject):
    doubts = [Doubt(subject=subject, summary=f"Check {name}.", related=(name,)) for name in ("east", "west")]
    alert_id = f"square/health/{subject if ' ' not in subject else 'telemetry'}"
    assert bench.see(report(0), 0, doubts=doubts) == {alert_id: ("raised", "warning")}
    assert "Check east. Check west." in bench.last[alert_id].summary
    assert (bench.last[alert_id].related, bench.heartbeats[-1].assessed) == (("east", "west"), False)
    assert bench.see(report(0), 10) == {alert_id: ("cleared", "safe")}
    assert bench.heartbeats[-1].assessed


def test_a_suspect_machine_raises_topology(bench):
    assert bench.see(report(0), suspect_machines=["4-1"]) == {TOPOLOGY: ("raised", "warning")}
    assert "machine 4-1" in bench.last[TOPOLOGY].summary


@pytest.mark.parametrize("about", [SILENT, LOST, OTHER_STATUS, OWN_STATUS, OWN_FLOW, {"suspect_machines": ["G"]}])
def test_worse_evidence_ends_no_overload(bench, about):
    bench.see(report(0, element="overloaded"))
    assert not relieved(bench, **about)
    bench.restart()
    assert not relieved(bench, **about)
    assert not relieved(bench, 1)
    assert relieved(bench, 2)


def test_worse_evidence_lowers_neither_a_level_nor_a_risk(bench):
    bench.see(report(0.5))
    for risk in (0.1, 0.027, 0):
        assert FAULT not in bench.see(report(risk), 60, **OWN_FLOW)
    assert bench.see(report(0.027), 60) == both("updated", "warning")
    assert bench.see(report(0.5), **OWN_FLOW) == both("updated", "emergency")


@pytest.mark.parametrize(
    ("about", "ends"), [(SILENT, True), (OTHER_STATUS, True), (OWN_FLOW, True), (OWN_STATUS, False), (LOST, False)]
)
def test_a_local_doubt_that_was_there_all_along_lets_an_alert_end(bench, about, ends):
    bench.see(report(0, element="overloaded"), **about)
    assert relieved(bench, **about) == ends


def test_a_doubt_that_comes_back_is_a_new_one(bench):
    bench.see(report(0, element="overloaded"), **OTHER_STATUS)
    bench.see(report(0, element="overloaded"))
    assert not relieved(bench, **OTHER_STATUS)


def test_another_branchs_unmeasured_flow_holds_nothing(bench):
    bench.see(report(0, element="overloaded"))
    assert relieved(bench, unmeasured_branches=["X"], coverage=0.9)


@pytest.mark.slow
def test_the_publishers_lost_checkpoint_is_an_alert_until_the_grid_has_been_assessed_for_a_while(tmp_path):
    line = Line(tmp_path)
    line.publisher.service.notice_gap(Gap("checkpoint", "its topic is empty", None), line.publisher.now)
    assert line.run(1) == [(HISTORY, "raised")]
    line.restart()
    assert line.run(115, SAFE) == []
    assert line.heartbeats[-1].assessed and "shelves" in line.heartbeats[-1].standing[0].summary
    assert line.run(10, SAFE) == [(HISTORY, "cleared")]


def tell(line, export, time=None, stamp=None, **more):
    """One snapshot, then a second. Returns the alert events."""
    now = line.ingest.now
    record = Record("measurements", 0, 0, stamp or now, None, snapshot(export, time or now, **more))
    for output in line.ingest.service.handle(record, now, False):
        line.publisher.give("states", output.message), line.worker.give("states", output.message)
    return line.run(1)


def statuses(*opened, ids=("1-2-1", "2-3-1", TIGHT, "1-4-1", "4-3-1")):
    return [{"id": name, "in_service": name not in opened} for name in ids]


@pytest.mark.slow
def test_a_lost_checkpoint_ends_no_overload_and_is_an_alert_until_the_statuses_come_again(tmp_path):
    line = Line(tmp_path)
    assert (OVERLOAD, "raised") in tell(line, EXPORT, branches=statuses("1-2-1"))
    line.ingest = Driver(Ingest(context_for(tmp_path)), now=line.ingest.now)
    line.ingest.service.notice_gap(Gap("checkpoint", "its topic is empty", None), line.ingest.now)
    assert line.run(60, EXPORT) == [(HISTORY, "raised")]
    assert not line.heartbeats[-1].assessed
    assert tell(line, EXPORT, branches=statuses("1-2-1")) + line.run(3, EXPORT) == [(HISTORY, "cleared")]


def test_a_trip_in_lost_records_is_an_alert_until_it_is_heard(tmp_path):
    line = Line(tmp_path)
    assert line.run(1, SAFE) == []
    line.ingest.service.notice_gap(Gap("records", "1 was deleted", Partition("measurements", 0)), line.ingest.now)
    assert line.run(20, SAFE) == [(HISTORY, "raised")]
    events = tell(line, EXPORT, branches=statuses("1-2-1")) + line.run(3, EXPORT)
    assert {(OVERLOAD, "raised"), (HISTORY, "cleared")} <= set(events)


def test_statuses_without_powers_are_not_assessed(tmp_path):
    line = Line(tmp_path)
    assert tell(line, None, branches=statuses()) == [(COVERAGE, "raised")]
    assert not line.heartbeats[-1].assessed


@pytest.mark.slow
@pytest.mark.parametrize("stamped_by_sender", [False, True])
def test_an_overload_is_raised_within_two_snapshots_of_a_step_back(tmp_path, stamped_by_sender):
    line, events = Line(tmp_path), []
    line.run(3, SAFE)
    line.run(1)
    for _ in range(2):
        time = line.ingest.now - 50
        events += tell(line, small_grid.OVERLOADED, time, stamped_by_sender and time)
    assert (OVERLOAD, "raised") in events


@pytest.mark.slow
def test_a_sender_that_is_always_slow_lags_and_is_followed(tmp_path):
    line = Line(tmp_path, sla={"latency_s": 1000})

    def run(seconds, export):
        return [event for _ in range(seconds) for event in tell(line, export, *[line.ingest.now - 90] * 2)]

    assert run(100, SAFE) == [(LAG, "raised")]
    assert (OVERLOAD, "raised") in run(1, small_grid.OVERLOADED)
    assert (OVERLOAD, "cleared") in run(4, SAFE)
    assert line.run(75) == [(FEED, "raised")]


def upgraded(folder, case, export, branches):
    """The services with the small grid's file, after they have raised alerts with this one."""
    (folder / "old.m").write_text(case)
    old = Line(folder, grids={"square": {"source": str(folder / "old.m")}})
    events = tell(old, export, branches=branches)
    line = Line(folder)
    line.ingest = Driver(line.ingest.service, saved=old.ingest.service.save(), now=old.ingest.now)
    line.publisher = Driver(line.publisher.service, saved=old.publisher.service.save(), now=old.publisher.now)
    return line, events


def test_an_overload_outlasts_a_grid_file_that_turns_the_open_branch_round(tmp_path):
    line, events = upgraded(
        tmp_path, CASE.replace("1 2 0 0.10", "2 1 0 0.10"), EXPORT, statuses("2-1-1", ids=["2-1-1"])
    )
    assert (OVERLOAD, "raised") in events
    assert not [event for event in line.run(10, EXPORT) if OVERLOAD in event or "/health/" in event[0]]


def test_the_alert_of_a_renamed_branch_is_withdrawn_and_not_called_safe(tmp_path):
    line, _ = upgraded(tmp_path, CASE.replace("1 3 0 0.10", "3 1 0 0.10"), small_grid.OVERLOADED, [])
    line.restart()
    old = "square/overloaded/3-1-1"
    assert {(old, "cleared"), (OVERLOAD, "raised")} <= set(line.run(35, small_grid.OVERLOADED))
    (cleared,) = [each for each in line.messages if getattr(each, "alert_id", None) == old]
    assert "may still be there" in cleared.summary


@pytest.mark.slow
def test_a_status_that_the_new_grid_file_cannot_place_raises_topology_and_holds_the_overload(tmp_path):
    north = "1 2 0 0.10 0 500 0 0 0 0 1 -360 360;\n"
    line, events = upgraded(tmp_path, CASE.replace(north, 2 * north), EXPORT, statuses("1-2-1", "1-4-1"))
    assert (OVERLOAD, "raised") in events
    assert line.run(60, SAFE) == [(TOPOLOGY, "raised")]
    events = tell(line, SAFE, branches=statuses()) + line.run(3, SAFE)
    assert {(OVERLOAD, "cleared"), (TOPOLOGY, "cleared")} <= set(events)
