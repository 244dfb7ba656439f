// The whole grid's risk, and what to know before trusting the figures.

import { estimateText } from "./cells.js";
import { find, html, show } from "./dom.js";
import { chance, count } from "./format.js";
import { badge } from "./levels.js";

const MOST_NAMED = 40;

export function drawNotes({ ranking, settings, kind }) {
  if (!ranking) return show(find("#notes"));
  const overall = ranking.global.map((row) =>
    html("span", {}, `over ${row.threshold_s} s `, row.probability == null ? badge("not_assessed") : html("b", {}, estimateText(row))),
  );
  const { rejected_points: rejected = [], warnings = [], doubts = [] } = ranking;
  const suspect = [...(ranking.suspect_branches ?? []), ...(ranking.suspect_machines ?? []).map((id) => `machine ${id}`)];
  const notes = [
    ...doubts.map((doubt) => doubt.summary),
    ...warnings,
    ...(ranking.assumptions ?? []).map((text) => `Assumed: ${text}`),
    ...(ranking.skipped ?? []).map((text) => `Skipped: ${text}`),
    listed("Unmonitored, so never counted as overloaded", ranking.unmonitored),
    listed("Not measured now, so not known to be safe", ranking.unmeasured_branches),
    listed("Measurements rejected as gross errors", rejected.map(({ feed, tag }) => `${tag} (${feed})`)),
    listed("Statuses in doubt", suspect),
    listed("Switched out", ranking.out_of_service),
  ].filter(Boolean);
  const assumed = ranking.assumptions?.length ? "Rests on assumed data: " : "";
  const warned = warnings.length ? `, with ${count(warnings.length, "warning")}` : "";
  const list = html("ul", {}, notes.map((text) => html("li", {}, text)));
  // The element is kept, so that it stays open through updates.
  const open = find("#notes details")?.open && "";
  show(
    find("#notes"),
    html("span", {}, `Total overload, given ${kind.phrase} anywhere:`),
    overall,
    html("span", { class: "key" }, `Overload: ${settings.threshold} s beyond a limit${kind.physics === "ac" ? ", or lost synchronism" : ""}. ▲ from ${chance(settings.warning)}, ◆ above ${chance(settings.emergency)}`),
    rejected.length > 0 && badge("unknown", `${count(rejected.length, "point")} rejected`),
    suspect.length > 0 && badge("not_assessed", `status in doubt: ${suspect.slice(0, 3).join(", ")}${suspect.length > 3 ? " …" : ""}`),
    notes.length > 0 && html("details", { open }, html("summary", {}, assumed + count(notes.length, "note") + warned), list),
  );
}

function listed(what, ids = []) {
  const more = ids.length > MOST_NAMED ? ` and ${ids.length - MOST_NAMED} more` : "";
  return ids.length > 0 && `${what}: ${ids.slice(0, MOST_NAMED).join(", ")}${more}.`;
}
