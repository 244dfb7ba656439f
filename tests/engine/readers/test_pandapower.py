"""Each kind of pandapower element, on a generated grid, against pandapower's own power flow."""

import copy

import numpy as np
import pytest
from pytest import approx

from n1engine import GridOptions, base_state, load_grid
from n1engine.readers.formats.pandapower_json import from_network
from n1engine.readers.load import build_grid
from n1engine.readers.repair import repair
from tests.engine.readers.cases import from_end_flows

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]


@pytest.fixture(scope="module")
def pp():
    return pytest.importorskip("pandapower")


@pytest.fixture(scope="module")
def ring(pp):
    random, net = np.random.default_rng(4), pp.create_empty_network()
    pp.create_buses(net, 5, 110)
    pp.create_ext_grid(net, 0, vm_pu=1.05)
    pp.create_gen(net, 1, 25, vm_pu=1.04, sn_mva=90, min_q_mvar=-3, max_q_mvar=3, slack_weight=1)
    pp.create_loads(net, [2, 3, 4], random.uniform(20, 45, 3), random.uniform(3, 9, 3))
    ends = [0, 1, 2, 3, 4, 1], [1, 2, 3, 4, 0, 3]
    pp.create_lines_from_parameters(net, *ends, random.uniform(15, 40, 6), 0.08, 0.39, 90, 0.6)
    return net


@pytest.fixture
def net(ring):
    return copy.deepcopy(ring)


def run(pp, net, **options):
    pp.runpp(net, numba=False, lightsim2grid=False, **options)


@pytest.fixture
def read():
    """Without the file, which takes pandapower a second to write and read."""

    def convert(net, **options):
        case = from_network(copy.deepcopy(net))
        repair("net", case)
        return build_grid("net", case, GridOptions(**options))

    return convert


def assert_agrees(grid, net):
    closed = grid.operation.branch_in_service[:6]
    found = np.array(list(from_end_flows(grid).values())[:6])
    assert found[closed] == approx(net.res_line.p_from_mw.to_numpy()[:6][closed], abs=0.01)
    assert grid.operation.voltage_pu[:5] == approx(list(net.res_bus.vm_pu[:5]), abs=1e-4)


def injections(pp, net):
    pp.create_storage(net, 2, 7, 20, q_mvar=1)
    pp.create_motor(net, 3, 4, 0.85)
    pp.create_ward(net, 4, 3, 1, 2, 1)
    pp.create_xward(net, 2, 2, 1, 1, 1, 1, 25, 1.07)
    pp.create_asymmetric_load(net, 3, 1, 2, 3)
    pp.create_asymmetric_sgen(net, 4, 1, 0, 1)
    pp.create_sgen(net, 4, 9, q_mvar=6, min_q_mvar=-1, max_q_mvar=1)
    pp.create_shunt(net, 3, -3, step=2, max_step=2)
    net.load.loc[0, ["const_z_p_percent", "const_i_q_percent"]] = 100.0, 60.0


def topology(pp, net):
    """A second reference, a dead busbar between closed switches, a cable open at one end, and unequal directions."""
    pp.create_ext_grid(net, 3, vm_pu=1.03, va_degree=-7)
    dead = pp.create_bus(net, 110, in_service=False)
    pp.create_switch(net, 0, dead, "b")
    pp.create_switch(net, dead, 4, "b")
    pp.create_switch(net, 1, 5, "l", closed=False)
    pp.create_line_from_parameters(net, 2, dead, 30, 0.08, 0.39, 200, 0.6)
    pp.create_impedance(net, 0, 2, 0.01, 0.1, 100, xtf_pu=0.17)
    pp.create_switch(net, 2, 4, "b", z_ohm=20)
    net.line["temperature_degree_celsius"], net.line["alpha"] = 80.0, 0.004
    pp.set_user_pf_options(net, consider_line_temperature=True)


def facts(pp, net):
    pp.create_svc(net, 2, 10, -100, 1.035, 145)
    pp.create_ssc(net, 4, 0.5, 20, 1.04)
    pp.create_tcsc(net, 0, 3, 10, -100, -8, 120, controllable=False)


def dc_grid(pp, net):
    first, second = (pp.create_bus_dc(net, 150) for _ in range(2))
    pp.create_line_dc_from_parameters(net, first, second, 30, 0.05, 0.5)
    pp.create_vsc(
        net,
        2,
        first,
        0.1,
        5,
        0.15,
        control_mode_ac="q_mvar",
        control_value_ac=2,
        control_mode_dc="vm_pu",
        control_value_dc=1,
    )
    pp.create_vsc(
        net,
        4,
        second,
        0.1,
        5,
        0.15,
        control_mode_ac="q_mvar",
        control_value_ac=-3,
        control_mode_dc="p_mw",
        control_value_dc=12,
    )


@pytest.mark.parametrize("add", [injections, topology, facts, dc_grid])
def test_each_kind_of_element(pp, net, read, add):
    add(pp, net)
    unsolved = read(net, flows="ac", slack="reference")
    run(pp, net)
    solved = read(net)
    for grid in unsolved, solved:
        assert_agrees(grid, net)
        assert not grid.skipped
    assert not any("stored" in sentence.lower() for sentence in solved.assumptions + solved.warnings)
    assert any("impedance 0" in sentence for sentence in solved.warnings) == (add is topology)


def test_two_references_load_the_grid_under_dc_flows_too(pp, net, read):
    pp.create_ext_grid(net, 3, vm_pu=1.05, va_degree=-12)
    grid = read(net)
    pp.rundcpp(net, numba=False)
    assert grid.flow_basis.kind == "dc"
    assert base_state(grid).flow_mw == approx(list(net.res_line.p_from_mw), rel=0.12, abs=3)
    assert max(abs(base_state(grid).flow_mw) / base_state(grid).limit_mw) > 1


def test_each_island_is_covered_by_its_own_external_grid(pp, net, read):
    first, second = pp.create_buses(net, 2, 110)
    pp.create_ext_grid(net, first)
    pp.create_load(net, second, 4)
    pp.create_line_from_parameters(net, first, second, 10, 0.08, 0.39, 10, 0.6)
    grid = read(net)
    pp.rundcpp(net, numba=False)
    assert base_state(grid).flow_mw == approx(list(net.res_line.p_from_mw))


@pytest.mark.parametrize(
    ("table", "column", "value"), [("gen", "p_mw", 95.0), ("gen", "vm_pu", 1.02), ("load", "scaling", 1.02)]
)
def test_set_points_win_over_old_results(pp, net, read, table, column, value):
    run(pp, net)
    net[table].loc[0, column] = value
    grid = read(net)
    run(pp, net)
    assert_agrees(grid, net)
    assert "out of date" in grid.warnings[0]
    assert f"{table} 0" in grid.warnings[0]


@pytest.mark.parametrize("solar_mw", [None, 2])
def test_a_town_that_is_cut_off_leaves_the_rest_solved(pp, net, read, solar_mw):
    town = pp.create_bus(net, 110)
    pp.create_load(net, town, 20, 4)
    pp.create_line_from_parameters(net, 4, town, 20, 0.08, 0.39, 90, 0.6, in_service=False)
    if solar_mw:
        pp.create_sgen(net, town, solar_mw)
    run(pp, net)
    grid = read(net)
    assert grid.flow_basis.kind == "ac"
    assert_agrees(grid, net)


def test_a_small_units_set_point_wins_in_a_large_grid(pp, net, read):
    pp.create_sgen(net, 2, 0.02)
    run(pp, net)
    net.sgen["p_mw"] = 0.04
    grid = read(net)
    assert grid.buses.generation_mw[2] == approx(0.04)
    assert "sgen 0" in grid.warnings[0]


def test_results_under_reactive_limits_and_a_shared_slack_are_current(pp, net, read):
    run(pp, net, enforce_q_lims=True, distributed_slack=True)
    grid = read(net)
    assert_agrees(grid, net)
    assert not grid.warnings


def test_an_external_grid_is_sized_by_its_short_circuit_power(net, read):
    net.gen["p_mw"] = net.load.p_mw.sum()
    assert read(net).machines.mva[0] == approx(net.load.p_mw.sum())
    net.ext_grid["s_sc_max_mva"] = 3200.0
    machines = read(net).machines
    assert (machines.mva[0], machines.mva[0] / machines.xd_pu[0]) == (3200, 3200)


def test_lines_without_a_current_limit_are_unmonitored(pp, net, read, save):
    net.line.loc[1, "max_i_ka"] = np.nan
    assert np.flatnonzero(np.isnan(base_state(read(net)).limit_mw)).tolist() == [1]
    net.line = net.line.drop(columns="max_i_ka")
    assert np.isnan(base_state(load_grid(save("net.json", pp.to_json(net)))).limit_mw).all()


def test_limits_and_tables_that_are_not_applied_are_named(pp, net, read):
    net.line["max_loading_percent"] = [100, 70, 100, 100, 100, 100]
    pp.create_switch(net, 0, 0, "l", in_ka=0.2)
    net["electrolyser"] = net.load.copy()
    warnings = " ".join(read(net).warnings)
    for part in ("does so: line 1.", "not monitored: switch 0.", "the table electrolyser is left out"):
        assert part in warnings


def test_generators_that_no_dispatch_controls_are_known(pp, net, read):
    pp.create_gen(net, 2, 5, controllable=False)
    pp.create_sgen(net, 3, 5, controllable=False)
    pp.create_sgen(net, 4, 5, controllable=True)
    net.ext_grid["controllable"] = False
    assert read(net).generators.controllable.tolist() == [True, True, False, False, True]
