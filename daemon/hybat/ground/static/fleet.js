// The list of all aircraft, in the server's order.

import { add, byId, setClass, setText } from "./dom.js";
import { STATUS, ago, band, clock, percent } from "./text.js";

const rows = new Map();

function newRow(name) {
  const link = add(byId("rows"), "a");
  link.href = `#${new URLSearchParams({ aircraft: name })}`;
  const badge = add(link, "span");
  setText(add(link, "b", "name"), name);
  const [left, charge, why] = ["left", "charge", "why"].map((part) => add(link, "span", part));
  const [time, fuel] = [add(left, "b"), add(left, "small")];
  const [soc, sigma] = [add(charge, "b"), add(charge, "small")];
  rows.set(name, { link, badge, time, fuel, soc, sigma, why });
  return rows.get(name);
}

function why({ isLive, age_s, why }) {
  if (isLive) return why.join("; ");
  if (age_s == null) return "not heard";
  return `no fresh data for ${ago(age_s)}${why.length ? `; last: ${why[0]}` : ""}`;
}

export function showFleet(fleet) {
  const names = new Set(fleet.map((aircraft) => aircraft.name));
  for (const [name, row] of rows) {
    if (!names.has(name)) {
      row.link.remove();
      rows.delete(name);
    }
  }
  let place = byId("rows").firstChild;
  for (const aircraft of fleet) {
    const row = rows.get(aircraft.name) ?? newRow(aircraft.name);
    if (row.link === place) place = place.nextSibling;
    else byId("rows").insertBefore(row.link, place);
    const fuel_s = aircraft.time_on_fuel_s;
    setClass(row.link, aircraft.isLive ? "row" : "row old");
    setClass(row.badge, `badge ${aircraft.status}`);
    setText(row.badge, STATUS[aircraft.status]);
    setText(row.time, clock(aircraft.time_to_empty_low_s));
    setText(row.fuel, fuel_s == null ? "" : `fuel ${clock(fuel_s)}`);
    setText(row.soc, percent(aircraft.soc));
    setText(row.sigma, band(aircraft.soc_sigma));
    setText(row.why, why(aircraft));
  }
}
