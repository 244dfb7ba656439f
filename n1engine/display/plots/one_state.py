"""The plots of one state's report, and of advice on it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from n1engine.advice.result import Advice, Problem
from n1engine.display.plots.chart import (
    BLUE,
    COLOURS,
    DIM,
    INK,
    PALE_BLUE,
    Chart,
    Spec,
    axis,
    bars,
    chosen,
    level_marker,
    level_rules,
    plain,
    risk_axis,
    row_axis,
    rows_height,
    rule,
    swing_chart,
)
from n1engine.display.study_findings import LEVELS, amount, flow_unit
from n1engine.fault_kinds import KINDS
from n1engine.grid.passed_over import entries_not_assessed
from n1engine.intervals import chance, estimate, margin
from n1engine.ranking.report import ElementRisk, FaultRisk, Report

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_LEAST_RISK = 1e-12  # the end of the logarithmic axis
_SYMBOLS = {"emergency": "diamond", "warning": "square", "safe": "circle", "not_assessed": "x", "overloaded": "x"}


class _Point(NamedTuple):
    row: FaultRisk | ElementRisk
    risk: float | None
    std_error: float | None


def plot_report(report: Report, name: str | None, top: int) -> "Figure":
    default = "swings" if report.is_unrated else "faults"
    chart = chosen(REPORT_CHARTS, default if name is None else name, report, top)
    return chart.figure(f"{_state(report)}, given {KINDS[report.fault_kind].phrase}.", report)


def plot_advice(advice: Advice, name: str | None, top: int) -> "Figure":
    chart = chosen(ADVICE_CHARTS, "problems" if name is None else name, advice, top)
    shed = f", of which {amount(advice.shed_mw)} MW is load shed" * bool(advice.shed_mw)
    plan = {
        "solved": f"a redispatch of {amount(advice.total_mw)} MW{shed} mends every problem",
        "not_needed": "no redispatch is needed",
        "partial": f"a redispatch of {amount(advice.total_mw)} MW{shed} "
        + ("mends every problem that was screened" if advice.mends_all else "does NOT mend every problem"),
    }[advice.status]
    return chart.figure(" ".join((f"{_state(advice.before)}: {plan}.", *advice.binding)), advice.before)


def _state(report: Report) -> str:
    what_if = report.grid_options.get("what_if")
    remarks = "; ".join(str(each) for each in (what_if, entries_not_assessed(report.passed_over)) if each)
    return f"{report.grid} ({remarks})" if remarks else report.grid


def _faults(report: Report, top: int) -> Chart:
    points = [_Point(row, row.probability, row.std_error) for row in report.faults]
    return _ranking(report, "The riskiest faults", "Chance of an overload, given a fault on the line", points, top)


def _elements(report: Report, top: int) -> Chart:
    """By the risk that their level follows, so that the lines of the levels mean what they seem to."""
    if report.settings.get("element_level") == "element":
        given, points = "a fault anywhere", [_Point(row, row.probability, row.std_error) for row in report.elements]
    else:
        given = "the fault that is worst for it"
        points = [_Point(row, row.worst_probability or row.probability, row.worst_std_error) for row in report.elements]
    title = "The most vulnerable lines and transformers"
    return _ranking(report, title, f"Chance of its overload, given {given}", points, top)


def _ranking(report: Report, title: str, meaning: str, points: Sequence[_Point], top: int) -> Chart:
    if report.is_unrated:
        return Chart(title, ["NOT ASSESSED: the grid has no ratings. See the plot swings."])
    overloaded = [point for point in points if point.row.level == "overloaded"]
    unknown = [point for point in points if point.row.level == "not_assessed"]
    risky = [point for point in points if point.risk and point.row.level not in ("overloaded", "not_assessed")]
    risky.sort(key=lambda point: -(point.risk or 0))
    few = max(top // 4, 1)
    shown = [*overloaded[:few], *risky[:top], *unknown[:few]]
    notes = _caveats(report, len(unknown), len(points))
    if not risky:
        bound = max((point.row.upper_bound or 0 for point in points), default=0)
        below = f", so each assessed risk is below {chance(bound)} (95 %)" * bool(bound)
        notes.insert(0, f"No simulated fault caused an overload{below}." * (len(unknown) < len(points)))
    traces = []
    for level, word in LEVELS.items():
        own = [(place, point) for place, point in enumerate(shown) if point.row.level == level]
        if own and level in ("overloaded", "not_assessed"):  # these have no place on the axis, so they fill their row
            band = {"y": [place for place, _ in own], "text": [word] * len(own), "hoverinfo": "text"}
            band |= {"textposition": "none", "width": 0.6}
            traces.append(bars(word, [1.0] * len(own), level_marker(level), **band))
        elif own:
            marker = {
                "symbol": _SYMBOLS[level],
                "color": COLOURS[level],
                "size": 11,
                "line": {"color": INK, "width": 1},
            }
            name = "below warning" if level == "safe" else word  # the ordinary N-1 may still overload it
            traces.append(_dots(name, [(place, point.risk, point.std_error) for place, point in own], marker))
    lowest = min([float(report.settings.get("warning") or 1), *((point.risk or 1) / 2 for point in risky[:top])])
    layout = {
        "xaxis": risk_axis(f"{meaning}, with its 95 % interval", max(lowest, _LEAST_RISK)),
        "yaxis": row_axis([f"{point.row.id} {point.row.name}".strip() for point in shown]) | {"showgrid": True},
        "shapes": level_rules(report.settings, "x"),
        "barmode": "overlay",
        "showlegend": True,
    }
    return Chart(title, notes, traces, layout, rows_height(len(shown)))


def _caveats(report: Report, unknown: int, count: int) -> list[str]:
    overloaded = sum(row.level == "overloaded" for row in report.elements)
    tripping = sum(bool(row.overloads) for row in report.trips or ())
    return [
        f"Elements overloaded before any fault, which the risks leave out: {overloaded}." * bool(overloaded),
        f"NOT ASSESSED: {unknown:,} of {count:,}." * bool(unknown),
        f"Unmonitored, so never counted as overloaded: {len(report.unmonitored):,}." * bool(report.unmonitored),
        f"Trips that cause an overload in the ordinary N-1: {tripping:,}." * bool(tripping),
        "The leading risks have NOT CONVERGED." * (not report.accuracy.converged),
    ]


def _dots(name: str, points: Sequence[tuple[int, float | None, float | None]], marker: Spec, least: float = 0) -> Spec:
    risks = [max(risk or 0, least or _LEAST_RISK) for _, risk, _ in points]
    widths = [margin(error or 0) for _, _, error in points]
    errors = {"array": [min(width, 1 - risk) for risk, width in zip(risks, widths, strict=True)], "symmetric": False}
    errors["arrayminus"] = [min(width, risk * 0.999) for risk, width in zip(risks, widths, strict=True)]
    trace: Spec = {"type": "scatter", "mode": "markers", "name": name, "marker": marker, "hoverinfo": "text+name"}
    trace |= {"x": risks, "y": [place for place, _, _ in points], "text": [estimate(*point[1:]) for point in points]}
    return trace | {"error_x": errors | {"color": INK, "thickness": 1}}


def _scenario(report: Report, top: int) -> Chart:
    title = "The most likely scenario of the leading risk"
    rows: list[FaultRisk | ElementRisk] = [*report.faults, *report.elements]
    found = next((row.scenario for row in rows if row.scenario and row.scenario.time_s), None)
    if found is None:
        return Chart(title, ["This report has no trace: no fault was seen to overload, or traces were left out."])
    unit, sign = flow_unit(report.physics), -1 if max(found.flow_mw, key=abs) < 0 else 1
    flow: Spec = {"type": "scatter", "mode": "lines", "name": plain(f"flow on {found.element}"), "line": {"color": INK}}
    flows = [sign * value for value in found.flow_mw]
    flow |= {"x": list(found.time_s), "y": flows}
    limit = f"limit, {amount(found.limit_mw)} {unit}"
    shapes = [rule(limit, COLOURS["emergency"], "dash", y=found.limit_mw)]
    if min(flows) < 0:
        shapes.append(rule(limit, COLOURS["emergency"], "dash", y=-found.limit_mw) | {"showlegend": False})
    if found.duration_s:
        span = {"type": "rect", "x0": 0, "x1": found.duration_s, "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
        shapes.append(span | {"name": "fault", "showlegend": True, "fillcolor": "#e9ecef", "line": {"width": 0}})
    layout = {"xaxis": axis("Seconds from the start of the fault"), "yaxis": axis(f"Flow ({unit})"), "shapes": shapes}
    lasting = f" that lasts {found.duration_s:.2f} s" * bool(found.duration_s)
    note = (
        f"A fault on {found.fault}{lasting} keeps {found.element} beyond its limit for {found.overload_s:.2f} s, "
        f"with a peak of {amount(abs(found.peak_mw))} {unit}."
    )
    adding = f"With other elements' overloads, that makes {report.threshold_s:g} s or more."
    return Chart(title, [note, adding * (found.overload_s < report.threshold_s)], [flow], layout | {"showlegend": True})


def _problems(advice: Advice, top: int) -> Chart:
    title, shown = "Before and after the redispatch", advice.problems[:top]
    if not shown:
        chart = _faults(advice.before, top)
        return replace(chart, title="The riskiest faults, none of which needs mending")
    faults = [row for row in shown if row.cause == "fault"]
    loadings = [row for row in shown if row.cause != "fault"]
    traces: list[Spec] = []
    layout: Spec = {"shapes": [], "showlegend": True, "barmode": "group"}
    gap = 70 * bool(faults and loadings)
    heights = [rows_height(len(rows)) * bool(rows) for rows in (faults, loadings)]
    height, notes = sum(heights) + gap, []
    if faults:
        least = advice.target / 100
        traces += _risks_before_and_after(advice, faults, least)
        layout["xaxis"] = risk_axis("Chance of an overload, with its 95 % interval", least)
        layout["yaxis"] = row_axis(_labels(advice, faults), domain=[1 - heights[0] / height, 1]) | {"showgrid": True}
        layout["shapes"].append(rule(f"target, {chance(advice.target)}", COLOURS["warning"], "dash", x=advice.target))
        notes.append(f"Risks below {chance(least)} are drawn at that value.")
    if loadings:
        panel = "2" * bool(faults)
        for name, colour in (("before", PALE_BLUE), ("after", BLUE)):
            values = [getattr(row, name) for row in loadings]
            more = {"xaxis": f"x{panel}", "yaxis": f"y{panel}", "showlegend": not faults, "legendgroup": name}
            traces.append(bars(name, values, {"color": colour}, **more))
        layout[f"xaxis{panel}"] = axis("Loading, as a share of the limit", tickformat=".0%", anchor=f"y{panel}")
        layout[f"yaxis{panel}"] = row_axis(
            _labels(advice, loadings), domain=[0, heights[1] / height], anchor=f"x{panel}"
        )
        layout["shapes"].append(rule("limit", COLOURS["emergency"], "dot", x=1, panel=panel))
    if hidden := advice.problems[top:]:
        notes.append(f"Not drawn: {len(hidden)} more, of which {sum(not row.mended for row in hidden)} are not mended.")
    return Chart(title, notes, traces, layout, height)


def _risks_before_and_after(advice: Advice, rows: Sequence[Problem], least: float) -> list[Spec]:
    traces = []
    for side, (name, marker) in enumerate(
        (("before", {"color": PALE_BLUE, "symbol": "circle"}), ("after", {"color": BLUE, "symbol": "square"}))
    ):
        reports = [pair[side] for pair in ((advice.before, advice.after), *advice.other_kinds)]
        errors = {(report.fault_kind, row.id): row.std_error for report in reports for row in report.faults}
        points = [
            (place, getattr(row, name), errors.get((row.fault_kind or advice.before.fault_kind, row.fault or "")))
            for place, row in enumerate(rows)
            if getattr(row, name) is not None
        ]
        dots = _dots(name, points, marker | {"size": 11, "line": {"color": DIM, "width": 1}}, least)
        traces.append(dots | {"legendgroup": name})
    return traces


def _labels(advice: Advice, rows: Sequence[Problem]) -> list[str]:
    """What is left comes first in a label, where a long name cannot push it out."""
    labels = []
    for row in rows:
        kind = f"{row.fault_kind} " if advice.other_kinds else ""
        what = {"overload": row.element, "fault": f"{kind}fault on {row.fault}", "trip": f"trip of {row.fault}"}
        state = "NOT ASSESSED: " if row.after is None and not row.mended else "NOT MENDED: " * (not row.mended)
        labels.append(f"{state}{what[row.cause]}")
    return labels


def _moves(advice: Advice, top: int) -> Chart:
    title, rows = "The moves of the redispatch", sorted(advice.moves, key=lambda move: -abs(move.change_mw))[:top]
    if not rows:
        return Chart(title, ["There are no moves."])
    labels = [f"{move.machine or f'SHED LOAD at {move.bus}'} {move.name}".strip() for move in rows]
    colours = [BLUE if move.machine else COLOURS["emergency"] for move in rows]
    trace = bars("change", [move.change_mw for move in rows], {"color": colours}, texttemplate="%{x:+,.1f} MW")
    layout = {"xaxis": axis("Change (MW)"), "yaxis": row_axis(labels)}
    hidden = len(advice.moves) - len(rows)
    return Chart(
        title, [f"{hidden} smaller moves are not drawn." * bool(hidden)], [trace], layout, rows_height(len(rows))
    )


REPORT_CHARTS: dict[str, Callable[[Report, int], Chart]] = {
    "faults": _faults,
    "elements": _elements,
    "scenario": _scenario,
    "swings": lambda report, top: swing_chart("faulted line", report.faults, report.physics, top),
    "element_swings": lambda report, top: swing_chart(
        "line or transformer that swings", report.elements, report.physics, top
    ),
}
ADVICE_CHARTS: dict[str, Callable[[Advice, int], Chart]] = {"problems": _problems, "moves": _moves}
