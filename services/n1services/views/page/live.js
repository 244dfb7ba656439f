// The entry point of the live page.

import { drawAlerts } from "./alerts.js";
import { chosenIn, drawBoard } from "./board.js";
import { drawCards } from "./cards.js";
import { causesOf } from "./causes.js";
import { choice } from "./choice.js";
import { Connection } from "./connection.js";
import { drawDay } from "./day.js";
import { find, html, show } from "./dom.js";
import { clock, count, delay, span } from "./format.js";
import { chosenKind, drawKinds } from "./kinds.js";
import { badge, known } from "./levels.js";
import { drawNetwork } from "./network.js";
import { OrdinaryN1 } from "./ordinary.js";
import { drawOutlook } from "./outlook.js";
import { Picture } from "./picture.js";
import { drawPlan, planOf } from "./plan.js";
import { drawNoVerdict, drawVerdict } from "./verdict.js";
import { accuracy, drawVitals } from "./vitals.js";
import { drawWhatIf } from "./whatif.js";

const SILENCE_S = 4;
const NOT_SAFE = "Do not take this page for the present state.";
const connection = new Connection();
let drawn = [];
let dayDrawn;

const ageOf = (about) => (about?.age_s == null ? null : about.age_s + connection.silence_s);

// Why one kind's figures are not current. The page judges the age itself, so it turns stale even when the service no longer says so.
function troubleOf(live, about, ranking) {
  const { silence_s, error } = connection;
  if (silence_s > SILENCE_S) {
    const why = error?.message.startsWith("it answers") ? `; ${error.message}` : "";
    return ["DISCONNECTED", `No word from the dashboard service for ${span(silence_s)}${why}. ${NOT_SAFE}`];
  }
  if (!live) return ["NO DATA", "Connecting to the dashboard service."];
  if (about.status === "disconnected") return ["DISCONNECTED", `The dashboard service is not up to date with Kafka. ${NOT_SAFE}`];
  if (about.status === "waiting") return ["NO DATA", "No state of this grid has been screened yet. Nothing here means safe."];
  if (ageOf(about) > live.stale_after_s) return ["STALE", `The newest screened data is ${span(ageOf(about))} old. ${NOT_SAFE}`];
  if (about.status === "stale") return ["STALE", `${live.alerts_confirmed ? "The feed has stopped" : "The publisher is silent"}. ${NOT_SAFE}`];
  if (ranking.missing_shards.length === ranking.shards) return ["NOT ASSESSED", "The newest state could not be screened. Nothing here means safe."];
  return null;
}

// Why current figures show nothing to be safe.
function doubtOf(about, ranking) {
  if (about.behind) return ["NOT YET ASSESSED", "Something has been switched or rerated since these figures, so nothing is known to be safe."];
  const [first = "", ...others] = about.doubts;
  const why = first + (others.length ? ` And ${count(others.length, "further cause")}: see the alerts.` : "");
  if (!about.poor_coverage) return first ? ["STATE IN DOUBT", `Nothing is known to be safe. ${why}`] : null;
  return ["POOR COVERAGE", `Only ${Math.floor(100 * ranking.coverage)} % of the state rests on current measurements, so nothing is known to be safe. ${why}`];
}

// One for each kind of fault. Every kind's ranking has the ordinary N-1, and they all show that of the soundest.
function picturesOf({ live, description, rankings }) {
  const parts = live.kinds.map((about, place) => {
    const ranking = rankings[about.fault_kind];
    // An alert that names no kind comes from a publisher that knows only one.
    const alerts = live.alerts.filter((alert) => (alert.fault_kind ?? live.kinds[0].fault_kind) === about.fault_kind);
    return { kind: description.kinds[place], ranking, alerts, trouble: troubleOf(live, about, ranking), doubt: doubtOf(about, ranking) };
  });
  const run = parts.filter(({ ranking }) => ranking?.trips);
  const sound = run.filter(({ trouble, doubt }) => !trouble && !doubt);
  const source = sound.find(({ ranking }) => !ranking.missing_shards.length) ?? sound[0] ?? run[0];
  const n1 = new OrdinaryN1(source?.ranking, sound.length > 0);
  return [parts.map((part) => new Picture(description, { ...part, n1 })), source?.ranking];
}

function draw() {
  const { live, description, branch, day } = connection.known;
  const isWall = drawViewSwitch();
  if (!live) {
    drawNoVerdict(troubleOf());
    return vitals();
  }
  const [pictures, tripsSource] = picturesOf(connection.known);
  const picture = chosenKind(pictures, connection.kind);
  const active = live.alerts.filter((alert) => !alert.shelved_until);
  connection.kind = picture.kind.name;
  const level = drawVerdict(pictures, picture, active);
  drawKinds(pictures, picture);
  vitals(live, live.kinds[pictures.indexOf(picture)], picture, active);
  show(find("#grids"), live.grids.map((each) => tab(each, live, picture.trouble)));
  drawAlerts(pictures, live);
  drawOutlook(live.outlook, description, connection.silence_s > SILENCE_S);
  drawWhatIf(live, description, connection.silence_s > SILENCE_S);
  if (day !== dayDrawn) drawDay((dayDrawn = day), picture.settings);
  const [causes, plan] = [causesOf(pictures, live.alerts), planOf(live.advice, pictures)];
  find("#causes").hidden = !isWall && !causes.length;
  drawPlan(live.advice, plan, causes, isWall);
  drawCards(pictures, causes, plan, level, isWall);
  if (isWall) {
    drawn = [];
    // The drawing is of the first cause, in the kind of fault that makes it so.
    const own = pictures.find((each) => each.kind === causes[0]?.worst.kind) ?? picture;
    return causes.length && drawNetwork(own, { network: "near" }, causes);
  }

  const chosen = chosenIn(description);
  const isChosen = branch && branch.id === chosen.branch && branch.role === chosen.role && branch.kind === picture.kind.name;
  const { details = null, history = null } = isChosen ? branch : {};
  const events = live.alerts.map((alert) => alert.event_id).join();
  const trust = [causes[0]?.key, !picture.trouble, picture.current, picture.n1.current].join();
  const sources = [description, picture.kind, picture.ranking, tripsSource, events, details, history, trust, location.hash, innerWidth, innerHeight];
  if (sources.some((source, place) => source !== drawn[place])) drawBoard(picture, causes, { details, history });
  drawn = sources;
}

function drawViewSwitch() {
  const isWall = document.documentElement.classList.toggle("wall", choice().view === "wall");
  const button = Object.assign(find("#view"), { hidden: false });
  button.dataset.to = isWall ? "" : "wall";
  show(button, isWall ? "Analyst" : "Wall view");
  return isWall;
}

function vitals(live, about, { ranking, doubt } = {}, active) {
  drawVitals(
    ["Alerts", live?.alerts_confirmed === false ? `${active.length}, unconfirmed` : (active?.length ?? "unknown"), live?.alerts_confirmed === false],
    ["Data age", span(ageOf(about)), ageOf(about) > live?.stale_after_s],
    ["Latency", about?.latency_s == null ? "unknown" : delay(about.latency_s), about?.latency_s > live?.latency_objective_s],
    ["Coverage", ranking ? `${Math.floor(100 * ranking.coverage)} %` : "unknown", doubt?.[0] === "POOR COVERAGE"],
    accuracy(ranking),
    ["Time", clock(Date.now())],
  );
}

function tab({ grid, status, worst_alert, active_alerts }, live, trouble) {
  const lost = trouble?.[0] === "DISCONNECTED" ? "unknown" : status !== "live" && status;
  return html(
    "button",
    { "data-grid": grid, "aria-pressed": String(grid === live.grid) },
    html("bdi", {}, grid),
    live.grids.length > 1 && [active_alerts > 0 && badge(known(worst_alert), active_alerts), lost && badge("not_assessed", lost)],
  );
}

// A page that cannot draw must not go on showing its last picture as if it were current.
function redraw() {
  try {
    draw();
  } catch (error) {
    drawNoVerdict(["PAGE FAULT", `${error}. Reload it. ${NOT_SAFE}`]);
    show(find("#kinds"));
    show(find("#outlook"));
    find("#causes").hidden = find("#plan").hidden = true;
    reportError(error);
  }
}

addEventListener("hashchange", () => (redraw(), connection.hurry()));
addEventListener("resize", redraw);
setInterval(redraw, 1000);
connection.follow(redraw);
