"""What real logs hold, and the faults that are made of it."""

import math
from dataclasses import replace

import pytest

from n1engine import InputError, load_grid
from n1engine.fitting import words
from n1engine.fitting.faults import find_faults
from n1engine.fitting.lines import Names, describe_lines
from n1engine.fitting.log import read_log
from n1engine.fitting.notes import Notes
from tests.support.small_grid import write_case

LOCKOUT = "lockout"


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    grid = load_grid(write_case(tmp_path_factory.mktemp("grid")), frequency_hz=50)
    branches = replace(grid.branches, names=("North Ridge", "Twin", "Twin", "", ""))
    return replace(grid, branches=branches, buses=replace(grid.buses, names=("Alder", "Birch", "Cedar", "Elm")))


@pytest.fixture
def read(grid, tmp_path):
    def read(header, *rows, day_first=None):
        """`@` stands for a line and the start of a time."""
        (path := tmp_path / "log.csv").write_text("\n".join([header, *rows]).replace("@", "1-2-1,2024-03-05 14:"))
        notes, names = Notes(), Names(grid)
        lines = describe_lines(grid, None, names, None, Notes())
        return find_faults(read_log(path, names, lines, grid.frequency_hz, day_first, notes), 10, notes), notes

    return read


def endings(faults):
    return [LOCKOUT if f.is_lockout else None if math.isnan(f.duration_s) else round(f.duration_s, 3) for f in faults]


@pytest.mark.parametrize(
    ("log", "expected"),
    [
        ("branch,duration_s | 1-2-1,0.5 | 1-2-1,0.7 | 1-2-1, | 1-2-1,0", [0.5, 0.7, None, None]),
        ("Line,Dead time (ms) | 1-2-1,450", [0.45]),
        ("branch,dead_time_cycles | 1-2-1,30", [0.6]),
        ('branch,duration | 1-2-1,450 ms | 1-2-1,20 cycles | 1-2-1,"0,7s" | 1-2-1,0.3', [0.45, 0.4, 0.7, 0.3]),
        ("branch,time,reclose_time | @00:01.2,2024-03-05T14:00:02 | @30:00.1,", [0.8, LOCKOUT]),
        ("branch,date,time,reclose_time | 1-2-1,25/03/2024,23:59:59.8,00:00:00.4", [0.6]),
        (
            "branch,time,reclose_time | @00,2024-03-05 14:00 | @10,2024-03-05 14:11 | @30,2024-03-05 16:00",
            [None, None, LOCKOUT],
        ),
        ("branch,duration_s,outcome | 1-2-1,0.5,Unsuccessful | 1-2-1,,locked out | 1-2-1,7200,", [LOCKOUT] * 3),
        ("branch,duration_s,lockout | 1-2-1,0.5,no | 1-2-1,0.5,yes", [0.5, LOCKOUT]),
        ("branch,duration_s,cause | 1-2-1,0.5,unplanned | 1-2-1,9000,Planned work | 1-2-1,1,switching surge", [0.5, 1]),
        ("line,start,end | @00:01.2,2024-03-05T14:00:02.0", [0.8]),
        ("line,tripped,reclosed | @00:01.2,14:00:02.0", [0.8]),
        ("line,time,end,reclosed | @00:01.2,A,yes | @00:01.2,B,no | @30:00,A,yes", [LOCKOUT, None]),
        # Shots, ends, and rows out of order.
        ("branch,time,duration_s,outcome | @00:00.6,15,ok | @00:00,0.5,failed | @05:00,0.4,ok", [15.6, 0.4]),
        ("branch,shot,duration_s,outcome | 1-2-1,1,0.5,failed | 1-2-1,2,5,ok | 1-2-1,1,0.4,ok", [5.5, 0.4]),
        ("branch,time,station,duration_s | @00:00,A,0.5 | @00:03,B,0.6 | @00:40,A,0.5", [0.6, 0.5]),
        ("branch,time,duration_s | @00:00.01,0.5 | @00:00.01,0.6", [0.6]),
        ("branch,time,station,duration_s,outcome | @00:00,A,0.5,failed | @00:00.1,B,0.6,ok", [LOCKOUT]),
        (
            "branch,date,station,duration_s | 1-2-1,2024-03-05,A,0.5 | 1-2-1,2024-03-05,B,0.6 | 1-2-1,2024-03-05,A,1",
            [0.6, 1],
        ),
        ("branch,time,event | @00:00,trip and reclose | @30:00,trip and lockout", [None, LOCKOUT]),
        # Sequences of events.
        ("branch,time,event,dead_time_ms | @00:00,trip, | @00:01,reclose,640", [0.64]),
        ("branch,time,event | @00:00.1,TRIP | @00:00.2,Reclose initiated | @00:00.9,Auto-reclose", [0.8]),
        ("branch,time,event | @00:00.1,open | @00:00.6,close | @00:00.7,open | @00:20.1,close", [20]),
        (
            "branch,time,event | @00:00.1,trip | @00:00.6,reclose | @00:00.7,trip | @00:01,lockout | @50:00,close",
            [LOCKOUT],
        ),
        ("branch,time,event | @00:00.1,trip | @00:00.6,reclose failed | @50:00,close", [LOCKOUT]),
        ("branch,time,event | @00:00.1,trip | @30:00,trip | @30:00.5,reclose", [LOCKOUT, 0.5]),
        ("branch,time,event | @00:00.1,trip | @00:00.12,trip | @00:00.6,reclose | @00:00.8,reclose", [0.7]),
        ("branch,time,event,terminal | @00:00,trip,A | @00:00.5,close,A | @00:04,trip,B | @00:04.6,close,B", [0.6]),
        ("branch,time,event | @00:00.1,trip | @00:01,lockout | @30:00.1,trip | @30:01,lockout", [LOCKOUT] * 2),
    ],
)
def test_faults_and_how_they_end(read, log, expected):
    faults, _ = read(*log.split(" | "))
    assert endings(faults) == expected


def test_clearing_times(read):
    (fault,), _ = read("branch,time,terminal,clearing_cycles", "@00:00,A,4", "@00:00,B,20")
    assert fault.clearing_s == pytest.approx(0.4)
    (fault,), _ = read("branch,time,event,phases", "@00:00,fault,BG", "@00:00.07,trip,", "@00:00.57,reclose,")
    assert (fault.clearing_s, fault.duration_s, fault.phases) == pytest.approx((0.07, 0.5, "single-phase"), abs=1e-6)


def test_poles_that_trip_together_are_one_fault_of_several_phases(read):
    rows = "@00:00.01,trip,A", "@00:00.02,trip,B", "@00:00.5,reclose,A", "@00:00.51,reclose,B"
    (fault,), _ = read("branch,time,event,phase", *rows)
    assert fault.phases == "multi-phase"


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        ("AG;b-g;C;L1-E;L3N;SLG;LG;1ph;1LG;R-N;Single phase to ground;phase-to-earth;Phase A;P-G", "single-phase"),
        ("AB;BCG;ABC;L1-L2;L1L2L3-E;LL;LLG;DLG;3ph;3-phase;three phase fault;phase to phase;RYB;2LG", "multi-phase"),
        (";lightning;unknown;ground;2;3;Phase 3", None),
    ],
)
def test_phases(texts, expected):
    assert {text: words.phases(text) for text in texts.split(";")} == dict.fromkeys(texts.split(";"), expected)


def test_a_line_is_found_by_id_name_or_buses(read):
    names = "1-2-1", "2-1-1", "1-2", "north  ridge", "Alder - Birch", "BIRCH-ALDER 1", "'1-2-1"
    faults, notes = read("branch", *names)
    assert ([fault.line for fault in faults], notes.warnings) == ([0] * len(names), [])


def test_what_is_passed_over_is_named(read):
    rows = "@00:00.1,trip", "@00:00.2,SF6 low", "@00:01,close", "@40:00,close"
    faults, notes = read("branch,time,event", *rows, "9-9-1,2024-03-05 15:00,trip", "1-4-1,2024-03-05 15:00,trip")
    assert len(faults) == 1
    for warning, part in zip(notes.warnings, ["'9-9-1' (1)", "'SF6 low' (1)", "1 reclosure with no trip"], strict=True):
        assert part in warning
    assert "'1-4-1' (1)" in notes.skipped[0]
    _, notes = read("branch,time,event", "@00:00,AUS")
    assert "count as faults: 'AUS' (1)" in notes.warnings[0]


@pytest.mark.parametrize(
    ("log", "message"),
    [
        ("branch,duration | 1-2-1,450", "line 2: the median duration would be 450 s.*duration_ms"),
        ("branch,clearing_s | 1-2-1,80", "median clearing would be 80 s"),
        ("branch,duration_s | 1-2-1,-1", "line 2: duration_s is -1"),
        ("branch,durration_s | 1-2-1,1", "looks like duration"),
        ("branch,time | 1-2-1,01/02/2024", "line 2: .*day or the month.*--day-first"),
        ("branch,time | 1-2-1,03:22.7", "line 2: '03:22.7' is not a time"),
        ("branch,time | @00 | 1-2-1,", "line 3: the row has no time"),
        ("branch,time,reclose_time | @00,0.5", "duration_s or duration_ms"),
        ("branch,time,reclose_time | @10,2024-03-05 14:00", "before the trip"),
        ("branch,outcome | 1-2-1,perhaps", "line 2: the outcome is 'perhaps'"),
        ("branch,event | 1-2-1,trip | 1-2-1,reclose", "cannot be paired"),
        ("branch,reclose | 1-2-1,0.5", "the outcome is '0.5'"),
        ("branch | Twin", "could be any of 2-3-1, 1-3-1"),
        ("branch | Far away", "no row is about a fault on a line.*'Far away'"),
        ("branch,time", "no rows"),
    ],
)
def test_refusals(read, log, message):
    with pytest.raises(InputError, match=message):
        read(*log.split(" | "))
