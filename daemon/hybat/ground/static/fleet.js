// The list of all aircraft, in the server's order.

import { add, byId, linkTo, setClass, setText } from "./dom.js";
import { PLACES, STATUS, TAKE_OFF, ago, band, clock, percent } from "./text.js";

const rows = new Map();

function newRow(name) {
  const link = add(byId("rows"), "a");
  linkTo(link, { aircraft: name });
  const badge = add(link, "span");
  const [who, left, charge, why] = ["who", "left", "charge", "why"].map((part) => add(link, "span", part));
  setText(add(who, "b", "name"), name);
  const place = add(who, "small", "place");
  const [time, fuel] = [add(left, "b"), add(left, "small")];
  const [soc, sigma] = [add(charge, "b"), add(charge, "small")];
  const [lead, reasons] = [add(why, "span"), add(why, "span", "reasons")];
  rows.set(name, { link, badge, place, time, fuel, soc, sigma, lead, reasons });
  return rows.get(name);
}

// In the air, what to do and the margin. On the ground, the verdict that a warning would hide.
function lead({ isLive, status, place, advice, way_out, take_off }) {
  if (!isLive) return "";
  const margin = place === "air" || way_out?.reach !== "unknown" ? way_out?.margin : "";
  const verdict = place !== "air" && status === "warning" ? `Take-off ${TAKE_OFF[take_off]}` : "";
  return [advice, margin, verdict].filter(Boolean).map((text) => `${text}. `).join("");
}

function reasons({ isLive, age_s, why, status, state }) {
  if (isLive) return why.join("; ");
  if (age_s == null) return "not heard";
  const at = status === "lost" && state.latitude_deg != null ? `; last at ${state.latitude_deg.toFixed(5)}, ${state.longitude_deg?.toFixed(5)}` : "";
  return `no fresh data for ${ago(age_s)}${why.length ? `; last: ${why[0]}` : ""}${at}`;
}

export function showFleet(fleet) {
  const names = new Set(fleet.map((aircraft) => aircraft.name));
  for (const [name, row] of rows) {
    if (!names.has(name)) {
      row.link.remove();
      rows.delete(name);
    }
  }
  const focused = document.activeElement;
  let next = byId("rows").firstChild;
  for (const aircraft of fleet) {
    const row = rows.get(aircraft.name) ?? newRow(aircraft.name);
    if (row.link === next) next = next.nextSibling;
    else byId("rows").insertBefore(row.link, next);
    const fuel_s = aircraft.fuel_time_s;
    setClass(row.link, aircraft.isLive ? "row" : "row old");
    setClass(row.badge, `badge ${aircraft.status}`);
    setText(row.badge, STATUS[aircraft.status]);
    setText(row.place, PLACES[aircraft.place]);
    setText(row.time, clock(aircraft.time_left_s));
    setText(row.fuel, fuel_s == null ? "" : `fuel ${clock(fuel_s)}`);
    setText(row.soc, percent(aircraft.state.soc));
    setText(row.sigma, band(aircraft.state.soc_sigma));
    setClass(row.lead, `lead ${aircraft.way_out?.reach === "short" ? "failed" : ""}`);
    setText(row.lead, lead(aircraft));
    setText(row.reasons, reasons(aircraft));
  }
  if (focused !== document.activeElement) focused?.focus({ preventScroll: true }); // moving a row blurs it
}
