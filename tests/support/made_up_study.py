"""A StudyReport whose figures are chosen by hand, with every case that must not look safe."""

from dataclasses import replace
from datetime import datetime, timedelta

from n1engine import Settings
from n1engine.ranking.study_report import (
    ElementSummary,
    FaultSummary,
    Recovery,
    Reinforcement,
    Sensitivity,
    StateSummary,
    StudyReport,
)

HOURS = 240
# The level and the highest risk of each hour of a day. Every day is the same.
DAY = [("safe", 0.001)] * 15 + [("warning", 0.03)] * 3 + [("emergency", 0.2)] * 2 + [("overloaded", 0.002)]
DAY += [("not_assessed", None)] + [("safe", 0.0)] * 2


def branch(kind, branch_id, level="safe", **values):
    spent = ("warning", "emergency", "overloaded", "not_assessed", "out_of_service")
    hours = {f"hours_{name}": 0.0 for name in (*spent, "borderline", "trip_overload")}
    hours |= {name: float(value) for name, value in values.items() if name in hours}
    hours["hours_safe"] = HOURS - sum(hours[f"hours_{name}"] for name in spent)
    risks = {"mean_probability": 0.0, "mean_std_error": 0.0, "per_year": None, "per_year_std_error": None}
    risks |= {"peak_probability": 0.0, "peak_time": None, "states_at_warning": 0}
    if not hours["hours_safe"]:
        risks |= dict.fromkeys(("mean_probability", "mean_std_error", "peak_probability"))
    if kind == "fault":
        return FaultSummary(id=branch_id, level=level, **{"worst_element": None} | risks | values | hours)
    own = {"kind": kind, "worst_fault": None, "peak_loading": 0.5 if hours["hours_safe"] else None}
    return ElementSummary(id=branch_id, level=level, **own | risks | values | hours)


def state(hour, level, probability):
    time = (datetime(2031, 3, 1) + timedelta(hours=hour)).isoformat()
    if probability is None:
        return StateSummary(time=time, hours=1, level=level, load_mw=None, reason="the load is missing")
    risk = {"fault": "4-5-1", "element": "8-9-1", "probability": probability, "std_error": probability / 10}
    load = {
        "load_mw": 1000 + 10 * (hour % 24),
        "most_loaded": "8-9-1",
        "loading": 1.07 if level == "overloaded" else 0.9,
    }
    return StateSummary(time=time, hours=1, level=level, overloaded=int(level == "overloaded"), **risk, **load)


def sensitivity(assumption, halved, doubled, error=0.0001, risk="all faults", branch_id=""):
    errors = {"halved_std_error": None if halved is None else error, "doubled_std_error": error}
    values = {"probability": 0.01, "halved": halved, "doubled": doubled}
    return Sensitivity(risk=risk, id=branch_id, assumption=assumption, **values, **errors)


def study(name="Mill Road", **changes):
    """Ten days, in which 4-5-1 is the riskiest fault and 8-9-1 the most vulnerable line. Both have this `name`."""
    timeline = [state(hour, *DAY[hour % 24]) for hour in range(HOURS)]
    timeline[30] = replace(timeline[30], unsupplied_mw=35.0)
    gap = {"hours_not_assessed": 10, "reason": "the load is missing"}
    risky = {"name": name, "hours_warning": 30, "hours_emergency": 20, "hours_overloaded": 10, **gap}
    risky |= {
        "peak_probability": 0.2,
        "peak_time": timeline[18].time,
        "mean_probability": 0.02,
        "mean_std_error": 0.001,
    }
    curve = {"time_s": (0.0, 2.0, 4.0, 10.0), "followed_s": 10.0, "effective_samples": 250.0}
    report = StudyReport(
        grid="valley",
        profile="march.csv",
        status="partial",
        version="7.8.9",
        fault_kind="weakened",
        physics="linear",
        settings=Settings(seed=4711).in_force(),
        grid_options={"source": "valley.raw", "rating": "normal", "faults": None},
        states=HOURS,
        hours=float(HOURS),
        start=timeline[0].time,
        end=timeline[-1].time,
        hours_by_level={"safe": 170.0, "warning": 30.0, "emergency": 20.0, "overloaded": 10.0, "not_assessed": 10.0},
        per_year=None,
        per_year_std_error=None,
        faults=(
            branch("fault", "4-5-1", "emergency", worst_element="8-9-1", **risky),
            branch("fault", "1-2-1", "not_assessed", hours_not_assessed=HOURS, reason="it has no machine"),
            branch("fault", "8-9-1", "not_assessed", **gap),
        ),
        elements=(
            branch("line", "8-9-1", "overloaded", worst_fault="4-5-1", peak_loading=1.07, **risky),
            branch("transformer", "6-7-1", "warning", hours_warning=3, hours_trip_overload=44, **gap),
            branch("line", "4-5-1", "not_assessed", **gap),
            branch("line", "1-2-1", "not_assessed", hours_not_assessed=HOURS, reason="it has no rating"),
            branch("line", "2-3-1", hours_out_of_service=HOURS),
        ),
        worst_states=(timeline[20], timeline[18], timeline[21]),
        reinforcements=(
            Reinforcement(
                action="rating", id="8-9-1", name=name, factor=1.1, risk_share_removed=0.6, risk_share_std_error=0.02,
                per_year_removed=None, fault_hours_removed=41.0, overloaded_hours_removed=10.0,
            ),
            Reinforcement(
                action="clearing", id="4-5-1", name=name, factor=0.5, risk_share_removed=0.3, risk_share_std_error=0.01,
                per_year_removed=None, fault_hours_removed=25.0, overloaded_hours_removed=0.0,
            ),
        ),
        recovery=(
            Recovery(
                risk="fault", id="4-5-1", name=name, median_s=4.0, p90_s=None, share_not_recovered=0.2,
                share_recovered=(0.0, 0.1, 0.5, 0.8), **curve,
            ),
        ),
        sensitivity=(
            sensitivity("noise", 0.009, 0.012),
            sensitivity("damping", None, 0.008),
            sensitivity("duration", 0.0, 0.04),
        ),
        timeline=tuple(timeline),
        assumptions=("The machines have typical inertia.",),
        warnings=("Ten rows of the profile have no load.",),
        skipped=("One DC line is left out.",),
        seconds=12.0,
    )  # fmt: skip
    return replace(report, **changes)


def quiet(**changes):
    """Every hour is safe."""
    safe = {
        "status": "ok",
        "hours_by_level": {"safe": float(HOURS)},
        "faults": (branch("fault", "4-5-1"),),
        "elements": (branch("line", "4-5-1"),),
        "timeline": tuple(state(hour, "safe", 0.0) for hour in range(HOURS)),
    }
    nothing = dict.fromkeys(("worst_states", "reinforcements", "recovery", "warnings"), ())
    return study(**safe | nothing | {"sensitivity": None} | changes)


def unrated():
    unknown = {"hours_not_assessed": HOURS, "reason": "the grid has no ratings"}
    swings = (("1-2-1", 12.5), ("4-5-1", 80.0))
    return quiet(
        status="partial",
        hours_by_level={"not_assessed": float(HOURS)},
        faults=tuple(branch("fault", name, "not_assessed", swing_mw=mw, **unknown) for name, mw in swings),
        elements=tuple(branch("line", name, "not_assessed", swing_mw=mw / 2, **unknown) for name, mw in swings),
        timeline=tuple(replace(state(hour, "not_assessed", None), load_mw=900, reason=None) for hour in range(HOURS)),
    )
