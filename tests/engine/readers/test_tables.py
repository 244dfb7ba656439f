import re

import numpy as np
import pytest
from pytest import approx

from n1engine.durations import DurationLaw
from n1engine.errors import InputError
from n1engine.grid import GridOptions, base_state
from n1engine.grid.flows import short_time_limits
from n1engine.readers.load import load_grid

MACHINES = "bus,id,mva,h_s,d_pu,xd_pu\n"


def test_machines_are_used_as_given_and_gaps_are_flagged(square, save):
    grid = load_grid(square, machines=save("m.csv", MACHINES + "1,1,250,5.5,0,0.28\n2.0,1.0,80,,2,0.2\n2,2,,0,,\n"))
    machines = grid.machines
    assert machines.ids == ("1-1", "2-1")
    assert np.array([machines.mva, machines.h_s, machines.d_pu]) == approx(np.array([[250, 80], [5.5, 4], [0, 2]]))
    assert list(machines.assumed) == [False, True]


@pytest.mark.parametrize("none", ["0,0", "9900,9999"])
def test_ratings_replace_keep_and_remove(square, save, none):
    ratings = save("r.csv", f"branch,normal_mva,emergency_mva\n3-2-1,70,90\n1-2-1,,140\n1-3-1,{none}\n")
    options = GridOptions(ratings=ratings)
    assert load_grid(square, options).operation.rating_mva[:4] == approx([100, 100, 70, np.nan], nan_ok=True)
    emergency = load_grid(square, options, rating="emergency")
    assert emergency.operation.rating_mva[:4] == approx([140, 100, 90, np.nan], nan_ok=True)


def test_lists_and_names(square, save):
    grid = load_grid(
        square,
        monitored=save("m.csv", "branch\n1-3-1\n2-3-1\n"),
        contingencies=save("c.csv", "Branch\n1-2-2\n"),
        names=save("n.csv", 'branch,name\n1-3-1,"Malmö, north"\n'.encode("cp1252")),
    )
    assert list(np.isfinite(base_state(grid).limit_mw)) == [False, False, False, True, False]
    assert list(grid.branches.is_contingency) == [False, True, False, False, False]
    assert grid.branches.names[3] == "Malmö, north"


@pytest.mark.parametrize(
    "text",
    [
        'branch,rate_per_year,duration\n1-2-1,0.5,exp:0.25\n2-3-1,1.5,"lognormal:0.4,0.6"\n1-3-1,1,\n',
        "branch;rate_per_year;duration\n1-2-1;0,5;exp:0,25\n2-3-1;1,5;lognormal:0,4 0,6\n1-3-1;1;\n",
    ],
)
def test_fault_rates_and_laws(square, save, text):
    grid = load_grid(square, faults=save("f.csv", text))
    assert grid.branches.fault_rate_per_year == approx([0.5, 1, 1.5, 1, 0])
    assert grid.branches.duration == (DurationLaw("exp", 0.25), None, DurationLaw("lognormal", 0.4, 0.6), None, None)
    assert any("2-1-2" in sentence for sentence in grid.assumptions)


@pytest.mark.parametrize(
    "text",
    [
        'branch,duration\n1-2-1,"79.5% lognormal:0.6,0.03 + 12.5% exp:1.5 + 8% lockout"\n',
        "branch;duration\n1-2-1;79,5 % lognormal:0,6 0,03 + 12,5 % exp:1,5 + 8 % lockout\n",
    ],
)
def test_a_mixture_of_laws(square, save, text):
    law = load_grid(square, faults=save("f.csv", text)).branches.duration[0]
    assert str(law) == "79.5% lognormal:0.6,0.03 + 12.5% exp:1.5 + 8% lockout"


@pytest.mark.parametrize(
    ("cell", "message"),
    [("90% fixed:0.08 + 5% fixed:0.3", "add up to 100%"), ("99% fixed:0.08 + 1% fixed:80", "no protection takes")],
)
def test_a_wrong_mixture_of_clearing_times(square, save, cell, message):
    with pytest.raises(InputError, match=message):
        load_grid(square, faults=save("f.csv", f"branch,clearing\n1-2-1,{cell}\n"))


def test_laws_alone_leave_lines_equally_likely(square, save):
    branches = load_grid(square, faults=save("f.csv", "branch,duration\n1-2-1,fixed:1\n")).branches
    assert branches.fault_rate_per_year is None
    assert branches.duration[0] == DurationLaw("fixed", 1)


@pytest.mark.parametrize(
    "text",
    [
        'branch,clearing,zero_ratio\n1-2-1,0.12,\n2-3-1,"lognormal:0.09,0.2",3.5\n',
        "Branch;Zero ratio;Clearing\n1-2-1;;0,120\n2-3-1;3,500;lognormal:0,09 0,2\n",
    ],
)
def test_clearing_times_and_zero_ratios_need_no_rates(square, save, text):
    branches = load_grid(square, faults=save("f.csv", text)).branches
    assert branches.clearing == (DurationLaw("fixed", 0.12), None, DurationLaw("lognormal", 0.09, 0.2), None, None)
    assert branches.zero_ratio == approx([np.nan, np.nan, 3.5, np.nan, np.nan], nan_ok=True)
    assert (branches.fault_rate_per_year, branches.duration) == (None, (None,) * 5)


def test_limit_factors_alone_keep_the_ratings_and_a_misnamed_column_is_pointed_out(square, save):
    grid = load_grid(square, ratings=save("r.csv", "branch,limit_factor,rate_a\n1-3-1,1.5,90\n1-2-1,,90\n"))
    assert grid.branches.limit_factor == approx([np.nan, np.nan, np.nan, 1.5, np.nan], nan_ok=True)
    assert short_time_limits(grid, base_state(grid), 1.2)[[0, 3]] == approx([120, 225])
    assert grid.skipped == ("Columns of r.csv other than normal_mva, emergency_mva, limit_factor: rate_a.",)


@pytest.mark.parametrize(
    ("option", "text", "message"),
    [
        ("machines", MACHINES + "9,1,1,1,1,1", "line 2.*no bus '9'"),
        ("machines", MACHINES + "3,1,1,1,1,1", "no generator at bus 3"),
        ("machines", MACHINES + "2,G,1,1,1,1", "one of 1, 2"),
        ("machines", MACHINES + "1,1,1,1,1,0", "xd_pu is 0"),
        ("machines", MACHINES + "1,1,1,-1,1,1", "h_s is -1"),
        ("machines", MACHINES + "1,1,1,1,1,1\n1,1,2,1,1,1", "line 3.*line 2"),
        ("machines", "bus,id,mva,h,d_pu,xd_pu\n", "line 1.*column h_s"),
        ("machines", MACHINES, "no rows"),
        ("ratings", "branch,normal_mva\n1-3-2,5", "no branch '1-3-2'.*1-3-1"),
        ("ratings", "branch,normal_mva\n1-3-1,5\n3-1-1,6", "line 3.*line 2"),
        ("ratings", "branch,normal_mva\n1-3-1,-5", "normal_mva is -5"),
        ("ratings", "branch,mva\n1-3-1,5", "normal_mva or emergency_mva"),
        ("faults", "branch,duration\n1-3-1,0.5", "not a duration law"),
        ("faults", "branch,rate_per_year\n1-3-1,0", "above zero"),
        ("faults", "branch,rate_per_year\n3-7-1,1", "transformer"),
        ("faults", "branch,clearing\n1-3-1,80", "line 2.*clearing is '80'.*0.08 for 80 ms"),
        ("faults", "branch,clearing\n1-3-1,fixed:5", "Give seconds"),
        ("faults", "branch,clearing\n1-3-1,0", "above 0"),
        ("faults", "branch,clearing\n1-3-1,80 ms", "without a unit"),
        ("faults", "branch,clearing\n1-3-1,normal:0.1", "clearing.*not a duration law"),
        ("faults", "branch,zero_ratio\n1-3-1,0", "zero_ratio is 0"),
        ("faults", "branch,zero_ratio\n3-7-1,1", "transformer"),
        ("ratings", "branch,limit_factor\n1-3-1,100", "limit_factor is 100.*1.5 for 150 %"),
        ("ratings", "branch,limit_factor\n1-3-1,0.9", "from 1 to 10"),
        ("contingencies", "branch\n3-7-1", "transformer"),
        ("monitored", "branch\n", "no rows"),
    ],
)
def test_bad_tables_are_named(square, save, option, text, message):
    with pytest.raises(InputError, match=rf"bad\.csv.*{message}"):
        load_grid(square, **{option: save("bad.csv", text)})


@pytest.mark.parametrize("name", ["#1 Dam-Mill", "# 1 Dam-Mill", "#Dam-Mill", "# Dam-Mill", "#N/A"])
def test_a_full_row_that_starts_with_a_hash_is_a_row(square, save, name):
    grid = load_grid(square, ratings=save("r.csv", f"name,branch,normal_mva\n{name},1-3-1,70\nspur,2-3-1,110\n"))
    assert grid.operation.rating_mva[2:4] == approx([110, 70])
    assert any("start with # are read" in sentence for sentence in grid.warnings) == name.endswith(
        ("#Dam-Mill", "# Dam-Mill")
    )
    machines = save("m.csv", f"name,{MACHINES}{name},1,1,250,5.5,0,0.28\n")
    assert load_grid(square, machines=machines).machines.h_s[0] == 5.5


@pytest.mark.parametrize(
    "text",
    [
        "branch,normal_mva\n#1-2-1,50\n1-3-1,70\n",
        "name,branch,normal_mva\n#1 Dam, north,1-2-1,50\nnow,1-3-1,70\n",
        "name,branch,normal_mva\n#1 Dam,,50\nnow,1-3-1,70\n",
        "name,branch,normal_mva\n# last year,1-3-1,500\nnow,1-3-1,70\n",
        "name,branch,normal_mva\n# dismantled,1-9-1,500\nnow,1-3-1,70\n",
    ],
)
def test_a_row_that_is_commented_out_is_named(square, save, text):
    grid = load_grid(square, ratings=save("r.csv", text))
    assert grid.operation.rating_mva[[0, 3]] == approx([100, 70])
    assert "Rows of r.csv that start with # and are taken as comments: 2." in grid.skipped


@pytest.mark.parametrize(
    ("option", "beside", "given", "meant"),
    [
        ("ratings", "emergency_mva", "normal_rating_mva", "normal_mva"),
        ("ratings", "emergency_mva", "Rating (MVA)", "normal_mva"),
        ("ratings", "emergency_mva", "nromal_mva", "normal_mva"),
        ("ratings", "normal_mva", "Emergency MW", "emergency_mva"),
        ("ratings", "normal_mva", "emergancy_mva", "emergency_mva"),
        ("faults", "zero_ratio", "faults_per_year", "rate_per_year"),
        ("faults", "zero_ratio", "Fault rate", "rate_per_year"),
        ("faults", "zero_ratio", "claering", "clearing"),
        ("faults", "zero_ratio", "duration_s", "duration"),
    ],
)
def test_a_likely_slip_in_a_columns_name_is_refused(square, save, option, beside, given, meant):
    with pytest.raises(InputError, match=rf"line 1.*{re.escape(given)}.*looks like {meant}"):
        load_grid(square, **{option: save("t.csv", f"branch,{beside},{given}\n1-3-1,3,2\n")})
    grid = load_grid(square, **{option: save("t.csv", f"branch,{beside},{given},{meant}\n1-3-1,3,2,\n")})
    assert grid.skipped[0].endswith(f": {given}.")


@pytest.mark.parametrize(
    ("option", "text"),
    [
        ("ratings", "branch,normal_mva,emergency_contact,,normal_mva_2019\n1-3-1,70,Ann,x,60\n"),
        ("monitored", "branch,emergency_contact,,normal_mva_2019\n1-3-1,Ann,x,60\n"),
        ("machines", "bus,mva,h_s,d_pu,xd_pu,emergency_contact,,normal_mva_2019\n1,250,5,0,0.3,Ann,x,60\n"),
    ],
)
def test_every_other_column_is_named(square, save, option, text):
    (sentence,) = load_grid(square, **{option: save("t.csv", text)}).skipped
    assert re.search(r": emergency_contact, the unnamed column \d, normal_mva_2019\.$", sentence)


@pytest.mark.parametrize(
    ("option", "beside", "given", "meant"),
    [
        ("ratings", "emergency_mva", "Summer MVA", "normal_mva"),
        ("ratings", "normal_mva", "RATE B", "emergency_mva"),
        ("ratings", "normal_mva", "factor", "limit_factor"),
        ("faults", "rate_per_year", "clearingTime_ms", "clearing"),
    ],
)
def test_a_column_that_may_be_the_tables_own_is_warned_of(square, save, option, beside, given, meant):
    grid = load_grid(square, **{option: save("t.csv", f"branch,{beside},{given}\n1-3-1,300,2\n")})
    assert f"The column {given!r} of t.csv is ignored; rename it if it means {meant}." in grid.warnings
