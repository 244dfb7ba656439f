// Keeps a copy of what the dashboard service knows of the chosen grid, by asking it every second.

import { chosenIn } from "./board.js";
import { choice } from "./choice.js";

const PERIOD_MS = 1000;
const DAY_PERIOD_MS = 10000;
const PATIENCE_MS = 10000;

async function get(route, query) {
  const address = new URL(`page/${route}?${new URLSearchParams(query)}`, location.origin + location.pathname);
  const response = await fetch(address, { cache: "no-store", signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!response.ok) throw new Error(`it answers ${response.status} ${response.statusText}`);
  return response.json();
}

// Both clocks count, since one stops while the machine sleeps and the other can be set back.
const instant = () => [performance.now(), Date.now()];

export class Connection {
  known = {}; // live, description, rankings by kind of fault, the last day, and the chosen branch's details and history
  kind = null; // the kind of fault that is shown
  error = null;
  #heard = instant();
  #wake = () => {};

  get silence_s() {
    return Math.max(...instant().map((time, clock) => time - this.#heard[clock])) / 1000;
  }

  hurry = () => this.#wake();

  async follow(changed) {
    for (;;) {
      const pause = new Promise((resolve) => setTimeout((this.#wake = resolve), PERIOD_MS));
      try {
        await this.#ask();
        this.error = null;
      } catch (error) {
        this.error = error;
      }
      changed();
      await pause;
    }
  }

  async #ask() {
    const old = this.known;
    const asked = instant();
    const live = await get("live", [["grid", choice().grid ?? ""], ...(old.live?.ranking_ids ?? []).map((id) => ["have", id])]);
    if (old.live && old.live.version !== live.version) location.reload();
    const { grid } = live;
    // The plan has its own panel, from which it goes when it cannot be trusted.
    for (const alert of live.alerts) if (alert.remedy) alert.summary = alert.summary.replace(alert.remedy, "").trim();
    const kept = old.live?.grid === grid ? old : { description: await get("description", { grid }) };
    const known = (this.known = { ...kept, live, rankings: { ...kept.rankings, ...live.rankings } });
    this.#heard = asked;

    const events = live.alerts.map((alert) => alert.event_id).join();
    const { day } = known;
    if (day?.replay !== "rebuilt" || day.events !== events || asked[0] - day.asked > DAY_PERIOD_MS) known.day = { ...(await get("day", { grid })), events, asked: asked[0] };

    const { role, branch } = chosenIn(known.description);
    const kind = (live.kinds.find((each) => each.fault_kind === this.kind) ?? live.kinds[0]).fault_kind;
    if (branch && this.kind) known.branch = { role, id: branch, kind, ...(await get("branch", { grid, kind, role, branch })) };
  }
}
