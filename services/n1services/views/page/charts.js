// The four charts of a branch. Plotly reads markup in its labels, so no name from a grid file is ever given to it.

import { find, show } from "./dom.js";
import { chance, stretch, Z_95 } from "./format.js";

const INK = "#1c2126";
const GREY = "#6b747d";
const RED = "#c2181f";
const NOISES = { with_noise: ["with noise", "solid"], without_noise: ["without", "dot"] };
const drawn = new Map();

const lineOf = (noise, curves) => ("with_noise" in curves ? NOISES[noise] : ["without noise", "solid"]);

// Draws again only when `source` or the size has changed. Without a figure, the note stands in its place.
export function chart(id, source, figure, note) {
  const [area, text] = [find(`#${id} > div`), find(`#${id} > p`)];
  show(text, note);
  find(`#${id}`).classList.toggle("blank", !figure);
  const [width, height] = [area.clientWidth, area.clientHeight];
  const stamp = JSON.stringify([source, width, height]);
  if (drawn.get(id) === stamp) return;
  drawn.set(id, stamp);
  if (!figure) return Plotly.purge(area);
  const { traces, x, y, shapes = [], annotations = [] } = figure;
  const size = 0.82 * parseFloat(getComputedStyle(area).fontSize);
  const axis = { fixedrange: true, automargin: true, gridcolor: "#0000000f", zeroline: false, linecolor: GREY };
  const layout = {
    width,
    height,
    shapes,
    annotations: annotations.map((each) => ({ showarrow: false, ...each })),
    margin: { l: 10, r: 8, t: 2 * size, b: 10 },
    font: { size, color: INK, family: getComputedStyle(area).fontFamily },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", itemclick: false, itemdoubleclick: false },
    xaxis: { ...axis, ...x },
    yaxis: { ...axis, ...y },
  };
  Plotly.react(area, traces.map((trace) => ({ mode: "lines", ...trace })), layout, { displayModeBar: false });
}

const band = (y0, y1, fillcolor) => ({ type: "rect", xref: "paper", x0: 0, x1: 1, y0, y1, fillcolor, line: { width: 0 }, layer: "below" });
const rule = (y) => ({ type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line: { color: RED, width: 1.5, dash: "dash" } });
const tag = (y, text, yanchor = "middle") => ({ xref: "paper", x: 1, xanchor: "right", y, yanchor, text });
const seconds = { ticksuffix: " s" };

// A risk axis over the three zones, as high as the risks need.
function zones({ warning, emergency }, risks) {
  const top = Math.min(1.03, 1.12 * stretch(Math.max(2 * emergency, ...risks)));
  const [low, high] = [stretch(warning), stretch(emergency)];
  const ticks = top > 0.6 ? [0, emergency, 0.25, 0.5, 1] : [0, 0.005, warning, 0.1, 0.25];
  return {
    y: { range: [-0.02 * top, top], tickvals: ticks.map(stretch), ticktext: ticks.map(chance) },
    shapes: [band(low, high, "#f5b80066"), band(high, top, "#c2181f1c")],
    annotations: [tag(low / 2, "safe"), tag((low + high) / 2, "warning"), tag(high + 0.04 * top, "emergency", "bottom")],
  };
}

const risks = (x, values, more) => ({
  x,
  y: values.map((value) => (value == null ? null : stretch(value))),
  text: values.map(chance),
  hovertemplate: "%{x}: %{text}<extra></extra>",
  ...more,
});

export function riskFigure({ duration_s, curves }, settings) {
  const traces = Object.entries(curves).flatMap(([noise, curve]) => {
    const [name, dash] = lineOf(noise, curves);
    const edge = (sign) => curve.probability.map((risk, place) => risk + sign * Z_95 * curve.std_error[place]);
    const interval = { fill: "toself", fillcolor: "#1c212622", line: { width: 0 }, showlegend: false, hoverinfo: "skip" };
    return [
      risks([...duration_s, ...[...duration_s].reverse()], [...edge(1), ...edge(-1).reverse()], interval),
      risks(duration_s, curve.probability, { name, line: { color: INK, dash, width: 2 } }),
      ...(curve.any_fault ? [risks(duration_s, curve.any_fault, { showlegend: false, line: { color: GREY, dash, width: 1.2 } })] : []),
    ];
  });
  return { traces, x: seconds, ...zones(settings, Object.values(curves).flatMap((curve) => curve.probability)) };
}

export function overloadFigure({ duration_s, curves }, { threshold }) {
  const traces = Object.entries(curves).map(([noise, curve]) => {
    const [name, dash] = lineOf(noise, curves);
    return { x: duration_s, y: curve.longest_overload_s, name, line: { color: INK, dash, width: 2 }, hovertemplate: "%{x}: %{y}<extra></extra>" };
  });
  const top = 1.1 * Math.max(1.3 * threshold, ...traces.flatMap((trace) => trace.y));
  const y = { ...seconds, range: [-0.02 * top, top] };
  return { traces, x: seconds, y, shapes: [rule(threshold)], annotations: [tag(threshold, "threshold", "top")] };
}

export function traceFigure({ time_s, flow_mw, limit_mw, duration_s, peak_mw }, kind) {
  // Drawn in the direction of the overload. A runaway is cut off, or it would flatten all else.
  const flows = flow_mw.map((flow) => Math.min(Math.max(Math.sign(peak_mw) * flow, -5 * limit_mw), 5 * limit_mw));
  const name = `${kind.physics === "ac" ? "loading" : "flow"}, ${kind.unit}`;
  // A trace leaves out the short circuit, so its second point is at the clearing, from which an open pole is timed.
  const end_s = !kind.duration ? 0 : kind.short_circuit && !kind.is_permanent ? (time_s[1] ?? 0) + duration_s : duration_s;
  const quiet = { line: { width: 0 }, showlegend: false, hoverinfo: "skip" };
  const traces = [
    { x: time_s, y: flows.map(() => limit_mw), ...quiet },
    { x: time_s, y: flows.map((flow) => Math.max(flow, limit_mw)), fill: "tonexty", fillcolor: "#c2181f55", ...quiet },
    { x: time_s, y: flows, name, line: { color: INK, width: 1.5 }, hovertemplate: `%{x:.2f} s: %{y:.0f} ${kind.unit}<extra></extra>` },
    { x: [null], y: [null], name: "limit", line: { color: RED, width: 1.5, dash: "dash" } },
  ];
  const fault = { type: "rect", yref: "paper", x0: 0, x1: end_s, y0: 0, y1: 1, fillcolor: "#00000018", line: { width: 0 }, layer: "below" };
  const limits = Math.min(...flows) < -limit_mw ? [limit_mw, -limit_mw] : [limit_mw];
  return { traces, x: seconds, y: {}, shapes: [fault, ...limits.map(rule)] };
}

// The line breaks wherever nothing was assessed, and wherever no ranking came.
export function historyFigure({ points, gap_s, time }, settings) {
  const broken = points.flatMap((point, place) =>
    place && point.time - points[place - 1].time > gap_s ? [{ time: point.time, probability: null }, point] : [point],
  );
  const local = (epoch_s) => new Date(1000 * epoch_s).toLocaleString("sv");
  const values = broken.map((point) => point.probability);
  const figure = zones(settings, values);
  const line = { name: "risk", mode: "lines+markers", marker: { size: 3 }, line: { color: INK, width: 1.5 } };
  const marks = [["overloaded", "square", RED], ["not_assessed", "x", "#6a2ca0"]].map(([level, symbol, color]) => {
    const x = points.filter((point) => point.level === level).map((point) => local(point.time));
    const name = level.replace("_", " ");
    return { x, y: x.map(() => 0.96 * figure.y.range[1]), mode: "markers", name, marker: { symbol, color }, hoverinfo: "x+name" };
  });
  const x = { type: "date", nticks: 4, tickformat: "%H:%M:%S", tickangle: 0, range: [local(Math.min(points[0].time, time - 60)), local(time + 1)] };
  return { ...figure, x, traces: [risks(broken.map((point) => local(point.time)), values, line), ...marks] };
}
