"""Grids of other libraries, given as objects: each against its own saved file."""

import copy
import io
from dataclasses import fields, is_dataclass, replace

import numpy as np
import pandas as pd
import pytest
from pypower.api import case9, case30, ext2int, ppoption, runopf, runpf
from pytest import approx
from scipy.io import savemat

from n1engine import InputError, Screener, advise, base_state, load_grid, screen
from tests.engine.readers.cases import from_end_flows

pytestmark = pytest.mark.filterwarnings("ignore")
QUIET = ppoption(VERBOSE=0, OUT_ALL=0)
EXACT = {"noise": 0, "method": "quadrature"}


def assert_same(found, expected):
    """In every field but those that name the source."""
    for name in {field.name for field in fields(expected)} - {"name", "source", "options"}:
        ours, theirs = getattr(found, name), getattr(expected, name)
        if is_dataclass(theirs):
            assert_same(ours, theirs)
        elif isinstance(theirs, np.ndarray):
            np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9, err_msg=name)
        else:
            assert ours == theirs, name


def stale(case):
    case["bus"][6, 2] += 30
    return case


@pytest.mark.parametrize(
    ("make", "flows"),
    [
        (case30, "dc"),
        (lambda: runpf(case30(), QUIET)[0], "ac"),
        (lambda: runopf(case9(), QUIET), "ac"),
        (lambda: stale(runpf(case30(), QUIET)[0]), "dc"),
    ],
)
def test_a_pypower_dict_is_read_as_its_file(make, flows, tmp_path):
    case = make()
    tables = {name: copy.deepcopy(case[name]) for name in ("baseMVA", "bus", "gen", "branch")}
    savemat(tmp_path / "case.mat", {"mpc": tables})
    grid = load_grid(case)
    assert_same(grid, load_grid(tmp_path / "case.mat"))
    np.testing.assert_equal({name: case[name] for name in tables}, tables)
    assert grid.flow_basis.kind == flows
    if flows == "ac":
        assert list(from_end_flows(grid).values()) == approx(case["branch"][:, 13], abs=1e-2)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (None, "a value of the type NoneType cannot be read as a grid. Give a pandapower net"),
        (pd.DataFrame({"bus": [1]}), "a value of the type DataFrame cannot be read as a grid"),
        (case9, "Call the function"),
        (runpf(case9(), QUIET), "the first item"),
        ({"bus": []}, "PYPOWER case: the dict has no baseMVA, gen, branch"),
        (case9() | {"baseMVA": "large"}, "baseMVA is not one number"),
        (case9() | {"bus": "none"}, "mpc.bus is not a table of numbers"),
        (ext2int(case9()), "internal numbers. Give int2ext"),
    ],
)
def test_anything_else_is_refused(source, message):
    with pytest.raises(InputError, match=message):
        screen(source)


def test_options_beside_a_loaded_grid_are_refused_rather_than_ignored():
    with pytest.raises(InputError, match=r"flows cannot change a grid that is loaded already\. Give it to load_grid"):
        screen(load_grid(case9()), flows="ac")


TABLES = {
    "machines": "bus,id,mva,h_s,d_pu,xd_pu\n1,,250,9,2,0.2\n2,1,190,3,2,\n",
    "ratings": "branch,normal_mva,limit_factor\n8-9-1,95,\n4-5-1,,1.2\n",
    "faults": "branch,rate_per_year,duration\n4-5-1,2,exp:1\n7-8-1,0.5,\n",
    "monitored": "branch\n8-9-1\n4-5-1\n7-8-1\n",
    "contingencies": "branch\n4-5-1\n7-8-1\n6-7-1\n",
    "names": "branch,name\n8-9-1,North\n4-5-1,\n",
    "controls": "bus,id,cost\n1,,10\n2,1,30\n3,,20\n",
}


@pytest.mark.slow
def test_dataframes_serve_as_every_table(save):
    files = {name: save(f"{name}.csv", text) for name, text in TABLES.items()}
    frames = {name: pd.read_csv(io.StringIO(text)) for name, text in TABLES.items()}
    found, expected = (advise(case9(), **tables, **EXACT) for tables in (frames, files))
    assert (found.moves, found.cost, found.before.faults) == (expected.moves, expected.cost, expected.before.faults)
    assert found.cost > 0 and len(found.before.faults) == len(found.before.elements) == 3
    del frames["controls"], files["controls"]
    assert_same(load_grid(case9(), **frames), load_grid(case9(), **files))
    assert screen(case9(), **frames, **EXACT).faults[0].id == found.before.faults[0].id


def test_the_table_of_machines_can_be_edited_and_given_back():
    machines = load_grid(case9()).to_pandas("machines").assign(h_s=[7, 8, 9])
    assert load_grid(case9(), machines=machines).machines.h_s.tolist() == [7, 8, 9]


@pytest.fixture(scope="module")
def pp():
    return pytest.importorskip("pandapower")


@pytest.fixture(scope="module")
def solved_net(pp):
    """No index is a position, and pandas has filled the names and flags that were not given with NaN."""
    net = pp.create_empty_network(name="Hills v1.2")
    pp.create_buses(net, 4, [110, 110, 110, 20], index=[7, 3, 5, 9])
    pp.create_ext_grid(net, 7, vm_pu=1.02)
    pp.create_gen(net, 3, 20, vm_pu=1.01, index=4)
    pp.create_lines_from_parameters(net, [7, 3, 7], [3, 5, 5], 20, 0.1, 0.4, 10, 0.5, index=[12, 10, 11])
    pp.create_transformer(net, 5, 9, "63 MVA 110/20 kV", index=2)
    pp.create_load(net, 9, 45, 5)
    net.bus["name"] = pd.Series({7: "Ash"}, dtype=object)
    pp.runpp(net, numba=False, lightsim2grid=False)
    return net


@pytest.mark.slow
@pytest.mark.parametrize("is_stale", [False, True])
def test_a_pandapower_net_is_read_as_its_file(pp, solved_net, is_stale, save):
    net = copy.deepcopy(solved_net)
    net.load["p_mw"] += 10 * is_stale
    before = pp.to_json(net)
    grid = load_grid(net)
    assert pp.to_json(net) == before and np.isnan(net.bus.name[3])
    assert_same(grid, load_grid(save("net.json", before)))
    assert grid.name == "Hills v1.2"
    assert any("Stored results are out of date" in warning for warning in grid.warnings) == is_stale


@pytest.mark.slow
def test_rows_are_related_to_pandapowers_index_both_ways(solved_net):
    grid = load_grid(solved_net, ratings=pd.DataFrame({"branch": ["line 10", "trafo 2"], "normal_mva": [77, 55]}))
    branches = grid.to_pandas("branches").merge(grid.to_pandas("origins")).set_index(["net_table", "net_index"])
    assert branches.rating_mva[[("line", 10), ("trafo", 2)]].tolist() == [77, 55]
    assert branches.flow_mw["line"].to_dict() == approx(solved_net.res_line.p_from_mw.to_dict(), abs=0.2)
    machines = grid.to_pandas("machines").merge(grid.to_pandas("origins"))
    assert machines[["bus", "net_table", "net_index"]].to_numpy().tolist() == [["7", "ext_grid", 0], ["3", "gen", 4]]
    with pytest.raises(InputError, match="Write pandapower's index as 'line 3'"):
        load_grid(solved_net, monitored=pd.DataFrame({"branch": solved_net.line.index}))


@pytest.mark.slow
def test_a_pypowsybl_network_is_read_as_its_file(tmp_path):
    powsybl = pytest.importorskip("pypowsybl")
    network = powsybl.network.create_micro_grid_be_network()
    powsybl.loadflow.run_ac(network, powsybl.loadflow.Parameters(transformer_voltage_control_on=True))
    network.save(tmp_path / "grid.xiidm", "XIIDM")
    before, network.per_unit = network.save_to_string(), True
    grid = load_grid(network)
    assert any("at their solved positions" in sentence for sentence in grid.assumptions)
    assert network.per_unit and network.save_to_string() == before
    assert "give the path of the CGMES files" in grid.warnings[0]
    assert_same(replace(grid, warnings=grid.warnings[1:]), load_grid(tmp_path / "grid.xiidm"))
    assert not any("CGMES" in each for each in load_grid(powsybl.network.create_ieee14()).warnings)
    assert len(grid.origins) > len(grid.branches.ids)
    assert all(row.net_index in getattr(network, f"get_{row.net_table}")().index for row in grid.origins)

    network.clone_variant("InitialState", "outage")
    network.set_working_variant("outage")
    network.disconnect(line := network.get_lines().index[0])
    grid = load_grid(network)
    assert not base_state(grid).branch_in_service[grid.branches.ids.index(line)]
    assert any("The stored voltages are no AC solution" in sentence for sentence in grid.assumptions)


@pytest.mark.parametrize("use", [Screener, base_state])
def test_what_needs_a_loaded_grid_says_so(use):
    with pytest.raises(InputError, match=r"it is a dict, not a Grid\. Pass it through load_grid"):
        use({"bus": []})
