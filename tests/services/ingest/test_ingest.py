import json

import pytest

from n1services.ingest.service import Ingest
from n1services.runtime.refusal import Refusal
from tests.support.machines import START, Driver, context_for
from tests.support.small_grid import TIGHT, held_values, snapshot

ROW = 2  # of the tight line, rated 200 MVA, so that its deadband is 1 MW, or 2 MW of export


@pytest.fixture
def context(tmp_path):
    return context_for(tmp_path)


@pytest.fixture
def ingest(context):
    return Driver(Ingest(context))


def send(ingest, export, late_s=0, **more):
    ingest.now += 0.1
    return ingest.give("measurements", snapshot(export, ingest.now - late_s, **more))


def test_nothing_is_emitted_before_the_first_message_and_that_one_always_is(ingest):
    assert ingest.wait(3600) == []
    (state,) = send(ingest, 100)
    assert (state.trigger, state.sequence, state.coverage) == ("first", 1, 1)
    assert state.flow_mw[ROW] == pytest.approx(62.5)


def test_slow_drift_counts_from_the_last_state_emitted(ingest):
    send(ingest, 100)
    emitted = [len(send(ingest, 100 + 0.7 * step)) for step in range(1, 7)]
    assert emitted == [0, 0, 1, 0, 0, 1]


def test_crossing_a_limit_within_the_deadband_is_emitted(ingest):
    send(ingest, 374.8)
    assert [state.trigger for state in send(ingest, 375.2)] == ["flow"]


@pytest.mark.parametrize(
    ("change", "trigger"),
    [
        ({"branches": [{"id": "1-2-1", "in_service": False}]}, "switching"),
        ({"branches": [{"id": TIGHT, "limit_mva": 200.01}]}, "rating"),
    ],
)
def test_switching_and_ratings_are_always_emitted_and_kept(ingest, change, trigger):
    send(ingest, 100)
    (changed,) = send(ingest, None, **change)
    assert changed.trigger == trigger
    assert send(ingest, None, **change) == []
    (later,) = send(ingest, 200)
    assert (later.branches_out, later.limit_mw) == (changed.branches_out, changed.limit_mw)


def test_a_machine_going_off_line_is_a_switching(ingest, context):
    send(ingest, 100)
    (state,) = send(ingest, None, machines=[{"id": context.grids["square"].model.machines.ids[1], "in_service": False}])
    assert (state.trigger, state.machines_out) == ("switching", [1])


def test_a_given_flow_holds_for_its_snapshot_alone(ingest):
    (given,) = send(ingest, 200, branches=[{"id": TIGHT, "p_mw": 190}])
    (aged,) = ingest.wait(10)
    (after,) = send(ingest, None)
    assert [state.flow_mw[ROW] for state in (given, aged, after)] == pytest.approx([190, 190, 112.5])


def test_a_state_is_repeated_at_the_maximum_age_and_says_how_old_it_is(ingest):
    (first,) = send(ingest, 100)
    assert ingest.wait(9.9) == []
    (again,) = ingest.wait(0.2)
    assert (again.trigger, again.state_time) == ("age", first.state_time)
    assert again.age_s == pytest.approx(10.1)
    assert again.state_id > first.state_id


def test_a_late_snapshot_gives_only_what_no_newer_one_has(ingest, context):
    (first,) = send(ingest, 200)
    assert send(ingest, 300, late_s=5) == []
    assert context.registry.get_sample_value("n1_measurements_total", {"grid": "square", "outcome": "superseded"}) == 1
    (state,) = send(ingest, 300, late_s=5, branches=[{"id": TIGHT, "limit_mva": 150}])
    assert (state.flow_mw[ROW], state.limit_mw[ROW]) == pytest.approx((112.5, 150))
    assert state.state_time == first.state_time


def test_a_late_snapshot_leaves_the_newest_flows_and_does_not_pass_for_a_fresh_one(ingest):
    (first,) = send(ingest, 200, branches=[{"id": TIGHT, "p_mw": 230}])
    ingest.now += 5
    (state,) = send(ingest, None, late_s=9, branches=[{"id": "1-2-1", "limit_mva": 450}, {"id": TIGHT, "p_mw": 1}])
    assert (state.flow_mw[ROW], state.limit_mw[0], state.received_time) == (230, 450, first.received_time)
    assert state.age_s == pytest.approx(5.1)


def test_an_unknown_branch_is_suspect_for_ten_minutes_and_logged_once_a_minute(ingest, caplog):
    send(ingest, 200)
    reversed_ends = [{"id": "3-1-1", "in_service": True}]
    (state,) = send(ingest, 200, branches=reversed_ends)
    assert (state.trigger, state.suspect_branches, state.branches_out) == ("quality", ("3-1-1",), [])
    for seconds in (30, 31):
        ingest.now += seconds
        send(ingest, 200, branches=reversed_ends)
    assert [record.ids for record in caplog.records if record.levelname == "WARNING"] == [["3-1-1"]] * 2
    ingest.now += 590
    assert send(ingest, 220)[0].suspect_branches == ("3-1-1",)
    ingest.now += 10
    assert send(ingest, 220)[0].suspect_branches == ()


def test_a_clock_that_is_a_little_ahead_blocks_nothing(ingest):
    send(ingest, 200, late_s=-50)
    assert send(ingest, 300)[0].flow_mw[ROW] == pytest.approx(162.5)


def test_an_unknown_point_or_field_does_not_spoil_the_rest(ingest, context):
    (state,) = send(ingest, 200, branches=[{"id": "7-8-1", "in_service": False}], colour="blue")
    assert state.flow_mw[ROW] == pytest.approx(112.5)
    assert context.registry.get_sample_value("n1_unknown_points_total", {"grid": "square"}) == 1


def test_a_byte_order_mark_numeric_ids_and_an_offset_are_read(ingest):
    values = {"schema": "n1.snapshot/1", "grid": "square", "time": "2026-01-01T02:00:00+02:00"}
    values["buses"] = [{"id": 1, "p_mw": 200}, {"id": 3, "p_mw": -250}]
    (state,) = ingest.give("measurements", json.dumps(values).encode("utf-8-sig"))
    assert state.flow_mw[ROW] == pytest.approx(112.5)
    assert json.loads(state.encode())["state_time"] == "2026-01-01T00:00:00Z"


GOOD = snapshot(300, START)


@pytest.mark.parametrize(
    ("value", "reason", "place"),
    [
        (b"", "empty", "message"),
        (b"\xff\x00\xfe", "not_json", "message"),
        (GOOD[:-9], "not_json", "message"),
        (b"[" * 100_000, "not_json", "message"),
        (b"[]", "invalid", "message"),
        (b" " * (9 << 20), "too_large", "message"),
        (GOOD.replace(b"snapshot/1", b"snapshot/2"), "unknown_schema", "schema"),
        (GOOD.replace(b'"schema"', b'"scheme"'), "unknown_schema", "schema"),
        (GOOD.replace(b"+00:00", b""), "invalid", "time"),
        (GOOD.replace(b"-350", b"NaN"), "invalid", "buses[1].p_mw"),
        (GOOD.replace(b"-350", b"true"), "invalid", "buses[1].p_mw"),
        (GOOD.replace(b"-350", b"-3.5e8"), "impossible_value", "bus 3"),
        (snapshot(300, START, branches=[{"id": TIGHT, "limit_mva": -5}]), "invalid", "branches[0].limit_mva"),
        (snapshot(300, START, branches=[{"id": TIGHT, "inService": False}]), "invalid", "branches[0]"),
        (snapshot(300, START, grid="elsewhere"), "unknown_grid", "grid"),
        (snapshot(300, START + 3600), "future_time", "time"),
        (snapshot(None, START, branches=[{"id": "L7", "p_mw": 1}]), "unknown_points", "id 'L7'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_message_is_refused_and_changes_no_value(ingest, value, reason, place):
    send(ingest, 200, late_s=1)
    before = held_values(ingest)
    with pytest.raises(Refusal) as refusal:
        ingest.give("measurements", value)
    assert (refusal.value.reason, refusal.value.place) == (reason, place)
    assert held_values(ingest) == before
    assert send(ingest, 250)[0].flow_mw[ROW] == pytest.approx(137.5)


def test_a_successor_with_a_slow_clock_carries_on_from_the_checkpoint(ingest, tmp_path):
    (last,) = send(ingest, 200, branches=[{"id": "1-2-1", "in_service": False}, {"id": TIGHT, "limit_mva": 180}])
    successor = Driver(Ingest(context_for(tmp_path)), saved=ingest.service.save(), now=START - 30)
    (state,) = successor.wait()
    assert state.state_id > last.state_id
    assert (state.flow_mw, state.limit_mw, state.branches_out) == (last.flow_mw, last.limit_mw, [0])


def test_a_backlog_gives_one_state_at_its_end(ingest):
    for export in (420, 300, 200):
        assert ingest.give("measurements", snapshot(export, START), catching_up=True) == []
    assert [state.flow_mw[ROW] for state in ingest.wait()] == pytest.approx([112.5])


def test_the_senders_trace_id_is_kept(ingest):
    trace = "4bf92f3577b34da6a3ce929d0e0e4736"
    (state,) = ingest.give("measurements", GOOD, headers={"traceparent": f"00-{trace}-00f067aa0ba902b7-01".encode()})
    assert state.trace_id == trace
