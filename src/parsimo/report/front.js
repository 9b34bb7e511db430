// The front's table and plots, and the page that follows the design which is picked in either.
const NUMBER = String.raw`([-+]?[\d.]+(?:e[-+]?\d+)?)%?`;
const numberIn = (text) => Number(text.match(`^[<>≤≥=]* ?${NUMBER}$`)?.[1] ?? NaN);
const COMPARISONS = { "<": (a, b) => a < b, "<=": (a, b) => a <= b, ">": (a, b) => a > b, ">=": (a, b) => a >= b };
const afterPaint = () => new Promise((resume) => requestAnimationFrame(() => setTimeout(resume)));

function filterOf(typed) {
  const text = typed.trim().toLowerCase().replace("≤", "<=").replace("≥", ">=");
  const [bound, span] = [text.match(`^([<>]=?) *${NUMBER}$`), text.match(`^${NUMBER} *(?:to|\\.\\. ?) *${NUMBER}$`)];
  if (bound) return (cell) => COMPARISONS[bound[1]](numberIn(cell), Number(bound[2]));
  if (span) return (cell) => numberIn(cell) >= Number(span[1]) && numberIn(cell) <= Number(span[2]);
  if (/^[<>]=?$/.test(text)) return () => true; // half typed
  return (cell) => (Number.isNaN(numberIn(text) + numberIn(cell)) ? cell.toLowerCase().includes(text) : numberIn(cell) === numberIn(text));
}

class Front {
  constructor(pane) {
    this.body = pane.querySelector("tbody");
    this.rows = new Map([...this.body.rows].map((row) => [Number(row.cells[0].textContent), row]));
    [this.headings, this.filters] = ["th", "input"].map((tag) => [...pane.querySelectorAll(tag)]);
    this.plots = [...document.querySelectorAll("#front-plots .plot")];
    this.colouring = document.getElementById("colouring");
    this.first = this.picked = Number(pane.querySelector("[aria-selected]").cells[0].textContent);
    const bytes = Uint8Array.from(atob(document.getElementById("designs").textContent), (each) => each.charCodeAt(0));
    const unpacked = new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")));
    this.designs = unpacked.json().then((all) => new Map(all.map(([id, ...rest]) => [id, rest])));
    const pickRow = (event) => this.pick(Number(event.target.closest("tr").cells[0].textContent));
    this.body.addEventListener("click", pickRow);
    this.body.addEventListener("keydown", (event) => event.key === "Enter" && pickRow(event));
    this.headings.forEach((each, column) => each.addEventListener("click", () => this.sort(column, each.getAttribute("aria-sort") === "ascending")));
    for (const each of this.filters) each.addEventListener("input", () => this.filter());
    this.colouring?.addEventListener("change", () => this.restyle());
    document.getElementById("copy").addEventListener("click", () => this.copy());
    drawn.then(() => this.plots.forEach((plot) => plot.on("plotly_click", (event) => this.pick(event.points[0].customdata, true))));
  }

  get state() {
    const picked = this.picked === this.first ? null : this.picked;
    return { picked, order: this.order, filters: this.filters.map((each) => each.value), colouring: this.colouring?.value };
  }

  async restore({ picked, order, filters, colouring }) {
    if (order && this.headings[order[0]]) this.sort(...order);
    this.filters.forEach((each, i) => (each.value = filters[i] ?? ""));
    if (this.colouring) this.colouring.selectedIndex = Math.max([...this.colouring.options].findIndex((each) => each.value === colouring), 0);
    this.filter();
    if (this.rows.has(picked)) await this.pick(picked);
  }

  sort(column, isFalling) {
    const keyed = [...this.body.rows].map((row) => ({ row, text: row.cells[column].textContent }));
    keyed.sort((a, b) => (isFalling ? -1 : 1) * (numberIn(a.text) - numberIn(b.text) || a.text.localeCompare(b.text)));
    this.body.append(...keyed.map((each) => each.row));
    this.headings.forEach((each, i) => (i === column ? each.setAttribute("aria-sort", isFalling ? "descending" : "ascending") : each.removeAttribute("aria-sort")));
    this.order = [column, isFalling];
  }

  filter() {
    const filters = this.filters.map((each) => filterOf(each.value));
    for (const row of this.rows.values()) row.hidden = !filters.every((passes, i) => passes(row.cells[i].textContent));
    const count = [...this.rows.values()].filter((row) => !row.hidden).length;
    this.body.parentElement.classList.toggle("filtered", count < this.rows.size);
    document.getElementById("front-count").textContent = count < this.rows.size ? `${count} of ${this.rows.size} pass the filters.` : "";
    this.restyle();
  }

  async restyle() {
    const mine = (this.restyling = Symbol());
    await drawn.then(afterPaint);
    for (const plot of mine === this.restyling ? this.plots : []) {
      const traces = plot.data.flatMap((trace, i) => (trace.customdata ? [i] : []));
      const visible = traces.map((i) => plot.data[i].meta === (this.colouring?.selectedIndex ?? 0) && (plot.data[i].visible || true));
      const selectedpoints = traces.map((i) => plot.data[i].customdata.flatMap((id, point) => (this.rows.get(id).hidden ? [] : [point])));
      Plotly.restyle(plot, { visible, selectedpoints }, traces);
    }
  }

  // Text that a spreadsheet would take for a formula gets an apostrophe, as in an export.
  async copy() {
    const guarded = (text) => (/^[=+\-@"]./.test(text) && Number.isNaN(numberIn(text.replace("=", "#"))) ? `'${text}` : text).replace(/\s/g, " ");
    const rows = [this.headings, ...[...this.body.rows].filter((row) => !row.hidden).map((row) => [...row.cells])];
    const text = rows.map((cells) => cells.map((cell) => guarded(cell.textContent)).join("\t")).join("\n");
    const told = await navigator.clipboard.writeText(`${text}\n`).then(() => `Copied ${rows.length - 1} designs.`, () => "This browser lets no page copy. Select the table instead.");
    document.getElementById("front-count").textContent = told;
  }

  async pick(id, isFromPlot) {
    const [[design, constraints, { sliders, curves, heights }], row] = [(await this.designs).get(id), this.rows.get(id)];
    this.rows.get(this.picked).removeAttribute("aria-selected");
    row.setAttribute("aria-selected", "true");
    this.picked = id;
    if (isFromPlot) this.body.closest(".scroll").scrollTop = row.offsetTop - 150;
    document.getElementById("design").innerHTML = design;
    document.getElementById("holding-back").innerHTML = constraints;
    for (const each of document.querySelectorAll(".picked-run")) each.textContent = id;
    await afterPaint(); // the plots and the sliders come a moment later
    if (id !== this.picked) return;
    whatIf?.startAt(sliders);
    await drawn;
    this.plots.forEach((plot) => this.ring(plot, this.picked));
    document.querySelectorAll("#curves .plot").forEach((plot, i) => redrawPicked(plot, id, { x: [curves[i][0]], y: [curves[i][1]] }));
    document.querySelectorAll("#parallel .plot").forEach((plot) => redrawPicked(plot, id, { y: [heights] }));
    document.body.dataset.picked = id;
  }

  ring(plot, id) {
    const trace = plot.data.find((each) => each.customdata?.includes(id));
    const [x, y] = ["x", "y"].map((side) => trace[side][trace.customdata.indexOf(id)]);
    const change = { "shapes[0].xanchor": x, "shapes[0].yanchor": y };
    if (x === plot.layout.shapes[0].xanchor && y === plot.layout.shapes[0].yanchor) return;
    for (const [axis, value] of [["xaxis", x], ["yaxis", y]]) {
      const [{ type, range }, place] = [plot.layout[axis], plot.layout[axis].type === "log" ? Math.log10(value) : value];
      if (type && (place < range[0] || place > range[1])) change[`${axis}.range`] = widened(range, place);
    }
    Plotly.relayout(plot, change);
  }
}

function widened([low, high], place) {
  const [least, most] = [Math.min(low, place), Math.max(high, place)];
  return [least - 0.05 * (most - least), most + 0.05 * (most - least)];
}

function redrawPicked(plot, id, change) {
  const trace = plot.data.findIndex((each) => each.meta === "picked");
  if (trace >= 0) Plotly.restyle(plot, { ...change, name: `run ${id}` }, trace);
}

const front = document.getElementById("front") && new Front(document.getElementById("front"));
