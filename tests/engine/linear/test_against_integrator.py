"""The engine against `oracle`."""

import numpy as np
import pytest

from n1engine import Screener, Settings, base_state, screen
from tests.engine.grids import MESH, by_id, random_sketch
from tests.engine.oracle import Oracle, worst_trace_error

MODELS = ["classical", "paper"]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("line", "duration_s"), [(0, 0.437), (3, 0.011), (3, 1.2), (6, 0.3), (2, 9.0)])
@pytest.mark.slow
def test_flows_without_noise(mesh, model, line, duration_s):
    screener = Screener(mesh, Settings(model=model, noise=0, horizon=2))
    trace = screener.trace(base_state(mesh), mesh.branches.ids[line], duration_s)
    assert worst_trace_error(trace, Oracle(MESH, model), line, duration_s) < 0.005


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_flows_on_random_grids(tmp_path, seed):
    sketch, model = random_sketch(seed), MODELS[seed % 2]
    grid = sketch.load(tmp_path)
    state = base_state(grid)
    line = int(np.argmax(np.abs(state.flow_mw)))
    trace = Screener(grid, Settings(model=model, noise=0, horizon=2)).trace(state, grid.branches.ids[line], 0.63)
    assert worst_trace_error(trace, Oracle(sketch, model), line, 0.63) < 0.005


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.slow
def test_overload_times(mesh, model):
    durations_s = [0.05, 0.33, 0.71, 1.5, 4.0]
    oracle = Oracle(MESH, model)
    lines = np.flatnonzero(mesh.branches.is_contingency)
    expected = np.max([oracle.overload_s(line, durations_s, 3, step_s=5e-4) for line in lines], axis=0)
    curves = Screener(mesh, Settings(model=model, noise=0, horizon=3)).duration_curves(base_state(mesh), durations_s)
    assert (expected > 0.3).sum() >= 5
    np.testing.assert_allclose(curves.longest_overload_s, expected[np.isfinite(oracle.limit_mw)], atol=0.01)


@pytest.mark.parametrize(("model", "noise", "mean_s"), [("classical", 0.1, 0.5), ("paper", 1.0, 0.1)])
@pytest.mark.slow
def test_every_kind_of_risk_with_noise(mesh, model, noise, mean_s):
    count, lines, ids = 2500, np.flatnonzero(mesh.branches.is_contingency), mesh.branches.ids
    durations_s, oracle = np.random.default_rng(1).exponential(mean_s, count), Oracle(MESH, model)
    seconds = np.array([oracle.overload_s(line, durations_s, 2, noise, step_s=2e-3) for line in lines])
    report = screen(mesh, model=model, horizon=2, threshold=0.4, rel_error=0.02, floor=1e-3, safe_durations="none")
    faults, elements = by_id(report.faults), by_id(report.elements)
    pairs = {(pair.fault, pair.element): pair.probability for pair in report.pairs}

    def check(found, happened):
        expected = happened.mean()
        assert found == pytest.approx(expected, abs=0.05 * expected + 4 * np.sqrt((expected + 1e-3) / happened.size))

    assert len(pairs) > 8
    for row in report.overall:
        check(row.probability, seconds.sum(axis=1) > row.threshold_s)
    for name, row in elements.items():
        check(row.probability, seconds[:, ids.index(name)] >= 0.4)
    for line, own in zip(lines, seconds, strict=True):
        check(faults[ids[line]].probability, own.sum(axis=0) >= 0.4)
        check(faults[ids[line]].transformer_probability, own[mesh.branches.is_transformer].sum(axis=0) >= 0.4)
        for name in elements:
            check(pairs.get((ids[line], name), 0), own[ids.index(name)] >= 0.4)


@pytest.mark.slow
def test_a_static_check_finds_some_overloads_and_misses_others(mesh):
    report = screen(mesh, threshold=0.3, floor=1e-3, safe_durations="none")
    oracle, ids = Oracle(MESH.with_damping(80)), mesh.branches.ids
    settled = {
        fault: list(oracle.run(ids.index(fault), [99.0], 4, step_s=2e-3))[-1][1][:, 0]
        for fault in {pair.fault for pair in report.pairs}
    }
    for pair in report.pairs:
        element = ids.index(pair.element)
        assert pair.static_overload == (abs(settled[pair.fault][element]) > oracle.limit_mw[element])
    assert {pair.static_overload for pair in report.pairs} == {True, False}
