"""The plots of a study over time."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate, cycle
from typing import TYPE_CHECKING

from n1engine.display import study_findings as words
from n1engine.display.plots import over_time
from n1engine.display.plots.chart import (
    BLUE,
    DIM,
    INK,
    PALE_BLUE,
    Chart,
    Spec,
    axis,
    bars,
    chosen,
    level_marker,
    plain,
    row_axis,
    rows_height,
    swing_chart,
)
from n1engine.fault_kinds import KINDS
from n1engine.intervals import MEANING, chance, estimate, margin
from n1engine.ranking.study_report import BranchSummary, Sensitivity, StudyReport

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_MOST_CURVES = 6
_MOST_RISKS = 4  # in the tornado
_WIDEST_RATIO = 100.0  # a bar of the tornado ends here, as one for a risk that falls to 0 must


def plot_study(report: StudyReport, name: str | None, top: int) -> "Figure":
    default = "swings" if words.is_unrated(report) else "timeline"
    return framed(chosen(CHARTS, default if name is None else name, report, top), report)


def framed(chart: Chart, report: StudyReport) -> "Figure":
    return chart.figure(f"{report.grid}, {words.extent(report)}, given {KINDS[report.fault_kind].phrase}.", report)


def faults(report: StudyReport, top: int) -> Chart:
    overloaded = "others overloaded already"
    return _hours(report, "Hours at each level, by faulted line", report.faults, top, overloaded)


def lines(report: StudyReport, top: int) -> Chart:
    rows = [row for row in report.elements if row.kind == "line"]
    return _hours(report, "Hours at each level, by vulnerable line", rows, top)


def transformers(report: StudyReport, top: int) -> Chart:
    rows = [row for row in report.elements if row.kind == "transformer"]
    return _hours(report, "Hours at each level, by transformer", rows, top)


def swings(report: StudyReport, top: int) -> Chart:
    return swing_chart("faulted line", report.faults, report.physics, top)


def element_swings(report: StudyReport, top: int) -> Chart:
    return swing_chart("line or transformer that swings", report.elements, report.physics, top)


def _hours(
    report: StudyReport,
    title: str,
    rows: Sequence[BranchSummary],
    top: int,
    overloaded: str = words.LEVELS["overloaded"],
) -> Chart:
    if not rows:
        return Chart(title, ["The study has none."])
    if words.is_unrated(report):
        return Chart(title, ["NOT ASSESSED: the grid has no ratings. See the swings."])
    alerted = [row for row in rows if words.alerted_hours(row)]
    shown = (alerted or [row for row in rows if row.hours_not_assessed or row.hours_overloaded])[:top]
    notes = [] if alerted else [f"None of the {len(rows):,} reaches the warning level in an hour that was assessed."]
    if len(alerted) > top:
        notes.append(f"{len(alerted) - top:,} more have hours at warning or worse.")
    drawn = {row.id for row in shown}
    if unknown := sum(row.hours_not_assessed > 0 and row.id not in drawn for row in rows):
        notes.append(f"{unknown:,} that are not drawn have hours that are NOT ASSESSED.")
    if tripped := sum(row.hours_trip_overload > 0 for row in rows):
        notes.append(f"The ordinary N-1 finds an overload for {tripped:,}, which the levels do not count.")
    names = words.LEVELS | {"overloaded": overloaded, "out_of_service": "out of service"}
    traces = [
        bars(name, spent, level_marker(level))
        for level, name in names.items()
        if level != "safe" and any(spent := [getattr(row, f"hours_{level}") for row in shown])
    ]
    layout = {
        "barmode": "stack",
        "showlegend": True,
        "xaxis": axis(f"Hours, of {words.amount(report.hours)}; the rest are safe"),
        "yaxis": row_axis(list(map(words.label, shown))),
    }
    return Chart(title, notes, traces, layout, rows_height(len(shown)))


def reinforcements(report: StudyReport, top: int) -> Chart:
    title, rows = "What one reinforcement would remove", report.reinforcements[:top]
    if not rows:
        unrated = "NOT ASSESSED: the grid has no ratings."
        return Chart(title, [unrated if words.is_unrated(report) else "No change removes any risk that was assessed."])
    errors = {"array": [margin(row.risk_share_std_error or 0) for row in rows], "color": INK, "thickness": 1}
    shares = [row.risk_share_removed for row in rows]
    traces = [bars("share", shares, {"color": BLUE}, error_x=errors, showlegend=False)]
    for name, marker, removed in (
        ("faults' hours at warning or worse", level_marker("warning"), [row.fault_hours_removed for row in rows]),
        (words.LEVELS["overloaded"], level_marker("overloaded"), [row.overloaded_hours_removed for row in rows]),
    ):
        traces += [bars(name, removed, marker, xaxis="x2")] * any(removed)
    layout: Spec = {
        "barmode": "relative",
        "showlegend": True,
        "xaxis": axis("Share of overloads removed, with its 95 % interval", tickformat=".3~%", rangemode="tozero"),
        "yaxis": row_axis(list(map(words.change, rows))),
    }
    if len(traces) > 1:
        layout["xaxis"]["domain"] = [0, 0.55]
        layout["xaxis2"] = axis("Hours removed", domain=[0.62, 1], anchor="y")
    notes = ["Each change is made alone, so their gains do not add up."]
    if unknown := [words.change(row) for row in rows if row.risk_share_removed is None]:
        notes.append(f"The share is NOT ASSESSED for {len(unknown)} of them, such as {unknown[0]}.")
    return Chart(title, notes, traces, layout, rows_height(len(rows)))


def recovery(report: StudyReport, top: int) -> Chart:
    title = "Time until flows are back within limits for good"
    if not report.recovery:
        return Chart(title, ["No leading risk was followed, so no recovery time is known."])
    rows = sorted(words.in_turn(report.recovery), key=lambda row: row.effective_samples < words.FEW_SAMPLES)
    rows = rows[: min(top, _MOST_CURVES)]
    dashes, traces = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot"), []
    for row, dash, colour in zip(rows, dashes, cycle((INK, BLUE, "#1b8a7a")), strict=False):
        name = f"fault on {row.id}" if row.risk == "fault" else f"element {row.id}"
        name += " (few samples)" * (row.effective_samples < words.FEW_SAMPLES)
        left = f": {chance(row.share_not_recovered)} not seen to recover" * (
            row.share_not_recovered >= words.NEGLIGIBLE_SHARE
        )
        curve: Spec = {"type": "scatter", "mode": "lines", "name": plain(name + left), "hoverinfo": "x+y+name"}
        curve |= {"x": list(row.time_s), "y": list(row.share_recovered), "line": {"color": colour, "dash": dash}}
        traces.append(curve)
    layout = {
        "xaxis": axis("Seconds from the start of the fault", rangemode="tozero"),
        "yaxis": axis("Share recovered", tickformat=".0%", range=[-0.02, 1.02]),
        "legend": {"x": 1.02, "y": 1},
        "showlegend": True,
    }
    notes = ["Each curve is of the faults that do overload, over all hours of the study."]
    return Chart(title, notes, traces, layout)


def sensitivity(report: StudyReport, top: int) -> Chart:
    title = "How the leading risks move with the assumptions"
    if report.sensitivity is None:
        return Chart(
            title,
            ["This study did not vary its assumptions. To do so, give --sensitivity or sensitivity=True."],
        )
    shown = words.by_risk([row for row in report.sensitivity if row.probability])[: min(top, _MOST_RISKS)]
    rows = [row for group in shown for row in group]
    if not rows:
        return Chart(title, ["No risk was seen, so none could be compared."])
    traces = [
        _tornado_bars("halved", {"color": PALE_BLUE}, rows, [(r.halved, r.halved_std_error) for r in rows]),
        _tornado_bars("doubled", {"color": BLUE}, rows, [(r.doubled, r.doubled_std_error) for r in rows]),
    ]
    reach = max(*(abs(x) for trace in traces for x in trace["x"]), math.log10(2))
    ratios = [ratio for ratio in (2, 10, 100) if reach / 4 <= math.log10(ratio) <= reach * 1.3]
    ticks = {"tickvals": [0, *(sign * math.log10(ratio) for ratio in ratios for sign in (-1, 1))]}
    ticks_text = ["×1", *(f"{sign}{ratio}" for ratio in ratios for sign in "÷×")]
    edges = [end - 0.5 for end in accumulate(map(len, shown[:-1]))]
    line = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "line": {"color": DIM, "width": 0.5}}
    layout = {
        "barmode": "group",
        "xaxis": axis("The risk, against its value as assumed", range=[-1.7 * reach, 1.7 * reach], **ticks)
        | {"ticktext": ticks_text, "zeroline": True, "zerolinecolor": INK},
        "yaxis": row_axis([f"{words.ASSUMPTIONS[row.assumption]}, {words.risk_name(row)}" for row in rows]),
        "shapes": [line | {"y0": edge, "y1": edge} for edge in edges],
    }
    return Chart(title, [MEANING], traces, layout, 36 * len(rows))


def _tornado_bars(
    name: str, marker: Spec, rows: Sequence[Sensitivity], risks: Sequence[tuple[float | None, float | None]]
) -> Spec:
    ratios = [1 if risk is None else risk / row.probability for row, (risk, _) in zip(rows, risks, strict=True)]
    lengths = [math.log10(min(max(ratio, 1 / _WIDEST_RATIO), _WIDEST_RATIO)) for ratio in ratios]
    texts = [
        "NOT ASSESSED" if risk is None else estimate(risk, error) if risk else "none seen" for risk, error in risks
    ]
    labels = {"text": texts, "textposition": "outside", "textfont": {"size": 11}, "constraintext": "none"}
    return bars(f"assumption {name}", lengths, marker, **labels, hoverinfo="text+name")


CHARTS: dict[str, Callable[[StudyReport, int], Chart]] = {
    "timeline": over_time.timeline,
    "calendar": over_time.calendar,
    "duration": over_time.duration,
    "faults": faults,
    "lines": lines,
    "transformers": transformers,
    "reinforcements": reinforcements,
    "recovery": recovery,
    "sensitivity": sensitivity,
    "swings": swings,
    "element_swings": element_swings,
}
