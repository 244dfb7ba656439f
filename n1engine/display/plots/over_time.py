"""A study's states: in order of time, as a calendar, and in order of risk."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import accumulate, groupby
from typing import Any

from n1engine.display.plots.chart import (
    BLUE,
    COLOURS,
    INK,
    Chart,
    Spec,
    axis,
    level_marker,
    level_rules,
    plain,
    risk_axis,
    row_axis,
)
from n1engine.display.study_findings import LEVELS, amount, hours, is_unrated, thinning
from n1engine.ranking.report import Level
from n1engine.ranking.study_report import StateSummary, StudyReport

_LEAST_RISK = 1e-5  # a logarithmic axis has no zero, so lower risks are drawn here
_RISK_NOTE = "Risks below 0.001% are drawn at the foot of the axis."
_CALENDAR_DAYS = range(7, 3700)
_MARKED_STATES = 200  # with more, the lines alone are easier to read
_UNSUPPLIED = "load without supply"


def timeline(report: StudyReport, top: int) -> Chart:
    states, title = report.timeline, "Level, risk and load over time"
    starts, ends, is_dated = _spans(report)
    lanes: list[tuple[str, str, list[bool]]] = [
        (word, COLOURS[level], [state.level == level for state in states]) for level, word in LEVELS.items()
    ]
    if any(state.unsupplied_mw for state in states):
        lanes.append((_UNSUPPLIED, INK, [state.unsupplied_mw > 0 for state in states]))
    traces = [_lane(place, *lane, starts, ends) for place, lane in enumerate(lanes) if any(lane[2])]
    line: Spec = {"type": "scatter", "x": starts, "mode": "lines" if len(states) > _MARKED_STATES else "lines+markers"}
    line |= {"marker": {"size": 4}, "showlegend": False}
    loads = [None if state.load_mw is None else round(state.load_mw, 2) for state in states]
    load = {"name": "load", "y": loads, "yaxis": "y3", "line": {"color": BLUE, "width": 1}, "hoverinfo": "x+y"}
    traces.append(line | load)
    layout: Spec = {
        "xaxis": axis("" if is_dated else "Hours from the start", anchor="y3", type="date" if is_dated else "linear"),
        "yaxis": row_axis([name for name, _, _ in lanes], domain=[0.7, 1]),
        "yaxis3": axis("Load (MW)", domain=[0, 0.64]),
    }
    notes = [thinning(report)]
    if any(state.probability is not None for state in states):
        risk: Spec = {"name": "highest risk", "y": list(map(_drawn_risk, states)), "yaxis": "y2"}
        risk |= {"text": [plain(state.fault or "") for state in states], "line": {"color": INK, "width": 1}}
        traces.append(line | risk | {"hovertemplate": "%{x}<br>%{y:.3~%}, fault on %{text}<extra></extra>"})
        layout["yaxis2"] = risk_axis("Highest fault risk", _LEAST_RISK, domain=[0.28, 0.65])
        layout["yaxis3"]["domain"] = [0, 0.23]
        layout |= {"shapes": level_rules(report.settings, "y", "2"), "showlegend": True}
        for shape in layout["shapes"]:
            shape["xref"] = "paper"
        notes += [_RISK_NOTE, "A gap in a line is NOT ASSESSED." * any(state.probability is None for state in states)]
        notes.append("The risk leaves out elements that are overloaded already." * any(lanes[0][2]))
    return Chart(title, notes, traces, layout, 440)


def calendar(report: StudyReport, top: int) -> Chart:
    title, (starts, ends, is_dated) = "The level of each hour", _spans(report)
    days = ((ends[-1] - timedelta.resolution).date() - starts[0].date()).days + 1 if is_dated else 0
    if days not in _CALENDAR_DAYS:
        return Chart(title, ["A calendar needs dated states that span from a week to ten years. See the time line."])
    midnight, levels = datetime.combine(starts[0].date(), datetime.min.time()), list(LEVELS)
    cells: list[list[int | None]] = [[None] * days for _ in range(24)]
    for state, start, end in zip(report.timeline, starts, ends, strict=True):
        first, last = ((time - midnight) // timedelta(hours=1) for time in (start, end - timedelta.resolution))
        for count in range(max(first, 0), min(max(first, last) + 1, 24 * days)):
            (day, hour), rank = divmod(count, 24), levels.index(state.level)
            cells[hour][day] = rank if (held := cells[hour][day]) is None else min(held, rank)
    dates = [midnight + timedelta(days=day, hours=12) for day in range(days)]
    scale = [[(rank + end) / len(levels), COLOURS[level]] for rank, level in enumerate(levels) for end in (0, 1)]
    traces: list[Spec] = [
        {"type": "heatmap", "x": dates, "y": [hour + 0.5 for hour in range(24)], "z": cells}
        | {"colorscale": scale, "zmin": -0.5, "zmax": len(levels) - 0.5, "showscale": False}
    ]
    # Red, dark red and purple are alike in grey print, so two of them carry a mark.
    for rank, (level, word) in enumerate(LEVELS.items()):
        name = f"{word}, {hours(report.hours_by_level.get(level, 0))}"
        found = [(day, hour) for hour in range(24) for day in range(days) if cells[hour][day] == rank]
        if found:
            traces.append({"type": "bar", "name": name, "x": dates[:1], "y": [0], "marker": level_marker(level)})
        if found and (symbol := {"overloaded": "x-thin", "not_assessed": "line-ne"}.get(level)):
            marker = {"symbol": symbol, "size": min(max(500 / days, 2), 7), "line": {"color": "white", "width": 0.7}}
            places = {"x": [dates[day] for day, _ in found], "y": [hour + 0.5 for _, hour in found]}
            traces.append({"type": "scatter", "mode": "markers", "marker": marker, "showlegend": False, **places})
    if cut := [start for state, start in zip(report.timeline, starts, strict=True) if state.unsupplied_mw]:
        places = {"x": [start.replace(hour=12, minute=0) for start in cut], "y": [start.hour + 0.5 for start in cut]}
        marker = {"color": INK, "size": min(max(500 / days, 3), 7)}
        traces.append({"type": "scatter", "mode": "markers", "name": _UNSUPPLIED, "marker": marker, **places})
    for trace in traces:
        trace["hoverinfo"] = "skip"
    layout = {
        "xaxis": axis(showgrid=False, range=[midnight, midnight + timedelta(days=days)]),
        "yaxis": axis("Hour of the day", range=[24, 0], dtick=6, showgrid=False),
        "showlegend": True,
    }
    gaps = "White hours are not in the study." * any(None in row for row in cells)
    return Chart(title, [thinning(report), gaps], traces, layout, 260)


def duration(report: StudyReport, top: int) -> Chart:
    """Hours whose risk is unknown, or leaves out an overload, come first: they may be the worst."""
    title = "Risk duration curve"
    if all(state.probability is None for state in report.timeline):
        return Chart(
            title, [f"NOT ASSESSED: {'the grid has no ratings' if is_unrated(report) else 'no hour has a risk'}."]
        )
    stretch = report.hours / (sum(state.hours for state in report.timeline) or 1)  # above 1 where it is thinned
    overloaded = [state for state in report.timeline if state.level == "overloaded"]
    rest = [state for state in report.timeline if state.level != "overloaded"]
    unknown = [state for state in rest if state.probability is None]
    known = sorted((state for state in rest if state.probability is not None), key=lambda s: -(s.probability or 0))
    traces, start = [], 0.0
    bands: dict[Level, list[StateSummary]] = {"overloaded": overloaded, "not_assessed": unknown}
    for level, states in bands.items():
        if width := stretch * sum(state.hours for state in states):
            name = f"{LEVELS[level]}, {hours(width)}"
            band = {"type": "bar", "name": name, "x": [start + width / 2], "width": [width], "y": [1]}
            traces.append(band | {"marker": level_marker(level), "hoverinfo": "name"})
            start += width
    if known:
        steps = [round(x, 6) for x in accumulate((stretch * state.hours for state in known), initial=start)]
        curve: Spec = {
            "type": "scatter",
            "mode": "lines",
            "name": "highest fault risk",
            "line": {"color": INK, "shape": "hv"},
        }
        curve |= {"x": steps, "y": list(map(_drawn_risk, [*known, known[-1]]))}
        traces.append(curve | {"hovertemplate": "%{y:.3~%} or more for %{x:,.4~r} h<extra></extra>"})
    # In a year with a few bad hours, the whole axis would squeeze them into its first pixels.
    visible = start + stretch * sum(state.hours for state in known if (state.probability or 0) > _LEAST_RISK)
    end = min(1.25 * visible, report.hours) or report.hours
    layout = {
        "xaxis": axis(f"Hours, the worst first, of {amount(report.hours)}", range=[0, end]),
        "yaxis": risk_axis("Highest fault risk", _LEAST_RISK),
        "shapes": level_rules(report.settings, "y"),
        "showlegend": True,
    }
    doubtful = stretch * sum(s.hours for s in known if s.faults_not_assessed or s.reason or s.level == "not_assessed")
    partly = f"In {hours(doubtful)} of the curve something is NOT ASSESSED, so the risk may be higher." * bool(doubtful)
    return Chart(title, [partly, thinning(report), _RISK_NOTE], traces, layout)


def _drawn_risk(state: StateSummary) -> float | None:
    return None if state.probability is None else float(f"{max(state.probability, _LEAST_RISK):.4g}")


def _spans(report: StudyReport) -> tuple[list[Any], list[Any], bool]:
    """When each state starts and ends: by its own clock if all are dated, else in hours from the start."""
    states, is_thinned = report.timeline, bool(thinning(report))
    try:
        if any(state.time[4:5] != "-" for state in states):  # Python would take a bare number for a date
            raise ValueError
        starts = [datetime.fromisoformat(state.time).replace(tzinfo=None) for state in states]
        ends = [start + timedelta(hours=state.hours) for start, state in zip(starts, states, strict=True)]
    except (ValueError, OverflowError):
        stretch = report.hours / (sum(state.hours for state in states) or 1)
        edges = list(accumulate((stretch * state.hours for state in states), initial=0.0))
        return edges[:-1], edges[1:], False
    return starts, [*starts[1:], ends[-1]] if is_thinned else ends, bool(states)


def _lane(place: int, name: str, colour: str, is_in: Sequence[bool], starts: list[Any], ends: list[Any]) -> Spec:
    """A box for each run of states. Its outline keeps one hour visible in a year."""
    x: list[Any] = []
    for inside, run in groupby(range(len(is_in)), is_in.__getitem__):
        boxes: list[list[Any]] = []
        for index in run if inside else ():
            if boxes and starts[index] <= boxes[-1][1]:
                boxes[-1][1] = ends[index]
            else:
                boxes.append([starts[index], ends[index]])
        x += [corner for start, end in boxes for corner in (start, end, end, start, start, None)]
    y = [place - 0.35, place - 0.35, place + 0.35, place + 0.35, place - 0.35, None] * (len(x) // 6)
    style = {"fill": "toself", "fillcolor": colour, "line": {"color": colour, "width": 0.8}, "hoverinfo": "skip"}
    return {"type": "scatter", "mode": "lines", "name": name, "x": x, "y": y, "showlegend": False, **style}
