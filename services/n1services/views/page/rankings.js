// The two rankings, each for everything or for transformers alone.

import { bar, basis, branchButton, cell, estimateText, heading, lasting, missedMark, splitMark } from "./cells.js";
import { picks } from "./choice.js";
import { find, html, show, table } from "./dom.js";
import { fitColumns } from "./fit.js";
import { chance, count, span } from "./format.js";
import { badge, isAbnormal, isAlarming, severity, word } from "./levels.js";

const MOST_ROWS = 100;
const MOST_UNFOLDED = 12; // dangerous faults; beyond it, those that threaten the same element share a row
const LEAST_LIVE_RISK = 1e-6; // below it, a row only clutters a control room's wall
const BAR = "On a square-root scale, with its 95 % interval. The ticks are where warning and emergency begin";

export function drawRankings(picture, chosen) {
  for (const button of document.querySelectorAll("#faults [data-set], #elements [data-set]")) {
    button.setAttribute("aria-pressed", (chosen[button.dataset.set] ?? "") === button.dataset.to);
  }
  show(find("#faults h2 small"), `risk, given ${picture.kind.phrase}`);
  show(find("#elements h2 small"), `given ${picture.kind.phrase}`);
  document.body.classList.toggle("ac", picture.kind.physics === "ac");
  const faults = chosen.faults ? picture.transformerFaults : picture.faults;
  draw("fault", picture, chosen, faults, faultColumns(picture), chosen.faults ? "transformer" : "element");
  const elements = chosen.elements ? picture.transformers : picture.elements;
  draw("element", picture, chosen, elements, elementColumns(picture), chosen.elements ? "transformer" : "element");
}

function draw(role, picture, chosen, all, columns, what) {
  // What is abnormal comes first, so that no safe row can push it out of sight.
  const weight = (row) => (isAbnormal(row.own) ? severity(row.own) : 0);
  const least = picture.ranking?.state_time ? LEAST_LIVE_RISK : 0;
  const rows = all.filter((row) => row.estimate.probability > least || isAbnormal(row.own)).sort((a, b) => weight(b) - weight(a));
  const { kind, settings } = picture;
  const [isRandom, isAc] = [kind.name !== "trip", kind.physics === "ac"];
  const canFold = role === "fault" && rows.filter((row) => isAlarming(row.own)).length > MOST_UNFOLDED;
  const listed = canFold && !chosen.unfold ? folded(rows) : rows;
  const line = (row) =>
    html(
      "tr",
      { ...picks(role, row.id), title: row.reason, "aria-selected": chosen.role === role && chosen.branch === row.id && "true" },
      cell("number dim", row.level === "not_assessed" ? "" : row.rank),
      cell("name", branchButton(picture, role, row.id, true), row.splits_grid && splitMark(), row.alike > 0 && unfold(`+${row.alike}`, row)),
      cell("level", badge(row.shown)),
      cell("number", estimateText(row.estimate)),
      cell("wide", bar(row.estimate, row.own, settings, isRandom)),
      columns.cells(row),
      isAc && html("td", { class: "number dim", title: basis(row, settings) }, row.age_s != null && span(row.age_s)),
    );
  const headings = [heading("#", "Rank", "number"), heading(columns.subject), heading("Level"), columns.risk, isRandom ? heading(isAc ? "95 %" : "95 % interval", BAR, "scale") : heading("", null, "scale")];
  const age = isAc && heading("AC age", "How old the AC trajectories behind it were, when the state was ranked", "number");
  show(
    find(`#${role}s .content`),
    rows.length ? table([headings, columns.headings, age], listed.slice(0, MOST_ROWS).map(line)) : nothing(picture, what),
    listed.length > MOST_ROWS && html("p", { class: "empty" }, `and ${listed.length - MOST_ROWS} more; find them under Network`),
  );
  fitColumns(find(`#${role}s .content`));
  const folding = canFold && html("button", { class: "fold", "data-set": "unfold", "data-to": chosen.unfold ? "" : "1" }, chosen.unfold ? "One row for each cause" : "List all");
  const key = picture.ranking?.trips && html("span", { class: "key" }, missedMark(), " a static check misses it");
  const uncounted = role === "fault" && what === "transformer" && unwatched(picture);
  show(find(`#${role}s .foot`), tally(picture, rows, role === "element"), uncounted, folding, key);
}

// The worst of the dangerous faults that threaten each element, with the number of others `alike`.
function folded(rows) {
  const leaders = new Map();
  return rows.flatMap((row) => {
    if (!isAlarming(row.own) || !row.worst_element || row.instability_probability) return [row];
    const leader = leaders.get(row.worst_element);
    if (leader) leader.alike++;
    return leader ? [] : [leaders.set(row.worst_element, { ...row, alike: 0 }).get(row.worst_element)];
  });
}

const unfold = (text, { alike, worst_element }) =>
  html("button", { class: "fold", title: `${count(alike, "more dangerous fault")} on ${worst_element}`, "data-set": "unfold", "data-to": "1" }, text);

function nothing(picture, what) {
  const overloaded = what === "element" && picture.elements.some((row) => row.level === "overloaded");
  const complete = picture.ranking?.status === "ok" && !overloaded && !picture.unwatchedTransformers.length;
  const trusted = complete && picture.current && picture.isConverged && !picture.unmeasured.size;
  const text = trusted ? `No notable risk to any monitored ${what} from ${picture.kind.phrase}.` : "Nothing to rank. This does not mean safe.";
  return html("p", { class: "empty" }, text, picture.n1.level !== "safe" && [" ", badge(picture.n1.level), " See the ordinary N-1."]);
}

function unwatched({ unwatchedTransformers: levels }) {
  const number = (level) => levels.filter((each) => each === level).length;
  return [...new Set(levels)].map((level) => badge(level, `not counted: ${count(number(level), "transformer")} ${word(level).toLowerCase()}`));
}

function tally(picture, rows, withUnmonitored) {
  const counts = new Map();
  for (const { own } of rows) if (isAbnormal(own)) counts.set(own, (counts.get(own) ?? 0) + 1);
  if (withUnmonitored && picture.unmonitored.size) counts.set("unmonitored", picture.unmonitored.size);
  return [...counts].map(([level, number]) => badge(level, `${number} ${word(level).toLowerCase()}`));
}

function partner(picture, role, id, fault, element) {
  const pair = picture.pairs.find((each) => each.fault === fault && each.element === element);
  return cell("", id && [branchButton(picture, role, id), pair && picture.isMissed(pair) && missedMark()]);
}

function faultColumns(picture) {
  const { phrase, duration, short_circuit } = picture.kind;
  const unstable = picture.faults.some((row) => row.instability_probability);
  const parting = (row) => row.parting_machines?.length > 0 && `Machines that part: ${row.parting_machines.join(", ")}`;
  return {
    subject: duration ? "Line" : "Branch",
    risk: heading("Risk", `The chance of an overload, given ${phrase} on it`, "number"),
    headings: [
      heading("Threatens"),
      unstable && heading("Loses sync.", "The chance that synchronism is lost. It is part of the risk", "number"),
      short_circuit && heading("Crit. clearing", "The briefest short circuit, at either end, after which synchronism is lost", "number"),
      duration && heading("Safe up to", `The longest ${duration} that keeps the risk below the warning level`, "number"),
    ],
    cells: (row) => [
      !row.worst_element && row.instability_probability ? cell("", "synchronism") : partner(picture, "element", row.worst_element, row.id, row.worst_element),
      unstable && html("td", { class: "number name", title: parting(row) }, row.instability_probability > 0 && chance(row.instability_probability)),
      short_circuit && cell("number", lasting(row.critical_clearing_s, row.critical_clearing_capped, row.critical_clearing_capped ? 1 : 3)),
      duration && cell("number", row.safe_duration_s === 0 ? "none" : lasting(row.safe_duration_s, row.safe_duration_capped)),
    ],
  };
}

function elementColumns(picture) {
  const { element_level, recurrence_faults, recurrence_risk } = picture.settings;
  const byPair = element_level === "pair";
  const anyFault = heading("Any fault", "The chance that the next fault, wherever it strikes, overloads it. This sets the rank", "number");
  const recurs = `How many of the ${recurrence_faults} riskiest faults overload it with a chance of ${100 * recurrence_risk} % or more`;
  return {
    subject: "Element",
    risk: byPair ? heading("Worst risk", "The chance that its worst fault overloads it. This sets the level", "number") : anyFault,
    headings: [heading("Worst fault"), byPair && anyFault, heading("Recurs", recurs, "number"), heading(`${picture.kind.unit}/limit`, "Before any fault. In brackets, the short-time limit that swings are held to", "number")],
    cells: (row) => [
      partner(picture, "fault", row.worst_fault, row.worst_fault, row.id),
      byPair && cell("number any", estimateText(row)),
      cell("number", row.recurrence ? `${row.recurrence}×` : ""),
      cell(
        "number",
        row.limit_mw != null && `${Math.abs(row.base_flow_mw).toFixed(0)}/${row.limit_mw.toFixed(0)}`,
        row.short_time_limit_mw != null && html("small", {}, `(${row.short_time_limit_mw.toFixed(0)})`),
      ),
    ],
  };
}
