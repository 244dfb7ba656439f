"""What a report holds besides the bare risks."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from n1engine import InputError, Report, Screener, Settings, base_state, screen
from n1engine.risk.duration_search import DurationSearch
from tests.engine.grids import MESH, by_id, random_sketch, tightened, two_bus
from tests.engine.oracle import Oracle

EXACT = {"noise": 0, "method": "quadrature", "threshold": 0.5}


@pytest.mark.parametrize("method", ["quadrature", "cem", "mc"])
@pytest.mark.slow
def test_fault_rates_and_duration_laws_by_line(tmp_path, method):
    (tmp_path / "faults.csv").write_text('branch,rate_per_year,duration\n1-2-1,3,"lognormal:0.6,0.5"\n1-2-2,1,\n')
    grid = two_bus(55, circuits=2, damping=4).load(tmp_path, faults=tmp_path / "faults.csv")
    report = screen(grid, noise=0, method=method, rel_error=0.01, floor=1e-2)
    first, second = stats.lognorm(0.5, scale=0.6).sf(1), np.exp(-2)
    faults, elements = by_id(report.faults), by_id(report.elements)
    rows = faults["1-2-1"], faults["1-2-2"], elements["1-2-2"], elements["1-2-1"]
    assert [row.probability for row in rows] == pytest.approx([first, second, 0.75 * first, 0.25 * second], rel=0.04)
    assert [row.per_year for row in rows] == pytest.approx([3 * first, second, 3 * first, second], rel=0.04)
    assert report.overall[0].per_year == pytest.approx(4, rel=0.04)


@pytest.mark.parametrize(
    ("risk", "level"), [(0.0245, "safe"), (0.0255, "warning"), (0.0395, "warning"), (0.0405, "emergency")]
)
def test_levels(tmp_path, risk, level):
    grid = two_bus(55, circuits=2, damping=4).load(tmp_path)
    options = {**EXACT, "duration": f"exp:{-0.5 / np.log(risk)}"}
    report = screen(grid, **options)
    assert report.faults[0].level == report.elements[0].level == level
    assert screen(grid, element_level="element", **options).elements[0].level == "safe"
    assert screen(grid, warning=0.01, emergency=0.02, **options).faults[0].level == "emergency"


@pytest.mark.parametrize(("faults", "least"), [(20, 0.01), (1, 0.01), (20, 0.3)])
@pytest.mark.slow
def test_recurrence(mesh, faults, least):
    report = screen(mesh, threshold=0.3, floor=1e-3, recurrence_faults=faults, recurrence_risk=least)
    riskiest = sorted(report.faults, key=lambda row: -row.probability)[:faults]
    pairs = {(pair.fault, pair.element): pair.probability for pair in report.pairs}
    expected = [sum(pairs.get((fault.id, row.id), 0) >= least for fault in riskiest) for row in report.elements]
    assert [row.recurrence for row in report.elements] == expected
    assert max(expected) >= min(faults, 1 if least > 0.1 else 2)


@pytest.mark.parametrize("seed", range(10))
def test_results_are_consistent_on_random_grids(tmp_path, seed):
    grid = random_sketch(seed).load(tmp_path)
    state = tightened(base_state(grid), 1.1)
    options = {"model": ["classical", "paper"][seed % 2], "samples": 5000, "method": "mc", "threshold": 0.5}
    report = screen(grid, state, safe_durations="none", **options)
    faults = by_id(report.faults)
    for rows in report.faults, report.elements, report.overall:
        chances = [row.probability for row in rows]
        assert chances == sorted(chances, reverse=True)
        assert 0 <= chances[-1] <= chances[0] <= 1
    assert report.pairs
    assert all(pair.probability <= faults[pair.fault].probability for pair in report.pairs)
    for row in report.elements:
        own = [pair.probability for pair in report.pairs if pair.element == row.id]
        assert row.probability == pytest.approx(sum(own) / len(faults))
        assert row.worst_probability == max(own, default=None)

    def chances(changed):
        found = by_id(screen(grid, changed, safe_durations="none", **options).faults)
        return np.array([found[name].probability for name in faults])

    before = chances(state)
    np.testing.assert_array_equal(
        chances(replace(state, flow_mw=-2 * state.flow_mw, limit_mw=2 * state.limit_mw)), before
    )
    assert (chances(replace(state, limit_mw=1.05 * state.limit_mw)) <= before).all()


def test_each_leading_risk_has_a_scenario_whose_trace_overloads(mesh):
    report = screen(mesh, threshold=0.5, floor=1e-4)
    rows = [row for row in (*report.overall, *report.elements, *report.faults) if row.probability]
    assert len(rows) > 10
    for scenario in (row.scenario for row in rows):
        fine = np.linspace(0, 10, 100_001)
        over = np.abs(np.interp(fine, scenario.time_s, scenario.flow_mw)) > scenario.limit_mw
        assert over.mean() * 10 == pytest.approx(scenario.overload_s, abs=0.1)
        assert abs(scenario.peak_mw) == pytest.approx(np.abs(scenario.flow_mw).max())
    assert all(row.scenario.fault == row.id for row in report.faults if row.probability)
    for row in report.elements:
        assert not row.probability or (row.scenario.element == row.id and row.scenario.overload_s >= 0.5)


@pytest.mark.slow
def test_duration_curves_are_the_risks_under_fixed_durations(mesh):
    settings = Settings(threshold=0.5, horizon=4)
    curves = Screener(mesh, settings).duration_curves(base_state(mesh), [0.2, 0.9], samples=4000)
    assert "2-3-1" not in curves.elements  # unrated
    for column, duration_s in enumerate(curves.duration_s):
        report = screen(mesh, threshold=0.5, horizon=4, duration=f"fixed:{duration_s}", method="mc", samples=100_000)
        elements, faults = by_id(report.elements), by_id(report.faults)
        expected = np.array([elements[name].probability for name in curves.elements])
        assert (np.abs(curves.probability[:, column] - expected) <= 5 * curves.std_error[:, column] + 2e-4).all()
        expected = [faults[name].probability for name in curves.faults]
        np.testing.assert_allclose(curves.fault_probability[:, column], expected, atol=0.035)
    one = Screener(mesh, settings).duration_curves(base_state(mesh), [0.2, 0.9], ["4-5-1"], samples=4000)
    np.testing.assert_array_equal(one.probability[0], curves.probability[curves.elements.index("4-5-1")])


@pytest.mark.slow
def test_the_safe_duration_ends_at_the_first_overloading_one(mesh):
    durations_s, oracle = np.arange(1, 301) / 100, Oracle(MESH)
    report = screen(mesh, horizon=4, **EXACT)
    assert {row.safe_duration_capped for row in report.faults} == {True, False}
    for row in report.faults:
        fails = oracle.overload_s(mesh.branches.ids.index(row.id), durations_s, 4, step_s=1e-3).sum(axis=0) >= 0.5
        assert row.safe_duration_capped == (not fails.any())
        assert row.safe_duration_s == pytest.approx(durations_s[fails][0] if fails.any() else 3, abs=0.021)


@pytest.mark.slow
def test_the_safe_duration_under_noise_is_where_the_risk_reaches_the_warning_level(mesh):
    screener, state = Screener(mesh, Settings(floor=1e-3)), base_state(mesh)
    limited = [row for row in screener.screen(state).faults if not row.safe_duration_capped]
    assert len(limited) >= 2
    for row in limited:
        curves = screener.duration_curves(state, [row.safe_duration_s, row.safe_duration_s + 0.02], samples=5000)
        safe, beyond = curves.fault_probability[curves.faults.index(row.id)]
        assert safe < 0.05
        assert beyond > 0.012


def test_a_report_survives_json(mesh):
    report = screen(mesh, floor=1e-3)
    values = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert Report.from_dict(values | {"added_later": 1}) == report
    assert values["unmonitored"] == ["2-3-1"]
    assert [row["threshold_s"] for row in values["global"]] == [0, 0.5, 5, 10]
    assert "1-5-1" not in by_id(report.faults)  # a transformer


def test_assumed_machines_are_said_to_be(ieee118, mesh):
    assert any(
        "assumed dynamic data" in text for text in screen(ieee118, samples=999, safe_durations="none").assumptions
    )
    assert not any("machines" in text for text in screen(mesh, samples=999).assumptions)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("flow_mw", np.nan, "branch 1-2-1: its flow is not a number"),
        ("limit_mw", -1, "branch 1-2-1: its limit is negative"),
        ("voltage_pu", 0, "branch 1-2-1: the voltage"),
    ],
)
def test_an_impossible_state_is_refused(mesh, column, value, message):
    state = base_state(mesh)
    values = getattr(state, column).copy()
    values[0] = value
    with pytest.raises(InputError, match=message):
        screen(mesh, replace(state, **{column: values}))
    with pytest.raises(InputError, match=f"{column} is not an array of"):
        screen(mesh, replace(state, **{column: values[1:]}))


def test_under_a_budget_and_without_a_bank_a_safe_duration_is_kept_until_its_risk_moves(mesh, monkeypatch):
    sought, probe = [], DurationSearch._probe
    monkeypatch.setattr(DurationSearch, "_probe", lambda *given: sought.append(1) or probe(*given))
    screener, state = Screener(mesh, Settings(floor=1e-2, safe_durations="alerted", bank_mb=0)), base_state(mesh)
    first = screener.screen(state, budget_s=60).faults[0]
    probed = len(sought)
    assert screener.screen(state, budget_s=60).faults[0] == first
    assert len(sought) == probed > 0
    relieved = by_id(screener.screen(replace(state, limit_mw=1.1 * state.limit_mw), budget_s=60).faults)[first.id]
    assert relieved.safe_duration_s > first.safe_duration_s


def test_a_safe_duration_shortens_even_when_its_risk_can_rise_no_further(mesh):
    screener, state = Screener(mesh, Settings(noise=0, duration="fixed:2")), base_state(mesh)
    before = screener.screen(state, budget_s=60).faults[0]
    worse = replace(state, limit_mw=0.8 * np.abs(state.flow_mw) + 0.2 * state.limit_mw)
    after = by_id(screener.screen(worse, budget_s=60).faults)[before.id]
    assert (before.probability, after.probability) == pytest.approx((1, 1))
    assert after.safe_duration_s < before.safe_duration_s
