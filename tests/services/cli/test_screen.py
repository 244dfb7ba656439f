import json
import os
import pty
import subprocess
import sys

import pytest

from n1services.cli import main
from tests.engine.grids import MESH, two_bus


@pytest.fixture
def files(tmp_path):
    MESH.load(tmp_path)
    return [str(tmp_path / "sketch.m"), "--machines", str(tmp_path / "machines.csv"), "--floor", "1e-3"]


def test_json_has_the_promised_fields(files, capsys):
    assert main(["screen", *files, "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["status"] == "ok"
    assert {"prepare", "screen"} <= set(report["seconds"])
    assert {"threshold_s", "probability", "std_error"} <= set(report["global"][0])
    assert {"id", "kind", "base_flow_mw", "limit_mw", "probability", "std_error", "level"} <= set(report["elements"][0])
    assert (len(report["elements"]), len(report["faults"]), report["faults"][0]["level"]) == (7, 7, "emergency")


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
    assert "safe" not in text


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
