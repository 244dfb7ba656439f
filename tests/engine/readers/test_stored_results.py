"""Set points win over stored results in the layer that all readers share, and disagreements are named."""

import copy
import math
import re

import pytest
from pypower.api import case14, runpf
from pytest import approx

from n1engine import GridOptions, load_grid
from n1engine.readers.formats.matpower import from_tables
from n1engine.readers.load import build_grid
from n1engine.readers.repair import repair
from tests.engine.readers.cases import QUIET, RAW, as_script, changed, from_end_flows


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


@pytest.mark.parametrize("angle_deg", [-14.0, 0.0])
def test_two_references_exchange_what_their_angles_imply(save, angle_deg):
    case = case14()
    case["bus"][:, 7:9] = 1, 0
    case["bus"][2, [1, 8]] = 3, angle_deg
    grid = load_grid(save("a.m", as_script(case)), flows="ac")
    if angle_deg:
        assert_has_pypowers_flows(grid, case)
    assert any("references at 1, 3 keep" in warning for warning in grid.warnings) == (not angle_deg)


def test_a_set_point_edited_in_a_solved_raw_file_wins(save):
    unsolved = load_grid(save("a.raw", RAW), flows="ac", slack="reference")
    text = RAW
    for bus, size, angle in zip("12345", unsolved.operation.voltage_pu, unsolved.flow_basis.angle_rad, strict=False):
        text = re.sub(rf"(?m)^({bus},'.*,1,1,1),1.0\d*,0.0$", rf"\1,{size:.6f},{math.degrees(angle):.5f}", text)
    assert load_grid(save("a.raw", text)).flow_basis.kind == "ac"
    edit = "3,'1',1,1,1,120.0", "3,'1',1,1,1,124.0"
    grid = load_grid(save("a.raw", changed(text, *edit)), slack="reference")
    expected = load_grid(save("a.raw", changed(RAW, *edit)), flows="ac", slack="reference")
    assert from_end_flows(grid) == approx(from_end_flows(expected), abs=0.01)
    assert any("3 (4.0 MW)" in sentence for sentence in grid.assumptions)
