// The page's state and its controls.
const made = (tag, properties = {}, ...children) => {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
};
const inUnit = (unit) => (unit ? `, in${unit}` : "");
const typed = (input) => (input.value.trim() ? Number(input.value.replace(",", ".").replace("−", "-")) : NaN);
const decades = (value) => Math.log10(Math.max(value, 1e-8));
const floored = (found) => (found.bound < 0 ? { ...found, value: 0, high: found.low < found.value && found.high > 2 * found.value ? found.high : 0 } : found);
const opening = (text) => text.replace(/^the /, "The ");
let position, view, row;

function figure(parent, title, note = "") {
  const canvas = made("canvas", { role: "img", ariaLabel: title });
  parent.append(made("figure", {}, made("figcaption", {}, `${title} `, made("span", {}, note)), canvas));
  return canvas;
}

function legend() {
  const { measured, observed } = data.marks;
  return [measured.length && "dots: measurements", observed.length && "triangles: observations"].filter(Boolean).join("; ");
}

function nameOf(own, p) {
  const { points, axes } = geometries[own.geometry], point = Array.from(points.subarray(axes * p, axes * (p + 1)), (x) => Number(x.toPrecision(7)));
  return own.singles ? own.singles[p].label : `${own.label} ${outputOf(own, p) - own.first}${own.hasPoints ? ` at (${point.join(", ")})` : ""}`;
}

// ---- What stays as the study left it

function drawSection(parent, section) {
  const maps = data.maps.filter((each) => each.section === section);
  const canvases = maps.map((each) => figure(parent, each.title + inUnit(each.unit), each.best.length ? "rings: the best places" : legend()));
  maps.forEach(({ geometry, values, best }, k) => {
    const plot = drawField(canvases[k], geometries[geometry], values, span(values), ["x", ""]);
    for (const point of best) ring(plot.pen, plot.placeOf(point));
  });
}

function drawErrors(parent) {
  for (const own of data.views.filter((each) => each.hasPoints && each.statistics.mean_error).slice(0, 2)) {
    for (const [name, title] of [["mean_error", "mean"], ["std_error", "deviation"]]) {
      const found = data.positions.map((each) => statistic(own, name, each)), values = found[0].map((_, p) => Math.max(...found.map((each) => each[p])));
      const canvas = figure(parent, `Estimated error of the ${title} of ${own.label}${inUnit(own.unit)}`, "the largest over the study's cases");
      drawField(canvas, geometries[own.geometry], values, span([0], values), ["x", "error"]);
    }
  }
}

function drawObservations(parent) {
  const { label, observed, noise, mean, std, misfit, used } = data.observations, panels = made("div", { className: "panels" });
  const line = (tag, cells) => made("tr", {}, ...cells.map((textContent) => made(tag, { textContent })));
  const rows = label.map((text, k) => line("td", [text, withError(observed[k], noise[k]), withError(mean[k], std[k]), used[k] ? misfit[k].toFixed(1) : "left out"]));
  parent.append(made("h3", {}, "The fit to the observations"), panels);
  const canvas = figure(panels, "Misfit of each observation", "band: twice the noise"), shown = misfit.map((each) => Math.min(Math.max(each, -6), 6));
  panels.append(made("div", { className: "scroll", tabIndex: 0 }, made("table", {}, line("th", ["", "Observed", "Model", "Misfit"]), ...rows)));
  const plot = frame(canvas, [0, label.length + 1], span([-3, 3], shown), "observation", "in units of the noise");
  plot.pen.fillStyle = PALE;
  plot.pen.fillRect(plot.x(0), plot.y(2), plot.right - plot.x(0), plot.y(-2) - plot.y(2));
  shown.forEach((each, k) => outline(plot.pen, [plot.x(k + 1), plot.y(each)], 4, 12, "#fff", used[k] ? BLUE : ORANGE));
}

function drawFixed() {
  const article = document.querySelector("article:not([hidden])"), failure = made("div", { className: "panels" });
  for (const parent of article.querySelectorAll(".panels")) {
    parent.replaceChildren();
    (parent.dataset.section === "trust" ? drawErrors : drawSection)(parent, parent.dataset.section);
  }
  element("failure").replaceChildren(...(data.failure.length ? [made("h3", {}, "What failure looks like"), ...data.failure.map((text) => made("p", {}, text)), failure] : []));
  drawSection(failure, "failure");
  element("observations").replaceChildren();
  if (data.observations) drawObservations(element("observations"));
}

// ---- What follows the controls

function drawMaps() {
  const corners = [0, 1].map((share) => position.map(() => share));
  for (const [name, title] of view.singles || view.size < 2 ? [] : [["mean", "Mean"], ["std", "Deviation"]]) {
    const values = statistic(view, name, position), ends = span(values, ...corners.map((each) => statistic(view, name, each)));
    element(`${name}-title`).replaceChildren(`${title} of ${view.label}${inUnit(view.unit)} `, made("span", {}, view.hasPoints ? legend() : ""));
    const labels = [view.hasPoints ? "x" : "number", title.toLowerCase()], plane = element("plane").value.split(",").map(Number);
    const plot = drawField(element(`${name}-plot`), geometries[view.geometry], values, ends, labels, plane);
    ring(plot.pen, plot.place(row));
    plot.canvas.onclick = (click) => choose(view, plot.nearest(click.offsetX, click.offsetY));
  }
}

function drawTail(threshold, side, unit) {
  const own = curve(view, row, position), found = probability(threshold, side, view, row, position);
  const ends = [own.isFine && side > 0 ? 14 : 0, own.isFine && side < 0 ? 30 : own.z.length - 1].map((i) => within(own.z[i], own.levels, own.values));
  const xs = range(81).map((i) => ends[0] + (ends[1] - ends[0]) * (i + 0.01) / 80.02), along = xs.map((x) => floored(probability(x, side, view, row, position, own)));
  const bands = ["low", "value", "high"].map((key) => along.map((each) => decades(each[key])));
  drawBand(element("tail-plot"), xs, bands, [`threshold${inUnit(unit)}`, "probability"], [threshold, decades(found.value)], true);
  const interval = view.statistics.mean_error ? ` (95% interval: ${chance(found.low)} to ${chance(found.high)})` : "";
  const text = found.bound ? `${found.bound < 0 ? "below" : "above"} ${chance(found.bound < 0 ? found.high : found.low)}` : chance(found.value) + interval;
  element("probability").textContent = Number.isFinite(threshold) ? text : "Type a number as the threshold.";
  element("rough").hidden = own.isFine;
}

function drawAgainst(threshold, side, unit) {
  const shares = range(41).map((i) => i / 40), titles = { probability: "Probability", mean: "Mean", std: "Deviation" };
  const names = Object.keys(titles).slice(view.shapes && Number.isFinite(threshold) ? 0 : 1);
  element("curves").replaceChildren();
  const canvases = data.unknowns.map((unknown) => names.map((name) => figure(element("curves"), `${titles[name]} against ${unknown.name}`)));
  data.unknowns.forEach((unknown, axis) => names.forEach((name, k) => {
    const at = (where) => {
      if (name === "probability") return (({ low, value, high }) => [low, value, high].map(decades))(floored(probability(threshold, side, view, row, where)));
      const [value, error] = [name, `${name}_error`].map((each) => statistic(view, each, where, [row])[0] || 0);
      return [name === "std" ? Math.max(value - 2 * error, 0) : value - 2 * error, value, value + 2 * error];
    };
    const found = shares.map((share) => at(position.map((each, i) => (i === axis ? Math.abs(share - 1e-7) : each))));
    const labels = [unknown.name + inUnit(unknown.unit), name === "probability" ? name : titles[name].toLowerCase() + inUnit(unit)];
    const xs = shares.map((share) => valueOf(unknown, share)), mark = [valueOf(unknown, position[axis]), at(position)[1]];
    // On a scale of decades, a probability that stays within one would look flat.
    const [least, most] = span(found.flat()), isLog = name === "probability" && most - least > 1;
    const shown = (value) => (name === "probability" && !isLog ? 10 ** value : value);
    drawBand(canvases[axis][k], xs, range(3).map((i) => found.map((each) => shown(each[i]))), labels, [mark[0], shown(mark[1])], isLog);
  }));
}

function redraw() {
  const unit = (view.singles?.[row] ?? view).unit, threshold = typed(element("threshold")), side = Number(element("side").value);
  element("case").selectedIndex = caseAt(position);
  element("chosen").textContent = opening(nameOf(view, row));
  for (const name of ["mean", "std"]) element(name).textContent = withError(...[name, `${name}_error`].map((each) => statistic(view, each, position, [row])[0])) + unit;
  element("quantiles").replaceChildren(...data.exact.quantile.at.map((share) => {
    const found = quantile(share, view, row, position), text = found ? withError(found[0], view.statistics.mean_error ? found[1] : NaN) + unit : "not resolved";
    return made("tr", {}, made("th", {}, `${Number((100 * share).toPrecision(10))}% quantile`), made("td", {}, text));
  }));
  drawMaps();
  if (view.shapes) drawTail(threshold, side, unit);
  drawAgainst(threshold, side, unit);
}

// ---- Controls

function move(to, typing) {
  position = to;
  data.unknowns.forEach((unknown, axis) => {
    const [slider, box] = [element(`unknown-${axis}`), element(`value-${axis}`)], text = String(Number(valueOf(unknown, to[axis]).toPrecision(6)));
    Object.assign(slider, { value: to[axis], ariaValueText: text });
    if (box !== typing) box.value = text;
    box.setCustomValidity("");
  });
}

function slider(unknown, axis) {
  const moved = (share, typing) => { move(position.map((each, i) => (i === axis ? share : each)), typing); redraw(); };
  const box = made("input", { id: `value-${axis}`, type: "text", inputMode: "decimal", ariaLabel: `Value of ${unknown.name}`, autocomplete: "off" });
  box.oninput = () => {
    const share = shareOf(unknown, typed(box));
    if (Math.abs(share - 0.5) < 0.5 + 1e-6) moved(Math.min(Math.max(share, 0), 1), box);
    else box.setCustomValidity(`Type a number from ${unknown.low} to ${unknown.high}.`);
  };
  box.onchange = () => box.reportValidity();
  const oninput = (event) => moved(Number(event.target.value));
  return [made("label", { htmlFor: `unknown-${axis}` }, opening(unknown.name) + inUnit(unknown.unit)),
    made("input", { id: `unknown-${axis}`, type: "range", min: 0, max: 1, step: 1 / STEPS, oninput, autocomplete: "off" }), box];
}

const choices = () => data.views.flatMap((own) => (own.singles ? own.singles.map((_, p) => [own, p]) : [[own, null]]));

// The study's threshold if it suits this output, and else a high quantile.
function suggestThreshold() {
  const isEvent = data.limit && outputOf(view, row) === data.outputs[0];
  const suits = (at) => !probability(at, 1, view, row, position).bound, high = view.shapes && quantile(0.95, view, row, position);
  element("side").value = isEvent && data.limit.above === null ? -1 : 1;
  if (high) element("threshold").value = isEvent ? data.limit.above ?? data.limit.below : data.exact.exceedance.at.find(suits) ?? rounded(high[0], statistic(view, "std", position, [row])[0] / 10);
}

function choose(own, p) {
  const isNew = own !== view || own.singles;
  [view, row] = [own, p];
  element("view").selectedIndex = choices().findIndex(([each, at]) => each === own && (at ?? p) === p);
  Object.assign(element("output"), { value: outputOf(own, p) - own.first, max: outputOf(own, own.size - 1) - own.first });
  for (const id of ["maps", "numbered", "click-hint"]) element(id).hidden = Boolean(own.singles) || own.size < 2;
  element("planes").hidden = geometries[own.geometry].axes < 3;
  element("ordered").hidden = element("distribution").hidden = !own.shapes;
  if (isNew) suggestThreshold();
  redraw();
}

const rowOf = (own, output) => range(own.size).findIndex((p) => outputOf(own, p) === output);

// The output that the study asks about, or else the one that varies most.
function openingRow(own) {
  const stds = statistic(own, "std", position);
  return data.outputs.map((output) => rowOf(own, output)).find((p) => p >= 0) ?? stds.reduce((best, each, p) => (each > stds[best] ? p : best), 0);
}

function showExperiment() {
  const index = element("experiment").selectedIndex;
  data = experiments[index];
  document.querySelectorAll("article").forEach((each, k) => { each.hidden = k !== index; });
  element("sliders").replaceChildren(...data.unknowns.flatMap(slider));
  element("sliders").parentNode.hidden = !data.unknowns.length;
  const described = (at) => data.unknowns.map((unknown, axis) => `${unknown.name} = ${Number(valueOf(unknown, at[axis]).toPrecision(4))}`).join(", ");
  element("case").replaceChildren(...data.positions.map((at) => new Option(described(at))));
  element("view").replaceChildren(...choices().map(([own, p]) => new Option(p === null ? own.label : own.singles[p].label)));
  move(data.positions[data.opening]);
  drawFixed();
  const own = data.views.find((each) => rowOf(each, data.outputs[0]) >= 0);
  choose(own, openingRow(own));
}

element("experiment").onchange = showExperiment;
element("case").onchange = () => { move(data.positions[element("case").selectedIndex]); redraw(); };
element("view").onchange = () => (([own, p]) => choose(own, p ?? openingRow(own)))(choices()[element("view").selectedIndex]);
element("output").oninput = () => {
  const wanted = view.first + typed(element("output")), gap = (p) => Math.abs(outputOf(view, p) - wanted);
  if (Number.isFinite(wanted)) choose(view, range(view.size).reduce((best, p) => (gap(p) < gap(best) ? p : best)));
};
element("threshold").oninput = element("side").onchange = element("plane").onchange = redraw;
window.onresize = () => { drawFixed(); redraw(); };
// After Back, a browser may put its own memory into the controls.
window.onpageshow = () => { if (data !== experiments[element("experiment").selectedIndex]) showExperiment(); };
showExperiment();
