"""What a fault's risk rests on, against a screening without noise."""

import pytest

from n1engine import FlowSolver, Screener, Settings, WhatIf, base_state, load_grid, screen

pytestmark = pytest.mark.slow


def test_need_of_noise_agrees_with_a_noiseless_screening_as_the_load_rises():
    grid, seen = load_grid("ieee118"), set()
    screener = Screener(grid, Settings(safe_durations="none", floor=1e-2))
    for scale in 1.2, 1.3:
        state = WhatIf(load_scale=scale).applied(FlowSolver(grid), base_state(grid))
        report = screener.screen(state)
        noiseless = screen(grid, state, noise=0, safe_durations="none", floor=1e-2)
        assert all(row.needs_noise is None for row in noiseless.faults)
        without = {row.id: row.probability for row in noiseless.faults}
        for row in (row for row in report.faults if row.probability):
            assert row.worst_probability == max((p.probability for p in report.pairs if p.fault == row.id), default=0)
            assert (row.needs_noise is None) == (row.level == "safe")
            if row.level != "safe":
                assert without[row.id] < 0.025 if row.needs_noise else without[row.id] > 0.005
                seen.add(row.needs_noise)
    assert seen == {True, False}
