// The chance that each of the riskiest faults overloads each of the most threatened elements.

import { MISSED, branchButton, missedMark } from "./cells.js";
import { picks } from "./choice.js";
import { find, html, show, table } from "./dom.js";
import { bare, capital, chance, margin, stretch } from "./format.js";
import { badge, isAlarming, sign, zoneOf } from "./levels.js";

const MOST_FAULTS = 20;
const LEAST_RISK = 1e-4;

export function drawHeatmap(picture) {
  const { settings } = picture;
  const pairs = picture.pairs.filter((pair) => pair.probability >= LEAST_RISK);
  const content = find("#heatmap .content");
  // Pairs come highest first.
  const rank = (id) => picture.rows.fault.get(id)?.rank ?? Infinity;
  const allFaults = [...new Set(pairs.map((pair) => pair.fault))].sort((a, b) => rank(a) - rank(b));
  const allElements = [...new Set(pairs.map((pair) => pair.element))];
  const elements = allElements.slice(0, columnsThatFit(content, allFaults, allElements));
  const faults = allFaults.slice(0, MOST_FAULTS);
  const cells = new Map(faults.map((fault) => [fault, new Map()]));
  for (const pair of pairs) cells.get(pair.fault)?.set(pair.element, pair);

  const headings = elements.map((id) => html("th", { scope: "col" }, branchButton(picture, "element", id)));
  const rows = faults.map((fault) =>
    html(
      "tr",
      {},
      html("th", { scope: "row" }, branchButton(picture, "fault", fault)),
      elements.map((element) => square(picture, cells.get(fault).get(element))),
    ),
  );
  show(content, pairs.length ? table([html("td", { style: `width:${width(faults) + 0.8}em` }), headings], rows) : html("p", { class: "empty" }, `No pair is known with a risk of ${chance(LEAST_RISK)} or more.`));

  const missed = pairs.filter((pair) => picture.isMissed(pair) && pair.probability >= settings.warning).length;
  const alarming = pairs.filter((pair) => pair.probability >= settings.warning).length;
  show(
    find("#heatmap .foot"),
    picture.ranking?.status !== "ok" && badge("not_assessed", "what is not assessed is not drawn"),
    picture.ranking?.trips && html("span", {}, missedMark(), ` a static check misses it${alarming ? `: ${missed} of ${alarming} from warning up` : ""}`),
    (faults.length < allFaults.length || elements.length < allElements.length) &&
      html("span", { class: "key" }, `${faults.length} of ${allFaults.length} faults, ${elements.length} of ${allElements.length} elements`),
  );
}

// In em, of the longest id in bold. A very long one is wrapped.
const width = (ids) => 0.68 * Math.min(Math.max(...ids.slice(0, MOST_FAULTS).map((id) => id.length), 7), 16);

function columnsThatFit(content, faults, elements) {
  const width_em = content.clientWidth / parseFloat(getComputedStyle(content).fontSize);
  return Math.max(2, Math.floor((width_em - width(faults) - 0.8) / (0.72 * width(elements) + 1.4)));
}

function square(picture, pair) {
  if (!pair) return html("td", { class: "none" });
  const { fault, element, probability, std_error } = pair;
  const [{ settings, kind }, missed] = [picture, picture.isMissed(pair)];
  const zone = zoneOf(probability, settings);
  const depth = zone === "safe" ? stretch(probability / settings.warning) : stretch(probability);
  const title = `${capital(kind.phrase)} on ${fault} overloads ${element}: ${chance(probability)} ${margin(probability, std_error)}`;
  return html(
    "td",
    { class: `heat ${zone}`, style: `--depth:${depth.toFixed(2)}`, title: missed ? `${title}. ${MISSED}` : title, ...picks("element", element) },
    isAlarming(zone) && html("small", {}, `${sign(zone)} `),
    bare(probability),
    missed && missedMark(),
  );
}
