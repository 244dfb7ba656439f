// The ordinary N-1 of one ranking: the steady state after the loss of each line, transformer and machine.

import { count } from "./format.js";

const MOST_OVERLOADS = 8; // of the elements that a trip overloads; there may be more
const WORSE = 0.05; // of its limit: a trip that adds this much to an element that is overloaded already overloads it too

export class OrdinaryN1 {
  constructor(ranking, current) {
    const overloaded = (ranking?.elements ?? []).filter((row) => row.level === "overloaded" && row.limit_mw);
    const present = new Map(overloaded.map((row) => [row.id, Math.abs(row.base_flow_mw) / row.limit_mw]));
    this.current = current;
    this.wasRun = ranking?.trips != null;
    this.rows = (ranking?.trips ?? []).map((row, place) => {
      const worsened = row.loading > (present.get(row.element) ?? Infinity) + WORSE ? [row.element] : [];
      return { ...row, rank: place + 1, overloads: [...new Set([...worsened, ...(row.overloads ?? [])])] };
    });
    this.overloading = this.rows.filter((row) => row.overloads.length);
    this.notAssessed = this.rows.filter((row) => row.loading == null);
    this.splitting = this.rows.filter((row) => row.splits_grid);
    this.byBranch = new Map(this.rows.filter((row) => row.kind !== "machine").map((row) => [row.id, row]));
    this.overloaded = new Set(this.overloading.flatMap((row) => row.overloads));
    this.namesEveryElement = !this.notAssessed.length && !ranking?.trips?.some((row) => row.overloads?.length >= MOST_OVERLOADS);
  }

  // Of a branch's own trip, or of what other trips do to it. A ranking leaves out the trips that do no harm.
  levelOf(role, id) {
    const own = role === "fault" ? this.byBranch.get(id) : undefined;
    if (role === "fault" ? own?.overloads.length : this.overloaded.has(id)) return "trip_overload";
    const isKnown = role === "fault" ? !own || own.loading != null : this.namesEveryElement;
    return this.wasRun && this.current && isKnown ? "safe" : "unknown";
  }

  get level() {
    if (this.overloading.length) return "trip_overload";
    return this.wasRun && this.current && !this.notAssessed.length ? "safe" : "not_assessed";
  }

  // What is amiss, in a few words each.
  get findings() {
    if (!this.wasRun) return ["ordinary N-1 not run"];
    const { overloading, notAssessed } = this;
    return [
      overloading.length && `${count(overloading.length, "trip")} would overload`,
      notAssessed.length && `${count(notAssessed.length, "trip")} not assessed`,
    ].filter(Boolean);
  }
}
