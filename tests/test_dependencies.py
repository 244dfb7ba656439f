"""Users install without our pins, so they get versions that the tests have never met."""

import re
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("name", ["aiokafka", "llvmlite", "numba", "openpyxl"])
def test_a_library_whose_internals_are_used_is_held_to_the_tested_minor_version(name):
    ranges = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    allowed = next(each.specifier for each in ranges if each.name == name)
    pinned, major, minor = re.search(
        rf"(?m)^{name}==((\d+)\.(\d+)\S*)", (ROOT / "requirements.txt").read_text()
    ).groups()
    assert pinned in allowed and f"{major}.{int(minor) + 1}" not in allowed
