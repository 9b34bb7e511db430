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
const CONFIG = { responsive: true, displayModeBar: false, showTips: false };
const PRINTED_WIDTH = 680; // pixels: it fits within the margins of page.css on A4 and on Letter
const plots = [...document.querySelectorAll(".plot")];
const nameOf = (plot) => `${plot.closest("section")?.id} ${[...(plot.closest("section") ?? document).querySelectorAll(".plot")].indexOf(plot)}`;
const views = new Map(history.state?.place?.views); // what the reader has zoomed to or hidden, by plot

// Plotly would label every digit of a log axis, and those labels overprint.
function spaceLogTicks(plot) {
  for (const name of ["xaxis", "yaxis"].filter((each) => plot.layout[each]?.type === "log")) {
    const decades = Math.abs(plot.layout[name].range[1] - plot.layout[name].range[0]);
    const dtick = decades > 2.2 ? Math.ceil(decades / 7) : decades > 0.7 ? "D2" : null;
    if (dtick !== plot.spacing?.[name]) {
      plot.spacing = { ...plot.spacing, [name]: dtick };
      Plotly.relayout(plot, { [`${name}.dtick`]: dtick, [`${name}.tickmode`]: dtick ? "linear" : "auto" });
    }
  }
}

async function draw(plot) {
  const { data, layout } = JSON.parse(plot.firstElementChild.textContent);
  const view = views.get(nameOf(plot)) ?? { zoom: {}, hidden: [] };
  for (const trace of data) if (view.hidden.includes(trace.name) && trace.visible !== false) trace.visible = "legendonly";
  // A swipe scrolls the page. Plotly still hears of a tap, as a click.
  plot.addEventListener("touchstart", (event) => event.stopPropagation(), { capture: true, passive: true });
  await Plotly.newPlot(plot, data, { ...layout, template: TEMPLATE }, CONFIG);
  if (Object.keys(view.zoom).length) await Plotly.relayout(plot, view.zoom);
  views.set(nameOf(plot), view);
  spaceLogTicks(plot);
  plot.on("plotly_relayout", (change) => {
    for (const name of ["xaxis", "yaxis"]) {
      if (`${name}.range[0]` in change || `${name}.range[1]` in change) view.zoom[`${name}.range`] = [...plot.layout[name].range];
      else if (`${name}.range` in change || `${name}.autorange` in change) delete view.zoom[`${name}.range`];
    }
    spaceLogTicks(plot);
  });
  plot.on("plotly_restyle", () => (view.hidden = plot.data.filter((each) => each.visible === "legendonly").map((each) => each.name)));
}

async function drawAll() {
  await new Promise((resume) => setTimeout(resume)); // the scripts below may scroll first
  const distance = (plot) => Math.abs(plot.getBoundingClientRect().top - innerHeight / 3);
  for (const plot of plots.toSorted((a, b) => distance(a) - distance(b))) {
    await draw(plot);
    await new Promise((resume) => setTimeout(resume)); // lets the page scroll meanwhile
  }
  document.body.dataset.drawn = "all";
}

// A plot is drawn for one width, so it is drawn again for the paper's. A table that is too wide is made smaller.
function fitToPaper(isPrinting) {
  document.body.classList.toggle("printing", isPrinting);
  for (const pane of document.querySelectorAll(".scroll:has(> table)")) {
    const table = pane.firstElementChild;
    table.style.zoom = "";
    if (isPrinting && table.offsetWidth > pane.clientWidth) table.style.zoom = (0.97 * pane.clientWidth) / table.offsetWidth;
  }
  for (const plot of plots.filter((each) => each.data)) Plotly.relayout(plot, { width: isPrinting ? Math.min(plot.clientWidth, PRINTED_WIDTH) : null, autosize: !isPrinting });
}

addEventListener("beforeprint", () => fitToPaper(true));
addEventListener("afterprint", () => fitToPaper(false));
const drawn = drawAll();
