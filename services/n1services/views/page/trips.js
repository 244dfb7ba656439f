// The table of the ordinary N-1.

import { branchButton, cell, heading, splitMark } from "./cells.js";
import { picks } from "./choice.js";
import { find, html, show, table } from "./dom.js";
import { fitColumns } from "./fit.js";
import { share } from "./format.js";
import { badge } from "./levels.js";

const MOST_ROWS = 100; // of each: trips that overload, that are not assessed, and the others
const MOST_NAMED = 8; // a row names no more elements than this

export function drawTrips(picture, chosen) {
  const { n1 } = picture;
  const others = n1.rows.filter((row) => row.loading != null && !row.overloads.length);
  const rows = [n1.overloading, n1.notAssessed, others].flatMap((group) => group.slice(0, MOST_ROWS));
  const headings = [
    heading("Loss of", "A line, a transformer (T) or a machine (G)"),
    heading("Loading", "The highest share of any limit afterwards", "number"),
    heading("On"),
    heading("Over", "How many elements it overloads", "number"),
  ];
  show(
    find("#trips .content"),
    rows.length > 0 && table(headings, rows.map((row) => line(picture, row, chosen))),
    rows.length < n1.rows.length && html("p", { class: "empty" }, `and ${n1.rows.length - rows.length} more`),
    !rows.length && html("p", { class: "empty" }, nothing(picture)),
  );
  fitColumns(find("#trips .content"));
  show(
    find("#trips .foot"),
    !n1.wasRun && badge("not_assessed"),
    n1.overloading.length > 0 && badge("trip_overload", `${n1.overloading.length} overload`),
    n1.notAssessed.length > 0 && badge("not_assessed", `${n1.notAssessed.length} not assessed`),
    n1.splitting.length > 0 && html("span", { class: "key" }, `${n1.splitting.length} split the grid`),
  );
}

function line(picture, { id, kind, element, loading, overloads, splits_grid, reason }, chosen) {
  const isBranch = kind !== "machine" && picture.places.has(id);
  const role = picture.isFaulted(id) ? "fault" : "element";
  const name = isBranch ? branchButton(picture, role, id) : [html("bdi", {}, id), html("span", { class: "transformer", title: "Machine" }, "G")];
  const figure = loading == null ? badge("not_assessed") : overloads.length ? badge("trip_overload", share(loading)) : share(loading);
  return html(
    "tr",
    { ...(isBranch && picks(role, id)), title: reason, "aria-selected": isBranch && chosen.branch === id && "true" },
    cell("name", name, splits_grid && splitMark()),
    cell("number", figure),
    cell("", element && branchButton(picture, "element", element)),
    html("td", { class: "number", title: overloads.join(", ") || null }, overloads.length >= MOST_NAMED ? `${MOST_NAMED}+` : overloads.length || ""),
  );
}

function nothing({ n1, unmeasured }) {
  if (!n1.wasRun) return "The ordinary N-1 was not run. This does not mean safe.";
  return n1.current && !unmeasured.size ? "No trip causes a new overload." : "Nothing to list. This does not mean safe.";
}
