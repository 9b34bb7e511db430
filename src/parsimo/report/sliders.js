// The section "What if": a slider for each variable, with the chosen output's profile along it.
const PROFILE_POINTS = 31;
const FRAME_MS = 12; // of drawing, before the page may answer the reader again
const ON_LEVEL = 1e-6; // of a step
const AT_LIMIT = 1e-5;
const LOG_RATIO = 30;

function short(value, digits = 6) {
  const rounded = Number(value.toPrecision(Math.min(digits, 17)));
  const size = Math.abs(rounded);
  return size && (size < 1e-4 || size >= 10 ** Math.max(digits, 6)) ? rounded.toExponential() : String(rounded);
}

function verdict(limits, { low, high }) {
  if (!limits.length) return "";
  const margins = limits.map(([symbol, bound]) => {
    const [least, most] = symbol === "<=" ? [bound - high, bound - low] : [low - bound, high - bound];
    return { isMet: least >= AT_LIMIT * Math.abs(bound), isBroken: most < -AT_LIMIT * Math.abs(bound) };
  });
  return margins.some((each) => each.isBroken) ? "broken" : margins.every((each) => each.isMet) ? "met" : "too close to call";
}

// An end of Wilson's interval for a share.
const wilson = (share, count, z) => (share + (z * z) / (2 * count) + z * Math.sqrt((share * (1 - share)) / count + (z / (2 * count)) ** 2)) / (1 + (z * z) / count);

class WhatIf {
  constructor(section) {
    const data = JSON.parse(section.querySelector("script").textContent);
    this.section = section;
    this.isKnown = data.isKnown;
    this.space = new Space(data);
    const parts = data.parts.map((each) => new Part(each, data));
    this.models = data.outputs.map((each) => new OutputModel(each, parts, data));
    this.yield = data.yield;
    this.rows = [...section.querySelectorAll(".slider")];
    this.rows.forEach((row, i) => this.connect(row, this.space.variables[i]));
    this.picks = [...section.querySelectorAll("[name=profile]")];
    for (const each of this.picks) each.addEventListener("change", () => this.show());
    section.querySelector("button").addEventListener("click", () => this.restore({ moved: [] }));
    section.querySelector(".pair").hidden = false;
    this.startAt(data.start);
  }

  startAt(start) {
    this.start = start;
    this.first = new Map(this.space.names.map((name, i) => [name, start.design[i]]));
    this.design = new Map(this.first);
    this.section.querySelectorAll("td.simulated").forEach((cell, i) => (cell.textContent = start.simulated[i]));
    this.restore({ moved: [] });
  }

  get charted() {
    return this.models[this.picks.findIndex((each) => each.checked)];
  }

  // Once a slider was moved, the whole design is the reader's, whichever run is the best by now.
  get state() {
    return { moved: this.isMoved ? [...this.design] : [], charted: this.charted.name };
  }

  restore({ moved, charted }) {
    const values = new Map(moved);
    this.isMoved = moved.length > 0;
    this.picks[this.models.findIndex((each) => each.name === charted)]?.click();
    this.space.variables.forEach((variable, i) => {
      const value = values.get(variable.name);
      const fits = variable.labels ? variable.values.includes(value) : Number.isFinite(encode(variable, value));
      this.design.set(variable.name, fits ? value : this.first.get(variable.name));
      this.display(this.rows[i], variable);
    });
    this.show();
  }

  connect(row, variable) {
    const [slider, field] = row.querySelectorAll("input, select");
    const move = (value) => {
      this.design.set(variable.name, value);
      this.isMoved = true;
      this.display(row, variable);
      this.show();
    };
    slider.addEventListener("input", () => move(valueAt(variable, slider.valueAsNumber)));
    field.addEventListener("change", () => {
      if (variable.labels) return move(variable.values[field.selectedIndex]);
      const [typed, value] = [field.value, field.value.trim() ? Number(field.value) : NaN];
      const level = this.position(variable, value);
      const isOnLevel = !variable.levels || (Math.abs(level - Math.round(level)) < ON_LEVEL && level > -1 && level < variable.levels - 0.5);
      if (Number.isFinite(level) && isOnLevel) return move(value);
      this.display(row, variable);
      row.querySelector(".refusal").textContent = `"${typed}" is not ${variable.range}.`;
    });
  }

  display(row, variable) {
    const [slider, field] = row.querySelectorAll("input, select");
    const value = this.design.get(variable.name);
    slider.value = this.position(variable, value);
    if (variable.labels) field.selectedIndex = slider.valueAsNumber;
    else field.value = variable.levels ? short(value, 17) : short(value, variable.digits + 3);
    field.dataset.entered = field.value;
    row.querySelector(".refusal").textContent = "";
    slider.setAttribute("aria-valuetext", field.value);
  }

  position(variable, value) {
    const u = encode(variable, value);
    return variable.levels ? u * variable.levels - 0.5 : u;
  }

  show() {
    const place = this.space.place(this.design);
    const { absent, point, broken, isOutside } = place;
    this.rows.forEach((row, i) => (row.disabled = absent.has(this.space.variables[i].name)));
    const isStart = this.space.place(this.first).point.every((each, k) => each === point[k]);
    this.section.querySelectorAll("tbody").forEach((body, i) => {
      const [model, cell] = [this.models[i], (name) => body.querySelector(`.${name}`)];
      const answer = model.predict(place);
      const { value, sd, low, high, lack } = answer;
      const digits = Math.min(Math.max(2 + Math.ceil(Math.log10(Math.abs(value) / sd)) || 0, 3), model.digits + 3);
      const judged = isStart && this.isKnown ? this.start.verdicts[i] : lack || model.isPoor ? "" : verdict(model.limits, answer);
      Object.assign(body.dataset, { value, sd });
      cell("estimate").textContent = lack ? "unknown" : short(value, digits) + (sd ? ` ± ${short(sd, 2)}` : "");
      cell("interval").textContent = sd ? `${short(low, digits)} to ${short(high, digits)}` : "";
      cell("verdict").textContent = cell("verdict").dataset.is = judged;
      cell("doubt").textContent = [lack, model.doubt, isOutside && "the design lies outside the bounds"].filter(Boolean).join(", and ");
    });
    this.section.querySelector(".warning").textContent = broken.map((rule) => `The design breaks the rule ${rule}`).join("\n");
    this.drawProfiles(absent, this.charted.predict(place).value);
    if (this.yield) this.showYield(isStart);
  }

  // Of another design than the best, the models give only a range: from the copies that surely meet the limits to
  // those that may, widened by the error of so small a sample.
  async showYield(isStart) {
    const [{ required, hasAllLimits, scatters }, sampling] = [this.yield, (this.sampling = Symbol())];
    const cell = this.section.querySelector(".yield strong");
    const tell = (text, is = "") => Object.assign(cell, { textContent: text }).setAttribute("data-is", required ? is : "");
    if (isStart && this.start.yield) return tell(this.start.yield, this.start.isShort ? "broken" : "met");
    if (!hasAllLimits) return tell("not known here, as some limits are not among these outputs");
    tell("…");
    const [limited, count] = [this.models.filter((each) => each.limits.length), scatters[0].at(-1).length];
    let [sure, possible, since] = [0, 0, -Infinity];
    for (let copy = 0; copy < count; copy++) {
      if (performance.now() - since > FRAME_MS) {
        await new Promise((resume) => setTimeout(resume));
        if (sampling !== this.sampling) return;
        since = performance.now();
      }
      const design = new Map(this.design);
      for (const [name, kind, fixed, relative, z] of scatters) {
        const value = design.get(name);
        design.set(name, kind === "lognormal" ? value * Math.exp(relative * z[copy]) : value + (fixed + relative * Math.abs(value)) * z[copy]);
      }
      const place = this.space.place(design);
      const verdicts = limited.map((model) => verdict(model.limits, model.predict(place)));
      sure += verdicts.every((each) => each === "met");
      possible += !verdicts.includes("broken");
    }
    const [low, high] = [wilson(sure / count, count, -Z_95), wilson(possible / count, count, Z_95)];
    Object.assign(cell.dataset, { low, high });
    tell(`${Math.floor(100 * low + 1e-9)}% to ${Math.ceil(100 * high - 1e-9)}%`, high < required ? "broken" : low >= required ? "met" : "");
  }

  async drawProfiles(absent, now) {
    const [drawing, model, profiles] = [(this.drawing = Symbol()), this.charted, []];
    let since = -Infinity;
    for (const variable of this.space.variables) {
      if (performance.now() - since > FRAME_MS) {
        await new Promise((resume) => setTimeout(resume));
        if (drawing !== this.drawing) return;
        since = performance.now();
      }
      profiles.push(absent.has(variable.name) ? [] : this.profile(model, variable));
    }
    const values = [now, ...profiles.flat().map((each) => each.value)].filter(Number.isFinite);
    const [least, most] = [Math.min(...values), Math.max(...values)];
    const isLog = model.logSign > 0 && least > 0 && most > LOG_RATIO * least;
    const share = (value) => (isLog ? Math.log(Math.max(value, 0) / least) / Math.log(most / least) : (value - least) / (most - least));
    const height = (value) => Math.min(Math.max(most > least ? 90 - 80 * share(value) : 50, -50), 150);
    const range = values.length ? `, from ${short(least, model.digits)} to ${short(most, model.digits)} ${model.unit ?? ""}`.trimEnd() : "";
    this.section.querySelector(".scale").textContent = `${model.name} as each variable moves alone${range}${isLog ? " on a log scale" : ""}`;
    this.space.variables.forEach((variable, i) => {
      const profile = profiles[i];
      const at = (x, value) => `${x},${height(value)}`;
      const along = (stretch, key) => stretch.map((each) => at(each.x, each[key]));
      // Where the numbers are withheld, the curve has a gap.
      const stretches = [[]];
      for (const each of profile) each.lack ? stretches.push([]) : stretches.at(-1).push(each);
      const drawn = (path) => stretches.filter((each) => each.length).map(path).join("");
      const here = (100 * this.position(variable, this.design.get(variable.name))) / (variable.levels ? variable.levels - 1 : 1);
      const isDotted = variable.labels || (variable.levels > 0 && variable.levels <= PROFILE_POINTS);
      const paths = {
        band: isDotted ? "" : drawn((it) => `M${[...along(it, "low"), ...along(it, "high").reverse()].join("L")}Z`),
        bars: isDotted ? stretches.flat().map((each) => `M${at(each.x, each.low)}L${at(each.x, each.high)}`).join("") : "",
        profile: isDotted ? "" : drawn((it) => `M${along(it, "value").join("L")}`),
        dots: isDotted ? drawn((it) => `M${along(it, "value").join("h0M")}h0`) : "",
        limit: model.limits.map(([, bound]) => `M${at(0, bound)}H100`).join(""),
        here: Number.isFinite(now) ? `M${at(here, now)}h0` : "",
      };
      for (const [name, path] of Object.entries(paths)) this.rows[i].querySelector(`.${name}`).setAttribute("d", profile.length ? path : "");
    });
  }

  profile(model, variable) {
    const [count, design] = [Math.min(variable.levels || PROFILE_POINTS, PROFILE_POINTS), new Map(this.design)];
    return Array.from({ length: count }, (_, i) => {
      const last = variable.levels ? variable.levels - 1 : 1;
      const position = variable.levels ? Math.round((i * last) / (count - 1)) : i / (count - 1);
      design.set(variable.name, valueAt(variable, position));
      return { x: (100 * position) / last, ...model.predict(this.space.place(design)) };
    });
  }
}

const whatIf = document.getElementById("what-if") && new WhatIf(document.getElementById("what-if"));
