"""PSS/E lists, given as flags or in a configuration."""

import json

import pytest

from n1engine import Report, Screener, Shard, base_state, merge
from n1services.cli import main
from n1services.config import load_config
from n1services.grid_loading import load_grids
from tests.engine.grids import MESH

LISTS = {
    "contingencies": ("n.con", "SINGLE BRANCH IN SUBSYSTEM WEST\nDOUBLE BRANCH IN SUBSYSTEM WEST\nEND\n"),
    "monitored": ("n.mon", "MONITOR TIES FROM SUBSYSTEM WEST\nEND\n"),
    "subsystems": ("n.sub", "SUBSYSTEM WEST\nBUSES 1 2\nEND\nEND\n"),
}


@pytest.mark.slow
def test_flags_and_keys_give_the_same_faults_and_the_same_warning(tmp_path, capsys):
    MESH.load(tmp_path)
    for name, text in LISTS.values():
        (tmp_path / name).write_text(text)
    keys = "".join(f'{key} = "{name}"\n' for key, (name, _) in LISTS.items())
    (tmp_path / "n1.toml").write_text(f'[grids.mesh]\nsource = "sketch.m"\n{keys}')
    flags = [str(tmp_path / "sketch.m"), *(f"--{key}={tmp_path / name}" for key, (name, _) in LISTS.items())]
    for given in flags, ["--config", str(tmp_path / "n1.toml")]:
        assert main(["screen", *given, "--json", "--noise", "0"]) == 0
        report = json.loads(capsys.readouterr().out)
        assert {row["id"] for row in report["faults"]} == {"1-2-1", "2-1-2"}
        assert [row["id"] for row in report["elements"]] == ["1-5-1"]
        assert any("NOT ASSESSED" in text and "n.con, line 2 (DOUBLE" in text for text in report["warnings"])


LACKING = "1 entry of n.con NOT ASSESSED"


@pytest.fixture
def config(tmp_path):
    """Of a grid that is safe from the one fault of its list that can be screened."""
    MESH.load(tmp_path)
    (tmp_path / "n.con").write_text("CONTINGENCY A\nOPEN LINE FROM BUS 1 TO BUS 2\nEND\nDOUBLE BRANCH IN AREA 1\n")
    (tmp_path / "day.csv").write_text("time,load_scale\n2025-01-01T00:00,1\n2025-01-01T01:00,0.9\n")
    keys = 'source = "sketch.m"\ncontingencies = "n.con"\n[screening]\nnoise = 0\nduration = "fixed:0.05"\nthreads = 1'
    (tmp_path / "n1.toml").write_text(f"[grids.mesh]\n{keys}\n")
    return tmp_path / "n1.toml"


@pytest.mark.slow
@pytest.mark.parametrize("command", ["screen", "advise", "study"])
def test_a_list_that_is_not_screened_whole_is_partial_and_the_headline_says_so(config, capsys, command):
    given = [command, "--config", str(config), *["--profile", str(config.with_name("day.csv"))] * (command == "study")]
    assert main([*given, "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    report = result.get("after", result)
    assert (result["status"], [row["level"] for row in report["faults"]]) == ("partial", ["safe"])
    assert [(each["line"], each["not_assessed"]) for each in report["passed_over"]] == [(4, True)]
    assert main([*given, "--csv", str(config.with_name("tables"))]) == 0
    assert LACKING in " ".join(capsys.readouterr().out.split())[:300]
    assert "n.con, line 4 (DOUBLE BRANCH IN AREA 1):" in (config.with_name("tables") / "notes.csv").read_text()
    if command == "screen":
        assert LACKING in repr(Report.from_dict(result)).splitlines()[0]


def test_the_services_show_such_a_list_but_their_status_stays_free_for_real_gaps(config):
    grid = load_grids(load_config(config))["mesh"]
    part = Screener(grid.model, grid.settings, Shard()).screen(base_state(grid.model))
    report = merge(grid.model, grid.settings, {0: part}, 1)
    assert (report.status, grid.entries_not_assessed) == ("ok", LACKING)
    assert any("n.con, line 4" in warning for warning in report.warnings)
