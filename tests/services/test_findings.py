"""From rankings to alert events, on reports written by hand."""

import pytest

from n1engine.ranking.report import Accuracy, ElementRisk, FaultRisk, PairRisk, Report, Seconds
from n1engine.settings import Settings
from n1schemas.base import AboutState
from n1services.config.sections.alerts import AlertsSection
from n1services.publisher.alert_book import AlertBook
from n1services.publisher.findings import Reading

FAULT, ELEMENT, OVERLOADED = "g/fault/F", "g/element/T", "g/overloaded/T"


def level_of(risk):
    return "emergency" if risk > 0.04 else "warning" if risk >= 0.025 else "safe"


def report(risk, error=0.001, element=None, fault=None, assumptions=()):
    """A fault on F overloads transformer T with this risk, unless a level is given for either."""
    flow = 212.0 if element == "overloaded" else 190.0
    risks = {} if element else {"probability": risk / 9, "std_error": error / 9, "worst_fault": "F"}
    risks |= {} if element else {"worst_probability": risk, "worst_std_error": error}
    transformer = ElementRisk(
        id="T",
        name="Mill",
        kind="transformer",
        level=element or level_of(risk),
        base_flow_mw=flow,
        limit_mw=200,
        **risks,
    )
    risks = {} if fault else {"probability": risk, "std_error": error, "worst_element": "T" if risk else None}
    return Report(
        grid="g",
        status="partial" if "not_assessed" in (element, fault) else "ok",
        model="classical",
        method="cem",
        threshold_s=1,
        samples=1000,
        seconds=Seconds(prepare=0, screen=0),
        cached_topology=True,
        accuracy=Accuracy(target_rel_error=0.1, rel_error=0.1, converged=True),
        overall=(),
        elements=(transformer,),
        faults=(FaultRisk(id="F", level=fault or level_of(risk), converged=True, safe_duration_s=0.42, **risks),),
        pairs=(PairRisk(fault="F", element="T", probability=risk, std_error=error, static_overload=False),),
        unmonitored=(),
        out_of_service=(),
        assumptions=assumptions,
        warnings=(),
    ).compact()


class Desk:
    def __init__(self):
        self.book, self.now, self.events = AlertBook(grid="g"), 0, []

    def see(self, ranking, seconds=5):
        """The events of a ranking that then holds for some seconds."""
        times = {"state_time": self.now, "received_time": self.now}
        about = AboutState(
            schema="",
            grid="g",
            epoch=1,
            sequence=int(self.now),
            trigger="flow",
            age_s=0,
            coverage=1,
            trace_id="",
            **times,
        )
        findings = Reading(ranking, Settings(), self.book.standing("ranking")).findings()
        events = self.book.observe("ranking", findings, about, self.now)
        self.now += seconds
        events += self.book.tick(AlertsSection(), self.now)
        self.book = AlertBook.model_validate_json(self.book.model_dump_json())
        self.events += events
        self.last = {event.alert_id: event for event in events}
        return {event.alert_id: (event.status, event.level) for event in events}


@pytest.fixture
def desk():
    return Desk()


def both(status, level):
    return {FAULT: (status, level), ELEMENT: (status, level)}


def test_an_alert_is_raised_updated_and_cleared_within_five_seconds(desk):
    assert desk.see(report(0.001)) == {}
    assert desk.see(report(0.03)) == both("raised", "warning")
    assert desk.see(report(0.032)) == {}
    assert desk.see(report(0.05)) == both("updated", "emergency")
    assert desk.see(report(0.6)) == both("updated", "emergency")
    assert desk.see(report(0.03)) == both("updated", "warning")
    assert desk.see(report(0), seconds=4) == both("cleared", "safe")
    assert desk.see(report(0.03)) == both("raised", "warning")
    assert len({event.event_id for event in desk.events}) == len(desk.events)


def test_the_sentence_says_what_is_wrong_what_to_do_and_what_is_assumed(desk):
    desk.see(report(0.63, assumptions=("Typical machines.",)))
    alert = desk.last[FAULT]
    assert alert.summary == (
        "A single-phase fault on line F would overload the grid for 1 s or more with probability 63 %, most likely "
        "transformer T (Mill), which carries 190 MW against a limit of 200 MW. Reduce the flow on T, or have the "
        "phase back within 0.42 s. This rests on assumed grid data."
    )
    assert (alert.assumed, alert.related, alert.rank, desk.last[ELEMENT].probability) == (True, ("T",), 1, 0.63)
    plain = Desk()
    plain.see(report(0.63))
    assert not any(event.assumed or "assumed" in event.summary for event in plain.events)


def test_event_ids_depend_on_no_sampled_value(desk):
    other = Desk()
    desk.see(report(0.039))
    other.see(report(0.041, error=0.002))
    assert desk.last[FAULT].event_id == other.last[FAULT].event_id


def test_a_risk_within_its_error_of_a_threshold_does_not_chatter(desk):
    desk.see(report(0.026, error=0.002))
    assert [desk.see(report(risk, error=0.002)) for risk in (0.024, 0.026, 0.022, 0.025)] == [{}] * 4
    assert desk.see(report(0.02, error=0.002)) == both("cleared", "safe")


def test_a_brief_dip_does_not_clear(desk):
    desk.see(report(0.5))
    assert [desk.see(report(risk), seconds=1.5) for risk in (0, 0.5, 0, 0.5)] == [{}] * 4


def test_alerts_stand_while_the_threatened_element_is_overloaded(desk):
    desk.see(report(0.5))
    worse = report(0, element="overloaded")
    assert desk.see(worse) == both("updated", "emergency") | {OVERLOADED: ("raised", "overloaded")}
    assert "at least 12 MW" in desk.last[OVERLOADED].summary
    assert desk.see(worse, seconds=600) == {}
    assert desk.see(report(0, element="not_assessed")) == {}
    assert desk.see(report(0.5)) == both("updated", "emergency") | {OVERLOADED: ("cleared", "safe")}
    assert desk.see(report(0)) == both("cleared", "safe")


def test_what_is_not_assessed_is_never_cleared_even_if_it_was_about_to_be(desk):
    desk.see(report(0.5))
    desk.see(report(0), seconds=1)
    assert desk.see(report(0, element="not_assessed", fault="not_assessed"), seconds=600) == {}
    assert desk.see(report(0)) == both("cleared", "safe")
