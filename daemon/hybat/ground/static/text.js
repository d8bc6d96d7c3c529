// Figures and states as people read them. Each state has a sign and a word, never only a colour.

export const UNKNOWN = "–";

const ABSURD = 1e5; // in any of the page's units

export const STATUS = {
  critical: "✖ ALARM",
  lost: "✖ LOST",
  stale: "? STALE",
  warning: "▲ WARNING",
  flying: "➤ FLYING",
  no_go: "■ NO-GO",
  waiting: "… WAIT",
  go: "✔ GO",
  off: "○ OFF",
};

export const TAKE_OFF = { go: STATUS.go, no_go: STATUS.no_go, unknown: "? UNKNOWN" };

export const PLACES = { air: "in the air", ground: "on the ground", unknown: "" };

// Rounds down, as time left should.
export function clock(seconds) {
  if (seconds == null) return UNKNOWN;
  const whole = Math.floor(Math.max(seconds, 0));
  const two = (count) => String(count % 60).padStart(2, "0");
  const minutes = Math.floor(whole / 60);
  if (minutes >= 6000) return "99:59:59+";
  return `${minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${two(minutes)}`}:${two(whole)}`;
}

export function figure(value, digits, unit) {
  if (value == null) return UNKNOWN;
  if (Math.abs(value) >= ABSURD) return `?\u00a0${unit}`;
  const sign = Number(value.toFixed(digits)) < 0 ? "−" : "";
  return `${sign}${Math.abs(value).toFixed(digits)}\u00a0${unit}`;
}

export const percent = (share, digits = 0) => figure(share == null ? null : 100 * share, digits, "%");

export const band = (sigma) => (sigma == null ? "" : `±\u00a0${figure(200 * sigma, 1, "").trimEnd()}`);

export const ago = (age_s) => (age_s < 60 ? `${Math.floor(age_s)} s` : clock(age_s));

export const distance = (metres) => (metres < 1000 ? `${metres} m` : `${metres / 1000} km`);

// In this device's time zone. `isBrief` leaves out today's date.
export function dateAndTime(utc_s, isBrief = false) {
  const local = (date) => new Date(date - 60000 * date.getTimezoneOffset()).toISOString();
  const [then, now] = [local(new Date(1000 * utc_s)), local(new Date())];
  const day = isBrief && then.slice(0, 10) === now.slice(0, 10) ? "" : `${then.slice(0, 10)} `;
  return day + then.slice(11, 19);
}
