// What a row is called. Only an assessed, converged and current row is ever called safe.

import { html } from "./dom.js";

// Worst first. Each has a sign and a word, so that colour is never the only signal.
const LEVELS = {
  overloaded: ["■", "OVERLOADED"],
  emergency: ["◆", "EMERGENCY"],
  warning: ["▲", "WARNING"],
  trip_overload: ["●", "N-1 OVERLOAD"], // below warning for the kind of fault shown, but not in the ordinary N-1
  not_assessed: ["?", "NOT ASSESSED"],
  unconverged: ["≈", "UNCONVERGED"],
  unmonitored: ["∅", "unmonitored"],
  out_of_service: ["×", "switched out"],
  unknown: ["?", "unknown"],
  rough: ["≈", "low, rough"],
  safe: ["", "safe"],
};
const ORDER = Object.keys(LEVELS);

export const severity = (level) => ORDER.length - ORDER.indexOf(level);
export const worstOf = (levels) => ORDER.find((level) => levels.includes(level));
export const isAlarming = (level) => severity(level) >= severity("warning");
export const isAbnormal = (level) => severity(level) >= severity("unconverged");
export const sign = (level) => LEVELS[level][0];
export const word = (level) => LEVELS[level][1];
export const known = (level) => (level in LEVELS ? level : "unknown");

export const badge = (level, text = word(level)) => html("span", { class: `badge ${level}`, "data-sign": sign(level) || null }, `${sign(level)} ${text}`.trim());

export const zoneOf = (risk, settings) =>
  risk > settings.emergency ? "emergency" : risk >= settings.warning ? "warning" : "safe";

// Short of its accuracy, a low risk is "unconverged" if it could yet be a warning, and "rough" if it could not.
export function levelOf(level, estimate, settings, current) {
  if (level !== "safe") return known(level);
  if (!current) return "unknown";
  if (estimate.converged) return "safe";
  const highest = estimate.upper_bound ?? estimate.probability + 3 * estimate.std_error;
  return highest >= settings.warning ? "unconverged" : "rough";
}
