"""Under any mix of feed troubles, a true overload has its own alert or a health alert, within the manual's delays.

N1_TEST_SEEDS=0:1000 runs other seeds.
"""

import csv
import os
import random

import pytest

from n1services.feeds.feed import Feed
from n1services.feeds.links import Link
from tests.services.feeds.stories import Story, play, story_of
from tests.services.feeds.substations import SCAN_S, TIMEOUT_S, Layout, Trouble
from tests.services.feeds.valley import EXAMPLE, ControlRoom, context_with, truth
from tests.support.machines import START

pytestmark = pytest.mark.slow

SEEDS = range(*map(int, os.environ.get("N1_TEST_SEEDS", "0:6").split(":")))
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


@pytest.mark.parametrize("seed", SEEDS[: max(3, len(SEEDS) // 4)])
def test_a_healthy_feed_raises_the_overload_and_no_health_alert(tmp_path, seed):
    chance = random.Random(seed)
    story = story_of(chance, kinds=[])
    for second, real, room in play(tmp_path, story, chance, story.at + 2 * TIMEOUT_S):
        assert not room.standing("health"), (second, story)
        assert second <= story.deadline or not is_blind(real, room), (second, story)
        assert bool(overloaded(real)) == (second >= story.at)


@pytest.mark.parametrize(("keys", "deadband"), [({}, 0), ({"stale_s": 3600}, 0.02)], ids=["scanned", "on change"])
def test_the_guides_map_without_links_or_ends_raises_no_health_alert_in_ten_minutes(tmp_path, keys, deadband):
    """Its breakers report once. A long stale_s is the older way to take values that are sent on change."""
    rows = list(csv.DictReader((EXAMPLE / "points.csv").read_text().splitlines()))
    room, sent = ControlRoom(context_with(tmp_path, rows, **keys)), {}
    for second in range(0, 600, 20):
        real, changed = truth(1.1 + second % 200 / 1500).analogues, {}
        for each in rows:
            value = real[f"P{each['element']}"] / float(each["scale"])
            value = 2 if each["quantity"] == "branch_double_point" else value
            if abs(value - sent.get(each["tag"], 0)) > deadband * abs(value):
                changed[each["tag"]] = sent[each["tag"]] = value
        points = [{"tag": tag, "value": value} for tag, value in changed.items()]
        room.step(START + second, [{"time": START + second, "points": points}] if points else [])
        assert (room.is_ranked, room.standing("health")) == (True, set()), second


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
