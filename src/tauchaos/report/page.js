"use strict";
const element = (id) => document.getElementById(id);
const ARRAYS = { f8: Float64Array, f4: Float32Array, i4: Int32Array };
const VIRIDIS = [[68, 1, 84], [65, 68, 135], [42, 120, 142], [34, 168, 132], [122, 209, 81], [253, 231, 37]];
const experiments = JSON.parse(element("data").textContent, (_, value) =>
  value && value.base64 !== undefined
    ? new ARRAYS[value.type](Uint8Array.from(atob(value.base64), (c) => c.charCodeAt(0)).buffer)
    : value);
let data, ranges;

// ---- Statistics at any τ

function series(coefficients, tau) {
  const count = data.outputs.length, values = new Float64Array(count), angle = Math.acos(2 * tau * tau - 1);
  for (let k = 0; k * count < coefficients.length; k++) {
    const factor = Math.cos(k * angle);
    for (let p = 0; p < count; p++) values[p] += factor * coefficients[k * count + p];
  }
  return values;
}

const moments = (tau) => ({
  mean: series(data.mean, tau),
  std: series(data.variance, tau).map((value) => tau * Math.sqrt(Math.max(value, 0))),
});

function between(knots, table, tau) {
  const width = table.length / knots.length, right = Math.max(1, knots.findIndex((knot) => knot >= tau));
  const share = Math.max(0, (tau - knots[right - 1]) / (knots[right] - knots[right - 1]));
  return Float64Array.from({ length: width }, (_, p) =>
    (1 - share) * table[(right - 1) * width + p] + share * table[right * width + p]);
}

function density(probe, tau) {
  const size = data.densityTaus.length * data.densityScores.length, at = moments(tau), p = data.probes[probe];
  const shape = between(data.densityTaus, data.density.subarray(probe * size, (probe + 1) * size), tau);
  if (!(at.std[p] > 0) || !shape.some(Boolean)) return null;
  return { x: data.densityScores.map((z) => at.mean[p] + z * at.std[p]), y: shape.map((f) => f / at.std[p]) };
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
  const canvas = element(id), left = 62, top = 10, ratio = window.devicePixelRatio || 1;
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

function drawDensity(probe, tau) {
  const widest = data.density && density(probe, 1), now = widest && density(probe, tau);
  const plot = frame("density-plot", widest ? span(widest.x) : [0, 1], widest ? span([0], widest.y, now ? now.y : []) : [0, 1], "value", "density", false);
  if (widest) path(plot, widest.x, widest.y, "#888", [5, 4]);
  if (now) path(plot, now.x, now.y, "#0072B2");
  else plot.pen.fillText(data.density ? "No spread here" : "Complex values have no density", (plot.right + 62) / 2, 100);
}

// ---- Controls

function redraw() {
  const tau = Number(element("tau").value), probe = element("output").selectedIndex, chosen = data.probes[probe];
  element("level").textContent = `τ = ${tau.toFixed(2)}` + (data.sigmaMax ? `, σ = ${(tau * data.sigmaMax).toPrecision(4)}` : "");
  for (const [name, values] of Object.entries(moments(tau))) {
    const plot = (data.axes > 1 ? drawMap : drawCurve)(`${name}-plot`, values, ranges[name], name);
    ring(plot.pen, plot.place(chosen), 6.5, "#fff");
    ring(plot.pen, plot.place(chosen), 5, "#D55E00");
    plot.canvas.onclick = (click) => {
      const distances = data.probes.map(plot.place).map(([x, y]) => Math.hypot(x - click.offsetX, data.axes > 1 ? y - click.offsetY : 0));
      element("output").selectedIndex = distances.indexOf(Math.min(...distances));
      redraw();
    };
    const errors = data[`${name}Error`] && between(data.errorTaus, data[`${name}Error`], tau);
    element(name).textContent = values[chosen].toPrecision(7);
    element(`${name}-error`).textContent = errors ? errors[chosen].toExponential(1) : "unknown";
    element(`${name}-note`).textContent = errors ? `largest estimated error ${errors.reduce((a, b) => Math.max(a, b)).toExponential(1)}` : "";
  }
  drawDensity(probe, tau);
}

function showExperiment() {
  data = experiments[element("experiment").selectedIndex];
  const sweep = [0, 0.25, 0.5, 0.75, 1].map(moments);
  ranges = { mean: span(...sweep.map((at) => at.mean)), std: span(...sweep.map((at) => at.std)) };
  const paragraphs = (texts, className) => texts.map((textContent) => Object.assign(document.createElement("p"), { textContent, className }));
  element("description").replaceChildren(...paragraphs(data.description, ""));
  element("warnings").replaceChildren(...paragraphs(data.warnings, "warning"));
  element("output").replaceChildren(...data.probes.map((p) => {
    const point = Array.from(data.points.subarray(data.axes * p, data.axes * (p + 1)), (value) => Number(value.toPrecision(5)));
    return new Option(data.outputs[p] + (data.hasPoints ? ` at (${point.join(", ")})` : ""), data.outputs[p]);
  }));
  redraw();
}

element("experiment").onchange = showExperiment;
element("tau").oninput = element("output").onchange = window.onresize = redraw;
showExperiment();
