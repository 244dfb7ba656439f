// The grid's condition in a few words, and the banner that says when the page cannot be trusted.

import { find, html, show } from "./dom.js";
import { count } from "./format.js";
import { badge, isAbnormal, isAlarming, word, worstOf } from "./levels.js";

// `trouble` is a heading and a sentence, where the figures are not current. `thin` means that coverage is poor.
export function drawVerdict(picture, trouble, alerts = [], thin = false) {
  const [level, text] = trouble ? ["unknown", "The grid's present risk is not known"] : verdict(picture, alerts, thin);
  show(find("#verdict"), badge(level, level === "safe" ? "No risk at warning level" : word(level).toUpperCase()), html("span", {}, text));
  const notice = trouble ?? (thin ? poorCoverage(picture.ranking) : doubt(picture));
  find("#banner").hidden = !notice;
  show(find("#banner"), notice && [html("b", {}, notice[0]), html("span", {}, notice[1])]);
  document.body.classList.toggle("untrusted", Boolean(trouble));
  document.title = [trouble?.[0] ?? (level !== "safe" && word(level)), picture?.description.grid, "n1stream"].filter(Boolean).join(" · ");
}

function verdict(picture, alerts, thin) {
  const { faults, elements, unmonitored, unmeasured, ranking } = picture;
  const levels = [...faults, ...elements].map((row) => row.shown).filter(isAbnormal);
  levels.push((thin || ranking.status !== "ok") && "not_assessed", !picture.isConverged && "unconverged");
  levels.push(...alerts.filter((alert) => alert.kind !== "health").map((alert) => alert.level));
  const overloaded = elements.filter((row) => row.shown === "overloaded").length;
  const dangerous = faults.filter((row) => isAlarming(row.shown)).length;
  const threatened = elements.filter((row) => isAlarming(row.shown)).length - overloaded;
  const parts = [
    overloaded && `${overloaded} overloaded now`,
    dangerous && count(dangerous, "dangerous fault"),
    threatened && `${count(threatened, "element")} at risk`,
    !(overloaded + dangerous + threatened) && alerts.length && `${count(alerts.length, "alert")} standing`,
    unmonitored.size && `${unmonitored.size} unmonitored`,
    unmeasured.size && `${unmeasured.size} not measured`,
  ];
  return [worstOf([...levels, "safe"]), parts.filter(Boolean).join(", ")];
}

const poorCoverage = ({ coverage }) => [
  "POOR COVERAGE",
  `Only ${Math.floor(100 * coverage)} % of the state rests on current measurements, so nothing is known to be safe.`,
];

function doubt({ ranking, faults, elements }) {
  if (ranking.status === "ok") return null;
  const [lostFaults, lostElements] = [faults, elements].map((rows) => rows.filter((row) => row.level === "not_assessed"));
  const reason = [...lostFaults, ...lostElements].find((row) => row.reason)?.reason ?? "see the alerts";
  const what = `${count(lostFaults.length, "fault")} and ${count(lostElements.length, "element")}`;
  return ["PARTLY ASSESSED", `${what} are not assessed, and may be at risk: ${reason}.`];
}
