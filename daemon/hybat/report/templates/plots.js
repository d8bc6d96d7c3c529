"use strict";

// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555"];
const MODES = { dots: "markers", "dotted-line": "lines+markers" };
const AXIS = { gridcolor: "#e8ebef", zerolinecolor: "#c5ccd4", automargin: true };
const ALARMS = {
  warning: { name: "Warning", color: "#9a5b00", symbol: "triangle-down" },
  critical: { name: "Alarm", color: "#b9261e", symbol: "x" },
};
const STRETCHES = {
  flight: { name: "In flight", fillcolor: "#1b2430", opacity: 0.06, y0: 0, y1: 1 },
  generator: { name: "Generator lost", fillcolor: "#e69f00", opacity: 0.22, y0: 0, y1: 1 },
  doubt: { name: "Sensor doubted", fillcolor: "#7b3fa0", opacity: 0.55, y0: 0, y1: 0.045 },
};
const isTouch = matchMedia("(pointer: coarse)").matches;

function tracesOf(series, index) {
  const color = COLOURS[index % COLOURS.length];
  const isDashed = series.style === "dashed" || index >= COLOURS.length;
  const shared = { x: series.x, legendgroup: String(index) };
  const edges = (series.band || []).map((y, isUpper) => ({
    ...shared, y, mode: "lines", line: { width: 0 }, showlegend: false, hoverinfo: "skip",
    fill: isUpper ? "tonexty" : "none", fillcolor: color + "2e",
  }));
  const line = {
    ...shared, y: series.y, name: series.name, mode: MODES[series.style] || "lines",
    line: { color, width: 1.6, dash: isDashed ? "4px,3px" : "solid" },
    marker: { color, size: series.x.length > 200 ? 3 : 8 },
  };
  return [...edges, line];
}

// Along the top of the plot, on an axis of their own. A pointer or a finger shows each one's text.
function alarmTraces(marks) {
  return Object.entries(ALARMS).flatMap(([level, { name, color, symbol }]) => {
    const own = marks.filter((mark) => mark.level === level);
    const trace = {
      x: own.map((mark) => mark.x), y: own.map(() => 0.97), text: own.map((mark) => mark.text),
      name, yaxis: "y2", mode: "markers", marker: { color, symbol, size: 9 }, cliponaxis: false,
      hovertemplate: "%{text}<extra></extra>",
    };
    return own.length ? [trace] : [];
  });
}

function layoutOf(figure) {
  const shaded = figure.shaded.map(({ kind, start, end }, index, all) => ({
    ...STRETCHES[kind], type: "rect", x0: start, x1: end, yref: "paper", line: { width: 0 },
    layer: "below", legendgroup: kind, showlegend: all[index - 1]?.kind !== kind,
  }));
  const alarms = figure.marks.map(({ x, level }) => ({
    type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 0.97, opacity: 0.6,
    line: { color: ALARMS[level].color, width: 1, dash: "dot" },
  }));
  const limits = figure.limits.map(({ name, y }) => ({
    type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y,
    line: { color: "#b9261e", width: 1, dash: "dot" },
    label: { text: name, textposition: "start", yanchor: "bottom", font: { color: "#b9261e", size: 11 } },
  }));
  const { x } = figure.series[0];
  const isCount = x.length <= 12 && x.every((value, index) => value === index + 1);
  return {
    margin: { l: 52, r: 12, t: 28, b: 40 },
    font: { family: "system-ui, sans-serif", color: "#1b2430" },
    xaxis: { ...AXIS, title: { text: figure.xLabel, standoff: 6 }, zeroline: false, dtick: isCount ? 1 : undefined },
    yaxis: { ...AXIS, title: { text: figure.yLabel, standoff: 6 } },
    yaxis2: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true },
    legend: { orientation: "h", yref: "container", y: 0, yanchor: "bottom", tracegroupgap: 0, traceorder: "normal" },
    showlegend: true,
    hovermode: "x unified",
    dragmode: isTouch ? false : "zoom", // a finger scrolls the page, until a button says otherwise
    shapes: [...shaded, ...alarms, ...limits],
  };
}

function zoomTogether(plots) {
  let isFollowing = false;
  for (const leader of plots) {
    leader.on("plotly_relayout", async () => {
      if (isFollowing) return;
      isFollowing = true;
      const { autorange, range } = leader.layout.xaxis;
      const change = autorange ? { "xaxis.autorange": true } : { "xaxis.range": [...range] };
      const followers = plots.filter((plot) => plot !== leader && plot.xLabel === leader.xLabel);
      await Promise.all(followers.map((plot) => Plotly.relayout(plot, change)));
      isFollowing = false;
    });
  }
}

function draw(plot) {
  const figure = JSON.parse(plot.nextElementSibling.textContent);
  plot.xLabel = figure.xLabel;
  const traces = [...figure.series.flatMap(tracesOf), ...alarmTraces(figure.marks)];
  return Plotly.newPlot(plot, traces, layoutOf(figure), {
    responsive: true,
    displaylogo: false,
    displayModeBar: true,
    doubleClick: "autosize",
    modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d"]],
  });
}

Promise.all([...document.querySelectorAll(".plot")].map(draw)).then((plots) => {
  zoomTogether(plots);
  document.body.dataset.drawn = plots.length;
});
