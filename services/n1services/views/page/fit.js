// Keeps every column of a table in its panel, however long the grid's ids are.

// What gives way, in this order (views.css). After that the text shrinks.
const STEPS = ["no-padding", "no-names", "no-bars", "no-words"];
const LEAST_SIZE = 0.7;

export function fitColumns(content) {
  const overflows = () => content.scrollWidth > content.clientWidth;
  content.classList.remove(...STEPS);
  content.style.removeProperty("--size");
  for (const step of STEPS) if (overflows()) content.classList.add(step);
  for (let size = 0.95; overflows() && size >= LEAST_SIZE; size -= 0.05) content.style.setProperty("--size", size);
}
