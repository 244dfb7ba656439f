"""The ordinary N-1 against power flows that are solved afresh without each branch and machine."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from n1engine import FlowSolver, Report, Screener, Settings, Shard, base_state, merge
from tests.engine.grids import MESH, Sketch, by_id, random_sketch, tightened

QUICK = Settings(noise=0, horizon=1, threshold=0.1, safe_durations="none", floor=0.1)


def flows_without(sketch, lost_branches=(), lost_machine=None):
    """NaN where a branch is out or dead. Each part's machines cover its mismatch by their ratings."""
    row = {bus: place for place, bus in enumerate(sketch.power)}
    power, rating = np.array(list(sketch.power.values()), float), np.zeros(len(row))
    for place, (bus, mva, *_) in enumerate(sketch.machines):
        rating[row[bus]] += mva * (place != lost_machine)
        power[row[bus]] *= place != lost_machine
    ends = np.array([np.eye(len(row))[row[a]] - np.eye(len(row))[row[b]] for a, b, *_ in sketch.branches])
    beta = np.array([(place not in lost_branches) / branch[2] for place, branch in enumerate(sketch.branches)])
    laplacian = ends.T @ (beta[:, None] * ends)
    parts, part = connected_components(laplacian != 0)
    total = np.bincount(part, rating)[part]
    power = (power - np.bincount(part, power)[part] * rating / np.maximum(total, 1e-9)) * (total > 0)
    is_live = (beta > 0) & (np.abs(ends) @ total > 0)
    return np.where(is_live, beta * (ends @ np.linalg.pinv(laplacian) @ power), np.nan), parts


@pytest.mark.parametrize("seed", [None, *range(8)])
def test_every_loss_agrees_with_a_fresh_power_flow(tmp_path, seed):
    sketch = MESH if seed is None else random_sketch(seed)
    grid = sketch.load(tmp_path)
    state = tightened(base_state(grid), 1.1, spare_mw=0.1)
    report = Screener(grid, QUICK).screen(state)
    losses = {(name, False): flows_without(sketch, [row]) for row, name in enumerate(grid.branches.ids)}
    losses |= {(name, True): flows_without(sketch, (), row) for row, name in enumerate(grid.machines.ids)}
    trips = {(row.id, row.kind == "machine"): row for row in report.trips}
    for key, (flow_mw, parts) in losses.items():
        loading = np.nan_to_num(np.abs(flow_mw) / state.limit_mw)
        if key not in trips:
            assert loading.max() < 0.9
            assert parts == 1
            continue
        row = trips[key]
        assert (row.loading, row.splits_grid) == (pytest.approx(loading.max(), rel=1e-3), parts > 1), key
        assert loading[grid.branches.ids.index(row.element)] == pytest.approx(loading.max(), rel=1e-3)
        assert [loading[grid.branches.ids.index(name)] for name in row.overloads] == pytest.approx(
            sorted(loading[loading > 1], reverse=True)[:8], rel=1e-3
        )
    assert [row.loading for row in report.trips] == sorted((row.loading for row in report.trips), reverse=True)
    for pair in report.pairs:
        element = grid.branches.ids.index(pair.element)
        assert pair.trip_overload == (abs(losses[pair.fault, False][0][element]) > state.limit_mw[element])


def test_it_follows_a_switching_a_new_dispatch_and_a_new_rating(tmp_path):
    grid = MESH.load(tmp_path)
    screener = Screener(grid, QUICK)
    screener.screen(base_state(grid))
    sketch = replace(MESH, power=MESH.power | {6: 170, 1: 220})
    in_service, rating_mva = np.arange(8) != 1, np.array([999, 999, 10, 999, 999, 999, 999, 999.0])
    injection_mw = np.array(list(sketch.power.values()), float)
    operation = replace(grid.operation, injection_mw=injection_mw, branch_in_service=in_service, rating_mva=rating_mva)
    trips = by_id(screener.screen(FlowSolver(grid).solve(operation)).trips)
    assert "2-1-1" not in trips
    assert (trips["6-1"].kind, trips["6-1"].element) == ("machine", "2-3-1")
    assert trips["6-1"].loading == pytest.approx(abs(flows_without(sketch, [1], 2)[0][2]) / 10, rel=1e-3)
    assert trips["1-5-1"].kind == "transformer"


def test_the_loss_of_an_islands_only_machine_is_not_assessed(tmp_path):
    sketch = Sketch({1: 50, 2: -50}, [(1, 2, 0.1, 40)] * 2, [(1, 100, 4.0, 2.0, 0.25)])
    grid = sketch.load(tmp_path)
    trips = Screener(grid, QUICK).screen(base_state(grid)).trips
    assert [(row.id, row.loading) for row in trips] == [("1-2-1", 1.25), ("1-2-2", 1.25), ("1-1", None)]
    assert "no other synchronous machine" in trips[-1].reason


def test_trips_in_an_island_without_ratings_are_not_assessed(tmp_path):
    machines = [(bus, 100, 4.0, 2.0, 0.25) for bus in (1, 2, 3, 4)]
    grid = Sketch({1: 50, 2: -50, 3: 50, 4: -50}, [(1, 2, 0.1, 99), (3, 4, 0.1, 0)] * 2, machines).load(tmp_path)
    trips = Screener(grid, QUICK).screen(base_state(grid)).trips
    assert {row.id: row.loading for row in trips} == dict.fromkeys(["3-1", "3-4-1", "3-4-2", "4-1"])


def test_shards_add_up_and_a_missing_one_is_not_assessed(ieee118, stressed):
    whole = Screener(ieee118, QUICK).screen(stressed)
    parts = {index: Screener(ieee118, QUICK, Shard(index, 2)).screen(stressed) for index in range(2)}
    assert merge(ieee118, QUICK, parts, 2).trips == whole.trips
    half = merge(ieee118, QUICK, {1: parts[1]}, 2).trips
    assert {row.id for row in half if row.loading is None} >= {row.id for row in parts[0].trips}
    assert merge(ieee118, QUICK, {}, 2).trips is None


def test_a_compact_report_keeps_every_trip_that_makes_things_worse(ieee118, stressed):
    limit_mw = np.where(np.arange(186) == 0, abs(stressed.flow_mw[0]) / 0.96, 2 * stressed.limit_mw)
    report = Screener(ieee118, QUICK).screen(replace(stressed, limit_mw=limit_mw))
    kept = Report.from_dict(report.compact().to_dict()).trips
    assert {row for row in report.trips if row.loading > 0.97 or row.splits_grid} <= set(kept)
    assert len(kept) < len(report.trips)


def test_a_report_of_an_earlier_release_has_no_trips_rather_than_none_that_overload(mesh):
    values = Screener(mesh, QUICK).screen(base_state(mesh)).to_dict()
    del values["trips"]
    assert Report.from_dict(values).trips is None
