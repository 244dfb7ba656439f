import math

import numpy as np
import pytest

from n1engine import screen
from tests.engine.ac.networks import WSCC9, AcSketch
from tests.engine.grids import by_id

THREE_PHASE = {"fault_kind": "three-phase", "horizon": 2, "safe_durations": "none"}
RESOLUTION_S = 0.001  # half the search's last step


@pytest.mark.parametrize("mw", [70, 110])
def test_the_critical_clearing_time_meets_the_equal_area_criterion(tmp_path, mw):
    """A machine feeds an infinite bus over two circuits. A short circuit at either end leaves it no power."""
    x, xd, h, far_xd = 0.4, 0.25, 4.0, 0.3 * 100 / 5e4
    units = [(2, -mw, 1.0, 5e4, 20.0, 0, 0.3), (1, mw, 1.0, 100, h, 0, xd)]
    grid = AcSketch({1: 0j, 2: 0j}, [(1, 2, 0, x, 0, 999)] * 2, units).load(tmp_path)
    power = mw / 100
    terminal = np.exp(1j * math.asin(power * x / 2))
    current = (terminal - 1) / (1j * x / 2)
    emf, far = terminal + 1j * xd * current, 1 - 1j * far_xd * current
    start, most = np.angle(emf / far), abs(emf * far) / (xd + x + far_xd)
    last = math.pi - math.asin(power / most)
    critical = math.acos(power * (last - start) / most + math.cos(last))
    expected_s = math.sqrt(4 * h * (critical - start) / (120 * math.pi * power))

    row = screen(grid, **THREE_PHASE).faults[0]
    assert row.critical_clearing_s == pytest.approx(expected_s, abs=2 * RESOLUTION_S)


def test_wscc9_has_its_published_critical_clearing_time(tmp_path):
    row = by_id(screen(WSCC9.load(tmp_path), **THREE_PHASE).faults)["5-7-1"]
    assert 0.161 - RESOLUTION_S <= row.critical_clearing_s <= 0.162 + RESOLUTION_S
    assert (row.level, row.instability_probability, row.parting_machines) == ("safe", 0, ())


def test_losing_synchronism_is_a_risk_whatever_the_ratings(tmp_path):
    report = screen(WSCC9.load(tmp_path), clearing="fixed:0.17", limit_factor=100, **THREE_PHASE)
    row = report.faults[0]
    assert (row.id, row.level, row.physics) == ("5-7-1", "emergency", "ac")
    assert row.probability == row.instability_probability == 0.5  # at bus 7, but not at bus 5
    assert "2-1" in row.parting_machines
    assert "1-1" not in row.parting_machines
    assert row.safe_duration_s is None
    assert not report.pairs
    assert report.overall[0].probability == pytest.approx(0.5 / 6)
    assert all(other.probability == 0 for other in report.faults[1:])


@pytest.mark.slow
def test_the_chance_of_instability_follows_the_law_of_clearing_times(tmp_path):
    options = THREE_PHASE | {"clearing": "exp:0.05", "limit_factor": 100, "safe_durations": "alerted", "warning": 0.01}
    row = by_id(screen(WSCC9.load(tmp_path), floor=1e-3, **options).faults)["5-7-1"]
    # At bus 5 it takes over 0.3 s, which adds next to nothing.
    assert row.instability_probability == pytest.approx(math.exp(-0.1615 / 0.05) / 2, abs=4 * row.std_error + 0.001)
    assert row.safe_duration_s == pytest.approx(0.15, abs=0.011)


def test_no_element_is_safe_where_synchronism_is_lost_before_the_fault_is_cleared(tmp_path):
    report = screen(WSCC9.load(tmp_path), clearing="fixed:0.9", **THREE_PHASE)
    assert {row.level for row in report.faults} == {"emergency"}
    assert {row.level for row in report.elements} == {"not_assessed"}


def test_a_fault_that_never_loses_synchronism_has_a_capped_clearing_time(tmp_path):
    options = THREE_PHASE | {"fault_kind": "phase-to-ground", "duration": "fixed:0.3", "zero_ratio": 30}
    rows = screen(WSCC9.load(tmp_path), **options).faults
    assert {(row.critical_clearing_s, row.critical_clearing_capped) for row in rows} == {(1.0, True)}
