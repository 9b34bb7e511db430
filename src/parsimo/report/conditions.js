// Rules and `when`, in the grammar of problem/expression.py, which has checked them already.
// Each part becomes a function of a design. A number without a value is NaN, and such a condition is null.
const TOKEN = /(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?|[\p{L}\p{N}_]+(?:\.[\p{L}\p{N}_]+)?|`[^`]+`|"[^"]*"|'[^']*'|\*\*|\/\/|[<>=!]=|\S/gu;
const ROUNDING = 4 * Number.EPSILON;
const SURELY_MORE = 1e-9; // than rounding, as a share of a rule's size
const NUMBERS = new Map(Object.entries({ pi: Math.PI, e: Math.E, true: 1, false: 0, True: 1, False: 0 }));
const remainder = (a, b) => (a % b && a < 0 !== b < 0 ? (a % b) + b : a % b);
const FUNCTIONS = {
  "+": (a, b) => a + b,
  "-": (a, b) => a - b,
  "*": (a, b) => a * b,
  "/": (a, b) => a / b,
  "//": (a, b) => Math.round((a - remainder(a, b)) / b),
  "%": remainder,
  degrees: (a) => a * (180 / Math.PI),
  radians: (a) => a * (Math.PI / 180),
  round: (a) => (Math.abs(a % 1) === 0.5 ? 2 * Math.round(a / 2) : Math.round(a)),
};
const RELATIONS = new Map([["<=", [-1, 0]], [">=", [0, 1]], ["<", [-1]], [">", [1]], ["==", [0]], ["!=", [-1, 1]]]);

function apply(name, numbers) {
  const value = numbers.some(Number.isNaN) ? NaN : (FUNCTIONS[name] ?? Math[name])(...numbers);
  return Number.isFinite(value) ? value : NaN;
}

const truth = (value) => (value === null || Number.isNaN(value) ? null : Boolean(value));
const opposite = (value) => (truth(value) === null ? null : !value);

function joined(parts, settling) {
  if (parts.length === 1) return parts[0];
  const junction = (design) => {
    const answers = parts.map((part) => truth(part(design)));
    return answers.includes(settling) ? settling : answers.includes(null) ? null : !settling;
  };
  return Object.assign(junction, { conjuncts: settling ? undefined : parts });
}

// `known` has the names. A rule, which rounding must not break, brings sample designs that show the size of its sides.
function parseCondition(text, known, rule = { samples: [], tolerance: 0 }) {
  const tokens = text.match(TOKEN).reverse();
  const used = [];
  const ahead = (count = 0) => tokens.at(-1 - count) ?? "";
  const take = (...words) => (words.includes(ahead()) ? tokens.pop() : null);
  const isText = (token) => /^["']/.test(token);
  const bare = (token) => token.replaceAll("`", "");

  function list(item, separator) {
    const items = [item()];
    while (take(separator)) items.push(item());
    return items;
  }

  function tracked(parse) {
    const [first, part] = [used.length, parse()];
    return Object.assign(part, { names: used.slice(first) });
  }

  function choice() {
    const first = either();
    if (!take("if")) return first;
    const [condition, , other] = [either(), take("else"), choice()];
    return (design) => {
      const way = truth(condition(design));
      if (way !== null) return (way ? first : other)(design);
      return first(design) === false && truth(other(design)) === false ? false : NaN; // broken either way
    };
  }

  const either = () => joined(list(() => joined(list(() => tracked(negation), "and"), false), "or"), true);

  function negation() {
    if (known.has("not") || !take("not")) return among() ?? comparison();
    const part = negation();
    return (design) => opposite(part(design));
  }

  function among() {
    let name, options, isWanted;
    if (["==", "!="].includes(ahead(1)) && (isText(ahead()) || isText(ahead(2)))) {
      const [left, symbol, right] = [tokens.pop(), tokens.pop(), tokens.pop()];
      [name, options] = isText(right) ? [left, [right.slice(1, -1)]] : [right, [left.slice(1, -1)]];
      isWanted = symbol === "==";
    } else if (known.has(bare(ahead())) && (ahead(1) === "in" || (ahead(1) === "not" && ahead(2) === "in"))) {
      [name, isWanted] = [tokens.pop(), !take("not")];
      tokens.length -= 2; // "in" and the bracket
      options = list(() => (isText(ahead()) ? tokens.pop().slice(1, -1) : signed()(known)), ",");
      tokens.pop();
    } else return null;
    used.push((name = bare(name)));
    return (design) => {
      const value = design.get(name);
      return value === null ? null : options.includes(typeof value === "boolean" ? +value : value) === isWanted;
    };
  }

  function comparison() {
    const parts = [];
    let left = tracked(sum);
    for (let symbol; (symbol = take(...RELATIONS.keys())); ) parts.push(compared(left, symbol, (left = tracked(sum))));
    return parts.length ? joined(parts, false) : left;
  }

  function compared(left, symbol, right) {
    const [names, gap] = [[...new Set([...left.names, ...right.names])], (design) => left(design) - right(design)];
    const sizes = rule.samples.map((each) => Math.abs(gap(each))).filter((each) => each > 0).sort((a, b) => a - b);
    const size = rule.samples.length && (sizes[sizes.length >> 1] ?? 1);
    // How far the gap moves with the last digits of the values in it.
    const play = (design) =>
      Math.abs(gap(design)) < SURELY_MORE * size
        ? names
            .map((name) => Math.abs(gap(new Map(design).set(name, design.get(name) * (1 + ROUNDING))) - gap(design)))
            .reduce((sum, move) => sum + (move < SURELY_MORE * size ? move : 0), 0)
        : 0;
    const holds = (design) => {
      const difference = gap(design);
      if (Number.isNaN(difference)) return null;
      const rounding = ROUNDING * Math.max(Math.abs(left(design)), Math.abs(right(design))) + (size ? play(design) : 0);
      const isEqual = Math.abs(difference) <= Math.max(rounding, symbol === "==" ? rule.tolerance * size : 0);
      return RELATIONS.get(symbol).includes(isEqual ? 0 : Math.sign(difference));
    };
    return Object.assign(holds, { names });
  }

  function chain(symbols, operand) {
    const [first, rest] = [operand(), []];
    for (let symbol; (symbol = take(...symbols)); ) rest.push([symbol, operand()]);
    if (!rest.length) return first;
    return (design) => rest.reduce((total, [symbol, term]) => apply(symbol, [total, term(design)]), first(design));
  }

  const sum = () => chain(["+", "-"], () => chain(["*", "/", "//", "%"], signed));
  const call = (name, terms) => (design) => apply(name, terms.map((term) => term(design)));

  function signed() {
    const sign = take("+", "-");
    if (sign) return call(sign, [() => 0, signed()]);
    const base = atom();
    return take("**", "^") ? call("pow", [base, signed()]) : base;
  }

  function atom() {
    const token = tokens.pop();
    if (/^[0-9.]/.test(token)) return () => Number(token.replace(/d/i, "e"));
    const name = bare(token);
    if (token === "(" || take("(")) {
      const [terms] = [list(choice, ","), take(")")];
      return token === "(" ? terms[0] : call(name, terms);
    }
    if (!known.has(name)) return () => NUMBERS.get(name);
    used.push(name);
    return (design) => Number(design.get(name) ?? NaN);
  }

  return tracked(choice);
}

// Each of the parts that `and` joins is met if it holds, or speaks of a variable that the design does not have.
function breaks(rule, design, absent) {
  if (rule.conjuncts) return rule.conjuncts.some((part) => breaks(part, design, absent));
  const answer = truth(rule(design));
  return answer === null ? !rule.names.some((name) => absent.has(name)) : !answer;
}
