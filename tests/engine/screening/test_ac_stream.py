"""States screened one after another under AC physics."""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from n1engine import FlowSolver, InputError, NoSolutionError, Report, Screener, Settings, Shard, base_state, merge
from n1engine.ac.power_flow import AcPowerFlow
from tests.engine.ac.networks import RING, AcSketch
from tests.engine.ac.three_phases import ThreePhases
from tests.engine.grids import by_id

EARTH = Settings(fault_kind="phase-to-ground", horizon=2, threshold=0.3, limit_factor=1.1, floor=1e-2, rel_error=0.2)
TRIPS = Settings(fault_kind="trip", horizon=2)


@pytest.fixture
def ring(tmp_path):
    return RING.load(tmp_path, slack="shared")


def loaded(grid, load=1.0, **changes):
    return FlowSolver(grid).solve(replace(grid.operation, injection_mw=load * grid.operation.injection_mw, **changes))


def assert_alike(report, fresh, rel=0.0):
    assert any(0.02 < row.probability < 0.98 for row in fresh.faults)
    for row in fresh.faults:
        own = by_id(report.faults)[row.id]
        room = 4 * np.hypot(own.std_error, row.std_error) + rel * row.probability + 0.005
        assert own.probability == pytest.approx(row.probability, abs=room), row.id


def test_a_state_gets_the_power_flow_of_its_injections(tmp_path):
    grid = RING.load(tmp_path)
    screener, injection_mw = Screener(grid, TRIPS), grid.operation.injection_mw.copy()
    screener.screen(base_state(grid))
    injection_mw[[3, 5]] += -40, 25
    state = FlowSolver(grid).solve(replace(grid.operation, injection_mw=injection_mw))
    units = [*RING.units[:2], (6, 140, *RING.units[2][2:])]
    expected = ThreePhases(replace(RING, loads=RING.loads | {4: 200 + 50j}, units=units)).voltage
    assert screener._prepared(state).simulator.dynamics.point.voltage == pytest.approx(expected, abs=1e-5)


def test_a_measured_voltage_counts_without_its_error_forcing_flows(tmp_path):
    grid = replace(RING, branches=[*RING.branches[:-1], (7, 9, 0, 0.001, 0, 20)]).load(tmp_path)

    def point(measured_pu):
        return AcPowerFlow(grid).solve(loaded(grid, measured_voltage_pu=measured_pu))

    plain, sagged = point(None), np.full(9, np.nan)
    rough = np.abs(plain.voltage) + np.array([0, 0, 0, 0, 0, 0, 0.001, 0, -0.001])  # 200 Mvar on 7-9, if it were held
    assert point(rough).loading_mva == pytest.approx(plain.loading_mva, abs=1)
    sagged[[3, 5]] = 0.9, 1.0
    low = point(sagged)
    assert abs(low.voltage[5]) == pytest.approx(1.0)
    assert 0.9 < abs(low.voltage[3]) < 0.97 < abs(plain.voltage[3])
    assert low.loading_mva[4] >= abs(low.flow_mva[4]) / 0.9 - 1e-9


def test_a_state_without_a_solution_is_not_assessed_and_the_next_one_is(ring):
    screener = Screener(ring, TRIPS)
    before = screener.screen(loaded(ring))
    with pytest.raises(NoSolutionError, match="near voltage collapse"):
        screener.screen(loaded(ring, 6))
    assert screener.screen(loaded(ring)).pairs == before.pairs


def test_flows_that_the_injections_do_not_explain_leave_nothing_safe(ring):
    def screen(factor):
        given_mw = dict(enumerate(factor * loaded(ring).flow_mw))
        return Screener(ring, TRIPS).screen(FlowSolver(ring).solve(ring.operation, given_mw))

    assert screen(1.01).status == "ok"
    report = screen(1.15)
    assert "safe" not in {row.level for row in (*report.faults, *report.elements)}
    assert "disagree with the injections" in report.faults[-1].reason


def test_a_machine_that_stops_takes_its_reactive_power_away(tmp_path):
    units = [(1, 150, 1.0, 400, 5.0, 2.0, 0.3), (2, 0, 1.0, 150, 3.0, 2.0, 0.3)]
    grid = AcSketch({1: 0j, 2: 150 + 80j}, [(1, 2, 0.02, 0.5, 0, 400)] * 2, units).load(tmp_path)
    assert Screener(grid, TRIPS).screen(loaded(grid)).status == "ok"
    with pytest.raises(NoSolutionError):
        Screener(grid, TRIPS).screen(loaded(grid, machine_in_service=np.array([True, False])))


def assert_the_bank_misses_no_alert(grid, settings, change_mw):
    screener = Screener(grid, settings)
    before = by_id(screener.screen(loaded(grid)).faults)
    state = FlowSolver(grid).solve(replace(grid.operation, injection_mw=grid.operation.injection_mw + change_mw))
    alerted = [row.id for row in Screener(grid, settings).screen(state).faults if row.level == "emergency"]
    assert "safe" in {before[name].level for name in alerted}
    for budget_s, levels in (0, {"emergency", "not_assessed"}), (None, {"emergency"}):
        rows = by_id(screener.screen(state, budget_s).faults)
        assert {rows[name].level for name in alerted} <= levels


def test_a_small_machine_that_moves_towards_instability_renews_its_faults(tmp_path):
    branches = [(1, 2, 0, 0.01, 0, 5000)] * 2 + [(2, 3, 0, 0.5, 0, 900)] * 2
    units = [(1, 1980, 1.0, 2500, 5.0, 2.0, 0.3), (3, 20, 1.0, 60, 3.0, 1.0, 0.3)]
    grid = AcSketch({1: 0j, 2: 2000 + 100j, 3: 0j}, branches, units).load(tmp_path)
    settings = Settings(fault_kind="three-phase", clearing="fixed:0.22", horizon=2, safe_durations="none")
    assert_the_bank_misses_no_alert(grid, settings, np.array([-35.0, 0, 35]))


def test_a_small_flow_that_reverses_renews_the_faults_that_could_then_overload_it(tmp_path):
    branches = [(1, 2, 0, 0.01, 0, 5000)] * 2 + [(2, 3, 0, 0.1, 0, 500), (2, 4, 0, 0.1, 0, 500), (3, 4, 0, 0.02, 0, 47)]
    units = [(1, 2000, 1.0, 2500, 5.0, 2.0, 0.3), (2, 0, 1.0, 500, 5.0, 2.0, 0.3)]
    grid = AcSketch({1: 0j, 2: 1910 + 0j, 3: 35 + 0j, 4: 55 + 0j}, branches, units).load(tmp_path)
    assert_the_bank_misses_no_alert(grid, TRIPS, np.array([0, 0, -20.0, 20]))


def test_a_fault_just_short_of_losing_synchronism_is_not_safe_after_a_small_drift(tmp_path):
    branches = [(1, 2, 0, 0.01, 0, 5000)] * 2 + [(2, 3, 0, 0.5, 0, 900)] * 2
    units = [(1, 1945, 1.0, 2500, 5.0, 2.0, 0.3), (3, 55, 1.0, 60, 3.0, 1.0, 0.3)]
    grid = AcSketch({1: 0j, 2: 2000 + 100j, 3: 0j}, branches, units).load(tmp_path)
    options = {"fault_kind": "three-phase", "horizon": 2, "safe_durations": "none"}
    critical_s = by_id(Screener(grid, Settings(**options)).screen(loaded(grid)).faults)["2-3-1"].critical_clearing_s
    settings = Settings(clearing=f"fixed:{critical_s - 0.003}", **options)
    assert_the_bank_misses_no_alert(grid, settings, np.array([-2.0, 0, 2]))


def test_a_swing_near_its_limit_is_not_safe_after_a_small_drift_and_the_others_stay_so(ring):
    screener, state, twin = Screener(ring, TRIPS), loaded(ring, rating_mva=np.full(10, 1000.0)), ring.branches.ids[1]
    held_mva = np.median(screener.trace(state, "1-5-1", 0.1, [twin]).flow_mw)  # for the threshold, half the horizon

    def rated(load):
        return loaded(ring, load, rating_mva=np.where(np.arange(10) == 1, 1.04 * held_mva, 1000.0))

    assert by_id(screener.screen(rated(1)).faults)["1-5-1"].level == "safe"
    read = screener.screen(rated(1.025), budget_s=0)
    assert [row.id for row in (*read.faults, *read.elements) if row.level != "safe"] == ["1-5-1", twin]
    assert "near a warning" in by_id(read.faults)["1-5-1"].reason
    renewed = screener.screen(rated(1.025))
    assert [row.id for row in renewed.faults if row.drift == 0] == ["1-5-1"]
    assert (renewed.status, renewed.pending) == ("ok", 0)


@pytest.mark.parametrize("bank_mb", [0, 1e-4])
def test_without_room_in_the_bank_no_work_stays_pending_for_ever(ring, bank_mb):
    screener = Screener(ring, EARTH.model_copy(update={"bank_mb": bank_mb}))
    for _ in range(3):
        report = screener.screen(loaded(ring), budget_s=1e-9)
    assert (report.pending, report.status) == (0, "partial")
    assert all("bank_mb" in row.reason for row in report.faults if row.level == "not_assessed")


def test_a_state_without_injections_is_refused(ring):
    with pytest.raises(InputError, match="no injections"):
        Screener(ring, TRIPS).screen(replace(base_state(ring), operation=None))


def test_a_nearby_state_is_read_from_the_bank_and_says_how_far_it_has_moved(ring):
    screener = Screener(ring, EARTH)
    first = screener.screen(loaded(ring))
    assert {(row.drift, row.physics) for row in (*first.faults, *first.elements, *first.overall)} == {(0, "ac")}
    report = screener.screen(loaded(ring, 1.02), budget_s=0)
    assert (report.simulated, report.status) == (0, "ok")
    assert all(0.01 < row.drift < EARTH.max_drift and row.age_s >= 0 for row in report.faults)
    assert_alike(report, Screener(ring, EARTH).screen(loaded(ring, 1.02)), rel=0.1)
    assert Report.from_dict(report.to_dict()) == report


@pytest.mark.slow
def test_past_the_drift_nothing_is_safe_but_alerts_stand_until_the_renewal(ring):
    screener = Screener(ring, EARTH)
    first = screener.screen(loaded(ring))
    assert {"safe", "emergency"} <= {row.level for row in first.faults}
    moved = loaded(ring, 1.08)
    stale = screener.screen(moved, budget_s=0)
    assert (stale.status, stale.pending) == ("partial", len(stale.faults))
    assert "safe" not in {row.level for row in (*stale.faults, *stale.elements)}
    assert by_id(stale.faults)[first.faults[0].id].level == "emergency"
    assert all("moved too far" in row.reason for row in stale.faults if row.level == "not_assessed")

    step = screener.screen(moved, budget_s=1e-9)
    assert [row.id for row in step.faults if row.drift == 0] == [stale.faults[0].id]  # the riskiest
    for _ in range(100):
        if not (step := screener.screen(moved, budget_s=1e-9)).pending:
            break
    assert (step.pending, step.status, step.accuracy.converged) == (0, "ok", True)
    assert all(row.drift == 0 and row.critical_clearing_s and row.safe_duration_s is not None for row in step.faults)
    assert_alike(step, Screener(ring, EARTH).screen(moved))


@pytest.mark.parametrize("settings", [EARTH, TRIPS], ids=["sampled", "exact"])
def test_an_empty_bank_shows_nothing_as_safe(ring, settings):
    screener, in_service = Screener(ring, settings), ring.operation.branch_in_service.copy()
    in_service[1] = False
    for state in loaded(ring), loaded(ring, branch_in_service=in_service):
        report = screener.screen(state, budget_s=0)
        assert {row.level for row in report.faults} == {"not_assessed"}
        assert {row.level for row in report.elements} <= {"not_assessed", "overloaded"}
        assert {row.probability for row in report.overall} == {None}
        assert report.pending == len(report.faults)
        assert screener.screen(state).status == "ok"


def test_a_lowered_rating_is_never_read_as_safe_from_curves_that_miss_it(ring):
    screener = Screener(ring, TRIPS)
    before = screener.screen(loaded(ring))
    rating_mva = ring.operation.rating_mva.copy()
    rating_mva[3] = 1.01 * by_id(before.elements)["3-4-1"].base_flow_mw
    state = loaded(ring, rating_mva=rating_mva)
    fresh, read = Screener(ring, TRIPS).screen(state), by_id(screener.screen(state, budget_s=0).faults)
    newly = [row.id for row in fresh.faults if row.probability and not by_id(before.faults)[row.id].probability]
    assert newly
    assert "safe" not in {read[name].level for name in newly}
    assert screener.screen(state).pairs == fresh.pairs


def test_a_supposed_state_leaves_the_stream_alone(ring):
    screener = Screener(ring, EARTH)
    first = screener.screen(loaded(ring))
    screener.evaluate(loaded(ring, 0.7))
    again = screener.screen(loaded(ring), budget_s=0)
    assert (again.simulated, again.pending, again.pairs) == (0, 0, first.pairs)


@pytest.mark.parametrize("options", [{"bank_mb": 0}, {"bank_mb": 1e-4}, {"method": "mc"}, {"samples": 4000}])
@pytest.mark.slow
def test_other_ways_of_sampling_agree_with_the_bank(ring, options):
    settings = EARTH.model_copy(update={"safe_durations": "none"})
    screener = Screener(ring, settings.model_copy(update=options))
    for _ in range(2):
        report = screener.screen(loaded(ring))
    assert_alike(report, Screener(ring, settings).screen(loaded(ring)))


def test_shards_add_up_and_trips_take_in_transformers(ring):
    whole = Screener(ring, TRIPS).screen(loaded(ring))
    parts = {index: Screener(ring, TRIPS, Shard(index, 3)).screen(loaded(ring)) for index in range(3)}
    merged = merge(ring, TRIPS, parts, 3)
    assert [(row.id, row.probability) for row in merged.faults] == [(row.id, row.probability) for row in whole.faults]
    assert (merged.pairs, merged.trips, merged.physics) == (whole.pairs, whole.trips, "ac")
    assert "1-5-1" in by_id(whole.faults)
    assert {row.id for row in merge(ring, TRIPS, {0: parts[0]}, 3).faults} == set(ring.branches.ids)


def test_what_the_model_cannot_follow_is_named(tmp_path):
    grid = RING.with_inverter(9, 45).load(tmp_path)
    report = Screener(grid, EARTH.model_copy(update={"safe_durations": "none"})).screen(base_state(grid))
    assert report.overall[0].probability is not None
    assert any("swings near them may be understated" in text for text in report.warnings)
    rows = by_id(report.faults)
    assert {name for name, row in rows.items() if row.level == "not_assessed"} == {"5-7-1", "7-9-1"}
    assert "inverters" in rows["7-9-1"].reason

    in_service = grid.operation.branch_in_service.copy()
    in_service[8] = False
    report = Screener(grid, TRIPS).screen(loaded(grid, branch_in_service=in_service))
    assert "no synchronous machine" in by_id(report.faults)["7-9-1"].reason
    assert by_id(report.elements)["7-9-1"].level in ("not_assessed", "overloaded")
    assert by_id(report.faults)["1-2-1"].probability is not None


@pytest.mark.parametrize("physics", ["linear", "ac"])
def test_swings_are_held_to_the_short_time_limit_and_flows_to_the_rating(ring, physics):
    def screen(factor, rating_mva):
        settings = Settings(
            fault_kind="open-phase", physics=physics, horizon=2, threshold=0.2, limit_factor=factor, floor=1e-2
        )
        return Screener(ring, settings).screen(loaded(ring, rating_mva=rating_mva))

    rating_mva = 0.85 * ring.operation.rating_mva
    raised, rerated = screen(1.1, rating_mva), screen(1, 1.1 * rating_mva)
    assert "overloaded" not in {row.level for row in raised.elements}
    assert_alike(raised, rerated)
    assert [row.short_time_limit_mw for row in sorted(raised.elements, key=lambda row: row.id)] == pytest.approx(
        [row.limit_mw for row in sorted(rerated.elements, key=lambda row: row.id)]
    )
    assert "overloaded" in {row.level for row in screen(3, 0.6 * rating_mva).elements}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"fault_kind": "trip", "physics": "linear"}, "cannot follow the kind trip"),
        ({"fault_kind": "three-phase", "noise": 0.1}, "noise has no effect"),
        ({"physics": "ac", "model": "paper"}, "has no machines"),
        ({"fault_kind": "phase-to-ground", "method": "quadrature"}, "two ends"),
    ],
)
def test_a_kind_that_cannot_be_run_is_refused(options, cause):
    with pytest.raises(ValidationError, match=cause):
        Settings(**options)
