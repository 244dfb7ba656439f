// Which part of the network is in view: fitting, dragging and zooming.

export class Viewport {
  margin = [40, 40]; // pixels, of both sides together
  #zoom = 1;
  #centre = [0.5, 0.5]; // as shares of the drawing's extent
  #extent = [1, 1];

  constructor(node, { moved, clicked }) {
    this.node = node;
    const at = (event) => [event.clientX - node.getBoundingClientRect().left, event.clientY - node.getBoundingClientRect().top];
    let travelled = 0;
    node.addEventListener("pointerdown", (event) => {
      travelled = 0;
      node.setPointerCapture(event.pointerId);
    });
    node.addEventListener("pointermove", (event) => {
      if (!event.buttons) return;
      travelled += Math.hypot(event.movementX, event.movementY);
      this.#shift([-event.movementX, -event.movementY]);
      moved();
    });
    node.addEventListener("click", (event) => travelled < 5 && clicked(at(event)));
    node.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoomBy(event.deltaY < 0 ? 1.3 : 1 / 1.3, at(event));
      moved();
    });
  }

  get size() {
    const { width, height } = this.node.getBoundingClientRect();
    return [width, height];
  }

  // Pixels for one branch length, in x and y. The drawing is no map, so it is stretched to fill the panel.
  get scale() {
    const scale = this.size.map((pixels, axis) => (Math.max(pixels - this.margin[axis], 1) * this.#zoom) / this.#extent[axis]);
    return scale.map((own) => Math.min(own, 3 * Math.min(...scale)));
  }

  fit(positions) {
    this.#extent = [0, 1].map((axis) => positions.reduce((most, point) => Math.max(most, point[axis]), 0.1));
    this.#zoom = 1;
    this.#centre = [0.5, 0.5];
  }

  project(positions) {
    const { size, scale } = this;
    return positions.map((point) => point.map((value, axis) => size[axis] / 2 + (value - this.#centre[axis] * this.#extent[axis]) * scale[axis]));
  }

  zoomBy(factor, around = this.size.map((pixels) => pixels / 2)) {
    const offset = around.map((pixel, axis) => pixel - this.size[axis] / 2);
    this.#shift(offset);
    this.#zoom = Math.min(Math.max(this.#zoom * factor, 1), 60);
    this.#shift(offset.map((pixels) => -pixels));
    if (this.#zoom === 1) this.#centre = [0.5, 0.5];
  }

  // Zooms in until the buses have room for their names.
  closeIn(point) {
    this.#centre = point.map((value, axis) => value / this.#extent[axis]);
    this.#zoom *= Math.max(1, 120 / Math.min(...this.scale));
  }

  #shift(pixels) {
    const { scale } = this;
    this.#centre = this.#centre.map((share, axis) => Math.min(Math.max(share + pixels[axis] / scale[axis] / this.#extent[axis], 0), 1));
  }
}
