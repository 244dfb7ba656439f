import sys
from dataclasses import replace

import numpy as np
import pytest

import n1engine
from n1engine import progress
from n1engine.display.study_findings import conclusion
from n1engine.planning import hours
from n1engine.planning.timeline import Period
from n1engine.planning.totals import HOURS
from tests.engine.grids import MESH, by_id, two_bus
from tests.engine.planning.states import Listed, hourly, scaled, table

EXACT = {"noise": 0, "horizon": 4, "method": "quadrature", "leading": 0}


def test_hours_and_yearly_overloads_are_those_of_screening_each_state(tmp_path):
    rates = {"1-2-1": 2.0, "2-1-2": 0.5, "2-3-1": 1.0, "3-4-1": 3.0, "4-5-1": 0.1, "6-3-1": 4.0, "5-7-1": 0.2}
    grid = MESH.load(tmp_path, faults=table(tmp_path / "faults.csv", "branch,rate_per_year", rates.items()))
    scales, spans = [0.7, 1.0, 0.9, 0.95, 1.02, 0.85], [1.0, 0.25, 2.0, 1.0, 3.0, 0.5]
    periods = [Period(f"t{x}", span, scaled(grid, x)) for x, span in zip(scales, spans, strict=True)]

    study = n1engine.study(grid, Listed(periods), **EXACT)

    reports = [n1engine.screen(grid, each.state, noise=0, horizon=4, method="quadrature") for each in periods]
    assert (study.states, study.hours, study.status) == (6, 7.75, "ok")
    assert [each.time for each in study.timeline] == [each.time for each in periods]
    for name in "faults", "elements":
        for row in (row for row in getattr(study, name) if row.id != "2-3-1" or name == "faults"):
            own = [by_id(getattr(report, name))[row.id] for report in reports]
            for level in "safe", "warning", "emergency":
                assert getattr(row, f"hours_{level}") == np.dot(spans, [each.level == level for each in own])
            assert row.states_at_warning == sum(each.level != "safe" for each in own)
            assert row.per_year == pytest.approx(np.average([each.per_year for each in own], weights=spans))
            assert row.mean_probability == pytest.approx(np.average([each.probability for each in own], weights=spans))
    assert 0 < study.faults[0].states_at_warning < 6
    assert study.faults[0].peak_time == study.worst_states[0].time == "t1.02"
    assert study.per_year == pytest.approx(sum(rates[row.id] * row.mean_probability for row in study.faults))


def test_a_bank_gives_the_hours_of_quadrature(mesh):
    timeline = hourly(mesh, np.linspace(0.8, 1.02, 30))
    exact = n1engine.study(mesh, timeline, **EXACT)
    sampled = by_id(n1engine.study(mesh, timeline, **EXACT | {"method": "cem"}).faults)
    assert exact.faults[0].states_at_warning
    for row in exact.faults:
        own = sampled[row.id]
        assert abs(own.states_at_warning - row.states_at_warning) <= own.hours_borderline + 1
        assert own.mean_probability == pytest.approx(row.mean_probability, abs=4 * own.mean_std_error + 1e-4)


def test_no_hour_that_is_unknown_doubted_or_overloaded_counts_as_safe(mesh):
    light, heavy = scaled(mesh, 0.3), scaled(mesh, 1.15)
    stopped = replace(light, machine_in_service=np.zeros(3, bool))
    periods = [
        Period("light", 1, light),
        Period("gap", 2, None, "no message came"),
        Period("doubted", 4, light, "a breaker's status is old"),
        Period("no machines", 8, stopped),
        Period("heavy", 16, heavy),
    ]
    study = n1engine.study(mesh, Listed(periods), **EXACT)

    assert study.status == "partial"
    assert study.hours_by_level == {"safe": 1, "not_assessed": 14, "warning": 0, "emergency": 0, "overloaded": 16}
    for row in study.faults:
        assert (row.hours_safe, row.hours_not_assessed) == (1, 14) and row.level != "safe"
        assert "no line can be assessed" in row.reason
    for row in (*study.faults, *study.elements):
        assert sum(getattr(row, f"hours_{name}") for name in HOURS) == 31
    assert any(row.hours_overloaded == 16 for row in study.faults)
    assert study.elements[0].hours_overloaded == 16 and study.elements[0].peak_loading > 1
    said = " ".join(study.warnings)
    assert "For 2 h: The state is not assessed, or is in doubt: no message came." in said and "status is old" in said


def test_a_state_in_doubt_adds_its_low_risks_to_the_mean_as_well_as_its_high_ones(mesh):
    sure = hourly(mesh, [0.3, 0.3, 0.3, 1.0])
    doubted = Listed([replace(each, reason="a status is old") for each in sure.periods])
    expected, found = (n1engine.study(mesh, each, **EXACT).faults for each in (sure, doubted))
    assert found[0].mean_probability == expected[0].mean_probability > 0
    assert {row.mean_probability for row in found if row.level == "not_assessed"} == {None}


def test_hours_out_of_service_do_not_stand_for_those_that_are_not_assessed(mesh):
    heavy, hopeless, out = scaled(mesh, 1.0), scaled(mesh, 9), scaled(mesh, 0.3, open=["1-2-1"])
    periods = [Period("0", 1, heavy), Period("1", 4, hopeless), Period("2", 5, out)]
    row = by_id(n1engine.study(mesh, Listed(periods), **EXACT).faults)["1-2-1"]
    assert row.hours_not_assessed == 4 and row.mean_probability == pytest.approx(row.peak_probability / 2) != 0


def test_an_element_has_no_more_overloads_a_year_than_the_grid(tmp_path):
    grid = MESH.load(tmp_path, faults=table(tmp_path / "faults.csv", "branch,rate_per_year", [("6-3-1", 2)]))
    alone = n1engine.study(grid, hourly(grid, [1.0]), **EXACT).elements[0]
    study = n1engine.study(grid, hourly(grid, [1.0, 1.6, 1.6, 1.6]), **EXACT)
    row = by_id(study.elements)[alone.id]
    assert row.hours_overloaded == 3 and row.per_year == pytest.approx(alone.per_year / 4)
    assert 0 < row.per_year <= study.per_year


@pytest.mark.slow
@pytest.mark.parametrize("rating", [900, 0])
def test_a_loss_of_synchronism_is_told_from_an_overload(tmp_path, rating):
    grid = two_bus(rating, circuits=2, damping=4).load(tmp_path)
    for clearing, chance in ("fixed:0.9", 1), ("fixed:0.02", 0):
        study = n1engine.study(grid, hourly(grid, [1]), fault_kind="three-phase", clearing=clearing, leading=0)
        assert [row.peak_instability for row in study.faults] == [chance] * 2
        assert any("lose synchronism after faults on 2 of 2" in each.text for each in conclusion(study)) == chance


def test_of_hours_that_have_no_ac_solution_the_heaviest_is_the_worst(mesh):
    periods = [
        Period("0", 1, scaled(mesh, 0.1)),
        *(Period(str(x), 1, scaled(mesh, x, open=["1-2-1"] * (x == 6))) for x in (5, 6, 7)),
    ]
    study = n1engine.study(mesh, Listed(periods), fault_kind="open-phase", physics="ac", **EXACT | {"horizon": 1})
    assert [each.time for each in study.worst_states if each.reason] == ["7", "6", "5"]


def test_progress_is_a_switch_too(mesh, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "ipykernel", None)
    monkeypatch.setattr(progress, "_REDRAWN_S", -1)
    for is_shown in True, False:
        n1engine.study(mesh, hourly(mesh, [0.3]), progress=is_shown, **EXACT)
        assert ("Screening the states" in capsys.readouterr().out) == is_shown


def test_an_unrated_element_has_no_safe_hour_and_no_risk(mesh):
    unrated = by_id(n1engine.study(mesh, hourly(mesh, [0.3]), **EXACT).elements)["2-3-1"]
    assert (unrated.level, unrated.hours_not_assessed, unrated.mean_probability) == ("not_assessed", 1, None)


def test_an_outage_counts_apart_and_its_lost_load_is_named(mesh):
    periods = [Period("0", 1, scaled(mesh, 0.3)), Period("1", 3, scaled(mesh, 0.3, open=["5-7-1"]))]
    study = n1engine.study(mesh, Listed(periods), **EXACT)
    assert by_id(study.faults)["5-7-1"].hours_out_of_service == 3
    assert (study.hours_by_level["safe"], study.worst_states[0].time) == (1, "1")
    assert any(text.startswith("For 3 h: Up to 9.0 MW of load is without supply") for text in study.warnings)


def test_hours_in_which_a_trip_overloads_are_counted(tmp_path):
    grid = two_bus(90, circuits=2, damping=4).load(tmp_path)
    study = n1engine.study(grid, hourly(grid, [0.8, 0.95, 1.0]), **EXACT)
    assert [row.hours_trip_overload for row in (*study.faults, *study.elements)] == [2] * 4


def test_an_element_that_no_trip_has_room_to_name_is_counted_too(ieee118):
    state, solver = scaled(ieee118, 1.25), n1engine.FlowSolver(ieee118)
    study = n1engine.study(
        ieee118, Listed([Period("0", 1, state)]), **EXACT | {"horizon": 1, "method": "cem", "floor": 0.1}
    )
    after = np.abs(n1engine.WhatIf(open=["8-5-1"]).applied(solver, state).flow_mw) / state.limit_mw
    overloaded = [name for name, loading in zip(ieee118.branches.ids, after, strict=True) if loading > 1.05]
    counted = {row.id for row in study.elements if row.hours_trip_overload}
    trips = n1engine.screen(ieee118, state, horizon=1, noise=0, floor=0.1, safe_durations="none").trips
    named = {name for trip in trips for name in trip.overloads}
    assert len(overloaded) > 8 and counted > named and counted >= set(overloaded) and len(counted) < 186


def test_a_grid_without_ratings_is_ranked_by_its_swings(tmp_path):
    grid = replace(MESH, branches=[(a, b, x, 0, *tap) for a, b, x, _, *tap in MESH.branches]).load(tmp_path)
    study = n1engine.study(grid, hourly(grid, [0.5, 1.0]), horizon=4, sensitivity=True)
    heaviest = n1engine.screen(grid, horizon=4)
    assert [(row.id, row.swing_mw) for row in study.faults[:3]] == [
        (row.id, row.swing_mw) for row in heaviest.faults[:3]
    ]
    assert {row.level for row in (*study.faults, *study.elements, *study.timeline)} == {"not_assessed"}
    assert study.sensitivity is None and study.status == "partial"


def test_a_study_that_can_assess_nothing_is_refused(mesh):
    with pytest.raises(n1engine.InputError, match="listed: none of its states can be assessed: the feed is silent"):
        n1engine.study(mesh, Listed([Period("0", 1, None, "the feed is silent")]))


def test_a_long_timeline_keeps_the_worst_of_its_neighbours(mesh, monkeypatch):
    monkeypatch.setattr(hours, "_MOST_IN_TIMELINE", 2)
    study = n1engine.study(mesh, hourly(mesh, [0.3, 1.15, 0.3, 0.3, 0.3, 1.0]), **EXACT)
    assert [each.time for each in study.timeline] == ["1", "5"]


def test_the_state_of_a_worst_hour_can_be_screened_again(mesh, tmp_path):
    profile = table(tmp_path / "day.csv", "time,load_scale", [("2026-03-01 00:00", 0.8), ("2026-03-01 01:00", 1.01)])
    study = n1engine.study(mesh, profile, **EXACT)
    worst = study.worst_states[0]
    again = n1engine.screen(mesh, n1engine.state_at(mesh, profile, worst.time), noise=0, horizon=4, method="quadrature")
    assert (again.faults[0].id, again.faults[0].probability) == (worst.fault, worst.probability)
    assert n1engine.StudyReport.from_dict(study.to_dict()) == study
    with pytest.raises(n1engine.InputError, match="no state begins at noon"):
        n1engine.state_at(mesh, profile, "noon")
