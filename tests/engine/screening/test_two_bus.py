"""Cases that can be solved by hand.

Two equal undamped machines (m = 2H/ω₀, x'd = 0.25) exchange 1 pu over a line of x = 0.2, or 0.3 while it is faulted.
The angle δ between them obeys (m/2) δ'' = 1 − δ/X, with X = 0.7 or 0.8 the whole reactance; the flow is δ/X. So the
fault drops the flow to 7/8, from where it swings as 1 − cos(ω₁t)/8.
"""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import brentq

from n1engine import Screener, Settings, base_state, screen
from n1engine.risk.fixed_duration import repeated
from tests.engine.grids import Sketch, two_bus

MASS = 2 * 4.0 / (120 * np.pi)
SOUND, FAULTED = np.sqrt(2 / MASS / 0.7), np.sqrt(2 / MASS / 0.8)


def flow_pu(time_s, duration_s):
    angle, speed = 0.1 * (1 - np.cos(FAULTED * duration_s)), 0.1 * FAULTED * np.sin(FAULTED * duration_s)
    since = time_s - duration_s
    after = 1 + (angle * np.cos(SOUND * since) + speed / SOUND * np.sin(SOUND * since)) / 0.7
    return np.where(since < 0, 1 - np.cos(FAULTED * time_s) / 8, after)


def test_the_flow_swings_as_calculated_and_jumps_at_both_ends_of_the_fault(tmp_path):
    grid = two_bus(200).load(tmp_path)
    trace = Screener(grid, Settings(noise=0, horizon=5)).trace(base_state(grid), "1-2-1", 0.4321)
    time_s, flow_mw = trace.time_s, trace.flow_mw[0]
    first, second = np.flatnonzero(np.diff(time_s) == 0)
    assert flow_mw[first : first + 2] == pytest.approx([100, 87.5])
    assert time_s[second] == pytest.approx(0.4321)
    assert flow_mw[second + 1] / flow_mw[second] == pytest.approx(8 / 7, rel=1e-4)
    smooth = np.delete(np.arange(len(time_s)), [first, second, second + 1])
    np.testing.assert_allclose(flow_mw[smooth], 100 * flow_pu(time_s[smooth], 0.4321), atol=0.02)


@pytest.mark.parametrize("method", ["quadrature", "cem", "mc"])
def test_the_risk_of_any_overload_is_that_of_the_durations_that_leave_a_large_swing(tmp_path, method):
    def excess(duration_s):
        return np.hypot(1 - np.cos(FAULTED * duration_s), FAULTED / SOUND * np.sin(FAULTED * duration_s)) / 7 - 0.2

    # The swing passes 120 MW if the fault ends in the middle part of any period of its own.
    period = 2 * np.pi / FAULTED
    start = brentq(excess, 0, period / 2)
    expected = (np.exp(-start / 0.1) - np.exp(-(period - start) / 0.1)) / (1 - np.exp(-period / 0.1))
    report = screen(two_bus(120).load(tmp_path), noise=0, duration="exp:0.1", method=method, rel_error=0.01, floor=0.01)
    found = report.overall[0]
    assert found.probability == pytest.approx(expected, abs=0.002 * expected + 4 * found.std_error)


@pytest.mark.parametrize("mean_s", [0.5, 0.1, 0.04])
@pytest.mark.slow
def test_a_twin_circuit_is_overloaded_for_just_as_long_as_the_fault_lasts(tmp_path, mean_s):
    """It carries 60 MW of the 100 during the fault and 50 after it, give or take 2. So S = τ, and Q = e^(−γ/mean)/2."""
    grid = two_bus(55, circuits=2, damping=4).load(tmp_path)
    options = {"noise": 0, "duration": f"exp:{mean_s}", "threshold": 0.8037, "floor": 1e-12, "rel_error": 0.02}
    expected = np.exp(-0.8037 / mean_s)
    exact, sampled = screen(grid, method="quadrature", **options), screen(grid, **options)
    assert [row.probability for row in exact.faults] == pytest.approx([expected] * 2, rel=1e-3)
    assert [row.probability for row in exact.elements] == pytest.approx([expected / 2] * 2, rel=1e-3)
    assert [row.safe_duration_s for row in exact.faults] == [0.8, 0.8]
    assert exact.faults[0].scenario.duration_s == pytest.approx(0.8037, abs=1e-3)
    for row in sampled.faults:
        assert row.probability == pytest.approx(expected, abs=4 * row.std_error)
        assert row.std_error <= 0.02 * row.probability


@pytest.mark.parametrize(("duration_s", "risk"), [(0.999, 0), (1, 1), (1.001, 1), (50, 1)])
def test_a_millisecond_of_duration_decides(tmp_path, duration_s, risk):
    report = screen(two_bus(55, circuits=2, damping=4).load(tmp_path), noise=0, duration=f"fixed:{duration_s}")
    assert report.faults[0].probability == pytest.approx(risk)
    # A fault longer than the horizon stays on until then, and no longer.
    assert [row.probability for row in report.overall[2:]] == pytest.approx([int(duration_s > 5), 0])


@pytest.mark.parametrize(("x", "noise", "duration_s"), [(0.2, 0.5, 0.5), (0.01, 0.1, 0.2), (0.002, 0.02, 0.1)])
def test_the_noise_spreads_the_angle_as_its_exact_moment_equations_say(tmp_path, x, noise, duration_s):
    """With unit masses, y'' + y'/2 + (4β/3 + 2σζ) y = 2p, whose first two moments obey closed linear equations."""
    beta = 1 / x
    k, s = 4 * beta / 3, 2 * noise * beta
    moments = np.array(  # of y, y', y², y y', y'², 1
        [
            [0, 1, 0, 0, 0, 0],
            [-k, -0.5, 0, 0, 0, 2],
            [0, 0, 0, 2, 0, 0],
            [2, 0, -k, -0.5, 1, 0],
            [0, 4, s * s, -2 * k, -1, 0],
            [0, 0, 0, 0, 0, 0],
        ]
    )
    mean, _, square, *_ = expm(moments * duration_s) @ [x, 0, x * x, 0, 0, 1]
    grid = Sketch({1: 100, 2: -100}, [(1, 2, x, 999)], two_bus(0).machines).load(tmp_path)
    simulator = Screener(grid, Settings(model="paper", noise=noise, horizon=1))._prepared(base_state(grid)).simulator
    paths = repeated(simulator, np.array([0]), np.full((1, 3000), duration_s), seed=0)
    replay = simulator.replay(paths, np.zeros(3000, np.int64))
    cleared = np.flatnonzero(np.diff(replay.time_s[0, : replay.points[0]]) == 0)[-1] + 1
    angles = replay.flow_mw[:, cleared] / 100 * x
    spread = np.sqrt(square - mean**2)
    assert np.mean(angles) == pytest.approx(mean, abs=4 * spread / np.sqrt(3000))
    assert np.std(angles) == pytest.approx(spread, rel=0.08)
