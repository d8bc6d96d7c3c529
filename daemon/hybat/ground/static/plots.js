// Plots of the last half hour, of a past flight, and of a pack's trend. Lines differ by their dashes as well as their colour.

import { add, setText } from "./dom.js";
import { isDrawn, roundUp, shape } from "./svg.js";

const HEIGHT = 150;
const MARGIN = { left: 42, right: 18, top: 8, bottom: 22 };
const SPANS_MIN = [2, 4, 10, 20, 30, 40];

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

function canvasesIn(container, plots) {
  for (const { title, lines } of container.children.length ? [] : plots) {
    const section = add(container, "section");
    const heading = add(section, "h2");
    setText(add(heading, "span"), title);
    Object.values(lines).forEach((label, index) => {
      if (label) setText(add(heading, "small", `key line-${index}`), label);
    });
    shape(section, "svg", { height: HEIGHT, role: "img", "aria-label": title });
  }
  return container.querySelectorAll("svg");
}

// Round values that enclose the data.
function ticksFor(values, { least, fromZero }) {
  let [low, high] = [Math.min, Math.max].map((end) => end(...values, ...(fromZero ? [0] : [])));
  const lack = Math.max(least - (high - low), 0);
  if (!fromZero) low -= lack / 2;
  high += fromZero ? lack : lack / 2;
  const step = roundUp((high - low) / 5);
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

// `axis` has each point's share of the width, and the labels of the start, the middle and the end.
function draw(svg, plot, whole, axis) {
  const history = plot.most && whole ? under(plot.most(whole), whole) : whole;
  const width = svg.clientWidth;
  const known = [...Object.keys(plot.lines), ...(plot.band ?? [])]
    .flatMap((name) => history?.[name] ?? [])
    .filter((value) => value != null);
  svg.replaceChildren();
  if (!known.length) {
    shape(svg, "text", { x: width / 2, y: HEIGHT / 2, class: "middle" }, "no data");
    return;
  }
  const ticks = ticksFor(known.map((value) => value * plot.scale), plot);
  const [right, bottom] = [width - MARGIN.right, HEIGHT - MARGIN.bottom];
  const x = (share) => MARGIN.left + (right - MARGIN.left) * share;
  const y = (value) => bottom - ((bottom - MARGIN.top) * (value - ticks[0])) / (ticks.at(-1) - ticks[0]);
  const points = (name, indices) =>
    indices.map((index) => `${x(axis.share(index))},${y(history[name][index] * plot.scale)}`);

  for (const tick of ticks) {
    shape(svg, "path", { d: `M${MARGIN.left},${y(tick)}H${right}`, class: tick ? "grid" : "zero" });
    shape(svg, "text", { x: MARGIN.left - 6, y: y(tick) + 4, class: "end" }, String(tick).replace("-", "−"));
  }
  axis.labels.forEach((label, index) => {
    shape(svg, "text", { x: x(index / 2), y: HEIGHT - 4, class: index === 2 ? "end" : "middle" }, label);
  });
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

// With an `endLabel` the minutes count back from the last update. With none, on from the take-off.
export function showPlots(container, { history, history_step_s: step_s }, endLabel) {
  if (isDrawn(container, [history, endLabel])) return;
  const last = (history?.soc.length ?? 0) - 1;
  const length_min = (last * step_s) / 60;
  const span_min = SPANS_MIN.find((minutes) => minutes >= length_min) ?? 20 * Math.ceil(length_min / 20);
  const share = (index) => (index * step_s) / 60 / span_min;
  const axis = endLabel
    ? { share: (index) => 1 - share(last - index), labels: [`−${span_min} min`, `−${span_min / 2} min`, endLabel] }
    : { share, labels: ["take-off", `${span_min / 2} min`, `${span_min} min`] };
  canvasesIn(container, PLOTS).forEach((svg, index) => draw(svg, PLOTS[index], history, axis));
}

const TREND = {
  title: "Resistance, % of its first flights'",
  scale: 100,
  least: 20,
  lines: { fitted: "trend", measured: "measured" },
};

export function showTrend(container, trend) {
  const [first, last] = [trend?.flights[0], trend?.flights.at(-1)];
  const share = (index) => (trend.flights[index] - first) / (last - first || 1);
  draw(canvasesIn(container, [TREND])[0], TREND, trend, { share, labels: ["first", "", "latest flight"] });
}
