"""Ingest's rules for raw points, on the four-bus grid."""

import math

import pytest

from n1engine.errors import InputError
from n1engine.readers.load import load_grid
from n1services.feeds.clock import Clock
from n1services.feeds.starter import write_starter_map
from n1services.runtime.refusal import Refusal
from tests.services.feeds.support import Fed
from tests.support.machines import START, context_for
from tests.support.small_grid import snapshot, write_case

ROW = 2  # of line 1-3-1, which carries half of bus 1's export, and 12.5 MW more
SCADA = """tag,element,quantity,scale,sign,stale_s
p1,1,injection_mw
p2,2,generation_mw
p3a,3,load_mw,0.001
p3b,3,load_mw
p4,4,injection_mw,,,300
from,1-3-1,flow_mw
to,1-3-1,flow_to_mw,1,-1
near,1-2-1,branch_double_point
far,1-2-1,branch_status,,-1
unit,2-1,machine_status
limit,1-3-1,rating_mva
volts,3,voltage_kv
"""
PMU = "tag,element,quantity\n" + "".join(f"a{bus},{bus},angle_deg\n" for bus in "1234")


def context_in(folder, more=None, scada=SCADA, topic="scada", **keys):
    (folder / "scada.csv").write_text(scada)
    (folder / "pmu.csv").write_text(PMU)
    feeds = {
        "scada": {"topic": topic, "map": str(folder / "scada.csv"), **keys},
        "pmu": {"topic": "pmu", "map": str(folder / "pmu.csv"), "angle_accuracy_deg": 0.01},
    }
    return context_for(folder, {"feeds": feeds} | (more or {}))


@pytest.fixture
def ingest(tmp_path):
    return Fed(context_in(tmp_path))


def scan(export):
    flow = export / 2 + 12.5
    return {"p1": export, "p2": 25, "p3a": 50_000, "p3b": export, "p4": 25, "from": flow, "to": flow}


def angles(export, turn=0.0):
    across = math.degrees((export / 2 + 12.5) / 1000)
    side = math.degrees((export / 4 - 6.25) / 1000)
    return {
        f"a{bus}": math.remainder(turn - lag, 360) for bus, lag in zip("1234", (0, side, across, side), strict=True)
    }


def send(ingest, values, late_s=0.0, topic="scada", headers=None, **fields):
    points = [{"tag": tag, "value": value, **fields} for tag, value in values.items()]
    return ingest.take(topic, {"time": ingest.now - late_s, "points": points}, headers=headers)


def flow(ingest, after_s=0.11):
    return pytest.approx(ingest.fuse(after_s).flow_mw[ROW], abs=1)


def test_scale_sign_and_summed_parts_give_one_state(ingest):
    assert ingest.fuse(100) is None
    send(ingest, scan(200))
    state = ingest.fuse()
    assert state.flow_mw == pytest.approx([43.75, 68.75, 112.5, 43.75, 68.75], abs=0.3)
    assert (state.trigger, state.coverage, state.rejected_points) == ("first", 1, ())
    assert state.unmeasured_branches == ()
    assert state.age_s == pytest.approx(0.11, abs=1e-3)


def test_a_failed_point_is_named_until_it_recovers(ingest):
    send(ingest, scan(200))
    ingest.fuse()
    send(ingest, scan(200) | {"from": 0})
    assert flow(ingest) == 112.5
    assert (ingest.state.trigger, [tuple(dict(p).values()) for p in ingest.state.rejected_points]) == (
        "quality",
        [("scada", "from")],
    )
    send(ingest, scan(200))
    assert ingest.fuse().rejected_points == ()


def test_a_step_is_followed_at_once(ingest):
    for export in (100, 420, 50):
        send(ingest, scan(export))
        assert flow(ingest) == export / 2 + 12.5
        assert ingest.state.rejected_points == ()


def test_late_and_repeated_values_change_nothing(ingest):
    send(ingest, scan(200))
    first = ingest.fuse()
    send(ingest, scan(300), late_s=5)
    send(ingest, scan(200), late_s=ingest.now - START)
    assert ingest.fuse(2) is first
    assert [ingest.count(outcome) for outcome in ("applied", "late", "duplicate")] == [7, 7, 7]


def test_flagged_values_are_not_used_and_lower_the_coverage(ingest):
    send(ingest, scan(200))
    ingest.fuse()
    send(ingest, scan(400), quality="invalid")
    assert flow(ingest) == 112.5
    assert (ingest.state.coverage, ingest.count("bad_quality")) == (0, 7)
    assert ingest.state.unmeasured_branches == ingest.context.grids["square"].model.branches.ids


def test_each_point_goes_stale_in_its_own_time_without_any_message(ingest):
    send(ingest, scan(200))
    assert ingest.fuse(29).coverage == 1
    state = ingest.fuse(2)
    assert (state.coverage, state.trigger, state.age_s) == (0, "age", pytest.approx(31))
    assert state.flow_mw[ROW] == pytest.approx(112.5, abs=1)
    labels = {"grid": "square", "feed": "scada"}
    sample = ingest.context.registry.get_sample_value
    assert [sample("n1_feed_points", labels | {"condition": each}) for each in ("good", "stale", "silent")] == [1, 6, 5]


def test_old_values_that_have_only_just_come_cover_nothing(ingest):
    send(ingest, scan(200), late_s=3600)
    assert ingest.fuse().coverage == 0


def test_a_double_point_that_is_moving_or_faulty_keeps_its_last_position_under_suspicion(ingest):
    seen = []
    for position in (2, 0, 1, 3, 2):
        send(ingest, {"near": position})
        seen.append((ingest.fuse().branches_out, ingest.state.suspect_branches))
    assert seen == [([], ()), ([], ("1-2-1",)), ([0], ()), ([0], ("1-2-1",)), ([], ())]


def test_a_snapshot_does_not_lift_the_doubt_about_a_status(ingest):
    send(ingest, {"near": 3})
    ingest.fuse()
    (state,) = ingest.give("measurements", snapshot(300, ingest.now))
    assert state.suspect_branches == ("1-2-1",)


def test_either_breaker_opens_a_branch_and_flows_from_before_are_not_held_against_it(ingest):
    send(ingest, scan(200) | {"near": 2, "far": 0})
    ingest.fuse()
    send(ingest, {"far": 1})
    assert flow(ingest) == 425 / 3
    assert (ingest.state.trigger, ingest.state.branches_out, ingest.state.rejected_points) == ("switching", [0], ())
    assert ingest.fuse(3600).branches_out == [0]


def test_machines_ratings_and_voltages_are_taken_as_they_stand(tmp_path):
    ingest = Fed(context_in(tmp_path, {"grids": {"square": {"source": str(tmp_path / "square.m"), "flows": "ac"}}}))
    send(ingest, {"unit": 0, "limit": 150, "volts": 207})
    state = ingest.fuse()
    assert (state.machines_out, state.voltage_pu[2]) == ([1], pytest.approx(0.9))
    assert 130 < state.limit_mw[ROW] <= 150
    send(ingest, {"volts": 300})
    assert (ingest.fuse().voltage_pu[2], ingest.state.rejected_points[0].tag) == (pytest.approx(0.9), "volts")


@pytest.mark.parametrize(("dynamic", "lapsed"), [(260, 200), (150, 150)])
@pytest.mark.parametrize("point", [None, {"value": 300, "quality": "invalid"}, {"value": 9999}])
def test_a_stale_flagged_or_placeholder_rating_keeps_no_credit_above_the_files(tmp_path, dynamic, lapsed, point):
    ingest = Fed(context_in(tmp_path, scada=SCADA.replace("rating_mva", "rating_mva,,,600")))
    send(ingest, {"limit": dynamic})
    assert ingest.fuse(599).limit_mw[ROW] == dynamic
    if point:
        ingest.take("scada", {"tag": "limit", **point})
    assert ingest.fuse(0.2 if point else 2).limit_mw[ROW] == lapsed
    send(ingest, {"limit": dynamic})
    assert ingest.fuse(0.2).limit_mw[ROW] == dynamic


def test_a_breakers_event_is_not_lost_behind_an_answer_without_a_time(ingest, tmp_path):
    ingest.take("scada", {"tag": "near", "value": 2})
    ingest.fuse()
    ingest = Fed(context_in(tmp_path), ingest.service.save(), ingest.now)
    seen = []
    # History; two events by a clock that is 5 s slow; and one from before those.
    for position, late_s in ((1, 3600), (1, 5), (2, 5), (1, 9)):
        send(ingest, {"near": position}, late_s)
        seen.append(ingest.fuse().branches_out)
    assert seen == [[], [0], [], []]
    assert ingest.state.suspect_branches == ("1-2-1",)


@pytest.mark.parametrize("form", ["sogno", "gridappsd"])
def test_a_starter_map_takes_one_phases_watts_and_volts_to_earth(tmp_path, form):
    grid = load_grid(write_case(tmp_path))
    write_starter_map(tmp_path / "starter.csv", grid, form)
    grids = {"grids": {"square": {"source": grid.source, "flows": "ac"}}}
    ingest = Fed(context_in(tmp_path, grids, (tmp_path / "starter.csv").read_text("utf-8-sig"), format=form))
    watts, volts = 50e6, 0.95 * 230e3 / math.sqrt(3)
    if form == "sogno":
        parts = [("flow_mw.1-3-1", "activepower", watts), ("voltage_kv.3", "voltmagnitude", volts)]
        readings = [{"component": name, "measurand": what, "phase": "A", "data": data} for name, what, data in parts]
        ingest.take("scada", {"device": "rtu", "readings": readings})
    else:
        phasors = {"flow_mw.1-3-1": {"magnitude": 2 * watts, "angle": 60}, "voltage_kv.3": {"magnitude": volts}}
        ingest.take("scada", {"message": {"measurements": phasors}})
    assert flow(ingest) == 150
    assert ingest.state.voltage_pu[2] == pytest.approx(0.95, abs=1e-4)


def test_only_angles_of_one_instant_are_compared(ingest):
    # The phasors turn by 10° a frame and wrap, and one PMU's path is three frames slower than the others'.
    for frame in range(10):
        ingest.now += 0.02
        send(ingest, {t: a for t, a in angles(300, 120 + 10 * frame).items() if t != "a3"}, topic="pmu")
        send(ingest, {"a3": angles(300, 120 + 10 * (frame - 3))["a3"]}, late_s=0.06, topic="pmu")
    assert ingest.fuse().flow_mw[ROW] == pytest.approx(162.5, abs=4)
    assert (ingest.state.coverage, ingest.state.rejected_points) == (1, ())


def test_an_angle_without_a_time_of_its_own_is_useless(ingest):
    ingest.take("pmu", [{"tag": tag, "value": value} for tag, value in angles(300).items()])
    assert (ingest.fuse().coverage, ingest.count("bad_quality")) == (0, 4)


def test_an_unknown_point_is_counted_and_the_rest_are_used(ingest):
    assert send(ingest, {"weather": "fine"} | scan(200)) == []
    assert flow(ingest) == 112.5
    assert ingest.context.registry.get_sample_value("n1_unknown_points_total", {"grid": "square"}) == 1


BAD = [
    ({"p1": math.nan}, 0, "invalid"),
    ({"p1": "n/a"}, 0, "invalid"),
    ({"p1": None}, 0, "invalid"),
    ({"p1": 10**400}, 0, "invalid"),
    ({"p1": 3e8}, 0, "impossible_value"),
    ({"limit": -5}, 0, "impossible_value"),
    ({"near": 7}, 0, "impossible_value"),
    ({"p1": 400}, -3600, "future_time"),
]


@pytest.mark.parametrize(("values", "late_s", "reason"), BAD)
def test_a_bad_value_is_refused_moves_no_flow_and_blocks_nothing(ingest, values, late_s, reason):
    send(ingest, scan(200))
    ingest.fuse()
    with pytest.raises(Refusal) as refusal:
        send(ingest, values, late_s)
    assert (refusal.value.reason, refusal.value.place) == (reason, f"point {next(iter(values))}")
    assert flow(ingest) == 112.5
    send(ingest, scan(300))
    assert flow(ingest) == 162.5


def test_a_bad_value_among_good_ones_gives_a_dead_letter_and_the_others_are_used(ingest):
    (letter,) = send(ingest, scan(300) | {"from": math.nan})
    assert (letter.reason, letter.origin.topic) == ("invalid", "scada")
    assert "point from" in letter.detail
    assert flow(ingest) == 162.5


def test_a_clock_that_is_a_little_ahead_blocks_nothing(ingest):
    send(ingest, scan(200), late_s=-50)
    ingest.fuse()
    send(ingest, scan(300))
    assert flow(ingest) == 162.5


def test_limits_on_points_and_rate_give_a_refusal(tmp_path):
    ingest = Fed(context_in(tmp_path, {"ingest": {"max_points": 6, "max_records_per_s": 3}}))
    with pytest.raises(Refusal, match="max_points"):
        send(ingest, scan(200))
    with pytest.raises(Refusal, match="max_points"):
        ingest.give("measurements", snapshot(1, START, buses=[{"id": "1", "p_mw": 1}] * 7))
    send(ingest, {"p1": 1})
    send(ingest, {"p1": 2})
    with pytest.raises(Refusal, match="max_records_per_s"):
        send(ingest, {"p1": 3})
    ingest.now += 1
    assert send(ingest, {"p1": 4}) == []


def test_a_successor_has_the_points_statuses_and_angles_even_of_values_not_yet_fused(ingest, tmp_path):
    send(ingest, {"unit": 0, "limit": 180})
    ingest.fuse()
    send(ingest, angles(300), topic="pmu")
    successor = Fed(context_in(tmp_path), ingest.service.save(), ingest.now)
    assert successor.wait() == []
    state, expected = successor.fuse(), ingest.fuse()
    assert state.flow_mw == pytest.approx(expected.flow_mw)
    assert (state.coverage, state.machines_out, state.limit_mw[ROW]) == (1, [1], 180)
    assert Fed(context_in(tmp_path), ingest.service.save(), ingest.now + 60).fuse().coverage == 0


def test_a_snapshot_bypasses_fusion_and_then_covers_what_the_feeds_do_not(ingest):
    send(ingest, {"p4": 25})
    assert ingest.fuse().coverage == 0
    (state,) = ingest.give("measurements", snapshot(300, ingest.now))
    assert (state.flow_mw[ROW], state.coverage) == (pytest.approx(162.5), 1)
    send(ingest, {"near": 1, "p4": 25})
    assert flow(ingest) == 625 / 3
    assert ingest.state.coverage == 1
    assert ingest.fuse(40).coverage < 0.5


@pytest.mark.parametrize(
    ("tags", "rejected", "coverage"), [(["from"], 1, 0), (["p1", "p2", "p3a", "p3b", "p4"], 0, 1), (scan(0), 0, 1)]
)
def test_an_earlier_snapshot_hides_no_overload_that_the_meters_show(ingest, tags, rejected, coverage):
    ingest.give("measurements", snapshot(100, ingest.now))
    ingest.now += 20
    send(ingest, {tag: scan(420)[tag] for tag in tags})
    assert flow(ingest) == 222.5
    assert (len(ingest.state.rejected_points), ingest.state.coverage) == (rejected, coverage)


def test_a_snapshot_of_ratings_alone_does_not_hide_dead_meters(ingest):
    send(ingest, scan(200))
    assert ingest.fuse(100).coverage == 0
    rated = snapshot(None, ingest.now, branches=[{"id": "1-3-1", "limit_mva": 190}])
    (state,) = ingest.give("measurements", rated)
    assert (state.limit_mw[ROW], state.coverage) == (190, 0)
    assert ingest.fuse(25).coverage == 0


def test_a_snapshot_that_comes_during_a_fusion_is_not_overwritten_by_it(ingest):
    send(ingest, scan(200))
    job = ingest.service.next_job(ingest.now)
    ingest.give("measurements", snapshot(300, ingest.now))
    assert list(ingest.service.finish_job(job(), ingest.now)) == []


def test_a_replayed_message_counts_at_the_time_that_it_is_played(ingest):
    headers = dict([Clock(START - 86400, START - 10, 2).header()])
    send(ingest, scan(200), late_s=86400 - 18, headers=headers)
    assert (ingest.fuse().state_time.timestamp(), ingest.state.coverage) == (START - 1, 1)
    (state,) = ingest.give("measurements", snapshot(300, START - 86400 + 20), headers=headers)
    assert state.state_time.timestamp() == START
    with pytest.raises(Refusal, match="n1-replay"):
        send(ingest, scan(200), headers={"n1-replay": b"1,2,0"})


def test_a_feed_may_be_called_measurements(tmp_path):
    ingest = Fed(context_in(tmp_path, topic="measurements"))
    assert set(ingest.service.inputs.foreign_topics) == {"measurements", "pmu", "n1.measurements"}
    send(ingest, scan(200), topic="measurements")
    assert flow(ingest) == 112.5
    assert ingest.give("n1.measurements", snapshot(300, ingest.now))[0].flow_mw[ROW] == pytest.approx(162.5)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"topic": "pmu"}, "feeds.scada.topic: pmu is used by the feed pmu"),
        ({"topic": "n1.states"}, "used by the services"),
        ({"grid": "other"}, "feeds.scada.grid.*Name one of square"),
        ({"format": "xml"}, "feeds.scada.format"),
        ({"tag": "name"}, "feeds.scada.tag.*braces"),
        ({"format": "c37118", "value": "v"}, "feeds.scada.value: c37118 is not JSON"),
        ({"timezone": "Mars/Olympus"}, "no such time zone"),
        ({"scada": "tag,element,quantity\n"}, "no points"),
        ({"scada": SCADA + "x,01/03/2001,flow_mw"}, "line 14: square has no branch.*as text"),
        ({"scada": SCADA + "x,1,injektion_mw"}, "line 14.*meant injection_mw"),
        ({"scada": SCADA + "p1,2,injection_mw"}, "line 14.*another meaning on line 2"),
        ({"scada": SCADA + "x,1,load_mw,1,2"}, "line 14.*1 or -1"),
        ({"scada": SCADA + "x,1,load_mw,0"}, "line 14.*scale 0"),
        ({"scada": SCADA + "x,1,load_mw,1,1,-4"}, "line 14.*positive"),
    ],
)
def test_a_mistake_in_a_feed_or_its_map_is_named_at_start_up(tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        Fed(context_in(tmp_path, **keys))
