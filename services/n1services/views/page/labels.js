// Labels on a drawing, each where it covers no earlier one and is not cut off by the edge.

import { svg } from "./dom.js";

export class Labels {
  #placed = [];

  constructor(size, em) {
    Object.assign(this, { size, em });
  }

  get count() {
    return this.#placed.length;
  }

  // Null where there is no room.
  place([pointX, pointY], text, kind) {
    const { size, em } = this;
    if (pointX < 0 || pointY < 0 || pointX > size[0] || pointY > size[1]) return null;
    const half = (kind === "bus" ? 0.27 : 0.3) * em * text.length;
    const x = Math.min(Math.max(pointX, half), size[0] - half);
    const isFree = (y) => y > 0.8 * em && y < size[1] && this.#placed.every((other) => Math.abs(other.x - x) > other.half + half || Math.abs(other.y - y) > 0.9 * em);
    const y = [pointY - 0.55 * em, pointY + 1.2 * em].find(isFree);
    if (y === undefined) return null;
    this.#placed.push({ x, y, half });
    return svg("text", { x, y, class: kind }, text);
  }
}
