"""Under any mix of feed troubles, a true overload has its own alert or a health alert, within the manual's delays.

N1_TEST_SEEDS=0:1000 runs other seeds.
"""

import os
import random

import pytest

from n1services.feeds.feed import Feed
from n1services.feeds.links import Link
from tests.services.feeds.stories import Story, play, story_of
from tests.services.feeds.substations import SCAN_S, TIMEOUT_S, Layout, Trouble

pytestmark = pytest.mark.slow

SEEDS = range(*map(int, os.environ.get("N1_TEST_SEEDS", "0:8").split(":")))
OVERLOAD = 1.05
RECOVERY_S = 40  # the longest off-delay of an alert, and some scans


def overloaded(real):
    return {name for name, loading in real.loading.items() if loading > OVERLOAD}


def is_blind(real, room):
    """Without a health alert, the dashboard shows a grid as live from its first ranking."""
    return room.is_ranked and not room.standing("health") and not overloaded(real) <= room.standing("overloaded")


@pytest.mark.parametrize("seed", SEEDS)
def test_no_overload_is_left_without_an_alert_and_health_alerts_end_with_the_troubles(tmp_path, seed):
    chance = random.Random(seed)
    story = story_of(chance)
    for second, real, room in play(tmp_path, story, chance, story.repaired + RECOVERY_S):
        assert second <= story.deadline or not is_blind(real, room), (second, story)
        if second > story.repaired and not room.standing("health"):
            return
    # A decoder's complaint stands for five minutes.
    assert room.standing("health") == {"telemetry"}, story
    assert "other keys" in {each.kind for each in story.troubles}, story


@pytest.mark.parametrize("seed", SEEDS[: max(4, len(SEEDS) // 4)])
def test_a_healthy_feed_raises_the_overload_and_no_health_alert(tmp_path, seed):
    chance = random.Random(seed)
    story = story_of(chance, kinds=[])
    for second, real, room in play(tmp_path, story, chance, story.at + 2 * TIMEOUT_S):
        assert not room.standing("health"), (second, story)
        assert second <= story.deadline or not is_blind(real, room), (second, story)
        assert bool(overloaded(real)) == (second >= story.at)


@pytest.mark.parametrize(
    ("kind", "owner", "guard"),
    [("silent", Link, "judge"), ("event clock", Feed, "_contradict"), ("garbled", Feed, "discard")],
)
def test_without_its_guard_a_trouble_hides_an_overload(tmp_path, monkeypatch, kind, owner, guard):
    layout = Layout(on_change=True, links=True, flows=False, statuses="status", form="line protocol")
    trouble = Trouble(kind, 4, 100, "RTU4", ("CB1-4-1.4",), amount=-3600)
    story = Story(layout, 6, {"load": 1.5}, {"out": "1-4-1"}, frozenset({"CB1-4-1.4"}), (trouble,))

    def ends_blind():
        *_, (_, real, room) = play(tmp_path, story, random.Random(0), story.deadline + 2 * SCAN_S)
        return is_blind(real, room)

    assert not ends_blind()
    monkeypatch.setattr(owner, guard, lambda *_: None)
    assert ends_blind()
