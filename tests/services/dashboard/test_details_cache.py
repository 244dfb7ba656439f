import asyncio

import pytest

from n1services.dashboard import details_cache
from n1services.dashboard.details_cache import DetailsCache, Question
from tests.support.deployment import until


class Process:
    """Answers when the test lets it."""

    def __init__(self):
        self.asked, self.answers, self.closed = [], asyncio.Queue(), False

    async def ask(self, grid, subject):
        self.asked.append(subject)
        return await self.answers.get()

    def close(self):
        self.closed = True


@pytest.fixture(autouse=True)
def no_rest(monkeypatch):
    monkeypatch.setattr(details_cache, "_REST", 0)


async def answered(cache, process, key, question, **values):
    process.answers.put_nowait(values)
    await until(lambda: values.items() <= (cache.ask(key, question) or {}).items())


async def test_many_viewers_of_one_state_cost_one_computation():
    cache, question = DetailsCache(process := Process(), refresh_s=0), Question(None, "a", version=1)
    for _ in range(5):
        assert cache.ask("a", question) is None
        await asyncio.sleep(0)
    await answered(cache, process, "a", question, value=1)
    await asyncio.sleep(0.01)
    assert process.asked == ["a"]


@pytest.mark.parametrize(("refresh_s", "computations"), [(0, 2), (600, 1)])
async def test_a_new_state_is_computed_once_the_refresh_time_has_passed(refresh_s, computations):
    cache = DetailsCache(process := Process(), refresh_s)
    await answered(cache, process, "a", Question(None, "a", version=1), value=1)
    assert cache.ask("a", Question(None, "a", version=2))["value"] == 1
    await asyncio.sleep(0.01)
    assert len(process.asked) == computations


async def test_an_empty_view_goes_before_a_refresh():
    cache = DetailsCache(process := Process(), refresh_s=0)
    await answered(cache, process, "a", Question(None, "a", version=1), value=1)
    cache.ask("a", Question(None, "a", version=2))
    await answered(cache, process, "b", Question(None, "b", version=2), value=2)
    assert process.asked[:2] == ["a", "b"]


async def test_an_idle_process_is_ended(monkeypatch):
    monkeypatch.setattr(details_cache, "_IDLE_S", 0.05)
    cache = DetailsCache(process := Process(), refresh_s=0)
    await answered(cache, process, "a", Question(None, "a"), value=1)
    await until(lambda: process.closed, "the process's end", 10)
