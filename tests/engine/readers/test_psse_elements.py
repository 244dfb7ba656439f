"""Generated PSS/E cases: every revision, RAWX, and each kind of element, against pypowsybl where it reads them."""

import json
import re

import pytest
from pytest import approx

from n1engine.errors import InputError
from n1engine.readers.formats.raw import read_raw
from n1engine.readers.load import load_grid
from tests.engine.readers.cases import changed, flows, from_end_flows
from tests.engine.readers.psse_cases import as_raw, as_rawx, generated

STAR = "4-6-7-T"


def powsybl_flows(path, *, ac):
    powsybl = pytest.importorskip("pypowsybl")
    network = powsybl.network.load(path)
    parameters = powsybl.loadflow.Parameters(
        distributed_slack=False, provider_parameters={"newtonRaphsonConvEpsPerEq": "1e-8"}
    )
    assert (powsybl.loadflow.run_ac if ac else powsybl.loadflow.run_dc)(network, parameters)[
        0
    ].status.name == "CONVERGED"
    star = network.get_3_windings_transformers().fillna(0.0).iloc[0]
    expected = {name[2:].strip(): mw for name, mw in network.get_branches().p1.fillna(0.0).items()}
    return expected | {f"{STAR}-w{side}": star[f"p{side}"] for side in "123"}


def with_yard(case, *, opened=(), dead=()):
    """Bus 4 gets two busbars, nodes 1 and 2, with a coupler. Each bay is a node with a breaker to one of them."""
    bays = {
        3: (1, {"type": "B", "jbus": 2, "eqid": "B"}),
        4: (1, {"type": "2", "jbus": 8, "eqid": "T"}),
        5: (1, {"type": "F", "eqid": "1"}),
        6: (2, {"type": "B", "jbus": 3, "eqid": "1"}),
        7: (2, {"type": "3", "jbus": 6, "kbus": 7, "eqid": "T"}),
        8: (1, {"type": "L", "eqid": "1"}),
    }
    case["subnode"] = [{"inode": node, "ibus": 4, "stat": int(node not in dead)} for node in (1, 2, *bays)]
    switches = {2: 1} | {node: bar for node, (bar, _) in bays.items()}
    case["subswd"] = [{"inode": bar, "jnode": node, "stat": int(node not in opened)} for node, bar in switches.items()]
    case["subterm"] = [{"ibus": 4, "inode": node} | terminal for node, (_, terminal) in bays.items()]
    return case


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_ac_flows_match_powsybl_under_every_unit_code(save, seed):
    case = generated(seed, dc=False)
    path = save("grid.rawx", as_rawx(case)) if seed == 5 else save("grid.raw", as_raw(case, (33, 35)[seed % 2]))
    ours = from_end_flows(load_grid(path, flows="ac", slack="reference"))
    assert ours == approx(powsybl_flows(path, ac=True), abs=1e-3)


@pytest.mark.slow
def test_dc_lines_match_powsybl(save):
    case = generated(1)
    case["fixshunt"].clear()  # whose conductance pypowsybl leaves out of DC flows
    path = save("grid.raw", as_raw(case, 35))
    assert flows(load_grid(path, slack="reference")) == approx(powsybl_flows(path, ac=False), abs=1e-3)


@pytest.mark.slow
def test_a_switch_a_correction_table_and_an_open_winding_match_powsybl(save):
    """pypowsybl reads neither of the first two, so it gets a line and the corrected impedance."""
    ours, theirs = generated(0, dc=False), generated(0, dc=False)
    tie = {"ibus": 5, "jbus": 8, "ckt": "@1", "xpu": 0.001, "stat": 1}
    ours["sysswd"], theirs["acline"] = [tie], [*theirs["acline"], tie]
    ours["impcor"] = [{"tap": tap, "refact": factor, "imfact": 0} for tap, factor in ((0.9, 0.8), (1.1, 1.3))]
    ours["transformer"][0]["tab1"] = 1
    unit = theirs["transformer"][0]
    unit |= {name: unit[name] * (0.8 + 2.5 * (unit["windv1"] - 0.9)) for name in ("r1_2", "x1_2")}
    ours["transformer"][2]["stat"] = theirs["transformer"][2]["stat"] = 2
    grid = load_grid(save("ours.raw", as_raw(ours, 35)), flows="ac", slack="reference")
    assert from_end_flows(grid) == approx(powsybl_flows(save("theirs.raw", as_raw(theirs, 35)), ac=True), abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("opened", [(), (2,), (3,), (4, 7), (5, 8), (2, 8)], ids=str)
def test_open_breakers_match_powsybl(save, opened):
    path = save("grid.raw", as_raw(with_yard(generated(2, dc=False), opened=opened), 35))
    grid = load_grid(path, flows="ac", slack="reference")
    closed = dict(zip(grid.branches.ids, grid.operation.branch_in_service, strict=True))
    expected = {name: mw * closed[name] for name, mw in powsybl_flows(path, ac=True).items()}
    assert from_end_flows(grid) == approx(expected, abs=1e-3)
    assert sum("Open breakers" in sentence for sentence in grid.warnings) == (2 if opened == (2, 8) else bool(opened))


def same(first, second):
    assert (first.buses, first.branches, first.generators) == (second.buses, second.branches, second.generators)
    assert (first.dc_links, first.skipped, first.warnings) == (second.dc_links, second.skipped, second.warnings)


@pytest.mark.parametrize("is_labelled", [True, False])
@pytest.mark.parametrize("revision", range(29, 37))
def test_every_revision_reads_alike(save, revision, is_labelled):
    case = generated(4)
    case["impcor"] = [{"tap": tap, "refact": factor, "imfact": 0} for tap, factor in ((0.9, 0.8), (1.1, 1.3))]
    case["transformer"][0]["tab1"] = case["transformer"][2]["tab3"] = 1
    text = as_raw(case, revision) if is_labelled else re.sub(r"(?m)(?<=^0) /.*| / PSS.*", "", as_raw(case, revision))
    same(read_raw(save("grid.raw", text)), read_raw(save("grid.rawx", as_rawx(case))))


@pytest.mark.parametrize("revision", [34, 36])
def test_substations_read_alike(save, revision):
    case = with_yard(generated(0, dc=False), opened=(2, 8))
    same(read_raw(save("grid.raw", as_raw(case, revision))), read_raw(save("grid.rawx", as_rawx(case, revision))))


def read(save, case, revision=35):
    return read_raw(save("grid.raw", as_raw(case, revision)))


def test_a_dead_node_and_a_windings_breaker(save):
    case = read(save, with_yard(generated(0, dc=False), opened=(7,), dead=(3,)))
    assert [branch.id for branch in case.branches if not branch.in_service] == ["1-3-2", "2-4-B", f"{STAR}-w1"]
    assert case.warnings == [f"Open breakers or dead nodes in the substation data take out of service: 2-4-B, {STAR}."]


def test_a_machine_keeps_its_dynamic_data_on_a_parted_bus_and_a_closed_tie_joins_two_buses(save):
    case = generated(0, dc=False)
    case["generator"][2]["stat"] = 1
    case["subnode"] = [{"inode": node, "ibus": bus, "stat": 1} for node, bus in ((1, 2), (2, 2), (3, 3))]
    case["subswd"] = [{"inode": 1, "jnode": 2, "stat": 0}, {"inode": 2, "jnode": 3, "stat": 1}]
    ends = [(1, "M", "G", 0), (1, "B", "1", 1), (1, "B", "1", 3), (1, "B", "B", 4), (2, "M", "2", 0)]
    case["subterm"] = [{"ibus": 2} | dict(zip(("inode", "type", "eqid", "jbus"), end, strict=True)) for end in ends]
    grid = load_grid(save("grid.raw", as_raw(case, 35)), machines=save("a.dyr", "2 'GENCLS' 2 7.5 1 /"))
    assert dict(zip(grid.machines.ids, grid.machines.h_s, strict=True)) == {"1-1": 4, "2-G": 4, "2_2-2": 7.5}
    assert flows(grid)["2-3-@2.3.1"] > 50


def test_a_breaker_counts_where_only_its_own_line_has_a_terminal(save):
    case = with_yard(generated(0, dc=False), opened=(6,))
    case["subterm"] = [case["subterm"][3], {"ibus": 4, "inode": 8, "type": "L", "eqid": "9"}]
    result = read(save, case)
    assert [branch.id for branch in result.branches if not branch.in_service] == ["1-3-2", "3-4-1"]
    assert [sentence.split()[0] for sentence in result.warnings] == ["Substation", "Open", "Equipment"]


def test_revision_36_has_rating_sets_and_a_bypass_flag(save):
    case = generated(0)
    case["swdratset"] = [{"rsetnam": "BIG", "rate1": 700, "rate2": 800}]
    case["sysswd"] = [{"ibus": 5, "jbus": 8, "ckt": "@1", "xpu": 0.0001, "rsetnam": "BIG", "stat": 2}]
    case["acline"][0]["bp"] = 1
    result = read(save, case, 36)
    (switch,) = [branch for branch in result.branches if branch.is_switch]
    assert (switch.normal_mva, switch.emergency_mva, switch.in_service) == (700, 800, True)
    assert [branch.impedance == 0 for branch in result.branches[:2]] == [True, False]
    assert re.search("bypassed.*: 1-2-1", result.warnings[0])


@pytest.mark.parametrize("is_labelled", [True, False])
def test_revision_35_that_calls_itself_36(save, is_labelled):
    text = as_raw(generated(0), 35) if is_labelled else re.sub(r"(?m)^0 /.*", "0", as_raw(generated(0), 35))
    same(read_raw(save("a.raw", changed(text, "100.0, 35", "100.0, 36"))), read_raw(save("b.raw", text)))


@pytest.mark.parametrize(
    ("values", "powers"),
    [
        ({"mdc": 1, "setvl": 310}, (310, 300)),  # 1 kA through 10 ohms, with 300 kV at the inverter
        ({"mdc": 1, "setvl": -300}, (310, 300)),
        ({"mdc": 2, "setvl": 1000}, (310, 300)),
        ({"mdc": 1, "setvl": 300, "rcomp": 10}, (300, 290)),  # 300 kV at the rectifier
    ],
)
def test_each_way_of_scheduling_a_dc_line(save, values, powers):
    case = generated(0)
    case["twotermdc"][0] |= {"rdc": 10} | values
    link = read(save, case).dc_links[0]
    assert (link.sent_mva, link.received_mva) == approx(powers)


def test_vsc_converters_both_on_power_and_their_reactive_control(save):
    case = generated(0)
    case["vscdc"][0] |= {"type1": 2, "dcset1": 40, "acset1": 0.8, "dcset2": -41, "mode2": 1, "acset2": 1.02}
    result = read(save, case)
    link = result.dc_links[1]
    assert (link.from_bus, link.to_bus, link.sent_mva, link.received_mva) == ("3", "2", 41, approx(40 + 30j))
    assert result.buses[2].compensated_pu == 1.02
    assert re.search("both converters.*: VSC", result.warnings[0])


def test_a_correction_table_on_several_lines_applies_to_a_winding(save):
    case = generated(0)
    plain = read(save, case).branches[-1].impedance
    case["transformer"][2] |= {"tab3": 1, "ang3": 5}
    table = "1,-30,2,0,-20,1.6,0\n0,1,0,10,1.2,0\n0,0,0\n0 / END OF IMPEDANCE"
    result = read_raw(save("a.raw", changed(as_raw(case, 35), "0 / END OF IMPEDANCE", table)))
    assert result.branches[-1].impedance == approx(1.1 * plain)
    assert read(save, case).warnings[0].endswith(f"table is not in the file: {STAR}.")


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("2,'B2',230,2", "2,'B2',230,1", r"load bus \(type 1\).*: 2-G\."),
        ("1,3,'2'", "1,3,'1'", r"repeat an id.*: 1-3-1_2\."),
        ("1,3,'2'", "3,1,'1'", r"repeat an id.*: 3-1-1\."),
        ("2,'2',", "2,'G',", r"repeat an id.*: generator 2-G_2\."),
        ("0, 100.0", "1, 100.0", "changes to another case"),
        ("\nQ", "\nQ\n3,'9',1,1,1,50", r"after the Q in line \d+"),
        ("INDUCTION MACHINE DATA\nQ", "INDUCTION MACHINE DATA, BEGIN BATTERY DATA\n3,50\n0\nQ", r"BATTERY \(1 records"),
    ],
)
def test_what_could_hide_an_overload_is_warned_of(save, old, new, warning):
    (sentence,) = load_grid(save("a.raw", changed(as_raw(generated(0), 33), old, new))).warnings
    assert re.search(warning, sentence)


def test_a_file_that_is_cut_short_after_its_transformers_is_warned_of(save):
    text = as_raw(generated(0), 33)
    assert "before its last sections" in read_raw(save("a.raw", text[: text.index("'LCC'")])).warnings[0]


def test_devices_that_are_not_modelled_are_named_with_their_buses(save):
    case = generated(0)
    case["facts"] = [{"name": "ON", "ibus": 3, "jbus": 4, "mode": 1}, {"name": "OFF", "ibus": 1, "mode": 0}]
    case["indmach"] = [{"ibus": 7, "imid": "1", "stat": 1, "pset": 5}]
    case["acline"][0]["rate7"] = 90
    text = as_raw(case, 35)
    for section, records in {
        "MULTI-TERMINAL DC": "'STAR',2,1,1,1,5\n5,2\n6,2\n1,5\n1,2,'1'\n",
        "GNE": "'G','MODEL',1,8,1,1,0\n1,1,8\n0.5\n0\n",
        "MULTI-SECTION LINE": "1,4,'&1',1,3\n",
        "AREA": "1,1,250.0,10.0,'A'\n",
    }.items():
        text = changed(text, f"0 / END OF {section} DATA", f"{records}0 / END OF {section} DATA")
    result = read_raw(save("a.raw", text))
    assert result.unread == ["MULTI-TERMINAL DC data", "FACTS DEVICE data", "GNE data", "INDUCTION MACHINE data"]
    assert result.unread_buses == {"3", "4", "5", "6", "7", "8"}
    named = [re.split(": |buses |12 of ", sentence)[-1] for sentence in result.skipped]
    assert named == ["1-2-1.", "5, 6.", "3, 4.", "8.", "7.", "1-4-&1.", "1."]
    assert result.buses[5].shunt_mva == 12j


def test_rawx_fields_go_by_name_and_strangers_are_named(save):
    document = json.loads(as_rawx(generated(0)))
    lines = document["network"]["acline"]
    lines["fields"] = [field.upper() for field in reversed(lines["fields"])]
    lines["data"] = [row[::-1] for row in lines["data"]]
    same(read_raw(save("a.rawx", json.dumps(document))), read(save, generated(0)))
    document["network"]["storage"] = {"fields": ["ibus", "p"], "data": [[3, 50]]}
    result = read_raw(save("a.rawx", changed(json.dumps(document), '"STAT"', '"status"')))
    assert [sentence.partition(": ")[2] for sentence in result.warnings] == ["status.", "storage (1 records)."]
    lines["data"][1].insert(0, 1)
    with pytest.raises(InputError, match="table acline, row 2: the row is not"):
        read_raw(save("a.rawx", json.dumps(document)))


def test_a_rawx_breaker_whose_status_has_another_name_is_warned_of(save):
    document = json.loads(as_rawx(with_yard(generated(0), opened=(6,))))
    fields = document["network"]["subswd"]["fields"]
    fields[fields.index("stat")] = "status"
    assert read_raw(save("a.rawx", json.dumps(document))).warnings == [
        "Fields of the table subswd that are not read: status."
    ]


def test_records_that_a_lost_zero_puts_in_another_section_are_warned_of(save):
    text = changed(as_raw(generated(0), 33), "0 / END OF LOAD DATA, BEGIN FIXED SHUNT DATA\n", "")
    assert re.search(r"Line 21 ends another section \(fixshunt\).*\(load\)", read_raw(save("a.raw", text)).warnings[0])


def test_a_transformer_whose_impedance_overflows_is_named(save):
    case = generated(1)
    case["transformer"][2] |= {"cz": 2, "x1_2": 1e300, "sbase1_2": 1e-300}
    with pytest.raises(InputError, match=r"line \d+: its values have no finite size"):
        read(save, case)


def test_a_rating_set_without_a_description(save):
    case = generated(0)
    case["swdratset"] = [{"rsetnam": "BIG", "rate1": 700, "rate2": 800}]
    case["sysswd"] = [{"ibus": 5, "jbus": 8, "ckt": "@1", "xpu": 0.0001, "rsetnam": "BIG", "stat": 1}]
    same(read_raw(save("a.raw", changed(as_raw(case, 36), "'BIG','',", "'BIG',"))), read(save, case, 36))


def test_controls_and_current_ratings_are_named(save):
    case = generated(0)
    case["transformer"][0]["cod1"], case["transformer"][1]["cod1"] = 3, -3
    case["generator"][1]["ireg"] = 3
    case["bus"][7]["vm"] = 0.93
    assert [sentence.rpartition(": ")[2] for sentence in read(save, case).skipped] == ["2-G.", "3-5-T.", "6-8-1."]


def test_each_part_of_a_load_and_a_stars_magnetising_power(save):
    case = generated(0)
    case["bus"][4]["vm"] = 0.9
    case["load"][3] |= {"pl": 10, "ql": 1, "ip": 20, "iq": 2, "yp": 100, "yq": -10, "dgenp": 5, "dgenq": 1, "dgenm": 1}
    case["load"][2] |= {"pl": 10, "ql": 1, "dgenp": 5, "dgenm": 0}
    case["transformer"][2] |= {"cm": 1, "mag1": 0.004, "mag2": -0.02}
    buses = read(save, case).buses
    # An inductive YQ is negative.
    assert buses[4].load_mva == approx(10 + 1j + 0.9 * (20 + 2j) + 0.81 * (100 + 10j) - (5 + 1j))
    assert (buses[3].load_mva, buses[-1].shunt_mva) == approx((10 + 1j, 0.4 - 2j))
