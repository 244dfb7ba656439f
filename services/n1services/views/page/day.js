// The last day: the highest risk in each slot of time, the alerts below it, and their list.

import { KINDS } from "./alerts.js";
import { find, html, show } from "./dom.js";
import { chance, clock, count, span, stretch } from "./format.js";
import { badge, known, severity, word } from "./levels.js";

const MOST_ROWS = 200;
const NOTES = { rebuilding: "being read from Kafka", failed: "could not be read from Kafka" };
const hour = (time_s) => new Date(1000 * time_s).toLocaleTimeString("en-GB").slice(0, 5);

// The track is striped, and only a slot that was assessed covers its stripes.
export function drawDay(day, settings) {
  find("#day").hidden = !day;
  if (!day) return;
  const { start, end, slot_s, slots, alerts, alerts_since, replay } = day;
  const at = (time) => (100 * Math.min(Math.max(time - start, 0), end - start)) / (end - start);
  const during = (from, to) => `left:${at(from)}%;right:${100 - at(to)}%`;
  const top = stretch(Math.max(2 * settings.emergency, ...slots.map((slot) => slot.risk)));
  const bar = ({ time, level, risk, assessed, sampled }) =>
    html(
      "i",
      {
        class: `slot${assessed ? " assessed" : ""}${sampled ? " sampled" : ""}`,
        style: during(time, time + slot_s),
        title: [hour(time), level !== "safe" && word(level), `highest risk ${chance(risk)}`, !assessed && "not wholly assessed", sampled && "from a sample"].filter(Boolean).join(", "),
      },
      html("i", { class: `fill ${level}`, style: `height:${level === "overloaded" ? 100 : (85 * stretch(risk)) / top}%` }),
    );
  const levelOf = (alert) => (alert.kind === "health" && alert.subject !== "flood" ? "not_assessed" : known(alert.level));
  const mark = (alert) => html("i", { class: `fill ${levelOf(alert)}`, style: during(alert.start, alert.end) });
  const hours = Array.from({ length: 24 }, (_, place) => new Date(1000 * end).setMinutes(0, 0, 0) / 1000 - 3600 * place);
  const ticks = hours.filter((time) => new Date(1000 * time).getHours() % 3 === 0 && at(time) > 2 && at(time) < 95);
  const isWhole = replay === "rebuilt" && alerts_since <= start;
  show(
    find("#day summary"),
    html(
      "div",
      {},
      html("b", {}, "Last 24 h"),
      html("span", {}, `${isWhole ? "" : "≥ "}${count(alerts.length, "alert")}`),
      html("span", {}, NOTES[replay] ?? (slots.length > 0 && `peak risk ${chance(Math.max(...slots.map((slot) => slot.risk)))}`)),
    ),
    html("div", { class: "track risks" }, slots.map(bar)),
    html(
      "div",
      { class: "track marks" },
      !isWhole && html("i", { class: "fill not_assessed", style: during(start, replay === "rebuilt" ? alerts_since : end) }),
      [...alerts].sort((a, b) => severity(levelOf(a)) - severity(levelOf(b))).map(mark),
    ),
    html("div", { class: "track hours" }, ticks.map((time) => html("span", { style: `left:${at(time)}%` }, hour(time))), html("span", { class: "now" }, hour(end))),
  );
  show(
    find("#day ul"),
    alerts.slice(0, MOST_ROWS).map(row),
    alerts.length > MOST_ROWS && html("li", {}, `and ${alerts.length - MOST_ROWS} earlier ones`),
    !isWhole && html("li", {}, NOTES[replay] ? `Earlier alerts may be missing: the day ${replay === "failed" ? "" : "is "}${NOTES[replay]}.` : `Alerts before ${clock(1000 * alerts_since)} may be missing.`),
    isWhole && !alerts.length && html("li", {}, "No alert in the last 24 hours."),
  );
}

function row({ kind, subject, level, start, end, outcome, summary }) {
  const ending = { cleared: `cleared after ${span(end - start)}`, stands: "stands", unknown: "its end is not known" }[outcome];
  return html("li", {}, `${clock(1000 * start)} `, badge(known(level)), html("b", {}, ` ${KINDS[kind] ?? kind} `, html("bdi", {}, subject)), `, ${ending}. `, html("span", { class: "dim" }, summary));
}
