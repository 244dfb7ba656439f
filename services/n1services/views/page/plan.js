// The verified redispatch. It is one plan for the whole grid, so its moves stand once, and a card says what they do for its cause.

import { find, html, show } from "./dom.js";
import { chance, clock, share } from "./format.js";
import { badge } from "./levels.js";

const MOST_ON_WALL = 12; // moves

// The service withdraws a plan that no longer fits, but it cannot reach a page that has lost it.
export const planOf = (advice, pictures) => (advice?.moves.length && pictures.some((picture) => !picture.trouble) ? advice : null);

export function actionFor({ level, findings }, plan) {
  if (!plan) return "No verified action";
  const wanted = { overloaded: "overload", trip_overload: "trip" }[level] ?? "fault";
  const isOf = (problem, { element, fault, kind }) =>
    problem.cause === wanted && (wanted === "overload" ? problem.element === element : problem.fault === fault && (wanted === "trip" || problem.fault_kind === kind.name));
  const relevant = findings.filter((each) => wanted !== "overload" || each.level === level);
  const own = plan.problems.filter((problem) => relevant.some((each) => isOf(problem, each)));
  if (!own.length) return "Not covered by the plan";
  const highest = (when) => (own.some((each) => each[when] == null) ? null : Math.max(...own.map((each) => each[when])));
  const [before, after] = [highest("before"), highest("after")];
  const change = [before, after].map((value) => (value == null ? "not assessed" : wanted === "fault" ? chance(value) : share(value))).join(" → ");
  if (!own.every((problem) => problem.mended)) return html("b", {}, `✕ Redispatch ${before != null && after > before ? "makes it worse" : "is not enough"}: ${change}`);
  // What has no figure is only an alert that has yet to clear.
  const isWhole = relevant.every((each) => (each.risk ?? each.loading) == null || own.some((problem) => isOf(problem, each)));
  // The figures are the faults' whole risks, which may be higher than that to this element.
  const what = wanted === "fault" ? `the fault${own.length > 1 ? "s" : ""}` : "it";
  return html("b", {}, isWhole ? `➜ Redispatch mends ${what}: ${change}` : "✕ Redispatch covers only a part of it");
}

export function drawPlan(advice, plan, causes, isWall) {
  const panel = find("#plan");
  panel.hidden = !advice || (!plan && (!causes.length || (!isWall && advice.status === "off")));
  if (panel.hidden) return;
  const isPartial = plan?.status === "partial";
  show(
    find("#plan .title"),
    html("h2", {}, plan ? `Redispatch ${plan.total_mw.toFixed(0)} MW` : "No verified action"),
    isPartial && badge("warning", "PARTIAL"),
    plan && html("span", { class: "verified" }, `verified on the state of ${clock(plan.state_time)}`),
  );
  const list = find("#plan .content");
  if (!plan) return show(list, html("p", {}, advice.moves.length ? "The last plan cannot be checked against the present state." : advice.summary));
  const moves = [...plan.moves].sort((a, b) => Math.abs(b.change_mw) - Math.abs(a.change_mw));
  const draw = (shown) =>
    show(
      list,
      moves.length > 1 && html("p", { class: "dim" }, `Make all ${moves.length} moves: they work together.`),
      html("div", { class: "moves" }, moves.slice(0, shown).map(line)),
      shown < moves.length && html("p", {}, html("b", {}, `${moves.length - shown} more`), " on the analyst's screen"),
      isPartial && !isWall && plan.binding.map((sentence) => html("p", {}, sentence)),
    );
  let shown = isWall ? Math.min(moves.length, MOST_ON_WALL) : moves.length;
  do draw(shown);
  while (isWall && list.scrollHeight > list.clientHeight && --shown > 0);
}

function line({ machine, bus, name, change_mw }) {
  const verb = machine == null ? "Shed" : change_mw > 0 ? "Raise" : "Lower";
  const mw = Math.abs(change_mw);
  return html(
    "div",
    { class: "move" },
    html("b", {}, verb),
    html("b", { class: "number" }, `${mw.toFixed(mw < 10 ? 1 : 0)} MW`),
    html("span", {}, html("bdi", {}, name || (machine == null ? "load at" : "generator")), " ", html("bdi", {}, machine ?? `bus ${bus}`)),
  );
}
