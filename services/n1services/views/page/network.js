// The network, with risk on its branches. All branches of one level are one path, so thousands stay quick.

import { choose } from "./choice.js";
import { find, html, show, svg } from "./dom.js";
import { Labels } from "./labels.js";
import { isAbnormal, isAlarming, severity, sign, word } from "./levels.js";
import { neighbourhood } from "./neighbourhood.js";
import { Viewport } from "./viewport.js";

const MOST_LABELS = 14;
const MOST_WHOLE = 200; // buses; of a larger grid, only the neighbourhood of a cause is drawn unless the viewer asks
const REACH_PX = 14;
const node = find("#network svg");
const viewport = new Viewport(node, { moved: paintSoon, clicked: pick });
let scene = {};
let frame = 0;

function paintSoon() {
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(paint);
}

// Near the chosen branch, or else the worst cause. Buses that are not drawn have no position.
export function drawNetwork(picture, chosen, causes) {
  const { description } = picture;
  const centre = chosen.branch ?? causes[0]?.branch;
  const extent = chosen.network ?? (description.buses.ids.length > MOST_WHOLE ? "near" : "whole");
  const isNear = extent === "near" && picture.places.has(centre);
  show(find("#network h2"), isNear ? ["Around ", html("bdi", {}, centre)] : "Network");
  for (const button of find("#extent").children) button.setAttribute("aria-pressed", (button.dataset.to === "near") === isNear);
  let { positions } = description.buses;
  let around;
  if (isNear) {
    const worst = causes.find(({ branch }) => branch === centre)?.worst.fault ?? picture.rows.fault.get(centre)?.worst_element;
    const places = [centre, worst].map((id) => picture.places.get(id)).filter((place) => place !== undefined);
    const most = Math.round(Math.min(Math.max((viewport.size[0] * viewport.size[1]) / (70 * fontSize() ** 2), 7), 14));
    around = [description.grid, most, places].join();
    positions = around === scene.around ? scene.positions : neighbourhood(description, places, most);
  }
  viewport.margin = isNear ? [13 * fontSize(), 4 * fontSize()] : [40, 40];
  if (positions !== scene.positions) viewport.fit(positions);
  scene = { picture, chosen, positions, around, centre };
  paint();
}

const fontSize = () => parseFloat(getComputedStyle(node).fontSize);

function paint() {
  const { picture, chosen, positions } = scene;
  if (!picture) return;
  const { ids } = picture.description.branches;
  const drawn = [...ids.keys()].filter((place) => endsOf(place, positions).every(Boolean));
  const byPlace = new Map(drawn.map((place) => [place, picture.branchLevel(ids[place])]));
  const levels = [...new Set(byPlace.values())].sort((a, b) => severity(a) - severity(b));
  // The key comes first, since its height takes room from the drawing.
  show(find("#network .foot"), [...levels].reverse().map(key), html("span", { class: "key" }, `⚡ dangerous under ${picture.kind.phrase}`));
  const { size } = viewport;
  const points = viewport.project(positions);
  const branches = drawn.map((place) => ({ id: ids[place], level: byPlace.get(place), ends: endsOf(place, points) }));
  scene.branches = branches;
  const groups = new Map();
  for (const branch of branches) (groups.get(branch.level) ?? groups.set(branch.level, []).get(branch.level)).push(branch);
  const selected = branches.filter(({ id }) => id === (scene.around ? scene.centre : chosen.branch));
  const visible = points.filter((point) => inView(point, size)).length;
  const roomy = visible < (size[0] * size[1]) / 600;
  const wires = (wanted) => levels.filter(wanted).map((level) => svg("path", { class: `wire ${level}`, d: path(groups.get(level)) }));
  const transformers = branches.filter(({ id }) => roomy && picture.isTransformer(id));
  const alarming = branches.filter(({ level }) => isAlarming(level)).sort((a, b) => weight(picture, b) - weight(picture, a));
  // The title names the centre of a neighbourhood, which leaves room for its stations.
  const named = scene.around ? alarming.filter(({ id }) => id !== scene.centre) : [...selected, ...alarming];
  const labels = new Labels(size, fontSize(), scene.around ? branches.map(({ ends }) => ends) : []);
  node.classList.toggle("crowded", !roomy);
  show(
    node,
    wires((level) => !isAbnormal(level)),
    svg("path", { class: "buses", d: points.map((point) => `M${xy(point)}h0`).join("") }),
    svg("path", { class: "selected", d: path(selected) }),
    wires(isAbnormal),
    svg("path", { class: "coils", d: transformers.map(coils).join("") }),
    branchLabels(picture, named, labels),
    (scene.around || visible < (size[0] * size[1]) / 4000) && busLabels(picture, points, selected, labels),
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

function branchLabels(picture, branches, labels) {
  const text = ({ id, level }) => `${sign(level)} ${id}${isAlarming(level) && roleOf(picture, id) === "fault" ? "⚡" : ""}`;
  return [...new Set(branches)].map((branch) => labels.count < MOST_LABELS && labels.place(middle(branch.ends), text(branch), "label"));
}

// Those of the `selected` branch come first.
function busLabels(picture, points, selected, labels) {
  const { ids, names } = picture.description.buses;
  const isEnd = (bus) => selected.some(({ ends }) => ends.includes(points[bus]));
  const buses = Object.keys(points).sort((a, b) => isEnd(b) - isEnd(a));
  return buses.map((bus) => labels.place(points[bus], names[bus] || ids[bus], "bus"));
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
  const { picture, positions, around } = scene;
  if (!around) viewport.closeIn(middle(endsOf(picture.places.get(id), positions)));
  choose({ role: roleOf(picture, id), branch: id });
  paint();
}

find("#zoom").addEventListener("click", ({ target }) => {
  viewport.zoomBy({ in: 1.6, out: 1 / 1.6, fit: 0 }[target.dataset.zoom] ?? 1);
  paint();
});
