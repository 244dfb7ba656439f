"""pandas is an extra."""

import subprocess
import sys

import pytest

SCRIPT = """
import sys

sys.modules["pandas"] = None  # importing it now fails, as where it is not installed
import n1engine
from pypower.case9 import case9

grid = n1engine.load_grid(case9(), ratings="ratings.csv")
exact = {"noise": 0, "method": "quadrature"}
study = n1engine.study(grid, "profile.csv", leading=1, **exact)
for result in (grid, n1engine.screen(grid, **exact), n1engine.advise(grid, **exact), study):
    assert "PYPOWER case" in repr(result) and "PYPOWER case" in result._repr_html_()
    try:
        result.to_pandas()
    except ImportError as error:
        print(error)
"""


@pytest.mark.slow
def test_all_but_to_pandas_works_without_it_and_that_says_what_to_install(tmp_path):
    (tmp_path / "ratings.csv").write_text("branch,normal_mva\n8-9-1,95\n")
    (tmp_path / "profile.csv").write_text("time,load_scale\n2030-01-01 00:00,0.9\n2030-01-01 01:00,1\n")
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=tmp_path, text=True)
    assert printed.splitlines() == ["DataFrames need pandas. Run pip install 'n1stream[pandas]'."] * 4
