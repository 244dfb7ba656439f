"""Base modes, found afresh or updated after switching, against the matrix exponential and the plain integrator."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

from n1engine import FlowSolver, Screener, Settings, base_state
from n1engine.linear import linearisation, mode_update
from n1engine.linear.linearisation import Precedent, linearise
from n1engine.linear.modes import Modes, is_sound
from tests.engine.grids import MESH, Sketch, random_sketch
from tests.engine.oracle import Oracle, worst_trace_error


def wheel(hub_damping, rim_damping):
    """Six equal plants of two units on a ring, and one at the hub: most eigenvalues are repeated."""
    rim = range(1, 7)
    return Sketch(
        dict.fromkeys(rim, 50) | {7: -300},
        [(bus, bus % 6 + 1, 0.2, 50) for bus in rim] + [(bus, 7, 0.1, 150) for bus in rim],
        [(bus, 100, 4.0, rim_damping, 0.3) for bus in rim for _ in range(2)] + [(7, 300, 3.0, hub_damping, 0.25)],
    )


def evenly_damped(rate):
    return replace(MESH, machines=[(bus, mva, h, 2 * h * rate, xd) for bus, mva, h, _, xd in MESH.machines])


UNEVEN = {
    "uneven": MESH,
    "repeated": wheel(9, 2),
    "repeated and undamped": wheel(9, 0),
    "repeated and overdamped": wheel(9, 900),
    "overdamped": MESH.with_damping(400),
    "random": random_sketch(5),
}
EVEN = {
    "even": evenly_damped(0.5),
    "even and partly overdamped": evenly_damped(19),
    "undamped": evenly_damped(0),
    "even and repeated": wheel(3, 4),
}


@pytest.fixture
def decompositions(monkeypatch):
    """Counts them, and lets the smallest island be updated instead."""
    made, find_modes = [], linearisation.find_modes
    monkeypatch.setattr(linearisation, "NODES_WORTH_UPDATING", 1)
    monkeypatch.setattr(linearisation, "find_modes", lambda system: made.append(system) or find_modes(system))
    return made


def error_of(part):
    """In the angle differences that impulses between nodes cause, as a share of the largest."""
    system, modes, size = part.system, part.modes, len(part.system.mass)
    pull = -np.hstack([system.stiffness, np.diag(system.damping)]) / system.mass[:, None]
    matrix, apart = np.vstack([np.eye(size, 2 * size, size), pull]), np.eye(size) - 1 / size
    times_s = 0.01, 0.3, 4.0
    exact = np.array([expm(matrix * time_s)[:size, size:] / system.mass for time_s in times_s])
    found = np.array([((modes.vectors * np.exp(modes.poles * time_s)) @ modes.vectors.T).real for time_s in times_s])
    return np.abs(apart @ (found - exact) @ apart).max() / np.abs(apart @ exact @ apart).max()


def without(state, column, *rows):
    in_service = getattr(state, column).copy()
    in_service[list(rows)] = False
    return replace(state, **{column: in_service})


def follow(grid, states):
    """Each state's linearisation, made from the one before."""
    earlier = None
    for state in states:
        found = linearise(grid, state, "classical", 2.0, earlier)
        earlier = Precedent(found.susceptance, found.parts)
        yield found


@pytest.mark.parametrize("case", UNEVEN | EVEN)
def test_modes_give_the_matrix_exponential(tmp_path, case):
    grid = (UNEVEN | EVEN)[case].load(tmp_path)
    (part,) = next(follow(grid, [base_state(grid)])).parts
    assert error_of(part) < 1e-8


def test_the_check_refuses_modes_with_a_pole_or_a_vector_astray(mesh):
    (part,) = next(follow(mesh, [base_state(mesh)])).parts
    poles, vectors = part.modes.poles, part.modes.vectors
    astray = 1 + 1e-4 * (np.arange(len(poles)) == 1)
    assert is_sound(part.modes, part.system, 1e-10)
    for wrong in Modes(poles * astray, vectors), Modes(poles, vectors * astray), Modes(poles[:2], vectors[:, :2]):
        assert not is_sound(wrong, part.system, 1e-5)


@pytest.mark.parametrize("case", UNEVEN)
def test_opening_and_closing_a_line_updates_the_modes(tmp_path, decompositions, case):
    grid = UNEVEN[case].load(tmp_path)
    whole = base_state(grid)
    row = len(whole.flow_mw) - 1 if case == "random" else 0
    for found in follow(grid, [whole, without(whole, "branch_in_service", row), whole]):
        assert error_of(*found.parts) < 1e-8
    assert len(decompositions) == 1


@pytest.fixture(scope="module")
def uneven_118(ieee118):
    damping = np.random.default_rng(0).uniform(0, 8, len(ieee118.machines.ids))
    return replace(ieee118, machines=replace(ieee118.machines, d_pu=damping))


@pytest.mark.slow
def test_errors_do_not_build_up_over_many_switchings(uneven_118, decompositions):
    whole, generator = base_state(uneven_118), np.random.default_rng(1)
    states = [without(whole, "branch_in_service", *generator.choice(len(whole.flow_mw), 2)) for _ in range(60)]
    parts = [part for found in follow(uneven_118, states) for part in found.parts]
    assert max(error_of(part) for part in parts[::-6]) < 1e-7
    assert len(decompositions) < len(states) / 3  # some of these split off a machine


def test_a_switching_is_updated_though_all_voltages_move_a_little(uneven_118, decompositions):
    whole = base_state(uneven_118)
    moved = whole.voltage_pu * np.random.default_rng(2).uniform(0.997, 1.003, len(whole.voltage_pu))
    switched = without(whole, "branch_in_service", 3)
    states = [whole, replace(switched, voltage_pu=moved), replace(switched, voltage_pu=1.02 * moved)]
    assert [len(decompositions) for _ in follow(uneven_118, states)] == [1, 1, 2]


@pytest.mark.parametrize(
    ("column", "rows", "islands"), [("machine_in_service", [1], 1), ("branch_in_service", [2, 3], 2)]
)
def test_a_switched_machine_or_a_split_is_decomposed_afresh(mesh, decompositions, column, rows, islands):
    whole = base_state(mesh)
    _, split, joined = follow(mesh, [whole, without(whole, column, *rows), whole])
    assert len(decompositions) == 2 + islands
    assert error_of(split.parts[-1]) < 1e-8
    assert error_of(*joined.parts) < 1e-8


def test_an_update_that_fails_its_check_gives_way_to_a_decomposition(mesh, decompositions, monkeypatch):
    monkeypatch.setattr(mode_update, "_UNMOVED", 1e3)
    whole = base_state(mesh)
    _, switched = follow(mesh, [whole, without(whole, "branch_in_service", 0)])
    assert len(decompositions) == 2
    assert error_of(*switched.parts) < 1e-8


def test_a_switching_that_leaves_the_island_unstable_is_not_assessed(tmp_path, decompositions):
    machines = [(1, 100, 4, 2, 0.25), (2, 100, 4, 7, 0.25)]
    grid = Sketch({1: 100, 2: -100}, [(1, 2, 0.1, 900), (1, 2, -0.9, 900)], machines).load(tmp_path)
    whole = base_state(grid)
    before, after = follow(grid, [whole, without(whole, "branch_in_service", 0)])
    assert not before.not_assessed
    assert "indefinite" in after.not_assessed[1]


@pytest.mark.slow
def test_flows_from_updated_modes_match_the_integrator(mesh, decompositions):
    screener = Screener(mesh, Settings(noise=0, horizon=2))
    screener.prepare(base_state(mesh))
    state = FlowSolver(mesh).solve(without(mesh.operation, "branch_in_service", 0))
    trace = screener.trace(state, "3-4-1", 0.777, mesh.branches.ids[1:])
    assert len(decompositions) == 1
    assert worst_trace_error(trace, Oracle(replace(MESH, branches=MESH.branches[1:])), 2, 0.777) < 0.005
