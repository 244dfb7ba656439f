"""Each of import-linter's contracts can fail. `make lint` checks that the source keeps them."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from n1services.assembly import PACKAGES

ROOT = Path(__file__).parents[1]
CONTRACTS = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"]
# For each contract, modules and what they must not import.
OFFENCES = {
    "The engine's layers": {"n1engine.risk.bad": "n1engine.linear", "n1engine.grid.bad": "n1engine.readers"},
    "Ranking needs no simulator and no compiler": {"n1engine.ranking.bad": "n1engine.linear"},
    "The engine knows no messages, Kafka or HTTP": {"n1engine.fusion.bad": "aiohttp"},
    "The schemas stand alone": {"n1schemas.bad": "n1engine.errors"},
    "The services' layers": {"n1services.sinks.bad": "n1services.worker", "n1services.feeds.bad": "n1services.cli"},
    "Importing n1services loads none of its parts": {"n1services": "n1services.config"},
    "No service talks to Kafka itself": {f"{package}.bad": "aiokafka" for package in PACKAGES.values()},
}


@pytest.mark.parametrize("name", [contract["name"] for contract in CONTRACTS])
@pytest.mark.slow
def test_a_contract_names_the_imports_that_break_it(tmp_path, name):
    for package in ("n1engine", "schemas/n1schemas", "services/n1services"):
        shutil.copytree(ROOT / package, tmp_path / Path(package).name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    for module, imported in OFFENCES[name].items():
        path = tmp_path.joinpath(*module.split("."))
        (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).write_text(f"import {imported}\n")
    command = [sys.executable, "-c", "from importlinter.cli import lint_imports_command as main; main()", "--no-cache"]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | {"COLUMNS": "200"}, capture_output=True, text=True)
    assert (done.returncode, re.findall(r"(?m)^(.+) BROKEN", done.stdout)) == (1, [name])
    assert all(f"{module} -> {imported}" in done.stdout for module, imported in OFFENCES[name].items())
