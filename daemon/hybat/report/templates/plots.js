// Draws each plot as SVG from the JSON that follows it. figure.py describes that.

// Okabe and Ito's colours, which colour-blind readers can tell apart. Later lines are dashed too.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555"];
const DASHES = ["none", "5 3", "1.5 2.5", "8 2 2 2"];
const ALARM_NAMES = { warning: "Warning", critical: "Alarm" };
const STRETCH_NAMES = { flight: "In flight", generator: "Generator lost", doubt: "Sensor doubted" };
const MARGIN = { left: 50, right: 14, top: 12, bottom: 38 };
const LEAST_DRAG_PX = 12; // a shorter one is a tap, which shows the figures and leaves the zoom alone
const DEEPEST_ZOOM = 1e5;
const ZOOM_BUTTONS = [
  ["+", "Zoom in", 0.5, 0],
  ["−", "Zoom out", 2, 0],
  ["‹", "Move left", 1, -0.5],
  ["›", "Move right", 1, 0.5],
  ["All", "Show all", DEEPEST_ZOOM, 0],
];

function add(parent, tag, attributes = {}, text = "") {
  const isDrawn = tag === "svg" || parent instanceof SVGElement;
  const element = isDrawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

// The unbroken runs of a line's points, as lists of indices.
function runsOf(values) {
  const runs = [[]];
  values.forEach((value, index) => (value === null ? runs.push([]) : runs.at(-1).push(index)));
  return runs.filter((run) => run.length);
}

// The range of x that plots of the same axis share.
class Zoom {
  plots = [];
  range = null;

  set(range, whole) {
    const span = Math.max(range[1] - range[0], (whole[1] - whole[0]) / DEEPEST_ZOOM);
    const low = Math.min(Math.max(range[0], whole[0]), whole[1] - span);
    this.range = span < 0.999 * (whole[1] - whole[0]) ? [low, low + span] : null;
    for (const plot of this.plots) plot.draw();
  }
}

class Plot {
  constructor(box, zooms) {
    this.figure = JSON.parse(box.nextElementSibling.textContent);
    const { x, series, isMap } = this.figure;
    series.forEach((line, index) => {
      line.colour = COLOURS[index % COLOURS.length];
      line.dashes = DASHES[line.style === "dashed" ? 1 : Math.floor(index / COLOURS.length) % DASHES.length];
    });
    this.whole = rangeOf(series.flatMap((line) => line.x), x.seconds ? 0 : 0.04);
    if (!isMap && !zooms.has(x.label)) zooms.set(x.label, new Zoom());
    this.zoom = isMap ? new Zoom() : zooms.get(x.label);
    this.zoom.plots.push(this);
    if (!isMap) this.addButtons(add(box, "div", { class: "zoom" }));
    this.svg = add(box, "svg", { role: "img", "aria-label": box.getAttribute("aria-label") });
    this.tip = add(box, "div", { class: "tip", hidden: "" });
    this.addLegend(add(box, "div", { class: "legend" }));
    if (!isMap) this.followThePointer();
    this.draw();
    new ResizeObserver(() => this.draw()).observe(this.svg);
  }

  get lines() {
    return this.figure.series.filter((line) => !line.isHidden);
  }

  addButtons(bar) {
    for (const [text, name, factor, shift] of ZOOM_BUTTONS) {
      add(bar, "button", { "aria-label": name, title: name }, text).onclick = () => {
        const [low, high] = this.xRange;
        const [middle, half] = [(low + high) / 2 + shift * (high - low), (factor * (high - low)) / 2];
        this.zoom.set([middle - half, middle + half], this.whole);
      };
    }
  }

  addLegend(legend) {
    for (const line of this.figure.series) {
      const button = add(legend, "button", { "aria-pressed": true });
      const key = add(button, "svg", { viewBox: "0 0 20 10" });
      if (line.style === "dots") add(key, "circle", { cx: 10, cy: 5, r: 4, fill: line.colour });
      else add(key, "path", { class: "line", d: "M0,5H20", stroke: line.colour, "stroke-dasharray": line.dashes });
      button.append(line.name);
      button.onclick = () => {
        line.isHidden = !line.isHidden;
        button.setAttribute("aria-pressed", !line.isHidden);
        this.draw();
      };
    }
    for (const kind of new Set(this.figure.shaded.map((stretch) => stretch.kind))) {
      const entry = add(legend, "span");
      add(add(entry, "svg", { viewBox: "0 0 20 10" }), "rect", { class: `stretch ${kind}`, width: 20, height: 10 });
      entry.append(STRETCH_NAMES[kind] ?? kind);
    }
    for (const level of new Set(this.figure.marks.map((mark) => mark.level))) {
      const entry = add(legend, "span");
      add(add(entry, "svg", { viewBox: "0 0 20 10" }), "path", { class: `mark ${level}`, d: "M5,1h10l-5,8z" });
      entry.append(ALARM_NAMES[level] ?? level);
    }
  }

  // The ranges that are shown. The vertical one fits what lies within the horizontal one.
  fitRanges(width, height) {
    const [low, high] = (this.xRange = this.zoom.range ?? this.whole);
    const isShown = (x, index) => (x[index + 1] ?? x[index]) >= low && (x[index - 1] ?? x[index]) <= high;
    const shown = this.lines.flatMap(({ x, y, band }) =>
      [y, ...(band ?? [])].flatMap((values) => values.filter((_, index) => isShown(x, index))),
    );
    this.yRange = rangeOf([...shown, ...this.figure.limits.map((limit) => limit.y)], 0.06);
    if (!this.figure.isMap) return;
    const perPixel = Math.max((high - low) / width, (this.yRange[1] - this.yRange[0]) / height);
    const widened = ([from, to], pixels) => [-1, 1].map((side) => (from + to + side * perPixel * pixels) / 2);
    [this.xRange, this.yRange] = [widened(this.xRange, width), widened(this.yRange, height)];
  }

  draw() {
    const { svg, figure } = this;
    const { width: outerWidth, height: outerHeight } = svg.getBoundingClientRect();
    const [width, height] = [outerWidth - MARGIN.left - MARGIN.right, outerHeight - MARGIN.top - MARGIN.bottom];
    if (width <= 0 || height <= 0) return;
    this.fitRanges(width, height);
    const [[left, right], [bottom, top]] = [this.xRange, this.yRange];
    this.toX = (x) => ((x - left) / (right - left)) * width;
    this.toY = (y) => ((top - y) / (top - bottom)) * height;
    this.fromX = (clientX) => left + ((clientX - svg.getBoundingClientRect().left - MARGIN.left) / width) * (right - left);
    this.tip.hidden = true;
    svg.replaceChildren();
    svg.setAttribute("viewBox", `${-MARGIN.left} ${-MARGIN.top} ${outerWidth} ${outerHeight}`);
    this.drawAxes(width, height);
    const area = add(svg, "svg", { class: "area", width, height }); // which clips what it holds
    for (const { kind, start, end } of figure.shaded) {
      const [x, y] = [this.toX(start), kind === "doubt" ? height - 8 : 0];
      add(area, "rect", { class: `stretch ${kind}`, x, y, width: Math.max(this.toX(end) - x, 1), height });
    }
    for (const line of this.lines) this.drawLine(area, line);
    for (const { name, y } of figure.limits) {
      add(area, "path", { class: "limit", d: `M0,${this.toY(y)}H${width}` });
      add(area, "text", { class: "limit", x: 4, y: this.toY(y) - 4 }, name);
    }
    for (const { x, level } of figure.marks) {
      add(area, "path", { class: `mark ${level}`, d: `M${this.toX(x)},${height}V8l-5,-8h10l-5,8` });
    }
    this.cursor = add(area, "rect", { class: "cursor", width: 0, height });
  }

  drawAxes(width, height) {
    const { svg, figure } = this;
    for (const [value, text] of ticksOf(figure.x, this.xRange, Math.max(Math.floor(width / 55), 3))) {
      add(svg, "path", { class: "grid", d: `M${this.toX(value)},0V${height}` });
      add(svg, "text", { class: "x-tick", x: this.toX(value), y: height + 16 }, text);
    }
    for (const [value, text] of ticksOf(figure.y, this.yRange, 7)) {
      add(svg, "path", { class: "grid", d: `M0,${this.toY(value)}H${width}` });
      add(svg, "text", { class: "y-tick", x: -5, y: this.toY(value) + 4 }, text);
    }
    add(svg, "text", { class: "x-title", x: width / 2, y: height + 33 }, figure.x.label);
    add(svg, "text", { class: "y-title", transform: `translate(${11 - MARGIN.left},${height / 2}) rotate(-90)` }, figure.y.label);
  }

  drawLine(area, { x, y, band, style, colour, dashes }) {
    const point = (values) => (index) => `${this.toX(x[index]).toFixed(1)},${this.toY(values[index]).toFixed(1)}`;
    for (const run of band ? runsOf(band[0].map((edge, index) => (band[1][index] === null ? null : edge))) : []) {
      const outline = [...run.map(point(band[0])), ...run.map(point(band[1])).reverse()];
      add(area, "path", { class: "band", fill: colour, d: `M${outline.join("L")}z` });
    }
    const runs = runsOf(y);
    if (style !== "dots") {
      const d = runs.map((run) => `M${run.map(point(y)).join("L")}`).join("");
      add(area, "path", { class: "line", stroke: colour, "stroke-dasharray": dashes, d });
    }
    // A point with no neighbour would not show as a line.
    const dotted = runs.filter((run) => style.startsWith("dot") || run.length === 1).flat();
    const d = dotted.map((index) => `M${point(y)(index)}h0`).join("");
    add(area, "path", { class: "dots", stroke: colour, "stroke-width": x.length > 200 ? 3 : 8, d });
  }

  followThePointer() {
    let startX = null;
    const isDrag = (event) => startX !== null && Math.abs(event.clientX - startX) >= LEAST_DRAG_PX;
    const dragged = (event) => [startX, event.clientX].map(this.fromX).sort((a, b) => a - b);
    this.svg.onpointerdown = (event) => {
      startX = event.clientX;
      this.svg.setPointerCapture(event.pointerId);
      this.showTip(event.clientX);
    };
    this.svg.onpointermove = (event) => (isDrag(event) ? this.markRange(...dragged(event)) : this.showTip(event.clientX));
    this.svg.onpointerup = (event) => {
      if (isDrag(event)) this.zoom.set(dragged(event), this.whole);
      startX = null;
    };
    this.svg.onpointercancel = () => {
      startX = null; // the finger scrolls the page
      this.draw();
    };
    this.svg.onpointerleave = (event) => event.pointerType === "mouse" && this.draw();
  }

  markRange(from, to) {
    this.cursor.setAttribute("x", this.toX(from));
    this.cursor.setAttribute("width", Math.max(this.toX(to) - this.toX(from), 1));
  }

  showTip(clientX) {
    const { figure, tip } = this;
    const nearest = (xs, to) => xs.reduce((best, x, index) => (Math.abs(x - to) < Math.abs(xs[best] - to) ? index : best), 0);
    const isNear = (x, to) => Math.abs(this.toX(x) - this.toX(to)) <= LEAST_DRAG_PX;
    const known = this.lines.flatMap((line) => line.x.filter((_, index) => line.y[index] !== null));
    if (!known.length) return;
    const at = known[nearest(known, this.fromX(clientX))];
    tip.replaceChildren();
    add(tip, "strong", {}, withUnit(figure.x, at));
    for (const { name, x, y, colour } of this.lines) {
      const index = nearest(x, at);
      if (y[index] === null || !isNear(x[index], at)) continue;
      add(tip, "div", { style: `border-color: ${colour}` }, `${name}: ${withUnit(figure.y, y[index])}`);
    }
    for (const { x, text, level } of figure.marks) if (isNear(x, at)) add(tip, "div", { class: level }, text);
    tip.classList.toggle("left", at > (this.xRange[0] + this.xRange[1]) / 2);
    tip.hidden = false;
    this.markRange(at, at);
  }
}

const zooms = new Map();
const plots = [...document.querySelectorAll(".plot")].map((box) => new Plot(box, zooms));
// Paper has another width, and no resize is observed before it is printed.
matchMedia("print").addEventListener("change", () => plots.forEach((plot) => plot.draw()));
document.body.dataset.drawn = plots.length;
