import json
import os
import pty
import re
import subprocess
import sys
from dataclasses import replace

import pytest
from rich.console import Console

import n1engine
from n1services.cli import main
from n1services.cli.tables import print_report
from tests.engine.grids import MESH, two_bus
from tests.services.dashboard.wall import TRANSFORMER, TRIP_OVERLOADS, state_of, write_grid
from tests.support.small_grid import OVERLOADED, SAFE, TIGHT


@pytest.fixture
def files(tmp_path):
    MESH.load(tmp_path)
    return [str(tmp_path / "sketch.m"), "--machines", str(tmp_path / "machines.csv"), "--floor", "1e-3"]


@pytest.mark.slow
def test_json_has_the_promised_fields(files, capsys):
    assert main(["screen", *files, "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["status"] == "ok"
    assert {"prepare", "screen"} <= set(report["seconds"])
    assert {"threshold_s", "probability", "std_error"} <= set(report["global"][0])
    assert {"id", "kind", "base_flow_mw", "limit_mw", "probability", "std_error", "level"} <= set(report["elements"][0])
    assert (len(report["elements"]), len(report["faults"]), report["faults"][0]["level"]) == (7, 7, "emergency")


@pytest.mark.slow
def test_tables_show_every_alert_and_keep_names_as_text(files, tmp_path, capsys):
    (tmp_path / "names.csv").write_text("branch,name\n3-4-1,[red]East[/] tie\n")
    main(["screen", *files, "--json"])
    alerts = [row["id"] for row in json.loads(capsys.readouterr().out)["faults"] if row["level"] != "safe"]
    assert main(["screen", *files, "--top", "1", "--names", str(tmp_path / "names.csv")]) == 0
    text = capsys.readouterr().out
    assert len(alerts) > 1
    assert all(name in text.split("Vulnerable")[0] for name in alerts)
    assert "[red]East[/] tie" in text
    assert "Unmonitored, so never counted as overloaded: 2-3-1" in text


def test_tables_say_what_was_not_assessed(tmp_path, capsys):
    two_bus(90).load(tmp_path)
    assert main(["screen", str(tmp_path / "sketch.m")]) == 0
    text = capsys.readouterr().out
    assert "NOT ASSESSED, faults 1-2-1" in text
    assert not re.search(r"\bsafe\b", text)


def screened(folder, export, **settings):
    grid = n1engine.load_grid(write_grid(folder)["source"])
    return n1engine.screen(grid, state_of(grid, export), **settings)


def printed(report, top=10):
    console = Console(width=160)
    with console.capture() as capture:
        print_report(console, report, top)
    return capture.get()


@pytest.mark.slow
def test_a_line_whose_trip_overloads_is_not_counted_as_safe(tmp_path):
    report = screened(tmp_path, TRIP_OVERLOADS)
    overloading = [row.id for row in report.trips if row.overloads and row.kind == "line"]
    assert ({row.level for row in report.faults}, overloading) == ({"safe"}, [TIGHT])
    text = printed(report, top=0)
    assert text.startswith("tight, the paper's fault on each of 4 lines: 1 N-1 overload, 3 safe from this fault\n")
    assert "Ordinary N-1: 1 trip causes an overload" in text
    # Without the tight line, the two equal paths each take half of the export.
    assert re.search(rf"line {TIGHT} +{TRIP_OVERLOADS / 2 / 95:.1%} +{TRANSFORMER} +{TRANSFORMER}", text)
    assert "weakened by a third" in text


def test_a_trip_that_adds_to_a_present_overload_is_not_safe(tmp_path):
    report = screened(tmp_path, OVERLOADED, method="quadrature", noise=0, duration="fixed:0.05", threshold=9)
    report = replace(report, trips=tuple(replace(row, overloads=()) for row in report.trips if row.id == "1-2-1"))
    assert "1 N-1 overload" in printed(report).splitlines()[0]


def test_trips_that_are_not_assessed_are_named_and_never_clear(tmp_path):
    report = screened(tmp_path, SAFE)
    assert "no trip causes a new overload" in printed(report)
    lost = n1engine.Trip(id=TIGHT, kind="line", element=None, loading=None, splits_grid=True, reason="it resonates")
    text = printed(replace(report, trips=(lost,)), top=0)
    assert "1 N-1 not assessed, 3 safe" in text
    assert re.search(rf"line {TIGHT} +not assessed +splits", text)
    assert f"NOT ASSESSED, trips {TIGHT}: it resonates" in text
    for unsure in (text, printed(replace(report, trips=None))):
        assert "no trip causes" not in unsure
    assert not re.search(r"\bsafe\b", printed(replace(report, trips=None)))


@pytest.mark.slow
def test_ac_tables_give_synchronism_clearing_times_and_short_time_limits(tmp_path):
    options = {"fault_kind": "three-phase", "horizon": 2, "threshold": 0.2, "limit_factor": 1.5}
    report = screened(tmp_path, 365, clearing="fixed:0.9", **options)
    row, text = next(row for row in report.faults if row.instability_probability == 1), printed(report)
    assert re.search(rf"{row.id} +100% +{row.critical_clearing_s:.3f} s +{row.parting_machines[0]}", text)
    assert "Loss of synchronism, given a three-phase fault" in text
    text = printed(screened(tmp_path, 365, **options))
    assert re.search(r"MVA/limit +short-time limit", text)
    assert "MW" not in text


@pytest.mark.slow
def test_a_trip_has_neither_a_duration_nor_a_sampling_error(tmp_path):
    text = printed(screened(tmp_path, 365, fault_kind="trip", horizon=2))
    assert "a trip on each of 5 branches" in text
    assert "Most likely scenarios of a trip" in text
    assert not re.search("±|safe up to|clearing(?!=)|None", text)


def test_the_help_lists_the_physics(capsys):
    with pytest.raises(SystemExit):
        main(["screen", "--help"])
    assert "--physics {linear,ac}" in capsys.readouterr().out


def test_tables_say_when_no_transformer_is_watched(files, tmp_path, capsys):
    (tmp_path / "monitored.csv").write_text("branch\n4-5-1\n")
    assert main(["screen", *files, "--monitored", str(tmp_path / "monitored.csv")]) == 0
    assert "NOT ASSESSED: the risk to transformers" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--duration", "poisson:1"], ["--duration poisson:1", "exp:MEAN"]),
        (["--duration", "exp:-1"], ["above zero"]),
        (["--method", "quadrature"], ["set noise to 0"]),
        (["--noise", "nan"], ["--noise nan"]),
        (["--threshold", "20"], ["horizon"]),
        (["--samples", "0"], ["--samples 0"]),
        (["--machines", "absent.csv"], ["absent.csv"]),
    ],
)
def test_bad_options_exit_with_2_and_one_message(files, capsys, options, words):
    assert main(["screen", *files, *options]) == 2
    out, error = capsys.readouterr()
    assert (out, error.count("\n")) == ("", 1)
    assert all(word in error for word in words)


@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar_and_json_stays_clean(files):
    reader, terminal = pty.openpty()
    command = [sys.executable, "-c", "from n1services.cli import main; main()", "screen", *files, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=os.environ | {"TERM": "xterm"}) as run:
        out = run.stdout.read()
    shown = os.read(reader, 1 << 16).decode(errors="replace")
    os.close(reader)
    os.close(terminal)
    assert "Reading the grid" in shown
    assert json.loads(out)["status"] == "ok"


@pytest.mark.slow
def test_the_terminal_gives_95_percent_intervals_and_the_record(tmp_path):
    report = screened(tmp_path, 365, seed=3)
    row = replace(report.faults[0], probability=0.1, std_error=0.02)
    text = printed(replace(report, faults=(row,)))
    assert ("10% ±4" in text, text.count("95 % interval")) == (True, 1)
    assert all(words in text for words in (f"n1stream {report.version}, seed 3", "tight.m", "duration=exp:0.5"))
