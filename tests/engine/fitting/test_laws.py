"""The law that is written for a line, against the times that it stands for."""

import numpy as np
import pytest
from scipy import stats

from n1engine.durations import DurationLaw
from n1engine.fitting.durations import Times
from n1engine.fitting.laws import fitted_law

LEVELS = (np.arange(10_000) + 0.5) / 10_000


def longer(law, time_s):
    return np.exp(-law.rarity(np.asarray(time_s, float)))


@pytest.mark.parametrize(
    ("truth", "expected"),
    [
        (stats.expon(scale=0.4), ("exp", 0.4, 0)),
        (stats.lognorm(0.5, scale=0.7), ("lognormal", 0.7, 0.5)),
        (stats.lognorm(0.02, scale=0.8), ("lognormal", 0.8, 0.02)),
        (stats.lognorm(0.1, scale=18), ("lognormal", 18, 0.1)),
    ],
)
def test_a_law_of_ours_comes_back(truth, expected):
    law = fitted_law(truth.ppf(LEVELS), 0)
    assert law.kind == expected[0]
    assert 1 <= law.scale_s / expected[1] < 1.13
    assert law.sigma == pytest.approx(expected[2], rel=0.1)


@pytest.mark.parametrize("lockouts", [0, 0.002, 0.3, 0.9])
@pytest.mark.parametrize(
    "times_s",
    [
        np.where(LEVELS < 0.85, 0.5, 5.0),
        np.select([LEVELS < 0.8, LEVELS < 0.95], [0.5, 3.0], 15.0),
        0.6 + stats.expon.ppf(np.maximum(5 * LEVELS - 4, 0)),
        0.5 * np.exp(0.3 * stats.t(3).ppf(LEVELS)),
        stats.uniform(0.3, 1).ppf(LEVELS),
    ],
    ids=["two shots", "three shots", "waits", "heavy", "even"],
)
def test_a_law_neither_understates_long_times_nor_overstates_them_much(times_s, lockouts):
    law = DurationLaw.parse(str(fitted_law(times_s, lockouts)))
    at_s = np.geomspace(np.median(times_s) * 1.05, 60, 300)
    truth = lockouts + (1 - lockouts) * (times_s > at_s[:, None]).mean(1)
    assert (longer(law, at_s / 1.05) >= 0.95 * truth - 0.005).all()
    assert (longer(law, at_s * 1.1) <= 1.3 * truth + 0.02).all()
    assert longer(law, 60) >= lockouts * 0.999


def test_a_reclosers_law_reads_like_its_settings():
    times_s = np.where(LEVELS < 0.85, 0.5, 5.0)
    assert str(fitted_law(times_s, 0.2)) == "68% lognormal:0.5,0.01 + 12% lognormal:5.09,0.01 + 20% lockout"


def test_a_few_faults_show_a_lines_relay_setting():
    rng, lines = np.random.default_rng(0), np.repeat(np.arange(12), 3)
    model = Times(lines, np.array([0.3, 0.6, 1.0])[lines % 3], np.full(13, 230.0), 0.5, rng)
    law = fitted_law(model.predictive(0, rng).times_s, 0)
    assert (longer(law, 0.28) > 0.95, longer(law, 0.33) < 0.01, law.kind) == (True, True, "lognormal")
    unseen = fitted_law(model.predictive(12, rng).times_s, 0)
    assert longer(unseen, 0.95) > 0.1


def test_a_line_that_has_not_yet_needed_a_delayed_shot_may_need_one():
    rng, lines = np.random.default_rng(0), np.repeat(np.arange(40), 5)
    is_late = (rng.random(200) < 0.15) & (lines > 0)
    model = Times(lines, np.where(is_late, 5.0, 0.5) * rng.lognormal(0, 0.02, 200), np.full(40, 230.0), 0.5, rng)
    sample_s = model.predictive(0, rng).times_s
    assert 0.08 < (sample_s > 4.5).mean() < is_late.mean()
    assert ((sample_s > 0.6) & (sample_s < 4)).mean() < 0.005


@pytest.mark.parametrize("delays_s", [stats.expon.ppf(LEVELS), [3, 3, 3, 15]], ids=["waits", "two further shots"])
def test_delays_of_any_shape_are_expected_on_lines_that_had_none(delays_s):
    rng, lines = np.random.default_rng(0), np.repeat(np.arange(100), 5)
    is_late = (rng.random(500) < 0.2) & (lines > 0)
    times_s = 0.6 * rng.lognormal(0, 0.03, 500) + is_late * rng.choice(delays_s, 500)
    model = Times(lines, times_s, np.full(101, 230.0), 0.5, rng)
    for line in 0, 100:
        law = fitted_law(model.predictive(line, rng).times_s, 0)
        assert 0.6 < longer(law, 1) / (times_s > 1).mean() < 1.4
        assert longer(law, 30) < 0.002
