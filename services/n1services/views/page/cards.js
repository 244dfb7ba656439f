// One card for each cause, with what the verified plan does for it.

import { picks } from "./choice.js";
import { find, html, show } from "./dom.js";
import { chance, count, share } from "./format.js";
import { badge, word } from "./levels.js";
import { actionFor } from "./plan.js";

const MOST_CARDS = 50;

// `plan` is null where there is none to act on. On the wall nothing scrolls, so the causes without room are counted instead.
export function drawCards(pictures, causes, plan, level, isWall) {
  const [list, foot] = [find("#causes .content"), find("#causes .foot")];
  const countBeyond = (shown) => {
    foot.hidden = shown >= causes.length;
    show(foot, html("b", {}, `${causes.length - shown} more:`), tally(causes.slice(shown)));
  };
  const draw = (isDense) => {
    const cards = causes.slice(0, MOST_CARDS).map((cause) => card(pictures[0], cause, plan));
    let shown = cards.length;
    list.classList.toggle("dense", isDense);
    show(list, shown ? cards : nothing(pictures, level));
    countBeyond(shown);
    while (isWall && shown > 1 && list.scrollHeight > list.clientHeight) {
      list.lastChild.remove();
      countBeyond(--shown);
    }
    return shown;
  };
  show(find("#causes h2"), count(causes.length, "cause"), " ", html("small", {}, "worst first"));
  // Cards give up a line sooner than a real overload goes unnamed.
  if (causes[draw(false)]?.level === "overloaded") draw(true);
}

function tally(causes) {
  const levels = causes.map((cause) => cause.level);
  return [...new Set(levels)].map((level) => badge(level, `${levels.filter((each) => each === level).length} ${word(level)}`));
}

function card(picture, cause, plan) {
  const { level, worst, branch, role, elements } = cause;
  const figure = worst.loading != null ? share(worst.loading) : chance(worst.risk);
  const place = [role === "fault" && "Fault on ", html("bdi", {}, picture.label(branch))];
  const title = worst.unstable ? "Loss of synchronism" : level === "trip_overload" ? `${count(cause.faults.size, "trip")} would overload` : place;
  const isNamed = elements.length === 1 && level !== "trip_overload" && picture.label(branch).split(", ")[0] === branch;
  const ids = (isNamed ? [] : elements).flatMap((id, place) => [place > 0 && ", ", html("bdi", {}, id)]);
  return html(
    "article",
    { class: `card ${level}`, ...(picture.places.has(branch) && picks(role, branch)), "data-kind": worst.kind?.name },
    html("div", { class: "gauge" }, badge(level), html("b", {}, figure), html("small", {}, !figure ? "" : level === "overloaded" ? "of its limit now" : worst.risk ? "risk" : "after a trip")),
    html("h3", {}, title),
    html("p", { class: "finding" }, ids.length > 0 && [html("b", {}, ids), ": "], finding(cause)),
    html("p", { class: "action" }, actionFor(cause, plan)),
  );
}

function finding({ level, worst, faults }) {
  const { fault, kind, flow, limit, unit } = worst;
  const among = (all) => all.size > 1 && ` or ${count(all.size - 1, "other")}`;
  const digits = flow - limit < 1 ? 1 : 0;
  if (level === "overloaded") return limit ? `${flow.toFixed(digits)} of ${limit.toFixed(digits)} ${unit}` : "its alert stands";
  if (level === "trip_overload") return ["the worst, on the loss of ", html("bdi", {}, fault)];
  if (!fault) return "its alert stands";
  return [`${kind.phrase} ${kind.name === "trip" ? "of" : "on"} `, html("bdi", {}, fault), among(faults)];
}

function nothing(pictures, level) {
  if (level !== "safe") return html("div", { class: "calm unsure" }, html("b", {}, "? Not known to be safe"), html("p", {}, "No cause can be named."));
  const [top] = pictures.flatMap((picture) => picture.faults).sort((a, b) => b.probability - a.probability);
  const highest = top?.probability > 1e-5 && html("p", {}, `The highest risk is ${chance(top.probability)}, from a fault on `, html("bdi", {}, pictures[0].label(top.id)), ".");
  return html("div", { class: "calm" }, html("b", {}, "No overload, no dangerous fault"), highest);
}
