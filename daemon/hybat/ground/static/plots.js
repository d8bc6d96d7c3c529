// The last half hour, as SVG. Lines differ by their dashes as well as their colour.

import { add, byId, setText } from "./dom.js";

const HEIGHT = 150;
const MARGIN = { left: 42, right: 18, top: 8, bottom: 22 };
const SPANS_MIN = [2, 4, 10, 20, 30];

// `least` is the smallest range of the vertical axis, so that noise does not fill the plot.
const PLOTS = [
  {
    title: "Time left, min",
    scale: 1 / 60,
    least: 1,
    fromZero: true,
    // Hours left while idling on the ground would flatten the minutes of the flight.
    most: (history) => Math.max(1800, 4 * history.time_to_empty_s.findLast((time_s) => time_s != null) || 0),
    lines: { time_to_empty_low_s: "cautious", time_to_empty_s: "likely" },
  },
  { title: "Charge and its band, %", scale: 100, least: 10, lines: { soc: "" }, band: ["soc_low", "soc_high"] },
  {
    title: "Current, A",
    scale: 1,
    least: 2,
    fromZero: true,
    lines: { current_a: "battery", generator_current_a: "generator" },
  },
  { title: "Lowest cell, V", scale: 1, least: 0.1, lines: { lowest_cell_v: "" } },
];

function shape(parent, tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

const canvases = PLOTS.map(({ title, lines }) => {
  const section = add(byId("plots"), "section");
  const heading = add(section, "h2");
  setText(add(heading, "span"), title);
  Object.values(lines).forEach((label, index) => {
    if (label) setText(add(heading, "small", `key line-${index}`), label);
  });
  return shape(section, "svg", { height: HEIGHT, role: "img", "aria-label": title });
});

// Round values that enclose the data.
function ticksFor(values, { least, fromZero }) {
  let [low, high] = [Math.min, Math.max].map((end) => end(...values, ...(fromZero ? [0] : [])));
  const lack = Math.max(least - (high - low), 0);
  if (!fromZero) low -= lack / 2;
  high += fromZero ? lack : lack / 2;
  const rough = (high - low) / 5;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough);
  const first = Math.floor(low / step);
  const length = Math.ceil(high / step) - first + 1;
  return Array.from({ length }, (_, index) => Number(((first + index) * step).toPrecision(14)));
}

// The indices of each unbroken stretch: a gap in the data stays a gap in the line.
function stretches(values) {
  const found = [];
  values.forEach((value, index) => {
    if (value == null) return;
    if (values[index - 1] == null) found.push([]);
    found.at(-1).push(index);
  });
  return found;
}

// What lies above the plot's ceiling is left out, as a gap.
function under(most, history) {
  const cut = (values) => values.map((value) => (value > most ? null : value));
  return Object.fromEntries(Object.entries(history).map(([name, values]) => [name, cut(values)]));
}

function draw(svg, plot, whole, step_s, endLabel) {
  const history = plot.most ? under(plot.most(whole), whole) : whole;
  const [width, count] = [svg.clientWidth, history.soc.length];
  const known = [...Object.keys(plot.lines), ...(plot.band ?? [])]
    .flatMap((name) => history[name])
    .filter((value) => value != null);
  svg.replaceChildren();
  if (!known.length) {
    shape(svg, "text", { x: width / 2, y: HEIGHT / 2, class: "middle" }, "no data");
    return;
  }
  const ticks = ticksFor(known.map((value) => value * plot.scale), plot);
  const span_min = SPANS_MIN.find((minutes) => 60 * minutes >= count * step_s);
  const [right, bottom] = [width - MARGIN.right, HEIGHT - MARGIN.bottom];
  const x = (ago_min) => right - ((right - MARGIN.left) * ago_min) / span_min;
  const y = (value) => bottom - ((bottom - MARGIN.top) * (value - ticks[0])) / (ticks.at(-1) - ticks[0]);
  const points = (name, indices) =>
    indices.map((index) => `${x(((count - 1 - index) * step_s) / 60)},${y(history[name][index] * plot.scale)}`);

  for (const tick of ticks) {
    shape(svg, "path", { d: `M${MARGIN.left},${y(tick)}H${right}`, class: tick ? "grid" : "zero" });
    shape(svg, "text", { x: MARGIN.left - 6, y: y(tick) + 4, class: "end" }, String(tick).replace("-", "−"));
  }
  for (const ago_min of [span_min, span_min / 2, 0]) {
    const label = ago_min ? `−${ago_min} min` : endLabel;
    shape(svg, "text", { x: x(ago_min), y: HEIGHT - 4, class: "middle" }, label);
  }
  if (plot.band) {
    const [low, high] = plot.band;
    const outline = (run) => `M${[...points(low, run), ...points(high, run).reverse()].join("L")}Z`;
    shape(svg, "path", { d: stretches(history[low]).map(outline).join(""), class: "band" });
  }
  Object.keys(plot.lines).forEach((name, index) => {
    const line = (run) => `M${points(name, run).join("L")}h0`; // so that a lone point is a dot
    shape(svg, "path", { d: stretches(history[name]).map(line).join(""), class: `line line-${index}` });
  });
}

let drawn = "";

export function showPlots(history, step_s, isLive) {
  const wanted = JSON.stringify([history, isLive, innerWidth]);
  if (wanted === drawn) return;
  drawn = wanted;
  PLOTS.forEach((plot, index) => draw(canvases[index], plot, history, step_s, isLive ? "now" : "last"));
}
