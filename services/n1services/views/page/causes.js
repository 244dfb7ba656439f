// The few causes behind many faults and alerts. A cause is the element that is overloaded or would be, with its parallel circuits.

import { isAlarming, known, severity, worstOf } from "./levels.js";

const [SYNCHRONISM, ORDINARY] = ["synchronism", "ordinary N-1"];

// Worst first, over every kind of fault. `alerts` are the standing ones, which outlast a ranking that cannot be trusted.
export function causesOf(pictures, alerts = []) {
  const causes = new Map();
  const [{ places, description, n1 }] = pictures;

  function add(element, fault, level, figures, key) {
    key ??= element ? (corridor(description, places.get(element)) ?? element) : figures.unstable ? SYNCHRONISM : `fault ${fault}`;
    if (!causes.has(key)) causes.set(key, { key, findings: [] });
    causes.get(key).findings.push({ element, fault, level, ...figures });
  }

  const ranked = new Set();
  for (const { kind, faults, elements } of pictures.filter((picture) => !picture.trouble)) {
    for (const row of elements.filter(({ own }) => isAlarming(own))) {
      ranked.add(`${row.own === "overloaded" ? "overloaded" : `element ${kind.name}`} ${row.id}`);
      const flow = { flow: Math.abs(row.base_flow_mw), limit: row.limit_mw, unit: kind.unit };
      if (row.own === "overloaded") add(row.id, null, row.own, { ...flow, loading: row.limit_mw ? flow.flow / row.limit_mw : null });
      else add(row.id, row.worst_fault, row.own, { ...flow, kind, risk: row.worst_probability ?? row.probability });
    }
    for (const row of faults.filter(({ own }) => isAlarming(own))) {
      ranked.add(`fault ${kind.name} ${row.id}`);
      const unstable = row.instability_probability > (row.worst_element ? row.probability / 2 : 0);
      // A row that is only as bad as its alert has no risk of that level to show.
      add(unstable ? null : row.worst_element, row.id, row.own, { kind, unstable, risk: row.own === row.level ? row.probability : null });
    }
  }
  for (const alert of alerts.filter(({ kind, shelved_until }) => kind !== "health" && !shelved_until)) {
    const { kind } = pictures.find((picture) => picture.kind.name === alert.fault_kind) ?? pictures[0];
    if (ranked.has(`${alert.kind === "overloaded" ? alert.kind : `${alert.kind} ${kind.name}`} ${alert.subject}`)) continue;
    const [element, fault] = alert.kind === "fault" ? [alert.related[0], alert.subject] : [alert.subject, alert.kind === "element" && alert.related[0]];
    add(element, fault, known(alert.level), { kind });
  }
  // A large grid has such trips at all times, and they raise no alert, so they share one card.
  for (const row of n1.current ? n1.overloading : []) {
    add(row.overloads[0], row.id, "trip_overload", { loading: row.overloads[0] === row.element ? row.loading : null }, ORDINARY);
  }

  const summed = [...causes.values()].map((cause) => {
    const level = worstOf(cause.findings.map((each) => each.level));
    const [worst] = cause.findings.filter((each) => each.level === level).sort((a, b) => size(b) - size(a));
    const all = (part) => new Set(cause.findings.map((each) => each[part]).filter(Boolean));
    const elements = cause.key === ORDINARY ? [worst.element] : [...all("element")];
    return { ...cause, level, worst, elements, faults: all("fault"), branch: worst.element ?? worst.fault, role: worst.element ? "element" : "fault" };
  });
  return summed.sort((a, b) => severity(b.level) - severity(a.level) || size(b.worst) - size(a.worst) || a.key.localeCompare(b.key));
}

const size = ({ loading, risk }) => loading ?? risk ?? 0;

function corridor({ branches }, place) {
  return place === undefined ? null : `buses ${[branches.from_bus[place], branches.to_bus[place]].sort()}`;
}
