"""Set points win over stored results in the layer that all readers share, and disagreements are named."""

import copy

import pytest
from pypower.api import case14, runpf
from pytest import approx

from n1engine import GridOptions, load_grid
from n1engine.readers.formats.matpower import from_tables
from n1engine.readers.load import build_grid
from n1engine.readers.repair import repair
from tests.engine.readers.cases import QUIET, as_script, from_end_flows


@pytest.fixture
def solved():
    case, converged = runpf(case14(), QUIET)
    assert converged
    return case


def assert_has_pypowers_flows(grid, case):
    expected = runpf(copy.deepcopy(case), QUIET)[0]
    assert list(from_end_flows(grid).values()) == approx(expected["branch"][:, 13], abs=0.01)
    assert grid.operation.voltage_pu == approx(expected["bus"][:, 7], abs=1e-4)


def test_a_solved_file_draws_no_remark_even_when_rounded(save, solved):
    solved["bus"][:, 7], solved["bus"][:, 8] = solved["bus"][:, 7].round(3), solved["bus"][:, 8].round(2)
    grid = load_grid(save("a.m", as_script(solved)), frequency_hz=60)
    assert (grid.flow_basis.kind, grid.assumptions, grid.warnings, grid.skipped) == ("ac", (), (), ())


@pytest.mark.parametrize(
    ("table", "cell", "change", "remark"),
    [
        ("gen", (1, 1), 6, "bus 2 (6.0 MW)"),
        ("gen", (1, 1), 110, "bus 2 (110.0 MW)"),
        ("bus", (13, 2), 4, "bus 14 (4.0 MW)"),
        ("bus", (13, 3), 45, "bus 14 (45.0 Mvar)"),
        ("gen", (2, 5), 0.03, "replace the stored results at bus 3"),
    ],
)
def test_a_set_point_edited_after_solving_wins(save, solved, table, cell, change, remark):
    solved[table][cell] += change
    grid = load_grid(save("a.m", as_script(solved)), flows="ac", slack="reference")
    assert_has_pypowers_flows(grid, solved)
    assert any(remark in sentence for sentence in grid.assumptions)


def test_the_mvar_of_a_unit_at_a_load_bus_wins(save, solved):
    solved["bus"][7, 1] = 1
    solved["gen"][4, 2] -= 12
    assert_has_pypowers_flows(load_grid(save("a.m", as_script(solved))), solved)


@pytest.mark.parametrize(("column", "value"), [(9, -4.0), (10, 0)])
def test_the_one_branch_that_spoils_a_solution_is_named(save, solved, column, value):
    solved["branch"][7, column] = value
    (warning,) = load_grid(save("a.m", as_script(solved))).warnings
    assert "branch 4-7-1." in warning


@pytest.mark.parametrize("knows_where", [True, False])
def test_a_skipped_device_does_not_hide_an_edit(solved, knows_where):
    solved["bus"][13, 2] += 4
    case = from_tables("a", solved)
    case.buses[9].load_mva -= 3  # the device's own power
    case.unread, case.unread_buses = ["FACTS data"], {"10"} if knows_where else set()
    repair("a", case)
    grid = build_grid("a", case, GridOptions())
    if knows_where:
        assert_has_pypowers_flows(grid, solved)
    else:
        assert "14 (4.0 MW)" in grid.warnings[0]
