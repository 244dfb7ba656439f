import json
import math
from dataclasses import replace

import pytest

from n1engine import InputError
from n1engine.provenance import version
from tests.support import made_up_study

TABLES = "faults", "elements", "overall", "pairs", "trips"


def test_a_table_has_the_reports_rows_in_their_order(troubled):
    faults, first = troubled.to_pandas("faults"), troubled.faults[0]
    assert faults.id.tolist() == [row.id for row in troubled.faults]
    assert faults.probability[:-1].tolist() == [row.probability for row in troubled.faults[:-1]]
    assert faults.scenario_peak_mw[0] == first.scenario.peak_mw
    assert faults.equals(troubled.to_pandas())
    assert [len(troubled.to_pandas(name)) for name in TABLES] == [len(getattr(troubled, name)) for name in TABLES]
    assert troubled.to_pandas("global").equals(troubled.to_pandas("overall"))


@pytest.mark.parametrize("table", ["faults", "elements"])
def test_no_figure_of_a_row_that_is_not_assessed_is_zero(troubled, table):
    frame = troubled.to_pandas(table)
    figures = frame.select_dtypes("number")
    assert {"probability", "std_error", "per_year", "worst_probability"} <= set(figures)
    assert figures.iloc[-1].isna().all()
    assert frame.iloc[-1][["level", "reason"]].tolist() == ["not_assessed", "its island has no machine"]


def test_an_overloaded_element_has_no_risk_rather_than_none(troubled):
    row = troubled.to_pandas("elements").set_index("id").loc["8-9-1"]
    assert row.level == "overloaded" and math.isnan(row.probability) and math.isnan(row.recurrence)


def test_the_ordinary_n1_stands_beside_the_level(troubled):
    overloading = {trip.id for trip in troubled.trips if trip.overloads and trip.kind != "machine"}
    assert overloading and overloading <= set(troubled.to_pandas().query("trip_result == 'overloads'").id)


@pytest.mark.parametrize("table", TABLES)
def test_an_empty_table_keeps_its_columns_and_dtypes(troubled, table):
    empty = replace(troubled, **{table: ()}).to_pandas(table)
    assert empty.empty and empty.dtypes.equals(troubled.to_pandas(table).dtypes)


def test_attrs_hold_the_record_as_plain_copies(troubled):
    attrs = troubled.to_pandas("pairs").attrs
    assert (attrs["seed"], attrs["version"], attrs["settings"]["noise"]) == (7, version(), 0.1)
    assert (attrs["status"], attrs["unmonitored"]) == ("partial", ["5-6-1"])
    assert "3 of 3 running machines have assumed dynamic data." in attrs["assumptions"]
    assert json.loads(json.dumps(attrs)) == attrs
    attrs["settings"].clear()
    assert troubled.settings


def test_a_table_that_is_not_there_is_an_error(troubled, redispatch):
    with pytest.raises(InputError, match=r"no table 'fault'\. Use one of faults, overall, elements, pairs, trips"):
        troubled.to_pandas("fault")
    with pytest.raises(InputError, match="Use one of moves, problems, constraints, or a table of its reports"):
        redispatch.to_pandas("faults")
    with pytest.raises(InputError, match="constraints=True"):
        redispatch.to_pandas("constraints")
    with pytest.raises(InputError, match="the ordinary N-1 was not run"):
        replace(troubled, trips=None).to_pandas("trips")


def test_advice(redispatch):
    moves, problems = redispatch.to_pandas(), redispatch.to_pandas("problems")
    assert moves.change_mw.clip(lower=0).sum() == pytest.approx(redispatch.total_mw, abs=0.1) and len(moves) > 1
    assert problems.query("cause == 'overload' and element == '8-9-1'").before.item() > 1
    assert (moves.attrs["target"], moves.attrs["seed"], moves.attrs["unmonitored"]) == (0.025, 0, ["5-6-1"])


def test_curves_have_a_row_for_each_id_and_duration(curves):
    for table, ids, risks in (
        ("elements", curves.elements, curves.probability),
        ("faults", curves.faults, curves.fault_probability),
    ):
        frame = curves.to_pandas(table)
        wide = frame.pivot(index="id", columns="duration_s", values="probability")
        assert risks.any() and wide.loc[list(ids), [0.1, 2.0]].to_numpy().tolist() == risks.tolist()
    assert (frame.attrs["seed"], frame.attrs["version"], frame.attrs["samples"]) == (0, version(), 20)


def test_a_grids_missing_rating_is_nan(nine_buses):
    branches = nine_buses.to_pandas().set_index("id")
    assert branches.rating_mva.isna().tolist() == (branches.index == "5-6-1").tolist()
    assert branches.rate_per_year.dtype == float


def test_a_studys_hour_that_is_not_assessed_has_no_counts():
    study = made_up_study.study()
    timeline = study.to_pandas("timeline").set_index("time")
    assert timeline.index.day.nunique() == 10
    unknown = timeline.query("level == 'not_assessed'").drop(columns="hours").select_dtypes("number")
    assert unknown.shape == (10, 8) and unknown.isna().all(axis=None)
    assert timeline.query("level == 'overloaded'").overloaded.tolist() == [1] * 10
    elements = study.to_pandas("elements")
    never = elements.query("hours_not_assessed == 240")
    assert len(never) and never[["states_at_warning", "mean_probability", "per_year"]].isna().all(axis=None)
    assert (elements.attrs["profile"], elements.attrs["version"]) == (study.profile, study.version)
    assert study.to_pandas("sensitivity").halved.dtype == float
    with pytest.raises(InputError, match="sensitivity=True"):
        replace(study, sensitivity=None).to_pandas("sensitivity")


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        (
            ["2030-10-27T02:00:00+02:00", "2030-10-27T02:00:00+01:00"],
            ["2030-10-27 00:00:00+00:00", "2030-10-27 01:00:00+00:00"],
        ),
        (["2030-01-01", "2030-01-01T06:00:00"], ["2030-01-01 00:00:00", "2030-01-01 06:00:00"]),
        (["2030", "2031"], ["2030", "2031"]),
    ],
)
def test_a_studys_times_are_timestamps_unless_they_are_labels(times, expected):
    study = made_up_study.study()
    timeline = tuple(replace(study.timeline[0], time=time) for time in times)
    assert list(map(str, replace(study, timeline=timeline).to_pandas("timeline").time)) == expected
