"""From a log to the table, on a grid of four lines."""

import re
from dataclasses import replace
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from n1engine import InputError, fit_faults, load_grid, screen
from n1engine.durations import DurationLaw
from tests.support.small_grid import write_case

PERIOD = {"start": "2020-01-01", "end": "2023-12-31"}


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    return load_grid(write_case(tmp_path_factory.mktemp("grid")))


def log(**columns):
    """40 faults, every 36 days from 2020: 28 on 1-2-1, 8 on 2-3-1, 4 on 1-3-1 and none on 4-3-1."""
    times = [datetime(2020, 1, 10, 12, 0, 0, 5000) + timedelta(36 * at) for at in range(40)]
    branches = (["1-2-1"] * 7 + ["2-3-1"] * 2 + ["1-3-1"]) * 4
    return pd.DataFrame({"branch": branches, "time": times} | {k: np.resize(v, 40) for k, v in columns.items()})


def longer(law, time_s):
    return np.exp(-DurationLaw.parse(law).rarity(np.array(time_s, float)))


def said(sentences, part):
    return any(part in sentence for sentence in sentences)


def test_every_line_has_a_rate_above_zero_and_a_law(grid):
    fit = fit_faults(grid, log(duration_ms=[400, 500, 650], clearing_cycles=[4, 5]), **PERIOD)
    assert [(line.branch, line.faults, line.years) for line in fit.faults] == [
        ("1-2-1", 28, 4), ("2-3-1", 8, 4), ("1-3-1", 4, 4), ("4-3-1", 0, 4),
    ]  # fmt: skip
    worst, *_, quiet = fit.faults
    assert 6 < worst.rate_per_year < 7
    assert 0 < quiet.rate_low < quiet.rate_per_year < quiet.rate_high < 1.5
    assert fit.per_year_low < 10 < fit.per_year_high
    for line in fit.faults:
        assert line.typical_duration_low_s < 0.505 < line.typical_duration_high_s
        assert DurationLaw.parse(line.clearing).duration(np.log(2)) == pytest.approx(0.075, rel=0.15)
    assert DurationLaw.parse(worst.duration).kind == "lognormal"
    assert longer(quiet.duration, 1) > 10 * longer(worst.duration, 1) > 0
    assert (quiet.length_km, quiet.length_estimated) == (pytest.approx(0.1 * 230**2 / 100 / 0.47, abs=0.1), True)
    assert said(fit.assumptions, "length of 4 lines is estimated")


def test_the_result_shows_briefly_and_serves_as_the_faults_table(grid):
    fit = fit_faults(grid.source, log(duration_s=[0.4, 0.6]), **PERIOD)
    for shown in repr(fit), fit._repr_html_():
        assert "40 single-phase faults on 3 of 4 lines" in shown
        assert len(shown) < 3000
    table = fit.to_pandas()
    assert (table.columns[0], table.attrs["settings"]["start"]) == ("branch", "2020-01-01")
    read = load_grid(grid.source, faults=table)
    assert (read.skipped, read.warnings) == (grid.skipped, grid.warnings)
    assert read.branches.fault_rate_per_year[0] == fit.faults[0].rate_per_year
    assert str(read.branches.duration[4]) == fit.faults[3].duration


def test_lockouts_are_censored_and_not_dropped(grid):
    rows = log(duration_s=[0.8], outcome=["reclosed"] * 3 + ["failed"])
    fit, without = fit_faults(grid, rows, **PERIOD), fit_faults(grid, rows, lockouts=False, **PERIOD)
    line, dead_time = fit.faults[0], DurationLaw.parse(without.faults[0].duration)
    assert (fit.count, without.count, line.lockouts, line.durations) == (40, 40, 6, 22)
    assert line.lockout_share_low < 0.25 < line.lockout_share_high
    assert longer(line.duration, [0.9, 60]) == pytest.approx([line.lockout_share] * 2)
    assert line.lockout_share > 0.2
    assert 0.8 < dead_time.duration(np.array(5.0)) < 0.85
    assert said(without.warnings, "leave out 10 lockouts")


@pytest.mark.parametrize(("kind", "count"), [("weakened", 30), ("three-phase", 20), ("trip", 8)])
def test_each_kind_counts_its_own_faults_and_those_of_no_known_type(grid, kind, count):
    rows = log(fault_type=["AG", "BG", "BC", ""], outcome=["lockout"] + ["reclosed"] * 4)
    fit = fit_faults(grid, rows, fault_kind=kind, **PERIOD)
    assert fit.count == count
    assert said(fit.skipped, f"{40 - count} faults for which another --fault-kind")
    assert [line.duration for line in fit.faults] == [None] * 4
    assert said(fit.warnings, "no dead time")
    assert said(fit.warnings, "To count the log's 6 lockouts")


@pytest.mark.slow
@pytest.mark.parametrize(("fitted", "warns"), [("weakened", False), ("open-phase", False), ("three-phase", True)])
def test_a_screening_warns_of_a_table_that_counts_other_faults(grid, fitted, warns):
    table = fit_faults(grid, log(), fault_kind=fitted, **PERIOD).to_pandas()
    report = screen(load_grid(grid.source, faults=table), samples=500, safe_durations="none")
    assert said(report.warnings, "counts faults of two or three phases, but the kind weakened stands for") == warns
    assert said(report.warnings, "faults table") == warns


def test_a_kind_that_never_happened_keeps_a_rate(grid):
    fit = fit_faults(grid, log(fault_type=["AG"]), fault_kind="three-phase", **PERIOD)
    assert all(0 < line.rate_per_year < 0.2 for line in fit.faults)
    assert said(fit.warnings, "no faults of two or three phases")


@pytest.mark.parametrize(
    ("period", "years", "count", "note"),
    [
        ({}, 39 * 36 / 365.25, 40, "taken to cover 2020-01-10 to 2023-11-14"),
        ({"years": 4}, 4, 40, ""),
        ({"start": date(2022, 1, 1), "years": 2}, 2, 19, "21 faults outside"),
        ({"start": "2010-01-01", "end": "2023-11-14"}, 13.87, 40, "no fault from 2010-01-01 to 2020-01-10"),
    ],
)
def test_the_period(grid, period, years, count, note):
    fit = fit_faults(grid, log(), **period)
    assert (fit.years, fit.count) == (pytest.approx(years, abs=0.01), count)
    assert said(fit.assumptions + fit.skipped + fit.warnings, note)


def test_lengths_and_dates_of_lines(grid):
    lines = pd.DataFrame(
        {"branch": ["1-2-1", "1-3-1", "4-3-1"], "length_miles": [100, None, 1], "logged": [None, None, "no"]}
        | {"commissioned": [None, "2022-01-01", None]}
    )
    fit = fit_faults(grid, log(), lines=lines, **PERIOD)
    long, _, new, short = fit.faults
    assert (long.length_km, long.length_estimated, short.years) == (160.9, False, 0)
    assert (new.years, new.faults) == (pytest.approx(2, abs=0.01), 2)
    assert short.rate_per_year == pytest.approx(short.prior_rate, rel=0.02)
    assert short.prior_rate < long.prior_rate / 5
    assert said(fit.warnings, "not logged: 1-3-1")


def test_a_voltage_that_the_log_leaves_out_is_not_taken_as_free_of_faults(grid):
    fit = fit_faults(
        replace(grid, buses=replace(grid.buses, base_kv=np.array([230.0, 230, 230, 400]))), log(), **PERIOD
    )
    assert said(fit.warnings, "no fault at 400 kV")
    assert fit.faults[3].years == 0
    assert fit.faults[3].rate_per_year > 2


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        (["branch"], {}, "period is not known. Give --from and --to, or --years"),
        (["branch", "time"], {"years": 1}, "runs from 2020-01-10 to 2023-11-14, which is longer"),
        (["branch", "time"], PERIOD | {"years": 4}, "already give the period"),
        (["branch", "time"], {"start": "2024-01-01", "end": "2020-01-01"}, "it is before --from"),
        (["branch", "time"], {"start": "2030-01-01", "years": 1}, "no fault lies within the period"),
        (["branch", "time"], {"start": "soon"}, "--from soon: it is no clear date"),
        (["branch", "time"], {"yeers": 1}, "option yeers"),
        (["branch", "time"], {"lines": pd.DataFrame({"branch": ["9-9-1"], "km": [3]})}, "no branch '9-9-1'"),
        (["branch", "time"], {"lines": pd.DataFrame({"branch": ["1-2-1"], "length": [3]})}, "looks like length_km"),
        (["branch", "time"], {"lines": pd.DataFrame({"branch": ["1-2-1"], "km": [35000]})}, "the length is 35000 km"),
    ],
)
def test_refusals(grid, columns, options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        fit_faults(grid, log()[columns], **options)
