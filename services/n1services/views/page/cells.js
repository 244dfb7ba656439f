// The parts that tables share.

import { picks } from "./choice.js";
import { html } from "./dom.js";
import { chance, margin, stretch } from "./format.js";

export const MISSED = "A static check of this fault would have missed this overload";
export const missedMark = () => html("b", { class: "missed", title: MISSED }, "✱");

export const heading = (text, title, kind) => html("th", { scope: "col", title, class: kind }, text);
export const cell = (kind, ...children) => html("td", { class: kind }, children);

export function branchButton(picture, role, id, named = false) {
  const name = picture.name(id);
  return html(
    "button",
    { class: "branch", title: `${id} ${name}`.trim(), ...picks(role, id) },
    html("bdi", {}, id),
    picture.isTransformer(id) && html("span", { class: "transformer", title: "Transformer" }, "T"),
    named && name && html("small", {}, html("bdi", {}, name)),
  );
}

export function estimateText({ probability, std_error, upper_bound, converged }) {
  if (probability == null) return "";
  if (probability && probability < 1e-15) return "≈ 0";
  if (upper_bound) return `< ${chance(upper_bound)}`;
  return [converged === false && "≈", chance(probability), html("small", {}, margin(probability, std_error))];
}

// The estimate, its 95 % interval, and ticks where the warning and emergency zones begin.
export function bar({ probability, std_error, upper_bound }, level, settings) {
  if (probability == null) return html("div", { class: `bar void ${level}` });
  const at = (risk) => 100 * stretch(risk);
  const low = at(probability - 1.96 * std_error);
  const high = at(upper_bound ?? probability + 1.96 * std_error);
  return html(
    "div",
    { class: "bar" },
    html("i", { class: `fill ${level}`, style: `width:${at(probability)}%` }),
    [settings.warning, settings.emergency].map((risk) => html("i", { class: "tick", style: `left:${at(risk)}%` })),
    html("i", { class: "error", style: `left:${low}%;width:${high - low}%` }),
  );
}
