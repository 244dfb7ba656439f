"""An alert has a remedy only while a plan stands that was verified to mend it."""

import pytest
from prometheus_client import CollectorRegistry

from n1schemas import GridAdvice
from n1schemas.advice import Move, Problem
from n1services.config.sections.sinks import SinkSection
from n1services.dashboard.grid_view import _with_standing_remedy
from n1services.runtime.service import utc
from n1services.sinks.metrics import SinkMetrics
from n1services.sinks.service import Sink
from n1services.sinks.targets import alertmanager
from n1services.sinks.targets.syslog import _sentence
from n1services.standing_advice import no_plan, topology_of
from tests.services.publisher.bench import ELEMENT, FAULT, OVERLOADED, Bench, both, report
from tests.support.machines import Driver
from tests.support.receivers import Alertmanager

MOVE = Move(machine="1-1", bus="1", name="Mill", change_mw=-60, from_mw=400, at_limit=False)
MENDED = Problem(cause="fault", fault_kind="weakened", fault="F", element="T", before=0.12, after=0.011, mended=True)
LEFT = MENDED.model_copy(update={"fault": "G", "element": "U", "before": 0.01, "after": 0.05, "mended": False})


@pytest.fixture
def room(tmp_path):
    room = Bench(tmp_path)
    assert room.see(report(0.12)) == both("raised", "emergency")
    return room


def advise(room, seconds=15, **changes):
    times = {"time": utc(room.now), "planned_time": utc(room.now - 1), "expires": utc(room.now + seconds)}
    fields = {"status": "solved", "fault_kinds": ["weakened"], "moves": [MOVE], "problems": [MENDED], "target": 0.015}
    names = {"grid": "square", "summary": "", "plan_id": "a", "topology": topology_of(room.alarms._state)}
    room.alarms.advice.last = GridAdvice(**times | fields | names | changes)
    return room.wait(0.1)


def remedied(room):
    return {alert_id for alert_id, alert in room.standing().items() if alert.remedy}


def test_a_remedy_comes_with_its_time_and_goes_when_the_adviser_falls_silent(room):
    plain = room.standing()[FAULT]
    assert advise(room) == both("updated", "emergency")
    alert = room.last[FAULT]
    assert alert.remedy == (
        f"Plan verified for the state of {alert.remedy_state_time:%H:%M:%S}Z: lower generator 1-1 (Mill) by 60.0 MW "
        "to 340 MW. The risk from a fault on F then falls from 12 % to 1.1 %."
    )
    assert alert.summary == f"{plain.summary} {alert.remedy}"
    assert room.see(report(0.12)) == {}
    assert room.wait(11) == both("updated", "emergency")
    assert (room.last[FAULT].summary, remedied(room)) == (plain.summary, set())
    assert len({event.event_id for event in room.events}) == len(room.events)


@pytest.mark.parametrize(
    ("changes", "wanted"),
    [
        ({"problems": []}, set()),
        ({"fault_kinds": ["trip"]}, set()),
        ({"topology": "another"}, set()),
        ({"status": "partial", "problems": [MENDED.model_copy(update={"mended": False})]}, set()),
        ({"status": "partial", "problems": [LEFT.model_copy(update={"element": "T"}), MENDED]}, {FAULT}),
        ({"status": "partial", "problems": [LEFT.model_copy(update={"after": None}), MENDED]}, {FAULT}),
        ({"status": "partial", "problems": [LEFT, MENDED]}, {FAULT, ELEMENT}),
    ],
)
def test_only_what_the_plan_mends_gets_it(room, changes, wanted):
    advise(room, **changes)
    assert remedied(room) == wanted
    assert all("partial: other problems remain, 1 of them of its own" in room.last[each].remedy for each in wanted)


def test_a_plan_for_a_fault_is_no_remedy_for_a_later_overload(room):
    advise(room)
    room.see(report(0.12, element="overloaded"), 1)
    assert OVERLOADED in room.standing().keys() - remedied(room)


def test_doubt_takes_it_away_and_it_returns_no_faster_than_every_ten_seconds(room):
    advise(room, 60)
    room.see(report(0.12), 1, suspect_machines=("1-1",))
    assert remedied(room) == set()
    room.see(report(0.12), 1)
    assert remedied(room) == set()
    room.wait(9)
    assert remedied(room) == {FAULT, ELEMENT}


def test_it_does_not_outlive_a_restart_without_advice(room):
    advise(room)
    room.restart()
    room.wait(0.1)
    assert (remedied(room), FAULT in room.standing()) == (set(), True)


def test_the_dashboard_shows_a_remedy_only_beside_its_plan(room):
    advise(room)
    alert, advice = room.last[FAULT], room.alarms.advice.last
    assert _with_standing_remedy(alert.model_copy(update={"summary": "New."}), advice).summary == f"New. {alert.remedy}"
    assert "generator" not in _with_standing_remedy(alert, no_plan("square", "", alert.time)).model_dump_json()


@pytest.mark.external
def test_alertmanager_loses_a_remedy_when_the_publisher_dies(room, tmp_path):
    advise(room)
    with Alertmanager(tmp_path) as receiver:
        options, target = SinkSection(type="alertmanager"), alertmanager.TARGET(url=receiver.url, resend_s=1)
        sink = Driver(Sink("am", options, target, SinkMetrics(CollectorRegistry()), "alerts"), now=room.now)
        sink.give("heartbeats", room.heartbeats[-1])
        sink.give("alerts", room.last[FAULT])
        for seconds, remedy in (0, room.last[FAULT].remedy), (31, None):
            sink.wait(seconds)
            sink.work()
            (notes,) = [each["annotations"] for each in receiver.alerts(alertname="N1Fault")]
            assert (notes.get("remedy"), "generator" in notes["summary"]) == (remedy, bool(remedy))


def test_syslog_never_cuts_a_plan_short(room):
    advise(room, moves=[MOVE] * 10)
    alert = room.last[FAULT]
    assert "and 2 more on the dashboard, which are needed too" in alert.remedy
    sentence = _sentence(alert.model_copy(update={"summary": "é" * 900 + alert.summary}))
    assert (sentence.endswith(alert.remedy), len(sentence.encode()) <= 1200) == (True, True)
