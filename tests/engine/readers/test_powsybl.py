"""XIIDM, CGMES and UCTE: each kind of element against pypowsybl's own power flow, and the ways of packaging them."""

import io
import re
import zipfile

import pytest
from pytest import approx

from n1engine import InputError, base_state, load_grid
from tests.engine.readers.cases import changed, flows, from_end_flows

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")]

UCTE = """##C 2007.05.01
Two countries, a phase shifter, a coupler and two border nodes
##N
##ZAT
OALM__11 Almhütte     0 3 405.00 0.00000 0.00000 -420.00 0.00000 0.00000 -900.00 900.000 -900.00
OBERG_11 Berg         0 0        260.000 40.0000 0.00000 0.00000
OBERG_12 Berg 2       0 0        30.0000 5.00000 0.00000 0.00000
OBERG_21 Berg 220     0 0        90.0000 20.0000 0.00000 0.00000
##ZSL
LDOL_11  Dol          0 2 402.00 110.000 10.0000 -150.00 0.00000 0.00000 -400.00 400.000 -400.00
##ZXX
XAL_DO11              0 0        0.00000 0.00000 0.00000 0.00000
XDO_EX11              0 0        95.0000 10.0000 -20.000 0.00000
##L
OALM__11 OBERG_11 1 0 1.2000 14.000 150.0000   1500
OALM__11 OBERG_11 2 8 1.2000 14.000 150.0000   1500
OBERG_11 OBERG_12 1 2 0.0000 0.0000 0.000000    900
OALM__11 XAL_DO11 1 0 0.9000 11.000 0.000000   1200
LDOL_11  XAL_DO11 1 0 0.7000 9.0000 0.000000   1000
LDOL_11  XDO_EX11 1 0 0.5000 6.0000 0.000000   1000
##T
OBERG_11 OBERG_21 1 0 400.0 225.0 400.0 0.4000 30.000 0.000000 0.0000    600
OALM__11 OBERG_12 1 0 400.0 400.0 900.0 0.3000 25.000 0.000000 0.0000   1300
##R
OBERG_11 OBERG_21 1 1.250 10   2
OALM__11 OBERG_12 1                    0.900 90.00 12  -3       SYMM
"""


@pytest.fixture(scope="module")
def powsybl():
    return pytest.importorskip("pypowsybl")


def solve(powsybl, network, **options):
    precise = {"newtonRaphsonConvEpsPerEq": "1e-8", "slackBusPMaxMismatch": "0.001"}
    parameters = powsybl.loadflow.Parameters(provider_parameters=precise, **options)
    assert powsybl.loadflow.run_ac(network, parameters)[0].status_text == "Converged"
    branches = network.get_branches().query("connected1 and connected2 and type != 'TIE_LINE'")
    return branches.p1.to_dict() | network.get_boundary_lines().p.to_dict()


def assert_agrees(grid, expected):
    found = from_end_flows(grid)
    assert {name: found[name] for name in expected} == approx(expected, abs=0.02)


@pytest.fixture
def read(save):
    return lambda network, **options: load_grid(save("grid.xiidm", network.save_to_string("XIIDM")), **options)


def at(bus):
    return {"voltage_level_id": f"V{bus}", "bus_id": bus}


@pytest.fixture
def ring(powsybl):
    network = powsybl.network.create_empty()
    network.create_substations(id="S")
    for bus in "ABCD":
        network.create_voltage_levels(id=f"V{bus}", substation_id="S", nominal_v=225, topology_kind="BUS_BREAKER")
        network.create_buses(id=bus, voltage_level_id=f"V{bus}")
    for number, (first, second) in enumerate(("AB", "BC", "CD", "DA", "AC")):
        ends = {
            "voltage_level1_id": f"V{first}",
            "bus1_id": first,
            "voltage_level2_id": f"V{second}",
            "bus2_id": second,
        }
        network.create_lines(id=first + second, r=1.5, x=14 + 3 * number, b1=2e-4, b2=2e-4, g1=0, g2=0, **ends)
        limit = {"side": "ONE", "name": "", "type": "CURRENT", "value": 500, "acceptable_duration": -1}
        network.create_operational_limits(element_id=first + second, **limit)
    for bus, mw, most in ("A", 130, 500), ("B", 60, 200):
        unit = {"target_p": mw, "min_p": 0, "max_p": most, "target_v": 230, "voltage_regulator_on": True}
        network.create_generators(id=f"G{bus}", **unit, **at(bus))
    network.create_loads(id="LC", p0=140, q0=30, **at("C"))
    network.create_loads(id="LD", p0=70, q0=15, **at("D"))
    network.create_extensions("slackTerminal", voltage_level_id="VA", element_id="GA")
    return network


def injections(network):
    network.create_batteries(id="BAT", min_p=-30, max_p=30, target_p=-12, target_q=3, **at("D"))
    svc = {"b_min": -0.01, "b_max": 0.01, "regulating": True, "target_v": 229, "target_q": 9}
    network.create_static_var_compensators(id="SVC1", regulation_mode="VOLTAGE", **svc, **at("C"))
    network.create_static_var_compensators(id="SVC2", regulation_mode="REACTIVE_POWER", **svc, **at("D"))
    network.update_buses(id="VD_0", fictitious_p0=8, fictitious_q0=2)
    network.update_lines(id="AC", connected1=False)


def dc_lines(network):
    network.create_vsc_converter_stations(id="V1", loss_factor=1.5, voltage_regulator_on=False, target_q=7, **at("D"))
    network.create_vsc_converter_stations(id="V2", loss_factor=2, voltage_regulator_on=True, target_v=228, **at("C"))
    for name, bus in ("L1", "B"), ("L2", "D"):
        network.create_lcc_converter_stations(id=name, loss_factor=1, power_factor=0.9, **at(bus))
    for kind, mode in ("V", "SIDE_1_INVERTER_SIDE_2_RECTIFIER"), ("L", "SIDE_1_RECTIFIER_SIDE_2_INVERTER"):
        stations = {"converter_station1_id": f"{kind}1", "converter_station2_id": f"{kind}2"}
        network.create_hvdc_lines(id=kind, r=4, nominal_v=150, max_p=99, target_p=45, converters_mode=mode, **stations)


@pytest.mark.parametrize("add", [injections, dc_lines])
def test_each_kind_of_element(powsybl, ring, read, add):
    add(ring)
    unsolved = read(ring, flows="ac", slack="reference")
    expected = solve(powsybl, ring, distributed_slack=False)
    solved = read(ring)
    voltage_pu = list(ring.get_buses().v_mag / 225)
    for grid in unsolved, solved:
        assert_agrees(grid, expected)
        assert grid.operation.voltage_pu == approx(voltage_pu, abs=1e-4)
        assert not grid.warnings


@pytest.mark.parametrize("rule", ["P_MAX", "P", "REMAINING_MARGIN"])
def test_results_of_a_shared_slack_are_current(powsybl, ring, read, rule):
    pump = {"target_p": -1, "min_p": -300, "max_p": 300, "target_q": 0, "voltage_regulator_on": False}
    ring.create_generators(id="PUMP", **pump, **at("D"))
    expected = solve(
        powsybl, ring, balance_type=getattr(powsybl.loadflow.BalanceType, f"PROPORTIONAL_TO_GENERATION_{rule}")
    )
    grid = read(ring)
    assert_agrees(grid, expected)
    assert not grid.warnings


@pytest.mark.parametrize("was_shared", [False, True])
@pytest.mark.parametrize(
    ("table", "edit"),
    [
        ("generators", {"id": "GB", "target_p": 150}),
        ("generators", {"id": "GB", "target_p": 52}),
        ("generators", {"id": "GB", "target_v": 234}),
        ("loads", {"id": "LC", "p0": 143}),
        ("lines", {"id": "AC", "connected1": False, "connected2": False}),
    ],
)
def test_set_points_win_over_old_results(powsybl, ring, read, table, edit, was_shared):
    solve(powsybl, ring, distributed_slack=was_shared)
    getattr(ring, f"update_{table}")(**edit)
    grid = read(ring, slack="reference")
    assert_agrees(grid, solve(powsybl, ring, distributed_slack=False))
    assert re.search(rf"out of date.*\b{edit['id']}\b", grid.warnings[0])


def test_a_phase_shifter_that_was_moved_or_has_the_wrong_sign_is_named(powsybl, save):
    network = powsybl.network.create_four_substations_node_breaker_network()
    solve(powsybl, network)
    text = network.save_to_string("XIIDM")
    moved = re.sub(r'(phaseTapChanger [^>]*tapPosition=")15', r"\g<1>12", text)
    signs = re.sub(r'alpha="(-?)', lambda found: 'alpha="' + ("" if found[1] else "-"), text)
    for wrong in moved, signs:
        assert "TWT" in load_grid(save("a.xiidm", wrong)).warnings[0]


def test_regulated_taps_and_voltage_dependent_loads_are_taken_as_solved(powsybl, read):
    network = powsybl.network.create_eurostag_tutorial_example1_network()
    network.update_ratio_tap_changers(id="NHV2_NLOAD", tap=0)
    expected = solve(powsybl, network, transformer_voltage_control_on=True)
    grid = read(network)
    assert_agrees(grid, expected)
    assert "solved positions: NHV2_NLOAD" in grid.assumptions[0]
    dutch = read(powsybl.network.create_micro_grid_nl_network())
    assert (dutch.flow_basis.kind, dutch.warnings) == ("ac", ())


@pytest.fixture
def profiles(ring):
    """CGMES files by name. The exporter writes the largest number there is for an unknown ratedS."""
    with zipfile.ZipFile(ring.save_to_binary_buffer("CGMES")) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def test_cgmes_in_any_packaging_is_the_grid_of_its_xiidm(ring, profiles, read, save, tmp_path):
    each_zipped = {f"{name}.ZIP": zipped({name: data}) for name, data in profiles.items()}
    for folder, files in ("upper", {name.upper(): data for name, data in profiles.items()}), ("zips", each_zipped):
        (tmp_path / folder).mkdir()
        for name, data in files.items():
            save(f"{folder}/{name}", data)
    inside = {f"case/{name}": data for name, data in profiles.items()} | {"__MACOSX/._a.xml": b"\0"}
    same = read(ring)
    for path in (
        tmp_path / "upper",
        tmp_path / "zips",
        save("a.zip", zipped(each_zipped)),
        save("b.zip", zipped(inside)),
    ):
        grid = load_grid(path)
        assert flows(grid) == approx(flows(same))
        assert grid.machines.mva == approx(same.machines.mva)
        assert (grid.format, grid.warnings) == ("CGMES", ())


def test_incomplete_or_mixed_cgmes_is_named(profiles, save):
    def named(profile):
        return next(name for name in profiles if name.endswith(f"_{profile}.xml"))

    for profile in "EQ", "SSH", "TP":
        with pytest.raises(InputError, match=f"lacks the profile {profile}"):
            load_grid(save("a.zip", zipped({name: data for name, data in profiles.items() if name != named(profile)})))
    with pytest.raises(InputError, match="lacks the profile SSH"):
        load_grid(save("alone.xml", profiles[named("EQ")]))
    later = re.sub(rb"scenarioTime>\d{4}", b"scenarioTime>2099", profiles[named("SSH")])
    with pytest.raises(InputError, match="SSH profile of two cases"):
        load_grid(save("a.zip", zipped(profiles | {"later.xml": later})))
    with pytest.raises(InputError, match="not well-formed"):
        load_grid(save("a.zip", zipped(profiles | {named("SSH"): later[:-99]})))
    loose = (
        b'<cim:ACLineSegment rdf:ID="_TIE"><cim:ACLineSegment.x>9</cim:ACLineSegment.x></cim:ACLineSegment></rdf:RDF>'
    )
    with_loose = profiles | {named("EQ"): changed(profiles[named("EQ")], b"</rdf:RDF>", loose)}
    assert "ACLineSegment TIE" in load_grid(save("a.zip", zipped(with_loose))).warnings[0]


def test_cgmes_statuses_and_limits_that_pypowsybl_passes_over(profiles, save):
    def with_more(profile, xml):
        name = next(name for name in profiles if name.endswith(f"_{profile}.xml"))
        return {name: changed(profiles[name], b"</rdf:RDF>", f"{xml}</rdf:RDF>".encode())}

    def link(kind, name, key, target):
        return f'<cim:{kind} rdf:ID="_{name}"><cim:{key} rdf:resource="#_{target}"/></cim:{kind}>'

    stop = "<cim:Equipment.inService>false</cim:Equipment.inService>"
    files = profiles | with_more("SSH", f'<cim:ACLineSegment rdf:about="#_AC">{stop}</cim:ACLineSegment>')
    limit = link("Terminal", "T", "Terminal.ConductingEquipment", "CB") + '<cim:Breaker rdf:ID="_CB"/>'
    limit += link("OperationalLimitSet", "SET", "OperationalLimitSet.Terminal", "T")
    limit += link("CurrentLimit", "PATL", "OperationalLimit.OperationalLimitSet", "SET")
    grid = load_grid(save("a.zip", zipped(files | with_more("EQ", limit))))
    assert [name for name, flow in flows(grid).items() if not flow] == ["AC"]
    assert "The limits of switches are not monitored: CB." in grid.warnings


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_ucte(powsybl, save, encoding):
    expected = solve(powsybl, powsybl.network.load_from_string("a.uct", UCTE), distributed_slack=False)
    ratings = save("r.csv", "branch,normal_mva\nLDOL_11  XDO_EX11 1,70\n")
    grid = load_grid(
        save("A.UCT", UCTE.replace("\n", "\r\n").encode(encoding)), flows="ac", slack="reference", ratings=ratings
    )
    assert_agrees(grid, expected)
    assert (grid.format, grid.frequency_hz, "LDOL_11" in grid.buses.ids) == ("UCTE", 50, True)
    rating = dict(zip(grid.branches.ids, grid.operation.rating_mva, strict=True))
    assert (rating["OALM__11 OBERG_11 1"], rating["LDOL_11  XDO_EX11 1"]) == approx((3**0.5 * 380 * 1.5, 70))
    assert not base_state(grid).branch_in_service[grid.branches.ids.index("OALM__11 OBERG_11 2")]
    assert "not monitored: OBERG_11 OBERG_12 1" in grid.warnings[0]


def test_a_repeated_ucte_record_is_refused(save):
    with pytest.raises(InputError, match="line 16: OALM__11 OBERG_11 1 is also on line 15"):
        load_grid(save("a.uct", changed(UCTE, "OBERG_11 2 8", "OBERG_11 1 0")))
