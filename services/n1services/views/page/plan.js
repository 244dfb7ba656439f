// The verified redispatch. It is one plan for the whole grid, so its moves stand once, and a card says what they do for its cause.

import { find, html, show } from "./dom.js";
import { chance, clock, share } from "./format.js";
import { badge } from "./levels.js";

const MOST_ON_WALL = 12; // moves

// The service withdraws a plan that no longer fits, but it cannot reach a page that has lost it.
export const planOf = (advice, pictures) => (advice?.moves.length && pictures.some((picture) => !picture.trouble) ? advice : null);

export function actionFor({ level, findings, worst, elements }, plan) {
  if (!plan) return "No verified action";
  const wanted = { overloaded: "overload", trip_overload: "trip" }[level] ?? "fault";
  const isOf = (problem, { element, fault, kind }) =>
    problem.cause === wanted && (wanted === "overload" ? problem.element === element : problem.fault === fault && (wanted === "trip" || problem.fault_kind === kind.name));
  const relevant = findings.filter((each) => wanted !== "overload" || each.level === level);
  // A partial plan may itself make a further fault a threat to the element.
  const threatens = (problem) => wanted === "fault" && problem.cause === wanted && !problem.mended && elements.includes(problem.element);
  const own = plan.problems.filter((problem) => threatens(problem) || relevant.some((each) => isOf(problem, each)));
  // The linear model may miss an overload that AC physics finds.
  const isUnseen = wanted === "overload" && !plan.in_ac && relevant.some(({ unit }) => unit === "MVA");
  if (!own.length || isUnseen) return "Not covered by the plan";
  const highest = (when) => (own.some((each) => each[when] == null) ? null : Math.max(...own.map((each) => each[when])));
  const [before, after] = [highest("before"), highest("after")];
  const figure = (value) => (value == null ? "not assessed" : wanted === "fault" ? chance(value) : share(value));
  // A plan's figures are the faults' whole risks, of which the risk to one element is only a part.
  const isPart = wanted === "fault" && worst.risk != null && worst.flow !== undefined;
  const change = `${isPart ? "fault's risk " : ""}${figure(before)} → ${figure(after)}`;
  if (!own.every((problem) => problem.mended)) return html("b", {}, `✕ Redispatch ${before != null && after > before ? "makes it worse" : "is not enough"}: ${change}`);
  // What has no figure is only an alert that has yet to clear.
  const isWhole = relevant.every((each) => (each.risk ?? each.loading) == null || own.some((problem) => isOf(problem, each)));
  // Any other fault may reach the element too, so only a solved plan bounds its risk.
  const left = isPart ? plan.status === "solved" && `under ${figure(plan.target)}` : figure(after);
  const mended = wanted === "fault" && worst.risk != null && left ? `${figure(worst.risk)} → ${left}` : change;
  return html("b", {}, isWhole ? `➜ Redispatch mends it: ${mended}` : "✕ Redispatch covers only a part of it");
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
    plan?.shed_mw > 0 && badge("emergency", `SHEDS ${plan.shed_mw.toFixed(plan.shed_mw < 10 ? 1 : 0)} MW`),
    plan && html("span", { class: "verified" }, `verified on the state of ${clock(plan.state_time)}`),
  );
  const list = find("#plan .content");
  if (!plan) return show(list, html("p", {}, advice.moves.length ? "The last plan cannot be checked against the present state." : advice.summary));
  const moves = [...plan.moves].sort((a, b) => (b.machine == null) - (a.machine == null) || Math.abs(b.change_mw) - Math.abs(a.change_mw));
  const draw = (shown) =>
    show(
      list,
      plan.notes.map((sentence) => html("p", {}, isWall ? html("b", {}, "Switching or shedding may be cheaper.") : sentence)),
      shown < moves.length
        ? html("p", {}, html("b", {}, `Only ${shown} of ${moves.length} moves.`), " Analyst's view has all.")
        : moves.length > 1 && html("p", { class: "dim" }, `Make all ${moves.length} moves: they work together.`),
      html("div", { class: "moves" }, moves.slice(0, shown).map(line)),
      !isWall && [...plan.binding, ...plan.assumptions].map((sentence) => html("p", {}, sentence)),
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
