import numpy as np
import pytest

import n1engine
from tests.engine.grids import MESH, two_bus
from tests.engine.oracle import Oracle
from tests.engine.planning.states import hourly, table

pytestmark = pytest.mark.slow

STEP_S, HORIZON_S, FOLLOWED_S = 0.004, 4, 30


def simulated(sketch, line, noise, elements, scale=1.0, count=1500):
    """By plain integration: the recovery times of those faults that overload these elements for a second."""
    oracle, durations_s = Oracle(sketch), -0.5 * np.log((np.arange(count) + 0.5) / count)
    last_s, overload_s = np.zeros((2, count))
    for time_s, flow_mw in oracle.run(line, durations_s, FOLLOWED_S, noise, STEP_S):
        over = (scale * np.abs(flow_mw) > oracle.limit_mw[:, None])[elements].sum(axis=0)
        last_s[over > 0] = time_s
        overload_s += STEP_S * over * (time_s < HORIZON_S)
    return last_s[overload_s >= 1]


def distance(row, times_s):
    return np.abs(np.searchsorted(np.sort(times_s), row.time_s) / len(times_s) - row.share_recovered).max()


@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_fault_recovers_as_a_plain_integration_does_over_all_hours(mesh, noise):
    scales = 0.97, 1.02
    study = n1engine.study(mesh, hourly(mesh, scales), noise=noise, horizon=HORIZON_S, leading=1)
    row = study.recovery[0]
    line = mesh.branches.ids.index(row.id)
    times_s = np.concatenate([simulated(MESH, line, noise, slice(None), scale) for scale in scales])
    assert (row.risk, row.id, row.followed_s) == ("fault", study.faults[0].id, FOLLOWED_S)
    assert len(times_s) > 300 and np.quantile(times_s, 0.9) > HORIZON_S
    assert distance(row, times_s) < 0.09
    assert row.median_s == pytest.approx(np.median(times_s), rel=0.15)
    assert row.p90_s == pytest.approx(np.quantile(times_s, 0.9), rel=0.15)


def test_an_element_recovers_as_under_all_the_faults_that_overload_it(mesh):
    row = n1engine.study(mesh, hourly(mesh, [1.0]), noise=0, horizon=HORIZON_S, leading=1).recovery[1]
    element = [mesh.branches.ids.index(row.id)]
    lines = np.flatnonzero(mesh.branches.is_contingency)
    times_s = np.concatenate([simulated(MESH, line, 0, element, count=300) for line in lines])
    assert row.risk == "element" and distance(row, times_s) < 0.09


def test_a_fault_whose_rate_is_zero_recovers_as_at_any_rate(tmp_path):
    def recovery(rate):
        rates = table(tmp_path / "faults.csv", "branch,rate_per_year", [("6-3-1", rate), ("5-7-1", 1)])
        grid = MESH.load(tmp_path, faults=rates)
        return n1engine.study(grid, hourly(grid, [0.85, 1.02]), noise=0, horizon=HORIZON_S, leading=1).recovery[0]

    never, often = recovery(0), recovery(5)
    assert never.id == "6-3-1" and never.median_s == pytest.approx(often.median_s, rel=0.03)


def test_an_undamped_swing_is_never_taken_to_recover(tmp_path):
    grid = two_bus(104).load(tmp_path)
    (fault, element) = n1engine.study(grid, hourly(grid, [1.0]), noise=0).recovery
    for row in fault, element:
        assert row.share_not_recovered > 0.9 and row.median_s is None and row.share_recovered[-1] < 0.1


def test_a_loss_of_synchronism_is_no_recovery(tmp_path):
    grid = two_bus(900, circuits=2, damping=4).load(tmp_path)
    study = n1engine.study(grid, hourly(grid, [1.0]), fault_kind="three-phase", clearing="fixed:0.9", horizon=3)
    faults = [row for row in study.recovery if row.risk == "fault"]
    assert len(faults) == 2 and all(row.share_not_recovered == 1 for row in faults)
    assert all(row.effective_samples >= 48 for row in faults)
