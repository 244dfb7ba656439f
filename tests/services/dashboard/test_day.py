"""The last day: as it is seen live, and as it is rebuilt from Kafka."""

import time

import pytest

from n1services.dashboard import day_replay
from n1services.dashboard.day import DAY_S, MOST_ALERTS, SLOT_S, Day
from n1services.runtime.service import utc
from tests.services.dashboard.test_on_kafka import answers
from tests.services.dashboard.wall import Wall, alert
from tests.support.small_grid import OVERLOADED, RISKY, SAFE

NOW = 20 * DAY_S


@pytest.fixture(scope="module")
def rankings(tmp_path_factory):
    wall = Wall(tmp_path_factory.mktemp("day"))
    return {export: wall.screened(export)[1] for export in (SAFE, RISKY, OVERLOADED)}


def dated(ranking, at, **changes):
    return ranking.model_copy(update={"state_time": utc(at), "received_time": utc(at), **changes})


def episode(subject, start, end):
    raised = alert(subject, at=start)
    return raised, alert(subject, "cleared", at=end).model_copy(update={"raised_time": raised.raised_time})


@pytest.mark.slow
def test_a_slot_keeps_its_worst_and_is_assessed_only_if_all_of_it_was(rankings):
    day, safe, risky = Day(["weakened", "trip"], 0.8, 30), rankings[SAFE], rankings[RISKY]
    flaws = [{}, {"status": "partial"}, {"coverage": 0.5}, {"suspect_branches": ("1-2-1",)}, {"state_time": utc(0)}]
    for place, flaw in enumerate(flaws):
        at = NOW - 3600 + place * SLOT_S
        for ranking in dated(risky, at), dated(safe, at, **flaw), dated(safe, at, fault_kind="trip"):
            day.see_ranking(ranking, at)
    for at in NOW - 2 * DAY_S, NOW - 600:  # too old; without the second kind
        day.see_ranking(dated(rankings[OVERLOADED], at), at)
    slots = day.to_dict(NOW, [])["slots"]
    assert [slot["assessed"] for slot in slots] == [True] + [False] * 5
    assert [slot["level"] for slot in slots] == ["emergency"] * 5 + ["overloaded"]
    assert slots[0]["risk"] == pytest.approx(risky.faults[0].probability, abs=1e-6)


def test_alerts_may_come_twice_and_backwards_and_an_unseen_end_is_not_made_up():
    day, standing = Day(["weakened"], 0.8, 30), alert("old", at=NOW - 3 * DAY_S)
    events = [*episode("a", NOW - 900, NOW - 800), *episode("a", NOW - 500, NOW - 400), alert("lost", at=NOW - 300)]
    for event in [*episode("gone", 0, 10), *reversed(events), *events]:
        day.see_alert(event)
    found = [(a["subject"], a["level"], a["end"], a["outcome"]) for a in day.to_dict(NOW, [standing])["alerts"]]
    assert found == [
        ("lost", "emergency", NOW - 300, "unknown"),
        ("a", "emergency", NOW - 400, "cleared"),
        ("a", "emergency", NOW - 800, "cleared"),
        ("old", "emergency", NOW, "stands"),
    ]


def test_it_says_from_when_it_has_every_alert_once_it_drops_some():
    day, times = Day(["weakened"], 0.8, 30), range(NOW - 2 * MOST_ALERTS, NOW)
    for at in times:
        day.see_alert(alert(at=at))
    found = day.to_dict(NOW, [])
    assert len(found["alerts"]) <= MOST_ALERTS
    assert sorted(each["start"] for each in found["alerts"]) == [at for at in times if at > found["alerts_since"]]


async def test_a_new_process_rebuilds_the_day_from_a_few_of_its_rankings(real_broker, deploy, rankings, monkeypatch):
    deployment, start = deploy(), time.time() // SLOT_S * SLOT_S
    hours = {20: RISKY, 12: OVERLOADED, 5: SAFE}  # ago; all are beyond the tail that a new process reads
    await deployment.send(b"not a ranking", "rankings", timestamp_ms=round(1000 * (start - 20 * 3600)))
    for ago, export in hours.items():
        for second in range(110 if export == SAFE else 10):
            at = start - 3600 * ago + second
            await deployment.send(dated(rankings[export], at).encode(), "rankings", timestamp_ms=round(1000 * at))
    others = [alert("other", grid="elsewhere")] * 110
    for event in *episode("1-3-1", start - 20 * 3600, start - 19 * 3600), *others:
        await deployment.send(event.encode(), "alerts")

    read, completes = [], day_replay._completes
    monkeypatch.setattr(day_replay, "_completes", lambda *given: read.append(given) or completes(*given))
    host = await deployment.host("dashboard")
    day = await answers(host, "/page/day?grid=square", lambda body: body["replay"] == "rebuilt")
    found = [((start - slot["time"]) / 3600, slot["level"], slot["sampled"]) for slot in day["slots"]]
    assert found == [(20, "emergency", True), (12, "overloaded", True), (5, "safe", True)]
    assert len(read) == 4
    assert [(a["subject"], a["end"] - a["start"], a["outcome"]) for a in day["alerts"]] == [("1-3-1", 3600, "cleared")]
    assert day["alerts_since"] == day["start"]

    monkeypatch.setattr(day_replay, "_MOST_EVENTS", 5)
    host = await deployment.host("dashboard")
    day = await answers(host, "/page/day?grid=square", lambda body: body["replay"] == "rebuilt")
    assert (day["alerts"], day["alerts_since"] >= start) == ([], True)


def test_a_failed_replay_says_so_and_is_tried_again(tmp_path):
    service = Wall(tmp_path).service
    service.take_over([], None, NOW)
    assert service.next_background_job(NOW)
    service.finish_job(day_replay.Replayed(NOW - DAY_S, None), NOW)
    assert service.views["square"].day.to_dict(NOW, [])["replay"] == "failed"
    assert (service.next_background_job(NOW + 1), bool(service.next_background_job(NOW + 60))) == (None, True)
