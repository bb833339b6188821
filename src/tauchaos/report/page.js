"use strict";
const element = (id) => document.getElementById(id);
const ARRAYS = { f8: Float64Array, f4: Float32Array, i4: Int32Array, u2: Uint16Array, i1: Int8Array };
const VIRIDIS = [[68, 1, 84], [65, 68, 135], [42, 120, 142], [34, 168, 132], [122, 209, 81], [253, 231, 37]];
const STEPS = 100, MOST_IN_A_TABLE = 12;
const { experiments, geometries } = JSON.parse(element("data").textContent, (_, value) =>
  value && value.base64 !== undefined
    ? new ARRAYS[value.type](Uint8Array.from(atob(value.base64), (c) => c.charCodeAt(0)).buffer)
    : value);
const made = (tag, properties = {}, ...children) => {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
};
let data, ranges, opening;

// ---- Statistics at any position of the sliders, which is a number from 0 to 1 for each unknown

const valueOf = ({ low, high, is_log }, share) => (is_log ? low * (high / low) ** share : low + (high - low) * share);

function terms(position) {
  if (!data.indices) return Array.from({ length: STEPS + 1 }, (_, step) => Number(step === Math.round(STEPS * position[0])));
  return data.indices.map((degrees) => degrees.reduce((product, n, axis) => product * Math.cos(n * Math.acos(2 * position[axis] - 1)), 1));
}

function statistic(name, position, outputs = Array.from(data.outputs.keys())) {
  if (!data.statistics[name]) return null;
  const { middle, half, left, right, signs = [] } = data.statistics[name], rank = right.length / middle.length, basis = terms(position);
  const weights = Array.from({ length: rank }, (_, r) => basis.reduce((sum, term, t) => sum + term * left[t * rank + r], 0));
  const values = outputs.map((p) => middle[p] + half[p] * weights.reduce((sum, weight, r) => sum + weight * right[r * middle.length + p], 0));
  if (name.endsWith("error")) return values.map(Math.exp);
  const plain = (value, p) => (name === "std" && value <= 1e-6 * half[p] ? 0 : value);
  return outputs.map((p, i) => (signs[p] ? signs[p] * Math.exp(values[i]) : plain(values[i], p)));
}

function density(probe, position) {
  const [mean, std] = ["mean", "std"].map((name) => statistic(name, position, [data.probes[probe]])[0]);
  const weights = data.densityKnots.map((knot) => 1 / (1e-9 + knot.reduce((sum, at, axis) => sum + (at - position[axis]) ** 2, 0) ** 2));
  const total = 1e4 * std * weights.reduce((a, b) => a + b), width = data.densityScores.length;
  const y = data.densityScores.map((_, i) =>
    weights.reduce((sum, weight, k) => sum + weight * data.density[(probe * weights.length + k) * width + i], 0) / total);
  return std > 0 && y.some(Boolean) ? { x: data.densityScores.map((z) => mean + z * std), y } : null;
}

// ---- Drawing

function span(...arrays) {
  let low = Infinity, high = -Infinity;
  for (const array of arrays) for (const value of array) { low = Math.min(low, value); high = Math.max(high, value); }
  const pad = high - low > 1e-12 * Math.abs(high) ? 0 : Math.abs(high) / 10 || 1;
  return [low - pad, high + pad];
}

function ticks([low, high], most) {
  const rough = (high - low) / most, unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((factor) => factor * unit >= rough), first = Math.ceil(low / step - 1e-9);
  const count = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length: count }, (_, i) => Number(((first + i) * step).toPrecision(12)));
}

const tickLabel = (value) => (value && Math.abs(Math.log10(Math.abs(value))) > 4.5 ? value.toExponential() : String(value));
const column = (flat, axis, axes) => flat.filter((_, i) => i % axes === axis);

function colour(share) {
  const at = Math.min(Math.max(share, 0), 0.9999) * (VIRIDIS.length - 1), i = Math.floor(at);
  return `rgb(${VIRIDIS[i].map((c, k) => Math.round(c + (at - i) * (VIRIDIS[i + 1][k] - c)))})`;
}

function frame(id, xSpan, ySpan, xLabel, yLabel, isMap) {
  const canvas = element(id), left = isMap ? 62 : 84, top = 10, ratio = window.devicePixelRatio || 1;
  let width = canvas.clientWidth - left - (isMap ? 84 : 16), height = 200;
  if (isMap) {
    const scale = Math.min(width / (xSpan[1] - xSpan[0]), 300 / (ySpan[1] - ySpan[0]));
    [width, height] = [scale * (xSpan[1] - xSpan[0]), scale * (ySpan[1] - ySpan[0])];
  }
  const total = Math.max(height, 80) + top + 40;
  Object.assign(canvas, { width: canvas.clientWidth * ratio, height: total * ratio });
  canvas.style.height = `${total}px`;
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  const x = (value) => left + width * (value - xSpan[0]) / (xSpan[1] - xSpan[0]);
  const y = (value) => top + height * (ySpan[1] - value) / (ySpan[1] - ySpan[0]);
  Object.assign(pen, { font: "12px system-ui, sans-serif", fillStyle: "#444", strokeStyle: "#bbb", textBaseline: "middle", textAlign: "right" });
  pen.strokeRect(left, top, width, height);
  for (const tick of ticks(ySpan, Math.max(2, height / 35))) pen.fillText(tickLabel(tick), left - 6, y(tick));
  pen.textAlign = "center";
  for (const tick of ticks(xSpan, Math.max(2, width / 60))) pen.fillText(tickLabel(tick), x(tick), top + height + 12);
  pen.fillText(xLabel, left + width / 2, top + height + 30);
  pen.save();
  pen.rotate(-Math.PI / 2);
  pen.fillText(yLabel, -top - height / 2, 8);
  pen.restore();
  return { canvas, pen, x, y, right: left + width, top, height };
}

function path({ pen, x, y }, xs, ys, style, dashes = []) {
  Object.assign(pen, { strokeStyle: style, lineWidth: 1.6 });
  pen.setLineDash(dashes);
  pen.beginPath();
  xs.forEach((value, i) => pen.lineTo(x(value), y(ys[i])));
  pen.stroke();
  pen.setLineDash([]);
}

function ring(pen, [x, y], radius, style) {
  Object.assign(pen, { strokeStyle: style, lineWidth: 2 });
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.stroke();
}

function drawCurve(id, values, range, label) {
  const plot = frame(id, span(data.points), range, data.hasPoints ? "x" : "output", label, false);
  const order = Array.from(values.keys()).sort((a, b) => data.points[a] - data.points[b]);
  const place = (p) => [plot.x(data.points[p]), plot.y(values[p])];
  path(plot, order.map((p) => data.points[p]), order.map((p) => values[p]), "#0072B2");
  if (order.length <= 40) order.forEach((p) => ring(plot.pen, place(p), 1.5, "#0072B2"));
  return { ...plot, place };
}

function drawMap(id, values, [low, high]) {
  const [xs, ys] = [0, 1].map((axis) => column(data.points, axis, data.axes));
  const spans = [xs, ys].map((coordinates, axis) => data.vertices
    ? span(column(data.vertices, axis, 2))
    : span(coordinates).map((end, side) => end + (side - 0.5) * data.marker[axis]));
  const plot = frame(id, ...spans, data.axes === 3 ? "x (seen from above)" : "x", "y", true), { pen, x, y } = plot;
  const fill = (value, corners) => {
    pen.fillStyle = pen.strokeStyle = colour((value - low) / (high - low));
    pen.beginPath();
    for (const [a, b] of corners) pen.lineTo(x(a), y(b));
    pen.closePath();
    pen.fill();
    pen.stroke();
  };
  if (data.vertices) {
    for (let cell = 0; 4 * cell < data.corners.length; cell++) {
      const corners = Array.from(data.corners.subarray(4 * cell, 4 * cell + 4));
      const value = data.at === "cells" ? values[cell] : corners.reduce((sum, v) => sum + values[v] / 4, 0);
      fill(value, corners.map((v) => data.vertices.subarray(2 * v, 2 * v + 2)));
    }
  } else {
    const order = Array.from(values.keys()), square = [[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]];
    if (data.axes === 3) order.sort((a, b) => data.points[3 * a + 2] - data.points[3 * b + 2]);
    for (const p of order) fill(values[p], square.map(([a, b]) => [xs[p] + a * data.marker[0], ys[p] + b * data.marker[1]]));
  }
  const height = Math.max(plot.height, 80);
  for (let row = 0; row < height; row++) {
    pen.fillStyle = colour(1 - row / height);
    pen.fillRect(plot.right + 12, plot.top + row, 12, 1.5);
  }
  Object.assign(pen, { fillStyle: "#444", textAlign: "left" });
  for (const tick of ticks([low, high], 5)) pen.fillText(tickLabel(tick), plot.right + 29, plot.top + height * (high - tick) / (high - low));
  return { ...plot, place: (p) => [x(xs[p]), y(ys[p])] };
}

function drawDensity(probe, position) {
  const first = data.density && density(probe, opening), now = data.density && density(probe, position);
  const curves = [first, now].filter(Boolean), [xs, ys] = ["x", "y"].map((axis) => curves.map((curve) => curve[axis]));
  const plot = frame("density-plot", curves.length ? span(...xs) : [0, 1], curves.length ? span([0], ...ys) : [0, 1], "value", "density", false);
  if (first) path(plot, first.x, first.y, "#888", [5, 4]);
  if (now) path(plot, now.x, now.y, "#0072B2");
  else plot.pen.fillText(data.density ? "No spread here" : "Complex values have no density", (plot.right + 84) / 2, 100);
}

const labelOf = (unknown) => (data.byTau ? { tau: "τ", sigma: "σ" }[unknown.name] : unknown.name);

function drawAgainst(name, axis, position, output) {
  const shares = Array.from({ length: STEPS / 2 + 1 }, (_, i) => 2 * i / STEPS), unknown = data.unknowns[axis];
  const along = (what) => shares.map((share) => (statistic(what, position.map((at, i) => (i === axis ? share : at)), [output]) || [0])[0]);
  const xs = shares.map((share) => valueOf(unknown, share)), values = along(name), errors = along(`${name}_error`);
  const [low, high] = [-1, 1].map((side) => values.map((value, i) => value + side * errors[i]));
  const plot = frame(`${name}-against-${axis}`, span(xs), span(low, high), labelOf(unknown), name, false), { pen, x, y } = plot;
  pen.fillStyle = "#cfe3f0";
  pen.beginPath();
  xs.forEach((at, i) => pen.lineTo(x(at), y(low[i])));
  xs.forEach((_, i) => pen.lineTo(x(xs[xs.length - 1 - i]), y(high[xs.length - 1 - i])));
  pen.fill();
  path(plot, xs, values, "#0072B2");
  ring(pen, [x(valueOf(unknown, position[axis])), y(statistic(name, position, [output])[0])], 4, "#D55E00");
}

// ---- Controls

const sliders = () => Array.from(element("sliders").querySelectorAll("input"));
const digits = (value) => value.toPrecision(7);

function outputLabel(p) {
  const point = Array.from(data.points.subarray(data.axes * p, data.axes * (p + 1)), (value) => Number(value.toPrecision(5)));
  return (data.labels[p] ?? data.outputs[p]) + (data.hasPoints ? ` at (${point.join(", ")})` : "");
}

function showNumbers(position) {
  const row = (tag, cells) => made("tr", {}, ...cells.map((textContent) => made(tag, { textContent })));
  const cells = (p) => ["mean", "std"].flatMap((name) => {
    const [[value], [error]] = [name, `${name}_error`].map((what) => statistic(what, position, [p]) || [0]);
    return [digits(value), data.statistics.mean_error ? error.toExponential(1) : "unknown"];
  });
  const rows = data.numbers.map((p) => row("td", [outputLabel(p), ...cells(p)]));
  element("numbers").replaceChildren(...(rows.length ? [row("th", ["Output", "Mean", "Error", "Deviation", "Error"]), ...rows] : []));
}

function redraw() {
  const position = sliders().map((slider) => Number(slider.value)), probe = element("output").selectedIndex, chosen = data.probes[probe];
  sliders().forEach((slider, axis) => {
    const unknown = data.unknowns[axis], value = valueOf(unknown, position[axis]).toPrecision(4);
    slider.nextSibling.textContent = data.byTau ? position[0].toFixed(2) + (unknown.name === "sigma" ? `, σ = ${value}` : "") : value;
  });
  for (const name of ["mean", "std"]) {
    const values = statistic(name, position), errors = statistic(`${name}_error`, position);
    if (data.numbers.length < data.outputs.length) {
      const plot = (data.axes > 1 ? drawMap : drawCurve)(`${name}-plot`, values, span(ranges[name], values), name);
      ring(plot.pen, plot.place(chosen), 6.5, "#fff");
      ring(plot.pen, plot.place(chosen), 5, "#D55E00");
      plot.canvas.onclick = (click) => {
        const distances = data.probes.map(plot.place).map(([x, y]) => Math.hypot(x - click.offsetX, data.axes > 1 ? y - click.offsetY : 0));
        element("output").selectedIndex = distances.indexOf(Math.min(...distances));
        redraw();
      };
    }
    const error = errors && errors[chosen];
    element(name).textContent = digits(values[chosen]);
    element(`${name}-error`).textContent = errors ? error.toExponential(1) : "unknown";
    element(`${name}-note`).textContent = errors ? `largest estimated error ${errors.reduce((a, b) => Math.max(a, b)).toExponential(1)}` : "";
    for (const end of ["low", "high"]) element(`${name}-${end}`).textContent = data.overUnknowns[`${name}_${end}`][probe].toPrecision(5);
    data.unknowns.forEach((_, axis) => drawAgainst(name, axis, position, chosen));
  }
  const shares = data.unknowns.length < 2 ? [] : data.unknowns.map(({ name }) => [name, data.overUnknowns[`importance_${name}`][probe]]);
  const ranked = shares.sort((a, b) => b[1] - a[1]).map(([name, share]) => `${name} ${Math.round(100 * share)}%`);
  element("importance").textContent = ranked.length ? `Knowing one would narrow them by: ${ranked.join(", ")}.` : "";
  showNumbers(position);
  drawDensity(probe, position);
}

function showExperiment() {
  const experiment = experiments[element("experiment").selectedIndex];
  data = { ...experiment, ...geometries[experiment.geometry] };
  data.numbers = !data.hasPoints && data.outputs.length <= MOST_IN_A_TABLE ? Array.from(data.outputs.keys()) : [];
  document.querySelectorAll(".map").forEach((figure) => { figure.hidden = data.numbers.length === data.outputs.length; });
  opening = data.unknowns.map(() => (data.byTau ? 1 : 0.5));
  const sweep = [0, 0.5, 1].map((share) => opening.map(() => share));
  ranges = Object.fromEntries(["mean", "std"].map((name) => [name, span(...sweep.map((position) => statistic(name, position)))]));
  element("sliders").replaceChildren(...data.unknowns.flatMap((unknown, axis) => {
    const id = data.byTau ? "tau" : `unknown-${axis}`;
    const slider = made("input", { id, type: "range", min: 0, max: 1, step: 1 / STEPS, value: opening[axis], oninput: redraw });
    return [made("label", { htmlFor: id, textContent: data.byTau ? "τ = σ/σ_max" : unknown.name }), slider, made("output")];
  }));
  element("curves").replaceChildren(...data.unknowns.flatMap((unknown, axis) =>
    Object.entries({ mean: "Mean", std: "Deviation" }).map(([name, title]) => {
      const text = `${title} against ${labelOf(unknown)}`;
      const caption = made("figcaption", {}, `${text} `, made("span", {}, "at the chosen output; band: estimated error"));
      return made("figure", {}, caption, made("canvas", { id: `${name}-against-${axis}`, role: "img", ariaLabel: text }));
    })));
  const paragraphs = (texts, className) => texts.map((textContent) => made("p", { textContent, className }));
  element("description").replaceChildren(...paragraphs(data.description, ""),
    ...(data.failures.length ? [made("details", {}, made("summary", {}, "The other failures"), ...paragraphs(data.failures, ""))] : []));
  element("warnings").replaceChildren(...paragraphs(data.warnings, "warning"));
  element("output").replaceChildren(...data.probes.map((p) => new Option(outputLabel(p), data.outputs[p])));
  redraw();
}

element("experiment").onchange = showExperiment;
element("output").onchange = window.onresize = redraw;
showExperiment();
