"""A screening under a mixture of duration laws, against the weighted sum of screenings under its parts."""

from dataclasses import replace

import numpy as np
import pytest

from n1engine import base_state, screen
from n1engine.durations import DurationLaw
from tests.engine.grids import tightened

pytestmark = pytest.mark.slow
QUICK = {"safe_durations": "none", "horizon": 5, "threshold": 0.6}
RECLOSER = "70% lognormal:0.3,0.05 + 15% fixed:0.62 + 10% exp:1 + 5% lockout"


def chances(report):
    return np.array([row.probability for row in sorted(report.faults, key=lambda row: row.id)])


def errors(report):
    return np.array([row.std_error for row in sorted(report.faults, key=lambda row: row.id)])


@pytest.fixture
def tight(mesh):
    return tightened(base_state(mesh), 1.05)


@pytest.mark.parametrize("text", [RECLOSER, "99.999% fixed:0.1 + 0.001% fixed:2"])
def test_without_noise_the_risk_is_the_weighted_sum(mesh, tight, text):
    def run(law, **options):
        return screen(mesh, tight, noise=0, duration=str(law), **QUICK | options)

    parts = DurationLaw.parse(text).parts
    exact = sum(percent / 100 * chances(run(law, method="quadrature")) for percent, law in parts)
    assert (exact > 0).sum() >= 3
    assert chances(run(text, method="quadrature")) == pytest.approx(exact, rel=1e-4)
    sampled = run(text, rel_error=0.03)
    assert (np.abs(chances(sampled) - exact) <= 4 * errors(sampled) + 1e-9).all()


def test_under_noise_with_a_law_for_each_line_it_agrees_with_crude_monte_carlo(mesh, tight):
    laws = [DurationLaw.parse(RECLOSER).scaled(1 + row / 10) for row in range(len(mesh.branches.ids))]

    def run(laws, **options):
        return screen(replace(mesh, branches=replace(mesh.branches, duration=tuple(laws))), tight, **QUICK | options)

    exact, variance = 0, 0
    for at, (percent, _) in enumerate(laws[0].parts):
        crude = run([law.parts[at].law for law in laws], method="mc", samples=20_000, seed=at + 1)
        exact, variance = exact + percent / 100 * chances(crude), variance + (percent / 100 * errors(crude)) ** 2
    sampled = run(laws, rel_error=0.02, floor=1e-3)
    assert (exact > 0.01).sum() >= 3
    assert (np.abs(chances(sampled) - exact) <= 4 * np.sqrt(variance + errors(sampled) ** 2) + 1e-3).all()


@pytest.mark.parametrize("method", ["cem", "quadrature"])
def test_the_likeliest_scenario_lies_in_a_part_and_not_between_them(mesh, tight, method):
    law = "80% lognormal:0.1,0.01 + 20% lognormal:3,0.01"
    report = screen(mesh, tight, noise=0, duration=law, method=method, **QUICK)
    found = [row.scenario.duration_s for row in report.faults if row.probability == pytest.approx(0.2, rel=0.3)]
    assert found
    assert found == pytest.approx([3] * len(found), abs=0.1)
