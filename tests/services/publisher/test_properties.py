"""What holds for any history of rankings, shelves, feed outages and restarts."""

import random
import re
from collections import defaultdict

import pytest

from tests.services.publisher.bench import FLOOD, Bench, level_of, threats

SEEDS = range(40)
PAIRS = [(f"F{n}", f"T{n % 5}") for n in range(12)]


def disturb(bench, seed):
    draw, risks = random.Random(seed), dict.fromkeys(PAIRS, 0.0)
    for _ in range(60):
        for pair in draw.sample(PAIRS, draw.choice([1, 1, 3, 12])):
            risks[pair] = draw.choice([0, 0, draw.uniform(0.01, 0.05), draw.random()])
        levels = {draw.choice(PAIRS)[1]: draw.choice(["overloaded", "not_assessed"])} if draw.random() < 0.2 else {}
        failures, coverage = {0: "failed"} if draw.random() < 0.1 else {}, 0.5 if draw.random() < 0.1 else 1
        before = len(bench.events)
        seconds = draw.choice([0, 0.3, 1, 3, 12, 90])
        bench.see(threats(risks, draw.choice([0, 0.002, 0.01]), levels), seconds, failures, coverage)
        new = [event for event in bench.events[before:] if event.kind != "health"]
        if failures or coverage < 1:
            assert not [event for event in new if event.status == "cleared"]
        assert not [e for e in new if e.status == "cleared" and e.subject in levels and e.kind == "element"]
        if draw.random() < 0.1:
            bench.shelve(draw.choice(draw.choice(PAIRS)), draw.uniform(1, 60))
        yield


def settle(bench, risks):
    for _ in range(4):
        bench.see(threats(risks), 35)


def conditions(bench):
    """The standing alerts, with those that a flood summary stands for in its place."""
    standing = bench.standing()
    withheld = standing.pop(FLOOD).related if FLOOD in standing else ()
    assert not standing.keys() & set(withheld)
    return standing.keys() | set(withheld)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.slow
def test_every_life_is_raised_then_cleared_and_no_event_id_is_used_twice(bench, seed):
    for step, _ in enumerate(disturb(bench, seed)):
        if (step + seed) % 7 == 0:
            bench.restart()
    settle(bench, {})
    lives = defaultdict(str)
    for event in bench.events:
        lives[event.alert_id] += event.status[0]
        assert (event.level == "safe") == (event.status == "cleared")
    assert len(lives) > 5
    assert [life for life in lives.values() if not re.fullmatch("(ru*c)+", life)] == []
    assert len({event.event_id for event in bench.events}) == len(bench.events)
    assert bench.alarms.memory.alerts.entries == {}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("flood_above", [0, 10])
@pytest.mark.slow
def test_the_final_alerts_are_those_of_an_undisturbed_run(tmp_path, seed, flood_above):
    bench, calm = Bench(tmp_path, flood_above=flood_above), Bench(tmp_path, flood_above=flood_above)
    for step, _ in enumerate(disturb(bench, seed)):
        if (step + seed) % 7 == 0:
            bench.restart()
    draw = random.Random(-seed)
    final = {pair: draw.choice([0, 0.005, 0.028, draw.uniform(0.05, 1)]) for pair in PAIRS}
    settle(bench, final), settle(calm, final)
    assert conditions(bench) == conditions(calm)
    assert {f"square/fault/{fault}" for (fault, _), risk in final.items() if risk > 0.025} <= conditions(bench)
    worst = {name: max(risk for pair, risk in final.items() if name in pair) for pair in PAIRS for name in pair}
    for alert in bench.standing().values():
        assert alert.active and (alert.alert_id == FLOOD or alert.level == level_of(worst[alert.subject]))
    assert {key for key in calm.standing() if key != FLOOD} <= bench.standing().keys()


@pytest.mark.parametrize("seed", SEEDS[:10])
@pytest.mark.slow
def test_a_checkpoint_holds_all_that_decides_an_event(tmp_path, seed):
    steady, copied = Bench(tmp_path), Bench(tmp_path)
    for _ in zip(disturb(steady, seed), disturb(copied, seed), strict=True):
        copied.restart(pause=False)
    assert steady.events == copied.events != []
