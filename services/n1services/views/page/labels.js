// Labels on a drawing, each where it covers no earlier one and is not cut off by the edge.

import { svg } from "./dom.js";

export class Labels {
  #placed = [];

  // Labels keep off the `wires`, which are pairs of points, wherever they can.
  constructor(size, em, wires = []) {
    Object.assign(this, { size, em, wires });
  }

  get count() {
    return this.#placed.length;
  }

  // Null where there is no room.
  place([pointX, pointY], text, kind) {
    const { size, em } = this;
    if (pointX < 0 || pointY < 0 || pointX > size[0] || pointY > size[1]) return null;
    const half = (kind === "bus" ? 0.27 : 0.3) * em * text.length;
    const aside = half + 0.6 * em;
    const [above, level, below] = [-0.55 * em, 0.35 * em, 1.2 * em];
    const beside = this.wires.length ? [level, above, below].flatMap((down) => [[-aside, down], [aside, down]]) : [];
    const free = [[0, above], [0, below], ...beside]
      .map(([right, down]) => ({ x: Math.min(Math.max(pointX + right, half), size[0] - half), y: pointY + down, half }))
      .filter(({ x, y }) => y > 0.8 * em && y < size[1] && this.#placed.every((other) => Math.abs(other.x - x) > other.half + half || Math.abs(other.y - y) > 0.9 * em));
    const spot = free.find((each) => !this.wires.some((wire) => crosses(wire, each, em))) ?? free[0];
    if (!spot) return null;
    this.#placed.push(spot);
    return svg("text", { x: spot.x, y: spot.y, class: kind }, text);
  }
}

function crosses([from, to], { x, y, half }, em) {
  const steps = Math.ceil(Math.hypot(to[0] - from[0], to[1] - from[1]) / (0.3 * em)) || 1;
  const along = (step, axis) => from[axis] + ((to[axis] - from[axis]) * step) / steps;
  return [...Array(steps + 1).keys()].some((step) => Math.abs(along(step, 0) - x) < half + 0.2 * em && Math.abs(along(step, 1) - y + 0.35 * em) < 0.55 * em);
}
