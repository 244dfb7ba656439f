"""Fusion, against an AC power flow."""

from dataclasses import replace

import numpy as np
import pytest
from pypower.api import case118, ppoption, runpf

from benchmarks import fusion_accuracy
from n1engine.fusion import Estimator, Kind, Readings
from n1engine.grid import FlowSolver, base_state
from n1engine.readers.load import load_grid

PF, PT, VA = 13, 15, 8  # columns of PYPOWER's results


@pytest.fixture(scope="module")
def grid():
    return load_grid("ieee118")


def solved(load=1.0, out=None):
    """PYPOWER's own solution, with the whole change of losses at the slack bus."""
    case = case118()
    case["bus"][:, 2:4] *= load
    case["gen"][:, 1] *= load
    if out is not None:
        case["branch"][out, 10] = 0
    result, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    assert converged
    return result["branch"][:, PF], result["branch"][:, PT], np.radians(result["bus"][:, VA])


def readings(estimator, *groups):
    kind = np.concatenate([np.full(len(values), kind) for kind, values in groups])
    row = np.concatenate([np.arange(len(values)) for _, values in groups])
    value = np.concatenate([values for _, values in groups])
    sigma = np.where(kind == Kind.ANGLE, 1e-4, 0.01 * np.hypot(value, 0.2 * estimator.size_mw(kind, row)))
    return Readings(kind, row, value, sigma)


def error(grid, flow_mw, first, second):
    return (abs(flow_mw - np.where(grid.flow_basis.at_from_end, first, -second)) / grid.operation.rating_mva).max()


@pytest.mark.slow
def test_flows_are_within_two_percent_and_the_failed_point_is_named():
    result = fusion_accuracy.run(seeds=8)
    assert result["states_within_target"] == result["states"] == 48
    assert result["failed_point_named"] == result["states_with_gross_error"] == 47
    assert result["sound_points_named"] == 0


def test_meters_overrule_the_linear_model_where_it_is_wrong(grid):
    first, second, _ = solved(1.3)
    estimator = Estimator(grid)
    estimate = estimator.estimate(grid.operation, readings(estimator, (Kind.FLOW_FROM, first), (Kind.FLOW_TO, second)))
    linear = FlowSolver(grid).solve(replace(grid.operation, injection_mw=estimate.injection_mw))
    assert error(grid, estimate.flow_mw, first, second) < 0.005 < 0.02 < error(grid, linear.flow_mw, first, second)
    assert (len(estimate.rejected), len(estimate.suspect_branches)) == (0, 0)


@pytest.mark.parametrize("turn", [2.7, -3.3])
def test_angles_give_the_same_flows_however_they_have_turned_and_wrapped(grid, turn):
    first, second, angle = solved(1.1)
    wrapped = np.angle(np.exp(1j * (angle + turn)))
    assert np.ptp(wrapped) > np.pi
    estimator = Estimator(grid)
    estimate = estimator.estimate(grid.operation, readings(estimator, (Kind.ANGLE, wrapped)))
    plain = estimator.estimate(grid.operation, readings(estimator, (Kind.ANGLE, angle)))
    assert estimate.flow_mw == pytest.approx(plain.flow_mw, abs=1e-3)
    # With no power metered, the linear law's own error remains.
    assert error(grid, estimate.flow_mw, first, second) < error(grid, base_state(grid).flow_mw, first, second) / 3
    assert len(estimate.rejected) == 0


def test_several_gross_errors_of_any_size_are_all_found(grid):
    first, second, _ = solved()
    estimator = Estimator(grid)
    groups = (Kind.FLOW_FROM, first), (Kind.FLOW_TO, second), (Kind.INJECTION, grid.operation.injection_mw)
    given = readings(estimator, *groups)
    gains = {6: 0.0, 37: -1.0, 95: 100.0, 186 + 50: 0.8, 372 + 58: 1.3}
    given.value[list(gains)] *= list(gains.values())
    estimate = estimator.estimate(grid.operation, given)
    assert estimate.rejected.tolist() == list(gains)
    assert error(grid, estimate.flow_mw, first, second) < 0.002


@pytest.mark.parametrize("failed", [0, 1])
def test_of_two_meters_that_only_check_each_other_the_one_that_moved_is_rejected(grid, failed):
    row, (first, second, _) = grid.branches.ids.index("68-116-1"), solved()
    value = np.array([first[row], second[row]]) * np.where(np.arange(2) == failed, 0.6, 1)
    given = Readings(np.array([Kind.FLOW_FROM, Kind.FLOW_TO]), np.array([row, row]), value, np.full(2, 2.0))
    assert Estimator(grid).estimate(grid.operation, given).rejected.tolist() == [failed]


@pytest.mark.parametrize(("loading", "is_believed"), [(0.9, False), (1.2, True), (3, False)])
def test_a_flow_between_two_meters_that_disagree_is_not_measured_and_hides_no_overload(grid, loading, is_believed):
    row, (first, _, _) = grid.branches.ids.index("68-116-1"), solved()
    moved = loading * grid.operation.rating_mva[row]
    kinds, rows, sigma = np.array([Kind.FLOW_FROM, Kind.FLOW_TO]), np.array([row, row]), np.full(2, 2.0)
    estimator = Estimator(grid)
    sound = Readings(kinds, rows, np.array([first[row], -first[row]]), sigma)
    assert estimator.estimate(grid.operation, sound).is_measured[row]
    estimate = estimator.estimate(grid.operation, Readings(kinds, rows, np.array([first[row], -moved]), sigma))
    assert not estimate.is_measured[row]
    assert estimate.flow_mw[row] == pytest.approx(moved if is_believed else first[row], abs=2)


@pytest.mark.parametrize("really_open", [True, False])
def test_a_wrong_status_is_blamed_on_the_branch_and_not_on_the_meters(grid, really_open):
    row = grid.branches.ids.index("42-49-1")
    first, second, _ = solved(out=row if really_open else None)
    closed = grid.operation.branch_in_service & ((np.arange(len(first)) != row) | really_open)
    estimator = Estimator(grid)
    groups = (Kind.FLOW_FROM, first), (Kind.FLOW_TO, second), (Kind.INJECTION, grid.operation.injection_mw)
    estimate = estimator.estimate(replace(grid.operation, branch_in_service=closed), readings(estimator, *groups))
    assert estimate.suspect_branches.tolist() == [row]
    assert not np.isin(estimate.rejected, [row, 186 + row]).any()


def test_without_readings_the_last_state_stands_and_nothing_counts_as_measured(grid):
    last = replace(grid.operation, injection_mw=grid.operation.injection_mw * 0.98)
    estimator = Estimator(grid)
    estimate = estimator.estimate(last, readings(estimator, (Kind.INJECTION, np.zeros(0))))
    assert estimate.flow_mw == pytest.approx(FlowSolver(grid).solve(last).flow_mw, abs=1.5)
    assert not estimate.is_measured.any()
