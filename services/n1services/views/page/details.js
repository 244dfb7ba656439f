// The chosen line or transformer in depth.

import { basis, branchButton, cell, estimateText, heading, lasting, missedMark } from "./cells.js";
import { chart, historyFigure, overloadFigure, riskFigure, traceFigure } from "./charts.js";
import { picks } from "./choice.js";
import { find, html, show, table } from "./dom.js";
import { capital, chance, clock, share } from "./format.js";
import { badge } from "./levels.js";

const ROLES = { fault: "If it faults", element: "If others fault" };
const MOST_PAIRS = 30;
const MOST_NAMED = 5;
const OUTDATED_MS = 30000;

// `details` is null while they are being computed. A report's file has no `history`.
export function drawDetails(picture, { role, branch }, details, history) {
  const { settings, kind } = picture;
  show(find("#details .title"), title(picture, role, branch, details));
  show(find("#facts"), findings(picture, role, branch), pairsOf(picture, role, branch));

  find("#history").hidden = history === undefined;
  const absent = !details ? "Computing…" : details.reason && `Not drawn: ${details.reason}.`;
  for (const [id, what] of [["risk-curve", "Risk"], ["overload-curve", "Longest overload"]]) {
    find(`#${id}`).hidden = !kind.duration;
    show(find(`#${id} figcaption`), `${what} against ${kind.duration}`);
  }
  const only = details?.only_fault && `Given ${kind.phrase} on ${details.only_fault}, its worst.`;
  const worst = role === "element" ? only || "Dark: its worst fault. Grey: any fault." : `Of an overload anywhere, given ${kind.phrase} on it.`;
  const hasCurves = !absent && kind.duration;
  chart("risk-curve", details, hasCurves && riskFigure(details, settings), absent || worst);
  chart("overload-curve", details, hasCurves && overloadFigure(details, settings), absent || `The most ${role === "fault" ? "on one element " : ""}in any trajectory tried.`);
  const scenario = details?.scenario;
  const none = details?.loses_synchronism ? "The likeliest outcome is a loss of synchronism, which has no trace." : "No trajectory overloaded.";
  chart("trace", details, scenario && traceFigure(scenario, kind), absent || (scenario ? story(scenario, kind, settings) : none));

  const remembered = history?.points.length > 0;
  chart("history", history, remembered && historyFigure(history, settings), remembered ? "A gap means not assessed." : "No history yet.");
}

function title(picture, role, branch, details) {
  const roles = Object.keys(ROLES).filter((each) => each === "element" || picture.isFaulted(branch));
  const level = picture.level(role, branch);
  const row = picture.rows[role].get(branch);
  return [
    html("h2", {}, picture.isTransformer(branch) ? "Transformer " : "Line ", html("bdi", {}, branch), html("small", {}, html("bdi", {}, picture.name(branch)))),
    badge(level),
    html("span", { class: "figure" }, row && estimateText(row.estimate), row?.reason),
    html("small", {}, `${picture.kind.label}. `, row && basis(row, picture.settings)),
    html("small", { class: "key" }, details?.state_time && vintage(details.state_time, picture.ranking?.state_time)),
    html("div", { class: "switch" }, roles.map((each) => html("button", { ...picks(each, branch), "aria-pressed": String(each === role) }, ROLES[each]))),
    html("div", { class: "switch" }, html("button", { "data-set": "branch", "data-to": "" }, "Close")),
  ];
}

function vintage(own, ranked) {
  const text = `curves and trace for the state of ${clock(own)}`;
  return new Date(ranked) - new Date(own) > OUTDATED_MS ? badge("unconverged", `OLDER: ${text}`) : text;
}

const named = (ids) => ids.slice(0, MOST_NAMED).join(", ") + (ids.length > MOST_NAMED ? ` and ${ids.length - MOST_NAMED} more` : "");
const fact = (what, text) => text && html("p", {}, html("b", {}, `${what}: `), text);

function findings({ n1, rows }, role, branch) {
  const row = role === "fault" ? rows.fault.get(branch) : undefined;
  const parting = row?.parting_machines?.length ? `; machines that part: ${named(row.parting_machines)}` : "";
  const culprits = role === "element" ? n1.overloading.filter((trip) => trip.overloads.includes(branch)) : [];
  return [
    fact("Loses synchronism", row?.instability_probability > 0 && chance(row.instability_probability) + parting),
    fact("Critical clearing time", lasting(row?.critical_clearing_s, row?.critical_clearing_capped, row?.critical_clearing_capped ? 1 : 3)),
    fact("Overloaded by the trip of", named(culprits.map((trip) => (trip.kind === "machine" ? `machine ${trip.id}` : trip.id)))),
    fact("Its trip, in steady state", ownTrip(n1, branch)),
  ];
}

function ownTrip(n1, branch) {
  const trip = n1.byBranch.get(branch);
  if (!trip) return n1.levelOf("fault", branch) === "safe" ? null : "not assessed";
  const splits = trip.splits_grid ? "splits the grid; " : "";
  if (trip.loading == null) return `${splits}not assessed: ${trip.reason}`;
  const others = trip.overloads.filter((id) => id !== trip.element).length;
  return `${splits}${trip.element ? `takes ${trip.element} to ${share(trip.loading)}` : "leaves no rated branch"}${others ? ", and overloads others" : ""}`;
}

function check(picture, pair) {
  const missed = picture.isMissed(pair);
  if (missed) return [missedMark(), html("b", {}, " misses it")];
  return missed === null ? "not known" : pair.static_overload ? "finds it" : "N-1 finds it";
}

function pairsOf(picture, role, branch) {
  const other = role === "fault" ? "element" : "fault";
  const pairs = picture.pairs.filter((pair) => pair[role] === branch);
  if (!pairs.length) return html("p", { class: "empty" }, `The ranking pairs it with no ${other}.`);
  const rows = pairs.filter((pair) => pair.probability > 1e-6 * pairs[0].probability).slice(0, MOST_PAIRS).map((pair) =>
    html(
      "tr",
      {},
      cell("", branchButton(picture, other, pair[other])),
      cell("number", estimateText(pair)),
      cell("", check(picture, pair)),
    ),
  );
  const sum = pairs.reduce((total, pair) => total + pair.probability, 0);
  const row = picture.rows.fault.get(branch);
  const diffuse = role === "fault" && row?.probability > 2 * (sum + (row?.instability_probability ?? 0));
  const headings = [heading(role === "fault" ? "Overloads" : "Fault on"), heading("Risk", null, "number"), heading("Static check")];
  return [diffuse && html("small", {}, "Most of its risk is brief overloads of several elements, which add up."), table(headings, rows)];
}

const story = ({ fault, element, duration_s, overload_s, peak_mw, limit_mw }, { phrase, duration, unit }, { threshold }) =>
  `${capital(phrase)} on ${fault}${duration ? ` (shaded; ${duration} ${duration_s.toFixed(2)} s)` : ""} takes ${element} over ${limit_mw.toFixed(0)} ${unit} ` +
  `for ${overload_s.toFixed(1)} s, up to ${Number(Math.abs(peak_mw).toPrecision(3))} ${unit}.` +
  (overload_s < threshold - 0.01 ? " Other elements add to that." : "");
