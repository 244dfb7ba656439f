// The figures that stay in the header.

import { find, html, show } from "./dom.js";
import { Z_95 } from "./format.js";

// Each is a label, a value, and whether it is out of order.
export function drawVitals(...vitals) {
  const entry = ([label, value, bad]) => html("div", { class: bad && "bad" }, html("dt", {}, label), html("dd", {}, bad && "! ", value));
  show(find("#vitals"), vitals.map(entry));
}

export function accuracy(ranking) {
  if (!ranking?.accuracy || !ranking.samples) return ["95 % margin", "unknown"];
  if (ranking.fault_kind === "trip" && ranking.accuracy.converged) return ["95 % margin", "none"];
  const { rel_error, converged } = ranking.accuracy;
  return [converged ? "95 % margin" : "Unconverged", `±${(100 * Z_95 * rel_error).toFixed(0)} %`, !converged];
}
