// Finding any branch by its id, its name or the name of one of its buses.

import { find, html, show } from "./dom.js";
import { reveal } from "./network.js";

const MOST_OFFERS = 30;
const input = find("#find");
let description = null;

export const setUpFinder = (grid) => (description = grid);

function matches() {
  const { branches, buses } = description;
  const wanted = input.value.trim().toLowerCase();
  const label = (place) =>
    branches.names[place] || [branches.from_bus, branches.to_bus].map((end) => buses.names[end[place]]).filter(Boolean).join(" – ");
  return branches.ids
    .map((id, place) => ({ id, label: label(place) }))
    .filter(({ id, label }) => wanted && `${id} ${label}`.toLowerCase().includes(wanted))
    .sort((a, b) => a.id.length - b.id.length);
}

input.addEventListener("input", () => {
  if (!description) return;
  const found = matches();
  input.classList.toggle("unmatched", input.value !== "" && !found.length);
  show(find("#branches"), found.slice(0, MOST_OFFERS).map(({ id, label }) => html("option", { value: id }, label)));
});

input.addEventListener("change", () => {
  const [first] = description ? matches() : [];
  if (!first) return;
  input.value = "";
  reveal(first.id);
});
