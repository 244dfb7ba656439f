"""Decompositions are made once for a topology."""

from collections import Counter
from dataclasses import replace

import pytest

from n1engine import FlowSolver, Screener, Settings, Shard, base_state
from n1engine.linear import faulted_loop, linearisation
from tests.engine.grids import by_id

SETTINGS = Settings(noise=0, method="quadrature", threshold=0.5, horizon=3, safe_durations="none")


@pytest.fixture
def calls(monkeypatch):
    counts = Counter()
    for module, name in (linearisation, "find_modes"), (faulted_loop, "faulted_modes"):
        original = getattr(module, name)

        def counted(*arguments, original=original, name=name):
            counts[name] += 1
            return original(*arguments)

        monkeypatch.setattr(module, name, counted)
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
