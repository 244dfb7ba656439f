"""The estimators, against quadrature and against each other."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from n1engine import Screener, Settings, base_state, screen
from n1engine.compiled.random import fill_normal
from n1engine.contingencies.noise import TILTS
from n1engine.contingencies.simulator import Trajectories
from tests.engine.grids import by_id, random_sketch, tightened, two_bus

QUICK = {"safe_durations": "none", "horizon": 5}


def risks(report):
    rows = {("global", row.threshold_s): row for row in report.overall}
    return rows | {(kind, row.id): row for kind in ("elements", "faults") for row in getattr(report, kind)}


def figures(report):
    return {key: value for key, value in report.to_dict().items() if key not in ("seconds", "cached_topology")}


def test_normal_numbers_are_normal_far_into_the_tails():
    values = np.empty(4_000_000, np.float32)
    fill_normal(np.uint64(7), len(values), values)
    edges = np.array([-np.inf, *np.linspace(-4.4, 4.4, 89), np.inf])
    assert stats.chisquare(np.histogram(values, edges)[0], len(values) * np.diff(stats.norm.cdf(edges))).pvalue > 1e-3
    assert abs(np.corrcoef(values[1:], values[:-1])[0, 1]) < 2e-3


@pytest.mark.parametrize("duration_s", [0.004, 0.11, 1.7])
@pytest.mark.slow
def test_the_weights_of_tilted_noise_average_one_under_every_tilt(mesh, duration_s):
    simulator, count = Screener(mesh)._prepared(base_state(mesh)).simulator, 4000 * TILTS
    keys = np.random.default_rng(0).integers(2**63, size=count).astype(np.uint64)
    paths = Trajectories(np.full(count, 3), np.full(count, duration_s), np.arange(count) % TILTS, keys)
    likelihoods = simulator.likelihoods(paths)
    ratios = likelihoods / likelihoods.mean(axis=1, keepdims=True)
    assert ratios.std(axis=0).min() > 0.1
    assert np.abs((ratios.mean(axis=0) - 1) / stats.sem(ratios)).max() < 4


@pytest.mark.parametrize("seed", range(12))
def test_skipping_elements_changes_no_overload_time(tmp_path, seed):
    grid = random_sketch(seed).load(tmp_path)
    settings = Settings(model=["classical", "paper"][seed % 2], noise=[0, 0.1, 0.6][seed % 3], horizon=3)
    simulator = Screener(grid, settings)._prepared(tightened(base_state(grid), 1.15)).simulator
    generator, count = np.random.default_rng(seed), 4000
    faults = np.sort(generator.integers(len(simulator.lines), size=count))
    keys = generator.integers(2**63, size=count).astype(np.uint64)
    paths = Trajectories(faults, generator.exponential(0.6, count), generator.integers(TILTS, size=count), keys)
    harmless, skipping = simulator.harmless(), simulator.run(paths, 0.0)
    simulator._loading.margin_mw[:] = -1  # no bound is below this
    everything = simulator.run(paths, 0.0)
    assert 0 < np.count_nonzero(everything.total_s) < count
    np.testing.assert_array_equal(skipping.total_s, everything.total_s)
    assert not everything.total_s[harmless[faults]].any()


@pytest.mark.parametrize("duration", ["exp:0.5", "exp:0.08", "lognormal:0.3,0.5"])
@pytest.mark.slow
def test_cross_entropy_agrees_with_quadrature_down_to_rare_risks(ieee118, duration):
    stressed = tightened(base_state(ieee118), 1.1, 12)
    options = {"noise": 0, "duration": duration, "threshold": 0.6, **QUICK}
    exact = risks(screen(ieee118, stressed, method="quadrature", **options))
    report = screen(ieee118, stressed, rel_error=0.05, **options)
    leading = [row for row in risks(report).items() if exact[row[0]].probability > 1e-9]
    assert len(leading) >= 6
    assert report.accuracy.converged
    for key, row in leading:
        assert row.probability == pytest.approx(exact[key].probability, abs=4.5 * row.std_error), key


@pytest.mark.parametrize("model", ["classical", "paper"])
@pytest.mark.slow
def test_cross_entropy_agrees_with_monte_carlo_under_noise(mesh, model):
    crude = risks(screen(mesh, model=model, method="mc", samples=400_000, seed=1, **QUICK))
    for key, row in risks(screen(mesh, model=model, rel_error=0.02, floor=1e-3, **QUICK)).items():
        if crude[key].effective_samples > 30:
            error = np.hypot(row.std_error, crude[key].std_error)
            assert row.probability == pytest.approx(crude[key].probability, abs=4 * error), key


@pytest.mark.parametrize(("method", "noise"), [("cem", 0), ("mc", 0), ("cem", 0.1)])
@pytest.mark.slow
def test_error_bars_cover_the_truth(mesh, method, noise):
    options = {"noise": noise, "threshold": 0.5, "floor": 1e-3, **QUICK}
    truth = {"method": "mc", "samples": 2_000_000, "seed": 99} if noise else {"method": "quadrature"}
    exact = {key: row.probability for key, row in risks(screen(mesh, **truth, **options)).items()}
    scores = [
        (row.probability - exact[key]) / row.std_error
        for seed in range(60)
        for key, row in risks(screen(mesh, method=method, seed=seed, **options)).items()
        if exact[key] > 1e-3
    ]
    assert len(scores) > 300
    assert np.mean(np.abs(scores) < 1.96) > 0.9
    assert 0.6 < np.std(scores) < 1.15


@pytest.mark.slow
def test_a_risk_that_only_noise_causes_is_reached_by_tilting_it(tmp_path):
    grid = two_bus(214, damping=4).load(tmp_path)
    options = {"duration": "fixed:0.3", "threshold": 0.3, "floor": 1e-7, **QUICK}
    assert screen(grid, noise=0, **options).faults[0].probability == 0
    crude = screen(grid, method="mc", samples=3_000_000, **options).faults[0]
    tilted = screen(grid, samples=20_000, **options).faults[0]
    assert 1e-5 < crude.probability < 1e-3
    assert tilted.probability == pytest.approx(crude.probability, abs=4 * np.hypot(crude.std_error, tilted.std_error))
    assert crude.probability / 20_000 > 50 * tilted.std_error**2
    assert tilted.effective_samples > 100


@pytest.mark.slow
def test_every_line_that_might_overload_keeps_its_share(ieee118, stressed):
    screener = Screener(ieee118, Settings(floor=1e-4, **QUICK))
    report = screener.screen(stressed)
    harmless = screener._prepared(stressed).contingencies.harmless
    assert report.faults[0].level == "emergency"
    assert (screener._screening.carryover.proposal.nominal[~harmless] >= 119).all()
    assert 0 < harmless.sum() < 10
    quiet = [row for row in report.faults if row.probability == 0]
    assert len(quiet) > 100
    assert all(row.upper_bound <= 0.025 and row.converged for row in quiet)
    assert sum(row.upper_bound == 0 for row in quiet) == harmless.sum()


def test_no_hits_give_zero_and_a_bound(mesh):
    report = screen(mesh, tightened(base_state(mesh), 30, 100), **QUICK)
    for row in (*report.overall, *report.elements, by_id(report.faults)["3-4-1"]):
        assert (row.probability, row.std_error) == (0, 0)
        assert 0 < row.upper_bound < 0.025


@pytest.mark.parametrize("method", ["cem", "mc"])
@pytest.mark.parametrize("samples", [1, 5, 13, 150, 999, 20_001])
def test_a_number_of_samples_is_spent_exactly(mesh, method, samples):
    report = screen(mesh, samples=samples, method=method, **QUICK)
    assert report.samples == samples
    assert (report.status == "partial") == (samples < 999)
    assert (report.overall[0].probability is None) == (samples < 6)
    if samples < 999:
        assert "safe" not in {row.level for row in report.elements}
        assert {row.id for row in report.faults if row.level == "safe"} <= {"5-7-1"}  # it feeds only load
        assert not report.accuracy.converged


def test_monte_carlo_gives_a_rarely_faulted_line_enough_trajectories(tmp_path):
    (tmp_path / "faults.csv").write_text("branch,rate_per_year\n1-2-1,1000\n1-2-2,1e-6\n")
    grid = two_bus(55, circuits=2, damping=4).load(tmp_path, faults=tmp_path / "faults.csv")
    report = screen(grid, noise=0, method="mc", samples=1000, **QUICK)
    assert [row.level for row in report.faults] == ["emergency"] * 2


@pytest.mark.parametrize("method", ["cem", "mc"])
@pytest.mark.parametrize("cap", [2000, 30_000])
@pytest.mark.slow
def test_an_estimate_stopped_by_the_cap_says_so(mesh, method, cap):
    report = screen(mesh, rel_error=0.001, max_samples=cap, method=method, **QUICK)
    assert cap / 2 < report.samples <= cap
    assert not report.accuracy.converged
    assert not report.faults[0].converged
    assert report.accuracy.rel_error > 0.001


def test_a_spent_budget_stops_refining_but_never_the_defensive_share(ieee118, stressed):
    screener = Screener(ieee118, Settings(rel_error=0.01, **QUICK))
    for _ in range(2):
        report = screener.screen(stressed, budget_s=0)
        assert (report.status, report.accuracy.converged) == ("ok", False)
        assert report.samples < 40_000
        assert all(row.converged for row in report.faults if row.probability == 0)


@pytest.mark.slow
def test_the_seed_alone_decides_the_report(ieee118, stressed):
    def run(**more):
        return figures(screen(ieee118, stressed, floor=1e-3, horizon=3, safe_durations="alerted", **more))

    first = run(seed=5, threads=1)
    assert run(seed=5, threads=3) == first
    assert run(seed=6) != first


@pytest.mark.slow
def test_a_state_that_barely_moves_keeps_its_sample(ieee118, stressed):
    screener = Screener(ieee118, Settings(floor=1e-4, **QUICK))
    first = screener.screen(stressed)
    second = screener.screen(replace(stressed, flow_mw=stressed.flow_mw * 1.0001))
    assert second.samples < first.samples
    assert [row.id for row in second.faults[:5]] == [row.id for row in first.faults[:5]]
    for before, after in zip(first.faults[:5], second.faults, strict=False):
        assert after.probability == pytest.approx(before.probability, abs=before.std_error / 2)


def test_a_warm_start_follows_the_risk_to_another_part_of_the_grid(ieee118):
    def squeezed(*names):
        state = tightened(base_state(ieee118), 3, 100)
        for row in map(ieee118.branches.ids.index, names):
            state.limit_mw[row] = 1.05 * abs(state.flow_mw[row])
        return state

    options = {"noise": 0, "duration": "exp:0.1", "rel_error": 0.05, **QUICK}
    screener, seen = Screener(ieee118, Settings(**options)), set()
    for state in squeezed("42-49-1", "49-66-1"), squeezed("89-92-1", "77-80-1"), squeezed("42-49-2"):
        found, exact = by_id(screener.screen(state).faults), screen(ieee118, state, method="quadrature", **options)
        risky = [row for row in exact.faults if row.probability > 1e-9]
        assert {row.id for row in risky} - seen
        seen |= {row.id for row in risky}
        for row in risky:
            assert found[row.id].probability == pytest.approx(row.probability, rel=0.2)
