import numpy as np
import pytest
from pypower.api import case14, case118, runpf
from pytest import approx
from scipy.io import savemat

from n1engine import base_state, screen
from n1engine.errors import InputError
from n1engine.readers.formats.matlab import read_case_script
from n1engine.readers.load import load_grid
from tests.engine.readers.cases import QUIET, SQUARE, as_script, changed, flows, from_end_flows


def test_names_kinds_and_ratings(square):
    grid = load_grid(square)
    assert grid.name == "square"
    assert grid.branches.ids == ("1-2-1", "2-1-2", "2-3-1", "1-3-1", "3-7-1")
    assert list(grid.branches.is_transformer) == list(~grid.branches.is_contingency) == [False] * 4 + [True]
    assert base_state(grid).limit_mw == approx([100, 100, np.nan, 150, np.nan], nan_ok=True)
    emergency = load_grid(square, rating="emergency")
    assert base_state(emergency).limit_mw == approx([120, 100, np.nan, 180, np.nan], nan_ok=True)
    assert any("2-1-2" in sentence for sentence in emergency.assumptions)


def test_typical_machines(square):
    grid = load_grid(square)
    machines = grid.machines
    assert machines.ids == ("1-1", "2-1", "2-2")
    assert machines.mva == approx([300, 100, 100])
    assert (machines.h_s[0], machines.xd_pu[0], machines.d_pu[0]) == (4, 0.3, 4)
    assert machines.assumed.all()
    assert list(grid.operation.machine_in_service) == [True, True, False]


@pytest.mark.parametrize(
    "text",
    [
        SQUARE.replace("\n", "\r\n").encode(),
        ("% Öresund [draft\n" + SQUARE).encode("latin-1"),
        SQUARE.encode("utf-16"),
        SQUARE.replace("mpc", "s"),
        SQUARE.replace(";\n    ", "\n    ").replace(" 0 ", ", 0, "),
        changed(SQUARE, "2 3 0 0.1", "2 3 ... the rest follows\n 0 1/10"),
        changed(SQUARE, "    2 3 0", "  % 9 9 0 ];\n    2 3 0"),
        SQUARE + "%{\nmpc.bus(:, 3) = 0;\n%}\nmpc.gencost = [2 0; oops];\nmpc.gencost(1, 2) = f(3);",
        SQUARE + "fixed = 0;\nif fixed\n  k = find(x);\n  mpc.gen(k, PG) = 0;\nend\n",
        changed(SQUARE, "3 1 120", "3 1 7") + "mpc.bus(3, PD) = 120;",
    ],
    ids=range(10),
)
def test_ways_of_writing_the_same_case(save, square, text):
    assert flows(load_grid(save("other.m", text))) == approx(flows(load_grid(square)))


def test_unit_conversions_after_the_tables_are_applied(save):
    code = """[F_BUS, T_BUS, BR_R, ...
        BR_X] = idx_brch;
    volts = mpc.bus(1, BASE_KV) * 1e3;  % in volts
    mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (volts^2 / (mpc.baseMVA * 1e6));
    mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
    """
    grid = load_grid(save("ohms.m", SQUARE + code))
    assert grid.branches.reactance_pu[0] == approx(0.2 / 529)
    assert grid.operation.injection_mw[2] == approx(-0.12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SQUARE + "mpc = scale_load(2, mpc);", "line 22.*savecase"),
        (SQUARE + "k = find(x);\nmpc.bus(k, PD) = 0;", "line 23"),
        (SQUARE + "mpc.bus(0, PD) = 0;", "line 22"),
        (SQUARE[:-30], "line 15.*complete"),
        (changed(SQUARE, "2 3 0 0.1", "2 3 0 O.1"), "line 18.*'O.1'"),
        (changed(SQUARE, "2 3 0 0.1", "2 3 0 0,1"), "line 18.*14 values"),
        (changed(SQUARE, "2 3 0 0.1", "2 3 0 NaN"), "branch 2-3-1.*finite"),
        (changed(SQUARE, "2 3 0 0.1", "2 9 0 0.1"), "no bus 9"),
        (changed(SQUARE, "7 1 30", "3 1 30"), "bus 3.*2 times"),
        (changed(SQUARE, "= 100", "= 0"), "system base"),
        (changed(SQUARE, "0.1 0 150", "0.1 0 -150"), "negative"),
        ("", "no mpc.baseMVA"),
    ],
    ids=range(12),
)
def test_bad_cases_are_named(save, text, message):
    with pytest.raises(InputError, match=message):
        load_grid(save("bad.m", text))


def test_unknown_sources_and_options(save, square):
    for source, message in (("nowhere.m", "no such file"), ("ieee119", "built-in"), (save("a.txt", "x"), "extension")):
        with pytest.raises(InputError, match=message):
            load_grid(source)
    with pytest.raises(InputError, match="option flows"):
        load_grid(square, flows="linear")
    with pytest.raises(InputError, match="MAT-file"):
        load_grid(save("bad.mat", SQUARE))


def test_zero_reactance_isolated_buses_and_dc_lines(save):
    tie = load_grid(save("tie.m", changed(SQUARE, "1 3 0 0.1", "1 3 0 0")))
    assert flows(tie)["1-3-1"] == approx(125, abs=0.2)
    assert "1-3-1" in tie.assumptions[0]
    isolated = load_grid(save("isolated.m", changed(SQUARE, "7 1 30", "7 4 30")))
    assert not isolated.operation.branch_in_service[4]
    assert flows(load_grid(save("dc.m", SQUARE + "mpc.dcline = [1 7 1 21 20 0 0 1 1];")))["3-7-1"] == approx(10)


def test_wind_and_solar_give_power_but_no_inertia(save, square):
    text = SQUARE + "mpc.genfuel = {'coal'; 'wind'; 'ng'};\nmpc.bus_name = {\n'A';\n'O''Hare %';\n'C';\n'D';\n};"
    grid = load_grid(save("wind.m", text))
    assert grid.machines.ids == ("1-1", "2-2")
    assert grid.buses.names[1] == "O'Hare %"
    assert flows(grid) == approx(flows(load_grid(square)))


@pytest.mark.parametrize("as_struct", [True, False])
def test_mat_files(save, tmp_path, as_struct):
    savemat(tmp_path / "case.mat", {"mpc": case14()} if as_struct else case14())
    assert flows(load_grid(tmp_path / "case.mat")) == approx(flows(load_grid(save("case.m", as_script(case14())))))


def test_the_built_in_grid_is_pypowers_solution_with_assumed_ratings():
    grid, branch = load_grid("ieee118"), runpf(case118(), QUIET)[0]["branch"]
    assert list(from_end_flows(grid).values()) == approx(branch[:, 13], abs=1e-3)
    mva = np.maximum(np.hypot(branch[:, 13], branch[:, 14]), np.hypot(branch[:, 15], branch[:, 16]))
    assert grid.operation.rating_mva == approx(5 * np.ceil((1.35 * mva + 25) / 5))
    assert "Ratings are assumed" in grid.assumptions[0]
    assert grid.machines.assumed.all()


def test_the_built_in_grid_starts_quiet():
    assert {fault.level for fault in screen("ieee118", floor=1e-2, safe_durations="none").faults} == {"safe"}


def remarks(grid):
    return " ".join(grid.assumptions + grid.warnings)


@pytest.mark.parametrize(
    ("row", "delivered"),
    [
        ("1 7 1 20 0 0 0 1 1 0 99 -9 9 -9 9 1 0.05", 18),
        ("1 7 1 20 7 0 0 1 1 0 99 -9 9 -9 9 0 0", 20),
        ("1 7 1 20 0 0 0", 20),
    ],
)
def test_a_dc_line_delivers_what_it_takes_less_its_losses(save, row, delivered):
    grid = load_grid(save("dc.m", f"{SQUARE}mpc.dcline = [{row}];"))
    assert flows(grid)["3-7-1"] == approx(30 - delivered)
    assert "not the stored PT: 1-7" in remarks(grid)


def test_a_dc_line_holds_the_voltage_at_its_ends(save):
    grid = load_grid(save("dc.m", SQUARE + "mpc.dcline = [1 7 1 20 20 0 0 1 1.013];"), flows="ac")
    assert grid.operation.voltage_pu[3] == approx(1.013)


@pytest.mark.parametrize(
    ("more", "warning"),
    [
        ("mpc.dcline = [1 7 1 20 0 0 0 1 1 0 99 -9 9 -9 9 600 0];", "1-7 takes 20.0 MW and delivers -580.0 MW"),
        ("mpc.dcline = [1 7 1 20 20 0 0]; mpc.bus(4, 2) = 4;", "carry nothing: 1-7"),
        ("mpc.busdc = [1 1 0 1]; mpc.convdc = [1 1 2 1 -60 0];", "mpc.busdc, mpc.convdc is left out"),
        ("mpc.if.map = [1 -2]; mpc.if.lims = [1 -50 50];", "not applied: mpc.if"),
        ("mpc.load_data = {1, 'pump', 40};", "not applied: mpc.load_data"),
        ("mpc.genfuel = {'wind'; 'coal'};", "mpc.genfuel is not used"),
        ("mpc.branch(5, [2 10]) = [3 8];", "Bypassed transformers"),
    ],
)
def test_what_could_hide_an_overload_is_a_warning(save, more, warning):
    assert warning in " ".join(load_grid(save("a.m", SQUARE + more)).warnings)


def test_costs_labels_and_empty_tables_are_no_warning(save):
    more = "mpc.gencost = [2 0 0 2 9 0]; mpc.convdc = [\n]; mpc.gen_name = {'a'}; mpc.author = 'N 1'; mpc.tag = {'x1'};"
    grid = load_grid(save("a.m", SQUARE + more))
    assert (grid.warnings, grid.skipped) == ((), ("The fields mpc.author, mpc.tag.",))


@pytest.mark.parametrize("as_mat", [False, True])
def test_switches_and_storage_are_applied(save, tmp_path, as_mat):
    text = SQUARE + "mpc.switch = [1 7 0 0 1 25 1; 2 7 0 0 0 25 1]; mpc.flex = [3 5];"
    text += "mpc.storage = [7 12 0 1 1 1 1 1 1 99 -9 9 0 0 0 0 1; 3 50 0 1 1 1 1 1 1 99 -9 9 0 0 0 0 0];"
    path = save("a.m", text + "mpc.branch(5, BR_STATUS) = 0;")
    if as_mat:
        mpc = read_case_script("", path.read_text()) | {"flex": [3, 5], "convdc": np.zeros((0, 0))}
        savemat(path := tmp_path / "a.mat", {"mpc": mpc})
    grid = load_grid(path)
    assert (flows(grid)["1-7-1"], flows(grid)["2-7-1"]) == approx((42, 0))
    assert (grid.operation.rating_mva[5], grid.branches.is_contingency[5]) == (25, False)
    assert grid.warnings == ("Any power, status or limit in these tables is not applied: mpc.flex.",)


@pytest.mark.parametrize(
    ("more", "message"),
    [("mpc.bus(3, 2) = 5;", "bus 3: its type is 5"), ("mpc.branch(2, 11) = NaN;", "row 2 of mpc.branch: its status")],
)
def test_a_meaningless_type_or_status_is_refused(save, more, message):
    with pytest.raises(InputError, match=message):
        load_grid(save("a.m", SQUARE + more))
