"""What snapshots leave unknown: powers never sent, stepped clocks, discarded statuses and gaps."""

import json

import pytest

from n1services.ingest.service import Ingest
from n1services.runtime.refusal import Refusal
from n1services.runtime.service import Gap, Partition, Record
from tests.support.machines import START, Driver, context_for
from tests.support.small_grid import TIGHT, snapshot

ROW = 2
BRANCHES = ("1-2-1", "2-3-1", TIGHT, "1-4-1", "4-3-1")
CLOSED = [{"id": name, "in_service": True} for name in BRANCHES]
TRIP = [{"id": "1-2-1", "in_service": False}]
LOST = Gap("records", "3 records were deleted unread", Partition("measurements", 0))


class Sender(Driver):
    """Keeps the last state."""

    def __init__(self, folder, tables=None, **more):
        super().__init__(Ingest(context_for(folder, tables)), **more)

    def send(self, export, after_s=1, late_s=0, stamped_by_sender=False, partition=0, backlog=False, **more):
        self.now += after_s
        value, time = snapshot(export, self.now - late_s, **more), self.now - late_s * stamped_by_sender
        record = Record("measurements", partition, 0, time, None, value)
        self._keep(self._acknowledge(self.service.handle(record, self.now, backlog)))
        return self.look()

    def look(self, after_s=0):
        self._keep(self.wait(after_s))
        return self.state

    def _keep(self, states):
        self.state = states[-1] if states else getattr(self, "state", None)


@pytest.fixture
def ingest(tmp_path):
    return Sender(tmp_path)


def of_buses(time, buses):
    return json.dumps(json.loads(snapshot(None, time)) | {"buses": buses})


def subjects(state):
    return [doubt.subject for doubt in state.doubts]


def test_statuses_alone_cover_nothing_and_a_power_lasts_through_keep_alives(ingest):
    state = ingest.send(None, branches=CLOSED)
    assert (state.coverage, state.unmeasured_branches, subjects(state)) == (0, BRANCHES, ["coverage"])
    assert (ingest.send(200).coverage, ingest.state.doubts) == (1, ())
    assert (ingest.send(None, 3600).coverage, ingest.state.doubts) == (1, ())


def test_given_flows_cover_only_their_own_snapshot(ingest):
    assert ingest.send(None, branches=[{"id": TIGHT, "p_mw": 230}]).coverage == 1
    assert ingest.send(None).coverage == 0


def test_a_setting_bounds_the_age_of_every_buss_power(tmp_path):
    ingest = Sender(tmp_path, {"ingest": {"max_power_age_s": 20}})
    ingest.send(200)
    assert ingest.send(None, 19, buses=[{"id": "1", "p_mw": 200}]).coverage == 1
    assert (ingest.look(2).coverage, ingest.state.doubts[0].related) == (0, ("3",))
    assert (ingest.send(200, 0.1).coverage, ingest.state.doubts) == (1, ())


@pytest.mark.parametrize("stamped_by_sender", [False, True])
@pytest.mark.parametrize("step_s", [50, 3600])
def test_a_clock_that_steps_back_is_followed_with_all_that_was_sent_since(ingest, step_s, stamped_by_sender):
    ingest.send(100, branches=CLOSED)
    stepped = {"late_s": step_s, "stamped_by_sender": stamped_by_sender}
    assert ingest.send(300, branches=TRIP, **stepped).suspect_branches == ("1-2-1",)
    state = ingest.send(300, **stepped)
    assert (state.flow_mw[ROW], state.branches_out) == (pytest.approx(625 / 3), [0])
    assert (state.state_time.timestamp(), state.suspect_branches, state.doubts) == (ingest.now - step_s, (), ())
    assert ingest.send(100, branches=CLOSED, **stepped).flow_mw[ROW] == pytest.approx(62.5)


def test_keep_alives_are_followed_back_too(ingest):
    ingest.send(100)
    for _ in range(12):
        state = ingest.send(None, late_s=3600)
    assert state.age_s <= 1


def test_a_slow_senders_step_is_in_doubt_until_its_next_snapshot(ingest):
    ingest.send(100)
    assert ingest.send(420, 10, late_s=50).doubts == ()
    assert subjects(ingest.look(2)) == ["clock"]
    assert (ingest.send(420, 8, late_s=50).flow_mw[ROW], ingest.state.doubts) == (pytest.approx(222.5), ())


def test_a_clock_that_steps_ahead_is_in_doubt_until_it_is_right(ingest):
    ingest.send(100)
    with pytest.raises(Refusal):
        ingest.send(420, late_s=-3600)
    assert subjects(ingest.look(2)) == ["clock"]
    assert ingest.send(100).doubts == ()


def test_neither_a_backlog_nor_a_slower_twin_sender_is_followed(ingest):
    ingest.send(420)
    for late_s in range(100, 80, -1):
        assert ingest.send(100, 0.01, late_s).flow_mw[ROW] == pytest.approx(222.5)
    for _ in range(10):
        ingest.send(420, 0.5)
        assert (ingest.send(100, 0.5, late_s=20).flow_mw[ROW], ingest.state.doubts) == (pytest.approx(222.5), ())


def test_a_lagging_estimator_neither_undoes_nor_doubts_a_trip_from_another_sender(ingest):
    ingest.send(100, late_s=20, branches=CLOSED)
    ingest.send(None, branches=TRIP)
    for _ in range(15):
        state = ingest.send(100, late_s=20, branches=CLOSED)
        assert (state.branches_out, state.suspect_branches, state.doubts) == ([0], (), ())


def test_a_trip_that_is_dropped_as_late_is_suspect_until_the_status_comes_again(ingest):
    ingest.send(100, branches=CLOSED)
    ingest.send(None, late_s=3600, branches=[*TRIP, *CLOSED[1:]])
    assert (ingest.send(100, 3600).suspect_branches, ingest.state.branches_out) == (("1-2-1",), [])
    assert ingest.send(100, branches=TRIP).suspect_branches == ()


@pytest.mark.parametrize(
    "value",
    [
        snapshot(100, START + 3600, branches=[*TRIP, *CLOSED[1:]]),
        snapshot(float("nan"), START, branches=TRIP),
        snapshot(100, START, branches=TRIP)[:-2],
        snapshot(100, START, branches=TRIP, padding=" " * 2000),
        snapshot(100, START, branches=[{"id": "1-2-1", "in_service": "OPEN"}]),
        snapshot(100, START, branches=[{"id": "1-2-1", "inService": False}]),
        snapshot(100, START + 3600, branches=[TRIP[0] | {"source": {"rtu": 7}}]),
        snapshot(100, START, branches=TRIP).replace(b"square", b"Square"),
        snapshot(100, START, branches=TRIP).replace(b'"grid"', b'"network"'),
        snapshot(100, START, branches=TRIP).decode().encode("utf-16"),
        json.dumps(snapshot(100, START, branches=TRIP).decode()).encode(),
        snapshot(None, START, branches=[{"id": "2-1-1", "in_service": False}]),
    ],
    ids=[
        *("future", "not a number", "truncated", "too long", "a word", "misspelt", "annotated"),
        *("capital", "no grid", "UTF-16", "encoded twice", "reversed"),
    ],
)
def test_a_trip_in_a_refused_snapshot_is_suspect(tmp_path, value):
    ingest = Sender(tmp_path, {"ingest": {"max_message_bytes": 1000}})
    ingest.send(100)
    with pytest.raises(Refusal):
        ingest.give("measurements", value)
    assert (ingest.look().suspect_branches, ingest.state.trigger) == (("1-2-1",), "age")


def test_refused_powers_and_ratings_are_in_doubt_though_keep_alives_go_on(ingest):
    ingest.send(100)
    with pytest.raises(Refusal):
        ingest.send(420, branches=[{"id": TIGHT, "limit_mva": -1}])
    assert ingest.send(None, 4).doubts == ()
    assert [(each.subject, each.related) for each in ingest.look(1).doubts] == [("coverage", (TIGHT, "1", "3"))]
    assert ingest.state.coverage == 0
    assert (ingest.send(420).doubts[0].related, ingest.state.coverage) == ((TIGHT,), 1)
    assert ingest.send(None, branches=[{"id": TIGHT, "limit_mva": 190}]).doubts == ()


def test_a_bad_snapshot_among_sound_ones_leaves_no_doubt(ingest):
    for _ in range(10):
        assert ingest.send(100).doubts == ()
        with pytest.raises(Refusal):
            ingest.send(float("nan"))
        assert ingest.look().doubts == ()


def test_a_gap_lasts_through_a_restart_until_every_value_is_heard_again(ingest, tmp_path):
    machine, rating = [{"id": "4-1", "in_service": True}], [{"id": TIGHT, "limit_mva": 190}]
    ingest.send(100, machines=machine, branches=rating)
    ingest.service.notice_gap(LOST, ingest.now)
    state = ingest.look()
    assert (state.suspect_branches, state.suspect_machines, subjects(state)) == (BRANCHES, ("4-1",), ["history"])
    assert LOST.detail in state.doubts[0].summary and state.coverage == 0
    ingest = Sender(tmp_path, saved=ingest.service.save(), now=ingest.now)
    assert ingest.send(None, branches=CLOSED[1:], machines=machine).doubts[0].related == ("1-2-1", TIGHT, "1", "3")
    assert ingest.send(100, branches=rating).doubts[0].related == ("1-2-1",)
    assert ingest.state.coverage == 0.8
    assert ingest.send(None, branches=[{"id": "1-2-1", "p_mw": 19}]).doubts == ()


def test_a_snapshot_can_confirm_what_it_does_not_name(ingest):
    ingest.send(100)
    ingest.service.notice_gap(LOST, ingest.now)
    assert subjects(ingest.send(100, 3600)) == ["history"]
    assert (ingest.send(None, confirms_held=True).doubts, ingest.state.suspect_branches) == ((), ())


def test_another_partitions_backlog_does_not_make_up_for_a_gap(ingest):
    ingest.service.notice_gap(LOST, ingest.now)
    assert subjects(ingest.send(100, partition=1, backlog=True, branches=CLOSED)) == ["history"]
    assert ingest.send(100, partition=0, backlog=True, branches=CLOSED).doubts == ()


@pytest.fixture
def beside_meters(tmp_path):
    (tmp_path / "map.csv").write_text("tag,element,quantity\n" + "".join(f"p{n},{n},injection_mw\n" for n in "1234"))
    return Sender(tmp_path, {"feeds": {"scada": {"topic": "scada", "map": str(tmp_path / "map.csv")}}})


def scan(ingest):
    points = ",".join(f'{{"tag": "p{n}", "value": {mw}}}' for n, mw in enumerate((100, 25, -150, 25), 1))
    ingest.give("scada", f'{{"time": {ingest.now}, "points": [{points}]}}')


def fused(ingest, after_s=1):
    ingest.now += after_s
    ingest._keep(ingest.work())
    return ingest.look()


@pytest.mark.parametrize("was_alive", [False, True])
def test_beside_a_dead_raw_feed_a_snapshot_covers_only_what_it_names(beside_meters, was_alive):
    ingest = beside_meters
    if was_alive:
        scan(ingest)
        assert fused(ingest).coverage == 1
        assert fused(ingest, 60).coverage == 0
    one, others = [{"id": "4", "p_mw": 25}], [{"id": "2", "p_mw": 25}, {"id": "4", "p_mw": 25}]
    assert ingest.send(None, buses=one).coverage == fused(ingest).coverage == 0
    ingest.send(100)
    assert ingest.send(None, buses=others).coverage == fused(ingest).coverage == 1
    for _ in range(4):
        ingest.send(None, 10, buses=one)
    assert fused(ingest).coverage == 0


def test_lost_snapshots_are_nothing_to_a_grid_that_has_only_raw_feeds(beside_meters):
    scan(beside_meters)
    beside_meters.service.notice_gap(LOST, beside_meters.now)
    assert fused(beside_meters).doubts == ()


def test_another_grids_snapshot_leaves_no_doubt(ingest):
    ingest.send(100)
    with pytest.raises(Refusal):
        ingest.give("measurements", snapshot(300, START, branches=TRIP).replace(b"square", b"north"))
    assert (ingest.look(6).suspect_branches, ingest.state.doubts) == ((), ())


@pytest.mark.parametrize("fields", [{"p_mw": None}, {"pMw": -420}, {"p_mw": 1e30}], ids=str)
def test_a_refused_power_is_in_doubt_even_across_a_restart(ingest, fields):
    ingest.send(100)
    with pytest.raises(Refusal):
        ingest.give("measurements", of_buses(ingest.now, [{"id": "3", **fields}]))
    ingest.service.take_over([], ingest.service.save(), ingest.now)
    assert [(each.subject, each.related) for each in ingest.send(None, 6).doubts] == [("coverage", ("3",))]
    assert ingest.send(100).doubts == ()


@pytest.mark.parametrize("name", ["2-1-1", "1-2", "1_2_1"])
def test_a_misnamed_trip_is_suspect_until_it_is_taken_back(ingest, name):
    ingest.send(100, branches=[{"id": name, "in_service": False}])
    assert ingest.send(100, 3600).suspect_branches == ("1-2-1",)
    ingest.send(100, branches=[{"id": name, "in_service": True}])
    assert ingest.send(100, 3600).suspect_branches == ()


def test_a_bus_that_the_sender_has_renamed_is_in_doubt_and_one_that_it_has_added_is_not(ingest):
    def send(**powers):
        ingest.now += 1
        buses = [{"id": name.removeprefix("b"), "p_mw": mw} for name, mw in powers.items()]
        ingest._keep(ingest.give("measurements", of_buses(ingest.now, buses)))
        return [(each.subject, each.related) for each in ingest.look().doubts]

    assert send(b1=100, b3=-100) == send(b1=100, b3=-100, abroad=5) == send(b1=90, abroad=6) == []
    assert send(b1=100, b3=-100) == []
    assert send(b1=100, town=-400) == send(b1=100, town=-410) == [("coverage", ("3",))]
    assert send(b1=100, b3=-100) == []


def test_a_snapshot_is_read_behind_a_schema_registrys_header_and_avro_is_named(ingest):
    (state,) = ingest.give("measurements", b"\0\0\0\0\7" + snapshot(100, START, branches=TRIP))
    assert state.branches_out
    with pytest.raises(Refusal, match="Avro"):
        ingest.give("measurements", b"\0\0\0\0\7\x0csquare\x02\x80")


@pytest.mark.parametrize(("status", "suspects"), [(True, ()), (False, ("1-2-1",))])
def test_a_misspelt_status_beside_a_flow_is_suspect_if_it_contradicts_the_held_one(ingest, status, suspects):
    assert ingest.send(100, branches=[{"id": "1-2-1", "p_mw": 0, "inService": status}]).suspect_branches == suspects


def test_a_lone_trip_of_an_unknown_branch_is_suspect(ingest):
    ingest.send(100)
    with pytest.raises(Refusal):
        ingest.send(None, branches=[{"id": "L7", "in_service": False}])
    assert ingest.look().suspect_branches == ("L7",)
