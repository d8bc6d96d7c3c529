// One aircraft in full.

import { byId, setChildren, setClass, setMessage, setTable, setText } from "./dom.js";
import { showPlots } from "./plots.js";
import { STATUS, TAKE_OFF, UNKNOWN, ago, band, clock, figure, percent } from "./text.js";

const MAX_REASONS = 4;
const DIFFERENT = 0.1; // a hover time nearer than this to the time left adds nothing
const BEYOND_EMPTY_V = 2; // where a forecast's figure means nothing

const say = (id, text) => setText(byId(id), text);

export function showAircraft(aircraft) {
  const state = aircraft.state ?? {};
  setClass(byId("aircraft"), aircraft.isLive ? "" : "old");
  setMessage(byId("stale"), aircraft.isLive ? "" : staleness(aircraft));
  showVerdict(aircraft);
  showAlarms(aircraft);
  showTimeLeft(state);
  showCharge(state);
  showCurrents(state);
  showSensors(state);
  showCells(state);
  showStages(aircraft, state.stage);
  showPlots(aircraft.history, aircraft.history_step_s, aircraft.isLive);
}

function staleness({ status, age_s }) {
  if (age_s == null) return `${STATUS[status]}: this aircraft has sent no snapshot.`;
  return `${STATUS[status]}: no fresh data for ${ago(age_s)}. These are the last known values.`;
}

function showVerdict({ isLive, take_off, reasons, offer }) {
  const verdict = isLive ? take_off : "unknown";
  let lines = verdict === "go" ? ["every check and stage passes"] : reasons;
  if (!isLive) lines = ["no fresh data"];
  if (lines.length > MAX_REASONS) {
    lines = [...lines.slice(0, MAX_REASONS - 1), `and ${lines.length - MAX_REASONS + 1} more`];
  }
  setClass(byId("verdict"), verdict);
  say("take-off", TAKE_OFF[verdict]);
  setChildren(byId("reasons"), "li", lines, setText);
  say("offer", offer ?? "");
}

function showAlarms({ alarms, events, isLive }) {
  setChildren(byId("alarms"), "li", alarms, (item, { level, text, advice }) => {
    setClass(item, level);
    setChildren(item, "div", [`${STATUS[level]}: ${text}${isLive ? "" : " (last known)"}`, advice], setText);
  });
  const row = ({ time_s, active, level, text }) => [
    "",
    clock(time_s),
    active ? STATUS[level] : "cleared",
    text,
  ];
  setTable(byId("events"), events.map(row));
}

// The large figure is the cautious one.
function showTimeLeft(state) {
  const { time_to_empty_low_s: low_s, hover_time_low_s: hover_s, home_margin_s: home_s } = state;
  say("time", clock(low_s));
  setClass(byId("time"), low_s >= 3600 ? "hours" : "");
  say("time-unit", low_s == null ? "" : low_s < 3600 ? "min" : "h");
  const hasFuel = state.time_on_fuel_s != null && !state.alarms.includes("generator_lost");
  say("time-line", hasFuel ? `${clock(state.time_on_fuel_s)} on fuel, then ${clock(low_s)} on the battery` : "");
  say("home", home_s == null ? "" : `Way home: ${clock(Math.abs(home_s))} ${home_s < 0 ? "SHORT" : "to spare"}`);
  setClass(byId("home"), home_s < 0 ? "failed" : "");
  const notes = [
    `Likely ${clock(state.time_to_empty_s)} at ${figure(state.load_w, 0, "W")}.`,
    `Reserve in ${clock(state.time_to_reserve_low_s)}.`,
  ];
  if (low_s == null) notes.splice(0, 2, state.soc == null ? "No estimate." : "No load yet.");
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

function showCurrents({ current_a, generator_current_a, voltage_v, temperature_c }) {
  const flow = `${figure(Math.abs(current_a), 1, "A")} ${current_a < 0 ? "in" : "out"}`;
  say("battery", current_a == null ? UNKNOWN : flow);
  say("generator", figure(generator_current_a, 1, "A"));
  const heat = temperature_c == null ? "" : `, ${figure(temperature_c, 0, "°C")}`;
  say("pack", `Pack ${figure(voltage_v, 2, "V")}${heat}`);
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

function showStages({ stages }, present) {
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
