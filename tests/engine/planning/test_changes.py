"""Reinforcements and sensitivities, against whole studies of the changed grid by quadrature."""

from dataclasses import replace

import numpy as np
import pytest

import n1engine
from n1engine.display.study_findings import change
from n1engine.planning import state_sample
from n1engine.planning.timeline import Period
from n1services.views.over_time.rows import reinforcement
from tests.engine.grids import MESH, by_id, two_bus
from tests.engine.planning.states import Listed, hourly, scaled, table

pytestmark = pytest.mark.slow

SCALES = np.linspace(0.8, 1.01, 40)
SETTINGS = {"noise": 0, "horizon": 3}
ROUGH = SETTINGS | {"rel_error": 0.3}


def exact(grid, scales=SCALES, **settings):
    return n1engine.study(grid, hourly(grid, scales), method="quadrature", leading=0, **SETTINGS | settings)


def total_risk(study):
    return sum(row.mean_probability for row in study.faults)


def alerted_hours(study):
    return sum(row.hours_warning + row.hours_emergency for row in study.faults)


@pytest.fixture
def few_draws(monkeypatch):
    """So that a short profile is sampled, as a year is."""
    monkeypatch.setattr(state_sample, "DRAWS", 16)


def test_reinforcements_remove_what_a_study_of_the_reinforced_grid_lacks(mesh, tmp_path, few_draws):
    found = n1engine.study(mesh, hourly(mesh, SCALES), leading=2, **SETTINGS).reinforcements
    before = exact(mesh)
    assert {row.action for row in found} == {"rating", "clearing"} and any(row.parallel for row in found)
    for row in found:
        if row.action == "rating":
            ratings = dict(zip(mesh.branches.ids, 1.1 * mesh.operation.rating_mva, strict=True))
            rows = [(name, ratings[name]) for name in (row.id, *row.parallel)]
            change = {"ratings": table(tmp_path / "change.csv", "branch,normal_mva", rows)}
        else:
            change = {"faults": table(tmp_path / "change.csv", "branch,duration", [(row.id, "exp:0.4")])}
        after = exact(MESH.load(tmp_path, **change))
        removed = 1 - total_risk(after) / total_risk(before)
        assert row.risk_share_removed == pytest.approx(removed, abs=3 * row.risk_share_std_error + 0.003)
        assert row.risk_share_std_error < 0.1 * removed + 0.01
        ended = alerted_hours(before) - alerted_hours(after)
        assert row.fault_hours_removed == pytest.approx(ended, abs=3 * row.fault_hours_std_error + 1)
    shares = [row.risk_share_removed for row in found]
    assert shares == sorted(shares, reverse=True) and shares[0] > 0.1


def test_more_rating_ends_the_overloads_that_it_is_enough_for(mesh):
    state = scaled(mesh, 1.0)
    loading = np.nan_to_num(np.abs(state.flow_mw) / state.limit_mw)
    scales = np.array([0.9, 1.05, 1.09, 1.11]) / loading.max()
    found = n1engine.study(mesh, hourly(mesh, scales), **SETTINGS).reinforcements
    own = next(row for row in found if row.action == "rating" and row.id == mesh.branches.ids[loading.argmax()])
    assert own.overloaded_hours_removed == 2


def test_parallel_circuits_that_share_their_overloads_are_reinforced_together(tmp_path):
    branches = [(1, 2, 0.2, 56), (1, 2, 0.2, 56), (2, 3, 0.2, 999)]
    sketch = replace(two_bus(0, damping=4), power={1: 100, 2: 0, 3: -100}, branches=branches)
    sketch = replace(sketch, machines=[sketch.machines[0], (3, *sketch.machines[1][1:])])
    grid = sketch.load(tmp_path, contingencies=table(tmp_path / "faulted.csv", "branch", [["2-3-1"]]))
    settings = ROUGH | {"threshold": 0.01}
    both, *others = n1engine.study(grid, hourly(grid, [1.0]), **settings).reinforcements
    assert {both.id, *both.parallel} == {"1-2-1", "1-2-2"} and both.risk_share_removed > 0.3
    assert max(row.risk_share_removed for row in others if row.action == "rating") < 0.01
    assert " and 1-2-" in change(both)


def test_a_risk_that_the_sampled_states_lack_is_not_said_to_remain(mesh, monkeypatch):
    monkeypatch.setattr(state_sample, "DRAWS", 4)
    heavy = scaled(mesh, 1.0)
    tight = replace(heavy, limit_mw=np.where(np.array(mesh.branches.ids) == "3-4-1", 1.01 * abs(heavy.flow_mw), np.inf))
    loose = replace(heavy, limit_mw=np.where(np.array(mesh.branches.ids) == "3-4-1", 999, heavy.limit_mw))
    periods = [*(Period(str(at), 100, loose) for at in range(4)), Period("brief", 1, tight)]
    found = n1engine.study(mesh, Listed(periods), **ROUGH).reinforcements
    (row,) = (row for row in found if (row.action, row.id) == ("rating", "3-4-1"))
    assert row.risk_share_removed is row.fault_hours_removed is None and found[0].risk_share_removed


def test_shorter_faults_that_swing_harder_are_said_to_add_overloads(tmp_path):
    """A fault that lasts one whole swing leaves almost none behind it."""
    grid, settings = two_bus(104, damping=0.5).load(tmp_path), {"noise": 0, "method": "quadrature", "horizon": 6}
    durations = np.arange(0.3, 1.2, 0.02)
    risks = [n1engine.screen(grid, duration=f"fixed:{x}", **settings).faults[0].probability for x in durations]
    quiet_s = durations[risks.index(0)] + 0.02
    duration = f"lognormal:{quiet_s},0.08"
    study = n1engine.study(grid, hourly(grid, [1]), duration=duration, faster_clearing=0.4, **settings)
    row = next(row for row in study.reinforcements if row.action == "clearing")
    assert row.risk_share_removed == pytest.approx(1 - 1 / study.faults[0].mean_probability, rel=0.1)
    assert row.risk_share_removed < -0.2 and reinforcement(row)[">share of overloads"].startswith("-")


def test_a_line_at_emergency_is_reinforced_however_rare_its_faults(tmp_path):
    grid = MESH.load(tmp_path, faults=table(tmp_path / "f.csv", "branch,rate_per_year", [("1-2-1", 0), ("6-3-1", 1)]))
    study = n1engine.study(grid, hourly(grid, [1.0]), faster_clearing=0.99, leading=3, **ROUGH)
    row = next(row for row in study.reinforcements if (row.action, row.id) == ("clearing", "1-2-1"))
    assert (row.per_year_removed, row.fault_hours_removed) == (0, 1)


def test_a_grid_that_is_overloaded_throughout_gets_reinforcements_with_no_share(tmp_path):
    grid = two_bus(95).load(tmp_path)
    study = n1engine.study(grid, hourly(grid, [1.0]), sensitivity=True, **SETTINGS)
    (row,) = study.reinforcements
    assert (row.overloaded_hours_removed, row.risk_share_removed, study.sensitivity) == (1, None, None)


def test_a_sensitivity_is_no_surer_than_the_risk_that_it_scales(mesh):
    study = n1engine.study(mesh, hourly(mesh, [1.0]), method="mc", samples=700, leading=1, sensitivity=True, **ROUGH)
    row, fault = next(row for row in study.sensitivity if row.risk == "fault"), study.faults[0]
    assert row.std_error == fault.mean_std_error > 0.05 * fault.mean_probability
    assert row.halved_std_error / row.halved > fault.mean_std_error / fault.mean_probability


def test_a_ratio_that_rests_on_one_draw_is_uncertain():
    sample = state_sample.StateSample([None] * 8, np.arange(8), np.ones(8), is_whole=False)
    assert sample.ratio(3.0 * (np.arange(8) == 2), 1.0 * (np.arange(8) == 2)) == (3, 1.5)
    assert sample.ratio(np.full(8, 3.0), np.ones(8))[1] < 0.03


def test_sensitivities_are_the_risks_of_the_changed_model(tmp_path, few_draws):
    def grid(damping=1.0, duration=1.0):
        machines = [(bus, mva, h, damping * d, xd) for bus, mva, h, d, xd in MESH.machines]
        own_law = table(tmp_path / "faults.csv", "branch,duration", [("6-3-1", f"exp:{0.7 * duration}")])
        return replace(MESH, machines=machines).load(tmp_path, faults=own_law)

    study = n1engine.study(grid(), hourly(grid(), SCALES), leading=2, sensitivity=True, **SETTINGS)

    assert {row.assumption for row in study.sensitivity} == {"damping", "duration"}
    assert "The noise is 0, so it was not varied." in study.warnings
    for word, factor in ("halved", 0.5), ("doubled", 2.0):
        truths = {
            "damping": exact(grid(damping=factor)),
            "duration": exact(grid(duration=factor), duration=f"exp:{0.5 * factor}"),
        }
        for row in study.sensitivity:
            truth = truths[row.assumption]
            rows = by_id(truth.faults if row.risk == "fault" else truth.elements)
            expected = rows[row.id].mean_probability if row.id else total_risk(truth) / len(truth.faults)
            error = getattr(row, f"{word}_std_error")
            assert getattr(row, word) == pytest.approx(expected, abs=3 * error + 0.1 * expected)
            assert error < 0.3 * expected
    assert study.sensitivity[0].assumption == "duration"


def test_the_noise_is_varied_too(mesh):
    study = n1engine.study(mesh, hourly(mesh, [0.92]), leading=1, sensitivity=True, horizon=3)
    row = next(row for row in study.sensitivity if row.risk == "fault" and row.assumption == "noise")
    louder = n1engine.screen(mesh, scaled(mesh, 0.92), horizon=3, noise=0.2, method="mc", samples=60_000)
    assert row.doubled == pytest.approx(by_id(louder.faults)[row.id].probability, rel=0.12)
    assert row.doubled > 1.2 * row.probability


def test_a_short_circuit_is_reinforced_and_varied_by_its_clearing_time(tmp_path):
    grid, kind = two_bus(900, circuits=2, damping=4).load(tmp_path), {"fault_kind": "three-phase", "horizon": 3}
    study = n1engine.study(
        grid, hourly(grid, [1]), sensitivity=True, clearing="fixed:0.9", faster_clearing=0.95, **kind
    )
    faster = by_id(n1engine.screen(grid, clearing="fixed:0.045", **kind).faults)
    assert {row.assumption for row in study.sensitivity} == {"damping", "clearing"}
    cleared = [row for row in study.reinforcements if row.action == "clearing"]
    for row in cleared:
        removed = by_id(study.faults)[row.id].mean_probability - faster[row.id].probability
        assert row.risk_share_removed == pytest.approx(removed / total_risk(study))
    assert any(row.risk_share_removed for row in cleared)
