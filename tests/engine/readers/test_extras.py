"""The optional readers, each against its own library's power flow."""

import sys
import zipfile

import pytest
from pytest import approx

from n1engine import screen
from n1engine.errors import InputError
from n1engine.readers.load import load_grid
from tests.engine.readers.cases import SQUARE, flows, from_end_flows

pytestmark = [
    pytest.mark.slow,  # their libraries take seconds to import
    pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning"),
]


@pytest.fixture(scope="module")
def pp():
    return pytest.importorskip("pandapower")


@pytest.fixture(scope="module")
def powsybl():
    return pytest.importorskip("pypowsybl")


@pytest.fixture(scope="module")
def net(pp):
    net = pp.create_empty_network(sn_mva=100)
    for name, kv in zip("ABCDEFG", (110, 110, 110, 110, 20, 10, 110), strict=True):
        pp.create_bus(net, kv, name=name, in_service=name != "G")
    pp.create_ext_grid(net, 0, vm_pu=1.02)
    pp.create_gen(net, 1, 20, vm_pu=1.01, sn_mva=40)
    pp.create_sgen(net, 4, 5, type="PV")
    pp.create_switch(net, 2, 3, "b")
    for first, second, closed in ((0, 1, True), (1, 2, True), (0, 3, True), (0, 2, False), (1, 6, False), (1, 3, True)):
        pp.create_line_from_parameters(net, first, second, 20, 0.1, 0.4, 0.01, 0.5, in_service=closed)
    pp.create_switch(net, 1, 5, "l", closed=False)
    pp.create_transformer(net, 2, 4, "25 MVA 110/20 kV", tap_pos=2)
    pp.create_transformer3w(net, 3, 4, 5, "63/25/38 MVA 110/20/10 kV")
    net.trafo["shift_degree"] = 2.0
    pp.create_load(net, 4, 30, 5)
    pp.create_load(net, 5, 12, 3, scaling=0.5)
    pp.create_shunt(net, 2, -4)
    return net


def test_pandapower_solved_and_unsolved(pp, net, save):
    unsolved = load_grid(save("unsolved.json", pp.to_json(net)), slack="reference")
    pp.rundcpp(net, numba=False)
    assert unsolved.flow_basis.kind == "dc"
    assert list(flows(unsolved).values())[:6] == approx(list(net.res_line.p_from_mw.fillna(0)), abs=0.05)

    pp.runpp(net, numba=False)
    grid = load_grid(save("net.json", pp.to_json(net).encode("utf-16")))
    found = list(from_end_flows(grid).values())
    assert grid.flow_basis.kind == "ac"
    assert grid.branches.ids[:7] == ("A-B-1", "B-C-1", "A-C-1", "A-C-2", "B-G-1", "B-C-2", "C-E-1")
    assert list(grid.operation.branch_in_service) == [True] * 3 + [False] * 3 + [True] * 4
    expected = [*net.res_line.p_from_mw.fillna(0), *net.res_trafo.p_hv_mw, *net.res_trafo3w.p_hv_mw]
    assert found[:8] == approx(expected, abs=1e-3)
    assert grid.operation.rating_mva[5:] == approx([3**0.5 * 110 * 0.5, 25, 63, 25, 38])
    assert grid.machines.ids == ("A-1", "B-1")
    assert grid.frequency_hz == 50


def test_the_same_grid_gives_the_same_ranking_in_two_formats(pp, save):
    from pandapower.converter.pypower import from_ppc

    from n1engine.readers.formats.matlab import read_case_script

    text = SQUARE.replace("0 0 1 1.1", "0 110 1 1.1").replace("0.1 0 0 0", "0.1 0 75 0").replace("9900", "50")
    converted = from_ppc(read_case_script("", text) | {"baseMVA": 100.0}, f_hz=60)
    pp.runpp(converted, numba=False)
    machines = save("m.csv", "bus,id,mva,h_s,d_pu,xd_pu\n1,1,300,4,4,0.3\n2,1,100,3,4,0.3\n")
    reports = [
        screen(load_grid(path, flows="dc", machines=machines), noise=0, method="quadrature")
        for path in (save("a.m", text), save("a.json", pp.to_json(converted)))
    ]
    assert reports[0].faults[0].probability > 0.01
    first, second = ({fault.id: fault.probability for fault in report.faults} for report in reports)
    assert list(first) == list(second)
    assert first == approx(second, rel=1e-3)


def solved(powsybl, network):
    settings = {"newtonRaphsonConvEpsPerEq": "1e-8", "slackBusPMaxMismatch": "0.001"}
    powsybl.loadflow.run_ac(network, powsybl.loadflow.Parameters(provider_parameters=settings))
    expected = network.get_lines().p1.to_dict() | network.get_2_windings_transformers().p1.to_dict()
    expected |= network.get_boundary_lines().p.to_dict()
    for name, row in network.get_3_windings_transformers().iterrows():
        expected |= {f"{name}-w{side}": row[f"p{side}"] for side in "123"}
    return expected


@pytest.mark.parametrize("example", ["micro_grid_be", "four_substations_node_breaker", "ieee57", "merged"])
def test_xiidm(powsybl, tmp_path, example):
    """Between them: phase shifters, three windings, borders, tie lines, DC lines, and lines between two voltages."""
    if example == "merged":
        network = powsybl.network.create_micro_grid_be_network()
        network.merge([powsybl.network.create_micro_grid_nl_network()])
    else:
        network = getattr(powsybl.network, "create_ieee57" if example == "ieee57" else f"create_{example}_network")()
    expected = solved(powsybl, network)
    network.save(tmp_path / "grid.xiidm", "XIIDM")
    grid = load_grid(tmp_path / "grid.xiidm")
    assert (grid.format, grid.flow_basis.kind) == ("XIIDM", "ac")
    assert from_end_flows(grid) == approx(expected, abs=0.05)


def test_cgmes_as_zip_and_folder(powsybl, tmp_path):
    network = powsybl.network.create_eurostag_tutorial_example1_network()
    expected = solved(powsybl, network)
    network.save(tmp_path / "grid.zip", "CGMES")
    with zipfile.ZipFile(tmp_path / "grid.zip") as archive:
        archive.extractall(tmp_path / "folder")
    for name in ("grid.zip", "folder"):
        grid = load_grid(tmp_path / name)
        assert (grid.format, grid.frequency_hz) == ("CGMES", 50)
        assert from_end_flows(grid) == approx(expected, abs=0.05)
        assert grid.operation.rating_mva[grid.branches.ids.index("NHV1_NHV2_1")] == approx(3**0.5 * 380 * 0.5)


@pytest.mark.parametrize(
    ("name", "text", "module", "extra"),
    [("a.json", '{"bus": 1}', "pandapower", "pandapower"), ("a.xiidm", "<a/>", "pypowsybl.network", "cgmes")],
)
def test_bad_files_and_missing_extras(pp, powsybl, save, monkeypatch, name, text, module, extra):
    with pytest.raises(InputError, match="cannot"):
        load_grid(save(name, text))
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"pip install 'n1stream\[{extra}\]'"):
        load_grid(save(name, text))
