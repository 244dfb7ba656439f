"""`n1 fit`, and the way of its table back into a screening."""

import csv
import json

import openpyxl
import pandas as pd
import pytest

from n1engine import load_grid
from n1engine.provenance import version
from n1services.cli import main
from tests.support.small_grid import write_case

LOG = """line,time,fault_type,dead_time_ms,clearing_ms,outcome
1-2-1,2021-03-05 14:00:00.120,AG,620,70,reclosed
1-2-1,2021-07-19 03:12:44.900,BG,640,85,reclosed
2-3-1,2022-01-02 22:40:01.010,CG,810,90,failed
1-3-1,2022-08-30 17:05:13.330,ABC,,75,lockout
1-2-1,2023-06-11 09:31:58.450,AG,600,80,reclosed
"""
LINES = ["1-2-1", "2-3-1", "1-3-1", "4-3-1"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(write_case(tmp_path).parent)
    (tmp_path / "log.csv").write_text(LOG)


def fit(capsys, words):
    assert main(["fit", "square.m", "--years", "3", "--json", *words.split()]) == 0
    return json.loads(capsys.readouterr().out)


def check_read(table, result):
    grid, plain = load_grid("square.m", faults=table), load_grid("square.m")
    assert (grid.warnings, grid.skipped, grid.assumptions) == (plain.warnings, plain.skipped, plain.assumptions)
    for line in result["faults"]:
        at = grid.branches.ids.index(line["branch"])
        assert grid.branches.fault_rate_per_year[at] == line["rate_per_year"]
        assert (str(grid.branches.duration[at]), str(grid.branches.clearing[at])) == (
            line["duration"],
            line["clearing"],
        )


def test_the_csv_file_is_read_without_a_remark_even_as_a_spreadsheet_saves_it(capsys, tmp_path):
    result = fit(capsys, "--log log.csv --output faults.csv")
    assert [line["branch"] for line in result["faults"]] == LINES
    check_read("faults.csv", result)

    rows = list(csv.reader((tmp_path / "faults.csv").read_text("utf-8-sig").splitlines()))
    assert f"n1stream {version()}, seed 0." in rows[1][-1]
    assert "years=3.0" in rows[1][-1]
    with (tmp_path / "saved.csv").open("w", newline="") as file:
        commas = [[cell if ":" in cell else cell.replace(".", ",") for cell in row] for row in rows]
        csv.writer(file, delimiter=";").writerows(commas)
    check_read("saved.csv", result)


def test_the_workbook_serves_a_spreadsheet_and_pandas(capsys):
    result = fit(capsys, "log.csv --output faults.xlsx --seed 3")
    openpyxl.load_workbook("faults.xlsx").save("saved.xlsx")
    check_read("saved.xlsx", result)
    sheets = pd.read_excel("faults.xlsx", sheet_name=None)
    assert list(sheets["faults"].branch) == LINES
    assert sheets["settings"].set_index("setting").value[["version", "seed"]].tolist() == [version(), 3]
    assert set(result["warnings"]) < set(sheets["notes"].note)


def test_plain_ids_and_the_zero_ratios_of_an_earlier_table(capsys, tmp_path):
    (tmp_path / "old.csv").write_text("branch,zero_ratio\n2-3-1,3.2\n")
    fit(capsys, "log.csv --faults old.csv --output new.csv --plain-ids")
    assert pd.read_csv("new.csv", index_col="branch").zero_ratio.dropna().to_dict() == {"2-3-1": 3.2}


def test_the_kind_comes_from_the_configuration_unless_a_flag_gives_it(capsys, tmp_path):
    (tmp_path / "n1.toml").write_text('[grids.square]\nsource = "square.m"\n[screening]\nfault_kind = "three-phase"\n')
    assert fit(capsys, "--log log.csv --config n1.toml")["count"] == 1
    assert fit(capsys, "--log log.csv --config n1.toml --fault-kind trip")["count"] == 2


@pytest.mark.parametrize(("flag", "start"), [("--day-first", "2021-02-01"), ("--no-day-first", "2021-01-02")])
def test_dates_with_the_year_last(capsys, tmp_path, flag, start):
    (tmp_path / "log.csv").write_text("branch,date\n1-2-1,01/02/2021\n1-2-1,03/04/2023\n")
    assert main(["fit", "square.m", "log.csv", "--json", flag]) == 0
    assert json.loads(capsys.readouterr().out)["start"] == start


@pytest.mark.slow
def test_the_summary_and_the_screening_that_it_suggests(capsys):
    assert main(["fit", "square.m", "log.csv", "--from", "2021-01-01", "--to", "2023-12-31", "-o", "faults.csv"]) == 0
    summary = " ".join(capsys.readouterr().out.split())
    assert "4 single-phase faults on 2 of 4 lines in 3 years, 2021-01-01 to 2023-12-31" in summary
    assert "rest on only 3 measured times" in summary
    assert main(["screen", "square.m", "--json", *summary.partition("Screen with ")[2].removesuffix(".").split()]) == 0
    assert {row["id"] for row in json.loads(capsys.readouterr().out)["faults"]} == set(LINES)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("log.csv --output ./log.csv", "one of the input files"),
        ("log.csv --lines old.csv --output old.csv", "one of the input files"),
        ("log.csv --faults old.csv --output old.csv", "one of the input files"),
        ("log.csv --output faults.txt", "ends in .csv or .xlsx"),
        ("", "the log: it is missing"),
        ("log.csv --log old.csv", "given twice"),
        ("log.csv --years -1", "--years -1"),
    ],
)
def test_refusals_leave_the_inputs_alone(capsys, tmp_path, words, message):
    (tmp_path / "old.csv").write_text(old := "branch,zero_ratio\n2-3-1,3.2\n")
    assert main(["fit", "square.m", *words.split()]) == 2
    assert message in capsys.readouterr().err
    assert [(tmp_path / name).read_text() for name in ("log.csv", "old.csv")] == [LOG, old]
