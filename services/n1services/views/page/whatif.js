// The what-if panel. Supposed figures appear here alone, and nothing else on the page is drawn from them.

import { find, html, show, table } from "./dom.js";
import { figure, kindOf, subject } from "./findings.js";
import { clock, span } from "./format.js";
import { badge, known, word } from "./levels.js";

const OUTDATED_S = 120;
const PATIENCE_MS = 900_000; // the first one may have to compile the engine
// One row does not make its branch safe, since another may be against it.
const CLEAR = { overload: "within limit", fault: "below warning", element: "below warning", trip: "no new overload", split: "connected" };
const ACTIONS = { open: "Open a branch", close: "Close a branch", move: "Move power", scale: "Scale load" };

const panel = find("#whatif");
const button = html("button", { class: "chip", id: "whatif-button", "aria-pressed": "false", "aria-controls": "whatif" }, "What if…");
const field = (label, name, attributes) => html("label", {}, label, html("input", { name, required: "", autocomplete: "off", ...attributes }));
const FIELDS = {
  open: () => [field("Branch", "branch", { list: "whatif-branches" })],
  move: () => [
    field("MW", "mw", { type: "number", step: "any", min: 0.1 }),
    field("Less at bus", "less", { list: "whatif-buses" }),
    field("More at bus", "more", { list: "whatif-buses", required: null, placeholder: "all generators" }),
  ],
  scale: () => [field("Load and generation, % of now", "percent", { type: "number", step: "any", min: 1, max: 1000 })],
};
FIELDS.close = FIELDS.open;

let present = null; // the latest of live, description and isSilent
let changes = [];
let outcome = null; // { answer, asked } or { error }; null while the changes have not been screened
let waiting = null; // the changes that are being screened

export function drawWhatIf(live, description, isSilent) {
  if (!present) build();
  if (present?.live.grid !== live.grid) {
    [changes, outcome] = [[], null];
    const options = ({ ids, names }) => ids.map((id, place) => html("option", { value: id }, names[place]));
    show(find("#whatif-branches"), options(description.branches));
    show(find("#whatif-buses"), options(description.buses));
  }
  present = { live, description, isSilent };
  button.hidden = !live.what_if.enabled;
  if (!panel.hidden) draw();
}

function build() {
  const action = html("select", { "aria-label": "Kind of change" }, Object.entries(ACTIONS).map(([value, text]) => html("option", { value }, text)));
  const fields = html("span", { class: "fields" }, FIELDS.open());
  const form = html("form", {}, action, fields, html("button", { class: "action" }, "Suppose"));
  const close = html("button", { class: "action" }, "Close");
  const list = html("ul", { id: "whatif-changes" });
  panel.append(
    html("div", { class: "heading" }, html("h2", {}, "WHAT IF"), html("span", {}, "Supposed, not the present state. Nothing is switched or sent."), close),
    form,
    list,
    html("div", { id: "whatif-answer", "aria-live": "polite" }),
    html("datalist", { id: "whatif-branches" }),
    html("datalist", { id: "whatif-buses" }),
  );
  find("#tools").append(button);
  button.addEventListener("click", () => toggle(panel.hidden));
  close.addEventListener("click", () => toggle(false));
  panel.addEventListener("keydown", ({ key }) => key === "Escape" && toggle(false));
  action.addEventListener("change", () => fields.replaceChildren(...FIELDS[action.value]()));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const values = Object.fromEntries([...new FormData(form)].map(([name, value]) => [name, value.trim()]));
    for (const input of form.querySelectorAll("input")) input.value = "";
    suppose([...changes.filter((each) => action.value !== "scale" || each.action !== "scale"), { action: action.value, ...values }]);
  });
  list.addEventListener("click", ({ target }) => {
    const { remove, again } = target.dataset;
    if (remove || again) suppose(changes.filter((_, place) => String(place) !== remove));
  });
}

function toggle(isOpen) {
  panel.hidden = !isOpen;
  button.setAttribute("aria-pressed", String(isOpen));
  (isOpen ? panel.querySelector("input") : button).focus();
  draw();
}

// The service takes one at a time, so changes made meanwhile wait. An answer is shown only beside its own changes.
async function suppose(wanted) {
  [changes, outcome] = [wanted, null];
  while (!waiting && !outcome && changes.length) {
    waiting = changes;
    draw();
    const found = await ask(present.live.grid, waiting);
    if (waiting === changes) outcome = found;
    waiting = null;
  }
  draw();
}

async function ask(grid, wanted) {
  const asked = Date.now();
  try {
    const address = new URL(`api/grids/${encodeURIComponent(grid)}/what-if`, location.origin + location.pathname);
    const options = { method: "POST", headers: { "Content-Type": "application/json" }, signal: AbortSignal.timeout(PATIENCE_MS) };
    const response = await fetch(address, { ...options, body: JSON.stringify(bodyOf(wanted)) });
    const answer = await response.json().catch(() => ({ error: `the service answers ${response.status} ${response.statusText}` }));
    return answer.error ? { error: answer.error } : { answer, asked };
  } catch {
    return { error: "the dashboard service did not answer" };
  }
}

function bodyOf(wanted) {
  const of = (action) => wanted.filter((each) => each.action === action);
  const inject = new Map();
  for (const { mw, less, more } of of("move")) {
    inject.set(less, (inject.get(less) ?? 0) - Number(mw));
    if (more) inject.set(more, (inject.get(more) ?? 0) + Number(mw));
  }
  const [open, close] = ["open", "close"].map((action) => of(action).map((each) => each.branch));
  return { open, close, inject: Object.fromEntries(inject), load_scale: (of("scale")[0]?.percent ?? 100) / 100 };
}

function wordsOf({ action, branch, mw, less, more, percent }) {
  if (action === "scale") return `Load at ${percent} %`;
  if (action === "move") return `${mw} MW less at bus ${less}${more ? `, more at bus ${more}` : ""}`;
  return `${action === "open" ? "Open" : "Close"} ${branch}`;
}

function draw() {
  panel.style.top = `${find("header").getBoundingClientRect().bottom}px`; // the live verdict stays in sight
  const remover = (each, place) => html("button", { "data-remove": place, "aria-label": `Remove: ${wordsOf(each)}` }, "×");
  show(
    find("#whatif-changes"),
    changes.map((each, place) => html("li", {}, html("bdi", {}, wordsOf(each)), remover(each, place))),
    outcome && html("li", { class: "again" }, html("button", { class: "action", "data-again": "yes" }, "Screen again")),
  );
  show(find("#whatif-answer"), content());
}

function content() {
  if (!changes.length) return html("p", { class: "empty" }, "Suppose a change to see the grid before and after it. Further changes add up.");
  if (!outcome) return html("p", { class: "empty" }, "Screening…");
  if (outcome.error) return html("p", { class: "caveat" }, badge("not_assessed"), " ", outcome.error);
  const { answer, asked } = outcome;
  const age_s = (Date.now() - asked) / 1000;
  const caveat = caveatOf(answer, age_s);
  const shown = (level) => (caveat && level === "safe" ? "unknown" : known(level));
  const side = (row, name) => {
    const level = shown(row[name].level);
    return html("td", { class: name }, badge(level, level === "safe" ? CLEAR[row.type] : undefined), " ", figure(row[name]));
  };
  const rows = answer.rows.map((row) => {
    const more = [kindOf(row, present.description), row.name, row.after.element && `loads ${row.after.element}`].filter(Boolean).join(" · ");
    return html("tr", {}, html("td", { title: more || null }, subject(row), " ", html("small", {}, more)), side(row, "before"), side(row, "after"));
  });
  const verdict = (name) => html("td", { class: name }, badge(shown(answer[name].level)), html("small", {}, tally(answer[name].counts)));
  return [
    caveat && html("p", { class: "caveat" }, badge("not_assessed", answer.doubt ? "IN DOUBT" : "OUTDATED"), " ", caveat),
    html("p", {}, [`Asked ${span(age_s)} ago; these figures do not follow the grid.`, ...answer.notes].join(" ")),
    table(
      [html("th"), html("th", {}, `Before: ${clock(answer.state_time)}`), html("th", { class: "after" }, "After: supposed")],
      [html("tr", { class: "whole" }, html("td", {}, "The whole grid"), verdict("before"), verdict("after")), rows],
    ),
    answer.more_rows > 0 && html("p", {}, `and ${answer.more_rows} more`),
  ];
}

const tally = (counts) => Object.entries(counts).map(([level, number]) => `${number} ${word(known(level)).toLowerCase().replace("n-1", "N-1")}`).join(", ");

function caveatOf(answer, age_s) {
  if (answer.doubt) return `${answer.doubt} Nothing here is known to be safe.`;
  if (present.isSilent) return "No word from the dashboard service, so the grid may have changed.";
  if (answer.switching !== present.live.what_if.switching) return "Something has been switched or rerated since. Screen it again.";
  return age_s > OUTDATED_S && "The grid has moved on since. Screen it again.";
}
