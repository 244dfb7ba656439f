"""What the figures hold. `tests/services/views/test_study_page.py` draws them in a browser."""

import math
from dataclasses import replace
from datetime import datetime

import pytest

import n1engine
from n1engine import FlowSolver, InputError, WhatIf, base_state
from n1engine.display.plots.chart import COLOURS
from n1engine.display.plots.study import CHARTS
from n1services.views.assets import FOLDER
from tests.support.made_up_study import HOURS, quiet, study, unrated
from tests.support.small_grid import CASE, RISKY, SAFE, TIGHT, write_case


def series(figure):
    return {trace.name: trace for trace in figure.data}


def rows(figure, axis="yaxis"):
    return [text.strip() for text in figure.layout[axis].ticktext]


def notes(figure):
    return figure.layout.title.subtitle.text.replace("<br>", " ")


@pytest.fixture(scope="module")
def square(tmp_path_factory):
    return n1engine.load_grid(write_case(tmp_path_factory.mktemp("square")))


def exporting(grid, mw):
    return WhatIf(inject={"1": mw - SAFE, "3": SAFE - mw}).applied(FlowSolver(grid), base_state(grid))


@pytest.fixture(scope="module")
def report(square):
    return n1engine.Screener(square).screen(exporting(square, RISKY))


@pytest.mark.slow
@pytest.mark.parametrize("make", [study, quiet, unrated])
def test_each_plot_of_a_study_has_its_record_and_is_drawn_or_says_why_not(make):
    made = make()
    for name, chart in CHARTS.items():
        figure = made.plot(name)
        assert figure.data or chart(made, 10).note
        assert figure.layout.annotations[-1].text.startswith("n1stream 7.8.9, seed 4711.")
        assert "duration=exp:0.5" in figure.layout.annotations[-1].text


def test_an_unknown_plot_is_refused_with_the_choices(report):
    with pytest.raises(InputError, match=r"plot\('fault'\): there is no such plot. Choose one of faults, elements"):
        report.plot("fault")
    with pytest.raises(InputError, match="Give 1 or more rows"):
        study().plot(top=0)


def test_the_levels_have_the_dashboards_colours():
    css = (FOLDER / "levels.css").read_text()
    names = {"warning": "warning", "emergency": "emergency", "overloaded": "overloaded", "not_assessed": "doubt"}
    assert all(f"--{name}: {COLOURS[level]};" in css for level, name in names.items())


def test_hours_are_stacked_by_level_and_rows_left_out_are_counted():
    figure = study().plot("lines")
    assert rows(figure) == ["8-9-1 Mill Road"]
    expected = {"overloaded before any fault": (10,), "emergency": (20,), "warning": (30,), "not assessed": (10,)}
    assert {name: trace.x for name, trace in series(figure).items()} == expected
    assert "2 that are not drawn have hours that are NOT ASSESSED" in notes(figure)
    assert rows(study().plot("transformers")) == ["6-7-1"]


def test_the_time_line_has_a_lane_for_each_level_and_a_gap_where_the_risk_is_unknown():
    found = series(study().plot())
    assert found["warning"].x[:2] == (datetime(2031, 3, 1, 15), datetime(2031, 3, 1, 18))
    assert found["load without supply"].x[:2] == (datetime(2031, 3, 2, 6), datetime(2031, 3, 2, 7))
    assert found["highest risk"].y[19:22] == (0.2, 0.002, None)


def test_the_calendar_puts_each_hour_in_its_place_and_leaves_missing_hours_out():
    made = study()
    figure = replace(made, timeline=made.timeline[:40] + made.timeline[41:], states=HOURS - 1).plot("calendar")
    cells, scale = figure.data[0].z, figure.data[0].colorscale
    colours = [scale[2 * cells[hour][3]][1] for hour in (0, 15, 18, 20, 21)]
    assert colours == [COLOURS[level] for level in ("safe", "warning", "emergency", "overloaded", "not_assessed")]
    assert cells[16][1] is None
    assert "White hours are not in the study" in notes(figure)


def test_states_without_dates_are_drawn_by_their_hours():
    made = study(timeline=tuple(replace(row, time=str(20310101 + n)) for n, row in enumerate(study().timeline)))
    assert series(made.plot())["warning"].x[:2] == (15, 18)
    assert not made.plot("calendar").data


def test_the_duration_curve_starts_after_the_hours_that_may_be_the_worst():
    found = series(study().plot("duration"))
    assert [found[f"{name}, 10 h"].x for name in ("overloaded before any fault", "not assessed")] == [(5,), (15,)]
    curve = found["highest fault risk"]
    assert (curve.x[0], curve.x[curve.y.index(0.03)], curve.x[curve.y.index(0.001)], curve.x[-1]) == (20, 40, 70, 240)


def test_the_duration_curve_spreads_out_a_few_bad_hours():
    made = quiet(timeline=(*study().timeline[16:20], *quiet().timeline[4:]))
    assert made.plot("duration").layout.xaxis.range == (0, 5)


def test_the_tornado_is_sorted_and_shows_no_bar_for_what_is_unknown():
    figure = study().plot("sensitivity")
    assert [row.split(",")[0] for row in rows(figure)] == ["fault duration", "fault noise", "damping"]
    halved, doubled = figure.data
    assert doubled.x == pytest.approx([math.log10(ratio) for ratio in (4, 1.2, 0.8)])
    assert (halved.x[2], halved.text[2]) == (0, "NOT ASSESSED")


def test_reinforcements_and_recovery_times():
    shares = study().plot("reinforcements").data[0]
    assert (shares.x, shares.error_x.array) == ((0.6, 0.3), pytest.approx([1.96 * 0.02, 1.96 * 0.01]))
    (curve,) = study().plot("recovery").data
    assert (curve.name, curve.y[-1]) == ("fault on 4-5-1: 20% not seen to recover", 0.8)


def test_without_ratings_the_default_is_the_swings(tmp_path):
    assert (rows(unrated().plot()), unrated().plot().data[0].x) == (["4-5-1", "1-2-1"], (80, 12.5))
    (tmp_path / "bare.m").write_text(CASE.replace("0.10 0 500", "0.10 0 0").replace("0.10 0 200", "0.10 0 0"))
    bare = n1engine.screen(tmp_path / "bare.m")
    assert bare.plot().data[0].x == tuple(row.swing_mw for row in bare.faults)
    assert "NOT ASSESSED: the grid has no ratings" in notes(bare.plot("faults"))


def test_a_reports_risks_have_their_95_percent_intervals(report):
    figure, first = report.plot(), report.faults[0]
    dots = series(figure)[first.level]
    assert (rows(figure)[0], dots.x[0]) == (first.id, first.probability)
    assert dots.error_x.array[0] == pytest.approx(1.96 * first.std_error)
    assert first.std_error > 0
    assert report.plot("elements").data[0].x[0] == report.elements[0].worst_probability


def test_rows_without_a_risk_are_named_and_get_no_dot(report):
    unknown = replace(report.faults[0], level="not_assessed", probability=None)
    figure = replace(report, faults=(*report.faults[1:], unknown)).plot()
    assert (rows(figure)[-1], series(figure)["not assessed"].type) == (unknown.id, "bar")
    assert f"NOT ASSESSED: 1 of {len(report.faults)}" in notes(figure)


def test_the_scenario_crosses_its_limit(report):
    figure = report.plot("scenario")
    assert figure.data[0].name == f"flow on {TIGHT}"
    assert max(figure.data[0].y) > figure.layout.shapes[0].y0 == 200 > figure.data[0].y[0]


def test_advice_is_drawn_before_and_after(square):
    advice = n1engine.advise(square, exporting(square, 390))
    figure = advice.plot()
    loadings = {trace.name: trace.x[0] for trace in figure.data if trace.type == "bar"}
    assert loadings["before"] > 1 > loadings["after"]
    assert sorted(advice.plot("moves").data[0].x) == sorted(move.change_mw for move in advice.moves)
    left = replace(advice.problems[0], cause="fault", fault=TIGHT, before=0.3, after=None, mended=False)
    figure = replace(advice, status="partial", problems=(left,)).plot()
    assert (rows(figure), [trace.x for trace in figure.data]) == ([f"NOT ASSESSED: fault on {TIGHT}"], [(0.3,), ()])
    assert "does NOT mend every problem" in notes(figure)
