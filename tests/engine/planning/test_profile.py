"""Profiles, against grid files that are written with the load and dispatch that a row should give."""

import tracemalloc
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from n1engine import FlowSolver, InputError, WhatIf, base_state, load_grid, state_at
from n1engine.ac.power_flow import AcPowerFlow
from n1engine.planning.profile import read_profile

CASE = """function mpc = ring
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
11 3 {0} {q[0]} 0 0 1 1 0 230 7 1.1 0.9;
12 2 {1} {q[1]} 0 0 1 1 0 230 8 1.1 0.9;
21 1 {2} {q[2]} 0 0 2 1 0 230 8 1.1 0.9;
22 2 {3} {q[3]} 0 0 2 1 0 230 9 1.1 0.9;
];
mpc.gen = [
11 {mw[0]} 0 300 -300 1 400 {on[0]} 300 60;
12 {mw[1]} 0 300 -300 1 200 {on[1]} 150 0;
22 {mw[2]} 0 300 -300 1 100 {on[2]} 90 0;
];
mpc.branch = [
11 12 0 0.04 0 200 0 0 0 0 1 -360 360;
12 21 0 0.05 0 200 0 0 0 0 1 -360 360;
11 21 0 0.06 0 200 0 0 0 0 {closed} -360 360;
21 22 0 0.07 0 200 0 0 0 0 1 -360 360;
22 11 0 0.08 0 200 0 0 0 0 1 -360 360;
];
"""
LOAD, OUTPUT = (40, 60, 150, 50), (200, 100, 0)


@pytest.fixture
def ring(tmp_path):
    def load(load_mw=LOAD, output_mw=OUTPUT, closed=1):
        text = CASE.format(
            *load_mw, q=[mw / 5 for mw in load_mw], mw=output_mw, on=[int(mw > 0) for mw in output_mw], closed=closed
        )
        (tmp_path / "ring.m").write_text(text)
        return load_grid(tmp_path / "ring.m")

    return load


@pytest.fixture
def read(ring, tmp_path):
    grid = ring()

    def timeline(text, outages=None, encoding="utf-8", **options):
        (tmp_path / "year.csv").write_bytes(text.encode(encoding))
        if outages:
            (tmp_path / "outages.csv").write_text(outages)
        return read_profile(grid, tmp_path / "year.csv", outages=outages and tmp_path / "outages.csv", **options)

    timeline.grid = grid
    return timeline


def periods(timeline):
    return [timeline.period(index) for index in range(len(timeline))]


def spans(timeline):
    return [(each.time, each.hours, each.state is not None) for each in periods(timeline)]


def at_times(*times):
    return "time,load_scale\n" + "".join(f"{time},1\n" for time in times)


def scales(timeline):
    return [each.state.operation.load_scale for each in periods(timeline)]


@pytest.mark.parametrize("supposed", [WhatIf(), WhatIf(open=["8-30-1"], inject={"10": -50})])
def test_load_scale_gives_exactly_the_state_of_the_what_if(tmp_path, supposed):
    (tmp_path / "year.csv").write_text("time,load_scale\n0,0.83\n")
    solver = FlowSolver(grid := load_grid("ieee118"))
    base = supposed.applied(solver, base_state(grid))
    state, wanted = read_profile(grid, tmp_path / "year.csv", base).period(0).state, WhatIf(load_scale=0.83)
    wanted = wanted.applied(solver, base)
    assert np.array_equal(state.flow_mw, wanted.flow_mw)
    assert np.array_equal(state.limit_mw, wanted.limit_mw, equal_nan=True)
    assert np.array_equal(state.operation.injection_mw, wanted.operation.injection_mw)
    assert state.operation.load_scale == 0.83


@pytest.mark.parametrize(
    ("header", "row", "load_mw", "output_mw", "closed"),
    [
        ("area_1_mw,area_2_mw", "50,310", (20, 30, 232.5, 77.5), (240, 120, 0), 1),
        ("1,2", "50,310", (20, 30, 232.5, 77.5), (240, 120, 0), 1),
        ("Zone 8 (MW)", "105", (40, 30, 75, 50), (130, 65, 0), 1),
        ("load_mw", "150", (20, 30, 75, 25), (100, 50, 0), 1),
        ("load_scale,area_1_scale", "0.5,2.5", (50, 75, 75, 25), (150, 75, 0), 1),
        ("load_scale,bus_12_mw", "0.5,90", (20, 90, 75, 25), (140, 70, 0), 1),
        ("area_2_mw,bus_22_mw", "260,20", (40, 60, 240, 20), (240, 120, 0), 1),
        ("area_2_mw,bus_22_scale", "200,3", (40, 60, 100, 100), (200, 100, 0), 1),
        ("gen_12-1_mw", "140", LOAD, (160, 140, 0), 1),
        ("gen_12-1_mw", "0", LOAD, (300, 0, 0), 1),
        ("gen_22_mw,bus_22_mw", "90,80", (40, 60, 150, 80), (160, 80, 90), 1),
        ("gen_12-1_in_service,area_1_scale", "no,0.5", (20, 30, 150, 50), (250, 0, 0), 1),
        ("branch_21-11-1_in_service", "0", LOAD, OUTPUT, 0),
        ("line_21-11-1_status", "Open", LOAD, OUTPUT, 0),
    ],
)
def test_a_row_gives_the_state_of_a_file_that_is_written_so(read, ring, header, row, load_mw, output_mw, closed):
    period, written = read(f"time,{header}\n0,{row}\n").period(0), ring(load_mw, output_mw, closed)
    state, wanted = period.state, base_state(written)
    assert period.reason is None
    assert state.flow_mw == pytest.approx(wanted.flow_mw)
    assert state.machine_in_service.tolist() == wanted.machine_in_service.tolist()
    assert state.branch_in_service.tolist() == wanted.branch_in_service.tolist()
    # Under AC physics, load at a generator's bus must be load, with its Mvar.
    found = AcPowerFlow(read.grid).solve(state).injections
    assert found.load_mva == pytest.approx(written.buses.load_mva, abs=1e-3)
    assert found.machine_mva.real == pytest.approx(output_mw, abs=1e-3)


def test_ratings_follow_the_season(read):
    summer, winter = periods(read("time,rating_scale,branch_11-12-1_mva\n0,0.9,150\n1,1.2,260\n"))
    assert summer.state.limit_mw.tolist() == [150, 180, 180, 180, 180]
    assert winter.state.limit_mw.tolist() == [260, 240, 240, 240, 240]


@pytest.mark.parametrize(("count", "second"), [(24, "01:00"), (96, "00:15"), (288, "00:05")])
def test_the_layout_of_rts_gmlc(read, count, second):
    rows = [f"2020,2,{day},{period},100,200\n" for day in (28, 29) for period in range(1, count + 1)]
    found = spans(read("Year,Month,Day,Period,1,2\n" + "".join(rows)))
    assert found[1] == (f"2020-02-28T{second}:00", 24 / count, True)
    assert (len(found), sum(hours for _, hours, _ in found)) == (2 * count, pytest.approx(48))


@pytest.mark.parametrize(
    "text",
    [
        at_times("2026-03-13 23:00", "2026-03-13 24:00"),
        at_times("14.03.2026 00:00", "13.03.2026 23:00"),
        at_times("3/13/2026 11:00 PM", "3/14/2026"),
        at_times("13/03/2026 23:00", "14/03/2026 0:00"),
        at_times("46094.958333", "46095"),
        at_times("2026031323", "2026031400"),
        "Forecast\nYear,2026\n\nDate;Time;Load Scale\n2026-03-13;23:00;1,0\n# new day\n2026-03-14;00:00;1,0\n;;\n",
        "date,hour,load_scale\n2026-03-13,24,1\n2026-03-14,1,1\n",
        "date,hour,load_scale\n2026-03-13,23,1\n2026-03-14,0,1\n",
        "Date,Hour Ending,load_scale\n2026-03-13,24:00,1\n2026-03-14,01:00,1\n",
        ",load_scale\n2026-03-13 23:00:00,1\n2026-03-14 00:00:00,1\n",
        "index,load_factor\n2026-03-13 23:00:00,1\n2026-03-14 00:00:00,1\n",
        ",Unnamed: 0,demand_mw\n0,2026-03-13 23:00:00,300\n1,2026-03-14 00:00:00,300\n",
        "time,month,hour,load_scale\n2026-03-13 23:00,3,23,1\n2026-03-14 00:00,3,0,1\n",
        "date,time,load_scale\n2026-03-13,23:00-00:00,1\n2026-03-14,00:00-01:00,1\n",
        at_times("13.03.2026 23:00 - 14.03.2026 00:00", "14.03.2026 00:00 - 14.03.2026 01:00"),
        ",time,load_scale\n0,2026-03-13 23:00:00,1\n1,2026-03-14 00:00:00,1\n",
    ],
)
def test_times_as_people_save_them(read, text):
    assert spans(read(text)) == [("2026-03-13T23:00:00", 1, True), ("2026-03-14T00:00:00", 1, True)]


def test_an_offset_from_utc_is_no_interval(read):
    assert read(at_times("2026-01-01 04:00-05:00", "2026-01-01 05:00-05:00")).period(0).time.endswith("T04:00:00-05:00")


def test_the_zone_and_the_outages_are_recorded(read):
    timeline = read(at_times("2026-01-01"), "branch,start,end\n11-12-1,2026-01-01,\n", timezone="Europe/Oslo")
    assert "those of Europe/Oslo" in timeline.assumptions[0]
    assert "Outages are as listed in outages.csv: 11-12-1." in timeline.assumptions


@pytest.mark.slow
def test_the_indexes_of_a_pandapower_net_are_not_taken_for_ids():
    grid = load_grid(net := pytest.importorskip("pandapower.networks").case9())
    ends = net.bus.name[net.line.loc[3, ["from_bus", "to_bus"]]]
    row = grid.branches.ids.index("{}-{}-1".format(*ends))
    listed = pd.DataFrame({"branch": ["line 3"], "start": [0], "end": [1]})
    for columns, outages in ({"line_3_in_service": [0]}, None), ({"load_scale": [1]}, listed):
        state = read_profile(grid, pd.DataFrame(columns), outages=outages).period(0).state
        assert np.flatnonzero(~state.branch_in_service).tolist() == [row]
    assert "not its index: bus_5_mw" in read_profile(grid, pd.DataFrame({"bus_5_mw": [80]})).warnings[0]
    for profile, words in (
        (pd.DataFrame({"gen_1_mw": [80]}), "no generator '1'"),  # bus 1 has one, but net.gen's is at bus 3
        (pd.DataFrame({2: [80], 5: [9]}), "a row of the net's table load"),
        (pd.Series([0.9]), "it has no name"),
    ):
        with pytest.raises(InputError, match=words):
            read_profile(grid, profile)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_european_spreadsheet(read, encoding):
    timeline = read("time;load_scale;note\r\n0;1,050;été\r\n1;0,9;\r\n2;95 %;\r\n", encoding=encoding)
    assert scales(timeline) == [1.05, 0.9, 0.95]
    assert "note" in timeline.skipped[0]


def test_a_workbook_and_data_frames(read, tmp_path):
    times, book = [datetime(2026, 1, 1, 0, minute) for minute in (0, 15)], openpyxl.Workbook()
    for row in [("time", "load_scale"), *zip(times, (1.125, 0.9), strict=True)]:
        book.active.append(row)
    book.save(tmp_path / "year.xlsx")
    frame = pd.DataFrame({"time": times, "load_scale": [1.125, 0.9]})
    indexed = frame.set_index("time")
    unnamed = indexed.rename_axis(None)
    for source in tmp_path / "year.xlsx", frame, indexed, unnamed, unnamed.reset_index(), indexed.load_scale:
        timeline = read_profile(read.grid, source)
        assert spans(timeline) == [("2026-01-01T00:00:00", 0.25, True), ("2026-01-01T00:15:00", 0.25, True)]
        assert scales(timeline) == [1.125, 0.9]
    assert spans(read_profile(read.grid, pd.DataFrame({1: [90, None]}))) == [("0", 1, True), ("1", 1, False)]


def test_missing_rows_and_empty_cells_are_not_assessed(read):
    timeline = read("time,load_scale\n0,1\n1,\n2,1\n3,#N/A\n9,1\n10,1\n")
    assert [each[1:] for each in spans(timeline)] == [(1, 1), (1, 0), (1, 1), (1, 0), (5, 0), (1, 1), (1, 1)]
    assert "no value for load_scale" in timeline.period(1).reason
    assert "first at 4, so 5 hours cannot be assessed" in timeline.warnings[0]


def test_uneven_rows_stand_until_the_next(read):
    timeline = read(at_times(0, 0.25, 1, 4, 12))
    assert [each[1:] for each in spans(timeline)] == [(0.25, 1), (0.75, 1), (3, 1), (8, 1), (0.75, 1)]
    assert "stands for 8 hours" in timeline.warnings[0]
    coarser = read(at_times(*range(24), 24, 30, 36, 42))
    assert all(each.state for each in periods(coarser))


def test_rows_may_give_their_own_hours(read):
    assert spans(read("time,hours,load_scale\n0,8000,0.7\n1,760,1\n")) == [("0", 8000, True), ("1", 760, True)]


@pytest.mark.parametrize("order", [1, -1])
def test_the_hour_that_autumn_repeats(read, order):
    rows = [f"2026-10-25 0{hour}:00,{scale}\n" for hour, scale in ((1, 0.7), (2, 0.8), (2, 0.9), (3, 1))]
    text = "time,load_scale\n" + "".join(rows[::order])
    timeline = read(text, timezone="Europe/Oslo")
    assert [(time[11:], hours) for time, hours, _ in spans(timeline)] == [
        (time, 1) for time in ("01:00:00+02:00", "02:00:00+02:00", "02:00:00+01:00", "03:00:00+01:00")
    ]
    assert scales(timeline) == [0.7, 0.8, 0.9, 1]
    with pytest.raises(InputError, match=r"line 4: the time 2026-10-25T02:00:00 is also on line 3.*--timezone"):
        read(text)


@pytest.mark.parametrize("time", ["2026-07-01 01:00", "2026-07-01 01:00+02:00", pd.Timestamp("2026-06-30 23:00Z")])
def test_a_state_is_found_by_its_time_as_any_output_writes_it(read, tmp_path, time):
    read("time,load_scale\n2026-07-01 00:00,0.5\n2026-07-01 01:00,0.7\n2026-07-01 02:00,0.9\n")
    state = state_at(tmp_path / "ring.m", tmp_path / "year.csv", time, timezone="Europe/Oslo")
    assert state.operation.load_scale == 0.7


def test_the_hour_that_spring_skips(read):
    text = at_times(*(f"2026-03-29 0{hour}:00" for hour in (0, 1, 3, 4, 5)))
    assert [each[1:] for each in spans(read(text, timezone="Europe/Oslo"))] == [(1, True)] * 5
    assert "--timezone" in read(text).warnings[0]
    assert spans(read(at_times("2026-03-29T01:00+01:00", "2026-03-29T03:00+02:00")))[0][1] == 1


def test_listed_outages_split_the_rows_that_they_cut(read):
    listed = "branch,generator,start,end\n21-11-1,,0.5,2\n,12-1,1,\n11-12-1,,50,60\n"
    timeline = read(at_times(0, 1, 2), listed)
    found = [
        (each.time, each.hours, each.state.branch_in_service[2], each.state.machine_in_service[1])
        for each in periods(timeline)
    ]
    assert found == [("0", 0.5, 1, 1), ("0.5", 0.5, 0, 1), ("1", 1, 0, 0), ("2", 1, 1, 0)]
    assert "outside the profile's time, and are not studied: 11-12-1" in timeline.warnings[0]


@pytest.mark.parametrize(("end", "days"), [("2026-05-03", 2), ("2026-05-03T00:00:00", 2), ("2026-05-03 00:00", 1)])
def test_an_outage_includes_its_last_day(read, end, days):
    timeline = read(
        at_times(*(f"2026-05-0{day}" for day in range(1, 6))), f"line,start,end\n11-12-1,2026-05-02,{end}\n"
    )
    assert sum(each.hours for each in periods(timeline) if not each.state.branch_in_service[0]) == 24 * days


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,load_scale\n0,1\n1,1.6\n", "For 1 hour, generators run above their maximum output, by up to 30 MW"),
        ("time,load_mw\n0,60\n", "below their minimum output, by up to 20 MW in all at 0: 11-1"),
        ("time,area_1_mw\n0,0.9\n", "look like factors: area_1_mw"),
        ("time,gen_12-1_mw\n0,0.9\n", "look like factors: gen_12-1_mw"),
        ("time,bus_22_mw\n0,-50\n", "count as positive: bus_22_mw"),
        (at_times(0, 900, 1800), "a row stands for 900 hours"),
        ("time,area_1_mw\n0,0\n", "read as no load"),
        ("time,gen_12-1_mw,gen_12-1_in_service\n0,50,0\n", "produce nothing: 12-1"),
    ],
)
def test_what_is_unlikely_is_warned_of(read, text, words):
    assert words in " ".join(read(text).warnings)


def test_a_dispatch_that_cannot_meet_the_load_is_in_doubt(read):
    near, far = periods(read("time,gen_11-1_mw,gen_12-1_mw\n0,200,106\n1,100,100\n"))
    assert near.reason is None
    assert far.state is not None
    assert "generation and load differ" in far.reason
    assert read("time,area_2_mw,bus_22_mw\n0,50,80\n").period(0).state is None


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no line is the table's header"),
        ("time,load_scale\n", "no rows"),
        ("time\n0\n", "no column sets anything"),
        ("load_scale\n1\n", "no column is named time"),
        ("time,load_sacle\n0,1\n", "line 1: the column 'load_sacle' is unknown. Rename it if it means load_scale"),
        ("time,Load %\n0,80\n", "load_scale for factors or load_mw for MW"),
        ("time,load_mw\n0,0.3\n", "at most 0.3 MW, where the grid has 300 MW"),
        ("time,1,2\n0,0.9,1.1\n", "the load in 1, 2 is at most 2 MW"),
        ("time,load_scale,wind\n0,1,5\n", "'wind' is unknown"),
        ("time,#REF!,2\n0,1,5\n", "no area '#REF!'"),
        (at_times(0, 1, "#REF!"), "line 4"),
        ("time,1,3\n0,1,5\n", "column 3: the grid has no area '3'"),
        ("time,gen_21-1_mw\n0,1\n", "no generator '21-1'"),
        ("time,branch_11-12-1_mw\n0,1\n", "in_service or mva"),
        ("time,area_1_mw,Area 1 MW\n0,1,1\n", "set the same thing"),
        ("time,load_scale,1,2\n0,1.1,100,200\n", "load_scale would change nothing"),
        ("time,load_scale\n0,1,05\n", "line 2: the value '05' stands under no column"),
        ("time,load_scale\n0,95\n", "line 2: load_scale is 95"),
        ("time,load_scale\n0,0\n", "line 2: load_scale is 0"),
        ("time,load_scale\n0,inf\n", "not a number"),
        ("time;load_mw\n0;1.250\n", "could mean 1.25 or 1250"),
        ("time,branch_11-12-1_in_service\n0,0.5\n", "yes or no"),
        (at_times(0, 1, "Total"), "line 4: 'Total' is no number of hours"),
        (at_times("2026-01-01", ""), "line 3: '' is not a time"),
        (at_times("01/02/2026", "02/02/2026"), "the day or the month"),
        (at_times("2026-01-01T00:00Z", "2026-01-01T01:00"), "line 3.*no offset"),
        ("Year,Month,Day,Period,1\n2021,2,29,1,5\n", "line 2.*day"),
    ],
)
def test_a_mistake_is_named(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


@pytest.mark.parametrize(
    ("row", "words"),
    [("11-13-1,0,1", "no branch '11-13-1'"), ("11-12-1,2,1", "does not end"), ("11-12-1,2026-01-01,", "of hours")],
)
def test_a_mistake_in_the_outages_is_named(read, row, words):
    with pytest.raises(InputError, match=rf"outages.csv, line 2: .*{words}"):
        read(at_times(0, 1), f"branch,start,end\n{row}\n")


@pytest.mark.slow
def test_no_row_stays_in_memory(read):
    kept = []
    for count in 100, 1000:
        text = at_times(*range(count))
        tracemalloc.start()
        timeline = read(text)
        kept.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
        assert len(timeline) == count
    assert kept[1] - kept[0] < 10_000
