"""The package imports its names on first use."""

import subprocess
import sys

import pytest

import n1engine
import n1engine.grid


@pytest.mark.parametrize("package", [n1engine, n1engine.grid])
def test_every_public_name_is_there_and_no_other(package):
    assert [getattr(package, name).__name__ for name in package.__all__] == package.__all__
    with pytest.raises(AttributeError, match="has no attribute 'Screner'"):
        package.Screner  # noqa: B018


@pytest.mark.slow
def test_a_name_brings_only_its_own_modules():
    script = (
        "import sys, n1engine\n"
        "assert set(n1engine.__all__) <= set(dir(n1engine))\n"
        "from n1engine import GridOptions, InputError, Report, Settings, State\n"
        "print({'numba', 'scipy'} & sys.modules.keys())\n"
        "from n1engine import *\n"
        "print(callable(warm_up), 'numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["set()", "True", "True"]
