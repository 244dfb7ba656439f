// The strip of the coming hours, and when each risk is first expected.

import { find, html, show } from "./dom.js";
import { figure, kindOf, subject } from "./findings.js";
import { clock, count } from "./format.js";
import { badge, known, sign, word } from "./levels.js";

const GAPS = { missing: "missing", refused: "refused", pending: "pending", not_assessed: "unknown" };
const CUT_OFF = "No word from the dashboard service.";

const hourOf = (time) => new Date(time).toLocaleTimeString("en-GB", { hour: "2-digit", minute: "2-digit" });
const isToday = (time) => new Date(time).toDateString() === new Date().toDateString();
const dayAndHour = (time) => (isToday(time) ? "" : `${new Date(time).toLocaleDateString("en-GB", { weekday: "short" })} `) + hourOf(time);

export function drawOutlook(outlook, description, isSilent) {
  const box = find("#outlook");
  // A wall without a word on the coming hours could be taken to promise quiet ones.
  box.hidden = outlook.status === "off" && !box.closest(".wall");
  if (outlook.status === "off") return show(box, "No forecast: the coming hours are not assessed.");
  const hours = outlook.hours.map((hour) => (isSilent ? unheard(hour) : hour));
  const gaps = hours.filter((hour) => hour.status !== "assessed");
  const refused = gaps.find((hour) => hour.status === "refused");
  const why = isSilent ? CUT_OFF : (outlook.doubt ?? (refused && `${hourOf(refused.time)}: ${refused.reason}`));
  const total = outlook.risks.length + outlook.more_risks;
  show(
    box,
    html("h2", {}, "Forecast", html("small", {}, total ? count(total, "risk") : "not the present")),
    html("ol", { class: "strip" }, hours.map(cell)),
    html(
      "ul",
      { class: "expected" },
      why && note(why),
      outlook.refused && note(`A forecast was refused: ${outlook.refused}`),
      outlook.risks.map((risk) => line(risk, description)),
      total > outlook.risks.length && html("li", {}, `and ${outlook.more_risks} more`),
      !total && !why && (gaps.length ? note(`${gaps.length} of ${hours.length} hours are not assessed.`) : html("li", {}, outlook.summary)),
    ),
  );
}

const unheard = (hour) => ({ ...hour, status: "not_assessed", reason: CUT_OFF, level: hour.level === "safe" ? "not_assessed" : hour.level });

const note = (text) => html("li", { class: "gap", title: text }, badge("not_assessed", ""), " ", text);

// An hour with a known risk and a gap shows both.
function cell({ time, status, level, reason, issued, worst }) {
  const shown = known(level);
  const detail = worst ? figure(worst) : status !== "assessed" && (GAPS[status] ?? "unknown");
  const title = [worst && word(shown), reason, issued && `Issued ${clock(issued)}`].filter(Boolean).join("\n");
  return html(
    "li",
    { "data-status": status, title: title || null },
    html("time", { datetime: time }, hourOf(time)),
    html("span", { class: `badge ${shown}` }, sign(shown) || word(shown), detail && html("span", { class: "detail" }, ` ${detail}`), worst && status !== "assessed" && " ?"),
  );
}

function line(risk, description) {
  const kind = kindOf(risk, description);
  return html(
    "li",
    { title: `${risk.name}\nWorst at ${dayAndHour(risk.worst_time)}; expected in ${count(risk.hours, "hour")}`.trim() },
    html("b", {}, `${risk.may_be_earlier ? "By" : "From"} ${dayAndHour(risk.first_time)} `),
    subject(risk),
    kind && ` (${kind})`,
    " ",
    badge(known(risk.level), figure(risk) ? `up to ${figure(risk)}` : undefined),
  );
}
