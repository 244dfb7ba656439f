"""The sentences that sum up a study."""

from dataclasses import replace

import pytest

from n1engine.display.study_findings import amount, conclusion, moment, what_matters_most
from tests.support.made_up_study import HOURS, branch, quiet, sensitivity, study, unrated


def said(report):
    return "\n".join(finding.text for finding in conclusion(report))


def test_the_answer_comes_first_and_keeps_unknown_hours_apart_from_safe_ones():
    first = conclusion(study())[0]
    assert first.level == "overloaded"
    assert "60 of 240 h (10 h overloaded before any fault, 20 h emergency, 30 h warning)" in first.text
    assert "10 h not assessed and 170 h safe" in first.text


@pytest.mark.parametrize(
    "words",
    [
        "Load is without supply for 1 h, up to 35 MW at 2031-03-02 06:00",
        "8-9-1 Mill Road is overloaded before any fault for 10 h, up to 107% of its limit",
        "10 of 240 states (the load is missing)",
        "1 of 3 faults, such as 1-2-1 for 240 h (it has no machine)",
        "1 of 5 elements, such as 1-2-1 for 240 h (it has no rating)",
        "some trip would overload 6-7-1 during 44 h",
        "no fault rates were given",
        "10% more rating on 8-9-1 Mill Road, would remove 60% ±4",
    ],
)
def test_what_must_not_be_missed_is_said(words):
    assert words in said(study())


def test_only_a_whole_study_is_said_to_be_without_warnings():
    assert conclusion(quiet())[0] == ("No fault of this kind reaches the warning level in any of the 240 h.", "")
    gap = branch("fault", "1-2-1", "not_assessed", hours_not_assessed=1)
    partial = conclusion(quiet(status="partial", faults=(*quiet().faults, gap)))[0]
    assert (partial.level, "does not show that the grid is safe" in partial.text) == ("not_assessed", True)
    unknown = branch("fault", "1-2-1", "not_assessed", hours_not_assessed=HOURS)
    nothing = quiet(status="partial", faults=(unknown,), hours_by_level={"not_assessed": HOURS})
    assert said(nothing).startswith("NOT ASSESSED: no fault has a level")


def test_load_without_supply_comes_before_good_news():
    first, *rest = quiet().timeline
    assert said(quiet(timeline=(replace(first, unsupplied_mw=5), *rest))).startswith("Load is without supply")


def test_without_ratings_it_names_the_largest_swings_and_no_level():
    words = said(unrated())
    assert words.startswith("NOT ASSESSED: the grid has no ratings")
    assert "A fault on 4-5-1 causes the largest swing, 80 MW" in words
    assert "warning" not in words


def test_overloads_a_year_have_their_interval_and_say_what_they_leave_out():
    words = said(study(per_year=2.5, per_year_std_error=0.25))
    assert "2.5 ±0.5 overloads a year, if the whole year is like these hours." in words
    assert "This leaves out what is overloaded before any fault or not assessed" in words


def test_counts_from_a_thinned_time_line_are_lower_bounds():
    assert "without supply for at least 1 h" in said(study(states=20_000))


def test_the_assumption_that_moves_the_risk_of_all_faults_furthest_matters_most():
    one_fault = sensitivity("noise", 0.0, 0.9, risk="fault", branch_id="4-5-1")
    rows = [one_fault, sensitivity("noise", 0.009, 0.012), sensitivity("damping", 0.03, 0.002)]
    assert what_matters_most(rows).startswith("The assumed damping matters most")
    assert "may matter as much" not in what_matters_most(rows)
    assert "fault duration may matter as much" in what_matters_most([*rows, sensitivity("duration", 0.002, 0.0299)])
    assert what_matters_most([sensitivity("noise", 0.009, 0.012, error=0.002)]).startswith("No assumption")
    assert "damping is NOT ASSESSED" in what_matters_most(study().sensitivity)


def test_short_spans_and_times_keep_their_detail():
    assert [amount(x) for x in (8760, 412.25, 1 / 3600, 0)] == ["8,760", "412", "0.000278", "0"]
    times = "2031-03-01T08:00:00", "2031-03-01T08:00:00+01:00", "2031-03-01T08:00:00.500", "2031-03-01T08:00:07", "peak"
    shown = "2031-03-01 08:00", "2031-03-01 08:00+01:00", "2031-03-01 08:00:00.500", "2031-03-01 08:00:07", "peak"
    assert tuple(map(moment, times)) == shown
