"""Which raw values count, on the guide's grid. At a load of 1.4, the loss of 1-4-1 overloads 1-3-1."""

import pytest

from n1engine.errors import InputError
from n1engine.grid import base_state
from n1engine.readers.load import load_grid
from tests.services.feeds.valley import (
    FLOWS,
    INJECTIONS,
    RATING,
    VOLTAGES,
    ControlRoom,
    Watched,
    context_with,
    row,
    truth,
)
from tests.support.machines import START, context_for
from tests.support.small_grid import snapshot

TIGHT, SPARE = 1, 2  # rows of 1-3-1 and 1-4-1
BREAKER = row("CB", "1-4-1", "branch_status")


class Valley(Watched):
    def __init__(self, folder, rows, **keys):
        super().__init__(context_with(folder, rows, **keys))
        self._tags, self._scans = {each["tag"] for each in rows}, 0

    def send(self, values, late_s=0.0, **fields):
        self.receive(message(values, self.now - late_s, **fields))
        return self.fuse()

    def scan(self, *real, after_s=1.0, late_s=0.0, without=(), **more):
        """The mapped analogues of a true state, never exactly as before."""
        self.now, self._scans = self.now + after_s, self._scans + 1
        analogues = truth(*real or (1.4,)).analogues
        values = {tag: analogues[tag] + 1e-6 * self._scans for tag in self._tags & analogues.keys() - set(without)}
        return self.send(values | more, late_s)

    @property
    def loading(self):
        return abs(self.state.flow_mw[TIGHT]) / self.state.limit_mw[TIGHT]

    @property
    def doubts(self):
        return {doubt.subject: doubt.related for doubt in self.state.doubts}

    @property
    def is_trusted(self):
        state = self.state
        return state.coverage == 1 and not (state.doubts or state.suspect_branches or state.suspect_machines)


def message(values, time, **fields):
    return {"time": time, "points": [{"tag": tag, "value": value, **fields} for tag, value in values.items()]}


@pytest.fixture
def valley(tmp_path):
    return lambda *rows, **keys: Valley(tmp_path, [*INJECTIONS, *rows], **keys)


def test_a_breaker_that_has_never_reported_is_suspect_after_its_grace_even_across_a_restart(valley):
    ingest = valley(BREAKER)
    ingest.scan(1.4, "1-4-1")
    ingest.scan(1.4, "1-4-1", after_s=20)
    assert ingest.is_trusted
    ingest.restart()
    assert ingest.scan(1.4, "1-4-1", after_s=11).suspect_branches == ("1-4-1",)
    ingest.scan(1.4, "1-4-1", CB=0)
    assert ingest.is_trusted
    assert ingest.loading > 1.05


def test_a_branchs_own_flow_vouches_for_a_breaker_that_is_unheard_but_not_for_one_that_is_unusable(valley):
    ingest = valley(BREAKER, *FLOWS)
    for _ in range(3):
        ingest.scan(after_s=20)
    assert ingest.is_trusted
    assert ingest.scan(CB=7).suspect_branches == ("1-4-1",)


def test_a_feed_that_never_speaks_leaves_its_breakers_suspect_beside_snapshots(tmp_path):
    ingest = Valley(tmp_path, [BREAKER])
    seen = []
    for _ in range(3):
        buses = [{"id": bus, "p_mw": mw} for bus, mw in zip("12345", (220, 82, -240, 0, -60), strict=True)]
        ingest.give("measurements", snapshot(None, ingest.now, "valley", buses=buses))
        seen.append(ingest.fuse(10.1).suspect_branches)
        ingest.now += 6
    assert seen == [(), (), ("1-4-1",)]


@pytest.mark.parametrize("late_s", [3600, -3600])
def test_a_discarded_status_makes_the_held_one_suspect_only_if_it_contradicts_it(valley, late_s):
    ingest = valley(BREAKER)
    ingest.scan(CB=1)
    ingest.send({"CB": 1}, late_s)
    assert ingest.is_trusted
    assert ingest.send({"CB": 0}, late_s).suspect_branches == ("1-4-1",)
    ingest.restart()
    assert ingest.scan().suspect_branches == ("1-4-1",)
    assert (ingest.scan(CB=0).branches_out, ingest.is_trusted) == ([SPARE], True)


@pytest.mark.parametrize(("named", "suspects"), [("CB", ("1-4-1",)), ("CB2", ())])
def test_an_unreadable_message_makes_the_statuses_that_it_names_suspect(valley, named, suspects):
    ingest = valley(BREAKER)
    ingest.scan(CB=1)
    ingest.receive(b'{"tag": "%s", "value": 0, "ti' % named.encode())
    assert ingest.fuse().suspect_branches == suspects


def test_a_tag_is_found_in_an_unreadable_message_though_its_letters_are_escaped(valley):
    ingest = valley(BREAKER | {"tag": "Süd.CB"})
    ingest.scan(**{"Süd.CB": 1})
    ingest.receive(rb'{"tag": "S\u00fcd.CB", "value": 0, "ti')
    assert ingest.fuse().suspect_branches == ("1-4-1",)


@pytest.mark.parametrize(
    ("load", "value", "late_s", "is_doubt"),
    [(1.8, "I/O Timeout", 0, True), (1.0, "I/O Timeout", 0, False), (1.0, 90, 3600, True), (1.8, 9999, 0, False)],
)
def test_a_rating_is_a_doubt_if_it_was_discarded_or_is_unreadable_near_the_limit(valley, load, value, late_s, is_doubt):
    ingest = valley(RATING)
    ingest.scan(load, **{RATING["tag"]: 210})
    ingest.send({RATING["tag"]: value}, late_s)
    ingest.scan(load, after_s=6)
    assert ingest.doubts == ({"coverage": (RATING["tag"],)} if is_doubt else {})


@pytest.mark.parametrize("value", ["I/O Timeout", None, -9999, 1e12])
@pytest.mark.parametrize("tag", ["CB", "P3"])
def test_a_value_that_turns_unreadable_does_not_keep_its_old_one(valley, tag, value):
    ingest = valley(BREAKER)
    ingest.scan(CB=1)
    ingest.send({tag: value, "P5": value})
    assert ingest.state.suspect_branches == ("1-4-1",) * (tag == "CB")
    assert ingest.state.coverage < 1
    assert ingest.loading == pytest.approx(truth(1.4).loading["1-3-1"], abs=0.04)
    ingest.scan(CB=1)
    assert ingest.is_trusted


@pytest.mark.parametrize(
    ("keys", "before", "raw", "usable"),
    [
        ({}, 84_000, -9999, False),
        ({}, 84_000, 32767, False),
        ({}, 9800, 9999, True),
        ({"placeholders": [-1]}, 84_000, -1, False),
        ({"placeholders": []}, 84_000, 9999, True),
    ],
)
def test_a_placeholder_is_no_value_unless_the_point_was_passing_by(tmp_path, keys, before, raw, usable):
    ingest = Valley(tmp_path, [row("KW", "5", "load_mw", scale=0.001)], **keys)
    ingest.send({"KW": before})
    ingest.send({"KW": raw})
    assert ingest.count("bad_quality") == (not usable)


def test_a_branch_that_has_lost_its_meters_is_a_doubt_however_high_the_coverage(tmp_path):
    grid = load_grid("ieee118")
    flows = dict(zip(grid.branches.ids, base_state(grid).flow_mw.tolist(), strict=True))
    (tmp_path / "map.csv").write_text("tag,element,quantity\n" + "".join(f"{n},{n},flow_mw\n" for n in flows))
    feed = {"topic": "scada", "map": str(tmp_path / "map.csv"), "grid": "large"}
    ingest = Watched(context_for(tmp_path, {"grids": {"large": {"source": "ieee118"}}, "feeds": {"scada": feed}}))
    seen = []
    for lost in ("1-2-1", "1-2-1", "12-117-1", "12-117-1"):  # one in a mesh, and a spur
        ingest.now += 6
        ingest.receive(message(flows | {lost: -9999}, ingest.now))
        seen.append([doubt.related for doubt in ingest.fuse().doubts])
    assert seen == [[], [], [], [("12-117-1",)]]
    assert ingest.state.coverage > 0.99


@pytest.mark.parametrize(
    ("cells", "closed", "opened", "unknown"),
    [
        ({"open": "OPEN|Tripped", "closed": "CLOSED"}, " Closed", "TRIPPED", "INTERMEDIATE"),
        ({"open": "OPEN", "closed": "CLOSED", "sign": -1}, 0, "open", 2),
        ({"open": "10", "closed": "20"}, 20, 10, 1),
        ({"bit": 15}, -32768, 0x7FFF, 0.5),
        ({"bit": 2, "sign": -1}, 0b1011, 0b0100, -9999),
        ({"bit": 4, "quantity": "branch_double_point"}, 0xEF, 0xDF, 0x30),
    ],
)
def test_state_words_codes_and_bits_are_read_and_survive_a_restart(valley, cells, closed, opened, unknown):
    ingest, seen = valley(BREAKER | cells), []
    for value in (closed, opened, unknown, closed):
        ingest.scan(CB=value)
        ingest.restart()
        seen.append((ingest.fuse().branches_out, ingest.state.suspect_branches))
    assert seen == [([], ()), ([SPARE], ()), ([SPARE], ("1-4-1",)), ([], ())]


def test_one_word_serves_several_elements(valley):
    ingest = valley(BREAKER | {"bit": 0}, row("CB", "3-4-1", "branch_status", bit=1))
    assert [ingest.scan(CB=word).branches_out for word in (3, 2, 1)] == [[], [SPARE], [4]]


def test_an_end_is_open_when_all_its_breakers_are_and_a_middle_breaker_serves_two_branches(valley):
    ingest = valley(
        *(row(tag, "1-3-1", "branch_status", end="from") for tag in ("bus A", "middle")),
        *(row(tag, "1-4-1", "branch_status", end="1") for tag in ("bus B", "middle")),
        row("far", "1-4-1", "branch_status", end="4"),
        row("isolator", "1-4-1", "branch_status"),
    )
    for changes, out, suspects in [
        ({"bus A": 0}, [], ()),
        ({"middle": 0}, [], ()),
        ({"middle": 0, "bus A": 0}, [TIGHT], ()),
        ({"middle": 0, "bus B": 0}, [SPARE], ()),
        ({"far": 0}, [SPARE], ()),
        ({"isolator": 0, "far": 9}, [SPARE], ()),
        ({"middle": 9}, [], ()),
        ({"middle": 9, "bus A": 0}, [], ("1-3-1",)),
    ]:
        state = ingest.scan(**dict.fromkeys(("bus A", "bus B", "middle", "far", "isolator"), 1) | changes)
        assert (state.branches_out, state.suspect_branches) == (out, suspects), changes


@pytest.mark.slow
@pytest.mark.parametrize(("end", "health"), [("1", False), ("", True)])
def test_one_of_two_breakers_ends_no_overload_alert(tmp_path, end, health):
    rows = [*INJECTIONS, *(row(tag, "1-3-1", "branch_status", end=end) for tag in "AB")]
    room = ControlRoom(context_with(tmp_path, rows))
    for second in range(0, 60, 5):
        room.step(START + second, [message(truth(2.2).analogues | {"A": 1, "B": int(second < 10)}, START + second)])
        assert "1-3-1" in room.standing("overloaded")
    assert ("topology" in room.standing("health")) == health


def test_without_ends_any_open_breaker_opens_a_branch_without_suspicion(valley):
    ingest = valley(BREAKER, BREAKER | {"tag": "far"})
    ingest.scan(CB=1, far=1)
    assert (ingest.scan(CB=0).branches_out, ingest.is_trusted) == ([SPARE], True)


def linked(tmp_path, sign, **keys):
    """The dam's breaker is on a link of its own."""
    rows = [*INJECTIONS, row("beat", "", "heartbeat"), BREAKER | {"link": "dam"}, row("dam", "", sign, link="DAM")]
    ingest = Valley(tmp_path, rows, on_change=True, **keys)
    ingest.scan(CB=1, beat=0, dam=1)
    return ingest


def beat(ingest, seconds, step_s=10, dam=lambda count: count + 2):
    for count in range(seconds // step_s):
        ingest.now += step_s
        ingest.send({"beat": 0} | ({"dam": dam(count)} if dam else {}))


def test_values_sent_on_change_last_as_long_as_their_link(tmp_path):
    ingest = linked(tmp_path, "heartbeat")
    beat(ingest, 600, 25)
    assert ingest.is_trusted
    assert ingest.state.state_time.timestamp() > ingest.now - 1
    assert (ingest.fuse(31).coverage, ingest.doubts) == (0, {"telemetry": ("scada", "dam")})


@pytest.mark.parametrize(("sign", "value"), [("heartbeat", None), ("heartbeat", "Comm Fail"), ("watchdog", 1)])
def test_a_silent_substation_is_named_and_its_statuses_stay_unknown_until_they_are_sent_again(tmp_path, sign, value):
    ingest = linked(tmp_path, sign)
    beat(ingest, 40, dam=value and (lambda _: value))
    assert (ingest.doubts, ingest.state.suspect_branches) == ({"telemetry": ("dam",)}, ("1-4-1",))
    ingest.restart()
    beat(ingest, 20)
    assert (ingest.doubts, ingest.state.suspect_branches) == ({}, ("1-4-1",))
    ingest.send({"CB": 1}, late_s=ingest.now - START - 1)  # an interrogation may give the time of the last change
    assert ingest.is_trusted


def test_a_link_that_is_reported_down_is_unknown_at_once(tmp_path):
    ingest = linked(tmp_path, "link_status", link_timeout_s=3600)
    assert (ingest.send({"dam": 0}).suspect_branches, ingest.doubts) == (("1-4-1",), {"telemetry": ("dam",)})
    ingest.now += 10
    assert (ingest.send({"dam": 1}).suspect_branches, ingest.doubts) == (("1-4-1",), {})


def test_records_that_are_only_read_late_show_no_outage(tmp_path):
    ingest = linked(tmp_path, "heartbeat")
    written = ingest.now
    assert ingest.fuse(100).coverage == 0
    read, ingest.now = ingest.now, written
    while ingest.now < read - 10:
        ingest.now += 10
        ingest.receive(message({"beat": 0, "dam": 0}, ingest.now))
    ingest.fuse(read + 1 - ingest.now)
    assert ingest.is_trusted


def test_a_feed_of_statuses_alone_may_be_quiet_but_one_with_analogues_may_not(tmp_path):
    quiet, scanned = Valley(tmp_path, [BREAKER]), Valley(tmp_path, [BREAKER, *INJECTIONS])
    for ingest in (quiet, scanned):
        ingest.scan(CB=1)
        ingest.fuse(3600)
    assert (quiet.state.suspect_branches, quiet.doubts) == ((), {})
    assert (scanned.state.suspect_branches, scanned.doubts) == (("1-4-1",), {"telemetry": ("scada",)})


@pytest.mark.parametrize(
    ("keys", "frozen_s"), [({}, 180), ({"stale_s": 400}, 400), ({"on_change": True}, 900), ({"frozen_s": 0}, None)]
)
def test_analogues_that_all_stand_exactly_still_are_suspect(valley, keys, frozen_s):
    ingest, seen = valley(BREAKER, **keys), {}
    ingest.scan(CB=1)
    start = ingest.now
    for second in range(0, (frozen_s or 400) + 50, 25):
        ingest.now = start + second
        ingest.receive(message(truth(1.4).analogues, ingest.now))
        if second > (frozen_s or 400) - 25:
            seen[second] = ingest.fuse().coverage, "telemetry" in ingest.doubts
    assert seen == {second: (0, True) if frozen_s and second > frozen_s else (1, False) for second in seen}
    assert (ingest.scan().suspect_branches, ingest.doubts) == (("1-4-1",) * bool(frozen_s), {})


@pytest.mark.parametrize("keys", [{}, {"on_change": True}])
def test_a_clock_that_steps_back_a_little_is_followed(valley, keys):
    ingest = valley(**keys)
    ingest.scan()
    ingest.scan(2.3, late_s=20)
    ingest.scan(2.3, late_s=20)
    assert (ingest.loading > 1.05, ingest.is_trusted) == (True, True)


def test_a_clock_that_steps_back_far_or_is_always_slow_is_named(valley):
    stepped, slow = valley(), valley()
    stepped.scan()
    assert [stepped.scan(2.3, late_s=50).coverage for _ in range(2)] == [1, 0]
    stepped.scan(2.3, after_s=29, late_s=50)
    slow.scan(2.3, late_s=90)
    assert stepped.doubts == slow.doubts == {"clock": ("scada",)}


def test_a_backlog_beside_live_values_is_not_taken_for_a_step(valley):
    ingest = valley()
    ingest.scan()
    for age_s in range(100, 5, -10):
        ingest.scan(2.3, after_s=0.2, late_s=age_s)
    assert (ingest.loading < 0.7, ingest.is_trusted) == (True, True)


def test_a_sinking_voltage_never_lowers_a_loading(valley):
    ingest, loadings = valley(*VOLTAGES), []
    for pu in (1.0, 0.81, 0.79, 0.6, 0.4, 0.2, 0.0):
        ingest.scan(1.7, **{f"V{bus}": pu for bus in "12345"})
        loadings.append(round(ingest.loading, 3))
    assert loadings == sorted(loadings)
    assert 1 < loadings[1] < loadings[2] < loadings[3]


def test_a_low_voltage_that_another_meter_contradicts_is_rejected(valley):
    ingest = valley(*VOLTAGES, row("other", "3", "voltage_pu"))
    state = ingest.scan(other=0.58)
    assert (state.voltage_pu[2] > 0.99, [point.tag for point in state.rejected_points]) == (True, ["other"])


@pytest.mark.parametrize(("load", "doubts"), [(1.0, {}), (1.9, {"coverage": ("V3",)})])
def test_a_lost_voltage_is_a_doubt_where_a_branch_is_near_its_limit(valley, load, doubts):
    ingest = valley(*VOLTAGES)
    for _ in range(4):
        ingest.scan(load, after_s=3, V3=0)
    assert ingest.doubts == doubts


def test_a_machines_unusable_status_is_marked_and_overruled_by_its_output(valley):
    ingest, seen = valley(row("G2", "2-1", "machine_status")), []
    for status, mw in [(1, 80), (9, 80), (9, 0), (9, 80), (0, 0), (9, -9999), (9, 80), (0, 80), (1, 80)]:
        state = ingest.scan(G2=status, P2=mw, P1=422 - max(mw, 0))
        seen.append((not state.machines_out, bool(state.suspect_machines)))
    running, marked = zip(*seen, strict=True)
    assert running == (True, True, False, True, False, False, True, False, True)
    assert marked == (False, True, True, True, False, True, True, True, False)


@pytest.mark.parametrize("topic", ["scada", None])
def test_after_a_gap_a_status_is_unknown_until_a_newer_record_gives_it(valley, topic):
    ingest = valley(BREAKER)
    ingest.scan(CB=1)
    ingest.service._fusions["valley"].notice_gap(topic, "records were lost", ingest.now + 60)
    ingest.scan(CB=1)  # from another partition, and perhaps older than what was lost
    ingest.restart()
    assert (ingest.scan(after_s=60).suspect_branches, "history" in ingest.doubts) == (("1-4-1",), True)
    ingest.scan(CB=1)
    assert ingest.is_trusted


def test_a_decoders_standing_problem_is_a_doubt(valley, monkeypatch):
    ingest = valley()
    decoder = type(ingest.service._fusions["valley"].table.feeds[0].decoder)
    monkeypatch.setattr(decoder, "problems", lambda _: ["No message has the key Stamp."])
    assert [doubt.summary for doubt in ingest.scan().doubts] == ["Feed scada: No message has the key Stamp."]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([BREAKER | {"end": "3"}], "line 6.*no end of this branch.*1 or 4"),
        ([BREAKER | {"bit": 32}], "line 6.*bit is 32.*to 31"),
        ([BREAKER | {"open": "OFF"}], "line 6.*only one of open and closed"),
        ([BREAKER | {"open": "OFF", "closed": "ON|off"}], "line 6.*both open and closed"),
        ([BREAKER, BREAKER | {"sign": -1}], "line 7.*another meaning on line 6"),
        ([BREAKER, BREAKER | {"bit": 1}], "line 7.*another meaning on line 6"),
        ([row("x", "1", "load_mw", bit=1)], "line 6.*for statuses"),
        ([row("x", "1", "heartbeat")], "line 6.*has no element"),
    ],
)
def test_a_mistake_in_the_wiring_is_named(valley, rows, words):
    with pytest.raises(InputError, match=words):
        valley(*rows)


@pytest.mark.parametrize(("column", "meant"), [("Multiplier", "scale"), ("invert", "sign")])
def test_another_systems_name_for_a_column_is_refused(tmp_path, column, meant):
    context = context_with(tmp_path, [])
    (tmp_path / "points.csv").write_text(f"tag,element,quantity,{column}\nmill,5,load_mw,-1\n")
    with pytest.raises(InputError, match=f"{column}.*Rename it to {meant}"):
        Watched(context)
