"""Decompositions are made once for a topology."""

from collections import Counter
from dataclasses import replace
from weakref import ref

import numpy as np
import pytest

from n1engine import FlowSolver, Screener, Settings, Shard, base_state
from n1engine.linear import cache, linearisation, responses
from tests.engine.grids import MESH, by_id
from tests.engine.oracle import Oracle

SETTINGS = Settings(noise=0, method="quadrature", threshold=0.5, horizon=3, safe_durations="none")


@pytest.fixture
def calls(monkeypatch):
    counts = Counter()
    find_modes, tabulate_loops = linearisation.find_modes, responses.tabulate_loops

    def counted_modes(system):
        counts["find_modes"] += 1
        return find_modes(system)

    def counted_loops(tables, loop, faults, lines):
        counts["faulted_modes"] += len(lines)
        return tabulate_loops(tables, loop, faults, lines)

    monkeypatch.setattr(linearisation, "find_modes", counted_modes)
    monkeypatch.setattr(responses, "tabulate_loops", counted_loops)
    return counts


def switched_off(grid, column, row):
    running = getattr(grid.operation, column).copy()
    running[row] = False
    return FlowSolver(grid).solve(replace(grid.operation, **{column: running}))


def test_flows_ratings_and_small_voltage_drift_recompute_nothing(mesh, calls):
    screener, state = Screener(mesh, SETTINGS), base_state(mesh)
    first = screener.screen(state)
    assert not first.cached_topology
    assert calls == {"find_modes": 1, "faulted_modes": 7}
    lighter = screener.screen(replace(state, flow_mw=0.95 * state.flow_mw, limit_mw=state.limit_mw + 1))
    assert lighter.overall[0].probability < first.overall[0].probability
    assert screener.screen(replace(state, voltage_pu=1.009 * state.voltage_pu)).cached_topology
    assert calls == {"find_modes": 1, "faulted_modes": 7}
    assert not screener.screen(replace(state, voltage_pu=1.012 * state.voltage_pu)).cached_topology
    assert calls == {"find_modes": 2, "faulted_modes": 14}


@pytest.mark.parametrize(("column", "row"), [("branch_in_service", 4), ("machine_in_service", 1)])
def test_switching_is_decomposed_once_and_switching_back_is_free(mesh, calls, column, row):
    screener, states = Screener(mesh, SETTINGS), (base_state(mesh), switched_off(mesh, column, row))
    first = [screener.screen(state) for state in states]
    made = dict(calls)
    again = [screener.screen(state) for state in states]
    assert calls == made
    assert made["find_modes"] == 2
    assert [report.faults for report in again] == [report.faults for report in first]
    assert first[0].faults != first[1].faults
    if column == "branch_in_service":
        assert first[1].out_of_service == ("4-5-1",)
        assert "4-5-1" not in by_id(first[1].faults) | by_id(first[1].elements)


def test_shards_share_the_base_modes_and_divide_the_contingencies(mesh, calls):
    for index, decomposed in enumerate([4, 7]):
        Screener(mesh, SETTINGS, Shard(index, 2)).prepare(base_state(mesh))
        assert calls == {"find_modes": 1, "faulted_modes": decomposed}


def new_cache(grid):
    return cache.ResponseCache(grid, SETTINGS, Shard(), threads=1)


def test_other_users_of_the_grid_evict_nothing(mesh, monkeypatch):
    monkeypatch.setattr(cache, "MOST_TOPOLOGIES", 1)
    live, other = new_cache(mesh), new_cache(mesh)
    modes, tables, _ = live.responses_of(base_state(mesh))
    for row in range(3):
        other.responses_of(switched_off(mesh, "branch_in_service", row))
    assert live.responses_of(base_state(mesh)) == (modes, tables, True)
    assert other.responses_of(base_state(mesh))[0] is modes


def test_a_state_that_is_not_kept_adds_evicts_and_reorders_nothing(mesh, monkeypatch):
    monkeypatch.setattr(cache, "MOST_TOPOLOGIES", 2)
    live = new_cache(mesh)
    older, newer, question = (switched_off(mesh, "branch_in_service", row) for row in range(3))
    live.responses_of(older)
    live.responses_of(newer)
    asked, _, cached = live.responses_of(question, keep=False)
    assert not cached
    assert live.responses_of(older, keep=False)[2]
    assert [live.holds(state) for state in (older, newer, question)] == [True, True, False]
    assert live.responses_of(question)[0] is not asked
    assert [live.holds(state) for state in (older, newer, question)] == [False, True, True]


def test_tables_too_large_to_hold_twice_are_freed_before_the_next_are_built(mesh, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 1)
    live, freed = new_cache(mesh), []
    old = [ref(each) for each in live.responses_of(base_state(mesh))[:2]]
    assert live.holds(base_state(mesh))

    def linearise(*arguments):
        freed.extend(each() is None for each in old)
        return linearisation.linearise(*arguments)

    monkeypatch.setattr(cache, "linearise", linearise)
    live.responses_of(switched_off(mesh, "branch_in_service", 0))
    assert freed == [True, True]


@pytest.mark.slow
def test_static_transfers_are_where_a_lasting_fault_settles(tmp_path):
    sketch = MESH.with_damping(40)
    grid = sketch.load(tmp_path)
    state, rows = base_state(grid), np.arange(len(sketch.branches))
    found = new_cache(grid).responses_of(state)[1]
    for fault, line in enumerate(found.lines):
        *_, (_, settled_mw) = Oracle(sketch).run(line, [9.0], 8.0, step_s=4e-3)
        shift_mw = state.flow_mw[line] * found.static_transfers(np.full_like(rows, fault), rows)
        assert state.flow_mw + shift_mw == pytest.approx(settled_mw[:, 0], abs=1e-3)
    assert [grid.branches.ids[line] for line in found.lines[found.moves_no_machine]] == ["5-7-1"]
