"""From rankings to alert events: levels, hysteresis and delays."""

import math
import random
from dataclasses import replace

import pytest

from tests.services.publisher.bench import ELEMENT, FAULT, OVERLOADED, Bench, both, report, threats


def test_an_alert_is_raised_updated_and_cleared_within_five_seconds(bench):
    assert bench.see(report(0.001)) == {}
    assert bench.see(report(0.03)) == both("raised", "warning")
    assert bench.see(report(0.032)) == {}
    assert bench.see(report(0.05)) == both("updated", "emergency")
    assert bench.see(report(0.6)) == both("updated", "emergency")
    assert bench.see(report(0.028), seconds=30) == both("updated", "warning")
    assert bench.see(report(0), seconds=4) == both("cleared", "safe")
    assert bench.see(report(0.03)) == both("raised", "warning")
    assert len({event.event_id for event in bench.events}) == len(bench.events)


def test_the_sentence_says_what_is_wrong_and_names_no_remedy(bench):
    bench.see(report(0.63))
    alert = bench.last[FAULT]
    assert alert.summary == (
        "The paper's fault on line F, which weakens that line by a third, "
        "would overload the grid for 1 s or more with probability 63 %, most likely "
        "transformer T (Mill), which carries 190 MW against a limit of 200 MW. The risk is below the warning level if "
        "the phase is back within 0.42 s. Assumed: the fault noise."
    )
    assert (alert.assumed, alert.related, alert.rank, bench.last[ELEMENT].probability) == (False, ("T",), 1, 0.63)


def test_a_caveat_that_no_longer_holds_is_taken_back_once_that_has_lasted(bench):
    def ranking(needs_noise):
        plain = report(0.63, assumptions=("Typical machines.",))
        return replace(plain, faults=(replace(plain.faults[0], needs_noise=needs_noise),))

    bench.see(ranking(True), 20)
    assert all("Without the assumed fault noise" in event.summary and event.assumed for event in bench.events)
    assert bench.see(ranking(False), 5) == bench.see(ranking(True), 20) == {}
    assert bench.see(ranking(False), 11) == both("updated", "emergency")
    assert not any("noise" in event.summary for event in bench.last.values())


def test_event_ids_depend_on_no_sampled_value(bench, tmp_path):
    other = Bench(tmp_path)
    bench.see(report(0.039))
    other.see(report(0.041, error=0.002))
    assert bench.last[FAULT].event_id == other.last[FAULT].event_id


@pytest.mark.parametrize(
    ("risk", "error", "delay_s"),
    [(0.05, 0.001, 0), (0.05, 0.006, 1), (0.03, 0.001, 1), (0.03, 0.003, 5), (0.05, 0.02, 5)],
)
def test_the_on_delay_grows_with_doubt_and_a_clear_emergency_has_none(bench, risk, error, delay_s):
    seen = [bench.see(report(risk, error), seconds=0), *(bench.wait(0.5) for _ in range(12))]
    assert [0.5 * step for step, events in enumerate(seen) if events] == [delay_s]


@pytest.mark.parametrize(
    ("risk", "error", "delays_s"), [(0.01, 0.001, [2]), (0.01, 0.004, [30]), (0.01, 0.006, []), (0.021, 0.0, [])]
)
def test_the_off_delay_grows_with_doubt(bench, risk, error, delays_s):
    bench.see(report(0.026, 0.0))
    bench.see(report(risk, error), seconds=0)
    assert [step for step in range(1, 60) if bench.wait(1).get(FAULT) == ("cleared", "safe")] == delays_s


def test_the_delays_and_the_hysteresis_can_be_set(tmp_path):
    bench = Bench(tmp_path, on_delay_s=20, off_delay_s=8, hysteresis=0)
    assert [bench.see(report(0.03), 19), bench.wait(1)] == [{}, both("raised", "warning")]
    assert [bench.see(report(0.022), 7), bench.wait(1)] == [{}, both("cleared", "safe")]


def test_a_brief_warning_is_not_raised_and_a_brief_dip_does_not_clear(bench):
    assert [bench.see(report(risk), seconds=0.5) for risk in (0.03, 0, 0.03, 0)] == [{}] * 4
    bench.see(report(0.5))
    assert [bench.see(report(risk), seconds=1.5) for risk in (0, 0.5, 0, 0.5)] == [{}] * 4


def test_a_doubtful_emergency_that_settles_as_a_warning_is_raised_as_one(bench):
    assert bench.see(report(0.041, 0.01), seconds=0.5) == {}
    assert bench.see(report(0.038)) == both("raised", "warning")


@pytest.mark.parametrize("threshold", [0.025, 0.04])
@pytest.mark.parametrize(("period_s", "rel_error"), [(1, 0.1), (10, 0.1), (4, 0.0)])
@pytest.mark.slow
def test_a_risk_hovering_at_a_threshold_for_an_hour_raises_one_alarm(bench, threshold, period_s, rel_error):
    draw = random.Random(period_s)
    for second in range(0, 3600, period_s):
        risk = threshold * (1 + 0.1 * math.sin(second / 40)) * draw.gauss(1, rel_error)
        bench.see(report(risk, rel_error * risk), period_s)
    statuses = [event.status for event in bench.events if event.alert_id == FAULT]
    assert statuses in (["raised"], ["raised", "updated"])  # the update is an escalation


def test_a_flow_hovering_at_its_limit_raises_one_alarm_at_once(bench):
    assert bench.see(report(0, element="overloaded", flow_mw=200.5), 0) == {OVERLOADED: ("raised", "overloaded")}
    for _ in range(10):
        assert bench.see(report(1e-4, flow_mw=199), 40) == {}
        assert bench.see(report(0, element="overloaded", flow_mw=200.5), 40) == {}
    assert bench.see(report(1e-4, flow_mw=190), 2) == {OVERLOADED: ("cleared", "safe")}


@pytest.mark.parametrize(("bound", "clears"), [(0.024, True), (0.03, False)])
def test_without_hits_the_upper_bound_decides(bench, bound, clears):
    bench.see(report(0.03))
    row = replace(report(0.001).faults[0], probability=0.0, std_error=0.0, upper_bound=bound)
    assert (bench.see(replace(report(0), faults=(row,)), 2).get(FAULT) == ("cleared", "safe")) == clears


def test_alerts_stand_while_the_threatened_element_is_overloaded(bench):
    bench.see(report(0.5))
    worse = report(0, element="overloaded")
    assert bench.see(worse) == both("updated", "emergency") | {OVERLOADED: ("raised", "overloaded")}
    assert "212 MW against a limit of 200 MW (106.0 %)" in bench.last[OVERLOADED].summary
    assert bench.see(worse, seconds=60) == {}
    assert bench.see(report(0, element="not_assessed")).keys() == {"square/health/screening"}
    assert bench.see(report(0.5)).items() > (both("updated", "emergency") | {OVERLOADED: ("cleared", "safe")}).items()
    assert bench.see(report(0)) == both("cleared", "safe")


def test_what_is_not_assessed_is_never_cleared_even_if_it_was_about_to_be(bench):
    bench.see(report(0.5))
    bench.see(report(0), seconds=1)
    health = "square/health/screening"
    assert bench.see(report(0, element="not_assessed", fault="not_assessed"), 60) == {health: ("raised", "warning")}
    assert bench.see(report(0)) == both("cleared", "safe") | {health: ("cleared", "safe")}


def without_hits(bound):
    row = replace(report(0.001).faults[0], probability=0.0, std_error=0.0, upper_bound=bound, worst_element=None)
    return replace(report(0), faults=(row,))


@pytest.mark.parametrize("bound", [0.03, 0.06])
def test_a_sample_without_hits_that_proves_nothing_changes_nothing(bench, bound):
    bench.see(report(0.05))
    assert bench.see(without_hits(bound), 60) == {}
    worse = bench.see(report(0, element="overloaded"), 60)
    assert worse == both("updated", "emergency") | {OVERLOADED: ("raised", "overloaded")}


def test_an_element_is_held_while_a_fault_that_threatened_it_is_not_assessed(bench):
    bench.see(report(0.05))
    assert bench.see(report(0, fault="not_assessed"), 60).keys() == {"square/health/screening"}
    assert bench.see(without_hits(0.02)).items() > both("cleared", "safe").items()


def test_an_overload_is_updated_when_its_excess_doubles_but_not_at_every_step(bench):
    def carry(flow_mw, seconds):
        return bench.see(report(0, element="overloaded", flow_mw=flow_mw), seconds)

    carry(201, 20)
    assert [carry(flow_mw, 20) for flow_mw in (203, 200.5, 206)] == [{}] * 3
    assert carry(400, 0) == {OVERLOADED: ("updated", "overloaded")}
    assert "carries 400 MW" in bench.last[OVERLOADED].summary
    assert [carry(700, 9), bench.wait(1)] == [{}, {OVERLOADED: ("updated", "overloaded")}]
    assert [carry(flow_mw, 6) for flow_mw in (210, 700, 210)] == [{}] * 3
    assert bench.wait(4) and "carries 210 MW" in bench.last[OVERLOADED].summary


def test_a_fault_is_updated_when_it_comes_to_threaten_another_element_for_good(bench):
    def threaten(t, u, seconds):
        return bench.see(threats({("F", "T"): t, ("F", "U"): u}), seconds).get(FAULT)

    threaten(0.5, 0, 20)
    assert [threaten(*step) for step in [(0, 0.6, 5), (0.5, 0, 5), (0.48, 0.5, 60), (0, 0.6, 9)]] == [None] * 4
    assert bench.wait(1)[FAULT] == ("updated", "emergency")
    assert "most likely transformer U" in bench.last[FAULT].summary and bench.last[FAULT].related == ("U",)
    assert threaten(0, 0.6, 60) is None


def test_a_trip_is_not_announced_as_relief(bench):
    bench.see(report(0.5))
    bench.see(report(0, element="overloaded"))
    assert bench.see(replace(report(0), out_of_service=("T",))).keys() == {FAULT, ELEMENT, OVERLOADED}
    for alert in bench.last.values():
        assert alert.status == "cleared" and "is out of service" in alert.summary and "no longer" not in alert.summary
