import pytest
from pytest import approx

from n1engine.errors import InputError
from n1engine.readers.load import load_grid

DYR = """// machines
1 'GENROU' 1  7.0 0.03 0.4 0.05
    6.5 0.0 1.8 1.7 0.31 0.55 0.25 0.2 0.0 0.0 / the big one
1 'SEXS' 1 0.1 10 200 0 0 3 /
2, 'GENSAL', 'g ', 6, 0.05, 0.05, 0.22D+01, 1.5, 1.2, 0.8, 0.42, 0.3, 0.15, 0.2, 0.7/
2 'GENCLS' 2 3.5 2.0 /
2 'USRMDL' 1 'REGCAU1' 101 1 1 14 3 4 1 0.02 10 /
9 'GENCLS' 1 3.0 0.0 /
"""
ROUND = "7.0 0.03 0.4 0.06 4.2 1.5 1.9 1.8 0.33 0.55 0.25 0.2 0.1 0.4"
SECOND = "2 'GENCLS' 2 3.5 2.0 /"


def test_dyr_models_become_classical_machines(raw, save):
    grid = load_grid(raw, machines=save("five.DYR", DYR))
    machines = grid.machines
    assert machines.ids == ("1-1", "2-G", "2-2")
    assert machines.mva == approx([200, 80, 60])
    assert machines.h_s == approx([6.5, 2.2, 3.5])
    assert machines.d_pu == approx([4, 1.5, 2])
    assert machines.xd_pu == approx([0.31, 0.42, 0.2])
    assert not machines.assumed.any()
    assert list(grid.buses.has_inverter[:2]) == [False, True]
    assert any("D = 0" in sentence and "1-1" in sentence for sentence in grid.assumptions)
    assert grid.skipped == ("DYR machines that match no generator: 9-1.", "DYR models: SEXS (1).")


def test_an_infinite_bus_and_machines_without_a_model(raw, save):
    machines = load_grid(raw, machines=save("a.dyr", "1 'GENCLS' 1 0 0 /\n2 'GENXYZ' 2 1 2 3 /")).machines
    assert machines.h_s == approx([1e4, 4, 4, 4])
    assert list(machines.assumed) == [False, True, True, True]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("9 'GENCLS' 1 3 0 /", "no machine model"),
        ("\n1 'GENROU' 1 3 0 /", "line 2.*only 2"),
        ("1 'GENCLS' 1 3 0", "closing slash"),
        ("1 'GENCLS' 1 3 0\n2 'GENCLS' 1 3 0 /", "line 1.*slash"),
        ("1 'GENCLS' 1 -3 0 /", "H = -3"),
        ("1 'GENCLS' 1 3 0 /\n1 'GENCLS' 1 4 0 /", "line 2.*line 1"),
        (f"1 'GENROU' 1 {ROUND.replace('0.06 ', '')} /", "line 1.*only 13 parameters, and takes 14"),
        (f"1 'GENROU' 1 0.02 {ROUND} /", "has 15 parameters"),
        (f"1 'GENSAL' 1 {ROUND} /", "has 14 parameters, and takes 12"),
        ("1 'GENCLS' 1 3,5 2,0 /", "has 4 parameters"),
        ("1,'GENCLS',1,,2 /", "H of GENCLS is empty"),
        (f"1 'SEXS' 1 0.1 10 200 0 0 3\n1 'GENROU' 1 {ROUND} /\n{SECOND}", "line 1.*runs on into a GENROU"),
        (f"2027 peak\n1 'GENROU' 1 {ROUND} /\n{SECOND}", "line 1.*runs on into a GENROU"),
    ],
    ids=range(13),
)
def test_bad_dyr_files_are_named(raw, save, text, message):
    with pytest.raises(InputError, match=message):
        load_grid(raw, machines=save("bad.dyr", text))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.dyr", f"1,'GENROU',1,{ROUND.replace(' ', ',').replace('0.06', '')} /"),
        ("a.dyr", "1,'GENROU',1," + ROUND.replace(" ", ",").replace(",0.06,", ",\n ,") + ",,/"),
        ("a.dyr", f"! the dam's units\n1 'GENROU' 1 {ROUND} /"),
        ("a.dyr", f"Units of the dam\n1 'GENROU' 1 {ROUND} /"),
        ("a.dyr", f"1 'GENROU' 1 ! tested 3/2019\n{ROUND} /"),
        ("a.dyr", f"001 ‘GENROU’ ‘1’ {ROUND} /"),
        ("a.dyr", f"1 'GENQEC' 1 2 {ROUND} 0.3 0.1 /"),
        ("a.dyr", f"1 'USRMDL' 1 'GENQEJU' 1 1 1 16 6 1 0 {ROUND} 0.3 0.1 /"),
        ("a.dyn", f"1 'GENROU' 1 {ROUND} /"),
        ("dynamics.txt", f"1 'GENROU' 1 {ROUND} /"),
    ],
    ids=range(10),
)
def test_ways_of_writing_one_machine(raw, save, name, text):
    grid = load_grid(raw, machines=save(name, text))
    machines = grid.machines
    assert (machines.h_s[0], machines.d_pu[0], machines.xd_pu[0], machines.assumed[0]) == (4.2, 1.5, 0.33, False)
    assert not grid.warnings


def test_a_surplus_at_the_end_and_an_unknown_machine_model_are_warned_of(raw, save):
    grid = load_grid(raw, machines=save("a.dyr", f"1 'GENROU' 1 {ROUND} 0.003 /\n2 'GENXYZ' 2 1 2 3 /"))
    assert grid.machines.h_s[0] == 4.2
    assert ["1-1 (line 1)" in grid.warnings[0], "2-2 (GENXYZ)" in grid.warnings[1]] == [True, True]


def test_a_users_machine_model_is_warned_of_but_not_a_users_exciter(raw, save):
    text = f"{SECOND}\n1 'USRMDL' 1 'DAMUNIT' 1 1 0 2 0 0 4 1 /\n2 'USRMDL' G 'AVR' 4 0 0 2 0 0 4 1 /"
    (warning,) = load_grid(raw, machines=save("a.dyr", text)).warnings
    assert warning.endswith("typical values: 1-1 (DAMUNIT).")
