"""DataFrames in the place of tables' files."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pypower.api import case9

from n1engine import GridOptions, InputError, load_grid
from n1engine.readers.files import read_table

RATINGS = pd.DataFrame({"branch": ["4-5-1", "5-6-1"], "normal_mva": [111.5, None]}, index=[10, 20])


def cells(frame, *columns):
    return [dict(row.cells) for row in read_table(frame, columns[:1], columns[1:])]


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        (pd.Series([1, None]), ["1", ""]),
        (pd.Series([2**60 + 1, None], dtype="Int64"), [str(2**60 + 1), ""]),
        (pd.Series([0.1 + 0.2, 1e-7]), ["0.30000000000000004", "1e-07"]),
        (pd.Series([0.1, 3], dtype="float32"), ["0.1", "3"]),
        (pd.Series([" 007 ", pd.NA], dtype="string"), ["007", ""]),
        (pd.Series(["a", None], dtype="category"), ["a", ""]),
        (pd.Series([True, None], dtype="boolean"), ["TRUE", ""]),
        (pd.to_datetime(["2030-01-01 06:00+01:00", None]), ["2030-01-01T06:00:00+01:00", ""]),
        (pd.period_range("2030-01", periods=2, freq="M"), ["2030-01-01T00:00:00", "2030-02-01T00:00:00"]),
    ],
)
def test_cells_of_every_dtype(values, texts):
    assert [row["value"] for row in cells(pd.DataFrame({"id": ["a", "b"], "value": values}), "id", "value")] == texts


@pytest.mark.parametrize(
    "frame",
    [
        RATINGS.set_index("branch"),
        RATINGS.set_index("branch", drop=False),
        RATINGS.set_index("branch", append=True),
        RATINGS.set_index("branch").rename_axis(None),
        RATINGS.set_index("branch").normal_mva,
        RATINGS.rename(columns={"normal_mva": "Normal MVA"}),
    ],
)
def test_an_index_of_ids_is_a_column(frame):
    expected = [{"branch": "4-5-1", "normal_mva": "111.5"}, {"branch": "5-6-1", "normal_mva": ""}]
    assert cells(frame, "branch", "normal_mva") == expected


def test_an_index_of_times_is_the_column_time():
    frame = pd.DataFrame({"load_scale": [0.5]}, index=pd.date_range("2030-01-01", periods=1))
    assert cells(frame, "time", "load_scale") == [{"time": "2030-01-01T00:00:00", "load_scale": "0.5"}]


def test_positions_are_not_taken_for_buses():
    with pytest.raises(InputError, match=r"machines DataFrame: it has no column bus.*rename_axis\('bus'\)"):
        load_grid(case9(), machines=pd.DataFrame({"mva": 100, "h_s": 5, "d_pu": 1, "xd_pu": 0.3}, index=[1, 2]))


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (RATINGS.assign(normal_mva=[1, "high"]), "ratings DataFrame, row 20: normal_mva is 'high'"),
        (RATINGS.assign(normal_mva=[np.inf, 1]), "row 10: normal_mva is 'inf', which is not a number"),
        (RATINGS.assign(branch=["4-5-1", None], normal_mva=1), "row 20: branch is empty"),
        (pd.concat([RATINGS, RATINGS]), r"row 10 \(position 2\): branch 4-5-1 is also on row 10 \(position 0\)"),
        (RATINGS.assign(emergency=200), "ratings DataFrame: the column 'emergency' would be ignored"),
        (pd.concat([RATINGS, RATINGS.normal_mva], axis=1), "the column normal_mva is there twice"),
        (RATINGS[:0], "ratings DataFrame: the table has no rows"),
        (pd.DataFrame(), "it has no column branch"),
        ({"4-5-1": 100}, "ratings: a value of the type dict is no table. Give a pandas DataFrame"),
    ],
)
def test_errors_name_the_row_and_the_column(frame, message):
    with pytest.raises(InputError, match=message):
        load_grid(case9(), ratings=frame)


def test_options_keep_a_copy_of_a_frame_and_name_it_in_json():
    frame = RATINGS.copy()
    options = GridOptions(ratings=frame)
    frame["normal_mva"] = 1.0
    grid = load_grid(case9(), pickle.loads(pickle.dumps(options)), slack="reference")
    assert grid.operation.rating_mva[1:3].tolist() == [111.5, 150]
    assert grid.options.model_dump(mode="json", exclude_unset=True) == {
        "ratings": "ratings DataFrame",
        "slack": "reference",
    }
