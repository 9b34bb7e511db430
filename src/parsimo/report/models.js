// What `parsimo predict` works out, from the data of what_if.py: problem/scales.py and encoding.py,
// surrogates/whole_box.py and cross_validation.py, and analysis/fitting.py, model.py and trust.py.
// A design is a Map by name.
const Z_95 = 1.96;
const SAME_POINT = 1e-14;
const total = (numbers) => numbers.reduce((a, b) => a + b, 0);

function dot(a, b, count = a.length) {
  let sum = 0;
  for (let i = 0; i < count; i++) sum += a[i] * b[i];
  return sum;
}

function distance(a, b) {
  let sum = 0;
  for (let k = 0; k < a.length; k++) sum += (a[k] - b[k]) * (a[k] - b[k]);
  return Math.sqrt(sum);
}

const inLogs = (point, ratios) => point.map((u, k) => (ratios[k] > 1 ? Math.log(Math.max(1 + u * (ratios[k] - 1), 1e-9)) / Math.log(ratios[k]) : u));
const excess = ([symbol, bound], value) => (symbol === "<=" ? value - bound : bound - value);

// A value's coordinate: outside [0, 1] if it is out of range, and not finite if it has no place.
function encode({ kind, low, high, log, step, levels, values }, value) {
  if (kind === "real") return log ? Math.log(value / low) / Math.log(high / low) : (value - low) / (high - low);
  if (kind === "grid") return ((value - low) / step + 0.5) / levels;
  if (values.includes(value)) return (values.indexOf(value) + 0.5) / levels;
  const above = values.findIndex((each) => each > value);
  return above < 1 ? NaN : (above - 0.5 + (value - values[above - 1]) / (values[above] - values[above - 1])) / levels;
}

// The value at a slider's position, which is a level, or for a real variable a share of its range.
function valueAt({ kind, low, high, log, step, decimals, values, digits }, position) {
  if (kind === "grid") return decimals > 100 ? low + position * step : Number((low + position * step).toFixed(decimals));
  if (values) return values[position];
  const value = log ? low * (high / low) ** position : low + position * (high - low);
  return position % 1 ? Math.min(Math.max(Number(value.toPrecision(digits)), low), high) : position ? high : low;
}

// The Gaussian process of one number or curve.
class Part {
  constructor(part, { vectors, wideRatios, tuning }) {
    Object.assign(this, part, { vectors, wideRatios, tuning });
    this.places = this.points.map((row) => inLogs(vectors[row], wideRatios));
    this.inputs = this.points.map((row) => this.input(vectors[row]));
    this.gapRange = [Math.min(...this.tests.map((each) => each[1])), Math.max(...this.tests.map((each) => each[1]))];
    this.patterns = this.ranks.map((ranks) => this.expand(ranks.map((rank, r) => tuning.normal[rank] * this.deviations[r])));
    this.factor = [];
    this.inputs.forEach((input, i) => {
      const row = this.whiten(this.inputs.slice(0, i + 1).map((each) => this.covariance(input, each)), i);
      const nugget = this.theta.near / this.counts[i] + tuning.jitter * row[i];
      row[i] = Math.sqrt(Math.max(row[i] + nugget - dot(row, row, i), nugget / 2));
      this.factor.push(row);
    });
  }

  input(point) {
    const z = inLogs(point, this.ratios).map((u, k) => (u - this.centre[k]) * this.scales[k]);
    return { z, squares: z.map((each) => each * each), q: dot(z, z) };
  }

  covariance(a, b) {
    const [{ length, linear, square, axial, bowl }, product] = [this.theta, dot(a.z, b.z)];
    const rational = 1 / (1 + (this.tuning.sharpness / length ** 2) * (a.q + b.q - 2 * product));
    const curved = square * (1 + product ** 2) + axial * (1 + dot(a.squares, b.squares)) + bowl * (1 + a.q * b.q);
    return rational + this.tuning.level + linear * (1 + product) + curved;
  }

  // Solves for the first so many entries, and leaves the others.
  whiten(vector, count = vector.length) {
    const solved = Float64Array.from(vector);
    for (let i = 0; i < count; i++) solved[i] = (solved[i] - dot(this.factor[i], solved, i)) / this.factor[i][i];
    return solved;
  }

  expand(scores) {
    const sum = new Float64Array(this.level.length);
    this.components.forEach((component, r) => component.forEach((each, j) => (sum[j] += scores[r] * each)));
    return sum;
  }

  widening(distances) {
    const { likeGaps, local, least, fewTests } = this.tuning;
    const gap = Math.min(Math.max(Math.min(...distances), this.gapRange[0]), this.gapRange[1]);
    let [all, allSquares, near, nearSquares] = [0, 0, 0, 0];
    for (const [row, itsGap, weight, square] of this.tests) {
      const alike = weight / (1 + (Math.log(itsGap / gap) / likeGaps) ** 2) ** 2;
      const nearby = alike / (1 + (distances[row] / gap) ** 2) ** 3;
      [all, allSquares, near, nearSquares] = [all + alike, allSquares + alike * square, near + nearby, nearSquares + nearby * square];
    }
    return Math.max(Math.sqrt((local * nearSquares) / near + ((1 - local) * allSquares) / all), least) * (1 + fewTests / (1 + all));
  }

  // Why the runs say nothing of a place, if they do not.
  lack(place, distances) {
    const gaps = this.failures.map(([, row]) => distance(place, this.vectors[row]));
    const nearest = gaps.indexOf(Math.min(...gaps));
    if (gaps[nearest] < Math.min(...distances)) return `runs fail there: the nearest, run ${this.failures[nearest][0]}, did`;
    const along = (row) => dot(place, this.vectors[row]) + this.vectors[row].at(-1);
    const isBeyond = ([first, second, low, high]) => {
      const value = along(first) * along(second);
      return value < low - this.tuning.rounding || value > high + this.tuning.rounding;
    };
    return this.extents.find(isBeyond)?.at(-1);
  }

  // `reading` gives the mean, or with the number of a draw, that draw.
  at(point) {
    const [input, place] = [this.input(point), inLogs(point, this.wideRatios)];
    const [known, distances] = [this.inputs.map((each) => this.covariance(input, each)), this.places.map((each) => distance(place, each))];
    const mean = this.expand(this.components.map((_, r) => total(known.map((each, i) => each * this.weights[i][r]))));
    const [whitened, prior] = [this.whiten(known), this.covariance(input, input)];
    const own = Math.max(prior - dot(whitened, whitened), 1e-14) + this.tuning.jitter * prior + (this.isNoisy ? 0 : this.theta.near);
    const error = Math.sqrt(own) * this.widening(distances);
    const raw = (value) => (this.logSign ? this.logSign * Math.exp(Math.min(value, 700)) : value);
    const reading = (draw) => {
      const y = this.level.map((level, j) => raw(level + mean[j] + error * (this.patterns[draw]?.[j] ?? 0)));
      return this.isCurve ? { x: this.abscissa, y } : y[0];
    };
    return { reading, lack: this.lack(place, distances) };
  }
}

class OutputModel {
  constructor(output, parts, { vectors, tuning }) {
    Object.assign(this, output, { vectors, tuning, parts: output.parts.map(([key, part]) => [key, parts[part]]) });
  }

  // The worst of its cases and points, from a reading of each part.
  combine(readings, design) {
    if (!this.formula) return readings[0][1];
    const [{ steps, keys, misfit, goal, limits }, known] = [this.formula, new Map([...design, ...readings])];
    if (misfit) known.set(misfit, dot(known.get(misfit).y, known.get(misfit).y));
    for (const [key, tree, names, constants] of steps) {
      known.set(key, evaluate(tree, new Map([...constants, ...names.map(([name, its]) => [name, known.get(its)])])));
    }
    const values = keys.flatMap((key) => known.get(key).y ?? known.get(key));
    const [least, most] = [Math.min(...values), Math.max(...values)];
    if (goal || !limits.length) return goal === "maximize" ? least : most;
    const worst = (value) => Math.max(...limits.map((limit) => excess(limit, value)));
    return worst(least) > worst(most) ? least : most;
  }

  // With the ends of a 95% interval; or else NaN, and what it lacks.
  predict({ point, design }) {
    const [found, { normal, tail }] = [this.parts.map(([key, part]) => [key, part.at(point)]), this.tuning];
    const drawn = (draw) => this.combine(found.map(([key, part]) => [key, part.reading(draw)]), design);
    let value = drawn();
    const draws = Float64Array.from(normal, (_, draw) => (found.length ? drawn(draw) : value));
    // A draw without a value is sorted last, so it counts as beyond each end.
    let [low, high] = [-1, 1].map((sign) => sign * (draws.map((each) => sign * each).sort().at(-1 - tail) + Z_95 * this.mismatch));
    let lack = found.map(([, part]) => part.lack).find(Boolean) ?? ([value, low, high].every(Number.isFinite) ? "" : this.tuning.undefined);
    if (lack) value = low = high = NaN;
    const run = this.known.find(([row]) => distance(point, this.vectors[row]) < SAME_POINT);
    if (run) [value, lack] = [run[1], ""];
    [low, high] = [low < value ? low : value, high > value ? high : value];
    return { value, sd: Math.max(high - value, value - low) / Z_95, low, high, lack };
  }
}

class Space {
  constructor({ variables, conditions, rules, constants }) {
    this.variables = variables.filter((each) => each.kind);
    this.names = variables.map((each) => each.name);
    Object.assign(this, { conditions, rules, constants });
  }

  // Where a design stands: what it lacks, its point as the models take it, and the rules that it breaks.
  place(values) {
    const [design, absent] = [new Map([...this.constants, ...values]), new Set()];
    for (const { name, rows, values } of this.variables) {
      for (const [column, value] of Object.entries(rows?.[values.indexOf(design.get(name))] ?? {})) design.set(`${name}.${column}`, value);
    }
    for (const [name, condition] of this.conditions) {
      if (evaluate(condition, design)) continue;
      absent.add(name);
      design.set(name, null);
    }
    const x = this.variables.map((each) => (absent.has(each.name) ? each.parked : encode(each, design.get(each.name))));
    const ordered = x.filter((_, i) => !this.variables[i].code);
    const point = [...ordered, ...this.variables.flatMap(({ code }, i) => code?.[Math.floor(x[i] * code.length)] ?? [])];
    // A part of a rule is also met if it has no value, and speaks of a variable that the design does not have.
    const isMet = ([part, names]) => evaluate(part, design) ?? names.some((name) => absent.has(name) || absent.has(name.split(".")[0]));
    const broken = this.rules.filter(([, parts]) => !parts.every(isMet)).map(([text]) => text);
    return { absent, design, point, broken, isOutside: x.some((u) => u < 0 || u > 1) };
  }
}
