"""Mixtures of duration laws: their text, and their quantiles against SciPy's distributions."""

import numpy as np
import pytest
from scipy import stats

from n1engine.durations import LOCKOUT, DurationLaw

RECLOSER = "79.5% lognormal:0.6,0.03 + 12.5% lognormal:5,0.3 + 8% lockout"


@pytest.mark.parametrize(
    ("text", "written"),
    [
        (RECLOSER, RECLOSER),
        ("90 % Fixed:1e+0+10 %LOCKOUT", "90% fixed:1 + 10% lockout"),
        ("33.3% exp:1 + 33.3% exp:2 + 33.3% exp:3", "33.3% exp:1 + 33.3% exp:2 + 33.3% exp:3"),
        ("100% exp:0.5", "exp:0.5"),
    ],
)
def test_a_mixture_is_written_as_it_is_read(text, written):
    assert str(DurationLaw.parse(text)) == written
    assert DurationLaw.parse(written) == DurationLaw.parse(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("80% fixed:1 + 10% lockout", "add up to 90%"),
        ("0.9% fixed:1 + 0.1% lockout", "add up to 1%"),
        ("110% fixed:1 + -10% lockout", "start each part with its share"),
        ("fixed:1 + 10% lockout", "start each part with its share"),
        ("90% fixed:1 10% lockout", "or a mixture such as"),
        ("0.9 fixed:1 + 0.1 fixed:5", "or a mixture such as"),
    ],
)
def test_a_wrong_mixture_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        DurationLaw.parse(text)


@pytest.mark.parametrize("sigma", [0.01, 0.3, 2])
def test_a_mixtures_durations_have_the_chances_asked_for_far_into_the_tail(sigma):
    law, rarity = DurationLaw.parse(f"85% lognormal:0.6,{sigma} + 15% exp:5"), np.geomspace(1e-6, 90, 5000)
    times_s = law.duration(rarity)
    chances = 0.85 * stats.lognorm(sigma, scale=0.6).sf(times_s) + 0.15 * stats.expon(scale=5).sf(times_s)
    assert -np.log(chances) == pytest.approx(rarity, abs=1e-3)
    assert law.rarity(times_s) == pytest.approx(-np.log(chances), abs=1e-9)


def test_fixed_parts_are_drawn_exactly_and_as_often_as_they_say():
    law = DurationLaw.parse("20% fixed:5 + 50% fixed:0.6 + 20% exp:1 + 10% lockout")
    times_s = law.duration(-np.log((np.arange(10_000) + 0.5) / 10_000))
    assert [(times_s == each).mean() for each in (0.6, 5, LOCKOUT.scale_s)] == pytest.approx([0.5, 0.2, 0.1], abs=2e-4)
    assert DurationLaw.parse("60% fixed:1 + 40% fixed:2").duration(np.array([0, 0.9, 0.92, 200])).tolist() == [
        1,
        1,
        2,
        2,
    ]


def test_scaling_moves_every_part_but_the_lockouts():
    assert (
        str(DurationLaw.parse(RECLOSER).scaled(2)) == "79.5% lognormal:1.2,0.03 + 12.5% lognormal:10,0.3 + 8% lockout"
    )
