from dataclasses import replace

import numpy as np
import pytest
from pypower.api import case39, case118, case300, makeLODF, makePTDF, rundcpf, runpf
from pytest import approx

from n1engine.errors import InputError
from n1engine.grid import FlowSolver, base_state, require_ratings
from n1engine.readers.load import load_grid
from tests.engine.readers.cases import QUIET, SQUARE, as_script, changed, flows, from_end_flows


def solve(grid, given=None, **changes):
    """The state after changing single entries of the operation's columns."""
    columns = {name: getattr(grid.operation, name).copy() for name in changes}
    for name, entries in changes.items():
        for row, value in entries.items():
            columns[name][row] = value
    return FlowSolver(grid).solve(replace(grid.operation, **columns), given)


@pytest.fixture(scope="module")
def solved39():
    return runpf(case39(), QUIET)[0]


def test_dc_flows_by_hand(square):
    third = 50 / 3
    expected = {"1-2-1": third / 2, "2-1-2": -third / 2, "2-3-1": 4 * third, "1-3-1": 5 * third, "3-7-1": 30}
    assert flows(load_grid(square)) == approx(expected)


@pytest.mark.parametrize("make", [case118, case300])
def test_reference_slack_matches_pypower(save, make):
    mpc = make()  # case300 has shunt conductances and a series capacitor
    mpc["branch"][7, 9], mpc["branch"][40, 10] = 4.0, 0
    grid = load_grid(save("case.m", as_script(mpc)), flows="dc", slack="reference")
    assert base_state(grid).flow_mw == approx(rundcpf(mpc, QUIET)[0]["branch"][:, 13], abs=1e-6)


def test_mismatch_is_shared_by_present_output(square):
    grid = load_grid(square)
    for injection, balanced in (([100, 50, -150, -30], [120, 60]), ([100, 100, -120, -30], [75, 75])):
        operation = replace(grid.operation, injection_mw=np.array(injection, float))
        assert FlowSolver(grid).balanced_injection_mw(operation)[:2] == approx(balanced)


def test_a_stopped_machine_takes_no_share(square):
    state = solve(load_grid(square), injection_mw={1: 0.0}, machine_in_service={1: False})
    assert state.flow_mw[2:4] == approx([50, 100])
    assert list(state.machine_in_service) == [True, False, False]


def test_islands_balance_alone_and_a_dead_one_carries_nothing(square):
    grid = load_grid(square)
    assert solve(grid, branch_in_service={0: False, 1: False, 3: False}).flow_mw == approx([0, 0, 150, 0, 30])
    assert solve(grid, branch_in_service={2: False, 3: False}).flow_mw == approx(0)


def test_an_isolated_reference_bus_hands_over_to_the_generators(square):
    state = solve(load_grid(square, slack="reference"), branch_in_service={0: False, 1: False, 3: False})
    assert state.flow_mw[2] == approx(150)


def test_a_given_flow_holds_for_one_call_and_only_when_closed(square):
    grid = load_grid(square)
    solver = FlowSolver(grid)
    assert solver.solve(grid.operation, {4: 44.0}).flow_mw[4] == 44
    assert solver.solve(grid.operation).flow_mw[4] == approx(30)
    assert solve(grid, {0: 44.0}, branch_in_service={0: False}).flow_mw[0] == 0


def test_ac_flows_and_limits_are_those_of_the_heavier_end(save, solved39):
    grid = load_grid(save("case.m", as_script(solved39)))
    state, branch, voltage = base_state(grid), solved39["branch"], solved39["bus"][:, 7]
    first, second = branch[:, 13] + 1j * branch[:, 14], branch[:, 15] + 1j * branch[:, 16]
    heavier = np.where(abs(first) >= abs(second), first, -second)
    end = np.where(abs(first) >= abs(second), branch[:, 0], branch[:, 1]).astype(int) - 1
    assert grid.flow_basis.kind == "ac"
    assert (voltage[end] < 1).any()
    assert state.voltage_pu == approx(voltage)
    assert state.flow_mw == approx(heavier.real, abs=1e-4)
    assert state.limit_mw == approx(np.sqrt((branch[:, 5] * np.minimum(voltage[end], 1)) ** 2 - heavier.imag**2))


def test_rounded_voltages_give_the_exact_flows(save, solved39):
    rounded = solved39 | {"bus": solved39["bus"].copy()}
    rounded["bus"][:, 8] = rounded["bus"][:, 8].round(2)
    found = from_end_flows(load_grid(save("case.m", as_script(rounded))))
    assert list(found.values()) == approx(solved39["branch"][:, 13], abs=1e-3)


def test_unsolved_files_get_dc_flows_or_on_request_a_solution(save, solved39):
    mpc = case39()
    mpc["bus"][:, 7:9] = 1, 0
    path = save("case.m", as_script(mpc))
    assert load_grid(path).flow_basis.kind == "dc"
    assert "no AC solution" in load_grid(path).assumptions[0]
    found = from_end_flows(load_grid(path, flows="ac", slack="reference"))
    assert list(found.values()) == approx(solved39["branch"][:, 13], abs=1e-3)


def test_a_computed_ac_solution_shares_the_mismatch(save):
    grid = load_grid(save("case.m", changed(SQUARE, "3 1 120", "3 1 150")), flows="ac")
    assert grid.operation.injection_mw[:2] == approx([120, 60], abs=1e-3)


def test_ac_flows_without_a_solution_are_refused(save):
    with pytest.raises(InputError, match="--flows dc"):
        load_grid(save("case.m", changed(SQUARE, "3 1 120", "3 1 12000")), flows="ac")


def test_an_outage_under_ac_flows_follows_the_distribution_factors(save):
    mpc = case39()
    mpc["branch"][:, 2] = 0  # lossless, so that the factors apply exactly
    mpc = runpf(mpc, QUIET)[0]
    grid = load_grid(save("case.m", as_script(mpc)))
    bus, branch = mpc["bus"].copy(), mpc["branch"].copy()
    bus[:, 0] -= 1
    branch[:, :2] -= 1
    with np.errstate(all="ignore"):
        factors = np.asarray(makeLODF(branch, makePTDF(100, bus, branch)))[:, 2]
    before = base_state(grid).flow_mw
    assert solve(grid, branch_in_service={2: False}).flow_mw == approx(before + factors * before[2], abs=1e-4)


@pytest.mark.parametrize("closes", [True, False])
def test_switching_under_ac_flows_is_near_a_new_ac_solution(save, closes):
    mpc = case39()
    mpc["branch"][2, 10] = not closes
    grid = load_grid(save("case.m", as_script(runpf(mpc, QUIET)[0])), slack="reference")
    mpc["branch"][2, 10] = closes
    truth = runpf(mpc, QUIET)[0]["branch"][:, 13]
    assert abs(base_state(grid).flow_mw - truth).max() > 300
    assert solve(grid, branch_in_service={2: closes}).flow_mw == approx(truth, abs=25)


def test_the_matrices_are_the_map_behind_solve():
    grid = load_grid("ieee118")
    solver, operation = FlowSolver(grid), replace(grid.operation, injection_mw=1.1 * grid.operation.injection_mw)
    maps, angles = solver.flow_matrices(operation), solver.angles_rad(operation)
    assert maps.flow @ angles + maps.flow_offset_mw == approx(solver.solve(operation).flow_mw)
    assert maps.injection @ angles + maps.injection_offset_mw == approx(
        solver.balanced_injection_mw(operation), abs=1e-6
    )
    assert solver.flow_matrices(grid.operation) is maps


def test_reactive_flow_beyond_the_rating_leaves_no_room(square):
    assert solve(load_grid(square, flows="ac"), rating_mva={4: 2.0}).limit_mw[4] == 0


def test_a_grid_without_ratings_says_how_to_supply_them(square):
    grid = load_grid(square)
    require_ratings(grid, base_state(grid))
    with pytest.raises(InputError, match=r"--ratings.*branch,normal_mva"):
        require_ratings(grid, solve(grid, rating_mva=dict.fromkeys(range(5), np.nan)))
