// The entry point of the live page.

import { drawAlerts } from "./alerts.js";
import { chosenIn, drawBoard } from "./board.js";
import { Connection } from "./connection.js";
import { find, html, show } from "./dom.js";
import { clock, delay, span } from "./format.js";
import { badge, known } from "./levels.js";
import { Picture } from "./picture.js";
import { drawVerdict } from "./verdict.js";
import { accuracy, drawVitals } from "./vitals.js";

const SILENCE_S = 4;
const NOT_SAFE = "Do not take this page for the present state.";
const connection = new Connection();
let drawn = [];

// The page judges the age itself, so it turns stale even when the service no longer says so.
function troubleOf(live, ranking, age_s) {
  const { silence_s, error } = connection;
  if (silence_s > SILENCE_S) {
    const why = error?.message.startsWith("it answers") ? `; ${error.message}` : "";
    return ["DISCONNECTED", `No word from the dashboard service for ${span(silence_s)}${why}. ${NOT_SAFE}`];
  }
  if (!live) return ["NO DATA", "Connecting to the dashboard service."];
  if (live.status === "disconnected") return ["DISCONNECTED", `The dashboard service is not up to date with Kafka. ${NOT_SAFE}`];
  if (live.status === "waiting") return ["NO DATA", "No state of this grid has been screened yet. Nothing here means safe."];
  if (age_s > live.stale_after_s) return ["STALE", `The newest screened data is ${span(age_s)} old. ${NOT_SAFE}`];
  if (live.status === "stale") return ["STALE", `${live.alerts_confirmed ? "The feed has stopped" : "The publisher is silent"}. ${NOT_SAFE}`];
  if (ranking.missing_shards.length === ranking.shards) return ["NOT ASSESSED", "The newest state could not be screened. Nothing here means safe."];
  return null;
}

function draw() {
  const { live, description, ranking, branch } = connection.known;
  const age_s = live?.age_s == null ? null : live.age_s + connection.silence_s;
  const trouble = troubleOf(live, ranking, age_s);
  const thin = live?.status === "partial" && ranking.status === "ok"; // too few measurements
  const picture = live && new Picture(description, ranking, !trouble && !thin, live.alerts);
  const active = live?.alerts.filter((alert) => !alert.shelved_until);
  drawVerdict(picture, trouble, active, thin);
  drawVitals(
    ["Alerts", live ? active.length : "unknown"],
    ["Data age", span(age_s), age_s > live?.stale_after_s],
    ["Latency", live?.latency_s == null ? "unknown" : delay(live.latency_s), live?.latency_s > live?.latency_objective_s],
    ["Coverage", ranking ? `${Math.floor(100 * ranking.coverage)} %` : "unknown", thin],
    accuracy(ranking),
    ["Time", clock(Date.now())],
  );
  if (!live) return;
  show(find("#grids"), live.grids.map((each) => tab(each, live, trouble)));
  drawAlerts(picture, live);

  const chosen = chosenIn(description);
  const { details = null, history = null } = branch?.id === chosen.branch && branch?.role === chosen.role ? (branch ?? {}) : {};
  const events = live.alerts.map((alert) => alert.event_id).join();
  const sources = [description, ranking, events, details, history, !trouble, thin, location.hash, innerWidth, innerHeight];
  if (sources.some((source, place) => source !== drawn[place])) drawBoard(picture, { details, history });
  drawn = sources;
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
    drawVerdict(null, ["PAGE FAULT", `${error}. Reload it. ${NOT_SAFE}`]);
    reportError(error);
  }
}

addEventListener("hashchange", () => (redraw(), connection.hurry()));
addEventListener("resize", redraw);
setInterval(redraw, 1000);
connection.follow(redraw);
