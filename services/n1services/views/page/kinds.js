// The strip with each kind of fault's level and the ordinary N-1's. It also chooses the kind that the views show.

import { choice } from "./choice.js";
import { find, html, show } from "./dom.js";
import { capital } from "./format.js";
import { badge, isAlarming, severity, word } from "./levels.js";

const dangerous = ({ faults }) => faults.filter((row) => isAlarming(row.own)).length;

// By level, and then by the number of dangerous faults.
export const worstKind = (pictures) =>
  [...pictures].sort((a, b) => severity(b.kindLevel) - severity(a.kindLevel) || dangerous(b) - dangerous(a))[0];

// Unless the viewer has chosen one, the views follow the worst kind that has a risk to show, and else the first.
// They leave the kind `shown` only for a worse level, so that a wall display does not flip between equals.
export function chosenKind(pictures, shown) {
  const named = (name, among) => among.find((picture) => picture.kind.name === name);
  const alarming = pictures.filter((picture) => picture.ranking && isAlarming(picture.kindLevel));
  const worst = worstKind(alarming);
  const equals = alarming.filter((picture) => picture.kindLevel === worst.kindLevel);
  return named(choice().kind, pictures) ?? named(shown, equals) ?? worst ?? pictures[0];
}

export function drawKinds(pictures, shown) {
  const { n1, kind } = shown;
  const isFixed = choice().kind === kind.name;
  const clear = n1.level === "safe" && badge("safe", "no new overload");
  show(
    find("#kinds"),
    pictures.map((picture) => chip(picture, picture === shown, pictures.length > 1)),
    html("span", { class: "chip", id: "ordinary" }, html("b", {}, "Ordinary N-1"), clear || badge(n1.level, n1.wasRun ? n1.findings.join(", ") || undefined : undefined)),
    html("span", { class: "key" }, `${kind.label}, ${kind.model}: ${kind.meaning}`),
    pictures.length > 1 && isFixed && html("button", { class: "chip", "data-set": "kind", "data-to": "" }, "Follow the worst"),
  );
}

function chip({ kind, kindLevel, trouble, ranking }, isShown, canChoose) {
  const partly = isAlarming(kindLevel) && !trouble && ranking.status !== "ok";
  return html(
    canChoose ? "button" : "span",
    { class: "chip", title: `${capital(kind.meaning)}; ${kind.model}`, ...(canChoose && { "data-set": "kind", "data-to": kind.name, "aria-pressed": String(isShown) }) },
    html("b", {}, kind.label),
    (!trouble || isAlarming(kindLevel)) && badge(kindLevel, kindLevel === "safe" ? "below warning" : word(kindLevel)),
    trouble && badge("not_assessed", trouble[0]),
    partly && badge("not_assessed", "PARTLY ASSESSED"),
  );
}
