"""The example notebook, in a real kernel."""

import json
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).parents[2] / "examples/planning.ipynb"
CHECKS = """
assert year.hours == 8760 and year.hours_by_level["emergency"] > 0 and year.per_year > 0
assert worst.time.startswith("2030-07") and advice.before.faults[0].id == worst.fault
assert abs(report.faults[0].scenario.flow_mw[-1]) < report.faults[0].scenario.limit_mw
assert year.reinforcements[0].id == "16-19-1"
assert advice.status == "solved" and len(moves) == len(advice.moves) > 1
"""


def test_it_is_stored_without_outputs():
    cells = nbformat.read(NOTEBOOK, as_version=4).cells
    assert {(len(cell.outputs), cell.execution_count) for cell in cells if cell.cell_type == "code"} == {(0, None)}


@pytest.mark.slow
def test_it_goes_from_a_grid_to_a_years_study_and_its_advice(tmp_path, monkeypatch):
    # The kernel is this Python, whichever kernels the developer has installed.
    (spec := tmp_path / "kernels/python3").mkdir(parents=True)
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (spec / "kernel.json").write_text(json.dumps({"argv": command, "display_name": "Python 3", "language": "python"}))
    for name in ("JUPYTER_PATH", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path))
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(CHECKS))
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()

    outputs = {cell.source.splitlines()[-1]: cell.outputs for cell in notebook.cells if cell.cell_type == "code"}
    assert [output for shown in outputs.values() for output in shown if output.get("name") == "stderr"] == []
    for name, words in (("grid", "39 buses"), ("report", "emergency"), ("year", "1,752 states"), ("advice", "solved")):
        shown = outputs[name][-1].data
        assert words in shown["text/html"] and words in shown["text/plain"] and len(shown["text/plain"]) < 3000
    for plot in ('report.plot("scenario")', "year.plot()"):
        assert outputs[plot][-1].data["application/vnd.plotly.v1+json"]["data"]
