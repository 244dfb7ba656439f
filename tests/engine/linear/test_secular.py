"""The secular equation's roots against the eigenvalues of the changed matrix."""

import numpy as np
import pytest

from n1engine.linear import secular


def roots_of(poles, weights, pairs):
    table = np.zeros((secular.ROWS, len(poles) + pairs))
    for row, values in (secular.POLE, poles), (secular.WEIGHT, weights):
        table[row : row + 2, : len(poles)] = values.real, values.imag
    secular.solve_secular(table, len(poles), pairs, 1e-9)
    return [table[row] + 1j * table[row + 1] for row in (secular.ANCHOR, secular.OFFSET)]


@pytest.mark.parametrize("spread", [17, 1e-6])
def test_roots_are_the_eigenvalues_of_the_changed_matrix(spread):
    generator = np.random.default_rng(3)
    pairs = -0.3 + 3j + spread * (-generator.uniform(0, 0.05, 30) + 1j * generator.uniform(0, 1, 30))
    poles = np.append(pairs, [-2, -9])
    weights = np.append(-0.02j * generator.uniform(0, 1, 30) ** 4, [0.3, -0.1])
    matrix = np.diag(np.append(poles, pairs.conj())) + np.append(weights, weights[:30].conj())[:, None]
    distance = np.abs(sum(roots_of(poles, weights, 30))[:, None] - np.linalg.eigvals(matrix))
    assert max(distance.min(axis=0).max(), distance.min(axis=1).max()) < 1e-11


def test_a_root_keeps_a_distance_from_its_pole_that_is_below_the_poles_own_rounding():
    poles, weights = np.array([-1.0 + 0j, -3]), np.array([1e-22 + 0j, 0.5])
    anchor, offset = roots_of(poles, weights, 0)
    assert anchor[0] == -1
    assert offset[0] == pytest.approx(1e-22 / (1 - 0.5 / 2), rel=1e-9, abs=0)
