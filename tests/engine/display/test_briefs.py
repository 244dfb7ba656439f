from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from pypower.api import case9

from n1engine import Screener, base_state, screen
from n1engine.intervals import MEANING
from tests.support import made_up_study

HOSTILE = '<img src=x onerror="alert(1)">\x1b[2J&amp;'


class Page(HTMLParser):
    def __init__(self, shown):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(shown._repr_html_())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += f"{data} "


@pytest.fixture(params=["terminal", "notebook"])
def show(request):
    return lambda shown: " ".join((str(shown) if request.param == "terminal" else Page(shown).text).split())


def fits_a_screen(shown):
    lines = repr(shown).splitlines()
    return len(lines) <= 36 and max(map(len, lines)) <= 120


def test_a_report_says_what_is_overloaded_not_assessed_and_assumed(troubled, show):
    text = show(troubled)
    assert "Overloaded before any fault: 8-9-1." in text
    assert "NOT ASSESSED, 1 fault (far): its island has no machine." in text
    assert "NOT ASSESSED, 1 element (far)" in text
    assert "NOT ASSESSED, 1 branch unrated or unmonitored: 5-6-1." in text
    assert "Assumed: 3 of 3 running machines have assumed dynamic data." in text
    assert "seed 7" in text


def test_plus_minus_is_the_95_percent_interval(troubled, show):
    text = show(replace(troubled, faults=(replace(troubled.faults[0], probability=0.2, std_error=0.03),)))
    assert "20% ±6" in text and MEANING in text


def test_a_fault_is_not_called_safe_where_its_trip_overloads(troubled, show):
    line = next(trip.id for trip in troubled.trips if trip.overloads and trip.kind == "line")
    report = replace(troubled, faults=(replace(troubled.faults[0], id=line, level="safe"),))
    assert "1 N-1 overload" in show(report) and "safe" not in show(report)
    assert "1 N-1 not assessed" in show(replace(report, trips=None))


def test_advice_says_what_is_left(redispatch, troubled, show):
    assert f"{redispatch.total_mw:.1f} MW in {len(redispatch.moves)} moves" in show(redispatch)
    assert f"{redispatch.moves[0].change_mw:+.1f}" in show(redispatch)
    text = show(replace(redispatch, status="partial", after=troubled, binding=("No unit can relieve it.",)))
    for words in ("NOT SOLVED", "any fault: 8-9-1", "1 fault (far)", "No unit can relieve it", "assumed dynamic data"):
        assert words in text


def test_a_grid_and_its_state(nine_buses, show):
    text = show(nine_buses)
    for words in ("9 buses", "any fault: 8-9-1.", "unmonitored: 5-6-1", "Assumed: Machines without data"):
        assert words in text
    text = show(state := base_state(nine_buses))
    assert "any fault: row 7." in text and "unmonitored: row 2." in text
    assert "Overloaded" not in show(replace(state, limit_mw=np.full(9, np.nan)))


def test_a_grid_without_flows_still_shows(nine_buses, show):
    dead = replace(nine_buses.operation, injection_mw=np.full(9, np.nan))
    assert "NOT ASSESSED" in show(replace(nine_buses, operation=dead))


def test_users_text_stays_text(troubled, redispatch, nine_buses, curves):
    report = replace(troubled, grid=HOSTILE, warnings=(HOSTILE,), faults=(replace(troubled.faults[0], name=HOSTILE),))
    advice = replace(redispatch, after=report, moves=(replace(redispatch.moves[0], name=HOSTILE),))
    for shown in (report, advice, replace(nine_buses, name=HOSTILE), replace(curves, grid=HOSTILE)):
        page = Page(shown)
        assert "img" not in page.tags and HOSTILE.replace("\x1b", "?") in page.text
        assert "\x1b" not in repr(shown)


def test_thousands_of_rows_and_sentences_fit_a_screen(troubled, redispatch):
    many = tuple(f"{at} is a long sentence. " * 30 for at in range(500))
    faults = tuple(
        replace(row, id=f"{at:036}", name="Long name " * 9, worst_element="e" * 60)
        for at, row in enumerate(troubled.faults * 1600)
    )
    report = replace(troubled, faults=faults, elements=troubled.elements * 1600, unmonitored=many)
    report = replace(report, warnings=many, skipped=many, assumptions=(*many, troubled.assumptions[-1]))
    advice = replace(redispatch, after=report, moves=redispatch.moves * 300, binding=many)
    for shown in (report, advice):
        assert fits_a_screen(shown) and len(shown._repr_html_()) < 20_000
        assert "assumed dynamic data" in repr(shown) and "more in ." in repr(shown)


def test_rows_with_traces_and_columns_are_abridged(troubled, nine_buses, ieee118, curves):
    first, state = troubled.faults[0], base_state(nine_buses)
    assert f"… {len(first.scenario.time_s)} in all" in repr(first)
    assert repr(troubled.faults[-1]) == (
        "FaultRisk(id='far', level='not_assessed', probability=None, reason='its island has no machine')"
    )
    trace = Screener(nine_buses).trace(state, first.id, 0.5)
    for shown in (first, troubled.overall[0], trace, ieee118.buses, ieee118.branches, ieee118.operation):
        assert len(repr(shown)) < 1200
    assert all(map(fits_a_screen, (curves, ieee118, base_state(ieee118))))


def test_a_study_gives_its_conclusion(show):
    study = replace(made_up_study.study(HOSTILE), assumptions=("The ratings are guessed.",))
    for words in ("240 states", "is overloaded before any fault for 10 h", "NOT ASSESSED", "Assumed: The ratings"):
        assert words in show(study)
    assert fits_a_screen(study) and "img" not in Page(study).tags
    assert "36.6 MW" in show(replace(study, faults=(replace(study.faults[0], swing_mw=36.61),)))


def test_a_grid_without_ratings_shows_swings_and_no_level(show):
    case = case9()
    case["branch"][:, 5] = 0
    report = screen(case, noise=0)
    text = show(report)
    assert "NOT ASSESSED" in text and f"{report.faults[0].swing_mw:.1f}" in text
    assert "safe" not in text and "Overloaded" not in text
    faults = report.to_pandas()
    assert faults.probability.isna().all() and faults.swing_mw[0] == report.faults[0].swing_mw > 1
