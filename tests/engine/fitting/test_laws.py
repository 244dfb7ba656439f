"""The law that is written for a line, against the times that it stands for."""

import numpy as np
import pytest
from scipy import stats

from n1engine.fitting.durations import Times
from n1engine.fitting.laws import nearest_law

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
    law, misfit = nearest_law(truth.ppf(LEVELS), 0, 10)
    assert (law.kind, misfit) == (expected[0], [])
    assert 1 <= law.scale_s / expected[1] < 1.13
    assert law.sigma == pytest.approx(expected[2], rel=0.1)


@pytest.mark.parametrize("outlasting", [0, 0.02, 0.3, 0.9])
@pytest.mark.parametrize(
    "times_s",
    [
        np.where(LEVELS < 0.85, 0.5, 5.0),
        0.5 * np.exp(0.3 * stats.t(3).ppf(LEVELS)),
        stats.uniform(0.3, 1).ppf(LEVELS),
    ],
    ids=["two humps", "heavy", "even"],
)
def test_no_law_understates_the_tail(times_s, outlasting):
    law, _ = nearest_law(times_s, outlasting, 10)
    at_s = np.geomspace(np.median(times_s) * 1.001, 10, 300)
    truth = outlasting + (1 - outlasting) * (times_s > at_s[:, None]).mean(1)
    assert (longer(law, at_s) >= truth)[truth >= 0.005].all()


def test_a_poor_fit_says_where_and_by_how_much():
    law, (too_low, misfit) = nearest_law(stats.lognorm(0.02, scale=0.8).ppf(LEVELS), 0.2, 10)
    assert (too_low.time_s < 0.8, too_low.by_evidence, too_low.by_law < 0.7) == (True, 1, True)
    assert 0.8 < misfit.time_s < 1.1
    assert misfit.by_evidence == pytest.approx(0.2, abs=0.01)
    assert misfit.by_law == longer(law, misfit.time_s) > 0.4


def test_a_few_faults_show_a_lines_relay_setting():
    rng, lines = np.random.default_rng(0), np.repeat(np.arange(12), 3)
    model = Times(lines, np.array([0.3, 0.6, 1.0])[lines % 3], np.full(13, 230.0), 0.5, rng)
    law, misfit = nearest_law(model.predictive(0, rng).times_s, 0, 10)
    assert (longer(law, 0.28) > 0.95, longer(law, 0.33) < 0.01, misfit) == (True, True, [])
    unseen, _ = nearest_law(model.predictive(12, rng).times_s, 0, 10)
    assert longer(unseen, 0.95) > 0.1


def test_a_line_that_has_not_yet_needed_a_delayed_shot_may_need_one():
    rng, lines = np.random.default_rng(0), np.repeat(np.arange(40), 5)
    is_late = (rng.random(200) < 0.15) & (lines > 0)
    model = Times(lines, np.where(is_late, 5.0, 0.5) * rng.lognormal(0, 0.02, 200), np.full(40, 230.0), 0.5, rng)
    sample_s = model.predictive(0, rng).times_s
    assert 0.08 < (sample_s > 4.5).mean() < is_late.mean()
    assert ((sample_s > 0.6) & (sample_s < 4)).mean() < 0.005
