// The grid's condition in a few words, and the banner that says when the page cannot be trusted.

import { find, html, show } from "./dom.js";
import { count } from "./format.js";
import { worstKind } from "./kinds.js";
import { badge, isAlarming, word, worstOf } from "./levels.js";

// The verdict is of the worst kind of fault, whichever is `shown`. Its level is returned.
export function drawVerdict(pictures, shown, alerts = []) {
  const isLost = pictures.every((picture) => picture.trouble);
  const notices = [shown, ...pictures].map((picture) => notice(picture, pictures.length > 1 && !isLost));
  const found = isLost ? UNKNOWN : verdict(pictures, shown.n1, alerts);
  draw(found, notices.find(Boolean), shown.trouble, shown.description.grid);
  return found[0];
}

// `trouble` is a heading and a sentence.
export const drawNoVerdict = (trouble) => draw(UNKNOWN, trouble, trouble);

const UNKNOWN = ["unknown", "The grid's present risk is not known"];

function draw([level, text], notice, trouble, grid) {
  show(find("#verdict"), badge(level, level === "safe" ? "No risk at warning level" : word(level).toUpperCase()), html("span", {}, text));
  find("#banner").hidden = !notice;
  show(find("#banner"), notice && [html("b", {}, notice[0]), html("span", {}, notice[1])]);
  document.body.classList.toggle("untrusted", Boolean(trouble));
  document.title = [trouble?.[0] ?? (level !== "safe" && word(level)), grid, "n1stream"].filter(Boolean).join(" · ");
}

function verdict(pictures, n1, alerts) {
  const worst = worstKind(pictures);
  const alerted = alerts.filter((alert) => alert.kind !== "health").map((alert) => alert.level);
  const overloaded = new Set(pictures.flatMap((picture) => (picture.trouble ? [] : picture.overloaded)));
  const level = worstOf([worst.kindLevel, n1.level, overloaded.size && "overloaded", ...alerted]);
  const { unmonitored, unmeasured, description } = pictures.find((picture) => !picture.trouble);
  const parts = [
    overloaded.size && `${overloaded.size} overloaded now`,
    level === "safe" ? `from ${pictures.map((picture) => picture.kind.phrase).join(", ")} or the ordinary N-1` : finding(worst),
    ...n1.findings,
    !overloaded.size && !dangers(worst).length && alerts.length && `${count(alerts.length, "alert")} standing`,
    unmonitored.size && `${unmonitored.size} unmonitored`,
    unmeasured.size && `${unmeasured.size} not measured`,
    description.entries_not_assessed,
  ];
  return [level, parts.filter(Boolean).join("; ")];
}

function finding(picture) {
  const { kind, kindLevel } = picture;
  return kindLevel !== "safe" && `${kind.label}: ${dangers(picture).join(", ") || word(kindLevel).toLowerCase()}`;
}

function dangers({ faults, elements }) {
  const dangerous = faults.filter((row) => isAlarming(row.shown)).length;
  const unstable = faults.filter((row) => isAlarming(row.shown) && row.instability_probability).length;
  const threatened = elements.filter((row) => isAlarming(row.shown) && row.shown !== "overloaded").length;
  return [
    dangerous && count(dangerous, "dangerous fault") + (unstable ? ` (${unstable} can lose synchronism)` : ""),
    threatened && `${count(threatened, "element")} at risk`,
  ].filter(Boolean);
}

function notice(picture, named) {
  if (["POOR COVERAGE", "STATE IN DOUBT"].includes(picture.doubt?.[0]) && !picture.trouble) return picture.doubt;
  const found = picture.trouble ?? picture.doubt ?? partial(picture);
  return found && named ? [found[0], `${picture.kind.label}: ${found[1]}`] : found;
}

function partial({ ranking, faults, elements, description }) {
  if (ranking.status === "ok") return null;
  const [lostFaults, lostElements] = [faults, elements].map((rows) => rows.filter((row) => row.level === "not_assessed"));
  if (!lostFaults.length && !lostElements.length && description.entries_not_assessed) {
    return ["PARTLY ASSESSED", `${description.entries_not_assessed}. The notes name each, and say why.`];
  }
  const reason = [...lostFaults, ...lostElements].find((row) => row.reason)?.reason ?? "see the alerts";
  const what = `${count(lostFaults.length, "fault")} and ${count(lostElements.length, "element")}`;
  return ["PARTLY ASSESSED", `${what} are not assessed, and may be at risk: ${reason}.`];
}
