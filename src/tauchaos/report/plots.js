// Curves and maps on a canvas.
const VIRIDIS = [[68, 1, 84], [65, 68, 135], [42, 120, 142], [34, 168, 132], [122, 209, 81], [253, 231, 37]];
const BLUE = "#0072B2", PALE = "#cfe3f0", ORANGE = "#D55E00";

function span(...arrays) {
  let low = Infinity, high = -Infinity;
  for (const array of arrays) for (const value of array) if (Number.isFinite(value)) { low = Math.min(low, value); high = Math.max(high, value); }
  if (low > high) return [0, 1];
  const pad = high - low > 1e-12 * Math.abs(high) ? 0 : Math.abs(high) / 10 || 1;
  return [low - pad, high + pad];
}

function ticks([low, high], most, least = 0) {
  const rough = Math.max((high - low) / most, least), unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((factor) => factor * unit >= rough), first = Math.ceil(low / step - 1e-9);
  return range(Math.floor(high / step + 1e-9) - first + 1).map((i) => Number(((first + i) * step).toPrecision(12)));
}

const tickLabel = (value) => (value && (Math.abs(value) < 1e-3 || Math.abs(value) >= 1e6) ? value.toExponential().replace("+", "") : String(value));
const coordinate = (flat, axis, axes) => flat.filter((_, i) => i % axes === axis);

function colour(share) {
  const at = Math.min(Math.max(share || 0, 0), 0.9999) * (VIRIDIS.length - 1), i = Math.floor(at);
  return `rgb(${VIRIDIS[i].map((c, k) => Math.round(c + (at - i) * (VIRIDIS[i + 1][k] - c)))})`;
}

// With `isLog`, the y values are logarithms to the base 10.
function frame(canvas, xSpan, ySpan, xLabel, yLabel, { isMap = false, isLog = false } = {}) {
  const longest = isLog ? 0 : Math.max(...ticks(ySpan, 6).map((tick) => tickLabel(tick).length));
  const left = Math.max(isMap ? 56 : 70, 22 + 7.5 * longest), top = 10, ratio = Math.max(window.devicePixelRatio || 1, 2);
  let width = canvas.clientWidth - left - (isMap ? 72 : 20), height = 170;
  if (isMap) {
    const scale = Math.min(width / (xSpan[1] - xSpan[0]), 300 / (ySpan[1] - ySpan[0]));
    [width, height] = [scale * (xSpan[1] - xSpan[0]), scale * (ySpan[1] - ySpan[0])];
  }
  const whole = Math.max(height, 80) + top + 40;
  Object.assign(canvas, { width: canvas.clientWidth * ratio, height: whole * ratio });
  canvas.style.height = `${whole}px`;
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  const x = (value) => left + width * (value - xSpan[0]) / (xSpan[1] - xSpan[0]);
  const y = (value) => top + height * (ySpan[1] - value) / (ySpan[1] - ySpan[0]);
  Object.assign(pen, { font: "12px system-ui, sans-serif", fillStyle: "#444", strokeStyle: "#bbb", textBaseline: "middle", textAlign: "right" });
  pen.strokeRect(left, top, width, height);
  for (const tick of ticks(ySpan, Math.max(2, height / 28), Number(isLog))) pen.fillText(tickLabel(isLog ? Number(`1e${tick}`) : tick), left - 6, y(tick));
  pen.textAlign = "center";
  for (const tick of ticks(xSpan, Math.max(3, width / 60))) pen.fillText(tickLabel(tick), x(tick), top + height + 12);
  pen.fillText(xLabel, left + width / 2, top + height + 30, canvas.clientWidth);
  pen.save();
  pen.rotate(-Math.PI / 2);
  pen.fillText(yLabel, -top - height / 2, 8, height + 20);
  pen.restore();
  return { canvas, pen, x, y, right: left + width, top, height };
}

function path({ pen, x, y }, xs, ys, style = BLUE) {
  Object.assign(pen, { strokeStyle: style, lineWidth: 1.6 });
  pen.beginPath();
  xs.forEach((value, i) => pen.lineTo(x(value), y(ys[i])));
  pen.stroke();
}

function outline(pen, [x, y], radius, corners, style, fill) {
  Object.assign(pen, { strokeStyle: style, fillStyle: fill || "transparent", lineWidth: fill ? 1 : 2 });
  pen.beginPath();
  range(corners).forEach((k) => pen.lineTo(x + radius * Math.sin(2 * Math.PI * k / corners), y - radius * Math.cos(2 * Math.PI * k / corners)));
  pen.closePath();
  pen.fill();
  pen.stroke();
}

function ring(pen, place) {
  outline(pen, place, 6.5, 20, "#fff");
  outline(pen, place, 5, 20, ORANGE);
}

function drawBand(canvas, xs, [low, middle, high], labels, mark, isLog = false) {
  const ends = span(low, middle, high), ySpan = isLog ? [Math.floor(ends[0]), Math.min(Math.ceil(ends[1]), 0)] : ends;
  const plot = frame(canvas, span(xs), [Math.min(ySpan[0], ySpan[1] - isLog), ySpan[1]], ...labels, { isLog }), { pen, x, y } = plot;
  pen.fillStyle = PALE;
  pen.beginPath();
  xs.forEach((at, i) => pen.lineTo(x(at), y(low[i])));
  range(xs.length).reverse().forEach((i) => pen.lineTo(x(xs[i]), y(high[i])));
  pen.fill();
  path(plot, xs, middle);
  if (mark && mark[0] >= Math.min(...xs) && mark[0] <= Math.max(...xs)) ring(pen, [x(mark[0]), y(mark[1])]);
  return plot;
}

function drawCurve(canvas, { points, names }, values, ends, [along, label]) {
  const plot = frame(canvas, span(points), ends, along === "x" ? names[0] : along, label), order = range(values.length).sort((a, b) => points[a] - points[b]);
  const place = (p) => [plot.x(points[p]), plot.y(values[p])];
  path(plot, order.map((p) => points[p]), order.map((p) => values[p]));
  if (order.length <= 40) order.forEach((p) => outline(plot.pen, place(p), 2, 12, BLUE, BLUE));
  const nearest = (left) => order.reduce((best, p) => (Math.abs(place(p)[0] - left) < Math.abs(place(best)[0] - left) ? p : best));
  return { ...plot, place, nearest, placeOf: ([at]) => [plot.x(at), plot.top + plot.height] };
}

// A solid is seen along the last of the three axes of its `plane`.
function drawMap(canvas, geometry, values, [low, high], plane) {
  const { points, axes, vertices, corners, at } = geometry, [xs, ys, depths] = plane.map((axis) => coordinate(points, axis, axes));
  const size = plane.slice(0, 2).map((axis) => geometry.marker?.[axis]);
  const spans = [xs, ys].map((own, k) => (vertices ? span(coordinate(vertices, k, 2)) : span(own).map((end, side) => end + (side - 0.5) * size[k])));
  const plot = frame(canvas, ...spans, geometry.names[plane[0]], geometry.names[plane[1]], { isMap: true }), { pen, x, y } = plot;
  const fill = (value, polygon) => {
    pen.fillStyle = pen.strokeStyle = colour((value - low) / (high - low));
    pen.beginPath();
    for (const [a, b] of polygon) pen.lineTo(x(a), y(b));
    pen.closePath();
    pen.fill();
    pen.stroke();
  };
  const order = range(values.length).sort((a, b) => (axes === 3 ? depths[a] - depths[b] : 0));
  if (vertices) {
    for (let cell = 0; 4 * cell < corners.length; cell++) {
      const own = Array.from(corners.subarray(4 * cell, 4 * cell + 4));
      fill(at === "cells" ? values[cell] : total(own.map((v) => values[v] / 4)), own.map((v) => vertices.subarray(2 * v, 2 * v + 2)));
    }
  } else {
    for (const p of order) fill(values[p], [[-1, -1], [1, -1], [1, 1], [-1, 1]].map(([a, b]) => [xs[p] + a * size[0] / 2, ys[p] + b * size[1] / 2]));
  }
  const height = Math.max(plot.height, 80), place = (p) => [x(xs[p]), y(ys[p])];
  for (let row = 0; row < height; row++) {
    pen.fillStyle = colour(1 - row / height);
    pen.fillRect(plot.right + 10, plot.top + row, 10, 1.5);
  }
  Object.assign(pen, { fillStyle: "#444", textAlign: "left" });
  for (const tick of ticks([low, high], height / 25)) pen.fillText(tickLabel(tick), plot.right + 24, plot.top + height * (high - tick) / (high - low));
  // Of points that lie behind each other, the one that shows.
  const nearest = (...click) => order.reduce((best, p) => (distance(place(p), click) <= distance(place(best), click) + 1e-6 ? p : best));
  return { ...plot, place, nearest, placeOf: (point) => [x(point[plane[0]]), y(point[plane[1]])] };
}

// With the measurements as dots and the observations as triangles.
function drawField(canvas, geometry, values, ends, labels, plane = [0, 1, 2]) {
  const plot = geometry.axes > 1 ? drawMap(canvas, geometry, values, ends, geometry.axes > 2 ? plane : [0, 1, 2]) : drawCurve(canvas, geometry, values, ends, labels);
  const isInside = ([x, y]) => x > 50 && x < plot.right + 4 && y > plot.top - 4 && y < plot.top + plot.height + 4;
  for (const [points, radius, corners] of labels[0] === "x" ? [[data.marks.measured, data.marks.measured.length > 150 ? 1.3 : 2.5, 12], [data.marks.observed, 5, 3]] : []) {
    for (const place of points.filter((point) => point.length === geometry.axes).map(plot.placeOf).filter(isInside)) outline(plot.pen, place, radius, corners, "#222", "#fff");
  }
  return plot;
}
