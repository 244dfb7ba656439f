// The chosen line or transformer in depth.

import { branchButton, cell, estimateText, heading, missedMark } from "./cells.js";
import { chart, historyFigure, overloadFigure, riskFigure, traceFigure } from "./charts.js";
import { picks } from "./choice.js";
import { find, html, show, table } from "./dom.js";
import { clock } from "./format.js";
import { badge } from "./levels.js";

const ROLES = { fault: "If it faults", element: "If others fault" };
const MOST_PAIRS = 30;
const OUTDATED_MS = 30000;

// `details` is null while they are being computed. A study has no `history`.
export function drawDetails(picture, { role, branch }, details, history) {
  const { settings } = picture;
  show(find("#details .title"), title(picture, role, branch, details));
  show(find("#facts"), facts(picture, role, branch));

  find("#history").hidden = history === undefined;
  const absent = !details ? "Computing…" : details.reason && `Not drawn: ${details.reason}.`;
  const worst = role === "element" ? "Dark: its worst fault. Grey: any fault." : "Of an overload anywhere, given this fault.";
  chart("risk-curve", details, !absent && riskFigure(details, settings), absent || worst);
  chart("overload-curve", details, !absent && overloadFigure(details, settings), absent || `The most ${role === "fault" ? "on one element " : ""}in any trajectory tried.`);
  const scenario = details?.scenario;
  chart("trace", details, scenario && traceFigure(scenario), absent || (scenario ? story(scenario, settings) : "No trajectory overloaded."));

  const remembered = history?.points.length > 0;
  chart("history", history, remembered && historyFigure(history, settings), remembered ? "A gap means not assessed." : "No history yet.");
}

function title(picture, role, branch, details) {
  const roles = Object.keys(ROLES).filter((each) => each === "element" || picture.isFaulted(branch));
  const row = picture.rows[role].get(branch);
  return [
    html("h2", {}, picture.isTransformer(branch) ? "Transformer " : "Line ", html("bdi", {}, branch), html("small", {}, html("bdi", {}, picture.name(branch)))),
    badge(picture.level(role, branch)),
    html("span", { class: "figure" }, row && estimateText(row.estimate), row?.reason),
    html("small", { class: "key" }, details?.state_time && vintage(details.state_time, picture.ranking?.state_time)),
    html("div", { class: "switch" }, roles.map((each) => html("button", { ...picks(each, branch), "aria-pressed": String(each === role) }, ROLES[each]))),
    html("div", { class: "switch" }, html("button", { "data-set": "branch", "data-to": "" }, "Close")),
  ];
}

function vintage(own, ranked) {
  const text = `curves and trace for the state of ${clock(own)}`;
  return new Date(ranked) - new Date(own) > OUTDATED_MS ? badge("unconverged", `OLDER: ${text}`) : text;
}

function facts(picture, role, branch) {
  const other = role === "fault" ? "element" : "fault";
  const pairs = picture.pairs.filter((pair) => pair[role] === branch);
  if (!pairs.length) return html("p", { class: "empty" }, `The ranking pairs it with no ${other}.`);
  const rows = pairs.filter((pair) => pair.probability > 1e-6 * pairs[0].probability).slice(0, MOST_PAIRS).map((pair) =>
    html(
      "tr",
      {},
      cell("", branchButton(picture, other, pair[other])),
      cell("number", estimateText(pair)),
      cell("", pair.static_overload ? "finds it" : [missedMark(), html("b", {}, " misses it")]),
    ),
  );
  const sum = pairs.reduce((total, pair) => total + pair.probability, 0);
  const diffuse = role === "fault" && picture.rows.fault.get(branch)?.probability > 2 * sum;
  const headings = [heading(role === "fault" ? "Overloads" : "Fault on"), heading("Risk", null, "number"), heading("Static check")];
  return [diffuse && html("small", {}, "Most of its risk is brief overloads of several elements, which add up."), table(headings, rows)];
}

const story = ({ fault, element, duration_s, overload_s, peak_mw, limit_mw }, { threshold }) =>
  `A ${duration_s.toFixed(2)} s fault on ${fault} (shaded) takes ${element} over ${limit_mw.toFixed(0)} MW ` +
  `for ${overload_s.toFixed(1)} s, up to ${Number(Math.abs(peak_mw).toPrecision(3))} MW.` +
  (overload_s < threshold - 0.01 ? " Other elements add to that." : "");
