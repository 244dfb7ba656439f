"""The default scenario goes from quiet to overloaded, whatever the grid."""

from dataclasses import replace

import numpy as np
import pytest

from n1engine import FlowSolver, InputError, load_grid
from n1services.cli import main
from n1services.simulator.scenario import Scenario, ScenarioOptions
from tests.support.small_grid import CASE, write_case


def story(grid, **options):
    """The highest loading when quiet, at the peak and after the trip, by a power flow; and the lines that trip."""
    scenario, solver = Scenario(grid, ScenarioOptions(jitter=0, **options)), FlowSolver(grid)
    states = [solver.solve(scenario.at(seconds).operation) for seconds in (0, 14, 16)]
    tripped = [grid.branches.ids[row] for row in np.flatnonzero(~states[-1].branch_in_service)]
    return [np.nanmax(abs(state.flow_mw) / state.limit_mw) for state in states], tripped


def test_the_trip_overloads_ieee118():
    (quiet, peak, after), tripped = story(load_grid("ieee118"))
    assert (quiet, peak) == pytest.approx((0.55, 0.85), abs=0.01) and after > 1.05 and tripped == ["37-39-1"]


def test_a_small_line_trips_where_the_large_ones_overload_nothing():
    grid = load_grid("ieee118")
    rating_mva = 100 * grid.operation.rating_mva
    rating_mva[grid.branches.ids.index("53-54-1")] = 38
    rating_mva[grid.branches.ids.index("9-10-1")] = 500  # radial, and the most loaded
    (_, peak, after), tripped = story(replace(grid, operation=replace(grid.operation, rating_mva=rating_mva)))
    assert peak < 1 < after and tripped == ["51-52-1"]


def test_the_load_alone_overloads_a_radial_grid(tmp_path):
    path = tmp_path / "radial.m"
    path.write_text("".join(line for line in CASE.splitlines(True) if not line.startswith(("1 2 0 0.1", "1 4 0 0.1"))))
    loadings, tripped = story(load_grid(path))
    assert loadings == pytest.approx([0.55, 1.05, 1.05], abs=0.01) and not tripped


def test_a_grid_without_ratings_gets_a_rise_and_a_trip_and_is_told_why_that_may_not_do(tmp_path, capsys):
    path = tmp_path / "unrated.m"
    path.write_text(CASE.replace("0.10 0 500", "0.10 0 0").replace("0.10 0 200", "0.10 0 0"))
    assert main(["simulate", str(path), "--output", str(tmp_path / "out.jsonl")]) == 0
    said = capsys.readouterr().out
    assert "has no ratings" in said and "Load rises to 119 %" in said and "trips." in said


def test_a_line_that_is_open_cannot_trip(tmp_path):
    grid = load_grid(write_case(tmp_path))
    grid = replace(grid, operation=replace(grid.operation, branch_in_service=np.arange(5) > 0))
    with pytest.raises(InputError, match="out of service already"):
        story(grid, trip="1-2-1")
