"""Faults move between shards, and no risk changes or goes missing on the way."""

import random
from dataclasses import replace

import pytest

from n1engine import Screener, Settings, Shard, base_state, merge
from n1engine.screening.balance import Deal, Fault, ShardScreener, Workload, dealt_anew
from tests.engine.grids import by_id

EXACT = Settings(noise=0, method="quadrature", threshold=0.3, horizon=4)
SAMPLED = Settings(floor=1e-4, horizon=4, safe_durations="alerted")


def screeners(grid, settings, count):
    return [ShardScreener(grid, settings, Shard(index, count)) for index in range(count)]


def shares(screeners, state, deal):
    return [each.share(state, deal, 1000) for each in screeners]


def merged(grid, settings, shares):
    return merge(grid, settings, dict(enumerate(each.report for each in shares)), len(shares))


def fault(line, aimed):
    return Fault(line=line, stream=1, plain=119, aimed=aimed, band=(1,), tilt=(1,))


def test_any_sequence_of_deals_gives_the_risks_of_the_whole(mesh):
    state, chance, parts = base_state(mesh), random.Random(0), screeners(mesh, EXACT, 3)
    whole, lines = Screener(mesh, EXACT).screen(state).compact(), Shard().lines(mesh).tolist()
    assert whole.faults
    for _ in range(12):
        deal = Deal(moved=[(line, chance.randrange(3)) for line in chance.sample(lines, chance.randrange(len(lines)))])
        report = merged(mesh, EXACT, shares(parts, state, deal))
        for name in ("faults", "elements"):
            found, expected = ({row.id: row.probability for row in getattr(each, name)} for each in (report, whole))
            assert found == pytest.approx(expected, rel=1e-5)
        assert [row.safe_duration_s for row in report.faults] == [row.safe_duration_s for row in whole.faults]


def test_a_fault_that_moves_keeps_its_sample(ieee118, stressed):
    staying, moving = screeners(ieee118, SAMPLED, 2), screeners(ieee118, SAMPLED, 2)
    for _ in range(3):  # until the proposals have settled
        shares(staying, stressed, Deal())
        offered = shares(moving, stressed, Deal())[0].workload.movable
    costliest = max(offered, key=lambda each: each.aimed)
    name, deal = ieee118.branches.ids[costliest.line], Deal(moved=[(costliest.line, 1)], arriving=[costliest])
    expected = by_id(shares(staying, stressed, Deal())[0].report.faults)[name]
    giver, taker = shares(moving, stressed, deal)
    assert name not in by_id(giver.report.faults)
    found = by_id(taker.report.faults)[name]
    assert (found.probability, found.std_error) == pytest.approx((expected.probability, expected.std_error), rel=1e-4)
    assert costliest.line in {each.line for each in taker.workload.movable}


@pytest.mark.parametrize("spoilt", [{"band": (1.0,)}, {"tilt": (0.5,) * 32}])
def test_a_law_that_does_not_fit_is_not_used(ieee118, stressed, spoilt):
    given, without = screeners(ieee118, SAMPLED, 2), screeners(ieee118, SAMPLED, 2)
    shares(without, stressed, Deal())
    costly = shares(given, stressed, Deal())[0].workload.movable[0]
    moved = [(costly.line, 1)]
    found = given[1].share(stressed, Deal(moved=moved, arriving=[costly.model_copy(update=spoilt)]), 1000)
    assert found.report.faults == without[1].share(stressed, Deal(moved=moved), 1000).report.faults


def test_a_missing_shard_leaves_the_lines_moved_to_it_not_assessed(mesh):
    line = int(Shard(0, 2).lines(mesh)[0])
    first, _ = shares(screeners(mesh, EXACT, 2), base_state(mesh), Deal(moved=[(line, 1)]))
    assert by_id(merge(mesh, EXACT, {0: first.report}, 2).faults)[mesh.branches.ids[line]].level == "not_assessed"


def test_shards_of_different_deals_are_not_merged(mesh):
    first, second = shares(screeners(mesh, EXACT, 2), base_state(mesh), Deal())
    with pytest.raises(ValueError, match="disagree"):
        merge(mesh, EXACT, {0: first.report, 1: replace(second.report, moved=((0, 0),))}, 2)
    with pytest.raises(ValueError, match="shard 2 is not among 2"):
        Shard(0, 2, ((0, 2),))


def test_a_deal_evens_out_the_work_then_rests_and_sends_cooled_faults_back(ieee118):
    a, b, c = Shard(0, 2).lines(ieee118)[:3].tolist()
    faults = fault(a, 9000), fault(b, 5000), fault(c, 4000)
    deal = dealt_anew(ieee118, (), [Workload(effort=190_000, movable=faults), Workload(effort=10_000)])
    assert deal == Deal(moved=[(a, 1)], arriving=faults[:1])

    even = [Workload(effort=100_000, movable=faults[1:]), Workload(effort=100_000, movable=faults[:1])]
    assert dealt_anew(ieee118, deal.moved, even) == Deal(moved=deal.moved)

    calm = [Workload(effort=10_000), Workload(effort=10_000, movable=[fault(a, 32)])]
    assert dealt_anew(ieee118, deal.moved, calm) == Deal(arriving=[fault(a, 32)])
