"""Which state the shards screen, and when a ranking is due. Reports are opaque here."""

import random
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from n1schemas import GridState
from n1services.publisher.coordination.rounds import Rounds

REPORT = SimpleNamespace(physics="linear", moved=())


def state(sequence, epoch=1):
    time = datetime(2026, 1, 1, tzinfo=UTC)
    about = {"state_time": time, "received_time": time, "trigger": "flow", "age_s": 0, "coverage": 1, "trace_id": ""}
    columns = {name: [] for name in ("branches_out", "machines_out", "voltage_pu", "flow_mw", "limit_mw")}
    return GridState(grid="g", epoch=epoch, sequence=sequence, fingerprint="", **about, **columns)


def begin(rounds, sequence, now):
    rounds.add_state(state(sequence), now)
    assert rounds.open(now).sequence == sequence


@pytest.mark.parametrize("seed", range(5))
def test_unequal_workers_under_load_complete_every_round_at_the_pace_of_the_slowest(seed):
    chance, rounds = random.Random(seed), Rounds(3, timeout_s=1000)
    costs, busy, closed = [3, 11, 29], {}, []
    for now in range(3000):
        rounds.add_state(state(now), now)
        for shard, (task, end) in list(busy.items()):
            if now >= end:
                rounds.add_answer(task, shard, REPORT, now)
                del busy[shard]
        if done := rounds.close(now):
            closed.append((done, now))
        if task := rounds.open(now):
            busy = {shard: (task, now + cost + chance.randrange(5)) for shard, cost in enumerate(costs)}
    assert len(closed) >= 3000 // 33 - 1
    assert all(len(done.reports) == 3 and now - done.about.sequence <= 33 for done, now in closed)


def test_a_silent_shard_is_waited_for_once_and_again_when_it_is_back():
    rounds = Rounds(2, timeout_s=10)
    begin(rounds, 1, 0)
    rounds.add_answer(state(1), 0, REPORT, 1)
    assert rounds.close(9.9) is None
    assert list(rounds.close(10).reports) == [0]

    begin(rounds, 2, 11)
    rounds.add_answer(state(2), 0, REPORT, 12)
    assert list(rounds.close(12).reports) == [0]

    begin(rounds, 3, 13)
    rounds.add_answer(state(1), 1, REPORT, 13)
    rounds.add_answer(state(3), 0, REPORT, 14)
    assert rounds.close(14) is None
    rounds.add_answer(state(3), 1, REPORT, 15)
    assert len(rounds.close(15).reports) == 2


def test_a_late_shard_completes_the_ranking_once():
    rounds = Rounds(2, timeout_s=10)
    begin(rounds, 1, 0)
    assert rounds.close(10).reports == {}
    for shard in (0, 1):
        rounds.add_answer(state(1), shard, REPORT, 11)
    assert len(rounds.close(11).reports) == 2
    rounds.add_answer(state(1), 1, REPORT, 12)
    assert rounds.close(99) is None


def test_an_older_result_never_follows_a_newer():
    rounds = Rounds(1, timeout_s=10)
    rounds.add_answer(state(1, epoch=2), 0, REPORT, 0)
    assert rounds.close(0)
    for successor in (rounds, Rounds(1, 10, rounds.published)):
        successor.add_answer(state(500, epoch=1), 0, REPORT, 1)
        successor.add_answer(state(1, epoch=2), 0, REPORT, 1)
        assert successor.close(99) is None


def test_skipped_states_do_not_time_out_but_a_dead_worker_does_once_a_period():
    rounds, timeouts = Rounds(1, timeout_s=10), []
    for now in range(75):
        rounds.add_state(state(now), now)
        if now in (8, 16, 24, 32, 40):
            rounds.add_answer(state(now - 8), 0, REPORT, now)
        if (done := rounds.close(now)) and not done.reports:
            timeouts.append(now)
    assert timeouts == [50, 60, 70]
