// The standing alerts: real overloads first, then the service's own health, then the related ones together, then what is shelved.

import { picks } from "./choice.js";
import { find, html, show } from "./dom.js";
import { chance, clock, count } from "./format.js";
import { badge, known, word } from "./levels.js";

const MOST_GROUPS = 60;
const MOST_OPEN = 3; // of a group
export const KINDS = { fault: "Fault on", element: "At risk:", overloaded: "Over limit:", health: "Service:" };

// `pictures` has one for each kind of fault.
export function drawAlerts(pictures, { alerts, alerts_confirmed, shelves }) {
  const active = alerts.filter((alert) => !alert.shelved_until);
  // They come worst first, and a group takes the place of its worst.
  const groups = new Map([["health", []]]);
  for (const alert of active) {
    const key = alert.kind === "health" ? "health" : `${alert.fault_kind ?? ""}/${alert.group || alert.subject}`;
    groups.set(key, [...(groups.get(key) ?? []), alert]);
  }
  const isReal = (group) => group[0].level === "overloaded" && group[0].kind !== "health";
  const cards = [...groups.values()].filter((group) => group.length).sort((a, b) => isReal(b) - isReal(a));
  const sure = alerts_confirmed && pictures.every((picture) => picture.current && picture.ranking.status === "ok");
  const shelved = alerts.filter((alert) => alert.shelved_until && !shelves.some((shelf) => shelf.subject === alert.subject));
  show(
    find("#alerts .content"),
    !alerts_confirmed && html("p", { class: "empty" }, badge("not_assessed", "UNCONFIRMED"), " No current heartbeat: this list may be wrong."),
    !active.length && html("p", { class: "empty" }, sure ? "No active alerts." : "No alerts are known. This does not mean safe."),
    cards.slice(0, MOST_GROUPS).map((group) => card(pictures, group)),
    cards.length > MOST_GROUPS && html("p", { class: "empty" }, `and ${count(cards.length - MOST_GROUPS, "more group")}; see the rankings`),
  );
  find("#alerts .foot").hidden = !shelves.length && !shelved.length;
  show(
    find("#alerts .foot"),
    shelves.map((shelf) => shelfLine(shelf, alerts)),
    shelved.map((alert) => shelfLine({ subject: alert.subject, until: alert.shelved_until }, alerts)),
  );
}

function card(pictures, group) {
  const health = group[0].kind === "health";
  const kind = health && group.some((alert) => alert.subject !== "flood") ? "health" : known(group[0].level);
  const fault = !health && pictures.length > 1 && group[0].fault_kind;
  const label = fault && html("h3", {}, pictures.find((picture) => picture.kind.name === fault)?.kind.label ?? fault);
  const entries = group.map((alert, place) => entry(pictures[0], alert, health || place === 0, fault));
  const folded = health || group.length <= MOST_OPEN + 1 ? [] : entries.splice(MOST_OPEN);
  return html("div", { class: `group ${kind}` }, label, entries, folded.length > 0 && html("details", {}, html("summary", {}, `${folded.length} more of this cause`), folded));
}

// Only a group's worst alert is spelt out, since the others have the same cause.
function entry(picture, alert, leading, fault) {
  const { kind, subject, level, probability, raised_time, summary, related } = alert;
  const target = kind !== "health" && picture.places.has(subject) ? picks(kind === "fault" ? kind : "element", subject) : {};
  const flood = kind === "health" && subject === "flood";
  return html(
    "div",
    { class: "alert", title: `${level}: ${summary}`, ...target, "data-kind": fault },
    html(
      "div",
      {},
      badge(known(level), ""),
      html("b", {}, flood ? `Flood: ${related.length} more` : [`${kind === "fault" && alert.fault_kind === "trip" ? "Trip of" : (KINDS[kind] ?? kind)} `, html("bdi", {}, subject)]),
      html("span", {}, chance(probability)),
      html("small", { class: "key" }, clock(raised_time)),
    ),
    leading && html("p", {}, html("b", {}, `${word(known(level))} `), summary),
  );
}

function shelfLine({ subject, start, until, reason, by }, alerts) {
  const held = alerts.filter((alert) => alert.shelved_until && alert.subject === subject).length;
  const from = start && new Date(start) > Date.now() ? ` from ${clock(start)}` : "";
  return html(
    "p",
    {},
    html("b", {}, "Shelved: ", html("bdi", {}, subject)),
    `${from} until ${clock(until)}`,
    reason && [". ", html("bdi", {}, reason), " (", html("bdi", {}, by), ")"],
    held > 0 && `. ${count(held, "alert")} set aside`,
  );
}
