"""What a report says of how it was made, and what its ± means."""

from dataclasses import replace
from importlib.metadata import version

import pytest

from n1engine import FlowSolver, Report, Settings, WhatIf, base_state, load_grid, merge, screen
from n1engine.intervals import estimate
from n1engine.provenance import record
from tests.engine.grids import MESH

QUICK = {"floor": 0.01, "horizon": 2, "safe_durations": "none"}


@pytest.mark.slow
def test_a_report_can_be_repeated_from_its_record(tmp_path):
    first = screen(MESH.load(tmp_path), seed=11, **QUICK).to_dict()
    again = screen(load_grid(**first["grid_options"]), **first["settings"]).to_dict()
    assert (first["version"], first["faults"][0]["std_error"] > 0) == (version("n1stream"), True)
    assert again["faults"] == first["faults"]


def test_a_what_if_is_recorded_in_its_own_report_alone(tmp_path):
    grid = MESH.load(tmp_path)
    state = WhatIf(load_scale=0.5).applied(solver := FlowSolver(grid), base_state(grid))
    state = WhatIf(open=["3-4-1"]).applied(solver, state)
    assert "what_if=load and generation at 50 %, then 3-4-1 open" in record(screen(grid, state, **QUICK))[1]
    assert "what_if" not in screen(grid, **QUICK).grid_options


def test_an_earlier_releases_report_claims_no_version_even_when_merged(tmp_path):
    grid, settings = MESH.load(tmp_path), Settings(**QUICK)
    report = screen(grid, **QUICK)
    added = "version", "grid_options", "settings"
    earlier = Report.from_dict({key: value for key, value in report.to_dict().items() if key not in added})
    assert (earlier.version, record(earlier)) == (None, ["An earlier release of n1stream."])
    assert merge(grid, settings, {0: earlier}, 1).version is None
    merged = merge(grid, settings, {0: replace(report, grid_options={})}, 1)
    assert (merged.version, merged.grid_options) == (report.version, report.grid_options)


@pytest.mark.parametrize(
    ("probability", "std_error", "text"),
    [
        (0.0316, 0.002, "3.16% ±0.4"),
        (0.2, 0.0072, "20% ±1.4"),
        (2e-6, 2e-7, "2.0e-06 ±4e-07"),
        (1, 0, "100%"),
        (0, 0, "0"),
        (None, None, "not assessed"),
    ],
)
def test_a_margin_is_that_of_the_95_percent_interval(probability, std_error, text):
    assert estimate(probability, std_error) == text
