// Draws the report's pictures, and narrows its full lists to the rows that hold what is typed.

for (const figure of document.querySelectorAll("figure")) {
  const { data, layout } = JSON.parse(figure.querySelector("script").textContent);
  const plot = figure.querySelector(".plot");
  plot.replaceChildren();
  plot.style.height = `${layout.height}px`;
  Plotly.newPlot(plot, data, layout, { displayModeBar: false, responsive: true });
}

const search = document.querySelector("#all input");
search.hidden = false;
search.addEventListener("input", () => {
  const wanted = search.value.trim().toLowerCase();
  let found = 0;
  for (const list of document.querySelectorAll("#all details")) {
    const rows = [...list.querySelectorAll("tbody tr")];
    for (const row of rows) row.hidden = !row.cells[0].textContent.toLowerCase().includes(wanted);
    const shown = rows.filter((row) => !row.hidden).length;
    list.open = Boolean(wanted && shown);
    found += shown;
  }
  const count = found === 1 ? "1 row" : `${found} rows`;
  document.querySelector("#all output").value = !wanted ? "" : found ? count : "Nothing in this study has that id or name.";
});
