"""The stated limits: the last value within one is taken, and the first beyond it is refused by name."""

import pytest

from n1engine.errors import InputError
from n1services.ingest.service import Ingest
from n1services.runtime.refusal import Refusal
from n1services.runtime.service import Record
from tests.support.machines import START, Driver, context_for
from tests.support.small_grid import SAFE, snapshot

MESSAGE = snapshot(SAFE, START)


@pytest.mark.parametrize(("key", "size"), [("max_buses", 4), ("max_branches", 5)])
def test_a_grid_beyond_a_limit_is_refused_at_the_start(tmp_path, key, size):
    assert list(context_for(tmp_path, {"limits": {key: size}}).grids) == ["square"]
    with pytest.raises(InputError, match=rf"grids.square.source: the grid has {size} .* limits.{key}"):
        _ = context_for(tmp_path, {"limits": {key: size - 1}}).grids


@pytest.mark.parametrize(("key", "size"), [("max_message_bytes", len(MESSAGE)), ("max_points", 2)])
def test_a_message_beyond_a_limit_is_refused(tmp_path, key, size):
    assert Driver(Ingest(context_for(tmp_path, {"ingest": {key: size}}))).give("measurements", MESSAGE)
    with pytest.raises(Refusal, match=f"ingest.{key}"):
        Driver(Ingest(context_for(tmp_path, {"ingest": {key: size - 1}}))).give("measurements", MESSAGE)


def test_the_rate_is_limited_by_the_second(tmp_path):
    ingest = Driver(Ingest(context_for(tmp_path, {"ingest": {"max_records_per_s": 3}})))
    for _ in range(3):
        ingest.give("measurements", MESSAGE)
    with pytest.raises(Refusal, match=r"ingest\.max_records_per_s"):
        ingest.give("measurements", MESSAGE)
    ingest.wait(1)
    assert ingest.give("measurements", snapshot(200, ingest.now))


def test_a_sender_whose_clock_has_stopped_is_not_refused_for_good(tmp_path):
    ingest = Ingest(context_for(tmp_path, {"ingest": {"max_records_per_s": 3}}))
    ingest.take_over([], None, START)
    for offset in range(9):
        ingest.handle(Record("measurements", 0, offset, START, None, MESSAGE), START + 4 * offset, False)
    assert ingest._tracked["square"].tracker.measured.latest


@pytest.mark.parametrize(
    ("key", "more"),
    [
        ("injections", {}),
        ("branchs", {"buses": [{"id": "1", "p_mw": 1}]}),
        ("Bus", {"machines": [{"id": "1-1", "in_service": True}]}),
    ],
)
def test_a_misspelt_table_is_refused_rather_than_taken_for_an_unchanged_grid(tmp_path, key, more):
    ingest = Driver(Ingest(context_for(tmp_path)))
    with pytest.raises(Refusal, match=f"{key}: a snapshot has no such table"):
        ingest.give("measurements", snapshot(None, START, **{key: [{"id": "1", "p_mw": 420}]}, **more))
    assert ingest.wait(60) == []
    assert ingest.give("measurements", snapshot(None, START, sender="ems"))
