// One aircraft in full.

import { byId, linkTo, setChildren, setClass, setMessage, setShown, setTable, setText } from "./dom.js";
import { showLog } from "./flights.js";
import { post } from "./link.js";
import { showMap } from "./map.js";
import { showChooser } from "./packs.js";
import { showPlots } from "./plots.js";
import { PLACES, STATUS, TAKE_OFF, UNKNOWN, ago, band, clock, figure, percent } from "./text.js";

const MAX_REASONS = 4;
const REACH_SIGNS = { in_reach: "✔", by_hand: "▲", short: "✖", unknown: "?" };
// The hover time is shown only if it differs from the time left by this share.
const DIFFERENT = 0.1;
const BEYOND_EMPTY_V = 2; // a forecast cell voltage under this means nothing

const say = (id, text) => setText(byId(id), text);

// `past` is empty, and the state has only a row's figures, until the server has sent the rest.
export function showAircraft(aircraft, past) {
  const { name, isLive, state, place } = aircraft;
  const isUrgent = aircraft.may_be_flying && (aircraft.is_critical || aircraft.advice !== "");
  setClass(byId("aircraft"), `${place}${isLive ? "" : " old"}${isUrgent ? " urgent" : ""}`);
  setMessage(byId("stale"), isLive ? "" : staleness(aircraft));
  showLoss(aircraft);
  showTimeLeft(aircraft, state);
  showWayOut(aircraft);
  showVerdict(aircraft);
  showAlarms(aircraft);
  showCharge(state);
  showCurrents(state);
  showSensors(state);
  showCells(state);
  showStages(aircraft, state.stage);
  showChooser(aircraft, past.pack_choices);
  showMap(byId("map"), past, state, isLive);
  showPlots(byId("plots"), past, isLive ? "now" : "last");
  showLog(byId("events"), byId("events-cut"), past);
  linkTo(byId("its-flights"), { flights: name });
}

function staleness({ status, age_s }) {
  if (age_s == null) return `${STATUS[status]}: this aircraft has sent no snapshot.`;
  return `${STATUS[status]}: no fresh data for ${ago(age_s)}. These are the last known values.`;
}

function showLoss({ name, status, isLive, state: { latitude_deg, longitude_deg, height_m } }) {
  const height = height_m == null ? "" : `, ${figure(height_m, 0, "m")} above home`;
  const position = latitude_deg == null ? "is not known" : `${latitude_deg.toFixed(6)}, ${longitude_deg?.toFixed(6)}${height}`;
  setShown(byId("loss"), status === "lost" || (!isLive && latitude_deg != null));
  say("position", `Last position ${position}.`);
  setShown(byId("dismiss"), status === "lost");
  byId("dismiss").onclick = async () => {
    const answer = await post("dismiss", { aircraft: name });
    setMessage(byId("refusal"), answer === "Dismissed." ? "" : answer);
  };
}

function showVerdict({ isLive, place, take_off, reasons, remarks = [] }) {
  const verdict = isLive ? take_off : "unknown";
  let lines = verdict === "go" ? ["every check and stage passes"] : reasons;
  if (!isLive) lines = ["no fresh data"];
  const shown = lines.length > MAX_REASONS ? MAX_REASONS - 1 : MAX_REASONS;
  setShown(byId("verdict"), place !== "air");
  setClass(byId("verdict"), verdict);
  say("take-off", TAKE_OFF[verdict]);
  setChildren(byId("reasons"), "li", lines.slice(0, shown), setText);
  setShown(byId("more"), lines.length > shown);
  say("more-count", `and ${lines.length - shown} more`);
  setChildren(byId("more-reasons"), "li", lines.slice(shown), setText);
  setChildren(byId("remarks"), "li", remarks, setText);
}

// Advice from an aircraft that has gone silent would be out of date, so only its margin stays.
function showWayOut({ isLive, place, advice, way_out }) {
  const isShown = Boolean(way_out) && (place === "air" || advice !== "" || way_out.reach !== "unknown");
  setMessage(byId("advice"), isLive ? advice : "");
  setMessage(byId("home"), isShown ? `${REACH_SIGNS[way_out.reach]} ${way_out.margin}` : "");
  setClass(byId("home"), (isLive && way_out?.reach) || "");
  setMessage(byId("bearing"), isShown ? way_out.bearing : "");
}

function showAlarms({ alarms, isLive, advice: gravest }) {
  setChildren(byId("alarms"), "li", alarms, (item, { level, text, advice }) => {
    const rest = gravest ? advice.replace(`${gravest}.`, "").trim() : advice; // the gravest stands above
    setClass(item, level);
    setChildren(item, "div", isLive ? [`${STATUS[level]}: ${text}`, rest] : [`${STATUS[level]}: ${text} (last known)`, ""], setText);
  });
}

// The large figure is the cautious one, which the pilot hears.
function showTimeLeft({ time_left_s: low_s, fuel_time_s: fuel_s, place }, state) {
  const hover_s = state.hover_time_low_s;
  const isOnBattery = ["lost", "absent"].includes(state.generator_state) || state.alarms?.includes("generator_lost");
  const heading = isOnBattery || !state.alarms ? "time left on the battery" : "time left if the generator quits";
  say("left-heading", [PLACES[place], heading].filter(Boolean).join(": "));
  say("time", clock(low_s));
  setClass(byId("time"), low_s >= 3600 ? "hours" : "");
  say("time-unit", low_s == null ? "" : low_s < 3600 ? "min" : "h");
  say("time-line", fuel_s == null ? "" : `${clock(fuel_s)} on fuel, then ${clock(low_s)} on the battery`);
  const notes = [
    `Likely ${clock(state.time_to_empty_s)} at ${figure(state.load_w, 0, "W")}.`,
    `Reserve in ${clock(state.time_to_reserve_low_s)}.`,
  ];
  if (state.time_to_empty_s == null) notes.length = 0;
  if (place === "air" && state.time_to_home_s != null) notes.unshift(`The return takes ${clock(state.time_to_home_s)}.`);
  if (low_s == null) notes.push(state.soc == null ? "No estimate." : "No load yet.");
  if (hover_s != null && Math.abs(hover_s - low_s) > DIFFERENT * low_s) notes.unshift(`In a hover ${clock(hover_s)}.`);
  if (state.fuel_fraction != null) notes.push(`Fuel ${percent(state.fuel_fraction)}.`);
  say("time-note", notes.join(" "));
}

function showSensors({ doubts }) {
  const lines = doubts?.map(({ text }) => ["failed", `? ${text}`]) ?? [];
  if (doubts && !doubts.length) lines.push(["", "No sensor is doubted."]);
  setChildren(byId("sensors"), "li", lines, (item, [className, text]) => {
    setClass(item, className);
    setText(item, text);
  });
}

function showCharge({ soc, soc_sigma, soc_available }) {
  say("soc", percent(soc));
  say("band", band(soc_sigma));
  say("available", soc_available == null ? "" : `${percent(soc_available)} available before cut-off`);
  const along = (sigmas) => 100 * Math.min(Math.max((soc ?? 0) + sigmas * (soc_sigma ?? 0), 0), 1);
  byId("soc-fill").style.width = `${along(0)}%`;
  byId("soc-band").style.left = `${along(-2)}%`;
  byId("soc-band").style.width = `${along(2) - along(-2)}%`;
}

function showCurrents({ current_a, generator_current_a, voltage_v, temperature_c, pack }) {
  const flow = `${figure(Math.abs(current_a), 1, "A")} ${current_a < 0 ? "in" : "out"}`;
  say("battery", current_a == null ? UNKNOWN : flow);
  say("generator", figure(generator_current_a, 1, "A"));
  const heat = temperature_c == null ? "" : `, ${figure(temperature_c, 0, "°C")}`;
  say("pack-now", `Pack ${pack ? `${pack}: ` : ""}${figure(voltage_v, 2, "V")}${heat}`);
}

function showCells({ cell_voltages_v, cell_socs, weakest_cell }) {
  const tile = (cell_v, index) => {
    const isWeakest = index + 1 === weakest_cell;
    const title = `${index + 1}${isWeakest ? " weakest" : ""}`;
    return [isWeakest ? "weakest" : "", title, figure(cell_v, 3, "V"), percent(cell_socs?.[index], 1)];
  };
  setChildren(byId("cells"), "li", (cell_voltages_v ?? []).map(tile), (item, [className, ...texts]) => {
    setClass(item, className);
    setChildren(item, "div", texts, setText);
  });
}

function showStages({ stages = [] }, present) {
  const row = (stage) => [
    stage.passed ? "" : "failed",
    `${stage.name}${stage.is_measured ? " (measured)" : ""}${stage.name === present ? " ◀\u00a0now" : ""}`,
    `${figure(stage.current_a, 0, "A")}, ${clock(stage.duration_s)}`,
    ...(!stage.is_measured && (stage.cell_v ?? Infinity) < BEYOND_EMPTY_V
      ? ["empty", UNKNOWN]
      : [figure(stage.cell_v, 2, "V"), figure(stage.cell_margin_v, 2, "V")]),
    stage.passed ? "pass" : stage.cell_margin_v > 0 ? "✖\u00a0FAIL (pack)" : "✖\u00a0FAIL",
  ];
  setTable(byId("stages"), stages.map(row));
}
