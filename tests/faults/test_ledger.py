"""The suite's checks can fail."""

from n1services.runtime.service import utc
from tests.faults.feed import FIRST_MARK_ROW, MARKS, UNMARKED_MVA, Feed, Measurement
from tests.faults.ledger import Events, Ledger
from tests.faults.undisturbed import Undisturbed


def ledger_of_three():
    feed = Feed(None, 0, 1)
    feed.sent["whole"] = [Measurement(number, 100.0 + number, 0, acknowledged=1.0) for number in range(3)]
    return Ledger(feed)


def test_a_measurement_that_a_later_state_lacks_is_lost_and_so_is_a_bad_one_without_a_dead_letter():
    ledger = ledger_of_three()
    ledger.feed.refusable = {7, 8}
    limits = [UNMARKED_MVA] * (FIRST_MARK_ROW + MARKS)
    for each in ledger.feed.sent["whole"][::2]:
        limits[FIRST_MARK_ROW + each.mark] = each.rating
    ledger.see("states", {"grid": "whole", "state_time": utc(102).isoformat(), "limit_mw": limits})
    ledger.see("dead-letters", {"origin": {"offset": 7}})
    assert ledger.measurements() == {"applied": 2, "superseded": 0, "dead_lettered": 1, "lost": 2}


def test_a_ranking_that_goes_back_is_a_breach():
    ledger = ledger_of_three()
    for epoch, second in ((1, 101), (1, 101), (2, 100)):
        about = {"grid": "whole", "epoch": epoch, "sequence": 1, "state_time": utc(second).isoformat()}
        ledger.see("rankings", about | {"status": "ok"})
    assert len(ledger.breaches) == 1


def test_an_exact_repeat_is_counted_but_an_altered_one_or_a_gap_is_a_breach():
    events, raised = Events("topic"), {"alert_id": "a", "event_id": "1", "status": "raised", "time": ""}
    events.see(raised)
    events.see(raised)
    assert (events.repeated, events.breaches) == (1, [])
    events.see(raised | {"time": "later"})
    events.see(raised | {"event_id": "2"})
    assert (len(events.breaches), events.gaps) == (2, 1)


def test_missing_and_phantom_alerts_are_told_from_those_near_a_threshold():
    expected = Undisturbed({"g/fault/A": "warning", "g/fault/B": "warning"}, {"g/fault/B"})
    phantom = {"g/fault/C": {"kind": "fault", "subject": "C", "level": "warning", "related": ["T"]}}
    assert expected.differences(phantom) == ["g/fault/A is missing", "g/fault/C is a phantom"]


def test_an_alert_that_clears_while_its_cause_lasts_is_a_breach():
    events = Events("the topic")
    events.must_stand = {"a"}
    for number, status in enumerate(("raised", "cleared", "raised")):
        events.see({"alert_id": "a", "event_id": number, "status": status, "time": "noon"})
    assert events.breaches == ["the topic: a was cleared at noon, while its cause lasted"]
