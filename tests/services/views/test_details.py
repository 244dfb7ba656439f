import math
from dataclasses import replace

import numpy as np
import pytest

import n1engine
from n1services.views.details import Details
from n1services.views.network import positions
from tests.services.dashboard.wall import TRANSFORMER, UNRATED, state_of, write_grid
from tests.support.small_grid import OVERLOADED, RISKY, SAFE, TIGHT


@pytest.fixture
def grid(tmp_path):
    return n1engine.load_grid(write_grid(tmp_path)["source"])


@pytest.mark.parametrize(("role", "branch"), [("fault", "1-2-1"), ("element", TIGHT), ("element", TRANSFORMER)])
@pytest.mark.slow
def test_a_point_on_each_curve_agrees_with_a_screening_at_that_duration(grid, role, branch):
    state = state_of(grid, RISKY)
    details = Details(grid, n1engine.Settings(threads=1)).of(state, role, branch)
    noisy, quiet = (np.array(details["curves"][name]["probability"]) for name in ("with_noise", "without_noise"))
    place = int(np.abs(noisy - quiet).argmax())
    assert noisy[place] != quiet[place]
    for name, noise in (("with_noise", None), ("without_noise", 0)):
        duration = f"fixed:{details['duration_s'][place]}"
        report = n1engine.screen(grid, state, duration=duration, noise=noise, method="mc", samples=8000, seed=5)
        row = next(row for row in getattr(report, f"{role}s") if row.id == branch)
        risk = row.probability if role == "fault" else row.worst_probability or 0
        assert details["curves"][name]["probability"][place] == pytest.approx(
            risk, abs=4 * math.sqrt(risk * (1 - risk) / 100) + 1e-9
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "law", "export"), [("phase-to-ground", "duration", 300), ("three-phase", "clearing", 170)]
)
def test_ac_curves_agree_with_screenings_at_those_durations(grid, kind, law, export):
    state, settings = state_of(grid, export), n1engine.Settings(fault_kind=kind, horizon=2, threshold=0.2, threads=1)
    details = Details(grid, settings)
    fault, element = details.of(state, "fault", TIGHT), details.of(state, "element", TRANSFORMER, TIGHT)
    curves = [each["curves"]["without_noise"] for each in (fault, element)]
    risks = curves[0]["probability"]
    assert risks[0] < risks[-1]
    assert set(curves[0]["std_error"]) == {0}  # both ends of the line are simulated, and nothing is sampled
    rise = next(place for place, risk in enumerate(risks) if risk > risks[0])
    for place in (max(rise - 1, 1), rise):
        fixed = settings.model_copy(update={law: f"fixed:{fault['duration_s'][place]}", "safe_durations": "none"})
        report = n1engine.Screener(grid, fixed).screen(state)
        pairs = {(pair.fault, pair.element): pair.probability for pair in report.pairs}
        assert risks[place] == next(row.probability for row in report.faults if row.id == TIGHT)
        assert curves[1]["probability"][place] == pairs.get((TIGHT, TRANSFORMER), 0)


def test_an_elements_trace_is_over_its_limit_for_as_long_as_counts(grid):
    scenario = Details(grid, n1engine.Settings()).of(state_of(grid, RISKY), "element", TRANSFORMER)["scenario"]
    time_s = np.linspace(0, 10, 10001)
    over = np.abs(np.interp(time_s, scenario["time_s"], scenario["flow_mw"])) > 95
    assert (scenario["element"], scenario["limit_mw"]) == (TRANSFORMER, 95)
    assert over.sum() / 1000 == pytest.approx(scenario["overload_s"], abs=0.05)
    assert scenario["overload_s"] >= 0.999


def test_what_has_no_curve_says_why(grid):
    details, state = Details(grid, n1engine.Settings()), state_of(grid, OVERLOADED)
    switched = replace(state, branch_in_service=np.array([False, True, True, True, True]))
    assert details.of(state, "element", UNRATED) == {"reason": "it is unmonitored"}
    assert "overloaded already" in details.of(state, "element", TIGHT)["reason"]
    assert "not among the lines" in details.of(state, "fault", TRANSFORMER)["reason"]
    assert details.of(switched, "fault", "1-2-1") == {"reason": "it is out of service"}


def test_a_harmless_fault_without_noise_has_one_flat_curve_and_no_trace(grid):
    details = Details(grid, n1engine.Settings(noise=0)).of(state_of(grid, SAFE), "fault", "1-2-1")
    assert (list(details["curves"]), details["scenario"]) == (["without_noise"], None)
    assert set(details["curves"]["without_noise"]["probability"]) == {0}


def test_the_drawing_keeps_neighbours_near_and_buses_apart():
    grid = n1engine.load_grid("ieee118")
    points = np.array(positions(grid))
    gaps = np.linalg.norm(points[:, None] - points, axis=2)
    assert gaps[grid.branches.from_bus, grid.branches.to_bus].mean() < gaps.mean() / 4
    assert gaps[np.triu_indices(len(points), 1)].min() > 0.05


def test_islands_and_lone_buses_are_drawn_apart(grid):
    ends = {"from_bus": np.zeros(5, np.int64), "to_bus": np.ones(5, np.int64)}
    points = np.array(positions(replace(grid, branches=replace(grid.branches, **ends))))
    assert np.linalg.norm(points[:, None] - points, axis=2)[np.triu_indices(4, 1)].min() >= 1
