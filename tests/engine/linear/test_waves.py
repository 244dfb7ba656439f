"""Sums of waves, with and without a basis, against the modes' exponentials."""

import numpy as np
import pytest

from n1engine.compiled.lanes import LANES
from n1engine.linear.waves import factorise, sample_waves, sum_waves

STEP_S, STEPS = 0.025, 400


@pytest.mark.parametrize(
    ("modes", "fastest", "decay", "has_basis"),
    [(20, 12, 1, False), (600, 12, 0, True), (600, 24, 3, True), (300, 79, 1, False)],
)
def test_sums_agree_to_single_precision(modes, fastest, decay, has_basis):
    generator = np.random.default_rng(0)
    poles = -decay * generator.random(modes) + 1j * fastest * generator.random(modes)
    poles[:2] = -0.4, -60
    mixing, basis = factorise(sample_waves(poles, STEP_S, STEPS))
    assert bool(len(mixing)) == has_basis

    residues = generator.standard_normal((3, modes)) + 1j * generator.standard_normal((3, modes))
    residues[0, 2:], residues[1, :-1] = 0, 0  # no mode may hide among the others
    weights, out = np.zeros((4, 2 * modes), np.float32), np.zeros((4, STEPS + 2 + 3 * LANES), np.float32)
    weights[:3] = np.hstack([residues.real, residues.imag])
    sum_waves(mixing, basis, weights, 3, out)
    phase = poles * STEP_S
    exact = ((residues * (1 - phase**2 / 12 + phase**4 / 360)) @ np.exp(np.outer(phase, range(1, STEPS + 2)))).real
    error = np.abs(out[:3, LANES + 1 : LANES + STEPS + 2] - exact).max(axis=1)
    assert (error < 1e-6 * np.abs(residues).sum(axis=1)).all()
    assert not out[:, LANES].any()
