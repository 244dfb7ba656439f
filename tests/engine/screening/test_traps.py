"""Grids on which a naive implementation is wrong."""

import json
from dataclasses import replace

import numpy as np
import pytest

from n1engine import InputError, Report, Screener, Settings, base_state, screen
from n1engine.linear import faulted_loop
from tests.engine.grids import MESH, Sketch, by_id, tightened, two_bus
from tests.engine.oracle import Oracle, worst_trace_error


def critical_damping(reactance):
    """D for which the two-bus swing has a double pole, d² = 8m/X."""
    return np.sqrt(8 * (8 / (120 * np.pi)) / reactance) * 120 * np.pi


SYMMETRIC = Sketch(
    {1: 100, 2: 100, 3: 100, 4: 100, 5: -400},
    [(bus, 5, 0.1, 150) for bus in (1, 2, 3, 4)] + [(bus, bus % 4 + 1, 0.2, 50) for bus in (1, 2, 3, 4)],
    [(bus, 100, 4.0, 2.0, 0.3) for bus in (1, 2, 3, 4) for _ in range(2)],
)
COMPENSATED = Sketch(
    {1: 100, 2: 0, 3: -100},
    [(1, 2, 0.3, 99), (2, 3, -0.1, 99), (1, 3, 0.25, 99)],
    [(1, 200, 4, 4, 0.3), (3, 200, 3, 4, 0.3)],
)
LIGHT = replace(MESH, machines=[*MESH.machines, (4, 300, 0.05, 1.0, 0.2)])
AWKWARD = {
    "no damping": (MESH.with_damping(0), 3),
    "critical damping": (two_bus(200, damping=critical_damping(0.7)), 0),
    "critical damping during the fault": (two_bus(200, damping=critical_damping(0.8)), 0),
    "overdamped only during the fault": (two_bus(200, damping=critical_damping(0.75)), 0),
    "overdamped": (MESH.with_damping(400), 3),
    "repeated eigenvalues": (SYMMETRIC, 0),
    "a line with a series capacitor": (COMPENSATED, 0),
    "the series capacitor itself": (COMPENSATED, 1),
    "a fast mode": (LIGHT, 3),
    "a single machine": (replace(MESH, power=MESH.power | {1: 460, 3: 0, 6: 0}, machines=MESH.machines[:1]), 0),
}


@pytest.mark.parametrize("case", AWKWARD)
@pytest.mark.slow
def test_flows_match_the_integrator(tmp_path, case):
    sketch, line = AWKWARD[case]
    grid = sketch.load(tmp_path)
    trace = Screener(grid, Settings(noise=0, horizon=2)).trace(base_state(grid), grid.branches.ids[line], 0.777)
    assert worst_trace_error(trace, Oracle(sketch), line, 0.777) < 0.005


@pytest.mark.parametrize("model", ["classical", "paper"])
@pytest.mark.parametrize("sketch", [MESH, SYMMETRIC, MESH.with_damping(0)])
def test_ordinary_contingencies_need_no_fallback(tmp_path, sketch, model):
    grid = sketch.load(tmp_path)
    assert Screener(grid, Settings(model=model))._prepared(base_state(grid)).simulator.responses.fallbacks == 0


def test_the_fallback_gives_the_same_risks(mesh, monkeypatch):
    options = {"method": "mc", "samples": 20_000, "safe_durations": "none"}
    expected = screen(mesh, **options)
    monkeypatch.setattr(faulted_loop, "WORST_RESIDUAL", 0.0)
    assert Screener(mesh)._prepared(base_state(mesh)).simulator.responses.fallbacks == 7
    found = by_id(screen(mesh, **options).faults)
    assert expected.faults[0].probability > 0.1
    for row in expected.faults:
        assert found[row.id].probability == pytest.approx(row.probability, abs=2e-3)


def test_a_fast_mode_shortens_the_step(tmp_path):
    def step_s(sketch):
        grid = sketch.load(tmp_path)
        return np.diff(Screener(grid).trace(base_state(grid), "3-4-1", 0.5).time_s).max()

    assert step_s(LIGHT) < step_s(MESH) / 3


def test_an_indefinite_grid_is_refused(tmp_path):
    grid = replace(two_bus(200, damping=4), branches=[(1, 2, -0.9, 200)]).load(tmp_path)
    with pytest.raises(InputError, match=r"series capacitors.*indefinite"):
        screen(grid)


@pytest.mark.parametrize(
    ("x", "machines", "reason"),
    [(-0.9, [(8, 100, 4, 4, 0.25), (9, 100, 4, 4, 0.25)], "indefinite"), (0.1, [], "no synchronous machine")],
)
@pytest.mark.slow
def test_an_island_that_cannot_be_assessed_is_never_safe(tmp_path, x, machines, reason):
    sketch = Sketch(
        MESH.power | {8: 50 * bool(machines), 9: -50}, [*MESH.branches, (8, 9, x, 90)], MESH.machines + machines
    )
    report = screen(sketch.load(tmp_path), floor=1e-3)
    assert report.status == "partial"
    assert any(reason in warning for warning in report.warnings)
    for row in by_id(report.faults)["8-9-1"], by_id(report.elements)["8-9-1"]:
        assert (row.level, row.probability) == ("not_assessed", None)
        assert reason in row.reason
    assert report.faults[0].level == "emergency"
    assert "8-9-1" in by_id(report.compact().faults)


def test_islands_do_not_move_each_other(tmp_path):
    twin = Sketch(
        {1: 100, 2: -100, 3: 100, 4: -100},
        [(1, 2, 0.2, 101), (3, 4, 0.2, 101)],
        [(bus, 100, 4.0, 1.0, 0.25) for bus in (1, 2, 3, 4)],
    )
    report = screen(twin.load(tmp_path), noise=30, floor=1e-2)
    assert {(pair.fault, pair.element) for pair in report.pairs} == {("1-2-1", "1-2-1"), ("3-4-1", "3-4-1")}


@pytest.mark.parametrize("method", ["mc", "cem"])
@pytest.mark.slow
def test_trajectories_that_overflow_are_overloads(tmp_path, method):
    """On this line the variance grows as e^(1000 t), past any float."""
    stiff = replace(MESH, branches=[(a, b, 1e-4 if (a, b) == (3, 4) else x, *rest) for a, b, x, *rest in MESH.branches])
    grid = stiff.load(tmp_path)
    options = {"model": "paper", "duration": "fixed:3", "horizon": 5, "samples": 3000, "method": method}
    report = screen(grid, tightened(base_state(grid), 50, 1000), safe_durations="none", **options)
    fault = by_id(report.faults)["3-4-1"]
    assert fault.level == "emergency"
    assert fault.probability == pytest.approx(1, abs=4 * fault.std_error)
    assert sum(pair.fault == "3-4-1" and pair.probability > 0.8 for pair in report.pairs) == len(MESH.branches)
    assert Report.from_dict(json.loads(json.dumps(report.to_dict(), allow_nan=False))) == report


def test_an_element_overloaded_already_is_reported_and_left_out(mesh):
    state = base_state(mesh)
    limit_mw = state.limit_mw.copy()
    limit_mw[mesh.branches.ids.index("4-5-1")] = 0
    report = screen(mesh, replace(state, limit_mw=limit_mw), noise=0, method="quadrature")
    assert (report.elements[0].id, report.elements[0].level, report.elements[0].probability) == (
        "4-5-1",
        "overloaded",
        None,
    )
    assert by_id(report.faults)["5-7-1"].probability == 0
    assert all(pair.element != "4-5-1" for pair in report.pairs)


def test_with_everything_overloaded_no_fault_is_safe(tmp_path):
    report = screen(two_bus(90).load(tmp_path))
    assert [row.level for row in (*report.elements, *report.faults)] == ["overloaded", "not_assessed"]
    assert [row.probability for row in report.overall] == [None] * 4


def test_a_fault_that_makes_capacitors_resonate_leaves_nothing_safe(tmp_path):
    machines = [(1, 100, 4, 2, 0.25), (3, 100, 4, 2, 0.25)]
    sketch = Sketch({1: 100, 2: 0, 3: -100}, [(1, 2, 0.1, 900, 1.0), (2, 3, -0.45, 102)], machines)
    with pytest.raises(InputError, match="resonance"):
        screen(sketch.load(tmp_path))
    spur = Sketch(sketch.power | {4: -1}, [*sketch.branches, (3, 4, 0.1, 50)], machines)
    report = screen(spur.load(tmp_path))
    assert {row.id: row.level for row in report.faults} == {"2-3-1": "not_assessed", "3-4-1": "safe"}
    assert {row.level for row in report.compact().elements} == {"not_assessed"}
    assert "resonance" in report.warnings[0]
    assert [(row.upper_bound, row.converged) for row in report.overall] == [(0.5, False)] * 4


@pytest.mark.parametrize("limit_mw", [np.nan, 0.0])
def test_transformers_that_are_not_watched_are_not_said_to_be_without_risk(mesh, limit_mw):
    state, options = base_state(mesh), {"noise": 0, "method": "quadrature", "threshold": 0.3}
    assert by_id(screen(mesh, state, **options).faults)["3-4-1"].transformer_probability > 0.1
    state = replace(state, limit_mw=np.where(mesh.branches.is_transformer, limit_mw, state.limit_mw))
    assert {row.transformer_probability for row in screen(mesh, state, **options).faults} == {None}


@pytest.mark.parametrize("bank_mb", [0, 1024])
def test_a_flow_exactly_at_its_limit_is_as_much_at_risk_as_one_just_below(mesh, bank_mb):
    def risks(spare_mw):
        state = base_state(mesh)
        limit_mw = np.where(np.arange(8) == 6, np.abs(state.flow_mw) + spare_mw, 3 * state.limit_mw)
        options = {"model": "paper", "noise": 0.1, "floor": 0.01, "safe_durations": "none", "bank_mb": bank_mb}
        return {row.id: row.probability for row in screen(mesh, replace(state, limit_mw=limit_mw), **options).faults}

    assert risks(0) == pytest.approx(risks(1e-7), abs=0.15)
