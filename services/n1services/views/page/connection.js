// Keeps a copy of what the dashboard service knows of the chosen grid, by asking it every second.

import { chosenIn } from "./board.js";
import { choice } from "./choice.js";

const PERIOD_MS = 1000;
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
  known = {}; // live, ranking, description, and the chosen branch's details and history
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
    const live = await get("live", { grid: choice().grid ?? "", have: old.live?.ranking_id ?? "" });
    if (old.live && old.live.version !== live.version) location.reload();
    const { grid } = live;
    const kept = old.live?.grid === grid ? old : { description: await get("description", { grid }) };
    const known = (this.known = { ...kept, live, ranking: "ranking" in live ? live.ranking : kept.ranking });
    this.#heard = asked;

    const { role, branch } = chosenIn(known.description);
    if (branch) known.branch = { role, id: branch, ...(await get("branch", { grid, role, branch })) };
  }
}
