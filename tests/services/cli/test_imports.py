"""A command loads numba and SciPy only if it computes with them."""

import json
import subprocess
import sys

import pytest

from n1services.cli import main
from tests.support.deployment import toml
from tests.support.small_grid import SAFE, snapshot, write_case

# Runs a command up to where it would connect: by then it has read its configuration and built its services.
SCRIPT = """
import asyncio, json, sys
from n1services.cli import main

asyncio.run = lambda work: sys.exit(work.close())
try:
    main()
except SystemExit as stop:
    print(json.dumps([stop.code or 0, sorted({"numba", "scipy"} & sys.modules.keys())]))
"""


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("--help", []),
        ("--version", []),
        ("alerts --config n1.toml", []),
        ("shelve square 1-2-1 --until 1h --reason Works --config n1.toml", []),
        ("record new.jsonl --config n1.toml", []),
        ("replay old.jsonl --config n1.toml", []),
        ("bridge 127.0.0.1 --idcode 1 --topic frames --config n1.toml", []),
        ("sinks --config n1.toml", []),
        # These read a grid, which takes a power flow.
        ("ingest --config n1.toml", ["scipy"]),
        ("publisher --config n1.toml", ["scipy"]),
        ("dashboard --config n1.toml", ["scipy"]),
        ("simulate --config n1.toml", ["scipy"]),
        ("screen --help", ["numba", "scipy"]),
    ],
)
@pytest.mark.slow
def test_what_a_command_loads(tmp_path, command, expected):
    tables = {
        "grids": {"square": {"source": str(write_case(tmp_path))}},
        "screening": {"duration": "lognormal:0.4,0.6"},
        "sinks": {"room": {"type": "syslog", "host": "127.0.0.1"}},
    }
    (tmp_path / "n1.toml").write_text(toml(tables))
    (tmp_path / "old.jsonl").write_bytes(snapshot(SAFE))
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, *command.split()], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout, done.stderr
    assert json.loads(done.stdout.splitlines()[-1]) == [0, expected]


def test_the_help_lists_commands_that_it_has_not_imported(capsys):
    with pytest.raises(SystemExit):
        main(["--help"])
    assert "worker Run a service that screens states." in " ".join(capsys.readouterr().out.split())
