"""Conditions that are grouped, summarised or set aside."""

import pytest

from n1schemas import Heartbeat, Shelf
from n1services.cli import main
from n1services.publisher.service import Publisher
from n1services.runtime.refusal import Refusal
from n1services.runtime.service import utc
from tests.services.publisher.bench import ELEMENT, FAULT, FLOOD, OVERLOADED, Bench, both, report, threats
from tests.support.machines import START, Driver, context_for
from tests.support.small_grid import TIGHT

# Twenty faults threaten A, and two lesser ones B and C.
STORM = {(f"F{n}", "A"): 0.9 - n / 100 for n in range(20)} | {("G", "B"): 0.3, ("H", "C"): 0.2}


def subjects(bench):
    return {event.subject for event in bench.standing().values()}


def test_related_alerts_share_a_group(bench):
    bench.see(threats({("F", "A"): 0.5, ("G", "A"): 0.4, ("H", "B"): 0.3}))
    assert {event.subject: event.group for event in bench.events} == dict(zip("FGAHB", "AAABB", strict=True))


def test_a_flood_becomes_a_summary_and_the_top_few_of_different_groups(bench):
    bench.see(threats(STORM), 0)
    assert subjects(bench) == {"F0", "G", "H", "A", "B", "C", "flood"}
    summary = bench.last[FLOOD]
    assert (summary.level, summary.related) == ("emergency", tuple(f"square/fault/F{n}" for n in range(1, 20)))
    assert "19 more held back (19 emergency), chiefly about A" in summary.summary
    assert (bench.heartbeats[-1].active, bench.heartbeats[-1].withheld) == (7, 19)
    assert set(bench.see(threats({}), 0.5).values()) == set()
    bench.wait(2), bench.wait(2)
    assert (bench.standing(), len(bench.events)) == ({}, 14)


def test_a_flood_takes_back_no_alert_and_a_new_worst_one_gets_through(bench):
    bench.see(threats({("F19", "A"): 0.5}))
    bench.see(threats(STORM))
    assert "F19" in subjects(bench)
    bench.see(threats(STORM | {("NEW", "D"): 0.99}), 0)
    assert {"NEW", "D", "F19", "H"} <= subjects(bench)
    assert not [event for event in bench.events if event.status == "cleared"]


def test_what_outlasts_a_flood_is_raised_and_the_summary_follows(bench):
    bench.see(threats(STORM))
    fewer = {pair: risk for pair, risk in STORM.items() if pair[0] != "F7"}
    assert bench.see(threats(fewer), 2) == {}
    assert bench.wait(10) == {FLOOD: ("updated", "emergency")}
    assert "square/fault/F7" not in bench.last[FLOOD].related
    bench.see(threats({("F12", "A"): 0.78}), 2)
    bench.wait(2)
    assert subjects(bench) == {"F12", "A"}


def test_a_flood_holds_back_no_present_overload(bench):
    overloaded = {f"O{n}": "overloaded" for n in range(8)}
    bench.see(threats(STORM | {("Q", name): 0.0 for name in overloaded}, elements=overloaded), 0)
    assert {event.subject for event in bench.events if event.kind == "overloaded"} == set(overloaded)
    assert bench.last[FLOOD].related == tuple(f"square/fault/F{n}" for n in range(1, 20))


def test_the_flood_limit_can_be_lifted(tmp_path):
    assert len(Bench(tmp_path, flood_above=0).see(threats(STORM))) == 25


def test_a_shelved_element_raises_nothing_until_the_stated_time(bench):
    bench.shelve("T", 50)
    assert bench.see(report(0.5), 20) == {}
    assert [(shelf.subject, shelf.reason, shelf.by) for shelf in bench.heartbeats[-1].shelves] == [
        ("T", "Outage", "desk 2")
    ]
    bench.restart()
    assert bench.wait(29) == {}
    assert bench.wait(1) == both("raised", "emergency")
    assert bench.heartbeats[-1].shelves == ()


def test_a_standing_alert_is_marked_shelved_and_never_safe(bench):
    bench.see(report(0.5))
    bench.shelve("T", 20, start_s=10)
    assert bench.wait(9) == {}
    assert bench.wait(1) == both("updated", "emergency")
    assert (bench.last[FAULT].shelved_until, bench.last[FAULT].active) == (utc(bench.now + 10), False)
    assert bench.see(report(0.1)) == {}
    assert bench.wait(5) == both("updated", "emergency")
    assert (bench.last[FAULT].probability, bench.last[FAULT].active) == (0.1, True)
    bench.shelve("T", 20)
    assert bench.see(report(0)) == both("cleared", "safe")


def test_a_shelf_hides_neither_a_threat_to_another_element_nor_an_overload(bench):
    bench.shelve("T", 50)
    assert bench.see(threats({("F", "T"): 0.5, ("F", "U"): 0.2})).keys() == {FAULT, "square/element/U"}
    assert OVERLOADED in bench.see(report(0, element="overloaded"))
    assert ELEMENT not in bench.standing()


def shelf(**changes):
    fields = {"grid": "square", "subject": TIGHT, "until": utc(START + 60), "reason": "Outage", "by": "desk 2"}
    return Shelf(**fields | changes)


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({"grid": "other"}, "not served"),
        ({"subject": "9-9-9"}, "no branch"),
        ({"subject": "feed"}, "kind health"),
        ({"subject": "flood", "kinds": ["health"]}, "no health alert"),
        ({"until": utc(START + 31 * 86400)}, "30 days"),
        ({"start": utc(START + 61)}, "not before"),
    ],
)
def test_a_bad_shelf_is_refused_and_changes_nothing(tmp_path, changes, text):
    publisher = Driver(Publisher(context_for(tmp_path)))
    with pytest.raises(Refusal, match=text):
        publisher.give("shelves", shelf(**changes))
    assert publisher.wait()[0].shelves == ()


def test_a_shelf_is_confirmed_at_once_outlives_a_restart_and_can_be_ended(tmp_path):
    publisher = Driver(Publisher(context_for(tmp_path)))
    publisher.wait()
    publisher.give("shelves", shelf())
    (heartbeat,) = publisher.wait()
    assert (type(heartbeat), heartbeat.shelves) == (Heartbeat, (shelf(),))
    publisher = Driver(Publisher(context_for(tmp_path)), saved=publisher.service.save())
    assert publisher.wait()[0].shelves == (shelf(),)
    publisher.give("shelves", shelf(until=utc(START)))
    assert publisher.wait()[0].shelves == ()


@pytest.mark.parametrize(
    ("until", "text"), [("2036-03-02T18:00", "no offset"), ("tonight", "neither"), ("2020-03-02T18:00Z", "has passed")]
)
def test_the_command_names_a_time_that_it_cannot_use(capsys, until, text):
    assert main(["shelve", "square", TIGHT, "--until", until, "--reason", "Outage", "--kafka", "127.0.0.1:1"]) == 2
    assert text in capsys.readouterr().err
