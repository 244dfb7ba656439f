"""The posteriors against weighted draws from the whole prior, which use no conjugacy and none of the sampler."""

import numpy as np
import pytest
from scipy import stats

from benchmarks import fit_coverage
from n1engine import load_grid
from n1engine.fitting.durations import Share, Times
from n1engine.fitting.rates import clustering, fit_rates

SIZE = 500_000


def weighted(draws, log_weights):
    """The mean, and the 2.5th, 50th and 97.5th percentiles."""
    weights = np.exp(log_weights - log_weights.max())
    assert weights.sum() ** 2 / (weights**2).sum() > 1000
    draws, weights = draws[weights > 1e-6], weights[weights > 1e-6]
    percentiles = np.quantile(draws, [0.025, 0.5, 0.975], weights=weights, method="inverted_cdf")
    return np.average(draws, weights=weights), *percentiles


def centred(values, weights):
    return np.log(values) - np.average(np.log(values), weights=weights)


@pytest.mark.slow
def test_rates():
    counts, years = np.array([0, 7, 2, 0]), np.array([3.0, 3.0, 1.0, 0.0])
    km, kv = np.array([20.0, 60, 100, 45]), np.array([138.0, 138, 345, 230])
    rng = np.random.default_rng(1)
    level, by_km, by_kv, shape, odds = rng.normal([0, 0, 0, np.log(2), -3.5], [1.5, 0.3, 0.5, 1, 1], (SIZE, 5)).T[
        ..., None
    ]
    default = 0.023 * (km + 5) * 230 / kv
    mean = default * np.exp(level + by_km * centred(km + 5, default * years) + by_kv * centred(kv, default * years))
    is_troubled = rng.logistic(size=mean.shape) < odds
    shape = np.where(is_troubled, 1.5, np.exp(shape))
    rates = rng.gamma(shape, np.where(is_troubled, 5, 1) * mean / shape)
    log_weights = stats.poisson.logpmf(counts, rates * years).sum(1)

    for line, found in enumerate(fit_rates(counts, years, km, kv, rng).by_line):
        mean, low, _, high = weighted(rates[:, line], log_weights)
        assert (found.value, found.high) == pytest.approx((mean, high), rel=0.1)
        assert found.low == pytest.approx(low, abs=0.04 * mean)


@pytest.mark.slow
def test_durations():
    lines, times_s, kv = np.array([0, 0, 0, 1]), np.array([0.4, 0.7, 0.55, 1.1]), np.array([138.0, 345, 138])
    rng = np.random.default_rng(2)
    priors = np.log([0.5, 1, 0.3, 0.3, 10]), [2, 0.5, 1.5, 1, 1]
    level, by_kv, *others = rng.normal(*priors, (2 * SIZE, 5)).T[..., None]
    within, between, likeness = np.exp(others)
    sd = within * np.sqrt(likeness / np.maximum(rng.chisquare(likeness, (2 * SIZE, 3)), 1e-99))
    mean = rng.normal(level + by_kv * centred(kv, [1, 1, 0]), sd * between / within)
    log_weights = stats.norm.logpdf(np.log(times_s), mean[:, lines], sd[:, lines]).sum(1)

    model = Times(lines, times_s, kv, 0.5, rng)
    for line in range(3):
        sample_s, typical_s = model.predictive(line, rng)
        _, low, median, high = weighted(mean[:, line], log_weights)
        assert np.log(typical_s) == pytest.approx([median, low, high], abs=0.06 * (high - low))
        _, *expected = weighted(rng.normal(mean[:, line], sd[:, line]), log_weights)
        found = np.quantile(np.log(sample_s), [0.025, 0.5, 0.975])
        assert found == pytest.approx(expected, abs=0.06 * (expected[2] - expected[0]))


def test_shares_of_lockouts():
    faults, lockouts, kv = np.array([10, 6, 0]), np.array([1, 4, 0]), np.full(3, 230.0)
    rng = np.random.default_rng(3)
    odds, likeness = np.exp(rng.normal([-1, np.log(10)], [1.5, 1], (100_000, 2)).T[..., None])
    shares = rng.beta(likeness * odds / (1 + odds), likeness / (1 + odds), (100_000, 3))
    log_weights = stats.binom.logpmf(lockouts, faults, shares).sum(1)

    model = Share(np.repeat([0, 1], [10, 6]), np.repeat([True, False, True, False], [1, 9, 4, 2]), kv, rng)
    for line in range(3):
        draws = model.draws(line, rng)
        found = draws.mean(), *np.quantile(draws, [0.025, 0.5, 0.975])
        assert found == pytest.approx(weighted(shares[:, line], log_weights), abs=0.03)


def test_storms_widen_the_intervals():
    rng, span_s = np.random.default_rng(4), np.full(10, 3e8)
    lines, times_s = rng.integers(10, size=100), rng.uniform(0, 3e8, 100)
    assert clustering(lines, times_s, span_s)[:2] == pytest.approx((1, 1), abs=0.15)
    storms = clustering(np.repeat(lines, 4), np.repeat(times_s, 4), span_s)
    assert storms[:2] == pytest.approx((4, 4), rel=0.15)

    log = 4 * np.bincount(lines), np.full(10, 10.0), np.full(10, 50.0), np.full(10, 230.0), rng
    calm, stormy = fit_rates(*log).total, fit_rates(*log, storms=storms).total
    assert (stormy.high - stormy.low) / (calm.high - calm.low) == pytest.approx(2, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["as the model assumes", "heavy tails", "storms"])
def test_coverage_on_simulated_logs(scenario):
    found = fit_coverage.run(load_grid("ieee118"), fit_coverage.SCENARIOS[scenario], range(3))
    assert 0.92 < found["rates"] < 0.98
    assert 0.91 < found["durations"] < 0.98
    assert 0.4 < found["tail"] < 1.1


@pytest.mark.slow
def test_the_laws_follow_a_log_of_shots_and_lockouts():
    found = fit_coverage.run(load_grid("ieee118"), fit_coverage.SCENARIOS["shots and lockouts"], range(5))
    assert (found["1 s"], found["3 s"]) == pytest.approx((1, 1), abs=0.15)
