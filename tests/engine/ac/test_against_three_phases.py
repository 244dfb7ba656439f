"""The AC simulator's trajectories against a solution of the three phases."""

from dataclasses import replace

import numpy as np
import pytest

from n1engine import Screener, Settings, base_state, screen
from n1engine.contingencies.simulator import Trajectories
from tests.engine.ac.networks import RING, AcSketch
from tests.engine.ac.three_phases import ThreePhases
from tests.engine.grids import by_id

HORIZON_S, CLEARING_S, OPEN_S = 1.5, 0.07, 0.33
STAGES = {
    "weakened": [("weakened", OPEN_S), (None, HORIZON_S)],
    "open-phase": [("open pole", OPEN_S), (None, HORIZON_S)],
    "phase-to-ground": [("one phase earthed", CLEARING_S), ("open pole", CLEARING_S + OPEN_S), (None, HORIZON_S)],
    "three-phase": [("all earthed", CLEARING_S), ("out", HORIZON_S)],
    "trip": [("out", HORIZON_S)],
}


def settings(kind, **more):
    options = {"physics": "ac", "noise": 0, "horizon": HORIZON_S, "clearing": f"fixed:{CLEARING_S}", "threshold": 0.2}
    return Settings(fault_kind=kind, **options | more)


def compare(sketch, folder, kind, line, end=0, zero_ratio=2.0):
    grid = sketch.load(folder)
    simulator = Screener(grid, settings(kind, zero_ratio=zero_ratio))._prepared(base_state(grid)).simulator
    count, fault = len(sketch.branches), simulator.lines.tolist().index(line)
    duration_s = CLEARING_S if kind == "three-phase" else OPEN_S
    paths = Trajectories(*(np.full(count, each) for each in (fault, duration_s, 0, np.uint64(end))))
    replay = simulator.replay(paths, np.arange(count))
    time_s, ours = replay.time_s[0, 1 : replay.points[0]], replay.flow_mw[:, 1 : replay.points[0]]
    stages = ThreePhases(sketch, zero_ratio).follow(line, STAGES[kind], end)["earthed" in STAGES[kind][0][0] :]
    swing_mva = max(np.abs(loadings - replay.flow_mw[:, :1]).max() for _, loadings in stages)
    assert swing_mva > 1
    for times, loadings in stages:
        inside = (time_s > times[0] + 1e-6) & (time_s < times[-1] - 1e-6)
        assert inside.sum() > 10
        expected = [np.interp(time_s[inside], times, row) for row in loadings]
        assert np.abs(ours[:, inside] - expected).max() < 0.015 * swing_mva


@pytest.mark.parametrize("zero_ratio", [1.0, 3.5])
@pytest.mark.parametrize("line", [1, 4, 7])
@pytest.mark.slow
def test_an_open_phase(tmp_path, line, zero_ratio):
    compare(RING, tmp_path, "open-phase", line, zero_ratio=zero_ratio)


@pytest.mark.parametrize("end", [0, 1])
@pytest.mark.parametrize("kind", ["phase-to-ground", "three-phase"])
@pytest.mark.slow
def test_short_circuits_at_either_end(tmp_path, kind, end):
    compare(RING, tmp_path, kind, 2, end, zero_ratio=2.7)


def test_the_papers_fault(tmp_path):
    compare(RING, tmp_path, "weakened", 3)


@pytest.mark.parametrize(
    "line", [0, 5, 6, 7, 8], ids=["line", "capacitor", "shifter", "machine cut off", "loads cut off"]
)
@pytest.mark.slow
def test_trips(tmp_path, line):
    compare(RING, tmp_path, "trip", line)


@pytest.mark.parametrize("kind", ["phase-to-ground", "trip"])
def test_an_inverter_holds_its_current_and_follows_the_machines(tmp_path, kind):
    compare(RING.with_inverter(2, 80), tmp_path, kind, 3 if kind != "trip" else 0)


@pytest.mark.slow
def test_overload_times_decide_a_trips_risk(tmp_path):
    grid, limits = RING.load(tmp_path), np.array([branch[5] for branch in RING.branches])
    report, oracle, overloading = screen(grid, **settings("trip").model_dump()), ThreePhases(RING), set()
    for line, name in enumerate(grid.branches.ids):
        ((time_s, loadings),) = oracle.follow(line, STAGES["trip"], step_s=0.01)
        seconds = (loadings > limits[:, None]).mean(axis=1) * time_s[-1]
        assert by_id(report.faults)[name].probability == (seconds.sum() >= 0.2), name
        overloading |= {(name, grid.branches.ids[row]) for row in np.flatnonzero(seconds >= 0.2)}
    assert {(pair.fault, pair.element) for pair in report.pairs} == overloading
    assert 0 < len({fault for fault, _ in overloading}) < len(grid.branches.ids)
    assert [row.id for row in sorted(report.faults, key=lambda row: row.id) if row.splits_grid] == [
        "5-7-1",
        "6-3-1",
        "7-9-1",
    ]


@pytest.mark.parametrize(("zero_ratio", "x"), [(1.0, 0.15), (3.0, 0.15), (2.0, -0.08)])
@pytest.mark.slow
def test_the_linear_open_phase_on_a_lightly_loaded_lossless_grid(tmp_path, zero_ratio, x):
    sketch = AcSketch(
        loads={1: 0j, 2: 0j, 3: 0j, 4: 0j},
        branches=[(1, 2, 0, 0.2, 0, 99), (2, 3, 0, 0.1, 0, 99), (1, 3, 0, x, 0, 99), (3, 4, 0, 0.1, 0, 99)],
        units=[(1, 20, 1.0, 200, 4.0, 2.0, 0.3), (2, -5, 1.0, 100, 3.0, 2.0, 0.3), (4, -15, 1.0, 150, 5.0, 2.0, 0.3)],
    )
    grid = sketch.load(tmp_path)
    screener = Screener(grid, settings("open-phase", physics="linear", zero_ratio=zero_ratio))
    trace = screener.trace(base_state(grid), "1-3-1", OPEN_S)
    for times, loadings in ThreePhases(sketch, zero_ratio).follow(2, STAGES["open-phase"]):
        inside = (trace.time_s > times[0] + 1e-6) & (trace.time_s < times[-1] - 1e-6)
        expected = [np.interp(trace.time_s[inside], times, row) for row in loadings]
        assert np.abs(np.abs(trace.flow_mw[:, inside]) - expected).max() < 0.03 * np.ptp(trace.flow_mw, axis=1).max()


def test_the_noise_swings_the_grid_as_in_the_linear_model(tmp_path):
    sketch = replace(RING, loads=dict.fromkeys(range(1, 4), 0j), capacitors_mvar=())
    sketch = replace(sketch, branches=[(1, 2, 0, 0.2, 0, 99), (2, 3, 0, 0.1, 0, 99), (1, 3, 0, 0.15, 0, 99)])
    grid = replace(sketch, units=[(1, 20, 1.0, 200, 4.0, 2.0, 0.3), (3, -20, 1.0, 150, 5.0, 2.0, 0.3)]).load(tmp_path)
    spreads = []
    for physics in "linear", "ac":
        simulator = (
            Screener(grid, settings("weakened", physics=physics, noise=0.2))._prepared(base_state(grid)).simulator
        )
        keys = np.random.default_rng(0).integers(2**63, size=1500).astype(np.uint64)
        paths = Trajectories(np.full(1500, 2), np.full(1500, OPEN_S), np.zeros(1500, np.int64), keys)
        replay = simulator.replay(paths, np.zeros(1500, np.int64))
        spreads.append(replay.flow_mw[:, replay.points[0] - 40 : replay.points[0]].var(axis=0).mean() ** 0.5)
    assert spreads[1] == pytest.approx(spreads[0], rel=0.1)
    assert spreads[0] > 0.3
