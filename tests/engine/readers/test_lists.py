"""PSS/E's .con, .mon and .sub lists, on the five-bus case: 1, 2 and 3 at 230 kV, 4 at 110 kV and 5 at 20 kV."""

import re
from dataclasses import replace

import numpy as np
import powerio
import pytest

from n1engine import InputError, base_state, load_grid, screen
from n1engine.grid.passed_over import entries_not_assessed
from tests.engine.readers.cases import RAW, changed

# Buses 1 and 2 are area 1, and the others area 2. Bus 3 alone is zone 7, and bus 2 alone has the owner 9.
CASE = re.sub(r"(?m)^([345],'\w',[\d.]+,1),1,", r"\1,2,", RAW)
CASE = changed(changed(CASE, "'C',230.0,1,2,1", "'C',230.0,1,2,7"), "230.0,2,1,1,1", "230.0,2,1,1,9")
LINES, WINDINGS = {"1-2-A", "1-2-1", "2-3-1", "1-3-1"}, {f"3-4-5-T2-w{side}" for side in "123"}
ONE = "CONTINGENCY ONE\nOPEN LINE FROM BUS 2 TO BUS 3\nEND\n"


@pytest.fixture
def load(save):
    def grid(con=None, mon=None, sub=None):
        texts = {"contingencies": ("x.con", con), "monitored": ("x.mon", mon), "subsystems": ("x.sub", sub)}
        return load_grid(save("five.raw", CASE), **{key: save(*file) for key, file in texts.items() if file[1]})

    return grid


def chosen(grid, flags):
    return set(np.array(grid.branches.ids)[getattr(grid.branches, flags)])


def about(sentences, name):
    return [sentence for sentence in sentences if name in sentence]


@pytest.mark.parametrize(
    "action",
    [
        "OPEN LINE FROM BUS 1 TO BUS 2 CIRCUIT A",
        "trip branch from bus     2 to bus 1 ckt 'a '  / from the far end",
        "\tDISCONNECT BRANCH FROM BUS 1, TO 2, CKT “A”/comment",
        "OPEN LINE FROM BUS 'Nördlingen  230.00' TO BUS 'B/2, east   230' CKT A",
        "OPEN LINE FROM BUS 1 TO BUS 2 CKT A\nCOM twice is once\nOPEN LINE FROM BUS 2 TO BUS 1 CKT A",
    ],
)
def test_a_single_line_however_it_is_written(load, action):
    grid = load(f"/PSS(R)E 35\nCOM\nBUSNUMBERS\nCONTINGENCY 'L_O'~1'\n{action}\nEND\nEND\n")
    assert chosen(grid, "is_contingency") == {"1-2-A"}
    assert not about(grid.warnings + grid.skipped, "x.con")


@pytest.mark.parametrize(
    ("body", "cause", "place"),
    [
        ("OPEN LINE FROM BUS 1 TO BUS 2\nOPEN LINE FROM BUS 1 TO BUS 3", "several elements", "4 (CONTINGENCY X"),
        ("OPEN LINE FROM BUS 1 TO BUS 2\nREMOVE UNIT G FROM BUS 2", "several elements", "4 (CONTINGENCY X"),
        ("OPEN LINE FROM BUS 1 TO BUS 2\nSET BUS 3 LOAD TO 0 MW", "not the outage of", "6 (X: SET BUS 3"),
        ("OPEN LINE FROM BUS 1 TO BUS 2 CKT 1 AFTER 5", "not the outage of", "5 (X: OPEN"),
        ("DISCONNECT BUS 3", "not the outage of", "5 (X: DISCONNECT BUS 3"),
        ("OPEN LINE FROM BUS 1 TO BUS 2 CKT 7", "no such branch", "5 (X: OPEN"),
        ("REMOVE MACHINE 7 FROM BUS 2", "no such machine", "5 (X: REMOVE"),
        ("REMOVE MACHINE 'G ' FROM BUS 2 DISPATCH\nBUS 1 100\nEND", "only in the ordinary N-1", "4 (CONTINGENCY X"),
        ("OPEN LINE FROM BUS 4 TO BUS 3 CKT T1", "unless the kind of fault is trip", "4 (CONTINGENCY X"),
        ("OPEN THREEWINDING AT BUS 5 TO BUS 3 TO BUS 4 CKT T2", "three-winding", "4 (CONTINGENCY X"),
    ],
)
def test_a_contingency_that_is_not_screened_is_a_warning_and_no_part_of_it_is_faulted(load, body, cause, place):
    grid = load(f"{ONE}CONTINGENCY X\n{body}\nEND\n")
    (warning,) = about(grid.warnings, "x.con")
    assert "NOT ASSESSED" in warning and cause in warning and f"x.con, line {place}" in warning
    assert chosen(grid, "is_contingency") == {"2-3-1"}


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("DOUBLE BRANCH IN AREA 1", "several elements"),
        ("SINGLE BUS IN AREA 1", "does not know"),
        ("INCLUDE other.con", "does not know"),
        ("SINGLE BRANCH IN AREA 8", "no branch of the grid"),
        ("SINGLE BRANCH IN SUBSYSTEM SOUTH", "x.sub has no such subsystem"),
        ("SINGLE UNIT IN AREA 1", "only in the ordinary N-1"),
    ],
)
def test_so_is_a_rule_that_is_not_followed(load, statement, cause):
    (warning,) = about(load(ONE + statement, sub="SUBSYSTEM NORTH AREA 1 END").warnings, "x.con")
    assert cause in warning and f"line 4 ({statement})" in warning


def test_every_statement_is_named_however_many_there_are(load):
    grid = load(ONE + "END\n" + "SINGLE BRANCH IN AREA 1\n" * 100)
    (warning,) = about(grid.warnings, "follow the file's END")
    assert "line 44 (SINGLE" in warning and "and 60 more" in warning
    assert [(each.file, each.line, each.statement) for each in grid.passed_over] == [
        ("x.con", line, "SINGLE BRANCH IN AREA 1") for line in range(5, 105)
    ]


@pytest.mark.parametrize(
    ("files", "headline"),
    [
        ({"con": f"{ONE}CONTINGENCY X\nDISCONNECT BUS 3\nDISCONNECT BUS 4\nEND"}, "1 entry of x.con"),
        ({"con": f"{ONE}CONTINGENCY X TRIP LINE FROM BUS 1 TO BUS 3\nTRIP LINE FROM 1 TO 2\nEND"}, "1 entry of x.con"),
        ({"con": f"{ONE}DOUBLE UNIT IN AREA 1 DISPATCH\nBUS 1 100\nEND"}, "1 entry of x.con"),
        ({"mon": "MONITOR ALL BRANCHES\nMONITOR INTERFACE A\n1 2\n1 3\nEND\n1 9"}, "2 entries of x.mon"),
        ({"con": "SINGLE BRANCH IN SYSTEM A", "sub": "SYSTEM A\nBUS 1\nBUS 2 3\nEND"}, "1 entry of x.sub"),
        ({"con": "SINGLE BRANCH IN SYSTEM A", "sub": "SYSTEM A\nAREA 1\nBUS 99\nSCALE ALL\nEND"}, ""),
        ({"con": f"{ONE}SINGLE UNIT IN AREA 1\nCONTINGENCY T\nOPEN LINE FROM BUS 3 TO BUS 4 CKT T1\nEND"}, ""),
        ({"mon": "MONITOR ALL BRANCHES\nMONITOR VOLTAGE RANGE AREA 1 0.9 1.1"}, ""),
    ],
)
def test_entries_that_no_figure_covers_are_counted(load, files, headline):
    grid = load(**files)
    assert grid.passed_over
    assert entries_not_assessed(grid.passed_over) == (headline and f"{headline} NOT ASSESSED")


@pytest.mark.parametrize(
    "text",
    [
        "CONTINGENCY X OPEN LINE FROM BUS 1 TO BUS 3\nEND",
        "SINGLE BRANCH IN SUBSYSTEM DISPATCH",
        "SINGLE BRANCH IN SUBSYSTEM DISPATCH DISPATCH\nBUS 1 100\nEND",
    ],
)
def test_a_contingency_is_not_taken_for_a_name_or_a_rule_of_dispatch(load, text):
    grid = load(f"{ONE}{text}\nEND", sub="SUBSYSTEM DISPATCH BUS 1 BUS 3 END")
    assert chosen(grid, "is_contingency") == {"2-3-1", "1-3-1"}


@pytest.mark.parametrize(
    ("selection", "lines"),
    [
        ("BRANCH IN AREA 1", {"1-2-A", "1-2-1"}),
        ("LINE IN KV 230", LINES),
        ("BRANCH IN AREAS 1 2 IN KVRANGE 200 800", LINES),
        ("TIE FROM ZONE 7", {"2-3-1", "1-3-1"}),
        ("TIE FROM OWNER 9 TO AREA 2", {"2-3-1"}),
        ("BRANCH FROM BUS 1", {"1-2-A", "1-2-1", "1-3-1"}),
        ("BRANCH IN KV 230\nSKIP\n2 TO 1 CKT A\nFROM BUS 1 TO BUS 3\nEND", {"1-2-1", "2-3-1"}),
    ],
)
def test_rules_select_lines(load, selection, lines):
    assert chosen(load(f"SINGLE {selection}\nEND"), "is_contingency") == lines


@pytest.mark.parametrize(
    "body",
    ["BUSES 1 2", "BUS 2\nBUS 3\nBUS 4", "AREAS 1 2", "JOIN 'A B'\nAREA 2\nKVRANGE 100 300\nEND\nJOIN OWNER 9\nEND"],
)
@pytest.mark.parametrize("rule", ["BRANCH IN", "TIE FROM"])
def test_subsystems_select_what_powerio_selects(load, tmp_path, body, rule):
    con, sub = f"{ONE}SINGLE {rule} SUBSYSTEM 'S 1'\nEND\n", f"SUBSYSTEM 'S 1'\n{body}\nEND\nEND\n"
    grid = load(con, sub=sub)
    expanded, _ = powerio.parse(tmp_path / "five.raw").value.expand_contingencies(con, sub)
    theirs = {"-".join(ids) for ids in re.findall(r"LINE FROM BUS +(\d+) TO BUS +(\d+) CIRCUIT (\w+)", expanded)}
    assert chosen(grid, "is_contingency") | chosen(grid, "is_listed_transformer") == theirs


def test_selectors_outside_a_join_add_up(load):
    grid = load("SINGLE BRANCH IN SYSTEM s", sub="SYSTEM S OWNER 9 ZONE 7 END")
    assert chosen(grid, "is_contingency") == {"2-3-1"}
    assert about(grid.assumptions, "put them in a JOIN")


def test_what_a_subsystem_passes_over_is_a_warning_if_a_list_uses_it(load):
    sub = "SUBSYSTEM A\nAREA 1\nBUS 99\nPARTICIPATE\nBUS 3 50\nEND\nEND\nSUBSYSTEM B\nEXCEPT BUS 1\nEND\nEND\n"
    grid = load("SINGLE BRANCH IN SUBSYSTEM A", sub=sub)
    assert chosen(grid, "is_contingency") == {"1-2-A", "1-2-1"}
    assert re.findall(r"line (\d+)", " ".join(about(grid.warnings, "x.sub"))) == ["3", "4", "5"]
    assert re.findall(r"line (\d+)", " ".join(about(grid.skipped, "x.sub"))) == ["8", "9"]


@pytest.mark.parametrize(
    ("text", "branches"),
    [
        (
            "MONITOR BRANCHES\n 2 1\n\t1\t2\tA\n3 4 5 T2\nFROM BUS 3 TO BUS 4 CKT T1\nEND",
            {"1-2-1", "1-2-A", "3-4-T1"} | WINDINGS,
        ),
        ("monitor line from bus 3 to bus 1", {"1-3-1"}),
        ("MONITOR BRANCHES IN SUBSYSTEM 'LOW'", {"3-4-T1"} | WINDINGS),
        ("MONITOR TIES FROM SUBSYSTEM LOW KVRANGE 200 300", {"2-3-1", "1-3-1"}),
        ("MONITOR BRANCHES IN KV 20 3WLOWVOLTAGE", WINDINGS),
        ("MONITOR ALL BRANCHES", LINES | WINDINGS | {"3-4-T1"}),
    ],
)
def test_monitored_branches(load, text, branches):
    assert chosen(load(mon=f"{text}\nEND\nEND", sub="SUBSYSTEM LOW\nAREA 2\nEND"), "is_monitored") == branches


def test_what_is_not_monitored_is_named(load):
    grid = load(
        mon="MONITOR VOLTAGE RANGE AREA 1 0.9 1.1\nMONITOR INTERFACE WEST RATING 90 MW\n1 2 A\nEND\n"
        "MONITOR BRANCHES\n1 3\n2 3\n1 9\nEND\nMONITOR FLOWS ON EVERYTHING\n"
    )
    assert chosen(grid, "is_monitored") == {"1-3-1", "2-3-1"}
    assert re.findall(r"line (\d+)", " ".join(about(grid.warnings, "x.mon"))) == ["2", "3", "8", "10"]
    assert about(grid.skipped, "x.mon, line 1 (MONITOR VOLTAGE")
    assert about(grid.warnings, "no rating: 2-3-1")


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"con": ONE.removesuffix("END\n")}, r"x.con, line 1: CONTINGENCY ONE has no END"),
        ({"con": ONE.removesuffix("END\n") + ONE}, r"x.con, line 1: CONTINGENCY ONE has no END"),
        ({"con": f"{ONE}SKIP\n1 TO 2\nSINGLE BRANCH IN AREA 1\nEND"}, r"line 4: SKIP has no END"),
        ({"con": f"{ONE}DEFAULT DISPATCH\nSINGLE TIE FROM AREA 1\nEND"}, r"line 4: DEFAULT DISPATCH has no END"),
        ({"con": "SINGLE BRANCH IN SUBSYSTEM A"}, r"x.con, line 1.*--subsystems"),
        ({"con": changed(ONE, "BUS 3", "BUS 33")}, r"no outage of a single line.*no such branch.*line 2"),
        ({"mon": "MONITOR VOLTAGE RANGE AREA 1 0.9 1.1"}, r"x.mon: it lists no branch"),
        ({"mon": ONE}, r"x.mon: it lists no branch"),
        ({"sub": "SUBSYSTEM A\nAREA 1\n"}, r"x.sub, line 1: SUBSYSTEM A has no END"),
        ({"sub": "SUBSYSTEM A END\nSUBSYSTEM 'a' END"}, r"x.sub, line 2: line 1 defines"),
        ({"sub": ONE}, r"defines no subsystem"),
    ],
)
def test_a_list_that_cannot_be_followed_is_refused(load, files, message):
    with pytest.raises(InputError, match=message):
        load(**files)


def test_a_list_serves_any_format_in_any_encoding_and_as_a_text_file(square, save):
    text = "CONTINGENCY Süd\r\nOPEN LINE FROM BUS 1 TO BUS 2 CKT 2\r\nEND\r\n"
    assert chosen(load_grid(square, contingencies=save("n1.txt", text.encode("utf-16"))), "is_contingency") == {"2-1-2"}


@pytest.mark.slow
def test_the_kind_trip_and_the_ordinary_n1_follow_listed_transformers_and_machines(load):
    grid = load(
        f"{ONE}CONTINGENCY T\nOPEN LINE FROM BUS 3 TO BUS 4 CKT T1\nEND\nCONTINGENCY G\nREMOVE UNIT 1 FROM BUS 1\nEND"
    )
    state = base_state(grid)
    state = replace(state, limit_mw=1.05 * np.abs(state.flow_mw))  # so that every trip has a row
    weakened, tripped = screen(grid, state, noise=0, horizon=2), screen(grid, state, fault_kind="trip", horizon=2)
    assert [row.id for row in weakened.faults] == ["2-3-1"]
    assert {row.id for row in tripped.faults} == {"2-3-1", "3-4-T1"}
    assert {"3-4-T1", "1-1"} <= {row.id for row in weakened.trips}
    assert len(about(weakened.warnings, "x.con")) == 2
