import asyncio

import pytest

from n1services.dashboard import desk
from n1services.dashboard.desk import Desk, Question
from tests.support.deployment import until


class Analyst:
    """Answers when the test lets it."""

    def __init__(self):
        self.asked, self.answers, self.closed = [], asyncio.Queue(), False

    async def ask(self, grid, subject):
        self.asked.append(subject)
        return await self.answers.get()

    async def close(self):
        self.closed = True


@pytest.fixture(autouse=True)
def no_rest(monkeypatch):
    monkeypatch.setattr(desk, "_REST", 0)


async def answered(front, analyst, key, question, **values):
    analyst.answers.put_nowait(values)
    await until(lambda: values.items() <= (front.ask(key, question) or {}).items())


async def test_many_viewers_of_one_state_cost_one_computation():
    front, question = Desk(analyst := Analyst(), refresh_s=0), Question(None, "a", version=1)
    for _ in range(5):
        assert front.ask("a", question) is None
        await asyncio.sleep(0)
    await answered(front, analyst, "a", question, value=1)
    await asyncio.sleep(0.01)
    assert analyst.asked == ["a"]


@pytest.mark.parametrize(("refresh_s", "computations"), [(0, 2), (600, 1)])
async def test_a_new_state_is_computed_once_the_refresh_time_has_passed(refresh_s, computations):
    front = Desk(analyst := Analyst(), refresh_s)
    await answered(front, analyst, "a", Question(None, "a", version=1), value=1)
    assert front.ask("a", Question(None, "a", version=2))["value"] == 1
    await asyncio.sleep(0.01)
    assert len(analyst.asked) == computations


async def test_an_empty_view_goes_before_a_refresh():
    front = Desk(analyst := Analyst(), refresh_s=0)
    await answered(front, analyst, "a", Question(None, "a", version=1), value=1)
    front.ask("a", Question(None, "a", version=2))
    await answered(front, analyst, "b", Question(None, "b", version=2), value=2)
    assert analyst.asked[:2] == ["a", "b"]


async def test_an_idle_analyst_is_ended(monkeypatch):
    monkeypatch.setattr(desk, "_IDLE_S", 0.05)
    front = Desk(analyst := Analyst(), refresh_s=0)
    await answered(front, analyst, "a", Question(None, "a"), value=1)
    await until(lambda: analyst.closed, "the analyst's end", 10)
