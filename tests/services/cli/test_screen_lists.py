"""PSS/E lists, given as flags or in a configuration."""

import json

import pytest

from n1services.cli import main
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
