// The two rankings, each for everything or for transformers alone.

import { bar, branchButton, cell, estimateText, heading, missedMark } from "./cells.js";
import { picks } from "./choice.js";
import { find, html, show, table } from "./dom.js";
import { count } from "./format.js";
import { badge, isAbnormal, severity, word } from "./levels.js";

const MOST_ROWS = 100;
const LEAST_LIVE_RISK = 1e-6; // below it, a row only clutters a control room's wall
const BAR = "On a square-root scale, with its 95 % interval. The ticks are where warning and emergency begin";

export function drawRankings(picture, chosen) {
  for (const button of document.querySelectorAll("#faults [data-set], #elements [data-set]")) {
    button.setAttribute("aria-pressed", (chosen[button.dataset.set] ?? "") === button.dataset.to);
  }
  const faults = chosen.faults ? picture.transformerFaults : picture.faults;
  draw("fault", picture, chosen, faults, faultColumns(picture), chosen.faults ? "transformer" : "element");
  const elements = chosen.elements ? picture.transformers : picture.elements;
  draw("element", picture, chosen, elements, elementColumns(picture), chosen.elements ? "transformer" : "element");
}

function draw(role, picture, chosen, all, columns, what) {
  // What is abnormal comes first, so that no safe row can push it out of sight.
  const weight = (row) => (isAbnormal(row.shown) ? severity(row.shown) : 0);
  const least = picture.ranking?.state_time ? LEAST_LIVE_RISK : 0;
  const rows = all.filter((row) => row.estimate.probability > least || isAbnormal(row.shown)).sort((a, b) => weight(b) - weight(a));
  const line = (row) =>
    html(
      "tr",
      { ...picks(role, row.id), title: row.reason, "aria-selected": chosen.role === role && chosen.branch === row.id && "true" },
      cell("number dim", row.level === "not_assessed" ? "" : row.rank),
      cell("name", branchButton(picture, role, row.id, true)),
      cell("level", badge(row.shown)),
      cell("number", estimateText(row.estimate)),
      cell("wide", bar(row.estimate, row.shown, picture.settings)),
      columns.cells(row),
    );
  const headings = [heading("#", "Rank", "number"), heading(columns.subject), heading("Level"), columns.risk, heading("95 % interval", BAR)];
  show(
    find(`#${role}s .content`),
    rows.length ? table([headings, columns.headings], rows.slice(0, MOST_ROWS).map(line)) : nothing(picture, what),
    rows.length > MOST_ROWS && html("p", { class: "empty" }, `and ${rows.length - MOST_ROWS} more; find them under Network`),
  );
  const uncounted = role === "fault" && what === "transformer" && unwatched(picture);
  show(find(`#${role}s .foot`), tally(picture, rows, role === "element"), uncounted, html("span", { class: "key" }, missedMark(), " a static check misses it"));
}

function nothing(picture, what) {
  const overloaded = what === "element" && picture.elements.some((row) => row.level === "overloaded");
  const complete = picture.ranking?.status === "ok" && !overloaded && !picture.unwatchedTransformers.length;
  const trusted = complete && picture.current && picture.isConverged && !picture.unmeasured.size;
  const text = trusted ? `No notable risk to any monitored ${what}.` : "Nothing to rank. This does not mean safe.";
  return html("p", { class: "empty" }, text);
}

function unwatched({ unwatchedTransformers: levels }) {
  const number = (level) => levels.filter((each) => each === level).length;
  return [...new Set(levels)].map((level) => badge(level, `not counted: ${count(number(level), "transformer")} ${word(level).toLowerCase()}`));
}

function tally(picture, rows, withUnmonitored) {
  const counts = new Map();
  for (const { shown } of rows) if (isAbnormal(shown)) counts.set(shown, (counts.get(shown) ?? 0) + 1);
  if (withUnmonitored && picture.unmonitored.size) counts.set("unmonitored", picture.unmonitored.size);
  return [...counts].map(([level, number]) => badge(level, `${number} ${word(level).toLowerCase()}`));
}

function partner(picture, role, id, fault, element) {
  const pair = picture.pairs.find((each) => each.fault === fault && each.element === element);
  return cell("", id && [branchButton(picture, role, id), pair?.static_overload === false && missedMark()]);
}

const faultColumns = (picture) => ({
  subject: "Line",
  risk: heading("Risk", "The chance of an overload, given a single-phase fault on this line", "number"),
  headings: [heading("Threatens"), heading("Safe up to", "The longest fault that keeps the risk below the warning level", "number")],
  cells: (row) => [
    partner(picture, "element", row.worst_element, row.id, row.worst_element),
    cell("number", row.safe_duration_s != null && `${row.safe_duration_capped ? "≥ " : ""}${row.safe_duration_s.toFixed(2)} s`),
  ],
});

function elementColumns(picture) {
  const { element_level, recurrence_faults, recurrence_risk } = picture.settings;
  const byPair = element_level === "pair";
  const anyFault = heading("Any fault", "The chance that the next fault, wherever it strikes, overloads it. This sets the rank", "number");
  const recurs = `How many of the ${recurrence_faults} riskiest faults overload it with a chance of ${100 * recurrence_risk} % or more`;
  return {
    subject: "Element",
    risk: byPair ? heading("Worst risk", "The chance that its worst fault overloads it. This sets the level", "number") : anyFault,
    headings: [heading("Worst fault"), byPair && anyFault, heading("Recurs", recurs, "number"), heading("MW/limit", "Before any fault", "number")],
    cells: (row) => [
      partner(picture, "fault", row.worst_fault, row.worst_fault, row.id),
      byPair && cell("number", estimateText(row)),
      cell("number", row.recurrence ? `${row.recurrence}×` : ""),
      cell("number", row.limit_mw != null && `${Math.abs(row.base_flow_mw).toFixed(0)}/${row.limit_mw.toFixed(0)}`),
    ],
  };
}
