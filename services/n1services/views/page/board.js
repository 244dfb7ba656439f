// The views that the live page and a report's file share.

import { choice } from "./choice.js";
import { drawDetails } from "./details.js";
import { find } from "./dom.js";
import { setUpFinder } from "./finder.js";
import { fitColumns } from "./fit.js";
import { drawHeatmap } from "./heatmap.js";
import { drawNetwork } from "./network.js";
import { drawNotes } from "./notes.js";
import { drawRankings } from "./rankings.js";
import { drawTrips } from "./trips.js";

// The viewer's choice, without a branch that this grid lacks.
export function chosenIn(description) {
  const { role, branch, ...rest } = choice();
  return description?.branches.ids.includes(branch) ? { ...rest, branch, role: role === "fault" ? role : "element" } : rest;
}

export function drawBoard(picture, causes, { details, history }) {
  const chosen = chosenIn(picture.description);
  find("#details").hidden = !chosen.branch;
  setUpFinder(picture.description);
  drawNotes(picture);
  drawRankings(picture, chosen);
  drawTrips(picture, chosen);
  drawHeatmap(picture);
  drawNetwork(picture, chosen, causes);
  if (!chosen.branch) return;
  drawDetails(picture, chosen, details, history);
  fitColumns(find("#facts"));
}
