import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

from n1services.cli import main
from tests.engine.grids import MESH

pytestmark = pytest.mark.slow


@pytest.fixture
def mesh(tmp_path):
    MESH.load(tmp_path)
    return [str(tmp_path / "sketch.m"), "--machines", str(tmp_path / "machines.csv"), "--flows", "dc", "--horizon", "2"]


def profile(folder, scales):
    (folder / "load.csv").write_text("time,load_scale\n" + "".join(f"{at},{x}\n" for at, x in enumerate(scales)))
    return ["--profile", str(folder / "load.csv")]


def printed(capsys, *words):
    assert main([*words, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_a_study_counts_the_states_that_screen_alerts(mesh, tmp_path, capsys):
    scales, exact = (0.6, 0.95, 1.0), ("--noise", "0", "--method", "quadrature", "--open", "5-7-1")
    study = printed(capsys, "study", *mesh, *exact, *profile(tmp_path, scales), "--leading", "0")
    reports = [printed(capsys, "screen", *mesh, *exact, "--load-scale", str(scale)) for scale in scales]
    alerted = [row["id"] for report in reports for row in report["faults"] if row["level"] != "safe"]
    assert study["states"] == 3 and alerted
    assert {row["id"]: row["states_at_warning"] for row in study["faults"] if row["states_at_warning"]} == {
        name: alerted.count(name) for name in alerted
    }
    assert "5-7-1 open" in study["warnings"][0] and study["grid_options"]["what_if"] == "5-7-1 open"


def test_one_state_shows_its_sensitivities(mesh, tmp_path, capsys):
    words = "screen", *mesh, "--noise", "0", "--top", "1"
    report = printed(capsys, *words, "--sensitivity", "--csv", str(tmp_path / "tables"))
    longer = printed(capsys, *words, "--duration", "exp:1", "--method", "quadrature")
    row = next(row for row in report["sensitivity"] if (row["risk"], row["assumption"]) == ("fault", "duration"))
    truth = next(each["probability"] for each in longer["faults"] if each["id"] == row["id"])
    assert row["doubled"] == pytest.approx(truth, rel=0.15) and row["halved"] < row["probability"] < row["doubled"]
    assert (tmp_path / "tables" / "sensitivity.csv").read_text().count("duration") == 3
    assert main([*words, "--sensitivity"]) == 0
    assert "halved and doubled" in capsys.readouterr().out


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_study_that_is_stopped_leaves_no_process_and_goes_on(mesh, tmp_path, checkpoints, stop):
    words = *mesh, *profile(tmp_path, np.linspace(0.6, 1, 400)), "--threads", "2", "--leading", "0", "--floor", "0.01"
    command = [sys.executable, "-c", "import sys, n1services.cli as n1; sys.exit(n1.main())", "study", *words, "--json"]
    with psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, start_new_session=True) as first:
        while not (kept := list(checkpoints.glob("*/0.npz"))):
            assert first.poll() is None, first.stderr.read()
            time.sleep(0.01)
        children = first.children(recursive=True)
        assert not [socket for each in (first, *children) for socket in each.net_connections("all")]
        os.killpg(first.pid, stop) if stop == signal.SIGINT else first.kill()
        said = first.communicate()[1].decode()  # ends once no child holds the pipes
    assert len(children) >= 2
    assert stop == signal.SIGKILL or ("The same command goes on" in said and "Traceback" not in said)
    with np.load(kept[0]) as saved:  # a mark that only the kept batch can put into the report
        texts = json.loads(saved["texts"].tobytes()) | {"warnings": {"Kept.": 1}}
        marked = dict(saved) | {"texts": np.frombuffer(json.dumps(texts).encode(), np.uint8)}
    np.savez(kept[0], **marked)
    study = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert study["hours"] == sum(study["hours_by_level"].values()) == 400 and "For 1 h: Kept." in study["warnings"]
