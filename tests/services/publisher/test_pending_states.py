"""An alert must not clear on the strength of a ranking that newer states have overtaken."""

import random

import pytest

from n1schemas import Alert
from tests.services.publisher.test_health import Line
from tests.support.small_grid import OVERLOADED, RISKY, SAFE, TIGHT, snapshot


def send(line, seconds, export, **more):
    line.ingest.now = line.publisher.now = line.publisher.now + seconds
    for state in line.ingest.give("measurements", snapshot(export, line.ingest.now, **more)):
        line.publisher.give("states", state), line.worker.give("states", state)


def cleared(line, results=()):
    messages = [each for result in results for each in line.publisher.give("results", result)] + line.publisher.wait()
    return {each.alert_id for each in messages if isinstance(each, Alert) and each.status == "cleared"}


@pytest.fixture
def line(tmp_path):
    """Its alerts stand, and a safe state has just been ranked."""
    line = Line(tmp_path)
    line.raised = {alert_id for alert_id, _ in line.run(1, RISKY)}
    assert line.raised and line.run(1, SAFE) == []
    return line


@pytest.mark.parametrize("export", [OVERLOADED, SAFE - 20])
@pytest.mark.parametrize("restart", [False, True])
def test_nothing_clears_while_the_worker_is_silent_about_a_newer_state(line, export, restart):
    send(line, 1, export)
    if restart:
        line.restart()
    line.publisher.now += 8
    assert cleared(line) == set()
    assert cleared(line, line.worker.work()) == (set() if export == OVERLOADED else line.raised)


@pytest.mark.parametrize(
    ("export", "branch", "holds"),
    [
        (SAFE + 8, {}, False),
        (RISKY, {}, True),
        (SAFE, {"id": "2-3-1", "in_service": False}, True),
        (SAFE, {"id": "4-3-1", "limit_mva": 400}, True),
        (SAFE, {"id": TIGHT, "limit_mva": 199}, False),
    ],
)
def test_a_ranking_after_the_delay_clears_unless_the_newest_state_may_be_worse(line, export, branch, holds):
    send(line, 1, SAFE + 4)
    results = line.worker.work()
    send(line, 2, export, branches=[branch] if branch else [])
    assert cleared(line, results) == (set() if holds else line.raised)


@pytest.mark.parametrize("screening_frames", [3, 15, 29])
@pytest.mark.slow
def test_under_a_noisy_30_hz_feed_a_safe_state_clears_within_five_seconds(tmp_path, screening_frames):
    line, draw = Line(tmp_path, ingest={"deadband": 0}), random.Random(1)
    raised = {alert_id for alert_id, _ in line.run(1, RISKY)}
    send(line, 0.01, RISKY + 1)
    results, gone = line.worker.work(), set()  # the worker has just begun a state that is still risky
    for frame in range(1, 5 * 30 + 1):
        send(line, 1 / 30, SAFE + draw.gauss(0, 2))
        if frame % screening_frames:
            gone |= cleared(line)
        else:
            gone |= cleared(line, results)
            results = line.worker.work()
    assert gone == raised != set()
