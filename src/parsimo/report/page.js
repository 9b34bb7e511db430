"use strict";

const AXIS = { automargin: true, gridcolor: "#edf0f3", zeroline: false, tickformat: "~g", hoverformat: ".15~g", ticklabelstandoff: 4, nticks: 7, title: { standoff: 6 } };
const TEMPLATE = {
  layout: {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#3b4652" },
    margin: { l: 8, r: 10, t: 10, b: 8 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    hovermode: "closest",
    xaxis: AXIS,
    yaxis: AXIS,
  },
};
const CONFIG = { responsive: true, displayModeBar: false };
const [FRONT, PICKED] = [1, 2]; // traces of a front's figure
const fronts = [];

function pick(run) {
  document.getElementById("design").replaceChildren(document.getElementById(`design-${run}`).content.cloneNode(true));
  document.getElementById("pick").value = run;
  for (const plot of fronts) {
    const { x, y, customdata } = plot.data[FRONT];
    const index = customdata.indexOf(Number(run));
    Plotly.restyle(plot, { x: [[x[index]]], y: [[y[index]]] }, PICKED);
  }
}

async function drawAll() {
  await Promise.resolve(); // the scripts below may scroll first
  const distance = (plot) => Math.abs(plot.getBoundingClientRect().top - innerHeight / 3);
  for (const plot of [...document.querySelectorAll(".plot")].sort((a, b) => distance(a) - distance(b))) {
    const figure = JSON.parse(plot.firstElementChild.textContent);
    await Plotly.newPlot(plot, figure.data, { ...figure.layout, template: TEMPLATE }, CONFIG);
    if (figure.front) {
      fronts.push(plot);
      plot.on("plotly_click", (event) => pick(event.points[0].customdata));
    }
    await new Promise((resume) => setTimeout(resume)); // lets the page scroll meanwhile
  }
  if (fronts.length) pick(document.getElementById("pick").value);
  document.body.dataset.drawn = "all";
}

document.getElementById("pick")?.addEventListener("change", (event) => pick(event.target.value));
drawAll();
