"""The bank against plain simulation: of the same trajectories, and in fresh screenings that have no bank."""

import gc
import weakref
from dataclasses import replace

import numpy as np
import pytest

from n1engine import FlowSolver, Screener, Settings, base_state, screen
from n1engine.contingencies.curves import LEVELS_PER_OCTAVE, time_unit_s
from n1engine.contingencies.noise import TILTS
from n1engine.contingencies.simulator import Trajectories
from n1engine.linear.simulator import LinearSimulator
from n1engine.progress import no_progress
from n1engine.risk import bank, sample
from n1engine.risk.events import FAULT
from n1engine.risk.reading import read_overloads
from n1engine.risk.regrouping import regrouped
from n1engine.risk.sampler import Sampler
from tests.engine.grids import MESH, by_id, random_sketch, tightened, two_bus

QUICK = {"floor": 1e-3, "horizon": 4, "threshold": 0.5, "safe_durations": "alerted"}
STEP = 2 ** (1 / LEVELS_PER_OCTAVE)
STIFF = replace(MESH, branches=[(a, b, 1e-4 if (a, b) == (3, 4) else x, *rest) for a, b, x, *rest in MESH.branches])


def figures(report):
    return replace(report, seconds=None, cached_topology=None)


def moved(state, generator, flows, margins):
    """Each flow and each margin changed by its own random factor, of about these sizes in the logarithm."""
    flow_mw = state.flow_mw * np.exp(flows * generator.standard_normal(len(state.flow_mw)))
    margin_mw = (state.limit_mw - np.abs(state.flow_mw)) * np.exp(margins * generator.standard_normal(len(flow_mw)))
    return replace(state, flow_mw=flow_mw, limit_mw=np.abs(flow_mw) + margin_mw)


def simulated_again(screener, state, factor):
    """Fault risks by simulating the screener's present sample, with every margin on both sides times the factor."""
    study = screener._prepared(state)
    loading = study.simulator._loading
    for column in loading.low_mw, loading.high_mw, loading.margin_mw:
        column *= factor
    sampler = Sampler(study.contingencies, study.simulator, screener.settings, 1, no_progress)
    sampler.move_to(screener._screening.carryover.proposal)
    ids = [screener.grid.branches.ids[line] for line in study.contingencies.lines]
    return dict(zip(ids, sampler.tally.by_fault(FAULT).probability, strict=True))


def assert_same_risks(report, fresh):
    pairs = [
        (row, by_id(getattr(fresh, table))[row.id])
        for table in ("faults", "elements")
        for row in getattr(report, table)
    ]
    for row, expected in [*zip(report.overall, fresh.overall, strict=True), *pairs]:
        assert (row.probability is None) == (expected.probability is None)
        if row.probability is not None:
            # A row with few hits or none has no trustworthy error, and claims only to be below its bound.
            slack = 0.025 if min(row.effective_samples, expected.effective_samples) < 10 else 0
            error = 5 * np.hypot(row.std_error, expected.std_error)
            assert row.probability == pytest.approx(expected.probability, abs=error + slack), row


@pytest.mark.parametrize("seed", range(9))
@pytest.mark.slow
def test_a_reading_lies_between_the_times_at_the_neighbouring_levels_in_every_covered_state(tmp_path, seed):
    grid = random_sketch(seed).load(tmp_path)
    settings = Settings(model=["classical", "paper"][seed % 2], noise=[0, 0.1, 0.6][seed % 3], horizon=3)
    screener, state = Screener(grid, settings), tightened(base_state(grid), 1.08)
    study, generator, count = screener._prepared(state), np.random.default_rng(seed), 3000
    faults = np.sort(generator.integers(len(study.simulator.lines), size=count))
    keys = generator.integers(2**63, size=count).astype(np.uint64)
    paths = Trajectories(faults, generator.exponential(0.6, count), generator.integers(TILTS, size=count), keys)
    coverage, unit_s, step = study.margins().coverage(), time_unit_s(3, 1), STEP
    curves = study.simulator.record(
        paths, faults, coverage, study.margins().ceiling_mw, unit_s, 1 << 30, no_progress
    ).curves
    for _ in range(4):
        room_mw = coverage.room_mw * generator.uniform(1, 3, coverage.room_mw.shape)
        margins = study.margins()._replace(line_mw=generator.uniform(*coverage.line_mw.T), room_mw=room_mw)

        def exact(factor, margins=margins):
            simulator = LinearSimulator(
                study.simulator.responses, state.flow_mw, state.limit_mw, margins.is_transformer, 1
            )
            fall_mw, rise_mw = factor * margins.room_mw
            least_mw = np.minimum(fall_mw, rise_mw).astype(np.float32)
            simulator._loading = simulator._loading._replace(
                line_mw=margins.line_mw, low_mw=-fall_mw, high_mw=rise_mw, margin_mw=least_mw
            )
            return simulator.run(paths, np.inf).total_s

        own = np.ones(len(margins.line_mw), bool)
        cut_short = margins.room_mw.max(axis=0)[curves.element] >= curves.ceiling * np.abs(
            margins.line_mw[curves.fault]
        )
        own[curves.fault[cut_short]] = False
        read_s, rows = read_overloads(curves, count, own, margins, unit_s, 1.0).total_s, own[faults]
        exact_s, rounding_s = exact(1)[rows], unit_s * len(state.flow_mw)
        assert np.count_nonzero(exact_s) > 50
        assert (exact(step)[rows] - rounding_s <= read_s[rows]).all()
        assert (read_s[rows] <= exact(1 / step)[rows] + rounding_s).all()
        assert np.mean((read_s[rows] > 0) != (exact_s > 0)) < 1e-3
        if settings.noise:  # without it, all trajectories may pass the same level alike
            assert read_s[rows].sum() == pytest.approx(exact_s.sum(), rel=5e-3)


def test_regrouped_curves_read_the_same_from_fewer_lists(tmp_path):
    grid = MESH.load(tmp_path)
    study, generator = (
        Screener(grid, Settings(horizon=3))._prepared(tightened(base_state(grid), 1.08)),
        np.random.default_rng(0),
    )
    margins, count, unit_s = study.margins(), 2000, time_unit_s(3, 1)
    faults = np.sort(generator.integers(len(study.simulator.lines), size=count))
    keys = generator.integers(2**63, size=count).astype(np.uint64)
    paths = Trajectories(faults, generator.exponential(0.6, count), generator.integers(TILTS, size=count), keys)
    curves = study.simulator.record(
        paths, faults, margins.coverage(), margins.ceiling_mw, unit_s, 1 << 30, no_progress
    ).curves

    def read(curves):
        every = np.ones(len(margins.line_mw), bool)
        states = [margins._replace(room_mw=factor * margins.room_mw) for factor in (0.7, 1, 2)]
        return np.array([read_overloads(curves, count, every, each, unit_s, 1.0).total_s for each in states])

    before, lists = read(curves), len(curves.fault)
    curves = regrouped(curves)
    assert np.count_nonzero(before, axis=1).min() > 50
    assert read(curves) == pytest.approx(before, rel=1e-12)
    assert len(curves.fault) < lists


@pytest.mark.slow
@pytest.mark.parametrize(("sketch", "options"), [(MESH, {}), (MESH, {"noise": 0}), (STIFF, {"model": "paper"})])
@pytest.mark.parametrize("bank_mb", [1024, 1.5])
def test_no_walk_of_states_makes_the_bank_lose_a_trajectory(tmp_path, monkeypatch, sketch, options, bank_mb):
    monkeypatch.setattr(sample, "_MOST_AT_ONCE", 500)  # so that a small bank holds a part of the sample
    grid, generator = sketch.load(tmp_path), np.random.default_rng(1)
    screener = Screener(grid, Settings(bank_mb=bank_mb, rel_error=0.2, **QUICK | options))
    start, read, checked = tightened(base_state(grid), 1.6, 10), 0, 0
    for step in range(16):
        state = moved(start, generator, *[(0.02, 0.05), (0.3, 0.05), (0.02, 1.0), (1.0, 0.05)][step % 4])
        if step % 5 == 4:
            state = replace(state, flow_mw=state.flow_mw * generator.choice([-1, 1], len(state.flow_mw)))
        screener.screen(state)
        report = screener.screen(state)
        read += report.samples - report.simulated
        assert report.bank_mb <= bank_mb
        if report.samples != screener._screening.carryover.proposal.size:
            continue  # the sample has just been trimmed or refitted
        least, most = simulated_again(screener, state, STEP), simulated_again(screener, state, 1 / STEP)
        for row in report.faults:
            assert least[row.id] * (1 - 1e-9) <= row.probability <= most[row.id] * (1 + 1e-9), (step, row.id)
        checked += 1
    assert checked >= 8
    assert read > 3000


def reversed_flows(state, _):
    return replace(state, flow_mw=np.where(np.arange(len(state.flow_mw)) % 2, -1, 1) * state.flow_mw)


def fallen_ratings(state, _):
    return replace(state, limit_mw=0.7 * np.abs(state.flow_mw) + 0.3 * state.limit_mw)


def risk_elsewhere(state, ids):
    limit_mw = 3 * np.abs(state.flow_mw) + 100
    for row in map(ids.index, ("89-92-1", "77-80-1", "4-11-1")):
        limit_mw[row] = 1.05 * abs(state.flow_mw[row])
    return replace(state, limit_mw=limit_mw)


@pytest.mark.parametrize("change", [reversed_flows, fallen_ratings, risk_elsewhere])
@pytest.mark.slow
def test_a_jump_of_the_state_gives_the_risks_of_a_fresh_screening(ieee118, stressed, change):
    options, first = (QUICK, stressed)
    if change is reversed_flows:  # noise swings both ways alike, and would hide it
        options, first = QUICK | {"noise": 0}, tightened(stressed, 1.1, 12)
    state = change(first, ieee118.branches.ids)
    screener = Screener(ieee118, Settings(**options))
    before, after = screener.screen(first), screener.screen(state)
    fresh = screen(ieee118, state, seed=1, bank_mb=0, **options)
    assert after.accuracy.converged
    assert_same_risks(after, fresh)
    with pytest.raises(AssertionError):
        assert_same_risks(before, fresh)
    assert_same_risks(screener.screen(first), before)


@pytest.mark.parametrize("limit", ["unmonitored", "overloaded", "only just overloaded"])
@pytest.mark.slow
def test_an_element_that_comes_to_count_is_not_taken_for_safe(mesh, limit):
    state, row = base_state(mesh), mesh.branches.ids.index("2-1-2")
    limit_mw = state.limit_mw.copy()
    limit_mw[row] = abs(state.flow_mw[row]) * {"unmonitored": np.nan, "overloaded": 0.5}.get(limit, 0.999)
    screener = Screener(mesh, Settings(**QUICK))
    screener.screen(replace(state, limit_mw=limit_mw))
    report = screener.screen(state)
    assert by_id(report.elements)["2-1-2"].level == "emergency"
    assert_same_risks(report, screen(mesh, state, seed=1, bank_mb=0, **QUICK))


@pytest.mark.slow
def test_a_flow_exactly_at_its_limit_and_a_line_without_flow(mesh):
    screener, state = Screener(mesh, Settings(**QUICK)), base_state(mesh)
    at_limit = replace(state, limit_mw=np.where(np.arange(8) == 4, np.abs(state.flow_mw), state.limit_mw))
    idle = replace(state, flow_mw=np.where(np.arange(8) == 3, 0, state.flow_mw))
    no_room = replace(idle, limit_mw=np.where(np.arange(8) == 3, 0, 3 * state.limit_mw))
    for each in no_room, idle, state, at_limit, idle:
        assert_same_risks(screener.screen(each), screen(mesh, each, seed=1, bank_mb=0, **QUICK))


@pytest.mark.slow
def test_a_state_within_reach_simulates_nothing(ieee118, stressed, monkeypatch):
    screener, states = (
        Screener(ieee118, Settings(**QUICK)),
        [replace(stressed, flow_mw=k * stressed.flow_mw) for k in (1, 0.995)],
    )
    first = [screener.screen(state) for state in 2 * states][2:]
    assert first[0].overall[0].probability > 1.05 * first[1].overall[0].probability
    for name in "run", "record":
        monkeypatch.delattr(LinearSimulator, name)
    assert [figures(screener.screen(state)) for state in states] == [figures(report) for report in first]
    assert (first[0].simulated, first[0].accuracy.converged) == (0, True)
    assert all(row.safe_duration_s is not None for row in first[0].faults if row.level != "safe")


@pytest.mark.slow
def test_banked_safe_durations_are_those_of_a_fresh_search(mesh):
    options, generator = QUICK | {"safe_durations": "all"}, np.random.default_rng(0)
    screener, gaps_s = Screener(mesh, Settings(**options)), []
    for _ in range(12):
        state = moved(base_state(mesh), generator, 0.03, 0.3)
        fresh = by_id(screen(mesh, state, bank_mb=0, **options).faults)
        gaps_s += [row.safe_duration_s - fresh[row.id].safe_duration_s for row in screener.screen(state, 60).faults]
    # Where a trajectory lies just at the threshold, the search may take another turn.
    assert np.mean(np.abs(gaps_s) <= 0.021) > 0.95


def test_a_full_bank_starts_anew_in_time(mesh, monkeypatch):
    monkeypatch.setattr(bank, "_RENEWAL_STATES", 4)
    screener, state = Screener(mesh, Settings(bank_mb=2.5, **QUICK)), base_state(mesh)
    easy = tightened(state, 2, 50)
    assert screener.screen(tightened(state, 1.0001, 0)).bank_mb <= 2.5
    reports = [screener.screen(easy) for _ in range(8)]
    assert reports[1].simulated > 0
    assert reports[-1].simulated == 0


@pytest.mark.slow
def test_under_any_budget_the_errors_shrink_from_state_to_state(mesh):
    screener, state = Screener(mesh, Settings(rel_error=0.05, **QUICK)), base_state(mesh)
    converged = [screener.screen(state, budget_s=0).accuracy.converged for _ in range(40)]
    assert (converged[0], converged[-1]) == (False, True)


@pytest.mark.slow
def test_questions_beside_the_stream_change_nothing_in_it(mesh):
    state, in_service = base_state(mesh), np.arange(8) != 4
    switched = FlowSolver(mesh).solve(replace(mesh.operation, branch_in_service=in_service))
    asked, undisturbed = Screener(mesh, Settings(**QUICK)), Screener(mesh, Settings(**QUICK))
    for factor in 1, 0.99, 1.01, 0.98:
        live = replace(state, flow_mw=factor * state.flow_mw)
        report = asked.screen(live)
        assert figures(report) == figures(undisturbed.screen(live))
        assert report.cached_topology == (factor != 1)
        assert asked.evaluate(live).simulated == 0
        for supposed in tightened(state, 1.001, 0.1), switched:
            assert_same_risks(asked.evaluate(supposed), screen(mesh, supposed, seed=1, bank_mb=0, **QUICK))
        asked.trace(switched, "3-4-1", 0.5)


def test_an_interrupted_screening_leaves_no_wrong_bank(mesh, monkeypatch):
    screener, state = Screener(mesh, Settings(**QUICK)), base_state(mesh)
    screener.screen(tightened(state, 3, 100))

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(LinearSimulator, "may_exceed", interrupt)
        screener.screen(state)
    assert_same_risks(screener.screen(state), screen(mesh, seed=1, bank_mb=0, **QUICK))


def test_a_new_topology_frees_the_bank_of_the_last(mesh):
    screener = Screener(mesh, Settings(**QUICK))
    screener.screen(base_state(mesh))
    held = weakref.ref(screener._screening.carryover.bank)
    screener.prepare(FlowSolver(mesh).solve(replace(mesh.operation, branch_in_service=np.arange(8) != 4)))
    gc.collect()
    assert held() is None


def test_an_overload_exactly_as_long_as_an_odd_threshold_counts(tmp_path):
    grid = two_bus(53, 2, damping=40).load(tmp_path)
    options = {"noise": 1e-4, "duration": "fixed:0.0833", "threshold": 0.0833, "horizon": 60, "safe_durations": "none"}
    assert screen(grid, **options).faults[0].probability == pytest.approx(1, abs=0.1)


def test_what_a_single_trajectory_decides_is_not_read_from_curves(mesh):
    options = QUICK | {"noise": 0, "duration": "fixed:1"}
    assert figures(screen(mesh, **options)) == figures(screen(mesh, bank_mb=0, **options))


def test_a_sample_at_its_cap_settles(mesh):
    screener = Screener(mesh, Settings(max_samples=3000, rel_error=0.02, **QUICK))
    reports = [screener.screen(base_state(mesh)) for _ in range(6)]
    assert (reports[-1].accuracy.converged, reports[-1].simulated) == (False, 0)


def test_a_spent_budget_spreads_the_banking_over_several_states(mesh, monkeypatch):
    monkeypatch.setattr(sample, "_MOST_AT_ONCE", 300)
    screener = Screener(mesh, Settings(**QUICK | {"floor": 0.1, "rel_error": 0.5}))
    simulated = [screener.screen(base_state(mesh), budget_s=0).simulated for _ in range(12)]
    assert simulated[1] > simulated[-1] == 0


@pytest.mark.parametrize("seed", range(4))
def test_a_supposed_state_does_not_change_which_faults_are_provably_harmless(tmp_path, seed):
    def later(supposing):
        grid = random_sketch(seed).load(tmp_path)
        screener, state = Screener(grid, Settings(noise=0, **QUICK)), base_state(grid)
        screener.screen(tightened(state, 2.5))
        if supposing:
            screener.evaluate(tightened(state, 1.05))
        return figures(screener.screen(tightened(state, 1.7)))

    assert later(True) == later(False)
