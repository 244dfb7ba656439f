// The entry point of a report's file, which holds its own figures.

import { chosenIn, drawBoard } from "./board.js";
import { causesOf } from "./causes.js";
import { find, html, show } from "./dom.js";
import { drawKinds } from "./kinds.js";
import { OrdinaryN1 } from "./ordinary.js";
import { Picture } from "./picture.js";
import { drawVerdict } from "./verdict.js";
import { accuracy, drawVitals } from "./vitals.js";

const { time, description, ranking, details, record } = JSON.parse(find("#report").textContent);
const picture = new Picture(description, { kind: description.kinds[0], ranking, n1: new OrdinaryN1(ranking, true) });
const ABSENT = { reason: "this file has curves for the leading branches only; raise --top for more" };

function draw() {
  const { role, branch } = chosenIn(description);
  drawBoard(picture, causesOf([picture]), { details: details[`${role}/${branch}`] ?? ABSENT });
}

document.body.classList.add("report");
show(find("#grids"), html("b", {}, description.grid));
drawVerdict([picture], picture);
drawKinds([picture], picture);
drawVitals(
  ["Report, not live", new Date(time).toLocaleString("sv").slice(0, -3)],
  ["Model", ranking.model],
  ["Trajectories", ranking.samples.toLocaleString("en")],
  accuracy(ranking),
);
document.body.append(html("footer", { id: "record" }, html("small", {}, record.join(" "))));
draw();
addEventListener("hashchange", draw);
addEventListener("resize", draw);
