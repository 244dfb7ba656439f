// One ranking made ready for the views. Each row gets its rank, the estimate that sets its level, its `own` level
// under the ranking's kind of fault, and the level `shown`, which takes in the ordinary N-1.

import { isAbnormal, levelOf, worstOf, zoneOf } from "./levels.js";

const UNWATCHED = "no transformer of its island is watched";

export class Picture {
  // Under `trouble` the figures are not current; under `doubt` they show nothing to be safe. Each is a heading and a sentence.
  constructor(description, { kind, ranking, n1, trouble = null, doubt = null, alerts = [] }) {
    Object.assign(this, { description, kind, ranking, n1, trouble, doubt, current: !trouble && !doubt, settings: kind.settings });
    this.places = new Map(description.branches.ids.map((id, place) => [id, place]));
    this.pairs = ranking?.pairs ?? [];
    this.unmonitored = new Set(ranking?.unmonitored);
    this.outOfService = new Set(ranking?.out_of_service);
    this.unmeasured = new Set(ranking?.unmeasured_branches);

    const faults = ranking?.faults ?? [];
    const elements = ranking?.elements ?? [];
    this.faults = this.#withAlerts(this.#ranked("fault", faults, (row) => row), alerts);
    this.elements = this.#ranked("element", elements, (row) => this.#elementEstimate(row));
    this.transformers = this.elements.filter((row) => row.kind === "transformer").map(numbered);
    this.transformerFaults = this.#ranked("fault", this.#transformersAlone(faults), (row) => row);
    this.rows = { fault: byId(this.faults), element: byId(this.elements) };
    this.overloaded = elements.filter((row) => row.level === "overloaded").map((row) => row.id);
    this.kindLevel = this.#kindLevel(alerts);
  }

  name = (id) => this.description.branches.names[this.places.get(id)] ?? "";
  // Its stations and voltage. A voltage alone names nothing.
  label = (id) => (this.description.branches.labels[this.places.get(id)] || id).replace(/^(?=[\d./]+ kV$)/, () => `${id}, `);
  isTransformer = (id) => this.description.branches.is_transformer[this.places.get(id)];
  isFaulted = (id) => this.kind.is_faulted[this.places.get(id)];

  // A ranking leaves out the rows that are safe and without risk.
  level(role, id) {
    if (!this.ranking) return "not_assessed";
    if (this.outOfService.has(id)) return "out_of_service";
    if (role === "element" && this.unmonitored.has(id)) return "unmonitored";
    const row = this.rows[role].get(id);
    if (row) return row.shown;
    return this.#withTrips(role, id, !this.#isKnown(id) ? "unknown" : this.isConverged ? "safe" : "rough");
  }

  // Whether neither a steady-state check of the same fault nor the ordinary N-1 finds a pair's overload. Null: not known.
  isMissed({ fault, static_overload, trip_overload }) {
    if (static_overload || trip_overload) return false;
    this.unassessedTrips ??= new Set(this.ranking.trips?.filter((row) => row.loading == null && row.kind !== "machine").map((row) => row.id));
    return this.ranking.trips == null || trip_overload == null || this.unassessedTrips.has(fault) ? null : true;
  }

  // A transformer that this kind of fault does not strike can still trip.
  branchLevel(id) {
    const tripping = this.isFaulted(id) ? this.level("fault", id) : this.n1.byBranch.has(id) && this.n1.levelOf("fault", id);
    return worstOf([this.level("element", id), tripping]);
  }

  get isConverged() {
    return this.ranking?.accuracy?.converged !== false;
  }

  // The levels of the transformers that no fault's risk counts. The faults cannot tell: those without risk are left out.
  get unwatchedTransformers() {
    const uncounted = this.transformers.map((row) => row.level).filter((level) => level === "overloaded" || level === "not_assessed");
    return [...uncounted, ...[...this.unmonitored].filter(this.isTransformer).map(() => "unmonitored")];
  }

  // The worst that this kind of fault can do. What is overloaded already is no doing of any kind.
  #kindLevel(alerts) {
    const alerted = alerts.filter((alert) => !alert.shelved_until && ["fault", "element"].includes(alert.kind)).map((alert) => alert.level);
    if (this.trouble) return worstOf([...alerted, "not_assessed"]);
    const levels = [...this.faults, ...this.elements].map((row) => row.own).filter((level) => isAbnormal(level) && level !== "overloaded");
    const incomplete = this.doubt || this.ranking.status !== "ok";
    return worstOf([...levels, ...alerted, incomplete && "not_assessed", !this.isConverged && "unconverged", "safe"]);
  }

  #withTrips(role, id, own) {
    return isAbnormal(own) ? own : worstOf([own, this.n1.levelOf(role, id)]);
  }

  // A fault's risk falls, or leaves the ranking, when the element that it threatened becomes overloaded.
  #withAlerts(rows, alerts) {
    const all = byId(rows);
    for (const { kind, subject: id, level, related, summary } of this.ranking ? alerts : []) {
      if (kind !== "fault" || !this.places.has(id) || this.outOfService.has(id)) continue;
      const row = all.get(id) ?? { id, estimate: {} };
      if (worstOf([level, row.own]) === row.own) continue;
      all.set(id, { ...row, own: level, shown: level, worst_element: row.worst_element ?? related[0], reason: `Its alert stands: ${summary}` });
    }
    return [...all.values()];
  }

  #isKnown(id) {
    return this.current && !this.unmeasured.has(id);
  }

  #ranked(role, rows, estimateOf) {
    return rows.map((row, place) => {
      const estimate = estimateOf(row);
      const own = levelOf(row.level, estimate, this.settings, this.#isKnown(row.id));
      return numbered({ ...row, estimate, own, shown: this.#withTrips(role, row.id, own) }, place);
    });
  }

  #elementEstimate(row) {
    if (this.settings.element_level !== "pair" || !row.worst_probability) return row;
    return { probability: row.worst_probability, std_error: row.worst_std_error, converged: row.converged };
  }

  #transformersAlone(faults) {
    const worst = new Map();
    for (const pair of this.pairs) {
      if (this.isTransformer(pair.element) && !worst.has(pair.fault)) worst.set(pair.fault, pair.element);
    }
    const alone = (row) => ({
      ...row,
      probability: row.transformer_probability,
      std_error: row.transformer_std_error,
      level: row.transformer_probability == null ? "not_assessed" : zoneOf(row.transformer_probability, this.settings),
      reason: row.transformer_probability == null ? (row.reason ?? UNWATCHED) : null,
      worst_element: worst.get(row.id),
      safe_duration_s: null,
    });
    return faults
      .filter((row) => row.transformer_probability !== 0 || (!row.converged && row.upper_bound))
      .map(alone)
      .sort((a, b) => (b.probability ?? 0) - (a.probability ?? 0));
  }
}

const numbered = (row, place) => ({ ...row, rank: place + 1 });
const byId = (rows) => new Map(rows.map((row) => [row.id, row]));
