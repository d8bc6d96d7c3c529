// Chooses the screen by the address, and ages the server's last answer by this device's own clock.

import { showAircraft } from "./aircraft.js";
import { callAttention } from "./attention.js";
import { byId, remembered, setChildren, setClass, setMessage, setShown, setText } from "./dom.js";
import { showFleet } from "./fleet.js";
import { showFlight, showFlights } from "./flights.js";
import { Poller, TIMEOUT_MS, secondsSince } from "./link.js";
import { showPack, showPacks } from "./packs.js";
import { STATUS } from "./text.js";

const TROUBLE = ["critical", "lost", "stale", "warning"];
const SILENT = ["stale", "lost", "off"];
const CUT_OFF = "No link to hybat dashboard. Retrying.";

const query = (path, values) => `${path}?${new URLSearchParams(values)}`;

// Each screen's title, the source of its records, and how it shows them, by its key in the address.
const SCREENS = {
  aircraft: { title: (name) => name, url: (aircraft) => query("past", { aircraft }) },
  flights: {
    title: (name) => (name ? `Flights of ${name}` : "Flights"),
    url: (aircraft, before) => query("flights", before ? { aircraft, before } : { aircraft }),
    show: showFlights,
  },
  flight: {
    title: (number) => `Flight ${number}`,
    url: (flight) => query("flight", { flight: Number.parseInt(flight) || 0 }),
    show: showFlight,
  },
  packs: { title: () => "Packs", url: () => "packs", show: showPacks },
  pack: { title: (name) => name, url: (pack) => query("pack", { pack }), show: showPack },
  fleet: { title: () => "" },
};

// A browser opens six connections to a server, and the two share them.
const live = new Poller(190, 5, draw);
const [recent, records] = [new Poller(1000, 1, draw), new Poller(5000, 1, draw)];
const scrolls = new Map();
let screen = null; // its kind, subject, address, and the source of its records
let shown = null; // the answer whose records are on the screen, and the window's width then
let scroll_px = null; // where to go once the screen is drawn

const chosenAircraft = () => (screen.kind === "aircraft" ? screen.subject : "");
const viewUrl = () => query("view", { aircraft: chosenAircraft() });

function tick() {
  live.poll(viewUrl());
  if (screen.url) (screen.kind === "aircraft" ? recent : records).poll(screen.url);
  draw();
}

function draw() {
  const title = [SCREENS[screen.kind].title(screen.subject), "hybat"].filter(Boolean).join(" · ");
  if (!live.latest) {
    setMessage(byId("fault"), performance.now() > TIMEOUT_MS ? CUT_OFF : "");
    return;
  }
  const { stale_after_s, broker_fault, notices } = live.latest.body;
  const since_s = secondsSince(live.latest.asked);
  const isCutOff = since_s >= stale_after_s;
  const rows = live.latest.body.rows.map((row) => {
    const age_s = row.age_s == null ? null : row.age_s + since_s;
    const status = !SILENT.includes(row.status) && age_s >= stale_after_s ? "stale" : row.status;
    return { ...row, age_s, status, isLive: !SILENT.includes(status) };
  });
  const fault = broker_fault ? `No link to the broker (${broker_fault}). Retrying.` : "";
  setMessage(byId("fault"), isCutOff ? CUT_OFF : fault);
  setMessage(byId("notices"), notices.join(" "));
  callAttention(rows, title, isCutOff || Boolean(broker_fault));
  showCounts(rows);

  const drawScreen = { fleet: drawFleet, aircraft: drawAircraft }[screen.kind] ?? drawRecords;
  const why = drawScreen(rows);
  setShown(byId(screen.kind), !why);
  setMessage(byId("empty"), why);
  if (!why && scroll_px != null) {
    scrollTo(0, scroll_px);
    scroll_px = null;
  }
}

// Each of these three returns why it has nothing to show, or "".
function drawFleet(rows) {
  showFleet(rows);
  return rows.length ? "" : "No aircraft has been heard yet.";
}

function drawAircraft(rows) {
  const row = rows.find(({ name }) => name === screen.subject);
  if (!row) return "This aircraft has not been heard.";
  const detail = live.answerTo(viewUrl())?.body.aircraft;
  const isCurrent = detail?.state?.time_s === row.state.time_s;
  setShown(byId("aircraft"), true);
  const aircraft = isCurrent ? { ...detail, ...row, state: detail.state } : row;
  showAircraft(aircraft, recent.answerTo(screen.url)?.body ?? {});
  return "";
}

function drawRecords() {
  const answer = records.answerTo(screen.url);
  if (!answer) return "Waiting for hybat dashboard.";
  if (!answer.body) return `There is no such ${screen.kind}.`;
  if (shown?.answer !== answer || shown.width !== innerWidth) {
    setShown(byId(screen.kind), true);
    SCREENS[screen.kind].show(answer.body, screen.subject);
    shown = { answer, width: innerWidth };
  }
  return "";
}

// The count of aircraft that may go is not shown beside one aircraft's name, where it would read as
// that one's verdict.
function showCounts(rows) {
  const chosen = chosenAircraft();
  const counted = rows.filter(({ name, status }) => screen.kind === "fleet" || (name !== chosen && TROUBLE.includes(status)));
  const counts = Object.keys(STATUS)
    .map((status) => [status, counted.filter((row) => row.status === status).length])
    .filter(([, count]) => count);
  setChildren(byId("counts"), "span", counts, (badge, [status, count]) => {
    setClass(badge, `badge ${status}`);
    setText(badge, `${STATUS[status]}${chosen ? " elsewhere:" : ""} ${count}`);
  });
}

function choose() {
  if (screen) scrolls.set(screen.address, scroll_px ?? scrollY);
  const address = new URLSearchParams(location.hash.slice(1));
  if (address.has("key")) {
    remembered("key", address.get("key"));
    address.delete("key");
    history.replaceState(null, "", `#${address}`); // so that it is not passed on with a link
  }
  const kind = Object.keys(SCREENS).find((key) => address.has(key)) ?? "fleet";
  const subject = address.get(kind) ?? "";
  screen = { kind, subject, address: String(address), url: SCREENS[kind].url?.(subject, address.get("before")) };
  // An aircraft's screen always opens at its top, where the alarms are.
  scroll_px = kind === "aircraft" ? 0 : (scrolls.get(screen.address) ?? 0);
  for (const other of [...Object.keys(SCREENS), "stale"]) setShown(byId(other), false);
  setText(byId("name"), SCREENS[kind].title(subject) || "hybat");
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.dataset.screen === kind ? "page" : null;
  tick();
}

function startTicking() {
  const policy = window.trustedTypes?.createPolicy("tick", { createScriptURL: () => "tick.js" });
  const worker = new Worker(policy?.createScriptURL("") ?? "tick.js");
  worker.onmessage = tick;
  worker.onerror = () => setInterval(tick, 100);
}

history.scrollRestoration = "manual";
addEventListener("hashchange", choose);
document.addEventListener("visibilitychange", draw);
choose();
startTicking();
