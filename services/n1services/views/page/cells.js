// The parts that tables share.

import { picks } from "./choice.js";
import { html } from "./dom.js";
import { chance, margin, span, stretch, Z_95 } from "./format.js";

export const MISSED = "Neither a steady-state check of this fault nor the ordinary N-1 finds this overload";
export const missedMark = () => html("b", { class: "missed", title: MISSED }, "✱");

export const splitMark = () => html("span", { class: "split", title: "Its loss splits the grid" }, "splits");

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

export const lasting = (seconds, capped, digits = 2) => seconds != null && `${capped ? "≥ " : ""}${seconds.toFixed(digits)} s`;

// What a row rests on. Only AC trajectories have an age.
export function basis({ physics, age_s, drift }, { max_drift }) {
  if (physics !== "ac") return physics ? "Linear model." : "";
  if (age_s == null) return "AC model, not simulated yet.";
  return `AC trajectories ${span(age_s)} old; the state has moved ${(100 * drift).toFixed(1)} % since, of ${chance(max_drift)} allowed.`;
}

// The estimate, its 95 % interval, and ticks where the warning and emergency zones begin.
export function bar({ probability, std_error, upper_bound }, level, settings, isRandom) {
  if (probability == null) return html("div", { class: `bar void ${level}` });
  const at = (risk) => 100 * stretch(risk);
  const low = at(probability - Z_95 * std_error);
  const high = at(upper_bound ?? probability + Z_95 * std_error);
  return html(
    "div",
    { class: "bar" },
    html("i", { class: `fill ${level}`, style: `width:${at(probability)}%` }),
    [settings.warning, settings.emergency].map((risk) => html("i", { class: "tick", style: `left:${at(risk)}%` })),
    isRandom && html("i", { class: "error", style: `left:${low}%;width:${high - low}%` }),
  );
}
