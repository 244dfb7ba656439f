import re

import pytest
from pytest import approx

from n1engine.errors import InputError
from n1engine.grid import base_state
from n1engine.readers.load import load_grid
from tests.engine.readers.cases import RAW, changed, flows, from_end_flows

REVISION_35 = """@!IC,SBASE,REV
0, 100.0, 35, 0, 1, 60.0
title

GENERAL, THRSHZ=0.0001
0 / END OF SYSTEM-WIDE DATA, BEGIN BUS DATA
1,'A',230,3,1,1,1,1.0,0
2,'B',230,1,1,1,1,1.0,0
3,'C',110,1,1,1,1,0.9,0
0 / END OF BUS DATA, BEGIN LOAD DATA
2,'1',1,1,1,50,10,0,0,0,0,1,1,0,7,2,1
3,'1',1,1,1,100,0,50,0,100,0,1,1,0,0,0,0
0 / END OF LOAD DATA, BEGIN FIXED SHUNT DATA
0 / END OF FIXED SHUNT DATA, BEGIN GENERATOR DATA
1,'1',200,0,99,-99,1.0,0,0,300,0,0.2,0,0,1,1,100,250,0,0,1,1,0,1,0,1,0,1,0,1
1,'W',69,0,99,-99,1.0,0,0,100,0,1.0,0,0,1,1,100,100,0,0,1,1,0,1,0,1,0,1,2,0.95
0 / END OF GENERATOR DATA, BEGIN BRANCH DATA
1,2,'1',0.01,0.1,0.2,'North',100,120,130,0,0,0,0,0,0,0,0,0,0,0,0,0,1
0 / END OF BRANCH DATA, BEGIN SYSTEM SWITCHING DEVICE DATA
1,2,'@1',0.0002,500,600,0,0,0,0,0,0,0,0,0,0,0,1,1,2,'coupler'
0 / END OF SYSTEM SWITCHING DEVICE DATA, BEGIN TRANSFORMER DATA
2,3,0,'1',1,1,1,0,0,2,'SHIFTER',1
0.0,0.1,100
1.0,0,15,200,220,0,0,0,0,0,0,0,0,0,0,3,0,0,30,-30,1.1,0.9,33,1
1.0,0
0 / END OF TRANSFORMER DATA, BEGIN AREA DATA
0 / END OF AREA DATA, BEGIN TWO-TERMINAL DC DATA
'DC1',1,0.0,100,500,0,0,0,'I',0,20,1
1,2,20,5,0,10,230,1,1,1.5,0.5,0.006,0,0,0,0,'1',0
3,2,20,5,0,10,110,1,1,1.5,0.5,0.006,0,0,0,0,'1',0
0 / END OF TWO-TERMINAL DC DATA, BEGIN VSC DC LINE DATA
'V1',1,1.0,1,1
1,1,1,300,1.0,0,0,0,200,1000,1,100,-100,0,0,100
2,2,1,40,1.0,0,0,0,200,1000,1,100,-100,0,0,100
0 / END OF VSC DC LINE DATA, BEGIN IMPEDANCE CORRECTION DATA
1,-30,1.5,0,0,1.0,0,30,1.6,0,0,0,0
0 / END OF IMPEDANCE CORRECTION DATA, BEGIN MULTI-TERMINAL DC DATA
0 / END OF MULTI-TERMINAL DC DATA, BEGIN MULTI-SECTION LINE DATA
0 / END OF MULTI-SECTION LINE DATA, BEGIN ZONE DATA
0 / END OF ZONE DATA, BEGIN INTER-AREA TRANSFER DATA
0 / END OF INTER-AREA TRANSFER DATA, BEGIN OWNER DATA
0 / END OF OWNER DATA, BEGIN FACTS DEVICE DATA
'F',2,0,1,0,0,1.0,100
0 / END OF FACTS DEVICE DATA, BEGIN SWITCHED SHUNT DATA
Q
"""


def test_ids_names_and_ratings(raw):
    grid = load_grid(raw)
    windings = ("3-4-5-T2-w1", "3-4-5-T2-w2", "3-4-5-T2-w3")
    assert grid.branches.ids == ("1-2-A", "1-2-1", "2-3-1", "1-3-1", "3-4-T1", *windings)
    assert list(grid.branches.is_transformer) == [False] * 4 + [True] * 4
    assert grid.branches.reactance_pu[5:] == approx([0.08, 0.02, 0.18])
    assert grid.operation.rating_mva[4:] == approx([200, 90, 80, 30])
    assert grid.machines.ids == ("1-1", "2-G", "2-2", "2-1")
    assert grid.buses.names[:2] == ("Nördlingen", "B/2, east")
    assert grid.frequency_hz == 50
    assert load_grid(raw, frequency_hz=60).frequency_hz == 60


@pytest.mark.slow
def test_ac_flows_match_powsybl_reading_and_solving_the_same_file(raw):
    powsybl = pytest.importorskip("pypowsybl")
    network = powsybl.network.load(raw)
    parameters = powsybl.loadflow.Parameters(
        distributed_slack=False, provider_parameters={"newtonRaphsonConvEpsPerEq": "1e-8"}
    )
    powsybl.loadflow.run_ac(network, parameters)
    expected = {name[2:].strip(): mw for name, mw in network.get_branches().p1.items()}
    star = network.get_3_windings_transformers().iloc[0]
    expected |= {f"3-4-5-T2-w{side}": star[f"p{side}"] for side in "123"}
    assert from_end_flows(load_grid(raw, flows="ac", slack="reference")) == approx(expected, abs=0.01)


@pytest.mark.parametrize(
    "text",
    [
        RAW.replace("\n", "\r\n").encode("latin-1"),
        RAW.encode("utf-8-sig"),
        RAW.encode().replace(b"A title", b"caf\xe9"),
        re.sub(r"(?m)^0 /.*", "0", RAW),
        changed(RAW, "1,3,'1 '", "1,-3,'1 '"),
        changed(RAW, "33, 0, 1", "32, 0, 1"),
        changed(RAW, "1,3,'1 '", "1 -3 1"),
        changed(RAW, "3,'1',1,1,1,120.0,20.0,0,0,0,0,1,1", "3,,,,,1.2D2,20.0 / defaults"),
        changed(RAW, "3,'C'", "3,'C's pit'"),
        changed(RAW, "0.0,0.1,100,0.0", "0,0.1,100,0.0"),
        re.sub(r"(?m)^0 /.*", "0,,,", RAW),
    ],
    ids=[
        "crlf-latin1",
        "bom",
        "stray-byte",
        "bare-zeros",
        "metered-end",
        "revision-32",
        "blanks",
        "defaults",
        "apostrophe",
        "leading-zero",
        "padded",
    ],
)
def test_ways_of_writing_the_same_case(save, raw, text):
    grid = load_grid(save("OTHER.RAW", text))
    assert flows(grid) == approx(flows(load_grid(raw)))
    assert grid.buses.names[0] == "Nördlingen"


@pytest.mark.parametrize(("status", "closed"), [(0, [0, 0, 0]), (2, [1, 0, 1]), (3, [1, 1, 0]), (4, [0, 1, 1])])
def test_a_winding_out(save, status, closed):
    state = base_state(load_grid(save("out.raw", changed(RAW, "'STAR',1", f"'STAR',{status}"))))
    assert list(state.branch_in_service[5:]) == closed
    assert state.flow_mw[7] == approx(-10 * closed[2])


@pytest.mark.parametrize("text", [REVISION_35, re.sub(r"(?m)^0 /.*", "0", REVISION_35)], ids=["labelled", "bare"])
def test_revision_35_and_its_devices(save, text):
    grid = load_grid(save("new.raw", text))
    assert grid.branches.ids == ("1-2-1", "2-3-1", "1-2-@1")
    assert grid.branches.names == ("North", "SHIFTER", "coupler")
    assert list(grid.branches.is_contingency) == [True, False, False]
    assert list(grid.operation.branch_in_service) == [True, True, False]
    assert grid.branches.reactance_pu[1] == approx(0.13)  # half-way up its correction table
    # Both DC lines, the embedded generation at bus 2, and the voltage-dependent load at bus 3.
    assert grid.operation.injection_mw == approx([269 - 140, 40 - 50 + 7, 100 - 100 - 45 - 81])
    assert grid.machines.ids == ("1-1",)
    assert "FACTS" in grid.skipped[0]
    assert any("DC lines no Mvar: 1-3." in sentence for sentence in grid.assumptions)
    assert any("hold their voltage only under --flows ac" in sentence for sentence in grid.assumptions)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RAW[: RAW.index("2,3,'1 '")], "line 23.*ends within its branch data"),
        (changed(RAW, "0.01,0.25", "0.01,O.25"), "line 23.*O.25"),
        (changed(RAW, "33, 0, 1", "27, 0, 1"), "line 1.*27.*from 29 to 36"),
        ("", "empty"),
        (changed(RAW, "33, 0, 1", "30, 0, 1"), "line 4.*fields of revision 30"),
        (changed(RAW, "33, 0, 1", "34, 0, 1"), "line 22.*fields of revision 34"),
        (changed(RAW, "33, 0, 1", "35, 0, 1"), "line 22.*fields of revision 35"),
        (changed(RAW, "3,'1',1,1,1,120", "9,'1',1,1,1,120"), "line 10.*no bus 9"),
        (changed(RAW, "3,'C'", "2,'C'"), "line 6.*bus 2 is defined twice"),
        (changed(RAW, "0.01,0.25,0.04,100,0,0,0,0,0,0,1,1,0,1,1", "0.01"), "line 23.*XPU is missing"),
        (changed(RAW, "234.6,0,-3.0", "234.6,0,-3.0°"), "line 29.*ANG1"),
        (changed(RAW, "0.25,0,0,1,1,100", "0.25,0,1,1,100"), "line 17.*STAT is 100"),
        (changed(RAW, "0.99,0,0,30,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0\n", ""), "line 31.*lacks one of its lines"),
        (changed(REVISION_35, "0.0,100,500", "20.0,100,5"), "line 28.*'DC1' would lose 8,000 MW of its 100.*in kV"),
        (changed(REVISION_35, "2,2,1,40", "2,1,1,40"), "line 33.*neither converter of the VSC line 'V1'"),
        ('{"network": {"bus": {}}}', "caseid"),
    ],
    ids=range(16),
)
def test_bad_files_are_named(save, text, message):
    with pytest.raises(InputError, match=message):
        load_grid(save("bad.raw", text))
