"""Grids without ratings are ranked by swing. Independent integrators check the swings."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from n1engine import FlowSolver, InputError, Report, Screener, Settings, Shard, advise, base_state, screen, study
from n1engine.display.study_findings import conclusion
from n1engine.linear import swings
from tests.engine.ac.networks import RING, WSCC9
from tests.engine.ac.three_phases import ThreePhases
from tests.engine.grids import MESH, by_id
from tests.engine.oracle import Oracle

HORIZON_S = 2.0


def unrated(sketch, at=3):
    return replace(sketch, branches=[(*branch[:at], 0, *branch[at + 1 :]) for branch in sketch.branches])


@pytest.fixture
def grid(tmp_path):
    return unrated(MESH).load(tmp_path)


def rises_mw(grid, line, durations_s, noise=0.0):
    """Branch by trajectory."""
    peak = 0
    for _, flows in Oracle(MESH).run(line, durations_s, HORIZON_S, noise, step_s=2e-3):
        peak = np.maximum(peak, np.abs(flows))
    return np.maximum(peak - np.abs(base_state(grid).flow_mw)[:, None], 0)


def assert_leaders(report, grid, lines, expected, rel):
    """`expected` is faults × branches."""
    ids, faults, elements = grid.branches.ids, by_id(report.faults), by_id(report.elements)
    assert expected.max() > 10
    assert [faults[ids[line]].swing_mw for line in lines] == approx(expected.max(axis=1), rel=rel, abs=0.1)
    assert [elements[name].swing_mw for name in ids] == approx(expected.max(axis=0), rel=rel, abs=0.1)
    fault, element = np.unravel_index(expected.argmax(), expected.shape)
    assert (report.faults[0].id, report.faults[0].worst_element) == (ids[lines[fault]], ids[element])
    assert (report.elements[0].id, report.elements[0].worst_fault) == (ids[element], ids[lines[fault]])


@pytest.mark.slow
@pytest.mark.parametrize(("noise", "count", "rel"), [(0, 200, 0.03), (0.1, 2000, 0.15)])
def test_a_swing_is_the_rise_that_is_exceeded_with_the_chance_of_a_warning(grid, noise, count, rel):
    lines, durations_s = np.flatnonzero(grid.branches.is_contingency), -0.5 * np.log((np.arange(count) + 0.5) / count)
    expected = np.array([np.quantile(rises_mw(grid, line, durations_s, noise), 0.975, axis=1) for line in lines])
    assert_leaders(screen(grid, noise=noise, horizon=HORIZON_S), grid, lines, expected, rel)


def test_a_limit_at_the_swing_gives_the_risk_of_a_warning(grid):
    options = {"noise": 0, "horizon": HORIZON_S, "duration": "exp:0.05", "warning": 0.1, "emergency": 0.2}
    top, state = screen(grid, **options).elements[0], base_state(grid)
    limit_mw = np.where(np.array(grid.branches.ids) == top.id, abs(top.base_flow_mw) + top.swing_mw, np.nan)
    rated = screen(grid, replace(state, limit_mw=limit_mw), method="quadrature", threshold=1e-4, **options)
    assert by_id(rated.faults)[top.worst_fault].probability == approx(0.1, rel=0.15)


@pytest.mark.slow
def test_ac_swings_are_rises_in_loading(tmp_path):
    grid = unrated(RING, 5).load(tmp_path)
    lines = [0, 3]
    grid = replace(grid, branches=replace(grid.branches, is_contingency=np.isin(np.arange(10), lines)))
    report = screen(grid, fault_kind="open-phase", physics="ac", duration="fixed:0.3", horizon=1)
    before = np.array([by_id(report.elements)[name].base_flow_mw for name in grid.branches.ids])
    runs = [ThreePhases(RING, 2.0).follow(line, [("open pole", 0.3), (None, 1.0)], 0) for line in lines]
    peaks = np.array([np.hstack([loadings for _, loadings in stages]).max(axis=1) for stages in runs])
    assert_leaders(report, grid, lines, np.maximum(peaks - before, 0), 0.03)


def test_nothing_has_a_level_and_the_report_says_how_to_give_ratings(grid):
    report = screen(grid, horizon=HORIZON_S)
    assert (report.status, report.is_unrated, report.trips, len(report.elements)) == ("partial", True, None, 8)
    for rows in report.faults, report.elements:
        assert {(row.level, row.probability, "has a rating" in row.reason) for row in rows} == {
            ("not_assessed", None, True)
        }
        assert [row.swing_mw for row in rows] == sorted((row.swing_mw for row in rows), reverse=True)
    assert {row.probability for row in report.overall} == {None}
    assert "--ratings" in report.warnings[0]
    assert Report.from_dict(report.to_dict()) == report


def test_a_rated_report_has_no_swings(mesh):
    report = screen(mesh, floor=0.01, safe_durations="none")
    assert (report.is_unrated, report.faults[0].swing_mw) == (False, None)
    assert "swing_mw" not in str(report.to_dict())


def test_later_states_reuse_the_unit_swings(grid, monkeypatch):
    screener, state = Screener(grid, Settings(horizon=HORIZON_S)), base_state(grid)
    first = screener.screen(state)
    other = FlowSolver(grid).solve(replace(grid.operation, injection_mw=np.array([-60.0, 80, 150, -90, 40, -100, -20])))
    assert screener.screen(other).elements == screen(grid, other, horizon=HORIZON_S).elements
    monkeypatch.delattr(swings, "fill_peaks")
    doubled = screener.screen(replace(state, flow_mw=-2 * state.flow_mw))
    assert [row.swing_mw for row in doubled.faults] == approx([2 * row.swing_mw for row in first.faults], abs=0.002)


@pytest.mark.slow
def test_the_pairs_that_are_passed_over_could_not_lead(ieee118, monkeypatch):
    grid = replace(ieee118, branches=replace(ieee118.branches, is_contingency=np.arange(186) % 12 == 0))
    state = replace(base_state(grid), limit_mw=np.full(186, np.nan))
    quick = screen(grid, state, horizon=3)
    monkeypatch.setattr(swings, "_PROBE_MARGIN", 1e9)
    monkeypatch.setattr(swings, "fill_peak_bounds", lambda *arguments: arguments[-1].fill(1e9))
    complete = screen(grid, state, horizon=3)
    assert (quick.faults, quick.elements) == (complete.faults, complete.elements)


def test_a_dead_island_has_no_swing_rather_than_a_swing_of_zero(tmp_path):
    sketch = replace(MESH, power=MESH.power | {8: 0, 9: -5}, branches=[*MESH.branches, (8, 9, 0.1, 0)])
    report = screen(unrated(sketch).load(tmp_path), horizon=HORIZON_S)
    for last in report.faults[-1], report.elements[-1]:
        assert (last.id, last.swing_mw, "machine" in last.reason) == ("8-9-1", None, True)


def test_only_monitored_branches_count(tmp_path):
    (tmp_path / "watch.csv").write_text("branch\n4-5-1\n")
    report = screen(unrated(MESH).load(tmp_path, monitored=tmp_path / "watch.csv"), horizon=HORIZON_S)
    assert ([row.id for row in report.elements], len(report.unmonitored)) == (["4-5-1"], 7)
    assert report.faults[0].worst_element == "4-5-1"


def test_a_loss_of_synchronism_needs_no_rating(tmp_path):
    report = screen(unrated(WSCC9, 5).load(tmp_path), fault_kind="three-phase", clearing="fixed:0.17", horizon=2)
    row = by_id(report.faults)["5-7-1"]
    assert (row.instability_probability, row.critical_clearing_s) == (0.5, approx(0.1615, abs=0.002))
    risks = [each.instability_probability for each in report.faults]
    assert risks == sorted(risks, reverse=True) and not risks[-1]
    assert "can LOSE SYNCHRONISM" in repr(report).splitlines()[0]
    assert row.parting_machines and math.isfinite(row.swing_mw)
    assert "Synchronism is lost after faults on 5-7-1 (50 %)" in report.warnings[1]


@pytest.mark.slow
def test_a_loss_of_synchronism_leads_a_study_too(tmp_path):
    (tmp_path / "n.con").write_text("SINGLE BRANCH IN BUSES 1 9\nINCLUDE other.con\n")
    (tmp_path / "hour.csv").write_text("time,load_scale\n2025-01-01T00:00,1\n")
    grid = unrated(WSCC9, 5).load(tmp_path, contingencies=tmp_path / "n.con")
    found = study(grid, tmp_path / "hour.csv", fault_kind="three-phase", clearing="fixed:0.17", horizon=2, threads=1)
    assert (found.faults[0].id, found.faults[0].peak_instability) == ("5-7-1", 0.5)
    assert conclusion(found)[0].text.startswith("Machines can lose synchronism")
    for words in "has a rating", "Synchronism is lost", "INCLUDE":
        assert sum(words in warning for warning in found.warnings) == 1


def test_a_trace_needs_no_rating(grid, mesh):
    ours, rated = (Screener(each).trace(base_state(each), "3-4-1", 0.5) for each in (grid, mesh))
    np.testing.assert_array_equal(ours.flow_mw, rated.flow_mw)


def test_what_could_only_mislead_is_still_refused(grid):
    for refused in lambda: advise(grid), lambda: Screener(grid, shard=Shard()).screen(base_state(grid)):
        with pytest.raises(InputError, match=r"has a rating.*--ratings"):
            refused()
