// The map, to scale and with north up. It has the symbols and colours of `hybat plan`'s.
// A point is [east, north], in metres from the first place on the map.

import { isDrawn, roundUp, shape } from "./svg.js";
import { distance, figure } from "./text.js";

const M_PER_DEGREE = 111195;
const PADDING_PX = 36;
const LEAST_SPAN_M = 200;
const HOME = "M0-8 7-1V6H-7V-1Z";
const RALLY = "M-5.5 0a5.5 5.5 0 1 0 11 0a5.5 5.5 0 1 0-11 0";
const LANDING = "M-7-5H7L0 7Z";
const ARROW = "M0-13 6-2H1.5V13H-1.5V-2H-6Z";
const AIRCRAFT = "M0-11 3-3 11 0 3 3 0 11-3 3-11 0-3-3Z";

const radians = (degrees) => (degrees * Math.PI) / 180;

function projection([latitude0, longitude0]) {
  const eastOf = (longitude) => ((longitude - longitude0 + 900) % 360) - 180; // also over the date line
  return ([latitude, longitude]) => [
    M_PER_DEGREE * eastOf(longitude) * Math.cos(radians(latitude0)),
    M_PER_DEGREE * (latitude - latitude0),
  ];
}

// The aircraft's own figures, joined by straight lines, which stay inside the true outline.
function outline([east, north], reaches_m) {
  return reaches_m.map((reach_m, index) => {
    const bearing = radians((360 * index) / reaches_m.length);
    return [east + reach_m * Math.sin(bearing), north + reach_m * Math.cos(bearing)];
  });
}

// One scale for both axes, at which all the points fit.
function viewport(points, width, height) {
  const ends = [0, 1].map((axis) => [Math.min, Math.max].map((end) => end(...points.map((point) => point[axis]))));
  const [span, middle] = [ends.map(([low, high]) => high - low), ends.map(([low, high]) => (low + high) / 2)];
  const m_per_px = Math.max(
    ...[width, height].map((size, axis) => Math.max(span[axis], LEAST_SPAN_M) / Math.max(size - 2 * PADDING_PX, 1)),
  );
  const px = ([east, north]) => [width / 2 + (east - middle[0]) / m_per_px, height / 2 - (north - middle[1]) / m_per_px];
  return { m_per_px, px };
}

// `state` is the last snapshot, or {} for a past flight. A stale one has a position, and no reach.
export function showMap(svg, { route, track = [] }, state, isLive) {
  const place = state.latitude_deg == null || state.longitude_deg == null ? null : [state.latitude_deg, state.longitude_deg];
  const reaches_m = isLive && place ? state.reach_outline_m : null;
  if (isDrawn(svg, [route, track, place, reaches_m, state.wind_m_s, state.best_refuge, isLive])) return;
  const [width, height] = [svg.clientWidth, svg.clientHeight];
  const origin = place ?? route?.home ?? track[0];
  svg.replaceChildren();
  svg.classList.toggle("unplaced", !origin);
  if (!origin) {
    shape(svg, "text", { x: 4, y: 20 }, "No position is known.");
    return;
  }
  const point = projection(origin);
  const refuges = (route?.refuges ?? []).map((each) => [each.name, point([each.latitude_deg, each.longitude_deg])]);
  if (route?.home && !refuges.some(([name]) => name === "home")) refuges.push(["home", point(route.home)]);
  const here = place && point(place);
  const lines = {
    reach: reaches_m ? outline(here, reaches_m) : [],
    mission: route?.home && route.mission.length ? [route.home, ...route.mission].map(point) : [],
    track: [...track.map(point), ...(here && state.airborne && track.length ? [here] : [])],
    way: refuges.filter(([name]) => isLive && here && state.airborne && name === state.best_refuge).flatMap(([, at]) => [here, at]),
  };
  const points = [...Object.values(lines).flat(), ...refuges.map(([, at]) => at), point(origin)];
  const { m_per_px, px } = viewport(points, width, height);

  for (const [name, line] of Object.entries(lines)) {
    if (line.length) shape(svg, "path", { class: name, d: `M${line.map(px).join("L")}${name === "reach" ? "Z" : ""}` });
  }
  const mark = (kind, [x, y], d, label, below_px) => {
    const group = shape(svg, "g", { class: `mark ${kind}`, transform: `translate(${x},${y})` });
    shape(group, "path", { d });
    shape(group, "text", { y: below_px, class: x < width / 6 ? "" : x > (5 * width) / 6 ? "end" : "middle" }, label);
  };
  for (const [name, at] of refuges) {
    mark("refuge", px(at), name === "home" ? HOME : name.startsWith("rally") ? RALLY : LANDING, name, -12);
  }
  if (here) mark(isLive ? "craft" : "craft last", px(here), AIRCRAFT, isLive ? "" : "last seen", 25);
  showScale(svg, m_per_px, width, height);
  if (state.wind_m_s != null && state.wind_from_deg != null) showWind(svg, state, width);
}

function showScale(svg, m_per_px, width, height) {
  const length_m = roundUp((m_per_px * width) / 10);
  shape(svg, "rect", { class: "scale", x: 8, y: height - 10, width: length_m / m_per_px, height: 4 });
  shape(svg, "text", { class: "scale", x: 8, y: height - 15 }, distance(length_m));
  shape(svg, "text", { x: 8, y: 18 }, "N ↑");
}

// The arrow flies with the wind.
function showWind(svg, { wind_m_s, wind_from_deg }, width) {
  const transform = `translate(${width - 18},18) rotate(${wind_from_deg + 180})`;
  shape(svg, "path", { class: "wind", d: ARROW, transform });
  const from = String(((Math.round(wind_from_deg) % 360) + 360) % 360).padStart(3, "0");
  shape(svg, "text", { class: "wind end", x: width - 38, y: 22 }, `Wind ${figure(wind_m_s, 0, "m/s")} from ${from}°`);
}
