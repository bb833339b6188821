// The page's numbers, all by interpolation. A position has a number from 0 to 1 for each unknown.
"use strict";
const element = (id) => document.getElementById(id);
const ARRAYS = { f8: Float64Array, f4: Float32Array, i4: Int32Array, i2: Int16Array, i1: Int8Array };
const STEPS = 100, MOST_DIGITS = 7;
// The error of the score of a quantile that is known only roughly.
const ROUGH_ERROR = 0.1;
const { experiments, geometries, tables } = JSON.parse(element("data").textContent, (_, value) =>
  value && value.base64 !== undefined
    ? new ARRAYS[value.type](Uint8Array.from(atob(value.base64), (c) => c.charCodeAt(0)).buffer)
    : value);
const range = (count) => Array.from({ length: count }, (_, i) => i);
const total = (values) => values.reduce((a, b) => a + b, 0);
const distance = (a, b) => Math.hypot(...a.map((each, axis) => each - b[axis]));
let data;

// ---- Spelling, as in wording.py

function number(value, digits = 3) {
  if (!value || !Number.isFinite(value)) return String(value + 0);
  const [mantissa, power] = value.toExponential(digits - 1).split("e");
  return power >= -3 && power < 6 ? Number(`${mantissa}e${power}`).toFixed(Math.max(digits - 1 - power, 0)) : `${mantissa}e${Number(power)}`;
}

function rounded(value, error) {
  if (!value || !(error > 0) || !Number.isFinite(value + error)) return number(value, 4);
  const digits = Math.floor(Math.log10(Math.abs(value))) - Math.floor(Math.log10(error / 2.95)) + 1;
  return digits > 0 ? number(value, Math.min(digits, MOST_DIGITS)) : "0";
}

const withError = (value, error) => (error > 10 ** -MOST_DIGITS * Math.abs(value)
  ? `${rounded(value, error)} ± ${rounded(error, error)}` : number(value, error >= 0 ? MOST_DIGITS : 4));
const chance = (value) => number(value, value > 0.9 && value < 1 ? Math.min(1 - Math.floor(Math.log10(1 - value)), MOST_DIGITS) : 2);

// ---- Moments

const valueOf = ({ low, high, is_log }, share) => (is_log ? low * (high / low) ** share : low + (high - low) * share);
const shareOf = ({ low, high, is_log }, value) => (is_log ? Math.log(value / low) / Math.log(high / low) : (value - low) / (high - low));
const caseAt = (position) => data.positions.findIndex((each) => distance(each, position) < 1e-9);

function terms(view, position) {
  const row = caseAt(position), own = data.positions.map((_, k) => Number(k === row));
  if (view.indices) {
    const chebyshev = (degrees) => degrees.reduce((product, n, axis) => product * Math.cos(n * Math.acos(2 * position[axis] - 1)), 1);
    return [...view.indices.map((degrees) => (row < 0 ? chebyshev(degrees) : 0)), ...own];
  }
  const at = STEPS * position[0], near = range(4).map((i) => i + Math.min(Math.max(Math.floor(at) - 1, 0), STEPS - 3));
  const lagrange = (step) => near.reduce((product, other) => (other === step ? product : product * (at - other) / (step - other)), 1);
  return [...range(STEPS + 1).map((step) => (row < 0 && near.includes(step) ? lagrange(step) : 0)), ...own];
}

function statistic(view, name, position, rows = range(view.size)) {
  if (!view.statistics[name]) return rows.map(() => NaN);
  const { middle, half, left, right, signs = [] } = view.statistics[name], rank = right.length / view.size, basis = terms(view, position);
  const weights = range(rank).map((r) => total(basis.map((term, t) => term * left[t * rank + r])));
  return rows.map((p) => {
    const value = middle[p] + half[p] * total(weights.map((weight, r) => weight * right[r * view.size + p]));
    if (name.endsWith("error")) return Math.exp(value);
    return signs[p] ? signs[p] * Math.exp(value) : name === "std" && value <= 1e-6 * half[p] ? 0 : value;
  });
}

// ---- Distributions

// Among equal xs it takes the last, or with `isFirst` the first. Beyond them it is infinite.
function interpolated(x, xs, ys, isFirst = false) {
  const after = xs.findIndex((each) => (isFirst ? each >= x : each > x));
  if (after <= 0) return after ? Infinity : -Infinity;
  return ys[after - 1] + (x - xs[after - 1]) / (xs[after] - xs[after - 1]) * (ys[after] - ys[after - 1]);
}

const within = (x, xs, ys) => (x <= xs[0] ? ys[0] : x >= xs[xs.length - 1] ? ys[ys.length - 1] : interpolated(x, xs, ys));
const tail = (score) => Math.exp(within(score, tables.normalScores, tables.logTails));
const scoreOf = (share) => -within(-Math.log(share), tables.logTails.map((each) => -each), tables.normalScores);
const outputOf = (view, p) => (view.outputs ? view.outputs[p] : view.first + p);

// Each node's share in the spline of table.py, and how far the position lies from all nodes, from 0 to 1.
function splineShares(position) {
  if (!data.spline) return [[1], 0];
  const { nodes, low, span, inverse } = data.spline, x = position.map((at, axis) => (at - low[axis]) / span[axis]);
  const padded = [1, ...x.map((each) => 2 * each - 1)], gaps = nodes.map((node) => distance(node, x));
  const basis = [...gaps.map((gap) => gap ** 5), ...padded.flatMap((first, i) => padded.slice(i).map((second) => first * second))];
  const shares = nodes.map((_, k) => total(basis.map((term, t) => term * inverse[t * nodes.length + k])));
  return [shares, Math.min(2 * Math.min(...gaps) * nodes.length ** (1 / x.length), 1)];
}

// Monotone from the median outwards, so that a doubtful tail never moves the rest.
function rising(values) {
  const middle = values.length >> 1;
  return values.map((_, i) => (i < middle ? Math.min(...values.slice(i, middle + 1)) : Math.max(...values.slice(middle, i + 1))));
}

// A latent value and its error at each of some scores, and the table from such `levels` to the output's `values`.
function curve(view, p, position) {
  const fine = data.curves[outputOf(view, p)];
  if (fine) {
    const [shares, away] = splineShares(position), scores = Array.from(tables.scores);
    const mixed = (rows) => scores.map((_, i) => total(shares.map((share, k) => share * rows[k * scores.length + i])));
    const z = rising(mixed(fine.curves));
    const errors = mixed(fine.errors).map((error, i) => Math.hypot(error, away * fine.misses[i]));
    return { ...fine, scores, z, errors, isFine: true };
  }
  const [mean, std, meanError, stdError] = ["mean", "std", "mean_error", "std_error"].map((name) => statistic(view, name, position, [p])[0]);
  const weights = view.knots.map((knot) => 1 / (1e-9 + distance(knot, position) ** 2)), scores = Array.from(tables.roughScores);
  const shape = (i) => total(weights.map((weight, k) => weight * view.shapes[(p * weights.length + k) * scores.length + i])) / total(weights);
  const z = scores.map((_, i) => mean + std * shape(i) / tables.perDeviation), ends = [z[0] - 1e-9, z[z.length - 1] + 1e-9];
  const errors = scores.map((score) => Math.hypot(meanError || 0, score * stdError || 0, ROUGH_ERROR * std));
  return { scores, z, errors, levels: ends, values: ends, unseen: 0, isFine: false };
}

// The study's own answer, if this is one of its questions.
function tabulated(kind, at, view, p, position) {
  const [row, k, column] = [caseAt(position), data.exact[kind].at.indexOf(at), data.outputs.indexOf(outputOf(view, p))];
  return Math.min(row, k, column) < 0 ? null : data.exact[kind].found.map((each) => each[row][k][column]);
}

function quantile(share, view, p, position) {
  const own = curve(view, p, position), score = scoreOf(share);
  if (Math.abs(score) > -own.scores[0]) return null;
  const [z, error] = [own.z, own.errors].map((each) => within(score, own.scores, each));
  const [low, value, high] = [-2, 0, 2].map((k) => within(z + k * error, own.levels, own.values));
  return tabulated("quantile", share, view, p, position) ?? [value, Math.max(high - value, value - low) / 2];
}

// With its 95% interval. Beyond the curve it is only a `bound`: −1 if the truth is smaller, and 1 if larger.
function probability(threshold, side, view, p, position, own = curve(view, p, position)) {
  const z = interpolated(threshold, own.values, own.levels, side < 0), deepest = -own.scores[0];
  const [high, value, low] = [1, 0, -1].map((k) => {
    const moved = rising(own.z.map((each, i) => each + 2 * k * side * own.errors[i]));
    return Math.min(Math.max(side * interpolated(z, moved, own.scores, side < 0), -deepest), deepest);
  });
  const found = { value: tail(value), low: low < deepest ? tail(low) : 0, high: high > -deepest ? tail(high) : 1 };
  Object.assign(found, { high: Math.min(Math.max(found.high, found.value + own.unseen), 1), bound: Math.abs(value) < deepest ? 0 : -Math.sign(value) });
  const row = caseAt(position), exact = tabulated("exceedance", threshold, view, p, position);
  if (data.event && row >= 0 && outputOf(view, p) === data.outputs[0] && data.limit[side > 0 ? "above" : "below"] === threshold) {
    return { value: data.event[row][0], low: data.event[row][1], high: data.event[row][2], bound: 0 };
  }
  if (!exact || side < 0) return found;
  const moved = (end) => (found.bound ? exact[0] + Math.sign(end - found.value) * 2 * exact[1] : end * exact[0] / found.value);
  return { value: exact[0], low: Math.max(moved(found.low), 0), high: Math.min(moved(found.high), 1), bound: 0 };
}
