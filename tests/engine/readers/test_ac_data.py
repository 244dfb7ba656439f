"""What each reader gives AC physics, against the power flow of another program."""

import numpy as np
import pytest
from pypower.api import case14, case118, runpf
from pytest import approx

from n1engine import base_state, load_grid
from n1engine.ac.power_flow import AcPowerFlow
from tests.engine.readers.cases import QUIET, SQUARE, as_script, changed

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
both_flows = pytest.mark.parametrize("flows", ["dc", "ac"])


def operating_point(source, flows):
    grid = load_grid(source, flows=flows, slack="reference")
    return grid, AcPowerFlow(grid).solve(base_state(grid))


def solved_by_pypower(case):
    solved, converged = runpf(case, QUIET)
    assert converged
    return solved


def assert_agrees_with_pypower(grid, point, solved):
    assert abs(point.voltage) == approx(solved["bus"][:, 7], abs=1e-6)
    assert point.flow_mva == approx(solved["branch"][:, 13] + 1j * solved["branch"][:, 14], abs=1e-3)
    output = point.injections.source_mva.copy()
    output[grid.machines.bus] += point.injections.machine_mva
    buses = solved["gen"][:, 0].astype(int) - 1
    assert output[buses] == approx(solved["gen"][:, 1] + 1j * solved["gen"][:, 2], abs=1e-3)


def fourteen():
    """IEEE 14, which has taps and a capacitor, with a phase shifter, a resistive shunt and an open line."""
    case = case14()
    case["branch"][7, 9], case["branch"][4, 10], case["bus"][9, 4] = -6, 0, 3
    case["bus"][:, 7:9] = 1, 0
    return case


@both_flows
def test_the_built_in_grid(flows):
    assert_agrees_with_pypower(*operating_point("ieee118", flows), solved_by_pypower(case118()))


@both_flows
@pytest.mark.parametrize("is_solved", [False, True])
def test_matpower_with_an_inverter(save, flows, is_solved):
    solved = solved_by_pypower(fourteen())
    text = as_script(solved if is_solved else fourteen()) + "mpc.genfuel = {'coal'; 'wind'; 'ng'; 'ng'; 'ng'};\n"
    grid, point = operating_point(save("a.m", text), flows)
    assert_agrees_with_pypower(grid, point, solved)
    assert np.flatnonzero(point.injections.source_mva).tolist() == [1]


@both_flows
def test_a_solved_files_voltages_prevail_over_set_points_that_its_generators_did_not_reach(save, flows):
    solved = solved_by_pypower(fourteen())
    solved["gen"][2, 5] += 0.03
    solved["gen"][2, 3] = solved["gen"][2, 2]  # at its reactive limit
    assert_agrees_with_pypower(*operating_point(save("a.m", as_script(solved)), flows), solved)


@both_flows
def test_a_solved_file_in_which_no_generator_regulates(save, flows):
    solved = solved_by_pypower(fourteen())
    solved["bus"][:, 1] = 1
    assert_agrees_with_pypower(*operating_point(save("a.m", as_script(solved)), flows), solved)


def test_a_reference_machine_that_the_file_leaves_at_zero_makes_the_power(save):
    _, point = operating_point(save("a.m", changed(SQUARE, "1 100 0 99", "1 0 0 99")), "ac")
    assert point.injections.machine_mva.real == approx([100, 50, 0])


def solved_by_powsybl(powsybl, network, **more):
    precise = {"newtonRaphsonConvEpsPerEq": "1e-8", "slackBusPMaxMismatch": "0.001"}
    results = powsybl.loadflow.run_ac(network, powsybl.loadflow.Parameters(provider_parameters=precise, **more))
    assert results[0].status_text == "Converged"
    flows = {}
    for table in network.get_lines(), network.get_2_windings_transformers():
        flows |= {name: complex(row.p1, row.q1) for name, row in table.iterrows()}
    for name, row in network.get_3_windings_transformers().iterrows():
        flows |= {f"{name}-w{side}": complex(row[f"p{side}"], row[f"q{side}"]) for side in "123"}
    return flows | {name: complex(row.p, row.q) for name, row in network.get_boundary_lines().iterrows()}


@pytest.mark.slow
@both_flows
def test_raw_with_three_windings_and_line_shunts(raw, flows):
    powsybl = pytest.importorskip("pypowsybl")
    expected = solved_by_powsybl(powsybl, powsybl.network.load(raw), distributed_slack=False)
    expected = {name[2:].replace(" ", ""): mva for name, mva in expected.items()}
    grid, point = operating_point(raw, flows)
    assert dict(zip(grid.branches.ids, point.flow_mva, strict=True)) == approx(expected, abs=0.01)


@pytest.mark.slow
@both_flows
@pytest.mark.parametrize("example", ["micro_grid_be", "four_substations_node_breaker"])
def test_xiidm(tmp_path, example, flows):
    """Between them: remote regulation, phase shifters, three windings, borders, switches, DC lines and an SVC."""
    powsybl = pytest.importorskip("pypowsybl")
    network = getattr(powsybl.network, f"create_{example}_network")()
    expected = solved_by_powsybl(powsybl, network)
    network.save(tmp_path / "grid.xiidm", "XIIDM")
    grid, point = operating_point(tmp_path / "grid.xiidm", flows)
    assert dict(zip(grid.branches.ids, point.flow_mva, strict=True)) == approx(expected, abs=0.05)
    regulating = network.get_generators().query("voltage_regulator_on").index
    buses = [
        bus for name, bus in zip(grid.machines.ids, grid.machines.bus, strict=True) if name.endswith(tuple(regulating))
    ]
    assert buses
    assert grid.buses.setpoint_pu[buses] == approx(abs(point.voltage[buses]))


@pytest.fixture(scope="module")
def pandapower_files():
    """A network with a DC line, an inverter, a coupler and both kinds of transformer: unsolved, solved, and itself."""
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network(sn_mva=100)
    for name, kv in zip("ABCDEFG", (110, 110, 110, 110, 20, 10, 110), strict=True):
        pp.create_bus(net, kv, name=name)
    pp.create_ext_grid(net, 0, vm_pu=1.02)
    pp.create_gen(net, 1, 20, vm_pu=1.01, sn_mva=40)
    pp.create_sgen(net, 4, 5, q_mvar=1, type="PV")
    pp.create_switch(net, 2, 3, "b")
    for first, second in (0, 1), (1, 2), (0, 3), (1, 6):
        pp.create_line_from_parameters(net, first, second, 20, 0.1, 0.4, 10, 0.5)
    pp.create_transformer(net, 2, 4, "25 MVA 110/20 kV", tap_pos=2)
    pp.create_transformer3w(net, 3, 4, 5, "63/25/38 MVA 110/20/10 kV")
    net.trafo["shift_degree"] = 2.0
    pp.create_load(net, 4, 30, 5)
    pp.create_load(net, 5, 12, 3, scaling=0.5)
    pp.create_load(net, 6, 15, 9)
    pp.create_shunt(net, 2, -4)
    pp.create_dcline(net, 0, 6, 10, 1, 0.2, vm_from_pu=1.02, vm_to_pu=1.015)
    unsolved = pp.to_json(net)
    pp.runpp(net, numba=False)
    return unsolved, pp.to_json(net), net


@pytest.mark.slow
@both_flows
@pytest.mark.parametrize("is_solved", [False, True])
def test_pandapower(pandapower_files, save, flows, is_solved):
    net = pandapower_files[2]
    grid, point = operating_point(save("net.json", pandapower_files[is_solved]), flows)
    assert grid.buses.ids[:6] == tuple("ABCEFG")
    assert abs(point.voltage[:6]) == approx(list(net.res_bus.vm_pu.drop(3)), abs=1e-5)
    expected = [*(net.res_line.p_from_mw + 1j * net.res_line.q_from_mvar)]
    expected += [complex(each.p_hv_mw[0], each.q_hv_mvar[0]) for each in (net.res_trafo, net.res_trafo3w)]
    assert point.flow_mva[:6] == approx(expected, abs=0.01)
