// The network, with risk on its branches. All branches of one level are one path, so thousands stay quick.

import { choose } from "./choice.js";
import { find, html, show, svg } from "./dom.js";
import { isAbnormal, isAlarming, severity, sign, word } from "./levels.js";
import { Viewport } from "./viewport.js";

const MOST_LABELS = 14;
const REACH_PX = 14;
const node = find("#network svg");
const viewport = new Viewport(node, { moved: paintSoon, clicked: pick });
let scene = {};
let frame = 0;

function paintSoon() {
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(paint);
}

export function drawNetwork(picture, chosen) {
  const { positions } = picture.description.buses;
  if (positions !== scene.positions) viewport.fit(positions);
  scene = { picture, chosen, positions };
  paint();
}

function paint() {
  const { picture, chosen, positions } = scene;
  if (!picture) return;
  const { ids } = picture.description.branches;
  const byPlace = ids.map((id) => picture.branchLevel(id));
  const levels = [...new Set(byPlace)].sort((a, b) => severity(a) - severity(b));
  // The key comes first, since its height takes room from the drawing.
  show(find("#network .foot"), [...levels].reverse().map(key), html("span", { class: "key" }, `⚡ dangerous under ${picture.kind.phrase}`));
  const { size } = viewport;
  const points = viewport.project(positions);
  const branches = ids.map((id, place) => ({ id, level: byPlace[place], ends: endsOf(place, points) }));
  scene.branches = branches;
  const groups = new Map();
  for (const branch of branches) (groups.get(branch.level) ?? groups.set(branch.level, []).get(branch.level)).push(branch);
  const selected = branches.filter(({ id }) => id === chosen.branch);
  const visible = points.filter((point) => inView(point, size)).length;
  const roomy = visible < (size[0] * size[1]) / 600;
  const wires = (wanted) => levels.filter(wanted).map((level) => svg("path", { class: `wire ${level}`, d: path(groups.get(level)) }));
  const transformers = branches.filter(({ id }) => roomy && picture.isTransformer(id));
  node.classList.toggle("crowded", !roomy);
  show(
    node,
    wires((level) => !isAbnormal(level)),
    svg("path", { class: "buses", d: points.map((point) => `M${xy(point)}h0`).join("") }),
    svg("path", { class: "selected", d: path(selected) }),
    wires(isAbnormal),
    svg("path", { class: "coils", d: transformers.map(coils).join("") }),
    visible < (size[0] * size[1]) / 4000 && busLabels(picture, points),
    labels(picture, [...selected, ...branches.filter(({ level }) => isAlarming(level)).sort((a, b) => weight(picture, b) - weight(picture, a))]),
  );
}

const xy = (point) => point.map((value) => value.toFixed(1)).join(" ");
const path = (branches) => branches.map(({ ends }) => `M${xy(ends[0])}L${xy(ends[1])}`).join("");
const middle = ([from, to]) => [(from[0] + to[0]) / 2, (from[1] + to[1]) / 2];
const coils = ({ ends }) => [-2, 2].map((shift) => `M${xy(middle(ends))}m${shift - 3} 0a3 3 0 1 0 6 0a3 3 0 1 0 -6 0`).join("");
const inView = ([x, y], [width, height]) => x > 0 && y > 0 && x < width && y < height;
const risk = (picture, role, id) => picture.rows[role].get(id)?.estimate.probability ?? 0;
const weight = (picture, { id, level }) => severity(level) + Math.max(risk(picture, "fault", id), risk(picture, "element", id));

function endsOf(place, points) {
  const { from_bus, to_bus } = scene.picture.description.branches;
  return [points[from_bus[place]], points[to_bus[place]]];
}

const key = (level) =>
  html("span", {}, svg("svg", { class: "swatch" }, svg("path", { class: `wire ${level}`, d: "M2 6h22" })), level === "trip_overload" ? "N-1 overload" : word(level).toLowerCase());

// A branch is shown in the role in which it is worse.
const roleOf = (picture, id) =>
  picture.isFaulted(id) && severity(picture.level("fault", id)) + risk(picture, "fault", id) > severity(picture.level("element", id)) + risk(picture, "element", id)
    ? "fault"
    : "element";

// The worst first, each where it covers no other.
function labels(picture, branches) {
  const { size } = viewport;
  const placed = [];
  for (const { id, level, ends } of new Set(branches)) {
    const [x, y] = middle(ends);
    const text = `${sign(level)} ${id}${isAlarming(level) && roleOf(picture, id) === "fault" ? "⚡" : ""}`;
    const half = 4 * text.length;
    const isFree = (top) => placed.every((other) => Math.abs(other.x - x) > other.half + half || Math.abs(other.y - top) > 14);
    const top = [y - 11, y + 21].find(isFree);
    if (top !== undefined && placed.length < MOST_LABELS && inView([x, y], size)) placed.push({ x, y: top, half, text });
  }
  return placed.map(({ x, y, text }) => svg("text", { x, y, class: "label" }, text));
}

function busLabels(picture, points) {
  const { ids, names } = picture.description.buses;
  const { size } = viewport;
  return points.map(([x, y], bus) => inView([x, y], size) && svg("text", { x: x + 5, y: y + 12, class: "bus" }, `${ids[bus]} ${names[bus]}`));
}

function pick(point) {
  const near = (scene.branches ?? [])
    .map((branch) => ({ ...branch, gap: distance(point, ...branch.ends) - (isAlarming(branch.level) ? 4 : 0) }))
    .filter(({ gap }) => gap < REACH_PX)
    .sort((a, b) => a.gap - b.gap || severity(b.level) - severity(a.level));
  if (near.length) choose({ role: roleOf(scene.picture, near[0].id), branch: near[0].id });
}

function distance([x, y], [x0, y0], [x1, y1]) {
  const [dx, dy] = [x1 - x0, y1 - y0];
  const along = Math.min(Math.max(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy || 1), 0), 1);
  return Math.hypot(x - x0 - along * dx, y - y0 - along * dy);
}

export function reveal(id) {
  const { picture, positions } = scene;
  viewport.closeIn(middle(endsOf(picture.places.get(id), positions)));
  choose({ role: roleOf(picture, id), branch: id });
  paint();
}

find("#network .switch").addEventListener("click", ({ target }) => {
  viewport.zoomBy({ in: 1.6, out: 1 / 1.6, fit: 0 }[target.dataset.zoom] ?? 1);
  paint();
});
