"""Plans are checked by applying their moves as a user would, and screening that state by another method."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import OptimizeResult, linprog

from n1engine import Adviser, FlowSolver, InputError, Screener, Settings, WhatIf, advise, base_state
from n1engine.ac.power_flow import AcPowerFlow
from n1engine.advice.movable import Movable
from n1engine.grid.controls import Controls
from tests.engine.ac.networks import AcSketch
from tests.engine.grids import Sketch, by_id, random_sketch, tightened

# Bus 1 exports over a tight double circuit. Bus 2 relieves it in full, and bus 4 in part.
VALLEY = Sketch(
    power={1: 300, 2: 20, 3: -360, 4: 40},
    branches=[(1, 2, 0.1, 130), (1, 2, 0.1, 130), (2, 3, 0.05, 500), (1, 4, 0.1, 400), (4, 3, 0.2, 400)],
    machines=[(1, 500, 4.0, 4.0, 0.3), (2, 200, 4.0, 4.0, 0.3), (4, 300, 4.0, 4.0, 0.3)],
)
QUIET = {"noise": 0, "horizon": 3, "threshold": 0.5}


@pytest.fixture
def valley(tmp_path):
    return VALLEY.load(tmp_path)


def followed(grid, advice, state=None, share=1.0):
    inject = {}
    for move in advice.moves:
        inject[move.bus] = inject.get(move.bus, 0) + share * move.change_mw
    return WhatIf(inject=inject).applied(FlowSolver(grid), state or base_state(grid))


def exact_risk(grid, state):
    return Screener(grid, Settings(method="quadrature", **QUIET)).screen(state).faults[0].probability


def with_controls(grid, folder, text, scale=1.0, **options):
    (folder / "controls.csv").write_text(text)
    adviser = Adviser(grid, Settings(**QUIET), controls=folder / "controls.csv", **options)
    return adviser.advise(WhatIf(load_scale=scale).applied(FlowSolver(grid), base_state(grid)))


@pytest.mark.parametrize("target", [None, 0.003])
def test_the_plan_meets_the_target_and_a_fifth_less_would_not(valley, target):
    advice = advise(valley, target=target, **QUIET)
    assert (advice.status, advice.target, advice.binding) == ("solved", target or 0.025, ())
    assert {move.machine: move.change_mw for move in advice.moves} == {"1-1": -advice.total_mw, "2-1": advice.total_mw}
    assert (
        exact_risk(valley, followed(valley, advice))
        < advice.target
        < exact_risk(valley, followed(valley, advice, share=0.8))
    )
    assert advice.after.settings["seed"] != advice.before.settings["seed"]
    assert all(row.mended and row.after < advice.target <= row.before for row in advice.problems)


@pytest.mark.slow
def test_with_noise_crude_sampling_confirms_the_plan(valley):
    options = QUIET | {"noise": 0.2}
    advice = advise(valley, **options)
    check = Screener(valley, Settings(method="mc", samples=100_000, seed=77, **options)).screen(
        followed(valley, advice)
    )
    assert advice.status == "solved"
    assert 0.012 < check.faults[0].probability < 0.028


def test_a_fixed_duration_is_planned_too(valley):
    options = QUIET | {"duration": "fixed:1"}
    advice = advise(valley, **options)
    assert (advice.status, advice.before.faults[0].probability) == ("solved", 1)
    assert Screener(valley, Settings(**options)).screen(followed(valley, advice)).faults[0].probability == 0


def test_a_safe_state_needs_nothing(valley):
    advice = advise(valley, WhatIf(load_scale=0.5).applied(FlowSolver(valley), base_state(valley)), **QUIET)
    assert (advice.status, advice.moves, advice.problems, advice.total_mw) == ("not_needed", (), (), 0)


def test_present_overloads_are_ended_with_the_risks_that_they_hid(valley):
    state = WhatIf(load_scale=1.2).applied(FlowSolver(valley), base_state(valley))
    advice = advise(valley, state, **QUIET)
    assert advice.status == "solved"
    assert [(row.cause, row.mended) for row in advice.problems[:2]] == [("overload", True)] * 2
    assert exact_risk(valley, followed(valley, advice, state)) < 0.025


def test_on_request_no_trip_overloads_anything(valley):
    def worst_loading(advice):
        solver, state = FlowSolver(valley), followed(valley, advice)
        lost = [WhatIf(open=[name]).applied(solver, state) for name in valley.branches.ids]
        return max(np.max(np.abs(each.flow_mw) / each.limit_mw) for each in lost)

    assert worst_loading(advise(valley, **QUIET)) > 1.1
    advice = advise(valley, trips=True, **QUIET)
    assert advice.status == "solved"
    assert worst_loading(advice) <= 1
    assert 0.98 < max(row.loading for row in advice.after.trips) <= 1


@pytest.mark.parametrize("seed", [3, 14])
def test_no_fault_is_put_at_risk_for_trips_that_cannot_be_mended(tmp_path, seed):
    grid = random_sketch(seed).load(tmp_path)
    state = tightened(base_state(grid), 1.15, 8)
    advice = advise(grid, state, trips=True, **QUIET)
    assert (bool(advice.moves), {row.cause for row in advice.problems if not row.mended}) == (True, {"trip"})
    assert exact_risk(grid, followed(grid, advice, state)) < advice.target


def test_costs_ramps_and_limits_steer_the_plan(valley, tmp_path):
    dear = with_controls(valley, tmp_path, "bus,cost\n1,1\n2,500\n4,2\n")
    assert (dear.status, {move.machine for move in dear.moves}) == ("solved", {"1-1", "4-1"})
    assert dear.cost == pytest.approx(3 * dear.total_mw)
    for text in "bus,ramp_mw_per_min\n2,1\n", "bus,max_mw\n2,25\n":
        moves = {move.machine: move for move in with_controls(valley, tmp_path, text, minutes=5).moves}
        assert moves["4-1"].change_mw > 0
        assert "2-1" not in moves or (moves["2-1"].change_mw, moves["2-1"].at_limit) == (5, True)


def test_load_is_shed_only_as_a_last_resort(valley, tmp_path):
    header = "bus,max_mw,cost,shed_mw,shed_cost\n3,,,200,1\n"
    assert with_controls(valley, tmp_path, header + "2,,50\n").shed_mw == 0
    advice = with_controls(valley, tmp_path, header + "2,25,50\n4,40\n")
    assert (advice.status, advice.shed_mw) == ("solved", pytest.approx(advice.total_mw - 5))
    assert [move.bus for move in advice.moves if move.machine is None] == ["3"]


def test_a_plan_that_falls_short_is_partial_and_names_what_binds(valley, tmp_path):
    advice = with_controls(valley, tmp_path, "bus,max_mw\n2,30\n4,40\n")
    assert (advice.status, advice.total_mw) == ("partial", 10)
    assert advice.target < advice.after.faults[0].probability < advice.before.faults[0].probability
    assert not advice.problems[0].mended
    assert "enough margin for 1-2-" in " ".join(advice.binding)
    assert "can move no further: 2-1" in " ".join(advice.binding)
    stuck = with_controls(valley, tmp_path, "bus,must_run\n1,yes\n4,yes\n")
    assert (stuck.status, stuck.moves) == ("partial", ())


@pytest.mark.parametrize("seed", [5, 7])
def test_a_partial_plan_overloads_no_branch_to_relieve_another(tmp_path, seed):
    grid = random_sketch(seed).load(tmp_path)
    state, headroom = base_state(grid), np.random.default_rng(seed).uniform(0.6, 1.4, len(grid.branches.ids))
    state = replace(state, limit_mw=headroom * np.abs(state.flow_mw) + 5)
    advice = advise(grid, state, **QUIET)
    assert advice.status == "partial"
    assert advice.moves
    allowed_mw = np.maximum(state.limit_mw, np.abs(state.flow_mw) + 0.1)
    assert (np.abs(followed(grid, advice, state).flow_mw) <= allowed_mw).all()


def test_a_load_scale_scales_the_load_beside_a_generator_as_an_edited_file_does(tmp_path):
    def town(scale):
        branches = [(1, 2, 0, 0.1, 0, 150)] * 2 + [(2, 3, 0, 0.05, 0, 500)]
        units = [(1, 280 * scale, 1.0, 500, 4.0, 4.0, 0.3), (2, 120 * scale, 1.0, 300, 4.0, 4.0, 0.3)]
        loads = {1: 0j, 2: (300 + 90j) * scale, 3: (100 + 20j) * scale}
        return AcSketch(loads, branches, units).load(tmp_path, flows="dc")

    edited, grid = town(1.25), town(1)
    states = base_state(edited), WhatIf(load_scale=1.25).applied(FlowSolver(grid), base_state(grid))
    wanted, found = (AcPowerFlow(each).solve(state) for each, state in zip((edited, grid), states, strict=True))
    assert found.injections.machine_mva == pytest.approx(wanted.injections.machine_mva, abs=0.01)
    (tmp_path / "controls.csv").write_text("bus,max_mw\n1,300\n2,170\n")
    advice = advise(grid, states[1], controls=tmp_path / "controls.csv", **QUIET)
    assert {move.machine: (move.from_mw, move.change_mw) for move in advice.moves} == {
        "1-1": (350, -20),
        "2-1": (150, 20),
    }
    assert by_id(advice.before.trips)["2-1"].loading == pytest.approx(500 / 300, abs=1e-3)
    assert "outside their limits already, and the plan need not bring them back: 1-1." in advice.assumptions[-1]


def test_what_is_not_assessed_is_never_called_solved(tmp_path):
    island = replace(VALLEY, power=VALLEY.power | {5: 10, 6: -10}, branches=[*VALLEY.branches, (5, 6, 0.1, 50)])
    for scale in 1, 0.5:
        grid = island.load(tmp_path)
        advice = advise(grid, WhatIf(load_scale=scale).applied(FlowSolver(grid), base_state(grid)), **QUIET)
        assert (advice.status, bool(advice.moves)) == ("partial", scale == 1)
        assert advice.binding == ("Not assessed, so no plan can show them safe: 5-6-1.",)


def test_advice_is_known_to_fit_a_nearby_state_but_not_a_heavier_or_switched_one(valley):
    adviser, solver, state = Adviser(valley, Settings(**QUIET)), FlowSolver(valley), base_state(valley)
    advice = adviser.advise(state)
    changes = WhatIf(load_scale=0.995), WhatIf(load_scale=1.08), WhatIf(open=["1-4-1"])
    assert [adviser.mends(change.applied(solver, state), advice) for change in changes] == [True, False, False]


@pytest.mark.slow
def test_a_machine_that_would_lose_synchronism_is_backed_off(tmp_path):
    branches = [(1, 2, 0, 0.01, 0, 5000)] * 2 + [(2, 3, 0, 0.5, 0, 900)] * 2
    units = [(1, 1945, 1.0, 2500, 5.0, 2.0, 0.3), (3, 55, 1.0, 60, 3.0, 1.0, 0.3)]
    grid = AcSketch({1: 0j, 2: 2000 + 100j, 3: 0j}, branches, units).load(tmp_path)
    (tmp_path / "controls.csv").write_text("bus,max_mw\n1,2200\n")
    kinds = [Settings(**QUIET), Settings(fault_kind="three-phase", clearing="fixed:0.22", horizon=2)]
    advice = Adviser(grid, kinds, controls=tmp_path / "controls.csv").advise(base_state(grid))
    ((before, _),) = advice.other_kinds
    assert (advice.status, bool(by_id(before.faults)["2-3-1"].instability_probability)) == ("solved", True)
    assert 0 < advice.total_mw < 30
    assert Screener(grid, kinds[1]).screen(followed(grid, advice)).faults[0].probability == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bus,cost\n9,1\n", "line 2.*no bus '9'"),
        ("bus,cost\n3,1\n", "no generator at bus 3"),
        ("bus,id,cost\n1,7,1\n", "no generator with the id '7'"),
        ("bus,cost\n1,1\n1,2\n", "also on line 2"),
        ("bus,cost\n1,-1\n", "cost is -1"),
        ("bus,min_mw\n2,900\n", "above max_mw"),
        ("bus,shed_cost\n3,5\n", "shed_mw is empty"),
        ("bus,ramp\n1,5\n", "ramp_mw_per_min"),
        ("bus\n1\n", "no row sets anything"),
    ],
)
def test_a_bad_controls_table_is_refused(valley, tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        with_controls(valley, tmp_path, text)


def test_headroom_keeps_a_relieved_branch_away_from_its_limit(tmp_path):
    branches = [(1, 2, 0.1, 80), (1, 2, 0.1, 80), *VALLEY.branches[2:]]
    grid = Sketch(power=VALLEY.power, branches=branches, machines=VALLEY.machines).load(tmp_path)
    settings, loadings = Settings(noise=0, horizon=3, threshold=2.9), []
    for headroom in 0.0, 0.2:
        advice = Adviser(grid, settings, headroom=headroom).advise(base_state(grid))
        loadings.append(max(row.after for row in advice.problems if row.cause == "overload"))
    assert loadings[0] > 0.85 > 0.801 > loadings[1]


def test_the_branch_that_costs_most_of_a_plan_is_named(valley, tmp_path):
    # Bus 3 is fed from both ends of a stiff line, so a redispatch across that line hardly shifts its supply.
    branches = [(1, 2, 0.005, 5000), (1, 3, 0.1, 45), (2, 3, 0.1, 500)]
    machines = [(1, 2000, 4.0, 4.0, 0.3), (2, 2000, 4.0, 4.0, 0.3)]
    grid = Sketch(power={1: 400, 2: 100, 3: -80, 4: -420}, branches=[*branches, (2, 4, 0.01, 5000)], machines=machines)
    advice = advise(grid.load(tmp_path), noise=0, horizon=3, threshold=2.9)
    assert (advice.status, advice.total_mw > 100) == ("solved", True)
    assert "% of the plan's MW go to relieve 1-3-1 by" in advice.notes[0]
    assert advise(valley, **QUIET).notes == ()


def test_a_breakdown_of_the_simplex_method_loses_no_plan(valley, monkeypatch):
    def fragile(*arguments, method, **options):
        broken = OptimizeResult(status=4, success=False, x=None, fun=None, message="Not Set")
        return broken if method == "highs-ds" else linprog(*arguments, method=method, **options)

    wanted = advise(valley, **QUIET)
    monkeypatch.setattr("n1engine.advice.program.linprog", fragile)
    found = advise(valley, **QUIET)
    assert (found.status, found.moves) == ("solved", wanted.moves)


def test_a_generator_that_is_not_controllable_moves_only_if_the_table_gives_it_room(valley, tmp_path):
    grid = replace(valley, generators=replace(valley.generators, controllable=np.array([True, False, True])))
    for advice in advise(grid, **QUIET), with_controls(grid, tmp_path, "bus,cost\n2,1\n"):
        assert {move.machine for move in advice.moves} == {"1-1", "4-1"}
        assert "not controllable by the grid file, so they are not moved: 2-1." in " ".join(advice.assumptions)
    assert {move.machine for move in with_controls(grid, tmp_path, "bus,max_mw\n2,200\n").moves} == {"1-1", "2-1"}


def test_in_ac_a_raise_from_no_output_is_generation_as_in_an_edited_file(tmp_path):
    def town(mw):
        units = [(1, 300 - mw, 1.0, 500, 4.0, 4.0, 0.3), (2, mw, 1.0, 300, 4.0, 4.0, 0.3)]
        return AcSketch({1: 0j, 2: 300 + 90j}, [(1, 2, 0, 0.1, 0, 150)] * 2, units).load(tmp_path, flows="dc")

    edited, grid = town(80), town(0)
    moved = Movable(FlowSolver(grid), base_state(grid), Controls.of(grid)).moved(np.array([-80.0, 80.0]))
    wanted, found = AcPowerFlow(edited).solve(base_state(edited)), AcPowerFlow(grid).solve(moved)
    assert found.injections.machine_mva == pytest.approx(wanted.injections.machine_mva, abs=0.01)
    assert found.injections.load_mva == pytest.approx(wanted.injections.load_mva, abs=0.01)
