// Draws the report's pictures, and narrows its full lists to the rows that hold what is typed.

for (const figure of document.querySelectorAll("figure")) {
  const { data, layout } = JSON.parse(figure.querySelector("script").textContent);
  const plot = figure.querySelector(".plot");
  plot.replaceChildren();
  plot.style.height = `${layout.height}px`;
  Plotly.newPlot(plot, data, layout, { displayModeBar: false, responsive: true });
}

const MOST_SHOWN = 100; // in each list; laying out thousands of rows would freeze the page at the first letter typed
const search = document.querySelector("#all input");
search.hidden = false;
search.addEventListener("input", () => {
  const wanted = search.value.trim().toLowerCase();
  let [found, shown] = [0, 0];
  for (const list of document.querySelectorAll("#all details")) {
    let count = 0;
    for (const row of list.querySelectorAll("tbody tr")) {
      const name = row.cells[0].textContent.toLowerCase();
      const isWanted = Boolean(wanted) && name.includes(wanted);
      const isShown = isWanted && (count < MOST_SHOWN || `${name} `.startsWith(`${wanted} `));
      row.hidden = Boolean(wanted) && !isShown;
      count += isWanted;
      shown += isShown;
    }
    list.open = count > 0;
    found += count;
  }
  const rows = shown < found ? `${shown} of ${found} rows. Type more to see the rest.` : `${found} found.`;
  document.querySelector("#all output").value = !wanted ? "" : found ? rows : "Nothing in this study has that id or name.";
});
