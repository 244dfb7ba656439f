"""What all plots share: the levels' colours and patterns, users' text as text, and the frame around a chart."""

import html
import math
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

from n1engine.display.study_findings import SWING, flow_unit
from n1engine.errors import InputError
from n1engine.fault_kinds import Physics
from n1engine.intervals import chance
from n1engine.provenance import Recorded, record

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Spec = dict[str, Any]  # a trace, a layout or a part of one, as plotly takes it
Result = TypeVar("Result")

INK, DIM, RULE, BLUE, PALE_BLUE = "#1c2126", "#565f68", "#e2e5e8", "#24608f", "#9cc3e0"
COLOURS = {  # the dashboard's, in which grey is normal
    "overloaded": "#5c0a12",
    "emergency": "#c2181f",
    "warning": "#f5b800",
    "not_assessed": "#6a2ca0",
    "safe": "#d8dce0",
    "out_of_service": "#ffffff",
}
PATTERNS = {"overloaded": "x", "emergency": "", "warning": "", "not_assessed": "/", "out_of_service": "."}
WIDTH = 960  # of an image file, in pixels; the sentences are wrapped for it
_LONGEST_LABEL = 48
_TITLE_PX, _NOTE_PX, _RECORD_PX, _LEGEND_PX, _AXIS_PX = 34, 17, 12, 50, 52


@dataclass(frozen=True)
class Chart:
    """Without traces, its notes say why there is nothing to draw."""

    title: str
    notes: Sequence[str] = ()  # what it leaves out; empty ones are dropped
    traces: Sequence[Spec] = ()
    layout: Spec = field(default_factory=dict)
    height: int = 300  # of the area between the axes

    @property
    def note(self) -> str:
        return " ".join(filter(None, self.notes))

    def bare(self) -> Spec:
        """The figure for a page that gives the title, the notes and the settings itself."""
        layout = {
            "template": {},
            "font": {"family": '"Segoe UI", "Helvetica Neue", "Liberation Sans", Arial, sans-serif', "color": INK},
            "paper_bgcolor": "white",
            "plot_bgcolor": "white",
            "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
            "hovermode": "closest",
            "margin": {"l": 70, "r": 30, "t": _LEGEND_PX, "b": _AXIS_PX},
            "height": self.height + _LEGEND_PX + _AXIS_PX,
        }
        if not self.traces:
            layout |= {"xaxis": {"visible": False}, "yaxis": {"visible": False}, "height": _LEGEND_PX + _AXIS_PX + 10}
        return {"data": list(self.traces), "layout": layout | self.layout}

    def figure(self, subject: str, result: Recorded) -> "Figure":
        """A figure that can stand alone: `subject` says what was screened, and its foot with which settings."""
        from plotly.graph_objects import Figure

        spec, notes = self.bare(), _lines(subject, 140) + _lines(self.note, 140)
        settings = _lines(" ".join(record(result)), 180)
        above, below = _TITLE_PX + _NOTE_PX * len(notes), _RECORD_PX * len(settings) + 12
        layout = spec["layout"]
        layout["height"] += above + below
        layout["margin"] = layout["margin"] | {"t": _LEGEND_PX + above, "b": _AXIS_PX + below}
        layout["title"] = {
            "text": f"<b>{plain(self.title)}</b>",
            "font": {"size": 16},
            "subtitle": {"text": "<br>".join(notes), "font": {"size": 12, "color": DIM}},
            **{"x": 0.012, "xanchor": "left", "y": 1 - 22 / layout["height"], "yanchor": "top"},
        }
        footer = {
            "text": "<br>".join(settings),
            "font": {"size": 9, "color": DIM},
            "align": "right",
            "showarrow": False,
        }
        footer |= {"xref": "paper", "x": 1, "xanchor": "right", "yref": "paper", "y": 0, "yanchor": "top"}
        layout["annotations"] = [*layout.get("annotations", ()), footer | {"yshift": -_AXIS_PX}]
        layout["meta"] = {
            "version": result.version,
            "settings": dict(result.settings),
            "grid": dict(result.grid_options),
        }
        return Figure(spec)


def chosen(charts: Mapping[str, Callable[[Result, int], Chart]], name: str, result: Result, top: int) -> Chart:
    if name not in charts:
        raise InputError(f"plot({name!r})", "there is no such plot", f"Choose one of {', '.join(charts)}")
    if top < 1:
        raise InputError(f"plot(top={top})", "there would be nothing to draw", "Give 1 or more rows")
    return charts[name](result, top)


def plain(words: str) -> str:
    """Plotly reads tags, entities and TeX in labels, and fills in `%{…}`. Names from users' files must stay text."""
    return html.escape(words, quote=False).replace("$", "&#36;").replace("%{", "%&#123;")


def axis(title: str = "", **more: Any) -> Spec:
    return {"title": {"text": title, "standoff": 8}, "gridcolor": RULE, "zeroline": False, "automargin": True, **more}


def row_axis(labels: Sequence[str], **more: Any) -> Spec:
    """Row 0 is at the top. Rows go by number, or plotly would read 4-5-1 as a date and merge equal names."""
    short = [text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…" for text in labels]
    ticks: Spec = {"tickvals": list(range(len(labels))), "ticktext": [plain(text) + " " for text in short]}
    return axis(range=[len(labels) - 0.5, -0.5], showgrid=False, fixedrange=True, **ticks, **more)


def rows_height(count: int) -> int:
    return max(26 * count, 50)


def risk_axis(title: str, lowest: float, highest: float = 1.0, **more: Any) -> Spec:
    """A logarithmic one, with a tick at each power of ten."""
    low, high = math.floor(math.log10(lowest)), math.ceil(math.log10(highest))
    ticks = [10.0**power for power in range(high, low - 1, -max(1, math.ceil((high - low) / 8)))]
    texts = [f"{100 * tick:g}%" if low >= -6 else chance(tick) for tick in ticks]
    scale: Spec = {"type": "log", "range": [low - 0.1, high + 0.1], "tickvals": ticks, "ticktext": texts}
    return axis(title, **scale, **more)


def level_marker(level: str) -> Spec:
    pattern: Spec = {"shape": PATTERNS.get(level, ""), "fgcolor": DIM if level == "out_of_service" else "white"}
    pattern |= {"bgcolor": COLOURS[level], "size": 6, "solidity": 0.25}
    return {"color": COLOURS[level], "pattern": pattern, "line": {"color": DIM, "width": 0.5}}


def bars(name: str, values: Sequence[float | None], marker: Spec, **more: Any) -> Spec:
    """One for each row of a `row_axis`."""
    trace = {"type": "bar", "orientation": "h", "name": name, "marker": marker, "hoverinfo": "x+name"}
    return trace | {"x": list(values), "y": list(range(len(values)))} | more


def rule(name: str, colour: str, dash: str, **place: Any) -> Spec:
    """A line across the chart at `x` or `y`, which the legend names."""
    along, across = ("x", "y") if "x" in place else ("y", "x")
    value, suffix = place[along], place.get("panel", "")
    ends = {f"{along}0": value, f"{along}1": value, f"{across}0": 0, f"{across}1": 1}
    ends |= {f"{along}ref": along + suffix, f"{across}ref": f"{across}{suffix} domain"}
    line = {"color": colour, "dash": dash, "width": 1.5}
    return {"type": "line", "name": name, "showlegend": True, "line": line, **ends}


def level_rules(settings: Mapping[str, Any], along: str, panel: str = "") -> list[Spec]:
    return [
        rule(f"{level} level, {chance(settings[level])}", COLOURS[level], dash, **{along: settings[level]}, panel=panel)
        for level, dash in (("warning", "dash"), ("emergency", "dot"))
        if settings.get(level)
    ]


def swing_chart(what: str, rows: Sequence[Any], physics: Physics, top: int) -> Chart:
    """Of any rows that have `id`, `name` and `swing_mw`."""
    title = f"The largest swings, by {what}"
    known = sorted((row for row in rows if row.swing_mw is not None), key=lambda row: -row.swing_mw)[:top]
    if not known:
        return Chart(title, ["Swings are reported only for a grid without ratings."])
    lacking = sum(row.swing_mw is None for row in rows)
    notes = [SWING, "Without ratings there are no levels: a small swing is not known to be safe."]
    notes.append(
        f"{lacking:,} of the {len(rows):,} have no swing, being NOT ASSESSED or out of service." * bool(lacking)
    )
    unstable = sum(bool(getattr(row, "instability_probability", None)) for row in rows)
    notes.append(f"Faults that can cause a loss of synchronism: {unstable:,}." * bool(unstable))
    unit = flow_unit(physics)
    trace = bars("swing", [row.swing_mw for row in known], {"color": BLUE}, texttemplate="%{x:,.3~r} " + unit)
    layout = {
        "xaxis": axis(f"Swing of the flow ({unit})"),
        "yaxis": row_axis([f"{r.id} {r.name}".strip() for r in known]),
    }
    return Chart(title, notes, [trace], layout, rows_height(len(known)))


def _lines(words: str, width: int) -> list[str]:
    return [plain(line) for line in textwrap.wrap(words, width)]
