"""Ingest restarts with another edition of the grid file."""

import json

import pytest

from n1services.ingest.service import Ingest
from tests.support.machines import Driver, context_for
from tests.support.small_grid import CASE, snapshot

LINE = "{} {} 0 {} 0 {} 0 0 0 0 1 -360 360;\n"
NORTH, TIGHT = LINE.format(1, 2, "0.10", 500), LINE.format(1, 3, "0.10", 200)


def edition(*lines, old=NORTH):
    """The small grid with these lines, each as its ends and reactance, in place of one."""
    assert old in CASE
    return CASE.replace(old, "".join(LINE.format(*line, 500) for line in lines))


def started(folder, case, saved=None):
    (folder / "edition.m").write_text(case)
    context = context_for(folder, {"grids": {"square": {"source": str(folder / "edition.m")}}})
    ingest = Driver(Ingest(context), saved=saved)
    ingest.ids = context.grids["square"].model.branches.ids
    return ingest


def send(ingest, statuses, **more):
    ingest.now += 1
    branches = [{"id": name, "in_service": closed} for name, closed in statuses.items()]
    return ingest.give("measurements", snapshot(200, ingest.now, **{"branches": branches, **more}))


def as_released(saved):
    memory = json.loads(saved)
    kept = ("points", "flows_mw", "latest")
    memory["grids"] = {name: {key: grid[key] for key in kept} for name, grid in memory["grids"].items()}
    return json.dumps(memory)


def restarted(folder, before, after, statuses, released=False, **more):
    first = started(folder, before)
    send(first, statuses, **more)
    saved = first.service.save()
    ingest = started(folder, after, as_released(saved) if released else saved)
    ingest.now = first.now
    (state,) = ingest.wait()
    return ingest, state, [ingest.ids[row] for row in state.branches_out]


A, B, C = (1, 2, 0.1), (1, 2, 0.2), (1, 2, 0.3)


@pytest.mark.parametrize(
    ("before", "after", "opened", "out", "suspects"),
    [
        ([A], [A], "1-2-1", ["1-2-1"], ()),
        ([A], [(2, 1, 0.1)], "1-2-1", ["2-1-1"], ()),
        ([A], [(2, 1, 0.11)], "1-2-1", ["2-1-1"], ()),
        ([A, B], [B, A], "1-2-1", ["1-2-2"], ()),
        ([A, B], [B], "1-2-2", ["1-2-1"], ()),
        ([A], [B, A], "1-2-1", ["1-2-2"], ()),
        ([A], [A, A], "1-2-1", ["1-2-1"], ()),
        ([A, A], [A, (2, 1, 0.1)], "1-2-2", ["2-1-2"], ()),
        ([A, B], [B], "1-2-1", [], ("1-2-1",)),
        ([A, A], [A], "1-2-1", [], ("1-2-1",)),
        ([A, A], [A], "1-2-2", [], ("1-2-1",)),
        ([A, A], [A, C], "1-2-1", [], ("1-2-1", "1-2-2")),
        ([A], [], "1-2-1", [], ("2-3-1", "1-3-1", "1-4-1")),
    ],
)
def test_a_status_stays_with_its_branch_or_is_in_doubt(tmp_path, before, after, opened, out, suspects):
    ingest, state, found = restarted(tmp_path, edition(*before), edition(*after), {opened: False})
    assert (found, state.suspect_branches) == (out, suspects)
    assert [(doubt.subject, opened in doubt.summary) for doubt in state.doubts] == [("topology", True)] * bool(suspects)
    again = started(tmp_path, edition(*after), ingest.service.save())
    (same,) = again.wait()
    assert (same.branches_out, same.doubts) == (state.branches_out, state.doubts)
    if suspects:
        assert send(ingest, {}) == []
        assert send(ingest, dict.fromkeys(suspects, True))[0].doubts == ()


@pytest.mark.parametrize(
    ("before", "after", "statuses", "out", "in_doubt"),
    [
        ([A], [A], {"1-2-1": False}, ["1-2-1"], False),
        ([A], [(2, 1, 0.1)], {"1-2-1": False}, ["2-1-1"], False),
        ([A, A], [A], {"1-2-1": False, "1-2-2": True}, [], True),
        ([A, A], [A], {"1-2-2": False}, [], True),
        ([A], [], {"1-2-1": False}, [], True),
        ([A], [], {"1-2-1": True}, [], False),
    ],
)
def test_the_first_releases_checkpoint_is_matched_by_its_ids(tmp_path, before, after, statuses, out, in_doubt):
    _, state, found = restarted(tmp_path, edition(*before), edition(*after), statuses, released=True)
    assert (found, bool(state.doubts)) == (out, in_doubt)


def test_twins_that_are_both_in_service_may_be_edited(tmp_path):
    _, state, out = restarted(tmp_path, edition(A, A), edition(B, B), {"1-2-1": True, "1-2-2": True})
    assert (out, state.doubts) == ([], ())


def test_a_rating_follows_its_branch_and_a_flow_is_not_turned_round(tmp_path):
    branches = [{"id": "1-3-1", "limit_mva": 90, "p_mw": 112.5}]
    _, state, _ = restarted(tmp_path, CASE, edition((3, 1, 0.1), old=TIGHT), {}, branches=branches)
    assert (state.limit_mw[2], state.flow_mw[2]) == pytest.approx((90, -112.5))


def test_a_machine_that_was_off_does_not_pass_its_status_to_the_next_at_its_bus(tmp_path):
    unit = "2 25 0 100 -100 1 200 1 180 0;\n"
    before = CASE.replace(unit, "2 0 0 100 -100 1 80 1 70 0;\n" + unit)
    _, state, _ = restarted(tmp_path, before, CASE, {}, machines=[{"id": "2-1", "in_service": False}])
    assert state.machines_out == []


def test_a_renumbered_bus_loses_its_power_and_says_so_until_powers_come_again(tmp_path):
    after = CASE.replace("\n3 1 150", "\n7 1 150").replace(" 3 0 0.10", " 7 0 0.10")
    ingest, state, _ = restarted(tmp_path, CASE, after, {})
    assert (state.coverage, "bus 3" in state.doubts[0].summary) == (0, True)
    assert all(each.coverage == 0 for each in send(ingest, {}))
    (state,) = send(ingest, {}, buses=[{"id": "1", "p_mw": 200}, {"id": "7", "p_mw": -250}])
    assert (state.coverage, state.doubts) == (1, ())
