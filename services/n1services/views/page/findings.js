// Words for an overload, fault, element, trip or split of a supposed or forecast state.

import { html } from "./dom.js";
import { chance, share } from "./format.js";

const NOUNS = { overload: "Flow on", fault: "Fault on", element: "Risk to", trip: "Loss of", split: "Cut off: bus" };

export const subject = ({ type, id }) => [`${NOUNS[type] ?? type} `, html("bdi", {}, id)];

export const figure = ({ probability, loading }) => (probability != null ? chance(probability) : loading != null ? share(loading) : "");

// The kind of fault is named only where the grid has several.
export const kindOf = ({ fault_kind }, { kinds }) => (kinds.length > 1 && fault_kind) || "";
