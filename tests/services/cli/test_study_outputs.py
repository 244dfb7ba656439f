"""What `n1 study` prints and writes, from a report whose figures are known."""

import argparse
import csv
import io
import json
import re
import sys
import tempfile
from dataclasses import replace
from unittest.mock import Mock

import openpyxl
import pytest
from PIL import Image
from rich.console import Console

from n1engine import InputError
from n1engine.ranking.study_report import StudyReport
from n1services.cli import main
from n1services.cli.study_outputs import add_output_flags, check_outputs, write_outputs
from n1services.cli.study_text import print_sensitivity
from tests.support.browser import chromium
from tests.support.made_up_study import branch, quiet, study, unrated
from tests.support.small_grid import TIGHT, write_case


def flags(*words):
    parser = argparse.ArgumentParser()
    add_output_flags(parser)
    return parser.parse_args(list(map(str, words)))


@pytest.fixture
def printed(capsys):
    def run(report, *words):
        write_outputs(flags(*words), report)
        return capsys.readouterr().out

    return run


def test_the_terminal_leads_with_the_answer_and_fits_two_screens_of_100_columns(printed):
    name = "[red]A long name\x1b[2J with markup, as from a user's file"
    made = study(name, per_year=2.5, per_year_std_error=0.25)
    rated = [replace(row, per_year=0.0123, per_year_std_error=0.0007, hours_trip_overload=99) for row in made.faults]
    lines = printed(replace(made, faults=(rated[0], *made.faults[1:]))).splitlines()
    words = " ".join(" ".join(lines).split())
    assert any(line.startswith("The grid is at warning or worse in 60 of 240 h") for line in lines[:4])
    assert (max(map(len, lines)) <= 100, len(lines) <= 110) == (True, True)
    assert "[red]A long name?[2J" in words
    assert re.search(r"4-5-1 \[red\][^…]*… emergency 10 20 30 10 99 0.0123 ±0.0014", words)
    assert "1-2-1 not assessed 240 not assessed" in words
    assert "n1stream 7.8.9, seed 4711" in words


def test_top_limits_the_rows_and_the_title_counts_them_all(printed):
    faults = tuple(branch("fault", f"{n}-99-1", "warning", hours_warning=50 - n) for n in range(20))
    faults += (branch("fault", "98-99-1", "overloaded", hours_overloaded=9),)
    out = printed(study(faults=faults), "--top", 3)
    assert re.findall(r"(?m)^(\d+)-99-1 ", out) == ["0", "1", "2"]
    assert "20 of 21 reach warning or worse" in out


def test_a_line_that_a_trip_overloads_is_not_called_safe(printed):
    out = printed(quiet(elements=(branch("line", "4-5-1", hours_trip_overload=7),)))
    assert re.search(r"4-5-1 +N-1 overload +7", out)


def test_figures_that_rest_on_too_little_are_not_given_as_exact(printed):
    faults = (branch("fault", "1-2-1", peak_probability=1e-27, hours_trip_overload=1),)
    made = study(faults=faults, recovery=(replace(study().recovery[0], effective_samples=2),))
    out = printed(made)
    assert re.search(r"1-2-1 +N-1 overload +1 +< 1.0e-09", out)
    assert "2 (few)" in out
    assert "(few samples)" in made.plot("recovery").data[0].name


def test_without_ratings_swings_are_printed_and_no_risk(printed):
    out = printed(unrated())
    assert re.search(r"4-5-1 +not assessed +240 +80\s+1-2-1 +not assessed +240 +12.5", out)
    assert "none seen" not in out


def test_sensitivities_are_printed_with_what_matters_most():
    console = Console(file=io.StringIO(), width=100)
    print_sensitivity(console, study().sensitivity)
    words = " ".join(console.file.getvalue().split())
    assert (
        "any fault 1% fault duration none seen 4% ±0.02 fault noise 0.9% ±0.02 1.2% ±0.02 damping not assessed" in words
    )
    assert "The assumed fault duration matters most" in words


def test_tables_hold_every_row_with_the_record_and_leave_unknown_figures_empty(printed, tmp_path):
    made = study("=1+1")
    out = printed(made, "--csv", tmp_path, "--xlsx", tmp_path / "study.xlsx", "--json")
    assert StudyReport.from_dict(json.loads(out)) == made

    def read(name):
        return list(csv.DictReader(io.StringIO((tmp_path / f"{name}.csv").read_text(encoding="utf-8-sig"))))

    first, second, _ = read("faults")
    assert (first["id"], first["name"], first["hours_emergency"]) == ("'4-5-1", "'=1+1", "20.0")
    assert (second["level"], second["peak_probability"], second["per_year"]) == ("not_assessed", "", "")
    assert [len(read(name)) for name in ("elements", "timeline", "recovery_curves", "sensitivity")] == [5, 240, 4, 3]
    assert read("summary")[0]["hours_not_assessed"] == "10.0"
    assert {("version", "7.8.9"), ("seed", "4711")} <= {
        (row["setting"], row["value"].strip("'")) for row in read("settings")
    }
    assert {row["kind"] for row in read("notes")} == {"conclusion", "warning", "assumption", "skipped"}
    book = openpyxl.load_workbook(tmp_path / "study.xlsx")
    assert sorted(book.sheetnames) == sorted(path.stem for path in tmp_path.glob("*.csv"))
    assert [cell.value for cell in book["faults"][2][:3]] == [1, "4-5-1", "=1+1"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--top", "-1"], "it is negative"),
        (["--html", "grid.raw"], "ends in .html"),
        (["--html", "timeline.csv/study.html"], "timeline.csv is a file"),
        (["--pictures", "timeline.csv"], "timeline.csv is a file"),
        (["--csv", "."], "timeline.csv is one of the input files"),
        (["--pictures", "new"], r"pip install 'n1stream\[pictures\]'"),
    ],
)
def test_what_would_fail_afterwards_is_refused_before_the_work(tmp_path, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "kaleido", None)
    (tmp_path / "timeline.csv").write_text("time,load_scale\n")
    with pytest.raises(InputError, match=cause):
        check_outputs(flags(*words), [tmp_path / "timeline.csv"])


def test_a_missing_browser_is_named_before_the_work(tmp_path, monkeypatch):
    monkeypatch.setenv("BROWSER_PATH", str(tmp_path / "none"))
    with pytest.raises(InputError, match=r"no browser was found.*BROWSER_PATH"):
        check_outputs(flags("--pictures", tmp_path), [])


def test_an_output_that_fails_loses_neither_itself_nor_the_others(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setitem(sys.modules, "kaleido", None)
    (tmp_path / "study.html").mkdir()
    arguments = flags("--html", tmp_path / "study.html", "--csv", tmp_path / "csv", "--pictures", tmp_path)
    with pytest.raises(InputError, match="The study is not lost") as failure:
        write_outputs(arguments, study())
    (kept,) = tmp_path.glob("n1-study-*")
    out, err = capsys.readouterr()
    assert str(kept) in str(failure.value)
    assert ("60 of 240 h" in out, "study.html: it cannot be written" in err) == (True, True)
    assert "60 of 240 h" in (kept / "study.html").read_text(encoding="utf-8")
    assert StudyReport.from_dict(json.loads((kept / "study.json").read_text())) == study()
    assert (tmp_path / "csv" / "faults.csv").is_file()


def test_ctrl_c_while_the_outputs_are_made_keeps_the_study(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr("n1services.cli.study_outputs.study_pictures", Mock(side_effect=KeyboardInterrupt))
    with pytest.raises(KeyboardInterrupt):
        write_outputs(flags("--pictures", tmp_path), study())
    (kept,) = tmp_path.glob("n1-study-*/study.json")
    assert StudyReport.from_dict(json.loads(kept.read_text())) == study()
    assert str(kept.parent) in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.external
@pytest.mark.skipif(not chromium(), reason="needs Chromium on the PATH, or named by the variable CHROMIUM")
def test_pictures_are_written_for_the_plots_that_have_something_to_draw(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("BROWSER_PATH", chromium())
    (tmp_path / "recovery.png").touch()
    write_outputs(flags("--pictures", tmp_path), quiet(timeline=study().timeline[:24], states=24, hours=24))
    assert sorted(path.stem for path in tmp_path.iterdir()) == ["duration", "recovery", "timeline"]
    assert "no such picture: recovery.png" in capsys.readouterr().err
    with Image.open(tmp_path / "timeline.png") as image:
        colours = {colour: count for count, colour in image.convert("RGB").getcolors(10**6)}
    assert colours[0xF5, 0xB8, 0x00] > 1000  # three hours at warning


@pytest.mark.slow
def test_the_command_shows_a_real_study_alike_everywhere(tmp_path, capsys):
    (tmp_path / "day.csv").write_text(
        "time,load_scale\n2031-03-01T00:00,1\n2031-03-01T01:00,3.1\n2031-03-01T02:00,3.5\n"
    )
    command = ["study", write_case(tmp_path), "--profile", tmp_path / "day.csv", "--leading", 1, "--threads", 1]
    assert main(list(map(str, [*command, "--html", tmp_path / "day.html", "--csv", tmp_path / "csv"]))) == 0
    printed, page = " ".join(capsys.readouterr().out.split()), (tmp_path / "day.html").read_text(encoding="utf-8")
    for output in (printed, page, (tmp_path / "csv" / "notes.csv").read_text(encoding="utf-8")):
        assert "The grid is at warning or worse in 2 of 3 h" in output
        assert f"{TIGHT} is overloaded before any fault for 1 h" in output
