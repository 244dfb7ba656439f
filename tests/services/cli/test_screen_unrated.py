"""A grid without ratings at the terminal, in the page and in the tables."""

import csv
import json
import re

import pytest

from n1engine import InputError
from n1services.cli import main
from n1services.config import load_config
from n1services.grid_loading import load_grids
from tests.engine.ac.networks import WSCC9
from tests.engine.screening.test_unrated import unrated

pytestmark = pytest.mark.slow


@pytest.fixture
def files(tmp_path):
    unrated(WSCC9, 5).load(tmp_path)
    (tmp_path / "names.csv").write_text("branch,name\n5-7-1,<script>[red]East\n")
    tables = [f"--{name}={tmp_path / name}.csv" for name in ("machines", "names")]
    return ["screen", str(tmp_path / "sketch.m"), *tables, "--horizon", "2"]


def test_every_output_ranks_the_swings_and_none_says_safe(files, tmp_path, capsys):
    assert main([*files, "--json"]) == 0
    first = json.loads(capsys.readouterr().out)["faults"][0]
    assert main([*files, "--html", str(tmp_path / "a.html"), "--csv", str(tmp_path / "out"), "--plain-ids"]) == 0
    printed, page = capsys.readouterr().out, (tmp_path / "a.html").read_text()
    tables = {path.stem: path.read_text("utf-8-sig") for path in (tmp_path / "out").iterdir()}
    for output in printed, page, "".join(tables.values()):
        assert "safe" not in output.lower().replace("unsafe-inline", "")
        assert "NOT ASSESSED" in output and "--ratings" in output and "East" in output
    assert re.search(rf"1 +{first['id']}.* {first['swing_mw']:.1f} +{first['worst_element']}", printed)
    assert f">{first['swing_mw']:.1f}<" in page and "<script>" not in page
    row = next(csv.DictReader(tables["faults"].splitlines()))
    assert (row["id"], float(row["swing_mw"]), row["level"]) == (first["id"], first["swing_mw"], "not_assessed")


def test_a_loss_of_synchronism_is_printed_however_few_rows_are_asked_for(files, capsys):
    assert main([*files, "--fault-kind", "three-phase", "--clearing", "fixed:0.17", "--top", "0"]) == 0
    printed = capsys.readouterr().out
    assert "1 can LOSE SYNCHRONISM" in printed
    assert re.search(r"5-7-1 .* 50% +0\.16\d s", printed)


def test_a_what_if_shows_the_swings_before_and_after(files, capsys):
    assert main([*files, "--load-scale", "1.5"]) == 0
    before, after = re.search(
        r"before, and after.*?\d-\d-1 +([\d.]+) +([\d.]+)", capsys.readouterr().out, re.S
    ).groups()
    assert float(after) == pytest.approx(1.5 * float(before), rel=0.1)


def test_the_services_refuse_it(files, tmp_path):
    (tmp_path / "n1.toml").write_text('[grids.nine]\nsource = "sketch.m"\n')
    with pytest.raises(InputError, match=r"no overload can be assessed, alerted.*ratings in a configuration"):
        load_grids(load_config(tmp_path / "n1.toml"))
