"""The table of fault × element holds true upper bounds at every stage, and the search through it misses no element."""

import numpy as np
import pytest

from n1engine import Settings, Shard
from n1engine.linear import drive
from n1engine.linear.bounds import can_overload, is_suspect, list_suspects, pair_bounds, tighten
from n1engine.linear.cache import ResponseCache

FAULTS = range(0, 177, 11)


@pytest.fixture(params=["classical", "paper"])
def tables(request, ieee118, stressed):
    settings = Settings(model=request.param, horizon=4)
    return ResponseCache(ieee118, settings, Shard(), threads=2).responses_of(stressed)[1].tables


def true_bounds(tables, fault):
    """By element, the peak and the swing of the impulse response itself."""
    shapes, inputs = tables.shapes.astype(float), tables.inputs[fault].astype(float)
    residues = (shapes[:, 0] + 1j * shapes[:, 1]) * (inputs[0] + 1j * inputs[1])
    waves = tables.turns[: tables.steps + 2, : 2 * residues.shape[1]]
    response = np.hstack([residues.real, residues.imag]) @ waves.T
    return np.array([np.abs(response).max(axis=1), np.ptp(response.cumsum(axis=1), axis=1) / 2])


def held_bounds(tables, fault):
    return np.array([pair_bounds(tables, fault, element)[:2] for element in range(len(tables.sizes))]).T


def summary_of(total, kicks, variation, push):
    summary = np.zeros(drive.SUMMARY)
    summary[[drive.TOTAL, drive.KICKS, drive.VARIATION, drive.PUSH]] = total, kicks, variation, push
    return summary


def test_bounds_hold_before_and_after_they_are_refined(tables):
    gained = []
    for fault in FAULTS:
        first, truth = held_bounds(tables, fault), true_bounds(tables, fault)
        for element in range(len(tables.sizes)):
            is_suspect(tables, fault, element, summary_of(1, 1, 1, 1), 1.0, 0.0)
        refined = held_bounds(tables, fault)
        assert (first >= truth).all() and (refined >= truth).all()
        gained.append(refined.sum() < first.sum())
    assert sum(gained) >= len(FAULTS) - 1


def test_a_bound_is_rounded_up_by_little_and_zero_stays_zero(tables):
    for value in 0.0, 1.0, *10 ** np.random.default_rng(0).uniform(-30, 10, 200):
        tighten(tables, 0, 0, value, 3 * value)
        peak, swing, _ = pair_bounds(tables, 0, 0)
        assert value <= peak <= 1.01 * value and 3 * value <= swing <= 1.02 * 3 * value


@pytest.mark.parametrize("sizes", [(0.5, 0.1, 0.03, 0.4), (0, 0, 0, 0.4), (1e30, 1e30, 1e6, 1e7)])
def test_the_search_lists_every_element_that_could_overload(tables, sizes):
    summary, generator = summary_of(*sizes), np.random.default_rng(1)
    out, listed = np.zeros(len(tables.sizes), np.int64), 0
    for fault in FAULTS:
        margin_mw = generator.choice([0.3, 3, 30, np.inf], len(out), p=[0.02, 0.2, 0.6, 0.18]).astype(np.float32)
        suspects = set(out[: list_suspects(tables, fault, summary, -80.0, margin_mw, out)])
        for element, (peak, swing) in enumerate(true_bounds(tables, fault).T):
            held, margin = pair_bounds(tables, fault, element), float(margin_mw[element])
            assert (element in suspects) == can_overload(*held, summary, -80.0, margin)
            assert element in suspects or not can_overload(peak, swing, held[2], summary, -80.0, margin)
        listed += len(suspects)
    assert 0 < listed < 0.9 * len(FAULTS) * len(out)
